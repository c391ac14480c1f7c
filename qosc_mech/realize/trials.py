"""Imperfect builds of one apparatus, and how far each strays from the exact populations."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qosc_mech import progress
from qosc_mech.errors import RunawayError, warnings_to
from qosc_mech.matrices import ALWAYS_DENSE, Array, count_entries, largest
from qosc_mech.mechanics.alteration import scaled, with_added
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.forces import assemble
from qosc_mech.mechanics.integrators import ladder, taylor
from qosc_mech.mechanics.parts import PartGroup, Parts, all_values, each_part, with_values
from qosc_mech.quantum import states
from qosc_mech.quantum.exact import Propagator
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.result import check_storage

LOST = 1e100  # the error of a build that ran away
_BATCH_ENTRIES = 2**19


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


def flawed(machine: Machine, factors: Array, x0: Array, v0: Array, added: Parts) -> Machine:
    """`factors` go with the machine's `all_parts`."""
    apparatus = machine.apparatus
    if not machine.is_driven:
        parts = with_added(with_values(apparatus.groups, all_values(apparatus.groups) * factors), added)
        return Machine(machine.setup, replace(apparatus, x0=x0, v0=v0, groups=parts))
    places = [(part.kind, part.on) for part in each_part(machine.all_parts)]
    ours, theirs = scaled(dict(zip(places, factors.tolist(), strict=True)), added), machine.follower.alter

    def alter(parts: Parts, stack: tuple[int, ...]) -> Parts:
        return ours(parts if theirs is None else theirs(parts, stack), stack)

    built = replace(apparatus, x0=x0, v0=v0, groups=ours(apparatus.groups, ()))
    return Machine(machine.setup, built, alter, machine.plan.edges)


def one_build(machine: Machine, spread: float) -> Machine:
    """Always the same draw, so that changing the spread only scales its errors."""
    if not spread:
        return machine
    design = machine.apparatus
    flaws = Scatter(spread).draw(np.random.default_rng(0), 1, len(all_values(machine.all_parts)), design.size)
    return flawed(machine, flaws.factors[0], design.x0, design.v0, {})


def exact_populations(machine: Machine, times: Array) -> Array:
    propagator = Propagator(machine.setup.model)
    return states.populations(propagator(propagator.initial_state, 0.0, times))


class Workshop:
    """Trials are of the linear apparatus, so they show the parts' errors and not a pendulum's swing."""

    def __init__(self, machine: Machine, exact: Array | None = None) -> None:
        setup = machine.setup
        self.times = (
            setup.times if 50 <= len(setup.times) <= 2001 else np.linspace(0, setup.duration or 1.0, 201)
        )
        check_storage(setup, len(self.times))
        self.machine = Machine(setup.as_springs(times=self.times), machine.built)
        self.exact = exact_populations(machine, self.times) if exact is None else exact
        self.part_count, self.size = len(all_values(self.machine.all_parts)), machine.apparatus.size

    def __getstate__(self) -> dict[str, Any]:
        """A worker maps the model again, which is quick, and takes the schedule, which is not."""
        machine = self.machine
        built = machine.built and replace(machine.built, label=str)
        edges = machine.plan.edges if machine.is_driven else None
        return {**vars(self), "machine": Machine(replace(machine.setup), built, edges=edges)}

    @property
    def _is_stacked(self) -> bool:
        return not self.machine.is_driven and 0 < self.size <= ALWAYS_DENSE

    @cached_property
    def work(self) -> float:
        """Of one trial, in about a nanosecond's worth."""
        machine, times = self.machine, self.times
        reading = 10 * len(times) * machine.setup.state_size
        if self._is_stacked:
            return 2e4 + reading + 2 * ladder.work(self.size, machine.apparatus.forces.top_rate, times)
        if machine.is_driven:
            each = 2e3 + 4 * self.size**3 + 150 * self.size**2 if self.size <= ALWAYS_DENSE else 3e6
            return 3e6 + reading + 2 * (len(machine.plan.edges) + len(times)) * each
        forces = machine.apparatus.forces
        return (
            5e6
            + reading
            + taylor.products(forces.top_rate, times) * (count_entries(forces.stiffness) + 8e3) / 4
        )

    @property
    def batch(self) -> int:
        """Never a matter of the number of workers, so that a seed always gives the same builds."""
        width = len(self.times) * (2 * self.size + self.machine.setup.state_size) + 16 * self.size**2
        return int(np.clip(4 * _BATCH_ENTRIES // width, 1, 125)) if self._is_stacked else 4

    @cached_property
    def _scales(self) -> tuple[float, float, Array]:
        """The largest position and velocity, and each oscillator's drag at Q = 1."""
        apparatus = self.machine.apparatus
        own_rates = np.sqrt(np.abs(assemble(self.machine.all_parts, apparatus.masses).stiffness.diagonal()))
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
        if self._is_stacked:
            added = {"drag": PartGroup(everyone, drags)} if drags.any() else {}
            return self._distance(self._move_stack(apparatus, flaws.factors, x0, v0, added))
        builds = (
            flawed(self.machine, factors, x, v, {"drag": PartGroup(everyone, c)} if c.any() else {})
            for factors, x, v, c in zip(flaws.factors, x0, v0, drags, strict=True)
        )
        return np.vstack([self._distance(self._move_one(build)) for build in builds])

    def _move_stack(self, apparatus: Apparatus, factors: Array, x0: Array, v0: Array, added: Parts) -> Motion:
        stack = (len(factors),)
        parts = with_added(
            with_values(apparatus.groups, all_values(apparatus.groups) * factors), added, stack
        )
        x, v = ladder.integrate(assemble(parts, apparatus.masses, stack), x0, v0, self.times)
        return Motion(x.reshape(-1, self.size), lambda: v.reshape(-1, self.size))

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
