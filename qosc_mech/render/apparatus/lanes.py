"""Each oscillator is a long rod in its own lane, with its block at the end and its couplings in bays."""

import math

from pygame import Rect, Surface

from qosc_mech.mechanics.parts import Part
from qosc_mech.plots.theme import mix_colours
from qosc_mech.render import shapes
from qosc_mech.render.apparatus import legend
from qosc_mech.render.apparatus.bays import Bay, BayLayout, pack_bays
from qosc_mech.render.apparatus.view import (
    MAX_RELATIVE_DISPLACEMENT,
    ApparatusView,
    PartKey,
    oscillator_colour,
)
from qosc_mech.render.panel import ViewOptions
from qosc_mech.render.part_painter import PartPainter
from qosc_mech.render.style import Point, Style, format_number, round_ticks
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

_AT_THE_WALL = ("anchor", "drag")
_MOST_IN_FULL = 160
_MOST_LINKS = 300
# In full displacements: from the wall to the collars, on to the bays, on to the blocks, and beyond.
_WALL = 2.3
_LEAD_IN = 1.0
_LEAD_OUT = 1.3
_BEYOND = MAX_RELATIVE_DISPLACEMENT


class LanesView(ApparatusView):
    legend_entries = legend.LANES_ENTRIES

    def __init__(self, timeline: Timeline, style: Style, area: Rect, viewing: ViewOptions) -> None:
        super().__init__(timeline, style, area, viewing)
        count = self.apparatus.size
        area = self.area
        scale = style.scale * viewing.zoom
        self.pitch = min(area.height / (count + 0.15), 170 * scale)
        self.lane_ys = [round(area.centery + (i - (count - 1) / 2 - 0.05) * self.pitch) for i in range(count)]
        self.colours = [oscillator_colour(timeline, style, index) for index in range(count)]
        self.arm_colours = [mix_colours(colour, self.theme.panel, 0.35) for colour in self.colours]
        self.hardware = PartPainter(
            style, max(9, min(max(0.27 * self.pitch, min(0.46 * self.pitch, 17 * scale)), 30 * scale))
        )
        self._size_blocks(scale)
        self.wall_x = area.left + style.px(12)
        room = area.right - self.wall_x - self.block.width - style.px(6)
        ends = _WALL + _LEAD_IN + _LEAD_OUT + _BEYOND

        ranked = sorted(
            (p for p in self.all_parts if p.kind not in _AT_THE_WALL),
            key=self.relative_strength,
            reverse=True,
        )
        self.keys = tuple(dict.fromkeys((part.kind, part.on) for part in ranked))
        self.in_full = len(self.keys) <= _MOST_IN_FULL and self.pitch >= 17
        self.in_full = self.in_full and room / (ends + pack_bays(tuple(sorted(self.keys)), count).width) >= 10
        self.bays = pack_bays(tuple(sorted(self.keys[:_MOST_LINKS])), count, self.in_full)
        self.unit = min(room / (ends + (self.bays.width if self.in_full else 24)), 84 * scale)
        has_levers = any(kind.startswith("lever") for kind, _ in self.keys) and self.in_full
        self.reach = min(self.unit, max((0.5 if has_levers else 1.2) * self.pitch, 24 * scale))
        self.collar = self.wall_x + _WALL * self.unit
        self.rest_x = area.right - style.px(6) - _BEYOND * self.reach - self.block.width / 2
        self.first_bay = self.collar + _LEAD_IN * self.unit
        clearance = max(self.block.width / 2 + _LEAD_OUT * self.unit, 2 * self.reach + style.px(20))
        self.bay_room = self.rest_x - clearance - self.first_bay
        self.rod_width = max(1, min(round(0.075 * self.pitch), round(6 * scale)))
        self._shift = self._relative = [0.0] * count

    def _size_blocks(self, scale: float) -> None:
        height = round(max(3, min(max(0.5 * self.pitch, min(0.72 * self.pitch, 30 * scale)), 62 * scale)))
        self.label_size = min(0.68 * height, 17 * scale) / self.style.scale
        self.labels = self.apparatus.labels if height >= 13 else []
        widest = max(
            (self.style.text_width(label, self.label_size, True) for label in self.labels), default=0
        )
        width = min(widest + 0.5 * min(height, 30 * scale), 0.2 * self.area.width)
        self.block = Rect(0, 0, round(max(width, 1.3 * height, 14)), height)

    @property
    def subtitle(self) -> str:
        if self.in_full:
            return ""
        shown = f"the strongest {_MOST_LINKS} of {len(self.keys):,} links; " * (len(self.keys) > _MOST_LINKS)
        return f"{shown}one mass's parts are shown in full"

    def displacement_at(self, oscillator: int, point: Point) -> float:
        return (point[0] - self.rest_x) / self.reach * self.amplitude

    def paint(self, surface: Surface) -> None:
        if not self.lane_ys:
            self.style.draw_text(
                surface, "Nothing moves, so no oscillator is needed.", self.viewport.center, "center"
            )
            return
        top = self.lane_ys[0] - 0.45 * self.pitch
        bottom = self.lane_ys[-1] + 0.45 * self.pitch
        wall = Rect(self.area.left, top, self.wall_x - self.area.left, bottom - top)
        shapes.hatching(surface, self.theme.muted, wall, self.style.px(9))
        shapes.line(surface, self.theme.muted, wall.topright, wall.bottomright, self.style.px(2))
        for lane in self.lane_ys:  # the rails that the rods slide on
            shapes.line(surface, self.theme.line, (self.wall_x, lane), (self.area.right, lane))
        if (self.pitch - self.block.height) / 2 < self.style.px(22):
            shapes.line(surface, self.theme.line, (self.rest_x, top), (self.rest_x, bottom), self.style.px(2))
            return
        mark = round_ticks(0, 1.12 * self.amplitude, 2)[-1]
        reach = self.reach * max(1, mark / self.amplitude)  # as far as a pointer goes
        for lane in self.lane_ys:
            y = lane + self.block.height / 2 + self.style.px(11)
            half = self.reach * mark / self.amplitude
            shapes.line(
                surface, self.theme.line, (self.rest_x - reach, y), (self.rest_x + reach, y), self.style.px(2)
            )
            for side in (-1, 0, 1):
                x = self.rest_x + side * half
                shapes.line(surface, self.theme.muted, (x, y - self.style.px(2)), (x, y + self.style.px(3)))
                if side or half > self.style.px(36):
                    self.style.draw_text(
                        surface, format_number(side * mark), (x, y + self.style.px(4)), "midtop", size=13
                    )

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        if not self.lane_ys:
            return
        self._relative = self.relative_displacements(frame.x[0]).tolist()
        self._shift = [self.reach * x for x in self._relative]
        self.part_boxes, parts = [], self.visible_parts(frame)
        chosen = None
        in_full = self.bays
        if not self.in_full:
            chosen = self._chosen_oscillator()
            self._draw_links(surface, parts, chosen)
            own = [key for key in self.keys if chosen in key[1]][: int(self.bay_room / self.unit / 2.2)]
            in_full = pack_bays(tuple(sorted(own)), len(self.lane_ys))
        for index, lane in enumerate(self.lane_ys):
            start = self.collar + self._shift[index]
            end = self.rest_x + self._shift[index]
            colour = (
                self.colours[index]
                if chosen in (None, index)
                else mix_colours(self.colours[index], self.theme.panel, 0.5)
            )
            shapes.line(surface, colour, (start, lane), (end, lane), self.rod_width)
            self._draw_at_the_wall(surface, index, parts, chosen in (None, index) or self.pitch >= 12)
        placed = [
            (parts[key], bay, *self._place(bay, in_full))
            for key, bay in in_full.bay_of_part.items()
            if key in parts
        ]
        # Arms first, so that none crosses in front of a coil.
        bodies = [
            (part, length, *self._draw_arms(surface, part, bay, left, length))
            for part, bay, left, length in placed
        ]
        for body in bodies:
            self._draw_body(surface, *body)
        self._draw_blocks(surface, frame)

    def _chosen_oscillator(self) -> int:
        pointer = self.viewing.pointer
        if pointer is None or not self.viewport.collidepoint(pointer):
            return int(abs(self.apparatus.x0).argmax())
        return min(range(len(self.lane_ys)), key=lambda index: abs(self.lane_ys[index] - pointer[1]))

    def _place(self, bay: Bay, bays: BayLayout) -> tuple[float, float]:
        """Where a bay starts and how long it is, in pixels. Spare room is shared out between the bays."""
        unit = min(self.unit, self.bay_room / (bays.width or 1))
        middle = (bay.start + bay.length / 2) / bays.width if bays.width else 0.5
        return self.first_bay + middle * self.bay_room - bay.length * unit / 2, bay.length * unit

    def _draw_links(self, surface: Surface, parts: dict[PartKey, Part], chosen: int) -> None:
        for key, bay in self.bays.bay_of_part.items():
            if key in parts and chosen not in key[1] and len(key[1]) == 2:
                part = parts[key]
                x = self._place(bay, self.bays)[0]
                start, end = ((x + self._shift[index], self.lane_ys[index]) for index in part.on)
                base = self.theme.powered if part.kind == "nonreciprocal" else self.theme.muted
                colour = mix_colours(
                    self.theme.panel, base, 0.25 + 0.45 * min(self.relative_strength(part), 1) ** 0.5
                )
                shapes.line(surface, colour, start, end)
                if part.kind.startswith("lever"):
                    shapes.disc(surface, colour, ((start[0] + end[0]) / 2, (start[1] + end[1]) / 2), 2.5)
                self.part_boxes.append((Rect(x - 4, start[1], 8, end[1] - start[1]), part))

    def _draw_at_the_wall(
        self, surface: Surface, index: int, parts: dict[PartKey, Part], in_full: bool
    ) -> None:
        hardware = self.hardware
        lane = self.lane_ys[index]
        end = self.collar + self._shift[index]
        found = [parts[kind, (index,)] for kind in _AT_THE_WALL if (kind, (index,)) in parts]
        offset = min(0.68 * hardware.coil_height, 0.26 * self.pitch) * (len(found) == 2)
        rest = self.collar - self.wall_x
        for part, y in zip(found, (round(lane - offset), round(lane + offset)), strict=False):
            strength = self.relative_strength(part)
            area = Rect(self.wall_x, y - hardware.coil_height / 2, end - self.wall_x, hardware.coil_height)
            if not in_full:
                shapes.line(surface, self.theme.line, (self.wall_x, y), (end, y))
            elif part.kind == "drag":
                hardware.dashpot(surface, (self.wall_x, y), (end, y), rest, strength, part.value < 0)
            elif part.value > 0:
                hardware.spring(surface, (self.wall_x, y), (end, y), rest, strength)
            else:
                x = self.collar - 0.5 * rest
                drop = max(5, 0.36 * self.pitch)
                if len(found) == 2:  # it stands above the dashpot
                    drop = 0.22 * self.pitch
                    y = round(lane - drop - 0.3 * hardware.coil_height)
                    shapes.line(surface, self.colours[index], (end, y), (end, lane), self.rod_width)
                shapes.line(
                    surface,
                    self.colours[index],
                    (x + self._shift[index], y),
                    (end, y),
                    max(1, self.rod_width / 2),
                )
                hardware.inverted_anchor(surface, (x, y + drop), (x + self._shift[index], y), strength)
                area = Rect(x - self.reach, y - drop, 2 * self.reach, 2 * drop)
            self.part_boxes.append((area, part))
        half = offset + min(0.4 * hardware.coil_height, 0.3 * self.pitch)
        shapes.line(surface, self.colours[index], (end, lane - half), (end, lane + half), self.rod_width)

    def _draw_arms(
        self, surface: Surface, part: Part, bay: Bay, left: float, length: float
    ) -> tuple[Point, Point]:
        """Draw what leads from the rods to a part's body, and return the body's two ends."""
        hardware = self.hardware
        upper = min(part.on)
        lower = max(part.on)
        width = max(1, 0.55 * self.rod_width)
        is_lever = part.kind.startswith("lever")
        y = round(
            self.lane_ys[bay.gap] + self.pitch * (0.68 if is_lever else 0.2 if part.kind == "load" else 0.5)
        )
        if part.kind == "load" and part.value < 0:
            left = left + length
            length = -length
        top = left + self._shift[upper], self.lane_ys[upper]
        start = (left - self._shift[upper], y) if is_lever else (top[0], y)
        if is_lever:
            hardware.rocker(surface, top, start, math.hypot(y - top[1], 2 * self.reach))
        else:
            shapes.line(surface, self.arm_colours[upper], top, start, width)
        hardware.pin(surface, top, self.colours[upper])
        if part.kind == "load":
            return start, (left + length, y)
        end = left + length + self._shift[lower], y
        shapes.line(surface, self.arm_colours[lower], end, (end[0], self.lane_ys[lower]), width)
        hardware.pin(surface, (end[0], self.lane_ys[lower]), self.colours[lower])
        return start, end

    def _draw_body(self, surface: Surface, part: Part, length: float, start: Point, end: Point) -> None:
        hardware = self.hardware
        strength = self.relative_strength(part)
        box = Rect(min(start[0], end[0]), start[1], abs(end[0] - start[0]), 0).inflate(
            8, 1.3 * hardware.coil_height
        )
        if part.kind in {"spring", "lever"}:
            hardware.spring(surface, start, end, length, strength)
        elif part.kind == "nonreciprocal":
            hardware.actuator(surface, start, end, self.actuator_forces(part, self._relative), strength)
        elif part.kind == "load":
            fall = self._relative[part.on[0]] * (1 if part.value > 0 else -1)
            hardware.weight_on_pulley(
                surface, start, end, 0.045 * self.pitch * (MAX_RELATIVE_DISPLACEMENT + fall), strength
            )
            box.height += round(0.3 * self.pitch)
        else:
            hardware.dashpot(surface, start, end, length, strength)
        self.part_boxes.append((box, part))

    def _draw_blocks(self, surface: Surface, frame: TimelineSamples) -> None:
        style = self.style
        theme = self.theme
        radius = max(1, self.block.height // 7)
        ghosts = (self.reach * self.relative_displacements(frame.exact_positions[0])).tolist()
        forces = self.relative_net_forces(frame) if self.viewing.force_arrows else None
        margin = 2 * round(max(1, min(0.075 * self.pitch, style.px(4.5))))
        self.mass_boxes = []
        for index, lane in enumerate(self.lane_ys):
            block = self.block.move_to(center=(round(self.rest_x + self._shift[index]), lane))
            shapes.rounded_box(surface, self.colours[index], block, radius)
            if self.labels:
                room = block.width - 2
                style.draw_text(
                    surface,
                    self.labels[index],
                    block.center,
                    "center",
                    theme.text_on_series,
                    self.label_size,
                    True,
                    room,
                )
            ghost = block.inflate(margin, margin).move_to(centerx=round(self.rest_x + ghosts[index]))
            if self.labels:
                shapes.rounded_box(
                    surface, theme.text, ghost, radius + margin // 3, 1.7 * style.scale, style.px(5)
                )
            else:  # too small for dashes
                shapes.rounded_box(surface, theme.muted, ghost, radius, 1)
            if self.pitch - block.height > style.px(44):
                x = block.centerx
                y = ghost.bottom + 1
                shapes.polygon(
                    surface,
                    self.colours[index],
                    [(x - style.px(4), y), (x + style.px(4), y), (x, y + style.px(5))],
                )
            if abs(self._relative[index]) >= MAX_RELATIVE_DISPLACEMENT:
                shapes.rounded_box(surface, theme.bad, block.inflate(margin, margin), radius, style.px(3))
            if forces is not None:
                y = ghost.top - round(min(style.px(9), (self.pitch - ghost.height) / 2))
                tip = block.centerx + forces[index] * (self.block.width / 2 + self.reach), y
                shapes.arrow(surface, theme.text, (block.centerx, y), tip, max(1, 0.6 * self.rod_width))
            self.mass_boxes.append(block.inflate(margin, margin))
