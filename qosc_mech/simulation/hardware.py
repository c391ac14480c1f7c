"""What an apparatus can be made of. Each kind leads to its engine."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from qosc_mech.mechanics.apparatus import Apparatus
from qosc_mech.mechanics.engine import Engine
from qosc_mech.mechanics.pendulums.scales import Scales, plan_scales
from qosc_mech.mechanics.programme import Programme
from qosc_mech.mechanics.springs import INTEGRATORS


@dataclass(frozen=True)
class Hardware:
    """What the apparatus is made of, and how it is stepped."""

    kind: str = "springs"
    swing: float | None = None
    integrator: str = "series"
    step: float | None = None


class Commission(Protocol):
    """What an engine is made for. Some of it costs work, so an engine asks only for what it needs."""

    @property
    def hardware(self) -> Hardware: ...
    @property
    def apparatus(self) -> Apparatus: ...
    @property
    def programme(self) -> Programme: ...
    @property
    def duration(self) -> float: ...
    @property
    def tolerance(self) -> float: ...
    @property
    def engine_tolerance(self) -> float: ...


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


KINDS = {"springs": Kind(_springs), "pendulums": Kind(_pendulums, 1e-3, takes_a_step=True)}
