"""Integrate ẍ = Kx + Cẋ + f for any large apparatus, by the Taylor series method with adaptive steps.

Each derivative of x follows from the two before it by one sparse product. The step is then chosen from the
sizes of the terms, and the same series gives every sample that lies within the step.
"""

import math

import numpy as np
from scipy import sparse

from qosc_mech import progress
from qosc_mech.matrices import Array
from qosc_mech.mechanics.forces import Forces
from qosc_mech.mechanics.integrators.output_times import PROGRESS_LABEL

_ORDER = 30
_LARGEST_TERM = 30.0  # relative to the state; larger terms would cancel, and cost their sum too many digits
_TYPICAL_STEP = 5  # in radians of the fastest mode; about what those two numbers allow
_STEP_AT_REST = 1e6  # in the same units; if nothing moves, any long step will do
_POWERS = np.arange(_ORDER + 1)
_INVERSE_FACTORIALS = np.array([1 / math.factorial(k) for k in range(_ORDER + 2)])


def integrate(forces: Forces, x0: Array, v0: Array, times: Array, accuracy: float) -> tuple[Array, Array]:
    """Return the positions and the velocities, each times × oscillators, from x0 and v0 at time 0.

    `accuracy` is the relative error allowed in one step. If the motion overflows, later samples are inf.
    """
    size = forces.size
    # Time is counted as phase, in radians of the fastest mode, so that no derivative overflows.
    rate = _reference_rate(forces, times[-1])
    phases = times * rate
    # This is K, or K and C side by side. It acts on one derivative, or on two neighbours laid end to end.
    operator = sparse.csr_array(forces.stiffness) / rate**2
    if forces.friction is not None:
        operator = sparse.hstack([operator, sparse.csr_array(forces.friction) / rate], format="csr")
    operand_length = operator.shape[1]

    derivatives = np.empty((_ORDER + 2, size))  # row k is the k-th derivative of x with respect to phase
    end_to_end = derivatives.reshape(-1)  # a view of the same numbers
    derivatives[0] = x0
    derivatives[1] = v0 / rate
    positions, velocities = np.full((2, len(times), size), np.inf)
    phase = 0.0
    done = 0
    while done < len(times):
        progress.report(PROGRESS_LABEL, phase / phases[-1] if phase else 0)
        for k in range(_ORDER):
            derivatives[k + 2] = operator @ end_to_end[k * size : k * size + operand_length]
            if k == 0 and forces.load is not None:
                derivatives[2] += forces.load / rate**2

        derivative_norms = np.sqrt(np.einsum("kn,kn->k", derivatives, derivatives))
        step = _longest_step(derivative_norms, accuracy)
        if not step > 0:  # it is 0 or nan after an overflow
            break
        next_phase = min(phase + step, phases[-1])
        stop = int(np.searchsorted(phases, next_phase, side="right"))

        # Sum the series at each sample within the step, and last at the step's end.
        offsets = np.append(phases[done:stop], next_phase) - phase
        weights = offsets[:, None] ** _POWERS * _INVERSE_FACTORIALS[:-1]
        x = weights @ derivatives[:-1]
        v = weights @ derivatives[1:]
        positions[done:stop] = x[:-1]
        velocities[done:stop] = rate * v[:-1]

        derivatives[0] = x[-1]
        derivatives[1] = v[-1]
        phase = next_phase
        done = stop
    return positions, velocities


def _reference_rate(forces: Forces, duration: float) -> float:
    """Return a positive rate by which to scale time: the bound on the fastest mode's, unless that is 0."""
    rate = forces.rate_bound
    if rate:
        return rate
    return 1 / duration if duration else 1.0


def _longest_step(derivative_norms: Array, accuracy: float) -> float:
    """Return the longest step h that keeps every term ‖x⁽ᵏ⁾‖·hᵏ/k! within its bound.

    Relative to the state, the last two terms must be below `accuracy`, and the others below `_LARGEST_TERM`.
    Two are tested because every other derivative may vanish, as it does in a release from rest.
    """
    state_scale = derivative_norms[:3].max()
    if state_scale == 0:
        return _STEP_AT_REST
    orders = _POWERS + 1
    bounds = np.full(len(orders), _LARGEST_TERM)
    bounds[-2:] = accuracy
    # These are the terms for h = 1. The floor keeps the division below finite.
    unit_terms = np.maximum(derivative_norms[1:] / state_scale * _INVERSE_FACTORIALS[1:], 1e-280)
    return float(((bounds / unit_terms) ** (1 / orders)).min())


def estimate_products(rate: float, times: Array) -> float:
    """Estimate how many sparse products it takes to reach the times, if no mode is faster than `rate`."""
    step_count = rate * times[-1] / _TYPICAL_STEP + 1
    return _ORDER * step_count
