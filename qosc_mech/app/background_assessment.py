"""Whether the scene on show could be built. That takes trials, so it is worked out behind the frames."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from qosc_mech import progress
from qosc_mech.app.jobs import BackgroundJob
from qosc_mech.render.panels.build import BuildVerdict, build_verdict_for
from qosc_mech.simulation.setup import Setup

_WAITING = "Trying builds of it…"
_CALM = 0.3  # seconds without a change, so that a slider is not slowed
_SHORTEST_TURN = 0.002
_LONGEST_WAIT = 0.05


class BackgroundAssessment:
    def __init__(self) -> None:
        self.answer: BuildVerdict = _WAITING
        self._setup: Setup | None = None
        self._job: BackgroundJob[BuildVerdict] | None = None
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

    def _judge(self, setup: Setup) -> BuildVerdict:
        progress.pause_hook.set(self._wait_for_the_frame)
        return build_verdict_for(setup)

    @property
    def is_done(self) -> bool:
        return self.answer is not _WAITING

    def follow(self, setup: Setup) -> None:
        if setup is not self._setup:
            self.stop()
            self._setup = setup
            self.answer = _WAITING
            self._since = time.monotonic()
        if self._job is None and not self.is_done and time.monotonic() > self._since + _CALM:
            self._job = BackgroundJob("Judging", lambda: self._judge(setup))
        if self._job is not None and self._job.finishes_within(0):
            job = self._job
            self._job = None
            self.answer = f"There is no verdict: {job.error}." if job.result is None else job.result

    def stop(self) -> None:
        if self._job is not None:
            self._job.cancelled = True
            self._job = None
