"""Sum the forces of an apparatus's parts into one linear law, ẍ = Kx + Cẋ + f.

Parts are grouped by kind. A kind's law says what it senses (positions, velocities or nothing), and so
whether it adds to K, C or f. The law's pattern holds the sign with which each end of a part is pushed, for
each end that it senses. Each part adds that pattern, times its value, at the rows and columns of its ends,
just as a finite element adds to a stiffness matrix.

Parts are a stack if their values have one more axis in front, with a row for each time or for each trial.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qosc_mech.matrices import (
    ALWAYS_DENSE_SIZE,
    Array,
    Matrix,
    distinct_keys,
    infinity_norm,
    is_dense,
    nonzero_entries,
    scatter_add,
)
from qosc_mech.mechanics.parts import LAWS, Parts, Sense, all_values, with_values

_MAX_SPARSE_FILL = 0.1  # a matrix with a larger fraction of entries is stored dense


@dataclass(frozen=True, eq=False)
class Forces:
    """Forces holds the forces per unit mass in ẍ = Kx + Cẋ + f.

    Dense ones may be a stack, with one more axis in front. Note the signs: a restoring force makes K
    negative, and damping makes C negative.
    """

    stiffness: Matrix  # K
    friction: Matrix | None = None  # C
    load: Array | None = None  # f

    @property
    def size(self) -> int:
        """Return the number of oscillators."""
        return self.stiffness.shape[-1]

    @property
    def rate_bound(self) -> float:
        """Return an upper bound, √‖K‖ + ‖C‖, on the rate at which any mode turns, grows or decays."""
        return math.sqrt(infinity_norm(self.stiffness)) + infinity_norm(self.friction)

    def acceleration(self, x: Array, v: Array) -> Array:
        total = self.stiffness @ x
        if self.friction is not None:
            total += self.friction @ v
        if self.load is not None:
            total += self.load
        return total


def assemble_forces(parts: Parts, masses: Array, stack: tuple[int, ...] = ()) -> Forces:
    """Sum the parts into K, C and f. If their values are a stack, `stack` must be (rows,)."""
    size = len(masses)
    stiffness = _assemble_matrix(parts, "position", masses, stack)
    if stiffness is None:
        is_stored_dense = bool(stack) or size <= ALWAYS_DENSE_SIZE
        stiffness = np.zeros((*stack, size, size)) if is_stored_dense else sparse.csr_array((size, size))

    friction = _assemble_matrix(parts, "velocity", masses, stack)
    if friction is not None and is_dense(friction) != is_dense(stiffness):
        # The integrators combine the two, so they must be stored alike.
        stiffness = sparse.csr_array(stiffness)
        friction = sparse.csr_array(friction)

    load = None
    if "load" in parts:
        load = scatter_add(parts["load"].on[:, 0], parts["load"].values, size) / masses
    return Forces(stiffness, friction, load)


def _assemble_matrix(parts: Parts, sense: Sense, masses: Array, stack: tuple[int, ...]) -> Matrix | None:
    """Return K if `sense` is "position", or C if it is "velocity". Return None if no part adds to it."""
    contributing = {kind: group for kind, group in parts.items() if LAWS[kind].senses == sense}
    if not contributing:
        return None
    if stack:
        return _assemble_stack(contributing, masses)

    size = len(masses)
    rows, columns, values = _coordinate_entries(contributing, size)
    if (masses != 1).any():
        values /= masses[rows]
    if size <= ALWAYS_DENSE_SIZE or len(rows) > _MAX_SPARSE_FILL * size * size:
        return scatter_add(rows * size + columns, values, size * size).reshape(size, size)
    matrix = sparse.csr_array((values, (rows, columns)), shape=(size, size))
    matrix.eliminate_zeros()
    return matrix


def _coordinate_entries(parts: Parts, size: int) -> tuple[Array, Array, Array]:
    """Return the rows, columns and values that the parts add to a matrix of forces on `size` oscillators.

    The diagonal is summed here, which keeps the arrays short. Other entries may repeat.
    """
    oscillators = np.arange(size, dtype=np.int32)
    diagonal = np.zeros(size)
    rows = [oscillators]
    columns = [oscillators]
    values = [diagonal]  # which is filled in place below
    for kind, group in parts.items():
        for pushed_end, signs in enumerate(LAWS[kind].pattern):
            for sensed_end, sign in enumerate(signs):
                if pushed_end != sensed_end:
                    rows.append(group.on[:, pushed_end])
                    columns.append(group.on[:, sensed_end])
                    values.append(group.values if sign > 0 else -group.values)
                elif sign:
                    diagonal += sign * scatter_add(group.on[:, pushed_end], group.values, size)
    return (
        np.concatenate(rows, dtype=np.int32),
        np.concatenate(columns, dtype=np.int32),
        np.concatenate(values),
    )


def _assemble_stack(parts: Parts, masses: Array) -> Array:
    """Return a dense matrix for each row of a stack of parts, all of which sense the same thing.

    The matrix is linear in the values. So one product does it: the rows of values, times a sparse array
    whose row p is the flattened matrix that part p would give with the value 1.
    """
    size = len(masses)
    values = all_values(parts)  # rows × parts
    part_count = values.shape[1]
    (entries,) = force_entries(with_values(parts, np.ones(part_count)), masses).values()
    flat_indices = entries.rows * size + entries.columns
    unit_matrices = sparse.csr_array(
        (entries.values, (entries.owners, flat_indices)), shape=(part_count, size * size)
    )
    return np.ascontiguousarray(values @ unit_matrices).reshape(-1, size, size)


class ForceEntries(NamedTuple):
    """ForceEntries holds matrix entries in coordinate form that are yet to be summed.

    All four arrays have one length.
    """

    owners: Array  # the index of the part, or the matrix, that each entry comes from
    rows: Array
    columns: Array
    values: Array


def force_entries(parts: Parts, masses: Array) -> dict[Sense, ForceEntries]:
    """Return each part's entries in K, C and f, under the keys "position", "velocity" and "nothing".

    The owners number the parts kind after kind, as `each_part` lists them. A key with no parts is absent.
    """
    pieces: dict[Sense, list[ForceEntries]] = {}
    first_owner = 0
    for kind, (on, values) in parts.items():
        law = LAWS[kind]
        owners = np.arange(first_owner, first_owner + len(on))
        first_owner += len(on)
        for pushed_end, signs in enumerate(law.pattern):
            rows = on[:, pushed_end]
            for sensed_end, sign in enumerate(signs):
                if sign:
                    entries = ForceEntries(owners, rows, on[:, sensed_end], sign * values / masses[rows])
                    pieces.setdefault(law.senses, []).append(entries)
    return {sense: _concatenate_entries(entries) for sense, entries in pieces.items()}


def _concatenate_entries(pieces: list[ForceEntries]) -> ForceEntries:
    return ForceEntries(*map(np.concatenate, zip(*pieces, strict=True)))


def unit_force_matrices(parts: Parts, masses: Array) -> dict[Sense, Matrix]:
    """Return what each part would add to K, C and f if its value were 1, keyed as in `force_entries`.

    Each sparse matrix has a row for every part, and a column for every entry of K, C or f that some part
    touches. So a row of the parts' values, times that matrix, gives those entries.
    """
    part_count = len(all_values(parts))
    unit_parts = with_values(parts, np.ones(part_count))
    matrices = {}
    for sense, entries in force_entries(unit_parts, masses).items():
        flat_indices = entries.rows.astype(np.int64) * len(masses) + entries.columns
        touched, _, column_of_entry = distinct_keys(flat_indices)
        matrices[sense] = sparse.csr_array(
            (entries.values, (entries.owners, column_of_entry)), shape=(part_count, len(touched))
        )
    return matrices


def matrix_entries(matrices: Iterable[Matrix]) -> ForceEntries:
    """Return the nonzero entries of all the matrices, each with the index of its matrix as its owner."""
    pieces = []
    for index, matrix in enumerate(matrices):
        rows, columns, values = nonzero_entries(matrix)
        pieces.append(ForceEntries(np.full(len(rows), index), rows, columns, values))
    return _concatenate_entries(pieces)
