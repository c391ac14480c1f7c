"""This module defines the playback clock, which says what step of the timeline is on show.

A `Timeline` computes equal time steps on demand, and stores those from `oldest_step` to `newest_step`. Its
*page* is the stretch of time that the traces and the scrub bar span. The length of a step is fixed, so the
playback speed and the frame rate only decide how many steps are taken, and never change the motion.
"""

import time

from qosc_mech.simulation.timeline import Timeline

SPEEDS = (0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0)

# What playback does at the end of the run, as the button says it.
STOP = "Then stop"
REPEAT = "Then repeat"
GO_ON = "Then go on"
ENDINGS = (STOP, REPEAT, GO_ON)

MAX_FRAME_SECONDS = 0.1  # a longer frame counts as this long, so that the run does not leap after a stall
_COMPUTE_SECONDS_PER_FRAME = 0.004  # after this long a frame starts no further batch of steps
_NUDGES_PER_PAGE = 300


class Player:
    """A Player holds the playback position and speed, and moves the position as real time passes."""

    def __init__(self) -> None:
        self.playing = True
        self.ending = STOP
        self.speed = 1.0
        self.position = 0.0  # in steps; it may be ahead of what the timeline has computed
        self.steps_per_second = 1.0  # at a speed of 1
        # The ends of the run, or of the stretch of it that a lesson shows. They are equal if the lesson holds
        # time still while it sweeps a parameter.
        self.first_step = 0
        self.last_step = 1

    def change_speed(self, notches: int) -> None:
        """Move that many places along `SPEEDS`, stopping at its ends. Positive is faster."""
        index = SPEEDS.index(self.speed) + notches
        self.speed = SPEEDS[min(max(index, 0), len(SPEEDS) - 1)]

    def nudge(self, timeline: Timeline, direction: int) -> None:
        """Pause, and move a little forwards (direction 1) or backwards (−1)."""
        self.playing = False
        distance = max(1, timeline.page_steps // _NUDGES_PER_PAGE)
        self.position = max(0, self.shown_step(timeline) + direction * distance)

    def scrub(self, timeline: Timeline, fraction: float) -> None:
        """Jump to a fraction, from 0 to 1, of the way through the page on show."""
        page_start = timeline.page_start(self.shown_step(timeline))
        # The step between two pages belongs to the earlier, so landing on it would turn the page back.
        earliest = page_start + 1 if page_start > 0 else page_start
        self.position = max(page_start + round(fraction * timeline.page_steps), earliest)

    def shown_step(self, timeline: Timeline) -> int:
        """Return the stored step that is nearest to the playback position."""
        return min(max(int(self.position), timeline.oldest_step), timeline.newest_step)

    def advance(self, timeline: Timeline, seconds: float, is_held: bool = False) -> int:
        """Play for a frame of `seconds` of real time, and return the step to show.

        `is_held` keeps the clock still, as while the user drags a mass. The clock also waits for a timeline
        that cannot keep up, so that no motion is skipped.
        """
        if self.playing and not is_held and int(self.position) <= timeline.newest_step:
            self._move_position(seconds)
        self.position = max(self.position, timeline.oldest_step)
        compute_towards(timeline, int(self.position), _COMPUTE_SECONDS_PER_FRAME)
        if timeline.end_reason:
            self.position = min(self.position, timeline.newest_step)
        return self.shown_step(timeline)

    def _move_position(self, seconds: float) -> None:
        """Move on by `seconds` of real time, and pause at the last step if the ending is `STOP`."""
        was_within_run = self.position <= self.last_step
        self.position += min(seconds, MAX_FRAME_SECONDS) * self.speed * self.steps_per_second
        if self.first_step == self.last_step:
            self.position = self.last_step
        elif self.ending == STOP and was_within_run and self.position >= self.last_step > self.first_step:
            self.position = self.last_step
            self.playing = False


def compute_towards(timeline: Timeline, step: int, max_seconds: float) -> None:
    """Extend the timeline until it reaches `step`, cannot go on, or has used `max_seconds` of real time."""
    deadline = time.perf_counter() + max_seconds
    while timeline.newest_step < step and not timeline.end_reason and time.perf_counter() < deadline:
        timeline.extend(step)
