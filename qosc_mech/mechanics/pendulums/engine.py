"""A layout as pymunk bodies and joints. Nothing corrects the angles once they are set going.

A pymunk step moves the bodies and then applies the forces. That is the leapfrog method, and second
order, provided that the velocities run half a step ahead of the positions.
"""

import math

import numpy as np
import pymunk

from qosc_mech import progress
from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.bench.dimensions import GRAVITY
from qosc_mech.mechanics.engine import Engine
from qosc_mech.mechanics.forces import assemble_forces
from qosc_mech.mechanics.pendulums.layout import PendulumLayout, PendulumRod, lay_out_pendulums
from qosc_mech.mechanics.pendulums.scales import PendulumScales

_STEPS_BETWEEN_LOOKS = 64
# Radians a second; a rod this fast has left any physics that the step can follow.
_RUNAWAY_RATE = 1e9


class PymunkPendulums:
    def __init__(self, layout: PendulumLayout, masses: Array, scales: PendulumScales) -> None:
        self.space = pymunk.Space()
        self.space.gravity = 0, -GRAVITY
        self.space.iterations = 1  # each body has one joint, which one pass solves exactly
        self.bodies = [self._hang(rod, scales) for rod in layout.rods]
        for link in layout.springs:
            ends = [(0, -depth) for depth in link.depths]
            left, right = (self.bodies[index] for index in link.on)
            self.space.add(
                pymunk.DampedSpring(left, right, ends[0], ends[1], link.rest_length, link.stiffness, 0)
            )
        self._pivots = [rod.pivot for rod in layout.rods]
        self._gains = _actuator_gains(layout, masses, scales) if layout.actuators else None
        self._sensed = np.ones(2 * len(masses) + 1)
        self._lead = 0.0  # seconds by which the bodies' velocities are ahead
        self._accelerations = np.zeros(len(masses))

    def _hang(self, rod: PendulumRod, scales: PendulumScales) -> pymunk.Body:
        mass = rod.bob_mass + rod.rod_mass
        centre = rod.bob_mass * rod.bob_depth / mass
        about_pivot = rod.bob_mass * rod.bob_depth**2 + rod.rod_mass * scales.rod_half_length**2 / 3
        body = pymunk.Body(mass, about_pivot - mass * centre**2)
        body.center_of_gravity = 0, -centre
        body.position = rod.pivot, 0
        self.space.add(body, pymunk.PivotJoint(self.space.static_body, body, (rod.pivot, 0), (0, 0)))
        return body

    def angles(self) -> Array:
        return np.array([body.angle for body in self.bodies])

    def rates(self) -> Array:
        return self._spins() - self._lead * self._accelerations

    def _spins(self) -> Array:
        return np.array([body.angular_velocity for body in self.bodies])

    def _spin(self, rates: Array) -> None:
        for body, rate in zip(self.bodies, rates.tolist(), strict=True):
            body.angular_velocity = rate
            body.velocity = body.center_of_gravity.rotated(body.angle).perpendicular() * rate

    def release(self, angles: Array, rates: Array, step: float) -> None:
        for body, pivot, angle in zip(self.bodies, self._pivots, angles.tolist(), strict=True):
            body.angle = angle
            body.position = pivot, 0
        # A step from rest moves nothing, and so measures the accelerations.
        self._actuate(angles, rates)
        self.space.step(step)
        self._accelerations = self._spins() / step
        self._lead = 0.0
        self._spin(rates)

    def _actuate(self, angles: Array, rates: Array) -> None:
        if self._gains is not None:
            count = len(self.bodies)
            self._sensed[:count] = angles
            self._sensed[count:-1] = rates
            for body, torque in zip(self.bodies, (self._gains @ self._sensed).tolist(), strict=True):
                body.torque = torque

    def advance(self, step: float, count: int) -> None:
        if abs(step / 2 - self._lead) > 1e-9 * step:
            self._spin(self.rates() + step / 2 * self._accelerations)
            self._lead = step / 2
        unwatched = count - 1 if self._gains is None else 0
        for _ in range(unwatched):
            self.space.step(step)
        spins = self._spins()
        for _ in range(count - unwatched):
            # The torques act at the end of the step, so the readings are carried forward to then.
            self._actuate(self.angles() + step * spins, spins + step / 2 * self._accelerations)
            self.space.step(step)
            before = spins
            spins = self._spins()
            self._accelerations = (spins - before) / step


