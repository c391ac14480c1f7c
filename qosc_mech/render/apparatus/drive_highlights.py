"""This module finds what a drive is doing in a frame, so that the drawing can highlight it.

A time-dependent Hamiltonian is played by changing the values of parts, and sometimes by kicks: sudden
changes of the masses' velocities. The programme is the schedule of both. An anchor is the spring from a
mass to the wall. A page is the span of time that the plots show at once, and the preview is a rough first
run. The thresholds here were chosen for appearance: lower ones would highlight more.
"""

from functools import cached_property

import numpy as np

from qosc_mech.matrices import Array, Matrix, max_abs
from qosc_mech.mechanics.forces import assemble_forces
from qosc_mech.mechanics.parts import Part, each_part, parts_in_row
from qosc_mech.render.apparatus.view import PartKey
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

# These two are in units of the widest range that the value of any part covers in the run.
_MIN_CHANGE_PER_PAGE = 0.35
_MAX_STEADY_RANGE = 0.3

_LOOK_BACK_PAGES = 0.004  # the interval over which a rate of change is measured
_FLASH_PAGES = 0.02  # how long a kick stays visible
_MAX_KICKS_SHOWN = 40  # a run with more would flash all the time
_MIN_RELATIVE_KICK = 0.05  # of the largest change of velocity in the same kick


class DriveHighlights:
    """DriveHighlights tells which parts are changing quickly, and which masses have just been kicked."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._programme = timeline.machine.programme

        kick_count = len(self._programme.kick_times)
        self.has_too_many_kicks = kick_count > _MAX_KICKS_SHOWN
        self.shows_kicks = 0 < kick_count <= _MAX_KICKS_SHOWN

        value_ranges = (
            np.ptp(np.atleast_2d(group.values), axis=0).max()  # axes: moment, part
            for group in self._programme.extreme_parts.values()
        )
        self._widest_value_range = max(value_ranges, default=0.0)

    def changing_parts(self, frame: TimelineSamples, parts: dict[PartKey, Part]) -> set[PartKey]:
        """Return the keys of the parts whose values are changing quickly. `parts` are those in the frame.

        The rate is a backward difference. An anchor is judged by the total stiffness on its mass, so one
        that changes only to make up for a changing coupling is not returned.
        """
        page_duration = self._timeline.page_duration
        interval = min(_LOOK_BACK_PAGES * page_duration, float(frame.t[0]))
        if self._widest_value_range == 0 or interval == 0:
            return set()

        earlier_parts = parts_in_row(self._programme.parts_at(frame.t[:1] - interval), 0)
        earlier_values = {(part.kind, part.on): part.value for part in each_part(earlier_parts)}
        changes = {key: part.value - earlier_values.get(key, 0) for key, part in parts.items()}

        for (kind, ends), change in list(changes.items()):
            if kind in {"spring", "lever"}:
                for end in ends:
                    anchor_key = ("anchor", (end,))
                    changes[anchor_key] = changes.get(anchor_key, 0) + change

        threshold = _MIN_CHANGE_PER_PAGE * self._widest_value_range * interval / page_duration
        changing = {key for key, change in changes.items() if abs(change) > threshold}
        return changing - self._steady_anchors

    @cached_property
    def _steady_anchors(self) -> set[PartKey]:
        """Return the anchors of the masses whose total stiffness hardly changes during the whole run."""
        times = self._timeline.preview.times
        masses = self._timeline.machine.apparatus.masses
        stiffness_matrices = assemble_forces(self._programme.parts_at(times), masses, times.shape).stiffness
        total_stiffnesses = np.diagonal(stiffness_matrices, axis1=1, axis2=2)  # axes: time, mass
        is_steady = np.ptp(total_stiffnesses, axis=0) < _MAX_STEADY_RANGE * self._widest_value_range
        return {("anchor", (index,)) for index in np.flatnonzero(is_steady).tolist()}

    def kick_flash_ages(self, frame: TimelineSamples) -> dict[int, float]:
        """Return the age of the flash on each mass that was kicked just before a frame, by the mass's index.

        An age runs from 0 at the kick to 1 when the flash ends. A mass that a kick hardly moves has no flash.
        """
        timeline = self._timeline
        ages: dict[int, float] = {}
        for kick_time, gain, bias in self._shown_kicks:
            age = (frame.t[0] - kick_time) / (_FLASH_PAGES * timeline.page_duration)
            if not 0 <= age < 1:
                continue

            kick_step = round(kick_time / timeline.step_duration)
            nearest_stored_step = min(max(kick_step, timeline.oldest_step), timeline.newest_step)
            velocity_changes = np.abs(gain @ timeline.frame(nearest_stored_step).x[0] + bias)
            is_struck = velocity_changes > _MIN_RELATIVE_KICK * max_abs(velocity_changes)
            for index in np.flatnonzero(is_struck).tolist():
                ages[index] = age
        return ages

    @cached_property
    def _shown_kicks(self) -> list[tuple[float, Matrix, Array]]:
        """Return each kick's time, gain and bias: it adds gain·x + bias to the velocities.

        The list is empty if there are too many kicks to show.
        """
        return list(self._programme.kicks()) if self.shows_kicks else []
