"""The energies of H as a drive moves them, and how full each is."""

from functools import lru_cache

import numpy as np
from pygame import Rect, Surface

from qosc_mech.matrices import Array, dense
from qosc_mech.plots.theme import Colour, mix_colours
from qosc_mech.quantum import states
from qosc_mech.render import shapes
from qosc_mech.render.panel import Panel, ViewOptions
from qosc_mech.render.style import Point, Style, format_number, round_ticks
from qosc_mech.simulation.setup import Setup
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

_MOST_LEVELS = 16
_MOST_NAMED = 4
_POINTS = 241
_ALIKE = 1e-3  # of the scale: energies that share a disc


def can_plot_energies(setup: Setup) -> bool:
    return setup.model.size <= _MOST_LEVELS and setup.model.hermitian


def _hamiltonians(setup: Setup, shares: Array) -> Array:
    """At these shares of the run, in the scene's unit."""
    model = setup.model
    times = np.minimum(shares, 1 - 1e-12) * setup.mapped_model.cycle_length
    driven = (drive.amplitude(times)[:, None, None] * dense(drive.operator) for drive in model.drives)
    return (
        sum(driven, np.ones((len(times), 1, 1)) * dense(model.hamiltonian)) / setup.mapped_model.energy_unit
    )


@lru_cache(maxsize=4)
def _over_the_run(setup: Setup) -> tuple[Array, Array]:
    matrices = _hamiltonians(setup, np.linspace(0, 1, _POINTS))
    return matrices, np.linalg.eigvalsh(matrices)


