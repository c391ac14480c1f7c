"""This module draws the lanes view, which shows every part of a small apparatus.

Each oscillator is a long horizontal rod that slides in its own lane. From left to right there are:

    wall | anchor, drag | collar | the bays, where couplings join the rods | block

An anchor is a spring to the wall and a drag is a dashpot to it. Both end at the collar, a crosspiece on the
rod's left end. A bay is the place between two lanes that holds the body of one coupling or load (a constant
force). Arms join the body to the rods. The block is the mass, and its dashed ghost is where the exact quantum
solution puts it.

If the bays do not all fit, only one oscillator, the focus, has its parts drawn in full. The other couplings
become links: thin lines from lane to lane. Lengths are in pixels unless a comment says otherwise.
"""

import math
from typing import NamedTuple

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
    end_pair,
    oscillator_colour,
)
from qosc_mech.render.panel import ViewOptions
from qosc_mech.render.part_painter import PartPainter
from qosc_mech.render.style import Point, Style, format_number, round_ticks
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

_WALL_PART_KINDS = ("anchor", "drag")

# Beyond any of these limits the parts would be too small to recognise if all were drawn in full.
_MAX_PARTS_IN_FULL = 160
_MIN_LANE_SPACING_IN_FULL = 17
_MIN_UNIT_IN_FULL = 10

_MIN_LANE_SPACING_FOR_WALL_PARTS = 12  # in closer lanes, those out of focus are plain lines
_MAX_LINKS = 300

# These widths are in layout units. A mass at full scale moves by at most one unit.
_WALL_TO_COLLAR = 2.3
_COLLAR_TO_BAYS = 1.0
_BAYS_TO_BLOCK = 1.3
_WIDTH_BESIDE_BAYS = _WALL_TO_COLLAR + _COLLAR_TO_BAYS + _BAYS_TO_BLOCK + MAX_RELATIVE_DISPLACEMENT
_WIDTH_FOR_LINKS = 24
_WIDTH_PER_FOCUSED_PART = 2.2


class _PartBody(NamedTuple):
    """A _PartBody says where on the screen the coil, dashpot, actuator or weight of a part in a bay is."""

    part: Part
    rest_length: float
    start: Point
    end: Point


