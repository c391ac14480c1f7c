"""What a mapping is asked for."""

from dataclasses import dataclass

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.quantum.model import Model

DRIVES = ("kicked", "smooth")
APPROXIMATE_TOLERANCE = 0.05  # the default for a machine that is approximate by design
LOOSEST_FIT_TOLERANCE = 1e-6  # for an amplitude whose derivatives are used, whatever the run's tolerance


@dataclass(frozen=True)
class MappingOptions:
    picture: str = "auto"
    form: str = "damped"
    offset: float = 0.0
    mirror: tuple[int, ...] = ()
    reduce: bool = False
    order: int = 4
    kicks: bool = True
    steps: int | None = None
    drop: float = 0.0
    drive: str = "kicked"
    carrier: float | None = None
    coupling: str = "exact"


@dataclass(frozen=True, eq=False)
class MappingRequest:
    model: Model
    options: MappingOptions
    times: Array
    stated_tolerance: float | None = None
    hardware_tolerance: float | None = None  # the default, if the hardware sets it
    energy_unit: float = 1.0  # in radians for each unit of time
    is_operated_by_hand: bool = False  # let go from rest, and read by dividing by the total
    force_stable_form: bool = False  # the same oscillators, but in a form whose errors do not grow

    @property
    def cycle_length(self) -> float:
        """Of the run; one of no length is still watched and judged over some time."""
        return float(self.times[-1]) or 1.0

    @property
    def tolerance(self) -> float:
        """What the programme and the engine work to. For a small deviation, it is a part of its size."""
        usual = self.hardware_tolerance or (1e-6 if self.model.signals else 1e-9)
        size = min(float(np.linalg.norm(self.model.state)), 1.0) or 1.0 if self.model.is_deviation else 1.0
        return (self.stated_tolerance or usual) * size
