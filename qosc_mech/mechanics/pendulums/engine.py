"""This engine moves an apparatus as ideal rigid pendulums in pymunk.

Nothing corrects the angles once they are set going, so the pendulums' nonlinearity shows in the result. The
swing is the angle that stands for one unit of position. An actuator stands for a part that gravity and
springs cannot supply, such as friction: it applies torques worked out from the angles and the rates.

A pymunk step moves the bodies and then applies the forces. That is the leapfrog method, which is of second
order provided that the velocities run half a step ahead of the positions.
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

_STEPS_BETWEEN_CHECKS = 64  # for a rod that has toppled or run away; a check costs many steps
_RUNAWAY_RATE = 1e9  # rad/s; a rod this fast has left any physics that the step can follow
_MAX_SPRING_STIFFNESS = 1e200  # N/m; it keeps pymunk's arithmetic from overflowing


class PymunkPendulums:
    """PymunkPendulums holds a layout of pendulums as pymunk bodies and constraints, in SI units."""

    def __init__(self, layout: PendulumLayout, masses: Array, scales: PendulumScales) -> None:
        self.space = pymunk.Space()
        self.space.gravity = 0, -GRAVITY
        self.space.iterations = 1  # each body has one joint, which one pass solves exactly
        self.bodies = [self._add_rod(rod, scales) for rod in layout.rods]
        for spring in layout.springs:
            left, right = (self.bodies[index] for index in spring.on)
            left_point, right_point = ((0, -depth) for depth in spring.depths)
            self.space.add(
                pymunk.DampedSpring(
                    left, right, left_point, right_point, spring.rest_length, spring.stiffness, damping=0
                )
            )

        self._pivots = [rod.pivot for rod in layout.rods]
        self._actuator_gains = _actuator_gains(layout, masses, scales) if layout.actuators else None
        self._actuator_inputs = np.ones(2 * len(masses) + 1)  # the angles, the rates, and a constant 1
        self._velocity_lead = 0.0  # the seconds by which pymunk's velocities are ahead of its positions
        self._accelerations = np.zeros(len(masses))  # as measured over the last step

    def _add_rod(self, rod: PendulumRod, scales: PendulumScales) -> pymunk.Body:
        """Hang a rod from its pivot, as one rigid body with its bob."""
        mass = rod.bob_mass + rod.rod_mass
        centre_depth = rod.bob_mass * rod.bob_depth / mass
        inertia_about_pivot = rod.bob_mass * rod.bob_depth**2 + rod.rod_mass * scales.rod_half_length**2 / 3
        body = pymunk.Body(mass, inertia_about_pivot - mass * centre_depth**2)
        body.center_of_gravity = 0, -centre_depth
        body.position = rod.pivot, 0
        self.space.add(body, pymunk.PivotJoint(self.space.static_body, body, (rod.pivot, 0), (0, 0)))
        return body

    def angles(self) -> Array:
        """Return each rod's angle from straight down, in radians."""
        return np.array([body.angle for body in self.bodies])

    def rates(self) -> Array:
        """Return each rod's angular velocity at the instant of its angle, undoing the leapfrog's lead."""
        return self._pymunk_rates() - self._velocity_lead * self._accelerations

    def _pymunk_rates(self) -> Array:
        """Return the angular velocities as pymunk holds them, which may be half a step ahead."""
        return np.array([body.angular_velocity for body in self.bodies])

    def _set_pymunk_rates(self, rates: Array) -> None:
        """Set each rod turning about its pivot, which gives its centre of mass a velocity too."""
        for body, rate in zip(self.bodies, rates.tolist(), strict=True):
            body.angular_velocity = rate
            body.velocity = body.center_of_gravity.rotated(body.angle).perpendicular() * rate

    def release(self, angles: Array, rates: Array, step: float) -> None:
        """Give rods that have not yet moved their starting angles and rates. `step` is in seconds."""
        for body, pivot, angle in zip(self.bodies, self._pivots, angles.tolist(), strict=True):
            body.angle = angle
            body.position = pivot, 0

        # A step from rest moves nothing, and so measures the accelerations.
        self._apply_actuator_torques(angles, rates)
        self.space.step(step)
        self._accelerations = self._pymunk_rates() / step
        self._velocity_lead = 0.0
        self._set_pymunk_rates(rates)

    def _apply_actuator_torques(self, angles: Array, rates: Array) -> None:
        """Set the torques for the next step, as the actuators would if they read these angles and rates."""
        if self._actuator_gains is None:
            return
        count = len(self.bodies)
        self._actuator_inputs[:count] = angles
        self._actuator_inputs[count:-1] = rates
        torques = self._actuator_gains @ self._actuator_inputs
        for body, torque in zip(self.bodies, torques.tolist(), strict=True):
            body.torque = torque

    def advance(self, step: float, count: int) -> None:
        """Take `count` leapfrog steps of `step` seconds."""
        if abs(step / 2 - self._velocity_lead) > 1e-9 * step:  # the step is new, or has changed
            self._set_pymunk_rates(self.rates() + step / 2 * self._accelerations)
            self._velocity_lead = step / 2

        # Reading the bodies is slow. Without actuators only the last step needs it, for the accelerations.
        unread_steps = count - 1 if self._actuator_gains is None else 0
        for _ in range(unread_steps):
            self.space.step(step)

        rates = self._pymunk_rates()
        for _ in range(count - unread_steps):
            # The torques act at the end of the step, so the readings are extrapolated to then.
            self._apply_actuator_torques(self.angles() + step * rates, rates + step / 2 * self._accelerations)
            self.space.step(step)
            previous_rates = rates
            rates = self._pymunk_rates()
            self._accelerations = (rates - previous_rates) / step


