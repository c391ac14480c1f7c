"""A bench at true size: every length and every angle is drawn to one scale."""

import math

import numpy as np
from pygame import Rect, Surface, Vector2

from qosc_mech.matrices import Array
from qosc_mech.mechanics.bench import dimensions as sizes
from qosc_mech.plots.theme import mix_colours
from qosc_mech.render import shapes
from qosc_mech.render.apparatus import legend
from qosc_mech.render.apparatus.view import ApparatusView, oscillator_colour
from qosc_mech.render.panel import ViewOptions
from qosc_mech.render.part_painter import PartPainter
from qosc_mech.render.style import Point, Style
from qosc_mech.simulation.bench import bench_of
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

_RULER = 0.1  # m


def _extent(timeline: Timeline) -> tuple[float, float, float]:
    """In metres: how wide it swings, and how far it reaches above and below the pivots."""
    bench = bench_of(timeline.machine)
    rods = bench.dimensions.rods
    angle = min(1.3 * bench.swing * timeline.preview.amplitude, 1.5)
    above = max(0.03, *(rod.above for rod in rods))
    below = max(rod.below for rod in rods)
    return np.ptp(bench.bodies.pivots) + 2 * (below * math.sin(angle) + 0.1), above, below


def is_tall_bench(timeline: Timeline) -> bool:
    """Whether it is a bench that would be larger in a column than in a row."""
    if timeline.machine.hardware.kind != "bench":
        return False
    width, above, below = _extent(timeline)
    return width < 1.3 * (above + below)


