"""This module works out what a builder must measure to tune a bench of pendulums.

It also says how far to slide a part if the result is off.

A rod is tuned by timing its swings and sliding its bob. A coupling is tuned by timing the beats of its two
rods and sliding its springs' clamps, or, if it makes no clear beat, by testing its springs with a weight.
A damper is tuned by timing its rod's ring-down.
Each correction comes from a finite difference on the design. All is in SI units.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.mechanics.bench.bodies import bodies_of
from qosc_mech.mechanics.bench.dampers import RING_DOWN_ANGLE
from qosc_mech.mechanics.bench.dimensions import GRAVITY, BenchDimensions

_SECONDS_OF_SWINGS = 60  # so that an error of a tenth of a second in timing them is small
_MAX_SECONDS_OF_BEATS = 40  # later, dry friction stops a rod for good when a beat brings it to a standstill
_MIN_SWINGS_PER_BEAT = 4  # with fewer, the standstill cannot be made out
_MIN_ENERGY_TRANSFER = 0.5  # the fraction of the energy that a beat must hand over to be seen clearly
_WIDEST_PULL = 0.05  # radians; a wider swing is slower
_TEST_STRETCH = 0.1  # m, by which a test weight should stretch a spring
_SLOWEST_DECAY_RATE = 1e-9  # 1/s; it keeps the ring-down of a frictionless rod finite
# These are the steps of the finite differences.
_SLIDE_STEP = 1e-3  # m
_RATE_STEP = 0.01  # a fraction of the spring's rate


class Timing(NamedTuple):
    """A Timing is an instruction to pull one rod aside, let it go, and time a number of swings or beats."""

    rod: int
    pull: float  # m aside, at its bob
    periods: int  # how many swings or beats to count
    seconds: float  # how long they should take
    slide: float  # m to slide the bob or the clamps towards the pivot, for each second too long


class Weighing(NamedTuple):
    """A Weighing is an instruction to hang a load on a spring and measure how much further it stretches."""

    load: float  # kg
    stretch: float  # m that the load should add
    slide: float  # m to slide the clamps away from the pivots, for each m that it stretches too far


class RingDown(NamedTuple):
    """A RingDown is an instruction to let one rod go, with the others held, and watch its swing die away."""

    pull: float  # m aside, at its bob
    seconds_to_half: float  # how long its swing should take to halve
    swings: float  # how many swings are nearest to that time, to half a swing
    swing_left: float  # m from its mark at which the bob should then turn back


def ring_down(dimensions: BenchDimensions, rod: int) -> RingDown:
    """Return how a rod should ring down under its damper and its pivot's friction, with all springs hung.

    Averaged over a swing, the amplitude obeys Ȧ = −γA − δ, with γ from viscous friction and δ from dry.
    """
    bodies = bodies_of(dimensions)
    viscous, dry = bodies.friction_torques(dimensions.quality_factor, dimensions.dry_friction_angle)
    inertia = float(bodies.inertias[rod])
    frequency = float(bodies.held_frequencies[rod])
    decay_rate = max(float(viscous[rod] + bodies.dampers[rod]) / (2 * inertia), _SLOWEST_DECAY_RATE)
    dry_rate = 2 / math.pi * float(dry[rod]) / (inertia * frequency)
    offset = dry_rate / decay_rate  # A + δ/γ decays exponentially

    seconds = math.log((RING_DOWN_ANGLE + offset) / (RING_DOWN_ANGLE / 2 + offset)) / decay_rate
    # Damping slows a swing. The floor only keeps the period finite for a rod that creeps back.
    period = math.tau / math.sqrt(max(frequency**2 - decay_rate**2, 1e-2 * frequency**2))
    swings = max(1, round(2 * seconds / period)) / 2
    angle_left = (RING_DOWN_ANGLE + offset) * math.exp(-decay_rate * swings * period) - offset
    depth = dimensions.rods[rod].bob_depth
    return RingDown(RING_DOWN_ANGLE * depth, seconds, swings, max(angle_left, 0.0) * depth)


def bob_timing(dimensions: BenchDimensions, rod: int, with_springs: bool) -> Timing:
    """Return how to tune a rod's bob: with no spring hung, or with all of them and the other rods held."""
    hung = list(range(len(dimensions.springs))) if with_springs else []

    def period_of(bench: BenchDimensions) -> float:
        return math.tau / bodies_of(bench, hung).held_frequencies[rod]

    rods = list(dimensions.rods)
    rods[rod] = rods[rod]._replace(bob_depth=rods[rod].bob_depth - _SLIDE_STEP)
    period = period_of(dimensions)
    period_after_slide = period_of(replace(dimensions, rods=tuple(rods)))

    count = 5 * max(1, round(_SECONDS_OF_SWINGS / period / 5))  # a round number
    slide = _SLIDE_STEP / (count * (period - period_after_slide))
    return Timing(rod, _safe_pull(dimensions, rod, hung), count, count * period, slide)


