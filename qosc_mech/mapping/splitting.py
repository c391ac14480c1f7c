"""From Newton's law to parts, in two steps: the law's entries, and the parts that supply them.

The first step is linear, so a drive takes it once and mixes the results for each moment. An
entry that is rounding noise, relative to the terms that it was summed from, is no part.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from qosc_mech.mapping.forms import NewtonsLaw
from qosc_mech.matrices import ROUNDING_NOISE, Array, Matrix, is_dense, scatter_add, transposed
from qosc_mech.mechanics.parts import FAMILIES, LAWS, PartGroup, Parts, nonzero_part_group

Entries = dict[str, PartGroup]
# The size of the terms that were summed to give the entries at rows i and columns j.
Scale = Callable[[Array, Array], Array]


def entries_of(law: NewtonsLaw) -> Entries:
    rows = law.row_scale
    columns = law.column_scale
    everyone = np.arange(rows.shape[-1])

    def stiffness_scale(i: Array, j: Array) -> Array:
        if rows is columns:
            return rows.take(i, axis=-1) * rows.take(j, axis=-1)
        return np.maximum(rows[..., i] * columns[..., j], rows[..., j] * columns[..., i])

    def friction_scale(i: Array, j: Array) -> Array:
        return np.sqrt(law.friction_scale[..., i] * law.friction_scale[..., j])

    entries = {}
    for name, matrix, scale in (
        ("stiffness", law.stiffness, stiffness_scale),
        ("friction", law.friction, friction_scale),
    ):
        if matrix is not None:
            diagonal = np.diagonal(matrix, axis1=-2, axis2=-1) if is_dense(matrix) else matrix.diagonal()
            half = 0 if law.friction is None else +1  # a rotation's K is symmetric already
            entries[name] = _pairs(matrix, half, scale)
            entries[f"{name} diagonal"] = PartGroup(everyone[:, None], diagonal)
            entries[f"{name} scale"] = PartGroup(everyone[:, None], scale(everyone, everyone))
    if law.friction is not None:
        entries["nonreciprocal"] = _pairs(law.stiffness, -1, stiffness_scale)
    if law.load.any():
        entries["load"] = nonzero_part_group(
            everyone[:, None], above_noise(law.load, rows * law.inflow_scale)
        )
    return entries


def parts_from(entries: Entries, drop: float = 0.0) -> Parts:
    """Every part that the entries could call for, so that some have the value 0.

    Couplings weaker than `drop` times the strongest are left out, and the anchors make up for them.
    """
    found: Parts = {kind: entries[kind] for kind in ("nonreciprocal", "load") if kind in entries}
    for name in FAMILIES.keys() & entries.keys():
        on, values = entries[name]
        everyone, diagonal = entries[f"{name} diagonal"]
        to_wall, straight, crossed = FAMILIES[name]
        coupled: Array | float = 0.0
        if len(on):
            if drop:
                values = values * (np.abs(values) >= drop * np.abs(values).max(axis=-1, keepdims=True))
            strengths = np.abs(values)
            coupled = scatter_add(on[:, 0], strengths, len(everyone)) + scatter_add(
                on[:, 1], strengths, len(everyone)
            )
            found[straight] = PartGroup(on, np.maximum(values, 0))
            found[crossed] = PartGroup(on, np.maximum(-values, 0))
        own = above_noise(-(diagonal + coupled), np.abs(entries[f"{name} scale"].values) + coupled)
        found[to_wall] = PartGroup(everyone, own)
    return {kind: found[kind] for kind in LAWS if kind in found and len(found[kind].on)}


def _pairs(matrix: Matrix, sign: int, scale: Scale) -> PartGroup:
    """Above the diagonal: the symmetric half (+1), the antisymmetric half (−1), or the whole (0)."""
    if is_dense(matrix):
        i, j = _above_diagonal(matrix.shape[-1])
        values = (matrix[..., i, j] + sign * matrix[..., j, i]) / 2 if sign else matrix[..., i, j]
    else:
        half = (matrix + sign * transposed(matrix)) / 2 if sign else matrix
        i = np.repeat(np.arange(half.shape[0], dtype=half.indices.dtype), np.diff(half.indptr))
        above = np.flatnonzero(i < half.indices)
        i = i.take(above)
        j = half.indices.take(above)
        values = half.data.take(above)
    return nonzero_part_group(np.stack([i, j], axis=1), above_noise(values, scale(i, j)))


@lru_cache(maxsize=8)
def _above_diagonal(size: int) -> tuple[Array, ...]:
    return np.triu_indices(size, 1)


def above_noise(values: Array, scale: Array) -> Array:
    return values * (np.abs(values) > ROUNDING_NOISE * scale)
