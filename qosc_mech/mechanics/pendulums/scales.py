"""This module fixes the size, time scale, swing and time step of ideal pendulums for a whole run.

An apparatus is a set of masses and linear parts in the model's own units. Each mass becomes a rod that is
centred on its pivot and carries a bob. An anchor, which is a spring from a mass to the ground, becomes
gravity on that bob. The swing is the angle that stands for one unit of position.
"""

import math
from dataclasses import dataclass

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import QoscError, prefix_errors
from qosc_mech.matrices import infinity_norm, max_abs
from qosc_mech.mechanics.apparatus import Apparatus
from qosc_mech.mechanics.bench.dimensions import GRAVITY
from qosc_mech.mechanics.forces import Forces, assemble_forces
from qosc_mech.mechanics.integrators import verlet
from qosc_mech.mechanics.modes import normal_modes
from qosc_mech.mechanics.parts import Parts, stack_shape

BOB_MASS = 0.5  # kg for each unit of mass
_BOB_INERTIA_FRACTION = 0.6  # how much of a pendulum's inertia is its bob's, when that is at its farthest
_MAX_BOB_REACH = 0.5  # m
_MAX_RATE = 1e140  # its square is still far from overflowing
# In radians. A wider swing is more nonlinear, and a narrower one loses more to rounding.
_WIDEST_DEFAULT_SWING = 0.01
_NARROWEST_DEFAULT_SWING = 1e-7
_NARROWEST_SWING = 1e-8


@dataclass(frozen=True)
class PendulumScales:
    """PendulumScales holds the scales that turn an apparatus into pendulums, and estimates their errors."""

    seconds_per_unit: float  # the real time that stands for one unit of the model's time
    swing: float  # radians for each unit of position
    step: float  # in the model's units of time
    bob_reach: float  # m: no bob is farther from its pivot than this
    # Where each pair of rods is joined, as a fraction of a rod's half length. It is negative above the pivot.
    attachment_depths: dict[tuple[int, int], float]
    swing_error: float  # the estimated relative error from the pendulums' nonlinearity
    step_error: float  # the estimated relative error from the time step
    tolerance: float  # the relative error that the run aims for

    @property
    def inertia(self) -> float:
        """Return a pendulum's moment of inertia about its pivot, in kg·m² for each unit of mass."""
        return BOB_MASS * self.bob_reach**2 / _BOB_INERTIA_FRACTION

    @property
    def rod_half_length(self) -> float:
        """Return the distance in metres from a pivot to either end of its rod, just past the farthest bob."""
        return 1.2 * self.bob_reach

    @property
    def pivot_spacing(self) -> float:
        """Return the distance in metres between neighbouring pivots, so wide that no two rods can touch."""
        return 2.2 * self.rod_half_length


def choose_pendulum_scales(
    apparatus: Apparatus,
    parts: Parts,
    duration: float,
    tolerance: float,
    swing: float | None = None,
    step: float | None = None,
    top_frequency: float = 1.0,
) -> PendulumScales:
    """Choose the scales with which pendulums follow an apparatus for `duration`, to within `tolerance`.

    `parts` are all that the run calls for. If they change over time, their values are a stack with a row for
    each setting. A `swing` or a `step` that is given is checked and kept; otherwise a third of the tolerance
    goes to the swing and half to the step. Time is scaled so that the fastest mode has `top_frequency` Hz.
    """
    with prefix_errors("apparatus.kind"):
        limits.PENDULUMS.check(apparatus.size, 'use "springs", a ket picture or mapping.reduce')
    stack = stack_shape(parts)
    forces = assemble_forces(parts, apparatus.masses, stack)
    if not forces.rate_bound < _MAX_RATE:
        raise QoscError("the pendulums cannot be laid out: a part is too stiff for its mass")

    if stack:  # parts that change have no fixed modes
        slowest = 0.0
        fastest = forces.rate_bound
    else:
        slowest, fastest = _range_of_mode_rates(apparatus, forces.rate_bound)
    if fastest == 0:  # nothing oscillates, so the length of the run is the only time scale
        fastest = 1 / duration if duration else 1.0
    seconds_per_unit = fastest / (math.tau * top_frequency)

    error_per_squared_swing = _nonlinear_error_factor(forces, slowest, duration)
    if swing is None:
        widest_allowed = math.sqrt(tolerance / 3 / error_per_squared_swing)
        swing = _round_down_to_1_2_5(
            min(_WIDEST_DEFAULT_SWING, max(widest_allowed, _NARROWEST_DEFAULT_SWING))
        )
    _check_swing(swing, max_abs(apparatus.x0))

    if step is None:
        step = verlet.step_for_tolerance(fastest, duration, tolerance / 2)
    elif step * fastest > 1:
        raise QoscError(f"run.step: {step:g} is too long for these pendulums; stay below {1 / fastest:.3g}")
    with prefix_errors("apparatus.kind"):
        limits.PENDULUM_STEPS.check(duration / step, 'shorten the run, raise run.tolerance, or use "springs"')

    return PendulumScales(
        seconds_per_unit=seconds_per_unit,
        swing=swing,
        step=step,
        bob_reach=_bob_reach(apparatus, parts, seconds_per_unit),
        attachment_depths=_attachment_depths(parts),
        swing_error=error_per_squared_swing * swing**2,
        # The leapfrog method runs fast by (ω·step)²/24 of the phase.
        step_error=fastest * duration * (fastest * step) ** 2 / 24,
        tolerance=tolerance,
    )


