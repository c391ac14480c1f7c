"""This module holds the scene that is playing, and puts each change to it on show.

It draws nothing.

A change is never applied at once. It is queued, and `Session.poll` builds the timeline (the endless run) of
the changed scene on another thread. Only if that succeeds does the change go on show.

A *gesture* is any object that stands for one continuous input, such as a drag. Changes that share a gesture
are undone together. A *sweep* is a lesson's step moving a parameter by itself, and its gesture is that step.
A *push* moves a mass by hand, and alters the timeline without changing the scene. So does a *collapse*, after
which the run goes on from the level that a measurement found.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from qosc_mech.app.background_assessment import BackgroundAssessment
from qosc_mech.app.change_queue import BuiltChange, ChangeQueue, ChangeRequest
from qosc_mech.app.edits import is_parameter_used
from qosc_mech.app.history import History
from qosc_mech.app.jobs import FrameGate
from qosc_mech.app.player import MAX_FRAME_SECONDS, REPEAT, STOP, Player
from qosc_mech.app.timelines import build_timeline, first_and_last_steps
from qosc_mech.app.undo_state import UndoState, state_at_lesson_step, state_on_opening
from qosc_mech.app.workers import Workers
from qosc_mech.errors import warn
from qosc_mech.matrices import Array
from qosc_mech.render.advice import without_commands_and_keys
from qosc_mech.render.tally import collapsed_scene
from qosc_mech.scene.lesson import LessonStep
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.timeline import Timeline

_EXPORT_WAIT_SECONDS = 10.0  # how long an export waits for each queued change
_SWEEP_REWOUND = -1e-9  # a progress just short of 0, so that the sweep's first value is applied again


class Session:
    """A Session holds the scene on show with its timeline and playback clock, and applies changes to them."""

    def __init__(self, source: SceneSource, show_message: Callable[[str, bool], None]) -> None:
        """Open a scene. `show_message` takes a text for the user, and whether it is an error."""
        self._show_message = show_message
        self.state = state_on_opening(source)
        self.player = Player()
        self.frame_gate = FrameGate()
        self.workers = Workers()
        self.assessment = BackgroundAssessment(self.workers)
        self.is_collapsed = False  # whether the run on show starts from the outcome of a measurement
        self._set_timeline(build_timeline(self.state))
        self.player.position = self.player.first_step
        self.sweep_progress: float | None = 0.0  # from 0 to 1; None once the user has taken over

        self.saved_source = self.state.source  # the scene as it was last opened or saved
        self.unsaved_earlier_state: UndoState | None = None  # an edited model that another was opened over
        self.drafts: dict[str, str] = {}  # text typed in each tab of the editor, until it is applied

        self.changes = ChangeQueue(self._build_change, self.frame_gate)
        self.change_count = 0  # counts failed and cancelled changes too, so that widgets know to refresh
        self._history = History()

    @property
    def source(self) -> SceneSource:
        """Return the scene on show."""
        return self.state.source

    @property
    def is_busy(self) -> bool:
        """Say whether any change is queued or being built."""
        return self.changes.is_busy

    @property
    def has_unsaved_work(self) -> bool:
        """Say whether the model was edited since it was opened or saved. Moving a slider does not count."""
        return not self.source.has_same_model_as(self.saved_source)

    # Asking for changes

    def open(self, load_source: Callable[[], SceneSource]) -> None:
        """Queue the opening of a scene. `load_source` may be slow, since it is called on another thread."""
        self.changes.add(ChangeRequest(lambda: state_on_opening(load_source()), opens_scene=True))

    def go_to_step(self, lesson: SceneSource, index: int) -> None:
        """Queue the opening of a lesson's step. An index of −1 is its last step."""

        def make_state() -> UndoState:
            return state_at_lesson_step(lesson, index % len(lesson.document.step))

        self.changes.add(ChangeRequest(make_state, opens_scene=True))

    def replace_source(self, source: SceneSource, warnings: Sequence[str] = ()) -> None:
        """Queue an edited scene to replace the one on show. The warnings are shown when it does."""

        def make_state() -> UndoState:
            for warning in warnings:
                warn(warning)
            return replace(self.state, source=source)

        self.sweep_progress = None
        self.changes.add(ChangeRequest(make_state, clears_drafts=True))

    def restore_unsaved_model(self) -> None:
        """Queue a return to the edited model that another scene was opened over, if there is one."""
        earlier_state = self.unsaved_earlier_state
        self.unsaved_earlier_state = None
        self.sweep_progress = None
        if earlier_state is not None:
            self.changes.add(ChangeRequest(lambda: earlier_state))

    def change(
        self,
        values: Mapping[str, Any],
        keeps_time: bool = True,
        gesture: object = None,
        velocities: Array | None = None,
        note: str = "",
    ) -> None:
        """Queue new values for keys of the scene, such as {"parameters.g": 0.5}, and end any sweep.

        A `note` is shown with the change. The other arguments are the fields of `ChangeRequest`.
        """

        def make_state() -> UndoState:
            changed = self.source.with_changes(values)
            if note:
                warn(note)
            names = [key.removeprefix("parameters.") for key in values if key.startswith("parameters.")]
            for name in names:
                if not is_parameter_used(changed, name):
                    warn(f"nothing in the scene uses {name} any more. Ctrl+Z brings back the scene that did")
            return replace(self.state, source=changed)

        self.sweep_progress = None
        self.changes.add(ChangeRequest(make_state, keeps_time, gesture, velocities=velocities))

    def edit(self, rewrite: Callable[[SceneSource], SceneSource], gesture: object = None) -> None:
        """Queue a change that `rewrite` makes to the scene. It is called on another thread, in its turn."""
        self.sweep_progress = None
        self.changes.add(
            ChangeRequest(lambda: replace(self.state, source=rewrite(self.source)), True, gesture)
        )

    def collapse(self, level: int, time: float) -> None:
        """Queue a run that goes on from one level at a time of the scene. It waits there, to be played."""
        self.sweep_progress = None
        self.changes.add(ChangeRequest(lambda: self.state, is_undoable=False, collapse=(level, time)))

    def set_part_error(self, part_error: float, gesture: object = None) -> None:
        """Queue a rebuild of the apparatus from parts whose values are off by up to that fraction."""
        self.changes.add(
            ChangeRequest(
                lambda: replace(self.state, part_error=part_error), keeps_time=True, gesture=gesture
            )
        )

    # Playback

    def play_or_pause(self) -> None:
        """Pause or resume playback. A run that has stopped at its end plays again from the start."""
        player = self.player
        is_at_end = player.ending == STOP and int(player.position) == player.last_step
        # A step that holds time still is always at its end, so it is over only when its sweep is.
        is_over = is_at_end and (player.first_step < player.last_step or self.sweep_progress == 1)
        if not player.playing and is_over:
            self.reset()
            player.playing = True
        else:
            player.playing = not player.playing

    def reset(self) -> None:
        """Go back to the start of the run, and of the sweep if the user has not taken it over."""
        if self.timeline.end_reason:  # it was paused because it could not go on, and not by the user
            self.player.playing = True
        has_forgotten_start = self.timeline.oldest_step > 0
        if has_forgotten_start or self._was_pushed:
            self.changes.add(ChangeRequest(lambda: self.state, is_undoable=False))
        self.player.position = self.player.first_step
        if self.sweep_progress is not None:
            self.sweep_progress = _SWEEP_REWOUND

    @property
    def _was_pushed(self) -> bool:
        return self.timeline.revision > 0 or self.is_collapsed

    def advance_sweep(self, seconds: float) -> None:
        """Move a lesson's swept parameters on after `seconds` of real time, and queue their new values.

        The sweep keeps pace with the playback position. If the step holds time still, it follows real time,
        and pauses playback when it is complete.
        """
        lesson_step = self.state.lesson_step
        player = self.player
        if lesson_step is None or not lesson_step.sweep or self.sweep_progress is None:
            return

        if player.first_step == player.last_step:
            played_seconds = min(seconds, MAX_FRAME_SECONDS) * player.speed if player.playing else 0.0
            progress = min(self.sweep_progress + played_seconds / lesson_step.seconds, 1)
            player.position = player.last_step
            player.playing = player.playing and progress < 1
        else:
            progress = (player.position - player.first_step) / (player.last_step - player.first_step)
            progress = min(max(progress, 0), 1)
        if progress == self.sweep_progress:
            return

        self.sweep_progress = progress
        values = lesson_step.swept_parameters(progress)

        def make_state() -> UndoState:
            return replace(self.state, source=self.source.with_changes(values))

        self.changes.add(ChangeRequest(make_state, keeps_time=True, gesture=lesson_step, is_undoable=False))

    # Undo

    def undo(self) -> None:
        """Queue the undoing of the last change. Pushes come first, and a fresh timeline undoes them all."""
        if self._was_pushed:
            self.changes.add(ChangeRequest(lambda: self.state, keeps_time=True, is_undoable=False))
        else:
            self._restore(self._history.undo)

    def redo(self) -> None:
        self._restore(self._history.redo)

    def _restore(self, move: Callable[[UndoState], UndoState]) -> None:
        self.changes.add(ChangeRequest(lambda: move(self.state), keeps_time=True, is_undoable=False))

    def revert_immediately(self) -> None:
        """Drop a state that cannot be drawn, and go back to the one before it, bypassing the queue."""
        if not self._history.earlier:
            return
        self.cancel()
        self.state = self._history.earlier.pop()
        self.player.position = 0
        self.is_collapsed = False
        self._set_timeline(build_timeline(self.state))

    # Applying changes

    def cancel(self) -> None:
        """Drop every change that is queued or being built."""
        self.changes.cancel()
        self.change_count += 1

    def poll(self) -> None:
        """Do a frame's share of the work: repeat a finished run, and start to build the next change."""
        player = self.player
        is_past_end = player.position > player.last_step > player.first_step
        if player.ending == REPEAT and player.playing and is_past_end and not self.is_busy:
            self.reset()
        self.changes.start_next()

    def upcoming_run(self) -> tuple[Timeline, int] | None:
        """Return the timeline of the change that has been built, and the step at which it will be shown.

        Return None if the change has failed, or if it brings another scene.
        """
        job = self.changes.job
        request = self.changes.request
        if job is None or job.result is None or request is None:
            return None
        state, timeline = job.result
        if self._is_new_scene(request, state):
            return None
        return timeline, int(self._kept_position(request, state, timeline) or 0)

    def wait_for_changes(self) -> None:
        """Block until the queued changes are applied, so that an export holds them, or one takes too long."""
        self.poll()
        while self.changes.job is not None and self.changes.job.finishes_within(_EXPORT_WAIT_SECONDS):
            self.apply_built_change()
            self.poll()

    def _build_change(self, request: ChangeRequest) -> BuiltChange:
        """Return the state that a request asks for, and its timeline. This runs on the job's thread."""
        state = request.make_state()
        if request.collapse is not None:
            collapsed = UndoState(collapsed_scene(state.source, *request.collapse), state.part_error)
            return state, build_timeline(collapsed, self.timeline)
        is_same_scene = state.source.text is self.source.text and not request.opens_scene
        timeline = build_timeline(state, previous=self.timeline if is_same_scene else None)

        apparatus = timeline.machine.apparatus
        if request.velocities is not None and len(request.velocities) == apparatus.size:
            timeline.displace_masses(0, apparatus.x0, request.velocities)

        position = self._kept_position(request, state, timeline)
        if position:
            # Compute to a quarter of a second past the moment on show, so that the clock need not wait.
            timeline.frame(min(int(position + self.player.steps_per_second / 4), timeline.page_steps))
        return state, timeline

    def apply_built_change(self) -> None:
        """Apply the change whose job has ended, and show its warnings. If it failed, only show its error."""
        request, job = self.changes.take_built()
        self.change_count += 1
        if job.result is None:
            error = job.error.removeprefix(f"{self.source.name}: ")
            if self.drafts:
                error += ". The editor still has your text"
            elif not request.opens_scene:  # a fault in a file is mended by its keys
                error = without_commands_and_keys(error)
            self._show_message(error, True)
            return

        if request.opens_scene and self.has_unsaved_work:
            self.unsaved_earlier_state = self.state
            job.warnings.append("Your changed model is not saved; Ctrl+Z brings it back")
        self._apply_change(request, *job.result)

        # An empty message clears the last one, which a sweep must not do many times a second.
        is_sweep = isinstance(request.gesture, LessonStep)
        if job.warnings or not is_sweep:
            distinct_warnings = dict.fromkeys(map(without_commands_and_keys, job.warnings))
            self._show_message("; ".join(distinct_warnings), False)

    def _apply_change(self, request: ChangeRequest, state: UndoState, timeline: Timeline) -> None:
        """Put a new state and its timeline on show, and update the undo history and the record of edits."""
        self._history.record(self.state, request.gesture, request.is_undoable)
        self._switch_playback(request, state, timeline)

        if request.clears_drafts:
            self.drafts.clear()
        if self.unsaved_earlier_state is state:
            self.unsaved_earlier_state = None
        if request.opens_scene:
            self.saved_source = state.source
            self.sweep_progress = 0.0

    def _is_new_scene(self, request: ChangeRequest, state: UndoState) -> bool:
        return (
            request.opens_scene
            or state.lesson_step is not self.state.lesson_step
            or state.source.text is not self.source.text
        )

    def _kept_position(self, request: ChangeRequest, state: UndoState, timeline: Timeline) -> float | None:
        """Return the step of a new timeline at the present fraction of the page, or None if it starts anew.

        The moment is kept only if the request asks for it, the scene is the same, and the run up to that
        moment is quick to redo or belongs to a sweep.
        """
        can_catch_up = timeline.is_cheap or request.is_sweep_of(state.lesson_step)
        if not request.keeps_time or self._is_new_scene(request, state) or not can_catch_up:
            return None
        page_start = self.timeline.page_start(self.player.shown_step(self.timeline))
        page_fraction = (self.player.position - page_start) / self.timeline.page_steps
        return min(page_fraction, 1) * timeline.page_steps

    def _switch_playback(self, request: ChangeRequest, state: UndoState, timeline: Timeline) -> None:
        """Play a new state's timeline, either from the start or from the same fraction of the page."""
        player = self.player
        is_new_scene = self._is_new_scene(request, state)
        position = self._kept_position(request, state, timeline)
        had_stopped_at_end = not player.playing and player.shown_step(self.timeline) == player.last_step

        self.state = state
        self.is_collapsed = request.collapse is not None
        self._set_timeline(timeline)
        player.position = player.first_step if position is None else position
        if is_new_scene or (had_stopped_at_end and position is None):
            player.playing = True
        if self.is_collapsed:
            player.playing = False

    def _set_timeline(self, timeline: Timeline) -> None:
        """Adopt the present state's timeline, and give the player its pace and its first and last steps."""
        self.timeline = timeline
        self.player.steps_per_second = timeline.page_steps / timeline.preview.seconds_per_page
        lesson_step = None if self.is_collapsed else self.state.lesson_step
        self.player.first_step, self.player.last_step = first_and_last_steps(timeline, lesson_step)
