"""What an apparatus can be made of. Each kind leads to its engine."""

from collections.abc import Callable
from dataclasses import dataclass

from qosc_mech.mechanics.engine import Engine
from qosc_mech.mechanics.pendulums.scales import PendulumScales, choose_pendulum_scales
from qosc_mech.mechanics.spring_engines import INTEGRATORS
from qosc_mech.simulation.bench import make_bench_engine
from qosc_mech.simulation.engine_inputs import EngineInputs


def _springs(job: EngineInputs) -> Engine:
    integrator = INTEGRATORS[job.hardware.integrator]
    tolerance = job.engine_tolerance if integrator.takes_a_step else job.tolerance
    return integrator.engine(tolerance, job.duration or 1.0, job.hardware.step)


def pendulum_scales(job: EngineInputs, top_frequency: float = 1.0) -> PendulumScales:
    sizes = job.duration, job.engine_tolerance, job.hardware.swing, job.hardware.step
    return choose_pendulum_scales(job.apparatus, job.programme.extreme_parts, *sizes, top_frequency)


def _pendulums(job: EngineInputs) -> Engine:
    from qosc_mech.mechanics.pendulums.engine import PendulumEngine

    return PendulumEngine(pendulum_scales(job), job.hardware.step is None)


@dataclass(frozen=True)
class HardwareKind:
    engine: Callable[[EngineInputs], Engine]
    tolerance: float | None = None  # the default, where the hardware and not the mathematics sets it
    takes_a_step: bool = False
    # Why it is approximate by design. Such hardware is let go from rest, and its read-out is normalised.
    approximation: str = ""


HARDWARE_KINDS = {
    "springs": HardwareKind(_springs),
    "pendulums": HardwareKind(_pendulums, 1e-3, takes_a_step=True),
    "bench": HardwareKind(make_bench_engine, 1e-3, True, "real pendulums swing wide, and rub"),
}
