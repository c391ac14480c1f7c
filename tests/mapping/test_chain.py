"""The chain: any ket under a constant H, on masses in a row with only the first pulled aside."""

import numpy as np
import pytest
import qutip
from helpers import CASES, X, assert_close, generators, random_hermitian, random_ket
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import expm
from scipy.special import jv

from qosc_mech import QoscWarning, load, simulate
from qosc_mech.simulation.preview import run_preview
from qosc_mech.simulation.timeline import Timeline

TIMES = np.linspace(0, 6, 13)
CHAIN = {"picture": "carrier", "basis": "chain"}


def assert_is_a_chain(apparatus):
    assert {part.kind for part in apparatus.parts} <= {"anchor", "spring"}
    assert all(part.value > 0 for part in apparatus.parts)
    springs = [part.on for part in apparatus.parts if part.kind == "spring"]
    assert springs == [(mass, mass + 1) for mass in range(apparatus.size - 1)]
    assert apparatus.x0[0] == pytest.approx(1)
    assert not apparatus.x0[1:].any() and not apparatus.v0.any()


@settings(max_examples=40)
@given(generators, st.integers(1, 12), st.booleans())
def test_random_models_match_qutip_on_a_mass_for_each_energy(rng, size, is_degenerate):
    energies = rng.integers(-2, 3, size) if is_degenerate else rng.normal(size=size)
    turn = expm(1j * random_hermitian(rng, size))
    hamiltonian = turn * energies @ turn.conj().T
    ket = random_ket(rng, size)
    run = simulate(hamiltonian, ket, TIMES, **CHAIN)
    expected = [(-1j * float(t) * qutip.Qobj(hamiltonian)).expm().full() @ ket for t in TIMES]
    assert_close(run.psi, expected, 1e-9)
    assert run.apparatus.size == len(set(energies))
    assert_is_a_chain(run.apparatus)


def test_the_first_mass_swings_with_the_amplitude_to_be_still_in_the_start():
    run = simulate(X, 0, TIMES, carrier=5, **CHAIN)
    assert_close(run.x[:, 0], np.cos(TIMES) * np.cos(5 * TIMES))
    assert run.apparatus.labels == ["start", "chain 1"]


def test_modes_that_the_start_does_not_reach_take_no_mass():
    star = load(CASES / "chain-star.toml").set({"mapping.picture": "carrier", "mapping.basis": "chain"})
    assert star.run().apparatus.size == 3
    assert simulate(X, np.array([1, 1]) / np.sqrt(2), TIMES, **CHAIN).apparatus.size == 1


def test_a_short_run_of_a_large_model_takes_few_masses():
    hopping = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(20_001, 20_001))
    run = simulate(hopping, 10_000, [0, 20], **CHAIN)
    distance = np.arange(-90, 91)
    assert_close(run.psi[-1, 10_000 + distance], (-1j) ** distance * jv(distance, 40), 1e-11)
    assert run.apparatus.size < 100
    assert_is_a_chain(run.apparatus)


def test_a_mirrored_chain_follows_the_exact_positions():
    hamiltonian = random_hermitian(np.random.default_rng(0), 4) + 100 * np.eye(4)
    run = simulate(hamiltonian, 1, TIMES, mirror=[0], **CHAIN)
    assert run.apparatus.counts == {"anchor": 4, "spring": 2, "lever": 1}
    assert run.max_error() < 1e-9
    frame = Timeline(run._machine, run_preview(run._setup), 1.3, 50).frame(70)
    assert_close(frame.x, frame.exact_positions, 1e-9)


def test_wherever_it_is_shown_it_says_what_its_masses_stand_for(cli, tmp_path):
    scene = [CASES / "chain-star.toml", "--set", "mapping.picture=carrier", "--set", "mapping.basis=chain"]
    words = "The masses are not the levels"
    assert words in cli("map", *scene).out
    assert cli("assess", *scene, "--trials", "2", "--report", "report.html").status == 0
    assert words in (tmp_path / "report.html").read_text("utf-8")
    assert cli("export", *scene, "-o", "parts.csv").status == 0
    assert words in (tmp_path / "parts.csv").read_text("utf-8")


def test_the_populations_are_drawn_beside_it_unasked(cli, tmp_path):
    scene = [CASES / "chain-star.toml", "--set", "mapping.picture=carrier", "--set", "mapping.basis=chain"]
    assert cli("record", *scene, "--panels", "apparatus", "-o", "alone.png").status == 0
    assert cli("record", *scene, "--panels", "apparatus,state", "-o", "both.png").status == 0
    assert (tmp_path / "alone.png").read_bytes() == (tmp_path / "both.png").read_bytes()


def test_outside_the_carrier_picture_the_basis_is_warned_of():
    with pytest.warns(QoscWarning, match="mapping.basis: changes nothing"):
        simulate(X, 0, TIMES, basis="chain")
