"""Briggs and Eisfeld's picture: N oscillators hold Re ψ, and their velocities hold H·Im ψ.

For a real H no part joins the two halves of the Schrödinger apparatus, so one half can be left out.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from qosc_mech.mapping.pictures.schrodinger import Schrodinger
from qosc_mech.matrices import ROUNDING_NOISE, Array, infinity_norm, is_dense, max_abs
from qosc_mech.quantum.model import Model

# Reading Im ψ multiplies the rounding errors by the condition number of H.
_WORST_CONDITION = 1e7


class PhaseSpace(Schrodinger):
    name = "phase-space"

    def __init__(self, model: Model, offset: float) -> None:
        super().__init__(model, offset)
        hamiltonian = self.shifted_hamiltonian
        if model.signals:
            raise self.refusal("needs a constant H, and this one is driven", "schrodinger")
        if not model.hermitian or max_abs(hamiltonian.imag) > ROUNDING_NOISE * max_abs(hamiltonian):
            raise self.refusal("needs a real symmetric H, and this one is not", "schrodinger")
        _ = self._solve

    def __getstate__(self) -> dict[str, Any]:
        """A sparse factorisation cannot be sent to a worker."""
        return {name: value for name, value in vars(self).items() if name != "_solve"}

    @cached_property
    def _solve(self) -> Callable[[Array], Array]:
        from scipy.sparse.linalg import splu

        hamiltonian = self.shifted_hamiltonian.real
        singular = self.refusal(
            "needs an invertible H, and this one is singular or nearly so; shift it with mapping.offset",
            "schrodinger",
        )
        try:
            solve = (
                np.linalg.inv(hamiltonian).dot if is_dense(hamiltonian) else splu(hamiltonian.tocsc()).solve
            )
        except (np.linalg.LinAlgError, RuntimeError):
            raise singular from None
        probe = np.random.default_rng(0).standard_normal(self.model.size)
        for _ in range(4):  # inverse iteration finds the smallest |eigenvalue|
            probe = solve(probe / max_abs(probe) * infinity_norm(hamiltonian))
        if not max_abs(probe) < _WORST_CONDITION:
            raise singular
        return solve

    @property
    def built_count(self) -> int:
        return self.model.size

    def read_states(self, r: Array, velocities: Callable[[], Array], times: Array) -> Array:
        size = self.model.size
        return self._without_offset(r[:, :size], self._solve(velocities()[:, :size].T).T, times)
