"""Whether the scene on show could be built. That takes trials, so it is worked out behind the frames."""

import time

from qosc_mech.app.jobs import Job
from qosc_mech.render.panels.build import Answer, answer_for
from qosc_mech.simulation.setup import Setup

_WAITING = "Trying builds of it…"
_CALM = 0.3  # seconds without a change, so that a slider is not slowed


class Judge:
    def __init__(self) -> None:
        self.answer: Answer = _WAITING
        self._setup: Setup | None = None
        self._job: Job[Answer] | None = None
        self._since = 0.0

    @property
    def is_done(self) -> bool:
        return self.answer is not _WAITING

    def follow(self, setup: Setup) -> None:
        if setup is not self._setup:
            self.stop()
            self._setup, self.answer, self._since = setup, _WAITING, time.monotonic()
        if self._job is None and not self.is_done and time.monotonic() > self._since + _CALM:
            self._job = Job("Judging", lambda: answer_for(setup))
        if self._job is not None and self._job.finishes_within(0):
            job, self._job = self._job, None
            self.answer = f"There is no verdict: {job.error}." if job.result is None else job.result

    def stop(self) -> None:
        if self._job is not None:
            self._job.cancelled, self._job = True, None
