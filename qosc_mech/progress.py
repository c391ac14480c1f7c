"""How long work tells whoever is watching how far it has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, float], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
# Called at every report, muted or not, so that background work can stand aside.
pause_hook: ContextVar[Callable[[], None] | None] = ContextVar("pause", default=None)


def report(task: str, fraction: float) -> None:
    if (wait := pause_hook.get()) is not None:
        wait()
    watcher = _watcher.get()
    if watcher is not None:
        watcher(task, fraction)


@contextmanager
def watched_by(watcher: Watcher | None) -> Iterator[None]:
    """Send reports to `watcher`, which may raise to cancel the work. None mutes an inner task."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
