"""This module is what a worker process runs: it makes the calls that `workers` sends it, one at a time.

Requests arrive on the standard input, and replies leave on the standard output, each as one pickle. A request
is a pickled call, or None to cancel the call under way. The input ends when the app does, however that comes
about, and the worker then ends too.
"""

import os
import pickle
import sys
import threading
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import IO, NamedTuple

from qosc_mech.app.jobs import COMPILING, BackgroundJob

_REPORT_SECONDS = 0.05  # between two reports of progress
_CLEANING_UP_SECONDS = 10  # how long a call may take to remove its scratch files, once the app has gone


class Progress(NamedTuple):
    """A Progress reply says what the call is doing, and how much of that is done."""

    task: str
    fraction: float


class Ending(NamedTuple):
    """An Ending is the last reply to a call."""

    pickled_result: bytes | None  # None if the call failed or was stopped
    error: str
    warnings: list[str]


def send(message: object, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def serve() -> None:
    """Answer requests until the standard input ends."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # whatever a library prints must not get among the replies
    import_module("qosc_mech.app.exports")  # and with it most of what any call needs

    job: BackgroundJob[bytes] | None = None
    try:
        while True:
            request = pickle.load(sys.stdin.buffer)
            if request is not None:
                job = BackgroundJob("", partial(_make_call, request))
                threading.Thread(target=_report_on, args=(job, replies), daemon=True).start()
            elif job is not None:
                job.cancel()
    except (EOFError, pickle.UnpicklingError):
        if job is not None:
            job.cancel()
            job.finishes_within(_CLEANING_UP_SECONDS)
    os._exit(0)  # an orderly exit would have to wait for the threads


def _make_call(request: bytes) -> bytes:
    """Unpickle a function of no arguments, call it, and pickle its result."""
    import cloudpickle

    return cloudpickle.dumps(pickle.loads(request)())


def _report_on(job: BackgroundJob[bytes], replies: IO[bytes]) -> None:
    """Send a job's progress at regular times, and then its ending, unless the app has gone."""
    with suppress(OSError):
        while not job.finishes_within(_REPORT_SECONDS):
            send(Progress(COMPILING if job.is_compiling else job.task, job.fraction), replies)
        send(Ending(job.result, job.error, job.warnings), replies)
