"""The parameters, the mapping's menus, and the Build panel with its slider for part errors."""

import math
from functools import partial
from typing import Any

from pygame import Rect, Surface

from qosc_mech.app.session import Session
from qosc_mech.app.sliders import ROW, ParameterSliders
from qosc_mech.app.widgets import Widgets
from qosc_mech.errors import QoscError, redirect_warnings
from qosc_mech.mapping.forms import FORMS
from qosc_mech.mapping.pictures import PICTURES
from qosc_mech.render.panel import ViewOptions, paint_card
from qosc_mech.render.panels.build import BuildPanel
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.hardware import HARDWARE_KINDS
from qosc_mech.simulation.machine import Machine

LARGEST_PART_ERROR = 0.1
MENUS = {"picture": tuple(PICTURES), "form": tuple(FORMS), "kind": tuple(HARDWARE_KINDS)}


def chosen(session: Session, menu: str) -> str:
    setup = session.timeline.setup
    return {"picture": setup.picture, "form": setup.mapping_options.form, "kind": setup.hardware.kind}[menu]


def choose(session: Session, menu: str, option: str) -> None:
    values: dict[str, Any] = {"apparatus.kind" if menu == "kind" else f"mapping.{menu}": option}
    if menu == "picture":  # mirrors count the old picture's oscillators
        values["mapping.mirror"] = None
        values |= {} if option == "carrier" else {"mapping.carrier": None, "mapping.coupling": None}
    if menu == "kind":  # and a step suits one engine only
        values["run.step"] = None
        if "bench" in {option, chosen(session, menu)}:  # and only a bench swings so wide
            values["apparatus.swing"] = None
    session.change(values)


def can_picture(source: SceneSource, name: str) -> bool:
    try:
        with redirect_warnings():
            PICTURES[name](source.setup.model, source.setup.mapping_options.offset)
    except QoscError:
        return False
    return True


def can_be_a_bench(source: SceneSource) -> bool:
    if source.setup.picture != "carrier":
        return False
    try:
        with redirect_warnings():
            _ = Machine(
                source.with_changes({"apparatus.kind": "bench", "apparatus.swing": None}).setup
            ).engine
    except QoscError:
        return False
    return True


class Sidebar:
    def __init__(self, session: Session, widgets: Widgets, rect: Rect) -> None:
        self.session = session
        self.widgets = widgets
        self.style = widgets.style
        self.rect = rect
        px = self.style.px
        gap = self.style.px(10)
        names = list(session.source.document.parameters)
        room = rect.height - px(152) - px(150) - 2 * gap - px(42)
        self._row = px(ROW + 2)
        self.capacity = max(1, room // self._row)
        height = px(42) + min(max(len(names), 1), self.capacity) * self._row
        self.parameters = rect.move_to(height=height)
        self._mapping = rect.move_to(top=self.parameters.bottom + gap, height=px(152))
        self._build = rect.move_to(
            top=self._mapping.bottom + gap, height=rect.bottom - self._mapping.bottom - gap
        )

    def _inner(self, card: Rect, top: float, height: float) -> Rect:
        margin = self.style.px(14)
        return Rect(card.left + margin, card.top + top, card.width - 2 * margin, height)

    def build(self, backdrop: Surface, sliders: ParameterSliders, first: int) -> None:
        """Make the widgets, and paint what goes with them. `first` is the first parameter on show."""
        style = self.style
        widgets = self.widgets
        px = self.style.px
        names = list(self.session.source.document.parameters)
        shown = names[first : first + self.capacity]
        paint_card(backdrop, style, self.parameters, "Parameters")
        if len(names) > self.capacity:
            note = f"{first + 1}–{first + len(shown)} of {len(names)} ↕"
            style.draw_text(
                backdrop,
                note,
                (self.parameters.right - px(12), self.parameters.top + px(19)),
                "midright",
                size=13,
            )
        if not names:
            style.draw_paragraph(
                backdrop,
                "This scene has none. Edit H, or drag a mass.",
                self._inner(self.parameters, px(36), self._row),
                size=14,
            )
        for index, name in enumerate(shown):
            sliders.add(backdrop, name, self._inner(self.parameters, px(34) + index * self._row, px(ROW)))
        paint_card(backdrop, style, self._mapping, "Mapping")
        for index, (menu, options) in enumerate(MENUS.items()):
            row = self._inner(self._mapping, px(38 + 36 * index), px(30))
            style.draw_text(backdrop, menu.capitalize(), row.midleft)
            box = row.move_to(width=round(0.7 * row.width), right=row.right)
            widgets.menu(menu, box, options, chosen(self.session, menu), partial(choose, self.session, menu))
        paint_card(backdrop, style, self._build, "")
        row = self._inner(self._build, self._build.height - px(30), px(22))
        widgets.slider("part errors", backdrop, row, self._slid_errors)

    def refresh(self, backdrop: Surface, viewing: ViewOptions) -> None:
        """Show the verdict on the present values."""
        session = self.session
        widgets = self.widgets
        px = self.style.px
        error = session.state.part_error
        widgets.set_slider("part errors", math.sqrt(error / LARGEST_PART_ERROR))
        text_area = self._build.move_to(height=self._build.height - px(50))
        panel = BuildPanel(session.timeline, self.style, text_area, viewing)
        panel.verdict = session.assessment.answer
        panel.paint(backdrop)
        row = self._inner(self._build, text_area.height, px(20))
        self.style.draw_text(backdrop, "Part errors", row.midleft)
        self.style.draw_text(
            backdrop, f"±{100 * error:.3g}%", row.midright, "midright", self.style.theme.text
        )

    def _slid_errors(self, share: float) -> None:
        self.session.set_part_error(float(f"{LARGEST_PART_ERROR * share**2:.2g}"), self.widgets.gesture)
