"""The initial states at many points of a scan are read here."""

from typing import Any

import numpy as np

from qosc_mech import progress
from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array, dense
from qosc_mech.quantum import checks
from qosc_mech.scanning.batch.operator_sums import OperatorSumReader
from qosc_mech.scanning.batch.values import NotBatchableError, PointValues
from qosc_mech.scanning.request import ScanRequest
from qosc_mech.scene import schema

_STATE_TOLERANCE = 1e-9  # A norm, a trace or an eigenvalue may be off by this much without a word.


def read_states(
    request: ScanRequest,
    points: Array,
    system: schema.SystemTable,
    values: PointValues,
    operators: OperatorSumReader,
) -> Array:
    """Return the ket or the density matrix of each point, or a single one if all start alike."""
    reference_state = request.setup.model.state
    written: Any = next(
        value for value in (system.state, system.density, system.deviation) if value is not None
    )
    if request.quantity == "energies":  # They do not depend on the state.
        return reference_state[None]
    depends_on_hamiltonian = isinstance(written, dict) and (
        "eigenstate" in written or (system.density is not None and "thermal" in written)
    )
    if not depends_on_hamiltonian and not values.varies(written):
        return reference_state[None]
    if system.deviation is not None:  # Its trace enters the machine's parts.
        raise NotBatchableError

    if reference_state.ndim == 1 and isinstance(written, list) and not isinstance(written[0], list):
        return _read_kets(written, values)
    if reference_state.ndim == 2 and isinstance(written, list | str):
        return _read_densities(written, values, operators)
    return _read_each_state(request, points, values)


def _read_kets(amplitudes: list[Any], values: PointValues) -> Array:
    """Return the normalised kets, as points × levels, for a list of amplitudes."""
    kets = np.empty((values.count, len(amplitudes)), complex)
    for level, amplitude in enumerate(amplitudes):
        kets[:, level] = values.number(amplitude)
    norms = np.linalg.norm(kets, axis=1)
    is_valid = (norms > 0) & np.isfinite(norms)
    values.doubt(~is_valid)
    # Reading one of the unnormalised kets in the ordinary way gives the warning for them all.
    for point in np.flatnonzero(is_valid & (np.abs(norms - 1) > _STATE_TOLERANCE))[:1]:
        checks.checked_state(kets[point], "system.state", len(amplitudes))
    return np.where(is_valid[:, None], kets / norms[:, None], 0)


def _read_densities(written: Any, values: PointValues, operators: OperatorSumReader) -> Array:
    """Return the density matrices, as points × levels × levels. Any that is not a proper one is doubted."""
    terms = operators.read(written).terms
    coefficients = np.array([np.broadcast_to(coefficient, values.count) for coefficient, _ in terms], complex)
    rho = np.tensordot(coefficients, np.array([dense(matrix) for _, matrix in terms]), (0, 0))
    asymmetry = np.abs(rho - rho.conj().swapaxes(1, 2)).max(axis=(1, 2))
    eigenvalues = np.linalg.eigvalsh(rho)
    is_normalised = np.abs(eigenvalues.sum(axis=1) - 1) <= _STATE_TOLERANCE
    values.doubt((asymmetry > 1e-12) | (eigenvalues[:, 0] < -1e-12) | ~is_normalised)
    return np.where(values.is_doubtful[:, None, None], 0, rho)


def _read_each_state(request: ScanRequest, points: Array, values: PointValues) -> Array:
    """Read any other kind of state, such as an eigenstate, from the whole scene at each point in turn."""
    states = np.zeros((len(points), *request.setup.model.state.shape), complex)
    for index, point in enumerate(points.tolist()):
        progress.report("Reading the initial states", index / len(points))
        try:
            states[index] = request.source_at(point).setup.model.state
        except QoscError:
            values.is_doubtful[index] = True
    return states
