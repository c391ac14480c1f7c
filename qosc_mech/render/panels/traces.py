"""Simulated lines over exact dots, and the error on a log scale against the tolerance."""

import math

import numpy as np
from pygame import Rect, Surface

from qosc_mech.matrices import Array
from qosc_mech.quantum import states
from qosc_mech.render import shapes
from qosc_mech.render.apparatus.view import colour_of
from qosc_mech.render.panel import Panel, Viewing
from qosc_mech.render.panels.state import population_scale
from qosc_mech.render.style import Style, figure, round_ticks
from qosc_mech.render.theme import mix
from qosc_mech.simulation.preview import LARGEST_IN_LANES
from qosc_mech.simulation.timeline import Stretch, Timeline

_DECADES = (-16.0, 1.0)


class TracesPanel(Panel):
    title = "Traces"

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: Viewing) -> None:
        super().__init__(timeline, style, rect, viewing)
        self._choose_lines()
        inside, left = self.inside, style.width("1e−16", 13) + style.px(8)
        height = inside.height - style.line_height(13) - style.px(20)
        self._plot = Rect(
            inside.left + left,
            inside.top + style.px(4),
            inside.width - left - style.px(8),
            round(0.66 * height),
        )
        self._error_plot = self._plot.move_to(
            top=self._plot.bottom + style.px(14), height=height - self._plot.height
        )
        # Lines are added to this sheet as the run goes on, and shown as far as the present.
        self._box = self._plot.union(self._error_plot).inflate(style.px(10), style.px(8))
        self._sheet = Surface(self._box.size, depth=32)
        self._blank = self._sheet.copy()
        self._stride = max(1, timeline.page_steps // max(1, self._plot.width // 2))
        self._dot_stride = self._stride * max(
            1, round(timeline.page_steps / self._stride * style.px(17) / self._plot.width)
        )
        self._drawn = (-1, -1, 0)  # the page, the revision, and the last step on the sheet

    def _choose_lines(self) -> None:
        timeline, model, preview = self.timeline, self.setup.model, self.timeline.preview
        is_bloch_vector = model.size == 2 and self.setup.picture == "liouville"
        kinds = ["populations", *["positions"] * bool(preview.x.shape[1])][:: -1 if is_bloch_vector else 1]
        kinds = ["observables"] * bool(self.setup.observables) + kinds
        self._kind = kinds[self.viewing.other_traces % len(kinds)]
        if self._kind == "observables":
            self._names = list(self.setup.observables)[: len(self.theme.series)]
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
        return np.column_stack(
            [states.expectation(series, self.setup.observables[name]).real for name in self._names]
        )

    def _key_width(self) -> int:
        return sum(self.style.width(name) + self.style.px(12) for name in self._names)

    def notes(self) -> list[str]:
        what = self._kind
        room = self.inside.width - self._key_width() - self.style.px(90)
        notes = [f"{what}: lines from the masses, dots exact", f"{what}; dots exact", what]
        return [note for note in notes if self.style.width(note) <= room]

    def paint_inside(self, surface: Surface) -> None:
        style, theme, plot, errors = self.style, self.theme, self._plot, self._error_plot
        x = self.inside.right
        if self._key_width() < self.inside.width - style.px(80):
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
        surface.fill(mix(theme.panel, theme.background, 0.6), errors)
        limit = float(self._error_heights(np.array(self.setup.tolerance)))
        shapes.dashed(surface, theme.muted, (errors.left, limit), (errors.right, limit), style.px(5))
        style.text(
            surface, figure(self.setup.tolerance, 1), (errors.left - style.px(7), limit), "midright", size=13
        )
        if errors.bottom - limit > style.px(18):
            style.text(surface, "1e−16", (errors.left - style.px(7), errors.bottom - 2), "midright", size=13)
        self._blank.blit(surface, (0, 0), self._box)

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
        words = f"error {size}: {'within' if within else 'OUTSIDE'} the tolerance"
        self._label_error(surface, words, within, now)
        begin, unit = start * timeline.step + self.setup.origin, self.setup.time_unit
        ticks = round_ticks(begin, begin + timeline.page, max(2, plot.width // style.px(110)))
        for time in ticks:
            text = figure(time, 6) + (f" {unit}" if unit and time == ticks[-1] else "")
            x = min(
                plot.left + (time - begin) / timeline.page * plot.width,
                self.inside.right + style.px(8) - style.width(text, 13) / 2,
            )
            style.text(surface, text, (x, errors.bottom + style.px(3)), "midtop", size=13)

    def _label_error(self, surface: Surface, words: str, within: bool, now: float) -> None:
        """In the corner of the error plot that the line is least likely to be in."""
        style, errors = self.style, self._error_plot
        box = Rect(0, 0, style.width(words, 13) + style.px(8), style.line_height(13))
        if self.setup.tolerance > 1e-5:
            box.bottomright = errors.bottomright
        else:
            box.topleft = errors.topleft
        surface.fill(mix(self.theme.panel, self.theme.background, 0.6), box.clip(errors))
        style.text(surface, words, box.center, "center", self.theme.good if within else self.theme.bad, 13)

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
            self._sheet.blit(self._blank, (0, 0))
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
        heights = self._error_heights(stretch.errors) - self._box.top
        shapes.curve(self._sheet, self.theme.text, np.column_stack([across, heights]).tolist())
        self._drawn = start, timeline.revision, int(steps[-1])
