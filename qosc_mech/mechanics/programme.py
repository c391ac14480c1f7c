"""What the parts do over time. Every kind of programme answers the same questions."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import ALWAYS_DENSE_SIZE, Array, Matrix, count_nonzero
from qosc_mech.mechanics.alteration import Alteration, parts_at_places
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.engine import Engine
from qosc_mech.mechanics.forces import assemble_forces
from qosc_mech.mechanics.integrators import scaling_squaring, taylor
from qosc_mech.mechanics.parts import Parts, all_values, strongest_in_stack, with_values, without_zero_parts


@dataclass(frozen=True)
class Switching:
    """What a programme demands of the builder."""

    switches: int = 0
    largest_kick: float = 0.0


class KickFreeInterval(NamedTuple):
    """A stretch with no kick."""

    start: float
    stop: float
    coefficients: Array


class InitialConditions(NamedTuple):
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

    def kicks(self) -> Iterator[tuple[float, Matrix, Array]]:
        """Each kick's time, and the gain and the bias of what it adds to the velocities."""
        return iter(())

    @property
    def is_stepped(self) -> bool:
        """Whether switches and kicks stand in for a smooth change."""
        return False

    @cached_property
    def initial_parts(self) -> Parts:
        """Without those that begin at 0 but for rounding."""
        first = all_values(parts_at_places(self.strongest_parts, self.parts_at(np.zeros(1)), (1,))).ravel()
        is_there = np.abs(first) > 1e-11 * np.abs(all_values(self.strongest_parts))
        return without_zero_parts(with_values(self.strongest_parts, first * is_there))

    @abstractmethod
    def parts_at(self, times: Array) -> Parts: ...

    @abstractmethod
    def parts_for(self, coefficients: Array) -> Parts:
        """At one setting of the dials."""

    @property
    @abstractmethod
    def extreme_parts(self) -> Parts:
        """Moments that between them call for every part, each near its highest and its lowest."""

    @cached_property
    def strongest_parts(self) -> Parts:
        """Every part that the run calls for, at its strongest."""
        return strongest_in_stack(self.extreme_parts)

    @property
    @abstractmethod
    def representative_coefficients(self) -> Array:
        """A few settings by which to judge the whole."""

    @abstractmethod
    def longest_kick_free_interval(self, duration: float) -> KickFreeInterval: ...

    @abstractmethod
    def altered(self, alter: Alteration) -> "Programme": ...

    @abstractmethod
    def as_built(self, design: Apparatus, built: Apparatus) -> "Programme":
        """Given the apparatus at t = 0, as it should be and as it is."""

    @abstractmethod
    def move(self, engine: Engine, start: InitialConditions, elapsed: Array) -> tuple[Motion, Switching]:
        """Through increasing times, counted from the start."""

    @abstractmethod
    def estimate_trial_cost(self, masses: Array, times: Array) -> float:
        """Of one altered run among many, in about a nanosecond's worth."""

    def move_many_builds(self, alter: Alteration, start: InitialConditions, times: Array) -> Motion | None:
        """Many builds at once, one under the other, where that is quicker than one by one."""
        return None


@dataclass(frozen=True, eq=False)
class ConstantProgramme(Programme):
    apparatus: Apparatus
    varies = False

    def parts_at(self, times: Array) -> Parts:
        return self.apparatus.groups

    def parts_for(self, coefficients: Array) -> Parts:
        return self.apparatus.groups

    @property
    def extreme_parts(self) -> Parts:
        return self.apparatus.groups

    @property
    def representative_coefficients(self) -> Array:
        return np.zeros((1, 0))

    def longest_kick_free_interval(self, duration: float) -> KickFreeInterval:
        return KickFreeInterval(0.0, duration, np.zeros(0))

    def altered(self, alter: Alteration) -> "ConstantProgramme":
        return ConstantProgramme(self.apparatus.with_parts(alter(self.apparatus.groups, ())))

    def as_built(self, design: Apparatus, built: Apparatus) -> "ConstantProgramme":
        return ConstantProgramme(built)

    def move(self, engine: Engine, start: InitialConditions, elapsed: Array) -> tuple[Motion, Switching]:
        return engine.integrate_constant(
            self.apparatus.started(start.masses, start.x, start.v), elapsed
        ), Switching()

    def estimate_trial_cost(self, masses: Array, times: Array) -> float:
        forces = self.apparatus.forces
        if len(masses) <= ALWAYS_DENSE_SIZE:
            return 2e4 + 2 * scaling_squaring.estimate_work(len(masses), forces.rate_bound, times)
        return (
            5e6
            + taylor.estimate_products(forces.rate_bound, times) * (count_nonzero(forces.stiffness) + 8e3) / 4
        )

    def move_many_builds(self, alter: Alteration, start: InitialConditions, times: Array) -> Motion | None:
        stack = start.x.shape[:1]
        size = len(start.masses)
        if not 0 < size <= ALWAYS_DENSE_SIZE:
            return None
        forces = assemble_forces(alter(self.apparatus.groups, stack), start.masses, stack)
        x, v = scaling_squaring.integrate(forces, start.x, start.v, times)
        return Motion(x.reshape(-1, size), lambda: v.reshape(-1, size))
