"""This module holds the force law of the chain: masses in a row, with springs between neighbours only.

The modes have the frequencies W = E + Ω, for the energies E and the carrier Ω. The Lanczos recursion on W²,
started from the modes' initial amplitudes, gives an orthogonal U for which UW²Uᵀ is tridiagonal. For the
amplitudes q + ip the masses are at x = Uq with v = UWp, so only the first starts away from rest.
"""

import numpy as np

from qosc_mech.mapping.carrier.law import CarrierLaw, carrier_parts
from qosc_mech.mapping.lanczos import lanczos
from qosc_mech.matrices import Array
from qosc_mech.mechanics.parts import Parts


class ChainLaw(CarrierLaw):
    """A ChainLaw holds the springs of a row of masses whose normal modes are a model's."""

    def __init__(self, energies: Array, start: Array, signs: Array, carrier: float, drop: float) -> None:
        """Take the modes' distinct energies and their initial amplitudes, and −1 for each mirrored mass.

        Couplings weaker than `drop` times the strongest will be left out.
        """
        # Ω² is left out of W², where it would cost the couplings their digits.
        shapes, tridiagonal = lanczos(np.diag(energies * (energies + 2 * carrier)), start, len(start))
        missing = len(start) - len(shapes)  # modes too close to tell apart leave masses that never move
        self._shapes = np.pad(shapes, ((0, missing), (0, 0))) * signs[:, None]  # masses × modes
        self._tridiagonal = np.pad(tridiagonal, (0, missing)) * np.outer(signs, signs)
        self._first_sign = signs[0]
        self._frequencies = energies + carrier
        self._carrier = carrier
        self._drop = drop

    def initial_parts(self) -> Parts:
        """Return an anchor for each mass, and a spring between each pair of neighbours."""
        stiffness = -self._tridiagonal - self._carrier**2 * np.eye(len(self._shapes))
        return carrier_parts(stiffness, None, self._carrier, self._drop)

    def release(self, start: Array) -> tuple[Array, Array]:
        """Return the positions and velocities with the first mass pulled aside and all else exactly 0."""
        x, v = np.zeros((2, len(start)))
        x[0] = self._first_sign * np.linalg.norm(start)
        return x, v

    def swing_sizes(self, x: Array, v: Array) -> Array:
        """Return the envelope of each mass's motion, as times × masses."""
        return np.abs(self.amplitudes_from_motion(x, v, np.zeros(len(x))) @ self._shapes.T)

    def motion_from_amplitudes(self, amplitudes: Array, times: Array) -> tuple[Array, Array]:
        """Return the positions and the velocities, as times × masses, for amplitudes as times × modes."""
        return amplitudes.real @ self._shapes.T, (amplitudes.imag * self._frequencies) @ self._shapes.T

    def amplitudes_from_motion(self, x: Array, v: Array, times: Array) -> Array:
        """Return the amplitudes, as times × modes, for positions and velocities as times × masses."""
        return x @ self._shapes + 1j * (v @ self._shapes) / self._frequencies
