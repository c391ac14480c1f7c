"""Cut a banded matrix into tiles, which are overlapping pieces that each stay in the processor's cache.

The matrix is the force law of a long, narrow apparatus, with a row for each oscillator. After k products
with it, a displacement has been felt only k couplings away. So a tile with that much margin on both sides
gets its own middle exactly right, with no word from its neighbours.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qosc_mech.matrices import Array, Matrix, is_dense, submatrix

_TILE_SIZE = 24_000  # oscillators; smaller tiles fit a smaller cache, but repeat more work in their margins
_NARROW_BANDWIDTH = _TILE_SIZE // 1000  # below this, the margins for a long series are small beside a tile
_MIN_CORE_IN_MARGINS = 10  # a core is at least this many margins wide, which bounds the repeated work


class Tile(NamedTuple):
    """A Tile is a square piece of a matrix, cut along its diagonal. Both slices index the whole matrix."""

    operator: Matrix
    extent: slice  # the oscillators that it works on: its core, and the margins
    core: slice  # those of them for which its results are right


def _diagonal_offsets(matrix: Matrix) -> Array:
    """Return the column minus the row of each stored entry in a CSR matrix."""
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
    return matrix.indices - rows


def bandwidth(matrix: Matrix) -> int:
    """Return the greatest distance of an entry from the diagonal. A dense matrix counts as full."""
    if is_dense(matrix):
        return matrix.shape[0]
    return int(np.abs(_diagonal_offsets(matrix)).max(initial=0))


def bandwidth_reducing_order(matrix: Matrix) -> Array | None:
    """Return an order of the oscillators, by reverse Cuthill-McKee, that makes the band narrow.

    Return None if there is no point: the matrix is too small for tiles, is narrow already, or stays wide.
    """
    if is_dense(matrix) or matrix.shape[0] < 2 * _TILE_SIZE or bandwidth(matrix) < _NARROW_BANDWIDTH:
        return None
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    return order if bandwidth(submatrix(matrix, order)) < _NARROW_BANDWIDTH else None


def cut_into_tiles(matrix: Matrix, margin: int) -> list[Tile]:
    """Return tiles whose cores cover the matrix, each with `margin` more rows and columns on both sides.

    A matrix that is too small for two tiles becomes one.
    """
    size = matrix.shape[0]
    tile_count = size // max(_TILE_SIZE, _MIN_CORE_IN_MARGINS * margin)
    if tile_count < 2:
        return [Tile(in_fastest_storage(matrix), slice(0, size), slice(0, size))]
    tiles = []
    for index in range(tile_count):
        core = slice(size * index // tile_count, size * (index + 1) // tile_count)
        extent = slice(max(core.start - margin, 0), min(core.stop + margin, size))
        tiles.append(Tile(in_fastest_storage(matrix[extent, extent]), extent, core))
    return tiles


def in_fastest_storage(matrix: Matrix) -> Matrix:
    """Store a CSR matrix by diagonals (DIA) if those that it uses are at least half full.

    A lattice has few diagonals, and products along diagonals need no index lookups. Any other matrix comes
    back unchanged.
    """
    if is_dense(matrix):
        return matrix
    size = matrix.shape[0]
    shifted_offsets = _diagonal_offsets(matrix) + size  # shifted, since bincount takes nothing negative
    is_used = np.bincount(shifted_offsets) > 0
    used_offsets = np.flatnonzero(is_used) - size
    if not 0 < len(used_offsets) * size <= 2 * matrix.nnz:
        return matrix

    diagonal_of_entry = (np.cumsum(is_used) - 1)[shifted_offsets]
    diagonals = np.zeros((len(used_offsets), size))
    diagonals[diagonal_of_entry, matrix.indices] = matrix.data
    return sparse.dia_array((diagonals, used_offsets), shape=matrix.shape)
