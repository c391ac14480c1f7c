"""This module holds the carrier picture's force law for a constant, real H.

With the carrier frequency Ω and W = H + Ω, the masses obey ẍ = Kx for K = −W², which is sparse if H is. They
stand for the amplitudes Ψ = q + ip through x = (W/Ω)^(−1/2)·q and v = Ω·(W/Ω)^(1/2)·p. The "weak" coupling
leaves H² out of K, and takes x = q and v = Ωp. A loss G becomes the friction −G, which is approximate;
`lossy` has the exact law.
"""

import math
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from qosc_mech.mapping.carrier.couplings import Coupling
from qosc_mech.mapping.carrier.law import CarrierLaw, carrier_parts
from qosc_mech.mapping.carrier.levels import CarrierDemands, LevelMatrices
from qosc_mech.mapping.forms import check_part_count
from qosc_mech.matrices import Array, Matrix, identity_like, is_dense
from qosc_mech.mechanics.parts import Parts

# A series is cut where its terms have fallen by this many factors of e, to below the rounding of a float.
_SERIES_E_FOLDS = 38


class ConstantLaw(CarrierLaw):
    """A ConstantLaw holds the constant springs that reproduce a constant H."""

    def __init__(
        self, levels: LevelMatrices, demands: CarrierDemands, carrier: float, coupling: Coupling, drop: float
    ) -> None:
        """Take H and G from `levels`, and the ends of H's spectrum from `demands`.

        Couplings weaker than `drop` times the strongest will be left out.
        """
        self._hamiltonian = levels.energies[0]
        self._loss = levels.losses[0] if levels.losses else None
        self._lowest_energy = demands.lowest_energy
        self._highest_energy = demands.highest_energy
        self._carrier = carrier
        self._coupling = coupling
        self._drop = drop

    def initial_parts(self) -> Parts:
        """Return the parts that supply K = −(Ω² + 2ΩH + H²), and the friction −G if there is a loss."""
        friction = None if self._loss is None else -self._loss
        return carrier_parts(self._lossless_stiffness(), friction, self._carrier, self._drop)

    def _lossless_stiffness(self) -> Matrix:
        """Return K = −(Ω² + 2ΩH + H²), without the last term under the weak coupling."""
        hamiltonian = self._hamiltonian
        carrier = self._carrier
        stiffness = -carrier * (carrier * identity_like(hamiltonian) + 2 * hamiltonian)
        if self._coupling.is_squared:
            check_part_count(hamiltonian)
            stiffness = stiffness - hamiltonian @ hamiltonian
        if not is_dense(stiffness):
            stiffness.sort_indices()
        return stiffness

    def motion_from_amplitudes(self, amplitudes: Array, times: Array) -> tuple[Array, Array]:
        """Return the positions and the velocities for amplitudes Ψ. All three are times × masses."""
        x = self._apply_power(amplitudes.real, -0.5)
        v = self._carrier * self._apply_power(amplitudes.imag, 0.5)
        return x, v

    def amplitudes_from_motion(self, x: Array, v: Array, times: Array) -> Array:
        """Return the amplitudes Ψ for positions and velocities. All three are times × masses."""
        return self._apply_power(x, 0.5) + 1j / self._carrier * self._apply_power(v, -0.5)

    @cached_property
    def _eigensystem(self) -> tuple[Array, Array]:
        """Return the eigenvalues of a dense H, and its eigenvectors as columns."""
        return np.linalg.eigh(self._hamiltonian)

    def _apply_power(self, rows: Array, exponent: float) -> Array:
        """Multiply each row by the matrix (W/Ω)^exponent, or by the identity under the weak coupling."""
        if not (self._coupling.is_squared and rows.any()):
            return rows.copy()
        if not is_dense(self._hamiltonian):
            return self._apply_power_by_series(rows, exponent)

        energies, vectors = self._eigensystem
        # Only the difference from the identity is transformed, which keeps its digits when H ≪ Ω.
        factors_less_one = np.expm1(exponent * np.log1p(energies / self._carrier))
        return rows + (rows @ vectors * factors_less_one) @ vectors.T

    def _apply_power_by_series(self, rows: Array, exponent: float) -> Array:
        """Multiply each row by (W/Ω)^exponent, as a Chebyshev series in a sparse H over its spectrum."""
        carrier = self._carrier
        middle = (self._highest_energy + self._lowest_energy) / 2
        half_width = (self._highest_energy - self._lowest_energy) / 2
        if not half_width:  # all energies are equal, and any narrow interval will do
            half_width = 1e-9 * carrier

        # The power is singular at W = 0, and the terms fall the faster the farther the spectrum is from it.
        e_folds_per_term = math.acosh((carrier + middle) / half_width)
        degree = 2 + math.ceil(_SERIES_E_FOLDS / e_folds_per_term)
        points = chebyshev.chebpts1(degree + 1)
        series = chebyshev.chebfit(points, (1 + (middle + half_width * points) / carrier) ** exponent, degree)

        # Clenshaw's recurrence bₖ = cₖ + 2U·bₖ₊₁ − bₖ₊₂, where U is H with its spectrum scaled to [−1, 1].
        two_u = (self._hamiltonian - middle * identity_like(self._hamiltonian)) * (2 / half_width)
        columns = np.ascontiguousarray(rows.T)
        b2 = b1 = 0 * columns
        for coefficient in series[:0:-1]:
            b2, b1 = b1, two_u @ b1 - b2 + coefficient * columns
        return (two_u @ b1 / 2 - b2 + series[0] * columns).T
