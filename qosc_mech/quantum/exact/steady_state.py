"""The state that a constant master equation tends to is found here, by inverse iteration."""

import numpy as np
from scipy import sparse

from qosc_mech.matrices import Array, infinity_norm, is_dense, max_abs
from qosc_mech.quantum import liouvillian
from qosc_mech.quantum.model import Model

# The shift s falls through these fractions of the Liouvillian's norm, until ρ stops changing.
_SHIFTS = 10.0 ** -np.arange(3, 14)
_ITERATIONS_PER_SHIFT = 4
_SETTLED_CHANGE = 1e-10


def long_time_limit(model: Model) -> Array:
    """Return the limit of ρ(t) for long times, from the model's own initial state.

    For ρ̇ = Lρ, the matrix s·(s − L)⁻¹ leaves every steady state as it is, and shrinks each mode whose
    rate is larger than s. Repeating it gives the right limit even if the steady state is not unique.
    """
    generator, _ = liouvillian.master_equation(model)
    rho = model.density.ravel().astype(complex)
    if model.has_constant_inflow:
        rho = np.append(rho, 1)
    norm = infinity_norm(generator)
    if not norm:
        return model.density
    for shift in norm * _SHIFTS:
        if is_dense(generator):
            solve = np.linalg.inv(shift * np.eye(len(rho)) - generator).dot
        else:
            from scipy.sparse.linalg import splu

            solve = splu(
                sparse.csc_array(shift * sparse.eye_array(len(rho)) - generator, dtype=complex)
            ).solve
        before = rho
        for _ in range(_ITERATIONS_PER_SHIFT):
            # This equals s·(s − L)⁻¹ρ, and its rounding shrinks with the change that it makes.
            rho = rho + solve(generator @ rho)
        if max_abs(rho - before) <= _SETTLED_CHANGE * model.state_scale:
            break
    return rho[: model.size**2].reshape(model.size, model.size)
