"""The real first-order equation ṙ = Γr + F that a picture makes of a model."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array, Matrix, is_dense, max_abs, stored_like, submatrix

# Stiffness is the square of a rate, and must stay clear of the ends of floating point.
_SLOWEST = 1e-140
_FASTEST = 1e140


def check_scale(rate: float) -> None:
    if rate and not _SLOWEST < rate < _FASTEST:
        raise QoscError(
            f"a rate of {rate:.3g} per time unit has a square beyond floating point; "
            f"choose a time unit that brings it between {_SLOWEST:g} and {_FASTEST:g}"
        )


@dataclass(frozen=True, eq=False)
class Flow:
    generator: Matrix  # Γ
    inflow: Array  # F

    @property
    def is_zero(self) -> bool:
        return not (max_abs(self.generator) or self.inflow.any())

    def velocity(self, r: Array) -> Array:
        return self.generator @ r + self.inflow

    def plus(self, other: Self, weight: float = 1.0) -> "Flow":
        generator = self.generator + weight * stored_like(other.generator, self.generator)
        return Flow(generator, self.inflow + weight * other.inflow)

    def restricted(self, kept: Array, resting: Array) -> "Flow":
        """The flow of the kept components, while the others rest; `resting` is zero at the kept ones."""
        return Flow(submatrix(self.generator, kept), self.velocity(resting)[kept])

    def homogeneous(self) -> "Flow":
        """The same flow with F carried by one more component, which rests at 1."""
        size = len(self.inflow) + 1
        upper = sparse.hstack([sparse.csr_array(self.generator), sparse.csr_array(self.inflow[:, None])])
        generator = sparse.vstack([upper, sparse.csr_array((1, size))])
        return Flow(stored_like(generator, self.generator), np.zeros(size))

    def mirrored(self, signs: Array) -> "Flow":
        flip = np.diag(signs) if is_dense(self.generator) else sparse.diags_array(signs, format="csr")
        return Flow(flip @ self.generator @ flip, signs * self.inflow)
