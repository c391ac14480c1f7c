"""Imperfect builds of one apparatus, and how far each strays from the exact solution."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qosc_mech import progress
from qosc_mech.errors import RunawayError, redirect_warnings
from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.alteration import Alteration, scaling_alteration, with_tuned_anchors
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.mechanics.forces import assemble_forces
from qosc_mech.mechanics.modes import grows_faster_than
from qosc_mech.mechanics.parts import PartGroup, all_values, with_values
from qosc_mech.mechanics.programme import InitialConditions
from qosc_mech.quantum import states
from qosc_mech.quantum.exact import Propagator
from qosc_mech.simulation.as_built import altered_machine
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.result import check_storage

RUNAWAY_ERROR = 1e100  # the population error of a build that ran away
TUNED_FREQUENCY_FRACTION = 0.1  # of the spread, which is what tuning leaves of the error in a frequency
_BATCH_ENTRIES = 2**19
_BATCH_WORK = 2e8


class BuildFlaws(NamedTuple):
    """A row for each build."""

    part_factors: Array  # on each part's value
    start_errors: (
        Array  # × 2 × oscillators: errors in the start, as parts of the largest position and velocity
    )
    inverse_q: Array  # 1/Q
    detunings: Array  # × oscillators, of each one's own frequency; no columns if the anchors are not tuned


class TrialErrors(NamedTuple):
    """Builds × times."""

    population_errors: Array  # the largest
    state_errors: Array  # the trace distance, between normalised states


@dataclass(frozen=True)
class ErrorModel:
    """How builds are drawn at random."""

    spread: float
    start_error: float = 0.0
    q: float | None = None
    is_tuned: bool = False  # each frequency is then set by hand, and the release is by hand too

    def draw(self, rng: np.random.Generator, count: int, parts: int, oscillators: int) -> BuildFlaws:
        # One row a build, so that a shorter study is the start of a longer one.
        draws = rng.uniform(-1, 1, (count, parts + (2 + self.is_tuned) * oscillators))
        nudges, detunings = np.split(draws[:, parts:], [2 * oscillators], axis=1)
        sizes = (
            [[max(self.start_error, self.spread)], [self.start_error]] if self.is_tuned else self.start_error
        )
        return BuildFlaws(
            1 + self.spread * draws[:, :parts],
            nudges.reshape(count, 2, oscillators) * sizes,
            np.full(count, 1 / self.q if self.q else 0.0),
            TUNED_FREQUENCY_FRACTION * self.spread * detunings,
        )


def solve_exactly(machine: Machine, times: Array) -> Array:
    propagator = Propagator(machine.setup.model, machine.setup.mapped_model.cycle_length)
    return propagator(propagator.initial_state, 0.0, times)


class TrialRunner:
    """Trials of the linear apparatus."""

    is_tuned = False  # whether its builds are, whatever is asked

    def __init__(self, machine: Machine, exact: Array | None = None) -> None:
        setup = machine.setup
        self.times = (
            setup.times
            if 50 <= len(setup.times) <= 2001
            else np.linspace(0, setup.mapped_model.cycle_length, 201)
        )
        check_storage(setup, len(self.times))
        self.machine = machine.as_springs()
        self._given = exact
        self.part_count = len(all_values(self.machine.programme.strongest_parts))
        self.oscillator_count = machine.apparatus.size

    @cached_property
    def exact_states(self) -> Array:
        return solve_exactly(self.machine, self.times) if self._given is None else self._given

    def prepare(self) -> None:
        """Works out once what every worker would need."""
        _ = self.exact_states

    def imperfect_build(self, machine: Machine, spread: float) -> Machine:
        """To watch. Always the same draw, so that changing the spread only scales its errors."""
        design = machine.apparatus
        flaws = self.draw_flaws(ErrorModel(spread), 0, 0, 1)
        return altered_machine(machine, self._alteration(flaws, 0), design.x0, design.v0)

    @cached_property
    def work_per_trial(self) -> float:
        """Of one trial, in about a nanosecond's worth."""
        levels = self.machine.setup.model.size
        entries = self.machine.setup.state_size
        reading = 20 * entries + (entries > levels > 2) * (2e3 + 80 * entries + levels**3)
        return len(self.times) * reading + self.machine.programme.estimate_trial_cost(
            self.machine.apparatus.masses, self.times
        )

    @property
    def batch_size(self) -> int:
        """Never a matter of the number of workers, so that a seed always gives the same builds."""
        width = (
            len(self.times) * (2 * self.oscillator_count + self.machine.setup.state_size)
            + 16 * self.oscillator_count**2
        )
        return int(np.clip(min(4 * _BATCH_ENTRIES // width, _BATCH_WORK // self.work_per_trial), 1, 125))

    @cached_property
    def _scales(self) -> tuple[float, float, Array]:
        """The largest position and velocity, and each oscillator's drag at Q = 1."""
        apparatus = self.machine.apparatus
        own_rates = np.sqrt(
            np.abs(
                assemble_forces(self.machine.programme.strongest_parts, apparatus.masses).stiffness.diagonal()
            )
        )
        position = max_abs(apparatus.x0) or 1.0
        return position, max_abs(apparatus.v0) or position * max_abs(own_rates), apparatus.masses * own_rates

    def no_flaws(self, count: int) -> BuildFlaws:
        return BuildFlaws(
            np.ones((count, self.part_count)),
            np.zeros((count, 2, self.oscillator_count)),
            np.zeros(count),
            np.zeros((count, 0)),
        )

    @cached_property
    def flawless_errors(self) -> TrialErrors:
        return self.run_trials(self.no_flaws(1))

    def draw_flaws(self, scatter: ErrorModel, seed: int, batch: int, count: int) -> BuildFlaws:
        return scatter.draw(
            np.random.default_rng([seed, batch]), count, self.part_count, self.oscillator_count
        )

    def run_random_batch(self, scatter: ErrorModel, seed: int, batch: int, count: int) -> TrialErrors:
        return self.run_trials(self.draw_flaws(scatter, seed, batch, count))

    def run_trials(self, flaws: BuildFlaws) -> TrialErrors:
        with np.errstate(over="ignore", invalid="ignore"), progress.watched_by(None), redirect_warnings():
            return self._of_trials(self._simulate_builds(flaws))

    def _of_trials(self, motion: Motion) -> TrialErrors:
        return self.errors_of_motion(motion)

    def errors_of_machine(self, build: Machine) -> TrialErrors:
        """On its own engine."""
        with np.errstate(over="ignore", invalid="ignore"), redirect_warnings():
            return self.errors_of_motion(self._as_far_as_it_goes(build))

    def excess_state_error(self, build: Machine, better: Machine) -> float:
        """How much larger the state error of one is than that of another."""
        return float(
            self.errors_of_machine(build).state_errors.max()
            - self.errors_of_machine(better).state_errors.max()
        )

    def which_builds_fall(self, flaws: BuildFlaws) -> Array:
        """For each build, whether it has a mode that grows faster than any of the model's."""
        programme = self.machine.programme
        masses = self.machine.apparatus.masses
        fallen = np.zeros(len(flaws.inverse_q), bool)
        for dials in programme.representative_coefficients:
            parts = programme.parts_for(dials)
            allowed = max(self.machine.setup.mapping.growth_rates(dials).of_model, 0)
            for row in np.flatnonzero(~fallen).tolist():
                fallen[row] = grows_faster_than(self._alteration(flaws, row)(parts, ()), masses, allowed)
        return fallen

    def _alteration(self, flaws: BuildFlaws, rows: int | slice) -> Alteration:
        ratios = with_values(self.machine.programme.strongest_parts, flaws.part_factors[rows])
        drags = self._scales[2]
        added = {
            "drag": PartGroup(
                np.arange(self.oscillator_count)[:, None], np.multiply.outer(flaws.inverse_q[rows], drags)
            )
        }
        alter = scaling_alteration(ratios, added if flaws.inverse_q.any() else {})
        return with_tuned_anchors(alter, flaws.detunings[rows]) if flaws.detunings.size else alter

    def _simulate_builds(self, flaws: BuildFlaws) -> Motion:
        """The builds one under the other."""
        apparatus = self.machine.apparatus
        position, velocity, _ = self._scales
        x0 = apparatus.x0 + position * flaws.start_errors[:, 0]
        v0 = apparatus.v0 + velocity * flaws.start_errors[:, 1]
        start = InitialConditions(apparatus.masses, x0, v0)
        if (
            motion := self.machine.programme.move_many_builds(
                self._alteration(flaws, slice(None)), start, self.times
            )
        ) is not None:
            return motion
        builds = (
            altered_machine(self.machine, self._alteration(flaws, row), x0[row], v0[row])
            for row in range(len(x0))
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
        x, v = np.full((2, len(self.times), self.oscillator_count), np.nan)
        if len(times):
            x[: len(times)] = motion.x
            v[: len(times)] = motion.v
        return Motion(x, v)

    def errors_of_motion(self, motion: Motion) -> TrialErrors:
        count = len(motion.x) // len(self.times)
        read = self.machine.setup.mapping.read_states(motion, np.tile(self.times, count))
        model = self.machine.setup.model
        size = float(np.abs(np.linalg.eigvalsh(model.state)).sum()) or 1.0 if model.is_deviation else None
        populations = states.populations(read).reshape(count, len(self.times), -1)
        return TrialErrors(
            np.fmin(np.abs(populations - states.populations(self.exact_states)).max(axis=2), RUNAWAY_ERROR),
            np.array([states.trace_distances(own, self.exact_states, size) for own in np.split(read, count)]),
        )
