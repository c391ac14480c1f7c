"""The quantum state as it is read from the masses."""

import numpy as np
import pygame
from pygame import Rect, Surface, Vector2

from qosc_mech.matrices import Array, max_abs
from qosc_mech.plots.theme import mix_colours
from qosc_mech.render import shapes
from qosc_mech.render.panel import Panel, ViewOptions
from qosc_mech.render.panels.bloch_sphere import BlochSphere
from qosc_mech.render.style import Point, Style, format_number
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

_LARGEST_HINTON = 24


def population_scale(timeline: Timeline) -> float:
    """1, unless gain takes the populations higher."""
    peak = max_abs(timeline.preview.populations)
    return peak if peak > 1.02 else 1.0


class StatePanel(Panel):
    title = "Quantum state"
    about = "Read from the masses: a bar is a probability, and a hand is an amplitude with its phase"

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: ViewOptions) -> None:
        super().__init__(timeline, style, rect, viewing)
        size = self.setup.model.size
        inside = self.content_rect
        self._is_ket = self.setup.mapping.picture.reads_a_ket
        self._scale = population_scale(timeline)
        self._bars = inside.copy()
        picture = inside.copy()
        if size == 2 or not self._is_ket:
            if inside.width > 1.45 * inside.height:
                picture.width = min(inside.height, inside.width // 2)
                self._bars = Rect(
                    picture.right + style.px(14),
                    inside.top,
                    inside.width - picture.width - style.px(14),
                    inside.height,
                )
            else:
                self._bars.height = min(
                    size * style.px(40 if self._is_ket else 32), round(0.42 * inside.height)
                )
                self._bars.bottom, picture.height = (
                    inside.bottom,
                    inside.height - self._bars.height - style.px(6),
                )
        self.sphere = BlochSphere(timeline, style, picture, viewing.sphere_angles) if size == 2 else None
        self._hinton = None if self._is_ket else self._place_hinton(picture)
        self._pitch = min(self._bars.height / size, style.px(64))
        self._in_rows = self._pitch >= style.px(15)
        names = (f"|{self.setup.model.level_name(level)}⟩" for level in range(size if self._in_rows else 0))
        self._name_width = min(max(map(style.text_width, names), default=0), self._bars.width // 3)

    def _place_hinton(self, picture: Rect) -> Rect:
        if self.sphere is None:
            key = self.style.line_height(12)
            side = max(1, min(picture.width - 2 * key, picture.height - key))
            return Rect(0, 0, side, side).move_to(center=(picture.centerx, picture.centery - key // 2))
        side = min(self._bars.height, self.style.px(64))
        hinton = Rect(0, 0, side, side).move_to(midright=self._bars.midright)
        self._bars.width -= side + self.style.px(26)
        return hinton

    def subtitles(self) -> list[str]:
        return ["read from the masses", "from the masses"]

    def _row(self, level: int) -> tuple[Vector2, float, Rect]:
        """A level's dial, the dial's radius, and its bar."""
        style = self.style
        bars = self._bars
        y = bars.centery + (level - (self.setup.model.size - 1) / 2) * self._pitch
        radius = 0.44 * min(self._pitch, bars.width / 5) if self._is_ket else 0
        dial = Vector2(bars.left + self._name_width + style.px(8) + radius, y)
        left = dial.x + radius + style.px(8) * self._is_ket
        height = min(style.px(16), 0.6 * self._pitch)
        return (
            dial,
            radius,
            Rect(left, y - height / 2, max(4, bars.right - style.text_width(" 0.000") - 4 - left), height),
        )

    def paint_content(self, surface: Surface) -> None:
        theme = self.theme
        model = self.setup.model
        if self.sphere is not None:
            self.sphere.paint(surface)
        if self._hinton is not None:
            pygame.draw.rect(
                surface, mix_colours(theme.panel, theme.background, 0.6), self._hinton, border_radius=4
            )
            self._label_hinton(surface, self._hinton)
        for level in range(model.size if self._in_rows else 0):
            dial, radius, bar = self._row(level)
            at = (self._bars.left, dial.y)
            room = self._name_width
            self.style.draw_text(
                surface, f"|{model.level_name(level)}⟩", at, colour=theme.series_colour(level), max_width=room
            )
            shapes.rounded_box(surface, theme.line, bar, bar.height // 4)
            if radius:
                shapes.disc(surface, mix_colours(theme.line, theme.muted, 0.4), dial, radius, 1.2)

    def _label_hinton(self, surface: Surface, box: Rect) -> None:
        """A mark in each level's colour beside its row and its column."""
        style = self.style
        size = self.setup.model.size
        if self.sphere is not None:
            style.draw_text(surface, "ρ", (box.left - style.px(5), box.centery), "midright", size=14)
        if self.sphere is not None or size > _LARGEST_HINTON:
            return
        for level in range(size):
            along = box.width * level / size + 2
            colour = self.theme.series_colour(level)
            width = style.px(3)
            surface.fill(colour, (box.left - width - 2, box.top + along, width, box.width / size - 4))
            surface.fill(colour, (box.left + along, box.top - width - 2, box.width / size - 4, width))
        keys = "ρ: the area is its size, the hand its phase", "ρ: area and phase", "ρ"
        key = next(
            words for words in keys if words == "ρ" or style.text_width(words, 12) < box.width + style.px(30)
        )
        style.draw_text(surface, key, (box.centerx, box.bottom + 1), "midtop", size=12)

    def describe(self, point: Point) -> str:
        if self._hinton is not None and self._hinton.collidepoint(point):
            size = self.setup.model.size
            name = self.setup.model.level_name
            column, row = (
                int((at - edge) * size / self._hinton.width)
                for at, edge in zip(point, self._hinton.topleft, strict=True)
            )
            return f"ρ({name(row)},{name(column)}): the area is its size, and the hand its phase"
        is_on_it = self.sphere is not None and self.sphere.contains_point(point)
        return "The Bloch sphere: drag the white tip to set the state, and elsewhere to turn it" * is_on_it

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        state = frame.states[0]
        populations = frame.populations[0]
        if self.sphere is not None:
            self.sphere.draw(surface, frame)
        if self._hinton is not None:
            self._draw_hinton(surface, self._hinton, state)
        if not self._in_rows:
            self._draw_profile(surface, populations)
            return
        for level, population in enumerate(populations.tolist()):
            dial, radius, bar = self._row(level)
            colour = self.theme.series_colour(level)
            filled = bar.move_to(width=round(bar.width * min(max(population / self._scale, 0), 1)))
            if filled.width:
                pygame.draw.rect(surface, colour, filled, border_radius=bar.height // 4)
            value = (
                f"{abs(population):.3f}"
                if -5e-4 < population < 9.99
                else format_number(population, 3 if 0 < population < 999 else 1)
            )
            self.style.draw_text(surface, value, (self._bars.right, dial.y), "midright", self.theme.text)
            if radius:
                hand = state[level] / max(self._scale**0.5, abs(state[level])) * radius
                tip = dial + Vector2(hand.real, -hand.imag)
                shapes.line(surface, colour, dial, tip, self.style.px(2))
                shapes.disc(surface, colour, tip, self.style.px(3))

    def _draw_hinton(self, surface: Surface, box: Rect, rho: Array) -> None:
        """The area of a square is |ρ|, and its hand shows the phase."""
        size = len(rho)
        theme = self.theme
        sizes = np.minimum(np.abs(rho) / self._scale, 1)
        if size > _LARGEST_HINTON:
            shades = np.sqrt(sizes.T / (sizes.max() or 1))[:, :, None] * np.subtract(
                theme.accent, theme.panel
            )
            image = pygame.surfarray.make_surface((theme.panel + shades).astype(np.uint8))
            surface.blit(pygame.transform.scale(image, box.size), box)
            return
        cell = box.width / size
        for row, column in zip(*np.nonzero(sizes * cell * cell >= 1), strict=True):
            centre = Vector2(box.topleft) + Vector2(column + 0.5, row + 0.5) * cell
            side = 0.94 * cell * sizes[row, column] ** 0.5
            colour = theme.series_colour(row) if row == column else theme.muted
            surface.fill(colour, Rect(0, 0, side, side).move_to(center=centre))
            if row != column and side >= 7:
                hand = Vector2(side / 2, 0).rotate_rad(-np.angle(rho[row, column]))
                shapes.line(surface, theme.background, centre, centre + hand, max(1, side / 14))

    def _draw_profile(self, surface: Surface, populations: Array) -> None:
        """Too many levels for rows: a column for each, or for the fullest of those that share a pixel."""
        style = self.style
        line = self.style.line_height()
        plot = self._bars.inflate(0, -2 * line)
        count = min(len(populations), plot.width)
        heights = np.maximum.reduceat(populations, np.arange(count) * len(populations) // count)
        peak = max(float(heights.max()), 1e-300)
        edges = (plot.left + np.arange(count + 1) * plot.width // count).tolist()
        for index, height in enumerate(np.round(np.maximum(heights, 0) / peak * plot.height).tolist()):
            if height:
                width = edges[index + 1] - edges[index]
                surface.fill(
                    self.theme.accent, (edges[index], plot.bottom - height, width - (width > 3), height)
                )
        shapes.line(surface, self.theme.muted, plot.bottomleft, plot.bottomright)
        style.draw_text(
            surface,
            f"populations, up to {format_number(peak, 2)}",
            self._bars.topleft,
            "topleft",
            max_width=plot.width,
        )
        style.draw_text(surface, "level 0", self._bars.bottomleft, "bottomleft")
        style.draw_text(surface, f"{len(populations) - 1:,}", self._bars.bottomright, "bottomright")
