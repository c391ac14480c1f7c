"""This module draws the curves of the traces panel. A page is the span of time that its plots show at once.

So that no frame draws every curve again, the plots are kept in three cached images, or layers:

- the grid layer holds the empty plots, without the scale of the main one;
- the backdrop layer adds what is known for the whole page: drives, measured tracks and a run to compare with;
- the curves layer adds this run's lines and dots as they are computed. It is shown up to the present time.
"""

import math

import numpy as np
from pygame import Rect, Surface

from qosc_mech.matrices import Array
from qosc_mech.plots.theme import mix_colours
from qosc_mech.render import shapes
from qosc_mech.render.panel import ViewOptions
from qosc_mech.render.panels.drives import draw_drives
from qosc_mech.render.panels.trace_axes import LABEL_SIZE, TraceAxes
from qosc_mech.render.panels.trace_lines import TraceLines
from qosc_mech.render.style import Style
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

_DOT_SPACING = 17  # pixels along the curve, so that a steep curve gets enough dots too
_MAX_STEEPNESS = 5  # where lines are steeper than this on average, full dots would hide them
_COMPARISON_POINTS_PER_PAGE = 400


class TraceLayers:
    """TraceLayers keeps the three layers up to date with a timeline, and copies them to the screen."""

    def __init__(
        self, timeline: Timeline, style: Style, axes: TraceAxes, lines: TraceLines, viewing: ViewOptions
    ) -> None:
        self._timeline = timeline
        self._style = style
        self._axes = axes
        self._lines = lines
        self._view_options = viewing

        all_plots = self._axes.main_plot.union(
            self._axes.main_plot.move_to(bottom=self._axes.error_plot.bottom)
        )
        self._layer_rect = all_plots.inflate(style.px(10), style.px(8))  # where the layers go on the screen
        self._curves_layer = Surface(self._layer_rect.size, depth=32)
        self._grid_layer = self._curves_layer.copy()
        self._backdrop_layer = self._curves_layer.copy()

        # The curves get a point about every two pixels.
        self._steps_per_point = max(1, timeline.page_steps // max(1, self._axes.main_plot.width // 2))
        self._cached_page: tuple[int, int] | None = None  # the first step and timeline revision of the layers
        self._last_drawn_step = 0
        self._has_comparison = False
        self._arc_lengths = np.zeros(len(self._lines.names))  # of each exact curve so far, in dot spacings
        self.first_step_off_scale = math.inf  # on this page

        low, high = lines.span
        travel = lines.mean_speed * timeline.page_duration / (high - low) * axes.main_plot.height  # in pixels
        self._has_faint_dots = travel > _MAX_STEEPNESS * axes.main_plot.width

    def keep_empty_plots(self, surface: Surface) -> None:
        """Copy the plots that have been painted on a surface, as the grid layer."""
        self._grid_layer.blit(surface, (0, 0), self._layer_rect)

    def draw(self, surface: Surface, frame: TimelineSamples, exact: Array) -> None:
        """Draw the plots with the curves up to a frame's time. `exact` holds the lines' exact values then."""
        step = int(frame.steps[0])
        page_start = self._timeline.page_start(step)
        if self._axes.widen_span(exact) or self._cached_page != (page_start, self._timeline.revision):
            self._begin_page(page_start)
        self._extend_curves(page_start, step)

        cursor_x = float(self._axes.screen_xs(frame.steps, page_start)[0])
        up_to_cursor = (0, 0, cursor_x - self._layer_rect.left + 1, self._layer_rect.height)
        surface.blit(self._backdrop_layer, self._layer_rect)
        surface.blit(self._curves_layer, self._layer_rect, up_to_cursor)
        if self._has_comparison:
            plot = self._axes.main_plot
            label = f"faint: {self._view_options.comparison_label}"
            self._style.draw_text(
                surface, label, plot.topright, "topright", size=LABEL_SIZE, max_width=plot.width
            )

    def _layer_xs(self, elapsed: Array) -> Array:
        """Return the x within a layer of times that are counted from the start of the page."""
        plot_left = self._axes.main_plot.left - self._layer_rect.left
        return plot_left + elapsed / self._timeline.page_duration * self._axes.main_plot.width

    def _layer_ys(self, values: Array) -> Array:
        """Return the y within a layer of values in the main plot."""
        return self._axes.screen_ys(values) - self._layer_rect.top

    def _in_layer(self, screen_rect: Rect) -> Rect:
        """Return a rectangle of the screen in the coordinates of the layers."""
        return screen_rect.move(-self._layer_rect.left, -self._layer_rect.top)

    def _draw_grid_lines(self) -> None:
        """Draw horizontal lines on the backdrop at the main plot's ticks. That at zero is stronger."""
        plot = self._in_layer(self._axes.main_plot)
        faint_colour = mix_colours(self._style.theme.line, self._style.theme.panel, 0.5)
        for value in self._axes.ticks():
            y = float(self._layer_ys(np.array(value)))
            colour = self._style.theme.line if value == 0 else faint_colour
            shapes.line(self._backdrop_layer, colour, (plot.left, y), (plot.right, y))

    def _begin_page(self, page_start: int) -> None:
        """Draw the backdrop layer for the page from step `page_start`, and reset the curves layer to it."""
        axes = self._axes
        timeline = self._timeline
        setup = self._timeline.setup
        backdrop = self._backdrop_layer
        start_time = page_start * timeline.step_duration
        self.first_step_off_scale = math.inf
        tracks = self._tracks_on_page(start_time + setup.origin)
        axes.widen_span(tracks[:, 1:])
        comparison = self._comparison_samples()
        self._has_comparison = comparison is not None
        if comparison is not None:
            _, exact = self._lines.values(comparison)
            axes.widen_span(exact)

        backdrop.blit(self._grid_layer, (0, 0))
        self._draw_grid_lines()
        if setup.model.signals:
            drive_plot = self._in_layer(axes.drive_plot)
            draw_drives(backdrop, self._style, drive_plot, setup.model, start_time, timeline.page_duration)
        self._draw_measured_tracks(tracks)
        if comparison is not None:
            self._draw_comparison_run(comparison, start_time)

        self._curves_layer.blit(backdrop, (0, 0))
        self._cached_page = (page_start, timeline.revision)
        self._last_drawn_step = page_start
        self._arc_lengths = np.zeros(len(self._lines.names))

    def _tracks_on_page(self, start_time: float) -> Array:
        """Return the measurements to show on the page that begins at the scene's time `start_time`.

        Each row holds a time since then, and the positions of the masses of the first few lines.
        """
        tracks = self._timeline.setup.tracks
        if tracks is None or self._lines.kind != "positions":
            return np.zeros((0, 1))
        elapsed = tracks[:, 0] - start_time
        is_on_page = (elapsed >= 0) & (elapsed <= self._timeline.page_duration)
        columns = [1 + mass for mass in self._lines.indices if 1 + mass < tracks.shape[1]]
        return np.column_stack([elapsed, tracks[:, columns]])[is_on_page]

    def _draw_measured_tracks(self, tracks: Array) -> None:
        """Mark the positions that `_tracks_on_page` gave with crosses on the backdrop."""
        xs = self._layer_xs(tracks[:, 0]).tolist()
        arm = self._style.px(2.5)
        for positions, line_colour in zip(tracks[:, 1:].T, self._lines.colours, strict=False):
            colour = mix_colours(line_colour, self._style.theme.text, 0.4)
            for x, y in zip(xs, self._layer_ys(positions), strict=True):
                shapes.line(self._backdrop_layer, colour, (x - arm, y - arm), (x + arm, y + arm))
                shapes.line(self._backdrop_layer, colour, (x - arm, y + arm), (x + arm, y - arm))

    def _has_same_lines(self, other_run: Timeline) -> bool:
        """Return whether another run has as many levels as this, and as many masses if those are plotted."""
        if other_run.setup.model.size != self._timeline.setup.model.size:
            return False
        if self._lines.kind == "positions":
            return other_run.machine.apparatus.size == self._timeline.machine.apparatus.size
        return True

    def _comparison_samples(self) -> TimelineSamples | None:
        """Return samples of the run to compare with, or None if there is none with the same lines."""
        other_run = self._view_options.comparison_run
        if other_run is None or other_run is self._timeline or not self._has_same_lines(other_run):
            return None
        stride = max(1, other_run.page_steps // _COMPARISON_POINTS_PER_PAGE)
        return other_run.samples_at(np.arange(other_run.oldest_step, other_run.newest_step + 1, stride))

    def _draw_comparison_run(self, samples: TimelineSamples, start_time: float) -> None:
        """Draw another run's lines faintly on the backdrop, for the page that begins at `start_time`."""
        axes = self._axes
        simulated, _ = self._lines.values(samples)
        xs = self._layer_xs(samples.t - start_time)
        is_on_page = (start_time <= samples.t) & (samples.t <= start_time + self._timeline.page_duration)
        if axes.are_off_scale(simulated[is_on_page]).any():
            self.first_step_off_scale = 0

        backdrop = self._backdrop_layer
        backdrop.set_clip(self._in_layer(axes.main_plot).inflate(0, 4))
        for colour, ys in zip(self._lines.colours, self._layer_ys(simulated).T, strict=True):
            faint_colour = mix_colours(self._style.theme.panel, colour, 0.4)
            shapes.curve(backdrop, faint_colour, np.column_stack([xs, ys]).tolist(), 1.5)
        backdrop.set_clip(None)

    def _extend_curves(self, page_start: int, step: int) -> None:
        """Add to the curves layer the lines, dots and errors from the last step drawn up to `step`."""
        axes = self._axes
        timeline = self._timeline
        stride = self._steps_per_point
        # Points lie whole strides from the start of the page, and the oldest steps may have been forgotten.
        strides_to_oldest = math.ceil((timeline.oldest_step - page_start) / stride)
        first_step = max(self._last_drawn_step, page_start + strides_to_oldest * stride)
        steps = np.arange(first_step, step + 1, stride)
        if len(steps) < 2:
            return

        samples = timeline.samples_at(steps)
        simulated, exact = self._lines.values(samples)
        if axes.widen_span(exact):
            self._begin_page(page_start)
            self._extend_curves(page_start, step)
            return

        steps_off_scale = steps[axes.are_off_scale(simulated).any(axis=1)]
        self.first_step_off_scale = min([self.first_step_off_scale, *steps_off_scale[:1]])
        xs = axes.screen_xs(steps, page_start) - self._layer_rect.left
        self._draw_lines_and_dots(xs, self._layer_ys(simulated), self._layer_ys(exact))
        if self._view_options.error_plot:
            error_ys = axes.error_screen_ys(samples.errors) - self._layer_rect.top
            shapes.curve(self._curves_layer, self._style.theme.text, np.column_stack([xs, error_ys]).tolist())
        self._last_drawn_step = int(steps[-1])

    def _draw_lines_and_dots(self, xs: Array, simulated_ys: Array, exact_ys: Array) -> None:
        """Continue each line on the curves layer, with dots at equal distances along its exact curve.

        The arguments are coordinates in the layer. Both arrays of y have the axes (point, line).
        """
        layer = self._curves_layer
        line_width = self._style.px(2)
        line_sag = 0.5 if line_width % 2 == 0 else 0.0  # pygame draws such a line half a pixel low
        dot_radius = 0.75 * line_width if self._has_faint_dots else 1.6 * line_width
        dot_spacing = self._style.px(_DOT_SPACING / 2 if self._has_faint_dots else _DOT_SPACING)
        segment_lengths = np.hypot(np.diff(xs)[:, None], np.diff(exact_ys, axis=0))
        arc_lengths = np.cumsum([self._arc_lengths, *segment_lengths / dot_spacing], axis=0)
        self._arc_lengths = arc_lengths[-1]

        # A line that goes off the scale is cut off near the edge of the plot, and does not run along it.
        layer.set_clip(self._in_layer(self._axes.main_plot).inflate(4 * line_width, 4 * line_width))
        for line, colour in enumerate(self._lines.colours):
            dot_colour = mix_colours(colour, self._style.theme.panel, 0.55 if self._has_faint_dots else 0)
            arc = arc_lengths[:, line]
            arc_at_dots = np.arange(math.ceil(arc[0]), arc[-1])  # each whole number gets a dot
            dot_xs = np.interp(arc_at_dots, arc, xs).tolist()
            dot_ys = (np.interp(arc_at_dots, arc, exact_ys[:, line]) + line_sag).tolist()
            for centre in zip(dot_xs, dot_ys, strict=True):
                shapes.disc(layer, dot_colour, centre, dot_radius)
        for colour, ys in zip(self._lines.colours, simulated_ys.T, strict=True):
            shapes.curve(layer, colour, np.column_stack([xs, ys]).tolist(), line_width)
        layer.set_clip(None)
