"""Long work on a thread of its own, with progress, and a way to stop it."""

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from qosc_mech import progress
from qosc_mech.errors import QoscError, redirect_warnings

Result = TypeVar("Result")


class _Cancelled(BaseException):
    """Not an Exception, so that nothing on the way up mistakes it for a failure."""


class BackgroundJob(Generic[Result]):
    def __init__(self, title: str, work: Callable[[], Result]) -> None:
        self.task = title
        self.fraction = 0.0
        self.result: Result | None = None
        self.error = ""
        self.warnings: list[str] = []
        self.cancelled = self.was_stopped = False
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()

    def _run(self, work: Callable[[], Any]) -> None:
        try:
            with progress.watched_by(self._report), redirect_warnings(self.warnings.append):
                self.result = work()
        except _Cancelled:
            self.was_stopped = True
        except QoscError as error:
            self.error = str(error)
        except MemoryError:
            self.error = "out of memory; use fewer levels, or a ket picture"
        except Exception as error:  # a fault of ours must not end a lecture
            self.error = f"an unexpected fault: {error!r}"

    def _report(self, task: str, fraction: float) -> None:
        if self.cancelled:
            raise _Cancelled
        self.task = task
        self.fraction = fraction

    def finishes_within(self, seconds: float) -> bool:
        self._thread.join(seconds)
        return not self._thread.is_alive()