class LanesView(ApparatusView):
    """A LanesView draws the masses as blocks on rods that slide sideways, one above another."""

    legend_entries = legend.LANES_ENTRIES

    def __init__(self, timeline: Timeline, style: Style, area: Rect, viewing: ViewOptions) -> None:
        super().__init__(timeline, style, area, viewing)
        count = self.apparatus.size
        scale = style.scale * viewing.zoom

        spacing = min(self.area.height / (count + 0.15), 170 * scale)
        self._lane_spacing = spacing
        lanes_from_middle = [index - (count - 1) / 2 - 0.05 for index in range(count)]
        self.lane_ys = [round(self.area.centery + lanes * spacing) for lanes in lanes_from_middle]

        self.colours = [oscillator_colour(timeline, style, index) for index in range(count)]
        self._arm_colours = [mix_colours(colour, self.theme.panel, 0.35) for colour in self.colours]
        self._rod_width = max(1, min(round(0.075 * spacing), round(6 * scale)))

        # In close lanes a coil takes a larger share of the spacing, so that it stays legible.
        coil_height = max(0.27 * spacing, min(0.46 * spacing, 17 * scale))
        self.painter = PartPainter(style, max(9, min(coil_height, 30 * scale)))

        self._size_blocks(scale)
        self._lay_out_along_the_lanes(scale)

        # `draw` sets each rod's displacement: as a fraction of full scale, and in pixels.
        self._relative_x = [0.0] * count
        self._shifts = [0.0] * count

    def _size_blocks(self, scale: float) -> None:
        """Set the blocks' size and labels. `scale` is the display's scale times the zoom."""
        spacing = self._lane_spacing
        wanted_height = max(0.5 * spacing, min(0.72 * spacing, 30 * scale))
        height = round(max(3, min(wanted_height, 62 * scale)))

        self._label_size = min(0.68 * height, 17 * scale) / self.style.scale
        self._labels = self.apparatus.labels if height >= 13 else []
        label_widths = [self.style.text_width(label, self._label_size, bold=True) for label in self._labels]
        padding = 0.5 * min(height, 30 * scale)
        width_for_labels = min(max(label_widths, default=0) + padding, 0.2 * self.area.width)
        self.block = Rect(0, 0, round(max(width_for_labels, 1.3 * height, 14)), height)

    def _lay_out_along_the_lanes(self, scale: float) -> None:
        """Decide whether all parts can be drawn in full, and place the wall, collars, bays and blocks.

        `scale` is the display's scale times the zoom.
        """
        px = self.style.px
        self.wall_x = self.area.left + px(12)
        free_width = self.area.right - self.wall_x - self.block.width - px(6)

        bay_parts = [part for part in self.all_parts if part.kind not in _WALL_PART_KINDS]
        bay_parts.sort(key=self.relative_strength, reverse=True)
        self._keys_by_strength = tuple(dict.fromkeys((part.kind, part.on) for part in bay_parts))
        self._all_in_full = self._all_parts_fit(free_width)
        strongest_keys = tuple(sorted(self._keys_by_strength[:_MAX_LINKS]))
        self._bays = pack_bays(strongest_keys, self.apparatus.size, with_bodies=self._all_in_full)

        units_for_bays = self._bays.width if self._all_in_full else _WIDTH_FOR_LINKS
        self._unit = min(free_width / (_WIDTH_BESIDE_BAYS + units_for_bays), 84 * scale)

        # `reach` is how far a rod moves at full scale. It is less with levers, whose bars would lie too flat.
        has_levers = any(kind.startswith("lever") for kind, _ in self._keys_by_strength)
        reach_in_lanes = 0.5 if has_levers and self._all_in_full else 1.2
        self.reach = min(self._unit, max(reach_in_lanes * self._lane_spacing, 24 * scale))

        # These places are those of a rod at rest. `rest_x` is the centre of its block.
        self._collar_x = self.wall_x + _WALL_TO_COLLAR * self._unit
        self.rest_x = self.area.right - px(6) - MAX_RELATIVE_DISPLACEMENT * self.reach - self.block.width / 2
        self._bays_left = self._collar_x + _COLLAR_TO_BAYS * self._unit
        block_clearance = max(self.block.width / 2 + _BAYS_TO_BLOCK * self._unit, 2 * self.reach + px(20))
        self._bays_width = self.rest_x - block_clearance - self._bays_left

    def _all_parts_fit(self, free_width: float) -> bool:
        """Return whether every part can be drawn in full, and legibly, in `free_width` pixels."""
        if len(self._keys_by_strength) > _MAX_PARTS_IN_FULL or self._lane_spacing < _MIN_LANE_SPACING_IN_FULL:
            return False
        bays = pack_bays(tuple(sorted(self._keys_by_strength)), self.apparatus.size)
        return free_width / (_WIDTH_BESIDE_BAYS + bays.width) >= _MIN_UNIT_IN_FULL

    @property
    def subtitle(self) -> str:
        """Return a remark on what is left out, or "" if every part is drawn in full."""
        if self._all_in_full:
            return ""
        remark = "one mass's parts are shown in full"
        link_count = len(self._keys_by_strength)
        if link_count > _MAX_LINKS:
            return f"the strongest {_MAX_LINKS} of {link_count:,} links; {remark}"
        return remark

    def displacement_at(self, oscillator: int, point: Point) -> float:
        """Return the displacement that puts the centre of a block at the screen point's x."""
        return (point[0] - self.rest_x) / self.reach * self.amplitude

    def paint(self, surface: Surface) -> None:
        """Paint the wall, the rails that the rods slide on, and either rulers or a line that marks rest."""
        style = self.style
        theme = self.theme
        if not self.lane_ys:
            message = "Nothing moves, so no oscillator is needed."
            style.draw_text(surface, message, self.viewport.center, "center")
            return

        top = self.lane_ys[0] - 0.45 * self._lane_spacing
        bottom = self.lane_ys[-1] + 0.45 * self._lane_spacing
        wall = Rect(self.area.left, top, self.wall_x - self.area.left, bottom - top)
        shapes.hatching(surface, theme.muted, wall, style.px(9))
        shapes.line(surface, theme.muted, wall.topright, wall.bottomright, style.px(2))

        for lane_y in self.lane_ys:
            shapes.line(surface, theme.line, (self.wall_x, lane_y), (self.area.right, lane_y))

        space_below_block = (self._lane_spacing - self.block.height) / 2
        if space_below_block < style.px(22):
            shapes.line(surface, theme.line, (self.rest_x, top), (self.rest_x, bottom), style.px(2))
        else:
            for lane_y in self.lane_ys:
                self._paint_ruler(surface, lane_y + self.block.height / 2 + style.px(11))

    def _paint_ruler(self, surface: Surface, y: float) -> None:
        """Paint a ruler of displacement at height `y`, with ticks at 0 and at ± a round number."""
        style = self.style
        tick_value = round_ticks(0, 1.12 * self.amplitude, 2)[-1]
        tick_offset = self.reach * tick_value / self.amplitude

        # The ruler covers both its outer ticks and the block's full travel.
        half_length = self.reach * max(1, tick_value / self.amplitude)
        left = (self.rest_x - half_length, y)
        right = (self.rest_x + half_length, y)
        shapes.line(surface, self.theme.line, left, right, style.px(2))

        has_room_to_label_zero = tick_offset > style.px(36)
        for side in (-1, 0, 1):
            x = self.rest_x + side * tick_offset
            shapes.line(surface, self.theme.muted, (x, y - style.px(2)), (x, y + style.px(3)))
            if side != 0 or has_room_to_label_zero:
                label = format_number(side * tick_value)
                style.draw_text(surface, label, (x, y + style.px(4)), "midtop", size=13)

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        """Draw the rods, parts and blocks of one frame, and record their boxes for hit tests."""
        if not self.lane_ys:
            return
        self._relative_x = self.relative_displacements(frame.x[0]).tolist()
        self._shifts = [self.reach * x for x in self._relative_x]
        self.part_boxes = []
        parts = self.visible_parts(frame)

        if self._all_in_full:
            focus = None
            bays = self._bays
        else:
            focus = self._focused_oscillator()
            bays = self._bays_for_oscillator(focus)
            self._draw_links(surface, parts, focus)

        for index in range(len(self.lane_ys)):
            is_faded = focus is not None and index != focus
            self._draw_rod(surface, index, is_faded)
            in_full = not is_faded or self._lane_spacing >= _MIN_LANE_SPACING_FOR_WALL_PARTS
            self._draw_wall_parts(surface, index, parts, in_full)

        # All the arms come first, so that none crosses in front of a coil.
        bodies = []
        for key, bay in bays.bay_of_part.items():
            if key in parts:
                bodies.append(self._draw_arms(surface, parts[key], bay, bays))
        for body in bodies:
            self._draw_body(surface, body)

        self._draw_blocks(surface, frame)

    def _focused_oscillator(self) -> int:
        """Return the oscillator in the lane nearest the pointer, or else the one that starts farthest out."""
        pointer = self.viewing.pointer
        if pointer is None or not self.viewport.collidepoint(pointer):
            return int(abs(self.apparatus.x0).argmax())
        return min(range(len(self.lane_ys)), key=lambda index: abs(self.lane_ys[index] - pointer[1]))

    def _bays_for_oscillator(self, oscillator: int) -> BayLayout:
        """Return bays for the strongest parts on one oscillator, as many as there is width for."""
        keys = [(kind, ends) for kind, ends in self._keys_by_strength if oscillator in ends]
        max_parts = int(self._bays_width / self._unit / _WIDTH_PER_FOCUSED_PART)
        return pack_bays(tuple(sorted(keys[:max_parts])), len(self.lane_ys))

    def _bay_on_screen(self, bay: Bay, layout: BayLayout) -> tuple[float, float]:
        """Return the left edge and the length of a bay, in pixels.

        The layout is spread over the whole width for bays. Spare width goes between them, not into them.
        """
        if layout.width:
            unit = min(self._unit, self._bays_width / layout.width)
            centre_fraction = (bay.start + bay.length / 2) / layout.width
        else:
            unit = min(self._unit, self._bays_width)
            centre_fraction = 0.5
        length = bay.length * unit
        return self._bays_left + centre_fraction * self._bays_width - length / 2, length

    def _draw_links(self, surface: Surface, parts: dict[PartKey, Part], focus: int) -> None:
        """Draw each coupling that is not on the oscillator `focus` as a line, fainter if it is weaker."""
        for key, bay in self._bays.bay_of_part.items():
            part = parts.get(key)
            if part is None or len(part.on) != 2 or focus in part.on:
                continue

            x, _ = self._bay_on_screen(bay, self._bays)
            first, second = part.on
            start = (x + self._shifts[first], self.lane_ys[first])
            end = (x + self._shifts[second], self.lane_ys[second])

            full_colour = self.theme.powered if part.kind == "nonreciprocal" else self.theme.muted
            opacity = 0.25 + 0.45 * min(self.relative_strength(part), 1) ** 0.5
            colour = mix_colours(self.theme.panel, full_colour, opacity)
            shapes.line(surface, colour, start, end)
            if part.kind.startswith("lever"):
                fulcrum = ((start[0] + end[0]) / 2, (start[1] + end[1]) / 2)
                shapes.disc(surface, colour, fulcrum, 2.5)
            self.part_boxes.append((Rect(x - 4, start[1], 8, end[1] - start[1]), part))

    def _draw_rod(self, surface: Surface, index: int, is_faded: bool) -> None:
        """Draw an oscillator's rod, from its collar to the centre of its block."""
        colour = self.colours[index]
        if is_faded:
            colour = mix_colours(colour, self.theme.panel, 0.5)
        y = self.lane_ys[index]
        shift = self._shifts[index]
        shapes.line(surface, colour, (self._collar_x + shift, y), (self.rest_x + shift, y), self._rod_width)

    def _draw_wall_parts(
        self, surface: Surface, index: int, parts: dict[PartKey, Part], in_full: bool
    ) -> None:
        """Draw an oscillator's anchor and drag, if it has them, and the collar that they push on.

        If it has both, the anchor lies above the drag. Unless `in_full`, each is a plain line.
        """
        painter = self.painter
        lane_y = self.lane_ys[index]
        collar_x = self._collar_x + self._shifts[index]
        rest_length = self._collar_x - self.wall_x
        wall_parts = [parts[kind, (index,)] for kind in _WALL_PART_KINDS if (kind, (index,)) in parts]
        has_both = len(wall_parts) == 2
        offset = min(0.68 * painter.coil_height, 0.26 * self._lane_spacing) if has_both else 0.0

        for part, y in zip(wall_parts, (round(lane_y - offset), round(lane_y + offset)), strict=False):
            start = (self.wall_x, y)
            end = (collar_x, y)
            strength = self.relative_strength(part)
            box = Rect(self.wall_x, y - painter.coil_height / 2, collar_x - self.wall_x, painter.coil_height)
            if not in_full:
                shapes.line(surface, self.theme.line, start, end)
            elif part.kind == "drag":
                painter.dashpot(surface, start, end, rest_length, strength, powered=part.value < 0)
            elif part.value > 0:
                painter.spring(surface, start, end, rest_length, strength)
            else:
                box = self._draw_inverted_anchor(surface, index, strength, is_above_drag=has_both)
            self.part_boxes.append((box, part))

        half_height = offset + min(0.4 * painter.coil_height, 0.3 * self._lane_spacing)
        collar_top = (collar_x, lane_y - half_height)
        collar_bottom = (collar_x, lane_y + half_height)
        shapes.line(surface, self.colours[index], collar_top, collar_bottom, self._rod_width)

    def _draw_inverted_anchor(
        self, surface: Surface, index: int, strength: float, is_above_drag: bool
    ) -> Rect:
        """Draw an anchor of negative stiffness, and return its box for hit tests.

        It is a top-heavy arm, hinged halfway to the wall, that leans on a push rod from the collar.
        """
        colour = self.colours[index]
        lane_y = self.lane_ys[index]
        collar_x = self._collar_x + self._shifts[index]
        hinge_x = self._collar_x - 0.5 * (self._collar_x - self.wall_x)
        if is_above_drag:
            hinge_depth = 0.22 * self._lane_spacing
            push_rod_y = round(lane_y - hinge_depth - 0.3 * self.painter.coil_height)
            shapes.line(surface, colour, (collar_x, push_rod_y), (collar_x, lane_y), self._rod_width)
        else:
            hinge_depth = max(5, 0.36 * self._lane_spacing)
            push_rod_y = lane_y

        contact = (hinge_x + self._shifts[index], push_rod_y)
        shapes.line(surface, colour, contact, (collar_x, push_rod_y), max(1, self._rod_width / 2))
        self.painter.inverted_anchor(surface, (hinge_x, push_rod_y + hinge_depth), contact, strength)
        return Rect(hinge_x - self.reach, push_rod_y - hinge_depth, 2 * self.reach, 2 * hinge_depth)

    def _body_y(self, part: Part, bay: Bay) -> int:
        """Return the height of a part's body in the gap between two lanes."""
        if part.kind.startswith("lever"):
            depth_in_gap = 0.68  # low, for a longer bar
        elif part.kind == "load":
            depth_in_gap = 0.2  # high, since its weight hangs below
        else:
            depth_in_gap = 0.5
        return round(self.lane_ys[bay.gap] + self._lane_spacing * depth_in_gap)

    def _draw_arms(self, surface: Surface, part: Part, bay: Bay, layout: BayLayout) -> _PartBody:
        """Draw the arms from a part's rods to its bay, and return where its body must be drawn.

        The upper arm of a lever is a bar on a fulcrum, which reverses the upper rod's motion. A load has only
        an upper arm, and its body runs to a fixed pulley on the side to which it pulls.
        """
        painter = self.painter
        upper, lower = end_pair(part)
        arm_width = max(1, 0.55 * self._rod_width)
        y = self._body_y(part, bay)
        start_x, length = self._bay_on_screen(bay, layout)
        end_x = start_x + length
        if part.kind == "load" and part.value < 0:
            start_x, end_x = end_x, end_x - length

        upper_pin = (start_x + self._shifts[upper], self.lane_ys[upper])
        if part.kind.startswith("lever"):
            start = (start_x - self._shifts[upper], y)
            bar_length = math.hypot(y - self.lane_ys[upper], 2 * self.reach)  # enough for full scale
            painter.rocker(surface, upper_pin, start, bar_length)
        else:
            start = (start_x + self._shifts[upper], y)
            shapes.line(surface, self._arm_colours[upper], upper_pin, start, arm_width)
        painter.pin(surface, upper_pin, self.colours[upper])
        if part.kind == "load":
            return _PartBody(part, length, start, (end_x, y))

        end = (end_x + self._shifts[lower], y)
        lower_pin = (end[0], self.lane_ys[lower])
        shapes.line(surface, self._arm_colours[lower], end, lower_pin, arm_width)
        painter.pin(surface, lower_pin, self.colours[lower])
        return _PartBody(part, length, start, end)

    def _draw_body(self, surface: Surface, body: _PartBody) -> None:
        """Draw the coil, actuator, weight or dashpot of a part in a bay, and record its box."""
        painter = self.painter
        part, rest_length, start, end = body
        strength = self.relative_strength(part)
        centre_line = Rect(min(start[0], end[0]), start[1], abs(end[0] - start[0]), 0)
        box = centre_line.inflate(8, 1.3 * painter.coil_height)

        if part.kind in {"spring", "lever"}:
            painter.spring(surface, start, end, rest_length, strength)
        elif part.kind == "nonreciprocal":
            painter.actuator(surface, start, end, self.actuator_forces(part, self._relative_x), strength)
        elif part.kind == "load":
            # The weight sinks as the rod moves the way that it is pulled.
            pull_direction = 1 if part.value > 0 else -1
            travel = self._relative_x[part.on[0]] * pull_direction
            cord_drop = 0.045 * self._lane_spacing * (MAX_RELATIVE_DISPLACEMENT + travel)
            painter.weight_on_pulley(surface, start, end, cord_drop, strength)
            box.height += round(0.3 * self._lane_spacing)
        else:
            painter.dashpot(surface, start, end, rest_length, strength)
        self.part_boxes.append((box, part))

    def _draw_blocks(self, surface: Surface, frame: TimelineSamples) -> None:
        """Draw each block with its ghost and any force arrow. One that is off the scale gets a warning."""
        style = self.style
        exact_shifts = (self.reach * self.relative_displacements(frame.exact_positions[0])).tolist()
        forces = self.relative_net_forces(frame) if self.viewing.force_arrows else None
        radius = max(1, self.block.height // 7)
        margin = 2 * round(max(1, min(0.075 * self._lane_spacing, style.px(4.5))))
        has_room_for_marker = self._lane_spacing - self.block.height > style.px(44)

        self.mass_boxes = []
        for index, lane_y in enumerate(self.lane_ys):
            block = self.block.move_to(center=(round(self.rest_x + self._shifts[index]), lane_y))
            outline = block.inflate(margin, margin)
            self.mass_boxes.append(outline)
            self._draw_labelled_block(surface, index, block, radius)

            ghost = outline.move_to(centerx=round(self.rest_x + exact_shifts[index]))
            if self._labels:
                ghost_radius = radius + margin // 3
                thickness = 1.7 * style.scale
                shapes.rounded_box(surface, self.theme.text, ghost, ghost_radius, thickness, dash=style.px(5))
            else:  # a block that is too small for a label is too small for dashes
                shapes.rounded_box(surface, self.theme.muted, ghost, radius, outline=1)

            if has_room_for_marker:
                self._draw_ruler_marker(surface, index, block.centerx, ghost.bottom + 1)
            if abs(self._relative_x[index]) >= MAX_RELATIVE_DISPLACEMENT:
                shapes.rounded_box(surface, self.theme.bad, outline, radius, outline=style.px(3))
            if forces is not None:
                self._draw_force_arrow(surface, block.centerx, ghost, forces[index])

    def _draw_labelled_block(self, surface: Surface, index: int, block: Rect, corner_radius: int) -> None:
        shapes.rounded_box(surface, self.colours[index], block, corner_radius)
        if self._labels:
            self.style.draw_text(
                surface,
                self._labels[index],
                block.center,
                "center",
                self.theme.text_on_series,
                self._label_size,
                bold=True,
                max_width=block.width - 2,
            )

    def _draw_ruler_marker(self, surface: Surface, index: int, x: int, top: int) -> None:
        """Draw the small triangle under a block that points down at its displacement on the ruler."""
        px = self.style.px
        shapes.polygon(surface, self.colours[index], [(x - px(4), top), (x + px(4), top), (x, top + px(5))])

    def _draw_force_arrow(self, surface: Surface, start_x: int, ghost: Rect, relative_force: float) -> None:
        """Draw a horizontal arrow just above a block's ghost, for a net force from −1 to 1."""
        space_above = (self._lane_spacing - ghost.height) / 2
        y = ghost.top - round(min(self.style.px(9), space_above))
        tip_x = start_x + relative_force * (self.block.width / 2 + self.reach)
        shapes.arrow(surface, self.theme.text, (start_x, y), (tip_x, y), max(1, 0.6 * self._rod_width))
