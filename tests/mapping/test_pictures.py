"""Every picture and form of a constant model, held against QuTiP and closed forms."""

import numpy as np
import pytest
import qutip
from helpers import (
    CASES,
    LOWERING,
    TIGHT,
    X,
    Z,
    assert_close,
    generators,
    random_density,
    random_hermitian,
    random_ket,
    random_matrix,
    values_by_place,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import expm

import qosc_mech
from qosc_mech import QoscError, QoscWarning, simulate

TIMES = np.linspace(0, 5, 11)
FORMS = ["damped", "reciprocal", "frictionless", "augmented"]


def states_from_qutip(hamiltonian, state, jumps=(), times=TIMES):
    jumps = [qutip.Qobj(jump) for jump in jumps]
    states = qutip.mesolve(qutip.Qobj(hamiltonian), qutip.Qobj(state), times, jumps, options=TIGHT).states
    return np.array([state.full().squeeze() for state in states])


def densities_of(kets):
    return np.einsum("si,sj->sij", kets, kets.conj())


@given(
    generators,
    st.integers(2, 8),
    st.sampled_from(["complex", "singular", "degenerate"]),
    st.integers(-30, 30),
)
def test_closed_systems_of_any_scale(rng, size, spectrum, exponent):
    energies, vectors = np.linalg.eigh(random_hermitian(rng, size))
    if spectrum == "singular":
        energies = energies - energies[0]
    elif spectrum == "degenerate":
        energies = np.sign(energies)
    hamiltonian = (vectors * energies) @ vectors.conj().T
    ket = random_ket(rng, size)
    scale = 10.0**exponent
    expected = states_from_qutip(hamiltonian, ket)
    operator = random_matrix(rng, size)
    kets = simulate(hamiltonian * scale, ket, TIMES / scale)
    densities = simulate(hamiltonian * scale, ket, TIMES / scale, picture="liouville")
    assert (kets.x.shape[1], densities.x.shape[1]) == (2 * size, size**2 - 1)
    assert_close(kets.psi, expected)
    assert_close(densities_of(densities.psi), densities_of(expected))
    for run in kets, densities:
        assert_close(run.rho, densities_of(expected))
        assert_close(run.populations, np.abs(expected) ** 2)
        assert_close(run.expect(operator), np.einsum("ij,sji->s", operator, densities_of(expected)))
        assert run.apparatus.counts.keys() <= {"anchor", "spring", "lever"}


@given(generators, st.integers(2, 5), st.sampled_from(FORMS), st.booleans())
def test_lindblad_models_in_every_form(rng, size, form, reduce):
    hamiltonian = random_hermitian(rng, size)
    rho = random_density(rng, size)
    jumps = [0.5 * random_matrix(rng, size) for _ in range(2)]
    run = simulate(hamiltonian, rho, TIMES, jumps, form=form, reduce=reduce, mirror=[0, 2])
    assert_close(run.rho, states_from_qutip(hamiltonian, rho, jumps))
    absent = {
        "reciprocal": {"nonreciprocal"},
        "frictionless": {"drag", "dashpot"},
        "augmented": {"drag", "load"},
    }
    assert not absent.get(form, set()) & run.apparatus.counts.keys()


@pytest.mark.parametrize("form", ["damped", "reciprocal"])
@pytest.mark.parametrize("pump", [0, 0.3])
def test_a_sparse_cavity(form, pump):
    a = qutip.destroy(14)
    hamiltonian = (a.dag() * a + pump * (a + a.dag())).full()
    ket = qutip.coherent(14, 1.5).full()
    run = simulate(sparse.csr_array(hamiltonian), ket, TIMES, [0.4 * a], form=form)
    assert_close(run.rho, states_from_qutip(hamiltonian, ket, [0.4 * a.full()]))


@given(generators, st.integers(2, 4), st.sampled_from(FORMS), st.sampled_from(["schrodinger", "liouville"]))
def test_complex_energies_are_never_renormalised(rng, size, form, picture):
    hamiltonian = 0.6 * random_matrix(rng, size)
    ket = random_ket(rng, size)
    run = simulate(hamiltonian, ket, TIMES / 2, picture=picture, form=form, hermitian=False)
    assert_close(run.rho, densities_of(np.array([expm(-0.5j * hamiltonian * t) @ ket for t in TIMES])))
    assert run.max_error() < 1e-9


@given(
    generators,
    st.sampled_from(
        [([0.5, 0.3, 0.2], 2), ([0.4, 0.4, 0.2], 1), ([0.4, 0.3, 0.15, 0.15], 2), ([0.25] * 4, 0)]
    ),
)
def test_ensemble_drops_the_most_degenerate_weight(rng, case):
    weights, ket_count = case
    size = len(weights)
    vectors = np.linalg.eigh(random_hermitian(rng, size))[1]
    hamiltonian = random_hermitian(rng, size)
    rho = (vectors * weights) @ vectors.conj().T
    run = simulate(hamiltonian, rho, TIMES, picture="ensemble", offset=1.5)
    assert run.x.shape == (len(TIMES), 2 * size * ket_count)
    assert_close(run.rho, states_from_qutip(hamiltonian, rho))


@settings(max_examples=60)
@given(
    generators,
    st.integers(2, 6),
    st.sampled_from(["schrodinger", "phase-space"]),
    st.booleans(),
    st.floats(-4, 4),
)
def test_the_read_out_undoes_offset_mirror_and_reduce(rng, size, picture, reduce, offset):
    # A chain from one end leaves some oscillators still; the last level is not joined at all.
    hamiltonian = np.diag([*rng.uniform(0.5, 1, size - 1), 0], 1)
    hamiltonian = hamiltonian + hamiltonian.T + np.diag([0] * size + [5])
    hamiltonian[0, 0] = size % 2
    run = simulate(hamiltonian, 0, TIMES, picture=picture, reduce=reduce, offset=offset, mirror=[0])
    assert_close(run.psi, states_from_qutip(hamiltonian, np.eye(size + 1)[0]))


def test_each_option_changes_the_apparatus():
    dimer = qosc_mech.load(CASES / "dimer-equivalents.toml")
    assert dimer.set({"mapping.picture": "phase-space"}).apparatus.size == 2
    assert dimer.set({"mapping.picture": "liouville", "mapping.reduce": True}).apparatus.size == 2
    assert dimer.apparatus.counts == {"anchor": 4, "lever": 2}
    assert dimer.set({"mapping.mirror": [1, 3]}).apparatus.counts == {"anchor": 4, "spring": 2}
    assert values_by_place(dimer.set({"mapping.offset": -5}).apparatus) == {
        ("anchor", i): 0.25 for i in range(4)
    }
    assert qosc_mech.load("mixed").apparatus.size == 6


def test_reduce_restores_an_oscillator_that_rests_away_from_zero():
    run = simulate(X, [0.6, 0.8], TIMES, picture="liouville", reduce=True)
    assert run.apparatus.size == 2
    assert_close(run.expect(X), 0.96)


def test_reduce_sees_a_symmetry():
    hamiltonian = np.array([[0, 1, 1], [1, 2, 0], [1, 0, 2]])
    dark = np.array([0, 1, -1]) / np.sqrt(2)
    run = simulate(hamiltonian, dark, TIMES, reduce=True)
    assert run.apparatus.size == 4
    assert_close(run.psi, np.outer(np.exp(-2j * TIMES), dark))


@pytest.mark.parametrize("form", ["damped", "reciprocal"])
def test_rates_five_orders_apart(form):
    fast = 1e5
    slow = 1.0
    jumps = [np.sqrt(fast) * np.outer([0, 1, 0], [0, 0, 1]), np.sqrt(slow) * np.outer([1, 0, 0], [0, 1, 0])]
    middle = fast / (fast - slow) * (np.exp(-slow * TIMES) - np.exp(-fast * TIMES))
    assert_close(simulate(np.diag([0, 1, 3]), 2, TIMES, jumps, form=form).populations[:, 1], middle)


def test_slow_decay_beside_a_very_fast_rotation_warns():
    with pytest.warns(QoscWarning, match="stiffest parts"):
        simulate(1e5 * (X + 0.3 * Z), 0, TIMES, [LOWERING])


@given(generators, st.integers(2, 4), st.sampled_from([TIMES, TIMES[[0, 3, 4, 10]]]))
def test_very_fast_dephasing_in_a_random_basis(rng, size, times):
    hamiltonian = random_hermitian(rng, size)
    axis = random_hermitian(rng, size)
    slow = random_matrix(rng, size)
    jumps = [qutip.Qobj(1e5**0.5 * axis / np.ptp(np.linalg.eigvalsh(axis))), qutip.Qobj(slow)]
    generator = qutip.liouvillian(qutip.Qobj(hamiltonian), jumps).full()
    expected = [expm(generator * t)[:, 0].reshape(size, size).T for t in times]
    assert_close(simulate(hamiltonian, 0, times, jumps).rho, expected)


@pytest.mark.parametrize("form", ["damped", "reciprocal"])
def test_a_stiff_spin(form):
    run = simulate(Z, np.full((2, 2), 0.5), TIMES, relaxation={"T1": 1, "T2": 1e-5}, form=form)
    assert_close(run.expect(Z), 1 - np.exp(-TIMES))


def test_a_slow_level_beside_a_very_fast_one_keeps_its_spring():
    assert_close(simulate(np.diag([1e9, 1]), 1, TIMES).psi[:, 1], np.exp(-1j * TIMES))


@pytest.mark.parametrize("picture", ["schrodinger", "liouville", "ensemble"])
@pytest.mark.parametrize("reduce", [False, True])
@pytest.mark.parametrize("size", [1, 2])
def test_no_hamiltonian_at_all(picture, reduce, size):
    ket = np.ones(size) / np.sqrt(size)
    run = simulate(np.zeros((size, size)), ket, TIMES, picture=picture, reduce=reduce)
    assert not run.apparatus.parts
    assert_close(run.rho, np.full((len(TIMES), size, size), 1 / size))


def test_a_relaxation_matrix_and_its_equilibrium():
    rates = np.diag([-1, -1, -0.5])
    rest = [0, 0, 0.4]
    run = simulate(2.5 * Z, np.full((2, 2), 0.5), TIMES, relaxation={"matrix": rates, "equilibrium": rest})
    assert_close(run.expect(Z), 0.8 * (1 - np.exp(-TIMES / 2)))
    assert_close(run.expect(X), np.exp(-TIMES) * np.cos(5 * TIMES))
    assert run.max_error() < 1e-9


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"jumps": [LOWERING], "picture": "schrodinger"}, "jumps.*liouville"),
        ({"relaxation": {"T1": 1}, "picture": "ensemble"}, "relaxation.*liouville"),
        ({"H": np.ones((2, 2)), "picture": "phase-space"}, "singular.*offset.*schrodinger"),
        ({"H": "Y", "picture": "phase-space"}, "real.*schrodinger"),
        ({"drives": [{"operator": X, "amplitude": "t"}], "picture": "phase-space"}, "constant.*schrodinger"),
        ({"state": np.eye(2) / 2, "picture": "schrodinger"}, "pure.*ensemble"),
        ({"jumps": [{"operator": LOWERING, "rate": -1}]}, "negative"),
        ({"jumps": [{"operator": LOWERING, "rate": "cos(t)"}]}, "never negative"),
        ({"state": [[1.2, 0], [0, -0.2]]}, "not positive.*-0.2"),
        ({"drives": [{"operator": LOWERING, "amplitude": "t"}]}, "non-Hermitian.*conjugate"),
        ({"mirror": [4]}, "0 to 3"),
        ({"H": 1e200 * Z}, "time unit"),
    ],
)
def test_what_cannot_work_says_what_would(arguments, words):
    with pytest.raises(QoscError, match=words):
        simulate(**{"H": Z, "state": 0, "times": TIMES, **arguments})


def test_a_mixed_state_has_no_ket():
    with pytest.raises(QoscError, match="mixed"):
        _ = simulate(X, 0, TIMES, [LOWERING]).psi


def test_t2_beyond_twice_t1_runs_as_written():
    with pytest.warns(QoscWarning, match="no quantum system"):
        run = simulate(0 * Z, np.full((2, 2), 0.5), TIMES, relaxation={"T1": 1, "T2": 5})
    assert_close(run.expect(X), np.exp(-TIMES / 5))
