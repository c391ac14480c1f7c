"""This module draws the row view, in which the heights of the masses plot the state.

The masses stand side by side and move up and down.

Masses in a line hang from a ceiling by their anchors (springs) and drags (dashpots). If the model is a ring
or a lattice, they stand in that shape, seen obliquely from above, and only their couplings are drawn. The
floor plan gives those places, and lists the bonds: the pairs of masses that are neighbours. Where a quantum
level has several masses, such as Re ψ and Im ψ, the masses form copies of the model, side by side.

A coupling between neighbours is drawn in full, as a coil, dashpot or lever. A weak or distant one is a
hairline. The shaded band behind a mass shows |ψ| of its level, and its dashed ghost is where the exact
quantum solution puts it. Lengths are in pixels.
"""

import re

import numpy as np
from pygame import Rect, Surface, Vector2

from qosc_mech.mechanics.parts import Part
from qosc_mech.plots.theme import Colour, mix_colours
from qosc_mech.render import shapes
from qosc_mech.render.apparatus import legend
from qosc_mech.render.apparatus.drive_highlights import DriveHighlights
from qosc_mech.render.apparatus.floor_plan import floor_plan_for
from qosc_mech.render.apparatus.view import (
    ApparatusView,
    PartKey,
    end_pair,
    oscillator_colour,
    part_display_name,
)
from qosc_mech.render.panel import ViewOptions
from qosc_mech.render.part_painter import PartPainter
from qosc_mech.render.style import Point, Style
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

# These two are fractions of the strongest coupling.
_MIN_STRENGTH_IN_FULL = 0.04
_MIN_STRENGTH_DRAWN = 2e-3

_MAX_COUPLINGS_DRAWN = 150  # with more, only those between neighbours are drawn
_RAIL_DEPTH = 1.08  # how far rails and posts reach below rest, in full-scale displacements
_CAPTION_SIZE = 17

# A lever's bar is sampled at these places, from −1 at one end through its fulcrum to 1 at the other.
_ALONG_LEVER = np.linspace(-1, 1, 21)
# This is the deflection there of an elastic beam, held at its middle, whose ends are both moved by 1.
_BEAM_DEFLECTION = (3 * _ALONG_LEVER**2 - np.abs(_ALONG_LEVER) ** 3) / 2

_SUBTITLE_OF_BAND = {"swing": "each swing is an amplitude", "amplitude": "the heights hold ψ"}


