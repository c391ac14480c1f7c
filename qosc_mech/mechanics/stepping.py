"""A stretch of a varying programme, cut into steps: follow them, and branch off to each output time.

The steps never depend on the output times. A sample between two edges is the state in which the
apparatus would be left if the step from the edge before it ended there.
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

# One batch of segments is at most this many numbers, and a moment's work.
_BATCH_ENTRIES = 2**19
_BATCH_WORK = 2**24


@dataclass(frozen=True, eq=False)
class TimeSteps:
    edges: Array
    opens_with_switch: Array  # for each step, whether it opens with a switch
    switches_each_segment: Array  # for each step, whether each of its segments does
    segment_fractions: Array  # of a step, for each of its segments
    segment_coefficients: Callable[
        [Array, Array], Array
    ]  # steps' starts and lengths to steps × segments × nodes × dials
    coefficients_at: Callable[[Array], Array]
    accuracy: float = 0.0  # what an engine may lose between two switches within a step
    is_stepped: bool = False

    @property
    def switches(self) -> int:
        return int(
            self.opens_with_switch.sum()
            + self.switches_each_segment.sum() * (len(self.segment_fractions) - 1)
        )

    def step_at(self, times: Array) -> Array:
        """The last edge counts as the start of a step."""
        return np.searchsorted(self.edges, times, side="right") - 1


class Checkpoints(NamedTuple):
    """A followed course: the state at the start of some steps."""

    steps: Array
    states: Array
    switching: Switching


class _Spans(NamedTuple):
    """Each lies within one step. Sources and targets are as in `Segments`."""

    steps: Array
    starts: Array
    ends: Array
    sources: Array
    targets: Array


@dataclass(frozen=True, eq=False)
class Stepper:
    engine: Engine
    parametric_parts: ParametricParts
    masses: Array
    time_steps: TimeSteps

    def run_to_checkpoints(self, now: float, state: Array, wanted: Array, last: int) -> Checkpoints:
        """Up to the start of step `last`. The step that holds `now` starts then."""
        first = int(self.time_steps.step_at(np.array(now)))
        steps = np.arange(first, last)
        kept = np.empty((len(wanted), len(state)))
        kept[wanted == first] = state
        targets = np.full(last + 1, -1)
        targets[wanted] = np.arange(len(wanted))
        bounds = np.maximum(self.time_steps.edges[first : last + 1], now)
        sources = np.full(len(steps), -1)
        spans = _Spans(steps, bounds[:-1], bounds[1:], sources, targets[first + 1 :])
        kick = self._cross("Following the drive", spans, state, kept)
        return Checkpoints(wanted, kept, Switching(self.time_steps.switches, kick))

    def states_at(self, checkpoints: Checkpoints, now: float, times: Array) -> Array:
        steps = self.time_steps.step_at(times)
        states = checkpoints.states[np.searchsorted(checkpoints.steps, steps)]
        starts = np.maximum(self.time_steps.edges[steps], now)
        rows = np.flatnonzero(times > starts)
        # Parts that glide are the same whenever one stops to look, so a sample carries on from the last.
        follows = np.append(False, (np.diff(steps[rows]) == 0) & (not self.time_steps.is_stepped))[
            : len(rows)
        ]
        starts = np.where(follows, times[rows - 1], starts[rows])
        spans = _Spans(steps[rows], starts, times[rows], rows - follows, rows)
        self._cross("Reaching the samples", spans, states[0], states)
        return states

    def _cross(self, task: str, spans: _Spans, state: Array, kept: Array) -> float:
        course = self.time_steps
        state = state.copy()
        largest_kick = 0.0
        done = 0
        length = 0
        while done < len(spans.steps):
            progress.report(task, done / len(spans.steps))
            length = length or self._batch_length()
            batch = slice(done, done := done + length)
            own, starts, ends, sources, targets = (column[batch] for column in spans)
            lengths = ends - starts
            shape = (len(own), len(course.segment_fractions))
            is_switched = np.repeat(course.switches_each_segment[own], shape[1]).reshape(shape)
            kicks = is_switched.copy()
            first, last = np.full((2, *shape), -1)
            kicks[:, 0] |= course.opens_with_switch[own] & (starts == course.edges[own])
            first[:, 0] = sources
            last[:, -1] = targets
            dials = course.segment_coefficients(starts, lengths)
            segments = Segments(
                np.outer(lengths, course.segment_fractions).ravel(),
                kicks.ravel() & (self.parametric_parts.kick is not None),
                is_switched.ravel() * course.accuracy * (self.parametric_parts.kick is not None),
                first.ravel(),
                last.ravel(),
                dials.reshape(kicks.size, *dials.shape[2:]),
            )
            largest_kick = max(
                largest_kick,
                self.engine.integrate_segments(self.parametric_parts, self.masses, segments, state, kept),
            )
        return largest_kick

    def _batch_length(self) -> int:
        dials = self.time_steps.segment_coefficients(self.time_steps.edges[:1], np.zeros(1))[0]
        stamps, strengths = self.parametric_parts.force_law_and_strengths(
            dials.reshape(-1, dials.shape[-1]), self.masses
        )
        most = min(
            _BATCH_ENTRIES // (strengths.size + 8), _BATCH_WORK // (len(strengths) * len(stamps.slots) + 1)
        )
        return max(1, min(most, self.engine.max_batch_steps))
