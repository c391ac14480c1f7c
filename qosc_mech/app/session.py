"""The scene that is playing, the changes waiting to be tried, and the way back. Draws nothing."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from qosc_mech.app.jobs import Job
from qosc_mech.app.judge import Judge
from qosc_mech.app.player import Player
from qosc_mech.errors import QoscError, blaming, warn
from qosc_mech.matrices import Array
from qosc_mech.realize.hardware import one_build
from qosc_mech.scene.source import Source
from qosc_mech.simulation.forecast import forecast
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.preview import LARGEST_IN_LANES, preview
from qosc_mech.simulation.timeline import Timeline, steps_that_fit

_STEPS_A_SECOND = 120  # enough that a quarter of the speed is still smooth
_UNDO_DEPTH = 200
_PATIENCE = 0.05  # seconds that a frame waits for a change, before playing on without it


@dataclass(frozen=True)
class Situation:
    """Everything that undo restores."""

    source: Source
    part_error: float = 0.0


@dataclass(frozen=True, eq=False)
class _Request:
    situation: Callable[[], Situation]
    keeps_time: bool = False
    gesture: object = None  # changes made in one gesture are undone together
    remembered: bool = True
    velocities: Array | None = None  # in place of those that the state calls for


def start(situation: Situation, earlier: Timeline | None = None) -> Timeline:
    with blaming(situation.source.name):
        setup = situation.source.setup
        rough, design = preview(setup), Machine(setup)
        if (outlook := forecast(design)) is not None:
            warn(outlook.message)
        machine = one_build(design, situation.part_error)
        _ = machine.engine  # what cannot be laid out is refused now, and not in mid-swing
        if (
            earlier is not None
            and 0.3 < rough.seconds / earlier.preview.seconds < 3
            and rough.page == earlier.page
        ):
            rough = replace(rough, seconds=earlier.preview.seconds)  # a slider must not change the pace
        rate = _STEPS_A_SECOND if setup.mapping.size <= LARGEST_IN_LANES else _STEPS_A_SECOND // 2
        return Timeline(
            machine, rough, rough.page, min(round(rate * rough.seconds), steps_that_fit(machine) * 7 // 8)
        )


class Session:
    def __init__(self, source: Source, tell: Callable[[str, bool], None]) -> None:
        """`tell` takes a message, and whether it is an error."""
        self.situation, self.player, self._tell = Situation(source), Player(), tell
        self.judge = Judge()
        self._show(start(self.situation))
        self.job: Job[tuple[Situation, Timeline]] | None = None
        self.changes = 0  # counts the attempts, failed ones too, so that widgets know to refresh
        self._running: _Request | None = None
        self._waiting: deque[_Request] = deque()
        self._past: deque[Situation] = deque(maxlen=_UNDO_DEPTH)
        self._future: deque[Situation] = deque()
        self._gesture: object = None

    @property
    def source(self) -> Source:
        return self.situation.source

    @property
    def is_busy(self) -> bool:
        return self.job is not None or bool(self._waiting)

    def _show(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.player.steps_a_second = timeline.page_steps / timeline.preview.seconds

    def _ask(self, request: _Request) -> None:
        if self._waiting and request.gesture is not None and self._waiting[-1].gesture is request.gesture:
            self._waiting.pop()
        self._waiting.append(request)

    def open(self, source: Callable[[], Source]) -> None:
        self._ask(_Request(lambda: Situation(source())))

    def change(
        self,
        values: Mapping[str, Any],
        keeps_time: bool = True,
        gesture: object = None,
        velocities: Array | None = None,
    ) -> None:
        def situation() -> Situation:
            return replace(self.situation, source=self.source.changed(values))

        self._ask(_Request(situation, keeps_time, gesture, velocities=velocities))

    def set_part_error(self, spread: float, gesture: object = None) -> None:
        self._ask(_Request(lambda: replace(self.situation, part_error=spread), True, gesture))

    def reset(self) -> None:
        self.player.playing |= bool(self.timeline.ended)
        if self.timeline.oldest or self.timeline.revision:
            self._ask(_Request(lambda: self.situation, remembered=False))
        self.player.position = 0

    def undo(self) -> None:
        if self.timeline.revision:  # a push is the latest thing to take back
            self._ask(_Request(lambda: self.situation, True, remembered=False))
        else:
            self._travel(self._past, self._future, "undo")

    def redo(self) -> None:
        self._travel(self._future, self._past, "redo")

    def _travel(self, origin: deque[Situation], to: deque[Situation], verb: str) -> None:
        def situation() -> Situation:
            if not origin:
                raise QoscError(f"there is nothing to {verb}")
            to.append(self.situation)
            return origin.pop()

        self._ask(_Request(situation, True, remembered=False))

    def retreat(self) -> bool:
        """Go back at once to the last situation that could be shown, if there is one."""
        if not self._past:
            return False
        self.cancel()
        self.situation, self.player.position = self._past.pop(), 0
        self._show(start(self.situation))
        return True

    def cancel(self) -> None:
        if self.job is not None:
            self.job.cancelled = True
        self.job = None
        self._waiting.clear()
        self.changes += 1

    def poll(self) -> None:
        """Start the next change, and put it on show if it is ready. One that fails leaves all as it was."""
        patience, player = 0.0, self.player
        if (
            player.repeats
            and player.playing
            and player.position > self.timeline.page_steps
            and not self.is_busy
        ):
            self.reset()
        if self.job is None and self._waiting:
            self._running = request = self._waiting.popleft()
            self.job, patience = Job("Building the apparatus", lambda: self._carry_out(request)), _PATIENCE
        if self.job is None or not self.job.finishes_within(patience):
            return
        job, self.job = self.job, None
        self.changes += 1
        if job.result is None or self._running is None:
            self._tell(job.error, True)
            return
        self._accept(self._running, *job.result)
        self._tell("; ".join(dict.fromkeys(job.warnings)), False)

    def _carry_out(self, request: _Request) -> tuple[Situation, Timeline]:
        situation = request.situation()
        timeline = start(situation, self.timeline if situation.source.text is self.source.text else None)
        if request.velocities is not None and len(request.velocities) == timeline.machine.apparatus.size:
            timeline.push(0, timeline.machine.apparatus.x0, request.velocities)
        return situation, timeline

    def _accept(self, request: _Request, situation: Situation, timeline: Timeline) -> None:
        if request.remembered and (request.gesture is None or request.gesture is not self._gesture):
            self._past.append(self.situation)
            self._future.clear()
        self._gesture = request.gesture
        old, step = self.timeline, self.player.shown_step(self.timeline)
        same_scene = situation.source.text is self.source.text
        # Where the run up to now is quickly redone, a change shows what it would have made of this moment.
        share = (
            (step - old.page_start(step))
            / old.page_steps
            * (request.keeps_time and same_scene and timeline.is_cheap)
        )
        self.situation, self.player.position = situation, round(share * timeline.page_steps)
        self.player.playing |= not same_scene
        self._show(timeline)
