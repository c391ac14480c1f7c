"""pygame_gui's widgets, each made together with what it does."""

from collections.abc import Callable, Sequence
from typing import Any

import pygame
import pygame_gui
from pygame import Event, Rect, Surface
from pygame_gui import elements
from pygame_gui.core import ObjectID

from qosc_mech.app.text_field import TextField
from qosc_mech.app.widget_theme import widget_theme
from qosc_mech.render import shapes
from qosc_mech.render.style import Style

_REPORTS = {
    pygame_gui.UI_BUTTON_PRESSED,
    pygame_gui.UI_DROP_DOWN_MENU_CHANGED,
    pygame_gui.UI_SELECTION_LIST_NEW_SELECTION,
}


class Widgets:
    def __init__(self, style: Style, size: tuple[int, int], density: float) -> None:
        self.style = style
        self.manager = pygame_gui.UIManager(size, widget_theme(style), enable_live_theme_updates=False)
        self.manager.mouse_pos_scale_factor = [density, density]
        self.named: dict[str, Any] = {}
        self.gesture: object = None  # one object for as long as a slider is held
        self._actions: dict[Any, Callable[..., object]] = {}
        self._held: elements.UIHorizontalSlider | None = None

    def clear(self) -> None:
        self.manager.set_focus_set(None)
        for widget in self.named.values():
            if not isinstance(widget, TextField):
                widget.kill()
        self.named = {}
        self._actions = {}
        self._held = None

    def _add(self, name: str, widget: Any, action: Callable[..., object] | None = None) -> Any:
        self.named[name] = widget
        if action is not None:
            self._actions[widget] = action
        return widget

    def button(
        self, name: str, rect: Rect, text: str, action: Callable[[], object], look: str | None = None
    ) -> None:
        self._add(name, elements.UIButton(rect, text, self.manager, object_id=ObjectID(None, look)), action)

    def entry(self, name: str, rect: Rect, text: str, action: Callable[[str], object] | None) -> None:
        """Of one line, whose text Enter gives to the action; or with no action, of many."""
        self._add(name, TextField(self.style, rect, text, action))

    def menu(
        self, name: str, rect: Rect, options: Sequence[str], chosen: str, action: Callable[[str], object]
    ) -> None:
        labelled: list[str | tuple[str, str]] = [(option, option) for option in options]
        limit = (len(options) + 1) * self.style.px(28)
        self._add(
            name,
            elements.UIDropDownMenu(
                labelled, (chosen, chosen), rect, self.manager, expansion_height_limit=limit
            ),
            action,
        )

    def choices(self, name: str, rect: Rect, options: Sequence[str], action: Callable[[str], object]) -> None:
        self._add(name, elements.UISelectionList(rect, list(options), self.manager), action)

    def slider(self, name: str, backdrop: Surface, row: Rect, action: Callable[[float], object]) -> None:
        """From 0 to 1. The thin track is painted on the backdrop."""
        side = self.style.px(18)
        rect = Rect(row.left, row.centery - side // 2, row.width, side)
        track = Rect(0, 0, rect.width - 4, self.style.px(5)).move_to(center=rect.center)
        shapes.rounded_box(backdrop, self.style.theme.line, track, track.height // 2)
        self._add(name, elements.UIHorizontalSlider(rect, 0.0, (0.0, 1.0), self.manager), action)

    def set_slider(self, name: str, share: float) -> None:
        if name in self.named and not self.is_holding(name):
            self.named[name].set_current_value(min(max(float(share), 0.0), 1.0))

    def set_text(self, name: str, text: str) -> None:
        widget = self.named[name]
        if widget.text != text:
            widget.set_text(text)

    def is_holding(self, name: str) -> bool:
        return self._held is not None and self._held is self.named.get(name)

    @property
    def typing_in(self) -> str | None:
        return next((name for name, field in self._fields.items() if field.is_focused), None)

    @property
    def _fields(self) -> dict[str, TextField]:
        return {name: widget for name, widget in self.named.items() if isinstance(widget, TextField)}

    def name_at(self, point: tuple[int, int]) -> str | None:
        return next(
            (name for name, widget in self.named.items() if Rect(widget.rect).collidepoint(point)), None
        )

    @property
    def menu_is_open(self) -> bool:
        menus = (widget for widget in self.named.values() if isinstance(widget, elements.UIDropDownMenu))
        return any(menu.current_state is menu.menu_states["expanded"] for menu in menus)

    def focus(self, name: str | None, select_all: bool = True) -> None:
        self.manager.set_focus_set(None)
        for own, field in self._fields.items():
            field.is_focused = own == name
            field.select(0 if select_all else len(field.text), len(field.text))

    def handle(self, event: Event, point: tuple[int, int]) -> bool:
        """Whether a widget took the event. `point` is the pointer, in pixels."""
        if self._slide(event, point):
            return True
        if (
            event.type == pygame.MOUSEBUTTONDOWN
            and event.button == pygame.BUTTON_LEFT
            and not self.menu_is_open
        ):
            under = self.name_at(point)
            if under != self.typing_in:
                self.focus(under if under in self._fields else None)
                if under in self._fields and self._fields[under].is_one_line:
                    return True  # with all of it selected, so that typing replaces it
        if self.typing_in is not None and self._fields[self.typing_in].handle(event, point):
            return True
        taken = self.manager.process_events(event)
        if event.type in _REPORTS and getattr(event, "ui_element", None) in self._actions:
            self._actions[event.ui_element](*([event.text] if hasattr(event, "text") else []))
            return True
        return bool(taken)

    def _slide(self, event: Event, point: tuple[int, int]) -> bool:
        """pygame_gui's slider moves only by its thumb, and lets go when the pointer strays."""
        if (
            event.type == pygame.MOUSEBUTTONDOWN
            and event.button == pygame.BUTTON_LEFT
            and not self.menu_is_open
        ):
            sliders = (w for w in self.named.values() if isinstance(w, elements.UIHorizontalSlider))
            self._held = next((s for s in sliders if Rect(s.rect).inflate(0, 4).collidepoint(point)), None)
            self.gesture = object()
        if self._held is None or event.type not in {
            pygame.MOUSEBUTTONDOWN,
            pygame.MOUSEMOTION,
            pygame.MOUSEBUTTONUP,
        }:
            return False
        if event.type == pygame.MOUSEBUTTONUP:
            self._held = None
            return True
        self.focus(None)
        travel = Rect(self._held.rect).inflate(-self.style.px(18), 0)
        share = min(max((point[0] - travel.left) / travel.width, 0.0), 1.0)
        self._held.set_current_value(share)
        self._actions[self._held](share)
        return True

    def draw(self, surface: Surface, seconds: float) -> None:
        self.manager.update(seconds)
        for field in self._fields.values():
            field.draw(surface)
        self.manager.draw_ui(surface)
