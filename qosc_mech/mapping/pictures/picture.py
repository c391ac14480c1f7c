"""What every picture provides."""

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
    name: ClassVar[str]
    reads_a_ket: ClassVar[bool]
    holds_amplitudes: ClassVar[bool]  # the positions are parts of kets, and not of ρ

    def __init__(self, model: Model, offset: float) -> None:
        self.model = model
        self.offset = offset
        if self.holds_amplitudes and model.is_open:
            raise self.refusal_of_jumps()

    @abstractmethod
    def label(self, component: int) -> str: ...

    @property
    def tracked_models(self) -> list[Model]:
        """The models whose states the positions follow."""
        return [self.model]

    @property
    def reference_model(self) -> Model:
        """The model whose exact states are compared with what is read."""
        return self.tracked_models[0] if self.reads_a_ket else self.model

    @property
    def tracks_other_models(self) -> bool:
        """Whether the members are anything but the model that it is judged by."""
        return self.holds_amplitudes and not self.reads_a_ket

    def pure_state(self) -> Array:
        state = self.model.state
        if self.model.has_ket:
            return state
        if self.model.is_deviation:
            raise self.refusal("needs a pure state, and a deviation is none", "liouville")
        purity = np.vdot(state, state).real
        if purity < 1 - 1e-12:
            instead = "ensemble" if self.model.hermitian else "liouville"
            raise self.refusal(f"needs a pure state, and this one has purity {purity:.6g}", instead)
        return kets_from_densities(state[None])[0]

    def level_of(self, component: int) -> int | None:
        """The level that a component belongs to, if it belongs to one."""
        return None

    def refusal_of_jumps(self) -> QoscError:
        return self.refusal("cannot hold jumps or relaxation, which make a state mixed", "liouville")

    def refusal(self, reason: str, instead: str) -> QoscError:
        return QoscError(f'mapping.picture: "{self.name}" {reason}; use "{instead}" instead')


class FlowPicture(Picture):
    """One whose positions r obey ṙ = Γr + F."""

    start: Array

    @abstractmethod
    def constant_flow(self) -> Flow: ...

    @abstractmethod
    def hamiltonian_flow(self, hamiltonian: Matrix) -> Flow: ...

    def jump_flow(self, operator: Matrix) -> Flow:
        raise self.refusal_of_jumps()

    def superoperator_flow(self, matrix: Matrix) -> Flow:
        raise self.refusal_of_jumps()

    @abstractmethod
    def read_states(self, r: Array, velocities: Callable[[], Array], times: Array) -> Array:
        """Kets or density matrices, one for each row of r."""

    @abstractmethod
    def positions_for_states(self, series: list[Array], times: Array) -> Array:
        """The reverse of `read`, from a series of states for each of `members`."""

    @property
    def built_count(self) -> int:
        """How many of the components, from the first, become oscillators."""
        return len(self.start)
