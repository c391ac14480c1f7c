"""The generalised Gell-Mann matrices λᵢ, with Tr(λᵢλⱼ) = 2δᵢⱼ.

For each pair j < k in row order comes the symmetric then the antisymmetric one, then the N − 1
diagonal ones. We append √(2/N)·1, so that any ρ is Σ rᵢλᵢ with rᵢ = ½Tr(λᵢρ).
"""

from functools import lru_cache

import numpy as np
from scipy import sparse

from qosc_mech.matrices import Array, Matrix

LARGEST_DENSE = 10


def gell_mann_diagonals(size: int) -> Array:
    """The diagonals of the last N basis matrices, one a row."""
    rank = np.arange(1, size + 1)
    rows = np.tri(size)
    rows[rank[:-1] - 1, rank[:-1]] = -rank[:-1]
    return rows * np.sqrt(2 / (rows**2).sum(axis=1))[:, None]


@lru_cache(maxsize=4)
def gell_mann_rows(size: int) -> Matrix:
    """Row i holds λᵢ, read row by row."""
    j, k = np.triu_indices(size, 1)
    symmetric = 2 * np.arange(len(j))
    above = j * size + k
    below = k * size + j
    diagonals = gell_mann_diagonals(size)
    which, level = np.nonzero(diagonals)
    rows = np.concatenate([symmetric, symmetric, symmetric + 1, symmetric + 1, 2 * len(j) + which])
    columns = np.concatenate([above, below, above, below, level * (size + 1)])
    values = np.concatenate([np.repeat([1, 1, -1j, 1j], len(j)), diagonals[which, level]])
    matrix = sparse.csr_array((values, (rows, columns)), shape=(size * size, size * size))
    return matrix.toarray() if size <= LARGEST_DENSE else matrix


def gell_mann_components(rho: Array) -> Array:
    return (gell_mann_rows(len(rho)) @ rho.conj().ravel()).real / 2
