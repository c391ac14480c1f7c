"""Solve ẏ = Ay for a constant matrix A, the generator, by the matrix exponential.

Eigenvectors are never used, since a non-Hermitian A lacks a full set of them at an exceptional point.
"""

import math

import numpy as np

from qosc_mech import limits, progress
from qosc_mech.matrices import Array, Matrix, count_nonzero, dense, infinity_norm

PROGRESS_LABEL = "Exact solution"
# A run is stiff if its fastest motion turns through more radians than this. The usual methods then lose
# the slowest motion to rounding.
STIFF_PHASE = 1e4
_MAX_DENSE_SIZE = 4096  # a dense complex matrix of this size takes 256 MiB
# A Taylor series of this order is exact to rounding for a matrix whose norm is at most 1/16.
_TAYLOR_ORDER = 10
_TAYLOR_NORM = 1 / 16


def dense_is_cheaper(generator: Matrix, elapsed: Array, exponential_count: int) -> bool:
    """Return whether that many dense exponentials cost less than reaching the times by sparse products.

    If they do not, and the sparse products are too many as well, the run is refused.
    """
    size = generator.shape[0]
    # These are rough costs: products for each radian and for each sample, and multiply-adds for each
    # product with its vector work and the overhead of a call. They decide only the speed.
    products = 6 * infinity_norm(generator) * elapsed[-1] + 30 * len(elapsed)
    sparse_work = products * (count_nonzero(generator) + 5 * size + 10_000)
    dense_work = exponential_count * size**3 / 2
    if size <= _MAX_DENSE_SIZE and dense_work < sparse_work:
        return True
    limits.OPERATIONS.check(sparse_work, "shorten the run to verify it")
    return False


def apply_exponential(generator: Matrix, state: Array, elapsed: Array) -> Array:
    """Return e^(At)·state for each t in the increasing times `elapsed`, stacked along a new first axis.

    The state may be a vector or a matrix. It is carried from each time to the next.
    """
    from scipy.linalg import expm
    from scipy.sparse.linalg import expm_multiply

    steps = np.diff(elapsed, prepend=0.0)
    if len(steps) > 2 and np.ptp(steps[1:]) <= 4 * np.spacing(elapsed[-1]):
        # The steps differ only by rounding. Made equal, they can share one exponential.
        steps[1:] = (elapsed[-1] - elapsed[0]) / (len(steps) - 1)
    use_dense = dense_is_cheaper(generator, elapsed, len(np.unique(steps)))
    is_stiff = infinity_norm(generator) * elapsed[-1] > STIFF_PHASE
    dense_exponential = _stiff_exponential if is_stiff else expm

    result = np.empty((len(elapsed), *state.shape), complex)
    for index, step in enumerate(steps):
        progress.report(PROGRESS_LABEL, index / len(steps))
        if use_dense:
            if index == 0 or step != steps[index - 1]:
                step_matrix = dense_exponential(step * dense(generator))
            state = step_matrix @ state
        else:
            state = expm_multiply(step * generator, state)
        result[index] = state
    return result


def _stiff_exponential(matrix: Array) -> Array:
    """Return e^A by scaling and squaring, in a way that keeps slow modes accurate beside fast ones.

    It works on D = e^A − 1, which doubles its step as D ← D² + 2D. In e^A itself the 1 would swallow the
    little that a slow mode does in a short step.
    """
    norm = infinity_norm(matrix)
    squarings = math.ceil(math.log2(norm / _TAYLOR_NORM)) if norm > _TAYLOR_NORM else 0
    scaled = matrix * 0.5**squarings
    identity = np.eye(len(matrix))

    change = scaled / _TAYLOR_ORDER
    for order in range(_TAYLOR_ORDER - 1, 0, -1):  # Horner's rule
        change = scaled @ (identity + change) / order
    for _ in range(squarings):
        change = change @ change + 2 * change
    return identity + change
