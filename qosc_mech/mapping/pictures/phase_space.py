"""In Briggs and Eisfeld's picture, N oscillators hold Re ψ, and their velocities hold H·Im ψ.

The Schrödinger picture has N oscillators for Re ψ and N for Im ψ. For a real H no part joins those two
halves, so the second can be left out. Here H includes the offset, a constant energy that the user may add.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from qosc_mech.mapping.pictures.schrodinger import Schrodinger
from qosc_mech.matrices import ROUNDING_NOISE, Array, infinity_norm, is_dense, max_abs
from qosc_mech.quantum.model import Model

# Reading Im ψ multiplies the rounding errors by the condition number of H. This keeps them near 1e-9.
_MAX_CONDITION_NUMBER = 1e7
_INVERSE_ITERATIONS = 4  # few are needed, since only the order of magnitude matters


class PhaseSpace(Schrodinger):
    """PhaseSpace is the real half of the Schrödinger picture, for a real, constant and invertible H."""

    name = "phase-space"

    def __init__(self, model: Model, offset: float) -> None:
        super().__init__(model, offset)
        hamiltonian = self.shifted_hamiltonian
        if model.signals:
            raise self.unsuitable_error("needs a constant H, and this one is driven", "schrodinger")
        if not model.hermitian or max_abs(hamiltonian.imag) > ROUNDING_NOISE * max_abs(hamiltonian):
            raise self.unsuitable_error("needs a real symmetric H, and this one is not", "schrodinger")
        _ = self._apply_inverse  # a singular H is refused here, and not at the first read-out

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the cached inverse, since a sparse factorisation cannot be pickled."""
        return {name: value for name, value in vars(self).items() if name != "_apply_inverse"}

    @cached_property
    def _apply_inverse(self) -> Callable[[Array], Array]:
        """Return the function b ↦ H⁻¹b. Asking for it raises an error if H is singular or ill-conditioned."""
        from scipy.sparse.linalg import splu

        hamiltonian = self.shifted_hamiltonian.real
        singular_error = self.unsuitable_error(
            "needs an invertible H, and this one is singular or nearly so; shift it with mapping.offset",
            "schrodinger",
        )
        try:
            if is_dense(hamiltonian):
                solve = np.linalg.inv(hamiltonian).dot
            else:
                solve = splu(hamiltonian.tocsc()).solve
        except (np.linalg.LinAlgError, RuntimeError):
            raise singular_error from None

        # In this inverse iteration the probe's size tends to ‖H‖/min|eigenvalue|, the condition number.
        probe = np.random.default_rng(0).standard_normal(self.model.size)
        for _ in range(_INVERSE_ITERATIONS):
            probe = solve(probe / max_abs(probe) * infinity_norm(hamiltonian))
        if not max_abs(probe) < _MAX_CONDITION_NUMBER:  # written so that nan fails too
            raise singular_error
        return solve

    @property
    def built_count(self) -> int:
        """Return the number of components that become oscillators: only the first N, which are Re ψ."""
        return self.model.size

    def read_states(self, r: Array, velocities: Callable[[], Array], times: Array) -> Array:
        """Return ψ as times × levels: Re ψ from the positions r, and Im ψ = H⁻¹ṙ from the velocities."""
        size = self.model.size
        imaginary = self._apply_inverse(velocities()[:, :size].T).T
        return self._kets_without_offset(r[:, :size], imaginary, times)
