"""This module lists everything that the app can be asked to do, each with its key and its line of help.

A button has the name of the action that it performs. A *page* is the stretch of time that the traces span.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from qosc_mech.app import modelling, view_actions
from qosc_mech.app.dialogs.editor import EditorDialog
from qosc_mech.app.dialogs.files import FileDialog
from qosc_mech.app.dialogs.gallery import GalleryDialog
from qosc_mech.app.dialogs.keys import KeysDialog
from qosc_mech.app.dialogs.menu import MenuDialog, MenuItem
from qosc_mech.app.dialogs.modes import ModesDialog
from qosc_mech.app.edits import HAMILTONIAN, STATE
from qosc_mech.app.exports import EXPORTS
from qosc_mech.app.mapping_menus import select_next_option
from qosc_mech.app.navigation import go_to_neighbour
from qosc_mech.app.player import ENDINGS
from qosc_mech.app.scan_menus import show_scan_menu
from qosc_mech.app.undo_state import open_scene_or_tracks
from qosc_mech.app.workspace import NUMBERED_PANELS, Workspace
from qosc_mech.errors import QoscError
from qosc_mech.render.panels import PANELS
from qosc_mech.render.panels.modes import ModesPanel
from qosc_mech.scene.matrix_files import MATRIX_FILE_SUFFIXES
from qosc_mech.scene.source import bundled_scenes
from qosc_mech.tables.file_kinds import is_film

_PART_ERRORS = (0.0, 0.001, 0.01, 0.03, 0.1)  # the relative errors that the key steps through
_ZOOM_FACTOR = 1.4
_PAN_FRACTION = 0.2  # of the viewport
_VIEW_MENU_ACTIONS = ("view", "traces", "error", "arrows", "keep", "mix", "sidebar", "full screen")


@dataclass(frozen=True)
class Action:
    """An Action is something that the user can ask for."""

    key: str  # as `events.key_name` spells it
    description: str  # actions with the same one share a line of the help
    perform: Callable[[Workspace], object]


# Playback


def _nudge_time(direction: int, app: Workspace) -> None:
    """Pause, and move a little forwards (1) or backwards (−1) in time."""
    app.session.player.nudge(app.session.timeline, direction)


def _jump_in_time(page_fraction: float, app: Workspace) -> None:
    """Move playback by a fraction of a page, backwards if it is negative."""
    player = app.session.player
    timeline = app.session.timeline
    player.position = max(0, player.shown_step(timeline) + round(page_fraction * timeline.page_steps))


def _cycle_ending(app: Workspace) -> None:
    """Switch to the next choice of what playback does at the end of the run: stop, repeat or go on."""
    player = app.session.player
    player.ending = ENDINGS[(ENDINGS.index(player.ending) + 1) % len(ENDINGS)]


# The model and the apparatus


def _focus_next_parameter(app: Workspace) -> None:
    """Apply the focused parameter's text, and focus the next one's field, or none after the last."""
    screen = app.screen
    if (app.widgets.focused_field or "").startswith("diagram "):
        app.widgets.focus_next("diagram ")
        return
    if screen.sidebar is None:
        names = screen.sliders.shown_names
    else:
        names = list(app.session.source.document.parameters)
    focused_name = (app.widgets.focused_field or "").removeprefix("field ")
    next_index = names.index(focused_name) + 1 if focused_name in names else 0

    app.widgets.focus(None)
    screen.sliders.apply_field_on_focus_loss()
    if next_index >= len(names):
        return
    if names[next_index] not in screen.sliders.shown_names:
        screen.scroll_parameters(next_index - screen.first_parameter)
        app.update_screen()
    app.widgets.focus(f"field {names[next_index]}")


def _show_editor(subject: str, app: Workspace) -> None:
    app.show_dialog(EditorDialog(app.session, subject))


def _cycle_menu(menu: str, app: Workspace) -> None:
    """Switch to the next usable option of the sidebar's "picture", "form" or "kind" menu."""
    select_next_option(app.session, menu)


