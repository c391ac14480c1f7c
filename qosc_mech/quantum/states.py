"""Compute observables and distances for a series of quantum states.

A series is an array of kets (samples × N) or of density matrices (samples × N × N), so its number of axes
tells which. Where two series are compared, `read` was read from the mechanical machine, and `exact` is
the exact solution at the same times.
"""

import numpy as np

from qosc_mech.matrices import Array, Matrix, adjoint, max_abs, nonzero_entries

_HERMITIAN_TOLERANCE = 1e-12  # as a fraction of an operator's largest entry
_RUNAWAY_DIFFERENCE = 1e3  # the entries of a true density matrix are at most 1


def populations(states: Array) -> Array:
    """Return the probability of each level, as samples × N."""
    if states.ndim == 2:
        return states.real**2 + states.imag**2
    return np.diagonal(states, axis1=1, axis2=2).real.copy()


def densities(states: Array) -> Array:
    """Return the states as density matrices: |ψ⟩⟨ψ| for kets, and density matrices as they are."""
    if states.ndim == 2:
        return states[:, :, None] * states[:, None, :].conj()
    return states


def complex_expectation(states: Array, operator: Matrix) -> Array:
    """Return ⟨operator⟩ at each sample, without the cost of finding out whether it is real."""
    if states.ndim == 2:
        return np.einsum("sn,ns->s", states.conj(), operator @ states.T)
    rows, columns, entries = nonzero_entries(operator)
    return states[:, columns, rows] @ entries  # Tr(ρA) = Σ ρⱼᵢ·Aᵢⱼ


def expectation(states: Array, operator: Matrix) -> Array:
    """Return ⟨operator⟩ at each sample: real for a Hermitian operator, and complex otherwise."""
    values = complex_expectation(states, operator)
    is_hermitian = max_abs(operator - adjoint(operator)) <= _HERMITIAN_TOLERANCE * max_abs(operator)
    return values.real if is_hermitian else values


def kets_from_densities(rhos: Array) -> Array:
    """Return ψ, up to its global phase, for each pure density matrix ρ = |ψ⟩⟨ψ|.

    Column k of ρ is ψ·ψₖ*. The column of the most populated level is the one least hurt by errors.
    """
    level_populations = populations(rhos)
    samples = np.arange(len(rhos))
    fullest_levels = level_populations.argmax(axis=1)
    peak_populations = np.maximum(level_populations[samples, fullest_levels], 1e-300)  # never divide by 0
    return rhos[samples, :, fullest_levels] / np.sqrt(peak_populations)[:, None]


def largest_differences(read: Array, exact: Array) -> Array:
    """Return the largest difference between entries at each sample, with nan counted as infinite.

    Kets are compared if both series are kets. If `read` holds density matrices, those are compared.
    """
    if exact.ndim != read.ndim:
        exact = densities(exact)
    largest = np.abs(read - exact).reshape(len(read), -1).max(axis=1)
    return np.nan_to_num(largest, nan=np.inf, posinf=np.inf)


def error_scales(states: Array) -> Array:
    """Return what an error is judged against at each sample: 1, or the norm of a state that has grown."""
    magnitudes = np.abs(states).reshape(len(states), -1)
    # Dividing by the peaks first keeps the squares from overflowing.
    peaks = np.maximum(magnitudes.max(axis=1, initial=0), 1)
    with np.errstate(invalid="ignore"):
        norms = peaks * np.linalg.norm(magnitudes / peaks[:, None], axis=1)
        return np.fmax(norms, 1)


def align_global_phase(kets: Array, others: Array) -> Array:
    """Return the kets, each with the global phase that brings it nearest to its partner in `others`."""
    with np.errstate(over="ignore", invalid="ignore"):
        overlaps = np.einsum("sn,sn->s", kets.conj(), others)
        return kets * np.exp(1j * np.angle(overlaps))[:, None]


def trace_distances(read: Array, exact: Array, size: float | None = None) -> Array:
    """Return the trace distance ½Tr|ρ − σ| between the two states at each sample, capped at 1.

    Each state is normalised first. Density matrices are divided by `size` instead if it is given, which
    serves deviation matrices, whose trace may be 0. A state that has run away, or holds nan, gives 1.
    """
    with np.errstate(all="ignore"):
        if read.ndim == exact.ndim == 2:
            return _trace_distances_of_kets(read, exact)

        difference = _normalised_densities(read, size) - _normalised_densities(exact, size)
        has_run_away = ~(np.abs(difference).max(axis=(1, 2)) < _RUNAWAY_DIFFERENCE)  # true for nan too
        difference[has_run_away] = 0
        if difference.shape[1] == 2 and not size:
            # A traceless 2×2 Hermitian matrix has the eigenvalues ± this, so no eigensolver is needed.
            distances = np.hypot(difference[:, 0, 0].real, np.abs(difference[:, 0, 1]))
        else:
            distances = np.abs(np.linalg.eigvalsh(difference)).sum(axis=1) / 2
        return np.where(has_run_away, 1, np.minimum(distances, 1))


def distances_without_normalising(read: Array, exact: Array) -> Array:
    """Return ½Tr|ρ − σ| + ½|Tr(ρ − σ)| at each sample, capped at 1, for states that may decay or grow.

    That generalised trace distance is the largest error in the probability of any outcome. It is taken
    relative to the exact trace where that has grown past 1. A state that has run away gives 1.
    """
    with np.errstate(all="ignore"):
        scales = np.maximum(populations(exact).sum(axis=1), 1)
        difference = (densities(read) - densities(exact)) / scales[:, None, None]
        has_run_away = ~(np.abs(difference).max(axis=(1, 2)) < _RUNAWAY_DIFFERENCE)  # true for nan too
        difference[has_run_away] = 0
        eigenvalues = np.linalg.eigvalsh(difference)
        distances = (np.abs(eigenvalues).sum(axis=1) + np.abs(eigenvalues.sum(axis=1))) / 2
        return np.where(has_run_away, 1, np.minimum(distances, 1))


def _trace_distances_of_kets(read: Array, exact: Array) -> Array:
    """Return √(1 − |⟨read|exact⟩|²) for the normalised kets, in a form that stays accurate when small."""
    read = read / np.linalg.norm(read, axis=1, keepdims=True)
    exact = exact / np.linalg.norm(exact, axis=1, keepdims=True)
    separation = np.linalg.norm(align_global_phase(read, exact) - exact, axis=1)
    return np.fmin(separation * np.sqrt(1 - separation**2 / 4), 1)


def _normalised_densities(states: Array, size: float | None) -> Array:
    """Return the states as density matrices, divided by `size` or, without one, by their own traces."""
    if size:
        return densities(states) / size
    traces = populations(states).sum(axis=1)
    return densities(states) / traces[:, None, None]
