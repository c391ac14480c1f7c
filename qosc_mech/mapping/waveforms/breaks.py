"""Finding a jump or a corner to the last digit."""

from collections.abc import Callable

import numpy as np

from qosc_mech.matrices import EPSILON, Array

_EVEN = np.linspace(0, 1, 17)
_ORDER = 4  # of the differences: they ignore a smooth background, and show a break in up to three slopes


def sharpest_points(sample: Callable[[Array], Array], left: Array, right: Array) -> Array:
    """In each cell, the first time after its break. A smooth cell gives a point where it bends most."""
    finest = np.spacing(np.maximum(np.abs(left), np.abs(right)))
    low = left
    high = np.nextafter(right, left)
    cuts = np.empty(len(left))
    cells = np.arange(len(left))
    while len(cells):
        times = np.minimum(low[:, None] + (high - low)[:, None] * _EVEN, high[:, None])
        values = sample(times)
        rows = np.arange(len(cells))
        rises = np.abs(np.diff(values))
        bends = np.abs(np.diff(values, _ORDER))
        worst = bends.argmax(axis=1)
        gaps = (high - low) / (len(_EVEN) - 1)
        at_last_digit = gaps <= finest[cells]
        noise = EPSILON * np.abs(values).max(axis=1)
        noise += np.median(rises, axis=1) * finest[cells] / np.maximum(gaps, finest[cells])
        cuts[cells] = times[rows, np.where(at_last_digit, rises.argmax(axis=1) + 1, len(_EVEN) // 2)]
        goes_on = ~at_last_digit & (bends[rows, worst] > 2**_ORDER * noise)
        low = times[rows, worst][goes_on]
        high = times[rows, worst + _ORDER][goes_on]
        cells = cells[goes_on]
    return np.where((left < cuts) & (cuts < right), cuts, (left + right) / 2)
