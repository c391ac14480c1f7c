"""This module draws the springs, levers, dashpots and loads of the row view, which `row` describes."""

import weakref

import numpy as np
from pygame import Rect, Surface, Vector2

from qosc_mech.mechanics.parts import Part
from qosc_mech.plots.theme import Colour, mix_colours
from qosc_mech.render import shapes
from qosc_mech.render.apparatus.drive_highlights import DriveHighlights
from qosc_mech.render.apparatus.row_layout import RAIL_DEPTH, RowLayout
from qosc_mech.render.apparatus.view import ApparatusView, PartKey, end_pair, part_display_name
from qosc_mech.render.part_painter import PartPainter
from qosc_mech.simulation.timeline import TimelineSamples

# These three are fractions of the strongest coupling.
_MIN_STRENGTH_OF_LONG_BOND = 0.5
_MIN_STRENGTH_IN_FULL = 0.04
_MIN_STRENGTH_DRAWN = 2e-3

_MAX_LONG_BONDS = 2
_MAX_COUPLINGS_DRAWN = 150  # with more, only those between neighbours are drawn

# A lever's bar is sampled at these places, from −1 at one end through its fulcrum to 1 at the other.
_ALONG_LEVER = np.linspace(-1, 1, 21)
# This is the deflection there of an elastic beam, held at its middle, whose ends are both moved by 1.
_BEAM_DEFLECTION = (3 * _ALONG_LEVER**2 - np.abs(_ALONG_LEVER) ** 3) / 2
# The bar is a sum of these three shapes: level, tilted and bent. The axes are (point, shape).
_LEVER_SHAPES = np.column_stack([np.ones_like(_ALONG_LEVER), _ALONG_LEVER, _BEAM_DEFLECTION])


