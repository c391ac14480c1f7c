"""Cutting a long, narrow apparatus into overlapping pieces that each stay in the processor's cache.

After k products a displacement has been felt only k couplings away. So a piece with that much margin
on both sides gets its own middle exactly right, with no word from its neighbours.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qosc_mech.matrices import Array, Matrix, is_dense, submatrix

_TILE = 24_000  # oscillators


class Tile(NamedTuple):
    operator: Matrix
    reach: slice  # the oscillators that it works on
    core: slice  # those of them that it gets right


def _offsets(matrix: Matrix) -> Array:
    """How far each stored entry is from the diagonal."""
    return matrix.indices - np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def bandwidth(matrix: Matrix) -> int:
    return matrix.shape[0] if is_dense(matrix) else int(np.abs(_offsets(matrix)).max(initial=0))


def narrowing_order(matrix: Matrix) -> Array | None:
    """A numbering of the oscillators that puts neighbours close, if that makes tiles possible."""
    if is_dense(matrix) or matrix.shape[0] < 2 * _TILE or bandwidth(matrix) < _TILE // 1000:
        return None
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    return order if bandwidth(submatrix(matrix, order)) < _TILE // 1000 else None


def tiles_of(matrix: Matrix, margin: int) -> list[Tile]:
    size = matrix.shape[0]
    count = size // max(_TILE, 10 * margin)
    if count < 2:
        return [Tile(in_fastest_storage(matrix), slice(0, size), slice(0, size))]
    tiles = []
    for index in range(count):
        core = slice(size * index // count, size * (index + 1) // count)
        reach = slice(max(core.start - margin, 0), min(core.stop + margin, size))
        tiles.append(Tile(in_fastest_storage(matrix[reach, reach]), reach, core))
    return tiles


def in_fastest_storage(matrix: Matrix) -> Matrix:
    """A lattice has few diagonals, and products along diagonals need no index lookups."""
    if is_dense(matrix):
        return matrix
    size = matrix.shape[0]
    offsets = _offsets(matrix) + size
    is_present = np.bincount(offsets) > 0
    present = np.flatnonzero(is_present)
    if not 0 < len(present) * size <= 2 * matrix.nnz:
        return matrix
    diagonals = np.zeros((len(present), size))
    diagonals[(np.cumsum(is_present) - 1)[offsets], matrix.indices] = matrix.data
    return sparse.dia_array((diagonals, present - size), shape=matrix.shape)
