"""The playback clock. The engine's step is fixed; speed and frame rate only decide how many are taken."""

import time

from qosc_mech.simulation.timeline import Timeline

SPEEDS = (0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
STOP, REPEAT, GO_ON = ENDINGS = "Then stop", "Then repeat", "Then go on"  # what it does at the end of the run
_LONGEST_FRAME = 0.1  # seconds; after a stall the run goes on, and does not leap
_WORK_PER_FRAME = 0.012


class Player:
    def __init__(self) -> None:
        self.playing = True
        self.ending = STOP
        self.speed = 1.0
        self.position = 0.0  # in steps
        self.steps_per_second = 1.0
        self.first_step = 0
        self.last_step = 1  # of the run, or of a lesson's stretch of it

    def change_speed(self, notches: int) -> None:
        self.speed = SPEEDS[min(max(SPEEDS.index(self.speed) + notches, 0), len(SPEEDS) - 1)]

    def nudge(self, timeline: Timeline, direction: int) -> None:
        self.playing = False
        self.position = max(0, self.shown_step(timeline) + direction * max(1, timeline.page_steps // 300))

    def scrub(self, timeline: Timeline, share: float) -> None:
        start = timeline.page_start(self.shown_step(timeline))
        self.position = max(start + round(share * timeline.page_steps), start + (start > 0))

    def shown_step(self, timeline: Timeline) -> int:
        return min(max(int(self.position), timeline.oldest_step), timeline.newest_step)

    def advance(self, timeline: Timeline, seconds: float, held: bool = False) -> int:
        """Move the clock, let the engine catch up for a bounded time, and give the step to show."""
        # An engine that cannot keep up slows the clock, and is never skipped.
        if self.playing and not held and int(self.position) <= timeline.newest_step:
            was_inside = self.position <= self.last_step
            self.position += min(seconds, _LONGEST_FRAME) * self.speed * self.steps_per_second
            if self.first_step == self.last_step:  # time stands still while a parameter glides
                self.position = self.last_step
            elif self.ending == STOP and was_inside and self.position >= self.last_step > self.first_step:
                self.position = self.last_step
                self.playing = False
        self.position = max(self.position, timeline.oldest_step)
        deadline = time.perf_counter() + _WORK_PER_FRAME
        while (
            timeline.newest_step < int(self.position)
            and not timeline.end_reason
            and time.perf_counter() < deadline
        ):
            timeline.extend(int(self.position))
        if timeline.end_reason:
            self.position = min(self.position, timeline.newest_step)
        return self.shown_step(timeline)
