"""Work out, between frames, whether the scene on show could be built from real parts.

The verdict takes many trial runs with random part errors, so it is computed in another process.
"""

import time
from dataclasses import replace
from functools import partial

from qosc_mech.app.jobs import BackgroundJob
from qosc_mech.app.workers import Workers
from qosc_mech.render.panels.build import BuildVerdict, build_verdict_for
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.setup import Setup

_PENDING = "Trying builds of it…"
_DEBOUNCE_SECONDS = 0.3  # trials start after this long without a change, so that a slider is not slowed


def _judge(source: SceneSource) -> BuildVerdict:
    return build_verdict_for(source.setup)


class BackgroundAssessment:
    """A BackgroundAssessment keeps `verdict` up to date for the scene passed to `update` at each frame."""

    def __init__(self, workers: Workers) -> None:
        self.verdict: BuildVerdict = _PENDING  # or a sentence that says why there is none
        self._setup: Setup | None = None
        self._job: BackgroundJob[BuildVerdict] | None = None
        self._setup_changed_at = 0.0
        self._workers = workers

    @property
    def is_done(self) -> bool:
        return self.verdict is not _PENDING

    def verdict_on(self, setup: Setup) -> BuildVerdict:
        """Return what `verdict` would be once `update` had been given the scene of this setup."""
        return self.verdict if setup is self._setup else _PENDING

    def update(self, source: SceneSource) -> None:
        """Start the trials once the scene has stopped changing, and collect the verdict when they finish."""
        setup = source.setup
        if setup is not self._setup:
            self.stop()
            self._setup = setup
            self.verdict = _PENDING
            self._setup_changed_at = time.monotonic()

        is_steady = time.monotonic() > self._setup_changed_at + _DEBOUNCE_SECONDS
        if self._job is None and not self.is_done and is_steady:
            # The copy leaves out what the scene has cached, which would be slow to send.
            judge = self._workers.delegate("verdict", partial(_judge, replace(source)))
            self._job = BackgroundJob("Judging", judge)

        if self._job is not None and self._job.finishes_within(0):
            job = self._job
            self._job = None
            self.verdict = f"There is no verdict: {job.error}." if job.result is None else job.result

    def stop(self) -> None:
        """Cancel the trials that are under way, if any."""
        if self._job is not None:
            self._job.cancel()
            self._job = None
