"""Timing, and printing the rows of a Markdown table."""

import time
from collections.abc import Callable
from typing import TypeVar

Value = TypeVar("Value")


def best_time(work: Callable[[], Value], budget: float = 1.0) -> tuple[float, Value]:
    """The shortest of as many runs as fit in the budget, in seconds; at least one."""
    best = float("inf")
    deadline = time.perf_counter() + budget
    while True:
        start = time.perf_counter()
        value = work()
        best = min(best, time.perf_counter() - start)
        if time.perf_counter() > deadline:
            return best, value


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def header(*cells: str) -> None:
    row(*cells)
    print("|---" * len(cells) + "|")
