"""Warn of a pulse that was written for one window, and does not come again when the window does.

Unless a drive or a jump says `clock = "window"`, its t is the scene's time, which runs on from one window
to the next. That is right for a carrier wave or a slow envelope, so only the marks of a lone pulse count.
"""

import numpy as np

from qosc_mech.errors import warn
from qosc_mech.matrices import Array
from qosc_mech.quantum.functions import Formula, Interpolant
from qosc_mech.quantum.signals import Signal

_FRACTIONS = (np.arange(1000) + 0.5) / 1000  # of a window, at which it is sampled
_NEGLIGIBLE = 0.05  # as a fraction of a pulse's area or height
_ADVICE = (
    'set clock = "window" to count t from each opening and repeat the shape, or clock = "scene" if this '
    "is meant"
)


def warn_if_shape_does_not_repeat(signal: Signal, run_length: float) -> None:
    """Warn if a signal on the scene's clock looks like a single pulse, although its window repeats."""
    window = signal.window
    function = signal.function
    if not window.period or window.repeats < 2:
        return
    if isinstance(function, Formula) and function.is_constant:
        return
    if isinstance(function, Interpolant):
        if function.knots[-1] <= window.start + window.period:
            warn(
                f"{signal.key}: its samples do not repeat with the window, so the later windows are empty; "
                f"{_ADVICE}"
            )
        return

    groups = window.openings(0.0, run_length)
    if sum(len(group.times) for group in groups) < 2:
        return
    openings = np.concatenate([group.times for group in groups])
    offsets = window.length * _FRACTIONS
    # A Python function need not be defined outside the run.
    times = np.add.outer(openings[[0, 1, -1]], offsets)
    is_in_run = (times >= 0) & (times < run_length)
    values = np.zeros(times.shape, complex)
    values[is_in_run] = signal(times[is_in_run])
    first, second, last = values

    from_zero = np.zeros(1)  # what the window's clock would give
    if isinstance(function, Formula):
        with np.errstate(all="ignore"):
            from_zero = function(offsets - signal.origin)

    later_area = max(np.abs(second).sum(), np.abs(last).sum())
    if _has_low_ends(from_zero) and np.abs(values).sum() < _NEGLIGIBLE * np.abs(from_zero).sum():
        warn(f"{signal.key}: its pulse misses its windows, since t is the scene's time; {_ADVICE}")
    elif later_area < _NEGLIGIBLE * np.abs(first).sum() and is_in_run[1, len(offsets) // 2]:
        warn(f"{signal.key}: its pulse fires only once, since t is the scene's time; {_ADVICE}")
    elif is_in_run[:2].all() and _is_one_hump(first) and not _has_low_ends(second):
        warn(f"{signal.key}: its pulse fits only the first window, since t is the scene's time; {_ADVICE}")


def _has_low_ends(values: Array) -> bool:
    """Say whether the samples begin and end far below their peak."""
    heights = np.abs(values)
    return bool(heights[[0, -1]].max() <= _NEGLIGIBLE * heights.max())


def _is_one_hump(values: Array) -> bool:
    """Say whether the samples rise once from nearly zero and fall back, as a carrier wave does not."""
    heights = np.abs(values)
    is_high = heights > heights.max() / 2
    return _has_low_ends(values) and np.count_nonzero(np.diff(is_high)) == 2
