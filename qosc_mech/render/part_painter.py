"""This module draws each kind of mechanical part between the points that it is fixed to.

Positions and lengths are in pixels, with y downward. A `strength` is the size of a part's value as a fraction
of the strongest part's, from 0 to 1, and a stronger part is drawn thicker or larger. A `powered` part is one
that feeds energy in, and has a colour of its own. The proportions were chosen for their looks.
"""

import math
from dataclasses import dataclass

from pygame import Rect, Surface, Vector2

from qosc_mech.plots.theme import Colour, mix_colours
from qosc_mech.render import shapes
from qosc_mech.render.shapes import PointLike
from qosc_mech.render.style import Point, Style

_THICKNESS_STEPS = 4


def _size_for_strength(strength: float) -> float:
    """Return a relative size from 0 to 1. The square root keeps weak parts apart from each other."""
    return math.sqrt(min(strength, 1))


@dataclass(frozen=True)
class PartPainter:
    """A PartPainter draws parts at one size. Each method that is named after a part draws it on `surface`."""

    style: Style
    coil_height: float  # the diameter of a spring's coil, to which all other sizes are in proportion
    tint: Colour | None = None  # replaces the metal's colour in springs and dashpots

    def tinted(self, colour: Colour) -> "PartPainter":
        """Return a painter of the same size that draws springs and dashpots in `colour`."""
        return PartPainter(self.style, self.coil_height, colour)

    def wire_thickness(self, strength: float) -> float:
        """Return the line width for a part. It takes only a few values, so that cached sprites are reused."""
        thickest = max(1.6, min(0.135 * self.coil_height, 3.6 * self.style.scale))
        step = round(_THICKNESS_STEPS * _size_for_strength(strength))
        return 1 + (thickest - 1) * step / _THICKNESS_STEPS

    def metal_colour(self, strength: float) -> Colour:
        """Return the colour for a part. The weakest parts fade, since no wire can be thinner than a pixel."""
        if self.tint is not None:
            return self.tint
        if strength < 0.02:
            fading = 0.45
        elif strength < 0.14:
            fading = 0.2
        else:
            fading = 0.0
        return mix_colours(self.style.theme.metal, self.style.theme.panel, fading)

    @property
    def bar_thickness(self) -> float:
        """Return the line width of rigid bars and rods."""
        return max(1.5, 0.13 * self.coil_height)

    def spring(
        self, surface: Surface, start: PointLike, end: PointLike, rest_length: float, strength: float
    ) -> None:
        """Draw a coil spring. Its `rest_length` sets the number of turns, which stays fixed as it moves."""
        turns = max(3, min(18, round(rest_length / (0.6 * self.coil_height))))
        near_colour = self.metal_colour(strength)
        far_colour = mix_colours(near_colour, self.style.theme.panel, 0.5)
        thickness = self.wire_thickness(strength)
        shapes.coil(surface, (near_colour, far_colour), start, end, self.coil_height, thickness, turns)

    def dashpot(
        self,
        surface: Surface,
        start: PointLike,
        end: PointLike,
        rest_length: float,
        strength: float,
        powered: bool = False,
    ) -> None:
        """Draw a viscous damper: a cylinder of oil that is fixed to `start`, and a piston fixed to `end`.

        `rest_length`, the distance between the two at rest, sets the lengths of the cylinder and the rod.
        """
        start = Vector2(start)
        span = Vector2(end) - start
        length = span.length()
        if length < 2:
            return
        along = span.normalize()
        side = along.rotate(90) * self.coil_height * 0.32  # from the axis to the cylinder's wall

        # These distances are from the start. The piston never leaves the cylinder.
        base_distance = 0.04 * rest_length
        rim_distance = min(0.66 * rest_length, length)
        rod_length = 0.65 * rest_length
        piston_distance = min(max(length - rod_length, base_distance + 2), rim_distance)
        base = start + along * base_distance
        rim = start + along * rim_distance
        piston = start + along * piston_distance

        colour = self.style.theme.powered if powered else self.metal_colour(strength)
        oil_colour = mix_colours(self.style.theme.panel, colour, 0.2)
        thickness = self.wire_thickness(strength)
        thin = max(1, thickness * 0.7)
        shapes.polygon(surface, oil_colour, [base + side, piston + side, piston - side, base - side])
        shapes.line(surface, colour, start, base, thin)
        shapes.line(surface, colour, base + side, base - side, thin)
        shapes.line(surface, colour, base + side, rim + side, thin)
        shapes.line(surface, colour, base - side, rim - side, thin)
        shapes.line(surface, colour, piston, end, thin)
        shapes.line(surface, colour, piston + side * 0.6, piston - side * 0.6, thickness + 1)
        if powered:
            past_rim = rim + along * 0.3 * self.coil_height
            self.lightning_bolt(surface, past_rim - Vector2(0, 0.35 * self.coil_height))

    def lightning_bolt(self, surface: Surface, centre: PointLike) -> None:
        """Draw the sign that marks a part as needing power."""
        outline = [(0.2, -1), (-0.5, 0.15), (-0.05, 0.15), (-0.2, 1), (0.5, -0.2), (0.05, -0.2)]
        points = [Vector2(centre) + Vector2(corner) * 0.34 * self.coil_height for corner in outline]
        shapes.polygon(surface, self.style.theme.powered, points)

    def negative_spring(self, surface: Surface, start: PointLike, end: PointLike, strength: float) -> None:
        """Draw a spring of negative stiffness, as a dashed line through a circled minus sign."""
        colour = self.metal_colour(strength)
        middle = (Vector2(start) + Vector2(end)) / 2
        radius = 0.45 * self.coil_height
        half_minus = Vector2(radius / 2, 0)
        thickness = self.bar_thickness / 2
        shapes.dashed_line(surface, colour, start, end, self.style.px(4))
        shapes.disc(surface, self.style.theme.panel, middle, radius)
        shapes.disc(surface, colour, middle, radius, outline=thickness)
        shapes.line(surface, colour, middle - half_minus, middle + half_minus, thickness)

    def kick_rays(self, surface: Surface, box: Rect, age: float) -> None:
        """Draw six rays around the mass in `box`, to show that it was kicked: its velocity jumped.

        The rays move outward as `age` goes from 0, at the kick, to 1.
        """
        inner_reach = 1 + 0.5 * age
        outer_reach = inner_reach + 0.35
        for degrees in range(30, 360, 60):
            # The rays start on an ellipse that follows the shape of the box.
            ray = Vector2(box.width, 1.5 * box.height).elementwise() * Vector2(0.7, 0).rotate(degrees)
            inner = box.center + ray * inner_reach
            outer = box.center + ray * outer_reach
            shapes.line(surface, self.style.theme.powered, inner, outer, self.bar_thickness)

    def fulcrum(self, surface: Surface, at: PointLike, direction: Point = (-1, 0)) -> None:
        """Draw a fixed wedge with its tip `at` a pivot, and its base in `direction` from there."""
        tip = Vector2(at)
        to_base = Vector2(direction) * 0.5 * self.coil_height
        half_base = to_base.rotate(90) * 0.6
        corners = [tip, tip + to_base + half_base, tip + to_base - half_base]
        shapes.polygon(surface, self.style.theme.muted, corners)

    def pin(self, surface: Surface, at: PointLike, colour: Colour | None = None) -> None:
        """Draw the dot that marks a joint, in the metal's colour unless another is given."""
        shapes.disc(surface, colour or self.style.theme.metal, at, max(2, 1.25 * self.bar_thickness))

    def rocker(self, surface: Surface, top: PointLike, bottom: PointLike, length: float = 0) -> None:
        """Draw the bar of a lever, whose pins at `top` and `bottom` move oppositely about its middle.

        The pins slide in slots, so the bar keeps its `length` unless they are further apart than that.
        """
        theme = self.style.theme
        middle = (Vector2(top) + Vector2(bottom)) / 2
        span = Vector2(bottom) - Vector2(top)
        bar_length = max(length, span.length())
        half_bar = span * (bar_length / 2 / max(span.length(), 1e-9))

        # A fixed post on the left holds the fulcrum.
        fulcrum_base = middle + Vector2(-0.5 * self.coil_height, 0)
        post = Rect(fulcrum_base, (0, 0)).inflate(0.3 * self.coil_height, self.coil_height)
        shapes.hatching(surface, theme.muted, post.move_to(right=fulcrum_base.x), pitch=3)
        self.fulcrum(surface, middle)

        shapes.line(surface, theme.metal, middle - half_bar, middle + half_bar, self.bar_thickness)
        self.pin(surface, middle)
        shapes.disc(surface, theme.panel, middle, max(1, 0.5 * self.bar_thickness))

    def inverted_anchor(self, surface: Surface, foot: PointLike, through: PointLike, strength: float) -> None:
        """Draw an inverted pendulum, which gives a mass a negative stiffness by pushing it away from rest.

        The arm is hinged at `foot`, leans on the mass's rod at the point `through`, and ends in a bob.
        """
        foot = Vector2(foot)
        to_rod = Vector2(through) - foot
        bob = foot + to_rod + to_rod.normalize() * abs(to_rod.y) * 0.75
        bob_radius = self.coil_height * (0.2 + 0.2 * _size_for_strength(strength))
        self.fulcrum(surface, foot, direction=(0, 0.8))
        shapes.line(surface, self.style.theme.metal, foot, bob, self.bar_thickness)
        shapes.disc(surface, self.style.theme.metal, bob, bob_radius)

    def actuator(
        self, surface: Surface, start: PointLike, end: PointLike, forces: tuple[float, float], strength: float
    ) -> None:
        """Draw a powered box on a line from `start` to `end`, with an arrow in it for each of two forces.

        `forces` are those on its two ends, each scaled to lie from −1 to 1. They need not be opposite.
        """
        theme = self.style.theme
        thickness = self.wire_thickness(strength)
        middle = (Vector2(start) + Vector2(end)) / 2
        shapes.line(surface, theme.powered, start, end, thickness)

        case = Rect(0, 0, round(2.1 * self.coil_height), round(1.3 * self.coil_height))
        case.center = round(middle.x), round(middle.y)
        corner_radius = round(0.2 * self.coil_height)
        shapes.rounded_box(surface, theme.panel, case, corner_radius)
        shapes.rounded_box(surface, theme.powered, case, corner_radius, outline=max(1, thickness * 0.7))

        # The longer arrow is never short, so that the two can be compared however weak they are.
        larger_force = max(abs(forces[0]), abs(forces[1]), 1e-6)
        longer_arrow = 0.55 + 0.33 * _size_for_strength(larger_force)  # in coil heights
        arrow_width = max(1, 0.07 * self.coil_height)
        for y_offset, force in zip((-0.26, 0.26), forces, strict=True):
            tail = middle + Vector2(0, y_offset * self.coil_height)
            arrow_length = force / larger_force * longer_arrow * self.coil_height
            shapes.disc(surface, theme.powered, tail, arrow_width)
            shapes.arrow(surface, theme.powered, tail, tail + Vector2(arrow_length, 0), arrow_width)

    def weight(self, surface: Surface, top: PointLike, strength: float) -> None:
        """Draw a weight, as a trapezium that hangs from the point `top`."""
        top = Vector2(top)
        size = self.coil_height * (0.5 + 0.3 * _size_for_strength(strength))
        corners = [(-0.32, 0), (0.32, 0), (0.55, 0.9), (-0.55, 0.9)]
        shapes.polygon(surface, self.style.theme.metal, [top + Vector2(corner) * size for corner in corners])

    def weight_on_pulley(
        self, surface: Surface, tie: PointLike, pulley: PointLike, drop: float, strength: float
    ) -> None:
        """Draw a constant force: a cord from the point `tie`, over a pulley, to a hanging weight.

        `pulley` is the top of the wheel, and the weight hangs `drop` pixels below the wheel's bottom.
        """
        theme = self.style.theme
        radius = 0.24 * self.coil_height
        hub = Vector2(pulley) + Vector2(0, radius)
        far_side = math.copysign(radius, pulley[0] - tie[0])  # the cord hangs on the side away from the tie
        weight_top = hub + Vector2(far_side, radius + drop)
        shapes.line(surface, theme.metal, tie, pulley)
        shapes.disc(surface, theme.muted, hub, radius, outline=max(1, self.bar_thickness * 0.7))
        shapes.disc(surface, theme.muted, hub, max(1, radius * 0.3))
        shapes.line(surface, theme.metal, hub + Vector2(far_side, 0), weight_top)
        self.weight(surface, weight_top, strength)

    def vane_damper(
        self, surface: Surface, hub: PointLike, radius: float, angle: float, powered: bool
    ) -> None:
        """Draw a rotary damper: six vanes in a drum of oil, turned with a pendulum by `angle` radians."""
        colour = self.style.theme.powered if powered else self.style.theme.muted
        centre = Vector2(hub)
        thickness = self.bar_thickness / 2
        shapes.disc(surface, colour, hub, radius, outline=max(1, thickness))
        for vane in range(6):
            spoke = Vector2(radius, 0).rotate_rad(vane * math.pi / 3 - angle)
            shapes.line(surface, colour, centre + spoke * 0.35, centre + spoke * 0.85, thickness)
        if powered:
            self.lightning_bolt(surface, centre + Vector2(radius, -radius))
