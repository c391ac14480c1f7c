"""Everything that defines a run, whether it came from a scene or from Python."""

from dataclasses import dataclass, field, replace
from typing import Any

from qosc_mech.mapping.mapped_model import MappedModel
from qosc_mech.mapping.mapping import Mapping
from qosc_mech.mapping.pictures import PICTURES, resolve_picture_name
from qosc_mech.mapping.request import APPROXIMATE_TOLERANCE, MappingOptions
from qosc_mech.matrices import Array, Matrix
from qosc_mech.quantum import states
from qosc_mech.quantum.model import Model
from qosc_mech.simulation.engine_inputs import HardwareOptions
from qosc_mech.simulation.hardware import HARDWARE_KINDS


@dataclass(frozen=True, eq=False)
class Setup:
    mapped_model: MappedModel
    hardware: HardwareOptions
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
        return self.mapped_model.model

    @property
    def mapping_options(self) -> MappingOptions:
        return self.mapped_model.options

    @property
    def times(self) -> Array:
        return self.mapped_model.times

    @property
    def mapping(self) -> Mapping:
        return self.mapped_model.mapping

    @property
    def tolerance(self) -> float:
        """What the run is judged by."""
        if self.mapped_model.stated_tolerance is None and self.approximation:
            return APPROXIMATE_TOLERANCE
        return self.mapped_model.tolerance

    @property
    def approximation(self) -> str:
        """Why the machine is approximate by design, if it is."""
        by_hand = (
            HARDWARE_KINDS[self.hardware.kind].approximation
            or "it is let go and read by hand" * self.mapped_model.is_operated_by_hand
        )
        return "; ".join(filter(None, (self.mapping.approximation, by_hand)))

    @property
    def carrier(self) -> float | None:
        """In the energy unit."""
        carrier = self.mapping.carrier
        return None if carrier is None else float(f"{carrier / self.mapped_model.energy_unit:.15g}")

    @property
    def can_switch_to_carrier(self) -> bool:
        """Whether the carrier picture is there to turn to."""
        return self.model.has_ket and not self.model.is_open and self.picture != "carrier"

    def state_distances(self, read: Array, exact: Array) -> Array:
        """A machine that is approximate by design is not held to the global phase."""
        return states.largest_differences(
            states.align_global_phase(read, exact) if self.approximation else read, exact
        )

    @property
    def picture(self) -> str:
        return resolve_picture_name(self.model, self.mapping_options.picture)

    @property
    def state_size(self) -> int:
        """The complex numbers in one state as it is read; known before anything is mapped."""
        return self.model.size ** (1 if PICTURES[self.picture].reads_a_ket else 2)

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def with_request(self, **changes: Any) -> "Setup":
        return replace(self, mapped_model=replace(self.mapped_model, **changes))

    def with_mapping_options(self, **changes: Any) -> "Setup":
        return self.with_request(options=replace(self.mapping_options, **changes))

    def as_springs(self) -> "Setup":
        """The same apparatus and programme, on the default engine."""
        return replace(self, hardware=HardwareOptions())

    def stabilised(self) -> "Setup":
        """The same oscillators, moving as they should: kicked, and in a form whose errors do not grow."""
        if self.mapping_options.kicks and not self.mapping.errors_grow:
            return self.as_springs()
        return self.with_mapping_options(kicks=True).with_request(force_stable_form=True).as_springs()

    def format_time(self, time: float) -> str:
        return f"t = {time + self.origin:.{3 + 3 * bool(self.origin)}g} {self.time_unit}".rstrip()