class RowParts:
    """RowParts draws the parts of a view, and adds the box of each one in full to the view's list."""

    def __init__(self, view: ApparatusView, layout: RowLayout) -> None:
        self._view: ApparatusView = weakref.proxy(view)  # a cycle would keep the old run in memory
        self._layout = layout
        coil_height = min(0.26 * layout.spacing, view.style.px(26), 0.75 * layout.block.height)
        self.painter = PartPainter(view.style, max(6.0, coil_height))
        self.highlights = DriveHighlights(view.timeline)

        # In a line, a strong coupling is drawn in full past other masses, unless there are many such.
        strong_pairs = {
            end_pair(part)
            for part in view.all_parts
            if len(part.on) > 1 and view.coupling_strength(part) >= _MIN_STRENGTH_OF_LONG_BOND
        }
        long_bonds = strong_pairs - set(layout.plan.bonds)
        self._long_bonds = long_bonds if layout.is_line and len(long_bonds) <= _MAX_LONG_BONDS else set()

    def _joins_neighbours(self, coupling: Part) -> bool:
        return end_pair(coupling) in self._layout.plan.bonds

    def _is_drawn_in_full(self, coupling: Part) -> bool:
        """Return whether a coupling is near and strong enough to be drawn as more than a hairline."""
        has_room = self._joins_neighbours(coupling) or end_pair(coupling) in self._long_bonds
        return has_room and self._view.coupling_strength(coupling) >= _MIN_STRENGTH_IN_FULL

    @property
    def legend_items(self) -> set[str]:
        """Return the names of the legend entries for the parts that this run shows."""
        view = self._view
        layout = self._layout
        items = set()
        if self.highlights.shows_kicks:
            items.add("kick")
        if view.timeline.machine.programme.varies:
            items.add("varying")

        for part in view.all_parts:
            if len(part.on) == 1:
                if layout.is_line:
                    items.add(part_display_name(part))
            elif self._is_drawn_in_full(part):
                is_plain_line = part.kind == "spring" and not layout.is_line
                items.add("bond" if is_plain_line else part_display_name(part))
            elif layout.is_line and view.coupling_strength(part) >= _MIN_STRENGTH_DRAWN:
                items.add("hairline")
        return items

    def draw(self, surface: Surface, frame: TimelineSamples, centres: list[Vector2]) -> None:
        """Draw the parts of one frame, and the flash of any kick. `centres` are the masses' places."""
        parts = self._view.visible_parts(frame)
        changing = self.highlights.changing_parts(frame, parts)
        self._draw_couplings(surface, parts, centres, changing)
        if self._layout.is_line:
            for key, part in parts.items():
                if len(part.on) == 1:
                    self._draw_part_on_one_mass(surface, part, centres[part.on[0]], key in changing)

        for index, age in self.highlights.kick_flash_ages(frame).items():
            self.painter.kick_rays(surface, self._view.mass_boxes[index], age)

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
        neighbours_only = len(couplings) > _MAX_COUPLINGS_DRAWN or not self._layout.is_line
        highlighted = self._view.viewing.highlighted_pairs  # a single mass appears as (i, i)

        for part in couplings:
            first, second = end_pair(part)
            is_pointed_at = not highlighted.isdisjoint([(first, second), (first, first), (second, second)])
            is_clutter = neighbours_only and (first, second) not in self._layout.plan.bonds
            if is_pointed_at or (
                not is_clutter and self._view.coupling_strength(part) >= _MIN_STRENGTH_DRAWN
            ):
                self._draw_coupling(surface, part, centres, is_pointed_at, (part.kind, part.on) in changing)

    def _coupling_colour(self, part: Part, in_full: bool, is_pointed_at: bool, is_changing: bool) -> Colour:
        """Return a coupling's colour. A hairline, which is not `in_full`, is fainter the weaker it is."""
        view = self._view
        if is_changing or part.kind == "nonreciprocal":
            colour = view.theme.powered
        elif is_pointed_at:
            colour = view.theme.text
        else:
            colour = view.theme.metal

        if in_full:
            return colour
        return mix_colours(view.theme.panel, colour, 0.14 + 0.4 * view.coupling_strength(part) ** 0.5)

    def _draw_coupling(
        self, surface: Surface, part: Part, centres: list[Vector2], is_pointed_at: bool, is_changing: bool
    ) -> None:
        """Draw one coupling between its two masses, and record its box if it is drawn in full."""
        view = self._view
        layout = self._layout
        strength = view.coupling_strength(part)
        in_full = is_pointed_at or self._is_drawn_in_full(part)
        colour = self._coupling_colour(part, in_full, is_pointed_at, is_changing)
        painter = self.painter.tinted(colour)

        # In a line, a coupling joins the facing sides of two blocks. Elsewhere it joins their centres.
        left, right = sorted(part.on, key=lambda index: layout.rest_points[index].x)
        centre_to_side = Vector2(layout.block.width / 2 if layout.is_line else 0, 0)
        start = centres[left] + centre_to_side
        end = centres[right] - centre_to_side
        middle = (start + end) / 2

        if part.kind.startswith("lever"):
            middle = (layout.rest_points[left] + layout.rest_points[right]) / 2  # the fulcrum does not move
            if in_full:
                self._draw_fulcrum(surface, middle, colour)
            bar_width = 1.3 * painter.wire_thickness(strength) if in_full else 1
            shapes.curve(surface, colour, _bent_bar_points(start, middle, end), bar_width)
        elif not layout.is_line and not is_pointed_at:  # coils would hide the shape of a ring or lattice
            shapes.line(surface, mix_colours(view.theme.panel, colour, 0.55), start, end, 1.5)
        elif not in_full:
            shapes.line(surface, colour, start, end)
        elif part.kind == "nonreciprocal":
            shapes.line(surface, colour, start, end, painter.wire_thickness(strength))
            painter.lightning_bolt(surface, middle - (0, 0.5 * painter.coil_height))
        else:
            rest_length = (
                layout.rest_points[right] - layout.rest_points[left]
            ).length() - 2 * centre_to_side.x
            sized_painter = PartPainter(view.style, painter.coil_height * (0.25 + 0.65 * strength), colour)
            draw_body = sized_painter.spring if part.kind == "spring" else sized_painter.dashpot
            draw_body(surface, start, end, rest_length, strength)

        if in_full:
            half_width = painter.coil_height
            if self._joins_neighbours(part):
                half_width = max(0.25 * abs(end.x - start.x), half_width)
            box = Rect(middle, (0, 0)).inflate(2 * half_width, 2.4 * painter.coil_height)
            view.part_boxes.append((box, part))

    def _draw_fulcrum(self, surface: Surface, point: Vector2, colour: Colour) -> None:
        """Draw the wedge and pin that a lever turns on. In a line of masses they stand on a post."""
        if self._layout.is_line:
            shapes.line(
                surface, self._view.theme.line, point, point + Vector2(0, RAIL_DEPTH * self._layout.reach)
            )
        self.painter.fulcrum(surface, point, (0, 1.3))
        self.painter.pin(surface, point, colour)

    def _draw_part_on_one_mass(
        self, surface: Surface, part: Part, centre: Vector2, is_changing: bool
    ) -> None:
        """Draw an anchor or drag from the ceiling to the mass at `centre`, or a load as a weight under it.

        The part's box is recorded. Unless a drive is changing it, it is faded so that couplings stand out.
        """
        view = self._view
        layout = self._layout
        strength = view.relative_strength(part)
        if is_changing:
            colour = view.theme.powered
        else:
            colour = mix_colours(self.painter.metal_colour(strength), view.theme.panel, 0.25)
        painter = self.painter.tinted(colour)

        ceiling = Vector2(centre.x, view.area.top + view.style.px(5))
        block_top = centre - (0, layout.block.height / 2)
        rest_length = layout.rest_points[part.on[0]].y - ceiling.y
        box = Rect(ceiling, block_top - ceiling).inflate(1.4 * painter.coil_height, 0)

        if part.kind == "load":
            painter.weight(surface, centre + Vector2(0, 0.6 * layout.block.height), strength)
            box = layout.block.move_to(midtop=centre + Vector2(0, layout.block.height / 2))
        elif part.kind == "drag":  # it hangs to the right of the anchor
            offset = Vector2(min(0.46 * layout.block.width, 1.1 * painter.coil_height), 0)
            slim_painter = PartPainter(view.style, 0.9 * painter.coil_height, colour)
            slim_painter.dashpot(
                surface, ceiling + offset, block_top + offset, rest_length, strength, powered=part.value < 0
            )
            box = box.move(offset).inflate(-painter.coil_height, 0)
        elif part.value > 0:
            painter.spring(surface, ceiling, block_top, rest_length, strength)
        else:
            painter.negative_spring(surface, ceiling, block_top, strength)
        view.part_boxes.append((box, part))


def _bent_bar_points(start: Vector2, fulcrum: Vector2, end: Vector2) -> list[list[float]]:
    """Return points along a lever's springy bar, from `start` through `fulcrum` to `end`.

    If the ends move oppositely the bar only tilts. If they move together it bends like an elastic beam.
    """
    tilt = (end - start) / 2
    bend = (start + end) / 2 - fulcrum
    return (_LEVER_SHAPES @ np.array([tuple(fulcrum), tuple(tilt), tuple(bend)])).tolist()
