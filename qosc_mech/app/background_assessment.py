"""Work out, between frames, whether the scene on show could be built from real parts.

The verdict takes many trial runs with random part errors, so it is computed on another thread.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from qosc_mech import progress
from qosc_mech.app.jobs import BackgroundJob
from qosc_mech.render.panels.build import BuildVerdict, build_verdict_for
from qosc_mech.simulation.setup import Setup

_PENDING = "Trying builds of it…"
_DEBOUNCE_SECONDS = 0.3  # trials start after this long without a change, so that a slider is not slowed
_MIN_WORK_SECONDS = 0.002  # the trials run at least this long between two pauses
_MAX_PAUSE_SECONDS = 0.05  # so that they go on even if the frames leave no gap


class BackgroundAssessment:
    """A BackgroundAssessment keeps `verdict` up to date for the setup passed to `update` at each frame."""

    def __init__(self) -> None:
        self.verdict: BuildVerdict = _PENDING  # or a sentence that says why there is none
        self._setup: Setup | None = None
        self._job: BackgroundJob[BuildVerdict] | None = None
        self._setup_changed_at = 0.0
        self._trials_resumed_at = 0.0
        self._between_frames = threading.Event()
        self._between_frames.set()

    @property
    def is_done(self) -> bool:
        return self.verdict is not _PENDING

    def update(self, setup: Setup) -> None:
        """Start the trials once `setup` has stopped changing, and collect the verdict when they finish."""
        if setup is not self._setup:
            self.stop()
            self._setup = setup
            self.verdict = _PENDING
            self._setup_changed_at = time.monotonic()

        is_steady = time.monotonic() > self._setup_changed_at + _DEBOUNCE_SECONDS
        if self._job is None and not self.is_done and is_steady:
            self._job = BackgroundJob("Judging", lambda: self._assess(setup))

        if self._job is not None and self._job.finishes_within(0):
            job = self._job
            self._job = None
            self.verdict = f"There is no verdict: {job.error}." if job.result is None else job.result

    def stop(self) -> None:
        """Cancel the trials that are under way, if any."""
        if self._job is not None:
            self._job.cancel()
            self._job = None

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Hold the trials back while the main thread makes a frame.

        Trials and frames both release the interpreter's lock so often that the frame would otherwise starve.
        """
        self._between_frames.clear()
        try:
            yield
        finally:
            self._between_frames.set()

    def _assess(self, setup: Setup) -> BuildVerdict:
        """Compute the verdict on the job's thread, giving way to the frames at each progress report."""
        progress.pause_hook.set(self._give_way_to_frame)
        return build_verdict_for(setup)

    def _give_way_to_frame(self) -> None:
        """Block the trials' thread while a frame is being made, unless it has only just resumed."""
        if time.monotonic() > self._trials_resumed_at + _MIN_WORK_SECONDS:
            time.sleep(1e-4)  # long enough for a frame that is due to begin
            self._between_frames.wait(_MAX_PAUSE_SECONDS)
            self._trials_resumed_at = time.monotonic()
