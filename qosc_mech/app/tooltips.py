"""This module finds what a tooltip should say about the control or the panel under the pointer."""

from pygame import Rect

from qosc_mech.app.actions import ACTIONS
from qosc_mech.app.explanations import OPTION_HELP, WIDGET_HELP
from qosc_mech.app.mapping_menus import MENU_OPTIONS, option_in_use
from qosc_mech.app.workspace import Workspace


def subject_at(app: Workspace, point: tuple[int, int]) -> Rect:
    """Return the box of what a tooltip at a point explains: a control or a panel."""
    boxes = [*app.screen.sliders.boxes.values()]
    name = app.widgets.name_at(point)
    if name is not None:
        boxes.append(app.screen.control_box(name))
    for panel in app.screen.panel_grid.panels:
        boxes += [panel.content_rect, panel.rect]
    return next((box for box in boxes if box.collidepoint(point)), Rect(point, (1, 1)))


def text_at(app: Workspace, point: tuple[int, int]) -> str:
    """Return the explanation of the button, menu, slider or part of a panel at a point, or ""."""
    button = app.screen.panel_grid.button_at(point)
    name = app.widgets.name_at(point) or ("" if button is None else button[0])
    if name in ACTIONS:
        action = ACTIONS[name]
        description = action.description[0].upper() + action.description[1:]
        return f"{description} ({action.key})"
    if name in MENU_OPTIONS:
        return OPTION_HELP[option_in_use(app.session, name)]
    if name in WIDGET_HELP:
        return WIDGET_HELP[name]
    if name.startswith("diagram ") and name.endswith(" slider"):
        return "Give this number a slider, which can also be scanned"
    return app.screen.sliders.tooltip_at(point) or app.screen.panel_grid.describe(point)
