"""This module holds what is in the window, and the operations on it that actions share.

`window.App` adds the frame loop.

A *lesson* is a scene with steps, each of which may choose its own panels.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pygame
from pygame import Surface

from qosc_mech import progress
from qosc_mech.app import notices, rescue
from qosc_mech.app.diagram.editor import DiagramEditor
from qosc_mech.app.dialogs.base import Dialog
from qosc_mech.app.dialogs.gallery import ThumbnailCache
from qosc_mech.app.dialogs.question import Answers, QuestionDialog
from qosc_mech.app.edits import is_parameter_used
from qosc_mech.app.explanations import caption_of
from qosc_mech.app.exports import EXPORTS, ExportKind, ExportSnapshot
from qosc_mech.app.jobs import BackgroundJob
from qosc_mech.app.kept_run import KeptRun
from qosc_mech.app.measuring import Measurer
from qosc_mech.app.panel_input import PanelInput
from qosc_mech.app.quiz import Quiz
from qosc_mech.app.scans import BackgroundScan
from qosc_mech.app.screen import MainView, ScreenLayout
from qosc_mech.app.session import Session
from qosc_mech.app.undo_state import open_scene_or_tracks
from qosc_mech.app.widgets import Widgets
from qosc_mech.errors import QoscError, redirect_warnings
from qosc_mech.plots.theme import THEMES
from qosc_mech.render.advice import without_commands_and_keys
from qosc_mech.render.apparatus.view import strongest_coupling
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
from qosc_mech.tables.file_kinds import is_film

NUMBERED_PANELS = ("apparatus", "state", "traces", "modes", "mapping", "energies")  # on the keys 1 to 6
_MIN_WIDTH, _MIN_HEIGHT = 1024, 640
_DEFAULT_WIDTH, _DEFAULT_HEIGHT = 1600, 900
_MIN_SCALE = 0.78  # of text and controls, so that they stay readable


class RunningExport(NamedTuple):
    """A RunningExport stands for a file that is being written in the background."""

    job: BackgroundJob[object]
    path: Path
    saved_source: SceneSource | None  # the scene, if this is a save and not another export
    quits_when_done: bool


def _default_panels(setup: Setup) -> list[str]:
    """Return the panels that a scene opens with. Under a drive the modes say little, so energies go there."""
    last_panel = "energies" if setup.model.drives and can_plot_energies(setup) else "modes"
    return ["apparatus", "state", "traces", last_panel]


def _asks_for_other_panels(step: LessonStep, previous: LessonStep) -> bool:
    return step_panel_names(step, ()) != step_panel_names(previous, ())


def _open_window(size: tuple[int, int] | None) -> pygame.Window:
    """Open a resizable window. With no size given it takes the default, or what fits on the desktop."""
    pygame.display.init()
    if pygame.display.get_driver() == "x11":  # a frame is then copied, and not drawn again through OpenGL
        os.environ.setdefault("SDL_FRAMEBUFFER_ACCELERATION", "0")
    if size is None:
        desktop_width, desktop_height = pygame.display.get_desktop_sizes()[0]
        # The margins are for the window's frame and the desktop's bars.
        size = (min(_DEFAULT_WIDTH, desktop_width - 40), min(_DEFAULT_HEIGHT, desktop_height - 90))
    window = pygame.Window("qosc-mech", _at_least_minimum(size), resizable=True, allow_high_dpi=True)
    window.minimum_size = (_MIN_WIDTH, _MIN_HEIGHT)
    window.set_icon(draw_app_icon())
    pygame.key.set_repeat(350, 35)  # the delay and the interval, in milliseconds
    return window


def _at_least_minimum(size: tuple[int, int]) -> tuple[int, int]:
    """Return a width and a height, each raised to the least that the layout needs."""
    return max(size[0], _MIN_WIDTH), max(size[1], _MIN_HEIGHT)


class Workspace(ABC):
    """A Workspace holds the window, the session, the main view, any open dialog and any export under way."""

    session: Session
    view_options: ViewOptions
    panel_input: PanelInput
    screen: MainView

    def __init__(self, source: SceneSource, size: tuple[int, int] | None = None, theme: str = "dark") -> None:
        """Open a window on a scene. A scene that cannot be built raises before any window appears."""
        self.message = notices.MessageBanner()
        self.view_options = ViewOptions(has_buttons=True)
        self.theme = theme
        # Progress reports are muted, or a terminal's progress bar would stay up.
        with redirect_warnings(self.message.show), progress.watched_by(None):
            self.session = Session(source, self.message.show)
        self.panel_input = PanelInput(self.session, self.view_options)
        self.scan = BackgroundScan(self.session, self.view_options.scan)
        self.measurer = Measurer(self.session, self.view_options)
        self.quiz = Quiz(self.session)
        self.diagram = DiagramEditor(self.session, self.show_dialog)
        self.kept_run = KeptRun(self.session, self.view_options, self.message.show)

        self.displaced_panels: dict[str, set[str]] = {}  # by the panel that has taken their place
        self.panels = list(NUMBERED_PANELS[:4])  # the names of those on show
        self.layout = ScreenLayout()
        self._last_default_panels = self.panels
        self._last_machine_key: object = None
        self._last_lesson_step: LessonStep | None = None
        self._match_view_to_scene()
        self._follow_lesson()

        self.running = True
        self.modes_excited = 0  # how often the key for the next mode has been pressed
        self.folder = Path.cwd()  # where the file dialogs start
        self.thumbnails: ThumbnailCache = {}
        self.dialog: Dialog | None = None
        self.running_export: RunningExport | None = None
        self._save_and_quit_dialog: Dialog | None = None
        self._is_full_screen = False

        self.window = _open_window(size)
        self.lay_out()
        self._offer_rescued_scene()

    @abstractmethod
    def perform_action(self, name: str) -> None:
        """Carry out the action that a key or a button stands for."""

    def _offer_rescued_scene(self) -> None:
        """Ask whether to open the scene that was saved after a fault in an earlier launch, if one was."""
        path = rescue.find_rescue_file()
        if path is None:
            return
        answers: Answers = {
            "Open it": partial(self._open_rescued_scene, path),
            "Discard it": rescue.delete_rescue_file,
        }
        self.show_dialog(
            QuestionDialog("A scene was rescued", "It was on show when a fault came, last time.", answers)
        )

    def _open_rescued_scene(self, path: Path) -> None:
        """Show the rescued scene as unsaved work, so that quitting asks about it, and delete its file."""
        self.session.replace_source(open_scene(path))
        rescue.delete_rescue_file()

    def _match_view_to_scene(self) -> None:
        """Choose the panels and the controls for the scene or the lesson's step that is on show.

        Outside a lesson the panels follow the scene's defaults, unless the user has chosen others.
        """
        lesson_step = self.session.state.lesson_step
        default_panels = _default_panels(self.session.source.setup)
        if lesson_step is None and set(self.panels) == set(self._last_default_panels):
            self.panels = default_panels
        self._last_default_panels = default_panels

        self._hold_scale_of_couplings()
        if lesson_step is self._last_lesson_step:
            return
        if lesson_step is None:  # a lesson has been left
            self.layout = self.layout._replace(has_sidebar=True)
            self.panels = default_panels
            self.view_options.first_trace_kind = ""
            self.view_options.sweep_ends = ()
        else:
            self._match_view_to_step(lesson_step)
        self._last_lesson_step = lesson_step

    def show_default_panels(self) -> None:
        """Forget the user's choice of panels, so that they follow the scene again."""
        self.panels = self._last_default_panels
        self.displaced_panels.clear()

    def _hold_scale_of_couplings(self) -> None:
        """Draw couplings to the scale of the machine as it was opened, so that a weakening shows."""
        session = self.session
        setup = session.source.setup
        machine_key = (
            session.source.text,
            session.state.lesson_step,
            setup.picture_or_chain,
            setup.hardware.kind,
            setup.model.size,
            len(setup.model.signals),
        )
        if machine_key != self._last_machine_key:
            self._last_machine_key = machine_key
            self.view_options.coupling_scale = strongest_coupling(session.timeline)

    def _follow_lesson(self) -> None:
        """Hold a step that asks a question, and make a step's measurements once it has played."""
        has_just_ended = self.quiz.update()
        self.view_options.awaits_prediction = self.quiz.is_asking
        step = self.session.state.lesson_step
        if has_just_ended and step is not None and step.measurements:
            self.measurer.measure(step.measurements)

    def _match_view_to_step(self, step: LessonStep) -> None:
        """Show the panels and traces of a lesson's new step. A lesson starts with the sidebar hidden.

        The user's choice of panels lasts for as long as the lesson asks for the same ones.
        """
        previous = self._last_lesson_step
        if previous is None:
            self.layout = self.layout._replace(has_sidebar=False, has_diagram=False)
        if previous is None or step.lesson != previous.lesson or _asks_for_other_panels(step, previous):
            self.panels = step_panel_names(step, self.panels)
        self.view_options.sweep_ends = step.sweep_end_setups
        self.view_options.first_trace_kind = step.traces

    def quit(self) -> None:
        """End the frame loop, or first ask what to do if an export or an edited model would be lost."""
        export = self.running_export
        if export is None or export.saved_source is not None:
            self._quit_unless_unsaved()
            return
        title = f"{export.path.name} is still being written"
        answers = {"Quit anyway": self._quit_unless_unsaved}
        self.show_dialog(QuestionDialog(title, "Quitting now would lose it.", answers))

    def _quit_unless_unsaved(self) -> None:
        session = self.session
        if session.has_unsaved_work:
            title = "The model has been changed"
            answers = {"Save it": self._save_and_quit}
        elif session.unsaved_earlier_state is not None:
            title = "An earlier model is not saved"
            answers = {"Bring it back": session.restore_unsaved_model}
        else:
            self._quit_without_saving()
            return
        answers["Quit without saving"] = self._quit_without_saving
        self.show_dialog(QuestionDialog(title, "Quitting now would lose it.", answers))

    def _quit_without_saving(self) -> None:
        self.running = False

    def _save_and_quit(self) -> None:
        """Open the dialog for saving, and note that the app is to quit once that dialog's file is written."""
        self.perform_action("save")
        self._save_and_quit_dialog = self.dialog

    def lay_out(self) -> None:
        """Make the style, the widgets and the main view afresh, for the window's size and the theme."""
        self.surface = self.window.get_surface()
        self._surface_size = self.surface.size
        self._pixel_density = self._surface_size[0] / self.window.size[0]  # above 1 on a HiDPI screen

        # A tiling window manager may ignore the minimum size, and the view is then cropped.
        size = _at_least_minimum(self._surface_size)
        width, height = size
        scale = scale_for_frame(size) if width >= height else width / _DEFAULT_WIDTH
        self.style = Style(THEMES[self.theme], max(scale, _MIN_SCALE))

        self.widgets = Widgets(self.style, size, self._pixel_density)
        self._dialog_widgets: Widgets | None = None
        self._dimmed_view: Surface | None = None  # the frozen image behind a dialog
        self.screen = MainView(self.session, self.quiz, self.diagram, self.widgets, size, self.perform_action)
        self.update_screen()
        if self.dialog is not None:
            self.show_dialog(self.dialog)

    def update_screen(self) -> None:
        """Bring the main view up to date with the session, the chosen panels and the layout."""
        self.screen.update(self.panels, self.view_options, self.layout)

    def open(self, scene: str | Path) -> None:
        """Queue the opening of a bundled scene by name, or of a file of a scene, a matrix or tracks."""
        load_source: Callable[[], SceneSource] = partial(open_scene_or_tracks, scene)
        if is_film(Path(scene)):  # which takes long to follow
            load_source = self.session.workers.delegate("change", load_source)
        self.session.open(load_source)

    def show_dialog(self, dialog: Dialog) -> None:
        """Open a dialog over the main view, in place of any other."""
        if self._dialog_widgets is None:
            self._dialog_widgets = Widgets(self.style, self._surface_size, self._pixel_density)
        self.widgets.focus(None)
        self.dialog = dialog
        self._dimmed_view = None
        dialog.attach(self._dialog_widgets, self.surface.get_rect())
        self._is_dialog_just_opened = True

    def start_export(self, kind: ExportKind, options: Mapping[str, str], path: Path) -> None:
        """Start to write a file in the background. `options` are the texts of the file dialog's fields."""
        if self.running_export is not None:
            raise QoscError(
                f"{self.running_export.path.name} is still being written; wait for it, or press Esc"
            )
        session = self.session
        session.wait_for_changes()
        session.source.refuse_to_overwrite_inputs(path)
        snapshot = self._take_snapshot(options)

        is_save = kind is EXPORTS["save"]
        write: Callable[[], object] = partial(kind.write, snapshot, path)
        if not is_save:  # saving is quick, and must work even if no process can be started
            write = session.workers.delegate("export", write)

        self.folder = path.parent
        self.running_export = RunningExport(
            BackgroundJob(f"Writing {path.name}", write, session.frame_gate),
            path,
            saved_source=session.source if is_save else None,
            quits_when_done=self.dialog is not None and self.dialog is self._save_and_quit_dialog,
        )

    def _take_snapshot(self, options: Mapping[str, str]) -> ExportSnapshot:
        """Return what an export needs in order to look like the window: its moment, panels and caption.

        `options` may give a "size" and a length in "seconds", as text. An empty one takes the default.
        """
        session = self.session
        source = session.source
        timeline = session.timeline
        size_text = options.get("size", "").strip()
        seconds_text = options.get("seconds", "").strip()
        numbers = number_reader_for(source.document)
        recording = RecordingOptions(
            size=parse_size(size_text) if size_text else None,
            seconds=numbers.positive_if_given(seconds_text or None, "seconds"),
            theme=self.theme,
            panels=tuple(self.panels),
            time=source.setup.origin + session.player.shown_step(timeline) * timeline.step_duration,
            view_options=replace(
                self.view_options,
                pointer=None,
                highlighted_pairs=set(),
                has_buttons=False,
                scan=replace(self.view_options.scan, progress=None),
            ),
            parameters={
                name: value for name, value in numbers.parameters.items() if is_parameter_used(source, name)
            },
        )
        lesson_step = session.state.lesson_step
        captioned_setup = replace(source.setup, about=caption_of(source, lesson_step))
        lesson = None if lesson_step is None else lesson_step.lesson
        return ExportSnapshot(source, replace(timeline.machine, setup=captioned_setup), recording, lesson)

    def _collect_finished_export(self) -> None:
        """If the export has ended, say how. After a good save, note the scene as saved, and quit if asked."""
        export = self.running_export
        if export is None or not export.job.finishes_within(0):
            return
        self.running_export = None
        job = export.job
        if job.error:
            self.message.show(without_commands_and_keys(job.error), True)
        elif job.was_stopped:
            self.message.show(f"Cancelled; {export.path.name} was not written.")
        else:
            if export.saved_source is not None:
                self.session.saved_source = export.saved_source
                self.running = not export.quits_when_done
            self.message.show(" ".join([f"Wrote {export.path}.", *job.warnings]))

    def cancel(self) -> None:
        """Do what Esc does: clear the message, and stop any typing, change, export or jump ahead in time.

        If no typing, change or export is under way, also leave presentation mode and full screen.
        """
        session = self.session
        is_working = self.widgets.focused_field or session.is_busy or self.running_export is not None
        if not is_working:
            self.layout = self.layout._replace(is_presenting=False)
            if self._is_full_screen:
                self.toggle_full_screen()
        self.message.show("")
        self.screen.sliders.abandon_typing()
        self.diagram.abandon_typing()
        self.diagram.put_tool_down()
        session.player.position = session.player.shown_step(session.timeline)
        session.cancel()
        if self.running_export is not None:
            self.running_export.job.cancel()

    def toggle_full_screen(self) -> None:
        self._is_full_screen = not self._is_full_screen
        if self._is_full_screen:
            self.window.set_fullscreen(desktop=True)
        else:
            self.window.set_windowed()
