"""The scene that is playing, the changes waiting to be tried, and the way back. Draws nothing."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qosc_mech.app.background_assessment import BackgroundAssessment
from qosc_mech.app.edits import is_used
from qosc_mech.app.jobs import BackgroundJob
from qosc_mech.app.player import REPEAT, STOP, Player
from qosc_mech.app.undo_state import UndoState, at_step, opening, start
from qosc_mech.errors import QoscError, warn
from qosc_mech.matrices import Array
from qosc_mech.scene.lesson import LessonStep
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.timeline import Timeline

_UNDO_DEPTH = 200
_LONGEST_WAIT = 10.0  # seconds
_PATIENCE = 0.05  # seconds that a frame waits for a change, before playing on without it


@dataclass(frozen=True, eq=False)
class _Request:
    situation: Callable[[], UndoState]
    keeps_time: bool = False
    gesture: object = None  # changes made in one gesture are undone together
    remembered: bool = True
    velocities: Array | None = None  # in place of those that the state calls for
    is_an_opening: bool = False
    is_typed: bool = False


class Session:
    def __init__(self, source: SceneSource, tell: Callable[[str, bool], None]) -> None:
        """`tell` takes a message, and whether it is an error."""
        self.state = opening(source)
        self.player = Player()
        self._tell = tell
        self.assessment = BackgroundAssessment()
        self._show(start(self.state))
        self.player.position, self.saved = self.player.first_step, self.state.source
        self.glide: float | None = 0.0  # how far a step's parameter has glided, until it is taken over
        self.job: BackgroundJob[tuple[UndoState, Timeline]] | None = None
        self.changes = 0  # counts the attempts, failed ones too, so that widgets know to refresh
        self._running: _Request | None = None
        self._waiting: deque[_Request] = deque()
        self._past: deque[UndoState] = deque(maxlen=_UNDO_DEPTH)
        self._future: deque[UndoState] = deque()
        self._gesture: object = None
        self.left_unsaved: UndoState | None = None  # the last changed model that another was opened over
        self.drafts: dict[str, str] = {}  # what was typed in the editor, until it is in use

    @property
    def source(self) -> SceneSource:
        return self.state.source

    @property
    def is_busy(self) -> bool:
        return self.job is not None or bool(self._waiting)

    def _show(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.player.steps_per_second = timeline.page_steps / timeline.preview.seconds_per_page
        step = self.state.step
        length = timeline.setup.mapped_model.cycle_length
        # A step's times keep their shares of a run that a slider makes longer.
        span = (
            (0, length)
            if step is None
            else np.multiply(step.time_span, length / step.source.setup.mapped_model.cycle_length)
        )
        self.player.first_step, self.player.last_step = (
            round(time / timeline.step_duration) for time in span
        )

    @property
    def has_unsaved_work(self) -> bool:
        """A model that was typed or dragged, and not just a slider that was moved."""
        return not self.source.has_same_model_as(self.saved)

    def _ask(self, request: _Request) -> None:
        if self._waiting and request.gesture is not None and self._waiting[-1].gesture is request.gesture:
            self._waiting.pop()
        self._waiting.append(request)

    def open(self, source: Callable[[], SceneSource]) -> None:
        self._ask(_Request(lambda: opening(source()), is_an_opening=True))

    def go_to_step(self, lesson: SceneSource, index: int) -> None:
        self._ask(_Request(lambda: at_step(lesson, index % len(lesson.document.step)), is_an_opening=True))

    def put(self, source: SceneSource, notes: Sequence[str] = ()) -> None:
        def situation() -> UndoState:
            for note in notes:
                warn(note)
            return replace(self.state, source=source)

        self.glide = None
        self._ask(_Request(situation, is_typed=True))

    def bring_back(self) -> None:
        left = self.left_unsaved
        self.left_unsaved = None
        self.glide = None
        if left is not None:
            self._ask(_Request(lambda: left))

    def play_or_pause(self) -> None:
        player = self.player
        has_ended = player.ending == STOP and int(player.position) == player.last_step
        if not player.playing and has_ended and (player.first_step < player.last_step or self.glide == 1):
            self.reset()
            player.playing = True
        else:
            player.playing = not player.playing

    def let_glide(self, seconds: float) -> None:
        step = self.state.step
        player = self.player
        if step is None or not step.sweep or self.glide is None:
            return
        share = min(self.glide + player.playing * min(seconds, 0.1) * player.speed / step.seconds, 1)
        if player.first_step == player.last_step:  # time stands still, and the parameter moves
            player.position, player.playing = player.last_step, player.playing and share < 1
        else:
            share = min(
                max((player.position - player.first_step) / (player.last_step - player.first_step), 0), 1
            )
        if share != self.glide:
            self.glide = share
            values = step.swept_parameters(share)
            self._ask(
                _Request(
                    lambda: replace(self.state, source=self.source.with_changes(values)), True, step, False
                )
            )

    def change(
        self,
        values: Mapping[str, Any],
        keeps_time: bool = True,
        gesture: object = None,
        velocities: Array | None = None,
    ) -> None:
        self.glide = None

        def situation() -> UndoState:
            changed = self.source.with_changes(values)
            for name in (key.removeprefix("parameters.") for key in values if key.startswith("parameters.")):
                if not is_used(changed, name):
                    warn(f"nothing in the scene uses {name} any more. Ctrl+Z brings back the scene that did")
            return replace(self.state, source=changed)

        self._ask(_Request(situation, keeps_time, gesture, velocities=velocities))

    def set_part_error(self, spread: float, gesture: object = None) -> None:
        self._ask(_Request(lambda: replace(self.state, part_error=spread), True, gesture))

    def reset(self) -> None:
        self.player.playing |= bool(self.timeline.end_reason)
        if self.timeline.oldest_step or self.timeline.revision:
            self._ask(_Request(lambda: self.state, remembered=False))
        self.player.position, self.glide = self.player.first_step, None if self.glide is None else -1e-9

    def undo(self) -> None:
        if self.timeline.revision:  # a push is the latest thing to take back
            self._ask(_Request(lambda: self.state, True, remembered=False))
        else:
            self._travel(self._past, self._future, "undo")

    def redo(self) -> None:
        self._travel(self._future, self._past, "redo")

    def _travel(self, origin: deque[UndoState], to: deque[UndoState], verb: str) -> None:
        def situation() -> UndoState:
            if not origin:
                raise QoscError(f"there is nothing to {verb}")
            to.append(self.state)
            return origin.pop()

        self._ask(_Request(situation, True, remembered=False))

    def retreat(self) -> bool:
        """Go back at once to the last situation that could be shown, if there is one."""
        if not self._past:
            return False
        self.cancel()
        self.state = self._past.pop()
        self.player.position = 0
        self._show(start(self.state))
        return True

    def cancel(self) -> None:
        if self.job is not None:
            self.job.cancelled = True
        self.job = None
        self._waiting.clear()
        self.changes += 1

    def poll(self) -> None:
        """Start the next change, and put it on show if it is ready. One that fails leaves all as it was."""
        patience = 0.0
        player = self.player
        if (
            player.ending == REPEAT
            and player.playing
            and player.position > player.last_step > player.first_step
            and not self.is_busy
        ):
            self.reset()
        if self.job is None and self._waiting:
            self._running = request = self._waiting.popleft()
            self.job = BackgroundJob("Building the apparatus", lambda: self._carry_out(request))
            patience = _PATIENCE
        if self.job is None or not self.job.finishes_within(patience):
            return
        job = self.job
        self.job = None
        self.changes += 1
        if job.result is None or self._running is None:
            kept = ". The editor still has your text" * bool(self.drafts)
            self._tell(job.error.removeprefix(f"{self.source.name}: ") + kept, True)
            return
        if self._running.is_an_opening and self.has_unsaved_work:
            self.left_unsaved = self.state
            job.warnings.append("Your changed model is not saved; Ctrl+Z brings it back")
        self._accept(self._running, *job.result)
        if job.warnings or not isinstance(self._running.gesture, LessonStep):  # a glide wipes no message
            self._tell("; ".join(dict.fromkeys(job.warnings)), False)

    def wait_for_changes(self) -> None:
        """Wait a while for the changes already asked for, so that what is written holds them."""
        self.poll()
        while self.job is not None and self.job.finishes_within(_LONGEST_WAIT):
            self.poll()
            self.poll()  # which starts the next

    def _carry_out(self, request: _Request) -> tuple[UndoState, Timeline]:
        situation = request.situation()
        is_the_same = situation.source.text is self.source.text and not request.is_an_opening
        timeline = start(situation, self.timeline if is_the_same else None)
        if (
            situation.step is not None and request.gesture is situation.step
        ):  # so that the clock need not wait
            timeline.frame(
                min(int(self.player.position + self.player.steps_per_second / 4), timeline.page_steps)
            )
        if request.velocities is not None and len(request.velocities) == timeline.machine.apparatus.size:
            timeline.displace_masses(0, timeline.machine.apparatus.x0, request.velocities)
        return situation, timeline

    def _accept(self, request: _Request, situation: UndoState, timeline: Timeline) -> None:
        if request.remembered and (request.gesture is None or request.gesture is not self._gesture):
            self._past.append(self.state)
            self._future.clear()
        self._gesture = request.gesture
        old = self.timeline
        step = self.player.shown_step(self.timeline)
        is_new = request.is_an_opening or situation.step is not self.state.step
        is_new |= situation.source.text is not self.source.text
        is_a_glide = situation.step is not None and request.gesture is situation.step
        # Where the run up to now is quickly redone, a change shows what it would have made of this moment.
        keeps_time = request.keeps_time and not is_new and (timeline.is_cheap or is_a_glide)
        had_ended = not self.player.playing and step == self.player.last_step
        self.state = situation
        self._show(timeline)
        share = (self.player.position - old.page_start(step)) / old.page_steps
        self.player.position = min(share, 1) * timeline.page_steps if keeps_time else self.player.first_step
        self.player.playing |= is_new or (had_ended and not keeps_time)
        if request.is_typed:
            self.drafts.clear()
        if self.left_unsaved is situation:
            self.left_unsaved = None
        if request.is_an_opening:
            self.saved = situation.source
            self.glide = 0.0
