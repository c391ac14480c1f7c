"""Everything that the app can be asked to do, with its key and the words for it."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import pygame
from pygame import Event

from qosc_mech.app import sidebar
from qosc_mech.app.dialogs.editor import EditorDialog
from qosc_mech.app.dialogs.files import FileDialog
from qosc_mech.app.dialogs.gallery import GalleryDialog
from qosc_mech.app.dialogs.keys import KeysDialog
from qosc_mech.app.dialogs.menu import MenuDialog
from qosc_mech.app.dialogs.modes import ModesDialog
from qosc_mech.app.exports import EXPORTS
from qosc_mech.app.player import ENDINGS
from qosc_mech.app.undo_state import scene_or_fit
from qosc_mech.app.workspace import PANEL_KEYS, Workspace
from qosc_mech.errors import QoscError
from qosc_mech.plots.theme import THEMES
from qosc_mech.render.panels import PANELS
from qosc_mech.render.panels.modes import ModesPanel
from qosc_mech.scene.matrix_files import MATRIX_FILE_SUFFIXES
from qosc_mech.scene.source import bundled_scenes, open_scene

_PART_ERRORS = (0.0, 0.001, 0.01, 0.03, 0.1)
_KEY_NAMES = {
    pygame.K_SPACE: "Space",
    pygame.K_LEFT: "←",
    pygame.K_RIGHT: "→",
    pygame.K_UP: "↑",
    pygame.K_DOWN: "↓",
    pygame.K_PAGEUP: "PgUp",
    pygame.K_PAGEDOWN: "PgDn",
    pygame.K_TAB: "Tab",
    pygame.K_ESCAPE: "Esc",
    pygame.K_F2: "F2",
    pygame.K_F5: "F5",
    pygame.K_F11: "F11",
    pygame.K_F1: "?",
}


@dataclass(frozen=True)
class Action:
    key: str
    meaning: str  # actions with the same one share a line of the help
    do: Callable[[Workspace], object]


def key_name(event: Event) -> str:
    """By the character where there is one, so that ? and + work on any keyboard layout."""
    if event.mod & (pygame.KMOD_CTRL | pygame.KMOD_GUI) and not event.mod & pygame.KMOD_ALT:
        name = pygame.key.name(event.key).upper()
        return (
            "Ctrl+Y"
            if name == "Z" and event.mod & pygame.KMOD_SHIFT
            else name
            if name in {"O", "S"}
            else f"Ctrl+{name}"
        )
    if event.key in _KEY_NAMES:
        is_arrow = _KEY_NAMES[event.key] in "←→↑↓"
        return "Shift+" * bool(is_arrow and event.mod & pygame.KMOD_SHIFT) + _KEY_NAMES[event.key]
    character = (getattr(event, "unicode", "") or pygame.key.name(event.key)).upper()
    return {"=": "+", "-": "−"}.get(character, character)


def _next_option(menu: str, app: Workspace) -> None:
    """Options that this scene cannot take are passed over."""
    options = sidebar.MENUS[menu]
    source = app.session.source
    at = options.index(sidebar.chosen(app.session, menu))
    later = [*options[at + 1 :], *options[:at]]
    if menu == "picture":
        later = [name for name in later if sidebar.can_picture(source, name)] or later
    if menu == "kind" and not sidebar.can_be_a_bench(source):
        later = [name for name in later if name != "bench"]
    sidebar.choose(app.session, menu, later[0])


def _next_scene(direction: int, app: Workspace) -> None:
    """A lesson's next step; or else the next scene in the folder that this one came from."""
    step = app.session.state.step
    source = app.session.source
    if step is not None and 0 <= step.index + direction < step.step_count:
        app.session.go_to_step(step.lesson, step.index + direction)
        return
    paths = list(bundled_scenes().values())
    is_bundled = (source if step is None else step.lesson).folder == paths[0].parent.absolute()
    if step is not None:
        lessons = [path for path in paths if path.stem.startswith("lesson-")] * is_bundled
        after = [b for a, b in pairwise(lessons[::direction]) if a.stem == step.lesson.stem]
        if after:
            app.session.go_to_step(open_scene(after[0]), min(direction, 0))
        else:
            app.message.show(
                f"The {'course' if is_bundled else 'lesson'} {'ends' if direction > 0 else 'begins'} here."
            )
        return
    paths = paths if is_bundled else sorted(source.folder.glob("*.toml")) or paths
    names = [path.stem for path in paths]
    app.open(paths[(names.index(source.stem) + direction) % len(paths) if source.stem in names else 0])


def _next_ending(app: Workspace) -> None:
    player = app.session.player
    player.ending = ENDINGS[(ENDINGS.index(player.ending) + 1) % len(ENDINGS)]


