"""This panel shows a scan: a curve against one parameter, or a map against two.

Each point of a scan is a run of its own. A marker shows which of them the other panels are playing.
"""

import math

import numpy as np
import pygame
from pygame import Rect, Surface

from qosc_mech.matrices import Array
from qosc_mech.plots.theme import mix_colours
from qosc_mech.render import shapes
from qosc_mech.render.panel import Panel, ViewOptions
from qosc_mech.render.scan_plot import QUANTITY_LABELS, ScanChoice, ScanPlot
from qosc_mech.render.style import BODY_SIZE, Point, Style, format_number, round_ticks
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

_LABEL_SIZE = 13
_MAX_LEGEND_ENTRIES = 12
# A map's colours, from its least value to its greatest. They grow steadily lighter, in both themes.
_MAP_COLOURS = np.array([(16, 20, 48), (38, 72, 140), (38, 140, 170), (110, 204, 150), (250, 240, 150)])


def _is_even(values: Array) -> bool:
    steps = np.diff(values)
    return bool(np.allclose(steps, steps.mean(), rtol=1e-6, atol=0))


def _fraction_along(values: Array, value: float) -> float:
    """Return where a value lies on an axis, from 0 to 1. The axis gives its points equal room."""
    return float(np.interp(value, values, np.linspace(0, 1, len(values))))


def _nearest_index(values: Array, fraction: float) -> int:
    return round(min(max(fraction, 0), 1) * (len(values) - 1))


def _axis_ticks(values: Array, max_ticks: int) -> list[float]:
    """Return the values to mark on an axis: round ones, or some of its own if it is unevenly spaced."""
    if values[0] < values[-1] and _is_even(values):
        return round_ticks(values[0], values[-1], max_ticks)
    return values[np.unique(np.linspace(0, len(values) - 1, max_ticks + 1).round().astype(int))].tolist()


def _value_span(plot: ScanPlot) -> tuple[float, float]:
    """Return the values at the two ends of the scale. Unless they are energies, it takes in 0."""
    values = np.concatenate([series.ravel() for series in plot.series.values()])
    values = values[np.isfinite(values)]
    if plot.choice.quantity != "energies" or not len(values):
        values = np.append(values, 0)
    low = float(values.min())
    high = float(values.max())
    if 0.8 < high < 1:
        high = 1.0
    return (low, high) if high - low > 1e-12 * max(abs(high), 1e-3) else (low, low + max(abs(low), 1))


