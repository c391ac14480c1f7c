"""This module defines parts whose values depend on coefficients, and the kick that goes with their change.

The parts, which are springs, dashpots and the like, keep their places while the coefficients vary in time.
An array of coefficients is moments × coefficients, unless a method says otherwise.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array, Matrix, nonzero_entries
from qosc_mech.mechanics.alteration import Alteration
from qosc_mech.mechanics.block_sparse import BlockSparseLaw, block_sparse_law
from qosc_mech.mechanics.forces import ForceEntries, force_entries, matrix_entries
from qosc_mech.mechanics.parts import Parts, Sense, all_values, with_values


class ProportionalGroups(NamedTuple):
    """ProportionalGroups sorts the parts into groups whose members vary in proportion to one another.

    A part acts with its value here times the strength of its group. Forces add, so each group's force law
    need be summed only once. A value may have either sign: a lever is a negative spring beside two anchors.
    """

    parts: Parts
    group_of_part: Array  # the index of each part's group
    strengths: Callable[[Array], Array]  # from the coefficients to the strengths, as moments × groups


@dataclass(frozen=True, eq=False)
class Kick:
    """A kick sets the velocities to G·x + b, for the positions x.

    For the coefficients c, G = gains[0] + Σ cₖ·gains[k + 1], and b is made from the biases likewise.
    """

    gains: Sequence[Matrix]
    biases: Sequence[Array]

    def strengths(self, coefficients: Array) -> Array:
        """Return the weights (1, c₀, c₁, …) of the gains and biases, as moments × gains."""
        strengths = np.ones((len(coefficients), len(self.gains)))
        strengths[:, 1:] = coefficients[:, : len(self.gains) - 1]
        return strengths

    def velocities(self, x: Array, coefficients: Array) -> Array:
        """Return the velocities just after the kick, for the positions x and one vector of coefficients."""
        strengths = self.strengths(coefficients[None])[0]
        velocities = np.zeros(len(x))
        for strength, gain, bias in zip(strengths, self.gains, self.biases, strict=True):
            velocities = velocities + strength * (gain @ x + bias)
        return velocities

    @property
    def entries(self) -> dict[Sense, ForceEntries]:
        """Return the kick's entries as those of a force law, with G as the stiffness and b as the load."""
        bias_indices, oscillators, values = nonzero_entries(np.array(self.biases))
        return {
            "position": matrix_entries(self.gains),
            "nothing": ForceEntries(bias_indices, oscillators, oscillators, values),
        }

    @cached_property
    def block_sparse_law(self) -> BlockSparseLaw:
        """Return the kick laid out as a force law for the compiled kernel."""
        return block_sparse_law(self.entries, len(self.biases[0]), len(self.gains))


@dataclass(frozen=True, eq=False)
class ParametricParts:
    """ParametricParts gives the parts as a function of the coefficients, and any kick after a switch."""

    # This gives values with a row for each moment. It always lists the same parts, even those that are 0.
    parts_for: Callable[[Array], Parts]
    kick: Kick | None = None
    proportional_groups: ProportionalGroups | None = None  # without them, each part is a group of its own
    _laws_by_masses: dict[bytes, BlockSparseLaw] = field(default_factory=dict, init=False)

    def altered(self, alter: Alteration) -> "ParametricParts":
        """Return these parts as `alter` changes them, which may leave them no longer in proportion."""

        def altered_parts_for(coefficients: Array) -> Parts:
            return alter(self.parts_for(coefficients), (len(coefficients),))

        return replace(self, parts_for=altered_parts_for, proportional_groups=None)

    def force_law_and_strengths(self, coefficients: Array, masses: Array) -> tuple[BlockSparseLaw, Array]:
        """Return the groups' force laws for the compiled kernel, and their strengths as moments × groups.

        The whole force law at a moment is the sum of each group's law times its strength. The laws do not
        depend on the coefficients, so they are cached.
        """
        if self.proportional_groups is None:
            # Each part stands alone with the value 1, and its true value becomes its strength.
            varying_parts = self.parts_for(coefficients)
            strengths = all_values(varying_parts).reshape(len(coefficients), -1)
            part_count = strengths.shape[1]
            fixed_parts = with_values(varying_parts, np.ones(part_count))
            group_of_part = np.arange(part_count)
        else:
            strengths = self.proportional_groups.strengths(coefficients)
            fixed_parts = self.proportional_groups.parts
            group_of_part = self.proportional_groups.group_of_part

        cache_key = masses.tobytes()
        if cache_key not in self._laws_by_masses:
            group_entries = {
                sense: entries._replace(owners=group_of_part[entries.owners])
                for sense, entries in force_entries(fixed_parts, masses).items()
            }
            self._laws_by_masses[cache_key] = block_sparse_law(group_entries, len(masses), strengths.shape[1])
        return self._laws_by_masses[cache_key], strengths
