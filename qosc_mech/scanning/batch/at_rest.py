"""The positions at which a row of constant machines comes to rest, and their normal modes, are found here."""

from typing import NamedTuple

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.matrices import EPSILON, Array, infinity_norm, max_abs
from qosc_mech.mechanics.block_sparse import LOAD, STIFFNESS
from qosc_mech.mechanics.row import ApparatusRow

# A machine whose softest pivot is below this fraction of its squared rate is too near to having a free mode.
# Rounding would move its point of balance by more than about 1e-8.
_MIN_PIVOT = 1e-8
_MAX_SIZE_FOR_STACKED_CHOLESKY = 40  # Above this, LAPACK on one machine at a time is quicker.
_UNDAMPED_RATE = 1e-13  # A mode that decays at less than this fraction of the fastest rate is undamped.
_ROUNDING = 4e-15  # A rate below this fraction of the fastest decay counts as rounding.
_MAX_UNCERTAINTY = 5e-7  # of the position of rest, from rounding
_NEGLIGIBLE_MOTION = 1e-6
_NEVER_RESTS = (
    'the machine never comes to rest, since its start excites a mode that does not decay; ask for "mean"'
)
_TOO_SLOW = (
    "its slowest decay is so far below its other rates that rounding would decide where it comes to rest; "
    'ask for "end" of a run of the length that matters'
)


class Rest(NamedTuple):
    """A Rest says where one machine ends up."""

    x: Array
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


def follow_to_rest(gain: Array, bias: Array, x0: Array, is_stable: bool) -> Rest:
    """Find where one machine comes to rest, even if it has slow, free or undamped modes.

    A machine that is released with v = G·x + b keeps to that rule, so it can rest only where G·x + b = 0.
    Each free mode of G conserves a sum of the positions, and those sums pick one such place. They come from a
    singular value decomposition, with each row of G scaled to 1, so that a fast row cannot hide a slow one.
    `is_stable` says that every mode decays if none is free. A QoscError says why there is no answer.
    """
    fastest_decay = infinity_norm(gain + gain.T) / 2
    rate = fastest_decay or infinity_norm(gain) or 1.0
    row_sizes = np.abs(gain).max(axis=1)
    row_sizes[row_sizes <= _ROUNDING * rate] = rate
    scaled_gain = gain / row_sizes[:, None]
    left_vectors, singular_values, _ = np.linalg.svd(scaled_gain)
    is_free = singular_values <= _ROUNDING
    is_unique = not is_free.any()

    uncertainty = EPSILON / singular_values[~is_free].min(initial=1.0)
    conserved, triangle = np.linalg.qr(left_vectors[:, is_free] / row_sizes[:, None])
    if not is_unique:  # Undoing the scaling magnifies the rounding in the conserved sums.
        uncertainty /= row_sizes.min() * np.abs(triangle.diagonal()).min()
    if uncertainty > _MAX_UNCERTAINTY:
        raise QoscError(_TOO_SLOW)

    equations = np.vstack([scaled_gain, conserved.T])
    targets = np.append(-(gain @ x0 + bias) / row_sizes, np.zeros(is_free.sum()))
    travel = np.linalg.lstsq(equations, targets, rcond=_ROUNDING / 10)[0]
    size = max(max_abs(x0), max_abs(travel))
    drifts = max_abs(equations @ travel - targets) > _NEGLIGIBLE_MOTION * size
    is_sure_to_settle = is_stable and is_unique
    if drifts or not (is_sure_to_settle or _undamped_part(gain, travel) <= _NEGLIGIBLE_MOTION * size):
        raise QoscError(_NEVER_RESTS)
    return Rest(x0 + travel, is_unique)


def _undamped_part(gain: Array, displacement: Array) -> float:
    """Return how much of a displacement lies outside the modes of G that decay, by ordered Schur vectors."""
    from scipy.linalg import schur

    least_decay = _UNDAMPED_RATE * infinity_norm(gain)
    _, basis, decaying = schur(gain, "complex", sort=lambda root: root.real < -least_decay)
    return max_abs(basis[:, decaying:].conj().T @ displacement)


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
