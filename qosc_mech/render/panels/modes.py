"""This panel shows the apparatus's normal modes as a stem plot, over bars for its energy balance.

A mode's rate is complex: growth + i·frequency. The bars show kinetic and stored energy, and the totals that
friction has dissipated and that powered parts have supplied. The preview is a rough first run, and a frame is
one moment of the run.
"""

import math

import numpy as np
from pygame import Rect, Surface

from qosc_mech.matrices import max_abs
from qosc_mech.mechanics.modes import Modes, excited_modes, normal_modes
from qosc_mech.render import shapes
from qosc_mech.render.panel import Panel, ViewOptions
from qosc_mech.render.style import Point, Style, format_number
from qosc_mech.simulation.timeline import ENERGY_NAMES, Timeline, TimelineSamples

# These limits keep the panel quick to open.
_MAX_OSCILLATORS_FOR_ALL_MODES = 200
_MAX_OSCILLATORS_FOR_SAMPLED_MODES = 50_000
_SAMPLED_MODE_COUNT = 32

_ROUNDING_FRACTION = 1e-9  # an energy below this fraction of a full bar is shown as 0


def _format_energy(energy: float) -> str:
    """Return an energy as text, with fewer digits where leading zeros or an exponent take up the room."""
    if 0.1 <= abs(energy) < 1000:
        return format_number(energy, 3)
    if 0.01 <= abs(energy) < 0.1:
        return format_number(energy, 2)
    return format_number(energy, 1)


