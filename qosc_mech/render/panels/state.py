"""This panel shows the quantum state, as it is read back from the motion of the masses.

Each level has a row with a bar for its population. If the state is a ket, the row also has a phasor: an arrow
in a circle, which shows the complex amplitude. Two levels also get a Bloch sphere, and a density matrix gets
a Hinton diagram. Levels that are too many for rows become a histogram. A timeline is the run being shown, a
frame is one moment of it, and its preview is a rough first run that fixes the scales.
"""

from typing import NamedTuple

import numpy as np
import pygame
from pygame import Rect, Surface, Vector2

from qosc_mech.matrices import Array, max_abs
from qosc_mech.plots.theme import mix_colours
from qosc_mech.render import shapes
from qosc_mech.render.panel import Panel, ViewOptions
from qosc_mech.render.panels import hinton
from qosc_mech.render.panels.bloch_sphere import BlochSphere
from qosc_mech.render.style import Point, Style, format_number
from qosc_mech.simulation.timeline import Timeline, TimelineSamples


class _LevelRow(NamedTuple):
    """A _LevelRow holds the places on the screen of one level's phasor and population bar."""

    phasor_centre: Vector2
    phasor_radius: float  # 0 if there is no phasor
    bar: Rect


def population_scale(timeline: Timeline) -> float:
    """Return the population that fills a bar or a plot: 1, or the run's peak if gain takes it well past 1."""
    peak = max_abs(timeline.preview.populations)
    return peak if peak > 1.02 else 1.0


def _format_population(population: float) -> str:
    """Return a population as short text: to three decimals, unless it is large or clearly negative."""
    if -5e-4 < population < 9.99:
        return f"{abs(population):.3f}"  # never "−0.000"
    digits = 3 if 0 < population < 999 else 1
    return format_number(population, digits)


