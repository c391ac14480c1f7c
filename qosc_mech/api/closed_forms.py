"""The paper's two closed-form propagators, for comparing with a run by hand."""

from typing import Any

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array, dense, max_abs
from qosc_mech.quantum import checks, closed_forms


def cayley_klein_propagator(H: Any, times: Any) -> Array:
    """e^(−iHt) at each time, for a Hermitian H of two levels."""
    hamiltonian = checks.hermitian_part(checks.checked_operator(H, "H", 2), "H", "this form needs it to be")
    return closed_forms.cayley_klein_propagator(hamiltonian, np.atleast_1d(times).astype(float))


def normal_mode_propagator(rotation: Any, times: Any) -> Array:
    """e^(Ωt) at each time, summed over the normal modes of a real antisymmetric Ω."""
    matrix = dense(checks.checked_operator(rotation, "rotation"))
    if max(max_abs(matrix.imag), max_abs(matrix + matrix.T)) > 1e-12 * max_abs(matrix):
        raise QoscError("rotation: must be real and antisymmetric, as Ω is for a closed system")
    return closed_forms.normal_mode_propagator(matrix.real, np.atleast_1d(times).astype(float))
