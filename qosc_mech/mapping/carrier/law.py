"""This module defines what the carrier picture's force laws, for a constant and a driven H, both provide.

In that picture each mass stands for one complex amplitude Ψ = q + ip: its position holds mostly q, and its
velocity mostly p. Every array of amplitudes, positions or velocities here is times × masses.
"""

from abc import ABC, abstractmethod

from qosc_mech.matrices import Array
from qosc_mech.mechanics.parts import Parts
from qosc_mech.mechanics.programme import Programme


class CarrierLaw(ABC):
    """A CarrierLaw gives the springs between the masses, and converts between their motion and amplitudes."""

    @abstractmethod
    def motion_from_amplitudes(self, amplitudes: Array, times: Array) -> tuple[Array, Array]:
        """Return the positions and the velocities that stand for the amplitudes at the given times."""

    @abstractmethod
    def amplitudes_from_motion(self, x: Array, v: Array, times: Array) -> Array:
        """Return the amplitudes that positions x and velocities v stand for at the given times."""

    @abstractmethod
    def initial_parts(self) -> Parts:
        """Return the springs and other parts at t = 0."""

    def programme(self) -> Programme | None:
        """Return the rule by which the parts change over time, or None if they are constant."""
        return None
