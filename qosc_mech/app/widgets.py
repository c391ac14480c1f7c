"""This module manages a set of named widgets, each with the callback that it triggers.

All but the text fields are pygame_gui's.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import pygame
import pygame_gui
from pygame import Event, Rect, Surface
from pygame_gui import elements
from pygame_gui.core import ObjectID

from qosc_mech.app.events import POINTER_EVENTS, is_left_press
from qosc_mech.app.text_field import TextField
from qosc_mech.app.widget_theme import widget_theme
from qosc_mech.render import shapes
from qosc_mech.render.style import Style

# The events by which pygame_gui says that a widget was used.
_ACTIVATION_EVENTS = {
    pygame_gui.UI_BUTTON_PRESSED,
    pygame_gui.UI_DROP_DOWN_MENU_CHANGED,
    pygame_gui.UI_SELECTION_LIST_NEW_SELECTION,
}
_THUMB_SIZE = 18  # of a slider, before scaling


class Widgets:
    """A Widgets object makes, draws and sends events to the widgets of the main view or of a dialog."""

    def __init__(self, style: Style, size: tuple[int, int], pixel_density: float) -> None:
        """Make an empty set of widgets.

        `size` is in pixels. `pixel_density` is the pixels in a unit of the mouse's coordinates.
        """
        self.style = style
        self.manager = pygame_gui.UIManager(size, widget_theme(style), enable_live_theme_updates=False)
        self.manager.mouse_pos_scale_factor = [pixel_density, pixel_density]
        self.named: dict[str, Any] = {}  # every widget, by its name
        self.gesture: object = None  # a new object for each drag of a slider, so that it is undone as one
        self._callbacks: dict[Any, Callable[..., object]] = {}  # by widget
        self._held_slider: elements.UIHorizontalSlider | None = None
        # Making a widget is slow, so one that is removed and added again within a frame is used again.
        self._spares: list[Any] = []

    def clear(self) -> None:
        """Remove all the widgets."""
        self.manager.set_focus_set(None)
        self.remove_all("")
        self._held_slider = None

    def remove_all(self, prefix: str) -> None:
        """Remove the widgets whose names begin with `prefix`."""
        for name in [name for name in self.named if name.startswith(prefix)]:
            widget = self.named.pop(name)
            if not isinstance(widget, TextField):
                del self._callbacks[widget]
                self._spares.append(widget)

    def _take_spare(self, kind: type, rect: Rect, is_alike: Callable[[Any], bool] = lambda _: True) -> Any:
        """Move a removed widget of this kind and size to `rect`, and return it, if one is alike."""
        for widget in self._spares:
            is_same_kind = type(widget) is kind
            if is_same_kind and widget.rect.size == rect.size and is_alike(widget):
                self._spares.remove(widget)
                if widget.rect.topleft != rect.topleft:
                    widget.set_relative_position(rect.topleft)
                return widget
        return None

    def _destroy_spares(self) -> None:
        while self._spares:
            self._spares.pop().kill()

    def _register(self, name: str, widget: Any, callback: Callable[..., object]) -> None:
        self.named[name] = widget
        self._callbacks[widget] = callback

    def add_button(
        self, name: str, rect: Rect, text: str, on_click: Callable[[], object], theme_class: str | None = None
    ) -> None:
        """Add a button. `theme_class` picks another look from the widget theme, such as "@card"."""
        button = self._take_spare(
            elements.UIButton, rect, lambda spare: (spare.text, spare.class_ids[-1]) == (text, theme_class)
        ) or elements.UIButton(rect, text, self.manager, object_id=ObjectID(None, theme_class))
        self._register(name, button, on_click)

    def add_text_field(
        self, name: str, rect: Rect, text: str, on_enter: Callable[[str], object] | None
    ) -> None:
        """Add a field of one line, whose text Enter passes to `on_enter`; or of many, if that is None."""
        self.named[name] = TextField(self.style, rect, text, on_enter)

    def add_menu(
        self, name: str, rect: Rect, options: Sequence[str], selected: str, on_select: Callable[[str], object]
    ) -> None:
        """Add a drop-down menu that opens far enough to show all its options."""
        labels_and_ids: list[str | tuple[str, str]] = [(option, option) for option in options]
        open_height = (len(options) + 1) * self.style.px(28)

        def is_alike(spare: Any) -> bool:
            is_closed = spare.current_state is spare.menu_states["closed"]
            return is_closed and (spare.options_list, spare.selected_option[0]) == (labels_and_ids, selected)

        menu = self._take_spare(elements.UIDropDownMenu, rect, is_alike) or elements.UIDropDownMenu(
            labels_and_ids, (selected, selected), rect, self.manager, expansion_height_limit=open_height
        )
        self._register(name, menu, on_select)

    def add_list(
        self, name: str, rect: Rect, options: Sequence[str], on_select: Callable[[str], object]
    ) -> None:
        """Add a scrolling list, which passes the option that is clicked to `on_select`."""
        self._register(name, elements.UISelectionList(rect, list(options), self.manager), on_select)

    def add_slider(
        self, name: str, backdrop: Surface, row: Rect, on_slide: Callable[[float], object]
    ) -> None:
        """Add a slider from 0 to 1 across the middle of `row`, and paint its track on the backdrop."""
        thumb_size = self.style.px(_THUMB_SIZE)
        rect = Rect(row.left, row.centery - thumb_size // 2, row.width, thumb_size)
        track = Rect(0, 0, rect.width - 4, self.style.px(5)).move_to(center=rect.center)
        shapes.rounded_box(backdrop, self.style.theme.line, track, track.height // 2)
        slider = self._take_spare(elements.UIHorizontalSlider, rect) or elements.UIHorizontalSlider(
            rect, 0.0, (0.0, 1.0), self.manager
        )
        slider.set_current_value(0.0)
        self._register(name, slider, on_slide)

    def set_slider(self, name: str, fraction: float) -> None:
        """Move a slider without calling its callback, unless it is absent or the user is holding it."""
        if name in self.named and not self.is_holding(name):
            self.named[name].set_current_value(min(max(float(fraction), 0.0), 1.0))

    def set_text(self, name: str, text: str) -> None:
        """Change the text of a button or a field, if it differs."""
        widget = self.named[name]
        if widget.text != text:
            widget.set_text(text)

    def text_of(self, name: str) -> str:
        """Return what a text field holds."""
        return self.named[name].text

    def is_holding(self, name: str) -> bool:
        """Return whether the user is dragging the slider of that name."""
        return self._held_slider is not None and self._held_slider is self.named.get(name)

    @property
    def focused_field(self) -> str | None:
        """Return the name of the text field that the user is typing in, if any."""
        return next((name for name, field in self._text_fields.items() if field.is_focused), None)

    @property
    def _text_fields(self) -> dict[str, TextField]:
        return {name: widget for name, widget in self.named.items() if isinstance(widget, TextField)}

    @property
    def is_menu_open(self) -> bool:
        """Say whether a drop-down menu is open, and so may cover other widgets."""
        menus = (widget for widget in self.named.values() if isinstance(widget, elements.UIDropDownMenu))
        return any(menu.current_state is menu.menu_states["expanded"] for menu in menus)

    def name_at(self, point: tuple[int, int]) -> str | None:
        """Return the name of the widget at a point, if any."""
        for name, widget in self.named.items():
            if Rect(widget.rect).collidepoint(point) and getattr(widget, "visible", True):
                return name
        return None

    def focus(self, name: str | None, select_all: bool = True) -> None:
        """Give the keyboard to a text field, or to none. Its text is selected, or the cursor goes last."""
        self.manager.set_focus_set(None)
        for field_name, field in self._text_fields.items():
            field.is_focused = field_name == name
            end = len(field.text)
            field.select(0 if select_all else end, end)

    def focus_next(self, prefix: str) -> None:
        """Pass the keyboard on in reading order, among the text fields whose names begin with `prefix`."""
        fields = {name: field.rect for name, field in self._text_fields.items() if name.startswith(prefix)}
        names = sorted(fields, key=lambda name: (fields[name].top, fields[name].left))
        following = dict(pairwise(names))
        self.focus(following.get(self.focused_field or ""))

    def handle(self, event: Event, pointer: tuple[int, int]) -> bool:
        """Offer an event to the widgets, and return whether one took it. `pointer` is in pixels."""
        self._destroy_spares()
        if self._handle_slider_drag(event, pointer):
            return True

        if is_left_press(event) and not self.is_menu_open:
            clicked = self.name_at(pointer)
            if clicked != self.focused_field:
                self.focus(clicked if clicked in self._text_fields else None)
                if clicked in self._text_fields and self._text_fields[clicked].is_one_line:
                    return True  # all its text stays selected, so that typing replaces it

        focused = self.focused_field
        if focused is not None and self._text_fields[focused].handle(event, pointer):
            return True

        was_taken = self.manager.process_events(event)
        if event.type in _ACTIVATION_EVENTS and getattr(event, "ui_element", None) in self._callbacks:
            callback = self._callbacks[event.ui_element]
            if hasattr(event, "text"):  # the option that was chosen from a menu or a list
                callback(event.text)
            else:
                callback()
            return True
        return bool(was_taken)

    def _handle_slider_drag(self, event: Event, pointer: tuple[int, int]) -> bool:
        """Grab, move or release a slider, and return whether the event did so.

        pygame_gui's own handling moves a slider only by its thumb, and lets go when the pointer strays.
        """
        if is_left_press(event) and not self.is_menu_open:
            self._held_slider = self._slider_at(pointer)
            self.gesture = object()
        slider = self._held_slider
        if slider is None or event.type not in POINTER_EVENTS:
            return False
        if event.type == pygame.MOUSEBUTTONUP:
            self._held_slider = None
            return True

        self.focus(None)
        thumb_travel = Rect(slider.rect).inflate(-self.style.px(_THUMB_SIZE), 0)
        fraction = min(max((pointer[0] - thumb_travel.left) / thumb_travel.width, 0.0), 1.0)
        slider.set_current_value(fraction)
        self._callbacks[slider](fraction)
        return True

    def _slider_at(self, point: tuple[int, int]) -> elements.UIHorizontalSlider | None:
        """Return the slider at a point, or within two pixels above or below it."""
        sliders = (
            widget for widget in self.named.values() if isinstance(widget, elements.UIHorizontalSlider)
        )
        return next(
            (slider for slider in sliders if Rect(slider.rect).inflate(0, 4).collidepoint(point)), None
        )

    def draw(self, surface: Surface, seconds: float) -> None:
        """Update the widgets for the `seconds` since the last frame, and draw them."""
        self._destroy_spares()
        self.manager.update(seconds)
        for field in self._text_fields.values():
            field.draw(surface)
        self.manager.draw_ui(surface)
