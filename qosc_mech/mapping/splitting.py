"""Split Newton's law ẍ = Kx + Cẋ + f into parts: first list its entries, then find parts to supply them.

Off the diagonal, the symmetric half of K gives a spring where it is positive, and a lever (a spring across
a fulcrum) where it is negative. The antisymmetric half gives non-reciprocal elements. Anchors, which are
springs to the wall, supply what the diagonal still lacks. C gives dashpots likewise, and f gives loads.

The first step is linear, so a drive takes it once and combines the results for each moment. An entry that
is rounding noise, relative to the terms that it was summed from, gives no part.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Literal

import numpy as np

from qosc_mech.mapping.forms import NewtonsLaw
from qosc_mech.matrices import ROUNDING_NOISE, Array, Matrix, is_dense, scatter_add, transposed
from qosc_mech.mechanics.parts import FAMILIES, LAWS, PartGroup, Parts, nonzero_part_group

# A law's entries. Each group holds the oscillators that they are `on`, and their `values`, which may have a
# row for each of several moments. The keys, of which any may be absent, are:
#   "stiffness"            the symmetric half of K, above the diagonal
#   "stiffness diagonal"   the diagonal of K
#   "stiffness scale"      the size of the terms that were summed for that diagonal
#   "friction", "friction diagonal", "friction scale"   the same for C
#   "nonreciprocal"        the antisymmetric half of K, above the diagonal
#   "load"                 f
LawEntries = dict[str, PartGroup]
# Given rows i and columns j, it returns the size of the terms that were summed for the entries there.
_EntryScale = Callable[[Array, Array], Array]
_Half = Literal["symmetric", "antisymmetric", "whole"]


def law_entries(law: NewtonsLaw) -> LawEntries:
    """List the entries of K, C and f, leaving out couplings and loads that are only rounding noise."""
    row_scale = law.row_scale
    column_scale = law.column_scale
    oscillators = np.arange(row_scale.shape[-1])

    def stiffness_scale(i: Array, j: Array) -> Array:
        """Return the size of the terms summed for Kᵢⱼ or for Kⱼᵢ, whichever is larger."""
        if row_scale is column_scale:
            return row_scale.take(i, axis=-1) * row_scale.take(j, axis=-1)
        return np.maximum(row_scale[..., i] * column_scale[..., j], row_scale[..., j] * column_scale[..., i])

    def friction_scale(i: Array, j: Array) -> Array:
        """Return the size of the terms summed for Cᵢⱼ."""
        return np.sqrt(law.friction_scale[..., i] * law.friction_scale[..., j])

    def symmetric_entries(name: str, matrix: Matrix, half: _Half, scale: _EntryScale) -> LawEntries:
        """Return the three groups of entries for K or C: couplings, diagonal and the diagonal's scale."""
        diagonal = np.diagonal(matrix, axis1=-2, axis2=-1) if is_dense(matrix) else matrix.diagonal()
        return {
            name: _entries_above_diagonal(matrix, half, scale),
            f"{name} diagonal": PartGroup(oscillators[:, None], diagonal),
            f"{name} scale": PartGroup(oscillators[:, None], scale(oscillators, oscillators)),
        }

    if law.friction is None:  # a conservative K is symmetric already
        entries = symmetric_entries("stiffness", law.stiffness, "whole", stiffness_scale)
    else:
        entries = symmetric_entries("stiffness", law.stiffness, "symmetric", stiffness_scale)
        entries |= symmetric_entries("friction", law.friction, "symmetric", friction_scale)
        entries["nonreciprocal"] = _entries_above_diagonal(law.stiffness, "antisymmetric", stiffness_scale)
    if law.load.any():
        loads = zero_below_noise(law.load, row_scale * law.inflow_scale)
        entries["load"] = nonzero_part_group(oscillators[:, None], loads)
    return entries


def parts_from_entries(entries: LawEntries, drop: float = 0.0) -> Parts:
    """Return every part that the entries could call for, by kind. Some of them have the value 0.

    Couplings weaker than `drop` times the strongest are left out, and the anchors make up for them.
    """
    parts: Parts = {kind: entries[kind] for kind in ("nonreciprocal", "load") if kind in entries}
    for name in FAMILIES:
        if name in entries:
            parts |= _symmetric_parts(name, entries, drop)
    return {kind: parts[kind] for kind in LAWS if kind in parts and len(parts[kind].on)}


def _symmetric_parts(name: str, entries: LawEntries, drop: float) -> Parts:
    """Return the anchors, springs and levers if `name` is "stiffness", or their like for "friction"."""
    wall_kind, straight_kind, lever_kind = FAMILIES[name]
    pairs, couplings = entries[name]
    oscillators, diagonal = entries[f"{name} diagonal"]

    parts: Parts = {}
    coupling_sums: Array | float = 0.0
    if len(pairs):
        if drop:
            strongest = np.abs(couplings).max(axis=-1, keepdims=True)
            couplings = couplings * (np.abs(couplings) >= drop * strongest)
        parts[straight_kind] = PartGroup(pairs, np.maximum(couplings, 0))
        parts[lever_kind] = PartGroup(pairs, np.maximum(-couplings, 0))
        # A spring or a lever of strength k puts −k on the diagonal at each of its two ends.
        strengths = np.abs(couplings)
        at_first_ends = scatter_add(pairs[:, 0], strengths, len(oscillators))
        coupling_sums = at_first_ends + scatter_add(pairs[:, 1], strengths, len(oscillators))

    term_sizes = np.abs(entries[f"{name} scale"].values) + coupling_sums
    parts[wall_kind] = PartGroup(oscillators, zero_below_noise(-(diagonal + coupling_sums), term_sizes))
    return parts


def _entries_above_diagonal(matrix: Matrix, half: _Half, scale: _EntryScale) -> PartGroup:
    """Return the pairs i < j and their values in (M + Mᵀ)/2, (M − Mᵀ)/2 or M itself, as `half` says.

    Values that are rounding noise beside `scale` are left out.
    """
    sign = -1 if half == "antisymmetric" else 1
    if is_dense(matrix):
        i, j = _upper_triangle_indices(matrix.shape[-1])
        values = matrix[..., i, j]
        if half != "whole":
            values = (values + sign * matrix[..., j, i]) / 2
    else:
        if half != "whole":
            matrix = (matrix + sign * transposed(matrix)) / 2
        rows = np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))
        above = np.flatnonzero(rows < matrix.indices)
        i = rows.take(above)
        j = matrix.indices.take(above)
        values = matrix.data.take(above)
    return nonzero_part_group(np.stack([i, j], axis=1), zero_below_noise(values, scale(i, j)))


@lru_cache(maxsize=8)
def _upper_triangle_indices(size: int) -> tuple[Array, ...]:
    """Return the rows and the columns of the entries above the diagonal of a size × size matrix."""
    return np.triu_indices(size, 1)


def zero_below_noise(values: Array, scale: Array) -> Array:
    """Return the values, with 0 for each that is rounding noise in a sum of terms of the size `scale`."""
    return values * (np.abs(values) > ROUNDING_NOISE * scale)