def _range_of_mode_rates(apparatus: Apparatus, rate_bound: float) -> tuple[float, float]:
    """Return the least and the greatest |λ| of the normal modes e^(λt), given an upper bound on them.

    The modes at an exceptional point stand still however stiff the parts are, so the greatest is taken to be
    at least an eighth of the bound.
    """
    rates = np.abs(normal_modes(apparatus).rates)
    return float(rates.min(initial=rate_bound)), max(max_abs(rates), rate_bound / 8)


def _nonlinear_error_factor(forces: Forces, slowest_rate: float, duration: float) -> float:
    """Estimate the relative error that the pendulums' nonlinearity causes in a run, over the squared swing.

    A rod's torque has a cubic term. It detunes a mode that swings, an error that grows in proportion to the
    time. It pushes away a free mode, whose rate is zero, and that error grows as the square of the time.
    """
    pushing_time = min(duration, 1 / slowest_rate) if slowest_rate else duration
    error_rate = infinity_norm(forces.stiffness) * pushing_time + infinity_norm(forces.friction)
    return error_rate * duration / 8 + 1


def _check_swing(swing: float, largest_position: float) -> None:
    """Refuse a swing that would be lost in rounding, or that starts a rod beyond the horizontal."""
    if swing < _NARROWEST_SWING:
        raise QoscError(f"apparatus.swing: {swing:g} is lost in rounding; use {_NARROWEST_SWING:g} or more")
    if swing * largest_position >= math.pi / 2:
        raise QoscError(
            f"apparatus.swing: the pendulums cannot be laid out: at {swing:g} a rod starts beyond the "
            f"horizontal; stay below {math.pi / 2 / largest_position:.3g}"
        )


def _round_down_to_1_2_5(value: float) -> float:
    """Round a positive number down to 1, 2 or 5 times a power of ten, forgiving a rounding error."""
    power = math.floor(math.log10(value))
    round_numbers = [float(f"{digit}e{power}") for digit in (1, 2, 5)]
    return max(number for number in round_numbers if number <= value * (1 + 1e-12))


def _bob_reach(apparatus: Apparatus, parts: Parts, seconds_per_unit: float) -> float:
    """Return the distance of a bob from its pivot at which gravity supplies the strongest anchor, in metres.

    Weaker anchors call for larger pendulums, so the distance is capped.
    """
    if "anchor" not in parts:
        return _MAX_BOB_REACH
    anchors = parts["anchor"]
    squared_frequency = max_abs(anchors.values / apparatus.masses[anchors.on[:, 0]]) / seconds_per_unit**2
    if not squared_frequency:
        return _MAX_BOB_REACH
    return min(_MAX_BOB_REACH, _BOB_INERTIA_FRACTION * GRAVITY / squared_frequency)


def _attachment_depths(parts: Parts) -> dict[tuple[int, int], float]:
    """Choose where each pair of rods is joined, so that no two springs run along each other.

    This is greedy colouring of intervals: from left to right, each pair takes the first track that is free.
    The tracks lie in turn below and above the pivots, from 0.3 to 0.9 of a rod's half length away.
    """
    pairs = set()
    for group in parts.values():
        pairs |= {(min(on), max(on)) for on in group.on.tolist() if len(on) == 2}

    track_ends: list[int] = []  # for each track, the rightmost rod that it reaches so far
    tracks = {}
    for left, right in sorted(pairs):
        free_tracks = [track for track, end in enumerate(track_ends) if end <= left]
        if free_tracks:
            tracks[left, right] = free_tracks[0]
            track_ends[free_tracks[0]] = right
        else:
            tracks[left, right] = len(track_ends)
            track_ends.append(right)

    count = len(track_ends)
    return {pair: (-1) ** track * (0.3 + 0.6 * (track + 0.5) / count) for pair, track in tracks.items()}
