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
from qosc_mech.mechanics.programme import Switching
from qosc_mech.mechanics.rack import Rack

# One batch of segments is at most this many numbers, and a moment's work.
_BATCH_ENTRIES, _BATCH_WORK = 2**19, 2**24


@dataclass(frozen=True, eq=False)
class Course:
    edges: Array
    opens: Array  # for each step, whether it opens with a switch
    is_switched: Array  # for each step, whether each of its segments does
    shares: Array  # of a step, for each of its segments
    settings: Callable[[Array, Array], Array]  # steps' starts and lengths to steps × segments × nodes × dials
    dials_at: Callable[[Array], Array]
    accuracy: float = 0.0  # what an engine may lose between two switches within a step
    is_stepped: bool = False

    @property
    def switches(self) -> int:
        return int(self.opens.sum() + self.is_switched.sum() * (len(self.shares) - 1))

    def step_at(self, times: Array) -> Array:
        """The last edge counts as the start of a step."""
        return np.searchsorted(self.edges, times, side="right") - 1


class Trail(NamedTuple):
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
class Follower:
    engine: Engine
    rack: Rack
    masses: Array
    course: Course

    def follow(self, now: float, state: Array, wanted: Array, last: int) -> Trail:
        """Up to the start of step `last`. The step that holds `now` starts then."""
        first = int(self.course.step_at(np.array(now)))
        steps, kept = np.arange(first, last), np.empty((len(wanted), len(state)))
        kept[wanted == first] = state
        targets = np.full(last + 1, -1)
        targets[wanted] = np.arange(len(wanted))
        bounds, sources = np.maximum(self.course.edges[first : last + 1], now), np.full(len(steps), -1)
        spans = _Spans(steps, bounds[:-1], bounds[1:], sources, targets[first + 1 :])
        kick = self._cross("Following the drive", spans, state, kept)
        return Trail(wanted, kept, Switching(self.course.switches, kick))

    def branch(self, trail: Trail, now: float, times: Array) -> Array:
        steps = self.course.step_at(times)
        states = trail.states[np.searchsorted(trail.steps, steps)]
        starts = np.maximum(self.course.edges[steps], now)
        rows = np.flatnonzero(times > starts)
        # Parts that glide are the same whenever one stops to look, so a sample carries on from the last.
        follows = np.append(False, (np.diff(steps[rows]) == 0) & (not self.course.is_stepped))[: len(rows)]
        starts = np.where(follows, times[rows - 1], starts[rows])
        spans = _Spans(steps[rows], starts, times[rows], rows - follows, rows)
        self._cross("Reaching the samples", spans, states[0], states)
        return states

    def _cross(self, task: str, spans: _Spans, state: Array, kept: Array) -> float:
        course, state, largest_kick, done, length = self.course, state.copy(), 0.0, 0, 0
        while done < len(spans.steps):
            progress.report(task, done / len(spans.steps))
            length = length or self._batch_length()
            batch = slice(done, done := done + length)
            own, starts, ends, sources, targets = (column[batch] for column in spans)
            lengths, shape = ends - starts, (len(own), len(course.shares))
            is_switched = np.repeat(course.is_switched[own], shape[1]).reshape(shape)
            kicks, (first, last) = is_switched.copy(), np.full((2, *shape), -1)
            kicks[:, 0] |= course.opens[own] & (starts == course.edges[own])
            first[:, 0], last[:, -1] = sources, targets
            dials = course.settings(starts, lengths)
            segments = Segments(
                np.outer(lengths, course.shares).ravel(),
                kicks.ravel() & (self.rack.kick is not None),
                is_switched.ravel() * course.accuracy * (self.rack.kick is not None),
                first.ravel(),
                last.ravel(),
                dials.reshape(kicks.size, *dials.shape[2:]),
            )
            largest_kick = max(largest_kick, self.engine.cross(self.rack, self.masses, segments, state, kept))
        return largest_kick

    def _batch_length(self) -> int:
        dials = self.course.settings(self.course.edges[:1], np.zeros(1))[0]
        stamps, strengths = self.rack.summed(dials.reshape(-1, dials.shape[-1]), self.masses)
        most = min(
            _BATCH_ENTRIES // (strengths.size + 8), _BATCH_WORK // (len(strengths) * len(stamps.slots) + 1)
        )
        return max(1, min(most, self.engine.most_at_once))