class ScanPanel(Panel):
    title = "Scan"
    about = "Each point is read from a machine of its own. Click a point to play it"

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: ViewOptions) -> None:
        super().__init__(timeline, style, rect, viewing)
        px = style.px
        self._scan = viewing.scan
        self.plot = None if viewing.awaits_prediction else viewing.scan.plot
        self._top_row = self.content_rect.move_to(height=px(28 if viewing.has_buttons else 14))
        top = self._top_row.bottom + px(12)
        right_margin = px(74 if self.plot is not None and self.plot.is_map else 12)
        left = self.content_rect.left + px(52)
        width = self.content_rect.right - right_margin - left
        self.area = Rect(left, top, max(width, 8), max(self.content_rect.bottom - px(36) - top, 8))
        self._span = (0.0, 1.0) if self.plot is None else _value_span(self.plot)

    def subtitles(self) -> list[str]:
        if self.plot is None:
            return []
        invitation = "; click a point to play it" if self.view_options.has_buttons else ""
        return [self.plot.about + invitation, self.plot.about]

    def paint_content(self, surface: Surface) -> None:
        """Paint the buttons that choose the scan, and its curves or its map, or why there is none."""
        if self.view_options.has_buttons and self._scan.choice is not None:
            self.paint_buttons(surface, self._top_row, self._button_labels(self._scan.choice))
        plot = self.plot
        if plot is None:
            note = "The scan appears once you have predicted." if self.view_options.awaits_prediction else ""
            box = self.area.move_to(top=self.area.top + self.area.height // 3)
            self.style.draw_paragraph(surface, note or self._scan.note, box, size=BODY_SIZE)
            return
        if plot.is_map:
            self._paint_map(surface, plot)
        else:
            self._paint_curves(surface, plot)
        self._paint_x_axis(surface, plot)

    def _button_labels(self, choice: ScanChoice) -> dict[str, str]:
        labels = {"scan x": f"Vary {choice.names[0]} ▾"}
        if choice.quantity != "history":
            labels["scan y"] = f"and {choice.names[1] if len(choice.names) > 1 else 'nothing else'} ▾"
        if choice.quantity != "energies":
            is_level = choice.shown and choice.shown not in self.setup.observables
            shown = f"|{choice.shown}⟩" if is_level else choice.shown
            if not shown and self.plot is not None and len(self.plot.series) == 1:
                (shown,) = self.plot.series
            labels["scan show"] = f"Show {shown or 'all'} ▾"
        labels["scan of"] = f"{QUANTITY_LABELS.get(choice.quantity, choice.quantity)} ▾"
        return labels

    def _x_of(self, plot: ScanPlot, value: float) -> float:
        return self.area.left + _fraction_along(plot.x_values, value) * self.area.width

    def _y_of(self, values: Array) -> Array:
        """Return the screen y of values on a curve."""
        low, high = self._span
        return self.area.bottom - (values - low) / (high - low) * self.area.height

    def _paint_x_axis(self, surface: Surface, plot: ScanPlot) -> None:
        """Paint the ticks and the name of the first parameter, and beside it the scan's checked error."""
        style = self.style
        area = self.area
        for value in _axis_ticks(plot.x_values, max(2, area.width // style.px(90))):
            x = self._x_of(plot, value)
            shapes.line(surface, self.theme.muted, (x, area.bottom), (x, area.bottom + style.px(3)))
            below = (x, area.bottom + style.px(4))
            style.draw_text(surface, format_number(value), below, "midtop", size=_LABEL_SIZE)
        bottom = self.content_rect.bottom + style.px(3)
        style.draw_text(surface, plot.choice.names[0], (area.centerx, bottom), "midbottom", self.theme.text)
        colour = self.theme.good if plot.max_error <= plot.tolerance else self.theme.bad
        error = f"error {format_number(plot.max_error, 1)}"
        style.draw_text(surface, error, (self.content_rect.right, bottom), "bottomright", colour, _LABEL_SIZE)

    def _paint_y_label(self, surface: Surface, value: float, y: float) -> None:
        at = (self.area.left - self.style.px(7), y)
        self.style.draw_text(surface, format_number(value), at, "midright", size=_LABEL_SIZE)

    def _paint_curves(self, surface: Surface, plot: ScanPlot) -> None:
        """Paint the grid, a curve for each series with gaps where points failed, and the legend."""
        style = self.style
        area = self.area
        for value in round_ticks(*self._span, max(2, area.height // style.px(40))):
            y = float(self._y_of(np.array(value)))
            colour = mix_colours(self.theme.line, self.theme.panel, 0.5 if value else 0)
            shapes.line(surface, colour, (area.left, y), (area.right, y))
            self._paint_y_label(surface, value, y)

        xs = np.linspace(area.left, area.right, len(plot.x_values))
        width = style.px(2.4) if len(plot.series) <= _MAX_LEGEND_ENTRIES else 1
        for values, index in zip(plot.series.values(), plot.colour_indices, strict=True):
            points = np.column_stack([xs, self._y_of(values)])
            for stretch in np.split(points, np.flatnonzero(~np.isfinite(values))):
                finite_points = stretch[np.isfinite(stretch[:, 1])].tolist()
                shapes.curve(surface, self.theme.series_colour(index), finite_points, width)

        legend_width = sum(style.text_width(label) + style.px(12) for label in plot.series)
        buttons_right = max((box.right for box in self.buttons.values()), default=area.left)
        right = area.right
        y = self._top_row.centery
        if legend_width > right - buttons_right:  # it goes under the axis, at the left
            right = self.content_rect.left + legend_width - style.px(12)
            y = self.content_rect.bottom - style.px(6)
            if right > area.centerx - style.px(50):
                return
        for label, index in reversed(list(zip(plot.series, plot.colour_indices, strict=True))):
            box = style.draw_text(surface, label, (right, y), "midright", self.theme.series_colour(index))
            right = box.left - style.px(12)

    def _coloured(self, values: Array) -> Surface:
        """Return an image with a pixel for each value, whose second axis runs upwards."""
        low, high = self._span
        fractions = (values[:, ::-1] - low) / (high - low)
        stops = np.linspace(0, 1, len(_MAP_COLOURS))
        pixels = np.stack([np.interp(fractions, stops, channel) for channel in _MAP_COLOURS.T], axis=-1)
        pixels[~np.isfinite(fractions)] = self.theme.line
        image = Surface(values.shape, depth=32)
        pygame.surfarray.blit_array(image, pixels.astype(np.uint8))
        return image

    def _paint_map(self, surface: Surface, plot: ScanPlot) -> None:
        """Paint the values as colours, with the second axis on the left and the scale on the right."""
        assert plot.y_values is not None
        style = self.style
        area = self.area
        (values,) = plot.series.values()
        surface.blit(pygame.transform.smoothscale(self._coloured(values), area.size), area)
        for value in _axis_ticks(plot.y_values, max(2, area.height // style.px(44))):
            self._paint_y_label(surface, value, self._map_y_of(plot.y_values, value))
        name = plot.choice.names[1] if len(plot.choice.names) > 1 else "time"
        label = pygame.transform.rotate(style.font(14).render(name, True, self.theme.text), 90)
        surface.blit(label, label.get_rect(midleft=(self.rect.left + style.px(8), area.centery)))

        bar = area.move_to(left=area.right + style.px(12), width=style.px(12))
        scale = self._coloured(np.linspace(*self._span, 64)[None])
        surface.blit(pygame.transform.scale(scale, bar.size), bar)
        for value, y in zip(self._span, (bar.bottom, bar.top), strict=True):
            style.draw_text(surface, format_number(value, 2), (bar.right + style.px(5), y), size=_LABEL_SIZE)

    def _map_y_of(self, y_values: Array, value: float) -> float:
        return self.area.bottom - _fraction_along(y_values, value) * self.area.height

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        """Mark the point that is playing, and show the progress of a scan that is under way."""
        style = self.style
        area = self.area
        if self._scan.progress is not None:
            bar = Rect(self.content_rect.left, self.rect.bottom - style.px(6), 0, style.px(3))
            bar.width = round(max(self._scan.progress, 0.03) * self.content_rect.width)
            surface.fill(self.theme.accent, bar)
            if self.plot is not None:  # It is the plot from before the latest change.
                style.draw_text(
                    surface, "updating…", bar.topleft, "bottomleft", self.theme.accent, size=_LABEL_SIZE
                )
        plot = self.plot
        if plot is None:
            return
        name = plot.choice.names[0]
        value = self._scan.playing_at.get(name, math.nan)
        if not plot.x_values[0] <= value <= plot.x_values[-1]:
            return

        x = self._x_of(plot, value)
        if plot.is_map and plot.y_values is not None:
            time = self.setup.origin + float(frame.t[0])
            height = self._scan.playing_at.get(plot.choice.names[-1], time)
            y = self._map_y_of(plot.y_values, time if plot.choice.quantity == "history" else height)
            shapes.disc(surface, (0, 0, 0), (x, y), style.px(9), outline=style.px(5))
            shapes.disc(surface, (255, 255, 255), (x, y), style.px(8), outline=style.px(2.5))
            return
        shapes.line(surface, self.theme.muted, (x, area.top), (x, area.bottom))
        if len(plot.series) <= _MAX_LEGEND_ENTRIES:
            for values, index in zip(plot.series.values(), plot.colour_indices, strict=True):
                y = float(self._y_of(np.interp(np.array(value), plot.x_values, values)))
                if math.isfinite(y):
                    shapes.disc(surface, self.theme.series_colour(index), (x, y), style.px(5.5))

    def _indices_at(self, plot: ScanPlot, point: Point) -> tuple[int, int]:
        """Return the index of the x nearest to a pixel, and that of the nearest row of a map or curve."""
        column = _nearest_index(plot.x_values, (point[0] - self.area.left) / self.area.width)
        if plot.is_map and plot.y_values is not None:
            return column, _nearest_index(plot.y_values, (self.area.bottom - point[1]) / self.area.height)
        ys = self._y_of(np.array([values[column] for values in plot.series.values()]))
        return column, int(np.nan_to_num(np.abs(ys - point[1]), nan=math.inf).argmin())

    def has_point_at(self, point: Point) -> bool:
        margin = self.style.px(12)
        return self.plot is not None and self.area.inflate(margin, margin).collidepoint(point)

    def values_at(self, point: Point) -> dict[str, float]:
        """Return the value of each scanned parameter at the point of the scan that is nearest to a pixel."""
        plot = self.plot
        assert plot is not None
        column, row = self._indices_at(plot, point)
        values = {plot.choice.names[0]: plot.x_values[column]}
        if len(plot.choice.names) > 1 and plot.y_values is not None:
            values[plot.choice.names[1]] = plot.y_values[row]
        return {name: float(f"{value:.12g}") for name, value in values.items()}

    def describe(self, point: Point) -> str:
        """Return the parameters and the result at the point of the scan under a pixel, or else ""."""
        plot = self.plot
        if plot is None or not self.has_point_at(point):
            return ""
        column, row = self._indices_at(plot, point)
        label, values = list(plot.series.items())[0 if plot.is_map else row]
        result = values[column, row] if plot.is_map else values[column]
        place = ", ".join(f"{name} = {format_number(value)}" for name, value in self.values_at(point).items())
        if not math.isfinite(result):
            return f"{place}: no machine could play this point"
        is_family = not plot.is_map and plot.y_values is not None
        return f"{place}: {'it' if is_family else label} is {format_number(result)}"
