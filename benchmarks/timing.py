"""Timing a piece of work, and printing the results as the rows of a Markdown table."""

import subprocess
import sys
import time
from collections.abc import Callable
from typing import TypeVar

Value = TypeVar("Value")


def best_time_and_result(work: Callable[[], Value], budget: float = 1.0) -> tuple[float, Value]:
    """Repeat `work` for `budget` seconds, at least once. Return its shortest time and its last result."""
    best = float("inf")
    deadline = time.perf_counter() + budget
    while True:
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
        if time.perf_counter() > deadline:
            return best, result


def best_time(work: Callable[[], object], budget: float = 1.0) -> float:
    """Repeat `work` for `budget` seconds, at least once, and return its shortest time in seconds."""
    return best_time_and_result(work, budget)[0]


def whole_process_time(*arguments: str, budget: float = 4) -> float:
    """Return the shortest time in seconds of a whole Python process with these arguments."""
    command = [sys.executable, *arguments]
    return best_time(lambda: subprocess.run(command, capture_output=True, check=True), budget)


def bare_process_time(budget: float = 1) -> float:
    """Return the time of a process that only imports scipy.sparse, which is the reference for a command."""
    return whole_process_time("-c", "import scipy.sparse", budget=budget)


def format_seconds(seconds: float) -> str:
    """Format a time to three figures, in milliseconds unless that would round to a second or more."""
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def print_header(*cells: str) -> None:
    print_row(*cells)
    print("|---" * len(cells) + "|")


def print_comparison(name: str, seconds: float, reference: float, remark: str = "") -> None:
    """Print a row with a time, any remark on it, and its ratio to a reference time."""
    print_row(
        name,
        format_seconds(seconds) + remark,
        f"**{seconds / reference:.2f}** of {format_seconds(reference)}",
    )
