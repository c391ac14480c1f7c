"""Check that terms which are unphysical one by one keep the state physical in their sum.

The sum depends on time, so it is tested at some of the given `times`: those where a term peaks, and a few
that are evenly spread.
"""

from collections.abc import Sequence

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array, adjoint, max_abs
from qosc_mech.quantum.model import Drive, Model, Superoperator
from qosc_mech.quantum.signals import Signal

_TOLERANCE = 1e-9  # the fault that is put down to rounding, as a fraction of the size of the terms
_EVEN_SAMPLES = 16


def require_hermitian_drives(drives: Sequence[Drive], times: Array) -> None:
    """Refuse drives whose sum is not Hermitian. Each alone need not be, as in σ₊e^(iωt) + σ₋e^(−iωt)."""
    suspects = []  # the drives that may be non-Hermitian alone, each with its amplitudes at the times
    for drive in drives:
        amplitudes = drive.amplitude(times)
        if max_abs(amplitudes.imag) or max_abs(drive.operator - adjoint(drive.operator)):
            suspects.append((drive, amplitudes))
    if not suspects:
        return

    scale = max(max_abs(amplitudes) * max_abs(drive.operator) for drive, amplitudes in suspects)
    peaks = []
    for _, amplitudes in suspects:
        peaks.append(int(np.abs(amplitudes).argmax()))
        peaks.append(int(np.abs(amplitudes.imag).argmax()))

    for index in _indices_to_test(peaks, times):
        total = sum(amplitudes[index] * drive.operator for drive, amplitudes in suspects)
        if max_abs(total - adjoint(total)) > _TOLERANCE * scale:
            first_drive, _ = suspects[0]
            signal = first_drive.amplitude
            raise QoscError(
                f"{signal.key}: the drives make H non-Hermitian at {signal.format_time(times[index])}; "
                "set conjugate = true in the drive, add the conjugate drive, or set hermitian = false"
            )


def require_proper_superoperators(model: Model, times: Array) -> None:
    """Refuse superoperators whose sum makes ρ non-Hermitian or, in a Hermitian model, changes its trace."""
    size = model.size
    weights = [_weights_at(term, times) for term in model.superoperators]  # terms × times

    # What they do to one Hermitian matrix drawn at random shows either fault.
    random_matrix = np.random.default_rng(0).normal(size=(size, size, 2)) @ [1, 1j]
    probe = (random_matrix + random_matrix.conj().T).ravel()
    changes = np.array([term.matrix @ probe for term in model.superoperators]).reshape(-1, size, size)
    allowed_fault = _TOLERANCE * (np.abs(weights).max(axis=1) @ np.abs(changes).max(axis=(1, 2)))

    peaks = np.abs(weights).argmax(axis=1).tolist()
    for index in _indices_to_test(peaks, times):
        total_change = np.tensordot([weight[index] for weight in weights], changes, 1)
        if max_abs(total_change - total_change.conj().T) > allowed_fault:
            raise QoscError(
                "jump: the superoperators do not keep ρ Hermitian, and only such a ρ has a machine"
            )
        if model.hermitian and abs(np.trace(total_change)) > allowed_fault * size:
            raise QoscError(
                "jump: the superoperators change the trace of ρ; if that is meant, set hermitian = false"
            )


def _weights_at(term: Superoperator, times: Array) -> Array:
    if isinstance(term.weight, Signal):
        return term.weight(times)
    return np.full(len(times), term.weight)


def _indices_to_test(peaks: list[int], times: Array) -> list[int]:
    """Return the indices in `peaks`, followed by a few that are spread evenly through the times."""
    stride = len(times) // _EVEN_SAMPLES + 1
    return [*peaks, *range(0, len(times), stride)]
