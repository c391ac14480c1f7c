"""What an apparatus can be made of. Each kind leads to its engine."""

from collections.abc import Callable
from dataclasses import dataclass

from qosc_mech.mechanics.engine import Engine
from qosc_mech.mechanics.pendulums.scales import Scales, plan_scales
from qosc_mech.mechanics.springs import INTEGRATORS
from qosc_mech.simulation.bench import bench_for
from qosc_mech.simulation.commission import Commission


def _springs(job: Commission) -> Engine:
    integrator = INTEGRATORS[job.hardware.integrator]
    tolerance = job.engine_tolerance if integrator.takes_a_step else job.tolerance
    return integrator.engine(tolerance, job.duration or 1.0, job.hardware.step)


def scales_for(job: Commission, top_frequency: float = 1.0) -> Scales:
    sizes = job.duration, job.engine_tolerance, job.hardware.swing, job.hardware.step
    return plan_scales(job.apparatus, job.programme.extremes, *sizes, top_frequency)


def _pendulums(job: Commission) -> Engine:
    from qosc_mech.mechanics.pendulums.rig import Pendulums

    return Pendulums(scales_for(job), job.hardware.step is None)


@dataclass(frozen=True)
class Kind:
    engine: Callable[[Commission], Engine]
    tolerance: float | None = None  # the default, where the hardware and not the mathematics sets it
    takes_a_step: bool = False
    # Why it is approximate by design. Such hardware is let go from rest, and its read-out is normalised.
    approximation: str = ""


KINDS = {
    "springs": Kind(_springs),
    "pendulums": Kind(_pendulums, 1e-3, takes_a_step=True),
    "bench": Kind(bench_for, 1e-3, True, "real pendulums swing wide, and rub"),
}
