"""This module settles which components of a quantum state become oscillators, and which way each points.

A picture writes the state as a vector of components, such as (Re ψ, Im ψ). Usually each is the position of
one oscillator. The option `reduce` leaves out components that never move, and `mirror` reverses some
oscillators. Some forms also append a reference oscillator, which rests at 1 and stands for no component.
"""

from dataclasses import dataclass

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Coordinates convert between the positions of the oscillators and the components of a picture."""

    kept: Array  # the index of the component that each oscillator holds, without the reference oscillator
    # The constant value of every component that was left out, and 0 for those that were kept.
    # It is None if `reduce` is off.
    resting_values: Array | None
    signs: Array  # −1 for each mirrored oscillator and +1 for each other, the reference included

    def to_components(self, values: Array, are_velocities: bool = False) -> Array:
        """Convert positions or velocities (rows × oscillators) to rows × components.

        The mirroring is undone, and the components that were left out are filled in: with their resting
        values among positions, and with 0 among velocities.
        """
        kept_count = len(self.kept)
        values = values[:, :kept_count]
        if (self.signs < 0).any():
            values = values * self.signs[:kept_count]
        if self.resting_values is None:
            return values

        left_out = 0 * self.resting_values if are_velocities else self.resting_values
        components = np.tile(left_out.astype(values.dtype), (len(values), 1))
        components[:, self.kept] = values
        return components

    def to_positions(self, components: Array) -> Array:
        """Convert rows × components to positions, as rows × oscillators."""
        x = np.ones((len(components), len(self.signs)), components.dtype)  # a reference stays at this 1
        x[:, : len(self.kept)] = components[:, self.kept]
        return x * self.signs

    def component_of(self, oscillator: int) -> int | None:
        """Return the index of the component that an oscillator holds, or None for the reference."""
        return int(self.kept[oscillator]) if oscillator < len(self.kept) else None


def mirror_signs(mirror: tuple[int, ...], size: int) -> Array:
    """Return a sign for each of `size` oscillators: −1 for those listed in `mirror`, and +1 for the rest."""
    signs = np.ones(size)
    for index in mirror:
        if not 0 <= index < size:
            hint = f"the oscillators are 0 to {size - 1}" if size else "there is no oscillator"
            raise QoscError(f"mapping.mirror: found {index}; {hint}")
        signs[index] = -1
    return signs
