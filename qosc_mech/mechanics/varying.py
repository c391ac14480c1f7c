"""This module runs an apparatus whose parts change in time, either switched and kicked or smoothly.

A *programme* says what value each part has at each time. Here the parts are a function of a few
*coefficients*, such as the amplitudes of the drives, and the run is cut into time steps that say how the
coefficients vary. A *kick* resets the velocities when the parts are switched. The app plays on past the end
of the run, in further *cycles* of the same length; the run itself is cycle 0.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from qosc_mech.errors import warn
from qosc_mech.matrices import Array, Matrix
from qosc_mech.mechanics.alteration import Alteration, alteration_between
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.engine import Engine
from qosc_mech.mechanics.parametric_parts import ParametricParts
from qosc_mech.mechanics.parts import Parts, each_part, parts_in_row, without_zero_parts
from qosc_mech.mechanics.programme import InitialConditions, KickFreeInterval, Programme, Switching
from qosc_mech.mechanics.stepping import Checkpoints, Stepper, TimeSteps

_EVEN_SAMPLES = 96  # The run is sampled this often to find every part that it calls for.
_REPRESENTATIVE_SAMPLES = 12  # Each of these costs an eigenvalue problem.
_MAX_VALUES_AT_ONCE = 2**24  # This keeps a batch of values to 128 MB.
_NODES_PER_STEP_ALLOWED_FOR = 64
_CYCLES_KEPT = 4
# A measured part gets a warning if it starts below this fraction of its peak, and is this far off its design.
_SMALL_FRACTION_OF_PEAK = 0.01
_SUSPICIOUS_DEVIATION = 0.15

CycleData = TypeVar("CycleData")


@dataclass(frozen=True, eq=False)
class CachedRun:
    """A CachedRun keeps the states from a run made while choosing the time steps, to save repeating it."""

    engine: type[Engine]
    start: InitialConditions
    checkpoints: Checkpoints

    def covers(self, engine: Engine, start: InitialConditions, steps: Array) -> bool:
        """Say whether this run had the same kind of engine and the same start, and saved all these steps."""
        has_same_start = (
            start.time == 0
            and np.array_equal(self.start.masses, start.masses)
            and np.array_equal(self.start.x, start.x)
            and np.array_equal(self.start.v, start.v)
        )
        if not has_same_start or type(engine) is not self.engine:
            return False
        return set(steps.tolist()) <= set(self.checkpoints.steps.tolist())


class CycleCache(Generic[CycleData]):
    """This makes something for each cycle on demand, and keeps it for cycle 0 and for the latest few."""

    def __init__(self, make: Callable[[int], CycleData]) -> None:
        self._make = make
        self._made: dict[int, CycleData] = {}

    def __getitem__(self, cycle: int) -> CycleData:
        data = self._made.get(cycle)
        if data is None:
            data = self._make(cycle)
            self._made[cycle] = data
        # A recording may be at work in another thread, hence the copy and the default in `pop`.
        later_cycles = [number for number in self._made.copy() if number != 0]
        for old_cycle in later_cycles[:-_CYCLES_KEPT]:
            self._made.pop(old_cycle, None)
        return data


def cycle_index(times: Array, length: float) -> Array:
    """Return the cycle n of each time, such that n·length < time ≤ (n + 1)·length. Time 0 is in cycle 0."""
    # The division may round across a boundary, so the guess is checked by multiplying back.
    guess = np.floor(times / length)
    is_too_high = guess * length >= times
    is_too_low = (guess + 1) * length < times
    return (guess - is_too_high + is_too_low).clip(0).astype(int)


@dataclass(frozen=True, eq=False)
class VaryingProgramme(Programme):
    """A VaryingProgramme holds parts that depend on coefficients, and those coefficients' time steps."""

    parametric_parts: ParametricParts
    cycles: CycleCache[TimeSteps]
    needs: str = ""
    cached_run: CachedRun | None = None
    # The coefficients from this index on, if there is one, are time derivatives of the earlier ones.
    first_derivative_index: int | None = None
    varies = True

    @property
    def time_steps(self) -> TimeSteps:
        """These are the steps of the run itself, which is cycle 0."""
        return self.cycles[0]

    @property
    def switches(self) -> int:
        return self.time_steps.switches

    @property
    def edges(self) -> Array:
        return self.time_steps.edges

    @property
    def kick_times(self) -> Array:
        """These are the starts of the steps that open with a switch, if the apparatus is kicked at all."""
        is_kicked = self.parametric_parts.kick is not None
        return self.edges[:-1][self.time_steps.opens_with_switch & is_kicked]

    def kicks(self) -> Iterator[tuple[float, Matrix, Array]]:
        """Yield each kick's time, and the matrix G and the vector b for which it adds G·x + b to v."""
        kick = self.parametric_parts.kick
        times = self.kick_times
        if kick is None or not len(times):
            return
        strengths_after = kick.strengths(self.coefficients_at(times))
        strengths_before = kick.strengths(self.coefficients_at(np.nextafter(times, 0)))
        for time, changes in zip(times.tolist(), strengths_after - strengths_before, strict=True):
            gain = sum(change * gain for change, gain in zip(changes, kick.gains, strict=True))
            yield time, gain, changes @ kick.biases

    @property
    def is_stepped(self) -> bool:
        return self.time_steps.is_stepped

    def _cycle_of(self, times: Array) -> Array:
        return cycle_index(times, self.edges[-1])

    def coefficients_at(self, times: Array) -> Array:
        """Return the coefficients at increasing times in any cycles, as times × coefficients."""
        cycle_of_time = self._cycle_of(times)
        cycles = np.unique(cycle_of_time).tolist()
        return np.vstack(
            [self.cycles[cycle].coefficients_at(times[cycle_of_time == cycle]) for cycle in cycles]
        )

    def parts_at(self, times: Array) -> Parts:
        return without_zero_parts(self.parametric_parts.parts_for(self.coefficients_at(times)))

    def parts_for(self, coefficients: Array) -> Parts:
        return parts_in_row(self.parametric_parts.parts_for(coefficients[None]), 0)

    @cached_property
    def _extreme_coefficients(self) -> Array:
        """These rows of coefficients are from the moments when any one is at its least or greatest."""
        extremes = self.time_steps.coefficients_at(np.zeros(1))
        coefficient_count = extremes.shape[1]
        batch_steps = max(1, _MAX_VALUES_AT_ONCE // (_NODES_PER_STEP_ALLOWED_FOR * coefficient_count))
        for first_step in range(0, len(self.edges) - 1, batch_steps):
            edges = self.edges[first_step : first_step + batch_steps + 1]
            in_batch = self.time_steps.segment_coefficients(edges[:-1], np.diff(edges))
            candidates = np.vstack([extremes, in_batch.reshape(-1, coefficient_count)])
            extremes = candidates[np.union1d(candidates.argmin(axis=0), candidates.argmax(axis=0))]
        return extremes

    @cached_property
    def _evenly_sampled_coefficients(self) -> Array:
        """These rows of coefficients are from t = 0, and then from the starts of evenly spaced steps."""
        steps = np.unique(np.linspace(0, len(self.edges) - 2, _EVEN_SAMPLES).astype(int))
        in_steps = self.time_steps.segment_coefficients(self.edges[steps], np.diff(self.edges)[steps])
        return np.vstack([self.time_steps.coefficients_at(np.zeros(1)), in_steps[:, 0, 0]])

    def _sampled_coefficients(self, max_even: int, max_extreme: int) -> Array:
        """Return rows of coefficients: some from evenly spaced moments, and then some from the extremes."""
        even = _subsample(self._evenly_sampled_coefficients, max_even)
        extreme = _subsample(self._extreme_coefficients, max_extreme)
        return np.vstack([even, extreme])

    @cached_property
    def extreme_parts(self) -> Parts:
        """These are the parts at moments that between them show each part near its least and its greatest."""
        initial_parts = self.parametric_parts.parts_for(self._evenly_sampled_coefficients[:1])
        max_rows = max(2, _MAX_VALUES_AT_ONCE // (_count_parts(initial_parts) + 1))
        coefficients = self._sampled_coefficients(max_rows, max_rows)
        return without_zero_parts(self.parametric_parts.parts_for(coefficients))

    @property
    def representative_coefficients(self) -> Array:
        """These few rows of coefficients stand for the whole run when its normal modes are examined."""
        coefficients = self._sampled_coefficients(_REPRESENTATIVE_SAMPLES // 2, _REPRESENTATIVE_SAMPLES)
        if self.first_derivative_index is not None:  # Only parts that stand still have modes.
            coefficients[:, self.first_derivative_index :] = 0
        return coefficients

    def longest_kick_free_interval(self, duration: float) -> KickFreeInterval:
        """Return the longest interval between kicks, cut off at `duration`, and its coefficients."""
        bounds = np.concatenate([[0], self.kick_times, self.edges[-1:]])
        longest = np.diff(bounds).argmax()
        start = bounds[longest]
        stop = bounds[longest + 1]
        coefficients = self.time_steps.coefficients_at(np.array([(start + stop) / 2]))[0]
        return KickFreeInterval(start, min(stop, duration), coefficients)

    def altered(self, alter: Alteration) -> "VaryingProgramme":
        return replace(self, parametric_parts=self.parametric_parts.altered(alter), cached_run=None)

    def as_built(self, design: Apparatus, built: Apparatus) -> "VaryingProgramme":
        """Return the programme of a real build, given the designed and the measured apparatus at t = 0.

        Each part keeps the ratio of its measured to its designed value for the whole run.
        """
        self._warn_of_unreliable_ratio(design, built)
        return self.altered(alteration_between(design.groups, built.groups, built.masses))

    def _warn_of_unreliable_ratio(self, design: Apparatus, built: Apparatus) -> None:
        """Warn of a part that starts so small that rounding its measured value may have spoiled its ratio."""
        peaks = {(part.kind, part.on): part.value for part in each_part(self.strongest_parts)}
        measured = {(part.kind, part.on): part.value for part in each_part(built.groups)}
        for part in each_part(design.groups):
            peak = peaks.get((part.kind, part.on), 0)
            ratio = measured.get((part.kind, part.on), 0) / part.value
            starts_small = abs(part.value) < _SMALL_FRACTION_OF_PEAK * abs(peak)
            if starts_small and abs(ratio - 1) > _SUSPICIOUS_DEVIATION:
                warn(
                    f"{part} is only {part.value:.3g} at t = 0 and reaches {peak:.3g}, so the apparatus "
                    f"given makes it {ratio:.3g} times its design for the whole run; if that is not meant, "
                    "give its value more figures"
                )
                return

    def move(self, engine: Engine, start: InitialConditions, elapsed: Array) -> tuple[Motion, Switching]:
        """Simulate from `start`, cycle by cycle, and return the motion at the increasing `elapsed` times.

        The count of switches and the largest kick are those of the last cycle.
        """
        times = start.time + elapsed
        cycle_of_time = self._cycle_of(times)
        cycle_after_start = int(self._cycle_of(np.array(math.nextafter(start.time, math.inf))))
        last_cycle = cycle_of_time[-1]
        now = start.time
        state = np.concatenate([start.x, start.v])
        switching = Switching()
        sampled_states = []

        for cycle in range(min(cycle_after_start, cycle_of_time[0]), last_cycle + 1):
            time_steps = self.cycles[cycle]
            stepper = Stepper(engine, self.parametric_parts, start.masses, time_steps)
            sample_times = times[cycle_of_time == cycle]
            steps = time_steps.step_at(sample_times)
            if cycle < last_cycle:  # The next cycle starts from the end of this one.
                steps = np.append(steps, len(time_steps.edges) - 1)
            steps = np.unique(steps)

            if cycle == 0 and self.cached_run is not None and self.cached_run.covers(engine, start, steps):
                checkpoints = self.cached_run.checkpoints
            else:
                checkpoints = stepper.run_to_checkpoints(now, state, steps, int(steps[-1]))
            if len(sample_times):
                sampled_states.append(stepper.states_at(checkpoints, now, sample_times))
            now = time_steps.edges[-1]
            state = checkpoints.states[-1]
            switching = checkpoints.switching

        states = sampled_states[0] if len(sampled_states) == 1 else np.vstack(sampled_states)
        size = len(start.masses)
        return Motion(states[:, :size], states[:, size:]), switching

    def estimate_trial_cost(self, masses: Array, times: Array) -> float:
        """Estimate the nanoseconds that one run with altered parts takes. The constants are empirical."""
        nodes_per_step = self.time_steps.segment_coefficients(np.zeros(1), np.zeros(1))[0, :, :, 0].size
        cost_per_node = 300 + 60 * _count_parts(self.strongest_parts)
        fixed_cost = 2e6
        return fixed_cost + (len(self.edges) + len(times)) * nodes_per_step * cost_per_node


def _count_parts(parts: Parts) -> int:
    return sum(len(group.on) for group in parts.values())


def _subsample(rows: Array, max_count: int) -> Array:
    """Return at most `max_count` evenly spaced rows, the first and the last among them."""
    if len(rows) <= max_count:
        return rows
    return rows[np.linspace(0, len(rows) - 1, max_count).astype(int)]
