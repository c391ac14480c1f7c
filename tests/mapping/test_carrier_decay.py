"""Decay on the carrier: every constant model as springs, levers and dampers, with no power."""

import numpy as np
import pytest
import qutip
from helpers import CASES, LOWERING, X, Y, Z, assert_close, generators, random_hermitian, random_ket
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import expm

from qosc_mech import QoscWarning, load, simulate
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.preview import run_preview
from qosc_mech.simulation.result import Result
from qosc_mech.simulation.state_from_positions import state_with_one_moved
from qosc_mech.simulation.timeline import Timeline

TIMES = np.linspace(0, 6, 13)
PASSIVE_KINDS = {"anchor", "spring", "lever", "drag", "dashpot", "lever-dashpot"}


def assert_passive(apparatus):
    assert {part.kind for part in apparatus.parts} <= PASSIVE_KINDS
    assert all(part.value > 0 for part in apparatus.parts)
    assert apparatus.counts["anchor"] == apparatus.size


def densities_from_qutip(hamiltonian, jumps, rho, times=TIMES):
    """Return ρ at each time, from the exponential of QuTiP's Liouvillian."""
    liouvillian = qutip.liouvillian(qutip.Qobj(hamiltonian), [qutip.Qobj(jump) for jump in jumps])
    return np.array([(liouvillian * float(t)).expm()(qutip.Qobj(rho)).full() for t in times])


def on_carrier(name):
    return load(CASES / f"{name}.toml").set({"mapping.picture": "carrier"})


def by_hand(name):
    return Result(Machine(on_carrier(name).run()._setup.with_request(is_operated_by_hand=True)))


@settings(max_examples=40)
@given(generators, st.integers(2, 5), st.integers(0, 2), st.integers(0, 2), st.booleans())
def test_random_lindblad_models_match_qutip(rng, size, jump_count, dark_count, is_turned):
    hamiltonian = random_hermitian(rng, size)
    jumps = [
        0.3 * (random_hermitian(rng, size) + 1j * random_hermitian(rng, size)) for _ in range(jump_count)
    ]
    # The first levels are dark: nothing leaves them. With two, the steady state is not unique.
    hamiltonian[:dark_count, dark_count:] = 0
    hamiltonian[dark_count:, :dark_count] = 0
    for jump in jumps:
        jump[:, :dark_count] = 0
    if is_turned:
        turn = expm(1j * random_hermitian(rng, size))
        hamiltonian = turn @ hamiltonian @ turn.conj().T
        jumps = [turn @ jump @ turn.conj().T for jump in jumps]
    kets = [random_ket(rng, size) for _ in range(2)]
    rho = 0.7 * np.outer(kets[0], kets[0].conj()) + 0.3 * np.outer(kets[1], kets[1].conj())

    run = simulate(hamiltonian, rho, TIMES, jumps, picture="carrier")
    assert_close(run.rho, densities_from_qutip(hamiltonian, jumps, rho), 1e-9)
    assert_passive(run.apparatus)
    assert run.apparatus.size <= 2 * (size**2 - 1)


@settings(max_examples=20)
@given(generators, st.integers(1, 6), st.booleans(), st.booleans())
def test_random_loss_and_gain_match_the_exponential(rng, size, is_real, is_mixed):
    energy = random_hermitian(rng, size)
    loss = 0.2 * random_hermitian(rng, size)
    hamiltonian = energy.real - 1j * loss.real if is_real else energy - 1j * loss
    propagators = np.array([expm(-1j * hamiltonian * t) for t in TIMES])
    if is_mixed:
        rho = np.diag(rng.dirichlet(np.ones(size)))
        run = simulate(hamiltonian, rho, TIMES, picture="carrier", hermitian=False)
        expected = propagators @ rho @ propagators.conj().swapaxes(1, 2)
        assert_close(run.rho, expected, 1e-9 * np.abs(expected).max())
    else:
        run = simulate(hamiltonian, 0, TIMES, picture="carrier", hermitian=False, mirror=[0])
        assert_close(run.psi, propagators[:, :, 0], 1e-9 * np.abs(propagators).max())
        assert run.apparatus.size == (size if is_real or size == 1 else 2 * size)
    assert_passive(run.apparatus)


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("leaky-level", "|0⟩ |1⟩"),
        ("gain-and-loss", "|0⟩ |1⟩"),
        ("free-decay", "⟨σx⟩/2 ⟨σy⟩/2 ⟨σz⟩/2"),
        ("zeno", "⟨σy⟩/2 ⟨σz⟩/2"),
        ("nutation", "⟨σx⟩/2 a ⟨σy⟩/2 b ⟨σz⟩/2 a ⟨σx⟩/2 b ⟨σy⟩/2 a ⟨σz⟩/2 b"),
    ],
)
def test_only_the_masses_that_are_needed_are_built(name, labels):
    apparatus = on_carrier(name).run().apparatus
    assert " ".join(apparatus.labels) == labels
    assert_passive(apparatus)


