"""A model's time dependence as a few fixed operators, each with a real weight.

Drives with the same operator share a channel, so a train of windows costs no more than one drive.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from qosc_mech.matrices import Array, Matrix, adjoint, infinity_norm, max_abs, nonzero_entries
from qosc_mech.quantum import soundness
from qosc_mech.quantum.model import Model
from qosc_mech.quantum.signals import Signal

if TYPE_CHECKING:
    from qosc_mech.mapping.waveforms.waveform import Waveform


@dataclass(frozen=True, eq=False)
class Channel:
    operator: Matrix
    kind: str  # "drive", "jump" or "superoperator"
    feeds: list[tuple[int, int, float]]  # a signal, 0 or 1 for its real or imaginary part, and its factor


def channels_of(model: Model) -> list[Channel]:
    found: dict[tuple[str, bytes], tuple[Channel, float]] = {}

    def feed(operator: Matrix, kind: str, signal: int, part: int) -> None:
        rows, columns, values = nonzero_entries(operator)
        if not len(values):
            return
        # A real factor on the operator goes into the weight; a jump's rate would take its square.
        first = 1.0 if kind == "jump" else float(values[0].real or values[0].imag)
        key = kind, rows.tobytes() + columns.tobytes() + (values / first + 0j).tobytes()
        channel, unit = found.setdefault(key, (Channel(operator, kind, []), first))
        channel.feeds.append((signal, part, first / unit))

    for index, drive in enumerate(model.drives):
        for part, operator in enumerate((drive.operator, 1j * drive.operator)):
            if model.hermitian:  # the rest cancels between the drives
                operator = (operator + adjoint(operator)) / 2
            if max_abs(operator) > 1e-12 * max_abs(drive.operator):
                feed(operator, "drive", index, part)
    varying = [jump for jump in model.jumps if isinstance(jump.rate, Signal)]
    for index, jump in enumerate(varying, len(model.drives)):
        feed(jump.operator, "jump", index, 0)
    terms = [term for term in model.superoperators if isinstance(term.weight, Signal)]
    for index, term in enumerate(terms, len(model.drives) + len(varying)):
        feed(term.matrix, "superoperator", index, 0)
        feed(1j * term.matrix, "superoperator", index, 1)
    return [channel for channel, _ in found.values()]


def _mixings(model: Model, channels: list[Channel]) -> Array:
    """Signals × their two parts × channels."""
    mixings = np.zeros((len(model.signals), 2, len(channels)))
    for index, channel in enumerate(channels):
        for signal, part, factor in channel.feeds:
            mixings[signal, part, index] += factor
    return mixings


def first_weights(model: Model, channels: list[Channel]) -> Array:
    values = np.array([signal(np.zeros(1))[0] for signal in model.signals], complex)
    return values.view(float) @ _mixings(model, channels).reshape(2 * len(values), len(channels))


def weights(model: Model, channels: list[Channel], start: float, stop: float, tolerance: float) -> "Waveform":
    from qosc_mech.mapping.waveforms.resolving import resolve
    from qosc_mech.mapping.waveforms.waveform import summed

    # How fast a unit of each weight can move the state.
    strengths = np.array([2 * infinity_norm(c.operator) ** (1 + (c.kind == "jump")) for c in channels])
    shares = []
    complex_ones = set()
    for index, (signal, mixing) in enumerate(zip(model.signals, _mixings(model, channels), strict=True)):
        strength = float((np.abs(mixing) @ strengths).sum())
        waveform = resolve(signal, start, stop, tolerance / (strength or 1 / (stop - start)))
        if waveform is not None:
            parts = waveform.series.shape[1]
            shares.append((waveform, mixing[:parts]))
            if index < len(model.drives) and (parts > 1 or mixing[1].any() or not mixing.any()):
                complex_ones.add(index)
    if (model.hermitian and complex_ones) or (model.superoperators and shares):
        edges = np.unique(np.concatenate([waveform.edges for waveform, _ in shares]))
        edges = edges[:: 1 + len(edges) // 4096]
        times = (edges[:-1, None] + np.diff(edges)[:, None] * [0.21, 0.5, 0.83]).ravel()
        if model.hermitian:
            soundness.require_hermitian_drives([model.drives[index] for index in sorted(complex_ones)], times)
        if model.superoperators:
            soundness.require_proper_superoperators(model, times)
    return summed(shares, len(channels), start, stop)
