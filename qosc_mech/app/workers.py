"""This module hands long work to other processes, since a busy Python thread would hold up the frames.

The workers are plain child processes that run `worker_process`. Unlike those of `multiprocessing`, they do
not import the program that opened the app, which may be any script or a notebook.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import cloudpickle

from qosc_mech import progress
from qosc_mech.app.worker_process import Ending, send
from qosc_mech.errors import QoscError, warn

ResultT = TypeVar("ResultT")

_WORKER_PROGRAM = "from qosc_mech.app.worker_process import serve; serve()"
_NICENESS = 10  # so that the window has the processor first
_POLL_SECONDS = 0.05  # how often a call that waits for its turn looks whether it has been cancelled


class _Worker:
    """A _Worker is one child process, with the pipes to it."""

    def __init__(self) -> None:
        # In a group of its own it does not hear the terminal's Ctrl-C, which is for the app to act on.
        options: dict[str, Any] = {"process_group": 0}
        if sys.platform == "win32":
            options = {"creationflags": subprocess.CREATE_NO_WINDOW | subprocess.BELOW_NORMAL_PRIORITY_CLASS}
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
            "OPENBLAS_NUM_THREADS": "1",
        }
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _WORKER_PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            **options,
        )
        if sys.platform != "win32":
            with suppress(OSError):  # the app itself may have a lower priority still
                os.setpriority(os.PRIO_PROCESS, self._process.pid, _NICENESS)
        assert self._process.stdin is not None and self._process.stdout is not None
        self._requests = self._process.stdin
        self._replies = self._process.stdout

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(self, request: bytes) -> Ending:
        """Send a pickled call, and report its progress on this thread until it ends.

        If a report raises, as it does in a cancelled job, the call is cancelled too. The exception is passed
        on once the call has stopped, unless it had finished already.
        """
        cancellation: BaseException | None = None
        self._send(request)
        while not isinstance(reply := self._receive(), Ending):
            try:
                progress.report(*reply)
            except BaseException as error:
                cancellation = error
                self._send(None)
        if cancellation is not None and reply.pickled_result is None:
            raise cancellation
        return reply

    def _send(self, request: bytes | None) -> None:
        with suppress(OSError, ValueError):  # the process has ended, which `_receive` will report
            send(request, self._requests)

    def _receive(self) -> Any:
        """Wait for the next reply. If the process has ended, return an Ending that says so."""
        try:
            return pickle.load(self._replies)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.stop()
            return Ending(None, "the process that did this work has stopped, perhaps for lack of memory", [])

    def stop(self) -> None:
        """End the process at once."""
        self._process.kill()
        self._process.wait()
        self._replies.close()
        with suppress(OSError):  # part of a request may still wait to be written
            self._requests.close()


class Workers:
    """A Workers object starts worker processes as they are needed, and keeps them for later calls."""

    def __init__(self) -> None:
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._is_closed = False
        self._lock = threading.Lock()  # guards the three above
        self._turns: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)  # by purpose

    def start_one(self) -> None:
        """Start a process ahead of need, since that takes about a second."""
        with self._lock:
            self._idle.append(_Worker())

    def delegate(self, purpose: str, work: Callable[[], ResultT]) -> Callable[[], ResultT]:
        """Return a function for a job's thread, which has a worker do a copy of `work` as it is now.

        That function reports progress, warns and raises as `work` itself would. Calls with one `purpose` take
        turns, so that cancelled ones which are slow to stop cannot start ever more processes.
        """
        return partial(self._call, self._turns[purpose], cloudpickle.dumps(work))

    def _call(self, turn: "threading.Lock", request: bytes) -> Any:
        while not turn.acquire(timeout=_POLL_SECONDS):
            progress.report("", 0)
        try:
            with self._borrowed_worker() as worker:
                ending = worker.call(request)
        finally:
            turn.release()
        for warning in ending.warnings:
            warn(warning)
        if ending.pickled_result is None:
            raise QoscError(ending.error)
        return pickle.loads(ending.pickled_result)

    @contextmanager
    def _borrowed_worker(self) -> Iterator[_Worker]:
        """Yield the worker that was used last, or a new one if none is idle."""
        with self._lock:
            if self._is_closed:
                raise QoscError("the window has been closed")
            while self._idle and not self._idle[-1].is_alive:
                self._idle.pop().stop()
            worker = self._idle.pop() if self._idle else _Worker()
            self._busy.add(worker)
        try:
            yield worker
        finally:
            with self._lock:
                self._busy.remove(worker)
                self._idle.append(worker)

    def close(self) -> None:
        """End every process, and refuse any later call."""
        with self._lock:
            self._is_closed = True
            for worker in *self._idle, *self._busy:
                worker.stop()
