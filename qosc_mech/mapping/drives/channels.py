"""Write a model's time dependence as a few fixed operators, each with a real weight that varies.

One such operator is a channel. The model's signals are its time-dependent numbers: first the amplitudes of
its drives, then the varying rates of its jumps, then the varying weights of its superoperators. A channel's
weight is a linear combination of their real and imaginary parts. Drives with the same operator share a
channel, and among many operators only linearly independent ones keep theirs. So a sequence of pulses needs
few channels, whatever their phases.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qosc_mech.mapping.drives.dependence import spanning_operators
from qosc_mech.matrices import Array, Matrix, adjoint, infinity_norm, max_abs, nonzero_entries
from qosc_mech.quantum import soundness
from qosc_mech.quantum.model import Drive, Model
from qosc_mech.quantum.signals import Signal

if TYPE_CHECKING:
    from qosc_mech.mapping.waveforms.waveform import Waveform

_REAL_PART = 0
_IMAGINARY_PART = 1
# A Hermitian part below this fraction of its operator is only rounding.
_NEGLIGIBLE_PART = 1e-12
# The model is checked at these fractions of a waveform's pieces, in at most about this many pieces.
_CHECKED_FRACTIONS = [0.21, 0.5, 0.83]
_MAX_CHECKED_PIECES = 4096
_FEW_CHANNELS = 8  # of one kind; so few are cheap, and are left as the user wrote them


class SignalContribution(NamedTuple):
    """A SignalContribution adds a factor times a signal's real or imaginary part to a channel's weight."""

    signal_index: int
    part: int  # _REAL_PART or _IMAGINARY_PART
    factor: float


@dataclass(frozen=True, eq=False)
class Channel:
    """A Channel is a fixed operator, whose weight at each time is the sum of its contributions."""

    operator: Matrix
    kind: str  # "drive", "jump" or "superoperator"
    contributions: list[SignalContribution]


class _VaryingTerm(NamedTuple):
    """A _VaryingTerm is an operator of the model, and the part of a signal that is its weight."""

    operator: Matrix
    kind: str
    signal_index: int
    part: int


def channels_of(model: Model) -> list[Channel]:
    """Return the model's channels: those of its drives, of its jumps, and of its superoperators."""
    channels = []
    for _, of_one_kind in groupby(_distinct_channels(model), key=lambda channel: channel.kind):
        channels += _independent_channels(list(of_one_kind))
    return channels


def _independent_channels(channels: list[Channel]) -> list[Channel]:
    """Return channels of one kind, less those that are combinations of the rest, which take their share."""
    if len(channels) <= _FEW_CHANNELS:
        return channels
    kind = channels[0].kind
    dependence = spanning_operators([channel.operator for channel in channels], are_jumps=kind == "jump")
    if dependence is None:
        return channels

    independent = []
    for index, factors in zip(*dependence, strict=True):
        contributions = [
            contribution._replace(factor=contribution.factor * factors[source])
            for source in np.flatnonzero(factors)
            for contribution in channels[source].contributions
        ]
        independent.append(Channel(channels[index].operator, kind, contributions))
    return independent


def _distinct_channels(model: Model) -> list[Channel]:
    """Return a channel for each operator. Those of one kind that differ by a real factor share one."""
    # Each normalised operator has its channel, and the scale of the operator that the channel holds.
    known: dict[tuple[str, bytes], tuple[Channel, float]] = {}
    for term in _varying_terms(model):
        rows, columns, values = nonzero_entries(term.operator)
        if not len(values):
            continue

        first_entry = float(values[0].real if values[0].real else values[0].imag)
        # A jump's rate would take the square of a factor, so only equal jumps share a channel.
        scale = 1.0 if term.kind == "jump" else first_entry
        fingerprint = rows.tobytes() + columns.tobytes() + (values / scale + 0j).tobytes()
        new_channel = Channel(term.operator, term.kind, [])
        channel, channel_scale = known.setdefault((term.kind, fingerprint), (new_channel, scale))
        channel.contributions.append(SignalContribution(term.signal_index, term.part, scale / channel_scale))
    return [channel for channel, _ in known.values()]


def _varying_terms(model: Model) -> Iterator[_VaryingTerm]:
    """Yield each time-dependent term with a real weight: a(t)·A is split into Re a·A and Im a·(iA)."""
    for index, drive in enumerate(model.drives):
        for part, operator in ((_REAL_PART, drive.operator), (_IMAGINARY_PART, 1j * drive.operator)):
            if model.hermitian:  # the anti-Hermitian parts cancel between the drives
                operator = (operator + adjoint(operator)) / 2
            if max_abs(operator) > _NEGLIGIBLE_PART * max_abs(drive.operator):
                yield _VaryingTerm(operator, "drive", index, part)

    jumps = [jump for jump in model.jumps if isinstance(jump.rate, Signal)]
    for index, jump in enumerate(jumps, start=len(model.drives)):
        yield _VaryingTerm(jump.operator, "jump", index, _REAL_PART)

    superoperators = [term for term in model.superoperators if isinstance(term.weight, Signal)]
    for index, term in enumerate(superoperators, start=len(model.drives) + len(jumps)):
        yield _VaryingTerm(term.matrix, "superoperator", index, _REAL_PART)
        yield _VaryingTerm(1j * term.matrix, "superoperator", index, _IMAGINARY_PART)


