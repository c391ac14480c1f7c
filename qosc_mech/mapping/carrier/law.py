"""What the constant and the driven laws both provide. Amplitudes are Ψ = q + ip, a row for each time."""

from abc import ABC, abstractmethod

from qosc_mech.matrices import Array
from qosc_mech.mechanics.parts import Parts
from qosc_mech.mechanics.programme import Programme


class CarrierLaw(ABC):
    @abstractmethod
    def motion(self, amplitudes: Array, times: Array) -> tuple[Array, Array]:
        """The positions and the velocities."""

    @abstractmethod
    def amplitudes(self, x: Array, v: Array, times: Array) -> Array: ...

    @abstractmethod
    def first_parts(self) -> Parts: ...

    def programme(self) -> Programme | None:
        return None
