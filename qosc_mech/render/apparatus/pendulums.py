"""Pendulums, drawn from the layout that their bodies were built to and the angles that they report."""

import math

import numpy as np
from pygame import Rect, Surface, Vector2

from qosc_mech.mechanics.parts import Part, Parts
from qosc_mech.mechanics.pendulums.layout import PendulumLayout, lay_out_pendulums
from qosc_mech.mechanics.pendulums.scales import PendulumScales
from qosc_mech.plots.theme import mix_colours
from qosc_mech.render import shapes
from qosc_mech.render.apparatus import legend
from qosc_mech.render.apparatus.view import ApparatusView, oscillator_colour, part_display_name
from qosc_mech.render.panel import ViewOptions
from qosc_mech.render.part_painter import PartPainter
from qosc_mech.render.style import Point, Style, format_number, round_ticks
from qosc_mech.simulation.hardware import pendulum_scales
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

_SHOWN_ANGLE = 0.42  # radians, for the largest displacement


def magnification(scales: PendulumScales, amplitude: float, angle: float) -> float:
    wanted = angle / (scales.swing * amplitude)
    return round_ticks(0, wanted, 4)[-1] if wanted >= 2 else 1.0


class PendulumView(ApparatusView):
    legend_entries = legend.PENDULUM_ENTRIES

    def __init__(self, timeline: Timeline, style: Style, area: Rect, viewing: ViewOptions) -> None:
        super().__init__(timeline, style, area, viewing)
        self.scales, count, area = pendulum_scales(timeline.machine), self.apparatus.size, self.area
        self._top = -0.05 if self._all_hangs_below() else -1.0  # in half rods
        self.spacing = min(area.width / (count + 0.1), 0.85 * area.height)
        # In a crowded row the rods stay long, and lean less.
        angle = min(_SHOWN_ANGLE, max(0.16, 0.55 * (1 - self._top) * self.spacing / area.height))
        self.magnified = magnification(self.scales, self.amplitude, angle)
        self.label_size = min(19, 0.17 * self.spacing / style.scale)
        below = style.line_height(max(self.label_size, 11)) * (1 + (self.label_size < 11)) + style.px(14)
        widest = math.sin(min(math.pi / 2, self.scales.swing * self.amplitude * self.magnified))
        room = area.height - below - style.px(16)
        self.half_rod = min(room / (1 - self._top), 0.52 * self.spacing / max(widest, 0.1))
        y = round(area.centery - below / 2 - (1 + self._top) / 2 * self.half_rod)
        self.pivots = [
            Vector2(round(area.centerx + (i - (count - 1) / 2) * self.spacing), y) for i in range(count)
        ]
        self.colours = [oscillator_colour(timeline, style, index) for index in range(count)]
        self.hardware = PartPainter(
            style, max(8, min(0.12 * self.half_rod, 0.13 * self.spacing, style.px(36)))
        )
        self.bob_radius = max(4, min(0.125 * self.half_rod, 0.16 * self.spacing, style.px(42)))
        self._angles = [0.0] * count
        self._layout: tuple[Parts, PendulumLayout] | None = None

    def _all_hangs_below(self) -> bool:
        """The upper halves of the rods then only add inertia, and are left out."""
        names = {*map(part_display_name, self.all_parts)}
        anchored = {p.on for p in self.all_parts if p.kind == "anchor"}
        is_plain = names <= {"anchor", "spring"} and len(anchored) == self.apparatus.size
        return is_plain and min(self.scales.attachment_depths.values(), default=1) > 0

    @property
    def legend_items(self) -> set[str]:
        anchors = [part.value for part in self.all_parts if part.kind == "anchor"]
        are_alike = len(anchors) == self.apparatus.size and min(anchors) > 0.97 * max(anchors)
        return super().legend_items - {"anchor"} if are_alike else super().legend_items | {"anchor"}

    @property
    def subtitle(self) -> str:
        size = f"magnified {self.magnified:,.7g}×" if self.magnified > 1 else "at true size"
        return f"swing {format_number(self.scales.swing)} rad, angles {size}"

    def _point(self, rod: int, depth: float, angle: float | None = None) -> Vector2:
        """The point of a rod that is `depth` half rods below its pivot."""
        angle = self._angles[rod] if angle is None else angle
        return self.pivots[rod] + Vector2(math.sin(angle), math.cos(angle)) * depth * self.half_rod

    def displacement_at(self, oscillator: int, point: Point) -> float:
        offset = Vector2(point) - self.pivots[oscillator]
        angle = math.atan2(offset.x, offset.y) if offset.y >= 0 else math.atan2(-offset.x, -offset.y)
        return angle / (self.scales.swing * self.magnified)

    def paint(self, surface: Surface) -> None:
        style = self.style
        y = self.pivots[0].y
        left = self.pivots[0].x - 0.5 * self.spacing
        right = self.pivots[-1].x + 0.5 * self.spacing
        shapes.line(surface, self.theme.line, (left, y), (right, y), max(3, 0.3 * self.hardware.coil_height))
        for index, pivot in enumerate(self.pivots):
            shapes.dashed_line(
                surface,
                self.theme.line,
                self._point(index, self._top, 0),
                self._point(index, 1, 0),
                style.px(5),
            )
            label = self.apparatus.label(index)
            size = max(self.label_size, 11)
            for row, words in enumerate(label.split(" ", 1) if self.label_size < 11 else [label]):
                at = pivot.x, pivot.y + self.half_rod + style.px(12) + row * style.line_height(size)
                style.draw_text(
                    surface, words, at, "midtop", self.colours[index], size, True, self.spacing - 2
                )

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        if self._layout is None or self._layout[0] is not frame.parts:
            self._layout = frame.parts, lay_out_pendulums(frame.parts, self.apparatus.masses, self.scales)
        layout = self._layout[1]
        parts = self.visible_parts(frame)
        factor = self.scales.swing * self.magnified
        shown = (
            (lambda x: self.relative_displacements(x) * self.amplitude)
            if self.magnified > 1
            else (lambda x: x)
        )
        self._angles = (shown(frame.x[0]) * factor).tolist()
        ghosts = (shown(frame.exact_positions[0]) * factor).tolist()
        relative = self.relative_displacements(frame.x[0]).tolist()
        self.part_boxes = []
        self.mass_boxes = []
        for index, swing in enumerate(self.relative_amplitudes(frame).tolist() if self.band_meaning else ()):
            angles = np.linspace(-1, 1, 17) * min(swing * self.amplitude * factor, math.pi / 2)
            fan = [self.pivots[index], *(self._point(index, 1, angle) for angle in angles)]
            shapes.polygon(surface, mix_colours(self.theme.panel, self.colours[index], 0.16), fan)
        for index, colour in enumerate(self.colours):
            shapes.line(
                surface,
                colour,
                self._point(index, self._top),
                self._point(index, 1),
                max(2, 0.26 * self.hardware.coil_height),
            )
        for link in layout.springs:
            part = parts.get((link.kind, link.on))
            if part is not None:
                self._draw_between(
                    surface, part, [depth / self.scales.rod_half_length for depth in link.depths], relative
                )
        for part in parts.values():
            if part.kind in layout.actuators and len(part.on) == 2:
                arm = self.scales.attachment_depths.get((min(part.on), max(part.on)), 0.5) * (
                    -1 if part.kind == "nonreciprocal" else 0.55
                )
                self._draw_between(
                    surface, part, [arm, -arm if part.kind == "lever-dashpot" else arm], relative
                )
        forces = self.relative_net_forces(frame) if self.viewing.force_arrows else None
        for index, rod in enumerate(layout.rods):
            own = {
                kind: parts[kind, (index,)]
                for kind in ("anchor", "drag", "load")
                if (kind, (index,)) in parts
            }
            self._draw_bob(surface, index, rod.bob_depth / self.scales.rod_half_length, ghosts[index], own)
            if forces is not None:
                foot = self._point(index, 1)
                shapes.arrow(
                    surface,
                    self.theme.text,
                    foot,
                    foot + Vector2(0.4 * self.spacing * forces[index], 0),
                    self.hardware.bar_thickness,
                )

    def _draw_between(self, surface: Surface, part: Part, depths: list[float], relative: list[float]) -> None:
        """The body keeps clear of the rods that it passes, and of the middle, where two springs cross."""
        hardware = self.hardware
        strength = self.coupling_strength(part)
        left, right = sorted(part.on)
        start = self._point(left, depths[0])
        end = self._point(right, depths[1])
        at_rest = (self._point(right, depths[1], 0) - self._point(left, depths[0], 0)).length()
        crossed = part.kind == "lever" and right == left + 1
        lead, rest = (share * at_rest / (right - left) for share in ((0.06, 0.36) if crossed else (0.2, 0.6)))
        along = (end - start).normalize() if end != start else Vector2(1, 0)
        stretched = max(4, rest + (end - start).length() - at_rest)
        first = start + along * lead
        last = start + along * (lead + stretched)
        if part.kind == "nonreciprocal":
            hardware.actuator(surface, start, end, self.actuator_forces(part, relative), strength)
            first = last = (start + end) / 2
        else:
            for ends in (start, first), (last, end):
                shapes.line(
                    surface,
                    hardware.metal_colour(strength),
                    *ends,
                    max(1, 0.7 * hardware.wire_thickness(strength)),
                )
            body = hardware.spring if part.kind in {"spring", "lever"} else hardware.dashpot
            body(surface, first, last, rest, strength)
        hardware.pin(surface, start)
        hardware.pin(surface, end)
        box = Rect(first, last - first)
        box.normalize()
        self.part_boxes.append((box.inflate(2 * hardware.coil_height, hardware.coil_height), part))

    def _draw_bob(
        self, surface: Surface, index: int, depth: float, ghost: float, own: dict[str, Part]
    ) -> None:
        hardware = self.hardware
        theme = self.theme
        pivot = self.pivots[index]
        radius = self.bob_radius
        if "load" in own:
            arm = Vector2(-math.copysign(2.2 * radius, own["load"].value), 0).rotate_rad(-self._angles[index])
            hook = pivot + arm + Vector2(0, 1.3 * radius)
            shapes.line(surface, self.colours[index], pivot, pivot + arm, hardware.bar_thickness)
            shapes.line(surface, theme.metal, pivot + arm, hook)
            hardware.weight(surface, hook, self.relative_strength(own["load"]))
            self.part_boxes.append((Rect(hook, (0, radius)).inflate(2 * radius, radius), own["load"]))
        if "drag" in own:
            hardware.vane_damper(surface, pivot, 1.75 * radius, self._angles[index], own["drag"].value < 0)
            self.part_boxes.append((Rect(pivot, (0, 0)).inflate(3.6 * radius, 3.6 * radius), own["drag"]))
        if "anchor" in own:
            self.part_boxes.append((Rect(pivot, (0, 0)).inflate(radius, radius), own["anchor"]))
        bob = self._point(index, depth)
        shapes.disc(surface, self.colours[index], bob, radius)
        faint = mix_colours(theme.text, theme.panel, 0.15)
        shapes.dashed_line(
            surface,
            faint,
            self._point(index, self._top, ghost),
            self._point(index, 1, ghost),
            self.style.px(6),
        )
        shapes.disc(
            surface,
            theme.text,
            self._point(index, depth, ghost),
            radius + self.style.px(4),
            1.7 * self.style.scale,
            12,
        )
        shapes.disc(surface, theme.metal, pivot, 0.3 * hardware.coil_height + 1)
        shapes.disc(surface, theme.panel, pivot, 0.14 * hardware.coil_height + 0.5)
        handle = bob if abs(depth) > 0.3 else self._point(index, 0.95)
        self.mass_boxes.append(Rect(handle, (0, 0)).inflate(2.4 * radius, 2.4 * radius))