def _keep(app: Workspace) -> None:
    timeline = app.session.timeline
    app.viewing.comparison_run = timeline if app.viewing.comparison_run is None else None
    if app.viewing.comparison_run is not None:
        deadline = time.monotonic() + 1
        while (
            timeline.newest_step < timeline.page_steps
            and not timeline.end_reason
            and time.monotonic() < deadline
        ):
            timeline.extend(timeline.page_steps)
        so_far = ", as far as it has run" * (timeline.newest_step < timeline.page_steps)
        app.message.show(f"This run is kept{so_far}. Change something, and it stays as a faint trace.")


def _switch(name: str, app: Workspace) -> None:
    app.layout = app.layout._replace(**{name: not getattr(app.layout, name)})
    if name == "is_presenting" and app.layout.is_presenting:
        app.message.show("Esc brings the controls back.")


def _next_part_error(app: Workspace) -> None:
    app.session.set_part_error(next((e for e in _PART_ERRORS if e > app.session.state.part_error), 0.0))


def _next_mode(app: Workspace) -> None:
    app.panels = [name for name in PANELS if name in {*app.panels, "modes"}]
    app.screen.update(app.panels, app.viewing, app.layout)
    panel = app.screen.board.find_panel(ModesPanel)
    if panel is None or panel.modes is None:
        raise QoscError("no modes are found for an apparatus of this size")
    app.modes_excited += 1
    app.panel_input.excite(panel, -app.modes_excited % len(panel.modes.rates))


def _next_field(app: Workspace) -> None:
    screen = app.screen
    names = screen.sliders.shown if screen.sidebar is None else list(app.session.source.document.parameters)
    now = (app.widgets.typing_in or "").removeprefix("field ")
    index = names.index(now) + 1 if now in names else 0
    app.widgets.focus(None)
    screen.sliders.apply_what_was_left()
    if index < len(names) and names[index] not in screen.sliders.shown:
        screen.scroll_parameters(index - screen.first_parameter)
        screen.update(app.panels, app.viewing, app.layout)
    app.widgets.focus(f"field {names[index]}" if index < len(names) else None)


def _toggle_panel(name: str, app: Workspace) -> None:
    app.panels = [panel for panel in PANELS if (panel in app.panels) != (panel == name)] or app.panels


def _toggle(holder: object, name: str) -> None:
    setattr(holder, name, not getattr(holder, name))


def _next_traces(app: Workspace) -> None:
    app.viewing.trace_switches += 1


def _next_theme(app: Workspace) -> None:
    app.theme = next(name for name in THEMES if name != app.theme)
    app.lay_out()


def _ask_where(name: str, app: Workspace) -> None:
    export = EXPORTS[name]
    source = app.session.source
    suggested = app.folder / f"{source.stem}{'-parts' * (name == 'parts')}{export.suffixes[0]}"
    title = ACTIONS[name].meaning.capitalize()
    options = dict(export.options)
    app.show_dialog(
        FileDialog(title, suggested, export.suffixes, partial(app.write, export, options), True, options)
    )


def _export_menu(app: Workspace) -> None:
    names = [name for name in EXPORTS if name != "save"]
    options = [(ACTIONS[n].key, ACTIONS[n].meaning.capitalize(), partial(_ask_where, n, app)) for n in names]
    app.show_dialog(MenuDialog("Export", options))


def _view_menu(app: Workspace) -> None:
    words = {
        f"panel {name}": f"{'Hide' if name in app.panels else 'Show'}: {PANELS[name].title}"
        for name in PANEL_KEYS
    }
    others = "view", "traces", "error", "arrows", "keep", "mix", "sidebar", "full screen"
    words |= {name: ACTIONS[name].meaning.capitalize() for name in others}
    app.show_dialog(
        MenuDialog(
            "View", [(ACTIONS[n].key, text, partial(app.perform_action, n)) for n, text in words.items()]
        )
    )


def _gallery(app: Workspace) -> None:
    app.show_dialog(
        GalleryDialog(app.session.source.stem, app.thumbnails, lambda name: app.open(bundled_scenes()[name]))
    )


def _open(app: Workspace) -> None:
    def chosen(path: Path) -> None:
        _ = scene_or_fit(path).document  # a fault in the file keeps the dialog open
        app.folder = path.parent
        app.open(path)

    app.show_dialog(FileDialog("Open", app.folder, (".toml", *MATRIX_FILE_SUFFIXES), chosen, to_write=False))


def _scrub(share: float, app: Workspace) -> None:
    player = app.session.player
    timeline = app.session.timeline
    player.position = max(0, player.shown_step(timeline) + round(share * timeline.page_steps))


def _pan(across: float, down: float, app: Workspace) -> None:
    app.panel_input.pan(across, down)


def help_rows() -> list[tuple[str, str]]:
    keys: dict[str, list[str]] = {}
    for action in ACTIONS.values():
        keys.setdefault(action.meaning, []).append(action.key)
    return [(" ".join(names).replace(" Shift+", ""), meaning) for meaning, names in keys.items()]


