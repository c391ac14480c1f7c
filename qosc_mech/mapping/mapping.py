"""This module defines what every mapping from a quantum model to classical oscillators provides.

A mapping gives the apparatus (masses, and parts such as springs), the programme (how the parts change over
time), and the way back from motion to quantum states. Its picture says which component of the state each
position stands for. "Coefficients" are the values, at one moment, of the time-dependent numbers that set the
parts; a constant model has none.
"""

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
    """GrowthRates holds the largest real part of the rates for each of an apparatus's two kinds of mode."""

    of_model: float = 0.0  # among the modes that the quantum model has too
    of_errors: float = 0.0  # among the modes that only errors excite


class Mapping(ABC):
    """A Mapping gives a classical apparatus that moves as a quantum model does, and the rule to read it."""

    picture: Picture
    coordinates: Coordinates
    is_conservative: bool  # there are springs alone, whose modes neither grow nor decay
    is_reduced: bool  # the option `reduce` left some oscillator out
    errors_grow: bool = False  # the chosen form amplifies small errors
    carrier: float | None = None  # the carrier picture's common frequency, in radians per unit of time
    mean_energy = 0.0  # Tr H(0)/N in the carrier picture, where the carrier takes its place
    added_decay = (
        0.0  # the rate of a uniform decay that keeps the parts passive, and that the read-out undoes
    )
    approximation: str = ""  # why the mapping is approximate by design; empty if it is exact

    def __init__(self, request: MappingRequest) -> None:
        self.request = request
        self.model = request.model
        self.options = request.options

    @property
    def size(self) -> int:
        """Return the number of oscillators."""
        return len(self.coordinates.signs)

    @property
    def has_one_mass_per_level(self) -> bool:
        """Say whether mass i stands for level i, so that the parts follow the entries of H."""
        return 0 < self.size == self.model.size and self.level_of(0) is not None

    @property
    def lacks_dashpots(self) -> bool:
        """Say whether the model calls for dashpots between masses that the machine does not have."""
        return False

    @property
    def meaning(self) -> str:
        """Return sentences that say what the masses stand for, or "" if their labels say enough."""
        if not self.added_decay:
            return self.picture.meaning
        decay = (
            f"All the masses also decay at the rate {self.added_decay:.3g}, which the read-out divides out."
        )
        return f"{self.picture.meaning} {decay}".lstrip()

    @property
    @abstractmethod
    def initial_conditions(self) -> InitialConditions:
        """Return the masses, and the positions and velocities that stand for the model's initial state."""

    @abstractmethod
    def _initial_parts(self) -> Parts:
        """Return the parts at t = 0."""

    @abstractmethod
    def _varying_programme(self) -> Programme | None:
        """Return the programme of a time-dependent model, or None if the parts never change."""

    @abstractmethod
    def read_states(self, motion: Motion, times: Array) -> Array:
        """Return a ket or a density matrix for each time, read from the motion alone."""

    def states_prepared_by(self, x: Array, v: Array) -> Array:
        """Return the initial quantum states that stand for masses placed by hand.

        `x` and `v` are rows × oscillators, and each row gives one state.
        """
        return self.read_states(Motion(x, v), np.zeros(len(x)))

    def swing_sizes(self, x: Array, v: Array) -> Array:
        """Return how far each mass of a constant machine on a carrier swings, as rows × oscillators."""
        raise NotImplementedError("only masses on a carrier have a swing")

    @abstractmethod
    def positions_for_states(self, series: list[Array], times: Array) -> Array:
        """Return where the oscillators belong for given quantum states, as times × oscillators.

        `series` holds the states at `times` for each of the picture's `tracked_models`.
        """

    @abstractmethod
    def growth_rates(self, coefficients: Array) -> GrowthRates:
        """Return how fast the modes grow while the parts are held at these coefficients."""

    @abstractmethod
    def reachable_growth_rates(self, coefficients: Array) -> GrowthRates:
        """Return the growth rates that can show in a run, which are at least 0.

        Oscillators that stay at exactly zero may be left out, however unstable they are.
        """

    @abstractmethod
    def is_quantum_mode(self, shape: Array, rate: complex) -> bool:
        """Say whether the mode shape·exp(rate·t) of the apparatus at t = 0 is a mode of the model too.

        If it is not, then only errors excite it.
        """

    @cached_property
    def apparatus(self) -> Apparatus:
        """Return the apparatus at t = 0."""
        start = self.initial_conditions
        return Apparatus(start.masses, start.x, start.v, self._initial_parts(), self.label)

    @cached_property
    def programme(self) -> Programme:
        """Return how the parts change over time.

        For a constant model the programme just holds the apparatus.
        """
        # Choosing the steps runs the apparatus, which may overflow. The real run reports that.
        with np.errstate(over="ignore", invalid="ignore"):
            varying = self._varying_programme()
            return ConstantProgramme(self.apparatus) if varying is None else varying

    def label(self, oscillator: int) -> str:
        """Return the name of what an oscillator's position stands for, with a minus if it is mirrored."""
        component = self.coordinates.component_of(oscillator)
        name = "reference" if component is None else self.picture.label(component)
        return f"−{name}" if self.coordinates.signs[oscillator] < 0 else name

    def level_of(self, oscillator: int) -> int | None:
        """Return the quantum level that an oscillator belongs to, or None if it belongs to no single one."""
        component = self.coordinates.component_of(oscillator)
        return None if component is None else self.picture.level_of(component)
