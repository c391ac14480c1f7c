"""Choose where to sample a signal, so that a piecewise polynomial through all the samples misses no pulse.

Those samples are called the survey. For a formula, interval arithmetic proves where it is smooth. Any other
function is a black box, and is sampled on a fine grid.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from qosc_mech.mapping.waveforms import complex_intervals, pointwise
from qosc_mech.mapping.waveforms.waveform import NODES
from qosc_mech.matrices import Array
from qosc_mech.quantum.functions import Formula
from qosc_mech.quantum.signals import Signal

# The narrowest feature of a black box that is sure to be found, as a fraction of the run. A function that
# takes only single numbers gets the coarser grid, to save time.
RESOLUTION_WITH_ARRAYS = 2e-5
RESOLUTION_WITHOUT_ARRAYS = 1e-4
_MIN_GRID_SAMPLES = 256
# Irregular fractions of a signal's span, at which a Python function is tried on an array.
_TEST_FRACTIONS = np.array([0.1183, 0.3819, 0.5236, 0.8541])

# A function that is analytic and bounded by M on a disc of complex time _DISC_DIAMETER cells wide is within
# about M/_CONVERGENCE_FACTOR of its Chebyshev series on the cell at the centre.
_DISC_DIAMETER = 3
_CONVERGENCE_FACTOR = 2e12
_INITIAL_CELLS = 32
_MAX_UNPROVEN_CELLS = 2**19  # beyond this the proof is given up, to bound time and memory
_BORDER_CELLS = 2 * _DISC_DIAMETER
_QUARTERS = np.linspace(0, 1, 5)


class Survey(NamedTuple):
    """A Survey holds the times at which a fit must agree with a signal, and how to evaluate the signal."""

    sample: Callable[[Array], Array]  # gives the signal's values at an array of times
    times: Array
    resolution: float  # a feature narrower than this may lie between the times; 0 for a formula
    caveat: str = ""  # a warning for the user, if the proof for a formula was given up somewhere


def survey_signal(signal: Signal, known_edges: Array, run_length: float, negligible: float) -> Survey:
    """Return the survey of a signal from the first of `known_edges` to the last.

    A feature whose height stays below `negligible` may be missed.
    """
    function = signal.function
    start, stop = known_edges[0], known_edges[-1]
    if isinstance(function, Formula):
        times, caveat = _proven_times(function, start, stop, run_length, negligible, signal.format_time)
        return Survey(signal.checked_values, times, 0.0, caveat)

    vectorised = None
    takes_arrays = True  # as an interpolated table does
    if signal.is_python_function:
        test_times = start + (stop - start) * _TEST_FRACTIONS
        vectorised = pointwise.vectorised_if_safe(function, test_times)
        takes_arrays = vectorised is not None or pointwise.accepts_arrays(function, test_times)

    resolution = RESOLUTION_WITH_ARRAYS if takes_arrays else RESOLUTION_WITHOUT_ARRAYS
    times = _grid_times(start, stop, resolution, run_length)
    return Survey(partial(signal.checked_values, shortcut=vectorised), times, resolution * run_length)


@cache
def _jittered_grid() -> Array:
    """Return rising numbers with random gaps between 0.8 and 1, enough of them for the finest survey.

    The gaps wander, so that no periodic signal keeps step with them. The seed is fixed, so runs repeat.
    """
    return np.cumsum(np.random.default_rng(0).uniform(0.8, 1, round(1.2 / RESOLUTION_WITH_ARRAYS)))


def _grid_times(start: float, stop: float, resolution: float, run_length: float) -> Array:
    """Return slightly uneven times between `start` and `stop`, less than resolution·run_length apart."""
    width = stop - start
    largest_gap = min(0.999 * resolution * run_length, width / _MIN_GRID_SAMPLES)
    grid = _jittered_grid()
    times = grid[: np.searchsorted(grid, width / largest_gap)] * largest_gap
    times += start
    return times[: np.searchsorted(times, stop)]


def _proven_times(
    formula: Formula,
    start: float,
    stop: float,
    run_length: float,
    negligible: float,
    format_time: Callable[[float], str],
) -> tuple[Array, str]:
    """Return sample times between which the formula hides no feature higher than `negligible`.

    Cells of time are quartered until the formula is proven smooth or nearly constant on each, and each then
    gives its Chebyshev nodes. If too many cells stay unproven, they get one sample each, and the second
    result is a warning that says so. Otherwise it is empty.
    """
    edges = np.linspace(start, stop, _INITIAL_CELLS + 1)
    left, right = edges[:-1], edges[1:]
    time_batches = []
    caveat = ""
    while len(left):
        widths = right - left
        is_unproven, is_analytic = classify_cells(formula, left, right, run_length, negligible)
        nodes = left[~is_unproven, None] + widths[~is_unproven, None] * NODES[:-1]
        time_batches.append(nodes.ravel())
        left, right = left[is_unproven], right[is_unproven]

        if 4 * len(left) > _MAX_UNPROVEN_CELLS and not caveat:
            caveat = (
                f"no bound on it could be found near {format_time(float(np.median(left)))}, so it is sampled "
                f"there, and a pulse narrower than {widths.max():.2g} may be missed; name its edges in "
                "run.edges"
            )
        if caveat and len(left):  # the borders of an unproven stretch, and its corners, are still refined
            is_interior = _is_deep_in_a_stretch(left, right, is_analytic[is_unproven])
            time_batches.append((left[is_interior] + right[is_interior]) / 2)
            left, right = left[~is_interior], right[~is_interior]

        cuts = left[:, None] + (right - left)[:, None] * _QUARTERS
        cuts[:, -1] = right
        left, right = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()

    times = np.sort(np.concatenate(time_batches))
    return times[times < stop], caveat


def classify_cells(
    formula: Formula, left: Array, right: Array, run_length: float, negligible: float
) -> tuple[Array, Array]:
    """Return two masks: the cells that must be cut further, and those on which the formula is analytic.

    A cell needs no cutting if a polynomial is sure to fit there, if the formula hardly changes across it,
    or if it is only a few floats wide.
    """
    widths = right - left
    bound = complex_intervals.bound_formula(formula, left + widths / 2, _DISC_DIAMETER * widths / 2)
    with np.errstate(over="ignore", invalid="ignore"):
        # The second term accepts a fit that is good relative to the function's own size, to about 1e-11.
        largest_smooth_radius = _CONVERGENCE_FACTOR * negligible + 16 * np.abs(bound.centre)
        is_smooth = bound.analytic & (bound.radius < largest_smooth_radius)
        # In a cell narrower than 1e-4 of the run, the area of a feature counts and not its height.
        is_nearly_constant = bound.radius * np.minimum(1, 1e4 * widths / run_length) <= negligible
    can_be_cut = widths > 16 * np.spacing(np.abs(right) + 1e-20 * run_length)
    return ~(is_smooth | is_nearly_constant) & can_be_cut, np.broadcast_to(bound.analytic, widths.shape)


def _is_deep_in_a_stretch(left: Array, right: Array, is_analytic: Array) -> Array:
    """Mark the cells that have at least `_BORDER_CELLS` cells of their own stretch on each side.

    The cells come in order of time. A stretch is a row of cells that touch and are alike in `is_analytic`.
    """
    starts_stretch = np.append(True, (right[:-1] != left[1:]) | (is_analytic[:-1] != is_analytic[1:]))
    stretch_numbers = np.pad(np.cumsum(starts_stretch), _BORDER_CELLS)  # the padding is 0, for no stretch
    stretch_before = stretch_numbers[: -2 * _BORDER_CELLS]
    stretch_after = stretch_numbers[2 * _BORDER_CELLS :]
    return (stretch_before == stretch_after) & (stretch_before > 0)
