"""Fit a train of equal pulses by fitting one of them, and copying that to each opening of the window.

So a pulse is searched as closely in a long train as when it is alone, and at the same cost.
"""

import numpy as np

from qosc_mech import limits
from qosc_mech.mapping.waveforms.clenshaw import SERIES_TERMS
from qosc_mech.mapping.waveforms.resolving import resolve_signal
from qosc_mech.mapping.waveforms.waveform import Waveform
from qosc_mech.matrices import Array
from qosc_mech.quantum.signals import Signal


def resolve_train(signal: Signal, start: float, stop: float, area_budget: float) -> Waveform | None:
    """Fit a signal whose clock restarts with its window. All else is as for `resolve_signal`."""
    groups = signal.window.openings(start, stop)
    pulse_count = sum(len(group.times) for group in groups)
    if not pulse_count:
        return None

    pieces = []
    for group in groups:
        pulse = resolve_signal(signal.one_pulse(group), group.begin, group.end, area_budget / pulse_count)
        assert pulse is not None  # its window is always open
        limits.SWITCHES.check(pulse_count * len(pulse.widths), "use fewer pulses, or a shorter run")
        pieces.append(_copies_with_pauses(pulse, group.times))
    left, series, fit_errors = map(np.concatenate, zip(*pieces, strict=True))

    edges = signal.window.tidied_edges(left, start, stop)  # the last pause is left out
    has_width = np.flatnonzero(np.diff(edges))
    part_count = 2 if series[:, 1].any() else 1
    return Waveform(
        np.append(edges[has_width], edges[-1]),
        series[has_width, :part_count],
        fit_errors[has_width, :part_count],
    )


def _copies_with_pauses(pulse: Waveform, opening_times: Array) -> tuple[Array, Array, Array]:
    """Return the pieces of a copy of the pulse at each time, with one piece of zeros after each copy.

    The results are the pieces' left edges, their series as pieces × (real, imaginary) × terms, and the
    errors of those.
    """
    piece_count, part_count = pulse.fit_errors.shape
    series = np.zeros((piece_count + 1, 2, SERIES_TERMS))
    series[:-1, :part_count] = pulse.series
    fit_errors = np.zeros((piece_count + 1, 2))
    fit_errors[:-1, :part_count] = pulse.fit_errors

    copies = len(opening_times)
    left = np.add.outer(opening_times, pulse.edges).ravel()
    return left, np.tile(series, (copies, 1, 1)), np.tile(fit_errors, (copies, 1))
