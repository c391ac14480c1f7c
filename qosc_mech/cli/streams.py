"""This module makes redirected standard streams safe to print to.

If the reader of a pipe goes away, as `head` does, the command still finishes its work and keeps its exit
status. If results cannot be written for another reason, such as a full disk, that is one plain error.
"""

import errno
import io
import os
import sys
from typing import Any, TextIO

from qosc_mech.errors import QoscError

_CLOSED_STREAM_ERRORS = {errno.EPIPE, errno.EBADF, errno.EINVAL}  # Windows gives the last for a closed pipe


class _FailSafeFile(io.FileIO):
    """A _FailSafeFile discards all that is written to it once a write has failed."""

    carries_results = False  # true of standard output, whose loss matters, and not of standard error
    _has_failed = False

    def write(self, data: Any) -> int:
        """Write the bytes, or claim to have. Raise once if results are lost while the stream is open."""
        if self._has_failed:
            return len(data)
        try:
            return super().write(data)
        except OSError as error:
            self._has_failed = True
            if self.carries_results and error.errno not in _CLOSED_STREAM_ERRORS:
                raise QoscError(f"standard output cannot be written: {error.strerror}") from None
            return len(data)


def _guarded_stream(stream: TextIO | None, carries_results: bool) -> TextIO:
    """Return what to print to in place of a standard stream, which is None if it was closed from the start.

    A legacy encoding has no ψ. A terminal keeps its encoding, and shows "?" for what that lacks. A file or a
    pipe gets UTF-8, through a _FailSafeFile.
    """
    if isinstance(stream, io.TextIOWrapper) and stream.isatty():
        stream.reconfigure(errors="replace")
        return stream

    if stream is None:
        file = _FailSafeFile(os.devnull, "w")
    else:
        file = _FailSafeFile(stream.fileno(), "w", closefd=False)
    file.carries_results = carries_results
    return io.TextIOWrapper(io.BufferedWriter(file), encoding="utf-8", errors="replace", line_buffering=True)


def guard_standard_streams() -> None:
    """Replace `sys.stdout` and `sys.stderr` with streams that survive a closed pipe and any character."""
    sys.stdout = _guarded_stream(sys.stdout, carries_results=True)
    sys.stderr = _guarded_stream(sys.stderr, carries_results=False)