def _mixing_matrices(model: Model, channels: list[Channel]) -> Array:
    """Return the factor of each signal in each weight, as signals × (real, imaginary) × channels."""
    mixings = np.zeros((len(model.signals), 2, len(channels)))
    for channel_index, channel in enumerate(channels):
        for signal_index, part, factor in channel.contributions:
            mixings[signal_index, part, channel_index] += factor
    return mixings


def initial_weights(model: Model, channels: list[Channel]) -> Array:
    """Return the weight of each channel at t = 0, straight from the signals and without fitting them."""
    values = np.array([signal(np.zeros(1))[0] for signal in model.signals], complex)
    real_and_imaginary = values.view(float)
    return real_and_imaginary @ _mixing_matrices(model, channels).reshape(2 * len(values), len(channels))


def fit_weights(
    model: Model, channels: list[Channel], start: float, stop: float, tolerance: float
) -> "Waveform":
    """Return the weights of the channels from `start` to `stop`, as piecewise polynomials.

    Each signal is fitted so closely that its misfit moves the quantum state by well under `tolerance`. An
    error is raised if the signals turn out to make the model unsound.
    """
    # These imports load Numba, which a constant model does without.
    from qosc_mech.mapping.drives.pulse_trains import resolve_train
    from qosc_mech.mapping.waveforms.resolving import resolve_signal
    from qosc_mech.mapping.waveforms.waveform import linear_combination

    channel_rates = np.array([_rate_per_unit_weight(channel) for channel in channels])
    mixings = _mixing_matrices(model, channels)
    terms = []
    suspects = []  # the drives that might add an anti-Hermitian part to H, each with its waveform
    keys_with_conjugates = {signal.key for signal in model.signals if signal.is_conjugated}
    for index, (signal, mixing) in enumerate(zip(model.signals, mixings, strict=True)):
        signal_rate = float((np.abs(mixing) @ channel_rates).sum())
        if not signal_rate:  # it moves nothing, so any scale will do
            signal_rate = 1 / (stop - start)
        resolve = resolve_train if signal.restarts else resolve_signal
        waveform = resolve(signal, start, stop, area_budget=tolerance / signal_rate)
        if waveform is None:
            continue

        part_count = waveform.series.shape[1]  # 1 for a real signal, and 2 for a complex one
        terms.append((waveform, mixing[:part_count]))
        is_real_times_hermitian = part_count == 1 and mixing.any() and not mixing[_IMAGINARY_PART].any()
        is_sound = is_real_times_hermitian or signal.key in keys_with_conjugates
        if model.hermitian and index < len(model.drives) and not is_sound:
            suspects.append((model.drives[index], waveform))

    for drives, waveforms in _overlapping_groups(suspects):
        soundness.require_hermitian_drives(drives, _times_to_check(waveforms))
    if model.superoperators and terms:
        soundness.require_proper_superoperators(model, _times_to_check([waveform for waveform, _ in terms]))
    return linear_combination(terms, len(channels), start, stop)


def _overlapping_groups(
    fitted_drives: list[tuple[Drive, "Waveform"]],
) -> list[tuple[list[Drive], list["Waveform"]]]:
    """Sort drives and their waveforms into groups, of which no two act at the same time."""
    groups: list[tuple[list[Drive], list[Waveform]]] = []
    group_end = -np.inf
    for drive, waveform in sorted(fitted_drives, key=lambda pair: pair[1].edges[0]):
        # Rounding may make a pulse end just after the next one starts.
        if waveform.edges[0] >= group_end - 4 * np.spacing(waveform.edges[0]):
            groups.append(([], []))
        drives, waveforms = groups[-1]
        drives.append(drive)
        waveforms.append(waveform)
        group_end = max(group_end, waveform.edges[-1])
    return groups


def _rate_per_unit_weight(channel: Channel) -> float:
    """Estimate how fast the channel can move the state when its weight is 1.

    An operator acts on both sides of ρ, hence the 2. A jump operator enters the master equation squared.
    """
    norm = infinity_norm(channel.operator)
    return 2 * norm**2 if channel.kind == "jump" else 2 * norm


def _times_to_check(waveforms: list["Waveform"]) -> Array:
    """Return a few times inside the pieces of the waveforms, so that they crowd where the signals change."""
    edges = np.unique(np.concatenate([waveform.edges for waveform in waveforms]))
    edges = edges[:: 1 + len(edges) // _MAX_CHECKED_PIECES]
    return (edges[:-1, None] + np.diff(edges)[:, None] * _CHECKED_FRACTIONS).ravel()
