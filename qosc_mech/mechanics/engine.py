"""What moves an apparatus. An engine sees masses, parts and kicks, and nothing else."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from qosc_mech import progress
from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.alteration import combine_rows
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.forces import assemble_forces
from qosc_mech.mechanics.parametric_parts import ParametricParts
from qosc_mech.mechanics.parts import Parts, parts_in_row, strongest_in_stack, without_zero_parts

_GAUSS_NODES = 0.5 + math.sqrt(3) / 6 * np.array([-1, 1])
_MAGNUS_SHARES = 0.5 + math.sqrt(3) / 3 * np.array([[1, -1], [-1, 1]])


class Segments(NamedTuple):
    """Stretches of time that follow each other, a row for each."""

    durations: Array
    kicks: Array  # whether it opens with one
    accuracies: Array  # what the engine may lose in it, as a part of the state
    sources: Array  # the kept state that it starts from, or −1 to carry on
    targets: Array  # where its last state is kept, or −1
    coefficients: Array  # × nodes × dials. With one node they hold still; more lie at `nodes_of`


@cache
def chebyshev_nodes(count: int) -> Array:
    """Chebyshev's points as shares of a segment, from its start to its end."""
    return (1 - np.cos(np.linspace(0, np.pi, count))) / 2


@cache
def chebyshev_fit_matrix(count: int) -> Array:
    return np.linalg.inv(chebyshev.chebvander(2 * chebyshev_nodes(count) - 1, count - 1))


class Engine(ABC):
    """A state is the positions and then the velocities."""

    max_batch_steps = 16  # steps of a programme between two reports of progress

    @property
    @abstractmethod
    def error_floor(self) -> float:
        """What it gets wrong at the least, for an unstable apparatus to grow."""

    @abstractmethod
    def integrate_constant(self, apparatus: Apparatus, times: Array) -> Motion:
        """With constant parts, from the apparatus's start at time 0, through increasing times."""

    def integrate_segments(
        self,
        parametric_parts: ParametricParts,
        masses: Array,
        segments: Segments,
        state: Array,
        saved_states: Array,
    ) -> float:
        """Move the state in place, and give the largest kick."""
        size = len(masses)
        largest_kick = 0.0
        for duration, kick, _, source, target, dials in zip(*segments, strict=True):
            if source >= 0:
                state[:] = saved_states[source]
            if kick and parametric_parts.kick is not None:
                velocities = parametric_parts.kick.velocities(state[:size], dials[0])
                largest_kick = max(largest_kick, max_abs(velocities - state[size:]))
                state[size:] = velocities
            if duration > 0:
                self._across(parametric_parts, masses, dials, duration, state)
            if target >= 0:
                saved_states[target] = state
        return largest_kick

    def _across(
        self, rack: ParametricParts, masses: Array, dials: Array, duration: float, state: Array
    ) -> None:
        x, v = np.split(state, 2)
        for parts, span in self._holds(rack, masses, dials, duration):
            with progress.watched_by(None):
                motion = self.integrate_constant(
                    Apparatus(masses, x.copy(), v.copy(), parts), np.array([span])
                )
            x[:] = motion.x[0]
            v[:] = motion.v[0]

    def _holds(
        self, rack: ParametricParts, masses: Array, dials: Array, duration: float
    ) -> Iterator[tuple[Parts, float]]:
        """Parts that vary smoothly are adjusted in small steps, with no kick, by a rule of fourth order."""
        if (dials == dials[0]).all():
            yield parts_in_row(rack.parts_for(dials[:1]), 0), duration
            return
        rate = assemble_forces(
            strongest_in_stack(without_zero_parts(rack.parts_for(dials))), masses
        ).rate_bound
        series = chebyshev_fit_matrix(len(dials)) @ dials
        bend = min(1.0, (max_abs(series[2:]) / max_abs(dials) / self.error_floor) ** 0.25)
        count = math.ceil((rate * duration + 2 * bend) / min(0.5, (50 * self.error_floor) ** 0.25)) or 1
        for step in range(count):
            settings = chebyshev.chebval(2 * (step + _GAUSS_NODES) / count - 1, series).T
            parts = rack.parts_for(settings)
            yield from ((combine_rows(parts, shares), duration / count / 2) for shares in _MAGNUS_SHARES)

    def mechanical_fault(self, times: Array, x: Array) -> tuple[str, float] | None:
        """What the hardware did, in this motion, that no linear apparatus would; and by when."""
        return None

    @property
    def error_explanation(self) -> str:
        """Why its motion would differ from the linear apparatus's, and what helps."""
        return "run.step is too long; leave it out and it is chosen to suit"