def _actuator_gains(layout: PendulumLayout, masses: Array, scales: PendulumScales) -> Array:
    """Torques in N·m from (angles, rates, 1)."""
    count = len(masses)
    law = assemble_forces(layout.actuators, np.ones(count))
    friction = np.zeros((count, count)) if law.friction is None else law.friction * scales.seconds_per_unit
    load = np.zeros(count) if law.load is None else law.load * scales.swing
    return np.column_stack([law.stiffness, friction, load]) * scales.inertia / scales.seconds_per_unit**2


class PendulumEngine(Engine):
    def __init__(self, scales: PendulumScales, has_chosen_step: bool = True) -> None:
        self.scales = scales
        self._has_chosen_step = has_chosen_step
        self._toppled: int | None = None  # the first rod that was seen to pass the horizontal

    @property
    def error_floor(self) -> float:
        return self.scales.tolerance / 2

    def mechanical_fault(self, times: Array, x: Array) -> tuple[str, float] | None:
        if self._toppled is None:
            return None
        rod = self._toppled
        swing = self.scales.swing
        fallen = times[np.abs(x[:, rod]) * swing > math.pi / 2]
        when = fallen[0] if len(fallen) else times[-1]
        return (
            f"pendulum {rod} topples past the horizontal, at a swing of {swing:g}; lower apparatus.swing",
            when,
        )

    @property
    def error_explanation(self) -> str:
        scales = self.scales
        if not self._has_chosen_step and scales.step_error >= scales.swing_error:
            return super().error_explanation
        return (
            f"the swing of {scales.swing:g} rad is too large: real pendulums are nonlinear, and the error "
            "grows as its square; lower apparatus.swing"
        )

    def integrate_constant(self, apparatus: Apparatus, times: Array) -> Motion:
        scales = self.scales
        x, v = np.full((2, len(times), apparatus.size), np.inf)
        angles = apparatus.x0 * scales.swing
        rates = apparatus.v0 * scales.swing / scales.seconds_per_unit
        layout = lay_out_pendulums(apparatus.groups, apparatus.masses, scales)
        if not all(0 <= link.stiffness < 1e200 for link in layout.springs):
            raise QoscError("the pendulums cannot be laid out: a spring is stiffer than any can be")
        if not max_abs(np.append(angles, rates)) < _RUNAWAY_RATE:
            return Motion(x, v)
        rig = PymunkPendulums(layout, apparatus.masses, scales)
        rig.release(angles, rates, scales.step * scales.seconds_per_unit)
        for sample, interval in enumerate(np.diff(times, prepend=0.0)):
            count = math.ceil(interval / scales.step * (1 - 1e-9))
            for done in range(0, count, _STEPS_BETWEEN_LOOKS):
                progress.report("Swinging", (sample + done / count) / len(times))
                rig.advance(
                    interval * scales.seconds_per_unit / count, min(_STEPS_BETWEEN_LOOKS, count - done)
                )
                angles = rig.angles()
                rates = rig.rates()
                if self._toppled is None and max_abs(angles) > math.pi / 2:
                    self._toppled = int(np.abs(angles).argmax())
                if not max_abs(rates) < _RUNAWAY_RATE:
                    return Motion(x, v)
            x[sample] = angles / scales.swing
            v[sample] = rates * scales.seconds_per_unit / scales.swing
        return Motion(x, v)
