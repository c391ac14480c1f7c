"""What to time at each step of building a bench, and how far to slide something if the time is off."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qosc_mech.mechanics.bench.bodies import bodies_of
from qosc_mech.mechanics.bench.dimensions import Dimensions

_SECONDS_TIMED = 60  # so that a tenth of a second on a stopwatch is small
_WIDEST_PULL = 0.05  # radians; a wider swing is slower
_NUDGE = 1e-3  # m


class Timing(NamedTuple):
    rod: int  # to pull aside
    pull: float  # m, at its bob
    counted: int  # of swings or of beats
    seconds: float  # that they should take
    slide: float  # m towards the pivot, for each second that they take too long
    other: int | None = None  # for a coupling: the rod to watch if beats are timed, and else to hold
    is_a_beat: bool = False


def _timing(
    dimensions: Dimensions,
    rod: int,
    hung: list[int],
    period: Callable[[Dimensions], float],
    nearer: Dimensions,
    fives: bool,
) -> Timing:
    """`nearer` has what is to be slid a little nearer the pivot."""
    one, unit = period(dimensions), 5 if fives else 1
    count = unit * max(1, round(_SECONDS_TIMED / one / unit))
    bodies = bodies_of(dimensions, hung)
    room = bodies.stretches(bodies.rest) / np.abs(bodies.depths).max(axis=1, initial=0)
    pull = min(_WIDEST_PULL, 0.5 * room.min(initial=math.inf)) * dimensions.rods[rod].bob_depth
    return Timing(rod, pull, count, count * one, _NUDGE / (count * (one - period(nearer))))


def of_a_bob(dimensions: Dimensions, rod: int, with_springs: bool) -> Timing:
    """Alone, or with every spring on and the other rods held."""
    hung, rods = list(range(len(dimensions.springs) * with_springs)), list(dimensions.rods)
    rods[rod] = rods[rod]._replace(bob_depth=rods[rod].bob_depth - _NUDGE)

    def period(built: Dimensions) -> float:
        return math.tau / bodies_of(built, hung).own_rates[rod]

    return _timing(dimensions, rod, hung, period, replace(dimensions, rods=tuple(rods)), True)


def of_a_link(dimensions: Dimensions, on: tuple[int, int]) -> Timing:
    """With only its own springs on. A beat is timed where it is deep and slow enough to see."""
    hung, springs = dimensions.links[on], list(dimensions.springs)
    for number in hung:
        first, second = (depth - math.copysign(_NUDGE, depth) for depth in springs[number].depths)
        springs[number] = springs[number]._replace(depths=(first, second))
    nearer = replace(dimensions, springs=tuple(springs))

    def pair(built: Dimensions) -> np.ndarray:
        return bodies_of(built, hung).stiffness[np.ix_(on, on)]

    def beat(built: Dimensions) -> float:
        return math.tau / float(np.ptp(np.sqrt(np.abs(np.linalg.eigvals(pair(built))))))

    def period(built: Dimensions) -> float:
        return math.tau / math.sqrt(abs(pair(built)[0, 0]))

    (own, across), (back, other) = pair(dimensions)
    handed_over = 4 * across * back / ((own - other) ** 2 + 4 * across * back)
    is_a_beat = handed_over > 0.5 and 4 * period(dimensions) < beat(dimensions) < 2 * _SECONDS_TIMED
    found = _timing(dimensions, on[0], hung, beat if is_a_beat else period, nearer, not is_a_beat)
    return found._replace(other=on[1], is_a_beat=is_a_beat)