def beat_timing(dimensions: BenchDimensions, on: tuple[int, int]) -> Timing | None:
    """Return how to tune the coupling of two rods by their beat, with only their own springs hung.

    Return None if the beat is too shallow, too quick or too slow to be timed.
    """
    hung = dimensions.springs_by_pair[on]

    def stiffness_of_pair(bench: BenchDimensions) -> Array:
        return bodies_of(bench, hung).stiffness[np.ix_(on, on)]

    def beat_period_of(bench: BenchDimensions) -> float:
        mode_frequencies = np.sqrt(np.abs(np.linalg.eigvals(stiffness_of_pair(bench))))
        return math.tau / float(np.ptp(mode_frequencies))

    # This is Rabi's formula for the most that one of two detuned oscillators hands to the other.
    (k11, k12), (k21, k22) = stiffness_of_pair(dimensions)
    energy_transfer = 4 * k12 * k21 / ((k11 - k22) ** 2 + 4 * k12 * k21)
    if not energy_transfer > _MIN_ENERGY_TRANSFER:
        return None
    period = beat_period_of(dimensions)
    shortest_period = _MIN_SWINGS_PER_BEAT * math.tau / math.sqrt(abs(k11))
    if not shortest_period < period < _MAX_SECONDS_OF_BEATS:
        return None

    period_after_slide = beat_period_of(_with_springs_altered(dimensions, hung, slide=_SLIDE_STEP))
    count = int(_MAX_SECONDS_OF_BEATS / period)
    slide = _SLIDE_STEP / (count * (period - period_after_slide))
    return Timing(on[0], _safe_pull(dimensions, on[0], hung), count, count * period, slide)


def spring_weighing(dimensions: BenchDimensions, number: int) -> Weighing:
    """Return how to test the rate of the spring with this index, and make up for it by sliding its clamps."""
    spring = dimensions.springs[number]
    # The load goes on twice, once to open the coils and once to be measured, and both must fit.
    greatest_stretch = spring.stock.longest - spring.stock.free_length
    stretch = max(round(min(_TEST_STRETCH, 0.4 * greatest_stretch), 3), 1e-3)
    load = spring.stock.rate * stretch / GRAVITY

    def coupling_of(bench: BenchDimensions) -> float:
        return float(bodies_of(bench).stiffness[spring.on])

    softer = _with_springs_altered(dimensions, [number], rate_factor=1 - _RATE_STEP)
    slid = _with_springs_altered(dimensions, [number], slide=_SLIDE_STEP)
    change_if_softer = coupling_of(softer) - coupling_of(dimensions)
    change_if_slid = coupling_of(slid) - coupling_of(dimensions)
    # A spring that is softer by a small fraction stretches further by the same fraction.
    extra_stretch = _RATE_STEP * stretch
    return Weighing(load, stretch, _SLIDE_STEP * change_if_softer / change_if_slid / extra_stretch)


def _safe_pull(dimensions: BenchDimensions, rod: int, hung: list[int]) -> float:
    """Return how far to pull a rod's bob aside, in metres, so that none of the hung springs goes slack."""
    bodies = bodies_of(dimensions, hung)
    farthest_pegs = np.abs(bodies.peg_depths).max(axis=1, initial=0)
    slack_angles = bodies.spring_stretches(bodies.rest_angles) / farthest_pegs
    angle = min(_WIDEST_PULL, 0.5 * slack_angles.min(initial=math.inf))  # both ends of a spring may move
    return angle * dimensions.rods[rod].bob_depth


def _with_springs_altered(
    dimensions: BenchDimensions, numbers: list[int], rate_factor: float = 1.0, slide: float = 0.0
) -> BenchDimensions:
    """Scale the rates of the numbered springs, and move their clamps `slide` m towards the pivots."""
    springs = list(dimensions.springs)
    for number in numbers:
        spring = springs[number]
        left, right = (depth - math.copysign(1, depth) * slide for depth in spring.depths)
        stock = spring.stock._replace(rate=rate_factor * spring.stock.rate)
        springs[number] = spring._replace(depths=(left, right), stock=stock)
    return replace(dimensions, springs=tuple(springs))