class BenchView(ApparatusView):
    legend_entries = legend.BENCH_ENTRIES

    def __init__(self, timeline: Timeline, style: Style, area: Rect, viewing: ViewOptions) -> None:
        super().__init__(timeline, style, area, viewing)
        self.bench, area = bench_of(timeline.machine), self.area
        rods = self.bench.dimensions.rods
        bodies = self.bench.bodies
        width, above, below = _extent(timeline)
        labels = style.line_height(15) + style.px(14)
        self.pixels = min(
            area.width / width, (area.height - labels - style.px(6)) / (above + below)
        )  # for each metre
        top = area.top + (area.height - labels - self.pixels * (above + below)) / 2 + self.pixels * above
        middle = (bodies.pivots.min() + bodies.pivots.max()) / 2
        self.pivots = [Vector2(area.centerx + (rod.pivot - middle) * self.pixels, top) for rod in rods]
        self.floor = top + self.pixels * below + style.px(8)
        self.colours = [oscillator_colour(timeline, style, index) for index in range(len(rods))]
        self.hardware = PartPainter(style, max(2 * sizes.COIL_RADIUS * self.pixels, 6))

    @property
    def legend_items(self) -> set[str]:
        return super().legend_items | ({"varying"} if self.bench.passive_stiffness is not None else set())

    @property
    def subtitle(self) -> str:
        return f"at true size; {self.bench.dimensions.seconds_per_unit:.3g} s for each unit of time"

    def _point(self, rod: int, depth: float, angle: float) -> Vector2:
        return self.pivots[rod] + Vector2(math.sin(angle), math.cos(angle)) * depth * self.pixels

    def displacement_at(self, oscillator: int, point: Point) -> float:
        offset = Vector2(point) - self.pivots[oscillator]
        return (
            math.atan2(offset.x, abs(offset.y)) - self.bench.bodies.rest_angles[oscillator]
        ) / self.bench.swing

    def paint(self, surface: Surface) -> None:
        style = self.style
        theme = self.theme
        y = self.pivots[0].y
        reach = 0.1 * self.pixels
        left, right = (end(pivot.x for pivot in self.pivots) for end in (min, max))
        shapes.line(surface, theme.line, (left - reach, y), (right + reach, y), max(3, 0.024 * self.pixels))
        room = np.diff(np.sort([pivot.x for pivot in self.pivots])).min(initial=self.area.width)
        for index, (rod, rest) in enumerate(
            zip(self.bench.dimensions.rods, self.bench.bodies.rest_angles, strict=True)
        ):
            foot = self._point(index, rod.below, rest)
            shapes.dashed_line(surface, theme.line, self.pivots[index], foot, style.px(5))
            style.draw_text(
                surface,
                self.apparatus.label(index),
                (foot.x, self.floor),
                "midtop",
                self.colours[index],
                15,
                True,
                room,
            )
        start = Vector2(self.area.left + style.px(4), self.floor - style.px(24))
        ends = start, start + Vector2(_RULER * self.pixels, 0)
        shapes.line(surface, theme.muted, *ends)
        for end in ends:
            shapes.line(surface, theme.muted, end - (0, style.px(4)), end + Vector2(0, style.px(4)))
        style.draw_text(surface, f"{100 * _RULER:g} cm", (start.x, start.y + style.px(6)), "topleft", size=12)

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        bench = self.bench
        hardware = self.hardware
        theme = self.theme
        angles, ghosts = (
            bench.bodies.rest_angles + bench.swing * np.clip(x[0], -1e3, 1e3)
            for x in (frame.x, frame.exact_positions)
        )
        self.part_boxes = []
        self.mass_boxes = []
        forces = self.relative_net_forces(frame) if self.viewing.force_arrows else None
        for index, (rod, colour) in enumerate(zip(bench.dimensions.rods, self.colours, strict=True)):
            ends = (self._point(index, depth, angles[index]) for depth in (-rod.above, rod.below))
            shapes.line(
                surface, colour, next(ends), foot := next(ends), max(1.5, 2 * sizes.ROD_RADIUS * self.pixels)
            )
            shapes.polygon(surface, colour, self._bob(index, angles[index], 0))
            outline = self._bob(index, ghosts[index], self.style.px(3))
            for start, stop in zip(outline, [*outline[1:], outline[0]], strict=True):
                shapes.dashed_line(surface, theme.text, start, stop, self.style.px(3))
            if bench.passive_stiffness is not None:
                shapes.disc(
                    surface,
                    theme.powered,
                    self.pivots[index],
                    1.6 * hardware.coil_height,
                    hardware.bar_thickness,
                )
            shapes.disc(surface, theme.metal, self.pivots[index], 0.6 * hardware.coil_height)
            shapes.disc(surface, theme.panel, self.pivots[index], 0.25 * hardware.coil_height)
            side = max(2.4 * sizes.BOB_RADIUS, sizes.bob_height(rod.bob_mass)) * self.pixels
            self.mass_boxes.append(
                Rect(self._point(index, rod.bob_depth, angles[index]), (0, 0)).inflate(side, side)
            )
            if forces is not None:
                shapes.arrow(
                    surface,
                    theme.text,
                    foot,
                    foot + Vector2(0.1 * self.pixels * forces[index], 0),
                    hardware.bar_thickness,
                )
        self._draw_springs(surface, frame, angles)

    def _bob(self, index: int, angle: float, margin: float) -> list[Vector2]:
        rod = self.bench.dimensions.rods[index]
        half = Vector2(sizes.BOB_RADIUS, sizes.bob_height(rod.bob_mass) / 2) * self.pixels + Vector2(margin)
        corners = (
            Vector2(half.x * x, half.y * y).rotate_rad(-angle)
            for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))
        )
        return [self._point(index, rod.bob_depth, angle) + corner for corner in corners]

    def _draw_springs(self, surface: Surface, frame: TimelineSamples, angles: Array) -> None:
        hardware = self.hardware
        springs = self.bench.dimensions.springs
        parts = {tuple(sorted(on)): part for (_, on), part in self.visible_parts(frame).items()}
        stiffest = max((spring.stock.rate for spring in springs), default=1.0) or 1.0
        for spring, stretch in zip(springs, self.bench.bodies.spring_stretches(angles), strict=True):
            start, end = (
                self._point(rod, depth, angles[rod])
                for rod, depth in zip(spring.on, spring.depths, strict=True)
            )
            cord = (end - start) * min(spring.cord * self.pixels / 2 / max((end - start).length(), 1), 0.45)
            colour = self.theme.bad if stretch <= 0 else mix_colours(self.theme.metal, self.theme.panel, 0.3)
            for ends in (start, start + cord), (end - cord, end):
                shapes.line(surface, colour, *ends)
            hardware.spring(
                surface,
                start + cord,
                end - cord,
                spring.stock.free_length * self.pixels,
                max(spring.stock.rate / stiffest, 0.15),
            )
            hardware.pin(surface, start)
            hardware.pin(surface, end)
            if (part := parts.get(tuple(sorted(spring.on)))) is not None:
                box = Rect(start + cord, end - start - 2 * cord)
                box.normalize()
                self.part_boxes.append((box.inflate(0, 2 * hardware.coil_height), part))
