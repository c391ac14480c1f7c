"""This module represents real functions of time as piecewise Chebyshev series.

A waveform holds several functions, called its channels, on the same pieces of time. The pieces meet at
edges, and the inner edges are all but the first and the last.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from qosc_mech import limits
from qosc_mech.mapping.waveforms import clenshaw
from qosc_mech.mapping.waveforms.clenshaw import SERIES_TERMS
from qosc_mech.matrices import EPSILON, Array
from qosc_mech.mechanics.engine import chebyshev_nodes

# Where a piece is sampled, as fractions of its width. The ends are among them, so that neighbours meet.
NODES = chebyshev_nodes(SERIES_TERMS)
# These matrices act from the right, on the last axis. The values are those at the nodes, and the
# derivative is a series again, with time counted in widths of the piece.
SERIES_TO_VALUES = chebyshev.chebvander(2 * NODES - 1, SERIES_TERMS - 1).T
VALUES_TO_SERIES = np.linalg.inv(SERIES_TO_VALUES)
SERIES_TO_DERIVATIVE = np.pad(chebyshev.chebder(np.eye(SERIES_TERMS), scl=2).T, ((0, 0), (0, 1)))

_ZERO_FRACTION = np.zeros(1)
# A gap between two pieces is a true jump if it is this many times their estimated errors. A larger margin
# would smooth over small jumps, and a smaller one would take misfits for jumps.
_JUMP_MARGIN = 20


def series_from_values(values: Array) -> Array:
    """Return the Chebyshev series that interpolates values at `NODES`, along the last axis.

    The first value is taken out before the transform, so that a constant comes out exact.
    """
    series = (values - values[..., :1]) @ VALUES_TO_SERIES
    series[..., 0] += values[..., 0]
    return series


def halve_intervals(left: Array, right: Array) -> tuple[Array, Array]:
    """Cut each interval in two, and return the left and the right ends of the halves, in order."""
    middle = (left + right) / 2
    return np.column_stack([left, middle]).ravel(), np.column_stack([middle, right]).ravel()


@dataclass(frozen=True, eq=False)
class Waveform:
    """A Waveform holds several functions of time, each given by a Chebyshev series on every piece."""

    edges: Array  # rising times, one more than there are pieces
    series: Array  # pieces × channels × terms
    fit_errors: Array  # pieces × channels: how far each series may be from the function that it fits

    def __call__(self, times: Array) -> Array:
        """Return the values as times × channels. At an edge, the piece after it gives the value."""
        order = np.argsort(times, kind="stable")
        values = np.empty((len(times), self.series.shape[1]))
        values[order] = self.at_step_fractions(times[order], np.zeros(len(times)), _ZERO_FRACTION)[:, 0]
        return values

    def at_step_fractions(self, starts: Array, lengths: Array, fractions: Array) -> Array:
        """Return the values at the times start + length·fraction, as steps × fractions × channels.

        Each step has a start and a length. The fractions are the same for all steps, and must rise.
        """
        values = np.empty((len(starts), len(fractions), self.series.shape[1]))
        # One layout and type for every array means that Numba compiles only once.
        edges, series, starts, lengths, fractions = (
            np.ascontiguousarray(array, float)
            for array in (self.edges, self.series, starts, lengths, fractions)
        )
        clenshaw.evaluate(edges, series, starts, lengths, fractions, values)
        return values

    @cached_property
    def widths(self) -> Array:
        """Return the duration of each piece."""
        return self.edges[1:] - self.edges[:-1]

    @cached_property
    def varies(self) -> Array:
        """Say for each piece whether any channel changes within it."""
        return np.asarray(self.series[:, :, 1:].any(axis=(1, 2)))

    @cached_property
    def edge_gaps(self) -> Array:
        """Return the value just after each inner edge less that just before it, as inner edges × channels."""
        return self.series[1:] @ SERIES_TO_VALUES[:, 0] - self.series[:-1] @ SERIES_TO_VALUES[:, -1]

    @property
    def is_jump(self) -> Array:
        """Say whether each gap is a true jump, too large for a misfit, as inner edges × channels."""
        return np.abs(self.edge_gaps) > _JUMP_MARGIN * (self.fit_errors[1:] + self.fit_errors[:-1])

    @property
    def any_channel_jumps(self) -> Array:
        """Say for each inner edge whether any channel has a true jump there."""
        return np.count_nonzero(self.is_jump, axis=1) > 0

    def at_nodes(self) -> Array:
        """Return the values at the `NODES` of every piece, as pieces × nodes × channels."""
        return (self.series @ SERIES_TO_VALUES).swapaxes(1, 2)

    def derivative(self) -> "Waveform":
        """Return the time derivative within each piece. A jump between pieces adds nothing to it."""
        widths = self.widths[:, None]
        # By Markov's inequality, a polynomial misfit's slope is at most 2·degree²/width times its size.
        channel_varies = np.asarray(self.series[:, :, 1:].any(axis=2))
        fit_errors = self.fit_errors * channel_varies * 2 * (SERIES_TERMS - 1) ** 2 / widths
        return Waveform(self.edges, self.series @ SERIES_TO_DERIVATIVE / widths[:, :, None], fit_errors)

    def made_continuous(self) -> "Waveform":
        """Return a copy whose pieces meet exactly, except at true jumps.

        Each gap is closed by adding a straight line to the piece after it. If that piece is constant and
        the one before it is not, the one before takes the line, so that the constant stays so.
        """
        half_gaps = self.edge_gaps * ~self.is_jump / 2
        series = self.series.copy()
        is_constant = np.count_nonzero(series[:, :, 1:], axis=2) == 0
        adjusts_earlier = is_constant[1:] & ~is_constant[:-1]
        # T₀ + T₁ runs from 0 to 2 across a piece, and −T₀ + T₁ from −2 to 0, so each leaves one end alone.
        series[:-1, :, :2] += (half_gaps * adjusts_earlier)[:, :, None] * [1, 1]
        series[1:, :, :2] += (half_gaps * ~adjusts_earlier)[:, :, None] * [-1, 1]
        return Waveform(self.edges, series, self.fit_errors)

    def with_channels_of(self, other: "Waveform") -> "Waveform":
        """Return a waveform with these channels and then those of another, which has the same edges."""
        series = np.hstack([self.series, other.series])
        return Waveform(self.edges, series, np.hstack([self.fit_errors, other.fit_errors]))

    def followed_by(self, later: "Waveform") -> "Waveform":
        """Return this waveform continued in time by another, which starts where this one ends."""
        edges = np.append(self.edges[:-1], later.edges)
        series = np.vstack([self.series, later.series])
        return Waveform(edges, series, np.vstack([self.fit_errors, later.fit_errors]))

    def on_finer_pieces(self, edges: Array) -> "Waveform":
        """Return the same functions on new edges, which must include all the present ones."""
        if len(edges) == len(self.edges):
            return self
        parents = np.searchsorted(self.edges, edges[:-1], side="right") - 1
        series = self.series[parents]
        needs_refit = self.varies[parents]
        if needs_refit.any():
            values = self.at_step_fractions(edges[:-1][needs_refit], np.diff(edges)[needs_refit], NODES)
            series[needs_refit] = series_from_values(values.swapaxes(1, 2))
        return Waveform(edges, series, self.fit_errors[parents])


def linear_combination(
    terms: Sequence[tuple[Waveform, Array]], channel_count: int, start: float, stop: float
) -> Waveform:
    """Return a sum of waveforms over the times from `start` to `stop`, on the union of their edges.

    Each term is a waveform, which counts as zero outside its own edges, and a mixing matrix. Entry [i, j]
    of that is the factor with which the waveform's channel i enters channel j of the sum.
    """
    edges = np.unique(np.concatenate([[start, stop], *(waveform.edges for waveform, _ in terms)]))
    limits.STORED_NUMBERS.check(
        len(edges) * channel_count * SERIES_TERMS, "use fewer drives, or a shorter run"
    )
    series = np.zeros((len(edges) - 1, channel_count, SERIES_TERMS))
    fit_errors = np.zeros((len(edges) - 1, channel_count))
    for waveform, mixing in terms:
        first, last = np.searchsorted(edges, waveform.edges[[0, -1]])
        finer = waveform.on_finer_pieces(edges[first : last + 1])
        targets = np.flatnonzero(mixing.any(axis=0))
        series[first:last, targets] += mixing[:, targets].T @ finer.series
        rounding = 8 * EPSILON * np.abs(finer.series[..., 0])
        fit_errors[first:last, targets] += (finer.fit_errors + rounding) @ abs(mixing[:, targets])
    return Waveform(edges, series, fit_errors)
