"""This module prints results on standard output, and warnings, errors and progress on standard error.

Everything that prints first takes away the progress bar, which would otherwise be drawn over the text.
"""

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

# If standard error is not a terminal, a progress line is printed after this many seconds with no output.
# It is read at every report, so setting it to infinity switches those lines off.
PROGRESS_LINE_DELAY_SECONDS = 2.0
_TERMINAL_BAR_DELAY_SECONDS = 0.5
_PROGRESS_LINE_CELLS = 20


def _without_control_characters(text: str) -> str:
    """Replace unprintable characters but newlines with spaces, so that a scene cannot steer the terminal."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


def print_text(text: str) -> None:
    """Print a result on standard output."""
    _progress_display.reset()
    print(_without_control_characters(text))


def print_problem(level: str, text: str) -> None:
    """Print "level: text" on standard error, where `level` is a word such as "warning" or "error"."""
    _progress_display.reset()
    print(_without_control_characters(f"{level}: {text}"), file=sys.stderr)


def print_json(document: Any) -> None:
    """Print a result as strict JSON, which may hold no NaN or infinity."""
    _progress_display.reset()
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(rows: Sequence[Sequence[str]], indent: str = "") -> None:
    """Print rows of cells in left-aligned columns, with `indent` before each line."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
        lines.append(indent + "  ".join(cells).rstrip())
    print_text("\n".join(lines))


class _ProgressDisplay:
    """A _ProgressDisplay shows progress as a bar on a terminal, or as a line now and then in a log.

    Short work shows neither.
    """

    def __init__(self) -> None:
        self._bar: Progress | None = None
        self._last_output_time = time.monotonic()

    def report(self, task: str, fraction: float) -> None:
        """Take note that `fraction` (0 to 1) of the named task is done, and show that if it is time to."""
        now = time.monotonic()
        quiet_seconds = now - self._last_output_time
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], description=task, completed=fraction)
        elif sys.stderr.isatty() and quiet_seconds > _TERMINAL_BAR_DELAY_SECONDS:
            self._start_bar(task)
        elif quiet_seconds > PROGRESS_LINE_DELAY_SECONDS:
            self._last_output_time = now
            filled = "#" * round(_PROGRESS_LINE_CELLS * fraction)
            print(f"{task} [{filled.ljust(_PROGRESS_LINE_CELLS, '.')}] {fraction:.0%}", file=sys.stderr)

    def _start_bar(self, task: str) -> None:
        """Start a bar on standard error, which leaves no trace once it is stopped."""
        from rich.console import Console
        from rich.progress import Progress

        self._bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
        self._bar.add_task(task, total=1)
        self._bar.start()

    def reset(self) -> None:
        """Take away the bar, if there is one, and start anew the delay before any progress is shown."""
        if self._bar is not None:
            self._bar.stop()
        self._bar = None
        self._last_output_time = time.monotonic()


_progress_display = _ProgressDisplay()


@contextmanager
def showing_progress_and_warnings() -> Iterator[None]:
    """Within the block, show progress, and print each of the package's warnings once, as a plain line."""
    printed_warnings = set()

    def print_warning_once(message: str) -> None:
        if message not in printed_warnings:
            printed_warnings.add(message)
            print_problem("warning", message)

    _progress_display.reset()
    with redirect_warnings(print_warning_once), progress.watched_by(_progress_display.report):
        try:
            yield
        finally:
            _progress_display.reset()
