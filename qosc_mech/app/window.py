"""The window and its loop: take the events, move the clock, draw."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import pygame
from pygame import Event

from qosc_mech import progress
from qosc_mech.app import notices, rescue
from qosc_mech.app.actions import ACTIONS, BY_KEY, key_name
from qosc_mech.app.dialogs.base import Dialog
from qosc_mech.app.explanations import CONTROLS, TERMS
from qosc_mech.app.sidebar import MENUS, chosen
from qosc_mech.app.workspace import Workspace
from qosc_mech.errors import QoscError, redirect_warnings
from qosc_mech.scene.source import SceneSource

_FRAMES_A_SECOND = 60


def has_display() -> bool:
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        return False
    try:
        pygame.display.init()  # pygame.init() would start the audio too
    except pygame.error:
        return False
    return pygame.display.get_driver() not in {"dummy", "offscreen"}


def _events() -> Iterator[Event]:
    """A widget answers a click with events of its own, which should not each wait a frame."""
    for _ in range(4):
        yield from pygame.event.get()


class App(Workspace):
    def __init__(self, source: SceneSource, size: tuple[int, int] | None = None, theme: str = "dark") -> None:
        super().__init__(source, size, theme)
        self._pointer = (-1, -1)
        self._shifted = False
        self._unglided = 0.0
        self._shown_text = source.text
        self._told_of_end = ""

    def run(self) -> None:
        clock = pygame.Clock()
        try:
            while self.running:
                self.tick(clock.tick(_FRAMES_A_SECOND) / 1000)
        finally:
            self.close()

    def close(self) -> None:
        if self.writing is not None:  # give it the time to remove its scratch file
            self.writing[0].cancelled = True
            self.writing[0].finishes_within(10)
        self.session.cancel()
        self.session.assessment.stop()
        self.window.destroy()

    def tick(self, seconds: float) -> None:
        with (
            redirect_warnings(self.message.show),
            progress.watched_by(None),
            self.session.assessment.standing_aside(),
        ):
            for event in _events():
                self._guarded(partial(self._handle, event))
            if self.window.get_surface().size != self._size:
                self.lay_out()
            self._guarded(partial(self._advance, seconds))
            if not self._guarded(partial(self._draw, seconds)):
                self.session.retreat()  # as from numbers so extreme that they cannot be drawn
            self.window.flip()

    def _guarded(self, work: Callable[[], None]) -> bool:
        """Whether it went without a fault. None may end a lecture, or lose the scene."""
        try:
            work()
        except QoscError as error:
            self.message.show(str(error), True)
        except Exception as error:
            self.surface.set_clip(None)
            self.panel_input.release()
            kept = rescue.keep(self.session.source)
            self.message.show(
                f"an unexpected fault ({error!r})" + f"; the scene is kept in {kept}" * bool(kept), True
            )
            with suppress(Exception):  # a widget may be left in any state
                self.lay_out()
            return False
        return True

    def _advance(self, seconds: float) -> None:
        self.screen.sliders.apply_what_was_left()
        if self.dialog is None and not self.session.is_busy:
            self.session.let_glide(seconds + self._unglided)
            self._unglided = 0.0
        elif self.dialog is None:
            self._unglided += seconds
        self._collect_finished_work()
        self._follow_the_lesson()

    def perform_action(self, name: str) -> None:
        ACTIONS[name].do(self)

    def _handle(self, event: Event) -> None:
        if hasattr(event, "pos") and event.type in {
            pygame.MOUSEMOTION,
            pygame.MOUSEBUTTONDOWN,
            pygame.MOUSEBUTTONUP,
        }:
            self._pointer = round(event.pos[0] * self._density), round(event.pos[1] * self._density)
        if event.type in {pygame.KEYDOWN, pygame.KEYUP} and event.key in {pygame.K_LSHIFT, pygame.K_RSHIFT}:
            self._shifted = event.type == pygame.KEYDOWN
        if event.type in {
            pygame.QUIT,
            pygame.WINDOWCLOSE,
        }:  # one click sends both, so the second is no answer
            self.quit()
        elif event.type == pygame.WINDOWLEAVE:
            self._pointer = -1, -1
        elif event.type == pygame.WINDOWFOCUSLOST:
            self._shifted = False
        elif event.type == pygame.DROPFILE:
            self.dialog = None
            self.open(Path(event.file))
        elif self.dialog is not None:
            self._handle_in_dialog(self.dialog, event)
        elif event.type == pygame.KEYDOWN and (
            not self.widgets.typing_in or key_name(event) in {"Tab", "Esc"}
        ):
            if key_name(event) in BY_KEY:
                self.perform_action(BY_KEY[key_name(event)])
        elif not self.widgets.handle(event, self._pointer):
            self._handle_in_panels(event)

    def _handle_in_dialog(self, dialog: Dialog, event: Event) -> None:
        if event.type in {pygame.KEYDOWN, pygame.KEYUP, pygame.MOUSEBUTTONDOWN}:
            self._opened_by_key = False
        if event.type == pygame.TEXTINPUT and self._opened_by_key:
            return  # the letter that opened the dialog must not be typed into it
        if event.type == pygame.KEYDOWN and event.key == pygame.K_ESCAPE:
            dialog.close()
        elif not (event.type == pygame.KEYDOWN and dialog.key(event)):
            dialog.widgets.handle(event, self._pointer)
        if event.type == pygame.MOUSEWHEEL:
            dialog.scroll(event.y)
        if not dialog.is_open and self.dialog is dialog:
            dialog.widgets.clear()
            self.dialog = None

    def _handle_in_panels(self, event: Event) -> None:
        if event.type == pygame.MOUSEBUTTONDOWN and event.button == pygame.BUTTON_LEFT:
            self.panel_input.press(
                self.screen.board,
                self._pointer,
                self._shifted or bool(pygame.key.get_mods() & pygame.KMOD_SHIFT),
            )
        elif event.type == pygame.MOUSEMOTION:
            self.panel_input.move(self._pointer)
        elif event.type == pygame.MOUSEBUTTONUP and event.button == pygame.BUTTON_LEFT:
            self.panel_input.release()
        elif (
            event.type == pygame.MOUSEWHEEL
            and (bar := self.screen.sidebar)
            and bar.parameters.collidepoint(self._pointer)
        ):
            self.screen.scroll_parameters(-event.y)
        elif event.type == pygame.MOUSEWHEEL:
            self.panel_input.zoom(self.screen.board, 1.2**event.y, self._pointer)

    def _collect_finished_work(self) -> None:
        self.session.poll()
        if self.session.source.text is not self._shown_text:
            self._shown_text = self.session.source.text
            self.viewing.zoom = 1.0
            self.viewing.centre = (0.5, 0.5)
        if self.writing is not None and self.writing[0].finishes_within(0):
            job, path = self.writing
            self.writing = None
            done = (
                f"Cancelled; {path.name} was not written."
                if job.was_stopped
                else " ".join([f"Wrote {path}.", *job.warnings])
            )
            if self._saving is not None and not (job.error or job.was_stopped):
                self.session.saved, self.running = self._saving, not self._quits
            self.message.show(job.error or done, bool(job.error))

    def _draw(self, seconds: float) -> None:
        session = self.session
        surface = self.surface
        self.screen.update(self.panels, self.viewing, self.layout)
        if self.dialog is None or self._veil is None:
            self._draw_scene(seconds)
        if self.dialog is not None:
            if self._veil is None:  # the scene waits, dimmed, behind a dialog
                self._veil = surface.copy()
                self._veil.fill((120, 120, 120), special_flags=pygame.BLEND_RGB_MULT)
            surface.blit(self._veil, (0, 0))
            self.dialog.draw(surface)
            self.dialog.widgets.draw(surface, seconds)
        # Notices go over the header, where they hide nothing that moves.
        place = surface.get_rect().move_to(top=self.style.px(8))
        if self.dialog is None and (job := session.job or (self.writing and self.writing[0])):
            if not (job is session.job and session.glide is not None and session.state.step):
                place.top = notices.draw_progress(surface, self.style, place, job.task, job.fraction).bottom
        elif (
            self.dialog is None
            and session.player.position > session.timeline.newest_step + session.player.steps_per_second
        ):
            share = session.timeline.newest_step / session.player.position
            place.top = notices.draw_progress(
                surface, self.style, place, "Running up to that moment", share
            ).bottom
        self.message.draw(surface, self.style, place.move_to(top=max(place.top, self.style.px(46))))

    def _draw_scene(self, seconds: float) -> None:
        timeline = self.session.timeline
        held = self.panel_input.holds_a_mass or self.widgets.is_holding("scrub")
        step = self.session.player.advance(timeline, seconds, held)
        ended = timeline.end_reason if step == timeline.newest_step else ""
        if ended and (self.session.player.playing or ended != self._told_of_end):
            self.session.player.playing = False
            self.message.show(f"It can go no further: {ended}. Press R to start again.", True)
        self._told_of_end, self.viewing.pointer = ended, self._pointer
        self.screen.draw(self.surface, timeline.frame(step))
        self.widgets.draw(self.surface, seconds)
        if (
            self.dialog is None
            and not (self.message.text and self._pointer[1] < self.style.px(80))
            and not (held or self.widgets.menu_is_open)
            and (words := self._describe(self._pointer))
        ):
            notices.draw_tooltip(self.surface, self.style, words, self._pointer)

    def _describe(self, point: tuple[int, int]) -> str:
        name = self.widgets.name_at(point) or ""
        if name in ACTIONS:
            return f"{ACTIONS[name].meaning.capitalize()} ({ACTIONS[name].key})"
        if name in MENUS:
            return TERMS[chosen(self.session, name)]
        return CONTROLS.get(name) or self.screen.sliders.describe(point) or self.screen.board.describe(point)
