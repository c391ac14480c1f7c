"""Which parts a drive is changing at a moment, and which masses it has just struck."""

from functools import cached_property

import numpy as np

from qosc_mech.matrices import Array, Matrix, max_abs
from qosc_mech.mechanics.forces import assemble_forces
from qosc_mech.mechanics.parts import Part, each_part, parts_in_row
from qosc_mech.render.apparatus.view import PartKey
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

_CHANGING = 0.35  # of the largest swing in any part's value, for each length of the page
_MOST_KICKS_SHOWN = 40
_FLASH = 0.02  # and the share of the page for which one is seen
_SOFTEST = 0.05  # of the hardest blow in the same kick


class DriveHighlights:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._programme = timeline.machine.programme
        self.has_too_many_kicks = len(self._programme.kick_times) > _MOST_KICKS_SHOWN
        self.shows_kicks = 0 < len(self._programme.kick_times) <= _MOST_KICKS_SHOWN
        groups = self._programme.extreme_parts.values()
        self._widest = max(
            (np.ptp(np.atleast_2d(group.values), axis=0).max() for group in groups), default=0.0
        )

    def changing_parts(self, frame: TimelineSamples, parts: dict[PartKey, Part]) -> set[PartKey]:
        span = min(0.004 * self._timeline.page_duration, float(frame.t[0]))
        if not (self._widest and span):
            return set()
        stack = self._programme.parts_at(frame.t[:1] - span)
        before = {(part.kind, part.on): part.value for part in each_part(parts_in_row(stack, 0))}
        least = _CHANGING * self._widest * span / self._timeline.page_duration
        changes = {key: part.value - before.get(key, 0) for key, part in parts.items()}
        # An anchor that only makes up for a coupling leaves its mass's pitch as it was.
        for (kind, on), change in list(changes.items()):
            for anchor in (("anchor", (end,)) for end in on if kind in {"spring", "lever"}):
                changes[anchor] = changes.get(anchor, 0) + change
        return {key for key, change in changes.items() if abs(change) > least} - self._steady

    @cached_property
    def _steady(self) -> set[PartKey]:
        """The anchors of the masses whose pitch hardly changes in the whole run."""
        times = self._timeline.preview.times
        masses = self._timeline.machine.apparatus.masses
        stiffness = assemble_forces(self._programme.parts_at(times), masses, times.shape).stiffness
        ranges = np.ptp(np.diagonal(stiffness, axis1=1, axis2=2), axis=0)
        return {("anchor", (index,)) for index in np.flatnonzero(ranges < 0.3 * self._widest).tolist()}

    def kick_flash_ages(self, frame: TimelineSamples) -> dict[int, float]:
        """The age of each mass's last blow, from 0 to 1, while it is still seen."""
        timeline = self._timeline
        ages: dict[int, float] = {}
        for time, gain, bias in self._jolts:
            if 0 <= (age := (frame.t[0] - time) / (_FLASH * timeline.page_duration)) < 1:
                step = min(
                    max(round(time / timeline.step_duration), timeline.oldest_step), timeline.newest_step
                )
                sizes = np.abs(gain @ timeline.frame(step).x[0] + bias)
                ages |= dict.fromkeys(np.flatnonzero(sizes > _SOFTEST * max_abs(sizes)).tolist(), age)
        return ages

    @cached_property
    def _jolts(self) -> list[tuple[float, Matrix, Array]]:
        return list(self._programme.kicks()) if self.shows_kicks else []
