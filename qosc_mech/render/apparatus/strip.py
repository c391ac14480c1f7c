"""Too many masses to draw singly: their displacements as a strip, over a map of space and time."""

import numpy as np
import pygame
from pygame import Rect, Surface

from qosc_mech.matrices import Array
from qosc_mech.plots.theme import mix_colours
from qosc_mech.render import shapes
from qosc_mech.render.apparatus import legend
from qosc_mech.render.apparatus.view import ApparatusView
from qosc_mech.render.panel import ViewOptions
from qosc_mech.render.style import Point, Style, format_number, round_ticks
from qosc_mech.simulation.timeline import Timeline, TimelineSamples


class StripView(ApparatusView):
    legend_entries = legend.STRIP_ENTRIES

    def __init__(self, timeline: Timeline, style: Style, area: Rect, viewing: ViewOptions) -> None:
        left = style.px(52)
        below = style.line_height() + style.px(4)
        window = Rect(
            area.left + left,
            area.top + style.px(4),
            area.width - left - style.px(8),
            area.height - below - style.px(4),
        )
        super().__init__(timeline, style, window, viewing)
        mapping = timeline.setup.mapping
        # Re ψ and Im ψ of each site are drawn over each other.
        self.folds = 2 if mapping.picture.reads_a_ket and mapping.size == 2 * mapping.model.size else 1
        self.sites = self.apparatus.size // self.folds
        self.strip = Rect(window.left, window.top, window.width, round(0.34 * window.height))
        self.map = Rect(window.left, self.strip.bottom + style.px(10), window.width, 0)
        self.map.height = max(1, window.bottom - self.map.top)
        self.first = max(0, int(self._site_at(window.left)))
        self.last = min(self.sites, int(self._site_at(window.right)) + 1)
        # The first site under each column of pixels.
        self.columns = np.clip(
            self._site_at(window.left + np.arange(window.width)).astype(int), 0, self.sites - 1
        )
        self.typical = float(np.median(np.abs(timeline.preview.x).max(axis=1))) or self.amplitude
        self.image = Surface(self.map.size, depth=32)
        self.shades = np.array([self._shade(level / 255) for level in range(256)], np.uint8)
        self._drawn = (-1, -1, 0)  # the page, the revision, and how many rows
        self._full_scale = self.amplitude

    @property
    def max_zoom(self) -> float:
        return max(1.0, self.sites / 16)

    @property
    def legend_items(self) -> set[str]:
        return set(self.legend_entries) if self.folds == 2 else set()

    @property
    def subtitle(self) -> str:
        return "displacements now, and below, their size as time runs down"

    def _shade(self, level: float) -> tuple[int, int, int]:
        theme = self.theme
        return (
            mix_colours(theme.panel, theme.accent, level / 0.7)
            if level < 0.7
            else mix_colours(theme.accent, theme.text, (level - 0.7) / 0.3)
        )

    def _site_at(self, x: float | Array) -> Array:
        return np.asarray((x - self.area.left) / self.area.width * self.sites)

    def _x_of(self, site: float | Array) -> Array:
        return np.asarray(self.area.left + (site + 0.5) / self.sites * self.area.width)

    def oscillator_at(self, point: Point) -> int | None:
        return min(int(self._site_at(point[0])), self.sites - 1) if self.strip.collidepoint(point) else None

    def displacement_at(self, oscillator: int, point: Point) -> float:
        return (self.strip.centery - point[1]) / (self.strip.height / 2) * self._full_scale

    def grip_offset(self, oscillator: int, point: Point, position: float) -> float:
        return 0.0  # there is no block to hold by its edge

    def paint(self, surface: Surface) -> None:
        shapes.line(surface, self.theme.line, self.strip.midleft, self.strip.midright)
        pygame.draw.rect(surface, self.theme.line, self.map.inflate(2, 2), 1)
        for site in round_ticks(self.first, self.last - 1, self.viewport.width // self.style.px(110)):
            x = float(self._x_of(site))
            if site == round(site) and self.viewport.left <= x <= self.viewport.right - self.style.px(20):
                self.style.draw_text(
                    surface, f"{site:,.0f}", (x, self.map.bottom + self.style.px(4)), "midtop"
                )

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        style = self.style
        timeline = self.timeline
        step = int(frame.steps[0])
        # The scale halves as a wave spreads thin, and says so on its axis.
        peak = float(np.sqrt((frame.exact_positions[0].reshape(self.folds, -1) ** 2).sum(axis=0)).max())
        self._full_scale = self.amplitude / 2 ** np.floor(
            np.log2(max(self.amplitude / max(peak, self.typical), 1))
        )
        for sign, anchor in ((1, "topright"), (-1, "bottomright")):
            at = self.strip.left - style.px(6), self.strip.centery - sign * self.strip.height / 2
            style.draw_text(surface, format_number(sign * self._full_scale, 2), at, anchor, size=13)
        clip = surface.get_clip()
        surface.set_clip(self.strip.inflate(0, 8).clip(clip))
        for fold in reversed(range(self.folds)):
            sites = slice(fold * self.sites, (fold + 1) * self.sites)
            self._draw_displacements(surface, frame.x[0, sites], frame.exact_positions[0, sites], fold)
        surface.set_clip(clip)

        start = timeline.page_start(step)
        rows = round((step - start) / timeline.page_steps * (self.map.height - 1)) + 1
        self._fill_map(start, rows)
        surface.blit(self.image, self.map, (0, 0, self.map.width, rows))
        shapes.line(
            surface,
            self.theme.muted,
            (self.map.left, self.map.top + rows),
            (self.map.right, self.map.top + rows),
        )
        begin = start * timeline.step_duration
        for time in round_ticks(
            begin, begin + timeline.page_duration, max(1, self.map.height // style.px(60))
        ):
            y = self.map.top + (time - begin) / timeline.page_duration * self.map.height
            style.draw_text(
                surface,
                format_number(time, 4),
                (self.map.left - style.px(6), max(y, self.map.top + 6)),
                "midright",
                size=13,
            )

    def _draw_displacements(self, surface: Surface, x: Array, ghost: Array, fold: int) -> None:
        colour = self.theme.series_colour(fold)
        strip = self.strip
        heights, ghosts = (
            strip.centery - np.clip(v / self._full_scale, -1, 1) * strip.height / 2 for v in (x, ghost)
        )
        each = self.area.width / self.sites
        if each < 6:
            visible = heights[: self.last]
            tops, bottoms = (
                extreme(extreme.reduceat(visible, self.columns), strip.centery)
                for extreme in (np.minimum, np.maximum)
            )
            for column in np.flatnonzero(bottoms - tops >= 1).tolist():
                surface.fill(
                    colour, (strip.left + column, tops[column], 1, bottoms[column] - tops[column] + 1)
                )
            return
        radius = min(0.22 * each, self.style.px(7))
        for site in range(self.first, self.last):
            at = float(self._x_of(site)) + (fold - (self.folds - 1) / 2) * 0.36 * each
            shapes.line(surface, colour, (at, strip.centery), (at, heights[site]), radius / 2)
            shapes.disc(surface, colour, (at, heights[site]), radius)
            shapes.disc(surface, self.theme.text, (at, ghosts[site]), radius + 2, 1)

    def _fill_map(self, start: int, rows: int) -> None:
        timeline = self.timeline
        if self._drawn[:2] != (start, timeline.revision):
            self.image.fill(self.theme.panel)
            self._drawn = start, timeline.revision, 0
        new = np.arange(self._drawn[2], rows)
        steps = np.minimum(
            start + new * timeline.page_steps // max(self.map.height - 1, 1), timeline.newest_step
        )
        new = new[steps >= timeline.oldest_step]
        steps = steps[steps >= timeline.oldest_step]
        if len(new):
            x = timeline.samples_at(steps).x.reshape(len(steps), self.folds, -1)[:, :, : self.last]
            sizes = np.maximum.reduceat(np.sqrt((x**2).sum(axis=1)), self.columns, axis=1)
            levels = (255 * np.clip(sizes / (1.5 * self.typical), 0, 1)).astype(int)
            pygame.surfarray.pixels3d(self.image)[:, new] = self.shades[levels.T]
            self._drawn = start, timeline.revision, rows
