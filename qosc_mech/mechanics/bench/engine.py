"""A bench in pymunk. Nothing corrects the angles once they are let go.

As for the ideal pendulums, the velocities run half a step ahead of the positions.
"""

import math

import numpy as np
import pymunk

from qosc_mech import limits, progress
from qosc_mech.errors import prefix_errors
from qosc_mech.matrices import Array, dense, max_abs
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.bench import clearances
from qosc_mech.mechanics.bench.bodies import BenchBodies, bodies_of
from qosc_mech.mechanics.bench.dimensions import GRAVITY, BenchDimensions
from qosc_mech.mechanics.engine import Engine

_RADIANS_A_STEP = 0.003
_STEPS_BETWEEN_LOOKS = 24  # at which a spring that has gone slack stops acting
_RUNAWAY_RATE = 1e3  # radians a second


class BenchEngine(Engine):
    """`share` is the K that the rig is built for. Where the parts differ from it, servos make that up.

    Without a share there are no servos, and the rig is all there is.
    """

    def __init__(
        self,
        dimensions: BenchDimensions,
        swing: float,
        duration: float,
        share: Array | None,
        step: float | None,
    ) -> None:
        self.dimensions = dimensions
        self.swing = swing
        self.passive_stiffness = share
        self.bodies = bodies = bodies_of(dimensions)
        fastest = math.sqrt(max_abs(np.linalg.eigvals(bodies.stiffness))) * dimensions.seconds_per_unit or 1.0
        self.step = min(step or _RADIANS_A_STEP / fastest, 0.5 / fastest)
        with prefix_errors("apparatus.kind"):
            limits.PENDULUM_STEPS.check(duration / self.step, 'shorten the run, or use "springs"')
        self._mishap = ""

    @property
    def error_floor(self) -> float:
        return 1e-3

    @property
    def error_explanation(self) -> str:
        return (
            "the bench does not play this scene closely enough: its dimensions were found for other values, "
            "or its swing and its friction cost too much over this run; `design --aim bench` lays it "
            "out again"
        )

    def mechanical_fault(self, times: Array, x: Array) -> tuple[str, float] | None:
        if not self._mishap:
            return None
        poses = self.bodies.rest_angles + np.nan_to_num(x, posinf=0) * self.swing
        rows = [row for _, row in clearances.motion_faults(self.dimensions, self.bodies, poses)]
        at_rest = clearances.motion_faults(self.dimensions, self.bodies, self.bodies.rest_angles[None])
        remedy = "lower apparatus.swing"
        if self._mishap in dict(at_rest):
            remedy = "it does so at rest too, so check the cords and the pivots"
        return f"{self._mishap}; {remedy}", times[min(rows, default=-1)]

    def integrate_constant(self, apparatus: Apparatus, times: Array) -> Motion:
        seconds = self.dimensions.seconds_per_unit
        swing = self.swing
        rest = self.bodies.rest_angles
        servos = (
            None
            if self.passive_stiffness is None
            else (dense(apparatus.forces.stiffness) - self.passive_stiffness) / seconds**2
        )
        rig = _PymunkBench(self.dimensions, self.bodies, servos)
        poses = list[Array]()
        angles = rest + apparatus.x0 * swing
        rates = apparatus.v0 * swing / seconds
        x, v = np.full((2, len(times), apparatus.size), np.inf)
        for sample, interval in enumerate(np.diff(times, prepend=0.0)):
            progress.report("Swinging", sample / len(times))
            if not max_abs(np.append(angles, rates)) < _RUNAWAY_RATE:
                break
            if count := math.ceil(interval / self.step * (1 - 1e-9)):
                angles, rates = rig.carry(angles, rates, interval * seconds / count, count, poses)
            x[sample] = (angles - rest) / swing
            v[sample] = rates * seconds / swing
        if poses and not self._mishap:
            strains = clearances.motion_faults(self.dimensions, self.bodies, np.array(poses))
            self._mishap = min(strains, key=lambda strain: strain[1], default=("", 0))[0]
        return Motion(x, v)


class _PymunkBench:
    def __init__(self, dimensions: BenchDimensions, bodies: BenchBodies, servos: Array | None) -> None:
        self._bodies = bodies
        self._servos = np.zeros((len(dimensions.rods),) * 2) if servos is None else servos
        self._viscous, self._dry = bodies.friction_torques(dimensions.q, dimensions.dry)
        self.space = space = pymunk.Space()
        space.gravity = 0, -GRAVITY
        self.rods = [self._hang(dimensions, index) for index in range(len(dimensions.rods))]
        self._springs = [
            pymunk.DampedSpring(
                self.rods[s.on[0]],
                self.rods[s.on[1]],
                (0, -s.depths[0]),
                (0, -s.depths[1]),
                s.slack_length,
                s.stock.rate,
                0,
            )
            for s in dimensions.springs
        ]
        space.add(*self._springs)
        # A servo's torque is in proportion to an angle from rest, or to the difference of two.
        torques = self._servos * bodies.inertias.mean()
        rest = bodies.rest_angles
        for i, j in np.argwhere(np.triu(torques, 1)).tolist():
            space.add(
                pymunk.DampedRotarySpring(self.rods[i], self.rods[j], rest[i] - rest[j], torques[i, j], 0)
            )
        for index, rod in enumerate(self.rods):
            wall = space.static_body
            own = -torques[index].sum()
            space.add(pymunk.DampedRotarySpring(rod, wall, rest[index], own, self._viscous[index]))
            brake = pymunk.SimpleMotor(rod, wall, 0)
            brake.max_force = self._dry[index]
            space.add(brake)

    def _hang(self, dimensions: BenchDimensions, index: int) -> pymunk.Body:
        rod = dimensions.rods[index]
        bodies = self._bodies
        mass = dimensions.swinging_mass(index)
        centre = bodies.moments[index] / mass
        body = pymunk.Body(mass, bodies.inertias[index] - mass * centre**2)
        body.center_of_gravity = (0, -centre)
        body.position = (rod.pivot, 0)
        self.space.add(body, pymunk.PivotJoint(self.space.static_body, body, (rod.pivot, 0), (0, 0)))
        return body

    def _accelerations(self, angles: Array, rates: Array) -> Array:
        bodies = self._bodies
        servos = self._servos @ (angles - bodies.rest_angles) * bodies.inertias.mean()
        return (bodies.torques(angles) + servos - self._viscous * rates) / bodies.inertias

    def carry(
        self, angles: Array, rates: Array, step: float, count: int, poses: list[Array]
    ) -> tuple[Array, Array]:
        """Adds the poses that it passes through to `poses`."""
        ahead = rates + step / 2 * self._accelerations(angles, rates)
        for body, pivot, angle, rate in zip(
            self.rods, self._bodies.pivots.tolist(), angles.tolist(), ahead.tolist(), strict=True
        ):
            body.angle = angle
            body.angular_velocity = rate
            body.position = pivot, 0
            body.velocity = body.center_of_gravity.rotated(angle).perpendicular() * rate
        for done in range(0, count, _STEPS_BETWEEN_LOOKS):
            for spring, rate in zip(
                self._springs,
                (self._bodies.rates * (self._bodies.spring_stretches(angles) > 0)).tolist(),
                strict=True,
            ):
                spring.stiffness = rate
            for _ in range(min(_STEPS_BETWEEN_LOOKS, count - done)):
                self.space.step(step)
            poses.append(angles := np.array([body.angle for body in self.rods]))
        ahead = np.array([body.angular_velocity for body in self.rods])
        return angles, ahead - step / 2 * self._accelerations(angles, ahead)
