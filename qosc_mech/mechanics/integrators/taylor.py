"""For any large apparatus: a Taylor series of high order, its step chosen from its own last terms."""

import math

import numpy as np
from scipy import sparse

from qosc_mech import progress
from qosc_mech.matrices import Array
from qosc_mech.mechanics.forces import Forces
from qosc_mech.mechanics.integrators.output_times import PROGRESS_LABEL

_ORDER = 30
# Terms this much larger than their sum would lose it too many digits.
_LARGEST_TERM = 30.0
_POWERS = np.arange(_ORDER + 1)
_INVERSE_FACTORIALS = np.array([1 / math.factorial(k) for k in range(_ORDER + 2)])


def integrate(forces: Forces, x0: Array, v0: Array, times: Array, accuracy: float) -> tuple[Array, Array]:
    size = forces.size
    rate = forces.rate_bound or 1 / (times[-1] or 1.0)
    # Time is counted in radians of the fastest mode, so that no derivative overflows.
    phases = times * rate
    now = 0.0
    known = 0
    operator = sparse.csr_array(forces.stiffness) / rate**2
    if forces.friction is not None:
        operator = sparse.hstack([operator, sparse.csr_array(forces.friction) / rate], format="csr")
    sensed = operator.shape[1]
    derivatives = np.empty((_ORDER + 2, size))
    flat = derivatives.reshape(-1)
    derivatives[:2] = x0, v0 / rate
    positions, velocities = np.full((2, len(times), size), np.inf)
    while known < len(times):
        progress.report(PROGRESS_LABEL, now / phases[-1] if now else 0)
        for k in range(_ORDER):
            derivatives[k + 2] = operator @ flat[k * size : k * size + sensed]
            if k == 0 and forces.load is not None:
                derivatives[2] += forces.load / rate**2
        step = _step(np.sqrt(np.einsum("kn,kn->k", derivatives, derivatives)), accuracy)
        if not step > 0:  # overflow: the remaining samples stay infinite
            break
        reached = min(now + step, phases[-1])
        end = int(np.searchsorted(phases, reached, side="right"))
        weights = (np.append(phases[known:end], reached) - now)[:, None] ** _POWERS * _INVERSE_FACTORIALS[:-1]
        x = weights @ derivatives[:-1]
        v = weights @ derivatives[1:]
        positions[known:end] = x[:-1]
        velocities[known:end] = rate * v[:-1]
        derivatives[:2] = x[-1], v[-1]
        now = reached
        known = end
    return positions, velocities


def _step(lengths: Array, accuracy: float) -> float:
    scale = lengths[:3].max()
    if scale == 0:
        return 1e6
    allowed = np.full(_ORDER + 1, _LARGEST_TERM)
    allowed[-2:] = accuracy
    terms = np.maximum(lengths[1:] / scale * _INVERSE_FACTORIALS[1:], 1e-280)
    return float(((allowed / terms) ** (1 / (_POWERS + 1))).min())


def estimate_products(rate: float, times: Array) -> float:
    return _ORDER * (rate * times[-1] / 5 + 1)
