"""Running a schedule: follow its steps, and branch off to each output time.

The steps never depend on the output times. A sample between two edges is the state in which the
apparatus would be left if the step from the edge before it ended there.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from qosc_mech import progress
from qosc_mech.mapping import schedule
from qosc_mech.mapping.mapper import Mapping
from qosc_mech.matrices import EPSILON, Array, largest
from qosc_mech.mechanics import switching
from qosc_mech.mechanics.alteration import Alteration
from qosc_mech.mechanics.apparatus import Engine, Motion
from qosc_mech.mechanics.integrators import series

_STACK_ENTRIES = 2**18


@dataclass(frozen=True)
class Switching:
    """What a schedule demands of the builder."""

    switches: int = 0
    largest_kick: float = 0.0


@dataclass(frozen=True, eq=False)
class Trail:
    """A followed schedule: the state (x, v, 1) at chosen edges, and the weights held just before."""

    states: Array
    weights: Array
    switching: Switching


@dataclass(frozen=True, eq=False)
class Follower:
    mapping: Mapping
    masses: Array
    tolerance: float
    kicks: bool = True
    engine: Engine | None = None  # None is the default integrator, on many segments at once if it can
    alter: Alteration | None = None

    @property
    def _stacked(self) -> bool:
        return self.engine is None and self.mapping.can_stack

    def follow(self, edges: Array, state: Array, wanted: Array) -> Trail:
        """Through all the edges, keeping what holds at the edges numbered in `wanted`."""
        by_step = schedule.segment_weights(self.mapping, edges[:-1], edges[1:])
        per_step = by_step.shape[1]
        just_before = np.nextafter(edges[:1], 0)
        weights = np.vstack([self.mapping.weights(just_before), by_step.reshape(-1, by_step.shape[2])])
        durations = np.repeat(np.diff(edges) / per_step, per_step)
        # Resetting the velocities where nothing switches would hide the growth of errors.
        switched = (weights[1:] != weights[:-1]).any(axis=1)
        # The integrator may lose a little in each segment, if the tolerance is what set their number.
        is_planned = self.kicks and self.mapping.choices.steps is None
        accuracy = min(max(is_planned * self.tolerance / 20 / len(durations), EPSILON / 8), 1e-10)
        places, kept, kick = wanted * per_step, np.empty((len(wanted), len(state))), 0.0
        for chunk in self._chunks(len(durations), "Following the drive"):
            states, jolt = self._through(
                weights[1:][chunk], durations[chunk], switched[chunk], state, accuracy
            )
            inside = slice(*np.searchsorted(places, [chunk.start, chunk.stop + 1]))
            kept[inside], state, kick = states[places[inside] - chunk.start], states[-1], max(kick, jolt)
        return Trail(kept, weights[places], Switching(int(switched.sum()), kick))

    def branch(self, trail: Trail, starts: Array, stops: Array) -> Array:
        """From each state of the trail, one step of the schedule."""
        states, moved = trail.states.copy(), np.flatnonzero(stops > starts)
        if not len(moved):
            return states
        by_step = schedule.segment_weights(self.mapping, starts[moved], stops[moved])
        per_step = by_step.shape[1]
        durations = (stops - starts)[moved] / per_step
        before = np.concatenate([trail.weights[moved, None], by_step[:, :-1]], axis=1)
        kicks = (by_step != before).any(axis=2) & self.kicks
        for chunk in self._chunks(len(moved), "Reaching the samples"):
            rows = moved[chunk]
            if self._stacked:
                setting = self.setting(np.concatenate(by_step[chunk].swapaxes(0, 1)))
                states[rows] = switching.side_by_side(
                    setting, self.masses, durations[chunk], kicks[chunk].T, states[rows], EPSILON
                )
                continue
            for weights, kick in zip(by_step[chunk].swapaxes(0, 1), kicks[chunk].T, strict=True):
                states[rows] = self._through(weights, durations[chunk], kick, states[rows[0]], 0)[0][1]
        return states

    def _chunks(self, count: int, task: str) -> Iterator[slice]:
        length = max(1, _STACK_ENTRIES // (2 * len(self.masses) + 1) ** 2) if self._stacked else 1
        for first in range(0, count, length):
            progress.report(task, first / count)
            yield slice(first, min(first + length, count))

    def setting(self, weights: Array) -> switching.Setting:
        setting = self.mapping.setting(weights)
        if self.alter is None:
            return setting
        return replace(setting, parts=self.alter(setting.parts, weights.shape[:-1]))

    def _through(
        self, weights: Array, durations: Array, switched: Array, state: Array, accuracy: float
    ) -> tuple[Array, float]:
        """The states before and after the segments of a chunk, and the largest kick among them."""
        size, kicks = len(self.masses), switched & self.kicks
        if self._stacked:
            setting = self.setting(weights)
            states = switching.in_turn(setting, self.masses, durations, kicks, state, accuracy)
            x = states[:-1, :size]
        else:
            setting, x = self.setting(weights[0]), state[:size]
            engine = self.engine or (lambda apparatus, times: series.integrate(apparatus, times, 1e-12))
            with progress.watched_by(None):
                after = switching.cross(engine, setting, self.masses, durations[0], kicks[0], state)
            states = np.array([state, after])
        return states, largest((setting.kicked_velocities(x) - states[:-1, size:-1]) * kicks[:, None])


@dataclass(frozen=True, eq=False)
class Plan:
    edges: Array
    trail: Trail | None = None  # at every edge, if the ideal apparatus has been run already


def run_schedule(follower: Follower, plan: Plan, state: Array, times: Array) -> tuple[Motion, Switching]:
    before = np.searchsorted(plan.edges, times, side="right") - 1
    if plan.trail is None:
        trail = follower.follow(plan.edges, state, before)
    else:
        trail = Trail(plan.trail.states[before], plan.trail.weights[before], plan.trail.switching)
    states, size = follower.branch(trail, plan.edges[before], times), len(follower.masses)
    return Motion(states[:, :size], states[:, size:-1]), trail.switching
