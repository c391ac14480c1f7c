"""The ensemble picture holds a mixed state of a closed system as several kets that evolve side by side.

Write ρ = w₀·1 + Σ (wₖ − w₀)|ψₖ⟩⟨ψₖ|, where the ψₖ and wₖ are the eigenvectors and eigenvalues (weights) of
ρ(0), and w₀ is the weight that is repeated most often. The identity never moves, so only the kets with
another weight need oscillators. Each gets 2N of them, for its real and imaginary parts.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from qosc_mech import limits
from qosc_mech.mapping.flow import Flow
from qosc_mech.mapping.pictures.schrodinger import Schrodinger
from qosc_mech.matrices import ALWAYS_DENSE_SIZE, Array, Matrix, count_nonzero

# Weights that differ by less than this fraction of the largest are equal but for rounding.
_EQUAL_WEIGHT_TOLERANCE = 1e-13


class Ensemble(Schrodinger):
    """An Ensemble has one set of Schrödinger oscillators for each ket ψₖ whose weight is not w₀."""

    name = "ensemble"
    reads_a_ket = False

    _common_weight: float  # w₀
    _excess_weights: Array  # wₖ − w₀ for each ket

    def _initial_kets(self) -> Array:
        """Return the ψₖ as kets × levels, the heaviest first, and store their weights for the read-out."""
        if not self.model.hermitian:
            raise self.unsuitable_error(
                "needs a Hermitian H, under which equal weights stay equal", "liouville"
            )
        if self.model.has_ket:
            self._common_weight = 0.0
            self._excess_weights = np.ones(1)
            return self.model.state[None]

        weights, vectors = np.linalg.eigh(self.model.state)
        are_equal = np.abs(weights[:, None] - weights) <= _EQUAL_WEIGHT_TOLERANCE * np.abs(weights).max()
        is_common = are_equal[are_equal.sum(axis=1).argmax()]
        self._common_weight = float(weights[is_common].mean())
        self._excess_weights = weights[~is_common][::-1] - self._common_weight
        kets = vectors.T[~is_common][::-1]

        # Making each ket's largest amplitude positive gives the same apparatus on every computer. The
        # sizes are rounded, so that noise does not decide between equal ones.
        largest_levels = np.abs(kets).round(9).argmax(axis=1)
        largest_amplitudes = kets[np.arange(len(kets)), largest_levels]
        return kets * (np.abs(largest_amplitudes) / largest_amplitudes)[:, None]

    def hamiltonian_flow(self, hamiltonian: Matrix) -> Flow:
        """Return the equation ṙ = Γr for all the kets: Γ repeats the block of one ket along its diagonal."""
        block = super().hamiltonian_flow(hamiltonian).generator
        ket_count = len(self.kets)
        limits.ENTRIES.check(ket_count * count_nonzero(block), "use a state of lower rank")
        generator: Matrix
        if not ket_count:
            generator = np.zeros((0, 0))
        elif len(self.start) <= ALWAYS_DENSE_SIZE:
            generator = np.kron(np.eye(ket_count), block)
        else:
            generator = sparse.block_diag([sparse.csr_array(block)] * ket_count, format="csr")
        return Flow(generator, np.zeros(len(self.start)))

    def _ket_name(self, component: int) -> str:
        """Return the symbol, such as "ψ1", of the ket that a component belongs to."""
        return f"ψ{component // (2 * self.model.size)}"

    def read_states(self, r: Array, velocities: Callable[[], Array], times: Array) -> Array:
        """Return ρ as times × levels × levels, from the positions r alone. Global phases cancel in it."""
        size = self.model.size
        parts = r.reshape(len(r), len(self.kets), 2, size)  # times × kets × (real, imaginary) × levels
        kets = parts[:, :, 0] + 1j * parts[:, :, 1]
        excess = (kets.swapaxes(1, 2) * self._excess_weights) @ kets.conj()
        return excess + self._common_weight * np.eye(size)
