"""The servos of a driven bench, and the stiffness that each must give over time."""

from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array, largest
from qosc_mech.mechanics.forces import assemble
from qosc_mech.realize.timetable import timetable
from qosc_mech.simulation.bench import bench_of
from qosc_mech.simulation.machine import Machine

_NEGLIGIBLE = 1e-5  # of the stiffest


class Servo(NamedTuple):
    """It opposes the first rod's angle from rest, less any second's, as a torsion spring would."""

    on: tuple[int, ...]
    stiffness: Array  # N·m/rad, at each time

    @property
    def name(self) -> str:
        return " ".join(["servo", *map(str, self.on)])


def servos_of(machine: Machine) -> tuple[Array, list[Servo]]:
    """The times in seconds, a jump being two with one time; and the servos."""
    bench = bench_of(machine)
    if bench.share is None:
        return np.zeros(0), []
    times, parts = timetable(machine, error=1e-3)
    size, unit = machine.apparatus.size, bench.bodies.inertias.mean() / bench.dimensions.seconds**2
    torques = (assemble(parts, np.ones(size), times.shape).stiffness - bench.share) * unit
    servos = [Servo((i,), -torques[:, i].sum(axis=1)) for i in range(size)]
    servos += [Servo((i, j), torques[:, i, j]) for i in range(size) for j in range(i + 1, size)]
    floor = _NEGLIGIBLE * largest(bench.share) * unit
    return times * bench.dimensions.seconds, [servo for servo in servos if largest(servo.stiffness) > floor]
