"""Imperfect builds of one apparatus, and how far each strays from the exact populations."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qosc_mech import progress
from qosc_mech.errors import RunawayError, warnings_to
from qosc_mech.matrices import Array, largest
from qosc_mech.mechanics.alteration import Alteration, scaled
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.mechanics.forces import assemble
from qosc_mech.mechanics.parts import PartGroup, Parts, all_values, with_values
from qosc_mech.mechanics.programme import Start
from qosc_mech.quantum import states
from qosc_mech.quantum.exact import Propagator
from qosc_mech.simulation.flaws import altered
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.result import check_storage

LOST = 1e100  # the error of a build that ran away
_BATCH_ENTRIES, _BATCH_WORK = 2**19, 2e8


class Flaws(NamedTuple):
    """A row for each build."""

    factors: Array  # on each part's value
    nudges: Array  # × 2 × oscillators: errors in the start, as parts of the largest position and velocity
    friction: Array  # 1/Q


@dataclass(frozen=True)
class Scatter:
    """How builds are drawn at random."""

    spread: float
    start_error: float = 0.0
    q: float | None = None

    def draw(self, rng: np.random.Generator, count: int, parts: int, oscillators: int) -> Flaws:
        # One row a build, so that a shorter study is the start of a longer one.
        draws = rng.uniform(-1, 1, (count, parts + 2 * oscillators))
        nudges = self.start_error * draws[:, parts:].reshape(count, 2, oscillators)
        return Flaws(
            1 + self.spread * draws[:, :parts], nudges, np.full(count, 1 / self.q if self.q else 0.0)
        )


def _off_by(machine: Machine, factors: Array, added: Parts) -> Alteration:
    """`factors` go with the strongest parts of the machine's programme."""
    return scaled(with_values(machine.programme.strongest, factors), added)


def one_build(machine: Machine, spread: float) -> Machine:
    """Always the same draw, so that changing the spread only scales its errors."""
    if not spread:
        return machine
    design = machine.apparatus
    flaws = Scatter(spread).draw(
        np.random.default_rng(0), 1, len(all_values(machine.programme.strongest)), design.size
    )
    return altered(machine, _off_by(machine, flaws.factors[0], {}), design.x0, design.v0)


def exact_populations(machine: Machine, times: Array) -> Array:
    propagator = Propagator(machine.setup.model, machine.setup.blueprint.length)
    return states.populations(propagator(propagator.initial_state, 0.0, times))


class Workshop:
    """Trials are of the linear apparatus, so they show the parts' errors and not a pendulum's swing."""

    def __init__(self, machine: Machine, exact: Array | None = None) -> None:
        setup = machine.setup
        self.times = (
            setup.times if 50 <= len(setup.times) <= 2001 else np.linspace(0, setup.duration or 1.0, 201)
        )
        check_storage(setup, len(self.times))
        self.machine = machine.as_springs()
        self.exact = exact_populations(machine, self.times) if exact is None else exact
        self.part_count, self.size = len(all_values(self.machine.programme.strongest)), machine.apparatus.size

    @cached_property
    def work(self) -> float:
        """Of one trial, in about a nanosecond's worth."""
        reading = 10 * len(self.times) * self.machine.setup.state_size
        return reading + self.machine.programme.work(self.machine.apparatus.masses, self.times)

    @property
    def batch(self) -> int:
        """Never a matter of the number of workers, so that a seed always gives the same builds."""
        width = len(self.times) * (2 * self.size + self.machine.setup.state_size) + 16 * self.size**2
        return int(np.clip(min(4 * _BATCH_ENTRIES // width, _BATCH_WORK // self.work), 1, 125))

    @cached_property
    def _scales(self) -> tuple[float, float, Array]:
        """The largest position and velocity, and each oscillator's drag at Q = 1."""
        apparatus = self.machine.apparatus
        own_rates = np.sqrt(
            np.abs(assemble(self.machine.programme.strongest, apparatus.masses).stiffness.diagonal())
        )
        position = largest(apparatus.x0) or 1.0
        return position, largest(apparatus.v0) or position * largest(own_rates), apparatus.masses * own_rates

    def perfect(self, count: int) -> Flaws:
        return Flaws(np.ones((count, self.part_count)), np.zeros((count, 2, self.size)), np.zeros(count))

    def random_errors(self, scatter: Scatter, seed: int, batch: int, count: int) -> Array:
        rng = np.random.default_rng([seed, batch])
        return self.errors(scatter.draw(rng, count, self.part_count, self.size))

    def errors(self, flaws: Flaws) -> Array:
        """The largest population error at each time: builds × times."""
        with np.errstate(over="ignore", invalid="ignore"), progress.watched_by(None), warnings_to():
            return self._errors(flaws)

    def _errors(self, flaws: Flaws) -> Array:
        apparatus, (position, velocity, drag) = self.machine.apparatus, self._scales
        x0, v0 = apparatus.x0 + position * flaws.nudges[:, 0], apparatus.v0 + velocity * flaws.nudges[:, 1]
        everyone, drags = np.arange(self.size)[:, None], np.outer(flaws.friction, drag)

        def flaw(rows: int | slice) -> Alteration:
            added = {"drag": PartGroup(everyone, drags[rows])} if drags.any() else {}
            return _off_by(self.machine, flaws.factors[rows], added)

        motion = self.machine.programme.stacked(
            flaw(slice(None)), Start(apparatus.masses, x0, v0), self.times
        )
        if motion is not None:
            return self._distance(motion)
        builds = (altered(self.machine, flaw(row), x0[row], v0[row]) for row in range(len(x0)))
        return np.vstack([self._distance(self._move_one(build)) for build in builds])

    def _move_one(self, build: Machine) -> Motion:
        times = self.times
        while len(times):
            try:
                motion = build.run(times)[0]
                break
            except RunawayError as runaway:
                times = times[times < runaway.time]
        if len(times) == len(self.times):
            return motion
        x, v = np.full((2, len(self.times), self.size), np.nan)
        if len(times):
            x[: len(times)], v[: len(times)] = motion.x, motion.v
        return Motion(x, v)

    def _distance(self, motion: Motion) -> Array:
        count = len(motion.x) // len(self.times)
        read = states.populations(self.machine.setup.mapping.read(motion, np.tile(self.times, count)))
        return np.fmin(np.abs(read.reshape(count, *self.exact.shape) - self.exact).max(axis=2), LOST)
