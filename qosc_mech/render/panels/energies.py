"""The energies of H as a drive moves them, and how full each is."""

import numpy as np
from pygame import Rect, Surface

from qosc_mech.matrices import Array, dense
from qosc_mech.quantum import states
from qosc_mech.render import shapes
from qosc_mech.render.panel import Panel, Viewing
from qosc_mech.render.style import Style
from qosc_mech.render.theme import mix
from qosc_mech.simulation.timeline import Stretch, Timeline

_MOST_LEVELS, _POINTS = 16, 241


class EnergiesPanel(Panel):
    title = "Energies"
    about = (
        "Dashed: each level alone. Solid: with the couplings. The area of a disc is the chance of that energy"
    )

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: Viewing) -> None:
        super().__init__(timeline, style, rect, viewing)
        self._plot = self.inside.inflate(-style.px(24), -style.px(56)).move(0, -style.px(8))
        self._is_drawn = self.setup.model.size <= _MOST_LEVELS and self.setup.model.hermitian
        times = np.linspace(0, self.setup.blueprint.length, _POINTS * self._is_drawn, endpoint=False)
        self._matrices = np.array([self._at(time) for time in times.tolist()])
        self._energies = np.linalg.eigvalsh(self._matrices) if self._is_drawn else np.zeros(1)

    def _at(self, time: float) -> Array:
        """Less its mean, which no motion shows."""
        matrix = dense(self.setup.model.hamiltonian_at(time))
        return matrix - matrix.trace() / len(matrix) * np.eye(len(matrix))

    def _heights(self, energies: Array) -> Array:
        return (
            self._plot.bottom
            - (energies - self._energies.min()) / (np.ptp(self._energies) or 1) * self._plot.height
        )

    def notes(self) -> list[str]:
        return ["dashed: with no coupling"]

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
        style.text(surface, "time →", self.inside.bottomright, "bottomright", size=13)

    def draw(self, surface: Surface, frame: Stretch) -> None:
        if not self._is_drawn or (share := frame.t[0] / self.setup.blueprint.length) > 1 + 1e-9:
            return
        energies, vectors = np.linalg.eigh(
            self._at(min(frame.t[0], self.setup.blueprint.length * (1 - 1e-12)))
        )
        chances = np.einsum("na,nm,ma->a", vectors.conj(), states.densities(frame.states)[0], vectors).real
        x = self._plot.left + share * self._plot.width
        shapes.line(surface, self.theme.line, (x, self._plot.top), (x, self._plot.bottom))
        for height, chance, vector in zip(
            self._heights(energies).tolist(), chances.clip(0, 1), vectors.T, strict=True
        ):
            first, second = np.argsort(-np.abs(vector))[[0, min(1, len(vector) - 1)]].tolist()
            colour = mix(
                self.theme.of_series(first), self.theme.of_series(second), round(abs(vector[second]) ** 2, 1)
            )
            shapes.disc(surface, colour, (x, height), max(1.5, self.style.px(15) * chance**0.5))
