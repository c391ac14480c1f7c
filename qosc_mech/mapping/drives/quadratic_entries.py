"""This module finds the entries of Newton's law for a driven flow, once for all values of its coefficients.

The flow ṙ = Γr + F has Γ = Σ cₐΓₐ and F = Σ cₐFₐ, where c₀ = 1 and the other coefficients cₐ vary in time.
A form makes the matrix S = Σ cₐSₐ from Γ. Newton's law ẍ = Kx + Cẋ + f has K = −SΓ, C = Γ + S and f = −SF,
so it is quadratic in the coefficients. A smooth drive adds Γ̇ to K and Ḟ to f. The time derivatives of the
varying coefficients then follow them, as further coefficients.

The entries that one product cₐ·c_b multiplies are a group. With n coefficients, c₀ included, and a ≤ b, the
group's number is a·n + b. So an entry that is linear in c_b is in group b.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qosc_mech import limits
from qosc_mech.mapping.flow import Flow
from qosc_mech.mapping.forms import TOO_MANY_PARTS_ADVICE, Form
from qosc_mech.matrices import ROUNDING_NOISE, Array, distinct_keys, nonzero_entries
from qosc_mech.mechanics.forces import ForceEntries, matrix_entries

# BLAS does hundreds of multiplications in the time of one sparse one, and a sparse product takes as long to
# start as about two million of them.
_SPARSE_COST_PER_TERM = 200
_SPARSE_STARTING_COST = 2**21


class GroupedEntries(NamedTuple):
    """GroupedEntries lists a matrix's entries, each in a group.

    Several may lie in one place. For a vector, columns = rows.
    """

    groups: Array
    rows: Array
    columns: Array
    values: Array
    scales: Array  # the size of the terms that each value was summed from

    def select(self, mask: Array) -> "GroupedEntries":
        """Return the entries that the mask marks."""
        (indices,) = mask.nonzero()
        return GroupedEntries(*[field[indices] for field in self])

    def followed_by(self, other: "GroupedEntries") -> "GroupedEntries":
        """Return these entries and then the others, in one list."""
        return GroupedEntries(*map(np.append, self, other))

    def above_noise(self) -> "GroupedEntries":
        """Return the entries whose values are more than rounding noise beside their scales."""
        return self.select(np.abs(self.values) > ROUNDING_NOISE * self.scales)


class _CoordinateMatrix(NamedTuple):
    """A _CoordinateMatrix holds a sparse matrix as a list of its entries, with no two in one place."""

    rows: Array
    columns: Array
    values: Array
    shape: tuple[int, int]

    def to_sparse(self) -> sparse.csr_array:
        return sparse.csr_array((self.values, (self.rows, self.columns)), self.shape)

    def to_dense(self) -> Array:
        matrix = np.zeros(self.shape)
        matrix[self.rows, self.columns] = self.values
        return matrix


class LawExpansion:
    """A LawExpansion expands K, C and f in products of the coefficients."""

    def __init__(self, flows: list[Flow], form: Form, is_conservative: bool, with_derivatives: bool) -> None:
        """Take the flows (Γₐ, Fₐ), the constant one first.

        `is_conservative` says that every Γₐ is antisymmetric, so that S = −Γ and there is no friction.
        `with_derivatives` adds the terms Γ̇ and Ḟ.
        """
        self._size = len(flows[0].inflow)
        self._flow_count = len(flows)
        self._is_conservative = is_conservative
        self._with_derivatives = with_derivatives
        self.coefficient_count = 2 * len(flows) - 1 if with_derivatives else len(flows)

        # The entries of all the Γₐ, Sₐ and Fₐ. The "owner" of an entry is the index a of its flow.
        generators = [flow.generator for flow in flows]
        self._gamma = matrix_entries(generators)
        if is_conservative:
            self._s = self._gamma._replace(values=-self._gamma.values)
        else:
            self._s = matrix_entries(map(form.error_generator, generators))
        owners, rows, values = nonzero_entries(np.array([flow.inflow for flow in flows]))
        self._inflow = ForceEntries(owners, rows, rows, values)

        # Rounding is judged against these.
        self._s_row_norms = self._norms(self._s, self._s.rows)
        self._gamma_column_norms = self._norms(self._gamma, self._gamma.columns)

    def _norms(self, entries: ForceEntries, indices: Array) -> Array:
        """Return the Euclidean norm of each row or column of each flow's matrix, one flow after another.

        `indices` holds the entries' rows for the norms of rows, or their columns for those of columns.
        """
        places = entries.owners * self._size + indices
        return np.sqrt(np.bincount(places, entries.values**2, self._flow_count * self._size))

    def entries_by_kind(self) -> dict[str, GroupedEntries]:
        """Return the law's entries that are above rounding noise, under these keys where they apply.

        "stiffness" and "friction" are the symmetric halves of K and C above the diagonal, and "stiffness
        diagonal" and "friction diagonal" are their diagonals. "nonreciprocal" is the antisymmetric half of
        K, and "load" is f.
        """
        stiffness, load = self._product_entries()
        if self._with_derivatives:
            stiffness = stiffness.followed_by(self._derivative_entries(self._gamma))
            load = load.followed_by(self._derivative_entries(self._inflow))

        is_symmetric = self._is_conservative and not self._with_derivatives
        entries = self._split_by_symmetry(stiffness, "stiffness", None if is_symmetric else "nonreciprocal")
        if not self._is_conservative:
            entries |= self._split_by_symmetry(self._friction_entries(), "friction", None)
        if len(load.values):
            entries["load"] = load.above_noise()
        return entries

    def _product_entries(self) -> tuple[GroupedEntries, GroupedEntries]:
        """Return the entries of −SₐΓ_b, which belong to K, and of −SₐF_b, which belong to f, for all a, b.

        One matrix product gives them all. Its left factor is the Sₐ one below the other. Its right factor
        is the Γ_b side by side, and then the F_b as one column each.
        """
        s = self._s
        gamma = self._gamma
        inflow = self._inflow
        size = self._size
        stacked_size = self._flow_count * size
        left = _CoordinateMatrix(s.owners * size + s.rows, s.columns, s.values, (stacked_size, size))
        right = _CoordinateMatrix(
            rows=np.concatenate([gamma.rows, inflow.rows]),
            columns=np.concatenate([gamma.owners * size + gamma.columns, stacked_size + inflow.owners]),
            values=np.concatenate([gamma.values, inflow.values]),
            shape=(size, stacked_size + self._flow_count),
        )
        rows, columns, values = _nonzero_entries_of_product(left, right)

        inflow_norms = np.bincount(inflow.owners, np.abs(inflow.values), self._flow_count)
        column_norms = np.append(self._gamma_column_norms, inflow_norms)
        scales = self._s_row_norms[rows] * column_norms[columns]

        is_load = columns >= stacked_size
        a, i = np.divmod(rows, size)
        b, j = np.divmod(columns, size)
        b = np.where(is_load, columns - stacked_size, b)
        j = np.where(is_load, i, j)
        groups = np.minimum(a, b) * self.coefficient_count + np.maximum(a, b)
        entries = GroupedEntries(groups, i, j, -values, scales)
        return entries.select(~is_load), entries.select(is_load)

    def _derivative_entries(self, entries: ForceEntries) -> GroupedEntries:
        """Return the entries of Γ̇ = Σ ċₐΓₐ given those of the Γₐ, or of Ḟ given those of the Fₐ."""
        index_of_derivative = entries.owners + self._flow_count - 1
        values = entries.values
        grouped = GroupedEntries(index_of_derivative, entries.rows, entries.columns, values, np.abs(values))
        return grouped.select(entries.owners > 0)  # c₀ is constant

    def _friction_entries(self) -> GroupedEntries:
        """Return the entries of C = Γ + S. Those of Γ and of S are listed apart, with half the scale each."""
        owners, rows, columns, values = map(np.append, self._gamma, self._s)
        norms = self._gamma_column_norms
        scales = np.sqrt(norms[owners * self._size + rows] * norms[owners * self._size + columns])
        return GroupedEntries(owners, rows, columns, values, scales / 2)

    def _split_by_symmetry(
        self, entries: GroupedEntries, name: str, antisymmetric_name: str | None
    ) -> dict[str, GroupedEntries]:
        """Sum the entries of a matrix M within each group, and split them for the different kinds of part.

        The result has (M + Mᵀ)/2 above the diagonal under `name`, the diagonal under "`name` diagonal", and
        (M − Mᵀ)/2 above the diagonal under `antisymmetric_name`, if that is given. Noise is left out.
        """
        groups, rows, columns, values, scales = entries
        lower = np.minimum(rows, columns)
        upper = np.maximum(rows, columns)
        # Mᵢⱼ and Mⱼᵢ of one group get the same key, and so are summed into the same slot.
        keys = (groups * self._size + lower) * self._size + upper
        _, first, slots = distinct_keys(keys)
        places = (groups[first], lower[first], upper[first])
        is_diagonal = lower[first] == upper[first]
        shares = np.where(is_diagonal, 1.0, 0.5)  # A slot off the diagonal holds the sum of two entries.
        symmetric_values = shares * np.bincount(slots, values)
        slot_scales = shares * np.bincount(slots, scales)

        def above_noise(slot_values: Array) -> GroupedEntries:
            return GroupedEntries(*places, slot_values, slot_scales).above_noise()

        split = {name: above_noise(np.where(is_diagonal, 0, symmetric_values))}
        if antisymmetric_name is not None:
            split[antisymmetric_name] = above_noise(np.bincount(slots, values * np.sign(columns - rows)) / 2)
        split[f"{name} diagonal"] = above_noise(np.where(is_diagonal, symmetric_values, 0))
        return split


def _nonzero_entries_of_product(
    left: _CoordinateMatrix, right: _CoordinateMatrix
) -> tuple[Array, Array, Array]:
    """Return the rows, columns and values of left·right, multiplied densely or sparsely as is quicker.

    A product whose entries would call for too many parts is refused before it is made.
    """
    height, inner = left.shape
    width = right.shape[1]
    entries_per_column = np.bincount(left.columns, minlength=inner)
    entries_per_row = np.bincount(right.rows, minlength=inner)
    term_count = entries_per_column @ entries_per_row.astype(float)
    # One part supplies two entries, and most entries are the sum of two terms or more.
    limits.PARTS.check(min(term_count / 4, height * width / 2), TOO_MANY_PARTS_ADVICE)

    if height * inner * width > _SPARSE_COST_PER_TERM * term_count + _SPARSE_STARTING_COST:
        return nonzero_entries(left.to_sparse() @ right.to_sparse())
    return nonzero_entries(left.to_dense() @ right.to_dense())
