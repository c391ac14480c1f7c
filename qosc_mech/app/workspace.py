"""What is in the window, and what can be done to it."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import pygame
from pygame import Surface

from qosc_mech import progress
from qosc_mech.app import notices, rescue
from qosc_mech.app.dialogs.base import Dialog
from qosc_mech.app.dialogs.gallery import Pictures
from qosc_mech.app.dialogs.question import Answers, QuestionDialog
from qosc_mech.app.edits import is_used
from qosc_mech.app.explanations import caption_of
from qosc_mech.app.exports import EXPORTS, ExportKind, ExportSnapshot
from qosc_mech.app.jobs import BackgroundJob
from qosc_mech.app.panel_input import PanelInput
from qosc_mech.app.screen import MainView, ScreenLayout
from qosc_mech.app.session import Session
from qosc_mech.app.undo_state import scene_or_fit
from qosc_mech.app.widgets import Widgets
from qosc_mech.errors import QoscError, redirect_warnings
from qosc_mech.plots.theme import THEMES
from qosc_mech.render.camera import draw_app_icon
from qosc_mech.render.lesson_frames import step_panel_names
from qosc_mech.render.panel import ViewOptions
from qosc_mech.render.panels.energies import can_plot_energies
from qosc_mech.render.recording import RecordingOptions, parse_size
from qosc_mech.render.style import Style, scale_for_frame
from qosc_mech.scene.lesson import LessonStep
from qosc_mech.scene.reading import number_reader_for
from qosc_mech.scene.source import SceneSource, open_scene
from qosc_mech.simulation.setup import Setup

PANEL_KEYS = ("apparatus", "state", "traces", "modes", "mapping", "energies")
SMALLEST = 1024, 640
_USUAL = 1600, 900


def _usual_panels(setup: Setup) -> list[str]:
    """Under a drive the modes of the first moment say little."""
    return [*PANEL_KEYS[:3], "energies" if setup.model.drives and can_plot_energies(setup) else "modes"]


class Workspace(ABC):
    session: Session
    viewing: ViewOptions
    panel_input: PanelInput
    screen: MainView

    def __init__(self, source: SceneSource, size: tuple[int, int] | None = None, theme: str = "dark") -> None:
        self.message = notices.MessageBanner()
        self.viewing = ViewOptions()
        self.theme = theme
        with (
            redirect_warnings(self.message.show),
            progress.watched_by(None),
        ):  # or a terminal's bar would stay up
            self.session = Session(source, self.message.show)
        self.panel_input = PanelInput(self.session, self.viewing)
        self.panels = list(PANEL_KEYS[:4])
        self.layout = ScreenLayout()
        self._usual = self.panels
        self._step: LessonStep | None = None
        self._follow_the_lesson()
        self.running = True
        self.modes_excited = 0
        self.folder = Path.cwd()
        self.dialog: Dialog | None = None
        self.writing: tuple[BackgroundJob[object], Path] | None = None
        self._saving: SceneSource | None = None
        self._last_dialog: Dialog | None = None  # once what it writes is written, the app quits
        self._quits = False
        self.thumbnails: Pictures = {}
        self._is_full_screen = False

        pygame.display.init()
        if pygame.display.get_driver() == "x11":  # a frame is then copied, and not drawn again through OpenGL
            os.environ.setdefault("SDL_FRAMEBUFFER_ACCELERATION", "0")
        desktop = pygame.display.get_desktop_sizes()[0]
        width, height = size or (min(_USUAL[0], desktop[0] - 40), min(_USUAL[1], desktop[1] - 90))
        self.window = pygame.Window(
            "qosc-mech",
            (max(width, SMALLEST[0]), max(height, SMALLEST[1])),
            resizable=True,
            allow_high_dpi=True,
        )
        self.window.minimum_size = SMALLEST
        self.window.set_icon(draw_app_icon())
        pygame.key.set_repeat(350, 35)
        self.lay_out()
        if (rescued := rescue.waiting()) is not None:
            answers: Answers = {"Open it": partial(self._reopen, rescued), "Discard it": rescue.discard}
            self.show_dialog(
                QuestionDialog("A scene was rescued", "It was on show when a fault came, last time.", answers)
            )

    def _reopen(self, rescued: Path) -> None:
        source = open_scene(rescued)
        self.session.put(source)  # as unsaved work, so that quitting asks
        rescue.discard()

    def _follow_the_lesson(self) -> None:
        """A step brings its panels. A lesson starts with few controls, and any other scene with all."""
        step = self.session.state.step
        usual = _usual_panels(self.session.source.setup)
        if step is None and set(self.panels) == set(self._usual):  # the viewer's own choice is kept
            self.panels = usual
        self._usual = usual
        if step is not self._step:
            if step is None or self._step is None:
                self.layout = self.layout._replace(has_sidebar=step is None)
            if step is None:
                self.panels = usual
            elif self._step is None or (step.lesson, step.panels) != (self._step.lesson, self._step.panels):
                self.panels = step_panel_names(step, self.panels)
            self.viewing.first_trace_kind, self.viewing.sweep_ends = (
                ("", ()) if step is None else (step.traces, step.sweep_end_setups)
            )
            self._step = step

    def quit(self) -> None:
        session = self.session
        if session.has_unsaved_work:
            title = "The model has been changed"
            answers = {"Save it": self._save_and_quit}
        elif session.left_unsaved is not None:
            title = "An earlier model is not saved"
            answers = {"Bring it back": session.bring_back}
        else:
            return self._leave()
        answers["Quit without saving"] = self._leave
        return self.show_dialog(QuestionDialog(title, "Quitting now would lose it.", answers))

    def _leave(self) -> None:
        self.running = False

    def _save_and_quit(self) -> None:
        self.perform_action("save")
        self._last_dialog = self.dialog

    def lay_out(self) -> None:
        """For a new size or theme."""
        self.surface = self.window.get_surface()
        self._size = self.surface.size
        # A tiling window manager may ignore the smallest size; the view is then cropped.
        size = max(self._size[0], SMALLEST[0]), max(self._size[1], SMALLEST[1])
        self._density = self._size[0] / self.window.size[0]
        self.style = Style(
            THEMES[self.theme], max(scale_for_frame(size) if size[0] >= size[1] else size[0] / 1600, 0.78)
        )
        self.widgets = Widgets(self.style, size, self._density)
        self._dialog_widgets: Widgets | None = None
        self._veil: Surface | None = None
        self.screen = MainView(self.session, self.widgets, size, self.perform_action)
        self.screen.update(self.panels, self.viewing, self.layout)
        if self.dialog is not None:
            self.show_dialog(self.dialog)

    @abstractmethod
    def perform_action(self, name: str) -> None:
        """Carry out what a key or a button is named for."""

    def open(self, scene: str | Path) -> None:
        self.session.open(lambda: scene_or_fit(scene))

    def show_dialog(self, dialog: Dialog) -> None:
        self._dialog_widgets = self._dialog_widgets or Widgets(self.style, self._size, self._density)
        self.widgets.focus(None)
        self.dialog = dialog
        self._veil = None
        dialog.attach(self._dialog_widgets, self.surface.get_rect())
        self._opened_by_key = True

    def write(self, export: ExportKind, options: Mapping[str, str], path: Path) -> None:
        if self.writing is not None:
            raise QoscError(f"{self.writing[1].name} is still being written; wait for it, or press Esc")
        session = self.session
        session.wait_for_changes()
        session.source.refuse_to_overwrite_inputs(path)
        setup = session.source.setup
        size = options.get("size", "").strip()
        seconds = options.get("seconds", "").strip()
        numbers = number_reader_for(session.source.document)
        shot = RecordingOptions(
            parse_size(size) if size else None,
            None,
            numbers.positive_if_given(seconds or None, "seconds"),
            self.theme,
            tuple(self.panels),
            setup.origin + session.player.shown_step(session.timeline) * session.timeline.step_duration,
            replace(self.viewing, pointer=None, highlighted_pairs=set()),
            {name: value for name, value in numbers.parameters.items() if is_used(session.source, name)},
        )
        machine = session.timeline.machine
        caption = caption_of(session.source, session.state.step)
        shown = ExportSnapshot(session.source, replace(machine, setup=replace(setup, about=caption)), shot)
        self._quits = self.dialog is not None and self.dialog is self._last_dialog
        self._saving = session.source if export is EXPORTS["save"] else None
        self.folder = path.parent
        self.writing = (BackgroundJob(f"Writing {path.name}", lambda: export.write(shown, path)), path)

    def cancel(self) -> None:
        if not (self.widgets.typing_in or self.session.is_busy or self.writing):
            self.layout = self.layout._replace(is_presenting=False)
            if self._is_full_screen:
                self.toggle_full_screen()
        self.message.show("")
        self.screen.sliders.abandon_typing()
        self.session.player.position = self.session.player.shown_step(self.session.timeline)
        self.session.cancel()
        if self.writing is not None:
            self.writing[0].cancelled = True

    def toggle_full_screen(self) -> None:
        self._is_full_screen = not self._is_full_screen
        if self._is_full_screen:
            self.window.set_fullscreen(desktop=True)
        else:
            self.window.set_windowed()
