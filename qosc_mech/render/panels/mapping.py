"""This panel shows the mapping: the quantum Hamiltonian H, and the stiffness matrix K that plays it.

The masses obey ẍ = −Kx. A negative off-diagonal entry of K is a spring between two masses, and a positive one
is a lever. The picture is the way in which the state is stored in the masses. In the carrier picture they
oscillate at a fast frequency Ω, and the quantum amplitudes are the envelopes. The programme is the schedule
of the parts' values, the preview is a rough first run, and a frame is one moment of the run.

H is shown in the user's unit of energy, and K in the square of that unit.
"""

import math

import numpy as np
import pygame
from pygame import Rect, Surface

from qosc_mech.matrices import Array, dense, max_abs
from qosc_mech.mechanics.forces import assemble_forces
from qosc_mech.mechanics.parts import all_values
from qosc_mech.render.apparatus.view import oscillator_colour
from qosc_mech.render.panel import OscillatorPair, Panel, ViewOptions
from qosc_mech.render.panels.matrix_table import MatrixTable, format_matrix_entry
from qosc_mech.render.style import Point, Style, format_number
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

_MAX_ROWS = 36


class MappingPanel(Panel):
    title = "The mapping"
    about = "H, and the stiffnesses K that make the masses move as it says"

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: ViewOptions) -> None:
        super().__init__(timeline, style, rect, viewing)
        model = self.setup.model
        apparatus = timeline.machine.apparatus
        self._programme = timeline.machine.programme
        self._is_constant = not model.drives and not self._programme.varies
        self._last_frame: TimelineSamples | None = None
        self._tables: list[MatrixTable] = []  # of H and then of K; empty if they are not drawn
        if apparatus.size == 0 or max(model.size, apparatus.size) > _MAX_ROWS:
            return

        self._level_of_mass = [self.setup.mapping.level_of(index) for index in range(apparatus.size)]
        self._energy_unit = self.setup.mapped_model.energy_unit
        self._stiffness_unit = self._choose_stiffness_unit()
        hamiltonian_box, stiffness_box = self._split_content(0.5 if apparatus.size <= model.size else 0.4)
        hamiltonian_table = MatrixTable(
            style,
            hamiltonian_box,
            heading=self._quantum_equation(),
            row_names=[f"|{model.level_name(level)}⟩" for level in range(model.size)],
            row_colours=[self.theme.series_colour(level) for level in range(model.size)],
            matrix_in=self._hamiltonian_in,
            scale=self._strongest_quantum_coupling(),
        )
        stiffness_table = MatrixTable(
            style,
            stiffness_box,
            heading=self._classical_equation(),
            row_names=apparatus.labels,
            row_colours=[oscillator_colour(timeline, style, index) for index in range(apparatus.size)],
            matrix_in=self._stiffness_matrix_in,
            scale=self._strongest_classical_coupling(),
        )
        self._tables = [hamiltonian_table, stiffness_table]

    def _split_content(self, first_share: float) -> tuple[Rect, Rect]:
        """Cut the panel's content in two: side by side if it is wide, and else one above the other."""
        content = self.content_rect
        if content.width > 1.5 * content.height:
            first = content.move_to(width=first_share * content.width)
            second = Rect(first.right, content.top, content.right - first.right, content.height)
        else:
            first = content.move_to(height=first_share * content.height)
            second = Rect(content.left, first.bottom, content.width, content.bottom - first.bottom)
        return first, second

    def _choose_stiffness_unit(self) -> float:
        """Return the power of ten that K is divided by, so that its entries need no exponents.

        It is 1 for ordinary sizes. Otherwise it puts the largest part's value between 100 and 1000.
        """
        largest_value = max_abs(all_values(self._programme.strongest_parts)) / self._energy_unit**2
        if largest_value == 0 or 0.1 < largest_value < 1e4:
            return 1.0
        return 10.0 ** (math.floor(math.log10(largest_value)) - 2)

    def _strongest_quantum_coupling(self) -> float:
        """Return the largest off-diagonal entry of the constant part of H, or of any drive at its peak.

        This scale holds for the whole run, so that the tail of a pulse is seen to be negligible.
        """
        model = self.setup.model
        times = self.timeline.preview.times
        peak_drives = [drive.operator * max_abs(drive.amplitude(times)) for drive in model.drives]
        off_diagonal = 1 - np.eye(model.size)
        strongest = max(max_abs(dense(term) * off_diagonal) for term in [model.hamiltonian, *peak_drives])
        return strongest / self._energy_unit

    def _strongest_classical_coupling(self) -> float:
        """Return the largest stiffness of any spring or lever in the run, in the unit that K is shown in."""
        parts = self._programme.strongest_parts
        couplings = {kind: group for kind, group in parts.items() if kind in {"spring", "lever"}}
        return max_abs(all_values(couplings)) / self._energy_unit**2 / self._stiffness_unit

    def _quantum_equation(self) -> str:
        """Return the heading of H: the equation of motion of the ket or of the density matrix."""
        equation = "i dψ/dt = H ψ" if self.setup.mapping.picture.reads_a_ket else "i dρ/dt = Hρ − ρH"
        if self.setup.model.is_open:
            equation += " + losses"
        return equation

    def _classical_equation(self) -> str:
        """Return the heading of K: Newton's law, K in terms of H where that is simple, and K's unit."""
        mapping = self.setup.mapping
        has_friction = any("drag" in kind or "dashpot" in kind for kind in self._programme.strongest_parts)
        is_mirrored = bool(self.setup.mapping_options.mirror)  # that flips the signs of some entries of K

        equation = "ẍ = −K x"
        if has_friction:
            equation += " − friction"
        elif mapping.is_conservative and mapping.picture.holds_amplitudes and not is_mirrored:
            equation += f",  {self._stiffness_formula()}"
        if self._stiffness_unit != 1:
            equation += f",  in units of {format_number(self._stiffness_unit, 1)}"
        return equation

    def _stiffness_formula(self) -> str:
        """Return the text that gives K as the square of H, shifted by any offset or carrier frequency."""
        mapping = self.setup.mapping
        options = self.setup.mapping_options
        if not mapping.carrier:
            return "K = (H + offset)²" if options.offset else "K = H²"

        is_approximate = self._programme.varies or mapping.approximation or options.drop
        relation = "≈" if is_approximate else "="
        shifted_hamiltonian = "H − mean + Ω" if mapping.mean_energy else "H + Ω"
        if self.setup.picture_or_chain == "chain":
            return f"K {relation} ({shifted_hamiltonian})² in the chain's basis"
        return f"K {relation} ({shifted_hamiltonian})²"

    def _hamiltonian_in(self, frame: TimelineSamples) -> Array:
        """Return H at a frame's time, in the unit that it is shown in."""
        return dense(self.setup.model.hamiltonian_at(frame.t[0])) / self._energy_unit

    def _stiffness_matrix_in(self, frame: TimelineSamples) -> Array:
        """Return K for a frame's parts, in the unit that it is shown in."""
        forces = assemble_forces(frame.parts, self.timeline.machine.apparatus.masses)
        acceleration_matrix = dense(forces.stiffness)  # this is −K
        return -acceleration_matrix / self._energy_unit**2 / self._stiffness_unit

    def subtitles(self) -> list[str]:
        """Return texts for the heading, longest first: the values of Ω and of H's mean, and a hint."""
        if not self._tables:
            return []
        carrier = self.setup.carrier
        mean_energy = self.setup.mapping.mean_energy / self._energy_unit
        constants = f"Ω = {format_number(carrier, 4)}" if carrier else ""
        if mean_energy:
            constants += f", mean = {format_number(mean_energy, 4)}"

        prefix = f"{constants}; " if constants else ""
        return [f"{prefix}point at an entry or a part", f"{prefix}point at an entry", constants]

    def paint_content(self, surface: Surface) -> None:
        """Paint both tables' labels, and their entries too if those never change."""
        if not self._tables:
            message = f"The matrices are drawn for up to {_MAX_ROWS} rows."
            self.style.draw_paragraph(surface, message, self.content_rect, size=14)
        for table in self._tables:
            table.paint_labels(surface)
            if self._is_constant:
                table.draw_entries(surface, self.timeline.frame(self.timeline.oldest_step))

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        """Draw the entries if they change, and outline those of the oscillators under the pointer."""
        self._last_frame = frame
        if not self._tables:
            return
        if not self._is_constant:
            for table in self._tables:
                table.draw_entries(surface, frame)

        hamiltonian_table, stiffness_table = self._tables
        for first, second in self.view_options.highlighted_pairs:
            if max(first, second) >= len(self._level_of_mass):
                continue
            self._outline_entries(surface, stiffness_table, first, second)
            first_level = self._level_of_mass[first]
            second_level = self._level_of_mass[second]
            if first_level is not None and second_level is not None:
                self._outline_entries(surface, hamiltonian_table, first_level, second_level)

    def _outline_entries(self, surface: Surface, table: MatrixTable, row: int, column: int) -> None:
        """Outline an entry of a table, and its mirror image across the diagonal."""
        for cell in table.cell(row, column), table.cell(column, row):
            pygame.draw.rect(surface, self.theme.powered, cell, width=self.style.px(2))

    def hamiltonian_entry_at(self, point: Point) -> tuple[int, int] | None:
        """Return the row and column of the entry of H under a screen point, if there is one."""
        return self._tables[0].cell_at(point) if self._tables else None

    def _stiffness_entry_at(self, point: Point) -> tuple[int, int] | None:
        """Return the row and column of the entry of K under a screen point, if there is one."""
        return self._tables[1].cell_at(point) if self._tables else None

    def pairs_at(self, point: Point) -> set[OscillatorPair]:
        """Return the pairs of oscillators to highlight for the entry of H or K under a screen point.

        A level may have several masses, such as Re ψ and Im ψ. An entry of H then pairs them in order.
        """
        levels = self.hamiltonian_entry_at(point)
        if levels is not None:
            row_level, column_level = levels
            pairs = zip(self._masses_of(row_level), self._masses_of(column_level), strict=False)
            return {(min(pair), max(pair)) for pair in pairs}

        masses = self._stiffness_entry_at(point)
        return set() if masses is None else {(min(masses), max(masses))}

    def _masses_of(self, level: int) -> list[int]:
        return [index for index, mass_level in enumerate(self._level_of_mass) if mass_level == level]

    def describe(self, point: Point) -> str:
        """Return the tooltip for the entry under a screen point: its value and what it means. Else ""."""
        if self._last_frame is None:
            return ""
        for matrix_name, table in zip("HK", self._tables, strict=False):
            entry = table.cell_at(point)
            if entry is None:
                continue

            row, column = entry
            value = complex(table.matrix_in(self._last_frame)[entry])
            if matrix_name == "H":
                meaning = self._hamiltonian_entry_meaning(is_diagonal=row == column)
            else:
                meaning = _stiffness_entry_meaning(value.real, is_diagonal=row == column)
            value_text = format_matrix_entry(value, scale=0, digits=4).replace("·", "0")
            return f"{matrix_name}[{row}, {column}] = {value_text}: {meaning}"
        return ""

    def _hamiltonian_entry_meaning(self, is_diagonal: bool) -> str:
        """Return what an entry of H means, for its tooltip. In the carrier picture it can be dragged."""
        meaning = "an energy, which sets a mass's pitch" if is_diagonal else "a coupling of two levels"
        if is_diagonal and self.setup.mapping.level_of(0) is None:
            meaning = "the energy of a level"
        if self.setup.picture == "carrier":
            meaning += "; drag up or down to change it"
        return meaning


def _stiffness_entry_meaning(value: float, is_diagonal: bool) -> str:
    """Return which parts an entry of K stands for, for its tooltip."""
    if is_diagonal:
        return "all that holds this mass"
    if value == 0:
        return "nothing joins them"
    return "a spring" if value < 0 else "a lever"
