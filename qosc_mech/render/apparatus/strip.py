"""This module draws the strip view, for an apparatus with too many masses to draw one by one.

The strip, on top, plots each site's present displacement. Under it is a heat map of the size of that
displacement, with the sites across and time running down. A site is one mass, or two if Re ψ and Im ψ of a
level each have their own; those are the site's components.

The map covers one page, which is the span of time that plots show at once. The preview is a rough first run
that fixes the scales.
"""

import numpy as np
import pygame
from pygame import Rect, Surface

from qosc_mech.matrices import Array
from qosc_mech.plots.theme import Colour, mix_colours
from qosc_mech.render import shapes
from qosc_mech.render.apparatus import legend
from qosc_mech.render.apparatus.view import ApparatusView
from qosc_mech.render.panel import ViewOptions
from qosc_mech.render.style import Point, Style, format_number, round_ticks
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

_MIN_SITES_IN_VIEW = 16  # at the deepest zoom
_MIN_STEM_SPACING = 6  # pixels; sites that are closer are drawn as a filled curve
_OVERSHOOT_FACTOR = 1.02  # a displacement that is cut off by less than this looks no different
_MAP_SATURATION = 1.5  # the brightest colour stands for this many times the typical peak


class StripView(ApparatusView):
    """A StripView draws the displacements as a wave, above a heat map of its history."""

    legend_entries = legend.STRIP_ENTRIES

    def __init__(self, timeline: Timeline, style: Style, area: Rect, viewing: ViewOptions) -> None:
        left_margin = style.px(52)
        bottom_margin = style.line_height() + style.px(4)
        viewport = Rect(
            area.left + left_margin,
            area.top + style.px(4),
            area.width - left_margin - style.px(8),
            area.height - bottom_margin - style.px(4),
        )
        super().__init__(timeline, style, viewport, viewing)

        mapping = timeline.setup.mapping
        holds_re_and_im = mapping.picture.reads_a_ket and mapping.size == 2 * mapping.model.size
        self._component_count = 2 if holds_re_and_im else 1
        self._site_count = self.apparatus.size // self._component_count

        self._strip_rect = viewport.move_to(height=round(0.34 * viewport.height))
        map_top = self._strip_rect.bottom + style.px(10)
        self._map_rect = Rect(viewport.left, map_top, viewport.width, max(1, viewport.bottom - map_top))

        # The sites in view are range(first_site, end_site).
        self._first_site = max(0, int(self._site_at(viewport.left)))
        self._end_site = min(self._site_count, int(self._site_at(viewport.right)) + 1)
        column_sites = self._site_at(viewport.left + np.arange(viewport.width)).astype(int)
        self._first_site_of_column = np.clip(column_sites, 0, self._site_count - 1)

        peak_at_each_time = np.abs(timeline.preview.x).max(axis=1)
        self._typical_peak = float(np.median(peak_at_each_time)) or self.amplitude
        self._full_scale = self.amplitude  # the displacement at the top of the strip, as last drawn

        self._palette = np.array([self._map_colour(shade / 255) for shade in range(256)], np.uint8)
        self._map_image = Surface(self._map_rect.size, depth=32)
        self._map_page: tuple[int, int] | None = None  # the first step and timeline revision that it shows
        self._map_rows_filled = 0

    @property
    def max_zoom(self) -> float:
        return max(1.0, self._site_count / _MIN_SITES_IN_VIEW)

    @property
    def largest_displacement_shown(self) -> float:
        return _OVERSHOOT_FACTOR * self._full_scale

    @property
    def legend_items(self) -> set[str]:
        """Return the entries for the colours of Re ψ and Im ψ, or none if each site is a single mass."""
        return set(self.legend_entries) if self._component_count == 2 else set()

    @property
    def subtitle(self) -> str:
        return "displacements now, and below, their size as time runs down"

    def _map_colour(self, brightness: float) -> Colour:
        """Return the heat map's colour: the panel's at 0, the accent at 0.7 and the text's at 1."""
        theme = self.theme
        if brightness < 0.7:
            return mix_colours(theme.panel, theme.accent, brightness / 0.7)
        return mix_colours(theme.accent, theme.text, (brightness - 0.7) / 0.3)

    def _site_at(self, screen_x: float | Array) -> Array:
        """Return the fractional site number at a screen x. Site k covers the values from k to k + 1."""
        return np.asarray((screen_x - self.area.left) / self.area.width * self._site_count)

    def _screen_x_of(self, site: float) -> float:
        """Return the screen x of the middle of a site."""
        return self.area.left + (site + 0.5) / self._site_count * self.area.width

    def oscillator_at(self, point: Point) -> int | None:
        """Return the first mass of the site under a point in the strip, or None outside the strip."""
        if not self._strip_rect.collidepoint(point):
            return None
        return min(int(self._site_at(point[0])), self._site_count - 1)

    def displacement_at(self, oscillator: int, point: Point) -> float:
        """Return the displacement that the strip plots at the height of a screen point."""
        return (self._strip_rect.centery - point[1]) / (self._strip_rect.height / 2) * self._full_scale

    def grip_offset(self, oscillator: int, point: Point, position: float) -> float:
        """Return 0: there is no block to grab by its edge, so a dragged mass goes straight to the pointer."""
        return 0.0

    def paint(self, surface: Surface) -> None:
        """Paint the strip's zero line, the frame of the map, and the site numbers under it."""
        style = self.style
        shapes.line(surface, self.theme.line, self._strip_rect.midleft, self._strip_rect.midright)
        pygame.draw.rect(surface, self.theme.line, self._map_rect.inflate(2, 2), 1)

        max_ticks = self.viewport.width // style.px(110)
        for site in round_ticks(self._first_site, self._end_site - 1, max_ticks):
            x = self._screen_x_of(site)
            if site == round(site) and self.viewport.left <= x <= self.viewport.right - style.px(20):
                style.draw_text(surface, f"{site:,.0f}", (x, self._map_rect.bottom + style.px(4)), "midtop")

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        """Draw the strip for one frame, and the heat map up to that frame."""
        self._full_scale = self._choose_full_scale(frame)
        self._draw_strip(surface, frame)
        self._draw_map(surface, int(frame.steps[0]))

    def _choose_full_scale(self, frame: TimelineSamples) -> float:
        """Return the displacement to plot at the top of the strip.

        As a wave spreads thin, this is the run's amplitude halved as often as still holds both the present
        exact peak and the run's typical peak. It is never less than the present exact displacements.
        """
        exact = frame.exact_positions[0].reshape(self._component_count, -1)  # axes: component, site
        peak = float(np.sqrt((exact**2).sum(axis=0)).max())
        headroom = self.amplitude / max(peak, self._typical_peak)
        halvings = np.floor(np.log2(max(headroom, 1)))
        return max(self.amplitude / 2**halvings, float(np.abs(exact).max()))

    def _draw_strip(self, surface: Surface, frame: TimelineSamples) -> None:
        """Draw the limits of the strip's axis, and each component's displacements with Re ψ in front."""
        style = self.style
        strip = self._strip_rect
        for sign, text_anchor in ((1, "topright"), (-1, "bottomright")):
            corner = (strip.left - style.px(6), strip.centery - sign * strip.height / 2)
            style.draw_text(surface, format_number(sign * self._full_scale, 2), corner, text_anchor, size=13)

        outer_clip = surface.get_clip()
        surface.set_clip(strip.inflate(0, 8).clip(outer_clip))
        for component in reversed(range(self._component_count)):
            masses = slice(component * self._site_count, (component + 1) * self._site_count)
            ys = self._screen_ys(frame.x[0, masses])
            if self.area.width / self._site_count < _MIN_STEM_SPACING:
                self._draw_filled_curve(surface, ys, self.theme.series_colour(component))
            else:
                self._draw_stems(surface, ys, self._screen_ys(frame.exact_positions[0, masses]), component)
        surface.set_clip(outer_clip)

    def _screen_ys(self, displacements: Array) -> Array:
        """Return the screen y of each displacement, clipped to the strip."""
        strip = self._strip_rect
        return strip.centery - np.clip(displacements / self._full_scale, -1, 1) * strip.height / 2

    def _draw_filled_curve(self, surface: Surface, ys: Array, colour: Colour) -> None:
        """Fill each column of pixels from the zero line out to the extremes of its sites' screen `ys`."""
        strip = self._strip_rect
        visible_ys = ys[: self._end_site]
        tops = np.minimum(np.minimum.reduceat(visible_ys, self._first_site_of_column), strip.centery)
        bottoms = np.maximum(np.maximum.reduceat(visible_ys, self._first_site_of_column), strip.centery)
        for column in np.flatnonzero(bottoms - tops >= 1).tolist():
            surface.fill(colour, (strip.left + column, tops[column], 1, bottoms[column] - tops[column] + 1))

    def _draw_stems(self, surface: Surface, ys: Array, exact_ys: Array, component: int) -> None:
        """Draw a stem and dot up to each site's screen y, and a ring where the exact solution puts it."""
        colour = self.theme.series_colour(component)
        site_spacing = self.area.width / self._site_count
        radius = min(0.22 * site_spacing, self.style.px(7))
        # The two components of a site stand side by side.
        offset = (component - (self._component_count - 1) / 2) * 0.36 * site_spacing
        for site in range(self._first_site, self._end_site):
            x = self._screen_x_of(site) + offset
            shapes.line(surface, colour, (x, self._strip_rect.centery), (x, ys[site]), radius / 2)
            shapes.disc(surface, colour, (x, ys[site]), radius)
            shapes.disc(surface, self.theme.text, (x, exact_ys[site]), radius + 2, outline=1)

    def _draw_map(self, surface: Surface, step: int) -> None:
        """Draw the heat map from the start of the page down to a time step, with its time axis."""
        style = self.style
        timeline = self.timeline
        rect = self._map_rect
        page_start = timeline.page_start(step)
        row_count = round((step - page_start) / timeline.page_steps * (rect.height - 1)) + 1
        self._fill_map_image(page_start, row_count)
        surface.blit(self._map_image, rect, (0, 0, rect.width, row_count))

        present_y = rect.top + row_count
        shapes.line(surface, self.theme.muted, (rect.left, present_y), (rect.right, present_y))

        start_time = page_start * timeline.step_duration
        max_ticks = max(1, rect.height // style.px(60))
        for time in round_ticks(start_time, start_time + timeline.page_duration, max_ticks):
            y = rect.top + (time - start_time) / timeline.page_duration * rect.height
            label_at = (rect.left - style.px(6), max(y, rect.top + 6))
            style.draw_text(surface, format_number(time, 4), label_at, "midright", size=13)

    def _fill_map_image(self, page_start: int, row_count: int) -> None:
        """Extend the cached heat map to `row_count` rows, for the page that begins at step `page_start`.

        The image is begun again on a new page, or if the timeline's history was rewritten. A row whose step
        is no longer stored stays blank.
        """
        timeline = self.timeline
        if self._map_page != (page_start, timeline.revision):
            self._map_image.fill(self.theme.panel)
            self._map_page = (page_start, timeline.revision)
            self._map_rows_filled = 0

        rows = np.arange(self._map_rows_filled, row_count)
        steps_into_page = rows * timeline.page_steps // max(self._map_rect.height - 1, 1)
        steps = np.minimum(page_start + steps_into_page, timeline.newest_step)
        is_stored = steps >= timeline.oldest_step
        rows = rows[is_stored]
        steps = steps[is_stored]
        if len(rows) == 0:
            return

        x = timeline.samples_at(steps).x.reshape(len(steps), self._component_count, -1)
        visible_x = x[:, :, : self._end_site]  # axes: row, component, site
        magnitudes = np.sqrt((visible_x**2).sum(axis=1))
        column_peaks = np.maximum.reduceat(magnitudes, self._first_site_of_column, axis=1)
        shades = (255 * np.clip(column_peaks / (_MAP_SATURATION * self._typical_peak), 0, 1)).astype(int)
        pygame.surfarray.pixels3d(self._map_image)[:, rows] = self._palette[shades.T]  # axes: x, y, RGB
        self._map_rows_filled = row_count