@pytest.mark.parametrize(
    ("hamiltonian", "ket", "jump"),
    [(Z, [0.6, 0.8 * np.exp(0.7j)], LOWERING), (Z + 0.6 * X + 0.8 * Y, [1, 0], Z)],
)
def test_a_spin_takes_three_masses_whatever_its_phase(hamiltonian, ket, jump):
    run = simulate(hamiltonian, ket, TIMES, [0.4 * jump], picture="carrier")
    assert run.apparatus.labels == ["⟨σx′⟩/2", "⟨σy′⟩/2", "⟨σz⟩/2"]
    assert_close(run.rho, densities_from_qutip(hamiltonian, [0.4 * jump], np.outer(ket, np.conj(ket))), 1e-9)


def test_the_drags_of_a_relaxing_spin_are_twice_its_rates():
    apparatus = load("bloch").set({"mapping.picture": "carrier"}).run().apparatus
    assert [part.value for part in apparatus.parts if part.kind == "drag"] == pytest.approx([2, 2, 1])


def test_gain_is_met_with_just_enough_decay():
    run = simulate(np.diag([0.3j, -0.1j]), [0.6, 0.8], TIMES, picture="carrier", hermitian=False)
    assert run._setup.mapping.added_decay == pytest.approx(0.3)
    assert [(part.on, part.value) for part in run.apparatus.parts if part.kind == "drag"] == [
        ((1,), pytest.approx(0.8))
    ]


def test_a_steady_start_takes_no_mass():
    run = simulate(Z, np.eye(2) / 2, TIMES, [Z], picture="carrier")
    assert run.apparatus.size == 0
    assert_close(run.populations, np.full((len(TIMES), 2), 0.5))


def test_a_relaxation_with_no_steady_state():
    # H cancels the matrix's turn of z into y, and leaves the constant pull that the equilibrium gives.
    relaxation = {"matrix": [[0, 0, 0], [0, 0, 1], [0, -1, 0]], "equilibrium": [0, 0, 0.01]}
    run = simulate(X / 2, 0, TIMES, relaxation=relaxation, picture="carrier")
    assert_close(run.rho[:, 1, 0].imag, -0.01 * TIMES, 1e-9)
    assert_passive(run.apparatus)


def test_the_default_carrier_inverts_no_anchor():
    star = np.zeros((40, 40))
    star[0, 1:] = star[1:, 0] = 1
    assert_passive(simulate(star, 1, TIMES, picture="carrier").apparatus)


def test_a_loss_on_too_many_masses_stays_sparse_and_approximate():
    lossy_chain = sparse.diags_array([1, -0.01j, 1], offsets=[-1, 0, 1], shape=(2049, 2049))
    with pytest.warns(QoscWarning, match="friction only resembles"):
        run = simulate(lossy_chain, 1000, [0, 1], picture="carrier", hermitian=False)
    assert run.populations[-1].sum() == pytest.approx(np.exp(-0.02), abs=1e-3)


def test_added_decay_is_warned_of_unless_the_state_grows_with_it():
    balanced = X + 0.5j * Z
    with pytest.warns(QoscWarning, match=r"by the rate 0\.5.*magnifies errors"):
        simulate(balanced, 0, [0, 100], picture="carrier", hermitian=False)
    simulate(balanced, 0, [0, 10], picture="carrier", hermitian=False)
    simulate(0.1 * X + 0.5j * Z, 0, [0, 100], picture="carrier", hermitian=False)


@pytest.mark.parametrize("name", ["leaky-level", "gain-and-loss", "free-decay", "zeno", "nutation"])
def test_by_hand_it_starts_from_rest_with_drags_alone_and_keeps_its_decay(name):
    run = by_hand(name)
    assert not run.apparatus.v0.any()
    assert run.apparatus.counts.keys() <= {"anchor", "spring", "lever", "drag"}
    assert_passive(run.apparatus)
    assert_close(run.populations, on_carrier(name).set({"mapping.picture": "auto"}).run().populations, 0.03)


def test_by_hand_a_loss_that_couples_masses_is_warned_of():
    with pytest.warns(QoscWarning, match="each has only a damper of its own"):
        by_hand("three-levels")


@pytest.mark.parametrize("name", ["gain-and-loss", "zeno", "nutation", "three-levels", "mixed", "deviation"])
def test_the_exact_positions_stay_on_the_masses(name):
    run = on_carrier(name).run()
    frame = Timeline(run._machine, run_preview(run._setup), 1.3, 50).frame(70)
    assert_close(frame.x, frame.exact_positions, 1e-9)


@pytest.mark.parametrize("mass", [0, 1, 2])
def test_dragging_a_mass_sets_its_component(mass):
    mapping = on_carrier("free-decay").run()._setup.mapping
    rho = state_with_one_moved(mapping, np.array([0, 0, -0.4]), np.zeros(3), mass, -0.2)
    steady = [0, 0, 0.5][mass]
    assert np.trace(rho @ [X, Y, Z][mass]).real / 2 == pytest.approx(steady - 0.2, abs=0.02)
