"""For each kind of hardware: how it is tried, what may stand in its way, and how its parts are listed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from qosc_mech.matrices import Array
from qosc_mech.realize.bench.parts_list import bench_parts_rows
from qosc_mech.realize.parts import parts_list, pendulum_parts
from qosc_mech.realize.trials.bench import BenchTrialRunner
from qosc_mech.realize.trials.pendulums import PendulumTrialRunner
from qosc_mech.realize.trials.runner import TrialRunner
from qosc_mech.realize.verdict import hardware_limits
from qosc_mech.realize.verdict.obstacle import Obstacle
from qosc_mech.simulation.machine import Machine


@dataclass(frozen=True)
class Build:
    workshop: type[TrialRunner]
    obstacles: Callable[[Machine, TrialRunner, float], Iterator[Obstacle]]  # the float is the target
    rows: Callable[[Machine, parts_list.PhysicalScale], list[parts_list.PartsListRow]]


BUILDS = {
    "springs": Build(TrialRunner, hardware_limits.spring_obstacles, parts_list.spring_rows),
    "pendulums": Build(PendulumTrialRunner, hardware_limits.pendulum_obstacles, pendulum_parts.pendulum_rows),
    "bench": Build(BenchTrialRunner, hardware_limits.bench_obstacles, bench_parts_rows),
}


def trial_runner_for(machine: Machine, exact: Array | None = None) -> TrialRunner:
    return BUILDS[machine.hardware.kind].workshop(machine, exact)


def imperfect_build(machine: Machine, spread: float) -> Machine:
    return trial_runner_for(machine).imperfect_build(machine, spread) if spread else machine
