"""What the parts do over time. Every kind of programme answers the same questions."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import ALWAYS_DENSE, Array, Matrix, count_entries
from qosc_mech.mechanics.alteration import Alteration, on_the_places_of
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.engine import Engine
from qosc_mech.mechanics.forces import assemble
from qosc_mech.mechanics.integrators import ladder, taylor
from qosc_mech.mechanics.parts import Parts, all_values, at_their_strongest, present, with_values


@dataclass(frozen=True)
class Switching:
    """What a programme demands of the builder."""

    switches: int = 0
    largest_kick: float = 0.0


class Hold(NamedTuple):
    """A stretch with no kick."""

    start: float
    stop: float
    dials: Array


class Start(NamedTuple):
    masses: Array
    x: Array
    v: Array
    time: float = 0.0


class Programme(ABC):
    """Parts come as a stack, with a row for each time, or as single values if they never change."""

    varies: bool
    needs: str = ""  # what a builder must provide beyond the parts, as a sentence

    @property
    def switches(self) -> int:
        return 0

    @property
    def edges(self) -> Array:
        """Of the run's steps."""
        return np.zeros(0)

    @property
    def kick_times(self) -> Array:
        return np.zeros(0)

    def jolts(self) -> Iterator[tuple[float, Matrix, Array]]:
        """Each kick's time, and the gain and the bias of what it adds to the velocities."""
        return iter(())

    @property
    def is_stepped(self) -> bool:
        """Whether switches and kicks stand in for a smooth change."""
        return False

    @cached_property
    def first_parts(self) -> Parts:
        """Without those that begin at 0 but for rounding."""
        first = all_values(on_the_places_of(self.strongest, self.parts_at(np.zeros(1)), (1,))).ravel()
        is_there = np.abs(first) > 1e-11 * np.abs(all_values(self.strongest))
        return present(with_values(self.strongest, first * is_there))

    @abstractmethod
    def parts_at(self, times: Array) -> Parts: ...

    @abstractmethod
    def parts_for(self, dials: Array) -> Parts:
        """At one setting of the dials."""

    @property
    @abstractmethod
    def extremes(self) -> Parts:
        """Moments that between them call for every part, each near its highest and its lowest."""

    @cached_property
    def strongest(self) -> Parts:
        """Every part that the run calls for, at its strongest."""
        return at_their_strongest(self.extremes)

    @property
    @abstractmethod
    def telling_dials(self) -> Array:
        """A few settings by which to judge the whole."""

    @abstractmethod
    def longest_hold(self, duration: float) -> Hold: ...

    @abstractmethod
    def altered(self, alter: Alteration) -> "Programme": ...

    @abstractmethod
    def as_built(self, design: Apparatus, built: Apparatus) -> "Programme":
        """Given the apparatus at t = 0, as it should be and as it is."""

    @abstractmethod
    def move(self, engine: Engine, start: Start, elapsed: Array) -> tuple[Motion, Switching]:
        """Through increasing times, counted from the start."""

    @abstractmethod
    def work(self, masses: Array, times: Array) -> float:
        """Of one altered run among many, in about a nanosecond's worth."""

    def stacked(self, alter: Alteration, start: Start, times: Array) -> Motion | None:
        """Many builds at once, one under the other, where that is quicker than one by one."""
        return None


@dataclass(frozen=True, eq=False)
class Constant(Programme):
    apparatus: Apparatus
    varies = False

    def parts_at(self, times: Array) -> Parts:
        return self.apparatus.groups

    def parts_for(self, dials: Array) -> Parts:
        return self.apparatus.groups

    @property
    def extremes(self) -> Parts:
        return self.apparatus.groups

    @property
    def telling_dials(self) -> Array:
        return np.zeros((1, 0))

    def longest_hold(self, duration: float) -> Hold:
        return Hold(0.0, duration, np.zeros(0))

    def altered(self, alter: Alteration) -> "Constant":
        return Constant(self.apparatus.with_parts(alter(self.apparatus.groups, ())))

    def as_built(self, design: Apparatus, built: Apparatus) -> "Constant":
        return Constant(built)

    def move(self, engine: Engine, start: Start, elapsed: Array) -> tuple[Motion, Switching]:
        return engine.hold(self.apparatus.started(start.masses, start.x, start.v), elapsed), Switching()

    def work(self, masses: Array, times: Array) -> float:
        forces = self.apparatus.forces
        if len(masses) <= ALWAYS_DENSE:
            return 2e4 + 2 * ladder.work(len(masses), forces.top_rate, times)
        return 5e6 + taylor.products(forces.top_rate, times) * (count_entries(forces.stiffness) + 8e3) / 4

    def stacked(self, alter: Alteration, start: Start, times: Array) -> Motion | None:
        stack, size = start.x.shape[:1], len(start.masses)
        if not 0 < size <= ALWAYS_DENSE:
            return None
        forces = assemble(alter(self.apparatus.groups, stack), start.masses, stack)
        x, v = ladder.integrate(forces, start.x, start.v, times)
        return Motion(x.reshape(-1, size), lambda: v.reshape(-1, size))
