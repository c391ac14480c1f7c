"""Parts that keep their places while dials change their values, and the kick that goes with them."""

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
    """The rack's parts as sets that vary in proportion. Forces add, so each set is summed only once.

    Within a gang a value may have either sign: a lever is a negative spring beside two anchors.
    """

    parts: Parts
    group_of_part: Array  # for each part
    strengths: Callable[[Array], Array]  # rows of dials to rows × gangs


@dataclass(frozen=True, eq=False)
class Kick:
    """v ← gain·x + bias. Each is its first, plus each dial times the next."""

    gains: Sequence[Matrix]
    biases: Sequence[Array]

    def strengths(self, coefficients: Array) -> Array:
        strengths = np.ones((len(coefficients), len(self.gains)))
        strengths[:, 1:] = coefficients[:, : len(self.gains) - 1]
        return strengths

    def velocities(self, x: Array, coefficients: Array) -> Array:
        terms = zip(self.strengths(coefficients[None])[0], self.gains, self.biases, strict=True)
        return sum((strength * (gain @ x + bias) for strength, gain, bias in terms), np.zeros(len(x)))

    @cached_property
    def block_sparse_law(self) -> BlockSparseLaw:
        owners, rows, values = nonzero_entries(np.array(self.biases))
        laws: dict[Sense, ForceEntries] = {
            "position": matrix_entries(self.gains),
            "nothing": ForceEntries(owners, rows, rows, values),
        }
        return block_sparse_law(laws, len(self.biases[0]), len(self.gains))


@dataclass(frozen=True, eq=False)
class ParametricParts:
    parts_for: Callable[[Array], Parts]  # for rows of dials: the same places each time, some with the value 0
    kick: Kick | None = None
    proportional_groups: ProportionalGroups | None = None  # without them, each part is a gang of its own
    _stamps: dict[bytes, BlockSparseLaw] = field(default_factory=dict, init=False)

    def altered(self, alter: Alteration) -> "ParametricParts":
        return replace(
            self,
            parts_for=lambda dials: alter(self.parts_for(dials), (len(dials),)),
            proportional_groups=None,
        )

    def force_law_and_strengths(self, coefficients: Array, masses: Array) -> tuple[BlockSparseLaw, Array]:
        """Each gang's force law, and its strength at each row of dials."""
        if self.proportional_groups is None:
            parts = self.parts_for(coefficients)
            strengths = all_values(parts).reshape(len(coefficients), -1)
            count = strengths.shape[1]
            parts = with_values(parts, np.ones(count))
            gang_of = np.arange(count)
        else:
            parts = self.proportional_groups.parts
            gang_of = self.proportional_groups.group_of_part
            strengths = self.proportional_groups.strengths(coefficients)
        key = masses.tobytes()
        if key not in self._stamps:
            laws = {
                sense: t._replace(owners=gang_of[t.owners])
                for sense, t in force_entries(parts, masses).items()
            }
            self._stamps[key] = block_sparse_law(laws, len(masses), strengths.shape[1])
        return self._stamps[key], strengths
