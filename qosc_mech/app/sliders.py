"""A field and a slider for each of some parameters."""

import math
from functools import partial

from pygame import Rect, Surface

from qosc_mech.app.session import Session
from qosc_mech.app.widgets import Widgets
from qosc_mech.scene.reading import number_reader_for, slider_range
from qosc_mech.scene.source import parse_typed_value

ROW = 66  # the height of one


class ParameterSliders:
    def __init__(self, session: Session, widgets: Widgets) -> None:
        self.session = session
        self.widgets = widgets
        self.style = widgets.style
        self._ranges: dict[str, tuple[float, float]] = {}
        self._usual_ranges: dict[str, tuple[float, float]] = {}
        self._typing_in: str | None = None
        self.shown: list[str] = []
        self.labels: dict[str, Rect] = {}

    def add(self, backdrop: Surface, name: str, box: Rect) -> None:
        """The name, the field and the unit; under them the meaning, and then the slider."""
        style = self.style
        px = self.style.px
        table = self.session.source.document.parameters[name]
        row = box.move_to(height=px(26))
        unit = table.unit.replace("^-1", "⁻¹")
        end = style.draw_text(backdrop, unit, row.midright, "midright", size=13, max_width=row.width / 4).left
        field = row.move_to(width=px(84), right=end - px(4) if unit else row.right)
        style.draw_text(
            backdrop, name, row.midleft, colour=style.theme.text, max_width=field.left - row.left - 4
        )
        style.draw_text(backdrop, table.about, (row.left, row.bottom + px(8)), size=12, max_width=row.width)
        self.widgets.entry(f"field {name}", field, "", partial(self._typed, name))
        self.widgets.slider(f"slider {name}", backdrop, row.move(0, px(40)), partial(self._slid, name))
        self.shown.append(name)
        self.labels[name] = box

    def describe(self, point: tuple[int, int]) -> str:
        tables = self.session.source.document.parameters
        name = next((name for name, box in self.labels.items() if box.collidepoint(point)), None)
        if name not in tables:
            return ""
        return (
            f"{name}: {tables[name].about or 'a number of the model'}"
            + f", in {tables[name].unit}" * bool(tables[name].unit)
        )

    def refresh(self) -> None:
        widgets = self.widgets
        document = self.session.source.document
        numbers = number_reader_for(document)
        for name in self.shown:
            value = numbers.parameters[name]
            low, high = self._range(name, value.real, *slider_range(document, numbers, name))
            widgets.set_slider(f"slider {name}", (value.real - low) / (high - low))
            if widgets.typing_in != f"field {name}":
                widgets.set_text(f"field {name}", self._text_of(name))

    def _text_of(self, name: str) -> str:
        return f"{number_reader_for(self.session.source.document).parameters[name]:.6g}"

    def _range(self, name: str, value: float, low: float | None, high: float | None) -> tuple[float, float]:
        """The scene's range, or one around the first value; widened to take in the present one."""
        value = value if math.isfinite(value) else 0.0
        if name not in self._usual_ranges:
            reach = 2 * abs(value) or 1.0
            low = (0.0 if value > 0 else -reach) if low is None else low
            high = max(0.0 if value < 0 else reach, low + reach) if high is None else high
            step = self.session.state.step
            ends = [low, high if high > low else low + 1, *(step.sweep.get(name, ()) if step else ())]
            self._usual_ranges[name] = min(ends), max(ends)
        if not self.widgets.is_holding(f"slider {name}"):
            self._ranges[name] = (
                min(self._usual_ranges[name][0], value),
                max(self._usual_ranges[name][1], value),
            )
        return self._ranges[name]

    def _typed(self, name: str, text: str) -> None:
        self.abandon_typing()
        self.session.change({f"parameters.{name}": parse_typed_value(text)})

    def abandon_typing(self) -> None:
        self.widgets.focus(None)
        self._typing_in = None

    def apply_what_was_left(self) -> None:
        """Leaving a field enters its value, so that it never shows one that is not in use."""
        left = self._typing_in
        self._typing_in = self.widgets.typing_in
        if left is not None and left != self._typing_in and left in self.widgets.named:
            name = left.removeprefix("field ")
            text = self.widgets.named[left].get_text()
            if text != self._text_of(name):
                self.session.change({f"parameters.{name}": parse_typed_value(text)})

    def _slid(self, name: str, share: float) -> None:
        low, high = self._ranges[name]
        # Rounded to a plain number, a little finer than a pixel.
        value = min(
            max(round(low + share * (high - low), 2 - math.floor(math.log10((high - low) / 1.5))), low), high
        )
        self.session.change({f"parameters.{name}": value + 0.0}, gesture=self.widgets.gesture)
