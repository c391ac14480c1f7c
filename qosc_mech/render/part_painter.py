"""Each kind of part, drawn between the points that it is fixed to."""

import math
from dataclasses import dataclass

from pygame import Rect, Surface, Vector2

from qosc_mech.plots.theme import Colour, mix_colours
from qosc_mech.render import shapes
from qosc_mech.render.style import Point, Style

Spot = Point | Vector2


@dataclass(frozen=True)
class PartPainter:
    style: Style
    coil_height: float  # of a coil, in pixels; everything else is in proportion
    tint: Colour | None = None  # in place of the metal's own colour

    def tinted(self, colour: Colour) -> "PartPainter":
        return PartPainter(self.style, self.coil_height, colour)

    def wire_thickness(self, strength: float) -> float:
        """For a strength from 0 to 1, in a few steps so that the sprites recur."""
        thickest = max(1.6, min(0.135 * self.coil_height, 3.6 * self.style.scale))
        return 1 + (thickest - 1) * round(4 * math.sqrt(min(strength, 1))) / 4

    def metal_colour(self, strength: float) -> Colour:
        """The weakest parts also fade, since no wire can be drawn thinner than a pixel."""
        theme = self.style.theme
        return self.tint or mix_colours(
            theme.metal, theme.panel, 0.45 if strength < 0.02 else 0.2 if strength < 0.14 else 0
        )

    @property
    def bar_thickness(self) -> float:
        return max(1.5, 0.13 * self.coil_height)

    def spring(self, surface: Surface, start: Spot, end: Spot, rest_length: float, strength: float) -> None:
        turns = max(3, min(18, round(rest_length / (0.6 * self.coil_height))))
        metal = self.metal_colour(strength)
        colours = metal, mix_colours(metal, self.style.theme.panel, 0.5)
        shapes.coil(surface, colours, start, end, self.coil_height, self.wire_thickness(strength), turns)

    def dashpot(
        self,
        surface: Surface,
        start: Spot,
        end: Spot,
        rest_length: float,
        strength: float,
        powered: bool = False,
    ) -> None:
        """The cylinder is fixed to the start and the piston to the end."""
        start, span = Vector2(start), Vector2(end) - Vector2(start)
        if span.length() < 2:
            return
        colour = self.style.theme.powered if powered else self.metal_colour(strength)
        along = span.normalize()
        width = self.wire_thickness(strength)
        side = along.rotate(90) * self.coil_height * 0.32
        bottom = 0.04 * rest_length
        mouth = min(0.66 * rest_length, span.length())
        piston = min(max(span.length() - 0.65 * rest_length, bottom + 2), mouth)
        base, rim, head = (start + along * distance for distance in (bottom, mouth, piston))
        oil = mix_colours(self.style.theme.panel, colour, 0.2)
        shapes.polygon(surface, oil, [base + side, head + side, head - side, base - side])
        for a, b in (
            (start, base),
            (base + side, base - side),
            (base + side, rim + side),
            (base - side, rim - side),
        ):
            shapes.line(surface, colour, a, b, max(1, width * 0.7))
        shapes.line(surface, colour, head, end, max(1, width * 0.7))
        shapes.line(surface, colour, head + side * 0.6, head - side * 0.6, width + 1)
        if powered:
            self.lightning_bolt(
                surface, rim + along * 0.3 * self.coil_height - Vector2(0, 0.35 * self.coil_height)
            )

    def lightning_bolt(self, surface: Surface, centre: Spot) -> None:
        """The sign of a part that needs power."""
        outline = [(0.2, -1), (-0.5, 0.15), (-0.05, 0.15), (-0.2, 1), (0.5, -0.2), (0.05, -0.2)]
        points = [Vector2(centre) + Vector2(corner) * 0.34 * self.coil_height for corner in outline]
        shapes.polygon(surface, self.style.theme.powered, points)

    def negative_spring(self, surface: Surface, start: Spot, end: Spot, strength: float) -> None:
        """A spring of negative stiffness, which drives its mass away from rest."""
        colour = self.metal_colour(strength)
        middle = (Vector2(start) + Vector2(end)) / 2
        radius = 0.45 * self.coil_height
        shapes.dashed_line(surface, colour, start, end, self.style.px(4))
        shapes.disc(surface, self.style.theme.panel, middle, radius)
        shapes.disc(surface, colour, middle, radius, self.bar_thickness / 2)
        shapes.line(
            surface, colour, middle - (radius / 2, 0), middle + Vector2(radius / 2, 0), self.bar_thickness / 2
        )

    def kick_rays(self, surface: Surface, box: Rect, age: float) -> None:
        """The rays of a kick, which spread as its age goes from 0 to 1."""
        for turn in range(30, 360, 60):
            ray = Vector2(box.width, 1.5 * box.height).elementwise() * Vector2(0.7, 0).rotate(turn)
            inner, outer = (box.center + ray * (1 + 0.5 * age + far) for far in (0, 0.35))
            shapes.line(surface, self.style.theme.powered, inner, outer, self.bar_thickness)

    def fulcrum(self, surface: Surface, at: Spot, direction: Point = (-1, 0)) -> None:
        """A fixed wedge with its tip at the pivot and its foot in the given direction."""
        theme = self.style.theme
        tip = Vector2(at)
        back = Vector2(direction) * 0.5 * self.coil_height
        side = back.rotate(90) * 0.6
        shapes.polygon(surface, theme.muted, [tip, tip + back + side, tip + back - side])

    def pin(self, surface: Surface, at: Spot, colour: Colour | None = None) -> None:
        shapes.disc(surface, colour or self.style.theme.metal, at, max(2, 1.25 * self.bar_thickness))

    def rocker(self, surface: Surface, top: Spot, bottom: Spot, length: float = 0) -> None:
        """A lever's bar: its ends move oppositely about the fulcrum in its middle."""
        middle = (Vector2(top) + Vector2(bottom)) / 2
        span = Vector2(bottom) - Vector2(top)
        # Its pins slide in slots, so that it keeps its length; a post holds its fulcrum.
        half = span * (max(length, span.length()) / 2 / max(span.length(), 1e-9))
        foot = middle + Vector2(-0.5 * self.coil_height, 0)
        shapes.hatching(
            surface,
            self.style.theme.muted,
            Rect(foot, (0, 0)).inflate(0.3 * self.coil_height, self.coil_height).move_to(right=foot.x),
            3,
        )
        self.fulcrum(surface, middle)
        shapes.line(surface, self.style.theme.metal, middle - half, middle + half, self.bar_thickness)
        self.pin(surface, middle)
        shapes.disc(surface, self.style.theme.panel, middle, max(1, 0.5 * self.bar_thickness))

    def inverted_anchor(self, surface: Surface, foot: Spot, through: Spot, strength: float) -> None:
        """A top-heavy arm hinged at its foot, leaning on the rod that passes through it."""
        foot, lean = Vector2(foot), Vector2(through) - Vector2(foot)
        bob = foot + lean + lean.normalize() * abs(lean.y) * 0.75
        self.fulcrum(surface, foot, (0, 0.8))
        shapes.line(surface, self.style.theme.metal, foot, bob, self.bar_thickness)
        shapes.disc(
            surface, self.style.theme.metal, bob, self.coil_height * (0.2 + 0.2 * math.sqrt(min(strength, 1)))
        )

    def actuator(
        self, surface: Surface, start: Spot, end: Spot, forces: tuple[float, float], strength: float
    ) -> None:
        """A powered box with the forces on its two ends, each from −1 to 1, which need not be opposite."""
        theme = self.style.theme
        middle = (Vector2(start) + Vector2(end)) / 2
        shapes.line(surface, theme.powered, start, end, self.wire_thickness(strength))
        case = Rect(0, 0, round(2.1 * self.coil_height), round(1.3 * self.coil_height))
        case.center = round(middle.x), round(middle.y)
        shapes.rounded_box(surface, theme.panel, case, round(0.2 * self.coil_height))
        shapes.rounded_box(
            surface,
            theme.powered,
            case,
            round(0.2 * self.coil_height),
            max(1, self.wire_thickness(strength) * 0.7),
        )
        stronger = max(*map(abs, forces), 1e-6)  # so that the two can be compared however weak they are
        for row, force in zip((-1, 1), forces, strict=True):
            origin = middle + Vector2(0, row * 0.26 * self.coil_height)
            reach = force / stronger * (0.55 + 0.33 * math.sqrt(min(stronger, 1))) * self.coil_height
            shapes.disc(surface, theme.powered, origin, max(1, 0.07 * self.coil_height))
            shapes.arrow(
                surface, theme.powered, origin, origin + Vector2(reach, 0), max(1, 0.07 * self.coil_height)
            )

    def weight(self, surface: Surface, top: Spot, strength: float) -> None:
        top = Vector2(top)
        size = self.coil_height * (0.5 + 0.3 * math.sqrt(min(strength, 1)))
        corners = [(-0.32, 0), (0.32, 0), (0.55, 0.9), (-0.55, 0.9)]
        shapes.polygon(surface, self.style.theme.metal, [top + Vector2(corner) * size for corner in corners])

    def weight_on_pulley(
        self, surface: Surface, tie: Spot, pulley: Spot, drop: float, strength: float
    ) -> None:
        """A cord from the tie over a pulley to a hanging weight."""
        theme = self.style.theme
        radius = 0.24 * self.coil_height
        side = math.copysign(radius, pulley[0] - tie[0])
        hub = Vector2(pulley) + Vector2(0, radius)
        shapes.line(surface, theme.metal, tie, pulley)
        shapes.disc(surface, theme.muted, hub, radius, max(1, self.bar_thickness * 0.7))
        shapes.disc(surface, theme.muted, hub, max(1, radius * 0.3))
        shapes.line(surface, theme.metal, hub + Vector2(side, 0), hub + Vector2(side, radius + drop))
        self.weight(surface, hub + Vector2(side, radius + drop), strength)

    def vane_damper(self, surface: Surface, hub: Spot, radius: float, angle: float, powered: bool) -> None:
        """Vanes that turn with a rod, in a drum of oil."""
        colour = self.style.theme.powered if powered else self.style.theme.muted
        shapes.disc(surface, colour, hub, radius, max(1, self.bar_thickness / 2))
        for vane in range(6):
            spoke = Vector2(radius, 0).rotate_rad(vane * math.pi / 3 - angle)
            shapes.line(
                surface,
                colour,
                Vector2(hub) + spoke * 0.35,
                Vector2(hub) + spoke * 0.85,
                self.bar_thickness / 2,
            )
        if powered:
            self.lightning_bolt(surface, Vector2(hub) + Vector2(radius, -radius))
