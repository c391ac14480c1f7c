"""These functions work alike on dense NumPy arrays and on SciPy's sparse CSR arrays.

A call into SciPy's sparse code costs more than a whole qubit run, so small matrices stay dense.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # an Array, or a SciPy CSR array

EPSILON = float(np.finfo(float).eps)
ROUNDING_NOISE = 8 * EPSILON  # A short sum can be off by this fraction of its largest term.
ALWAYS_DENSE_SIZE = 64
_DENSE_FILL = 0.1  # With more than this fraction of its entries filled, a matrix is quicker dense.


def is_dense(matrix: Matrix) -> bool:
    return isinstance(matrix, np.ndarray)


def dense(matrix: Matrix) -> Array:
    return matrix if is_dense(matrix) else matrix.toarray()


def stored_values(matrix: Matrix) -> Array:
    """Return the values that a matrix stores, in no particular order. Some may be zero."""
    return matrix if is_dense(matrix) else matrix.data


def count_nonzero(matrix: Matrix) -> int:
    return int(np.count_nonzero(stored_values(matrix)))


def max_abs(matrix: Matrix) -> float:
    """Return the largest absolute value of any entry, or 0 if there is none."""
    values = stored_values(matrix)
    return float(np.abs(values).max()) if values.size else 0.0


def absolute_row_sums(matrix: Matrix) -> Array:
    """Return Σⱼ|Aᵢⱼ| for each row i, of one matrix or of a dense stack of them."""
    if matrix.ndim == 3:
        return np.einsum("sij->si", np.abs(matrix))
    return abs(matrix) @ np.ones(matrix.shape[-1])


def infinity_norm(matrix: Matrix | None) -> float:
    """Return the largest absolute row sum, which bounds every eigenvalue. None counts as zero."""
    return 0.0 if matrix is None else float(absolute_row_sums(matrix).max(initial=0.0))


def transposed(matrix: Matrix) -> Matrix:
    return matrix.swapaxes(-1, -2) if is_dense(matrix) else matrix.T.tocsr()


def adjoint(matrix: Matrix) -> Matrix:
    return transposed(matrix).conj()


def identity_like(matrix: Matrix) -> Matrix:
    size = matrix.shape[-1]
    return np.eye(size) if is_dense(matrix) else sparse.eye_array(size, format="csr")


def stored_like(matrix: Matrix, example: Matrix) -> Matrix:
    """Return `matrix` as a dense array if `example` is dense, and otherwise as a sparse one."""
    return dense(matrix) if is_dense(example) else sparse.csr_array(matrix)


def in_best_storage(matrix: Matrix) -> Matrix:
    """Return a square matrix as a dense array if it is small or well filled, or else as a sparse one."""
    size = matrix.shape[0]
    if size <= ALWAYS_DENSE_SIZE or count_nonzero(matrix) > _DENSE_FILL * size * size:
        return dense(matrix)
    return sparse.csr_array(matrix)


def from_entries(rows: Array, columns: Array, values: Array, size: int) -> Matrix:
    """Return the square matrix with these entries, each in a place of its own. It is dense if it is small."""
    if size > ALWAYS_DENSE_SIZE:
        matrix = sparse.csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), (size, size))
        matrix.eliminate_zeros()
        return matrix
    array = np.zeros((size, size), values.dtype)
    array[rows, columns] = values
    return array


def kron_sum(pairs: Sequence[tuple[Matrix, Matrix]], as_dense: bool) -> Matrix:
    """Return the sum of the Kronecker products left ⊗ right, for pairs of square matrices of one size."""
    size = pairs[0][0].shape[0]
    shape = (size * size, size * size)
    if as_dense:
        products = (dense(left)[:, None, :, None] * dense(right)[None, :, None, :] for left, right in pairs)
        return np.reshape(sum(products), shape)
    values = []
    rows = []
    columns = []
    for left, right in pairs:
        left_rows, left_columns, left_values = nonzero_entries(left)
        right_rows, right_columns, right_values = nonzero_entries(right)
        values.append(np.outer(left_values, right_values).ravel())
        rows.append((size * left_rows[:, None] + right_rows).ravel())
        columns.append((size * left_columns[:, None] + right_columns).ravel())
    indices = (np.concatenate(rows).astype(np.int32), np.concatenate(columns).astype(np.int32))
    return sparse.csr_array((np.concatenate(values), indices), shape)


def submatrix(matrix: Matrix, rows: Array) -> Matrix:
    """Return the given rows and the same columns, of one matrix or of a dense stack of them."""
    return matrix[..., rows[:, None], rows] if is_dense(matrix) else matrix[rows][:, rows]


def without_rounding_noise(matrix: Matrix, scale: float | None = None) -> Matrix:
    """Return a copy without entries that are rounding noise beside `scale`, by default the largest entry."""
    floor = ROUNDING_NOISE * (max_abs(matrix) if scale is None else scale)
    if is_dense(matrix):
        return np.where(np.abs(matrix) > floor, matrix, 0)
    cleaned = matrix.copy()
    cleaned.data[np.abs(cleaned.data) <= floor] = 0
    cleaned.eliminate_zeros()
    return cleaned


def scatter_add(indices: Array, values: Array, length: int) -> Array:
    """Add values[k] into entry indices[k] of a row of `length` zeros. Rows of values give rows of sums."""
    if values.ndim == 1:
        return np.bincount(indices, values, length)
    summing_matrix = sparse.csr_array(
        (np.ones(len(indices)), indices, np.arange(len(indices) + 1)), (len(indices), length)
    )
    return values @ summing_matrix


class DistinctKeys(NamedTuple):
    """DistinctKeys sorts a list of keys, which may repeat, into its distinct values."""

    values: Array  # in rising order
    first_indices: Array  # where each value first stands in the list
    ranks: Array  # for each key of the list, its index among the values


def distinct_keys(keys: Array) -> DistinctKeys:
    """Do the work of `numpy.unique`, several times faster on the partly sorted keys of matrix entries."""
    order = keys.argsort(kind="stable")
    sorted_keys = keys[order]
    is_new = np.ones(len(keys), bool)
    is_new[1:] = sorted_keys[1:] != sorted_keys[:-1]
    ranks = np.empty_like(order)
    ranks[order] = is_new.cumsum() - 1
    return DistinctKeys(sorted_keys[is_new], order[is_new], ranks)


def nonzero_entries(matrix: Matrix) -> tuple[Array, Array, Array]:
    """Return the rows, the columns and the values of the entries that are not zero."""
    if is_dense(matrix):
        (places,) = (matrix != 0).ravel().nonzero()  # NumPy searches one axis much faster than two.
        rows, columns = np.divmod(places, matrix.shape[1])
        return rows, columns, matrix.take(places)
    matrix = matrix.tocsr()
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    is_nonzero = matrix.data != 0
    return rows[is_nonzero], matrix.indices[is_nonzero].astype(np.int64), matrix.data[is_nonzero]
