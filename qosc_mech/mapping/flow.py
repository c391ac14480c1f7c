"""A flow is the real first-order equation ṙ = Γr + F for the components r of a quantum state."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array, Matrix, is_dense, max_abs, stored_like, submatrix

# A stiffness is the square of a rate, and must stay clear of the ends of floating point, near 1e±308.
_SLOWEST_RATE = 1e-140
_FASTEST_RATE = 1e140


def check_rate_range(rate: float) -> None:
    """Refuse a nonzero rate (per unit of time) whose square would overflow or underflow."""
    if rate and not _SLOWEST_RATE < rate < _FASTEST_RATE:
        raise QoscError(
            f"a rate of {rate:.3g} per time unit has a square beyond floating point; "
            f"choose a time unit that brings it between {_SLOWEST_RATE:g} and {_FASTEST_RATE:g}"
        )


@dataclass(frozen=True, eq=False)
class Flow:
    """A Flow is the equation ṙ = Γr + F, with constant Γ and F."""

    generator: Matrix  # Γ, which may be dense or sparse
    inflow: Array  # F

    @property
    def is_zero(self) -> bool:
        """Say whether both Γ and F vanish, so that the flow moves nothing."""
        return not (max_abs(self.generator) or self.inflow.any())

    def velocity(self, r: Array) -> Array:
        """Return ṙ at the point r."""
        return self.generator @ r + self.inflow

    def plus(self, other: Self, weight: float = 1.0) -> "Flow":
        """Return this flow plus `weight` times another. It is dense or sparse as this one is."""
        generator = self.generator + weight * stored_like(other.generator, self.generator)
        return Flow(generator, self.inflow + weight * other.inflow)

    def restricted(self, kept: Array, resting_values: Array) -> "Flow":
        """Return the flow of the components with the indices `kept`, while the others stay constant.

        `resting_values` holds those constants, and 0 at the kept components. Their pull becomes part of F.
        """
        return Flow(submatrix(self.generator, kept), self.velocity(resting_values)[kept])

    def homogeneous(self) -> "Flow":
        """Return the same flow with no F: Γ becomes [[Γ, F], [0, 0]], and an added component rests at 1."""
        size = len(self.inflow) + 1
        upper = sparse.hstack([sparse.csr_array(self.generator), sparse.csr_array(self.inflow[:, None])])
        generator = sparse.vstack([upper, sparse.csr_array((1, size))])
        return Flow(stored_like(generator, self.generator), np.zeros(size))

    def mirrored(self, signs: Array) -> "Flow":
        """Return the flow that signs·r obeys, where each sign is +1 or −1."""
        flip = np.diag(signs) if is_dense(self.generator) else sparse.diags_array(signs, format="csr")
        return Flow(flip @ self.generator @ flip, signs * self.inflow)