ACTIONS = {
    "play": Action("Space", "play or pause", lambda app: app.session.play_or_pause()),
    "back": Action("←", "step back, or on", lambda app: app.session.player.nudge(app.session.timeline, -1)),
    "forward": Action("→", "step back, or on", lambda app: app.session.player.nudge(app.session.timeline, 1)),
    "scrub back": Action(",", "scrub back, or on", partial(_scrub, -0.1)),
    "scrub on": Action(".", "scrub back, or on", partial(_scrub, 0.1)),
    "slower": Action("↓", "slower, or faster", lambda app: app.session.player.change_speed(-1)),
    "faster": Action("↑", "slower, or faster", lambda app: app.session.player.change_speed(1)),
    "reset": Action("R", "back to the start", lambda app: app.session.reset()),
    "repeat": Action("W", "at the end stop, repeat or run on", _next_ending),
    "field": Action("Tab", "type the next parameter", _next_field),
    "edit": Action("H", "edit the model", lambda app: app.show_dialog(EditorDialog(app.session))),
    "state": Action(
        "U", "type or pick a state", lambda app: app.show_dialog(EditorDialog(app.session, "State"))
    ),
    "mix": Action("8", "mix the modes", lambda app: app.show_dialog(ModesDialog(app.session))),
    "picture": Action("P", "next picture", partial(_next_option, "picture")),
    "form": Action("F", "next form", partial(_next_option, "form")),
    "kind": Action("K", "springs, pendulums or a bench", partial(_next_option, "kind")),
    "errors": Action("B", "build with larger part errors", _next_part_error),
    "mode": Action("M", "excite the next mode", _next_mode),
    "move": Action(
        "N", "move the first mass, or push it", lambda app: app.panel_input.nudge(app.screen.board, False)
    ),
    "push": Action(
        "J", "move the first mass, or push it", lambda app: app.panel_input.nudge(app.screen.board, True)
    ),
    "undo": Action("Ctrl+Z", "undo", lambda app: app.session.undo()),
    "redo": Action("Ctrl+Y", "redo", lambda app: app.session.redo()),
    "views": Action("F2", "the panels and the views", _view_menu),
    "arrows": Action("A", "force arrows", lambda app: _toggle(app.viewing, "force_arrows")),
    "view": Action("Y", "the row, or the lanes", lambda app: _toggle(app.viewing, "other_view")),
    "error": Action("9", "plot the error", lambda app: _toggle(app.viewing, "error_plot")),
    "keep": Action("Q", "keep this run to compare with", _keep),
    "sidebar": Action("Z", "all the controls, or few", partial(_switch, "has_sidebar")),
    "present": Action("F5", "present", partial(_switch, "is_presenting")),
    "traces": Action("X", "other traces", _next_traces),
    **{
        f"panel {name}": Action(str(number), "show or hide a panel", partial(_toggle_panel, name))
        for number, name in enumerate(PANEL_KEYS, 1)
    },
    "zoom in": Action(
        "+", "zoom in, out, or to fit", lambda app: app.panel_input.zoom(app.screen.board, 1.4)
    ),
    "zoom out": Action(
        "−", "zoom in, out, or to fit", lambda app: app.panel_input.zoom(app.screen.board, 1 / 1.4)
    ),
    "zoom to fit": Action(
        "0", "zoom in, out, or to fit", lambda app: app.panel_input.zoom(app.screen.board, 0)
    ),
    **{
        f"pan {arrow}": Action(f"Shift+{arrow}", "pan", partial(_pan, *by))
        for arrow, by in {"←": (-0.2, 0), "→": (0.2, 0), "↑": (0, -0.2), "↓": (0, 0.2)}.items()
    },
    "theme": Action("T", "dark or light", _next_theme),
    "full screen": Action("F11", "full screen", lambda app: app.toggle_full_screen()),
    "gallery": Action("G", "the course and its scenes", _gallery),
    "previous": Action("PgUp", "previous or next step or scene", partial(_next_scene, -1)),
    "next": Action("PgDn", "previous or next step or scene", partial(_next_scene, 1)),
    "open": Action("O", "open a file", _open),
    "save": Action("S", "save the scene", partial(_ask_where, "save")),
    "export": Action("E", "the export menu", _export_menu),
    "data": Action("D", "export the data", partial(_ask_where, "data")),
    "still": Action("I", "export a still", partial(_ask_where, "still")),
    "video": Action("V", "export a video", partial(_ask_where, "video")),
    "parts": Action("L", "export the parts list", partial(_ask_where, "parts")),
    "circuit": Action("C", "export the circuit", partial(_ask_where, "circuit")),
    "cancel": Action("Esc", "close, or cancel long work", lambda app: app.cancel()),
    "help": Action("?", "this list", lambda app: app.show_dialog(KeysDialog(help_rows()))),
    "quit": Action("Ctrl+Q", "quit", lambda app: app.quit()),
}
BY_KEY = {action.key: name for name, action in ACTIONS.items()}