class EnergiesPanel(Panel):
    title = "Energies"
    about = "Dashed: each level alone. Solid: the modes of the coupled levels. A disc is a mode's share"

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: ViewOptions) -> None:
        super().__init__(timeline, style, rect, viewing)
        self._is_drawn = can_plot_energies(self.setup)
        self._fixed_labels: list[Rect] = []
        if not self._is_drawn:
            return
        self._matrices, self._energies = _over_the_run(self.setup)
        spans = [
            self._energies,
            *(_over_the_run(end)[1] for end in viewing.sweep_ends if can_plot_energies(end)),
        ]
        low = float(min(map(np.min, spans)))
        high = float(max(map(np.max, spans)))
        self._low, self._energy_range = (low, high - low) if high - low > 1e-9 * abs(high) else (low - 1, 2.0)
        margin = min(style.px(30), self.content_rect.height // 5)
        self._plot = self.content_rect.inflate(0, -2 * margin)
        most = min(self._plot.height // style.px(40), 4)
        self._ticks = round_ticks(self._low, self._low + self._energy_range, most) if most else []
        left = max(
            (style.text_width(format_number(tick, 5), 13) for tick in self._ticks), default=0
        ) + style.px(16)
        self._plot = self._plot.move(left, 0).move_to(width=max(1, self._plot.width - left - style.px(14)))

    def _heights(self, energies: Array) -> Array:
        return self._plot.bottom - (energies - self._low) / self._energy_range * self._plot.height

    def subtitles(self) -> list[str]:
        return [
            "dashed: uncoupled; solid: the modes; discs: their shares",
            "dashed: uncoupled; discs: each mode's share",
            "dashed: uncoupled",
        ]

    def describe(self, point: Point) -> str:
        return self.about

    def paint_content(self, surface: Surface) -> None:
        style = self.style
        theme = self.theme
        setup = self.setup
        if not self._is_drawn:
            words = f"Real energies are drawn for up to {_MOST_LEVELS} levels."
            style.draw_paragraph(surface, words, self.content_rect, size=14)
            return
        across = np.linspace(self._plot.left, self._plot.right, _POINTS)
        dash = max(1, round(_POINTS * style.px(7) / self._plot.width))
        for level, own in enumerate(np.diagonal(self._matrices, axis1=1, axis2=2).real.T):
            points = np.column_stack([across, self._heights(own)]).tolist()
            for first in range(0, _POINTS - dash, 2 * dash):
                shapes.curve(
                    surface, theme.series_colour(level), points[first : first + dash + 1], style.px(2)
                )
        for own in self._heights(self._energies).T:
            shapes.curve(surface, theme.text, np.column_stack([across, own]).tolist(), 1.5)
        for tick in self._ticks:
            at = self._plot.left - style.px(14), float(self._heights(np.array(tick)))
            self._fixed_labels.append(
                style.draw_text(surface, format_number(tick, 5), at, "midright", size=13)
            )
        end = f"time, to {format_number(setup.origin + setup.mapped_model.cycle_length)} {setup.time_unit}".rstrip()
        self._fixed_labels.append(
            style.draw_text(surface, end, self.content_rect.bottomright, "bottomright", size=13)
        )
        if setup.model.size == 2:
            self._mark_the_gap(surface, across)

    def _mark_the_gap(self, surface: Surface, across: Array) -> None:
        """Where two levels that would cross come closest."""
        splitting = (self._matrices[:, 0, 0] - self._matrices[:, 1, 1]).real
        style = self.style
        if not len(crossings := np.flatnonzero(splitting[1:] * splitting[:-1] <= 0)) or not splitting.any():
            return
        at = int(crossings[0])
        gap = 2 * abs(self._matrices[at, 0, 1])
        low, high = self._heights(self._energies[at]).tolist()
        x = float(across[at])
        y = max(high - style.px(60), self.content_rect.top + style.line_height(14))
        shapes.line(surface, self.theme.good, (x, low), (x, high), style.px(3))
        shapes.line(surface, self.theme.good, (x, high), (x, y))
        words = f"gap {format_number(gap, 2)}"
        x = min(max(x, self._plot.left + style.text_width(words, 14)), self.content_rect.right)
        self._fixed_labels.append(style.draw_text(surface, words, (x, y), "bottomright", self.theme.good, 14))

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        if not self._is_drawn or (share := frame.t[0] / self.setup.mapped_model.cycle_length) > 1 + 1e-9:
            return
        energies, vectors = np.linalg.eigh(_hamiltonians(self.setup, np.array([share]))[0])
        chances = np.einsum("na,nm,ma->a", vectors.conj(), states.densities(frame.states)[0], vectors).real
        x = self._plot.left + share * self._plot.width
        heights = self._heights(energies)
        shapes.line(surface, self.theme.line, (x, self._plot.top), (x, self._plot.bottom))
        self._labels = self._fixed_labels.copy()
        apart = np.flatnonzero(np.diff(energies) > _ALIKE * self._energy_range) + 1
        for alike in np.split(np.arange(len(energies)), apart):
            vector = vectors[:, alike[chances[alike].argmax()]]
            first, second = np.argsort(-np.abs(vector))[[0, min(1, len(vector) - 1)]].tolist()
            blend = round(abs(vector[second]) ** 2, 1)
            colour = mix_colours(self.theme.series_colour(first), self.theme.series_colour(second), blend)
            chance = min(max(chances[alike].sum(), 0), 1)
            self._draw_disc(surface, (x, heights[alike[0]]), chance, colour, -1 if alike[0] else 1)

    def _draw_disc(self, surface: Surface, at: Point, chance: float, colour: Colour, side: int) -> None:
        style = self.style
        radius = max(1.5, min(style.px(15), self._plot.height / 8) * chance**0.5)
        shapes.disc(surface, colour, at, radius)
        label = Rect(0, 0, style.text_width("0.00"), style.px(14))
        label.center = round(at[0]), round(at[1] + side * (radius + style.px(10)))
        label.clamp_ip(self.content_rect)
        if self.setup.model.size <= _MOST_NAMED and chance >= 0.005 and label.collidelist(self._labels) < 0:
            self._labels.append(style.draw_text(surface, f"{chance:.2f}", label.center, "center", colour))
