"""Choosing the steps of a schedule, so that the run meets its tolerance.

The first steps are cut ever finer until runs of the apparatus agree. The exact solution has no say.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.mechanics.course import Course, Follower, Trail
from qosc_mech.mechanics.programme import Start
from qosc_mech.mechanics.rack import Rack
from qosc_mech.mechanics.springs import Series

_MOST_CHECKPOINTS, _CHECKED_ENTRIES, _KEPT_ENTRIES = 256, 2**17, 2**26
# An error in the positions can be twice as large in ρ, and its estimate is not exact.
_SHARE_OF_TOLERANCE = 0.35
_AIM = 0.7  # of that share, so that one more run is seldom needed
_GOLDEN = (math.sqrt(5) - 1) / 2


class _Run(NamedTuple):
    fineness: int
    x: Array  # at the checkpoints


def refine(
    course_of: Callable[[int], Course], rack: Rack, start: Start, order: int, tolerance: float, times: Array
) -> tuple[Course, Trail | None]:
    """`course_of` cuts each varying step in so many. The trail holds what samples at `times` start from."""
    first, size = course_of(1), len(start.x)
    if not first.is_switched.any():
        return first, None
    checkpoints = first.edges[_scattered(len(first.edges) - 1, _CHECKED_ENTRIES // size)]
    engine, state = Series(tolerance, float(first.edges[-1])), np.concatenate([start.x, start.v])
    runs: list[_Run] = []
    fineness, last_error, goal = 1, math.inf, _SHARE_OF_TOLERANCE * tolerance
    while True:
        course = course_of(fineness) if runs else first
        checked = np.searchsorted(course.edges, checkpoints - 4 * np.spacing(checkpoints))
        keeps = bool(runs) and len(times) * len(state) <= _KEPT_ENTRIES
        wanted = np.union1d(checked, course.step_at(times) if keeps else checked)
        trail = Follower(engine, rack, start.masses, course).follow(
            first.edges[0], state, wanted, int(wanted[-1])
        )
        runs.append(_Run(fineness, trail.states[np.searchsorted(wanted, checked), :size]))
        if len(runs) == 1:
            fineness = 2
            continue
        error, hoped_error = _errors(runs[-3:], order)
        # An error that has stopped falling is rounding, which more steps would only add to.
        if not error > goal or last_error / 2 < error < 1e-11 or error < 1e-15:
            return course, trail if keeps else None
        growth = min(
            12, max(1.3, ((hoped_error if len(runs) == 2 else error) / (_AIM * goal)) ** (1 / order))
        )
        fineness, last_error = math.ceil(fineness * growth), error


def _scattered(steps: int, room: int) -> Array:
    """Some edges, the last among them, in no rhythm that a drive could share."""
    count = min(_MOST_CHECKPOINTS, max(room, 16))
    if steps <= count:
        return np.arange(1, steps + 1)
    return np.unique(steps - ((np.arange(count) * _GOLDEN % 1) * steps).astype(int))


def _errors(runs: list[_Run], order: int) -> tuple[float, float]:
    """Of the last run: by the order that the runs show, and by the order that they ought to."""
    # A state that has grown is judged against its size.
    sizes = np.maximum(1, np.abs(runs[-1].x).max(axis=1, keepdims=True))
    differences = [float((np.abs(finer.x - coarser.x) / sizes).max()) for coarser, finer in pairwise(runs)]
    orders = np.linspace(1, order, 13)
    left = np.array([float(run.fineness) for run in runs])[:, None] ** -orders
    gaps, shown = left[:-1] - left[1:], 0
    if len(runs) == 3:
        shown = max(0, int((differences[0] * gaps[1] >= 0.9 * differences[1] * gaps[0]).sum()) - 1)
    errors = differences[-1] * left[-1] / gaps[-1]
    return float(errors[shown]), float(errors[-1])
