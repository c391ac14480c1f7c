"""This module defines what the carrier picture's force laws all provide.

In that picture each mass stands for one complex amplitude Ψ = q + ip: its position holds mostly q, and its
velocity mostly p. Every array of amplitudes, positions or velocities here is times × masses.
"""

from abc import ABC, abstractmethod

import numpy as np

from qosc_mech.mapping.forms import NewtonsLaw
from qosc_mech.mapping.splitting import law_entries, parts_from_entries
from qosc_mech.matrices import Array, Matrix, absolute_row_sums
from qosc_mech.mechanics.parts import Parts, without_zero_parts
from qosc_mech.mechanics.programme import Programme


class CarrierLaw(ABC):
    """A CarrierLaw gives the springs between the masses, and converts between their motion and amplitudes."""

    added_decay = 0.0  # the rate of a uniform decay that the masses have and the amplitudes do not

    @abstractmethod
    def motion_from_amplitudes(self, amplitudes: Array, times: Array) -> tuple[Array, Array]:
        """Return the positions and the velocities that stand for the amplitudes at the given times."""

    @abstractmethod
    def amplitudes_from_motion(self, x: Array, v: Array, times: Array) -> Array:
        """Return the amplitudes that positions x and velocities v stand for at the given times."""

    @abstractmethod
    def initial_parts(self) -> Parts:
        """Return the springs and other parts at t = 0."""

    def release(self, start: Array) -> tuple[Array, Array]:
        """Return the position and the velocity of each mass at t = 0, for the amplitudes `start`."""
        x, v = self.motion_from_amplitudes(start[None] + 0j, np.zeros(1))
        return x[0], v[0]

    def swing_sizes(self, x: Array, v: Array) -> Array:
        """Return the envelope of each mass's motion under constant parts, with any added decay left in."""
        return np.abs(self.amplitudes_from_motion(x, v, np.zeros(len(x))))

    def programme(self) -> Programme | None:
        """Return the rule by which the parts change over time, or None if they are constant."""
        return None


def carrier_parts(stiffness: Matrix, friction: Matrix | None, carrier: float, drop: float) -> Parts:
    """Return the parts that supply ẍ = Kx + Cẋ, for a symmetric `stiffness` K and `friction` C.

    Rounding noise is judged against the carrier, and couplings below `drop` times the strongest are left out.
    """
    zeros = np.zeros(stiffness.shape[0])
    scale = np.full(stiffness.shape[0], carrier)
    law = NewtonsLaw(
        stiffness=stiffness,
        friction=friction,
        load=zeros,
        row_scale=scale,
        column_scale=scale,
        inflow_scale=zeros,
        friction_scale=zeros if friction is None else scale + absolute_row_sums(friction),
    )
    return without_zero_parts(parts_from_entries(law_entries(law), drop))
