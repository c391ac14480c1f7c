"""A programme whose parts change: switched and kicked, or smoothly."""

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

_EVEN_MOMENTS = 96
_TELLING_MOMENTS = 12
_MOST_VALUES = 2**24
_LAPS_KEPT = 4
_FAINT = 0.01
_PLAINLY_OFF = 0.15  # of a part's peak, and of its design

Lap = TypeVar("Lap")


@dataclass(frozen=True, eq=False)
class CachedRun:
    """A run made while the steps were chosen, which need not be made again."""

    engine: type[Engine]
    start: InitialConditions
    checkpoints: Checkpoints

    def covers(self, engine: Engine, start: InitialConditions, steps: Array) -> bool:
        is_alike = not start.time and all(map(np.array_equal, self.start[:3], start[:3]))
        return is_alike and type(engine) is self.engine and bool(np.isin(steps, self.checkpoints.steps).all())


class CycleCache(Generic[Lap]):
    """The first is the run. The app plays on past it, in further laps of the same length."""

    def __init__(self, make: Callable[[int], Lap]) -> None:
        self._make = make
        self._made: dict[int, Lap] = {}

    def __getitem__(self, number: int) -> Lap:
        lap = self._made[number] = self._made.get(number) or self._make(number)
        for old in [other for other in self._made.copy() if other][:-_LAPS_KEPT]:
            self._made.pop(old, None)  # a recording may be at work in another thread
        return lap


def cycle_index(times: Array, length: float) -> Array:
    """A lap owns its last moment."""
    guess = np.floor(times / length)
    return (guess - (guess * length >= times) + ((guess + 1) * length < times)).clip(0).astype(int)


