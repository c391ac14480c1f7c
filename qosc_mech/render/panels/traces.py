"""Simulated lines over exact dots; under them the drives, and the error if it is asked for."""

import math
from contextlib import suppress

import numpy as np
import pygame
from pygame import Rect, Surface

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array
from qosc_mech.quantum import states
from qosc_mech.render import shapes
from qosc_mech.render.apparatus.view import colour_of
from qosc_mech.render.panel import Panel, Viewing
from qosc_mech.render.panels.state import population_scale
from qosc_mech.render.style import Point, Style, figure, round_ticks
from qosc_mech.render.theme import mix
from qosc_mech.simulation.preview import LARGEST_IN_LANES
from qosc_mech.simulation.timeline import Stretch, Timeline

_DECADES = (-16.0, 1.0)
_MOST_DRIVES = 300


class TracesPanel(Panel):
    title = "Traces"
    about = "The lines are read from the masses. The dots are the exact quantum solution"

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: Viewing) -> None:
        super().__init__(timeline, style, rect, viewing)
        self._choose_lines()
        inside, left = self.inside, style.width("1e−16", 13) + style.px(8)
        height = inside.height - style.line_height(13) - style.px(8)
        strips = [
            share
            for share, is_there in ((0.24, self.setup.model.signals), (0.26, viewing.error_plot))
            if is_there
        ]
        self._plot = Rect(
            inside.left + left,
            inside.top + style.px(4),
            inside.width - left - style.px(8),
            round((1 - sum(strips)) * height),
        )
        bottom = self._plot.bottom + round(0.24 * height) * bool(self.setup.model.signals)
        self._drive_plot, self._error_plot = (
            self._plot.move_to(top=top + style.px(10) * (end > top), height=max(0, end - top - style.px(10)))
            for top, end in (
                (self._plot.bottom, bottom),
                (bottom, self._plot.top + height if viewing.error_plot else bottom),
            )
        )
        self.badge = Rect(
            0, 0, style.width("OUTSIDE: error 8e−88", 13) + style.px(12), style.line_height(13) + 2
        )
        self.badge.midright = inside.right, rect.top + style.px(19)
        # Lines are added to this sheet as the run goes on, and shown as far as the present.
        self._box = self._plot.union(self._plot.move_to(bottom=self._error_plot.bottom)).inflate(
            style.px(10), style.px(8)
        )
        self._sheet = Surface(self._box.size, depth=32)
        self._blank, self._ahead = (
            self._sheet.copy(),
            self._sheet.copy(),
        )  # the second with what is known ahead
        self._stride = max(1, timeline.page_steps // max(1, self._plot.width // 2))
        self._dot_stride = self._stride * max(
            1, round(timeline.page_steps / self._stride * style.px(17) / self._plot.width)
        )
        self._drawn = (-1, -1, 0)  # the page, the revision, and the last step on the sheet

    def _choose_lines(self) -> None:
        timeline, model, preview = self.timeline, self.setup.model, self.timeline.preview
        is_bloch_vector = model.size == 2 and self.setup.picture == "liouville"
        kinds = ["populations", *["positions"] * bool(preview.x.shape[1])][
            :: -1 if is_bloch_vector or self.setup.tracks is not None else 1
        ]
        kinds = ["observables"] * bool(self.setup.observables) + kinds
        kinds.sort(key=lambda kind: kind != self.viewing.traces)
        self._kind = kinds[self.viewing.other_traces % len(kinds)]
        if self._kind == "observables":
            self._operators = list(self.setup.observables.values())[: len(self.theme.series)]
            is_complex = (
                np.iscomplexobj(states.expectation(preview.states[:1], one)) for one in self._operators
            )
            self._names = [
                "Re " * part + name for name, part in zip(self.setup.observables, is_complex, strict=False)
            ]
            self._colours = [self.theme.of_series(index) for index in range(len(self._names))]
            values = self._expectations(preview.states)
            self._range = (
                min(0.0, 1.05 * values.min()),
                max(0.0, 1.05 * values.max()) or float(not values.any()),
            )
            return
        self._of_positions = self._kind == "positions"
        sampled = preview.x if self._of_positions else preview.populations
        peaks = np.abs(sampled).max(axis=0)
        self._lines = np.sort(np.argsort(-peaks, kind="stable")[: len(self.theme.series)])
        top = preview.amplitude if self._of_positions else population_scale(timeline)
        if len(peaks) > LARGEST_IN_LANES:  # in a lattice, places along the way say more than the fullest
            reached = np.flatnonzero(peaks >= 1e-3 * peaks.max())
            self._lines = np.unique(reached[(len(reached) * np.array([0.28, 0.36, 0.44])).astype(int)])
            top = 1.6 * float(peaks[self._lines].max()) or 1.0
        self._range = -top * (self._of_positions or model.is_deviation), top
        lines = self._lines.tolist()
        if self._of_positions:
            self._names = [timeline.machine.apparatus.label(line) for line in lines]
            self._colours = [colour_of(timeline, self.style, line) for line in lines]
        else:
            self._names = [f"|{model.level_name(line)}⟩" for line in lines]
            self._colours = [self.theme.of_series(line) for line in lines]
        # The colours come round again, so a line whose own is taken gets a tint of it.
        self._colours = [
            mix(colour, self.theme.text, 1 - 0.45 ** self._colours[:index].count(colour))
            for index, colour in enumerate(self._colours)
        ]

    def _expectations(self, series: Array) -> Array:
        """Of one that is not Hermitian, the real part."""
        return np.column_stack([states.expectation(series, one).real for one in self._operators])

    def _key_width(self) -> int:
        return sum(self.style.width(name) + self.style.px(12) for name in self._names)

    def notes(self) -> list[str]:
        what = self._kind
        room = self.inside.width - self._key_width() - self.style.px(100) - self.badge.width
        notes = [f"{what}: lines from the masses, dots exact", f"{what}; dots exact", what]
        return [note for note in notes if self.style.width(note) <= room]

    def paint_inside(self, surface: Surface) -> None:
        style, theme, plot = self.style, self.theme, self._plot
        x = self.badge.left - style.px(8)
        if self._key_width() < self.inside.width - style.px(80) - self.badge.width:
            for name, colour in reversed(list(zip(self._names, self._colours, strict=True))):
                x = style.text(
                    surface, name, (x, self.rect.top + style.px(19)), "midright", colour
                ).left - style.px(12)
        low, high = self._range
        for value in round_ticks(
            low - 0.02 * (high - low), high * 1.02, max(2, min(4, plot.height // style.px(34)))
        ):
            y = float(self._heights(np.array(value)))
            shapes.line(
                surface,
                theme.line if value == 0 else mix(theme.line, theme.panel, 0.5),
                (plot.left, y),
                (plot.right, y),
            )
            style.text(surface, figure(value), (plot.left - style.px(7), y), "midright", size=13)
        if self._drive_plot.height >= style.px(12):
            style.text(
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
        style, theme, errors = self.style, self.theme, self._error_plot
        surface.fill(mix(theme.panel, theme.background, 0.6), errors)
        limit = float(self._error_heights(np.array(self.setup.tolerance)))
        shapes.dashed(surface, theme.muted, (errors.left, limit), (errors.right, limit), style.px(5))
        style.text(
            surface, figure(self.setup.tolerance, 1), (errors.left - style.px(7), limit), "midright", size=13
        )
        if errors.bottom - limit > style.px(18):
            style.text(surface, "1e−16", (errors.left - style.px(7), errors.bottom - 2), "midright", size=13)

    def _heights(self, values: Array) -> Array:
        low, high = self._range
        return self._plot.bottom - np.clip((values - low) / (high - low), -0.5, 1.5) * self._plot.height

    def _error_heights(self, errors: Array) -> Array:
        share = (np.log10(np.clip(errors, *10 ** np.array(_DECADES))) - _DECADES[0]) / (
            _DECADES[1] - _DECADES[0]
        )
        return self._error_plot.bottom - 1 - share * (self._error_plot.height - 2)

    def _across(self, steps: Array, start: int) -> Array:
        return self._plot.left + (steps - start) / self.timeline.page_steps * self._plot.width

    def draw(self, surface: Surface, frame: Stretch) -> None:
        timeline, style, theme, step = self.timeline, self.style, self.theme, int(frame.steps[0])
        start, plot, errors = timeline.page_start(step), self._plot, self._error_plot
        self._add_to_sheet(start, step)
        now = float(self._across(frame.steps, start)[0])
        surface.blit(self._ahead, self._box)
        surface.blit(self._sheet, self._box, (0, 0, now - self._box.left + 1, self._box.height))
        shapes.line(surface, theme.muted, (now, plot.top), (now, errors.bottom))
        for colour, height in zip(
            self._colours, self._heights(self._values(frame)[0][0]).tolist(), strict=True
        ):
            if plot.top - 4 <= height <= plot.bottom + 4:
                shapes.disc(surface, colour, (now, height), style.px(4))

        error = float(frame.errors[0])
        within = error <= self.setup.tolerance
        size = figure(error, 1) if error < math.inf else "∞"
        words = f"error {size}" if within else f"OUTSIDE: error {size}"
        style.text(surface, words, self.badge.midright, "midright", theme.good if within else theme.bad, 13)
        begin, unit = start * timeline.step + self.setup.origin, self.setup.time_unit
        ticks = round_ticks(begin, begin + timeline.page, max(2, plot.width // style.px(110)))
        for time in ticks:
            text = figure(time, 6) + (f" {unit}" if unit and time == ticks[-1] else "")
            x = min(
                plot.left + (time - begin) / timeline.page * plot.width,
                self.inside.right + style.px(8) - style.width(text, 13) / 2,
            )
            style.text(surface, text, (x, errors.bottom + style.px(3)), "midtop", size=13)

    def describe(self, point: Point) -> str:
        tolerance = figure(self.setup.tolerance, 2)
        if self.badge.collidepoint(point):
            return (
                f"How far the masses are from the exact solution; {tolerance} is allowed. Click for its plot"
            )
        return "The amplitude of each drive, and any rate that changes" * self._drive_plot.collidepoint(point)

    def _draw_ahead(self, start: int) -> None:
        """The drives, and a run that was kept, for the whole of the page."""
        timeline, theme, sheet, corner = self.timeline, self.theme, self._ahead, np.array(self._box.topleft)
        sheet.blit(self._blank, (0, 0))
        begin, signals = start * timeline.step, self.setup.model.signals
        plot = self._drive_plot.move(-corner[0], -corner[1])
        shares = np.linspace(0, 1, 4 * max(plot.width, 1), endpoint=False)
        with suppress(QoscError):  # a drive may have no value past the run
            lines = [
                signal(begin + shares * timeline.page).real.reshape(-1, 4)
                for signal in signals[:_MOST_DRIVES]
            ]
            low, high = min([0, *map(np.min, lines)]), max([0, *map(np.max, lines)])
            for index, line in enumerate(lines):
                peaks = np.where(line.max(axis=1) > -line.min(axis=1), line.max(axis=1), line.min(axis=1))
                heights = (
                    plot.bottom
                    - (np.append(np.append(0, peaks), 0) - low) / ((high - low) or 1) * plot.height
                )
                points = np.column_stack(
                    [plot.left + np.arange(-1, len(peaks) + 1).clip(0, plot.width), heights]
                ).tolist()
                colour = mix(theme.powered, theme.text, 0.75 * (index % 2) * (len(lines) < 5))
                if len(lines) < 5:
                    pygame.draw.polygon(sheet, mix(theme.panel, colour, 0.25), points)
                shapes.curve(sheet, colour, points[1:-1], 1.5)
        if (tracks := self.setup.tracks) is not None and self._kind == "positions":
            self._draw_tracks(tracks, begin + self.setup.origin)
        kept = self.viewing.kept
        if kept is not None and kept is not timeline and self._is_like(kept):
            earlier = kept.stretch(np.arange(kept.oldest, kept.newest + 1, max(1, kept.page_steps // 400)))
            across = self._plot.left - corner[0] + (earlier.t - begin) / timeline.page * self._plot.width
            sheet.set_clip(self._plot.move(-corner[0], -corner[1]).inflate(0, 4))
            for colour, heights in zip(
                self._colours, self._heights(self._values(earlier)[0]).T - corner[1], strict=True
            ):
                shapes.curve(
                    sheet, mix(theme.panel, colour, 0.4), np.column_stack([across, heights]).tolist(), 1.5
                )
            sheet.set_clip(None)

    def _draw_tracks(self, tracks: Array, begin: float) -> None:
        shares, arm = (tracks[:, 0] - begin) / self.timeline.page, self.style.px(2.5)
        rows = tracks[(shares >= 0) & (shares <= 1)]
        across = (
            self._plot.left - self._box.left + (rows[:, 0] - begin) / self.timeline.page * self._plot.width
        )
        for line, colour in zip(self._lines.tolist(), self._colours, strict=True):
            heights = self._heights(rows[:, line + 1]) - self._box.top if line + 1 < rows.shape[1] else ()
            for x, y in zip(across.tolist(), heights, strict=False):
                for slant in arm, -arm:
                    shapes.line(
                        self._ahead,
                        mix(colour, self.theme.text, 0.4),
                        (x - arm, y - slant),
                        (x + arm, y + slant),
                    )

    def _is_like(self, other: Timeline) -> bool:
        same_masses = other.machine.apparatus.size == self.timeline.machine.apparatus.size
        return other.setup.model.size == self.setup.model.size and (same_masses or self._kind != "positions")

    def _values(self, stretch: Stretch) -> tuple[Array, Array]:
        if self._kind == "observables":
            return self._expectations(stretch.states), self._expectations(stretch.exact[0])
        both = (
            (stretch.x, stretch.ghost)
            if self._of_positions
            else (stretch.populations, stretch.exact_populations)
        )
        return both[0][:, self._lines], both[1][:, self._lines]

    def _add_to_sheet(self, start: int, step: int) -> None:
        timeline, stride, width = self.timeline, self._stride, self.style.px(2)
        if self._drawn[:2] != (start, timeline.revision):
            self._draw_ahead(start)
            self._sheet.blit(self._ahead, (0, 0))
            self._drawn = start, timeline.revision, start
        first = max(self._drawn[2], start - (start - timeline.oldest) // stride * stride)
        steps = np.arange(first, step + 1, stride)
        if len(steps) < 2:
            return
        stretch = timeline.stretch(steps)
        across = self._across(steps, start) - self._box.left
        simulated, exact = (self._heights(values) - self._box.top for values in self._values(stretch))
        dotted = np.flatnonzero((steps - start) % self._dot_stride == 0)
        # A line that goes off the scale leaves the plot, and does not run along its edge.
        self._sheet.set_clip(self._plot.move(-self._box.left, -self._box.top).inflate(4 * width, 4 * width))
        for index, colour in enumerate(self._colours):
            shapes.curve(self._sheet, colour, np.column_stack([across, simulated[:, index]]).tolist(), width)
            for row in dotted[int(first > start and len(dotted) > 0 and dotted[0] == 0) :]:
                shapes.disc(self._sheet, colour, (across[row], exact[row, index]), 1.6 * width)
        self._sheet.set_clip(None)
        if self.viewing.error_plot:
            heights = self._error_heights(stretch.errors) - self._box.top
            shapes.curve(self._sheet, self.theme.text, np.column_stack([across, heights]).tolist())
        self._drawn = start, timeline.revision, int(steps[-1])