def _cycle_part_error(app: Workspace) -> None:
    """Rebuild the apparatus with the next larger random errors in its parts, or none after the largest."""
    larger_errors = (error for error in _PART_ERRORS if error > app.session.state.part_error)
    app.session.set_part_error(next(larger_errors, 0.0))


def _excite_next_mode(app: Workspace) -> None:
    """Show the modes panel, and restart the run in a normal mode, going back through them from the last."""
    app.panels = [name for name in PANELS if name in app.panels or name == "modes"]
    app.update_screen()
    panel = app.screen.panel_grid.find_panel(ModesPanel)
    if panel is None or panel.modes is None:
        raise QoscError("no modes are found for an apparatus of this size")
    app.modes_excited += 1
    app.panel_input.excite_mode(panel, -app.modes_excited % len(panel.modes.rates))


def _move_first_mass(app: Workspace) -> None:
    """Restart the run from a quantum state in which the first mass is displaced differently."""
    app.panel_input.nudge_first_mass(app.screen.panel_grid, is_push=False)


def _push_first_mass(app: Workspace) -> None:
    """Displace the first mass in the middle of the run, and leave the quantum solution as it is."""
    app.panel_input.nudge_first_mass(app.screen.panel_grid, is_push=True)


# Dialogs


def _menu_item(action_name: str, app: Workspace, label: str | None = None) -> MenuItem:
    """Return the item of a menu that performs an action. Its label defaults to the action's description."""
    action = ACTIONS[action_name]
    if label is None:
        label = action.description.capitalize()
    return MenuItem(action.key, label, partial(app.perform_action, action_name))


def _show_view_menu(app: Workspace) -> None:
    """Open the menu that shows or hides each panel, and changes the other options of the view."""
    items = []
    for name in NUMBERED_PANELS:
        verb = "Hide" if name in app.panels else "Show"
        items.append(_menu_item(f"panel {name}", app, f"{verb}: {PANELS[name].title}"))
    items += [_menu_item(name, app) for name in _VIEW_MENU_ACTIONS]
    app.show_dialog(MenuDialog("View", items))


def _show_export_menu(app: Workspace) -> None:
    names = [name for name in EXPORTS if name != "save"]
    if app.session.state.lesson_step is None:
        names.remove("lesson page")
    app.show_dialog(MenuDialog("Export", [_menu_item(name, app) for name in names]))


def _show_lesson_export_dialog(app: Workspace) -> None:
    if app.session.state.lesson_step is None:
        app.message.show("No lesson is open. Ctrl+E exports the scene on show as a web page.")
    else:
        _show_export_dialog("lesson page", app)


def _show_export_dialog(name: str, app: Workspace) -> None:
    """Ask for the file to which the export of that name is to be written, and then start it."""
    kind = EXPORTS[name]
    stem = modelling.file_stem(app.session.source)
    if name == "parts":  # so that its CSV file has another name than the data's
        stem += "-parts"
    suggested_path = app.folder / f"{stem}{kind.suffixes[0]}"
    options = dict(kind.options)  # the dialog writes what is typed into this copy
    if "seconds" in options:
        options["seconds"] = f"{app.session.timeline.preview.seconds_per_page:.3g}"
    on_choose = partial(app.start_export, kind, options)
    title = ACTIONS[name].description.capitalize()
    app.show_dialog(
        FileDialog(title, suggested_path, kind.suffixes, on_choose, is_for_writing=True, options=options)
    )


def _show_open_dialog(app: Workspace) -> None:
    """Ask for the file of a scene or a matrix, and open it."""

    def open_file(path: Path) -> None:
        if not is_film(path):  # which takes long to follow
            _ = open_scene_or_tracks(path).document  # a fault raises here, and keeps the dialog open
        app.folder = path.parent
        app.open(path)

    suffixes = (".toml", *MATRIX_FILE_SUFFIXES)
    app.show_dialog(FileDialog("Open", app.folder, suffixes, open_file, is_for_writing=False))


