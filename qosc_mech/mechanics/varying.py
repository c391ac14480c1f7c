"""A programme whose parts change: switched and kicked, or smoothly."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from qosc_mech.errors import warn
from qosc_mech.matrices import Array, Matrix
from qosc_mech.mechanics.alteration import Alteration, measured
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.course import Course, Follower, Trail
from qosc_mech.mechanics.engine import Engine
from qosc_mech.mechanics.parts import Parts, each_part, present, row_of
from qosc_mech.mechanics.programme import Hold, Programme, Start, Switching
from qosc_mech.mechanics.rack import Rack

_EVEN_MOMENTS, _TELLING_MOMENTS = 96, 12
_MOST_VALUES = 2**24
_LAPS_KEPT = 4
_FAINT, _PLAINLY_OFF = 0.01, 0.15  # of a part's peak, and of its design

Lap = TypeVar("Lap")


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """A run made while the steps were chosen, which need not be made again."""

    engine: type[Engine]
    start: Start
    trail: Trail

    def covers(self, engine: Engine, start: Start, steps: Array) -> bool:
        is_alike = not start.time and all(map(np.array_equal, self.start[:3], start[:3]))
        return is_alike and type(engine) is self.engine and bool(np.isin(steps, self.trail.steps).all())


class Laps(Generic[Lap]):
    """The first is the run. The app plays on past it, in further laps of the same length."""

    def __init__(self, make: Callable[[int], Lap]) -> None:
        self._make = make
        self._made: dict[int, Lap] = {}

    def __getitem__(self, number: int) -> Lap:
        lap = self._made[number] = self._made.get(number) or self._make(number)
        for old in [other for other in self._made.copy() if other][:-_LAPS_KEPT]:
            self._made.pop(old, None)  # a recording may be at work in another thread
        return lap


def lap_ending(times: Array, length: float) -> Array:
    """A lap owns its last moment."""
    guess = np.floor(times / length)
    return (guess - (guess * length >= times) + ((guess + 1) * length < times)).clip(0).astype(int)


@dataclass(frozen=True, eq=False)
class Varying(Programme):
    rack: Rack
    laps: Laps[Course]
    needs: str = ""
    rehearsal: Rehearsal | None = None
    slopes_from: int | None = None  # the dials from this one on say how fast the others turn
    varies = True

    @property
    def course(self) -> Course:
        return self.laps[0]

    @property
    def switches(self) -> int:
        return self.course.switches

    @property
    def edges(self) -> Array:
        return self.course.edges

    @property
    def kick_times(self) -> Array:
        return self.edges[:-1][self.course.opens & (self.rack.kick is not None)]

    def jolts(self) -> Iterator[tuple[float, Matrix, Array]]:
        kick, times = self.rack.kick, self.kick_times
        if kick is None or not len(times):
            return
        changes = kick.strengths(self.dials_at(times)) - kick.strengths(self.dials_at(np.nextafter(times, 0)))
        for time, change in zip(times.tolist(), changes, strict=True):
            yield (
                time,
                sum(by * gain for by, gain in zip(change, kick.gains, strict=True)),
                change @ kick.biases,
            )

    @property
    def is_stepped(self) -> bool:
        return self.course.is_stepped

    def _lap_ending(self, times: Array) -> Array:
        return lap_ending(times, self.edges[-1])

    def dials_at(self, times: Array) -> Array:
        laps = self._lap_ending(times)
        return np.vstack([self.laps[lap].dials_at(times[laps == lap]) for lap in np.unique(laps).tolist()])

    def parts_at(self, times: Array) -> Parts:
        return present(self.rack.parts(self.dials_at(times)))

    def parts_for(self, dials: Array) -> Parts:
        return row_of(self.rack.parts(dials[None]), 0)

    @cached_property
    def _typical_dials(self) -> tuple[Array, Array]:
        """Those at which a dial is at an end of its range, and those at even moments, from the first."""
        edges, first = self.course.edges, self.course.dials_at(np.zeros(1))
        ends, length = first, max(1, _MOST_VALUES // (64 * first.shape[1]))
        for start in range(0, len(edges) - 1, length):
            own = edges[start : start + length + 1]
            held = np.vstack([ends, self.course.settings(own[:-1], np.diff(own)).reshape(-1, first.shape[1])])
            ends = held[np.union1d(held.argmin(axis=0), held.argmax(axis=0))]
        steps = np.unique(np.linspace(0, len(edges) - 2, _EVEN_MOMENTS).astype(int))
        return ends, np.vstack([first, self.course.settings(edges[steps], np.diff(edges)[steps])[:, 0, 0]])

    @cached_property
    def extremes(self) -> Parts:
        ends, even = self._typical_dials
        count = sum(len(group.on) for group in self.rack.parts(even[:1]).values())
        room = max(2, _MOST_VALUES // (count + 1))
        return present(self.rack.parts(np.vstack([_some(even, room), _some(ends, room)])))

    @property
    def telling_dials(self) -> Array:
        ends, even = self._typical_dials
        dials = np.vstack([_some(even, _TELLING_MOMENTS // 2), _some(ends, _TELLING_MOMENTS)])
        if self.slopes_from is not None:  # only parts that stand still have modes
            dials[:, self.slopes_from :] = 0
        return dials

    def longest_hold(self, duration: float) -> Hold:
        bounds = np.concatenate([[0], self.kick_times, self.edges[-1:]])
        start, stop = bounds[np.diff(bounds).argmax() :][:2]
        return Hold(start, min(stop, duration), self.course.dials_at(np.array([(start + stop) / 2]))[0])

    def altered(self, alter: Alteration) -> "Varying":
        return replace(self, rack=self.rack.altered(alter), rehearsal=None)

    def as_built(self, design: Apparatus, built: Apparatus) -> "Varying":
        peaks, found = (
            {(part.kind, part.on): part.value for part in each_part(parts)}
            for parts in (self.strongest, built.groups)
        )
        for part in each_part(design.groups):
            peak, ratio = peaks.get((part.kind, part.on), 0), found.get((part.kind, part.on), 0) / part.value
            if abs(part.value) < _FAINT * abs(peak) and abs(ratio - 1) > _PLAINLY_OFF:
                warn(
                    f"{part} is only {part.value:.3g} at t = 0 and reaches {peak:.3g}, so the apparatus "
                    f"given makes it {ratio:.3g} times its design for the whole run; if that is not meant, "
                    "give its value more figures"
                )
                break
        return self.altered(measured(design.groups, built.groups, built.masses))

    def move(self, engine: Engine, start: Start, elapsed: Array) -> tuple[Motion, Switching]:
        times, size = start.time + elapsed, len(start.masses)
        laps, now, found = self._lap_ending(times), start.time, []
        state, switching = np.concatenate([start.x, start.v]), Switching()
        first = int(self._lap_ending(np.array(math.nextafter(now, math.inf))))
        for lap in range(min(first, laps[0]), laps[-1] + 1):
            course, own = self.laps[lap], times[laps == lap]
            follower, end = Follower(engine, self.rack, start.masses, course), len(course.edges) - 1
            steps = np.unique(np.append(course.step_at(own), end) if lap < laps[-1] else course.step_at(own))
            if self.rehearsal is not None and not lap and self.rehearsal.covers(engine, start, steps):
                trail = self.rehearsal.trail
            else:
                trail = follower.follow(now, state, steps, int(steps[-1]))
            found += [follower.branch(trail, now, own)] if len(own) else []
            now, state, switching = course.edges[-1], trail.states[-1], trail.switching
        states = found[0] if len(found) == 1 else np.vstack(found)
        return Motion(states[:, :size], states[:, size:]), switching

    def work(self, masses: Array, times: Array) -> float:
        count = sum(len(group.on) for group in self.strongest.values())
        settings = self.course.settings(np.zeros(1), np.zeros(1))[0, :, :, 0]
        return 2e6 + (len(self.course.edges) + len(times)) * settings.size * (300 + 60 * count)


def _some(rows: Array, most: int) -> Array:
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]
