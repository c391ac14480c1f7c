"""What an engine is made for."""

from dataclasses import dataclass
from typing import Protocol

from qosc_mech.mechanics.apparatus import Apparatus
from qosc_mech.mechanics.bench.dimensions import BenchDimensions
from qosc_mech.mechanics.programme import Programme


@dataclass(frozen=True)
class HardwareOptions:
    """What the apparatus is made of, and how it is stepped."""

    kind: str = "springs"
    swing: float | None = None
    integrator: str = "series"
    step: float | None = None
    dimensions: BenchDimensions | None = None  # of a bench; without them it is laid out from stock springs


class EngineInputs(Protocol):
    """Some of it costs work, so an engine asks only for what it needs."""

    @property
    def hardware(self) -> HardwareOptions: ...
    @property
    def built_apparatus(self) -> Apparatus | None: ...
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
