"""The positions at which a row of constant machines comes to rest, and their normal modes, are found here."""

from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array, infinity_norm, max_abs
from qosc_mech.mechanics.block_sparse import LOAD, STIFFNESS
from qosc_mech.mechanics.row import ApparatusRow

# A machine whose softest pivot is below this fraction of its squared rate is too near to having a free mode.
# Rounding would move its point of balance by more than about 1e-8.
_MIN_PIVOT = 1e-8
_MAX_SIZE_FOR_STACKED_CHOLESKY = 40  # Above this, LAPACK on one machine at a time is quicker.
# As fractions of the fastest rate, a mode that decays more slowly than this counts as undamped, and one that
# also turns more slowly counts as free. Undamped motion below the third counts as rounding.
_UNDAMPED_RATE = 1e-12
_FREE_RATE = 1e-9
_NEGLIGIBLE_MOTION = 1e-9


class Rest(NamedTuple):
    """A Rest says where one machine ends up."""

    x: Array | None  # None if it never comes to rest
    is_unique: bool  # False if a machine that starts elsewhere could rest elsewhere


def balance_forces(row: ApparatusRow) -> tuple[Array, Array]:
    """Return the positions at which Kx + f = 0, and a mask of the machines that have just one such balance.

    The parts must be reciprocal, so that −K is symmetric and has a Cholesky factorisation LLᵀ.
    """
    count = len(row.x0)
    stiffness = row.forces.summed(STIFFNESS, row.coefficients)  # rows × columns × machines
    load = row.forces.summed(LOAD, row.coefficients)
    if stiffness is None:
        return np.zeros(row.x0.shape), np.zeros(count, bool)
    x = np.zeros((row.size, count)) if load is None else load[:, 0]
    solve = _solve_stacked if row.size <= _MAX_SIZE_FOR_STACKED_CHOLESKY else _solve_each
    with np.errstate(all="ignore"):
        least_pivots = solve(np.negative(stiffness, out=stiffness), x)
    return x.T, least_pivots > _MIN_PIVOT * row.rates**2


def _solve_stacked(matrices: Array, x: Array) -> Array:
    """Solve A·x = b in place by Cholesky's method, and return each machine's least pivot.

    The machines are on the last axis. `x` holds b on entry. The lower triangle of `matrices` becomes L.
    """
    size = len(x)
    least_pivots = np.full(x.shape[1], np.inf)
    for j in range(size):
        column = matrices[j:, j]
        if j:
            column -= np.einsum("ikm,km->im", matrices[j:, :j], matrices[j, :j])
            x[j] -= np.einsum("km,km->m", matrices[j, :j], x[:j])
        np.minimum(least_pivots, column[0], out=least_pivots)
        column /= np.sqrt(column[0])
        x[j] /= column[0]
    for j in reversed(range(size)):
        x[j] -= np.einsum("km,km->m", matrices[j + 1 :, j], x[j + 1 :])
        x[j] /= matrices[j, j]
    return least_pivots


def _solve_each(matrices: Array, x: Array) -> Array:
    """Do what `_solve_stacked` does, one machine at a time. One with no factorisation gets the pivot 0."""
    from scipy.linalg import cho_factor, cho_solve

    least_pivots = np.zeros(x.shape[1])
    for machine in range(x.shape[1]):
        try:
            factor = cho_factor(matrices[:, :, machine], check_finite=False)
        except np.linalg.LinAlgError:
            continue
        x[:, machine] = cho_solve(factor, x[:, machine], check_finite=False)
        least_pivots[machine] = factor[0].diagonal().min() ** 2
    return least_pivots


def follow_to_rest(gain: Array, bias: Array, x0: Array) -> Rest:
    """Find where one machine comes to rest, even if it has free or undamped modes.

    A machine that is released with v = G·x + b keeps to that rule, so its velocity obeys v̇ = Gv. An ordered
    Schur decomposition of G separates the modes that decay from the rest. The machine comes to rest only if
    its velocity lies wholly in the former, and it then travels ∫v dt = −G⁻¹v within their subspace.
    """
    from scipy.linalg import schur, solve_triangular

    rate = infinity_norm(gain)
    triangle, basis, decaying = schur(gain, "complex", sort=lambda root: root.real < -_UNDAMPED_RATE * rate)
    velocity = basis.conj().T @ (gain @ x0 + bias)
    is_unique = not (np.abs(triangle.diagonal()[decaying:]) <= _FREE_RATE * rate).any()
    if max_abs(velocity[decaying:]) > _NEGLIGIBLE_MOTION * (rate * max_abs(x0) + max_abs(bias)):
        return Rest(None, is_unique)
    if not decaying:
        return Rest(x0, is_unique)
    travel = -solve_triangular(triangle[:decaying, :decaying], velocity[:decaying])
    return Rest(x0 + (basis[:, :decaying] @ travel).real, is_unique)


def mode_frequencies(row: ApparatusRow) -> Array:
    """Return the frequencies of machines in the Schrödinger picture, in rising order, as machines × levels.

    Each frequency belongs to two modes, and is listed once. If H is real, the masses for the real and for the
    imaginary parts of the ket form two equal machines, and only the first is needed.
    """
    levels = row.size // 2
    stiffness = row.forces.stacked(row.coefficients).stiffness
    if stiffness[:, :levels, levels:].any():
        return np.sqrt(np.linalg.eigvalsh(-stiffness)[:, ::2])
    return np.sqrt(np.linalg.eigvalsh(-stiffness[:, :levels, :levels]))
