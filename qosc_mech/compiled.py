"""Loops that NumPy cannot run fast enough. Only drives need them, so import their modules late."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numba

Loop = TypeVar("Loop", bound=Callable[..., Any])

# Sums may be reordered, but inf and nan must keep their meaning: they are how a runaway shows.
_compile: Callable[..., Any] = partial(
    numba.njit, nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy"
)


def compiled(loop: Loop) -> Loop:
    try:
        return _compile(cache=True)(loop)
    except RuntimeError:  # no folder can hold the cache, so each process compiles for itself
        return _compile()(loop)


def inlined(loop: Loop) -> Loop:
    """For a piece of a compiled loop."""
    return _compile(inline="always")(loop)
