"""Locate a break in a function of time, which is a jump or a corner, to the last digit."""

from collections.abc import Callable

import numpy as np

from qosc_mech.matrices import EPSILON, Array

_GRID = np.linspace(0, 1, 17)
# Fourth differences ignore a smooth background, and show a break in the value or its first three
# derivatives. Each spans 4 of the grid's 16 gaps, so every round narrows the search fourfold.
_DIFFERENCE_ORDER = 4


def locate_breaks(sample: Callable[[Array], Array], left: Array, right: Array) -> Array:
    """Return, for each cell from `left` to `right`, the first time after its break.

    `sample` evaluates the function on an array of times. Each round samples a bracket on an even grid, and
    narrows it to the largest finite difference, until the grid reaches the spacing of floats or the
    difference is lost in rounding. A smooth cell gives a point near where it bends most. A result that
    would not lie strictly inside its cell is replaced by the cell's middle.
    """
    float_spacings = np.spacing(np.maximum(np.abs(left), np.abs(right)))
    cuts = np.empty(len(left))

    active_cells = np.arange(len(left))
    low = left
    high = np.nextafter(right, left)
    while len(active_cells):
        rows = np.arange(len(active_cells))
        times = np.minimum(low[:, None] + (high - low)[:, None] * _GRID, high[:, None])  # cells × grid
        values = sample(times)
        first_differences = np.abs(np.diff(values))
        high_differences = np.abs(np.diff(values, _DIFFERENCE_ORDER))
        sharpest = high_differences.argmax(axis=1)

        grid_gaps = (high - low) / (len(_GRID) - 1)
        spacings = float_spacings[active_cells]
        at_last_digit = grid_gaps <= spacings
        after_largest_step = first_differences.argmax(axis=1) + 1
        cuts[active_cells] = times[rows, np.where(at_last_digit, after_largest_step, len(_GRID) // 2)]

        # Noise comes from rounding the values, and from rounding the times on a slope. A difference of
        # order n can magnify it 2ⁿ times.
        noise = EPSILON * np.abs(values).max(axis=1)
        noise += np.median(first_differences, axis=1) * spacings / np.maximum(grid_gaps, spacings)
        is_above_noise = high_differences[rows, sharpest] > 2**_DIFFERENCE_ORDER * noise

        continues = ~at_last_digit & is_above_noise
        low = times[rows, sharpest][continues]
        high = times[rows, sharpest + _DIFFERENCE_ORDER][continues]
        active_cells = active_cells[continues]
    return np.where((left < cuts) & (cuts < right), cuts, (left + right) / 2)