class RowView(ApparatusView):
    """A RowView draws each mass at a height that is its displacement."""

    legend_entries = legend.ROW_ENTRIES

    def __init__(self, timeline: Timeline, style: Style, area: Rect, viewing: ViewOptions) -> None:
        super().__init__(timeline, style, area, viewing)
        count = self.apparatus.size
        self.plan = floor_plan_for(timeline.setup)
        self._is_line = not self.plan.depth.any()
        self._has_copies = bool(self.plan.copy_of_mass.any())
        self._levels = [timeline.setup.mapping.level_of(index) for index in range(count)]
        if self.band_meaning and 0.45 < self.amplitude < 1.12:
            self.amplitude = 1.0  # so that the band of a fully occupied level is exactly full scale

        self._lay_out_masses()
        self.colours = [oscillator_colour(timeline, style, index) for index in range(count)]
        coil_height = min(0.26 * self._spacing, style.px(26), 0.75 * self.block.height)
        self.painter = PartPainter(style, max(6.0, coil_height))
        self._highlights = DriveHighlights(timeline)

        self._block_labels, self._block_label_size = self._choose_block_labels()
        self._shows_populations = (
            bool(self.band_meaning)
            and None not in self._levels
            and self._is_line
            and not self._has_copies
            and self._spacing > style.text_width("0.000", _CAPTION_SIZE)
        )

    def _lay_out_masses(self) -> None:
        """Set the masses' rest points, their spacing, the size of their blocks and their `reach`.

        The reach is how far a mass moves on the screen at full scale.
        """
        px = self.style.px
        area = self.area
        count = self.apparatus.size
        if self._is_line:
            width = min(area.width, px(380) * count * self.viewing.zoom)
            height = area.height - (self.style.line_height(_CAPTION_SIZE) + px(4))
            xs = area.centerx + (self.plan.across - 0.5) * width
            ys = np.full(count, area.top + 0.57 * height)
            self._spacing = float(np.diff(np.sort(xs)).min(initial=width))
            self.reach = 0.36 * height
            block_width = min(0.5 * self._spacing, px(88))
            block_height = min(0.42 * self._spacing, px(52), 0.11 * height)
        else:
            xs = area.centerx + (self.plan.across - 0.5) * area.width
            ys = area.top + area.height * (0.2 + 0.6 * self.plan.depth)
            self._spacing = area.width / count**0.5 / 1.3  # an estimate, as if for a square lattice
            self.reach = 0.3 * area.height
            block_width = block_height = min(0.3 * self._spacing, px(44), 0.06 * area.height)

        self.block = Rect(0, 0, block_width, block_height)
        self.rest_points = [Vector2(round(x), round(y)) for x, y in zip(xs, ys, strict=True)]

    def _choose_block_labels(self) -> tuple[list[str], int]:
        """Return the labels to write on the blocks, and their font size. Return ([], 0) if none fit.

        Full labels are preferred to bare level names, and either is preferred to the smallest font.
        """
        label_sets = [list(self.apparatus.labels)]
        if None not in self._levels:
            level_names = [self.timeline.setup.model.level_name(level or 0) for level in self._levels]
            if self._has_copies:  # "Re" and "Im" are written under the copies, and not on each block
                label_sets = [[f"|{name}⟩" for name in level_names]]
            label_sets.append(level_names)

        for font_sizes in ((21, 19, 16, 14), (12,)):
            for labels in label_sets:
                for size in font_sizes:
                    if self._labels_fit_on_blocks(labels, size):
                        return labels, size
        return [], 0

    def _labels_fit_on_blocks(self, labels: list[str], font_size: int) -> bool:
        style = self.style
        widest = max(style.text_width(label, font_size, bold=True) for label in labels)
        return widest <= self.block.width - style.px(5) and style.px(1.4 * font_size) <= self.block.height

    def _joins_neighbours(self, coupling: Part) -> bool:
        return end_pair(coupling) in self.plan.bonds

    def _is_drawn_in_full(self, coupling: Part) -> bool:
        """Return whether a coupling is near and strong enough to be drawn as more than a hairline."""
        return self._joins_neighbours(coupling) and self.coupling_strength(coupling) >= _MIN_STRENGTH_IN_FULL

    @property
    def legend_items(self) -> set[str]:
        """Return the names of the legend entries for what this run shows."""
        items = {"ghost", self.band_meaning}
        if self._highlights.shows_kicks:
            items.add("kick")
        if self.timeline.machine.programme.varies:
            items.add("varying")

        for part in self.all_parts:
            if len(part.on) == 1:
                if self._is_line:
                    items.add(part_display_name(part))
            elif self._is_drawn_in_full(part):
                is_plain_line = part.kind == "spring" and not self._is_line
                items.add("bond" if is_plain_line else part_display_name(part))
            elif self._is_line and self.coupling_strength(part) >= _MIN_STRENGTH_DRAWN:
                items.add("hairline")
        return items

    @property
    def subtitle(self) -> str:
        if self._highlights.has_too_many_kicks:
            return f"kicked {self.timeline.machine.programme.switches:,} times, too often to show"
        if self.timeline.setup.mapping.meaning:  # the panel gives it in full
            return ""
        return _SUBTITLE_OF_BAND.get(self.band_meaning, "")

    def displacement_at(self, oscillator: int, point: Point) -> float:
        """Return the displacement that puts a mass at the height of a screen point. Up is positive."""
        return (self.rest_points[oscillator].y - point[1]) / self.reach * self.amplitude

    def paint(self, surface: Surface) -> None:
        """Paint the ceiling, rails and captions of a line of masses, or the bonds of a ring or lattice."""
        if not self._is_line:
            for first, second in self.plan.bonds:
                shapes.line(surface, self.theme.line, self.rest_points[first], self.rest_points[second])
            return

        self._paint_ceiling_and_rails(surface)
        if self._has_copies:
            self._paint_copy_captions(surface)
        elif not self._block_labels and not self._shows_populations:
            self._paint_labels_under_masses(surface)

    def _paint_ceiling_and_rails(self, surface: Surface) -> None:
        """Paint a dashed line at the rest height, the upright rail of each mass, and the ceiling."""
        px = self.style.px
        left = self.rest_points[0].x - 0.45 * self._spacing
        right = self.rest_points[-1].x + 0.45 * self._spacing
        rest_y = self.rest_points[0].y
        shapes.dashed_line(surface, self.theme.line, (left, rest_y), (right, rest_y), px(5))

        rail_top = self.area.top + 1
        rail_bottom = rest_y + _RAIL_DEPTH * self.reach
        for rest in self.rest_points:
            shapes.line(surface, self.theme.line, (rest.x, rail_top), (rest.x, rail_bottom), px(1.5))

        ceiling_y = self.area.top + px(3)
        shapes.line(surface, self.theme.muted, (left, ceiling_y), (right, ceiling_y), px(5))

    def _paint_labels_under_masses(self, surface: Surface) -> None:
        """Write each mass's label at the foot of its rail, provided that all of them fit."""
        labels = self.apparatus.labels
        if all(self.style.text_width(label, 13) < self._spacing - 4 for label in labels):
            for label, rest, colour in zip(labels, self.rest_points, self.colours, strict=True):
                self.style.draw_text(surface, label, (rest.x, self.area.bottom), "midbottom", colour, 13)

    def _paint_copy_captions(self, surface: Surface) -> None:
        """Write under each copy of the model what its masses hold, such as "Re ψ", if there is room."""
        for copy in range(self.plan.copy_of_mass.max() + 1):
            members = np.flatnonzero(self.plan.copy_of_mass == copy)
            first_label = self.apparatus.label(members[0]).lstrip("−")
            caption = re.sub(r"⟨.*\|(.*)⟩", r"\1", first_label)  # ⟨0|ψ⟩ becomes ψ
            if self.style.text_width(caption, _CAPTION_SIZE) < len(members) * self._spacing:
                x = (self.rest_points[members[0]].x + self.rest_points[members[-1]].x) / 2
                self.style.draw_text(surface, caption, (x, self.area.bottom), "midbottom", size=_CAPTION_SIZE)

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        """Draw the bands, parts and masses of one frame, and record their boxes for hit tests."""
        heights = (self.relative_displacements(frame.x[0]) * self.reach).tolist()
        exact_heights = (self.relative_displacements(frame.exact_positions[0]) * self.reach).tolist()
        centres = [rest - (0, height) for rest, height in zip(self.rest_points, heights, strict=True)]
        self.mass_boxes = [self.block.move_to(center=centre) for centre in centres]
        self.part_boxes = []

        if self.band_meaning:
            self._draw_amplitude_bands(surface, frame)

        parts = self.visible_parts(frame)
        changing = self._highlights.changing_parts(frame, parts)
        self._draw_couplings(surface, parts, centres, changing)
        if self._is_line:
            for key, part in parts.items():
                if len(part.on) == 1:
                    self._draw_part_on_one_mass(surface, part, centres[part.on[0]], key in changing)

        for index, age in self._highlights.kick_flash_ages(frame).items():
            self.painter.kick_rays(surface, self.mass_boxes[index], age)

        forces = self.relative_net_forces(frame) if self.viewing.force_arrows else None
        back_to_front = np.argsort(self.plan.depth, kind="stable").tolist()
        for index in back_to_front:
            self._draw_mass(surface, index, exact_heights[index])
            if forces is not None:
                start = centres[index] + (0.5 * self.block.width + self.style.px(9), 0)
                tip = start - (0, 0.4 * self.reach * forces[index])
                shapes.arrow(surface, self.theme.text, start, tip, self.painter.bar_thickness)

    def _draw_amplitude_bands(self, surface: Surface, frame: TimelineSamples) -> None:
        """Shade a band of ±|ψ| about each mass's rest point, and write |ψ|² under it if there is room."""
        width = self.block.width * (1.45 if self._is_line else 0.9)
        opacity = 0.24 if self._is_line else 0.38
        for index, relative_amplitude in enumerate(self.relative_amplitudes(frame).tolist()):
            rest = self.rest_points[index]
            colour = self.colours[index]
            band = Rect(0, 0, width, 2 * relative_amplitude * self.reach).move_to(center=rest)
            surface.fill(mix_colours(self.theme.panel, colour, opacity), band)
            if self._shows_populations:
                population = min(max(frame.populations[0, self._levels[index]], 0), 99)
                foot = (rest.x, self.area.bottom)
                self.style.draw_text(surface, f"{population:.2f}", foot, "midbottom", colour, _CAPTION_SIZE)

    def _draw_couplings(
        self, surface: Surface, parts: dict[PartKey, Part], centres: list[Vector2], changing: set[PartKey]
    ) -> None:
        """Draw the parts that join two masses, with the strongest on top.

        `centres` are the masses' places on the screen, and `changing` names the parts that a drive is
        changing. Negligible couplings are left out, and so are distant ones in a crowded drawing, unless the
        pointer is on the coupling or on one of its masses.
        """
        couplings = [part for part in parts.values() if len(part.on) > 1]
        couplings.sort(key=lambda part: abs(part.value))
        neighbours_only = len(couplings) > _MAX_COUPLINGS_DRAWN or not self._is_line
        highlighted = self.viewing.highlighted_pairs  # a single mass appears as (i, i)

        for part in couplings:
            first, second = end_pair(part)
            is_pointed_at = not highlighted.isdisjoint([(first, second), (first, first), (second, second)])
            is_clutter = neighbours_only and (first, second) not in self.plan.bonds
            if is_pointed_at or (not is_clutter and self.coupling_strength(part) >= _MIN_STRENGTH_DRAWN):
                self._draw_coupling(surface, part, centres, is_pointed_at, (part.kind, part.on) in changing)

    def _coupling_colour(self, part: Part, in_full: bool, is_pointed_at: bool, is_changing: bool) -> Colour:
        """Return a coupling's colour. A hairline, which is not `in_full`, is fainter the weaker it is."""
        if is_changing or part.kind == "nonreciprocal":
            colour = self.theme.powered
        elif is_pointed_at:
            colour = self.theme.text
        else:
            colour = self.theme.metal

        if in_full:
            return colour
        return mix_colours(self.theme.panel, colour, 0.14 + 0.4 * self.coupling_strength(part) ** 0.5)

    def _draw_coupling(
        self, surface: Surface, part: Part, centres: list[Vector2], is_pointed_at: bool, is_changing: bool
    ) -> None:
        """Draw one coupling between its two masses, and record its box if it is drawn in full."""
        strength = self.coupling_strength(part)
        in_full = is_pointed_at or self._is_drawn_in_full(part)
        colour = self._coupling_colour(part, in_full, is_pointed_at, is_changing)
        painter = self.painter.tinted(colour)

        # In a line, a coupling joins the facing sides of two blocks. Elsewhere it joins their centres.
        left, right = sorted(part.on, key=lambda index: self.rest_points[index].x)
        centre_to_side = Vector2(self.block.width / 2 if self._is_line else 0, 0)
        start = centres[left] + centre_to_side
        end = centres[right] - centre_to_side
        middle = (start + end) / 2

        if part.kind.startswith("lever"):
            middle = (self.rest_points[left] + self.rest_points[right]) / 2  # the fulcrum does not move
            if in_full:
                self._draw_fulcrum(surface, middle, colour)
            bar_width = 1.3 * painter.wire_thickness(strength) if in_full else 1
            shapes.curve(surface, colour, _bent_bar_points(start, middle, end), bar_width)
        elif not self._is_line and not is_pointed_at:  # coils would hide the shape of a ring or lattice
            shapes.line(surface, mix_colours(self.theme.panel, colour, 0.55), start, end, 1.5)
        elif not in_full:
            shapes.line(surface, colour, start, end)
        elif part.kind == "nonreciprocal":
            shapes.line(surface, colour, start, end, painter.wire_thickness(strength))
            painter.lightning_bolt(surface, middle - (0, 0.5 * painter.coil_height))
        else:
            rest_length = (self.rest_points[right] - self.rest_points[left]).length() - 2 * centre_to_side.x
            sized_painter = PartPainter(self.style, painter.coil_height * (0.25 + 0.65 * strength), colour)
            draw_body = sized_painter.spring if part.kind == "spring" else sized_painter.dashpot
            draw_body(surface, start, end, rest_length, strength)

        if in_full:
            half_width = painter.coil_height
            if self._joins_neighbours(part):
                half_width = max(0.25 * abs(end.x - start.x), half_width)
            box = Rect(middle, (0, 0)).inflate(2 * half_width, 2.4 * painter.coil_height)
            self.part_boxes.append((box, part))

    def _draw_fulcrum(self, surface: Surface, point: Vector2, colour: Colour) -> None:
        """Draw the wedge and pin that a lever turns on. In a line of masses they stand on a post."""
        if self._is_line:
            shapes.line(surface, self.theme.line, point, point + Vector2(0, _RAIL_DEPTH * self.reach))
        self.painter.fulcrum(surface, point, (0, 1.3))
        self.painter.pin(surface, point, colour)

    def _draw_part_on_one_mass(
        self, surface: Surface, part: Part, centre: Vector2, is_changing: bool
    ) -> None:
        """Draw an anchor or drag from the ceiling to the mass at `centre`, or a load as a weight under it.

        The part's box is recorded. Unless a drive is changing it, it is faded so that couplings stand out.
        """
        strength = self.relative_strength(part)
        if is_changing:
            colour = self.theme.powered
        else:
            colour = mix_colours(self.painter.metal_colour(strength), self.theme.panel, 0.25)
        painter = self.painter.tinted(colour)

        ceiling = Vector2(centre.x, self.area.top + self.style.px(5))
        block_top = centre - (0, self.block.height / 2)
        rest_length = self.rest_points[part.on[0]].y - ceiling.y
        box = Rect(ceiling, block_top - ceiling).inflate(1.4 * painter.coil_height, 0)

        if part.kind == "load":
            painter.weight(surface, centre + Vector2(0, 0.6 * self.block.height), strength)
            box = self.block.move_to(midtop=centre + Vector2(0, self.block.height / 2))
        elif part.kind == "drag":  # it hangs to the right of the anchor
            offset = Vector2(min(0.46 * self.block.width, 1.1 * painter.coil_height), 0)
            slim_painter = PartPainter(self.style, 0.9 * painter.coil_height, colour)
            slim_painter.dashpot(
                surface, ceiling + offset, block_top + offset, rest_length, strength, powered=part.value < 0
            )
            box = box.move(offset).inflate(-painter.coil_height, 0)
        elif part.value > 0:
            painter.spring(surface, ceiling, block_top, rest_length, strength)
        else:
            painter.negative_spring(surface, ceiling, block_top, strength)
        self.part_boxes.append((box, part))

    def _draw_mass(self, surface: Surface, index: int, exact_height: float) -> None:
        """Draw a mass with its label, and its ghost `exact_height` pixels above rest.

        A mass is a block in a line, and a disc in a ring or lattice.
        """
        style = self.style
        box = self.mass_boxes[index]
        ghost_centre = self.rest_points[index] - (0, exact_height)
        ghost = self.block.inflate(style.px(7), style.px(7)).move_to(center=ghost_centre)

        if self._is_line:
            radius = min(style.px(7), box.height // 3)
            shapes.rounded_box(surface, self.colours[index], box, radius)
            shapes.rounded_box(surface, self.theme.text, ghost, radius + 3, outline=1.3, dash=style.px(4))
        else:
            shapes.rounded_box(surface, self.colours[index], box, box.height // 2)
            ring_centre = Vector2(ghost.center) - (0.5, 0.5)
            shapes.disc(surface, self.theme.text, ring_centre, ghost.width / 2, outline=1.3, dashes=10)

        if self._block_labels:
            label = self._block_labels[index]
            colour = self.theme.text_on_series
            style.draw_text(surface, label, box.center, "center", colour, self._block_label_size, bold=True)


def _bent_bar_points(start: Vector2, fulcrum: Vector2, end: Vector2) -> list[list[float]]:
    """Return points along a lever's springy bar, from `start` through `fulcrum` to `end`.

    If the ends move oppositely the bar only tilts. If they move together it bends like an elastic beam.
    """
    tilt = np.array((end - start) / 2)
    bend = np.array((start + end) / 2 - fulcrum)
    points = np.array(fulcrum) + np.outer(_ALONG_LEVER, tilt) + np.outer(_BEAM_DEFLECTION, bend)
    return points.tolist()
