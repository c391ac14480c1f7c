"""One Schrödinger set for each eigenvector of ρ(0), less those of its most degenerate weight."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from qosc_mech import limits
from qosc_mech.mapping.flow import Flow
from qosc_mech.mapping.pictures.schrodinger import Schrodinger
from qosc_mech.matrices import ALWAYS_DENSE_SIZE, Array, Matrix, count_nonzero

_SAME_WEIGHT = 1e-13


class Ensemble(Schrodinger):
    name = "ensemble"
    reads_a_ket = False

    def _initial_kets(self) -> Array:
        if not self.model.hermitian:
            raise self.refusal("needs a Hermitian H, under which equal weights stay equal", "liouville")
        if self.model.has_ket:
            self._common = 0.0
            self._weights = np.ones(1)
            return self.model.state[None]
        weights, vectors = np.linalg.eigh(self.model.state)
        alike = np.abs(weights[:, None] - weights) <= _SAME_WEIGHT * np.abs(weights).max()
        removed = alike[alike.sum(axis=1).argmax()]
        self._common = float(weights[removed].mean())
        self._weights = weights[~removed][::-1] - self._common
        kets = vectors.T[~removed][::-1]
        # Fixing the arbitrary phases gives the same apparatus on every machine.
        leading = kets[np.arange(len(kets)), np.abs(kets).round(9).argmax(axis=1)]
        return kets * (np.abs(leading) / leading)[:, None]

    def hamiltonian_flow(self, hamiltonian: Matrix) -> Flow:
        single = super().hamiltonian_flow(hamiltonian).generator
        limits.ENTRIES.check(len(self.kets) * count_nonzero(single), "use a state of lower rank")
        if len(self.start) <= ALWAYS_DENSE_SIZE and len(self.kets):
            generator = np.kron(np.eye(len(self.kets)), single)
        elif len(self.kets):
            generator = sparse.block_diag([sparse.csr_array(single)] * len(self.kets), format="csr")
        else:
            generator = np.zeros((0, 0))
        return Flow(generator, np.zeros(len(self.start)))

    def _ket_name(self, component: int) -> str:
        return f"ψ{component // (2 * self.model.size)}"

    def read_states(self, r: Array, velocities: Callable[[], Array], times: Array) -> Array:
        size = self.model.size
        parts = r.reshape(len(r), len(self.kets), 2, size)
        kets = parts[:, :, 0] + 1j * parts[:, :, 1]
        return (kets.swapaxes(1, 2) * self._weights) @ kets.conj() + self._common * np.eye(size)
