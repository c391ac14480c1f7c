"""This module uses Numba to compile the few loops that NumPy cannot run fast enough.

Only runs with a drive and large scans need these loops, so their modules are imported late. The machine code
is cached on disk. The cache is only a convenience: if it is damaged, full or cannot be written, the loop is
compiled again.
"""

import hashlib
import logging
import re
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from qosc_mech import progress

Loop = TypeVar("Loop", bound=Callable[..., Any])

JIT_IS_ENABLED = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]

# Sums may be reordered, but inf and nan must keep their meaning: they are how a runaway shows.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
_OWN_IMPORT = re.compile(r"^from (qosc_mech[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class _CompilationListener(event.Listener):
    """A _CompilationListener keeps `progress.compiling_threads` up to date."""

    def on_start(self, _event: event.Event) -> None:
        progress.compiling_threads.append(threading.get_ident())

    def on_end(self, _event: event.Event) -> None:
        progress.compiling_threads.remove(threading.get_ident())


event.register("numba:compile", _CompilationListener())


def compiled(loop: Loop) -> Loop:
    """Compile a function when Python first calls it.

    The function must raise no exception of its own, since any exception is taken for a fault of the cache
    and the call is repeated. Pieces that it calls are marked `inlined` or `subroutine`.
    """
    if not JIT_IS_ENABLED:
        return loop

    @wraps(loop)
    def call_compiled(*arguments: Any) -> Any:
        return cached_loop.call(arguments)

    cached_loop = _CachedLoop(loop)
    return cast(Loop, call_compiled)


def inlined(piece: Loop) -> Loop:
    """Mark a function as a piece of a compiled loop, to be copied into each place that calls it."""
    return cast(Loop, numba.njit(inline="always", **_OPTIONS)(piece))


def subroutine(piece: Loop) -> Loop:
    """Mark a function as a piece of a compiled loop that is compiled once, however many places call it.

    LLVM copies the machine code into those places, which is quicker than Numba's own copying of `inlined`.
    """
    # Without "_nrt" it counts no references to arrays, which is slow, and so it may create none.
    options: dict[str, Any] = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Loop, numba.njit(forceinline=True, **options)(piece))


class _CachedLoop:
    """A _CachedLoop is a compiled function together with its files in Numba's cache."""

    def __init__(self, loop: Callable[..., Any]) -> None:
        self._loop = loop
        self._file_prefix = f"{loop.__module__.rpartition('.')[2]}.{loop.__qualname__}-"
        self._cache_folder: Path | None = None
        self._is_first_call = True
        self._fingerprint = ""
        self._dispatcher: Any
        try:
            self._fingerprint = _source_fingerprint(loop.__module__)
            # Numba watches only the function's own file, but it names the cache after the function.
            loop.__qualname__ += f"-{self._fingerprint}"
            self._dispatcher = numba.njit(cache=True, **_OPTIONS)(loop)
            self._cache_folder = Path(self._dispatcher.stats.cache_path)
        except (RuntimeError, OSError):  # No folder can hold the cache, or the source cannot be read.
            self._dispatcher = numba.njit(**_OPTIONS)(loop)

    def call(self, arguments: tuple[Any, ...]) -> Any:
        """Run the function, compiling it first if the cache does not supply it."""
        if self._is_first_call:
            self._is_first_call = False
            if not any(self._fingerprint in path.name for path in self._cache_files()):
                _announce_compilation()
                self._delete_cache_files()  # They were made from other source code.
        try:
            return self._dispatcher(*arguments)
        except (MemoryError, numba.NumbaError):
            raise
        except Exception:  # Unpickling a damaged file can raise almost anything.
            return self._call_after_cache_fault(arguments)

    def _call_after_cache_fault(self, arguments: tuple[Any, ...]) -> Any:
        """Try again with an empty cache, and then with no cache at all.

        If only the saving failed, Numba still holds the machine code, and nothing is compiled twice.
        """
        _announce_compilation()
        self._delete_cache_files()
        try:
            return self._dispatcher(*arguments)
        except Exception:
            self._dispatcher = numba.njit(**_OPTIONS)(self._loop)
            return self._dispatcher(*arguments)

    def _cache_files(self) -> list[Path]:
        if self._cache_folder is None:
            return []
        python = f"py{sys.version_info.major}{sys.version_info.minor}"
        return list(self._cache_folder.glob(f"{self._file_prefix}*.{python}*.nb[ic]"))

    def _delete_cache_files(self) -> None:
        for path in self._cache_files():
            with suppress(OSError):
                path.unlink()


@cache
def _announce_compilation() -> None:
    """Tell the user why the run pauses, once in each process."""
    logging.getLogger("qosc_mech").warning(
        "Compiling code for this kind of run. It takes up to half a minute, and is kept for later runs."
    )


def _source_fingerprint(module_name: str) -> str:
    """Hash the source of a module and of every module of this package that it imports, however indirectly."""
    sources: dict[str, str] = {}
    pending = [module_name]
    while pending:
        name = pending.pop()
        file = getattr(sys.modules.get(name), "__file__", None)
        if name in sources or file is None:
            continue
        sources[name] = Path(file).read_text("utf-8")
        for package, imported in _OWN_IMPORT.findall(sources[name]):
            pending.append(package)
            pending.extend(f"{package}.{member}" for member in re.findall(r"\w+", imported))
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:16]
