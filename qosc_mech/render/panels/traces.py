"""Simulated lines over exact dots; under them the drives, and the error if it is asked for."""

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

_DECADES = (-16.0, 1.0)
_DOTS_APART = 17  # along the curve, so that a steep one can be followed too
_DRIVE_SHARE = 0.3
_ERROR_SHARE = 0.26  # of the height


class TracesPanel(Panel):
    title = "Traces"
    about = "The lines are read from the masses. The dots are the exact quantum solution"

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: ViewOptions) -> None:
        super().__init__(timeline, style, rect, viewing)
        self.lines = choose_trace_lines(timeline, style, viewing)
        inside = self.content_rect
        left = style.text_width("1e−16", 13) + style.px(8)
        height = inside.height - style.line_height(13) - style.px(8)
        shares = _DRIVE_SHARE * bool(self.setup.model.signals), _ERROR_SHARE * viewing.error_plot
        self._plot = Rect(inside.left + left, inside.top + style.px(4), 0, round((1 - sum(shares)) * height))
        self._plot.width = inside.width - left - style.px(8)
        self._drive_plot = self._strip_under(self._plot, shares[0] * height)
        self._error_plot = self._strip_under(self._drive_plot, shares[1] * height)
        self.error_badge = Rect(
            0, 0, style.text_width("OUTSIDE: error 8e−88", 13) + style.px(12), style.line_height(13) + 2
        )
        self.error_badge.midright = inside.right, rect.top + style.px(19)
        # Lines are added to this sheet as the run goes on, and shown as far as the present.
        self._box = self._plot.union(self._plot.move_to(bottom=self._error_plot.bottom)).inflate(
            style.px(10), style.px(8)
        )
        self._sheet = Surface(self._box.size, depth=32)
        self._blank = self._sheet.copy()
        self._ahead = self._sheet.copy()  # with what is known ahead
        self._stride = max(1, timeline.page_steps // max(1, self._plot.width // 2))
        self._travelled = np.zeros(len(self.lines.names))  # along each exact curve, in dots
        self._drawn = (-1, -1, 0)  # the page, the revision, and the last step on the sheet

    def _strip_under(self, box: Rect, room: float) -> Rect:
        gap = self.style.px(10) * bool(room)
        return box.move_to(top=box.bottom + gap, height=max(0, round(room) - gap))

    def _key_width(self) -> int:
        return sum(self.style.text_width(name) + self.style.px(12) for name in self.lines.names)

    def subtitles(self) -> list[str]:
        what = self.lines.kind
        room = self.content_rect.width - self._key_width() - self.style.px(100) - self.error_badge.width
        notes = [f"{what}: lines from the masses, dots exact", f"{what}; dots exact", what]
        return [note for note in notes if self.style.text_width(note) <= room]

    def paint_content(self, surface: Surface) -> None:
        style = self.style
        theme = self.theme
        plot = self._plot
        x = self.error_badge.left - style.px(8)
        if self._key_width() < self.content_rect.width - style.px(80) - self.error_badge.width:
            for name, colour in reversed(list(zip(self.lines.names, self.lines.colours, strict=True))):
                x = style.draw_text(
                    surface, name, (x, self.rect.top + style.px(19)), "midright", colour
                ).left - style.px(12)
        low, high = self.lines.span
        for value in round_ticks(
            low - 0.02 * (high - low), high * 1.02, max(2, min(4, plot.height // style.px(34)))
        ):
            y = float(self._heights(np.array(value)))
            shapes.line(
                surface,
                theme.line if value == 0 else mix_colours(theme.line, theme.panel, 0.5),
                (plot.left, y),
                (plot.right, y),
            )
            style.draw_text(surface, format_number(value), (plot.left - style.px(7), y), "midright", size=13)
        if self._drive_plot.height >= style.px(12):
            style.draw_text(
                surface,
                "drive",
                (plot.left - style.px(7), self._drive_plot.centery),
                "midright",
                theme.powered,
                13,
            )
        if self.viewing.error_plot:
            self._paint_error_plot(surface)
        self._blank.blit(surface, (0, 0), self._box)

    def _paint_error_plot(self, surface: Surface) -> None:
        style = self.style
        theme = self.theme
        errors = self._error_plot
        surface.fill(mix_colours(theme.panel, theme.background, 0.6), errors)
        limit = float(self._error_heights(np.array(self.setup.tolerance)))
        shapes.dashed_line(surface, theme.muted, (errors.left, limit), (errors.right, limit), style.px(5))
        style.draw_text(
            surface,
            format_number(self.setup.tolerance, 1),
            (errors.left - style.px(7), limit),
            "midright",
            size=13,
        )
        if errors.bottom - limit > style.px(18):
            style.draw_text(
                surface, "1e−16", (errors.left - style.px(7), errors.bottom - 2), "midright", size=13
            )

    def _heights(self, values: Array) -> Array:
        low, high = self.lines.span
        shares = np.clip(np.nan_to_num((values - low) / (high - low)), -0.5, 1.5)
        return self._plot.bottom - shares * self._plot.height

    def _error_heights(self, errors: Array) -> Array:
        share = (np.log10(np.clip(errors, *10 ** np.array(_DECADES))) - _DECADES[0]) / (
            _DECADES[1] - _DECADES[0]
        )
        return self._error_plot.bottom - 1 - share * (self._error_plot.height - 2)

    def _across(self, steps: Array, start: int) -> Array:
        return self._plot.left + (steps - start) / self.timeline.page_steps * self._plot.width

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        timeline = self.timeline
        style = self.style
        theme = self.theme
        step = int(frame.steps[0])
        start = timeline.page_start(step)
        plot = self._plot
        errors = self._error_plot
        self._add_to_sheet(start, step)
        now = float(self._across(frame.steps, start)[0])
        surface.blit(self._ahead, self._box)
        surface.blit(self._sheet, self._box, (0, 0, now - self._box.left + 1, self._box.height))
        shapes.line(surface, theme.muted, (now, plot.top), (now, errors.bottom))
        for colour, height in zip(
            self.lines.colours, self._heights(self.lines.values(frame)[0][0]).tolist(), strict=True
        ):
            if plot.top - 4 <= height <= plot.bottom + 4:
                shapes.disc(surface, colour, (now, height), style.px(4))

        error = float(frame.errors[0])
        within = error <= self.setup.tolerance
        size = format_number(error, 1) if error < math.inf else "∞"
        words = f"error {size}" if within else f"OUTSIDE: error {size}"
        style.draw_text(
            surface, words, self.error_badge.midright, "midright", theme.good if within else theme.bad, 13
        )
        begin = start * timeline.step_duration + self.setup.origin
        unit = self.setup.time_unit
        ticks = round_ticks(begin, begin + timeline.page_duration, max(2, plot.width // style.px(110)))
        for time in ticks:
            text = format_number(time, 6) + (f" {unit}" if unit and time == ticks[-1] else "")
            x = min(
                plot.left + (time - begin) / timeline.page_duration * plot.width,
                self.content_rect.right + style.px(8) - style.text_width(text, 13) / 2,
            )
            style.draw_text(surface, text, (x, errors.bottom + style.px(3)), "midtop", size=13)

    def describe(self, point: Point) -> str:
        tolerance = format_number(self.setup.tolerance, 2)
        if self.error_badge.collidepoint(point):
            return (
                f"How far the masses are from the exact solution; {tolerance} is allowed. Click for its plot"
            )
        return "The amplitude of each drive, and any rate that changes" * self._drive_plot.collidepoint(point)

    def _draw_ahead(self, start: int) -> None:
        """The drives, and a run that was kept, for the whole of the page."""
        timeline = self.timeline
        theme = self.theme
        sheet = self._ahead
        corner = np.array(self._box.topleft)
        sheet.blit(self._blank, (0, 0))
        begin = start * timeline.step_duration
        model = self.setup.model
        if model.signals:
            draw_drives(
                sheet, self.style, self._drive_plot.move(*-corner), model, begin, timeline.page_duration
            )
        if (tracks := self.setup.tracks) is not None and self.lines.kind == "positions":
            self._draw_tracks(tracks, begin + self.setup.origin)
        kept = self.viewing.comparison_run
        if kept is not None and kept is not timeline and self._is_like(kept):
            earlier = kept.samples_at(
                np.arange(kept.oldest_step, kept.newest_step + 1, max(1, kept.page_steps // 400))
            )
            across = (
                self._plot.left - corner[0] + (earlier.t - begin) / timeline.page_duration * self._plot.width
            )
            sheet.set_clip(self._plot.move(-corner[0], -corner[1]).inflate(0, 4))
            for colour, heights in zip(
                self.lines.colours, self._heights(self.lines.values(earlier)[0]).T - corner[1], strict=True
            ):
                shapes.curve(
                    sheet,
                    mix_colours(theme.panel, colour, 0.4),
                    np.column_stack([across, heights]).tolist(),
                    1.5,
                )
            sheet.set_clip(None)

    def _draw_tracks(self, tracks: Array, begin: float) -> None:
        shares = (tracks[:, 0] - begin) / self.timeline.page_duration
        arm = self.style.px(2.5)
        rows = tracks[(shares >= 0) & (shares <= 1)]
        across = (
            self._plot.left
            - self._box.left
            + (rows[:, 0] - begin) / self.timeline.page_duration * self._plot.width
        )
        for line, colour in zip(self.lines.indices, self.lines.colours, strict=True):
            heights = self._heights(rows[:, line + 1]) - self._box.top if line + 1 < rows.shape[1] else ()
            for x, y in zip(across.tolist(), heights, strict=False):
                for slant in arm, -arm:
                    shapes.line(
                        self._ahead,
                        mix_colours(colour, self.theme.text, 0.4),
                        (x - arm, y - slant),
                        (x + arm, y + slant),
                    )

    def _is_like(self, other: Timeline) -> bool:
        same_masses = other.machine.apparatus.size == self.timeline.machine.apparatus.size
        return other.setup.model.size == self.setup.model.size and (
            same_masses or self.lines.kind != "positions"
        )

    def _add_to_sheet(self, start: int, step: int) -> None:
        timeline = self.timeline
        stride = self._stride
        width = self.style.px(2)
        if self._drawn[:2] != (start, timeline.revision):
            self._draw_ahead(start)
            self._sheet.blit(self._ahead, (0, 0))
            self._drawn, self._travelled = (start, timeline.revision, start), 0 * self._travelled
        first = max(self._drawn[2], start - (start - timeline.oldest_step) // stride * stride)
        steps = np.arange(first, step + 1, stride)
        if len(steps) < 2:
            return
        stretch = timeline.samples_at(steps)
        across = self._across(steps, start) - self._box.left
        simulated, exact = (self._heights(values) - self._box.top for values in self.lines.values(stretch))
        hops = np.hypot(np.diff(across)[:, None], np.diff(exact, axis=0)) / self.style.px(_DOTS_APART)
        travelled = np.cumsum([self._travelled, *hops], axis=0)
        self._travelled = travelled[-1]
        # A line that goes off the scale leaves the plot, and does not run along its edge.
        self._sheet.set_clip(self._plot.move(-self._box.left, -self._box.top).inflate(4 * width, 4 * width))
        for index, colour in enumerate(self.lines.colours):
            shapes.curve(self._sheet, colour, np.column_stack([across, simulated[:, index]]).tolist(), width)
            along = travelled[:, index]
            dots = np.arange(math.ceil(along[0]), along[-1])
            for dot in zip(
                *(np.interp(dots, along, v).tolist() for v in (across, exact[:, index])), strict=True
            ):
                shapes.disc(self._sheet, colour, dot, 1.6 * width)
        self._sheet.set_clip(None)
        if self.viewing.error_plot:
            heights = self._error_heights(stretch.errors) - self._box.top
            shapes.curve(self._sheet, self.theme.text, np.column_stack([across, heights]).tolist())
        self._drawn = start, timeline.revision, int(steps[-1])
