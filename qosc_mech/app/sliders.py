"""This module makes a text field and a slider for each of a scene's parameters that is on show.

The widgets of a parameter g are named "field g" and "slider g". `style.px` scales a length from a window of
1600×900 to the present one.
"""

import math
from functools import partial

from pygame import Rect, Surface

from qosc_mech.app.session import Session
from qosc_mech.app.widgets import Widgets
from qosc_mech.render.scan_plot import usual_range
from qosc_mech.scene.reading import number_reader_for, slider_range
from qosc_mech.scene.source import parse_typed_value

PARAMETER_ROW_HEIGHT = 66  # before scaling


class ParameterSliders:
    """ParameterSliders makes and updates the parameters' widgets, and sends their values to the session."""

    def __init__(self, session: Session, widgets: Widgets) -> None:
        self.session = session
        self.widgets = widgets
        self.style = widgets.style
        self.boxes: dict[str, Rect] = {}  # where each parameter on show is drawn
        self.shown_names: list[str] = []
        self._base_ranges: dict[str, tuple[float, float]] = {}  # chosen once for each slider
        self._ranges: dict[str, tuple[float, float]] = {}  # the same, widened to take in the present value
        self._last_focused_field: str | None = None

    def add(self, backdrop: Surface, name: str, box: Rect) -> None:
        """Lay out a parameter in `box`: its name, field and unit, then its description, then its slider."""
        style = self.style
        px = style.px
        parameter = self.session.source.document.parameters[name]

        row = box.move_to(height=px(26))
        unit = parameter.unit.replace("^-1", "⁻¹")
        unit_box = style.draw_text(backdrop, unit, row.midright, "midright", size=13, max_width=row.width / 4)
        field = row.move_to(width=px(84), right=unit_box.left - px(4) if unit else row.right)
        name_width = field.left - row.left - 4
        style.draw_text(backdrop, name, row.midleft, colour=style.theme.text, max_width=name_width)
        style.draw_text(
            backdrop, parameter.about, (row.left, row.bottom + px(8)), size=12, max_width=row.width
        )

        self.widgets.add_text_field(f"field {name}", field, "", partial(self._on_enter, name))
        slider_row = row.move(0, px(40))
        self.widgets.add_slider(f"slider {name}", backdrop, slider_row, partial(self._on_slide, name))
        self.shown_names.append(name)
        self.boxes[name] = box

    def tooltip_at(self, point: tuple[int, int]) -> str:
        """Return the meaning and the unit of the parameter at a point, or "" if none is there."""
        parameters = self.session.source.document.parameters
        name = next((name for name, box in self.boxes.items() if box.collidepoint(point)), None)
        if name not in parameters:
            return ""
        parameter = parameters[name]
        tooltip = f"{name}: {parameter.about or 'a number of the model'}"
        if parameter.unit:
            tooltip += f", in {parameter.unit}"
        return tooltip

    def refresh(self) -> None:
        """Show each parameter's present value, except in a widget that the user is working."""
        document = self.session.source.document
        numbers = number_reader_for(document)
        for name in self.shown_names:
            value = numbers.parameters[name].real
            self._update_range(name, value, *slider_range(document, numbers, name))
            low, high = self._ranges[name]
            self.widgets.set_slider(f"slider {name}", (value - low) / (high - low))
            if self.widgets.focused_field != f"field {name}":
                self.widgets.set_text(f"field {name}", self._value_text(name))

    def _value_text(self, name: str) -> str:
        """Return a parameter's present value as its field shows it."""
        value = number_reader_for(self.session.source.document).parameters[name]
        return f"{value:.6g}"

    def _update_range(self, name: str, value: float, low: float | None, high: float | None) -> None:
        """Widen a slider's base range to take in `value`, unless the slider is being held.

        `low` and `high` are the limits that the scene gives, if any. They set the base range the first time.
        """
        if not math.isfinite(value):
            value = 0.0
        if name not in self._base_ranges:
            self._base_ranges[name] = self._choose_base_range(name, value, low, high)
        if not self.widgets.is_holding(f"slider {name}"):
            base_low, base_high = self._base_ranges[name]
            self._ranges[name] = (min(base_low, value), max(base_high, value))

    def _choose_base_range(
        self, name: str, value: float, low: float | None, high: float | None
    ) -> tuple[float, float]:
        """Return a slider's range, filling in any limit that is None so that `value` is about midway.

        The range also covers the values through which a lesson's step sweeps the parameter.
        """
        ends = list(usual_range(value, low, high))
        lesson_step = self.session.state.lesson_step
        if lesson_step is not None:
            ends.extend(lesson_step.sweep.get(name, ()))
        return min(ends), max(ends)

    def _on_enter(self, name: str, text: str) -> None:
        """Set a parameter to the number or expression in its field, and leave the field."""
        self.abandon_typing()
        self.session.change({f"parameters.{name}": parse_typed_value(text)})

    def abandon_typing(self) -> None:
        """Leave the focused field without applying its text."""
        self.widgets.focus(None)
        self._last_focused_field = None

    def apply_field_on_focus_loss(self) -> None:
        """Apply the text of a field that has lost the focus since the last call, if it was changed.

        Otherwise the field would go on showing a value that is not in use.
        """
        field = self._last_focused_field
        self._last_focused_field = self.widgets.focused_field
        if field is None or field == self._last_focused_field or field not in self.widgets.named:
            return
        name = field.removeprefix("field ")
        if name not in self.shown_names:  # it is some other field of the window
            return
        text = self.widgets.text_of(field)
        if text != self._value_text(name):
            self.session.change({f"parameters.{name}": parse_typed_value(text)})

    def _on_slide(self, name: str, fraction: float) -> None:
        """Set a parameter to a round number, at a fraction from 0 to 1 of the way along its range."""
        low, high = self._ranges[name]
        # This leaves from 150 to 1500 values in the range, so that they are about a pixel apart or closer.
        decimals = 2 - math.floor(math.log10((high - low) / 1.5))
        value = round(low + fraction * (high - low), decimals)
        value = min(max(value, low), high) + 0.0  # adding zero turns −0.0 into 0.0
        self.session.change({f"parameters.{name}": value}, gesture=self.widgets.gesture)