class ModesPanel(Panel):
    title = "Modes and energy"
    about = "The ways of swinging at one pitch, and where the energy is. Click a mode to excite it"

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: ViewOptions) -> None:
        super().__init__(timeline, style, rect, viewing)
        content = self.content_rect
        self._bar_spacing = min(
            style.px(22), 0.135 * content.height
        )  # pixels from one energy bar to the next
        self._bars_top = content.bottom - len(ENERGY_NAMES) * self._bar_spacing
        self._spectrum_rect = Rect(  # where the stems are plotted
            content.left + style.px(6),
            content.top + style.px(4),
            content.width - style.px(12),
            self._bars_top - content.top - style.line_height(13) - style.px(12),
        )
        self.modes = self._find_modes()
        self._stem_heads: list[Point] = []  # on the screen, for each mode

        # Between a drive's pulses the energy may be mere rounding error, which must not fill a bar.
        self._min_energy_scale = 0.0
        if timeline.machine.programme.varies:
            kinetic_energies = timeline.preview.v**2 @ timeline.machine.apparatus.masses / 2
            self._min_energy_scale = float(kinetic_energies.max())

    def _find_modes(self) -> Modes | None:
        """Return all the modes of a small apparatus, or estimates of those that a large one starts in.

        Return None if there is no oscillator, or if a large apparatus is not conservative or is too large.
        """
        apparatus = self.timeline.machine.apparatus
        if apparatus.size == 0:
            return None
        if apparatus.size <= _MAX_OSCILLATORS_FOR_ALL_MODES:
            return normal_modes(apparatus)
        if self.setup.mapping.is_conservative and apparatus.size <= _MAX_OSCILLATORS_FOR_SAMPLED_MODES:
            return excited_modes(apparatus, _SAMPLED_MODE_COUNT)
        return None

    def subtitles(self) -> list[str]:
        """Return a caveat for the heading, if the modes are only a sample or hold only at the start."""
        machine = self.timeline.machine
        if self.modes is not None and machine.apparatus.size > _MAX_OSCILLATORS_FOR_ALL_MODES:
            return ["a sample"]
        if machine.programme.varies:
            return ["at the start"]
        return []

    def _bar_y(self, row: int) -> float:
        """Return the screen y of the middle of an energy bar."""
        return self._bars_top + (row + 0.5) * self._bar_spacing

    def paint_content(self, surface: Surface) -> None:
        """Paint the names of the energy bars, and the spectrum or a message that there is none."""
        style = self.style
        for row, name in enumerate(ENERGY_NAMES):
            style.draw_text(surface, name, (self.content_rect.left, self._bar_y(row)), size=14)

        if self.modes is None:
            message = f"The spectrum is drawn for 1 to {_MAX_OSCILLATORS_FOR_ALL_MODES} oscillators."
            box = self._spectrum_rect.move_to(left=self.content_rect.left)
            box.height += style.px(20)
            style.draw_paragraph(surface, message, box, size=14)
        else:
            self._paint_spectrum(surface, self.modes)

    def _paint_spectrum(self, surface: Surface, modes: Modes) -> None:
        """Paint a stem at each mode's frequency, and record where its head is.

        A stem's height is the root mean square overlap of the preview's motion with the mode's shape.
        """
        style = self.style
        plot = self._spectrum_rect
        max_frequency = max_abs(modes.rates.imag) or 1.0
        overlaps = np.abs(self.timeline.preview.x @ modes.shapes.conj())  # axes: time, mode
        rms_overlaps = np.sqrt((overlaps**2).mean(axis=0))
        heights = 0.03 + 0.97 * rms_overlaps / (rms_overlaps.max() or 1)  # an idle mode keeps a stub
        self._stem_heads = [
            (plot.left + frequency / max_frequency * plot.width, plot.bottom - height * plot.height)
            for frequency, height in zip(modes.rates.imag, heights, strict=True)
        ]

        shapes.line(surface, self.theme.muted, plot.bottomleft, plot.bottomright)
        head_radius = style.px(4.5 if len(modes.rates) < 40 else 2.5)
        for growth_rate, head in sorted(zip(modes.rates.real, self._stem_heads, strict=True)):
            self._paint_stem(surface, head, head_radius, growth_rate)  # growing modes come last, on top

        label_y = plot.bottom + style.px(3)
        unit = f"/{self.setup.time_unit}" if self.setup.time_unit else ""
        max_label = format_number(max_frequency) + unit
        style.draw_text(surface, "0", (plot.left, label_y), "midtop", size=13)
        style.draw_text(surface, "ω", (plot.centerx, label_y), "midtop", size=13)
        style.draw_text(surface, max_label, (self.content_rect.right, label_y), "topright", size=13)

    def _paint_stem(self, surface: Surface, head: Point, radius: float, growth_rate: float) -> None:
        """Paint a mode's stem. The head points up if the mode grows, down if it decays, or is round."""
        x, y = head
        colour = self.theme.bad if growth_rate > 0 else self.theme.accent
        shapes.line(surface, colour, (x, self._spectrum_rect.bottom), head, radius / 2.5)
        if growth_rate == 0:
            shapes.disc(surface, colour, head, radius)
        else:
            half_width = 1.2 * radius
            rise = math.copysign(half_width, growth_rate)
            triangle = [(x, y - rise), (x - half_width, y + rise), (x + half_width, y + rise)]
            shapes.polygon(surface, colour, triangle)

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        """Draw a bar and a number for each energy in a frame. The bar of a negative energy is hollow."""
        style = self.style
        content = self.content_rect
        bar_left = content.left + style.text_width("dissipated", 14) + style.px(8)
        full_width = content.right - style.text_width("−0.000", 14) - style.px(12) - bar_left

        energies = frame.energies[0]
        kinetic, stored = energies[:2]
        full_scale = max(abs(kinetic) + abs(stored), max_abs(energies), self._min_energy_scale) or 1.0

        for row, computed_energy in enumerate(energies.tolist()):
            energy = computed_energy if abs(computed_energy) > _ROUNDING_FRACTION * full_scale else 0.0
            y = self._bar_y(row)
            width = full_width * abs(energy) / full_scale if math.isfinite(full_scale) else 0
            bar = Rect(bar_left, y - 0.25 * self._bar_spacing, width, 0.5 * self._bar_spacing)
            surface.fill(self.theme.series_colour(row), bar)
            if energy < 0:
                surface.fill(self.theme.panel, bar.inflate(-2, -2))
            text = _format_energy(energy)
            style.draw_text(surface, text, (content.right, y), "midright", self.theme.text, 14)

    def mode_at(self, point: Point) -> int | None:
        """Return the index of the mode whose stem is at a screen point: of several, the nearest head."""
        px = self.style.px
        if not self._spectrum_rect.inflate(px(16), px(16)).collidepoint(point):
            return None
        near_modes = [index for index, (x, _) in enumerate(self._stem_heads) if abs(x - point[0]) <= px(9)]
        return min(near_modes, key=lambda index: math.dist(self._stem_heads[index], point), default=None)

    def describe(self, point: Point) -> str:
        """Return the tooltip for the mode at a screen point: its frequency and any growth or decay."""
        index = self.mode_at(point)
        if index is None or self.modes is None:
            return ""
        rate = self.modes.rates[index]
        text = f"mode: ω = {format_number(rate.imag, 4)}"
        if rate.real != 0:
            verb = "grows" if rate.real > 0 else "decays"
            text += f", {verb} at {format_number(abs(rate.real))}"
        return f"{text}; click to excite it"
