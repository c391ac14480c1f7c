"""The servos of a driven bench, and the stiffness that each must give over time."""

from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.forces import assemble_forces
from qosc_mech.realize.parts.timetable import tabulate_programme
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
    if bench.passive_stiffness is None:
        return np.zeros(0), []
    times, parts = tabulate_programme(machine, error=1e-3)
    size = machine.apparatus.size
    unit = bench.bodies.inertias.mean() / bench.dimensions.seconds_per_unit**2
    torques = (assemble_forces(parts, np.ones(size), times.shape).stiffness - bench.passive_stiffness) * unit
    servos = [Servo((i,), -torques[:, i].sum(axis=1)) for i in range(size)]
    servos += [Servo((i, j), torques[:, i, j]) for i in range(size) for j in range(i + 1, size)]
    floor = _NEGLIGIBLE * max_abs(bench.passive_stiffness) * unit
    return times * bench.dimensions.seconds_per_unit, [
        servo for servo in servos if max_abs(servo.stiffness) > floor
    ]
