"""This module runs the app's frame loop: it takes the events, moves the clock, draws, and applies changes.

A *sweep* is a lesson's step moving a parameter by itself, which it does by a stream of small changes.
"""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import pygame
from pygame import Event, Rect

from qosc_mech import progress
from qosc_mech.app import notices, rescue, tooltips
from qosc_mech.app.actions import ACTION_NAME_BY_KEY, ACTIONS
from qosc_mech.app.change_queue import BuiltChange
from qosc_mech.app.dialogs.base import Dialog
from qosc_mech.app.events import POINTER_EVENTS, is_left_press, key_name
from qosc_mech.app.garbage import CollectorSchedule
from qosc_mech.app.jobs import BackgroundJob, is_any_job_running
from qosc_mech.app.player import compute_towards
from qosc_mech.app.workspace import Workspace
from qosc_mech.errors import QoscError, redirect_warnings
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.timeline import Timeline

_FRAMES_PER_SECOND = 60
_WORKING_SECONDS = 0.014  # this long after a frame began, no further stage of work on a change is started
_SLOW_FRAMES_PER_SECOND = 45  # below this the frames leave no gaps to build a change in, unless they wait
_UNANNOUNCED_SECONDS = 0.25  # a change that is quicker than this gets no progress bar
_EVENT_ROUNDS = 4  # how often a frame empties the event queue
_OUTSIDE_WINDOW = (-1, -1)
_ZOOM_PER_WHEEL_NOTCH = 1.2


def has_display() -> bool:
    """Return whether there is a real screen on which a window can be opened."""
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        return False
    try:
        pygame.display.init()  # pygame.init() would start the audio too
    except pygame.error:
        return False
    return pygame.display.get_driver() not in {"dummy", "offscreen"}


def _pending_events() -> Iterator[Event]:
    """Yield the queued events, and those that widgets post in answer, which should not each wait a frame."""
    for _ in range(_EVENT_ROUNDS):
        yield from pygame.event.get()


