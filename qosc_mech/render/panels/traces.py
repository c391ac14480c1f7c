"""This panel plots the run against time: lines that are read from the masses, over exact dots.

Under the main plot are a plot of any drives and, on request, a logarithmic plot of the error. A badge in the
heading gives the present error. A timeline is the run being shown, and a frame is one moment of it. The time
axis covers one page of the timeline, and is cleared when the next page begins.

The main plot widens to hold the exact curves. A line that strays from them and leaves it is marked.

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
from qosc_mech.render.panel import Panel, ViewOptions
from qosc_mech.render.panels.drives import draw_drives
from qosc_mech.render.panels.trace_lines import choose_trace_lines
from qosc_mech.render.style import Point, Style, format_number, round_ticks
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

# The error plot runs between these powers of ten: from rounding error to complete failure.
_MIN_ERROR_EXPONENT = -16.0
_MAX_ERROR_EXPONENT = 1.0

# These are fractions of the height of all the plots together.
_DRIVE_PLOT_SHARE = 0.3
_ERROR_PLOT_SHARE = 0.26

_DOT_SPACING = 17  # pixels along the curve, so that a steep curve gets enough dots too
_COMPARISON_POINTS_PER_PAGE = 400
_LABEL_SIZE = 13
_OVERSHOOT = 0.01  # of the main plot's height; a value no farther than this beyond its edge is still seen
_WIDENING_FACTOR = 1.2  # the scale widens in steps, so that it seldom changes


class TracesPanel(Panel):
    title = "Traces"
    about = "The lines are read from the masses. The dots are the exact quantum solution"

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: ViewOptions) -> None:
        super().__init__(timeline, style, rect, viewing)
        self.lines = choose_trace_lines(timeline, style, viewing)
        self.span = self.lines.span  # the values at the bottom and at the top of the main plot, as widened
        self._lay_out_plots()

        badge_width = style.text_width("OUTSIDE: error 8e−88", _LABEL_SIZE) + style.px(12)
        self.error_badge = Rect(0, 0, badge_width, style.line_height(_LABEL_SIZE) + 2)
        self.error_badge.midright = (self.content_rect.right, rect.top + style.px(19))

        all_plots = self._main_plot.union(self._main_plot.move_to(bottom=self._error_plot.bottom))
        self._layer_rect = all_plots.inflate(style.px(10), style.px(8))  # where the layers go on the screen
        self._curves_layer = Surface(self._layer_rect.size, depth=32)
        self._grid_layer = self._curves_layer.copy()
        self._backdrop_layer = self._curves_layer.copy()

        # The curves get a point about every two pixels.
        self._steps_per_point = max(1, timeline.page_steps // max(1, self._main_plot.width // 2))
        self._cached_page: tuple[int, int] | None = None  # the first step and timeline revision of the layers
        self._last_drawn_step = 0
        self._arc_lengths = np.zeros(len(self.lines.names))  # of each exact curve so far, in dot spacings
        self._first_step_off_scale = math.inf  # on this page

    def _lay_out_plots(self) -> None:
        """Stack the main plot, the drive plot and the error plot. One that is not shown has no height."""
        style = self.style
        content = self.content_rect
        left_margin = style.text_width("1e−16", _LABEL_SIZE) + style.px(8)
        total_height = content.height - style.line_height(_LABEL_SIZE) - style.px(8)
        drive_share = _DRIVE_PLOT_SHARE if self.setup.model.signals else 0.0
        error_share = _ERROR_PLOT_SHARE if self.view_options.error_plot else 0.0
        main_share = 1 - (drive_share + error_share)

        self._main_plot = Rect(
            content.left + left_margin,
            content.top + style.px(4),
            content.width - left_margin - style.px(8),
            round(main_share * total_height),
        )
        self._drive_plot = self._plot_under(self._main_plot, drive_share * total_height)
        self._error_plot = self._plot_under(self._drive_plot, error_share * total_height)

    def _plot_under(self, upper_plot: Rect, height: float) -> Rect:
        """Return a plot under another, which takes up `height` pixels together with the gap between them."""
        gap = self.style.px(10) if height else 0
        return upper_plot.move_to(top=upper_plot.bottom + gap, height=max(0, round(height) - gap))

    def _legend_width(self) -> int:
        """Return the width that the names of the lines take up in the heading."""
        return sum(self.style.text_width(name) + self.style.px(12) for name in self.lines.names)

    def subtitles(self) -> list[str]:
        """Return the texts for the heading that leave room for the legend and the badge, longest first."""
        kind = self.lines.kind
        title_width = self.style.px(100)
        free_width = self.content_rect.width - self._legend_width() - title_width - self.error_badge.width
        texts = [f"{kind}: lines from the masses, dots exact", f"{kind}; dots exact", kind]
        return [text for text in texts if self.style.text_width(text) <= free_width]

    def describe(self, point: Point) -> str:
        """Return the tooltip for a screen point on the error badge or the drive plot, or else ""."""
        if self.error_badge.collidepoint(point):
            tolerance = format_number(self.setup.tolerance, 2)
            return (
                f"How far the masses are from the exact solution; {tolerance} is allowed. Click for its plot"
            )
        if self._drive_plot.collidepoint(point):
            return "The amplitude of each drive, and any rate that changes"
        return ""

    def _screen_ys(self, values: Array) -> Array:
        """Return the screen y of values in the main plot, no more than half its height outside it."""
        low, high = self.span
        fractions = np.clip(np.nan_to_num((values - low) / (high - low)), -0.5, 1.5)
        return self._main_plot.bottom - fractions * self._main_plot.height

    def _error_screen_ys(self, errors: Array) -> Array:
        """Return the screen y of errors on the logarithmic axis of the error plot, clipped to that plot."""
        exponents = np.log10(np.clip(errors, 10**_MIN_ERROR_EXPONENT, 10**_MAX_ERROR_EXPONENT))
        fractions = (exponents - _MIN_ERROR_EXPONENT) / (_MAX_ERROR_EXPONENT - _MIN_ERROR_EXPONENT)
        return self._error_plot.bottom - 1 - fractions * (self._error_plot.height - 2)

    def _screen_xs(self, steps: Array, page_start: int) -> Array:
        """Return the screen x of time steps, on the page that begins at step `page_start`."""
        return self._main_plot.left + (steps - page_start) / self.timeline.page_steps * self._main_plot.width

    def _layer_xs(self, elapsed: Array) -> Array:
        """Return the x within a layer of times that are counted from the start of the page."""
        plot_left = self._main_plot.left - self._layer_rect.left
        return plot_left + elapsed / self.timeline.page_duration * self._main_plot.width

    def _layer_ys(self, values: Array) -> Array:
        """Return the y within a layer of values in the main plot."""
        return self._screen_ys(values) - self._layer_rect.top

    def _in_layer(self, screen_rect: Rect) -> Rect:
        """Return a rectangle of the screen in the coordinates of the layers."""
        return screen_rect.move(-self._layer_rect.left, -self._layer_rect.top)

    def paint_content(self, surface: Surface) -> None:
        """Paint the legend and the empty plots, and keep a copy of those as the grid layer."""
        self._paint_legend(surface)
        if self._drive_plot.height >= self.style.px(12):
            label_right = (self._main_plot.left - self.style.px(7), self._drive_plot.centery)
            self.style.draw_text(surface, "drive", label_right, "midright", self.theme.powered, _LABEL_SIZE)
        if self.view_options.error_plot:
            self._paint_error_plot(surface)
        self._grid_layer.blit(surface, (0, 0), self._layer_rect)

    def _paint_legend(self, surface: Surface) -> None:
        """Write each line's name in its colour, in the heading to the left of the badge, if all fit."""
        style = self.style
        if self._legend_width() >= self.content_rect.width - style.px(80) - self.error_badge.width:
            return
        right = self.error_badge.left - style.px(8)
        y = self.rect.top + style.px(19)
        for name, colour in zip(reversed(self.lines.names), reversed(self.lines.colours), strict=True):
            box = style.draw_text(surface, name, (right, y), "midright", colour)
            right = box.left - style.px(12)

    def _ticks(self) -> list[float]:
        """Return the round values that are marked on the main plot."""
        low, high = self.span
        max_ticks = max(2, min(4, self._main_plot.height // self.style.px(34)))
        # The range is widened by 2%, to include a round value that the data only just miss.
        return round_ticks(low - 0.02 * (high - low), high * 1.02, max_ticks)

    def _draw_grid_lines(self) -> None:
        """Draw horizontal lines on the backdrop at the main plot's ticks. That at zero is stronger."""
        plot = self._in_layer(self._main_plot)
        faint_colour = mix_colours(self.theme.line, self.theme.panel, 0.5)
        for value in self._ticks():
            y = float(self._layer_ys(np.array(value)))
            colour = self.theme.line if value == 0 else faint_colour
            shapes.line(self._backdrop_layer, colour, (plot.left, y), (plot.right, y))

    def _widen_span(self, values: Array) -> bool:
        """Move the main plot's edges outwards until it holds these values, and return whether they moved."""
        finite_values = values[np.isfinite(values)]
        low, high = self.span
        lowest = finite_values.min(initial=low)
        highest = finite_values.max(initial=high)
        while lowest < low - _OVERSHOOT * (high - low):
            low = min(_WIDENING_FACTOR * low, (1 - _WIDENING_FACTOR) * high / 2)
        while highest > high + _OVERSHOOT * (high - low):
            high = max(_WIDENING_FACTOR * high, (1 - _WIDENING_FACTOR) * low / 2)
        has_moved = (low, high) != self.span
        self.span = (low, high)
        return has_moved

    def _are_off_scale(self, values: Array) -> Array:
        """Return, for each value, whether it lies outside the main plot or is not a number."""
        low, high = self.span
        margin = 2 * _OVERSHOOT * (high - low)  # so that a line on its exact curve is never off the scale
        return np.asarray(~((low - margin <= values) & (values <= high + margin)))

    def _paint_error_plot(self, surface: Surface) -> None:
        """Paint the background of the error plot, with a dashed line at the error that is allowed."""
        theme = self.theme
        plot = self._error_plot
        surface.fill(mix_colours(theme.panel, theme.background, 0.6), plot)

        y = float(self._error_screen_ys(np.array(self.setup.tolerance)))
        shapes.dashed_line(surface, theme.muted, (plot.left, y), (plot.right, y), self.style.px(5))
        self._paint_axis_label(surface, format_number(self.setup.tolerance, 1), y)
        if plot.bottom - y > self.style.px(18):
            self._paint_axis_label(surface, "1e−16", plot.bottom - 2)

    def _paint_axis_label(self, surface: Surface, text: str, y: float) -> None:
        """Write a label to the left of the plots, at a screen y."""
        label_right = (self._main_plot.left - self.style.px(7), y)
        self.style.draw_text(surface, text, label_right, "midright", size=_LABEL_SIZE)

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        """Draw the curves up to a frame's time, a cursor there, the error badge and the time axis."""
        step = int(frame.steps[0])
        page_start = self.timeline.page_start(step)
        simulated, exact = self.lines.values(frame)
        if self._widen_span(exact) or self._cached_page != (page_start, self.timeline.revision):
            self._begin_page(page_start)
        self._extend_curves(page_start, step)

        cursor_x = float(self._screen_xs(frame.steps, page_start)[0])
        up_to_cursor = (0, 0, cursor_x - self._layer_rect.left + 1, self._layer_rect.height)
        surface.blit(self._backdrop_layer, self._layer_rect)
        surface.blit(self._curves_layer, self._layer_rect, up_to_cursor)

        for value in self._ticks():
            self._paint_axis_label(surface, format_number(value), float(self._screen_ys(np.array(value))))
        self._draw_cursor(surface, simulated[0], cursor_x)
        if self._first_step_off_scale <= step or self._are_off_scale(simulated).any():
            self.draw_warning(surface, "a line is off the scale", self._main_plot)
        self._draw_error_badge(surface, float(frame.errors[0]))
        self._draw_time_axis(surface, page_start)

    def _draw_cursor(self, surface: Surface, values: Array, x: float) -> None:
        """Draw a vertical line at the screen x of the present, with a disc on each line that is in range."""
        plot = self._main_plot
        shapes.line(surface, self.theme.muted, (x, plot.top), (x, self._error_plot.bottom))
        for colour, y in zip(self.lines.colours, self._screen_ys(values).tolist(), strict=True):
            if plot.top - 4 <= y <= plot.bottom + 4:
                shapes.disc(surface, colour, (x, y), self.style.px(4))

    def _draw_error_badge(self, surface: Surface, error: float) -> None:
        """Write how far the state is from the exact one, as a warning if that is beyond the tolerance."""
        number = format_number(error, 1) if math.isfinite(error) else "∞"
        if error <= self.setup.tolerance:
            text = f"error {number}"
            colour = self.theme.good
        else:
            text = f"OUTSIDE: error {number}"
            colour = self.theme.bad
        self.style.draw_text(surface, text, self.error_badge.midright, "midright", colour, _LABEL_SIZE)

    def _draw_time_axis(self, surface: Surface, page_start: int) -> None:
        """Write round times under the plots, for the page from step `page_start`. The last has the unit."""
        style = self.style
        plot = self._main_plot
        page_duration = self.timeline.page_duration
        start_time = page_start * self.timeline.step_duration + self.setup.origin
        ticks = round_ticks(start_time, start_time + page_duration, max(2, plot.width // style.px(110)))
        y = self._error_plot.bottom + style.px(3)
        for time in ticks:
            text = format_number(time, 6)
            if self.setup.time_unit and time == ticks[-1]:
                text += f" {self.setup.time_unit}"
            x = plot.left + (time - start_time) / page_duration * plot.width
            max_x = self.content_rect.right + style.px(8) - style.text_width(text, _LABEL_SIZE) / 2
            style.draw_text(surface, text, (min(x, max_x), y), "midtop", size=_LABEL_SIZE)

    def _begin_page(self, page_start: int) -> None:
        """Draw the backdrop layer for the page from step `page_start`, and reset the curves layer to it."""
        timeline = self.timeline
        setup = self.setup
        backdrop = self._backdrop_layer
        start_time = page_start * timeline.step_duration
        self._first_step_off_scale = math.inf
        tracks = self._tracks_on_page(start_time + setup.origin)
        self._widen_span(tracks[:, 1:])
        comparison = self._comparison_samples()
        if comparison is not None:
            _, exact = self.lines.values(comparison)
            self._widen_span(exact)

        backdrop.blit(self._grid_layer, (0, 0))
        self._draw_grid_lines()
        if setup.model.signals:
            drive_plot = self._in_layer(self._drive_plot)
            draw_drives(backdrop, self.style, drive_plot, setup.model, start_time, timeline.page_duration)
        self._draw_measured_tracks(tracks)
        if comparison is not None:
            self._draw_comparison_run(comparison, start_time)

        self._curves_layer.blit(backdrop, (0, 0))
        self._cached_page = (page_start, timeline.revision)
        self._last_drawn_step = page_start
        self._arc_lengths = np.zeros(len(self.lines.names))

    def _tracks_on_page(self, start_time: float) -> Array:
        """Return the measurements to show on the page that begins at the scene's time `start_time`.

        Each row holds a time since then, and the positions of the masses of the first few lines.
        """
        tracks = self.setup.tracks
        if tracks is None or self.lines.kind != "positions":
            return np.zeros((0, 1))
        elapsed = tracks[:, 0] - start_time
        is_on_page = (elapsed >= 0) & (elapsed <= self.timeline.page_duration)
        columns = [1 + mass for mass in self.lines.indices if 1 + mass < tracks.shape[1]]
        return np.column_stack([elapsed, tracks[:, columns]])[is_on_page]

    def _draw_measured_tracks(self, tracks: Array) -> None:
        """Mark the positions that `_tracks_on_page` gave with crosses on the backdrop."""
        xs = self._layer_xs(tracks[:, 0]).tolist()
        arm = self.style.px(2.5)
        for positions, line_colour in zip(tracks[:, 1:].T, self.lines.colours, strict=False):
            colour = mix_colours(line_colour, self.theme.text, 0.4)
            for x, y in zip(xs, self._layer_ys(positions), strict=True):
                shapes.line(self._backdrop_layer, colour, (x - arm, y - arm), (x + arm, y + arm))
                shapes.line(self._backdrop_layer, colour, (x - arm, y + arm), (x + arm, y - arm))

    def _has_same_lines(self, other_run: Timeline) -> bool:
        """Return whether another run has as many levels as this, and as many masses if those are plotted."""
        if other_run.setup.model.size != self.setup.model.size:
            return False
        if self.lines.kind == "positions":
            return other_run.machine.apparatus.size == self.timeline.machine.apparatus.size
        return True

    def _comparison_samples(self) -> TimelineSamples | None:
        """Return samples of the run to compare with, or None if there is none with the same lines."""
        other_run = self.view_options.comparison_run
        if other_run is None or other_run is self.timeline or not self._has_same_lines(other_run):
            return None
        stride = max(1, other_run.page_steps // _COMPARISON_POINTS_PER_PAGE)
        return other_run.samples_at(np.arange(other_run.oldest_step, other_run.newest_step + 1, stride))

    def _draw_comparison_run(self, samples: TimelineSamples, start_time: float) -> None:
        """Draw another run's lines faintly on the backdrop, for the page that begins at `start_time`."""
        simulated, _ = self.lines.values(samples)
        xs = self._layer_xs(samples.t - start_time)
        is_on_page = (start_time <= samples.t) & (samples.t <= start_time + self.timeline.page_duration)
        if self._are_off_scale(simulated[is_on_page]).any():
            self._first_step_off_scale = 0

        backdrop = self._backdrop_layer
        backdrop.set_clip(self._in_layer(self._main_plot).inflate(0, 4))
        for colour, ys in zip(self.lines.colours, self._layer_ys(simulated).T, strict=True):
            faint_colour = mix_colours(self.theme.panel, colour, 0.4)
            shapes.curve(backdrop, faint_colour, np.column_stack([xs, ys]).tolist(), 1.5)
        backdrop.set_clip(None)
        plot = self._in_layer(self._main_plot)
        label = f"faint: {self.view_options.comparison_label}"
        self.style.draw_text(
            backdrop, label, plot.topright, "topright", size=_LABEL_SIZE, max_width=plot.width
        )

    def _extend_curves(self, page_start: int, step: int) -> None:
        """Add to the curves layer the lines, dots and errors from the last step drawn up to `step`."""
        timeline = self.timeline
        stride = self._steps_per_point
        # Points lie whole strides from the start of the page, and the oldest steps may have been forgotten.
        strides_to_oldest = math.ceil((timeline.oldest_step - page_start) / stride)
        first_step = max(self._last_drawn_step, page_start + strides_to_oldest * stride)
        steps = np.arange(first_step, step + 1, stride)
        if len(steps) < 2:
            return

        samples = timeline.samples_at(steps)
        simulated, exact = self.lines.values(samples)
        if self._widen_span(exact):
            self._begin_page(page_start)
            self._extend_curves(page_start, step)
            return

        steps_off_scale = steps[self._are_off_scale(simulated).any(axis=1)]
        self._first_step_off_scale = min([self._first_step_off_scale, *steps_off_scale[:1]])
        xs = self._screen_xs(steps, page_start) - self._layer_rect.left
        self._draw_lines_and_dots(xs, self._layer_ys(simulated), self._layer_ys(exact))
        if self.view_options.error_plot:
            error_ys = self._error_screen_ys(samples.errors) - self._layer_rect.top
            shapes.curve(self._curves_layer, self.theme.text, np.column_stack([xs, error_ys]).tolist())
        self._last_drawn_step = int(steps[-1])

    def _draw_lines_and_dots(self, xs: Array, simulated_ys: Array, exact_ys: Array) -> None:
        """Continue each line on the curves layer, with dots at equal distances along its exact curve.

        The arguments are coordinates in the layer. Both arrays of y have the axes (point, line).
        """
        layer = self._curves_layer
        line_width = self.style.px(2)
        segment_lengths = np.hypot(np.diff(xs)[:, None], np.diff(exact_ys, axis=0))
        arc_lengths = np.cumsum([self._arc_lengths, *segment_lengths / self.style.px(_DOT_SPACING)], axis=0)
        self._arc_lengths = arc_lengths[-1]

        # A line that goes off the scale is cut off near the edge of the plot, and does not run along it.
        layer.set_clip(self._in_layer(self._main_plot).inflate(4 * line_width, 4 * line_width))
        for line, colour in enumerate(self.lines.colours):
            shapes.curve(layer, colour, np.column_stack([xs, simulated_ys[:, line]]).tolist(), line_width)

            arc = arc_lengths[:, line]
            arc_at_dots = np.arange(math.ceil(arc[0]), arc[-1])  # each whole number gets a dot
            dot_xs = np.interp(arc_at_dots, arc, xs).tolist()
            dot_ys = np.interp(arc_at_dots, arc, exact_ys[:, line]).tolist()
            for centre in zip(dot_xs, dot_ys, strict=True):
                shapes.disc(layer, colour, centre, 1.6 * line_width)
        layer.set_clip(None)
