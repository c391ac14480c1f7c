"""This module draws the Bloch sphere of a two-level system.

It shows the Bloch vector, that vector's trail, and the torque on it.

The torque is the axis Tr(σH) about which the Hamiltonian turns the vector. The sphere is drawn in
orthographic projection. A timeline is the run being shown, a frame is one moment of it, and a page is the
span of time that plots show at once.
"""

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
_TRAIL_SHADES = 6  # the trail fades in this many pieces
_TRAIL_POINTS_PER_TURN = 40  # fewer would give a longer but more angular trail
_CIRCLE_SEGMENTS = 96
_MAX_VECTOR_LENGTH = 1.1  # an unphysical state is seen to leave the sphere, but stays in the picture


def _pauli_components(matrices: Array) -> Array:
    """Return the real parts of Tr(σx·M), Tr(σy·M) and Tr(σz·M), as a row for each M in a stack of 2 × 2."""
    coherence = matrices[:, 1, 0] + matrices[:, 0, 1].conj()
    imbalance = matrices[:, 0, 0] - matrices[:, 1, 1]
    return np.column_stack([coherence.real, coherence.imag, imbalance.real])


class BlochSphere:
    """A BlochSphere draws the state of a two-level run, and turns a point on the screen back into a ket."""

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, view_angles: Point) -> None:
        """Centre the sphere in `rect`. `view_angles` are the viewer's azimuth and elevation, in degrees."""
        self.timeline = timeline
        self.style = style
        self.rect = rect
        self.radius = max(8, min(rect.width / 2 - style.px(20), rect.height / 2 - style.line_height() - 2))

        # These are the screen's three directions, as unit vectors in Bloch space.
        azimuth, elevation = map(math.radians, view_angles)
        self._right = np.array([-math.sin(azimuth), math.cos(azimuth), 0])
        self._towards_viewer = np.array(
            [
                math.cos(azimuth) * math.cos(elevation),
                math.sin(azimuth) * math.cos(elevation),
                math.sin(elevation),
            ]
        )
        self._up = np.cross(self._towards_viewer, self._right)

        # `draw` records where it put the tip of the Bloch vector.
        self.tip: Point = rect.center
        self._tip_is_in_front = True

        # The vector turns at up to twice the angular frequency of the amplitudes.
        turns_per_page = timeline.preview.frequency * timeline.page_duration / math.pi
        points_per_page = max(_TRAIL_POINTS, _TRAIL_POINTS_PER_TURN * turns_per_page)
        self._steps_per_trail_point = max(1, round(timeline.page_steps / points_per_page))

    def _project(self, vectors: Array) -> list[list[float]]:
        """Return the screen point [x, y] of each row of an array of vectors in Bloch space."""
        offsets = np.column_stack([vectors @ self._right, -vectors @ self._up])
        return (self.rect.center + self.radius * offsets).tolist()

    def contains_point(self, point: Point) -> bool:
        """Return whether a screen point is on the sphere, or just outside its rim."""
        return math.dist(point, self.rect.center) <= _MAX_VECTOR_LENGTH * self.radius

    def ket_at(self, point: Point) -> Array:
        """Return the pure state whose Bloch vector would be drawn at a screen point.

        Of the two such states, it is the one on the side, near or far, where the tip was last drawn. A point
        outside the sphere counts as the nearest point on its rim.
        """
        distance = math.dist(point, self.rect.center)
        offset = np.subtract(point, self.rect.center) / max(self.radius, distance)
        nearness = math.sqrt(max(1 - offset @ offset, 0))
        if not self._tip_is_in_front:
            nearness = -nearness

        x, y, z = offset[0] * self._right - offset[1] * self._up + nearness * self._towards_viewer
        theta = math.acos(min(max(z, -1), 1))
        phi = math.atan2(y, x)
        return np.array([math.cos(theta / 2), math.sin(theta / 2) * np.exp(1j * phi)])

    def paint(self, surface: Surface) -> None:
        """Paint what never moves: the ball, its three great circles, its axes and their labels."""
        theme = self.style.theme
        shapes.disc(surface, mix_colours(theme.panel, theme.background, 0.6), self.rect.center, self.radius)

        x_axis, y_axis, z_axis = np.eye(3)
        self._paint_great_circle(surface, x_axis, y_axis, is_equator=True)
        self._paint_great_circle(surface, x_axis, z_axis, is_equator=False)
        self._paint_great_circle(surface, y_axis, z_axis, is_equator=False)
        for axis in x_axis, y_axis, z_axis:
            shapes.curve(surface, theme.line, self._project(np.array([-axis, axis])))

        shapes.disc(surface, theme.muted, self.rect.center, self.radius, outline=1.3)
        self._paint_labels(surface)

    def _paint_great_circle(
        self, surface: Surface, first_axis: Array, second_axis: Array, is_equator: bool
    ) -> None:
        """Paint the circle through two axes, dashed on the far side. The near equator is emphasised."""
        theme = self.style.theme
        near_colour = mix_colours(theme.line, theme.muted, 0.5) if is_equator else theme.line
        angles = np.linspace(0, math.tau, _CIRCLE_SEGMENTS + 1)
        circle = np.outer(np.cos(angles), first_axis) + np.outer(np.sin(angles), second_axis)
        points = self._project(circle)
        is_near = (circle @ self._towards_viewer >= 0).tolist()
        for index in range(_CIRCLE_SEGMENTS):
            segment = points[index : index + 2]
            if is_near[index]:
                shapes.curve(surface, near_colour, segment)
            elif index % 2 == 1:
                shapes.curve(surface, theme.line, segment)

    def _paint_labels(self, surface: Surface) -> None:
        """Label the x and y axes, and write the first level's name above the sphere and the other's below."""
        style = self.style
        label_points = self._project(np.array([[1.3, 0, 0], [0, 1.18, 0]]))
        for axis_name, (x, y) in zip("xy", label_points, strict=True):
            style.draw_text(surface, axis_name, (x, y), "center", size=14)

        distance = self.radius + 2
        for level, offset, text_anchor in ((0, -distance, "midbottom"), (1, distance, "midtop")):
            name = f"|{self.timeline.setup.model.level_name(level)}⟩"
            point = (self.rect.centerx, self.rect.centery + offset)
            colour = style.theme.series_colour(level)
            style.draw_text(surface, name, point, text_anchor, colour, max_width=self.rect.width)

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        """Draw the trail, the torque and the Bloch vector for one frame, and record where the tip is."""
        style = self.style
        vectors = self._recent_bloch_vectors(int(frame.steps[0]))
        points = self._project(vectors)
        self._draw_trail(surface, points)
        self._draw_torque(surface, frame.t[0])

        tip_x, tip_y = points[-1]
        nearness = float(vectors[-1] @ self._towards_viewer)
        self.tip = (tip_x, tip_y)
        self._tip_is_in_front = nearness >= 0
        shapes.line(surface, style.theme.text, self.rect.center, self.tip, style.px(3))
        shapes.disc(surface, style.theme.text, self.tip, style.px(6 + 1.5 * nearness))

    def _recent_bloch_vectors(self, step: int) -> Array:
        """Return the Bloch vectors of the trail that ends at a time step, a row for each, oldest first."""
        timeline = self.timeline
        stride = self._steps_per_trail_point
        earliest_step = max(timeline.oldest_step, step - stride * _TRAIL_POINTS)
        # Samples at fixed multiples of the stride keep the trail from shimmering between frames.
        first_step = math.ceil(earliest_step / stride) * stride
        steps = np.append(np.arange(first_step, step, stride), step)

        rhos = densities(timeline.samples_at(steps).states)
        vectors = _pauli_components(rhos)
        if not timeline.setup.model.hermitian:  # gain or loss changes the trace, so it is divided out
            traces = np.trace(rhos, axis1=1, axis2=2).real
            vectors /= np.maximum(traces, 1e-300)[:, None]

        # The components are limited first, so that the length of a runaway cannot overflow.
        vectors /= np.maximum(np.abs(vectors).max(axis=1), 1)[:, None]
        vectors /= np.maximum(np.linalg.norm(vectors, axis=1) / _MAX_VECTOR_LENGTH, 1)[:, None]
        return vectors

    def _draw_trail(self, surface: Surface, points: list[list[float]]) -> None:
        """Draw a curve through screen points, oldest first, in pieces that are fainter the older they are."""
        theme = self.style.theme
        points_per_piece = _TRAIL_POINTS // _TRAIL_SHADES
        for age in reversed(range(_TRAIL_SHADES)):
            end = len(points) - age * points_per_piece
            start = end - points_per_piece - 1  # it shares a point with the piece before
            colour = mix_colours(theme.accent, theme.panel, 0.85 * age / _TRAIL_SHADES)
            shapes.curve(surface, colour, points[max(0, start) : max(0, end)], self.style.px(2))

    def _draw_torque(self, surface: Surface, time: float) -> None:
        """Draw an arrow of fixed length along the torque at a time, with its caption, unless it is zero."""
        style = self.style
        hamiltonian = dense(self.timeline.setup.model.hamiltonian_at(time))
        torque = _pauli_components(hamiltonian[None])
        if not torque.any():
            return

        colour = style.theme.series_colour(2)
        torque /= np.abs(torque).max()  # so that its norm can neither overflow nor underflow
        tip_x, tip_y = self._project(0.8 * torque / np.linalg.norm(torque))[0]
        shapes.arrow(surface, colour, self.rect.center, (tip_x, tip_y), style.px(2))

        caption = "↗ torque"
        left = self.rect.centerx + max(round(self.radius / 2), style.px(22))
        left = min(left, self.rect.right - style.text_width(caption, 14))
        top = self.rect.centery + round(self.radius)
        style.draw_text(surface, caption, (left, top), "topleft", colour, size=14)
