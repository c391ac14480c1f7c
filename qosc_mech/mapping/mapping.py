"""What every mapping provides: an apparatus, its programme, and the way back from motion to states."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qosc_mech.mapping.coordinates import Coordinates
from qosc_mech.mapping.pictures.picture import Picture
from qosc_mech.mapping.request import MappingRequest
from qosc_mech.matrices import Array
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.parts import Parts
from qosc_mech.mechanics.programme import ConstantProgramme, InitialConditions, Programme


class GrowthRates(NamedTuple):
    """The largest real part among the modes."""

    of_model: float = 0.0
    of_errors: float = 0.0  # the modes that only errors excite


class Mapping(ABC):
    picture: Picture
    coordinates: Coordinates
    is_conservative: bool  # springs alone, whose modes neither grow nor decay
    is_reduced: bool  # whether mapping.reduce left anything out
    errors_grow: bool = False
    carrier: float | None = None
    mean_energy = 0.0  # which a carrier takes the place of
    approximation: str = ""  # why it is approximate by design, if it is

    def __init__(self, brief: MappingRequest) -> None:
        self.request = brief
        self.model = brief.model
        self.options = brief.options

    @property
    def size(self) -> int:
        return len(self.coordinates.signs)

    @property
    @abstractmethod
    def initial_conditions(self) -> InitialConditions: ...

    @abstractmethod
    def _first_parts(self) -> Parts: ...

    @abstractmethod
    def _varying_programme(self) -> Programme | None: ...

    @abstractmethod
    def read_states(self, motion: Motion, times: Array) -> Array:
        """Kets or density matrices, from the motion alone."""

    def states_prepared_by(self, x: Array, v: Array) -> Array:
        """The states that masses put so by hand are taken to start in."""
        return self.read_states(Motion(x, v), np.zeros(len(x)))

    @abstractmethod
    def positions_for_states(self, series: list[Array], times: Array) -> Array:
        """Where the oscillators belong, given a series of states for each of the picture's members."""

    @abstractmethod
    def growth_rates(self, dials: Array) -> GrowthRates: ...

    @abstractmethod
    def reachable_growth_rates(self, dials: Array) -> GrowthRates:
        """At least 0, and without the oscillators that stay at exactly zero, however unstable they are."""

    @abstractmethod
    def is_quantum_mode(self, shape: Array, rate: complex) -> bool:
        """Whether a mode of the apparatus at t = 0 is the model's, or one that only errors excite."""

    @cached_property
    def apparatus(self) -> Apparatus:
        """The apparatus at t = 0."""
        masses, x, v, _ = self.initial_conditions
        return Apparatus(masses, x, v, self._first_parts(), self.label)

    @cached_property
    def programme(self) -> Programme:
        with np.errstate(over="ignore", invalid="ignore"):
            return self._varying_programme() or ConstantProgramme(self.apparatus)

    def label(self, oscillator: int) -> str:
        component = self.coordinates.component_of(oscillator)
        name = "reference" if component is None else self.picture.label(component)
        return f"−{name}" if self.coordinates.signs[oscillator] < 0 else name

    def level_of(self, oscillator: int) -> int | None:
        component = self.coordinates.component_of(oscillator)
        return None if component is None else self.picture.level_of(component)
