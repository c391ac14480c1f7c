"""The apparatus's spectrum, and where its energy is."""

import math

import numpy as np
from pygame import Rect, Surface

from qosc_mech.matrices import max_abs
from qosc_mech.mechanics.modes import Modes, excited_modes, normal_modes
from qosc_mech.render import shapes
from qosc_mech.render.panel import Panel, ViewOptions
from qosc_mech.render.style import Point, Style, format_number
from qosc_mech.simulation.timeline import ENERGY_NAMES, Timeline, TimelineSamples

_LARGEST_SPECTRUM = 200


class ModesPanel(Panel):
    title = "Modes and energy"
    about = "The ways of swinging at one pitch, and where the energy is. Click a mode to excite it"

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: ViewOptions) -> None:
        super().__init__(timeline, style, rect, viewing)
        inside = self.content_rect
        apparatus = timeline.machine.apparatus
        self._pitch = min(style.px(22), 0.135 * inside.height)
        self._bars_top = inside.bottom - len(ENERGY_NAMES) * self._pitch
        height = self._bars_top - inside.top - style.line_height(13) - style.px(12)
        self._spectrum = Rect(
            inside.left + style.px(6), inside.top + style.px(4), inside.width - style.px(12), height
        )
        self.modes: Modes | None = None
        if 0 < apparatus.size <= _LARGEST_SPECTRUM:
            self.modes = normal_modes(apparatus)
        elif apparatus.size and self.setup.mapping.is_conservative and apparatus.size <= 50_000:
            self.modes = excited_modes(apparatus, 32)
        self._stem_heads: list[Point] = []
        # Between two pulses there may be only rounding, which is no full bar.
        self._usual_energy = (
            float((timeline.preview.v**2 @ apparatus.masses).max()) / 2 * timeline.machine.programme.varies
        )

    def subtitles(self) -> list[str]:
        if self.modes is not None and self.timeline.machine.apparatus.size > _LARGEST_SPECTRUM:
            return ["a sample"]
        return ["at the start"] * self.timeline.machine.programme.varies

    def paint_content(self, surface: Surface) -> None:
        style = self.style
        theme = self.theme
        box = self._spectrum
        for row, name in enumerate(ENERGY_NAMES):
            style.draw_text(
                surface, name, (self.content_rect.left, self._bars_top + (row + 0.5) * self._pitch), size=14
            )
        if self.modes is None:
            words = f"The spectrum is drawn for 1 to {_LARGEST_SPECTRUM} oscillators."
            style.draw_paragraph(
                surface,
                words,
                box.move_to(left=self.content_rect.left, height=box.height + style.px(20)),
                size=14,
            )
            return
        rates = self.modes.rates
        top = max_abs(rates.imag) or 1.0
        # A stem is as tall as the share of the motion that its mode's shape takes.
        shares = np.sqrt((np.abs(self.timeline.preview.x @ self.modes.shapes.conj()) ** 2).mean(axis=0))
        heights = 0.03 + 0.97 * shares / (shares.max() or 1)
        shapes.line(surface, theme.muted, box.bottomleft, box.bottomright)
        self._stem_heads = [
            (box.left + r.imag / top * box.width, box.bottom - h * box.height)
            for r, h in zip(rates, heights, strict=True)
        ]
        radius = style.px(4.5 if len(rates) < 40 else 2.5)
        for rate, (x, y) in sorted(zip(rates.real, self._stem_heads, strict=True)):
            colour = theme.bad if rate > 0 else theme.accent
            shapes.line(surface, colour, (x, box.bottom), (x, y), radius / 2.5)
            if rate:  # a growing mode points up, and a decaying one down
                tip = math.copysign(1.2 * radius, rate)
                shapes.polygon(
                    surface, colour, [(x, y - tip), (x - 1.2 * radius, y + tip), (x + 1.2 * radius, y + tip)]
                )
            else:
                shapes.disc(surface, colour, (x, y), radius)
        below = box.bottom + style.px(3)
        unit = f"/{self.setup.time_unit}" if self.setup.time_unit else ""
        style.draw_text(surface, "0", (box.left, below), "midtop", size=13)
        style.draw_text(surface, "ω", (box.centerx, below), "midtop", size=13)
        style.draw_text(
            surface, format_number(top) + unit, (self.content_rect.right, below), "topright", size=13
        )

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        style = self.style
        values = frame.energies[0]
        left = self.content_rect.left + style.text_width("dissipated", 14) + style.px(8)
        room = self.content_rect.right - style.text_width("−0.000", 14) - style.px(12) - left
        scale = max(abs(values[0]) + abs(values[1]), max_abs(values), self._usual_energy) or 1.0
        for row, value in enumerate(values.tolist()):
            y = self._bars_top + (row + 0.5) * self._pitch
            colour = self.theme.series_colour(row)
            value = value if abs(value) > 1e-9 * scale else 0.0
            bar = Rect(
                left,
                y - 0.25 * self._pitch,
                room * abs(value) / scale if scale < math.inf else 0,
                0.5 * self._pitch,
            )
            surface.fill(colour, bar)
            if value < 0:  # hollow
                surface.fill(self.theme.panel, bar.inflate(-2, -2))
            digits = 3 if 0.1 <= abs(value) < 1000 else 2 if 0.01 <= abs(value) < 0.1 else 1
            style.draw_text(
                surface,
                format_number(value, digits),
                (self.content_rect.right, y),
                "midright",
                self.theme.text,
                14,
            )

    def mode_at(self, point: Point) -> int | None:
        if not self._spectrum.inflate(self.style.px(16), self.style.px(16)).collidepoint(point):
            return None
        near = [
            index for index, (x, _) in enumerate(self._stem_heads) if abs(x - point[0]) <= self.style.px(9)
        ]
        return min(near, key=lambda index: math.dist(self._stem_heads[index], point), default=None)

    def describe(self, point: Point) -> str:
        index = self.mode_at(point)
        if index is None or self.modes is None:
            return ""
        rate = self.modes.rates[index]
        change = (
            f", {'grows' if rate.real > 0 else 'decays'} at {format_number(abs(rate.real))}"
            if rate.real
            else ""
        )
        return f"mode: ω = {format_number(rate.imag, 4)}{change}; click to excite it"
