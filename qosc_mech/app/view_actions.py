"""This module holds the actions that choose what the window shows: its panels, its controls and its zoom."""

from qosc_mech.app.workspace import Workspace
from qosc_mech.plots.theme import THEMES
from qosc_mech.render.panels import PANELS

_DISPLACED_PANELS = {"scan": {"traces"}, "measure": {"modes", "energies"}}  # to make room for each


def toggle_sidebar(app: Workspace) -> None:
    app.layout = app.layout._replace(has_sidebar=not app.layout.has_sidebar)


def toggle_presenting(app: Workspace) -> None:
    """Enter or leave presentation mode, which shows only the panels and the caption."""
    app.layout = app.layout._replace(is_presenting=not app.layout.is_presenting)
    if app.layout.is_presenting:
        app.message.show("Esc brings the controls back.")


def toggle_panel(name: str, app: Workspace) -> None:
    """Show a hidden panel in its usual place, or hide a shown one unless it is the last."""
    shown = set(app.panels) ^ {name}
    if shown:
        app.panels = [panel for panel in PANELS if panel in shown]


def swap_in_panel(name: str, app: Workspace) -> None:
    """Show a panel in place of others, or else hide it and bring back those that it displaced."""
    shown = set(app.panels)
    if name in shown:
        shown = (shown - {name}) | app.displaced_panels.pop(name, set())
    else:
        app.displaced_panels[name] = shown & _DISPLACED_PANELS[name]
        shown = (shown - _DISPLACED_PANELS[name]) | {name}
    if shown:
        app.panels = [panel for panel in PANELS if panel in shown]


def measure(count: int, app: Workspace) -> None:
    """Show the Measure panel if it is hidden, and make so many measurements."""
    if "measure" not in app.panels:
        swap_in_panel("measure", app)
    app.measurer.measure(count)


def toggle_view_option(attribute: str, app: Workspace) -> None:
    """Flip one of the boolean view options."""
    setattr(app.view_options, attribute, not getattr(app.view_options, attribute))


def cycle_traces(app: Workspace) -> None:
    """Plot the next kind of trace: observables, populations or positions."""
    app.view_options.trace_switches += 1


def toggle_theme(app: Workspace) -> None:
    app.theme = next(name for name in THEMES if name != app.theme)
    app.lay_out()


def zoom(factor: float, app: Workspace) -> None:
    """Multiply the zoom of the apparatus by `factor`. A factor of 0 shows all of it."""
    app.panel_input.zoom(app.screen.panel_grid, factor)


def pan(across: float, down: float, app: Workspace) -> None:
    """Move the viewport over the apparatus, by fractions of the viewport's width and height."""
    app.panel_input.pan(across, down)
