"""Stacks of small matrices, with the stack's axis first.

BLAS spends more on starting a tiny product than on doing it. So the tiniest matrices are stored with
the stack's axis last in memory, where NumPy can work along it in long runs.
"""

import numpy as np

from qosc_mech.matrices import Array

_TINY = 4


def empty(count: int, shape: tuple[int, ...], size: int, depth: int | None = None) -> Array:
    """For an apparatus of `size` oscillators. With a depth, that many stacks."""
    outer = () if depth is None else (depth,)
    if size > _TINY:
        return np.empty((*outer, count, *shape))
    return np.empty((*outer, *shape, count)).transpose(
        *range(len(outer)), -1, *range(len(outer), len(outer) + len(shape))
    )


def combined(weights: Array, several: Array) -> Array:
    """For each row of weights, that combination of several stacks of matrices."""
    is_last = several.strides[1] == several.itemsize
    in_memory = several.transpose(0, 2, 3, 1) if is_last else several
    sums = (weights @ in_memory.reshape(len(several), -1)).reshape(len(weights), *in_memory.shape[1:])
    return sums.transpose(0, 3, 1, 2) if is_last else sums


def mixed(table: Array, weights: Array, size: int) -> Array:
    """weights @ table, stored to suit."""
    return weights @ table if size > _TINY else (table.T @ weights.T).T


def product(left: Array, right: Array, out: Array | None = None) -> Array:
    if left.strides[0] == left.itemsize or right.shape[2] == 1:
        return np.einsum("sik,skj->sij", left, right, out=out)
    return np.matmul(left, right, out=out)


def applied(matrices: Array, vectors: Array) -> Array:
    return np.einsum("sij,sj->si", matrices, vectors)


def chained(matrices: Array, state: Array) -> Array:
    """The state before the first matrix and after each. Pairing them keeps the loop out of Python."""
    states = np.empty((len(state), len(matrices) + 1)).T
    if len(matrices) <= 8 or len(state) > 32:
        states[0] = state
        for index, matrix in enumerate(matrices, 1):
            states[index] = state = matrix @ state
        return states
    states[::2] = chained(product(matrices[1::2], matrices[:-1:2]), state)
    states[1::2] = applied(matrices[::2], states[:-1:2])
    return states