@dataclass(frozen=True, eq=False)
class VaryingProgramme(Programme):
    parametric_parts: ParametricParts
    cycles: CycleCache[TimeSteps]
    needs: str = ""
    cached_run: CachedRun | None = None
    first_derivative_index: int | None = None  # the dials from this one on say how fast the others turn
    varies = True

    @property
    def time_steps(self) -> TimeSteps:
        return self.cycles[0]

    @property
    def switches(self) -> int:
        return self.time_steps.switches

    @property
    def edges(self) -> Array:
        return self.time_steps.edges

    @property
    def kick_times(self) -> Array:
        return self.edges[:-1][self.time_steps.opens_with_switch & (self.parametric_parts.kick is not None)]

    def kicks(self) -> Iterator[tuple[float, Matrix, Array]]:
        kick = self.parametric_parts.kick
        times = self.kick_times
        if kick is None or not len(times):
            return
        changes = kick.strengths(self.coefficients_at(times)) - kick.strengths(
            self.coefficients_at(np.nextafter(times, 0))
        )
        for time, change in zip(times.tolist(), changes, strict=True):
            yield (
                time,
                sum(by * gain for by, gain in zip(change, kick.gains, strict=True)),
                change @ kick.biases,
            )

    @property
    def is_stepped(self) -> bool:
        return self.time_steps.is_stepped

    def _lap_ending(self, times: Array) -> Array:
        return cycle_index(times, self.edges[-1])

    def coefficients_at(self, times: Array) -> Array:
        laps = self._lap_ending(times)
        return np.vstack(
            [self.cycles[lap].coefficients_at(times[laps == lap]) for lap in np.unique(laps).tolist()]
        )

    def parts_at(self, times: Array) -> Parts:
        return without_zero_parts(self.parametric_parts.parts_for(self.coefficients_at(times)))

    def parts_for(self, coefficients: Array) -> Parts:
        return parts_in_row(self.parametric_parts.parts_for(coefficients[None]), 0)

    @cached_property
    def _typical_dials(self) -> tuple[Array, Array]:
        """Those at which a dial is at an end of its range, and those at even moments, from the first."""
        edges = self.time_steps.edges
        first = self.time_steps.coefficients_at(np.zeros(1))
        ends = first
        length = max(1, _MOST_VALUES // (64 * first.shape[1]))
        for start in range(0, len(edges) - 1, length):
            own = edges[start : start + length + 1]
            held = np.vstack(
                [
                    ends,
                    self.time_steps.segment_coefficients(own[:-1], np.diff(own)).reshape(-1, first.shape[1]),
                ]
            )
            ends = held[np.union1d(held.argmin(axis=0), held.argmax(axis=0))]
        steps = np.unique(np.linspace(0, len(edges) - 2, _EVEN_MOMENTS).astype(int))
        return ends, np.vstack(
            [first, self.time_steps.segment_coefficients(edges[steps], np.diff(edges)[steps])[:, 0, 0]]
        )

    @cached_property
    def extreme_parts(self) -> Parts:
        ends, even = self._typical_dials
        count = sum(len(group.on) for group in self.parametric_parts.parts_for(even[:1]).values())
        room = max(2, _MOST_VALUES // (count + 1))
        return without_zero_parts(
            self.parametric_parts.parts_for(np.vstack([_some(even, room), _some(ends, room)]))
        )

    @property
    def representative_coefficients(self) -> Array:
        ends, even = self._typical_dials
        dials = np.vstack([_some(even, _TELLING_MOMENTS // 2), _some(ends, _TELLING_MOMENTS)])
        if self.first_derivative_index is not None:  # only parts that stand still have modes
            dials[:, self.first_derivative_index :] = 0
        return dials

    def longest_kick_free_interval(self, duration: float) -> KickFreeInterval:
        bounds = np.concatenate([[0], self.kick_times, self.edges[-1:]])
        start, stop = bounds[np.diff(bounds).argmax() :][:2]
        return KickFreeInterval(
            start, min(stop, duration), self.time_steps.coefficients_at(np.array([(start + stop) / 2]))[0]
        )

    def altered(self, alter: Alteration) -> "VaryingProgramme":
        return replace(self, parametric_parts=self.parametric_parts.altered(alter), cached_run=None)

    def as_built(self, design: Apparatus, built: Apparatus) -> "VaryingProgramme":
        peaks, found = (
            {(part.kind, part.on): part.value for part in each_part(parts)}
            for parts in (self.strongest_parts, built.groups)
        )
        for part in each_part(design.groups):
            peak = peaks.get((part.kind, part.on), 0)
            ratio = found.get((part.kind, part.on), 0) / part.value
            if abs(part.value) < _FAINT * abs(peak) and abs(ratio - 1) > _PLAINLY_OFF:
                warn(
                    f"{part} is only {part.value:.3g} at t = 0 and reaches {peak:.3g}, so the apparatus "
                    f"given makes it {ratio:.3g} times its design for the whole run; if that is not meant, "
                    "give its value more figures"
                )
                break
        return self.altered(alteration_between(design.groups, built.groups, built.masses))

    def move(self, engine: Engine, start: InitialConditions, elapsed: Array) -> tuple[Motion, Switching]:
        times = start.time + elapsed
        size = len(start.masses)
        laps = self._lap_ending(times)
        now = start.time
        found = []
        state = np.concatenate([start.x, start.v])
        switching = Switching()
        first = int(self._lap_ending(np.array(math.nextafter(now, math.inf))))
        for lap in range(min(first, laps[0]), laps[-1] + 1):
            course = self.cycles[lap]
            own = times[laps == lap]
            follower = Stepper(engine, self.parametric_parts, start.masses, course)
            end = len(course.edges) - 1
            steps = np.unique(np.append(course.step_at(own), end) if lap < laps[-1] else course.step_at(own))
            if self.cached_run is not None and not lap and self.cached_run.covers(engine, start, steps):
                trail = self.cached_run.checkpoints
            else:
                trail = follower.run_to_checkpoints(now, state, steps, int(steps[-1]))
            found += [follower.states_at(trail, now, own)] if len(own) else []
            now = course.edges[-1]
            state = trail.states[-1]
            switching = trail.switching
        states = found[0] if len(found) == 1 else np.vstack(found)
        return Motion(states[:, :size], states[:, size:]), switching

    def estimate_trial_cost(self, masses: Array, times: Array) -> float:
        count = sum(len(group.on) for group in self.strongest_parts.values())
        settings = self.time_steps.segment_coefficients(np.zeros(1), np.zeros(1))[0, :, :, 0]
        return 2e6 + (len(self.time_steps.edges) + len(times)) * settings.size * (300 + 60 * count)


def _some(rows: Array, most: int) -> Array:
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]
