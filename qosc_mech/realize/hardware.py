"""For each kind of hardware: how it is tried, what may stand in its way, and how its parts are listed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from qosc_mech.matrices import Array
from qosc_mech.realize import parts_list, pendulum_parts, sizes
from qosc_mech.realize.bench.parts_list import bench_rows
from qosc_mech.realize.bench.trials import BenchWorkshop
from qosc_mech.realize.obstacle import Obstacle
from qosc_mech.realize.pendulum_trials import PendulumWorkshop
from qosc_mech.realize.trials import Workshop
from qosc_mech.simulation.machine import Machine


@dataclass(frozen=True)
class Build:
    workshop: type[Workshop]
    obstacles: Callable[[Machine, Workshop, float], Iterator[Obstacle]]  # the float is the target
    rows: Callable[[Machine, parts_list.Scale], list[parts_list.Row]]


BUILDS = {
    "springs": Build(Workshop, sizes.of_springs, parts_list.spring_rows),
    "pendulums": Build(PendulumWorkshop, sizes.of_pendulums, pendulum_parts.pendulum_rows),
    "bench": Build(BenchWorkshop, sizes.of_a_bench, bench_rows),
}


def workshop_for(machine: Machine, exact: Array | None = None) -> Workshop:
    return BUILDS[machine.hardware.kind].workshop(machine, exact)


def one_build(machine: Machine, spread: float) -> Machine:
    return workshop_for(machine).one_build(machine, spread) if spread else machine
