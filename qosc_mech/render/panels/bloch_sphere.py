"""Two levels as a spinning top: the Bloch vector, its trail, and the torque that it turns about."""

import math

import numpy as np
from pygame import Rect, Surface

from qosc_mech.matrices import Array, dense
from qosc_mech.plots.theme import mix_colours
from qosc_mech.quantum.states import densities
from qosc_mech.render import shapes
from qosc_mech.render.style import Point, Style
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

_TRAIL_POINTS = 240
_TRAIL_SHADES = 6


def _components(matrices: Array) -> Array:
    """Tr(σ·M) for each matrix."""
    coherence = matrices[:, 1, 0] + matrices[:, 0, 1].conj()
    return np.column_stack([coherence.real, coherence.imag, (matrices[:, 0, 0] - matrices[:, 1, 1]).real])


class BlochSphere:
    def __init__(self, timeline: Timeline, style: Style, rect: Rect, turn: Point) -> None:
        around, up = map(math.radians, turn)
        self._right = np.array([-math.sin(around), math.cos(around), 0])
        self._toward = np.array(
            [math.cos(around) * math.cos(up), math.sin(around) * math.cos(up), math.sin(up)]
        )
        self._up = np.cross(self._toward, self._right)
        self.tip: Point = rect.center  # as last drawn
        self._is_in_front = True
        self.timeline = timeline
        self.style = style
        self.rect = rect
        self.radius = max(8, min(rect.width / 2 - style.px(20), rect.height / 2 - style.line_height() - 2))
        # As long a trail as can be drawn with forty points to a turn.
        turns = timeline.preview.frequency * timeline.page_duration / math.pi
        self._stride = max(1, round(timeline.page_steps / max(_TRAIL_POINTS, 40 * turns)))

    def _project(self, vectors: Array) -> list[list[float]]:
        return (
            self.rect.center + self.radius * np.column_stack([vectors @ self._right, -vectors @ self._up])
        ).tolist()

    def contains_point(self, point: Point) -> bool:
        return math.dist(point, self.rect.center) <= 1.1 * self.radius

    def ket_at(self, point: Point) -> Array:
        """On the side of the sphere where the tip was last drawn."""
        flat = np.subtract(point, self.rect.center) / max(self.radius, math.dist(point, self.rect.center))
        out = math.sqrt(max(1 - flat @ flat, 0)) * (1 if self._is_in_front else -1)
        x, y, z = flat[0] * self._right - flat[1] * self._up + out * self._toward
        half = math.acos(min(max(z, -1), 1)) / 2
        return np.array([math.cos(half), math.sin(half) * np.exp(1j * math.atan2(y, x))])

    def paint(self, surface: Surface) -> None:
        style = self.style
        theme = self.style.theme
        model = self.timeline.setup.model
        shapes.disc(surface, mix_colours(theme.panel, theme.background, 0.6), self.rect.center, self.radius)
        angles = np.linspace(0, math.tau, 97)
        for axes in ((0, 1), (0, 2), (1, 2)):
            ring = np.outer(np.cos(angles), np.eye(3)[axes[0]]) + np.outer(np.sin(angles), np.eye(3)[axes[1]])
            points = self._project(ring)
            for index in range(len(ring) - 1):
                in_front = ring[index] @ self._toward >= 0
                if in_front or index % 2:
                    strong = in_front and axes == (0, 1)
                    shapes.curve(
                        surface, mix_colours(theme.line, theme.muted, 0.5 * strong), points[index : index + 2]
                    )
        for axis in np.eye(3):
            shapes.curve(surface, theme.line, self._project(np.array([-axis, axis])))
        shapes.disc(surface, theme.muted, self.rect.center, self.radius, 1.3)
        for name, (x, y) in zip("xy", self._project(np.array([[1.3, 0, 0], [0, 1.18, 0]])), strict=True):
            style.draw_text(surface, name, (x, y), "center", size=14)
        for level, anchor in enumerate(("midbottom", "midtop")):
            at = self.rect.centerx, self.rect.centery + (2 * level - 1) * (self.radius + 2)
            style.draw_text(
                surface,
                f"|{model.level_name(level)}⟩",
                at,
                anchor,
                theme.series_colour(level),
                max_width=self.rect.width,
            )

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        timeline = self.timeline
        style = self.style
        theme = self.style.theme
        step = int(frame.steps[0])
        stride = self._stride
        first = max(timeline.oldest_step, step - stride * _TRAIL_POINTS)
        steps = np.append(np.arange(-(-first // stride) * stride, step, stride), step)
        rhos = densities(timeline.samples_at(steps).states)
        vectors = _components(rhos)
        if not timeline.setup.model.hermitian:  # the direction only, since the norm is free
            vectors /= np.maximum(np.trace(rhos, axis1=1, axis2=2).real, 1e-300)[:, None]
        vectors /= np.maximum(np.abs(vectors).max(axis=1), 1)[:, None]
        vectors /= np.maximum(np.linalg.norm(vectors, axis=1) / 1.1, 1)[:, None]
        points = self._project(vectors)
        piece = _TRAIL_POINTS // _TRAIL_SHADES
        for shade in reversed(range(_TRAIL_SHADES)):
            end = len(points) - shade * piece
            colour = mix_colours(theme.accent, theme.panel, 0.85 * shade / _TRAIL_SHADES)
            shapes.curve(surface, colour, points[max(0, end - piece - 1) : max(0, end)], style.px(2))
        torque = _components(dense(timeline.setup.model.hamiltonian_at(frame.t[0]))[None])
        if torque.any():
            torque /= np.abs(torque).max()
            x, y = self._project(0.8 * torque / np.linalg.norm(torque))[0]
            shapes.arrow(surface, theme.series_colour(2), self.rect.center, (x, y), style.px(2))
            key = Rect(0, 0, style.text_width("↗ torque", 14), style.line_height(14))
            key.topleft = self.rect.centerx + round(self.radius / 2), self.rect.centery + round(self.radius)
            key.left = min(max(key.left, self.rect.centerx + style.px(22)), self.rect.right - key.width)
            style.draw_text(surface, "↗ torque", key.topleft, "topleft", theme.series_colour(2), size=14)
        self.tip = tip = points[-1][0], points[-1][1]
        self._is_in_front = bool(vectors[-1] @ self._toward >= 0)
        shapes.line(surface, theme.text, self.rect.center, tip, style.px(3))
        shapes.disc(surface, theme.text, tip, style.px(6 + 1.5 * float(vectors[-1] @ self._toward)))
