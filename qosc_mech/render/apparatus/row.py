"""The masses side by side, moving up and down, so that the motion is the picture."""

import re

import numpy as np
from pygame import Rect, Surface, Vector2

from qosc_mech.mechanics.parts import Part
from qosc_mech.plots.theme import mix_colours
from qosc_mech.render import shapes
from qosc_mech.render.apparatus import legend
from qosc_mech.render.apparatus.drive_highlights import DriveHighlights
from qosc_mech.render.apparatus.floor_plan import floor_plan_for
from qosc_mech.render.apparatus.view import ApparatusView, oscillator_colour, part_display_name
from qosc_mech.render.panel import ViewOptions
from qosc_mech.render.part_painter import PartPainter
from qosc_mech.render.style import Point, Style
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

_WEAK = 0.04
_UNSEEN = 2e-3  # of the strongest coupling: a hairline, and nothing
_MOST_HAIRLINES = 150
_ALONG = np.linspace(-1, 1, 21)  # a lever, from end to end
_SAG = (3 * _ALONG**2 - np.abs(_ALONG) ** 3) / 2  # of a beam on three supports


class RowView(ApparatusView):
    legend_entries = legend.ROW_ENTRIES

    def __init__(self, timeline: Timeline, style: Style, area: Rect, viewing: ViewOptions) -> None:
        super().__init__(timeline, style, area, viewing)
        area = self.area
        mapping = timeline.setup.mapping
        px = style.px
        size = self.apparatus.size
        self.places = places = floor_plan_for(timeline.setup)
        self.is_flat = not places.depth.any()
        self._levels = [mapping.level_of(index) for index in range(size)]
        self.amplitude = 1.0 if self.band_meaning and 0.45 < self.amplitude < 1.12 else self.amplitude
        width = min(area.width, px(380) * size * viewing.zoom) if self.is_flat else area.width
        xs = area.centerx + (places.across - 0.5) * width
        self._pitch = (
            float(np.diff(np.sort(xs)).min(initial=width)) if self.is_flat else width / size**0.5 / 1.3
        )
        self._has_figures = (
            self.band_meaning
            and self.is_flat
            and self._pitch > style.text_width("0.000", 17)
            and not places.copies.any()
        )
        height = area.height - (style.line_height(17) + px(4)) * self.is_flat
        self.block = Rect(
            0, 0, min(0.5 * self._pitch, px(88)), min(0.42 * self._pitch, px(52), 0.11 * height)
        )
        if self.is_flat:
            self.reach = 0.36 * height
            ys = np.full(size, area.top + 0.57 * height)
        else:
            self.block.size = (min(0.3 * self._pitch, px(44), 0.06 * height),) * 2
            self.reach = 0.3 * height
            ys = area.top + height * (0.2 + 0.6 * places.depth)
        self.rest_points = [Vector2(round(x), round(y)) for x, y in zip(xs, ys, strict=True)]
        self.colours = [oscillator_colour(timeline, style, index) for index in range(size)]
        self.hardware = PartPainter(
            style, max(6.0, min(0.26 * self._pitch, px(26), 0.75 * self.block.height))
        )
        self._changes = DriveHighlights(timeline)
        self._names, self._name_size = self._names_that_fit()

    def _names_that_fit(self) -> tuple[list[str], int]:
        """And their size, which is 0 if none do. Copies are named beneath, so not on their masses."""
        choices = [self.apparatus.labels]
        if None not in self._levels:
            bare = [self.timeline.setup.model.level_name(level or 0) for level in self._levels]
            choices = [[f"|{name}⟩" for name in bare] if self.places.copies.any() else choices[0], bare]
        style = self.style
        room = self.block.width - self.style.px(5)
        fitting = (
            (list(names), size)
            for sizes in ((21, 19, 16, 14), (12,))
            for names in choices
            for size in sizes
            if max(style.text_width(name, size, True) for name in names) <= room
            and style.px(1.4 * size) <= self.block.height
        )
        return next(fitting, ([], 0))

    def _is_in_full(self, coupling: Part) -> bool:
        is_near = (min(coupling.on), max(coupling.on)) in self.places.bonds
        return is_near and self.coupling_strength(coupling) >= _WEAK

    @property
    def legend_items(self) -> set[str]:
        keyed = {"ghost", self.band_meaning, *["kick"] * self._changes.shows_kicks}
        for part in self.all_parts:
            if len(part.on) == 1:
                keyed |= {part_display_name(part)} if self.is_flat else set()
            elif self._is_in_full(part):
                keyed.add("bond" if part.kind == "spring" and not self.is_flat else part_display_name(part))
            elif self.is_flat and self.coupling_strength(part) >= _UNSEEN:
                keyed.add("hairline")
        return keyed | ({"varying"} if self.timeline.machine.programme.varies else set())

    @property
    def subtitle(self) -> str:
        if self._changes.has_too_many_kicks:
            return f"kicked {self.timeline.machine.programme.switches:,} times, too often to show"
        return {"swing": "each swing is an amplitude", "amplitude": "the heights hold ψ"}.get(
            self.band_meaning, ""
        )

    def displacement_at(self, oscillator: int, point: Point) -> float:
        return (self.rest_points[oscillator].y - point[1]) / self.reach * self.amplitude

    def paint(self, surface: Surface) -> None:
        style = self.style
        theme = self.theme
        area = self.area
        if not self.is_flat:
            for first, second in self.places.bonds:
                shapes.line(surface, theme.line, self.rest_points[first], self.rest_points[second])
            return
        left = self.rest_points[0].x - 0.45 * self._pitch
        right = self.rest_points[-1].x + 0.45 * self._pitch
        shapes.dashed_line(
            surface, theme.line, (left, self.rest_points[0].y), (right, self.rest_points[0].y), style.px(5)
        )
        for rest in self.rest_points:  # the rails
            shapes.line(
                surface,
                theme.line,
                (rest.x, area.top + 1),
                (rest.x, rest.y + 1.08 * self.reach),
                style.px(1.5),
            )
        ceiling = area.top + style.px(3)
        shapes.line(surface, theme.muted, (left, ceiling), (right, ceiling), style.px(5))
        is_named = self._name_size or self._has_figures or self.places.copies.any()
        if not is_named and all(
            style.text_width(name, 13) < self._pitch - 4 for name in self.apparatus.labels
        ):
            for name, rest, colour in zip(self.apparatus.labels, self.rest_points, self.colours, strict=True):
                style.draw_text(surface, name, (rest.x, area.bottom), "midbottom", colour, 13)
        for copy in range(self.places.copies.max() + 1 if self.places.copies.any() else 0):
            own = np.flatnonzero(self.places.copies == copy)
            name = re.sub(r"⟨.*\|(.*)⟩", r"\1", self.apparatus.label(own[0]).lstrip("−"))
            if style.text_width(name, 17) < len(own) * self._pitch:
                style.draw_text(
                    surface,
                    name,
                    ((self.rest_points[own[0]].x + self.rest_points[own[-1]].x) / 2, area.bottom),
                    "midbottom",
                    size=17,
                )

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        heights, ghosts = (
            self.relative_displacements(x[0]) * self.reach for x in (frame.x, frame.exact_positions)
        )
        centres = [
            rest - (0, height) for rest, height in zip(self.rest_points, heights.tolist(), strict=True)
        ]
        if self.band_meaning:
            self._draw_bands(surface, frame)
        self.part_boxes, parts = [], self.visible_parts(frame)
        changing = self._changes.changing_parts(frame, parts)
        pointed = self.viewing.highlighted_pairs
        couplings = sorted((p for p in parts.values() if len(p.on) > 1), key=lambda part: abs(part.value))
        is_crowded = len(couplings) > _MOST_HAIRLINES or not self.is_flat
        for part in couplings:
            ends = min(part.on), max(part.on)
            is_lit = ends in pointed or ends[:1] * 2 in pointed or ends[1:] * 2 in pointed
            self._draw_coupling(surface, part, centres, is_lit, (part.kind, part.on) in changing, is_crowded)
        for part in (part for part in parts.values() if len(part.on) == 1 and self.is_flat):
            self._draw_own(surface, part, centres[part.on[0]], (part.kind, part.on) in changing)
        self.mass_boxes = [self.block.move_to(center=centre) for centre in centres]
        forces = self.relative_net_forces(frame) if self.viewing.force_arrows else None
        for index, age in self._changes.kick_flash_ages(frame).items():
            self.hardware.kick_rays(surface, self.mass_boxes[index], age)
        for index in np.argsort(self.places.depth, kind="stable").tolist():
            self._draw_mass(surface, index, float(ghosts[index]))
            if forces is not None:
                start = centres[index] + (0.5 * self.block.width + self.style.px(9), 0)
                tip = start - (0, 0.4 * self.reach * forces[index])
                shapes.arrow(surface, self.theme.text, start, tip, self.hardware.bar_thickness)

    def _draw_bands(self, surface: Surface, frame: TimelineSamples) -> None:
        width = self.block.width * (1.45 if self.is_flat else 0.9)
        swings = self.relative_amplitudes(frame).tolist()
        for rest, level, colour, swing in zip(
            self.rest_points, self._levels, self.colours, swings, strict=True
        ):
            band = Rect(0, 0, width, 2 * swing * self.reach).move_to(center=rest)
            surface.fill(mix_colours(self.theme.panel, colour, 0.24 if self.is_flat else 0.38), band)
            if self._has_figures:
                chance = f"{min(max(frame.populations[0, level], 0), 99):.2f}"
                self.style.draw_text(surface, chance, (rest.x, self.area.bottom), "midbottom", colour, 17)

    def _draw_coupling(
        self,
        surface: Surface,
        part: Part,
        centres: list[Vector2],
        is_lit: bool,
        changes: bool,
        is_crowded: bool,
    ) -> None:
        theme = self.theme
        strength = self.coupling_strength(part)
        first, second = sorted(part.on, key=lambda index: self.rest_points[index].x)
        is_near = (min(part.on), max(part.on)) in self.places.bonds
        if not is_lit and (strength < _UNSEEN or (is_crowded and not is_near)):
            return
        side = Vector2(self.block.width / 2 * self.is_flat, 0)
        start = centres[first] + side
        end = centres[second] - side
        is_full = is_lit or self._is_in_full(part)
        colour = (
            theme.powered
            if changes or part.kind == "nonreciprocal"
            else theme.text
            if is_lit
            else theme.metal
        )
        colour = colour if is_full else mix_colours(theme.panel, colour, 0.14 + 0.4 * strength**0.5)
        hardware = self.hardware.tinted(colour)
        middle = (start + end) / 2
        if part.kind.startswith("lever"):
            middle = (self.rest_points[first] + self.rest_points[second]) / 2
            slope = np.array((end - start) / 2)
            sag = np.array((start + end) / 2 - middle)
            bar = np.array(middle) + np.outer(_ALONG, slope) + np.outer(_SAG, sag)
            if is_full and self.is_flat:  # the fulcrum's post
                shapes.line(surface, theme.line, middle, middle + Vector2(0, 1.08 * self.reach))
            if is_full:
                hardware.fulcrum(surface, middle, (0, 1.3))
                hardware.pin(surface, middle, colour)
            shapes.curve(
                surface, colour, bar.tolist(), 1.3 * hardware.wire_thickness(strength) if is_full else 1
            )
        elif not (self.is_flat or is_lit):  # coils would hide the shape
            shapes.line(surface, mix_colours(theme.panel, colour, 0.55), start, end, 1.5)
        elif not is_full or part.kind == "nonreciprocal":
            shapes.line(surface, colour, start, end, hardware.wire_thickness(strength) if is_full else 1)
            if is_full:
                hardware.lightning_bolt(surface, middle - (0, 0.5 * hardware.coil_height))
        else:
            rest = (self.rest_points[second] - self.rest_points[first]).length() - 2 * side.x
            slim = PartPainter(self.style, hardware.coil_height * (0.25 + 0.65 * strength), colour)
            (slim.spring if part.kind == "spring" else slim.dashpot)(surface, start, end, rest, strength)
        if is_full:
            reach = max(0.25 * abs(end.x - start.x) if is_near else 0, hardware.coil_height)
            self.part_boxes.append(
                (Rect(middle, (0, 0)).inflate(2 * reach, 2.4 * hardware.coil_height), part)
            )

    def _draw_own(self, surface: Surface, part: Part, centre: Vector2, changes: bool) -> None:
        """What ties a mass to the frame."""
        theme = self.theme
        strength = self.relative_strength(part)
        top = Vector2(centre.x, self.area.top + self.style.px(5))
        # Quieter than the couplings, which are the story.
        quiet = mix_colours(self.hardware.metal_colour(strength), theme.panel, 0.25)
        hardware = self.hardware.tinted(theme.powered if changes else quiet)
        hook = centre - (0, self.block.height / 2)
        rest = self.rest_points[part.on[0]].y - top.y
        box = Rect(top, hook - top).inflate(1.4 * hardware.coil_height, 0)
        if part.kind == "load":
            hardware.weight(surface, centre + Vector2(0, 0.6 * self.block.height), strength)
            box = self.block.move_to(midtop=centre + Vector2(0, self.block.height / 2))
        elif part.kind == "drag":
            aside = Vector2(min(0.46 * self.block.width, 1.1 * hardware.coil_height), 0)
            PartPainter(self.style, 0.9 * hardware.coil_height, hardware.tint).dashpot(
                surface, top + aside, hook + aside, rest, strength, part.value < 0
            )
            box = box.move(aside).inflate(-hardware.coil_height, 0)
        elif part.value > 0:
            hardware.spring(surface, top, hook, rest, strength)
        else:
            hardware.negative_spring(surface, top, hook, strength)
        self.part_boxes.append((box, part))

    def _draw_mass(self, surface: Surface, index: int, ghost: float) -> None:
        style = self.style
        theme = self.theme
        box = self.mass_boxes[index]
        rest = self.rest_points[index]
        radius = min(style.px(7), box.height // 3) if self.is_flat else box.height // 2
        shapes.rounded_box(surface, self.colours[index], box, radius)
        outline = self.block.inflate(style.px(7), style.px(7)).move_to(center=rest - (0, ghost))
        if self.is_flat:
            shapes.rounded_box(surface, theme.text, outline, radius + 3, 1.3, style.px(4))
        else:
            shapes.disc(surface, theme.text, Vector2(outline.center) - (0.5, 0.5), outline.width / 2, 1.3, 10)
        if self._name_size:
            style.draw_text(
                surface, self._names[index], box.center, "center", theme.text_on_series, self._name_size, True
            )
