"""Run long work on a thread of its own, with progress reports and a way to stop it."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from qosc_mech import progress
from qosc_mech.errors import QoscError, redirect_warnings

ResultT = TypeVar("ResultT")


class _Cancelled(BaseException):
    """This is raised to unwind a cancelled job.

    It is not an Exception, so that nothing on the way takes it for a failure.
    """


class BackgroundJob(Generic[ResultT]):
    """A BackgroundJob calls `work` on a new thread, starting at once.

    The window polls its attributes between frames.
    """

    def __init__(self, title: str, work: Callable[[], ResultT]) -> None:
        self.task = title  # what the work last said that it was doing
        self.fraction = 0.0  # how much of that task is done
        self.result: ResultT | None = None  # stays None if the work fails or is stopped
        self.error = ""  # the message for the user, if the work failed
        self.warnings: list[str] = []
        self.was_stopped = False  # whether a cancellation came in time to stop the work
        self._is_cancelled = False
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()

    def cancel(self) -> None:
        """Ask the work to stop at its next progress report, and do not wait for that."""
        self._is_cancelled = True

    def finishes_within(self, seconds: float) -> bool:
        """Wait up to that long for the work to end in any way, and return whether it has."""
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def _run(self, work: Callable[[], ResultT]) -> None:
        """Do the work on the job's thread, and store its result, its warnings and any error."""
        try:
            with progress.watched_by(self._on_progress), redirect_warnings(self.warnings.append):
                self.result = work()
        except _Cancelled:
            self.was_stopped = True
        except QoscError as error:
            self.error = str(error)
        except MemoryError:
            self.error = "out of memory; use fewer levels, or a ket picture"
        except Exception as error:  # a fault of ours must not end a lecture
            self.error = f"an unexpected fault: {error!r}"

    def _on_progress(self, task: str, fraction: float) -> None:
        """Store a progress report from the work, or stop the work if the job has been cancelled."""
        if self._is_cancelled:
            raise _Cancelled
        self.task = task
        self.fraction = fraction
