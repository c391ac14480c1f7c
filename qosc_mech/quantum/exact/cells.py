"""Cut time into cells, which are intervals on which a function is a polynomial to within a tolerance.

The method is adaptive bisection. A Legendre series is fitted at each cell's Gauss-Legendre nodes, and the
cell is halved if the fit is poor. A narrow pulse could hide between the nodes, so the fit is also tested at
probe times, which the caller chooses.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from qosc_mech import limits, progress
from qosc_mech.matrices import EPSILON, Array

NODE_COUNT = 12  # in each cell, and so also the number of terms in its series
_GAUSS_NODES = legendre.leggauss(NODE_COUNT)[0]  # on −1 to 1
NODES = (_GAUSS_NODES + 1) / 2  # as fractions of a cell

# Each of these multiplies a row of values at the nodes, or a row of Legendre coefficients, from the right.
_VALUES_TO_SERIES = np.linalg.inv(legendre.legvander(_GAUSS_NODES, NODE_COUNT - 1)).T
_VALUES_TO_SLOPES = _VALUES_TO_SERIES @ legendre.legval(
    _GAUSS_NODES, legendre.legder(np.eye(NODE_COUNT), scl=2)
)
_SERIES_TO_END_VALUES = legendre.legvander(np.array([-1.0, 1.0]), NODE_COUNT - 1).T

# The rounding of a time is allowed for up to this fraction of a cell. Without a cap, a jump in a cell only
# a few floats wide would pass for rounding.
_MAX_TIME_ROUNDING = 1e-4
_ROUNDING_MARGIN = 32  # a misfit up to this many times the estimated rounding error is accepted
# Misfits may be put down to noise once this many cells await a fit, if they are below this fraction of the
# function's size. Looser bounds would end the search of a noisy function sooner, but might pass a ripple.
_MIN_NOISY_CELLS = 2**13
_MAX_RELATIVE_NOISE = 1e-5
# They may be so sooner if the probes show them to be jagged, in cells narrower than this fraction of the
# whole range. A smooth ripple is not jagged.
_MAX_JAGGED_WIDTH = 2.0**-10
_MIN_JAGGED_PROBES = 4
_NOISE_MARGIN = 8  # noise at the probes may be this many times that at the nodes
# Floats crowd without end near t = 0, so halving also stops at this fraction of the whole range.
_MIN_RELATIVE_WIDTH = 1e-36

ArrayFunction = Callable[[Array], Array]  # from times to values, in an array of any shape


class Cells(NamedTuple):
    """Cells holds adjoining cells in order of time. There is one more edge than there are cells."""

    edges: Array
    peaks: Array  # the function's largest magnitude in each cell
    variations: Array  # its largest departure, in each cell, from its value at the first node
    misfits: Array  # the estimated error of each cell's polynomial


def fit_legendre(function: ArrayFunction, left: Array, right: Array) -> tuple[Array, Array]:
    """Fit the function on each cell from left[i] to right[i].

    Return its values at the nodes and its Legendre coefficients, both as cells × NODE_COUNT.
    """
    widths = (right - left)[:, None]
    # The right edge belongs to the next cell, and the function may jump there.
    times = np.minimum(left[:, None] + widths * NODES, np.nextafter(right, left)[:, None])
    values = function(times)

    # Fitting the changes, and not the values, keeps a constant exactly constant.
    changes = values - values[:, :1]
    # The times were rounded to floats, and so missed the nodes. Undo that to first order.
    node_errors = (times - left[:, None]) / widths - NODES
    slopes = changes @ _VALUES_TO_SLOPES
    changes -= slopes * np.clip(node_errors, -_MAX_TIME_ROUNDING, _MAX_TIME_ROUNDING)

    series = changes @ _VALUES_TO_SERIES
    series[:, 0] += values[:, 0]
    return values, series


def subdivide(
    function: ArrayFunction,
    edges: Array,
    probe_times: Array,
    area_tolerance: float,
    relative_tolerance: float = 0.0,
    noise_area_tolerance: float = 0.0,
) -> Cells:
    """Halve the cells between the `edges` until a polynomial fits the function on each.

    A fit is tested at the cell's ends, and at those of the sorted `probe_times` that lie in it. It passes
    if its misfit times the cell's width is within `area_tolerance`. It also passes if the misfit is within
    rounding error plus `relative_tolerance` times the function's variation in the cell. A misfit that is
    the function's own rounding noise is held only to `noise_area_tolerance`.
    """
    probe_values = function(probe_times)
    duration = edges[-1] - edges[0]
    left, right = edges[:-1], edges[1:]  # of the cells that await a fit
    parent_misfits = np.full(1, np.inf)
    noise_levels = np.zeros(len(left))  # the misfit of any ancestor that was found to be noisy
    typical_size = np.median(np.abs(probe_values))
    accepted = []
    fit_count = 0
    while len(left):
        fit_count += len(left)
        limits.SEARCH_CELLS.check(fit_count, "an amplitude changes too fast or too roughly to verify")
        widths = right - left
        progress.report("Searching the drive", 1 - widths.sum() / duration)
        fit = _fit_and_measure(function, left, right)

        time_resolution = np.spacing(np.maximum(np.abs(left), np.abs(right)))
        time_rounding = np.minimum(time_resolution / widths, _MAX_TIME_ROUNDING)
        rounding = _ROUNDING_MARGIN * (EPSILON * fit.peaks + fit.variations * time_rounding)
        allowed = np.maximum(area_tolerance / widths, rounding + relative_tolerance * fit.variations)

        # Noise is slight, and halving does not lessen it.
        has_stalled = parent_misfits / 4 < fit.misfits
        if len(left) >= _MIN_NOISY_CELLS:
            is_noise = has_stalled & (fit.misfits < _MAX_RELATIVE_NOISE * fit.peaks)
            allowed = np.where(is_noise, _NOISE_MARGIN * fit.misfits, allowed)

        # Fewer cells might each hold a jump or a ripple. But a jump spoils only one half of its parent.
        is_suspect = (
            has_stalled & np.roll(has_stalled, len(left) // 2) & (widths < _MAX_JAGGED_WIDTH * duration)
        )
        is_suspect &= fit.misfits < _MAX_RELATIVE_NOISE * np.maximum(fit.peaks, typical_size)
        suspects = np.flatnonzero(is_suspect & (noise_levels == 0))
        errors = _errors_at_probes(
            left[suspects], right[suspects], fit.series[suspects], probe_times, probe_values
        )
        noise_levels[suspects] = np.where(errors.is_jagged, fit.misfits[suspects], 0)
        allowed = np.maximum(allowed, np.minimum(_NOISE_MARGIN * noise_levels, noise_area_tolerance / widths))

        must_halve = fit.misfits > allowed
        smooth = np.flatnonzero(~must_halve)
        errors = _errors_at_probes(left[smooth], right[smooth], fit.series[smooth], probe_times, probe_values)
        must_halve[smooth] = errors.largest > allowed[smooth]
        must_halve &= widths > np.maximum(time_resolution, _MIN_RELATIVE_WIDTH * duration)

        accepted.append([column[~must_halve] for column in (left, fit.peaks, fit.variations, fit.misfits)])
        parent_misfits = np.tile(fit.misfits[must_halve], 2)
        noise_levels = np.tile(noise_levels[must_halve], 2)
        middle = (left[must_halve] + right[must_halve]) / 2
        left = np.append(left[must_halve], middle)
        right = np.append(middle, right[must_halve])

    starts, peaks, variations, misfits = map(np.concatenate, zip(*accepted, strict=True))
    order = np.argsort(starts)
    return Cells(np.append(starts[order], edges[-1]), peaks[order], variations[order], misfits[order])


class _LegendreFit(NamedTuple):
    """A _LegendreFit holds Legendre coefficients on some cells, and the figures that `Cells` describes."""

    series: Array
    peaks: Array
    variations: Array
    misfits: Array


def _fit_and_measure(function: ArrayFunction, left: Array, right: Array) -> _LegendreFit:
    """Fit each cell. Its misfit is the series' error at the cell's ends, or its last term if that is more."""
    node_values, series = fit_legendre(function, left, right)
    end_values = function(np.column_stack([left, np.nextafter(right, left)]))
    values = np.hstack([node_values, end_values])
    peaks = np.abs(values).max(axis=1)
    variations = np.abs(values - values[:, :1]).max(axis=1)
    end_errors = np.abs(series @ _SERIES_TO_END_VALUES - end_values).max(axis=1)
    return _LegendreFit(series, peaks, variations, np.maximum(end_errors, np.abs(series[:, -1])))


class _ProbeErrors(NamedTuple):
    """A _ProbeErrors describes, for each of some cells, the errors of its series at the probes in it."""

    largest: Array  # 0 if it has no probes
    is_jagged: Array  # whether they leap from one probe to the next, by a good part of the largest


def _errors_at_probes(
    left: Array, right: Array, series: Array, probe_times: Array, probe_values: Array
) -> _ProbeErrors:
    """Compare each cell's Legendre series with the function's values at the probes in that cell."""
    first_probes = np.searchsorted(probe_times, left)
    probe_counts = np.searchsorted(probe_times, right) - first_probes

    # List every pair of a cell and a probe in it, cell by cell.
    cell_of_pair = np.repeat(np.arange(len(left)), probe_counts)
    first_pairs = np.cumsum(probe_counts) - probe_counts
    probe_of_pair = np.arange(len(cell_of_pair)) + np.repeat(first_probes - first_pairs, probe_counts)

    # Legendre polynomials run from −1 to 1 across a cell.
    positions = 2 * (probe_times[probe_of_pair] - left[cell_of_pair]) / (right - left)[cell_of_pair] - 1
    fitted = legendre.legval(positions, series.T.take(cell_of_pair, axis=1), tensor=False)
    errors = fitted - probe_values[probe_of_pair]
    largest = np.zeros(len(left))
    np.fmax.at(largest, cell_of_pair, np.abs(errors))

    in_one_cell = cell_of_pair[1:] == cell_of_pair[:-1]
    largest_leaps = np.zeros(len(left))
    np.fmax.at(largest_leaps, cell_of_pair[1:], np.abs(np.diff(errors)) * in_one_cell)
    return _ProbeErrors(largest, (largest_leaps > largest / 2) & (probe_counts >= _MIN_JAGGED_PROBES))
