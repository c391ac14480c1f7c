"""Simulate imperfect builds of one apparatus, and measure how far each strays from the exact solution.

A build is one copy of the apparatus with flaws of its own, and a trial is the simulation of one build. The
spread is the largest relative error of a part, so 0.01 means ±1%. In a tuned build the builder has adjusted
each oscillator's own frequency by hand.
"""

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
from qosc_mech.simulation.sampling import survey_times

RUNAWAY_ERROR = 1e100  # the population error that is reported for a build whose motion overflows
TUNED_FREQUENCY_FRACTION = 0.1  # tuning leaves this fraction of the spread as the error in a frequency

# A batch is large enough to be vectorised, but small enough for memory and for a moving progress bar.
_MAX_BATCH_SIZE = 125
_MAX_BATCH_ENTRIES = 2**21
_MAX_BATCH_WORK = 2e8  # roughly in nanoseconds


class BuildFlaws(NamedTuple):
    """These arrays say how some builds differ from the design. Each has a row for each build."""

    part_factors: Array  # builds × parts: the factor on each part's value
    # Builds × 2 × oscillators: the errors in the starting positions and velocities, as fractions of the
    # largest position and of the largest velocity.
    start_errors: Array
    inverse_q: Array  # the friction of each build, as one over its quality factor
    # Builds × oscillators: the relative error in each one's own frequency. Untuned builds have no columns.
    detunings: Array


class TrialErrors(NamedTuple):
    """These are two measures of the distance from the exact solution, each as builds × times."""

    population_errors: Array  # the largest error in the population of any level
    state_errors: Array  # the trace distance between the normalised states


class ExactReference(NamedTuple):
    """This is the exact solution at the times of some trials. Designs for one model can share it."""

    times: Array
    states: Array  # a ket or density matrix for each time


class _FlawScales(NamedTuple):
    """These turn the relative flaws of a build into the units of the apparatus."""

    position: float
    velocity: float
    drags_at_unit_q: Array  # m·ω for each oscillator, at its own frequency


@dataclass(frozen=True)
class ErrorModel:
    """An error model says how the flaws of builds are drawn. Each error is uniform within its bounds."""

    spread: float
    start_error: float = 0.0  # the largest relative error in a starting position or velocity
    q: float | None = None  # the quality factor of every oscillator; None adds no friction
    is_tuned: bool = False  # such a build is also let go by hand, from positions that are off by the spread

    def draw(
        self, rng: np.random.Generator, build_count: int, part_count: int, oscillator_count: int
    ) -> BuildFlaws:
        """Draw the flaws of `build_count` builds of an apparatus with so many parts and oscillators."""
        start_columns = 2 * oscillator_count
        detuning_columns = oscillator_count if self.is_tuned else 0
        # Each build takes one row of draws, so that a few trials are the first of many with the same seed.
        draws = rng.uniform(-1, 1, (build_count, part_count + start_columns + detuning_columns))
        part_draws, start_draws, detuning_draws = np.split(
            draws, [part_count, part_count + start_columns], axis=1
        )

        position_error = max(self.start_error, self.spread) if self.is_tuned else self.start_error
        start_bounds = np.array([[position_error], [self.start_error]])
        return BuildFlaws(
            part_factors=1 + self.spread * part_draws,
            start_errors=start_draws.reshape(build_count, 2, oscillator_count) * start_bounds,
            inverse_q=np.full(build_count, 1 / self.q if self.q else 0.0),
            detunings=TUNED_FREQUENCY_FRACTION * self.spread * detuning_draws,
        )


def solve_exactly(machine: Machine, times: Array) -> Array:
    """Return the exact ket or density matrix of the machine's quantum model at each of the times."""
    propagator = Propagator(machine.setup.model, machine.setup.mapped_model.cycle_length)
    return propagator(propagator.initial_state, 0.0, times)


