"""This module carries progress reports from long computations to the command line or the app."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# A watcher is called with the name of a task and the fraction of it that is done.
Watcher = Callable[[str, float], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
# This is called at every report, even a muted one, so that background work can wait for the app's frames.
pause_hook: ContextVar[Callable[[], None] | None] = ContextVar("pause_hook", default=None)
# Numba's compiler reports no progress. This lists the thread of each compilation that is under way.
compiling_threads: list[int] = []


def report(task: str, fraction: float) -> None:
    """Tell this thread's watcher, if it has one, what fraction of the task is done."""
    pause = pause_hook.get()
    if pause is not None:
        pause()
    watcher = _watcher.get()
    if watcher is not None:
        watcher(task, fraction)


@contextmanager
def watched_by(watcher: Watcher | None) -> Iterator[None]:
    """Send the reports made inside the block to `watcher`, which may raise an exception to cancel the work.

    None mutes the reports, as when an inner task should not disturb the progress bar of an outer one.
    """
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
