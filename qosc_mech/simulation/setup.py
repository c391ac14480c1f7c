"""This module holds everything that defines a run, whether it came from a scene file or from Python.

A mapping turns the quantum model into oscillators. Its picture is the choice of what the positions stand
for: amplitudes, entries of ρ, or in the carrier picture the envelope of a fast oscillation. Its form is the
choice of how friction enters their equations of motion.
"""

from dataclasses import dataclass, field, replace
from typing import Any

from qosc_mech.mapping.mapped_model import MappedModel
from qosc_mech.mapping.mapping import Mapping
from qosc_mech.mapping.pictures import picture_class, resolve_picture_name
from qosc_mech.mapping.request import APPROXIMATE_TOLERANCE, MappingOptions
from qosc_mech.matrices import Array, Matrix
from qosc_mech.quantum import states
from qosc_mech.quantum.model import Model
from qosc_mech.simulation.engine_inputs import HardwareOptions
from qosc_mech.simulation.hardware import HARDWARE_KINDS


@dataclass(frozen=True, eq=False)
class Setup:
    """A setup holds a quantum model with its mapping, the hardware to play it on, and labels to show."""

    mapped_model: MappedModel
    hardware: HardwareOptions
    title: str = ""
    about: str = ""
    time_unit: str = ""
    origin: float = 0.0  # the scene's time of the given state. All other times here count from it
    shown_times: Array | None = None  # the samples in the scene's time, free of the rounding of that shift
    observables: dict[str, Matrix] = field(default_factory=dict)
    tracks: Array | None = None  # measured motion: each row is a time of the scene and then the positions
    energy_unit_name: str = ""

    @property
    def model(self) -> Model:
        return self.mapped_model.model

    @property
    def mapping_options(self) -> MappingOptions:
        return self.mapped_model.options

    @property
    def times(self) -> Array:
        """Return the sample times, counted from the start of the run."""
        return self.mapped_model.times

    @property
    def mapping(self) -> Mapping:
        return self.mapped_model.mapping

    @property
    def tolerance(self) -> float:
        """Return the error by which the run is judged. By default it is looser for an approximate machine."""
        if self.mapped_model.stated_tolerance is None and self.approximation:
            return APPROXIMATE_TOLERANCE
        return self.mapped_model.tolerance

    @property
    def approximation(self) -> str:
        """Return the reasons why the machine is approximate by design, or "" if it is meant to be exact."""
        hardware_reason = HARDWARE_KINDS[self.hardware.kind].approximation
        if not hardware_reason and self.mapped_model.is_operated_by_hand:
            hardware_reason = "it is let go and read by hand"
        return "; ".join(reason for reason in (self.mapping.approximation, hardware_reason) if reason)

    @property
    def carrier(self) -> float | None:
        """Return the carrier frequency in the scene's energy unit, or None outside the carrier picture."""
        carrier = self.mapping.carrier
        if carrier is None:
            return None
        # Fifteen digits undo the rounding of the change of unit, and give back what the user wrote.
        return float(f"{carrier / self.mapped_model.energy_unit:.15g}")

    @property
    def can_switch_to_carrier(self) -> bool:
        """Say whether the carrier picture could hold this model, and is not in use already."""
        stays_a_ket = self.model.has_ket and not self.model.is_open
        return (stays_a_ket or not self.model.signals) and self.picture != "carrier"

    def state_distances(self, read: Array, exact: Array) -> Array:
        """Return the largest difference between the state read from the motion and the exact one, by sample.

        A machine that is approximate by design is not held to the global phase.
        """
        if self.approximation and read.ndim == 2:
            read = states.align_global_phase(read, exact)
        return states.largest_differences(read, exact)

    @property
    def picture(self) -> str:
        """Return the name of the picture, with "auto" resolved to the one that suits the model."""
        return resolve_picture_name(self.model, self.mapping_options.picture)

    @property
    def picture_or_chain(self) -> str:
        """Return "chain" for the carrier picture in that basis, and otherwise the name of the picture."""
        is_chain = self.picture == "carrier" and self.mapping_options.basis == "chain"
        return "chain" if is_chain else self.picture

    @property
    def state_size(self) -> int:
        """Return the count of complex numbers in one state as it is read. Asking for it maps nothing."""
        levels = self.model.size
        return levels if picture_class(self.model, self.picture).reads_a_ket else levels**2

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def with_request(self, **changes: Any) -> "Setup":
        """Return a copy in which fields of the `MappingRequest` are changed. It is mapped afresh."""
        return replace(self, mapped_model=replace(self.mapped_model, **changes))

    def with_mapping_options(self, **changes: Any) -> "Setup":
        """Return a copy in which fields of the `MappingOptions` are changed. It is mapped afresh."""
        return self.with_request(options=replace(self.mapping_options, **changes))

    def as_springs(self) -> "Setup":
        """Return the same apparatus and programme made of ideal linear springs, on the default engine."""
        return replace(self, hardware=HardwareOptions())

    def stabilised(self) -> "Setup":
        """Return the same oscillators in ideal motion: on springs, with kicks on, and in a stable form."""
        if self.mapping_options.kicks and not self.mapping.errors_grow:
            return self.as_springs()
        return self.with_mapping_options(kicks=True).with_request(force_stable_form=True).as_springs()

    def format_time(self, time: float) -> str:
        """Return a time since the start of the run as text in the scene's time, such as "t = 2.5 ps"."""
        digits = 6 if self.origin else 3  # a large origin would swallow three digits
        return f"t = {time + self.origin:.{digits}g} {self.time_unit}".rstrip()
