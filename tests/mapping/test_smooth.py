"""Drives whose parts vary continuously."""

import math

import numpy as np
import pytest
import qutip
from helpers import (
    CASES,
    TIGHT,
    X,
    Z,
    assert_close,
    generators,
    random_hermitian,
    random_ket,
    random_matrix,
    values_by_place,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import jv

from qosc_mech import assess, load, simulate

TIMES = np.linspace(0, 4, 9)
SMOOTH = {"mapping.drive": "smooth"}


@settings(max_examples=16)
@given(
    generators,
    st.integers(2, 4),
    st.sampled_from(["schrodinger", "ensemble", "damped", "reciprocal", "frictionless", "augmented"]),
)
def test_random_drives_and_rates_match_qutip(rng, size, picture_or_form):
    w, centre = rng.uniform(0.5, 4, 2)
    constant, first, second = (qutip.Qobj(random_hermitian(rng, size)) for _ in range(3))
    terms = [constant, [first, lambda t: np.cos(w * t)], [second, lambda t: abs(t - centre)]]
    is_open = picture_or_form not in {"schrodinger", "ensemble"}
    jump = [qutip.Qobj(random_matrix(rng, size)), lambda t: 0.5 * np.cos(t)]
    jumps = [jump] if is_open else []
    ket = qutip.Qobj(random_ket(rng, size))
    expected = qutip.mesolve(terms, ket.proj(), TIMES, jumps, options=TIGHT).states
    options = {"form": picture_or_form} if is_open else {"picture": picture_or_form}
    run = simulate(terms, ket, TIMES, jumps, drive="smooth", **options)
    assert_close(run.rho, [state.full() for state in expected], 1e-6)
    assert (run.switches, run.largest_kick) == (0, 0)


def test_the_slope_of_the_drive_is_a_non_reciprocal_element():
    run = simulate(0 * Z, 0, TIMES, drives=[{"operator": Z, "amplitude": "2 + 3*t"}], drive="smooth")
    anchors = {("anchor", i): 4 for i in range(4)}
    assert values_by_place(run.apparatus) == pytest.approx(
        {**anchors, ("nonreciprocal", 0, 2): 3, ("nonreciprocal", 1, 3): -3}
    )
    assert assess(run, trials=4, jobs=1, spread=1e-4).verdict == "active"


def test_a_kick_only_at_a_true_jump():
    drives = [
        {"operator": X, "amplitude": "t", "stop": 1},  # it meets the next without a jump
        {"operator": X, "amplitude": 1, "start": 1, "stop": 3},
    ]
    run = simulate(0 * Z, 0, TIMES, drives=drives, drive="smooth")
    assert run._machine.programme.kick_times.tolist() == [3]
    assert (run.switches, run.largest_kick) == (1, pytest.approx(abs(math.cos(2.5))))
    assert_close(run.psi[-1], [math.cos(2.5), -1j * math.sin(2.5)])


@pytest.mark.parametrize("name", ["narrow-pulse", "comb-ten", "two-pulses", "rabi-lossy"])
def test_cases_verify(cli, name):
    outcome = cli("verify", CASES / f"{name}.toml", "--set", "mapping.drive=smooth")
    assert (outcome.status, outcome.err) == (0, "")


def test_a_long_chain():
    chain = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(2001, 2001))
    run = simulate(
        0 * chain, 1000, TIMES, drives=[{"operator": chain, "amplitude": "cos(t)"}], drive="smooth"
    )
    assert_close(run.psi[:, 1000], jv(0, 2 * np.sin(TIMES)))


def test_a_long_pause_between_smooth_pulses():
    pulse = [{"operator": Z, "amplitude": "sin(t)**2", "stop": math.pi}]
    run = simulate(Z, 0, [0, 1e7], drives=pulse, drive="smooth")
    assert_close(run.psi[-1, 0], -1j * np.exp(-1e7j), 1e-6)


@pytest.mark.parametrize(
    "engine", [{"apparatus.kind": "pendulums"}, {"run.integrator": "verlet", "run.tolerance": 1e-3}]
)
def test_other_engines_follow_it(engine):
    scene = load("rabi-lossy").set({"run.duration": 0.5, "run.samples": 6})
    assert_close(scene.set(SMOOTH | engine).run().rho, scene.run().rho, 1e-3)
