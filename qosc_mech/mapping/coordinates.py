"""Which of a picture's components become oscillators, and which way round."""

from dataclasses import dataclass

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array


@dataclass(frozen=True, eq=False)
class Coordinates:
    kept: Array  # the component of each oscillator; one more oscillator may follow, as a reference
    resting: Array | None  # every component, zero at the kept ones; None if none is left out
    signs: Array  # of each oscillator

    def components(self, values: Array, at_rest: bool = True) -> Array:
        """From rows of positions or, with `at_rest` false, of velocities."""
        count = len(self.kept)
        values = values[:, :count] * self.signs[:count] if (self.signs < 0).any() else values[:, :count]
        if self.resting is None:
            return values
        components = np.tile((self.resting * at_rest).astype(values.dtype), (len(values), 1))
        components[:, self.kept] = values
        return components

    def positions(self, components: Array) -> Array:
        x = np.ones((len(components), len(self.signs)), components.dtype)
        x[:, : len(self.kept)] = components[:, self.kept]
        return x * self.signs

    def component_of(self, oscillator: int) -> int | None:
        return int(self.kept[oscillator]) if oscillator < len(self.kept) else None


def mirror_signs(mirror: tuple[int, ...], size: int) -> Array:
    signs = np.ones(size)
    for index in mirror:
        if not 0 <= index < size:
            known = f"the oscillators are 0 to {size - 1}" if size else "there is no oscillator"
            raise QoscError(f"mapping.mirror: found {index}; {known}")
        signs[index] = -1
    return signs
