"""The apparatus's spectrum, and where its energy is."""

import math

import numpy as np
from pygame import Rect, Surface

from qosc_mech.matrices import largest
from qosc_mech.mechanics.modes import Modes, excited_modes, normal_modes
from qosc_mech.render import shapes
from qosc_mech.render.panel import Panel, Viewing
from qosc_mech.render.style import Point, Style, figure
from qosc_mech.simulation.timeline import ENERGIES, Stretch, Timeline

_LARGEST_SPECTRUM = 200


class ModesPanel(Panel):
    title = "Modes and energy"
    about = "The ways of swinging at one pitch, and where the energy is. Click a mode to excite it"

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: Viewing) -> None:
        super().__init__(timeline, style, rect, viewing)
        inside, apparatus = self.inside, timeline.machine.apparatus
        self._pitch = min(style.px(22), 0.135 * inside.height)
        self._bars_top = inside.bottom - len(ENERGIES) * self._pitch
        height = self._bars_top - inside.top - style.line_height(13) - style.px(12)
        self._spectrum = Rect(
            inside.left + style.px(6), inside.top + style.px(4), inside.width - style.px(12), height
        )
        self.modes: Modes | None = None
        if 0 < apparatus.size <= _LARGEST_SPECTRUM:
            self.modes = normal_modes(apparatus)
        elif apparatus.size and self.setup.mapping.is_conservative and apparatus.size <= 50_000:
            self.modes = excited_modes(apparatus, 32)
        self._heads: list[Point] = []
        # Between two pulses there may be only rounding, which is no full bar.
        self._usual_energy = (
            float((timeline.preview.v**2 @ apparatus.masses).max()) / 2 * timeline.machine.programme.varies
        )

    def notes(self) -> list[str]:
        if self.modes is not None and self.timeline.machine.apparatus.size > _LARGEST_SPECTRUM:
            return ["a sample"]
        return ["at the start"] * self.timeline.machine.programme.varies

    def paint_inside(self, surface: Surface) -> None:
        style, theme, box = self.style, self.theme, self._spectrum
        for row, name in enumerate(ENERGIES):
            style.text(surface, name, (self.inside.left, self._bars_top + (row + 0.5) * self._pitch), size=14)
        if self.modes is None:
            words = f"The spectrum is drawn for 1 to {_LARGEST_SPECTRUM} oscillators."
            style.paragraph(
                surface, words, box.move_to(left=self.inside.left, height=box.height + style.px(20)), size=14
            )
            return
        rates = self.modes.rates
        top = largest(rates.imag) or 1.0
        # A stem is as tall as the share of the motion that its mode's shape takes.
        shares = np.sqrt((np.abs(self.timeline.preview.x @ self.modes.shapes.conj()) ** 2).mean(axis=0))
        heights = 0.03 + 0.97 * shares / (shares.max() or 1)
        shapes.line(surface, theme.muted, box.bottomleft, box.bottomright)
        self._heads = [
            (box.left + r.imag / top * box.width, box.bottom - h * box.height)
            for r, h in zip(rates, heights, strict=True)
        ]
        radius = style.px(4.5 if len(rates) < 40 else 2.5)
        for rate, (x, y) in sorted(zip(rates.real, self._heads, strict=True)):
            colour = theme.bad if rate > 0 else theme.accent
            shapes.line(surface, colour, (x, box.bottom), (x, y), radius / 2.5)
            if rate:  # a growing mode points up, and a decaying one down
                tip = math.copysign(1.2 * radius, rate)
                shapes.polygon(
                    surface, colour, [(x, y - tip), (x - 1.2 * radius, y + tip), (x + 1.2 * radius, y + tip)]
                )
            else:
                shapes.disc(surface, colour, (x, y), radius)
        below, unit = box.bottom + style.px(3), f"/{self.setup.time_unit}" if self.setup.time_unit else ""
        style.text(surface, "0", (box.left, below), "midtop", size=13)
        style.text(surface, "ω", (box.centerx, below), "midtop", size=13)
        style.text(surface, figure(top) + unit, (self.inside.right, below), "topright", size=13)

    def draw(self, surface: Surface, frame: Stretch) -> None:
        style, values = self.style, frame.energies[0]
        left = self.inside.left + style.width("dissipated", 14) + style.px(8)
        room = self.inside.right - style.width("−0.000", 14) - style.px(12) - left
        scale = max(abs(values[0]) + abs(values[1]), largest(values), self._usual_energy) or 1.0
        for row, value in enumerate(values.tolist()):
            y, colour = self._bars_top + (row + 0.5) * self._pitch, self.theme.of_series(row)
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
            style.text(
                surface, figure(value, digits), (self.inside.right, y), "midright", self.theme.text, 14
            )

    def mode_at(self, point: Point) -> int | None:
        if not self._spectrum.inflate(self.style.px(16), self.style.px(16)).collidepoint(point):
            return None
        near = [index for index, (x, _) in enumerate(self._heads) if abs(x - point[0]) <= self.style.px(9)]
        return min(near, key=lambda index: math.dist(self._heads[index], point), default=None)

    def describe(self, point: Point) -> str:
        index = self.mode_at(point)
        if index is None or self.modes is None:
            return ""
        rate = self.modes.rates[index]
        change = (
            f", {'grows' if rate.real > 0 else 'decays'} at {figure(abs(rate.real))}" if rate.real else ""
        )
        return f"mode: ω = {figure(rate.imag, 4)}{change}; click to excite it"
