"""The compiled kernel and its NumPy twin agree with each other, and with SciPy's ODE solver."""

import numpy as np
import pytest
from helpers import assert_close
from scipy.integrate import solve_ivp

from qosc_mech.mechanics.block_sparse import block_sparse_law
from qosc_mech.mechanics.engine import Segments
from qosc_mech.mechanics.forces import ForceEntries
from qosc_mech.mechanics.integrators import kernel, kernel_numpy
from qosc_mech.mechanics.integrators.kernel_numpy import PolynomialLaw

GROUPS = 3
DURATIONS = np.array([0.7, 0.0, 4.0, 0.3])


def random_law(rng, size, senses):
    """Return dense matrices as senses × groups × rows × columns, and the same law in the kernels' layout."""
    shape = (GROUPS, size, size)
    matrices = {}
    entries = {}
    for sense in senses:
        matrix = rng.normal(size=shape) * (rng.random(shape) < 0.5) / size
        matrices[sense] = matrix * np.eye(size) if sense == "nothing" else matrix
        indices = np.nonzero(matrices[sense])
        entries[sense] = ForceEntries(*indices, matrices[sense][indices])
    return matrices, block_sparse_law(entries, size, GROUPS)


def summed(matrices, strengths, x, v):
    sensed = {"position": x, "velocity": v, "nothing": np.ones(len(x))}
    return sum(strengths @ (matrix @ sensed[sense]) for sense, matrix in matrices.items())


def integrate_with_scipy(matrices, strengths, duration, state):
    def derivative(time, state):
        x, v = np.split(state, 2)
        strengths_now = np.polynomial.polynomial.polyval(time / duration, strengths)
        return np.concatenate([v, summed(matrices, strengths_now, x, v)])

    if duration == 0:
        return state
    return solve_ivp(derivative, (0, duration), state, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]


def segments_of(durations, kicks, sources, targets):
    count = len(durations)
    return Segments(durations, kicks, np.zeros(count), sources, targets, np.zeros((count, 1, 0)))


@pytest.mark.parametrize("size", [1, 8, 9, 30])
@pytest.mark.parametrize("powers", [1, 4])
@pytest.mark.parametrize("senses", [["position"], ["position", "velocity", "nothing"]], ids=len)
def test_both_kernels_follow_a_random_law(size, powers, senses):
    rng = np.random.default_rng(size + powers)
    matrices, law = random_law(rng, size, senses)
    kick_matrices, kick_law = random_law(rng, size, ["position", "nothing"])
    strengths = rng.normal(size=(4, powers, GROUPS))
    kick_strengths = rng.normal(size=(4, 1, GROUPS))
    kicks = np.array([False, True, False, True])
    # The last segment branches off from where the first one ended.
    segments = segments_of(DURATIONS, kicks, np.array([-1, -1, -1, 0]), np.arange(4))
    start = rng.normal(size=2 * size)

    expected = []
    largest_kick = 0
    for segment, state_before in enumerate([None, 0, 1, 0]):
        x, v = np.split(start if state_before is None else expected[state_before], 2)
        if kicks[segment]:
            kicked = summed(kick_matrices, kick_strengths[segment, 0], x, v)
            largest_kick = max(largest_kick, np.abs(kicked - v).max())
            v = kicked
        expected.append(
            integrate_with_scipy(matrices, strengths[segment], DURATIONS[segment], np.append(x, v))
        )

    scale = np.abs(expected).max()
    results = []
    for implementation in (kernel, kernel_numpy):
        state = start.copy()
        saved = np.zeros((4, 2 * size))
        laws = PolynomialLaw(law, strengths), PolynomialLaw(kick_law, kick_strengths)
        outcome = implementation.advance(*laws, segments, 0, state, saved)
        assert outcome == pytest.approx((4, 0, largest_kick))
        assert_close(saved, expected, 1e-10 * scale)
        assert_close(state, saved[-1], 0)
        results.append(saved)
    assert_close(*results, 1e-13 * scale)


@pytest.mark.parametrize("implementation", [kernel, kernel_numpy], ids=["compiled", "numpy"])
def test_a_long_constant_segment_is_handed_back(implementation):
    spring = ForceEntries(np.array([0]), np.array([0]), np.array([0]), np.array([-1.0]))
    law = PolynomialLaw(block_sparse_law({"position": spring}, 1, 1), np.ones((2, 1, 1)))
    segments = segments_of(np.array([1.0, 1e5]), np.zeros(2, bool), np.full(2, -1), np.full(2, -1))
    state = np.array([1.0, 0.0])
    outcome = implementation.advance(law, law, segments, 0, state, np.zeros((0, 2)))
    assert (outcome.segment, outcome.fraction_left) == (1, 1)
    assert_close(state, [np.cos(1), -np.sin(1)], 1e-14)
