"""Functions of time as Chebyshev series on shared pieces."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from qosc_mech import limits
from qosc_mech.mapping.waveforms import clenshaw
from qosc_mech.mapping.waveforms.clenshaw import TERMS
from qosc_mech.matrices import EPSILON, Array
from qosc_mech.mechanics.engine import chebyshev_nodes

# Where a piece is sampled, as parts of its width. The ends are among them, so that neighbours meet.
NODES = chebyshev_nodes(TERMS)
# These act from the right, on the last axis. A slope is per width of the piece.
AT_NODES = chebyshev.chebvander(2 * NODES - 1, TERMS - 1).T
FROM_NODES = np.linalg.inv(AT_NODES)
SLOPE = np.pad(chebyshev.chebder(np.eye(TERMS), scl=2).T, ((0, 0), (0, 1)))

_AT_THE_START = np.zeros(1)
_BEYOND_DOUBT = 20


def fitted(values: Array) -> Array:
    """The series through values at the nodes. A constant comes out exact."""
    series = (values - values[..., :1]) @ FROM_NODES
    series[..., 0] += values[..., 0]
    return series


def halved(left: Array, right: Array) -> tuple[Array, Array]:
    """The ends of the cells' halves, in order."""
    middle = (left + right) / 2
    return np.column_stack([left, middle]).ravel(), np.column_stack([middle, right]).ravel()


@dataclass(frozen=True, eq=False)
class Waveform:
    edges: Array
    series: Array  # pieces × channels × terms
    slack: Array  # pieces × channels: how far each may be from the truth

    def __call__(self, times: Array) -> Array:
        """Times × channels. At an edge, the value after it."""
        order = np.argsort(times, kind="stable")
        values = np.empty((len(times), self.series.shape[1]))
        values[order] = self.within(times[order], np.zeros(len(times)), _AT_THE_START)[:, 0]
        return values

    def within(self, starts: Array, lengths: Array, shares: Array) -> Array:
        """At rising shares of some steps: steps × shares × channels."""
        values = np.empty((len(starts), len(shares), self.series.shape[1]))
        edges, series, starts, lengths, shares = (
            np.ascontiguousarray(one, float) for one in (self.edges, self.series, starts, lengths, shares)
        )
        clenshaw.evaluate(edges, series, starts, lengths, shares, values)
        return values

    @cached_property
    def widths(self) -> Array:
        return self.edges[1:] - self.edges[:-1]

    @cached_property
    def varies(self) -> Array:
        return np.asarray(self.series[:, :, 1:].any(axis=(1, 2)))

    @cached_property
    def leaps(self) -> Array:
        """The change across each inner edge."""
        return self.series[1:] @ AT_NODES[:, 0] - self.series[:-1] @ AT_NODES[:, -1]

    @property
    def jumps(self) -> Array:
        """Which of the leaps are the signal's own, and no flaw of the pieces."""
        return np.abs(self.leaps) > _BEYOND_DOUBT * (self.slack[1:] + self.slack[:-1])

    @property
    def breaks(self) -> Array:
        """The inner edges at which any channel jumps, as a mask."""
        return np.count_nonzero(self.jumps, axis=1) > 0

    def at_nodes(self) -> Array:
        """Pieces × nodes × channels."""
        return (self.series @ AT_NODES).swapaxes(1, 2)

    def derivative(self) -> "Waveform":
        widths = self.widths[:, None]
        # By Markov's inequality, a misfit's slope is at most the degree squared times it, each half width.
        slack = self.slack * np.asarray(self.series[:, :, 1:].any(axis=2)) * 2 * (TERMS - 1) ** 2 / widths
        return Waveform(self.edges, self.series @ SLOPE / widths[:, :, None], slack)

    def joined(self) -> "Waveform":
        """With pieces that meet exactly, except at a true jump. A constant piece stays so if it can."""
        gaps = self.leaps * ~self.jumps / 2
        series = self.series.copy()
        is_flat = np.count_nonzero(series[:, :, 1:], axis=2) == 0
        from_the_left = is_flat[1:] & ~is_flat[:-1]
        series[:-1, :, :2] += (gaps * from_the_left)[:, :, None] * [1, 1]
        series[1:, :, :2] += (gaps * ~from_the_left)[:, :, None] * [-1, 1]
        return Waveform(self.edges, series, self.slack)

    def beside(self, other: "Waveform") -> "Waveform":
        """With the channels of another on the same pieces."""
        return Waveform(
            self.edges, np.hstack([self.series, other.series]), np.hstack([self.slack, other.slack])
        )

    def then(self, later: "Waveform") -> "Waveform":
        edges = np.append(self.edges[:-1], later.edges)
        return Waveform(edges, np.vstack([self.series, later.series]), np.vstack([self.slack, later.slack]))

    def on(self, edges: Array) -> "Waveform":
        """The same on finer pieces, which lie within these."""
        if len(edges) == len(self.edges):
            return self
        owners = np.searchsorted(self.edges, edges[:-1], side="right") - 1
        series = self.series[owners]
        cut = self.varies[owners]
        if cut.any():
            lengths = np.diff(edges)[cut]
            series[cut] = fitted(self.within(edges[:-1][cut], lengths, NODES).swapaxes(1, 2))
        return Waveform(edges, series, self.slack[owners])


def summed(shares: Sequence[tuple[Waveform, Array]], channels: int, start: float, stop: float) -> Waveform:
    """Each waveform is zero outside its edges, and comes with its channels' shares in those of the sum."""
    edges = np.unique(np.concatenate([[start, stop], *(waveform.edges for waveform, _ in shares)]))
    limits.STORED_NUMBERS.check(len(edges) * channels * TERMS, "use fewer drives, or a shorter run")
    series = np.zeros((len(edges) - 1, channels, TERMS))
    slack = np.zeros((len(edges) - 1, channels))
    for waveform, mixing in shares:
        first, last = np.searchsorted(edges, waveform.edges[[0, -1]])
        finer = waveform.on(edges[first : last + 1])
        fed = np.flatnonzero(mixing.any(axis=0))
        series[first:last, fed] += mixing[:, fed].T @ finer.series
        slack[first:last, fed] += (finer.slack + 8 * EPSILON * np.abs(finer.series[..., 0])) @ abs(
            mixing[:, fed]
        )
    return Waveform(edges, series, slack)
