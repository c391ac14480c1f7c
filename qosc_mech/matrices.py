"""One vocabulary for dense and sparse matrices.

A call into SciPy's sparse code costs more than a whole qubit run, so small matrices stay dense.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # an Array, or a SciPy CSR array

EPSILON = float(np.finfo(float).eps)
ROUNDING_NOISE = 8 * EPSILON
ALWAYS_DENSE_SIZE = 64


def is_dense(matrix: Matrix) -> bool:
    return isinstance(matrix, np.ndarray)


def dense(matrix: Matrix) -> Array:
    return matrix if is_dense(matrix) else matrix.toarray()


def stored_values(matrix: Matrix) -> Array:
    """The stored values, in no particular order."""
    return matrix if is_dense(matrix) else matrix.data


def count_nonzero(matrix: Matrix) -> int:
    return int(np.count_nonzero(stored_values(matrix)))


def max_abs(matrix: Matrix) -> float:
    values = stored_values(matrix)
    return float(np.abs(values).max()) if values.size else 0.0


def absolute_row_sums(matrix: Matrix) -> Array:
    """Σⱼ|Aᵢⱼ|, for one matrix or a dense stack of them."""
    if matrix.ndim == 3:
        return np.einsum("sij->si", np.abs(matrix))
    return abs(matrix) @ np.ones(matrix.shape[-1])


def infinity_norm(matrix: Matrix | None) -> float:
    """The largest row sum, which bounds every eigenvalue."""
    return 0.0 if matrix is None else float(absolute_row_sums(matrix).max(initial=0.0))


def transposed(matrix: Matrix) -> Matrix:
    return matrix.swapaxes(-1, -2) if is_dense(matrix) else matrix.T.tocsr()


def adjoint(matrix: Matrix) -> Matrix:
    return transposed(matrix).conj()


def identity_like(matrix: Matrix) -> Matrix:
    size = matrix.shape[-1]
    return np.eye(size) if is_dense(matrix) else sparse.eye_array(size, format="csr")


def stored_like(matrix: Matrix, example: Matrix) -> Matrix:
    return dense(matrix) if is_dense(example) else sparse.csr_array(matrix)


def in_best_storage(matrix: Matrix) -> Matrix:
    size = matrix.shape[0]
    if size <= ALWAYS_DENSE_SIZE or count_nonzero(matrix) > 0.1 * size * size:
        return dense(matrix)
    return sparse.csr_array(matrix)


def kron_sum(pairs: Sequence[tuple[Matrix, Matrix]], as_dense: bool) -> Matrix:
    """Σ left ⊗ right, for square matrices of one size."""
    size = pairs[0][0].shape[0]
    if as_dense:
        products = (dense(left)[:, None, :, None] * dense(right)[None, :, None, :] for left, right in pairs)
        return np.reshape(sum(products), (size * size,) * 2)
    found = []
    for (i, j, a), (k, m, b) in (map(nonzero_entries, pair) for pair in pairs):
        found.append([one.ravel() for one in (np.outer(a, b), size * i[:, None] + k, size * j[:, None] + m)])
    values, rows, columns = map(np.concatenate, zip(*found, strict=True))
    return sparse.csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), (size * size,) * 2)


def submatrix(matrix: Matrix, rows: Array) -> Matrix:
    """The given rows and the same columns, of one matrix or a dense stack."""
    return matrix[..., rows[:, None], rows] if is_dense(matrix) else matrix[rows][:, rows]


def without_rounding_noise(matrix: Matrix, scale: float | None = None) -> Matrix:
    """A copy without the entries that are rounding noise beside `scale`, by default the largest."""
    floor = ROUNDING_NOISE * (max_abs(matrix) if scale is None else scale)
    if is_dense(matrix):
        return np.where(np.abs(matrix) > floor, matrix, 0)
    cleaned = matrix.copy()
    cleaned.data[np.abs(cleaned.data) <= floor] = 0
    cleaned.eliminate_zeros()
    return cleaned


def scatter_add(places: Array, values: Array, length: int) -> Array:
    """Add each value into its place in a row of `length`; rows of values give rows of sums."""
    if values.ndim == 1:
        return np.bincount(places, values, length)
    adding = sparse.csr_array(
        (np.ones(len(places)), places, np.arange(len(places) + 1)), (len(places), length)
    )
    return values @ adding


def nonzero_entries(matrix: Matrix) -> tuple[Array, Array, Array]:
    """The rows, columns and values of the entries that are not zero."""
    if is_dense(matrix):
        rows, columns = np.nonzero(matrix)
        return rows, columns, matrix[rows, columns]
    matrix = matrix.tocsr()
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    kept = matrix.data != 0
    return rows[kept], matrix.indices[kept].astype(np.int64), matrix.data[kept]
