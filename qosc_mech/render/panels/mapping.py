"""The reason: H above, and below it the law of the masses, entry by entry."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pygame
from pygame import Rect, Surface

from qosc_mech.matrices import Array, dense, max_abs
from qosc_mech.mechanics.forces import assemble_forces
from qosc_mech.mechanics.parts import all_values
from qosc_mech.plots.theme import Colour, mix_colours
from qosc_mech.render.apparatus.view import oscillator_colour
from qosc_mech.render.panel import OscillatorPair, Panel, ViewOptions
from qosc_mech.render.style import Point, Style, format_number
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

_MOST_ROWS = 36


class _Table(NamedTuple):
    law: str
    names: Sequence[str]
    colours: Sequence[Colour]
    heading: Rect
    grid: Rect
    values: Callable[[TimelineSamples], Array]

    def cell(self, row: int, column: int) -> Rect:
        width = self.grid.width // len(self.names)
        height = self.grid.height // len(self.names)
        return Rect(self.grid.left + column * width, self.grid.top + row * height, width, height)

    def cell_at(self, point: Point) -> OscillatorPair | None:
        if not self.grid.collidepoint(point):
            return None
        size = self.cell(0, 0)
        return int(point[1] - self.grid.top) // size.height, int(point[0] - self.grid.left) // size.width


def format_matrix_entry(value: complex, scale: float, digits: int) -> str:
    real, imaginary = (part if abs(part) > 1e-3 * scale else 0 for part in (value.real, value.imag))
    words = [format_number(real, digits)] * bool(real) + [f"{format_number(imaginary, digits)}i"] * bool(
        imaginary
    )
    return "+".join(words).replace("+−", "−") or "·"


class MappingPanel(Panel):
    title = "The mapping"
    about = "H, and the stiffnesses K that make the masses move as it says"

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: ViewOptions) -> None:
        super().__init__(timeline, style, rect, viewing)
        model = self.setup.model
        apparatus = timeline.machine.apparatus
        inside = self.content_rect
        self._tables: list[_Table] = []
        self._frame: TimelineSamples | None = None
        self._scales = [0.0, 0.0]
        self._fixed = not model.drives and not timeline.machine.programme.varies
        if not 0 < max(model.size, apparatus.size) <= _MOST_ROWS or not apparatus.size:
            return
        self._levels = [self.setup.mapping.level_of(index) for index in range(apparatus.size)]
        is_wide = inside.width > 1.5 * inside.height
        share = 0.5 if apparatus.size <= model.size else 0.4
        first = (
            inside.move_to(width=share * inside.width)
            if is_wide
            else inside.move_to(height=share * inside.height)
        )
        second = Rect(first.topright if is_wide else first.bottomleft, (0, 0))
        second.size = inside.right - second.left, inside.bottom - second.top
        stiffest = (
            max_abs(all_values(timeline.machine.programme.strongest_parts))
            / self.setup.mapped_model.energy_unit**2
        )
        self._power = 0 if not stiffest or 0.1 < stiffest < 1e4 else math.floor(math.log10(stiffest)) - 2
        self._scales = self._strongest_couplings()
        quantum, newton = self._laws()
        newton += f",  in units of {format_number(10.0**self._power, 1)}" * bool(self._power)
        names = [f"|{model.level_name(level)}⟩" for level in range(model.size)]
        colours = [oscillator_colour(timeline, style, index) for index in range(apparatus.size)]
        self._tables = [
            self._table(
                quantum, names, list(map(self.theme.series_colour, range(model.size))), first, self._energies
            ),
            self._table(newton, apparatus.labels, colours, second, self._stiffnesses),
        ]

    def _strongest_couplings(self) -> list[float]:
        """In H and in K, over the run, so that the tail of a pulse reads as nothing."""
        model = self.setup.model
        unit = self.setup.mapped_model.energy_unit
        times = self.timeline.preview.times
        matrices = [
            model.hamiltonian,
            *(drive.operator * max_abs(drive.amplitude(times)) for drive in model.drives),
        ]
        joining = {
            kind: group
            for kind, group in self.timeline.machine.programme.strongest_parts.items()
            if kind in {"spring", "lever"}
        }
        energy = max(max_abs(dense(matrix) * (1 - np.eye(model.size))) for matrix in matrices)
        return [energy / unit, max_abs(all_values(joining)) / unit**2 / 10.0**self._power]

    def _laws(self) -> tuple[str, str]:
        setup = self.setup
        programme = self.timeline.machine.programme
        quantum = "i dψ/dt = H ψ" if setup.mapping.picture.reads_a_ket else "i dρ/dt = Hρ − ρH"
        has_friction = any("drag" in kind or "dashpot" in kind for kind in programme.strongest_parts)
        newton = "ẍ = −K x" + " − friction" * has_friction
        if setup.mapping.is_conservative and setup.mapping.picture.holds_amplitudes and not has_friction:
            root = "(H + offset)" if setup.mapping_options.offset else "H"
            root = f"(H{' − mean' * bool(setup.mapping.mean_energy)} + Ω)" if setup.mapping.carrier else root
            is_rough = programme.varies or setup.mapping.approximation or setup.mapping_options.drop
            newton += f",  K {'≈' if is_rough and setup.mapping.carrier else '='} {root}²" * (
                not setup.mapping_options.mirror
            )
        return quantum + " + losses" * setup.model.is_open, newton

    def _table(
        self,
        law: str,
        names: Sequence[str],
        colours: Sequence[Colour],
        box: Rect,
        values: Callable[[TimelineSamples], Array],
    ) -> _Table:
        style = self.style
        count = len(names)
        size = min(26, max(18, 0.085 * box.height / style.scale))
        heading = box.move_to(height=style.line_height(size) + style.px(0.4 * size))
        height = max(1, min((box.height - heading.height - style.px(8)) // count, style.px(72)))
        margin = max(style.text_width(name, 14) for name in names) + style.px(8)
        margin = margin if height >= style.px(15) and margin < 0.3 * box.width else 0
        width = max(1, min((box.width - margin - style.px(4)) // count, style.px(130), 3 * height))
        grid = Rect(0, heading.bottom, count * width, count * height).move_to(
            centerx=box.centerx + margin // 2
        )
        slack = (box.bottom - grid.bottom) // 2
        return _Table(
            law,
            names if margin else [""] * count,
            colours,
            heading.move(0, slack),
            grid.move(0, slack),
            values,
        )

    def _energies(self, frame: TimelineSamples) -> Array:
        return dense(self.setup.model.hamiltonian_at(frame.t[0])) / self.setup.mapped_model.energy_unit

    def _stiffnesses(self, frame: TimelineSamples) -> Array:
        stiffness = dense(assemble_forces(frame.parts, self.timeline.machine.apparatus.masses).stiffness)
        return -stiffness / self.setup.mapped_model.energy_unit**2 / 10.0**self._power

    def subtitles(self) -> list[str]:
        setup = self.setup
        mean = self.setup.mapping.mean_energy / self.setup.mapped_model.energy_unit
        values = f"Ω = {format_number(setup.carrier, 4)}" if setup.carrier else ""
        values += f", mean = {format_number(mean, 4)}" * bool(mean)
        hints = "point at an entry or a part", "point at an entry", ""
        notes = ["; ".join(filter(None, (values, hint))) for hint in hints]
        return notes * bool(self._tables)

    def paint_content(self, surface: Surface) -> None:
        style = self.style
        if not self._tables:
            style.draw_paragraph(
                surface, f"The matrices are drawn for up to {_MOST_ROWS} rows.", self.content_rect, size=14
            )
        for index, table in enumerate(self._tables):
            sizes = range(round(table.heading.height / style.scale / 1.72), 11, -1)
            size = next((s for s in sizes if style.text_width(table.law, s) <= table.heading.width), 11)
            style.draw_text(surface, table.law, table.heading.center, "center", self.theme.text, size)
            for row, (name, colour) in enumerate(zip(table.names, table.colours, strict=True)):
                style.draw_text(
                    surface, name, table.cell(row, 0).move(-style.px(6), 0).midleft, "midright", colour, 14
                )
            if self._fixed:
                self._fill(surface, index, self.timeline.frame(self.timeline.oldest_step))

    def _fill(self, surface: Surface, index: int, frame: TimelineSamples) -> None:
        style = self.style
        theme = self.theme
        table = self._tables[index]
        values = table.values(frame)
        cell = table.cell(0, 0).inflate(-2, -2)
        scale = self._scales[index] or max_abs(values) or 1.0
        size = min(
            0.62 * cell.height / style.scale,
            max(min(18, 0.28 * cell.width / style.scale), 0.19 * cell.width / style.scale, 11),
        )
        for (row, column), value in np.ndenumerate(values):
            box = table.cell(row, column).inflate(-2, -2) if cell.height > 4 else table.cell(row, column)
            shade = 0.04 + 0.3 * min(abs(value) / scale, 1) ** 0.5
            surface.fill(
                mix_colours(
                    theme.panel, *((table.colours[row], 0.35) if row == column else (theme.muted, shade))
                ),
                box,
            )
            texts = [
                format_matrix_entry(complex(value), scale, digits) for digits in (3 + (row == column), 3, 2)
            ]
            # One digit would mislead, so a narrow cell shows only the sign.
            texts.append(
                "·" if texts[0] == "·" else "i" if "i" in texts[0] else "−" if value.real < 0 else "+"
            )
            if size >= 10 and (
                text := next((t for t in texts if style.text_width(t, size) <= box.width), "")
            ):
                style.draw_text(surface, text, box.center, "center", theme.text, size)

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        self._frame, lit = frame, self.viewing.highlighted_pairs
        for index, table in enumerate(self._tables):
            if not self._fixed:
                self._fill(surface, index, frame)
            ends = self._levels if index == 0 else range(len(self._levels))
            for row, column in {
                (ends[i], ends[j]) for pair in lit if max(pair) < len(ends) for i, j in (pair, pair[::-1])
            }:
                if row is not None and column is not None:
                    pygame.draw.rect(surface, self.theme.powered, table.cell(row, column), self.style.px(2))

    def hamiltonian_entry_at(self, point: Point) -> OscillatorPair | None:
        """Of H."""
        return self._tables[0].cell_at(point) if self._tables else None

    def pairs_at(self, point: Point) -> set[OscillatorPair]:
        if (levels := self.hamiltonian_entry_at(point)) is not None:
            first, second = ([k for k, own in enumerate(self._levels) if own == level] for level in levels)
            return {(min(pair), max(pair)) for pair in zip(first, second, strict=False)}
        ends = self._tables[1].cell_at(point) if self._tables else None
        return set() if ends is None else {(min(ends), max(ends))}

    def describe(self, point: Point) -> str:
        for letter, table in zip("HK", self._tables, strict=False):
            if self._frame is not None and (at := table.cell_at(point)) is not None:
                value = complex(table.values(self._frame)[at])
                is_own = at[0] == at[1]
                if letter == "H":
                    meaning = "an energy, which sets a mass's pitch" if is_own else "a coupling of two levels"
                    meaning += "; drag up or down to change it" * (self.setup.picture == "carrier")
                else:
                    joint = (
                        "a spring" if value.real < 0 else "a lever" if value.real else "nothing joins them"
                    )
                    meaning = "all that holds this mass" if is_own else joint
                return f"{letter}[{at[0]}, {at[1]}] = {format_matrix_entry(value, 0, 4).replace('·', '0')}: {meaning}"
        return ""
