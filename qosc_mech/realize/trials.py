"""Imperfect builds of one apparatus, and how far each strays from the exact solution."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qosc_mech import progress
from qosc_mech.errors import RunawayError, warnings_to
from qosc_mech.matrices import Array, largest
from qosc_mech.mechanics.alteration import Alteration, scaled, tuned
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.mechanics.forces import assemble
from qosc_mech.mechanics.modes import outgrows
from qosc_mech.mechanics.parts import PartGroup, all_values, with_values
from qosc_mech.mechanics.programme import Start
from qosc_mech.quantum import states
from qosc_mech.quantum.exact import Propagator
from qosc_mech.simulation.flaws import altered
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.result import check_storage

LOST = 1e100  # the population error of a build that ran away
FREQUENCY_SHARE = 0.1  # of the spread, which is what tuning leaves of the error in a frequency
_BATCH_ENTRIES, _BATCH_WORK = 2**19, 2e8


class Flaws(NamedTuple):
    """A row for each build."""

    factors: Array  # on each part's value
    nudges: Array  # × 2 × oscillators: errors in the start, as parts of the largest position and velocity
    friction: Array  # 1/Q
    detunings: Array  # × oscillators, of each one's own frequency; no columns if the anchors are not tuned


class Errors(NamedTuple):
    """Builds × times."""

    of_populations: Array  # the largest
    of_states: Array  # the trace distance, between normalised states


@dataclass(frozen=True)
class Scatter:
    """How builds are drawn at random."""

    spread: float
    start_error: float = 0.0
    q: float | None = None
    is_tuned: bool = False  # each frequency is then set by hand, and the release is by hand too

    def draw(self, rng: np.random.Generator, count: int, parts: int, oscillators: int) -> Flaws:
        # One row a build, so that a shorter study is the start of a longer one.
        draws = rng.uniform(-1, 1, (count, parts + (2 + self.is_tuned) * oscillators))
        nudges, detunings = np.split(draws[:, parts:], [2 * oscillators], axis=1)
        sizes = (
            [[max(self.start_error, self.spread)], [self.start_error]] if self.is_tuned else self.start_error
        )
        return Flaws(
            1 + self.spread * draws[:, :parts],
            nudges.reshape(count, 2, oscillators) * sizes,
            np.full(count, 1 / self.q if self.q else 0.0),
            FREQUENCY_SHARE * self.spread * detunings,
        )


def exact_states(machine: Machine, times: Array) -> Array:
    propagator = Propagator(machine.setup.model, machine.setup.blueprint.length)
    return propagator(propagator.initial_state, 0.0, times)


class Workshop:
    """Trials of the linear apparatus."""

    is_tuned = False  # whether its builds are, whatever is asked

    def __init__(self, machine: Machine, exact: Array | None = None) -> None:
        setup = machine.setup
        self.times = (
            setup.times if 50 <= len(setup.times) <= 2001 else np.linspace(0, setup.blueprint.length, 201)
        )
        check_storage(setup, len(self.times))
        self.machine, self._given = machine.as_springs(), exact
        self.part_count, self.size = len(all_values(self.machine.programme.strongest)), machine.apparatus.size

    @cached_property
    def exact(self) -> Array:
        return exact_states(self.machine, self.times) if self._given is None else self._given

    def prepare(self) -> None:
        """Works out once what every worker would need."""
        _ = self.exact

    def one_build(self, machine: Machine, spread: float) -> Machine:
        """To watch. Always the same draw, so that changing the spread only scales its errors."""
        design, flaws = machine.apparatus, self.draw(Scatter(spread), 0, 0, 1)
        return altered(machine, self._alteration(flaws, 0), design.x0, design.v0)

    @cached_property
    def work(self) -> float:
        """Of one trial, in about a nanosecond's worth."""
        levels, entries = self.machine.setup.model.size, self.machine.setup.state_size
        reading = 20 * entries + (entries > levels > 2) * (2e3 + 80 * entries + levels**3)
        return len(self.times) * reading + self.machine.programme.work(
            self.machine.apparatus.masses, self.times
        )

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
        return Flaws(
            np.ones((count, self.part_count)),
            np.zeros((count, 2, self.size)),
            np.zeros(count),
            np.zeros((count, 0)),
        )

    @cached_property
    def flawless(self) -> Errors:
        return self.errors(self.perfect(1))

    def draw(self, scatter: Scatter, seed: int, batch: int, count: int) -> Flaws:
        return scatter.draw(np.random.default_rng([seed, batch]), count, self.part_count, self.size)

    def random_errors(self, scatter: Scatter, seed: int, batch: int, count: int) -> Errors:
        return self.errors(self.draw(scatter, seed, batch, count))

    def errors(self, flaws: Flaws) -> Errors:
        with np.errstate(over="ignore", invalid="ignore"), progress.watched_by(None), warnings_to():
            return self._of_trials(self._motion(flaws))

    def _of_trials(self, motion: Motion) -> Errors:
        return self.judged(motion)

    def errors_of(self, build: Machine) -> Errors:
        """On its own engine."""
        with np.errstate(over="ignore", invalid="ignore"), warnings_to():
            return self.judged(self._as_far_as_it_goes(build))

    def excess(self, build: Machine, better: Machine) -> float:
        """How much larger the state error of one is than that of another."""
        return float(self.errors_of(build).of_states.max() - self.errors_of(better).of_states.max())

    def falls(self, flaws: Flaws) -> Array:
        """For each build, whether it has a mode that grows faster than any of the model's."""
        programme, masses = self.machine.programme, self.machine.apparatus.masses
        fallen = np.zeros(len(flaws.friction), bool)
        for dials in programme.telling_dials:
            parts, allowed = (
                programme.parts_for(dials),
                max(self.machine.setup.mapping.growth(dials).of_model, 0),
            )
            for row in np.flatnonzero(~fallen).tolist():
                fallen[row] = outgrows(self._alteration(flaws, row)(parts, ()), masses, allowed)
        return fallen

    def _alteration(self, flaws: Flaws, rows: int | slice) -> Alteration:
        ratios, drags = with_values(self.machine.programme.strongest, flaws.factors[rows]), self._scales[2]
        added = {
            "drag": PartGroup(np.arange(self.size)[:, None], np.multiply.outer(flaws.friction[rows], drags))
        }
        alter = scaled(ratios, added if flaws.friction.any() else {})
        return tuned(alter, flaws.detunings[rows]) if flaws.detunings.size else alter

    def _motion(self, flaws: Flaws) -> Motion:
        """The builds one under the other."""
        apparatus, (position, velocity, _) = self.machine.apparatus, self._scales
        x0, v0 = apparatus.x0 + position * flaws.nudges[:, 0], apparatus.v0 + velocity * flaws.nudges[:, 1]
        start = Start(apparatus.masses, x0, v0)
        if (
            motion := self.machine.programme.stacked(self._alteration(flaws, slice(None)), start, self.times)
        ) is not None:
            return motion
        builds = (
            altered(self.machine, self._alteration(flaws, row), x0[row], v0[row]) for row in range(len(x0))
        )
        motions = [self._as_far_as_it_goes(build) for build in builds]
        return Motion(np.vstack([one.x for one in motions]), lambda: np.vstack([one.v for one in motions]))

    def _as_far_as_it_goes(self, build: Machine) -> Motion:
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

    def judged(self, motion: Motion) -> Errors:
        count = len(motion.x) // len(self.times)
        read = self.machine.setup.mapping.read(motion, np.tile(self.times, count))
        model = self.machine.setup.model
        size = float(np.abs(np.linalg.eigvalsh(model.state)).sum()) or 1.0 if model.is_deviation else None
        populations = states.populations(read).reshape(count, len(self.times), -1)
        return Errors(
            np.fmin(np.abs(populations - states.populations(self.exact)).max(axis=2), LOST),
            np.array([states.trace_distances(own, self.exact, size) for own in np.split(read, count)]),
        )
