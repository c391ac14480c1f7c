"""Warnings, errors and progress on standard error; tables and JSON on standard output."""

import json
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from qosc_mech import progress
from qosc_mech.errors import redirect_warnings

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET_SECONDS = 0.5
_SECONDS_BETWEEN_LINES = 2.0


def printable(text: str) -> str:
    """A scene's text must not steer the terminal."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


def print_text(text: str) -> None:
    _meter.close()
    print(printable(text))


def print_problem(level: str, text: str) -> None:
    _meter.close()
    print(printable(f"{level}: {text}"), file=sys.stderr)


def print_json(document: Any) -> None:
    _meter.close()
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(rows: Sequence[Sequence[str]], indent: str = "") -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in rows)
    print_text("\n".join(indent + line.rstrip() for line in lines))


class _Meter:
    """A bar on a terminal, and a line now and then in a log. Short work shows neither."""

    def __init__(self) -> None:
        self._bar: Progress | None = None
        self._shown = time.monotonic()

    def __call__(self, task: str, fraction: float) -> None:
        now = time.monotonic()
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], description=task, completed=fraction)
        elif sys.stderr.isatty() and now - self._shown > _QUIET_SECONDS:
            from rich.console import Console
            from rich.progress import Progress

            self._bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._bar.add_task(task, total=1)
            self._bar.start()
        elif now - self._shown > _SECONDS_BETWEEN_LINES:
            self._shown = now
            print(f"{task} [{'#' * round(20 * fraction):.<20}] {fraction:.0%}", file=sys.stderr)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
        self._bar = None
        self._shown = time.monotonic()


_meter = _Meter()


@contextmanager
def showing_progress_and_warnings() -> Iterator[None]:
    """Show progress, and each of our warnings once, as a plain line."""
    seen = set()

    def show_warning(message: str) -> None:
        if message not in seen:
            seen.add(message)
            print_problem("warning", message)

    _meter.close()
    with redirect_warnings(show_warning), progress.watched_by(_meter):
        try:
            yield
        finally:
            _meter.close()
