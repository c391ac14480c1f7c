"""The energies of H as a drive moves them, and how full each is."""

import numpy as np
from pygame import Rect, Surface

from qosc_mech.matrices import Array, dense
from qosc_mech.quantum import states
from qosc_mech.render import shapes
from qosc_mech.render.panel import Panel, Viewing
from qosc_mech.render.style import Point, Style, figure
from qosc_mech.render.theme import Colour, mix
from qosc_mech.simulation.setup import Setup
from qosc_mech.simulation.timeline import Stretch, Timeline

_MOST_LEVELS, _POINTS = 16, 241
_MOST_NAMED = 4


def has_energies(setup: Setup) -> bool:
    return setup.model.size <= _MOST_LEVELS and setup.model.hermitian


class EnergiesPanel(Panel):
    title = "Energies"
    about = (
        "Dashed: each level alone. Solid: with the couplings. The area of a disc is the chance of that energy"
    )

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: Viewing) -> None:
        super().__init__(timeline, style, rect, viewing)
        self._plot = self.inside.inflate(-style.px(24), -style.px(64))
        self._fixed_labels: list[Rect] = []
        self._is_drawn = has_energies(self.setup)
        times = np.linspace(0, self.setup.blueprint.length, _POINTS * self._is_drawn, endpoint=False)
        self._matrices = np.array([self._at(time) for time in times.tolist()])
        self._energies = np.linalg.eigvalsh(self._matrices) if self._is_drawn else np.zeros(1)

    def _at(self, time: float) -> Array:
        return dense(self.setup.model.hamiltonian_at(time)) / self.setup.blueprint.energy_unit

    def _heights(self, energies: Array) -> Array:
        return (
            self._plot.bottom
            - (energies - self._energies.min()) / (np.ptp(self._energies) or 1) * self._plot.height
        )

    def notes(self) -> list[str]:
        return ["dashed: with no coupling; disc: chance", "dashed: with no coupling", "dashed: uncoupled"]

    def paint_inside(self, surface: Surface) -> None:
        style, theme, plot = self.style, self.theme, self._plot
        if not self._is_drawn:
            style.paragraph(
                surface, f"Real energies are drawn for up to {_MOST_LEVELS} levels.", self.inside, size=14
            )
            return
        across = np.linspace(plot.left, plot.right, _POINTS)
        for level, own in enumerate(np.diagonal(self._matrices, axis1=1, axis2=2).real.T):
            points = np.column_stack([across, self._heights(own)]).tolist()
            for first in range(0, _POINTS - 4, 8):
                shapes.curve(surface, theme.of_series(level), points[first : first + 5], style.px(2))
        for own in self._energies.T:
            shapes.curve(
                surface, theme.text, np.column_stack([across, self._heights(np.array(own))]).tolist(), 1.5
            )
        self._fixed_labels = [
            style.text(surface, "time →", self.inside.bottomright, "bottomright", size=13),
            style.text(surface, "↑ energy", self.inside.bottomleft, "bottomleft", size=13),
        ]
        if self.setup.model.size == 2:
            self._mark_the_gap(surface, across)

    def _mark_the_gap(self, surface: Surface, across: Array) -> None:
        """Where two levels that would cross come closest."""
        splitting, style = (self._matrices[:, 0, 0] - self._matrices[:, 1, 1]).real, self.style
        if not len(crossings := np.flatnonzero(splitting[1:] * splitting[:-1] <= 0)) or not splitting.any():
            return
        at = int(crossings[0])
        gap, (low, high) = 2 * abs(self._matrices[at, 0, 1]), self._heights(self._energies[at]).tolist()
        x, y = float(across[at]), max(high - style.px(30), self.inside.top + style.line_height(14))
        shapes.line(surface, self.theme.good, (x, low), (x, high), style.px(3))
        shapes.line(surface, self.theme.good, (x, high), (x, y))
        words = f"gap {figure(gap, 2)}"
        x = min(max(x, self.inside.left + style.width(words, 14)), self.inside.right)
        self._fixed_labels += [style.text(surface, words, (x, y), "bottomright", self.theme.good, 14)]

    def draw(self, surface: Surface, frame: Stretch) -> None:
        if not self._is_drawn or (share := frame.t[0] / self.setup.blueprint.length) > 1 + 1e-9:
            return
        energies, vectors = np.linalg.eigh(
            self._at(min(frame.t[0], self.setup.blueprint.length * (1 - 1e-12)))
        )
        chances = np.einsum("na,nm,ma->a", vectors.conj(), states.densities(frame.states)[0], vectors).real
        x, heights = self._plot.left + share * self._plot.width, self._heights(energies)
        shapes.line(surface, self.theme.line, (x, self._plot.top), (x, self._plot.bottom))
        self._labels = self._fixed_labels.copy()
        # Energies too close to tell apart share a disc.
        for close in np.split(np.arange(len(energies)), np.flatnonzero(-np.diff(heights) > 1) + 1):
            vector = vectors[:, close[chances[close].argmax()]]
            first, second = np.argsort(-np.abs(vector))[[0, min(1, len(vector) - 1)]].tolist()
            colours = map(self.theme.of_series, (first, second))
            colour = mix(next(colours), next(colours), round(abs(vector[second]) ** 2, 1))
            self._draw_disc(
                surface,
                (x, heights[close[0]]),
                min(max(chances[close].sum(), 0), 1),
                colour,
                -1 if close[0] else 1,
            )

    def _draw_disc(self, surface: Surface, at: Point, chance: float, colour: Colour, side: int) -> None:
        style = self.style
        radius = max(1.5, style.px(15) * chance**0.5)
        shapes.disc(surface, colour, at, radius)
        label = Rect(0, 0, style.width("0.00"), style.px(14))
        label.center = round(at[0]), round(at[1] + side * (radius + style.px(10)))
        label.clamp_ip(self.inside)
        if self.setup.model.size <= _MOST_NAMED and chance >= 0.005 and label.collidelist(self._labels) < 0:
            self._labels.append(style.text(surface, f"{chance:.2f}", label.center, "center", colour))
