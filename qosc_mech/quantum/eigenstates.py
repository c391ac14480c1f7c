"""Find one eigenstate of a Hermitian Hamiltonian, by its place in the order of rising energy."""

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array, Matrix, dense, infinity_norm, is_dense

_DEGENERACY_TOLERANCE = 1e-12  # a gap below this fraction of the norm of H is taken for rounding
_ALWAYS_DENSE_LEVELS = 1024
_MAX_DENSE_LEVELS = 4096
_MAX_LANCZOS_STATES = 32
_LANCZOS_VECTORS = 40
_MAX_LANCZOS_RESTARTS = 300


def eigenstate(hamiltonian: Matrix, number: int) -> Array:
    """Return the ket with `number` others below it in energy, and refuse it if it is degenerate.

    Its phase makes the first of its largest amplitudes real and positive.
    """
    size = hamiltonian.shape[0]
    if not 0 <= number < size:
        raise QoscError(f"found {number}; use 0 for the ground state, up to {size - 1}")
    norm = infinity_norm(hamiltonian)
    count = min(number + 2, size)  # the next one up shows a degeneracy
    energies, kets = _lowest_eigenpairs(hamiltonian / (norm or 1.0), count)

    is_partner = np.abs(energies - energies[number]) <= _DEGENERACY_TOLERANCE
    is_partner[number] = False
    if is_partner.any():
        raise QoscError(
            f"eigenstates {number} and {is_partner.argmax()} of H at the start are degenerate, so neither is "
            "defined; add a small term that splits them, or give the ket"
        )

    ket = kets[:, number].astype(complex)
    magnitudes = np.abs(ket)
    largest = np.argmax(magnitudes >= (1 - 1e-6) * magnitudes.max())
    return ket * magnitudes[largest] / ket[largest]


def _lowest_eigenpairs(hamiltonian: Matrix, count: int) -> tuple[Array, Array]:
    """Return the lowest energies of an H of norm at most 1, and their kets as levels × `count`."""
    from scipy.linalg import eigh
    from scipy.sparse.linalg import ArpackError

    size = hamiltonian.shape[0]
    if not is_dense(hamiltonian) and size > _ALWAYS_DENSE_LEVELS and count <= _MAX_LANCZOS_STATES:
        try:
            return _lanczos_with_deflation(hamiltonian, count)
        except ArpackError:
            pass  # the levels lie too close for it
    if not is_dense(hamiltonian) and size > _MAX_DENSE_LEVELS:
        raise QoscError(
            f"among {size:,} levels only the lowest {_MAX_LANCZOS_STATES - 1} can be found, and only if they "
            "lie well apart; give the ket in a file"
        )
    energies, kets = eigh(dense(hamiltonian), subset_by_index=(0, count - 1))
    return energies, kets


def _lanczos_with_deflation(hamiltonian: Matrix, count: int) -> tuple[Array, Array]:
    """Find the lowest eigenpairs one at a time, lifting each out of the way before the next is sought.

    A single Lanczos run can miss the copies of a degenerate level, and would then miscount.
    """
    from scipy.sparse.linalg import LinearOperator, eigsh

    size = hamiltonian.shape[0]
    kets = np.zeros((size, count), hamiltonian.dtype)

    def apply(vector: Array) -> Array:
        # ARPACK's tolerance is relative, so all energies are raised clear of 0.
        return hamiltonian @ vector + 2 * vector + 3 * (kets @ (vector.conj() @ kets).conj())

    lifted = LinearOperator((size, size), apply, dtype=hamiltonian.dtype)
    generator = np.random.default_rng(0)
    for index in range(count):
        guess = generator.normal(size=size)
        _, found = eigsh(lifted, 1, which="SA", v0=guess, ncv=_LANCZOS_VECTORS, maxiter=_MAX_LANCZOS_RESTARTS)
        kets[:, index] = found[:, 0]
    energies = np.einsum("lk,lk->k", kets.conj(), hamiltonian @ kets).real
    return energies, kets