class StatePanel(Panel):
    title = "Quantum state"
    about = "Read from the masses: a bar is a probability, and a hand is an amplitude with its phase"

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: ViewOptions) -> None:
        super().__init__(timeline, style, rect, viewing)
        level_count = self.setup.model.size
        self._is_ket = self.setup.mapping.picture.reads_a_ket
        self._full_population = population_scale(timeline)

        self._rows_rect = self.content_rect.copy()
        self.sphere: BlochSphere | None = None
        self._hinton: hinton.HintonDiagram | None = None
        if level_count == 2 or not self._is_ket:
            diagram_rect, self._rows_rect = self._split_content()
            if level_count == 2:
                self.sphere = BlochSphere(timeline, style, diagram_rect, viewing.sphere_angles)
            if not self._is_ket:
                self._hinton = self._place_hinton_diagram(diagram_rect)

        self._row_spacing = min(self._rows_rect.height / level_count, style.px(64))
        self._has_rows = self._row_spacing >= style.px(15)
        self._name_width = 0
        if self._has_rows:
            widest_name = max(style.text_width(self._ket_name(level)) for level in range(level_count))
            self._name_width = min(widest_name, self._rows_rect.width // 3)

    def _ket_name(self, level: int) -> str:
        return f"|{self.setup.model.level_name(level)}⟩"

    def _split_content(self) -> tuple[Rect, Rect]:
        """Return the rectangles of the main diagram and of the rows: side by side if the panel is wide."""
        px = self.style.px
        content = self.content_rect
        if content.width > 1.45 * content.height:
            diagram = content.move_to(width=min(content.height, content.width // 2))
            rows_left = diagram.right + px(14)
            rows = Rect(rows_left, content.top, content.right - rows_left, content.height)
        else:
            row_height = px(40 if self._is_ket else 32)
            rows_height = min(self.setup.model.size * row_height, round(0.42 * content.height))
            rows = Rect(content.left, content.bottom - rows_height, content.width, rows_height)
            diagram = content.move_to(height=content.height - rows_height - px(6))
        return diagram, rows

    def _place_hinton_diagram(self, diagram_rect: Rect) -> hinton.HintonDiagram:
        """Return a Hinton diagram that is centred in `diagram_rect`.

        If the Bloch sphere is there already, it is instead an inset at the right of the rows, which are
        narrowed to make room.
        """
        style = self.style
        is_inset = self.sphere is not None
        if is_inset:
            side = min(self._rows_rect.height, style.px(64))
            rect = Rect(0, 0, side, side).move_to(midright=self._rows_rect.midright)
            self._rows_rect.width -= side + style.px(26)
        else:
            caption_height = style.line_height(hinton.CAPTION_SIZE)
            side = max(1, min(diagram_rect.width - 2 * caption_height, diagram_rect.height - caption_height))
            centre = (diagram_rect.centerx, diagram_rect.centery - caption_height // 2)
            rect = Rect(0, 0, side, side).move_to(center=centre)
        return hinton.HintonDiagram(style, rect, self.setup.model, self._full_population, is_inset)

    def subtitles(self) -> list[str]:
        """Return texts for the heading, longest first. The first that fits is shown."""
        return ["read from the masses", "from the masses"]

    def _row_layout(self, level: int) -> _LevelRow:
        """Lay out a level's row. From the left it holds the name, the phasor, the bar and the number."""
        style = self.style
        rows = self._rows_rect
        y = rows.centery + (level - (self.setup.model.size - 1) / 2) * self._row_spacing
        radius = 0.44 * min(self._row_spacing, rows.width / 5) if self._is_ket else 0
        phasor_centre = Vector2(rows.left + self._name_width + style.px(8) + radius, y)

        bar_left = phasor_centre.x + radius
        if self._is_ket:
            bar_left += style.px(8)
        bar_right = rows.right - style.text_width(" 0.000") - 4
        bar_height = min(style.px(16), 0.6 * self._row_spacing)
        bar = Rect(bar_left, y - bar_height / 2, max(4, bar_right - bar_left), bar_height)
        return _LevelRow(phasor_centre, radius, bar)

    def paint_content(self, surface: Surface) -> None:
        """Paint the diagrams' backgrounds, and each level's name, empty bar and phasor circle."""
        theme = self.theme
        if self.sphere is not None:
            self.sphere.paint(surface)
        if self._hinton is not None:
            self._hinton.paint(surface)
        if not self._has_rows:
            return

        circle_colour = mix_colours(theme.line, theme.muted, 0.4)
        for level in range(self.setup.model.size):
            row = self._row_layout(level)
            self.style.draw_text(
                surface,
                self._ket_name(level),
                (self._rows_rect.left, row.phasor_centre.y),
                colour=theme.series_colour(level),
                max_width=self._name_width,
            )
            shapes.rounded_box(surface, theme.line, row.bar, row.bar.height // 4)
            if row.phasor_radius:
                shapes.disc(surface, circle_colour, row.phasor_centre, row.phasor_radius, outline=1.2)

    def describe(self, point: Point) -> str:
        """Return the tooltip for a screen point on the Hinton diagram or the Bloch sphere, or else ""."""
        if self._hinton is not None and self._hinton.rect.collidepoint(point):
            return self._hinton.describe(point)
        if self.sphere is not None and self.sphere.contains_point(point):
            return "The Bloch sphere: drag the white tip to set the state, and elsewhere to turn it"
        return ""

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        """Draw the state of one frame in the diagrams, and in the rows or the histogram."""
        state = frame.states[0]
        populations = frame.populations[0]
        if self.sphere is not None:
            self.sphere.draw(surface, frame)
        if self._hinton is not None:
            self._hinton.draw(surface, state)
        if not self._has_rows:
            self._draw_histogram(surface, populations)
            return

        for level, population in enumerate(populations.tolist()):
            row = self._row_layout(level)
            self._draw_population(surface, row, level, population)
            if row.phasor_radius:
                self._draw_phasor(surface, row, level, state[level])

    def _draw_population(self, surface: Surface, row: _LevelRow, level: int, population: float) -> None:
        """Fill a level's bar in proportion to its population, and write the number at the right."""
        filled_fraction = min(max(population / self._full_population, 0), 1)
        filled = row.bar.move_to(width=round(row.bar.width * filled_fraction))
        if filled.width:
            colour = self.theme.series_colour(level)
            pygame.draw.rect(surface, colour, filled, border_radius=row.bar.height // 4)

        row_right = (self._rows_rect.right, row.phasor_centre.y)
        self.style.draw_text(surface, _format_population(population), row_right, "midright", self.theme.text)

    def _draw_phasor(self, surface: Surface, row: _LevelRow, level: int, amplitude: complex) -> None:
        """Draw a level's amplitude in the complex plane. The circle is full scale, and is never passed."""
        colour = self.theme.series_colour(level)
        phasor = amplitude / max(self._full_population**0.5, abs(amplitude)) * row.phasor_radius
        tip = row.phasor_centre + Vector2(phasor.real, -phasor.imag)
        shapes.line(surface, colour, row.phasor_centre, tip, self.style.px(2))
        shapes.disc(surface, colour, tip, self.style.px(3))

    def _draw_histogram(self, surface: Surface, populations: Array) -> None:
        """Draw a column for each level's population, scaled so that the largest fills the plot.

        If there are more levels than pixels, a column shows the largest population among its levels.
        """
        style = self.style
        area = self._rows_rect
        plot = area.inflate(0, -2 * style.line_height())
        column_count = min(len(populations), plot.width)
        first_levels = np.arange(column_count) * len(populations) // column_count
        column_populations = np.maximum.reduceat(populations, first_levels)
        peak = max(float(column_populations.max()), 1e-300)

        heights = np.round(np.maximum(column_populations, 0) / peak * plot.height).tolist()
        edges = (plot.left + np.arange(column_count + 1) * plot.width // column_count).tolist()
        for column, height in enumerate(heights):
            if height:
                width = edges[column + 1] - edges[column]
                if width > 3:
                    width -= 1  # leaves a gap before the next column
                surface.fill(self.theme.accent, (edges[column], plot.bottom - height, width, height))

        shapes.line(surface, self.theme.muted, plot.bottomleft, plot.bottomright)
        caption = f"populations, up to {format_number(peak, 2)}"
        style.draw_text(surface, caption, area.topleft, "topleft", max_width=plot.width)
        style.draw_text(surface, "level 0", area.bottomleft, "bottomleft")
        style.draw_text(surface, f"{len(populations) - 1:,}", area.bottomright, "bottomright")
