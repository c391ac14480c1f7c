"""This module queues the changes to the scene, and builds them one at a time on another thread.

A *gesture* is any object that stands for one continuous input, such as a drag.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from qosc_mech.app.jobs import BackgroundJob, FrameGate
from qosc_mech.app.undo_state import UndoState
from qosc_mech.matrices import Array
from qosc_mech.scene.lesson import LessonStep
from qosc_mech.simulation.timeline import Timeline

BuiltChange = tuple[UndoState, Timeline]


@dataclass(frozen=True, eq=False)
class ChangeRequest:
    """A ChangeRequest is a queued change.

    `make_state` is called when its turn comes, so it builds on the changes before it.
    """

    make_state: Callable[[], UndoState]
    keeps_time: bool = False  # whether playback should stay at its moment, and not go back to the start
    gesture: object = None
    is_undoable: bool = True
    velocities: Array | None = None  # initial velocities, in place of those that the quantum state gives
    opens_scene: bool = False  # whether it opens a scene or a lesson's step, and does not edit one
    clears_drafts: bool = False
    collapse: tuple[int, float] | None = None  # the level that a measurement found, and the scene's time then

    def is_sweep_of(self, lesson_step: LessonStep | None) -> bool:
        """Return whether the change was made by that step's sweep, and not by the user."""
        return lesson_step is not None and self.gesture is lesson_step


class ChangeQueue:
    """A ChangeQueue holds the requests that wait, and the job that is building one."""

    def __init__(self, build: Callable[[ChangeRequest], BuiltChange], gate: FrameGate) -> None:
        """Start empty. `build` is called on a job's thread, for each request in turn."""
        self._build = build
        self._gate = gate
        self._waiting: deque[ChangeRequest] = deque()
        self.request: ChangeRequest | None = None  # the one that the latest job was given
        self.job: BackgroundJob[BuiltChange] | None = None

    @property
    def is_busy(self) -> bool:
        return self.job is not None or bool(self._waiting)

    @property
    def has_waiting_change(self) -> bool:
        return bool(self._waiting)

    def add(self, request: ChangeRequest) -> None:
        """Queue a change. It replaces the last one queued if they share a gesture, so a drag never lags."""
        if self._waiting and request.gesture is not None and self._waiting[-1].gesture is request.gesture:
            self._waiting.pop()
        self._waiting.append(request)

    def cancel(self) -> None:
        """Drop every change that is queued or being built."""
        if self.job is not None:
            self.job.cancel()
        self.job = None
        self._waiting.clear()

    def start_next(self) -> None:
        """Start to build the next change, unless one is being built or waits to be shown."""
        if self.job is None and self._waiting:
            request = self._waiting.popleft()
            self.request = request
            self.job = BackgroundJob("Building the apparatus", lambda: self._build(request), self._gate)

    @property
    def is_built(self) -> bool:
        """Say whether a job has ended, well or badly, and waits to be taken."""
        return self.job is not None and self.job.finishes_within(0)

    def take_built(self) -> tuple[ChangeRequest, BackgroundJob[BuiltChange]]:
        """Return the job that has ended with its request, and make way for the next."""
        job = self.job
        assert job is not None and self.request is not None
        self.job = None
        return self.request, job
