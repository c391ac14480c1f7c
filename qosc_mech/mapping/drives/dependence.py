"""Find a few operators among many, of which all the others are real linear combinations.

A pulse sequence may have a different operator for every phase, and yet on a qubit three of them span all.
The method is an interpolative decomposition: QR with column pivoting, on a random sketch of the operators.
"""

from collections.abc import Sequence

import numpy as np

from qosc_mech.matrices import Array, Matrix

_MAX_RANK = 256  # no dependence is sought among more independent operators than this
_SPARE_PROBES = 8  # these make it all but impossible for the sketch to lose a direction
_ROUNDING = 3e-14  # as a fraction of an operator's norm


def spanning_operators(operators: Sequence[Matrix], are_jumps: bool) -> tuple[Array, Array] | None:
    """Return the indices of the spanning operators, and the factors of those in each, as spanning × all.

    If `are_jumps`, it is the dissipators that are combined, which are linear in L ⊗ L*. The result is None
    if no operator can be spared.
    """
    from scipy.linalg import qr, solve_triangular

    max_rank = min(len(operators) - 1, _MAX_RANK)
    sketch = _sketch(operators, are_jumps, max_rank + _SPARE_PROBES)
    norms = np.hypot.reduce(sketch, axis=0)
    triangle, order = qr(sketch / norms, mode="r", pivoting=True)
    rank = int(np.count_nonzero(np.abs(triangle.diagonal()) > _ROUNDING))
    if rank > max_rank:
        return None

    factors = np.empty((rank, len(operators)))
    factors[:, order] = solve_triangular(triangle[:rank, :rank], triangle[:rank])
    spanning = order[:rank]
    factors[:, spanning] = np.eye(rank)
    factors[np.abs(factors) < _ROUNDING] = 0
    return spanning, factors * norms / norms[spanning, None]


def _sketch(operators: Sequence[Matrix], are_jumps: bool, probe_count: int) -> Array:
    """Return random real linear functions of the operators, or of L ⊗ L* for jumps, as functions × operators.

    They are made of the matrix elements u·Av between random vectors. The seed is fixed, so runs repeat.
    """
    left, right = np.random.default_rng(0).normal(size=(2, operators[0].shape[0], probe_count))
    elements = np.array([(left * (operator @ right)).sum(axis=0) for operator in operators]).T
    if are_jumps:
        elements = elements * np.roll(elements, 1, axis=0).conj()
    return np.vstack([elements.real, elements.imag])
