"""This panel plots the run against time: lines that are read from the masses, over exact dots.

Under the main plot are a plot of any drives and, on request, a logarithmic plot of the error. A badge in the
heading gives the present error. A timeline is the run being shown, and a frame is one moment of it. The time
axis covers one page of the timeline, and is cleared when the next page begins.

The main plot widens to hold the exact curves. A line that strays from them and leaves it is marked.
`trace_lines` chooses what to plot, `trace_axes` places it, and `trace_layers` draws the curves.
"""

import math

import numpy as np
from pygame import Rect, Surface

from qosc_mech.matrices import Array
from qosc_mech.plots.theme import mix_colours
from qosc_mech.render import shapes
from qosc_mech.render.panel import Panel, ViewOptions
from qosc_mech.render.panels.trace_axes import LABEL_SIZE, TraceAxes
from qosc_mech.render.panels.trace_layers import TraceLayers
from qosc_mech.render.panels.trace_lines import choose_trace_lines
from qosc_mech.render.style import Point, Style, format_number, round_ticks
from qosc_mech.simulation.timeline import Timeline, TimelineSamples


class TracesPanel(Panel):
    title = "Traces"
    about = "The lines are read from the masses. The dots are the exact quantum solution"

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: ViewOptions) -> None:
        super().__init__(timeline, style, rect, viewing)
        self.lines = choose_trace_lines(timeline, style, viewing)
        self.axes = TraceAxes(timeline, style, self.content_rect, self.lines.span, viewing.error_plot)
        self._layers = TraceLayers(timeline, style, self.axes, self.lines, viewing)

        badge_width = style.text_width("error 8e−88: too large", LABEL_SIZE) + style.px(12)
        self.error_badge = Rect(0, 0, badge_width, style.line_height(LABEL_SIZE) + 2)
        self.error_badge.midright = (self.content_rect.right, rect.top + style.px(19))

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
        if self.axes.drive_plot.collidepoint(point):
            return "The amplitude of each drive, and any rate that changes"
        return ""

    def paint_content(self, surface: Surface) -> None:
        """Paint the legend and the empty plots, and keep a copy of those as the grid layer."""
        axes = self.axes
        self._paint_legend(surface)
        if axes.drive_plot.height >= self.style.px(12):
            label_right = (axes.main_plot.left - self.style.px(7), axes.drive_plot.centery)
            self.style.draw_text(surface, "drive", label_right, "midright", self.theme.powered, LABEL_SIZE)
        if self.view_options.error_plot:
            self._paint_error_plot(surface)
        self._layers.keep_empty_plots(surface)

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

    def _paint_error_plot(self, surface: Surface) -> None:
        """Paint the background of the error plot, with a dashed line at the error that is allowed."""
        theme = self.theme
        plot = self.axes.error_plot
        surface.fill(mix_colours(theme.panel, theme.background, 0.6), plot)

        y = float(self.axes.error_screen_ys(np.array(self.setup.tolerance)))
        shapes.dashed_line(surface, theme.muted, (plot.left, y), (plot.right, y), self.style.px(5))
        self._paint_axis_label(surface, format_number(self.setup.tolerance, 1), y)
        if plot.bottom - y > self.style.px(18):
            self._paint_axis_label(surface, "1e−16", plot.bottom - 2)

    def _paint_axis_label(self, surface: Surface, text: str, y: float) -> None:
        """Write a label to the left of the plots, at a screen y."""
        label_right = (self.axes.main_plot.left - self.style.px(7), y)
        self.style.draw_text(surface, text, label_right, "midright", size=LABEL_SIZE)

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        """Draw the curves up to a frame's time, a cursor there, the error badge and the time axis."""
        axes = self.axes
        step = int(frame.steps[0])
        page_start = self.timeline.page_start(step)
        simulated, exact = self.lines.values(frame)
        self._layers.draw(surface, frame, exact)

        cursor_x = float(axes.screen_xs(frame.steps, page_start)[0])
        ticks = axes.ticks()
        for value, y in zip(ticks, axes.screen_ys(np.array(ticks)).tolist(), strict=True):
            self._paint_axis_label(surface, format_number(value), y)
        self._draw_cursor(surface, simulated[0], cursor_x)
        if self._layers.first_step_off_scale <= step or axes.are_off_scale(simulated).any():
            self.draw_warning(surface, "a line is off the scale", axes.main_plot)
        self._draw_error_badge(surface, float(frame.errors[0]))
        self._draw_time_axis(surface, page_start)

    def _draw_cursor(self, surface: Surface, values: Array, x: float) -> None:
        """Draw a vertical line at the screen x of the present, with a disc on each line that is in range."""
        axes = self.axes
        plot = axes.main_plot
        shapes.line(surface, self.theme.muted, (x, plot.top), (x, axes.error_plot.bottom))
        for colour, y in zip(self.lines.colours, axes.screen_ys(values).tolist(), strict=True):
            if plot.top - 4 <= y <= plot.bottom + 4:
                shapes.disc(surface, colour, (x, y), self.style.px(4))

    def _draw_error_badge(self, surface: Surface, error: float) -> None:
        """Write how far the state is from the exact one, as a warning if that is beyond the tolerance."""
        number = format_number(error, 1) if math.isfinite(error) else "∞"
        if error <= self.setup.tolerance:
            text = f"error {number}"
            colour = self.theme.good
        else:
            text = f"error {number}: too large"
            colour = self.theme.bad
        self.style.draw_text(surface, text, self.error_badge.midright, "midright", colour, LABEL_SIZE)

    def _draw_time_axis(self, surface: Surface, page_start: int) -> None:
        """Write round times under the plots, for the page from step `page_start`. The last has the unit."""
        style = self.style
        plot = self.axes.main_plot
        page_duration = self.timeline.page_duration
        start_time = page_start * self.timeline.step_duration + self.setup.origin
        ticks = round_ticks(start_time, start_time + page_duration, max(2, plot.width // style.px(110)))
        y = self.axes.error_plot.bottom + style.px(3)
        for time in ticks:
            text = format_number(time, 6)
            if self.setup.time_unit and time == ticks[-1]:
                text += f" {self.setup.time_unit}"
            x = plot.left + (time - start_time) / page_duration * plot.width
            max_x = self.content_rect.right + style.px(8) - style.text_width(text, LABEL_SIZE) / 2
            style.draw_text(surface, text, (min(x, max_x), y), "midtop", size=LABEL_SIZE)
