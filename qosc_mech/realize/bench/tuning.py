"""What to measure at each step of building a bench, and how far to slide something if it is off."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.mechanics.bench.bodies import bodies_of
from qosc_mech.mechanics.bench.dimensions import GRAVITY, BenchDimensions

_SECONDS_TIMED = 60  # so that a tenth of a second on a stopwatch is small
_SECONDS_OF_BEATS = 40  # later, dry friction stops a rod for good at its standstill
_WIDEST_PULL = 0.05  # radians; a wider swing is slower
_NUDGE = 1e-3
_WEIGHED_STRETCH = 0.1  # m


class Timing(NamedTuple):
    rod: int  # to pull aside
    pull: float  # m, at its bob
    counted: int  # of swings or of beats
    seconds: float  # that they should take
    slide: float  # m towards the pivot, for each second that they take too long


class Weighing(NamedTuple):
    load: float  # kg
    stretch: float  # m that it should add
    slide: float  # away from the pivots, for each length that it stretches too far


def _timing(
    dimensions: BenchDimensions,
    rod: int,
    hung: list[int],
    period: Callable[[BenchDimensions], float],
    nearer: BenchDimensions,
    fives: bool,
) -> Timing:
    """`nearer` has what is to be slid a little nearer the pivot."""
    one = period(dimensions)
    unit = 5 if fives else 1
    count = unit * max(1, round(_SECONDS_TIMED / one / unit) if fives else int(_SECONDS_OF_BEATS / one))
    bodies = bodies_of(dimensions, hung)
    room = bodies.spring_stretches(bodies.rest_angles) / np.abs(bodies.depths).max(axis=1, initial=0)
    pull = min(_WIDEST_PULL, 0.5 * room.min(initial=math.inf)) * dimensions.rods[rod].bob_depth
    return Timing(rod, pull, count, count * one, _NUDGE / (count * (one - period(nearer))))


def of_a_bob(dimensions: BenchDimensions, rod: int, with_springs: bool) -> Timing:
    """Alone, or with every spring on and the other rods held."""
    hung = list(range(len(dimensions.springs) * with_springs))
    rods = list(dimensions.rods)
    rods[rod] = rods[rod]._replace(bob_depth=rods[rod].bob_depth - _NUDGE)

    def period(built: BenchDimensions) -> float:
        return math.tau / bodies_of(built, hung).held_frequencies[rod]

    return _timing(dimensions, rod, hung, period, replace(dimensions, rods=tuple(rods)), True)


def _slid(
    dimensions: BenchDimensions, numbers: list[int], stiffer: float = 1.0, by: float = 0.0
) -> BenchDimensions:
    """With some springs' clamps nearer the pivots, or those springs stiffer."""
    springs = list(dimensions.springs)
    for number in numbers:
        spring = springs[number]
        first, second = (depth - math.copysign(1, depth) * by for depth in spring.depths)
        stock = spring.stock._replace(rate=stiffer * spring.stock.rate)
        springs[number] = spring._replace(depths=(first, second), stock=stock)
    return replace(dimensions, springs=tuple(springs))


def of_a_link(dimensions: BenchDimensions, on: tuple[int, int]) -> Timing | None:
    """Its beat, with only its own springs on; None if that is too shallow, quick or slow to be timed."""
    hung = dimensions.springs_by_pair[on]

    def pair(built: BenchDimensions) -> Array:
        return bodies_of(built, hung).stiffness[np.ix_(on, on)]

    def beat(built: BenchDimensions) -> float:
        return math.tau / float(np.ptp(np.sqrt(np.abs(np.linalg.eigvals(pair(built))))))

    (own, across), (back, other) = pair(dimensions)
    handed_over = 4 * across * back / ((own - other) ** 2 + 4 * across * back)
    if not (handed_over > 0.5 and 4 * math.tau / math.sqrt(abs(own)) < beat(dimensions) < _SECONDS_OF_BEATS):
        return None
    return _timing(dimensions, on[0], hung, beat, _slid(dimensions, hung, by=_NUDGE), False)


def of_a_spring(dimensions: BenchDimensions, number: int) -> Weighing:
    """For a coupling with no beat to time: the spring's rate is measured, and its depth makes up for it."""
    spring = dimensions.springs[number]
    stretch = round(min(_WEIGHED_STRETCH, 0.4 * (spring.stock.longest - spring.stock.free_length)), 3) or 1e-3
    load = spring.stock.rate * stretch / GRAVITY

    def coupling(**changes: float) -> float:
        return float(bodies_of(_slid(dimensions, [number], **changes)).stiffness[spring.on])

    # A spring that stretches a part further is softer by that part.
    by_rate = coupling(stiffer=0.99) - coupling()
    by_depth = coupling(by=_NUDGE) - coupling()
    return Weighing(load, stretch, _NUDGE * by_rate / by_depth / (0.01 * stretch))
