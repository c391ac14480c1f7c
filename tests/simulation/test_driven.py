"""Driven models match closed forms and QuTiP, to the tolerance that was asked for."""

import math

import numpy as np
import pytest
import qutip
from helpers import (
    LOWERING,
    TIGHT,
    X,
    Y,
    Z,
    assert_close,
    generators,
    random_hermitian,
    random_ket,
    random_matrix,
    slope,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import expm
from scipy.special import jv

from qosc_mech import simulate

TIMES = np.linspace(0, 6, 14)
ROTATING = [{"operator": X, "amplitude": "0.4*cos(3*t)"}, {"operator": Y, "amplitude": "0.4*sin(3*t)"}]


def rotating_field(times):
    """Return the kets in closed form for H = Z + 0.4(X cos 3t + Y sin 3t), from level 0."""
    return np.array([(expm(-1.5j * Z * t) @ expm(-1j * (0.4 * X - 0.5 * Z) * t))[:, 0] for t in times])


@pytest.mark.slow
@settings(max_examples=20)
@given(generators, st.integers(2, 4), st.sampled_from([None, "damped", "reciprocal", "augmented"]))
def test_random_drives_and_rates_match_qutip(rng, size, form):
    frequency, centre = rng.uniform(0.5, 5, 2)
    constant, first, second = (qutip.Qobj(random_hermitian(rng, size)) for _ in range(3))
    hamiltonian = [
        constant,
        [first, lambda t: np.cos(frequency * t)],
        [second, lambda t: math.exp(-((t - centre) ** 2))],
    ]
    jumps = [[qutip.Qobj(random_matrix(rng, size)), lambda t: 0.5 * np.sin(t)]] if form else []
    ket = qutip.Qobj(random_ket(rng, size))
    expected = qutip.mesolve(hamiltonian, ket, TIMES, jumps, options=TIGHT).states
    run = simulate(hamiltonian, ket, TIMES, jumps, form=form or "damped")
    assert_close(run.rho if form else run.psi, [state.full().squeeze() for state in expected], 1e-6)
    assert run.max_error() < 1e-6


@pytest.mark.parametrize("order", [2, 4])
def test_fitted_order(order):
    counts = np.array([40, 80, 160, 320])
    runs = [simulate(Z, 0, TIMES, drives=ROTATING, order=order, steps=count) for count in counts]
    errors = [np.abs(run.psi - rotating_field(TIMES)).max() for run in runs]
    assert slope(1 / counts, errors) == pytest.approx(order, abs=0.1)
    assert runs[0].switches == 40 * order // 2


@pytest.mark.parametrize(("order", "tolerance"), [(2, 1e-6), (4, 1e-4), (4, 1e-11)])
def test_the_schedule_meets_its_tolerance(order, tolerance):
    run = simulate(Z, 0, TIMES, drives=ROTATING, order=order, tolerance=tolerance)
    assert_close(run.psi, rotating_field(TIMES), tolerance)


@pytest.mark.parametrize("unit", [1e-30, 1e-6, 1e9])
def test_the_unit_of_time_changes_nothing(unit):
    drives = [{**drive, "amplitude": f"({drive['amplitude']})/u".replace("*t", "*t/u")} for drive in ROTATING]
    run = simulate(Z / unit, 0, TIMES * unit, drives=drives, parameters={"u": unit})
    assert run.switches == pytest.approx(simulate(Z, 0, TIMES, drives=ROTATING).switches, rel=0.02)
    assert_close(run.psi, rotating_field(TIMES), 1e-6)
    assert run.max_error() < 1e-6


def test_a_drive_that_moves_nothing():
    run = simulate(
        Z, 0, TIMES, drives=[{"operator": Z, "amplitude": "cos(t)"}], picture="liouville", reduce=True
    )
    assert run.apparatus.size == 0
    assert_close(run.populations[:, 0], 1)


def test_the_output_grid_changes_nothing():
    grids = [[2.5, 6], np.linspace(0, 6, 1201), [0.1, 2.4999, 2.5, 6]]
    runs = [simulate(Z, 0, times, drives=ROTATING) for times in grids]
    assert len({run.switches for run in runs}) == 1
    for run, row in zip(runs[1:], (500, 2), strict=True):
        assert_close(run.psi[[row, -1]], runs[0].psi, 1e-13)


def test_the_kick_at_a_sudden_pulse_and_the_motion_without_it():
    pulse = [{"operator": X, "amplitude": 2, "start": 1, "stop": 1 + math.pi / 4}]
    run = simulate(0 * Z, 0, TIMES, drives=pulse)
    assert run.switches == 2
    assert run.largest_kick == pytest.approx(2)
    assert_close(run.psi[-1], [0, -1j])
    # Unkicked, the first mass is let go from rest, and coasts on when its spring is taken away.
    unkicked = simulate(0 * Z, 0, TIMES, drives=pulse, kicks=False)
    assert unkicked.largest_kick == 0
    assert_close(unkicked.psi[-1], [-2 * (5 - math.pi / 4), 0])


@pytest.mark.parametrize(
    ("amplitude", "area"),
    [
        ("exp(-((t - 613.7)/1e-5)**2)/1e-5", math.sqrt(math.pi)),
        ("1e4/cosh(1e4*t - 5e6)", math.pi),
        (lambda t: math.exp(-(((t - 613.7) / 0.05) ** 2)) / 0.05, math.sqrt(math.pi)),
        (lambda t: 0.7 if 500 <= t < 501.3 else 0, 0.91),
    ],
)
def test_a_narrow_pulse_is_found(amplitude, area):
    run = simulate(0 * Z, 0, [0, 1000], drives=[{"operator": X, "amplitude": amplitude}])
    assert_close(run.psi[-1], [math.cos(area), -1j * math.sin(area)], 1e-6)


@pytest.mark.parametrize("picture", ["schrodinger", "liouville", "ensemble"])
def test_conjugate_pairs_of_complex_drives(picture):
    pair = [
        {"operator": LOWERING, "amplitude": "0.4*exp(3j*t)"},
        {"operator": LOWERING.T, "amplitude": "0.4*exp(-3j*t)"},
    ]
    run = simulate(Z, 0, TIMES, drives=pair, picture=picture, reduce=True, mirror=[1])
    assert_close(run.populations, np.abs(rotating_field(TIMES)) ** 2, 1e-6)
    assert run.max_error() < 1e-6


def test_a_large_driven_chain():
    chain = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(101, 101))
    run = simulate(0 * chain, 50, TIMES / 2, drives=[{"operator": chain, "amplitude": "cos(t)"}])
    assert_close(run.psi[:, 50], jv(0, 2 * np.sin(TIMES / 2)), 1e-6)


def test_verlet_follows_a_schedule():
    run = simulate(Z, 0, TIMES, drives=ROTATING, integrator="verlet", tolerance=1e-3)
    assert_close(run.psi, rotating_field(TIMES), 1e-3)


def test_a_removable_singularity_in_an_amplitude():
    run = simulate(0 * Z, 0, [0, math.pi], drives=[{"operator": X, "amplitude": "sin(t)/t"}])
    assert_close(run.psi[-1, 0], math.cos(1.851937051982466), 1e-6)  # Si(π)
