"""The parts' force laws, summed into one linear law: ẍ = Kx + Cẋ + f."""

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
    infinity_norm,
    is_dense,
    nonzero_entries,
    scatter_add,
)
from qosc_mech.mechanics.parts import LAWS, Parts, Sense, all_values, with_values


@dataclass(frozen=True, eq=False)
class Forces:
    """Forces per unit mass. Dense ones may be a stack, with one more axis in front."""

    stiffness: Matrix  # K
    friction: Matrix | None = None  # C
    load: Array | None = None  # f

    @property
    def size(self) -> int:
        return self.stiffness.shape[-1]

    @property
    def rate_bound(self) -> float:
        """A bound on how fast any mode turns, grows or decays."""
        return math.sqrt(infinity_norm(self.stiffness)) + infinity_norm(self.friction)

    def acceleration(self, x: Array, v: Array) -> Array:
        total = self.stiffness @ x
        if self.friction is not None:
            total += self.friction @ v
        if self.load is not None:
            total += self.load
        return total


def assemble_forces(parts: Parts, masses: Array, stack: tuple[int, ...] = ()) -> Forces:
    """Sum the parts. `stack` is the leading shape of their values, if they have one."""
    size = len(masses)
    stiffness = _matrix(parts, "position", masses, stack)
    if stiffness is None:
        small = stack or size <= ALWAYS_DENSE_SIZE
        stiffness = np.zeros((*stack, size, size)) if small else sparse.csr_array((size, size))
    friction = _matrix(parts, "velocity", masses, stack)
    if friction is not None and is_dense(friction) != is_dense(stiffness):
        stiffness = sparse.csr_array(stiffness)
        friction = sparse.csr_array(friction)
    load = None
    if "load" in parts:
        load = scatter_add(parts["load"].on[:, 0], parts["load"].values, size) / masses
    return Forces(stiffness, friction, load)


def _matrix(parts: Parts, senses: Sense, masses: Array, stack: tuple[int, ...]) -> Matrix | None:
    size = len(masses)
    chosen = {kind: group for kind, group in parts.items() if LAWS[kind].senses == senses}
    if not chosen:
        return None
    if stack:
        return _stacked(chosen, masses)
    # Each part adds its pattern, times its value, at the rows and columns of its ends.
    diagonal = np.zeros(size)
    everyone = np.arange(size, dtype=np.int32)
    entries = [(everyone, everyone, diagonal)]
    for kind, (on, values) in chosen.items():
        for pushed, signs in enumerate(LAWS[kind].pattern):
            for sensed, sign in enumerate(signs):
                if pushed != sensed:
                    entries.append((on[:, pushed], on[:, sensed], values if sign > 0 else -values))
                elif sign:
                    diagonal += sign * scatter_add(on[:, pushed], values, size)
    rows, columns = (np.concatenate([entry[axis] for entry in entries], dtype=np.int32) for axis in (0, 1))
    values = np.concatenate([entry[2] for entry in entries])
    if (masses != 1).any():
        values /= masses[rows]
    if size <= ALWAYS_DENSE_SIZE or len(rows) > 0.1 * size * size:
        return scatter_add(rows * size + columns, values, size * size).reshape(size, size)
    matrix = sparse.csr_array((values, (rows, columns)), shape=(size, size))
    matrix.eliminate_zeros()
    return matrix


def _stacked(parts: Parts, masses: Array) -> Array:
    """The same sum as one product: a row of values times each part's stamp on the matrix."""
    size = len(masses)
    values = all_values(parts)
    (terms,) = force_entries(with_values(parts, np.ones(values.shape[1])), masses).values()
    places = terms.owners, terms.rows * size + terms.columns
    stamps = sparse.csr_array((terms.values, places), shape=(values.shape[1], size * size))
    return np.ascontiguousarray(values @ stamps).reshape(-1, size, size)


class ForceEntries(NamedTuple):
    """Entries of a force law that are yet to be summed, each with the number of what it comes from."""

    owners: Array
    rows: Array
    columns: Array
    values: Array


def force_entries(parts: Parts, masses: Array) -> dict[Sense, ForceEntries]:
    """By what they sense. The owners are the parts, in the order of `each_part`."""
    found: dict[Sense, list[ForceEntries]] = {}
    first = 0
    for kind, (on, values) in parts.items():
        law = LAWS[kind]
        owners = np.arange(first, first := first + len(on))
        found.setdefault(law.senses, []).extend(
            ForceEntries(owners, on[:, pushed], on[:, sensed], sign * values / masses[on[:, pushed]])
            for pushed, signs in enumerate(law.pattern)
            for sensed, sign in enumerate(signs)
            if sign
        )
    return {
        sense: ForceEntries(*map(np.concatenate, zip(*terms, strict=True))) for sense, terms in found.items()
    }


def unit_force_matrices(parts: Parts, masses: Array) -> dict[Sense, Matrix]:
    """By what they sense: parts × the entries of the law that any of them touches, for unit values."""
    count = len(all_values(parts))
    stamps = {}
    for sense, (owners, rows, columns, values) in force_entries(
        with_values(parts, np.ones(count)), masses
    ).items():
        places, place_of = np.unique(rows.astype(np.int64) * len(masses) + columns, return_inverse=True)
        stamps[sense] = sparse.csr_array((values, (owners, place_of)), shape=(count, len(places)))
    return stamps


def matrix_entries(matrices: Iterable[Matrix]) -> ForceEntries:
    """Their entries, each owned by the number of its matrix."""
    found = [nonzero_entries(matrix) for matrix in matrices]
    owners = np.repeat(np.arange(len(found)), [len(rows) for rows, _, _ in found])
    return ForceEntries(owners, *map(np.concatenate, zip(*found, strict=True)))
