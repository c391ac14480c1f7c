"""This module defines the base class of the drawings of an apparatus.

It holds their shared scales, hit tests and tooltips.

An apparatus is a set of masses (oscillators) and the parts that act on them. A part is `on` one mass (an
anchor is a spring to the wall, a drag is friction, a load is a constant force) or on two, and is then a
coupling. A timeline is the run being shown, and a frame is one moment of it. The programme gives the
parts' values over time, and the preview is a rough first run that fixes the scales. The ghost of a mass
is an outline at the place where the exact quantum solution says that the mass should be.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np
from pygame import Rect, Surface

from qosc_mech.matrices import Array, max_abs, scatter_add
from qosc_mech.mechanics.energy import end_forces
from qosc_mech.mechanics.parts import LAWS, Part, Parts, each_part, parts_in_row
from qosc_mech.plots.theme import Colour, mix_colours
from qosc_mech.render.apparatus import legend
from qosc_mech.render.panel import ViewOptions
from qosc_mech.render.style import Point, Style, format_number
from qosc_mech.simulation.preview import MAX_OSCILLATORS_IN_LANES
from qosc_mech.simulation.setup import Setup
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

# A part's kind and the oscillators that it is on. These identify it while its value changes.
PartKey = tuple[str, tuple[int, ...]]

# A runaway mass is drawn no farther out than this many times the view's amplitude.
MAX_RELATIVE_DISPLACEMENT = 1.3

# Between its pulses a drive leaves parts of almost no strength. Those below this are not drawn.
_MIN_DRIVEN_STRENGTH = 1e-6

_MEANING_OF_DIAGONALS = (
    "“diagonal k” measures how far the mean population of the first k levels exceeds that of the next."
)
_SLIGHT_DECAY = 0.02  # the share of its swing that a mass loses in the whole run

# These series colours are the least like those of the first levels, and the pink of powered parts is late.
SPARE_SERIES = (6, 2, 4, 5, 3, 7)

# What a part's value measures, by what the part's force depends on.
_QUANTITY_OF_SENSE = {"position": "stiffness", "velocity": "friction", "nothing": "force"}


def part_display_name(part: Part) -> str:
    """Return the name of a part in tooltips and legends. A negative anchor or drag has its own name."""
    if part.kind == "anchor" and part.value < 0:
        return "inverted anchor"
    if part.kind == "drag" and part.value < 0:
        return "powered drag"
    return part.kind.replace("nonreciprocal", "non-reciprocal")


def end_pair(part: Part) -> tuple[int, int]:
    """Return the oscillators that a part is on, lower first. A part on one oscillator gives it twice."""
    return min(part.on), max(part.on)


def oscillator_colour(timeline: Timeline, style: Style, oscillator: int) -> Colour:
    """Return the colour of a mass.

    A mass that belongs to a quantum level takes that level's colour, and so matches its population bar.
    No other must be mistaken for a level. Those of a chain fade from one other colour to grey, and
    the components of a density matrix take turns at the colours that no level has.
    """
    setup = timeline.setup
    if setup.picture_or_chain == "chain":
        first_colour = style.theme.series_colour(setup.model.size)
        return mix_colours(first_colour, style.theme.metal, oscillator / max(setup.mapping.size - 1, 1))
    level = setup.mapping.level_of(oscillator)
    if level is not None:
        return style.theme.series_colour(level)
    spare = [series for series in SPARE_SERIES if series >= setup.model.size]
    return style.theme.series_colour(spare[oscillator % len(spare)]) if spare else style.theme.metal


def meaning_of_masses(setup: Setup) -> str:
    """Return sentences on what the masses stand for, or "". A decay too slight to see is not mentioned."""
    mapping = setup.mapping
    is_decay_seen = mapping.added_decay * setup.mapped_model.cycle_length > _SLIGHT_DECAY
    meaning = mapping.meaning if is_decay_seen else mapping.picture.meaning
    is_labelled = mapping.size <= MAX_OSCILLATORS_IN_LANES
    if is_labelled and any("diagonal" in label for label in mapping.apparatus.labels):
        return f"{meaning} {_MEANING_OF_DIAGONALS}".lstrip()
    return meaning


def _band_meaning(setup: Setup) -> str:
    """Return what the shaded band behind each mass shows, as the name of its legend entry.

    The band's half-width is |ψ| of the mass's level. In the carrier picture each mass oscillates quickly
    with that envelope, so the band is its "swing". In other pictures of a ket, Re ψ and Im ψ are two masses
    that share one "amplitude". Masses that do not hold a single ket have no band, and give "".
    """
    if setup.mapping.carrier:
        return "swing"
    if setup.mapping.picture.reads_a_ket:
        return "amplitude"
    return ""


def _net_forces(parts: Parts, x: Array, v: Array) -> Array:
    """Return the total force of the parts on each mass, at positions `x` and velocities `v`."""
    total = np.zeros(len(x))
    for kind, group in parts.items():
        forces_on_ends = end_forces(kind, group, x, v)
        total = total + scatter_add(group.on.ravel(), forces_on_ends.ravel(), len(x))
    return total


def strongest_coupling(timeline: Timeline) -> float:
    """Return the largest |value| that any part between two masses has in a run, or 0 if there is none."""
    parts = each_part(timeline.machine.programme.strongest_parts)
    return max((abs(part.value) for part in parts if len(part.on) > 1), default=0.0)


class ApparatusView(ABC):
    """An ApparatusView draws one run of an apparatus into a rectangle, and knows what is under a point."""

    legend_entries: ClassVar[legend.LegendEntries]  # all that this kind of view may need to explain

    def __init__(self, timeline: Timeline, style: Style, area: Rect, viewing: ViewOptions) -> None:
        self.timeline = timeline
        self.style = style
        self.theme = style.theme
        self.viewing = viewing
        self.apparatus = timeline.machine.apparatus
        self.amplitude = timeline.preview.amplitude  # the displacement that is drawn at full scale
        self.band_meaning = _band_meaning(timeline.setup)
        self.viewport = area  # what is seen on the screen
        self.area = self._zoomed_area(area)  # what the drawing is laid out in

        # `draw` records where it put each mass and part, for hit tests.
        self.mass_boxes: list[Rect] = []
        self.part_boxes: list[tuple[Rect, Part]] = []

        # `visible_parts` keeps its last input and result, since most runs never change their parts.
        self._last_parts: Parts = {}
        self._last_visible_parts: dict[PartKey, Part] = {}

    @property
    def max_zoom(self) -> float:
        return 6.0

    @property
    def largest_displacement_shown(self) -> float:
        """Return the displacement beyond which a mass is off the scale, in the frame last drawn."""
        return MAX_RELATIVE_DISPLACEMENT * self.amplitude

    def _zoomed_area(self, viewport: Rect) -> Rect:
        """Return the rectangle that the whole zoomed and panned drawing would fill if it were not cropped."""
        centre_x, centre_y = self.viewing.centre  # fractions of the drawing, shown mid-viewport
        width = viewport.width * self.viewing.zoom
        height = viewport.height * self.viewing.zoom
        return Rect(viewport.centerx - centre_x * width, viewport.centery - centre_y * height, width, height)

    @property
    def subtitle(self) -> str:
        """Return a remark on how to read the drawing, for the panel's heading, or "" if none is needed."""
        return ""

    @property
    def legend_items(self) -> set[str]:
        """Return the names of the things that appear in this run. They select from `legend_entries`."""
        return {"ghost", self.band_meaning, *map(part_display_name, self.all_parts)}

    @abstractmethod
    def paint(self, surface: Surface) -> None:
        """Paint the background, which stays the same throughout the run."""

    @abstractmethod
    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        """Draw the masses and parts as they are in one frame."""

    @abstractmethod
    def displacement_at(self, oscillator: int, point: Point) -> float:
        """Return the displacement at which an oscillator would be drawn under a point on the screen."""

    def grip_offset(self, oscillator: int, point: Point, position: float) -> float:
        """Return what to add to `displacement_at` while a mass is dragged.

        The mass had the displacement `position` when it was grabbed at `point`. The offset keeps it from
        jumping if that point was not its centre.
        """
        return position - self.displacement_at(oscillator, point)

    def oscillator_at(self, point: Point) -> int | None:
        """Return the index of the mass that was last drawn under a point, if there is one."""
        for index, box in enumerate(self.mass_boxes):
            if box.collidepoint(point):
                return index
        return None

    def part_at(self, point: Point) -> Part | None:
        """Return the part that was last drawn under a point. Of several, return the smallest on screen."""
        hits = [(box.width * box.height, part) for box, part in self.part_boxes if box.collidepoint(point)]
        if not hits:
            return None
        _, smallest_part = min(hits)
        return smallest_part

    def describe(self, point: Point, frame: TimelineSamples) -> str:
        """Return the tooltip for the mass or part under a point, or "" if there is neither."""
        index = self.oscillator_at(point)
        if index is not None:
            simulated = format_number(frame.x[0, index], 4)
            exact = format_number(frame.exact_positions[0, index], 4)
            return f"oscillator {index}: {self.apparatus.label(index)} = {simulated}, exact {exact}"

        part = self.part_at(point)
        return "" if part is None else self._describe_part(part, frame.t[0])

    def _describe_part(self, part: Part, time: float) -> str:
        """Return a part's tooltip: its name, its masses, its value, and any entry of H that it plays."""
        end_labels = " and ".join(map(self.apparatus.label, part.on))
        quantity = _QUANTITY_OF_SENSE[LAWS[part.kind].senses]
        text = f"{part_display_name(part)} on {end_labels}: {quantity} {format_number(part.value, 4)}"

        setup = self.timeline.setup
        if (
            setup.mapping.carrier
            and setup.mapping.has_one_mass_per_level
            and part.kind in {"spring", "lever"}
        ):
            entry = setup.model.hamiltonian_at(time)[part.on].real / setup.mapped_model.energy_unit
            text += f", where H has {format_number(entry)}"
        return text

    @cached_property
    def all_parts(self) -> list[Part]:
        """Return every part that appears at any time in the run, with its extreme value.

        A part whose value changes sign is listed twice: at its most positive and at its most negative.
        """
        parts = []
        for kind, group in self.timeline.machine.programme.extreme_parts.items():
            values_by_part = np.atleast_2d(group.values).T  # axes: part, moment
            for ends, values in zip(group.on.tolist(), values_by_part, strict=True):
                if values.max() > 0:
                    parts.append(Part(kind, tuple(ends), values.max()))
                if values.min() < 0:
                    parts.append(Part(kind, tuple(ends), values.min()))
        return parts

    @cached_property
    def _max_value_by_sense(self) -> dict[str, float]:
        """Return the run's largest stiffness, friction and load, keyed by what their forces depend on."""
        max_values = dict.fromkeys(_QUANTITY_OF_SENSE, 1e-300)  # not 0, since these are divisors
        for part in self.all_parts:
            sense = LAWS[part.kind].senses
            max_values[sense] = max(max_values[sense], abs(part.value))
        return max_values

    def relative_strength(self, part: Part) -> float:
        """Return a part's |value| as a fraction of the run's largest stiffness, friction or load."""
        return abs(part.value) / self._max_value_by_sense[LAWS[part.kind].senses]

    @cached_property
    def _max_coupling_value(self) -> float:
        return max(strongest_coupling(self.timeline), self.viewing.coupling_scale) or 1.0

    def coupling_strength(self, part: Part) -> float:
        """Return a coupling's |value| as a fraction of the run's strongest coupling, from 0 to 1.

        Anchors are left out of the comparison: in the carrier picture they are so stiff that every coupling
        would look weak.
        """
        return min(abs(part.value) / self._max_coupling_value, 1)

    def relative_amplitudes(self, frame: TimelineSamples) -> Array:
        """Return |ψ| of each mass's quantum level, on the scale of `relative_displacements`.

        Where the swings on a carrier are something else, such as in a chain, return their own sizes.
        """
        mapping = self.timeline.setup.mapping
        if mapping.meaning:
            return self.relative_displacements(mapping.swing_sizes(frame.x, frame.v)[0])
        levels = [mapping.level_of(index) or 0 for index in range(self.apparatus.size)]
        level_amplitudes = np.sqrt(frame.populations[0].clip(0, 1e6))
        return self.relative_displacements(level_amplitudes)[levels]

    def visible_parts(self, frame: TimelineSamples) -> dict[PartKey, Part]:
        """Return the parts that are strong enough to draw in a frame, by their keys."""
        if frame.parts is not self._last_parts:
            threshold = _MIN_DRIVEN_STRENGTH if self.timeline.machine.programme.varies else 0
            self._last_parts = frame.parts
            self._last_visible_parts = {
                (part.kind, part.on): part
                for part in each_part(frame.parts)
                if self.relative_strength(part) > threshold
            }
        return self._last_visible_parts

    def relative_displacements(self, x: Array) -> Array:
        """Return displacements as fractions of full scale, clipped so that a runaway stays in view."""
        return np.clip(x / self.amplitude, -MAX_RELATIVE_DISPLACEMENT, MAX_RELATIVE_DISPLACEMENT)

    def relative_net_forces(self, frame: TimelineSamples) -> Array:
        """Return the net force on each mass, from −1 to 1 on a scale that is fixed for the whole run."""
        forces = _net_forces(frame.parts, frame.x[0], frame.v[0])
        return np.clip(forces / self._force_scale, -1, 1)

    @cached_property
    def _force_scale(self) -> float:
        """Return the largest net force on any mass during the preview, or 1 if there is no force."""
        preview = self.timeline.preview
        parts_over_time = self.timeline.machine.programme.parts_at(preview.times)
        peak_force = max(
            max_abs(_net_forces(parts_in_row(parts_over_time, row), preview.x[row], preview.v[row]))
            for row in range(len(preview.times))
        )
        return peak_force or 1.0

    @staticmethod
    def actuator_forces(part: Part, x: list[float]) -> tuple[float, float]:
        """Return the forces of a non-reciprocal part on its lower- and its higher-numbered mass.

        The part on (i, j) pushes i with value·x[j], and j with −value·x[i]. The forces returned are divided
        by |value|, so they are on the scale of the displacements `x`.
        """
        first, second = part.on
        sign = 1 if part.value > 0 else -1
        force_on_first = sign * x[second]
        force_on_second = -sign * x[first]
        if first < second:
            return force_on_first, force_on_second
        return force_on_second, force_on_first