def _show_gallery(app: Workspace) -> None:
    """Show the bundled scenes, and open the one that is chosen."""

    def open_bundled_scene(name: str) -> None:
        app.open(bundled_scenes()[name])

    app.show_dialog(
        GalleryDialog(app.session.source.stem, app.thumbnails, app.session.workers, open_bundled_scene)
    )


def help_rows() -> list[tuple[str, str]]:
    """Return the lines of the help as (keys, description). Actions with one description share a line."""
    keys_by_description: dict[str, list[str]] = {}
    for action in ACTIONS.values():
        keys_by_description.setdefault(action.description, []).append(action.key)
    rows = []
    for description, keys in keys_by_description.items():
        key_list = " ".join(keys).replace(" Shift+", "")  # "Shift+← Shift+→" becomes "Shift+←→"
        rows.append((key_list, description))
    return rows


# In the order of the help.
ACTIONS = {
    "play": Action("Space", "play or pause", lambda app: app.session.play_or_pause()),
    "back": Action("←", "step back, or on", partial(_nudge_time, -1)),
    "forward": Action("→", "step back, or on", partial(_nudge_time, 1)),
    "scrub back": Action(",", "scrub back, or on", partial(_jump_in_time, -0.1)),
    "scrub on": Action(".", "scrub back, or on", partial(_jump_in_time, 0.1)),
    "slower": Action("↓", "slower, or faster", lambda app: app.session.player.change_speed(-1)),
    "faster": Action("↑", "slower, or faster", lambda app: app.session.player.change_speed(1)),
    "reset": Action("R", "back to the start", lambda app: app.session.reset()),
    "repeat": Action("W", "at the end stop, repeat or run on", _cycle_ending),
    "field": Action("Tab", "type the next parameter", _focus_next_parameter),
    "new": Action("Ctrl+N", "start a new model", modelling.start_new_model),
    "levels": Action("F6", "draw the model as levels", modelling.toggle_diagram),
    "remove": Action(
        "Del", "remove what is selected in the levels", lambda app: app.diagram.remove_selected()
    ),
    "bench": Action("Ctrl+B", "lay this model out as real pendulums", modelling.design_bench),
    "edit": Action("H", "edit the model as text", partial(_show_editor, HAMILTONIAN)),
    "state": Action("U", "type or pick a state", partial(_show_editor, STATE)),
    "mix": Action("8", "mix the modes", lambda app: app.show_dialog(ModesDialog(app.session))),
    "picture": Action("P", "next picture", partial(_cycle_menu, "picture")),
    "form": Action("F", "next form", partial(_cycle_menu, "form")),
    "kind": Action("K", "springs, pendulums or a bench", partial(_cycle_menu, "kind")),
    "errors": Action("B", "build with larger part errors", _cycle_part_error),
    "mode": Action("M", "excite the next mode", _excite_next_mode),
    "move": Action("N", "move the first mass, or push it", _move_first_mass),
    "push": Action("J", "move the first mass, or push it", _push_first_mass),
    "scan": Action("F3", "scan a slider", partial(view_actions.swap_in_panel, "scan")),
    "scan x": Action("Ctrl+1", "the slider that the scan varies", partial(show_scan_menu, "x")),
    "scan y": Action("Ctrl+2", "a second slider makes a map", partial(show_scan_menu, "y")),
    "scan show": Action("Ctrl+3", "what the scan draws", partial(show_scan_menu, "show")),
    "scan of": Action("Ctrl+4", "what the scan finds at each point", partial(show_scan_menu, "of")),
    "measure": Action("F4", "measure the state", partial(view_actions.swap_in_panel, "measure")),
    "measure once": Action("F7", "measure once, and put the swing there", partial(view_actions.measure, 1)),
    "measure often": Action(
        "F8", "measure a hundred fresh copies, before any collapse", partial(view_actions.measure, 100)
    ),
    "clear tally": Action("F9", "forget the measurements", lambda app: app.measurer.clear()),
    "undo": Action("Ctrl+Z", "undo", lambda app: app.session.undo()),
    "redo": Action("Ctrl+Y", "redo", lambda app: app.session.redo()),
    "views": Action("F2", "the panels and the views", _show_view_menu),
    "arrows": Action("A", "force arrows", partial(view_actions.toggle_view_option, "force_arrows")),
    "view": Action("Y", "the row, or the lanes", partial(view_actions.toggle_view_option, "other_view")),
    "error": Action("9", "plot the error", partial(view_actions.toggle_view_option, "error_plot")),
    "keep": Action("Q", "keep this run to compare with", lambda app: app.kept_run.toggle()),
    "sidebar": Action("Z", "all the controls, or few", view_actions.toggle_sidebar),
    "present": Action("F5", "present", view_actions.toggle_presenting),
    "traces": Action("X", "other traces", view_actions.cycle_traces),
    **{
        f"panel {name}": Action(str(number), "show or hide a panel", partial(view_actions.toggle_panel, name))
        for number, name in enumerate(NUMBERED_PANELS, 1)
    },
    "zoom in": Action("+", "zoom in, out, or to fit", partial(view_actions.zoom, _ZOOM_FACTOR)),
    "zoom out": Action("−", "zoom in, out, or to fit", partial(view_actions.zoom, 1 / _ZOOM_FACTOR)),
    "zoom to fit": Action("0", "zoom in, out, or to fit", partial(view_actions.zoom, 0)),
    "pan ←": Action("Shift+←", "pan", partial(view_actions.pan, -_PAN_FRACTION, 0)),
    "pan →": Action("Shift+→", "pan", partial(view_actions.pan, _PAN_FRACTION, 0)),
    "pan ↑": Action("Shift+↑", "pan", partial(view_actions.pan, 0, -_PAN_FRACTION)),
    "pan ↓": Action("Shift+↓", "pan", partial(view_actions.pan, 0, _PAN_FRACTION)),
    "theme": Action("T", "dark or light", view_actions.toggle_theme),
    "full screen": Action("F11", "full screen", lambda app: app.toggle_full_screen()),
    "gallery": Action("G", "the course and its scenes", _show_gallery),
    "previous": Action("PgUp", "previous or next step or scene", partial(go_to_neighbour, -1)),
    "next": Action("PgDn", "previous or next step or scene", partial(go_to_neighbour, 1)),
    "open": Action("O", "open a file", _show_open_dialog),
    "save": Action("S", "save the scene", partial(_show_export_dialog, "save")),
    "export": Action("E", "the export menu", _show_export_menu),
    "data": Action("D", "export the data", partial(_show_export_dialog, "data")),
    "still": Action("I", "export a still", partial(_show_export_dialog, "still")),
    "video": Action("V", "export a video", partial(_show_export_dialog, "video")),
    "lesson page": Action("Ctrl+L", "export the whole lesson as a web page", _show_lesson_export_dialog),
    "page": Action("Ctrl+E", "export what is on show as a web page", partial(_show_export_dialog, "page")),
    "parts": Action("L", "export the parts list", partial(_show_export_dialog, "parts")),
    "sheet": Action("Ctrl+P", "save the sheet to build a bench from", partial(_show_export_dialog, "sheet")),
    "circuit": Action("C", "export the circuit", partial(_show_export_dialog, "circuit")),
    "cancel": Action("Esc", "close, or cancel long work", lambda app: app.cancel()),
    "help": Action("?", "this list", lambda app: app.show_dialog(KeysDialog(help_rows()))),
    "quit": Action("Ctrl+Q", "quit", lambda app: app.quit()),
}
ACTION_NAME_BY_KEY = {action.key: name for name, action in ACTIONS.items()}
