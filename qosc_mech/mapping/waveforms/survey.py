"""Samples of a signal, so placed that a polynomial which meets them all has missed nothing."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from qosc_mech.mapping.waveforms import complex_intervals, pointwise
from qosc_mech.mapping.waveforms.waveform import NODES
from qosc_mech.matrices import Array
from qosc_mech.quantum.functions import Formula
from qosc_mech.quantum.signals import Signal

# The narrowest feature of a Python function that is sure to be found, as a part of the run.
RESOLUTION_WITH_ARRAYS = 2e-5
RESOLUTION_WITHOUT_ARRAYS = 1e-4
_FEWEST_SAMPLES = 256

# A function bounded by M on a disc this many cells wide is within M/_CONVERGENCE of its series on the cell.
_DISC = 3
_CONVERGENCE = 2e12
_FIRST_CELLS = 32
_MOST_OPEN_CELLS = 2**19
_MARGIN = 2 * _DISC  # cells
_QUARTERS = np.linspace(0, 1, 5)


class Survey(NamedTuple):
    sample: Callable[[Array], Array]
    times: Array
    reach: float  # a narrower feature may lie between the times
    caveat: str = ""


def survey(signal: Signal, span: Array, length: float, allowed: float) -> Survey:
    """`length` is that of the run, and what stays below `allowed` may be missed."""
    function = signal.function
    if isinstance(function, Formula):
        times, caveat = _by_proof(function, span, length, allowed, signal.format_time)
        return Survey(signal.checked_values, times, 0.0, caveat)
    trial = span[0] + (span[-1] - span[0]) * np.array([0.1183, 0.3819, 0.5236, 0.8541])
    shortcut = pointwise.on_arrays(function, trial) if signal.is_python_function else None
    is_quick = shortcut or not signal.is_python_function or pointwise.takes_arrays(function, trial)
    reach = RESOLUTION_WITH_ARRAYS if is_quick else RESOLUTION_WITHOUT_ARRAYS
    return Survey(
        partial(signal.checked_values, shortcut=shortcut), _by_grid(span, reach, length), reach * length
    )


@cache
def _uneven_counting() -> Array:
    """The gaps wander, so that no period keeps step with them. None is wider than 1."""
    return np.cumsum(np.random.default_rng(0).uniform(0.8, 1, round(1.2 / RESOLUTION_WITH_ARRAYS)))


def _by_grid(span: Array, reach: float, length: float) -> Array:
    width = span[-1] - span[0]
    gap = min(0.999 * reach * length, width / _FEWEST_SAMPLES)
    times = _uneven_counting()[: np.searchsorted(_uneven_counting(), width / gap)] * gap
    times += span[0]
    return times[: np.searchsorted(times, span[-1])]


def _by_proof(
    formula: Formula, span: Array, length: float, allowed: float, moment: Callable[[float], str]
) -> tuple[Array, str]:
    """Quarter the cells until the formula is shown to be smooth or small on each."""
    edges = np.linspace(span[0], span[-1], _FIRST_CELLS + 1)
    left = edges[:-1]
    right = edges[1:]
    found = []
    caveat = ""
    while len(left):
        widths = right - left
        disc = complex_intervals.bound_formula(formula, left + widths / 2, _DISC * widths / 2)
        with np.errstate(over="ignore", invalid="ignore"):
            is_smooth = disc.analytic & (disc.radius < _CONVERGENCE * allowed + 16 * np.abs(disc.centre))
            is_small = disc.radius * np.minimum(1, 1e4 * widths / length) <= allowed
        is_open = ~(is_smooth | is_small) & (widths > 16 * np.spacing(np.abs(right) + 1e-20 * length))
        found.append((left[~is_open, None] + widths[~is_open, None] * NODES[:-1]).ravel())
        left = left[is_open]
        right = right[is_open]
        kinds = (disc.analytic & is_open)[is_open]
        if 4 * len(left) > _MOST_OPEN_CELLS and not caveat:
            caveat = (
                f"no bound on it could be found near {moment(float(np.median(left)))}, so it is sampled "
                f"there, and a pulse narrower than {widths.max():.2g} may be missed; name its edges in "
                "run.edges"
            )
        if caveat and len(left):  # the borders of such a stretch, and its corners, are still looked into
            borders = np.cumsum(np.append(True, (right[:-1] != left[1:]) | (kinds[:-1] != kinds[1:])))
            padded = np.pad(borders, _MARGIN)
            inside = padded[: -2 * _MARGIN] == padded[2 * _MARGIN :]
            inside &= padded[: -2 * _MARGIN] > 0
            found.append((left[inside] + right[inside]) / 2)
            left = left[~inside]
            right = right[~inside]
        cuts = left[:, None] + (right - left)[:, None] * _QUARTERS
        cuts[:, -1] = right
        left = cuts[:, :-1].ravel()
        right = cuts[:, 1:].ravel()
    times = np.sort(np.concatenate(found))
    return times[times < span[-1]], caveat
