"""The parts' force laws, summed into one linear law: ẍ = Kx + Cẋ + f."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qosc_mech.matrices import ALWAYS_DENSE, Array, Matrix, is_dense, norm, summed_at
from qosc_mech.mechanics import stacks
from qosc_mech.mechanics.parts import LAWS, Parts, Sense, all_values

_LARGEST_DENSE_STAMP = 16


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
    def top_rate(self) -> float:
        """A bound on how fast any mode turns, grows or decays."""
        return math.sqrt(norm(self.stiffness)) + norm(self.friction)

    def __getitem__(self, chosen: slice | Array) -> "Forces":
        """Some of a stack."""
        friction, load = (None if part is None else part[chosen] for part in (self.friction, self.load))
        return Forces(self.stiffness[chosen], friction, load)

    def acceleration(self, x: Array, v: Array) -> Array:
        total = self.stiffness @ x
        if self.friction is not None:
            total += self.friction @ v
        if self.load is not None:
            total += self.load
        return total


def assemble(parts: Parts, masses: Array, stack: tuple[int, ...] = ()) -> Forces:
    """Sum the parts. `stack` is the leading shape of their values, if they have one."""
    size = len(masses)
    stiffness = _matrix(parts, "position", masses, stack)
    if stiffness is None:
        small = stack or size <= ALWAYS_DENSE
        stiffness = np.zeros((*stack, size, size)) if small else sparse.csr_array((size, size))
    friction = _matrix(parts, "velocity", masses, stack)
    if friction is not None and is_dense(friction) != is_dense(stiffness):
        stiffness, friction = sparse.csr_array(stiffness), sparse.csr_array(friction)
    load = None
    if "load" in parts:
        load = summed_at(parts["load"].on[:, 0], parts["load"].values, size) / masses
    return Forces(stiffness, friction, load)


def _matrix(parts: Parts, senses: Sense, masses: Array, stack: tuple[int, ...]) -> Matrix | None:
    size, chosen = len(masses), {kind: group for kind, group in parts.items() if LAWS[kind].senses == senses}
    if not chosen:
        return None
    if stack:
        return _stacked(chosen, masses)
    # Each part adds its pattern, times its value, at the rows and columns of its ends.
    diagonal, everyone = np.zeros(size), np.arange(size, dtype=np.int32)
    entries = [(everyone, everyone, diagonal)]
    for kind, (on, values) in chosen.items():
        for pushed, signs in enumerate(LAWS[kind].pattern):
            for sensed, sign in enumerate(signs):
                if pushed != sensed:
                    entries.append((on[:, pushed], on[:, sensed], values if sign > 0 else -values))
                elif sign:
                    diagonal += sign * summed_at(on[:, pushed], values, size)
    rows, columns = (np.concatenate([entry[axis] for entry in entries], dtype=np.int32) for axis in (0, 1))
    values = np.concatenate([entry[2] for entry in entries])
    if (masses != 1).any():
        values /= masses[rows]
    if size <= ALWAYS_DENSE or len(rows) > 0.1 * size * size:
        return summed_at(rows * size + columns, values, size * size).reshape(size, size)
    matrix = sparse.csr_array((values, (rows, columns)), shape=(size, size))
    matrix.eliminate_zeros()
    return matrix


def _stacked(parts: Parts, masses: Array) -> Array:
    """The same sum as one product: a row of values times each part's stamp on the matrix."""
    size, values = len(masses), all_values(parts)
    listed = [(LAWS[kind].pattern, ends) for kind, group in parts.items() for ends in group.on.tolist()]
    owners, rows, columns, signs = np.array(
        [
            (owner, pushed, sensed, sign)
            for owner, (pattern, ends) in enumerate(listed)
            for pushed, row in zip(ends, pattern, strict=True)
            for sensed, sign in zip(ends, row, strict=True)
        ]
    ).T
    if size > _LARGEST_DENSE_STAMP:
        stamps = sparse.csr_array(
            (signs / masses[rows], (owners, rows * size + columns)), shape=(values.shape[1], size * size)
        )
        return np.ascontiguousarray(values @ stamps).reshape(-1, size, size)
    stamps = np.zeros((values.shape[1], size * size))
    stamps[owners, rows * size + columns] = signs / masses[rows]
    return stacks.mixed(stamps, values, size).reshape(-1, size, size)