class TrialRunner:
    """A trial runner simulates flawed builds of a machine, made of linear springs, at its own `times`.

    Subclasses do the same for other hardware. Given a `reference`, it uses those times and exact states.
    """

    is_tuned = False  # whether its builds are always tuned, whatever the error model says

    def __init__(self, machine: Machine, reference: ExactReference | None = None) -> None:
        self.machine = machine.as_springs()
        if reference is None:
            self.times = survey_times(self.machine, machine.setup.mapped_model.cycle_length)
        else:
            self.times = reference.times
        check_storage(machine.setup, len(self.times))

        self._given_reference = reference
        self.part_count = len(all_values(self.machine.programme.strongest_parts))
        self.oscillator_count = machine.apparatus.size

    @cached_property
    def reference(self) -> ExactReference:
        """Return the exact quantum state at each of the runner's times."""
        if self._given_reference is not None:
            return self._given_reference
        return ExactReference(self.times, solve_exactly(self.machine, self.times))

    def prepare(self) -> None:
        """Cache what every worker process needs, so that it is copied to them and not computed by each."""
        _ = self.reference

    def imperfect_build(self, machine: Machine, spread: float) -> Machine:
        """Return one flawed build of `machine` for display.

        The draw is always the same, so that changing the spread only scales its errors.
        """
        design = machine.apparatus
        flaws = self.draw_flaws(ErrorModel(spread), 0, 0, 1)
        return altered_machine(machine, self._alteration(flaws, 0), design.x0, design.v0)

    @cached_property
    def work_per_trial(self) -> float:
        """Return the cost of moving one build and judging its states, roughly in nanoseconds."""
        levels = self.machine.setup.model.size
        state_entries = self.machine.setup.state_size
        work_per_sample: float = 20 * state_entries
        if state_entries > levels > 2:  # the trace distance of density matrices takes their eigenvalues
            work_per_sample += 2e3 + 80 * state_entries + levels**3
        motion_work = self.machine.programme.estimate_trial_cost(self.machine.apparatus.masses, self.times)
        return len(self.times) * work_per_sample + motion_work

    @property
    def batch_size(self) -> int:
        """Return the number of builds that are simulated together.

        It must not depend on the number of workers, so that a seed always gives the same builds.
        """
        entries_per_sample = 2 * self.oscillator_count + self.machine.setup.state_size
        entries_per_build = len(self.times) * entries_per_sample + 16 * self.oscillator_count**2
        affordable = min(_MAX_BATCH_ENTRIES // entries_per_build, _MAX_BATCH_WORK // self.work_per_trial)
        return int(np.clip(affordable, 1, _MAX_BATCH_SIZE))

    @cached_property
    def _flaw_scales(self) -> _FlawScales:
        """Return the largest starting position and velocity (or stand-ins if they are 0), and the drags."""
        apparatus = self.machine.apparatus
        stiffness = assemble_forces(self.machine.programme.strongest_parts, apparatus.masses).stiffness
        own_frequencies = np.sqrt(np.abs(stiffness.diagonal()))
        position = max_abs(apparatus.x0) or 1.0
        velocity = max_abs(apparatus.v0) or position * max_abs(own_frequencies)
        return _FlawScales(position, velocity, apparatus.masses * own_frequencies)

    def no_flaws(self, count: int) -> BuildFlaws:
        """Return the flaws of `count` perfect builds, for the caller to change."""
        return BuildFlaws(
            part_factors=np.ones((count, self.part_count)),
            start_errors=np.zeros((count, 2, self.oscillator_count)),
            inverse_q=np.zeros(count),
            detunings=np.zeros((count, 0)),
        )

    @cached_property
    def flawless_errors(self) -> TrialErrors:
        """Return the errors of one build with perfect parts."""
        return self.run_trials(self.no_flaws(1))

    def errors_with_friction(self, inverse_q: float) -> TrialErrors:
        """Return the errors of one build whose only flaw is friction, which is given as 1/Q."""
        return self.run_trials(self.no_flaws(1)._replace(inverse_q=np.array([inverse_q])))

    def draw_flaws(self, error_model: ErrorModel, seed: int, batch: int, count: int) -> BuildFlaws:
        """Draw the flaws of `count` builds, from the random stream that the seed and batch number select."""
        rng = np.random.default_rng([seed, batch])
        return error_model.draw(rng, count, self.part_count, self.oscillator_count)

    def run_random_batch(self, error_model: ErrorModel, seed: int, batch: int, count: int) -> TrialErrors:
        """Draw the `count` builds of the numbered batch, and return their errors."""
        return self.run_trials(self.draw_flaws(error_model, seed, batch, count))

    def run_trials(self, flaws: BuildFlaws) -> TrialErrors:
        """Simulate a build for each row of the flaws, without warnings or progress, and return the errors."""
        with np.errstate(over="ignore", invalid="ignore"), progress.watched_by(None), redirect_warnings():
            return self._errors_of_builds(self._simulate_builds(flaws))

    def _errors_of_builds(self, motion: Motion) -> TrialErrors:
        """Return the errors of what `_simulate_builds` gave. A subclass may correct the motion first."""
        return self.errors_of_motion(motion)

    def errors_of_machine(self, machine: Machine) -> TrialErrors:
        """Return the errors of one machine for the same model, run on its own engine."""
        with np.errstate(over="ignore", invalid="ignore"), redirect_warnings():
            return self.errors_of_motion(self._run_until_overflow(machine))

    def excess_state_error(self, machine: Machine, baseline: Machine) -> float:
        """Return by how much the largest state error of `machine` exceeds that of `baseline`."""
        error = self.errors_of_machine(machine).state_errors.max()
        baseline_error = self.errors_of_machine(baseline).state_errors.max()
        return float(error - baseline_error)

    def which_builds_fall(self, flaws: BuildFlaws) -> Array:
        """Return, for each build, whether it has a mode that grows faster than any of the quantum model's.

        Under a drive, the modes are checked at a few representative values of the drive's coefficients.
        """
        programme = self.machine.programme
        masses = self.machine.apparatus.masses
        has_fallen = np.zeros(len(flaws.inverse_q), bool)
        for coefficients in programme.representative_coefficients:
            designed_parts = programme.parts_for(coefficients)
            allowed_rate = max(self.machine.setup.mapping.growth_rates(coefficients).of_model, 0)
            for build in np.flatnonzero(~has_fallen).tolist():
                alter = self._alteration(flaws, build)
                has_fallen[build] = grows_faster_than(alter(designed_parts, ()), masses, allowed_rate)
        return has_fallen

    def _alteration(self, flaws: BuildFlaws, builds: int | slice) -> Alteration:
        """Return the function that turns the designed parts into those of one build, or of several."""
        ratios = with_values(self.machine.programme.strongest_parts, flaws.part_factors[builds])
        added_parts = {}
        if flaws.inverse_q.any():
            drags = np.multiply.outer(flaws.inverse_q[builds], self._flaw_scales.drags_at_unit_q)
            added_parts["drag"] = PartGroup(np.arange(self.oscillator_count)[:, None], drags)

        alter = scaling_alteration(ratios, added_parts)
        if flaws.detunings.size:
            return with_tuned_anchors(alter, flaws.detunings[builds])
        return alter

    def _simulate_builds(self, flaws: BuildFlaws) -> Motion:
        """Return the motion of all the builds, one under the other, as (builds·times) × oscillators."""
        apparatus = self.machine.apparatus
        x0 = apparatus.x0 + self._flaw_scales.position * flaws.start_errors[:, 0]
        v0 = apparatus.v0 + self._flaw_scales.velocity * flaws.start_errors[:, 1]

        start = InitialConditions(apparatus.masses, x0, v0)
        alter_all = self._alteration(flaws, slice(None))
        vectorised_motion = self.machine.programme.move_many_builds(alter_all, start, self.times)
        if vectorised_motion is not None:
            return vectorised_motion

        motions = []
        for build in range(len(x0)):
            machine = altered_machine(self.machine, self._alteration(flaws, build), x0[build], v0[build])
            motions.append(self._run_until_overflow(machine))
        positions = np.vstack([motion.x for motion in motions])
        # Most pictures read no velocities, so those are stacked only on demand.
        return Motion(positions, lambda: np.vstack([motion.v for motion in motions]))

    def _run_until_overflow(self, machine: Machine) -> Motion:
        """Return the machine's motion at the runner's times, with NaN from where it overflows."""
        times = self.times
        while len(times):
            try:
                motion, _ = machine.run(times)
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
        """Read the states from the motion of builds, one under the other, and compare them with the exact."""
        build_count = len(motion.x) // len(self.times)
        read_states = self.machine.setup.mapping.read_states(motion, np.tile(self.times, build_count))

        exact_states = self.reference.states
        populations = states.populations(read_states).reshape(build_count, len(self.times), -1)
        population_errors = np.abs(populations - states.populations(exact_states)).max(axis=2)

        state_errors = [self._state_errors(one_build) for one_build in np.split(read_states, build_count)]
        return TrialErrors(np.fmin(population_errors, RUNAWAY_ERROR), np.array(state_errors))

    def _state_errors(self, read_states: Array) -> Array:
        """Return the distance from the exact state of a state for each of the runner's times."""
        setup = self.machine.setup
        model = setup.model
        exact_states = self.reference.states
        if model.is_deviation:
            # It has no trace to normalise by, so its trace norm is used: at the start, or at the end if it
            # has relaxed to a larger one.
            eigenvalues = np.linalg.eigvalsh(
                [model.state, exact_states[-1]] if model.has_constant_inflow else [model.state]
            )
            fixed_norm = float(np.abs(eigenvalues).sum(axis=1).max()) or 1.0
            return states.trace_distances(read_states, exact_states, fixed_norm)
        if setup.mapped_model.is_operated_by_hand and not model.hermitian:  # a bench is to show the decay
            return states.distances_without_normalising(read_states, exact_states)
        return states.trace_distances(read_states, exact_states)
