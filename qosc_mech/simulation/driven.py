"""Running a schedule: choose its steps, follow it, and branch off to each output time.

The steps never depend on the output times. A sample between two edges is the state in which the
apparatus would be left if the step from the edge before it ended there.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from qosc_mech import progress
from qosc_mech.mapping import schedule
from qosc_mech.mapping.mapper import Mapping
from qosc_mech.matrices import Array, largest
from qosc_mech.mechanics import switching
from qosc_mech.mechanics.alteration import Alteration
from qosc_mech.mechanics.apparatus import Engine, Motion
from qosc_mech.mechanics.integrators import series

_STACK_ENTRIES = 2**17


@dataclass(frozen=True)
class Switching:
    """What a schedule demands of the builder."""

    switches: int = 0
    largest_kick: float = 0.0
    shortest_segment: float = math.inf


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
        places, kept, kick = wanted * per_step, np.empty((len(wanted), len(state))), 0.0
        for chunk in self._chunks(len(durations), "Following the drive"):
            states, jolt = self._through(weights[1:][chunk], durations[chunk], switched[chunk], state)
            inside = slice(*np.searchsorted(places, [chunk.start, chunk.stop + 1]))
            kept[inside], state, kick = states[places[inside] - chunk.start], states[-1], max(kick, jolt)
        held = np.diff(np.concatenate([[0], np.cumsum(durations)])[:-1][switched])
        return Trail(kept, weights[places], Switching(int(switched.sum()), kick, held.min(initial=math.inf)))

    def branch(self, trail: Trail, starts: Array, stops: Array) -> Array:
        """From each state of the trail, one step of the schedule."""
        states, moved = trail.states.copy(), np.flatnonzero(stops > starts)
        if not len(moved):
            return states
        by_step = schedule.segment_weights(self.mapping, starts[moved], stops[moved])
        durations, before = (stops - starts)[moved] / by_step.shape[1], trail.weights[moved]
        for weights in by_step.swapaxes(0, 1):
            kicks = (weights != before).any(axis=1) & self.kicks
            for chunk in self._chunks(len(moved), "Reaching the samples"):
                rows = moved[chunk]
                if self._stacked:
                    matrices = self._transfers(weights[chunk], durations[chunk], kicks[chunk])[0]
                    states[rows] = np.einsum("sij,sj->si", matrices, states[rows])
                else:
                    states[rows] = self._through(
                        weights[chunk], durations[chunk], kicks[chunk], states[rows[0]]
                    )[0][1]
            before = weights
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

    def _transfers(self, weights: Array, durations: Array, kicks: Array) -> tuple[Array, switching.Setting]:
        setting = self.setting(weights)
        return switching.transfers(setting, self.masses, durations, kicks), setting

    def _through(
        self, weights: Array, durations: Array, switched: Array, state: Array
    ) -> tuple[Array, float]:
        """The states before and after the segments of a chunk, and the largest kick among them."""
        size, kicks = len(self.masses), switched & self.kicks
        if self._stacked:
            matrices, setting = self._transfers(weights, durations, kicks)
            states = switching.chained(matrices, state)
            x = states[:-1, :size]
        else:
            setting, x = self.setting(weights[0]), state[:size]
            engine = self.engine or (lambda apparatus, times: series.integrate(apparatus, times, 1e-12))
            with progress.watched_by(None):
                after = switching.cross(engine, setting, self.masses, durations[0], kicks[0], state)
            states = np.array([state, after])
        return states, largest((setting.kicked_velocities(x) - states[:-1, size:-1])[kicks])


def choose_edges(
    mapping: Mapping, start: float, stop: float, state: Array, tolerance: float, cells: int
) -> Array:
    """Refine a first mesh until two runs of the apparatus agree; the exact solution has no say."""
    order = mapping.choices.order
    mesh = schedule.first_mesh(mapping, start, stop, tolerance, cells)
    if mapping.choices.steps is not None or not mesh.varies.any():
        return mesh.edges
    follower = Follower(mapping.steady_twin, np.ones(mapping.size))
    size = mapping.size
    # A few hundred checkpoints see any error that lasts, in bounded memory.
    checkpoints = np.unique(np.linspace(0, len(mesh.varies), min(256, 2 + 2**22 // size)).astype(int))

    def positions(factor: int) -> tuple[Array, Array]:
        edges, places = mesh.refined(factor)
        return edges, follower.follow(edges, state, places[checkpoints]).states[:, :size]

    # Errors can cancel at the checkpoints and not between them, so each step must also be good alone.
    factor = max(2, math.ceil((2 * mesh.step_error / tolerance) ** (1 / order)))
    coarse_factor, last_error = 1, math.inf
    coarse = positions(1)[1]
    while True:
        edges, fine = positions(factor)
        error = largest(fine - coarse) / ((factor / coarse_factor) ** order - 1)
        # An error that has stopped falling is rounding, which more steps would only add to.
        at_rounding = error < 1e-11 * largest(fine) and error > last_error / 2
        if not error > tolerance / 4 or at_rounding or error < 1e-15 * largest(fine):
            return edges
        growth = min(16, max(1.3, (error / (tolerance / 6)) ** (1 / order)))
        coarse, coarse_factor, factor, last_error = fine, factor, math.ceil(factor * growth), error


def run_schedule(follower: Follower, edges: Array, state: Array, times: Array) -> tuple[Motion, Switching]:
    before = np.searchsorted(edges, times, side="right") - 1
    trail = follower.follow(edges, state, before)
    states, size = follower.branch(trail, edges[before], times), len(follower.masses)
    return Motion(states[:, :size], states[:, size:-1]), trail.switching
