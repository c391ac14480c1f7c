"""Driven machines of every size are moved by their listed parts, also past the end of the run."""

import numpy as np
import pytest
import qutip
from helpers import LOWERING, TIGHT, X, Z, assert_close, generators, random_hermitian, random_ket
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import expm
from scipy.special import jv

from qosc_mech import assess, load, simulate
from qosc_mech.mechanics.alteration import scaling_alteration
from qosc_mech.mechanics.parts import each_part
from qosc_mech.quantum.exact import Propagator
from qosc_mech.realize.trials.runner import TrialRunner
from qosc_mech.simulation.as_built import altered_machine

TIMES = np.linspace(0, 3, 7)


@pytest.mark.parametrize("size", [3, 4, 5, 32, 33, 64, 65, 3000])
def test_a_shaken_ring_of_any_size(size):
    ring = sparse.diags_array([1.0] * 4, offsets=[1 - size, -1, 1, size - 1], shape=(size, size))
    run = simulate(0 * ring, 0, TIMES, drives=[{"operator": ring, "amplitude": "cos(t)"}])
    windings = size * np.arange(-9, 10)[:, None]
    assert_close(run.psi[:, 0], ((-1j) ** (windings % 4) * jv(windings, 2 * np.sin(TIMES))).sum(axis=0), 1e-6)


@pytest.mark.parametrize("levels", [9, 12])
def test_a_cavity_whose_loss_fades(levels):
    lowering = np.diag(np.sqrt(np.arange(1, levels)), 1)
    run = simulate(lowering.T @ lowering, 5, TIMES, [{"operator": lowering, "rate": "exp(-t)"}])
    assert_close(run.expect(lowering.T @ lowering), 5 * np.exp(np.exp(-TIMES) - 1), 1e-5)


def test_a_drive_for_every_site():
    size = 40
    rng = np.random.default_rng(0)
    chain = qutip.Qobj(np.eye(size, k=1) + np.eye(size, k=-1))
    rates = rng.uniform(0.5, 3, size)
    terms = [
        chain,
        *([qutip.projection(size, j, j), lambda t, w=w: np.sin(w * t)] for j, w in enumerate(rates)),
    ]
    expected = qutip.sesolve(terms, qutip.basis(size, 20), TIMES, options=TIGHT).states
    assert_close(simulate(terms, 20, TIMES).psi, [ket.full().ravel() for ket in expected], 1e-6)


@pytest.mark.slow
@settings(max_examples=15)
@given(generators, st.sampled_from([1e-3, 1e-6, 1e-8]))
def test_a_far_level_does_not_fool_the_error_control(rng, tolerance):
    constant = np.diag([0, 1, 10 ** rng.uniform(1.5, 3.3)])
    drive = random_hermitian(rng, 3)
    terms = [qutip.Qobj(constant), [qutip.Qobj(drive), lambda t: np.sin(2 * t)]]
    expected = qutip.sesolve(terms, qutip.basis(3, 0), TIMES, options=TIGHT).states
    run = simulate(terms, 0, TIMES, tolerance=tolerance)
    assert_close(run.psi, [ket.full().ravel() for ket in expected], tolerance)


@pytest.mark.parametrize("pause", [1e2, 1e4, 1e7])
def test_a_pause_of_any_length(pause):
    pulses = [
        {"operator": X, "amplitude": 0.5, "start": start, "stop": start + 1} for start in (0, pause + 1)
    ]
    run = simulate(Z, 0, [0, pause + 2], drives=pulses)
    pulse = expm(-1j * (Z + X / 2))
    expected = pulse @ (np.exp([-1j * pause, 1j * pause]) * pulse[:, 0])
    assert_close(run.psi[-1], expected, 1e-7)
    assert_close(run._exact_states[-1], expected, 1e-7)


@settings(max_examples=8)
@given(generators, st.sampled_from(["damped", "reciprocal", "augmented"]))
def test_the_proportional_groups_sum_to_the_listed_parts(rng, form):
    drives = [{"operator": random_hermitian(rng, 3), "amplitude": text} for text in ("cos(2*t)", "t - 1")]
    jumps = [{"operator": np.eye(3, k=1), "rate": "t/3"}]
    run = simulate(random_hermitian(rng, 3), random_ket(rng, 3), TIMES, jumps, form=form, drives=drives)
    machine = run._machine
    part_by_part = altered_machine(machine, scaling_alteration({}, {}), run.apparatus.x0, run.apparatus.v0)
    assert part_by_part.programme.parametric_parts.proportional_groups is None
    assert machine.programme.parametric_parts.proportional_groups is not None
    assert_close(part_by_part.run(TIMES)[0].x, run.x, 1e-8)
    listed = {(part.kind, part.on): part.value for part in run.apparatus.parts}
    first_parts = machine.programme.parts_for(machine.programme.coefficients_at(np.zeros(1))[0])
    nonzero = {(part.kind, part.on): part.value for part in each_part(first_parts) if abs(part.value) > 1e-9}
    assert nonzero == pytest.approx(listed)


def test_playing_on_past_the_end_of_the_run():
    run = simulate(0 * Z, 0, [0, 0.7], drives=[{"operator": X, "amplitude": "cos(t)"}])
    propagator = Propagator(run._setup.model, 0.7)
    x = run.apparatus.x0
    v = run.apparatus.v0
    exact = propagator.initial_state
    elapsed = np.array([0.1, 0.35])
    for now in 0.35 * np.arange(14):
        motion = run._machine.resume(x, v, now, elapsed)
        exact = propagator(exact, now, now + elapsed)[-1]
        x = motion.x[-1]
        v = motion.v[-1]
    assert_close([x[0], exact[0]], np.cos(np.sin(4.9)), 1e-6)


def test_the_searches_of_an_assessment_take_no_more_trials_than_were_asked_for(monkeypatch):
    counts = []
    run_trials = TrialRunner.run_trials

    def count_and_run_trials(runner, flaws):
        counts.append(len(flaws.inverse_q))
        return run_trials(runner, flaws)

    monkeypatch.setattr(TrialRunner, "run_trials", count_and_run_trials)
    assess(load("rabi-lossy"), trials=3, jobs=1)
    assert max(counts) <= 6 and sum(counts) < 80


def test_a_stiff_driven_decay():
    # The coherence is slaved to the drive, which leaves an excited population of 4·drive²/rate².
    jumps = [1e2 * LOWERING]
    drives = [{"operator": X, "amplitude": "100*sin(t)"}]
    run = simulate(0 * Z, 1, TIMES, jumps, drives=drives)
    assert_close(run.populations[1:, 0], 4e-4 * np.sin(TIMES[1:]) ** 2, 1e-6)
