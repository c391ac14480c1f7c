"""This module finds the stray points of one signal, where a tracker or a sensor read the wrong thing."""

import numpy as np

from qosc_mech.matrices import Array

_FEWEST_VALUES = 30
_LARGEST_PART_FAR = 0.2  # of the values, on each side
_FEWEST_LEVELS = 4  # so that a sensor that flickers between its last digits has no strays


def without_strays(signal: Array) -> Array:
    """Return a copy of a signal, which may have gaps, with NaN in place of each stray point."""
    cleaned = signal.copy()
    for find_strays in _far_indices, _spike_indices:
        rows = np.flatnonzero(~np.isnan(cleaned))
        if len(rows) >= _FEWEST_VALUES:
            cleaned[rows[find_strays(cleaned[rows])]] = np.nan
    return cleaned


def _far_indices(signal: Array) -> Array:
    """Return the indices of the values that lie beyond a gap which is wider than the range of the rest.

    A sonar that hears no echo reads zero, or its greatest range, and may do so many times in succession.
    Motion leaves no such gap, since it passes through every position between its extremes.
    """
    ordered = np.sort(signal)
    tail = int(_LARGEST_PART_FAR * len(ordered))
    low = ordered[tail]
    high = ordered[-1 - tail]
    levels = ordered[np.append(True, ordered[1:] != ordered[:-1])]
    first, last = np.searchsorted(levels, [low, high])
    while True:  # The range grows until no further value is within its own width of it.
        reach = levels[last] - levels[first]
        inside = np.flatnonzero((levels >= levels[first] - reach) & (levels <= levels[last] + reach))
        if len(inside) == last - first + 1:
            break
        first, last = inside[[0, -1]]
    far = np.flatnonzero((signal < levels[first]) | (signal > levels[last]))
    # A swing that dies at once is far from the rest too, but it does not repeat one reading.
    _, counts = np.unique(signal[far], return_counts=True)
    is_repeated = counts[counts > 1].sum() > 0.8 * len(far)
    return far if is_repeated and len(inside) >= _FEWEST_LEVELS else far[:0]


def _spike_indices(signal: Array) -> Array:
    """Return the indices of the points that stand far out from both their neighbours, on the same side.

    "Far" is several times a large step of the signal, plus a tenth of its range. Both are taken as
    percentiles, so that the spikes themselves do not raise them.
    """
    above_previous = signal[1:-1] - signal[:-2]
    above_next = signal[1:-1] - signal[2:]
    is_extremum = above_previous * above_next > 0
    prominence = np.minimum(np.abs(above_previous), np.abs(above_next))

    large_step = np.percentile(np.abs(above_previous), 95)
    signal_range = np.ptp(np.percentile(signal, [5, 95]))
    return 1 + np.flatnonzero(is_extremum & (prominence > 6 * large_step + 0.1 * signal_range))
