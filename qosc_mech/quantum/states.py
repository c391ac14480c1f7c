"""What can be asked of a series of states: kets (samples × N) or density matrices (samples × N × N)."""

import numpy as np
from scipy import sparse

from qosc_mech.matrices import Array, Matrix, adjoint, max_abs


def populations(states: Array) -> Array:
    if states.ndim == 2:
        return states.real**2 + states.imag**2
    return np.diagonal(states, axis1=1, axis2=2).real.copy()


def densities(states: Array) -> Array:
    return states[:, :, None] * states[:, None, :].conj() if states.ndim == 2 else states


def expectation(states: Array, operator: Matrix) -> Array:
    """⟨operator⟩ at each sample: real for a Hermitian operator, complex otherwise."""
    if states.ndim == 2:
        values = np.einsum("sn,ns->s", states.conj(), operator @ states.T)
    else:
        entries = sparse.coo_array(operator)
        values = states[:, entries.col, entries.row] @ entries.data
    return values.real if max_abs(operator - adjoint(operator)) <= 1e-12 * max_abs(operator) else values


def kets_from_densities(rhos: Array) -> Array:
    """ψ up to its global phase, from the column of ρ with the largest diagonal entry."""
    weights = populations(rhos)
    samples = np.arange(len(rhos))
    column = weights.argmax(axis=1)
    return rhos[samples, :, column] / np.sqrt(np.maximum(weights[samples, column], 1e-300))[:, None]


def largest_differences(read: Array, exact: Array) -> Array:
    """The largest difference at each sample: in ψ if both are kets, and otherwise in ρ."""
    difference = read - (exact if exact.ndim == read.ndim else densities(exact))
    return np.nan_to_num(np.abs(difference).reshape(len(read), -1).max(axis=1), nan=np.inf, posinf=np.inf)


def error_scales(states: Array) -> Array:
    """What an error is judged against at each sample: 1, or the length of a state that has grown."""
    flat = np.abs(states).reshape(len(states), -1)
    peaks = np.maximum(flat.max(axis=1, initial=0), 1)
    with np.errstate(invalid="ignore"):
        return np.fmax(peaks * np.linalg.norm(flat / peaks[:, None], axis=1), 1)


def align_global_phase(kets: Array, others: Array) -> Array:
    """The kets, each with the global phase that brings it nearest the other."""
    with np.errstate(over="ignore", invalid="ignore"):
        return kets * np.exp(1j * np.angle(np.einsum("sn,sn->s", kets.conj(), others)))[:, None]


def trace_distances(read: Array, exact: Array, size: float | None = None) -> Array:
    """Between the normalised states, or those divided by `size`. One that is no state at all counts as 1."""
    with np.errstate(all="ignore"):
        if read.ndim == exact.ndim == 2:
            read, exact = (one / np.linalg.norm(one, axis=1, keepdims=True) for one in (read, exact))
            apart = np.linalg.norm(align_global_phase(read, exact) - exact, axis=1)
            return np.fmin(apart * np.sqrt(1 - apart**2 / 4), 1)
        read, exact = (
            densities(one) / (size or populations(one).sum(axis=1)[:, None, None]) for one in (read, exact)
        )
        difference = read - exact
        is_lost = ~(np.abs(difference).max(axis=(1, 2)) < 1e3)
        difference[is_lost] = 0
        if difference.shape[1] == 2 and not size:
            return np.where(
                is_lost, 1, np.minimum(np.hypot(difference[:, 0, 0].real, np.abs(difference[:, 0, 1])), 1)
            )
        return np.where(is_lost, 1, np.minimum(np.abs(np.linalg.eigvalsh(difference)).sum(axis=1) / 2, 1))
