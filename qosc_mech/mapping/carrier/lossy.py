"""This module holds the carrier picture's exact force law for a constant H − iG/2, with loss or gain.

Write W = H + Ω for the carrier Ω, and M = W^(1/2)·(G/2)·W^(−1/2) + γ. The masses stand where they would
without the loss, their velocities gain −Mᵀx, and they obey

    ẍ + (M + Mᵀ)ẋ + (W² + MMᵀ)x = 0.

Both matrices are symmetric, so no part is non-reciprocal. The uniform decay γ is the least that leaves no
drag negative, or on a bench below what the pivots have anyway. It multiplies all the amplitudes by exp(−γt),
which the read-out divides out.
"""

import numpy as np

from qosc_mech.mapping.carrier.constant import ConstantLaw
from qosc_mech.mapping.carrier.couplings import COUPLINGS
from qosc_mech.mapping.carrier.law import carrier_parts
from qosc_mech.mapping.carrier.levels import CarrierDemands, LevelMatrices
from qosc_mech.mapping.request import MappingRequest
from qosc_mech.matrices import ROUNDING_NOISE, Array, absolute_row_sums
from qosc_mech.mechanics.parts import Parts

_MAX_E_FOLDINGS = 700  # a larger exponential would overflow, and the motion has underflowed by then


class LossyLaw(ConstantLaw):
    """A LossyLaw holds the constant springs and dampers that reproduce a non-Hermitian H with no power."""

    def __init__(
        self, levels: LevelMatrices, demands: CarrierDemands, carrier: float, request: MappingRequest
    ) -> None:
        """Take H and G, both dense, from `levels`. If operated by hand, no dashpot joins two masses."""
        super().__init__(levels, demands, carrier, COUPLINGS["exact"], request.options.drop)
        assert self._loss is not None
        energies, vectors = self._eigensystem
        log_roots = np.log1p(energies / carrier) / 2
        # Only the difference between M and G/2 is transformed, which keeps its digits when H ≪ Ω.
        difference = vectors.T @ self._loss @ vectors * np.expm1(log_roots[:, None] - log_roots)
        decay = (self._loss + vectors @ difference @ vectors.T) / 2
        friction = decay + decay.T
        if request.is_operated_by_hand:
            friction = np.diag(friction.diagonal())

        own_frequencies = np.sqrt(vectors**2 @ (energies + carrier) ** 2)
        added_drag = drag_shortfall(friction, own_frequencies / request.highest_quality_factor)
        self.added_decay = added_drag / 2 if added_drag > ROUNDING_NOISE * carrier else 0.0
        uniform_decay = self.added_decay * np.eye(len(decay))
        self._decay = decay + uniform_decay  # M
        self._friction = friction + 2 * uniform_decay

    def initial_parts(self) -> Parts:
        """Return the parts that supply the stiffness W² + MMᵀ and the friction M + Mᵀ."""
        stiffness = self._lossless_stiffness() - self._decay @ self._decay.T
        return carrier_parts((stiffness + stiffness.T) / 2, -self._friction, self._carrier, self._drop)

    def motion_from_amplitudes(self, amplitudes: Array, times: Array) -> tuple[Array, Array]:
        """Return the positions and the velocities for amplitudes Ψ. All three are times × masses."""
        x, v = super().motion_from_amplitudes(amplitudes / self._magnification(times), times)
        return x, v - x @ self._decay

    def amplitudes_from_motion(self, x: Array, v: Array, times: Array) -> Array:
        """Return the amplitudes Ψ for positions and velocities. All three are times × masses."""
        return super().amplitudes_from_motion(x, v + x @ self._decay, times) * self._magnification(times)

    def _magnification(self, times: Array) -> Array:
        """Return exp(γt) as a column."""
        return np.exp(np.minimum(self.added_decay * times, _MAX_E_FOLDINGS))[:, None]


def drag_shortfall(friction: Array, least_drags: Array | float = 0.0) -> float:
    """Return the drag to add to every mass so that each has its least, for the symmetric C of ẍ + Cẋ + … = 0.

    A mass's drag is what is left of its diagonal entry once the dashpots to the other masses are taken off.
    """
    diagonal = friction.diagonal()
    drags = diagonal + np.abs(diagonal) - absolute_row_sums(friction)
    return float((least_drags - drags).max(initial=0.0)) + 0.0  # adding 0.0 turns −0.0 into 0.0
