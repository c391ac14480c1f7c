"""Move an apparatus whose parts vary through its time steps, and branch off to each output time.

The parts' values follow from time-dependent coefficients. Each step is cut into one or more segments, on
which the coefficients are constant or smooth. A switch is a sudden change of the parts at the start of a
segment, and it may come with a kick, which resets the velocities. A state is one vector that holds all the
positions and then all the velocities.

The steps never depend on the output times. A sample that falls inside a step is the state in which the
apparatus would be left if that step ended there.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qosc_mech import progress
from qosc_mech.matrices import Array
from qosc_mech.mechanics.engine import Engine, Segments
from qosc_mech.mechanics.parametric_parts import ParametricParts
from qosc_mech.mechanics.programme import Switching

# Steps go to the engine in batches. The first limit, in stored numbers, bounds a batch's memory. The second,
# in operations on the force law, keeps it to a moment's work, so that progress can be reported.
_BATCH_ENTRIES = 2**19
_BATCH_WORK = 2**24


@dataclass(frozen=True, eq=False)
class TimeSteps:
    """TimeSteps holds a stretch of time cut into steps, with the coefficients on them."""

    edges: Array  # step i runs from edges[i] to edges[i + 1]
    opens_with_switch: Array  # for each step, whether it opens with a switch
    switches_each_segment: Array  # for each step, whether every one of its segments opens with a switch
    segment_fractions: Array  # the length of each segment, as a fraction of its step
    # This takes the starts and the lengths of steps, and gives steps × segments × nodes × coefficients.
    segment_coefficients: Callable[[Array, Array], Array]
    coefficients_at: Callable[[Array], Array]  # from times to times × coefficients
    accuracy: float = 0.0  # the relative error allowed to the engine between two switches within a step
    is_stepped: bool = False  # whether switches and kicks stand in for a smooth change

    @property
    def switches(self) -> int:
        """Return the number of switches, at the starts of steps and between the segments within them."""
        at_starts = self.opens_with_switch.sum()
        within_steps = self.switches_each_segment.sum() * (len(self.segment_fractions) - 1)
        return int(at_starts + within_steps)

    def step_at(self, times: Array) -> Array:
        """Return the index of the step that holds each time. The last edge counts as the start of a step."""
        return np.searchsorted(self.edges, times, side="right") - 1


class Checkpoints(NamedTuple):
    """Checkpoints are states saved at the starts of some steps, to reach the samples in those steps."""

    steps: Array  # their indices, in order
    states: Array  # a row for each of them
    switching: Switching  # the number of switches in the run, and the largest kick that was met


class _StepIntervals(NamedTuple):
    """_StepIntervals holds intervals of time to cross in order, each within one step.

    Every array has an entry for each.
    """

    steps: Array  # the index of that step
    starts: Array
    ends: Array
    sources: Array  # the row of the saved states to start from, or −1 to carry on from the last interval
    targets: Array  # the row of the saved states that the final state goes to, or −1 for none


@dataclass(frozen=True, eq=False)
class Stepper:
    """A stepper has an engine take the masses and their varying parts through the time steps."""

    engine: Engine
    parametric_parts: ParametricParts
    masses: Array
    time_steps: TimeSteps

    def run_to_checkpoints(
        self, start_time: float, state: Array, wanted_steps: Array, last_step: int
    ) -> Checkpoints:
        """Run from `state` up to the start of `last_step`, and save the state as each wanted step starts.

        The step that holds `start_time` is taken to start then.
        """
        first_step = int(self.time_steps.step_at(np.array(start_time)))
        steps = np.arange(first_step, last_step)
        saved_states = np.empty((len(wanted_steps), len(state)))
        saved_states[wanted_steps == first_step] = state
        row_of_step = np.full(last_step + 1, -1)
        row_of_step[wanted_steps] = np.arange(len(wanted_steps))

        edges = np.maximum(self.time_steps.edges[first_step : last_step + 1], start_time)
        intervals = _StepIntervals(
            steps,
            starts=edges[:-1],
            ends=edges[1:],
            sources=np.full(len(steps), -1),
            targets=row_of_step[first_step + 1 :],  # a step ends in the state that the next one starts in
        )
        largest_kick = self._integrate("Following the drive", intervals, state, saved_states)
        return Checkpoints(wanted_steps, saved_states, Switching(self.time_steps.switches, largest_kick))

    def states_at(self, checkpoints: Checkpoints, start_time: float, times: Array) -> Array:
        """Return the state at each increasing time, by going on from the checkpoint of the step it lies in.

        `start_time` is the time at which the run that made the checkpoints began.
        """
        steps = self.time_steps.step_at(times)
        # Each sample's row begins as its checkpoint, and is overwritten when the sample is reached.
        states = checkpoints.states[np.searchsorted(checkpoints.steps, steps)]
        checkpoint_times = np.maximum(self.time_steps.edges[steps], start_time)
        rows = np.flatnonzero(times > checkpoint_times)

        # Smoothly varying parts do not depend on where a step ends, so a sample can then carry on from the
        # one before it in the same step. Stepped parts do, so each sample must start from the checkpoint.
        carries_on = np.zeros(len(rows), bool)
        if not self.time_steps.is_stepped:
            carries_on[1:] = np.diff(steps[rows]) == 0
        intervals = _StepIntervals(
            steps[rows],
            starts=np.where(carries_on, times[rows - 1], checkpoint_times[rows]),
            ends=times[rows],
            sources=np.where(carries_on, rows - 1, rows),
            targets=rows,
        )
        self._integrate("Reaching the samples", intervals, states[0], states)
        return states

    def _integrate(
        self, progress_label: str, intervals: _StepIntervals, state: Array, saved_states: Array
    ) -> float:
        """Take a copy of `state` across the intervals, filling `saved_states`. Return the largest kick."""
        interval_count = len(intervals.steps)
        if not interval_count:
            return 0.0
        state = state.copy()
        largest_kick = 0.0
        batch_length = self._batch_length()
        for first in range(0, interval_count, batch_length):
            progress.report(progress_label, first / interval_count)
            batch = _StepIntervals(*(column[first : first + batch_length] for column in intervals))
            batch_kick = self.engine.integrate_segments(
                self.parametric_parts, self.masses, self._cut_into_segments(batch), state, saved_states
            )
            largest_kick = max(largest_kick, batch_kick)
        return largest_kick

    def _cut_into_segments(self, intervals: _StepIntervals) -> Segments:
        """Cut each interval into segments in the same proportions as a whole step, for the engine."""
        time_steps = self.time_steps
        steps = intervals.steps
        lengths = intervals.ends - intervals.starts
        segments_per_step = len(time_steps.segment_fractions)
        shape = (len(steps), segments_per_step)

        is_switched = np.repeat(time_steps.switches_each_segment[steps], segments_per_step).reshape(shape)
        kicks = np.zeros(shape, bool)
        accuracies = np.zeros(shape)
        if self.parametric_parts.kick is not None:
            kicks[:] = is_switched
            starts_on_edge = intervals.starts == time_steps.edges[steps]
            kicks[:, 0] |= time_steps.opens_with_switch[steps] & starts_on_edge
            accuracies[is_switched] = time_steps.accuracy

        # An interval's first segment loads its state, and its last one saves it.
        sources = np.full(shape, -1)
        sources[:, 0] = intervals.sources
        targets = np.full(shape, -1)
        targets[:, -1] = intervals.targets

        coefficients = time_steps.segment_coefficients(intervals.starts, lengths)
        return Segments(
            durations=np.outer(lengths, time_steps.segment_fractions).ravel(),
            kicks=kicks.ravel(),
            accuracies=accuracies.ravel(),
            sources=sources.ravel(),
            targets=targets.ravel(),
            coefficients=coefficients.reshape(kicks.size, *coefficients.shape[2:]),
        )

    def _batch_length(self) -> int:
        """Return how many steps to give the engine at once, judged by the size of the first step's data."""
        coefficients = self.time_steps.segment_coefficients(self.time_steps.edges[:1], np.zeros(1))[0]
        law, strengths = self.parametric_parts.force_law_and_strengths(
            coefficients.reshape(-1, coefficients.shape[-1]), self.masses
        )
        entries_per_step = strengths.size + 8  # with an allowance for its duration, flags and indices
        work_per_step = len(strengths) * len(law.contribution_slots) + 1
        affordable_steps = min(_BATCH_ENTRIES // entries_per_step, _BATCH_WORK // work_per_step)
        return max(1, min(affordable_steps, self.engine.max_batch_steps))