def _actuator_gains(layout: PendulumLayout, masses: Array, scales: PendulumScales) -> Array:
    """Return the matrix, rods × (2·rods + 1), that turns (angles, rates, 1) into the torques in N·m."""
    count = len(masses)
    forces = assemble_forces(layout.actuators, np.ones(count))  # with unit masses, accelerations are forces
    friction = (
        np.zeros((count, count)) if forces.friction is None else forces.friction * scales.seconds_per_unit
    )
    load = np.zeros(count) if forces.load is None else forces.load * scales.swing
    return np.column_stack([forces.stiffness, friction, load]) * scales.inertia / scales.seconds_per_unit**2


class PendulumEngine(Engine):
    """A PendulumEngine lays out each apparatus as pendulums at the given scales, and swings them.

    `is_step_automatic` is false if the user set the time step, which may then be blamed for an error.
    """

    def __init__(self, scales: PendulumScales, is_step_automatic: bool = True) -> None:
        self.scales = scales
        self._is_step_automatic = is_step_automatic
        self._toppled_rod: int | None = None  # the first rod that was seen to pass the horizontal

    @property
    def error_floor(self) -> float:
        """Return the least relative error that the engine makes, from which an unstable mode would grow."""
        return self.scales.tolerance / 2

    def mechanical_fault(self, times: Array, x: Array) -> tuple[str, float] | None:
        """Describe the first rod that was seen to pass the horizontal, or return None if none did.

        The positions `x` are times × rods. The time returned is the first at which they show that rod past
        the horizontal, or the last time if it was so only between them.
        """
        if self._toppled_rod is None:
            return None
        rod = self._toppled_rod
        swing = self.scales.swing
        toppled_times = times[np.abs(x[:, rod]) * swing > math.pi / 2]
        time = toppled_times[0] if len(toppled_times) else times[-1]
        fault = f"pendulum {rod} topples past the horizontal, at a swing of {swing:g}; lower apparatus.swing"
        return fault, time

    @property
    def error_explanation(self) -> str:
        """Return what to tell a user whose run is too inexact.

        It blames the swing, or their step if worse.
        """
        scales = self.scales
        if not self._is_step_automatic and scales.step_error >= scales.swing_error:
            return super().error_explanation
        return (
            f"the swing of {scales.swing:g} rad is too large: real pendulums are nonlinear, and the error "
            "grows as its square; lower apparatus.swing"
        )

    def integrate_constant(self, apparatus: Apparatus, times: Array) -> Motion:
        """Swing an apparatus with constant parts from its start, and return the motion in the model's units.

        If the motion runs away, the samples from then on are infinite.
        """
        scales = self.scales
        x, v = np.full((2, len(times), apparatus.size), np.inf)
        angles = apparatus.x0 * scales.swing
        rates = apparatus.v0 * scales.swing / scales.seconds_per_unit
        layout = lay_out_pendulums(apparatus.groups, apparatus.masses, scales)
        if not all(0 <= spring.stiffness < _MAX_SPRING_STIFFNESS for spring in layout.springs):
            raise QoscError("the pendulums cannot be laid out: a spring is stiffer than any can be")
        if not max_abs(np.append(angles, rates)) < _RUNAWAY_RATE:
            return Motion(x, v)

        pendulums = PymunkPendulums(layout, apparatus.masses, scales)
        pendulums.release(angles, rates, scales.step * scales.seconds_per_unit)
        for sample, interval in enumerate(np.diff(times, prepend=0.0)):
            step_count = math.ceil(interval / scales.step * (1 - 1e-9))  # rounding must not add a step
            for steps_done in range(0, step_count, _STEPS_BETWEEN_CHECKS):
                progress.report("Swinging", (sample + steps_done / step_count) / len(times))
                step = interval * scales.seconds_per_unit / step_count
                pendulums.advance(step, min(_STEPS_BETWEEN_CHECKS, step_count - steps_done))
                angles = pendulums.angles()
                rates = pendulums.rates()
                if self._toppled_rod is None and max_abs(angles) > math.pi / 2:
                    self._toppled_rod = int(np.abs(angles).argmax())
                if not max_abs(rates) < _RUNAWAY_RATE:
                    return Motion(x, v)
            x[sample] = angles / scales.swing
            v[sample] = rates * scales.seconds_per_unit / scales.swing
        return Motion(x, v)
