"""Redirected standard streams. A closed one changes neither the work nor the exit status."""

import errno
import io
import os
import sys
from typing import Any, TextIO

from qosc_mech.errors import QoscError

_CLOSED = {errno.EPIPE, errno.EBADF, errno.EINVAL}  # Windows gives the last for a closed pipe


class _Outlet(io.FileIO):
    holds_results = False
    _has_failed = False

    def write(self, data: Any) -> int:
        if not self._has_failed:
            try:
                return super().write(data)
            except OSError as error:
                self._has_failed = True
                if self.holds_results and error.errno not in _CLOSED:
                    raise QoscError(f"standard output cannot be written: {error.strerror}") from None
        return len(data)


def _guarded(stream: TextIO | None, holds_results: bool) -> TextIO:
    """A legacy code page has no ψ: a terminal keeps its own as best it can, and a file gets UTF-8."""
    if isinstance(stream, io.TextIOWrapper) and stream.isatty():
        stream.reconfigure(errors="replace")
        return stream
    outlet = _Outlet(os.devnull, "w") if stream is None else _Outlet(stream.fileno(), "w", closefd=False)
    outlet.holds_results = holds_results
    return io.TextIOWrapper(io.BufferedWriter(outlet), "utf-8", "replace", line_buffering=True)


def guard_standard_streams() -> None:
    sys.stdout, sys.stderr = _guarded(sys.stdout, True), _guarded(sys.stderr, False)
