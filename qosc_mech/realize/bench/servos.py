"""This module finds the servos of a driven bench of pendulums, and the stiffness each must give over time.

A drive makes the wanted stiffness matrix change. The rods and springs supply a constant, passive part of it,
and motors at the pivots supply the rest.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.forces import assemble_forces
from qosc_mech.realize.parts.timetable import tabulate_programme
from qosc_mech.simulation.bench import bench_of
from qosc_mech.simulation.machine import Machine

_NEGLIGIBLE_STIFFNESS = 1e-5  # as a fraction of the largest passive stiffness; a weaker servo is left out


class Servo(NamedTuple):
    """A Servo is a motor that acts as a torsion spring of changing stiffness.

    On one rod it opposes that rod's angle from rest. On two it opposes the difference of those angles.
    """

    on: tuple[int, ...]  # the index of its rod, or of its two rods
    stiffness: Array  # N·m/rad, at each time

    @property
    def name(self) -> str:
        return " ".join(["servo", *map(str, self.on)])


def servos_of(machine: Machine) -> tuple[Array, list[Servo]]:
    """Return times in seconds, and a bench's servos with their stiffness at each. Undriven, both are empty.

    Where a stiffness jumps, the time appears twice: with the value before, and with the value after.
    """
    bench = bench_of(machine)
    if bench.passive_stiffness is None:
        return np.zeros(0), []
    size = machine.apparatus.size
    seconds_per_unit = bench.dimensions.seconds_per_unit
    torque_unit = bench.bodies.inertias.mean() / seconds_per_unit**2  # N·m/rad for a unit of stiffness

    times, parts = tabulate_programme(machine, error=1e-3)
    wanted_stiffness = assemble_forces(parts, np.ones(size), times.shape).stiffness
    gains = (wanted_stiffness - bench.passive_stiffness) * torque_unit  # times × rods × rods

    # A servo on two rods adds to the diagonal too, and the sum of the row allows for that.
    servos = [Servo((i,), -gains[:, i].sum(axis=1)) for i in range(size)]
    servos += [Servo((i, j), gains[:, i, j]) for i, j in combinations(range(size), 2)]
    threshold = _NEGLIGIBLE_STIFFNESS * max_abs(bench.passive_stiffness) * torque_unit
    needed = [servo for servo in servos if max_abs(servo.stiffness) > threshold]
    return times * seconds_per_unit, needed
