"""Choosing the steps of a schedule, so that the run meets its tolerance.

The first steps are cut ever finer until runs of the apparatus agree. The exact solution has no say.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qosc_mech.errors import warn
from qosc_mech.mapping.drives.mesh import Mesh
from qosc_mech.matrices import Array
from qosc_mech.mechanics.parametric_parts import ParametricParts
from qosc_mech.mechanics.programme import InitialConditions
from qosc_mech.mechanics.spring_engines import SeriesEngine
from qosc_mech.mechanics.stepping import Checkpoints, Stepper, TimeSteps

_MOST_CHECKPOINTS = 256
_CHECKED_ENTRIES = 2**17
_KEPT_ENTRIES = 2**26
# An error in the positions can be twice as large in ρ, and its estimate is not exact.
_SHARE_OF_TOLERANCE = 0.35
_AIM = 0.7  # of that share, so that one more run is seldom needed
_GROWTHS = 1.25 ** np.arange(1, 12)
_GOLDEN = (math.sqrt(5) - 1) / 2


class _RefinementRun(NamedTuple):
    fineness: int
    difference: float  # from the run before


def refine(
    mesh: Mesh,
    course_of: Callable[[int], TimeSteps],
    rack: ParametricParts,
    start: InitialConditions,
    tolerance: float,
    times: Array,
) -> tuple[TimeSteps, Checkpoints | None]:
    """`course_of` takes a fineness. The trail holds the states that samples at `times` start from."""
    course = course_of(1)
    size = len(start.x)
    if not course.switches_each_segment.any():
        return course, None
    begin = course.edges[0]
    checkpoints = course.edges[_scattered(len(course.edges) - 1, _CHECKED_ENTRIES // size)]
    engine = SeriesEngine(tolerance, float(course.edges[-1]))
    state = np.concatenate([start.x, start.v])

    def follow(course: TimeSteps, keeps: bool) -> tuple[Checkpoints, Array]:
        checked = np.searchsorted(course.edges, checkpoints - 4 * np.spacing(checkpoints))
        wanted = np.union1d(checked, course.step_at(times)) if keeps else checked
        trail = Stepper(engine, rack, start.masses, course).run_to_checkpoints(
            begin, state, wanted, int(wanted[-1])
        )
        return trail, trail.states[np.searchsorted(wanted, checked), :size]

    keeps = len(times) * len(state) <= _KEPT_ENTRIES
    goal = _SHARE_OF_TOLERANCE * tolerance
    runs = [_RefinementRun(1, math.inf)]
    fineness = 2
    coarse = follow(course, False)[1]
    while True:
        course = course_of(fineness)
        trail, fine = follow(course, keeps)
        # A state that has grown is judged against its size.
        differences = np.abs(fine - coarse).max(axis=1) / np.maximum(1, np.abs(fine).max(axis=1))
        runs.append(_RefinementRun(fineness, float(differences.max())))
        error = _error(runs[-3:], mesh)
        if not error > goal or _is_rounding(runs, mesh, tolerance):
            return course, trail if keeps else None
        fineness = _next_fineness(mesh, fineness, _AIM * goal / error)
        coarse = fine


def _next_fineness(mesh: Mesh, fineness: int, share: float) -> int:
    """That should leave this share of the error."""
    wanted = share * mesh.error(fineness, mesh.order)
    options = np.ceil(fineness * _GROWTHS).astype(int).tolist()
    return next((option for option in options if mesh.error(option, mesh.order) < wanted), options[-1])


def _is_rounding(runs: list[_RefinementRun], mesh: Mesh, tolerance: float) -> bool:
    """Whether the runs have stopped coming closer, so that more steps would only add to the error."""
    fineness, difference = runs[-1]
    earlier = [run for run in runs[1:] if 3 * run.fineness <= fineness]
    is_gentle = bool(earlier) and mesh.is_gentle(earlier[-1].fineness)
    if difference > 1e-15 and not (is_gentle and earlier[-1].difference / 3 < difference < 1e-3):
        return False
    if difference > tolerance:
        warn(
            f"runs with ever finer steps still differ by {difference:.1g}, which is rounding, so this one "
            f"may leave its tolerance of {tolerance:g}; a shorter run, or another form, may hold"
        )
    return True


def _scattered(steps: int, room: int) -> Array:
    """Some edges, the last among them, in no rhythm that a drive could share."""
    count = min(_MOST_CHECKPOINTS, max(room, 16))
    if steps <= count:
        return np.arange(1, steps + 1)
    return np.unique(steps - ((np.arange(count) * _GOLDEN % 1) * steps).astype(int))


def _error(runs: list[_RefinementRun], mesh: Mesh) -> float:
    """Of the last run, by the highest order that the runs bear out. Two alone cannot, so one is taken off."""
    for order in np.arange(mesh.order - (len(runs) == 2), 0.9, -0.5):
        errors = np.array([mesh.error(run.fineness, order) for run in runs])
        gaps = errors[:-1] - errors[1:]
        if runs[1].difference * gaps[-1] >= 0.8 * runs[-1].difference * gaps[0]:
            break
    return runs[-1].difference * errors[-1] / gaps[-1]
