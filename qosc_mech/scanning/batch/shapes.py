"""The functions of time in a row of machines are turned here into polynomials of a low degree.

A *signal* is a drive's amplitude or a jump's rate. Signal i has two *channels*: 2i is its real part, and
2i + 1 its imaginary part. A *shape* is a sum of channels that multiplies one group of parts. The cost of a
Taylor step grows with the shapes' degree, so short segments of low degree are the quickest.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from qosc_mech.mapping.waveforms.resolving import resolve_signal
from qosc_mech.mapping.waveforms.waveform import NODES, VALUES_TO_SERIES, Waveform, linear_combination
from qosc_mech.matrices import EPSILON, Array
from qosc_mech.mechanics.block_sparse import LANES
from qosc_mech.mechanics.row import RowShapes
from qosc_mech.mechanics.spring_engines import chebyshev_to_powers
from qosc_mech.quantum.signals import Signal

_MAX_DEGREE = 8
_AREA_SHARE_OF_SHORT_PIECE = 1e-3  # However short a piece is, it may use this much of the area budget.
# Multiplied from the right, these give the Chebyshev series of the first and the second half of a piece.
_TO_FIRST_HALF = chebyshev.chebvander(NODES - 1, len(NODES) - 1).T @ VALUES_TO_SERIES
_TO_SECOND_HALF = chebyshev.chebvander(NODES, len(NODES) - 1).T @ VALUES_TO_SERIES


class Pieces(NamedTuple):
    """Each piece of time belongs to a batch of eight machines, and has a Chebyshev series for each shape."""

    batches: Array
    left: Array
    right: Array
    series: Array  # pieces × shapes × lanes × terms, with a single lane if all the machines are alike

    def select(self, mask: Array) -> "Pieces":
        return Pieces(*(field[mask] for field in self))


class SharedSignals:
    """This fits signals that are the same at every point, over the times from 0 to `duration`.

    An error in the integral of signal i as large as `area_budgets[i]` would use up the tolerance.
    """

    def __init__(self, signals: list[Signal], area_budgets: Array, duration: float) -> None:
        self._duration = duration
        self._waveforms = [
            resolve_signal(signal, 0.0, duration, budget)
            for signal, budget in zip(signals, area_budgets, strict=True)
        ]

    @property
    def is_complex(self) -> list[bool]:
        """Say of each signal whether it has an imaginary part."""
        return [waveform is not None and waveform.series.shape[1] == 2 for waveform in self._waveforms]

    def pieces(self, mixing: Array) -> Pieces:
        """Return the sums of channels that `mixing` (channels × shapes) describes."""
        terms: list[tuple[Waveform, Array]] = []
        for index, waveform in enumerate(self._waveforms):
            if waveform is not None:
                terms.append((waveform, mixing[2 * index : 2 * index + waveform.series.shape[1]]))
        total = linear_combination(terms, mixing.shape[1], 0.0, self._duration)
        batches = np.zeros(len(total.widths), int)
        return Pieces(batches, total.edges[:-1], total.edges[1:], total.series[:, :, None])


def mean_magnitudes(pieces: Pieces) -> Array:
    """Bound the size of each shape, averaged over the run and over the machines."""
    widths = pieces.right - pieces.left
    return widths @ np.abs(pieces.series).sum(axis=3).mean(axis=2) / widths.sum()


def as_row_shapes(pieces: Pieces, area_budgets: Array, duration: float) -> RowShapes:
    """Halve the pieces until a low degree fits each, and write their series as rising powers.

    The terms that are left out of shape i add up to less than `area_budgets[i]` over the whole run. They
    oscillate, so the error that they cause is far smaller again.
    """
    finished = []
    finished_degrees = []
    while len(pieces.left):
        widths = pieces.right - pieces.left
        term_sizes = np.abs(pieces.series).max(axis=2)  # pieces × shapes × terms
        tail_sizes = np.cumsum(term_sizes[:, :, ::-1], axis=2)[:, :, ::-1]  # from each term to the last
        allowed = np.outer(np.maximum(1 / duration, _AREA_SHARE_OF_SHORT_PIECE / widths), area_budgets)
        allowed += 64 * EPSILON * tail_sizes[:, :, 0]
        degrees = np.count_nonzero(tail_sizes[:, :, 1:] > allowed[:, :, None], axis=2)

        middles = (pieces.left + pieces.right) / 2
        can_be_halved = (pieces.left < middles) & (middles < pieces.right)
        must_be_halved = (degrees > _MAX_DEGREE).any(axis=1) & can_be_halved
        finished.append(pieces._replace(series=pieces.series[..., : _MAX_DEGREE + 1]).select(~must_be_halved))
        finished_degrees.append(degrees[~must_be_halved].clip(max=_MAX_DEGREE))
        pieces = _halves(pieces.select(must_be_halved))

    pieces = Pieces(*map(np.concatenate, zip(*finished, strict=True)))
    order = np.lexsort((pieces.left, pieces.batches))
    pieces = pieces.select(order)
    degrees = np.concatenate(finished_degrees)[order]
    is_kept = np.arange(_MAX_DEGREE + 1) <= degrees[:, :, None, None]
    polynomials = _along_last_axis(pieces.series * is_kept, chebyshev_to_powers(_MAX_DEGREE + 1).T)
    polynomials = np.broadcast_to(polynomials.swapaxes(2, 3), (*degrees.shape, _MAX_DEGREE + 1, LANES))

    boundaries = np.searchsorted(pieces.batches, np.arange(pieces.batches[-1] + 2))
    segment_ranges = np.column_stack([boundaries[:-1], boundaries[1:]])
    return RowShapes(segment_ranges, pieces.left, pieces.right - pieces.left, degrees, polynomials.copy())


def _halves(pieces: Pieces) -> Pieces:
    """Cut each piece in two, keeping the same polynomials."""
    middles = (pieces.left + pieces.right) / 2
    return Pieces(
        np.tile(pieces.batches, 2),
        np.concatenate([pieces.left, middles]),
        np.concatenate([middles, pieces.right]),
        np.concatenate([_along_last_axis(pieces.series, half) for half in (_TO_FIRST_HALF, _TO_SECOND_HALF)]),
    )


def _along_last_axis(array: Array, matrix: Array) -> Array:
    """Return array @ matrix as one large product, which is much quicker than a stack of small ones."""
    return (array.reshape(-1, len(matrix)) @ matrix).reshape(array.shape)
