"""Run long work on a thread of its own, with progress reports and a way to stop it."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Generic, TypeVar

from qosc_mech import progress
from qosc_mech.errors import QoscError, redirect_warnings

ResultT = TypeVar("ResultT")

COMPILING = "Compiling code that this needs. It can take a minute, but only the first time"

_THREAD_NAME = "qosc-mech job"
_LONG_JOB_SECONDS = 3
_POLL_SECONDS = 0.001
_MIN_WORK_SECONDS = 0.002  # a job runs at least this long between two pauses
_MAX_PAUSE_SECONDS = 0.05  # so that it goes on even if the frames leave no gap


class FrameGate:
    """A FrameGate holds jobs back while the main thread makes a frame.

    Jobs and frames both release the interpreter's lock so often that the frame would otherwise starve.
    """

    def __init__(self) -> None:
        self._resumed_at = 0.0
        # This is no Event, since the garbage collector may call `give_way` while a thread holds its lock.
        self._is_closed = False
        self._openings = 0  # counted, since a gap between frames may be too short for a job to see

    @contextmanager
    def closed(self, is_closed: bool = True) -> Iterator[None]:
        """Hold the jobs back, at their next progress report, until the block ends. False lets them run."""
        was_closed = self._is_closed
        self._is_closed = is_closed
        try:
            yield
        finally:
            self._is_closed = was_closed
            self._openings += 1

    def give_way(self) -> None:
        """Block a job's thread while a frame is being made, though never for so long that it starves."""
        if not self._is_closed:
            return
        paused_at = time.monotonic()
        if paused_at > self._resumed_at + _MIN_WORK_SECONDS:
            openings = self._openings
            deadline = paused_at + _MAX_PAUSE_SECONDS
            while self._is_closed and self._openings == openings and time.monotonic() < deadline:
                time.sleep(_POLL_SECONDS)
            if self._is_closed:  # the frames leave no gap
                self._resumed_at = time.monotonic()


def is_any_job_running() -> bool:
    return any(thread.name == _THREAD_NAME for thread in threading.enumerate())


class _Cancelled(BaseException):
    """This is raised to unwind a cancelled job.

    It is not an Exception, so that nothing on the way takes it for a failure.
    """


class BackgroundJob(Generic[ResultT]):
    """A BackgroundJob calls `work` on a new thread, starting at once.

    The window polls its attributes between frames.
    """

    def __init__(self, title: str, work: Callable[[], ResultT], gate: FrameGate | None = None) -> None:
        """Start the work. With a `gate`, it gives way to the frames at each progress report."""
        self._gate = gate
        self._title = title
        self.task = title  # what the work last said that it was doing
        self.fraction = 0.0  # how much of that task is done
        self.result: ResultT | None = None  # stays None if the work fails or is stopped
        self.error = ""  # the message for the user, if the work failed
        self.warnings: list[str] = []
        self.was_stopped = False  # whether a cancellation came in time to stop the work
        self._is_cancelled = False
        self._started_at = time.monotonic()
        self._thread = threading.Thread(target=self._run, args=(work,), name=_THREAD_NAME, daemon=True)
        self._thread.start()

    @property
    def status(self) -> str:
        """Return what the work is doing. A long job adds its age, since its bar may stand still."""
        task = COMPILING if self.is_compiling else self.task
        return f"{task}… {self.seconds:.0f} s" if self.seconds > _LONG_JOB_SECONDS else f"{task}…"

    @property
    def seconds(self) -> float:
        """Return how long ago the job started."""
        return time.monotonic() - self._started_at

    @property
    def is_compiling(self) -> bool:
        """Say whether the work is in Numba's compiler, on this thread or in a worker process."""
        return self._thread.ident in progress.compiling_threads or self.task == COMPILING

    def cancel(self) -> None:
        """Ask the work to stop at its next progress report, and do not wait for that."""
        self._is_cancelled = True

    def finishes_within(self, seconds: float) -> bool:
        """Wait up to that long for the work to end in any way, and return whether it has."""
        if seconds > 0:
            with nullcontext() if self._gate is None else self._gate.closed(False):
                self._thread.join(seconds)
        return not self._thread.is_alive()

    def _run(self, work: Callable[[], ResultT]) -> None:
        """Do the work on the job's thread, and store its result, its warnings and any error."""
        if self._gate is not None:
            progress.pause_hook.set(self._gate.give_way)
            self._gate.give_way()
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
        self.task = task or self._title
        self.fraction = fraction
