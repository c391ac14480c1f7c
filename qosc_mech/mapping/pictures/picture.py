"""This module defines what every picture, or way to write a quantum state as real components, provides.

A picture writes a quantum state as a vector of real components, which become the positions of classical
oscillators, and reads states back from such positions.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.mapping.flow import Flow
from qosc_mech.matrices import Array, Matrix
from qosc_mech.quantum.model import Model
from qosc_mech.quantum.states import kets_from_densities


class Picture(ABC):
    """A Picture is a way to write the state of one model as real components."""

    name: ClassVar[str]
    reads_a_ket: ClassVar[bool]  # the read-out gives kets, and not density matrices
    holds_amplitudes: ClassVar[bool]  # the components are parts of kets, and not of ρ

    def __init__(self, model: Model, offset: float) -> None:
        """Take the model, and a constant energy `offset` to add to its H. Kets cannot hold an open system."""
        self.model = model
        self.offset = offset
        if self.holds_amplitudes and model.is_open:
            raise self.open_system_error()

    @abstractmethod
    def label(self, component: int) -> str:
        """Return the name that users see for the component with this index."""

    @property
    def meaning(self) -> str:
        """Return sentences that say what the masses stand for, or "" if their labels say enough."""
        return ""

    @property
    def tracked_models(self) -> list[Model]:
        """Return the models whose exact states together determine the positions.

        Most pictures have just one.
        """
        return [self.model]

    @property
    def reference_model(self) -> Model:
        """Return the model whose exact states are compared with the read-out.

        It starts in a ket if that is one.
        """
        return self.tracked_models[0] if self.reads_a_ket else self.model

    @property
    def tracks_other_models(self) -> bool:
        """Say whether `tracked_models` is anything but the reference model alone, and must be solved too."""
        return self.holds_amplitudes and not self.reads_a_ket

    def initial_ket(self) -> Array:
        """Return the model's initial state as a ket, or raise an error if it is not pure."""
        state = self.model.state
        if self.model.has_ket:
            return state
        if self.model.is_deviation:  # any Hermitian matrix, such as the traceless part of ρ in NMR
            raise self.unsuitable_error("needs a pure state, and a deviation is none", "liouville")

        if not self.model.is_pure:
            purity = np.vdot(state, state).real
            instead = "ensemble" if self.model.hermitian else "liouville"
            raise self.unsuitable_error(f"needs a pure state, and this one has purity {purity:.6g}", instead)
        return kets_from_densities(state[None])[0]

    def level_of(self, component: int) -> int | None:
        """Return the quantum level that a component belongs to, or None if it belongs to no single one."""
        return None

    def open_system_error(self) -> QoscError:
        """Return the error which says that this picture cannot hold an open system."""
        return self.unsuitable_error("cannot hold jumps or relaxation, which make a state mixed", "liouville")

    def unsuitable_error(self, reason: str, instead: str) -> QoscError:
        """Return an error that says why this picture cannot hold the model, and which to use instead."""
        return QoscError(f'mapping.picture: "{self.name}" {reason}; use "{instead}" instead')


class FlowPicture(Picture):
    """A FlowPicture is a picture whose components r obey a flow, which is the linear equation ṙ = Γr + F."""

    start: Array  # r at t = 0

    @abstractmethod
    def constant_flow(self) -> Flow:
        """Return the flow of all the model's terms that do not depend on time."""

    @abstractmethod
    def hamiltonian_flow(self, hamiltonian: Matrix) -> Flow:
        """Return the flow that this term of the Hamiltonian causes."""

    def jump_flow(self, operator: Matrix) -> Flow:
        """Return the flow of a Lindblad operator at rate 1. Only a picture of ρ can, so this one refuses."""
        raise self.open_system_error()

    def superoperator_flow(self, matrix: Matrix) -> Flow:
        """Return the flow of a matrix that acts on ρ. Only a picture of ρ can, so this one refuses."""
        raise self.open_system_error()

    @abstractmethod
    def read_states(self, r: Array, velocities: Callable[[], Array], times: Array) -> Array:
        """Return a ket or a density matrix for each row of r, which is times × components.

        `velocities` returns ṙ in the same shape, and is called only by a picture that needs it.
        """

    @abstractmethod
    def positions_for_states(self, series: list[Array], times: Array) -> Array:
        """Return r as times × components, given the states at `times` of each of `tracked_models`."""

    @property
    def built_count(self) -> int:
        """Return how many of the components, counted from the first, become oscillators."""
        return len(self.start)
