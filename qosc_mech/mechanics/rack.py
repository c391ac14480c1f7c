"""Parts that keep their places while dials change their values, and the kick that goes with them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array, Matrix, triplets
from qosc_mech.mechanics.alteration import Alteration
from qosc_mech.mechanics.forces import Terms, listed, terms_of
from qosc_mech.mechanics.parts import Parts, Sense, all_values, with_values
from qosc_mech.mechanics.stamps import Stamps, stamps_of


class Gangs(NamedTuple):
    """The rack's parts as sets that vary in proportion. Forces add, so each set is summed only once.

    Within a gang a value may have either sign: a lever is a negative spring beside two anchors.
    """

    parts: Parts
    gang_of: Array  # for each part
    strengths: Callable[[Array], Array]  # rows of dials to rows × gangs


@dataclass(frozen=True, eq=False)
class Kick:
    """v ← gain·x + bias. Each is its first, plus each dial times the next."""

    gains: Sequence[Matrix]
    biases: Sequence[Array]

    def strengths(self, dials: Array) -> Array:
        strengths = np.ones((len(dials), len(self.gains)))
        strengths[:, 1:] = dials[:, : len(self.gains) - 1]
        return strengths

    def velocities(self, x: Array, dials: Array) -> Array:
        terms = zip(self.strengths(dials[None])[0], self.gains, self.biases, strict=True)
        return sum((strength * (gain @ x + bias) for strength, gain, bias in terms), np.zeros(len(x)))

    @cached_property
    def stamps(self) -> Stamps:
        owners, rows, values = triplets(np.array(self.biases))
        laws: dict[Sense, Terms] = {
            "position": listed(self.gains),
            "nothing": Terms(owners, rows, rows, values),
        }
        return stamps_of(laws, len(self.biases[0]), len(self.gains))


@dataclass(frozen=True, eq=False)
class Rack:
    parts: Callable[[Array], Parts]  # for rows of dials: the same places each time, some with the value 0
    kick: Kick | None = None
    gangs: Gangs | None = None  # without them, each part is a gang of its own
    _stamps: dict[bytes, Stamps] = field(default_factory=dict, init=False)

    def altered(self, alter: Alteration) -> "Rack":
        return replace(self, parts=lambda dials: alter(self.parts(dials), (len(dials),)), gangs=None)

    def summed(self, dials: Array, masses: Array) -> tuple[Stamps, Array]:
        """Each gang's force law, and its strength at each row of dials."""
        if self.gangs is None:
            parts = self.parts(dials)
            strengths = all_values(parts).reshape(len(dials), -1)
            count = strengths.shape[1]
            parts, gang_of = with_values(parts, np.ones(count)), np.arange(count)
        else:
            parts, gang_of, strengths = self.gangs.parts, self.gangs.gang_of, self.gangs.strengths(dials)
        key = masses.tobytes()
        if key not in self._stamps:
            laws = {
                sense: t._replace(owners=gang_of[t.owners]) for sense, t in terms_of(parts, masses).items()
            }
            self._stamps[key] = stamps_of(laws, len(masses), strengths.shape[1])
        return self._stamps[key], strengths
