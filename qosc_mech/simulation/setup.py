"""Everything that defines a run, whether it came from a scene or from Python."""

from dataclasses import dataclass, field, replace
from typing import Any

from qosc_mech.mapping.blueprint import Blueprint
from qosc_mech.mapping.brief import APPROXIMATE_TOLERANCE, Choices
from qosc_mech.mapping.mapping import Mapping
from qosc_mech.mapping.pictures import PICTURES, picture_name
from qosc_mech.matrices import Array, Matrix
from qosc_mech.quantum import states
from qosc_mech.quantum.model import Model
from qosc_mech.simulation.commission import Hardware
from qosc_mech.simulation.hardware import KINDS


@dataclass(frozen=True, eq=False)
class Setup:
    blueprint: Blueprint
    hardware: Hardware
    title: str = ""
    about: str = ""
    time_unit: str = ""
    origin: float = 0.0  # the scene's time of the given state. All other times here count from it
    shown_times: Array | None = None  # the samples in the scene's time, to the digit
    observables: dict[str, Matrix] = field(default_factory=dict)
    tracks: Array | None = None  # measured: rows of a scene's time and of positions
    energy_unit_name: str = ""

    @property
    def model(self) -> Model:
        return self.blueprint.model

    @property
    def choices(self) -> Choices:
        return self.blueprint.choices

    @property
    def times(self) -> Array:
        return self.blueprint.times

    @property
    def mapping(self) -> Mapping:
        return self.blueprint.mapping

    @property
    def tolerance(self) -> float:
        """What the run is judged by."""
        if self.blueprint.stated_tolerance is None and self.approximation:
            return APPROXIMATE_TOLERANCE
        return self.blueprint.tolerance

    @property
    def approximation(self) -> str:
        """Why the machine is approximate by design, if it is."""
        by_hand = (
            KINDS[self.hardware.kind].approximation
            or "it is let go and read by hand" * self.blueprint.is_by_hand
        )
        return "; ".join(filter(None, (self.mapping.approximation, by_hand)))

    @property
    def carrier(self) -> float | None:
        """In the energy unit."""
        carrier = self.mapping.carrier
        return None if carrier is None else float(f"{carrier / self.blueprint.energy_unit:.15g}")

    @property
    def can_be_carried(self) -> bool:
        """Whether the carrier picture is there to turn to."""
        return self.model.has_ket and not self.model.is_open and self.picture != "carrier"

    def distances(self, read: Array, exact: Array) -> Array:
        """A machine that is approximate by design is not held to the global phase."""
        return states.distances(states.in_phase(read, exact) if self.approximation else read, exact)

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

    def briefed(self, **changes: Any) -> "Setup":
        return replace(self, blueprint=replace(self.blueprint, **changes))

    def choosing(self, **changes: Any) -> "Setup":
        return self.briefed(choices=replace(self.choices, **changes))

    def as_springs(self) -> "Setup":
        """The same apparatus and programme, on the default engine."""
        return replace(self, hardware=Hardware())

    def steadied(self) -> "Setup":
        """The same oscillators, moving as they should: kicked, and in a form whose errors do not grow."""
        if self.choices.kicks and not self.mapping.errors_grow:
            return self.as_springs()
        return self.choosing(kicks=True).briefed(is_steadied=True).as_springs()

    def moment(self, time: float) -> str:
        return f"t = {time + self.origin:.{3 + 3 * bool(self.origin)}g} {self.time_unit}".rstrip()
