"""Everything that defines a run, whether it came from a scene or from Python."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from qosc_mech.mapping.mapper import Choices, Mapping
from qosc_mech.mapping.pictures import PICTURES, picture_name
from qosc_mech.matrices import Array
from qosc_mech.quantum.model import Model

KINDS = ("springs", "pendulums")


@dataclass(frozen=True)
class Hardware:
    """What the apparatus is made of, and how it is stepped."""

    kind: str = "springs"
    swing: float | None = None
    integrator: str = "series"
    step: float | None = None


@dataclass(frozen=True, eq=False)
class Setup:
    model: Model
    times: Array
    choices: Choices
    hardware: Hardware
    stated_tolerance: float | None = None
    title: str = ""
    about: str = ""
    time_unit: str = ""

    @cached_property
    def mapping(self) -> Mapping:
        return Mapping(self.model, self.choices)

    @property
    def picture(self) -> str:
        return picture_name(self.model, self.choices.picture)

    @property
    def state_size(self) -> int:
        """The complex numbers in one state as it is read; known before anything is mapped."""
        return self.model.size ** (1 if PICTURES[self.picture].reads_a_ket else 2)

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    @property
    def tolerance(self) -> float:
        if self.stated_tolerance is not None:
            return self.stated_tolerance
        if self.hardware.kind == "pendulums":
            return 1e-3
        return 1e-6 if self.model.signals else 1e-9

    def as_springs(self, mapping: Mapping | None = None, **changes: Any) -> "Setup":
        """The same apparatus on the default engine, without mapping it again."""
        twin = replace(self, hardware=Hardware(), **changes)
        vars(twin)["mapping"] = mapping or self.mapping
        return twin

    def moment(self, time: float) -> str:
        return f"t = {time:.3g} {self.time_unit}".rstrip()
