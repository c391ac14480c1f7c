"""ẏ = Ay for a constant A. Never through eigenvectors, which fail at an exceptional point."""

import math

import numpy as np

from qosc_mech import limits, progress
from qosc_mech.matrices import Array, Matrix, count_nonzero, dense, infinity_norm

TASK = "Exact solution"
# Radians of the fastest motion past which the usual methods round the slowest away.
STIFF = 1e4
_LARGEST_DENSE = 4096


def dense_is_cheaper(generator: Matrix, elapsed: Array, exponentials: int) -> bool:
    size = generator.shape[0]
    products = 6 * infinity_norm(generator) * elapsed[-1] + 30 * len(elapsed)
    sparse_work = products * (count_nonzero(generator) + 5 * size + 10_000)
    if size <= _LARGEST_DENSE and exponentials * size**3 / 2 < sparse_work:
        return True
    limits.OPERATIONS.check(sparse_work, "shorten the run to verify it")
    return False


def exponential(generator: Matrix, state: Array, elapsed: Array) -> Array:
    """e^(At)·state at each time."""
    from scipy.linalg import expm
    from scipy.sparse.linalg import expm_multiply

    steps = np.diff(elapsed, prepend=0.0)
    if len(steps) > 2 and np.ptp(steps[1:]) <= 4 * np.spacing(elapsed[-1]):
        steps[1:] = (elapsed[-1] - elapsed[0]) / (len(steps) - 1)
    as_dense = dense_is_cheaper(generator, elapsed, len(np.unique(steps)))
    transfer_of = _stiff_exponential if infinity_norm(generator) * elapsed[-1] > STIFF else expm
    result = np.empty((len(elapsed), *state.shape), complex)
    last_step = None
    transfer = None
    for index, step in enumerate(steps):
        progress.report(TASK, index / len(steps))
        if as_dense and step != last_step:
            last_step = step
            transfer = transfer_of(step * dense(generator))
        result[index] = state = transfer @ state if as_dense else expm_multiply(step * generator, state)
    return result


def _stiff_exponential(matrix: Array) -> Array:
    """Squares e^A − 1 in place of e^A, in which the 1 would swallow what a slow mode does in a short step."""
    squarings = max(0, math.ceil(math.log2(16 * infinity_norm(matrix) or 1.0)))
    short = matrix * 0.5**squarings
    unit = np.eye(len(matrix))
    change = short / 10
    for order in range(9, 0, -1):
        change = short @ (unit + change) / order
    for _ in range(squarings):
        change = change @ change + 2 * change
    return unit + change
