"""This dialog prepares a state by giving each mode, an eigenvector of H, an amplitude and a phase."""

import math
from functools import partial

import numpy as np
from pygame import Rect, Surface

from qosc_mech.app.dialogs.base import Dialog
from qosc_mech.app.session import Session
from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array, dense
from qosc_mech.quantum.states import kets_from_densities
from qosc_mech.render import shapes
from qosc_mech.render.style import format_number

_MAX_MODES = 12  # as many rows as fit in the window

# The table is seven columns wide. The energy takes one, and each of the others takes two.
_COLUMN_COUNT = 7
_FIRST_COLUMN = {"energy": 0, "shape": 1, "amplitude": 3, "phase": 5}


def _with_real_peaks(eigenvectors: Array) -> Array:
    """Fix the free phase of each column, so that its largest component is real and positive."""
    peak_levels = np.abs(eigenvectors).argmax(axis=0)
    peaks = eigenvectors[peak_levels, range(len(peak_levels))]
    return eigenvectors * np.exp(-1j * np.angle(peaks))


class ModesDialog(Dialog):
    """A ModesDialog shows a row for each eigenvector of H at t = 0, with sliders for amplitude and phase."""

    title = "Mix the modes"

    def __init__(self, session: Session) -> None:
        """Diagonalise H, and set the sliders to the expansion of the scene's initial state in its modes."""
        super().__init__()
        self._session = session
        setup = session.source.setup
        model = setup.model
        if model.size > _MAX_MODES or not model.hermitian:
            raise QoscError(f"modes are mixed by hand for a Hermitian H of up to {_MAX_MODES} levels")
        self.max_size = (980, 160 + 50 * model.size)

        energies, eigenvectors = np.linalg.eigh(dense(model.hamiltonian_at(0.0)))
        self._eigenvectors = _with_real_peaks(eigenvectors)  # (level, mode)
        self._energies = energies / setup.mapped_model.energy_unit  # in the scene's units

        ket = model.state if model.has_ket else kets_from_densities(model.state[None])[0]
        coefficients = self._eigenvectors.conj().T @ ket
        # Phases are in turns. They are rounded first, so that one a hair below 0 does not become 1.
        phases = (np.angle(coefficients) / math.tau).round(9) % 1
        self._slider_values = {"amplitude": np.abs(coefficients), "phase": phases}

    def build(self, surface: Surface) -> None:
        """Lay out the table: its headings, and each mode's energy, shape and two sliders."""
        style = self.style
        px = style.px
        content = self.content_rect
        column_width = content.width // _COLUMN_COUNT
        row_height = (content.height - px(26)) // len(self._energies)
        for heading, column in _FIRST_COLUMN.items():
            style.draw_text(surface, heading, (content.left + column * column_width, content.top), "topleft")

        for mode, energy in enumerate(self._energies):
            top = content.top + px(26) + mode * row_height
            first_cell = Rect(content.left, top, 2 * column_width - px(24), row_height)
            cells = {
                name: first_cell.move(column * column_width, 0) for name, column in _FIRST_COLUMN.items()
            }
            energy_text = format_number(float(energy.round(12)), 4)
            style.draw_text(surface, energy_text, cells["energy"].midleft, colour=style.theme.text)
            self._draw_shape(surface, cells["shape"], self._eigenvectors[:, mode])
            for quantity, values in self._slider_values.items():
                name = f"{quantity} {mode}"
                slider_row = cells[quantity].move_to(width=first_cell.width - px(44))
                self.widgets.add_slider(name, surface, slider_row, partial(values.__setitem__, mode))
                self.widgets.set_slider(name, values[mode])

        self.add_footer_button("Apply", self._apply)
        self.draw_footnote(surface, "Each mode swings at one pitch. The mixture is normalised.")

    def _draw_shape(self, surface: Surface, cell: Rect, eigenvector: Array) -> None:
        """Draw the real part of an eigenvector as a stem plot, with a stem in the colour of each level."""
        for level, component in enumerate(eigenvector.real):
            x = cell.left + (level + 0.5) * cell.width / len(eigenvector)
            tip = (x, cell.centery - 0.45 * cell.height * component)
            colour = self.style.theme.series_colour(level)
            shapes.line(surface, colour, (x, cell.centery), tip, self.style.px(3))
            shapes.disc(surface, colour, tip, self.style.px(4))

    def draw(self, surface: Surface) -> None:
        """Draw the dialog, with each slider's present value written to its right."""
        super().draw(surface)
        for quantity, values in self._slider_values.items():
            for mode, value in enumerate(values.tolist()):
                slider = Rect(self.widgets.named[f"{quantity} {mode}"].rect)
                text = f"{360 * value:.0f}°" if quantity == "phase" else f"{value:.2f}"
                self.style.draw_text(surface, text, slider.move(self.style.px(8), 0).midright)

    def _apply(self) -> None:
        """Close the dialog, and restart the run from the normalised superposition that the sliders give."""
        phase_factors = np.exp(1j * math.tau * self._slider_values["phase"])
        ket = self._eigenvectors @ (self._slider_values["amplitude"] * phase_factors)
        ket = np.real_if_close(ket, tol=1e4)  # in machine epsilons, so that rounding leaves a real ket real
        if not ket.any():
            raise QoscError("every amplitude is zero; raise one")
        self.close()
        self._session.change({"system.state": ket / np.linalg.norm(ket)}, keeps_time=False)
