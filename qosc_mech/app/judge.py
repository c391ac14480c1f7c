"""Whether the scene on show could be built. That takes trials, so it is worked out behind the frames."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from qosc_mech import progress
from qosc_mech.app.jobs import Job
from qosc_mech.render.panels.build import Answer, answer_for
from qosc_mech.simulation.setup import Setup

_WAITING = "Trying builds of it…"
_CALM = 0.3  # seconds without a change, so that a slider is not slowed
_SHORTEST_TURN, _LONGEST_WAIT = 0.002, 0.05


class Judge:
    def __init__(self) -> None:
        self.answer: Answer = _WAITING
        self._setup: Setup | None = None
        self._job: Job[Answer] | None = None
        self._since = self._woken = 0.0
        self._between_frames = threading.Event()
        self._between_frames.set()

    @contextmanager
    def standing_aside(self) -> Iterator[None]:
        """Trials and a frame both let go of the interpreter's lock so often that the frame would starve."""
        self._between_frames.clear()
        try:
            yield
        finally:
            self._between_frames.set()

    def _wait_for_the_frame(self) -> None:
        if time.monotonic() > self._woken + _SHORTEST_TURN:
            time.sleep(1e-4)  # long enough for a frame that is due to begin
            self._between_frames.wait(_LONGEST_WAIT)
            self._woken = time.monotonic()

    def _judge(self, setup: Setup) -> Answer:
        progress.pause.set(self._wait_for_the_frame)
        return answer_for(setup)

    @property
    def is_done(self) -> bool:
        return self.answer is not _WAITING

    def follow(self, setup: Setup) -> None:
        if setup is not self._setup:
            self.stop()
            self._setup, self.answer, self._since = setup, _WAITING, time.monotonic()
        if self._job is None and not self.is_done and time.monotonic() > self._since + _CALM:
            self._job = Job("Judging", lambda: self._judge(setup))
        if self._job is not None and self._job.finishes_within(0):
            job, self._job = self._job, None
            self.answer = f"There is no verdict: {job.error}." if job.result is None else job.result

    def stop(self) -> None:
        if self._job is not None:
            self._job.cancelled, self._job = True, None