class App(Workspace):
    """An App is the interactive window. `run` plays it until the user quits, and `tick` makes one frame."""

    def __init__(self, source: SceneSource, size: tuple[int, int] | None = None, theme: str = "dark") -> None:
        super().__init__(source, size, theme)
        self._pointer = _OUTSIDE_WINDOW  # in pixels
        self._is_shift_down = False
        self._held_paging_key: int | None = None
        self._sweep_backlog_seconds = 0.0  # the time that has passed while a sweep waited for a change
        self._last_scene_text = source.text
        self._reported_end_reason = ""

    def run(self) -> None:
        """Make frames until the user quits, and then close the window."""
        clock = pygame.Clock()
        self.session.workers.start_one()
        try:
            with CollectorSchedule() as collector:
                while self.running:
                    collector.update(is_working=is_any_job_running())
                    milliseconds = clock.tick(_FRAMES_PER_SECOND)
                    self.tick(milliseconds / 1000)
                    job = self.session.changes.job
                    if job is not None and clock.get_fps() < _SLOW_FRAMES_PER_SECOND:
                        job.finishes_within(1 / _FRAMES_PER_SECOND)
        finally:
            self.close()

    def close(self) -> None:
        """Stop all background work, and destroy the window."""
        if self.running_export is not None:
            self.running_export.job.cancel()
            self.running_export.job.finishes_within(10)  # time for it to remove its scratch file
        self.session.cancel()
        self.session.assessment.stop()
        self.scan.stop()
        self.kept_run.stop()
        self.session.workers.close()
        self.window.destroy()

    def perform_action(self, name: str) -> None:
        ACTIONS[name].perform(self)

    def tick(self, seconds: float) -> None:
        """Make a frame, and then work until the next is due. `seconds` is the real time since the last."""
        deadline = time.perf_counter() + _WORKING_SECONDS
        with redirect_warnings(self.message.show), progress.watched_by(None):
            self.make_frame(seconds)
            if self.session.changes.job is None:
                self._run_guarded(partial(self._catch_up, deadline))
            else:
                self._work_on_change(self.session.changes.job, deadline)

    def make_frame(self, seconds: float) -> None:
        """Handle the waiting events, draw the view `seconds` after the last one, and put it on the screen."""
        with self.session.frame_gate.closed():
            for event in _pending_events():
                self._run_guarded(partial(self._handle_event, event))
            if self.window.get_surface().size != self._surface_size:
                self.lay_out()
            self._run_guarded(partial(self._update, seconds))
            self._draw_or_revert(partial(self._draw, seconds))
            self.window.flip()

    def _draw_or_revert(self, draw: Callable[[], None]) -> None:
        """Call `draw`, and undo the last change if that fails, as when numbers are too extreme to draw."""
        if not self._run_guarded(draw):
            self.session.revert_immediately()

    def _run_guarded(self, work: Callable[[], None]) -> bool:
        """Call `work`, and show any exception as a message, so that none ends a lecture or loses the scene.

        Return False after an unexpected fault. A QoscError is an ordinary refusal, and does not count as one.
        """
        try:
            work()
        except QoscError as error:
            self.message.show(str(error), True)
        except Exception as error:
            self._recover_from_fault(error)
            return False
        return True

    def _recover_from_fault(self, error: Exception) -> None:
        """Save the scene in the rescue file, tell the user, and reset what may have been left half done."""
        self.surface.set_clip(None)
        self.panel_input.release()
        self.diagram.release()
        rescue_path = rescue.save_rescue_file(self.session.source)
        text = f"an unexpected fault ({error!r})"
        if rescue_path is not None:
            text += f"; the scene is kept in {rescue_path}"
        self.message.show(text, True)
        with suppress(Exception):
            self.lay_out()  # a widget may have been left in any state

    def _update(self, seconds: float) -> None:
        """Move any sweep on by `seconds`, collect finished background work, and fit the view to the scene."""
        session = self.session
        self.screen.sliders.apply_field_on_focus_loss()
        self.diagram.apply_finished_typing()
        if self.dialog is None:
            self._sweep_backlog_seconds += seconds
            if not session.is_busy:
                session.advance_sweep(self._sweep_backlog_seconds)
                self._sweep_backlog_seconds = 0.0

        session.poll()
        if session.source.text is not self._last_scene_text:  # a new scene is shown whole
            self._last_scene_text = session.source.text
            self.view_options.zoom = 1.0
            self.view_options.centre = (0.5, 0.5)
        self._collect_finished_export()
        self._match_view_to_scene()
        self.measurer.update(seconds)
        self.kept_run.update()
        self._follow_lesson()
        if "scan" in self.panels:
            self.scan.update()
        else:
            self.scan.stop()

    def _catch_up(self, deadline: float) -> None:
        """Compute any steps that playback waits for, as after a jump ahead, until a deadline."""
        session = self.session
        compute_towards(session.timeline, int(session.player.position), deadline - time.perf_counter())

    def _work_on_change(self, job: BackgroundJob[BuiltChange], deadline: float) -> None:
        """Spend the time until the next frame on a change: have it built, paint its panels, and apply it.

        `deadline` is a time of `time.perf_counter`. A stage of the work that has begun may run past it.
        """
        session = self.session
        was_built = session.changes.is_built
        if not job.finishes_within(deadline - time.perf_counter()):
            return

        with session.frame_gate.closed():
            upcoming_run = session.upcoming_run()
            # Another scene is laid out in one long stage, which gets the whole of a gap between frames.
            is_ready = was_built if upcoming_run is None else self._stage_panels(*upcoming_run, deadline)
            if is_ready:
                self._run_guarded(session.apply_built_change)
                self._run_guarded(partial(self._update, 0.0))
                self._draw_or_revert(self.update_screen)

    def _stage_panels(self, timeline: Timeline, step: int, deadline: float) -> bool:
        """Work on the panels for a timeline that is about to be shown, and return whether they are done."""
        try:
            staged = self.screen.staged_panels(timeline, self.panels, self.view_options)
            return staged.work_until(deadline, step)
        except Exception:  # showing these panels will meet the same fault, and recover from it
            self.screen.drop_staged_panels()
            return True

    # Events

    def _handle_event(self, event: Event) -> None:
        """Send an event to the first that wants it: the window, a dialog, an action, a widget or a panel."""
        self._track_pointer_and_shift(event)
        if event.type in {pygame.QUIT, pygame.WINDOWCLOSE}:
            self.quit()  # one click sends both, so the second only asks again, and is not taken as an answer
        elif event.type == pygame.WINDOWLEAVE:
            self._pointer = _OUTSIDE_WINDOW
        elif event.type == pygame.WINDOWFOCUSLOST:
            self._is_shift_down = False
            self._held_paging_key = None
        elif self._is_repeated_paging(event):
            return
        elif event.type == pygame.DROPFILE:
            self.dialog = None
            self.open(Path(event.file))
        elif self.dialog is not None:
            self._handle_in_dialog(self.dialog, event)
        elif self._is_shortcut(event):
            self._handle_shortcut(key_name(event))
        elif not self.widgets.handle(event, self._pointer):
            self._handle_in_panels(event)

    def _is_repeated_paging(self, event: Event) -> bool:
        """Return whether an event is Page Up or Page Down repeating as it is held, which would skip steps."""
        if event.type == pygame.KEYUP and event.key == self._held_paging_key:
            self._held_paging_key = None
        if event.type != pygame.KEYDOWN or event.key not in {pygame.K_PAGEUP, pygame.K_PAGEDOWN}:
            return False
        is_repeat = event.key == self._held_paging_key
        self._held_paging_key = event.key
        return is_repeat

    def _handle_shortcut(self, key: str) -> None:
        """Perform a key's action. While a question waits, the digits choose among its answers instead."""
        if self.quiz.is_asking and key in set("123456789"):
            self.quiz.predict(int(key) - 1)
        elif key in ACTION_NAME_BY_KEY:
            self.perform_action(ACTION_NAME_BY_KEY[key])

    def _track_pointer_and_shift(self, event: Event) -> None:
        """Note the pointer's position in pixels, and whether a Shift key is down."""
        if event.type in POINTER_EVENTS and hasattr(event, "pos"):
            x, y = event.pos
            self._pointer = (round(x * self._pixel_density), round(y * self._pixel_density))
        if event.type in {pygame.KEYDOWN, pygame.KEYUP} and event.key in {pygame.K_LSHIFT, pygame.K_RSHIFT}:
            self._is_shift_down = event.type == pygame.KEYDOWN

    def _is_shortcut(self, event: Event) -> bool:
        """Return whether an event is a key press for the actions. During typing only Tab and Esc are."""
        if event.type != pygame.KEYDOWN:
            return False
        return not self.widgets.focused_field or key_name(event) in {"Tab", "Esc"}

    def _handle_in_dialog(self, dialog: Dialog, event: Event) -> None:
        """Offer an event to the open dialog and then to its widgets, and remove the dialog if it closes."""
        if event.type in {pygame.KEYDOWN, pygame.KEYUP, pygame.MOUSEBUTTONDOWN}:
            self._is_dialog_just_opened = False
        if event.type == pygame.TEXTINPUT and self._is_dialog_just_opened:
            return  # the letter that opened the dialog must not be typed into it

        is_key_press = event.type == pygame.KEYDOWN
        if is_key_press and event.key == pygame.K_ESCAPE:
            dialog.close()
        else:
            was_taken = is_key_press and dialog.handle_key(event)
            if not was_taken:
                dialog.widgets.handle(event, self._pointer)
        if event.type == pygame.MOUSEWHEEL:
            dialog.scroll(event.y)

        if not dialog.is_open and self.dialog is dialog:  # it may have opened another in its place
            dialog.widgets.clear()
            self.dialog = None

    def _handle_in_panels(self, event: Event) -> None:
        """Act on a mouse event that no widget took. The wheel scrolls the parameters, or else zooms."""
        button = self.screen.panel_grid.button_at(self._pointer)
        if is_left_press(event) and button is not None:
            self.perform_action(button[0])
        elif is_left_press(event):
            is_shift_down = self._is_shift_down or bool(pygame.key.get_mods() & pygame.KMOD_SHIFT)
            self.panel_input.press(self.screen.panel_grid, self._pointer, is_shift_down)
            self.diagram.apply_finished_typing()  # before another item takes the fields over
            self.diagram.press(self._pointer)
        elif event.type == pygame.MOUSEMOTION:
            self.panel_input.move(self._pointer)
            self.diagram.move(self._pointer)
        elif event.type == pygame.MOUSEBUTTONUP and event.button == pygame.BUTTON_LEFT:
            self.panel_input.release()
            self.diagram.release()
        elif event.type == pygame.MOUSEWHEEL:
            sidebar = self.screen.sidebar
            if sidebar is not None and sidebar.parameters_card.collidepoint(self._pointer):
                self.screen.scroll_parameters(-event.y)
            else:
                factor = _ZOOM_PER_WHEEL_NOTCH**event.y
                self.panel_input.zoom(self.screen.panel_grid, factor, self._pointer)

    # Drawing

    def _draw(self, seconds: float) -> None:
        """Draw the main view, any dialog over it, and the notices. Playback waits behind a dialog."""
        self.update_screen()
        if self.dialog is None or self._dimmed_view is None:
            self._play_and_draw_main_view(seconds)
        if self.dialog is not None:
            self._draw_dialog(self.dialog, seconds)

        # Notices go over the caption, where they hide no button and nothing that moves.
        notice_area = self.surface.get_rect().move_to(top=self.style.px(46))
        message_top = notice_area.top
        if self.dialog is None:
            progress_box = self._draw_progress(notice_area)
            if progress_box is not None:
                message_top = progress_box.bottom
        self.message.draw(self.surface, self.style, notice_area.move_to(top=message_top))

    def _draw_dialog(self, dialog: Dialog, seconds: float) -> None:
        """Draw a dialog over a dimmed copy of the main view, which is taken at the dialog's first frame."""
        if self._dimmed_view is None:
            self._dimmed_view = self.surface.copy()
            self._dimmed_view.fill((120, 120, 120), special_flags=pygame.BLEND_RGB_MULT)
        self.surface.blit(self._dimmed_view, (0, 0))
        dialog.draw(self.surface)
        dialog.widgets.draw(self.surface, seconds)

    def _draw_progress(self, area: Rect) -> Rect | None:
        """Draw the progress of a change, an export or a jump ahead in time, and return its box, if any."""
        session = self.session
        job = session.changes.job
        if job is not None:
            request = session.changes.request
            if request is not None and request.is_sweep_of(session.state.lesson_step):
                return None  # a sweep's many short jobs would make the bar flicker
            if job.seconds < _UNANNOUNCED_SECONDS and not job.is_compiling:
                return None
            status = job.status
            if session.changes.has_waiting_change:
                status += " (your next change waits for this)"
            return notices.draw_progress(self.surface, self.style, area, status, job.fraction)

        if self.running_export is not None:
            export_job = self.running_export.job
            return notices.draw_progress(
                self.surface, self.style, area, export_job.status, export_job.fraction
            )

        player = session.player
        computed_step = session.timeline.newest_step
        if player.position > computed_step + player.steps_per_second:  # over a second of playback is missing
            fraction = computed_step / player.position
            return notices.draw_progress(
                self.surface, self.style, area, "Running up to that moment…", fraction
            )
        return None

    def _play_and_draw_main_view(self, seconds: float) -> None:
        """Move playback on by `seconds`, and draw the main view with its widgets and any tooltip."""
        timeline = self.session.timeline
        is_held = self.panel_input.is_holding_state or self.widgets.is_holding("scrub")
        step = self.session.player.advance(timeline, seconds, is_held)
        self._pause_if_run_cannot_go_on(step)

        self.view_options.pointer = self._pointer
        self.screen.draw(self.surface, timeline.frame(step))
        self.widgets.draw(self.surface, seconds)

        is_near_message = bool(self.message.text) and self._pointer[1] < self.style.px(80)
        if self.dialog is None and not (is_near_message or is_held or self.widgets.is_menu_open):
            tooltip = tooltips.text_at(self, self._pointer)
            if tooltip:
                subject = tooltips.subject_at(self, self._pointer)
                notices.draw_tooltip(self.surface, self.style, tooltip, self._pointer, subject)

    def _pause_if_run_cannot_go_on(self, shown_step: int) -> None:
        """Pause and say why if the step on show is the last that can be computed, as after a runaway.

        The reason is given once, and again whenever the user tries to play on.
        """
        timeline = self.session.timeline
        player = self.session.player
        end_reason = timeline.end_reason if shown_step == timeline.newest_step else ""
        if end_reason and (player.playing or end_reason != self._reported_end_reason):
            player.playing = False
            self.message.show(f"It can go no further: {end_reason}. Press R to start again.", True)
        self._reported_end_reason = end_reason
