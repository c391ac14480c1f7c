"""This module makes the labelled text fields of one item of the level diagram, each with its slider button.

The field labelled "width" is the widget "diagram width", and its button is "diagram width slider".
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from pygame import Rect, Surface

from qosc_mech.app.diagram import fields
from qosc_mech.app.diagram.reading import Item
from qosc_mech.app.widgets import Widgets
from qosc_mech.scene.source import SceneSource

ROW_HEIGHT = 34  # before scaling
LABEL_WIDTH = 80

Rewrite = Callable[[SceneSource], SceneSource]


class Typing(NamedTuple):
    """Typing holds the state of a field that has the keyboard."""

    item: Item
    label: str
    text: str | None  # None if nothing has been typed yet


class FieldRows:
    """FieldRows holds the widgets for some fields of an item, and applies what is typed in them."""

    def __init__(self, widgets: Widgets, item: Item, apply: Callable[[Rewrite], None]) -> None:
        self._widgets = widgets
        self._item = item
        self._apply = apply
        self._rows: dict[str, Rect] = {}  # by label
        self._texts: dict[str, str] = {}  # what each field held when it was last set or applied

    def add(self, label: str, row: Rect, has_button: bool = True, label_width: float = LABEL_WIDTH) -> None:
        """Put a field in a row, with room for its label on the left and for a button on the right."""
        px = self._widgets.style.px
        name = f"diagram {label}"
        button = row.move_to(width=px(62), right=row.right)
        right = button.left - px(4) if has_button else row.right
        field = row.move_to(left=row.left + px(label_width), width=right - row.left - px(label_width))
        self._widgets.add_text_field(name, field, "", lambda _: self._widgets.focus(None))
        if has_button:
            make_slider = partial(fields.with_slider, item=self._item, label=label)
            self._widgets.add_button(f"{name} slider", button, "Slider", partial(self._apply, make_slider))
        self._rows[label] = row
        self._texts[label] = ""

    def refresh(self, surface: Surface, source: SceneSource) -> None:
        """Paint the labels, and show the scene's values in every field but one that is being typed in."""
        widgets = self._widgets
        texts = fields.field_texts(source, self._item)
        for label, row in self._rows.items():
            name = f"diagram {label}"
            widgets.style.draw_text(surface, label[0].upper() + label[1:], row.midleft)
            if widgets.focused_field != name or widgets.text_of(name) == self._texts[label]:
                self._show(label, texts[label])
            button = widgets.named.get(f"{name} slider")
            if button is not None and fields.can_become_slider(source, label, texts[label]):
                button.show()
            elif button is not None:
                button.hide()

    def _show(self, label: str, text: str) -> None:
        self._texts[label] = text
        self._widgets.set_text(f"diagram {label}", text)

    def apply_finished_typing(self) -> None:
        """Apply each field whose text has changed and that has lost the keyboard, as it does on Enter."""
        for label in self._rows:
            text = self._widgets.text_of(f"diagram {label}")
            if text != self._texts[label] and self._widgets.focused_field != f"diagram {label}":
                self._texts[label] = text
                self._apply(partial(fields.with_field, item=self._item, label=label, text=text))

    def typing(self) -> Typing | None:
        """Return the state of the field that has the keyboard, if one of these has."""
        label = (self._widgets.focused_field or "").removeprefix("diagram ")
        if label not in self._rows:
            return None
        text = self._widgets.text_of(f"diagram {label}")
        return Typing(self._item, label, None if text == self._texts[label] else text)

    def resume(self, typing: Typing) -> None:
        """Give the keyboard and the typed text back to a field that was made anew, if it is one of these."""
        if typing.item != self._item or typing.label not in self._rows:
            return
        if typing.text is not None:
            self._widgets.set_text(f"diagram {typing.label}", typing.text)
        self._widgets.focus(f"diagram {typing.label}", select_all=typing.text is None)

    def abandon_typing(self) -> None:
        for label, text in self._texts.items():
            self._show(label, text)
