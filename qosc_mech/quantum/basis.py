"""This module gives the generalised Gell-Mann matrices λᵢ for N levels, normalised to Tr(λᵢλⱼ) = 2δᵢⱼ.

For each pair of levels j < k, in row order, comes the symmetric matrix and then the antisymmetric one.
The N − 1 diagonal matrices follow. We append √(2/N) times the identity, so that any density matrix ρ is
Σ rᵢλᵢ with the real components rᵢ = ½Tr(λᵢρ).
"""

from functools import lru_cache

import numpy as np
from scipy import sparse

from qosc_mech.matrices import Array, Matrix

LARGEST_DENSE = 10  # levels; the basis for more is stored as a sparse matrix


def gell_mann_diagonals(size: int) -> Array:
    """Return the diagonals of the last N = `size` basis matrices, one in each row.

    Before it is normalised, row k − 1 is k ones followed by −k. The last row, the identity, is all ones.
    """
    k = np.arange(1, size)
    diagonals = np.tri(size)
    diagonals[k - 1, k] = -k
    normalisation = np.sqrt(2 / (diagonals**2).sum(axis=1))
    return diagonals * normalisation[:, None]


@lru_cache(maxsize=4)
def gell_mann_rows(size: int) -> Matrix:
    """Return the N² × N² matrix, for N = `size` levels, whose row i is λᵢ flattened row by row."""
    j, k = np.triu_indices(size, 1)
    pair_count = len(j)
    symmetric_rows = 2 * np.arange(pair_count)
    antisymmetric_rows = symmetric_rows + 1
    above_diagonal = j * size + k  # where entry [j, k] lies in a flattened matrix
    below_diagonal = k * size + j

    diagonals = gell_mann_diagonals(size)
    which_diagonal, level = np.nonzero(diagonals)
    diagonal_rows = 2 * pair_count + which_diagonal
    on_diagonal = level * (size + 1)

    rows = np.concatenate(
        [symmetric_rows, symmetric_rows, antisymmetric_rows, antisymmetric_rows, diagonal_rows]
    )
    columns = np.concatenate([above_diagonal, below_diagonal, above_diagonal, below_diagonal, on_diagonal])
    values = np.concatenate([np.repeat([1, 1, -1j, 1j], pair_count), diagonals[which_diagonal, level]])
    matrix = sparse.csr_array((values, (rows, columns)), shape=(size * size, size * size))
    return matrix.toarray() if size <= LARGEST_DENSE else matrix


def gell_mann_components(rho: Array) -> Array:
    """Return the N² components rᵢ = ½Tr(λᵢρ) of a Hermitian matrix. The identity's comes last."""
    return (gell_mann_rows(len(rho)) @ rho.conj().ravel()).real / 2
