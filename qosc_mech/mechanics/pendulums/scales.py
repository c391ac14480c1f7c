"""What stays the same for a whole run of pendulums: the scales, the swing and the step."""

import math
from dataclasses import dataclass

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import QoscError, prefix_errors
from qosc_mech.matrices import infinity_norm, max_abs
from qosc_mech.mechanics.apparatus import Apparatus
from qosc_mech.mechanics.bench.dimensions import GRAVITY
from qosc_mech.mechanics.forces import assemble_forces
from qosc_mech.mechanics.integrators import verlet
from qosc_mech.mechanics.modes import normal_modes
from qosc_mech.mechanics.parts import Parts, stack_shape

BOB_MASS = 0.5  # kg for each unit of mass
BOB_SHARE = 0.6  # of the moment of inertia, when the bob is at its farthest
_FARTHEST_BOB = 0.5  # m
_WIDEST_DEFAULT_SWING = 0.01
_NARROWEST_SWING = 1e-8


@dataclass(frozen=True)
class PendulumScales:
    seconds_per_unit: float  # for each unit of time
    swing: float  # radians for each unit of position
    step: float  # in units of time
    bob_reach: float  # m from the pivot, for the strongest anchor
    attachment_depths: dict[
        tuple[int, int], float
    ]  # where each pair is joined, as a part of the half rod; below is +
    swing_error: float  # an estimate of what the swing will cost
    step_error: float
    tolerance: float

    @property
    def inertia(self) -> float:
        """kg·m² about the pivot, for each unit of mass."""
        return BOB_MASS * self.bob_reach**2 / BOB_SHARE

    @property
    def rod_half_length(self) -> float:
        return 1.2 * self.bob_reach

    @property
    def pivot_spacing(self) -> float:
        """So wide that no two rods can touch."""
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
    """`parts` are all that the run calls for, as a stack if they change. `top_frequency` is in Hz."""
    with prefix_errors("apparatus.kind"):
        limits.PENDULUMS.check(apparatus.size, 'use "springs", a ket picture or mapping.reduce')
    stack = stack_shape(parts)
    forces = assemble_forces(parts, apparatus.masses, stack)
    if not forces.rate_bound < 1e140:
        raise QoscError("the pendulums cannot be laid out: a part is too stiff for its mass")
    fastest = forces.rate_bound
    slowest = 0.0
    if not stack:
        rates = np.abs(normal_modes(apparatus).rates)
        # The modes of an exceptional point stand still, however stiff its parts are.
        fastest, slowest = max(max_abs(rates), fastest / 8), float(rates.min(initial=fastest))
    fastest = fastest or 1 / (duration or 1.0)
    seconds = fastest / (math.tau * top_frequency)

    # A rod's torque has a cubic term, which detunes a mode that swings and pushes a free one away.
    felt_for = min(duration, 1 / slowest) if slowest else duration
    cubic = (infinity_norm(forces.stiffness) * felt_for + infinity_norm(forces.friction)) * duration / 8 + 1
    if swing is None:
        swing = _rounded_down(min(_WIDEST_DEFAULT_SWING, max(math.sqrt(tolerance / 3 / cubic), 1e-7)))
    _check_swing(swing, max_abs(apparatus.x0))
    if step is None:
        step = verlet.step_for_tolerance(fastest, duration, tolerance / 2)
    elif step * fastest > 1:
        raise QoscError(f"run.step: {step:g} is too long for these pendulums; stay below {1 / fastest:.3g}")
    with prefix_errors("apparatus.kind"):
        limits.PENDULUM_STEPS.check(duration / step, 'shorten the run, raise run.tolerance, or use "springs"')

    on, anchors = parts.get("anchor", (np.zeros((0, 1), int), np.zeros(0)))
    strongest = max_abs(anchors / apparatus.masses[on[:, 0]]) / seconds**2
    reach = min(_FARTHEST_BOB, BOB_SHARE * GRAVITY / strongest) if strongest else _FARTHEST_BOB
    step_error = fastest * duration * (fastest * step) ** 2 / 24
    return PendulumScales(seconds, swing, step, reach, _arms(parts), cubic * swing**2, step_error, tolerance)


def _check_swing(swing: float, farthest: float) -> None:
    if swing < _NARROWEST_SWING:
        raise QoscError(f"apparatus.swing: {swing:g} is lost in rounding; use {_NARROWEST_SWING:g} or more")
    if swing * farthest >= math.pi / 2:
        raise QoscError(
            f"apparatus.swing: the pendulums cannot be laid out: at {swing:g} a rod starts beyond the "
            f"horizontal; stay below {math.pi / 2 / farthest:.3g}"
        )


def _rounded_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(value))
    return max(step for digit in (1, 2, 5) if (step := float(f"{digit}e{power}")) <= value * (1 + 1e-12))


def _arms(parts: Parts) -> dict[tuple[int, int], float]:
    """Pairs whose springs would run along each other get different heights."""
    pairs = {(min(on), max(on)) for group in parts.values() for on in group.on.tolist() if len(on) == 2}
    free_from: list[int] = []
    levels = {}
    for left, right in sorted(pairs):
        level = next((level for level, end in enumerate(free_from) if end <= left), len(free_from))
        free_from[level : level + 1] = [right]
        levels[left, right] = level
    count = len(free_from)
    return {pair: (-1) ** level * (0.3 + 0.6 * (level + 0.5) / count) for pair, level in levels.items()}
