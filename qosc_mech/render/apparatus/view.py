"""What all drawings of an apparatus share."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np
from pygame import Rect, Surface

from qosc_mech.matrices import Array, max_abs, scatter_add
from qosc_mech.mechanics.energy import end_forces
from qosc_mech.mechanics.parts import LAWS, Part, Parts, each_part, parts_in_row
from qosc_mech.plots.theme import Colour
from qosc_mech.render.apparatus import legend
from qosc_mech.render.panel import ViewOptions
from qosc_mech.render.style import Point, Style, format_number
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

PartKey = tuple[str, tuple[int, ...]]

# How far past its scale a runaway mass is still drawn.
MAX_RELATIVE_DISPLACEMENT = 1.3


def part_display_name(part: Part) -> str:
    if part.value < 0 and part.kind in {"anchor", "drag"}:
        return "inverted anchor" if part.kind == "anchor" else "powered drag"
    return part.kind.replace("nonreciprocal", "non-reciprocal")


def oscillator_colour(timeline: Timeline, style: Style, oscillator: int) -> Colour:
    """Amplitudes take their level's colour, so that a block and its population bar match."""
    level = timeline.setup.mapping.level_of(oscillator)
    return style.theme.series_colour(oscillator if level is None else level)


class ApparatusView(ABC):
    legend_entries: ClassVar[legend.LegendEntries]

    def __init__(self, timeline: Timeline, style: Style, area: Rect, viewing: ViewOptions) -> None:
        self.timeline = timeline
        self.style = style
        self.theme = style.theme
        self.viewing = viewing
        self.apparatus = timeline.machine.apparatus
        self.amplitude = timeline.preview.amplitude
        mapping = timeline.setup.mapping
        # What the band behind a mass shows, if anything. Off a carrier, two masses share an amplitude.
        self.band_meaning = "swing" if mapping.carrier else "amplitude" if mapping.picture.reads_a_ket else ""
        self.viewport = area
        self.area = self.zoomed(area)
        self.mass_boxes: list[Rect] = []  # as last drawn
        self.part_boxes: list[tuple[Rect, Part]] = []
        self._listed: tuple[Parts, dict[PartKey, Part]] = ({}, {})

    @property
    def max_zoom(self) -> float:
        return 6.0

    def zoomed(self, window: Rect) -> Rect:
        """Where the whole drawing would be, if the window did not crop it."""
        zoom = self.viewing.zoom
        x, y = self.viewing.centre
        width = window.width * zoom
        height = window.height * zoom
        return Rect(window.centerx - x * width, window.centery - y * height, width, height)

    @property
    def subtitle(self) -> str:
        return ""

    @property
    def legend_items(self) -> set[str]:
        """What the legend should explain."""
        return {"ghost", self.band_meaning, *map(part_display_name, self.all_parts)}

    @abstractmethod
    def paint(self, surface: Surface) -> None: ...

    @abstractmethod
    def draw(self, surface: Surface, frame: TimelineSamples) -> None: ...

    @abstractmethod
    def displacement_at(self, oscillator: int, point: Point) -> float:
        """The position that puts a mass under a point."""

    def grip_offset(self, oscillator: int, point: Point, position: float) -> float:
        """What keeps a mass from jumping when it is taken hold of off its centre."""
        return position - self.displacement_at(oscillator, point)

    def oscillator_at(self, point: Point) -> int | None:
        return next((index for index, box in enumerate(self.mass_boxes) if box.collidepoint(point)), None)

    def part_at(self, point: Point) -> Part | None:
        under = [(box.width * box.height, part) for box, part in self.part_boxes if box.collidepoint(point)]
        return min(under)[1] if under else None

    def describe(self, point: Point, frame: TimelineSamples) -> str:
        index = self.oscillator_at(point)
        if index is not None:
            x = format_number(frame.x[0, index], 4)
            exact = format_number(frame.exact_positions[0, index], 4)
            return f"oscillator {index}: {self.apparatus.label(index)} = {x}, exact {exact}"
        if (part := self.part_at(point)) is None:
            return ""
        ends = " and ".join(map(self.apparatus.label, part.on))
        what = {"position": "stiffness", "velocity": "friction", "nothing": "force"}[LAWS[part.kind].senses]
        words = f"{part_display_name(part)} on {ends}: {what} {format_number(part.value, 4)}"
        setup = self.timeline.setup
        if (
            setup.mapping.carrier
            and self.apparatus.size == setup.model.size
            and part.kind in {"spring", "lever"}
        ):
            entry = setup.model.hamiltonian_at(frame.t[0])[part.on].real / setup.mapped_model.energy_unit
            words += f", where H has {format_number(entry)}"
        return words

    @cached_property
    def all_parts(self) -> list[Part]:
        """Every part that the run calls for, at its highest value and, if it has one, its lowest below 0."""
        return [
            Part(kind, tuple(on), value)
            for kind, (ends, values) in self.timeline.machine.programme.extreme_parts.items()
            for on, own in zip(ends.tolist(), np.atleast_2d(values).T, strict=True)
            for value in (max(own.max(), 0), min(own.min(), 0))
            if value
        ]

    @cached_property
    def _strongest(self) -> dict[str, float]:
        strongest = dict.fromkeys(("position", "velocity", "nothing"), 1e-300)
        for part in self.all_parts:
            senses = LAWS[part.kind].senses
            strongest[senses] = max(strongest[senses], abs(part.value))
        return strongest

    def relative_strength(self, part: Part) -> float:
        return abs(part.value) / self._strongest[LAWS[part.kind].senses]

    @cached_property
    def _strongest_coupling(self) -> float:
        return max((abs(part.value) for part in self.all_parts if len(part.on) > 1), default=1.0)

    def coupling_strength(self, part: Part) -> float:
        """Among the couplings alone, which beside a carrier's anchors would all look weak."""
        return min(abs(part.value) / self._strongest_coupling, 1)

    def relative_amplitudes(self, frame: TimelineSamples) -> Array:
        """The size of each mass's amplitude, on the scale of `relative`."""
        levels = [self.timeline.setup.mapping.level_of(index) or 0 for index in range(self.apparatus.size)]
        return self.relative_displacements(np.sqrt(frame.populations[0].clip(0, 1e6)))[levels]

    def visible_parts(self, frame: TimelineSamples) -> dict[PartKey, Part]:
        """The parts worth drawing now; a drive's fade to nothing between its pulses."""
        if self._listed[0] is not frame.parts:
            faintest = 1e-6 if self.timeline.machine.programme.varies else 0
            shown = (part for part in each_part(frame.parts) if self.relative_strength(part) > faintest)
            self._listed = frame.parts, {(part.kind, part.on): part for part in shown}
        return self._listed[1]

    def relative_displacements(self, x: Array) -> Array:
        return np.clip(x / self.amplitude, -MAX_RELATIVE_DISPLACEMENT, MAX_RELATIVE_DISPLACEMENT)

    def relative_net_forces(self, frame: TimelineSamples) -> Array:
        """On each mass, from −1 to 1 on a scale that holds for the run."""
        total = self._net_force(frame.parts, frame.x[0], frame.v[0])
        return np.clip(total / self._force_scale, -1, 1)

    def _net_force(self, parts: Parts, x: Array, v: Array) -> Array:
        forces = (
            scatter_add(g.on.ravel(), end_forces(kind, g, x, v).ravel(), len(x)) for kind, g in parts.items()
        )
        return sum(forces, np.zeros(len(x)))

    @cached_property
    def _force_scale(self) -> float:
        machine = self.timeline.machine
        preview = self.timeline.preview
        stack = machine.programme.parts_at(preview.times)
        parts = [parts_in_row(stack, row) for row in range(len(preview.times))]
        return (
            max(max_abs(self._net_force(*moment)) for moment in zip(parts, preview.x, preview.v, strict=True))
            or 1.0
        )

    @staticmethod
    def actuator_forces(part: Part, x: list[float]) -> tuple[float, float]:
        """A non-reciprocal element's forces on its lower- and higher-numbered ends, per unit of its value."""
        sign = 1 if part.value > 0 else -1
        first = sign * x[part.on[1]]
        second = -sign * x[part.on[0]]
        return (first, second) if part.on[0] < part.on[1] else (second, first)
