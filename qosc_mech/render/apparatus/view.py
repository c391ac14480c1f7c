"""What all drawings of an apparatus share."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np
from pygame import Rect, Surface

from qosc_mech.matrices import Array, largest, summed_at
from qosc_mech.mechanics.energy import end_forces
from qosc_mech.mechanics.parts import LAWS, Part, Parts, each_part, row_of
from qosc_mech.render.apparatus import legend
from qosc_mech.render.panel import Viewing
from qosc_mech.render.style import Point, Style, figure
from qosc_mech.render.theme import Colour
from qosc_mech.simulation.timeline import Stretch, Timeline

PartKey = tuple[str, tuple[int, ...]]

# How far past its scale a runaway mass is still drawn.
OFF_SCALE = 1.3


def part_name(part: Part) -> str:
    if part.value < 0 and part.kind in {"anchor", "drag"}:
        return "inverted anchor" if part.kind == "anchor" else "powered drag"
    return part.kind.replace("nonreciprocal", "non-reciprocal")


def colour_of(timeline: Timeline, style: Style, oscillator: int) -> Colour:
    """Amplitudes take their level's colour, so that a block and its population bar match."""
    level = timeline.setup.mapping.level_of(oscillator)
    return style.theme.of_series(oscillator if level is None else level)


class View(ABC):
    key: ClassVar[legend.Key]

    def __init__(self, timeline: Timeline, style: Style, area: Rect, viewing: Viewing) -> None:
        self.timeline, self.style, self.theme, self.viewing = timeline, style, style.theme, viewing
        self.apparatus, self.amplitude = timeline.machine.apparatus, timeline.preview.amplitude
        mapping = timeline.setup.mapping
        # What the band behind a mass shows, if anything. Off a carrier, two masses share an amplitude.
        self.band = "swing" if mapping.carrier else "amplitude" if mapping.picture.reads_a_ket else ""
        self.window = area
        self.area = self.zoomed(area)
        self.masses: list[Rect] = []  # as last drawn
        self.part_boxes: list[tuple[Rect, Part]] = []
        self._listed: tuple[Parts, dict[PartKey, Part]] = ({}, {})

    @property
    def deepest_zoom(self) -> float:
        return 6.0

    def zoomed(self, window: Rect) -> Rect:
        """Where the whole drawing would be, if the window did not crop it."""
        zoom, (x, y) = self.viewing.zoom, self.viewing.centre
        width, height = window.width * zoom, window.height * zoom
        return Rect(window.centerx - x * width, window.centery - y * height, width, height)

    @property
    def note(self) -> str:
        return ""

    @property
    def keyed(self) -> set[str]:
        """What the legend should explain."""
        return {"ghost", self.band, *map(part_name, self.all_parts)}

    @abstractmethod
    def paint(self, surface: Surface) -> None: ...

    @abstractmethod
    def draw(self, surface: Surface, frame: Stretch) -> None: ...

    @abstractmethod
    def position_for(self, oscillator: int, point: Point) -> float:
        """The position that puts a mass under a point."""

    def grip_offset(self, oscillator: int, point: Point, position: float) -> float:
        """What keeps a mass from jumping when it is taken hold of off its centre."""
        return position - self.position_for(oscillator, point)

    def oscillator_at(self, point: Point) -> int | None:
        return next((index for index, box in enumerate(self.masses) if box.collidepoint(point)), None)

    def part_at(self, point: Point) -> Part | None:
        under = [(box.width * box.height, part) for box, part in self.part_boxes if box.collidepoint(point)]
        return min(under)[1] if under else None

    def describe(self, point: Point, frame: Stretch) -> str:
        index = self.oscillator_at(point)
        if index is not None:
            x, exact = figure(frame.x[0, index], 4), figure(frame.ghost[0, index], 4)
            return f"oscillator {index}: {self.apparatus.label(index)} = {x}, exact {exact}"
        if (part := self.part_at(point)) is None:
            return ""
        ends = " and ".join(map(self.apparatus.label, part.on))
        what = {"position": "stiffness", "velocity": "friction", "nothing": "force"}[LAWS[part.kind].senses]
        words, setup = f"{part_name(part)} on {ends}: {what} {figure(part.value, 4)}", self.timeline.setup
        if (
            setup.mapping.carrier
            and self.apparatus.size == setup.model.size
            and part.kind in {"spring", "lever"}
        ):
            entry = setup.model.hamiltonian_at(frame.t[0])[part.on].real / setup.blueprint.energy_unit
            words += f", where H has {figure(entry)}"
        return words

    @cached_property
    def all_parts(self) -> list[Part]:
        """Every part that the run calls for, at its highest value and, if it has one, its lowest below 0."""
        return [
            Part(kind, tuple(on), value)
            for kind, (ends, values) in self.timeline.machine.programme.extremes.items()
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

    def strength(self, part: Part) -> float:
        return abs(part.value) / self._strongest[LAWS[part.kind].senses]

    @cached_property
    def _strongest_coupling(self) -> float:
        return max((abs(part.value) for part in self.all_parts if len(part.on) > 1), default=1.0)

    def coupling_strength(self, part: Part) -> float:
        """Among the couplings alone, which beside a carrier's anchors would all look weak."""
        return min(abs(part.value) / self._strongest_coupling, 1)

    def swings(self, frame: Stretch) -> Array:
        """The size of each mass's amplitude, on the scale of `relative`."""
        levels = [self.timeline.setup.mapping.level_of(index) or 0 for index in range(self.apparatus.size)]
        return self.relative(np.sqrt(frame.populations[0].clip(0, 1e6)))[levels]

    def parts_in(self, frame: Stretch) -> dict[PartKey, Part]:
        """The parts worth drawing now; a drive's fade to nothing between its pulses."""
        if self._listed[0] is not frame.parts:
            faintest = 1e-6 if self.timeline.machine.programme.varies else 0
            shown = (part for part in each_part(frame.parts) if self.strength(part) > faintest)
            self._listed = frame.parts, {(part.kind, part.on): part for part in shown}
        return self._listed[1]

    def relative(self, x: Array) -> Array:
        return np.clip(x / self.amplitude, -OFF_SCALE, OFF_SCALE)

    def net_forces(self, frame: Stretch) -> Array:
        """On each mass, from −1 to 1 on a scale that holds for the run."""
        total = self._net_force(frame.parts, frame.x[0], frame.v[0])
        return np.clip(total / self._force_scale, -1, 1)

    def _net_force(self, parts: Parts, x: Array, v: Array) -> Array:
        forces = (
            summed_at(g.on.ravel(), end_forces(kind, g, x, v).ravel(), len(x)) for kind, g in parts.items()
        )
        return sum(forces, np.zeros(len(x)))

    @cached_property
    def _force_scale(self) -> float:
        machine, preview = self.timeline.machine, self.timeline.preview
        stack = machine.programme.parts_at(preview.times)
        parts = [row_of(stack, row) for row in range(len(preview.times))]
        return (
            max(largest(self._net_force(*moment)) for moment in zip(parts, preview.x, preview.v, strict=True))
            or 1.0
        )

    @staticmethod
    def actuator_forces(part: Part, x: list[float]) -> tuple[float, float]:
        """A non-reciprocal element's forces on its lower- and higher-numbered ends, per unit of its value."""
        sign = 1 if part.value > 0 else -1
        first, second = sign * x[part.on[1]], -sign * x[part.on[0]]
        return (first, second) if part.on[0] < part.on[1] else (second, first)
