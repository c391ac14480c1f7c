"""A programme says what the parts of an apparatus, its springs, dashpots and so on, do over time.

This module holds the base class, and the programme in which nothing changes. In a varying programme the
parts' values follow from some time-dependent coefficients. A switch is a sudden change of the parts, and a
kick is a sudden change of the velocities that may go with it. An alteration is a function that turns the
designed parts into those of an imperfect build.
"""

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

_NEGLIGIBLE_FRACTION = 1e-11  # a part this far below its own peak is zero but for rounding


@dataclass(frozen=True)
class Switching:
    """Switching says how much switching a programme demands of whoever builds the apparatus."""

    switches: int = 0  # the number of them in the run
    largest_kick: float = 0.0  # the largest sudden change in any velocity


class KickFreeInterval(NamedTuple):
    """A KickFreeInterval is a stretch of time with no kick in it, and the coefficients at its middle."""

    start: float
    stop: float
    coefficients: Array


class InitialConditions(NamedTuple):
    """InitialConditions holds the masses, and the positions and velocities of their release at some time."""

    masses: Array
    x: Array
    v: Array
    time: float = 0.0


class Programme(ABC):
    """A programme gives the parts at any time, and moves an apparatus under them.

    Parts for several times come as a stack, whose values have a row for each time. If they never change,
    they come as single values. The defaults here are those of a programme with no switches.
    """

    varies: bool  # whether the parts change at all
    needs: str = ""  # what a builder must provide beyond the parts, as a sentence

    @property
    def switches(self) -> int:
        """Return the number of switches in the run."""
        return 0

    @property
    def edges(self) -> Array:
        """Return the times at which the run's time steps begin and end. There are none if nothing changes."""
        return np.zeros(0)

    @property
    def kick_times(self) -> Array:
        """Return the times of the kicks at the starts of steps."""
        return np.zeros(0)

    def kicks(self) -> Iterator[tuple[float, Matrix, Array]]:
        """Yield (time, gain, bias) for each kick, which adds gain·x + bias to the velocities."""
        return iter(())

    @property
    def is_stepped(self) -> bool:
        """Say whether a series of switches and kicks stands in for a smooth change."""
        return False

    @cached_property
    def initial_parts(self) -> Parts:
        """Return the parts at t = 0, without those that are then zero but for rounding."""
        strongest = self.strongest_parts
        at_time_zero = parts_at_places(strongest, self.parts_at(np.zeros(1)), stack=(1,))
        values = all_values(at_time_zero).ravel()
        is_significant = np.abs(values) > _NEGLIGIBLE_FRACTION * np.abs(all_values(strongest))
        return without_zero_parts(with_values(strongest, values * is_significant))

    @abstractmethod
    def parts_at(self, times: Array) -> Parts:
        """Return the parts at each of the times."""

    @abstractmethod
    def parts_for(self, coefficients: Array) -> Parts:
        """Return the parts for one vector of coefficients."""

    @property
    @abstractmethod
    def extreme_parts(self) -> Parts:
        """Return the parts at a few moments, which together show every part near its highest and lowest."""

    @cached_property
    def strongest_parts(self) -> Parts:
        """Return every part that the run calls for, each with its value of largest magnitude."""
        return strongest_in_stack(self.extreme_parts)

    @property
    @abstractmethod
    def representative_coefficients(self) -> Array:
        """Return the coefficients at a few moments by which to judge the run, as moments × coefficients."""

    @abstractmethod
    def longest_kick_free_interval(self, duration: float) -> KickFreeInterval:
        """Return the longest stretch between kicks, cut off at the run's `duration`."""

    @abstractmethod
    def altered(self, alter: Alteration) -> "Programme":
        """Return the programme whose parts are these ones passed through `alter`, at every time."""

    @abstractmethod
    def as_built(self, design: Apparatus, built: Apparatus) -> "Programme":
        """Return the programme of a real build, given the apparatus at t = 0 as designed and as built."""

    @abstractmethod
    def move(self, engine: Engine, start: InitialConditions, elapsed: Array) -> tuple[Motion, Switching]:
        """Return the motion at the increasing times `elapsed` since `start`, and the switching it took."""

    @abstractmethod
    def estimate_trial_cost(self, masses: Array, times: Array) -> float:
        """Estimate the cost, in nanoseconds, of one run among many Monte Carlo trials of altered builds."""

    def move_many_builds(self, alter: Alteration, start: InitialConditions, times: Array) -> Motion | None:
        """Move many builds at once, or return None if they are better moved one by one.

        `start.x`, `start.v` and the parts from `alter` have a row for each build. The motion holds all the
        samples of the first build, then all those of the second, and so on.
        """
        return None


@dataclass(frozen=True, eq=False)
class ConstantProgramme(Programme):
    """A ConstantProgramme runs an apparatus whose parts never change. It has no coefficients and no kicks."""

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
        altered_parts = alter(self.apparatus.groups, ())
        return ConstantProgramme(self.apparatus.with_parts(altered_parts))

    def as_built(self, design: Apparatus, built: Apparatus) -> "ConstantProgramme":
        return ConstantProgramme(built)

    def move(self, engine: Engine, start: InitialConditions, elapsed: Array) -> tuple[Motion, Switching]:
        apparatus = self.apparatus.started(start.masses, start.x, start.v)
        return engine.integrate_constant(apparatus, elapsed), Switching()

    def estimate_trial_cost(self, masses: Array, times: Array) -> float:
        # Each estimate is a fixed overhead plus the integrator's work. The numbers are rough, and serve
        # only to plan the trials.
        forces = self.apparatus.forces
        if len(masses) <= ALWAYS_DENSE_SIZE:
            return 2e4 + 2 * scaling_squaring.estimate_work(len(masses), forces.rate_bound, times)
        product_count = taylor.estimate_products(forces.rate_bound, times)
        work_per_product = count_nonzero(forces.stiffness) + 8e3
        return 5e6 + product_count * work_per_product / 4

    def move_many_builds(self, alter: Alteration, start: InitialConditions, times: Array) -> Motion | None:
        size = len(start.masses)
        if not 0 < size <= ALWAYS_DENSE_SIZE:
            return None
        stack = start.x.shape[:1]
        forces = assemble_forces(alter(self.apparatus.groups, stack), start.masses, stack)
        x, v = scaling_squaring.integrate(forces, start.x, start.v, times)
        return Motion(x.reshape(-1, size), lambda: v.reshape(-1, size))
