"""States that are given through the Hamiltonian: its eigenstates and its thermal states."""

import numpy as np
import pytest
from helpers import X, Z, assert_close, random_hermitian
from scipy import sparse

from qosc_mech import QoscError, QoscWarning, simulate
from qosc_mech.quantum.eigenstates import eigenstate

pytestmark = pytest.mark.filterwarnings("error::qosc_mech.QoscWarning")


@pytest.mark.parametrize("number", range(4))
def test_an_eigenstate_is_that_of_the_whole_h_at_the_start(number):
    rng = np.random.default_rng(0)
    constant, driven, later = (random_hermitian(rng, 4) for _ in range(3))
    drives = [{"operator": driven, "amplitude": "t"}, {"operator": later, "amplitude": 1, "start": -1.5}]
    ket = simulate(constant, {"eigenstate": number}, [-2, -1], drives=drives).psi[0]
    whole = constant - 2 * driven
    assert_close(whole @ ket, np.linalg.eigvalsh(whole)[number] * ket)


@pytest.mark.parametrize(
    ("hamiltonian", "number", "words"),
    [
        ("ZZ", 0, "0 and 1 .* degenerate"),
        ("Z0 + Z1", 2, "2 and 1 .* degenerate"),
        ("0*Z", 1, "degenerate"),
        ("Z", 2, "up to 1"),
        ("Z", -1, "up to 1"),
        ("Z", 0.5, "whole number"),
        ("X + 0.1j*Z", 0, "real energies"),
    ],
)
def test_an_eigenstate_that_is_not_defined_is_refused(hamiltonian, number, words):
    with pytest.raises(QoscError, match=f"system.state.eigenstate: .*{words}"):
        simulate(hamiltonian, {"eigenstate": number}, [0, 1], hermitian=False)


def test_the_eigenstates_of_many_spins_are_counted_with_their_degeneracy():
    hamiltonian = sparse.csr_array((1, 1))
    for field in [1, 1, *np.linspace(1.3, 1.9, 9)]:
        hamiltonian = sparse.kronsum(hamiltonian, sparse.csr_array(-field * X), "csr")
    assert_close(eigenstate(hamiltonian, 0), 2**-5.5)
    third = eigenstate(hamiltonian, 3)
    assert_close(hamiltonian @ third, (-16.4 + 2 * 1.3) * third)
    with pytest.raises(QoscError, match="degenerate"):
        eigenstate(hamiltonian, 1)


@pytest.mark.parametrize(("field", "temperature"), [(0, 0), (0.5, 0), (0.5, 1e5)])
def test_a_thermal_state_leaves_out_the_drives_and_says_so(field, temperature):
    drives = [{"operator": X, "amplitude": "1 - t"}]
    with pytest.warns(QoscWarning, match="without the drives.*eigenstate = 0"):
        run = simulate(field * Z, None, [0, 1], drives=drives, density={"thermal": temperature})
    assert_close(run.expect(X)[0], 0)


@pytest.mark.parametrize(("amplitude", "temperature"), [("t", 0), ("0.05*cos(2*t)", 0.3), (1, "inf")])
def test_drives_that_hardly_change_a_thermal_state_give_no_warning(amplitude, temperature):
    drives = [{"operator": X, "amplitude": amplitude}]
    simulate(Z, None, [0, 1], drives=drives, density={"thermal": temperature})
