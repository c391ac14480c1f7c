"""From Newton's law to parts. An entry that is rounding noise, relative to its own terms, is no part."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import sparse

from qosc_mech.mapping.forms import Law
from qosc_mech.matrices import NOISE, Array, Matrix, is_dense, summed_at
from qosc_mech.mechanics.parts import PartGroup, Parts

# The size of the terms that were summed to give the entries at rows i and columns j.
Scale = Callable[[Array, Array], Array]


def split(law: Law, drop: float = 0.0) -> Parts:
    """Couplings weaker than `drop` times the strongest are left out, and the anchors make up for them."""
    rows, columns = law.row_scale, law.column_scale
    size = rows.shape[-1]
    oscillators = np.arange(size)

    def stiffness_scale(i: Array, j: Array) -> Array:
        return np.maximum(rows[..., i] * columns[..., j], rows[..., j] * columns[..., i])

    def friction_scale(i: Array, j: Array) -> Array:
        return np.sqrt(columns[..., i] * columns[..., j])

    parts = _reciprocal_parts(law.stiffness, stiffness_scale, drop, "anchor", "spring", "lever")
    if law.friction is not None:
        parts["nonreciprocal"] = _pairs(law.stiffness, -1, stiffness_scale)
        parts |= _reciprocal_parts(law.friction, friction_scale, drop, "drag", "dashpot", "lever-dashpot")
    parts["load"] = PartGroup(oscillators[:, None], _above_noise(law.load, rows * law.inflow_scale))
    present = {kind: _without_absent(group) for kind, group in parts.items()}
    return {kind: group for kind, group in present.items() if len(group.on)}


def _reciprocal_parts(
    matrix: Matrix, scale: Scale, drop: float, to_wall: str, straight: str, crossed: str
) -> Parts:
    size = matrix.shape[-1]
    oscillators = np.arange(size)
    on, values = _pairs(matrix, +1, scale)
    if drop:
        values = values * (np.abs(values) >= drop * np.abs(values).max(axis=-1, keepdims=True, initial=0))
    strengths = np.abs(values)
    coupled = summed_at(on[:, 0], strengths, size) + summed_at(on[:, 1], strengths, size)
    diagonal = np.diagonal(matrix, axis1=-2, axis2=-1) if is_dense(matrix) else matrix.diagonal()
    own = _above_noise(-(diagonal + coupled), scale(oscillators, oscillators) + coupled)
    return {
        to_wall: PartGroup(oscillators[:, None], own),
        straight: PartGroup(on, np.maximum(values, 0)),
        crossed: PartGroup(on, np.maximum(-values, 0)),
    }


def _pairs(matrix: Matrix, sign: int, scale: Scale) -> PartGroup:
    """The entries above the diagonal of the symmetric (+1) or antisymmetric (−1) half."""
    if is_dense(matrix):
        i, j = _above_diagonal(matrix.shape[-1])
        values = (matrix[..., i, j] + sign * matrix[..., j, i]) / 2
    else:
        half = sparse.csr_array(matrix + sign * matrix.T)
        half.sort_indices()
        entries = half.tocoo()
        above = entries.row < entries.col
        i, j, values = entries.row[above].astype(np.intp), entries.col[above], entries.data[above] / 2
    return PartGroup(np.stack([i, j], axis=1), _above_noise(values, scale(i, j)))


@lru_cache(maxsize=8)
def _above_diagonal(size: int) -> tuple[Array, ...]:
    return np.triu_indices(size, 1)


def _above_noise(values: Array, scale: Array) -> Array:
    return values * (np.abs(values) > NOISE * scale)


def _without_absent(group: PartGroup) -> PartGroup:
    present = group.values != 0 if group.values.ndim == 1 else group.values.any(axis=0)
    return PartGroup(group.on[present], group.values[..., present])
