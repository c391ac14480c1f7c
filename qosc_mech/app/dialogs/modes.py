"""Giving each of the quantum system's modes an amplitude and a phase."""

import math
from functools import partial

import numpy as np
from pygame import Rect, Surface

from qosc_mech.app.dialogs.base import Dialog
from qosc_mech.app.session import Session
from qosc_mech.errors import QoscError
from qosc_mech.matrices import dense
from qosc_mech.quantum.states import kets_from_densities
from qosc_mech.render import shapes
from qosc_mech.render.style import format_number

_MOST_MODES = 12


class ModesDialog(Dialog):
    largest = (980, 760)
    title = "Mix the modes"

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        setup = session.source.setup
        model = setup.model
        if model.size > _MOST_MODES or not model.hermitian:
            raise QoscError(f"modes are mixed by hand for a Hermitian H of up to {_MOST_MODES} levels")
        energies, self._shapes = np.linalg.eigh(dense(model.hamiltonian_at(0.0)))
        self._shapes = self._shapes * np.exp(
            -1j * np.angle(self._shapes[np.abs(self._shapes).argmax(axis=0), range(model.size)])
        )
        self._energies = energies / setup.mapped_model.energy_unit
        weights = self._shapes.conj().T @ (
            model.state if model.has_ket else kets_from_densities(model.state[None])[0]
        )
        self._values = {"amplitude": np.abs(weights), "phase": (np.angle(weights) / math.tau).round(9) % 1}
        self.largest = self.largest[0], 160 + 50 * model.size

    def build(self, surface: Surface) -> None:
        style = self.style
        theme = self.style.theme
        inside = self.inside
        px = self.style.px
        width = inside.width // 7
        pitch = (inside.height - px(26)) // len(self._energies)
        for column, name in (0, "energy"), (1, "shape"), (3, "amplitude"), (5, "phase"):
            style.draw_text(surface, name, (inside.left + column * width, inside.top), "topleft")
        for mode, (energy, shape) in enumerate(zip(self._energies, self._shapes.T, strict=True)):
            row = Rect(inside.left, inside.top + px(26) + mode * pitch, 2 * width - px(24), pitch)
            style.draw_text(
                surface, format_number(float(energy.round(12)), 4), row.midleft, colour=theme.text
            )
            for level, height in enumerate(shape.real):
                x = inside.left + width + (level + 0.5) * row.width / len(shape)
                tip = (x, row.centery - 0.45 * pitch * height)
                colour = theme.series_colour(level)
                shapes.line(surface, colour, (x, row.centery), tip, px(3))
                shapes.disc(surface, colour, tip, px(4))
            for column, (name, values) in zip((3, 5), self._values.items(), strict=True):
                self.widgets.slider(
                    f"{name} {mode}",
                    surface,
                    row.move(column * width, 0).move_to(width=row.width - px(44)),
                    partial(values.__setitem__, mode),
                )
                self.widgets.set_slider(f"{name} {mode}", values[mode])
        self.add_button("Apply", self._apply)
        self.footnote(surface, "Each mode swings at one pitch. The mixture is normalised.")

    def draw(self, surface: Surface) -> None:
        super().draw(surface)
        for name, values in self._values.items():
            for mode, value in enumerate(values.tolist()):
                at = Rect(self.widgets.named[f"{name} {mode}"].rect).move(self.style.px(8), 0).midright
                self.style.draw_text(
                    surface, f"{360 * value:.0f}°" if name == "phase" else f"{value:.2f}", at
                )

    def _apply(self) -> None:
        turns = np.exp(1j * math.tau * self._values["phase"])
        ket = np.real_if_close(self._shapes @ (self._values["amplitude"] * turns), 1e4)
        if not ket.any():
            raise QoscError("every amplitude is zero; raise one")
        self.close()
        self._session.change({"system.state": ket / np.linalg.norm(ket)}, keeps_time=False)
