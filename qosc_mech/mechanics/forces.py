"""The parts' force laws, summed into one linear law: ẍ = Kx + Cẋ + f."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qosc_mech.matrices import ALWAYS_DENSE, Array, Matrix, is_dense, norm, summed_at
from qosc_mech.mechanics.parts import LAWS, Parts, Sense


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
    size = len(masses)
    entries = [
        (group.on[:, pushed], group.on[:, sensed], sign * group.values)
        for kind, group in parts.items()
        if LAWS[kind].senses == senses
        for pushed, signs in enumerate(LAWS[kind].pattern)
        for sensed, sign in enumerate(signs)
        if sign
    ]
    if not entries:
        return None
    rows, columns, values = (np.concatenate(column, axis=-1) for column in zip(*entries, strict=True))
    if (masses != 1).any():
        values = values / masses[rows]
    if stack or size <= ALWAYS_DENSE or len(rows) > 0.2 * size * size:
        return summed_at(rows * size + columns, values, size * size).reshape(*stack, size, size)
    return sparse.csr_array((values, (rows, columns)), shape=(size, size))
