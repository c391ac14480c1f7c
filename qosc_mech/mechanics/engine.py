"""What moves an apparatus. An engine sees masses, parts and kicks, and nothing else."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from qosc_mech import progress
from qosc_mech.matrices import Array, largest
from qosc_mech.mechanics.alteration import mixed
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.forces import assemble
from qosc_mech.mechanics.parts import Parts, at_their_strongest, present, row_of
from qosc_mech.mechanics.rack import Rack

_GAUSS_NODES = 0.5 + math.sqrt(3) / 6 * np.array([-1, 1])
_MAGNUS_SHARES = 0.5 + math.sqrt(3) / 3 * np.array([[1, -1], [-1, 1]])


class Segments(NamedTuple):
    """Stretches of time that follow each other, a row for each."""

    durations: Array
    kicks: Array  # whether it opens with one
    accuracies: Array  # what the engine may lose in it, as a part of the state
    sources: Array  # the kept state that it starts from, or −1 to carry on
    targets: Array  # where its last state is kept, or −1
    dials: Array  # × nodes × dials. With one node they hold still; more lie at `nodes_of`


@cache
def nodes_of(count: int) -> Array:
    """Chebyshev's points as shares of a segment, from its start to its end."""
    return (1 - np.cos(np.linspace(0, np.pi, count))) / 2


@cache
def series_from_nodes(count: int) -> Array:
    return np.linalg.inv(chebyshev.chebvander(2 * nodes_of(count) - 1, count - 1))


class Engine(ABC):
    """A state is the positions and then the velocities."""

    most_at_once = 16  # steps of a programme between two reports of progress

    @property
    @abstractmethod
    def least_error(self) -> float:
        """What it gets wrong at the least, for an unstable apparatus to grow."""

    @abstractmethod
    def hold(self, apparatus: Apparatus, times: Array) -> Motion:
        """With constant parts, from the apparatus's start at time 0, through increasing times."""

    def cross(self, rack: Rack, masses: Array, segments: Segments, state: Array, kept: Array) -> float:
        """Move the state in place, and give the largest kick."""
        size, largest_kick = len(masses), 0.0
        for duration, kick, _, source, target, dials in zip(*segments, strict=True):
            if source >= 0:
                state[:] = kept[source]
            if kick and rack.kick is not None:
                velocities = rack.kick.velocities(state[:size], dials[0])
                largest_kick, state[size:] = max(largest_kick, largest(velocities - state[size:])), velocities
            if duration > 0:
                self._across(rack, masses, dials, duration, state)
            if target >= 0:
                kept[target] = state
        return largest_kick

    def _across(self, rack: Rack, masses: Array, dials: Array, duration: float, state: Array) -> None:
        x, v = np.split(state, 2)
        for parts, span in self._holds(rack, masses, dials, duration):
            with progress.watched_by(None):
                motion = self.hold(Apparatus(masses, x.copy(), v.copy(), parts), np.array([span]))
            x[:], v[:] = motion.x[0], motion.v[0]

    def _holds(
        self, rack: Rack, masses: Array, dials: Array, duration: float
    ) -> Iterator[tuple[Parts, float]]:
        """Parts that vary smoothly are adjusted in small steps, with no kick, by a rule of fourth order."""
        if (dials == dials[0]).all():
            yield row_of(rack.parts(dials[:1]), 0), duration
            return
        rate = assemble(at_their_strongest(present(rack.parts(dials))), masses).top_rate
        series = series_from_nodes(len(dials)) @ dials
        bend = min(1.0, (largest(series[2:]) / largest(dials) / self.least_error) ** 0.25)
        count = math.ceil((rate * duration + 2 * bend) / min(0.5, (50 * self.least_error) ** 0.25)) or 1
        for step in range(count):
            settings = chebyshev.chebval(2 * (step + _GAUSS_NODES) / count - 1, series).T
            parts = rack.parts(settings)
            yield from ((mixed(parts, shares), duration / count / 2) for shares in _MAGNUS_SHARES)

    def mishap(self, times: Array, x: Array) -> tuple[str, float] | None:
        """What the hardware did, in this motion, that no linear apparatus would; and by when."""
        return None

    @property
    def shortcoming(self) -> str:
        """Why its motion would differ from the linear apparatus's, and what helps."""
        return "run.step is too long; leave it out and it is chosen to suit"
