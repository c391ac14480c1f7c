"""Whether terms that are improper singly keep the state a quantum one in their sum."""

from collections.abc import Sequence

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array, adjoint, max_abs
from qosc_mech.quantum.model import Drive, Model
from qosc_mech.quantum.signals import Signal


def require_hermitian_drives(drives: Sequence[Drive], times: Array) -> None:
    """Drives may be non-Hermitian singly, as σ₊e^(iωt) and σ₋e^(−iωt) are, but not in sum."""
    amplitudes = [drive.amplitude(times) for drive in drives]
    doubtful = [
        (drive, amplitude)
        for drive, amplitude in zip(drives, amplitudes, strict=True)
        if max_abs(amplitude.imag) or max_abs(drive.operator - adjoint(drive.operator))
    ]
    if not doubtful:
        return
    first = doubtful[0][0].amplitude
    scale = max(max_abs(amplitude) * max_abs(drive.operator) for drive, amplitude in doubtful)
    peaks = [int(np.abs(part).argmax()) for _, values in doubtful for part in (values, values.imag)]
    for index in [*peaks, *range(0, len(times), len(times) // 16 + 1)]:
        total = sum(amplitude[index] * drive.operator for drive, amplitude in doubtful)
        if max_abs(total - adjoint(total)) > 1e-9 * scale:
            raise QoscError(
                f"{first.key}: the drives make H non-Hermitian at {first.format_time(times[index])}; "
                "add the conjugate drive, or set hermitian = false"
            )


def require_proper_superoperators(model: Model, times: Array) -> None:
    """In sum they must keep ρ Hermitian and, unless the energies may be complex, its trace."""
    size = model.size
    terms = model.superoperators
    weights = [
        term.weight(times) if isinstance(term.weight, Signal) else np.full(len(times), term.weight)
        for term in terms
    ]
    # What they do to one Hermitian matrix drawn at random shows either fault.
    probe = np.random.default_rng(0).normal(size=(size, size, 2)) @ [1, 1j]
    changes = np.array([term.matrix @ (probe + probe.conj().T).ravel() for term in terms]).reshape(
        -1, size, size
    )
    allowed = 1e-9 * (np.abs(weights).max(axis=1) @ np.abs(changes).max(axis=(1, 2)))
    peaks = np.abs(weights).argmax(axis=1).tolist()
    for row in [*peaks, *range(0, len(times), len(times) // 16 + 1)]:
        change = np.tensordot([weight[row] for weight in weights], changes, 1)
        if max_abs(change - change.conj().T) > allowed:
            raise QoscError(
                "jump: the superoperators do not keep ρ Hermitian, and only such a ρ has a machine"
            )
        if model.hermitian and abs(np.trace(change)) > allowed * size:
            raise QoscError(
                "jump: the superoperators change the trace of ρ; if that is meant, set hermitian = false"
            )
