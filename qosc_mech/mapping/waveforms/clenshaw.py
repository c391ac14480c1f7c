"""Chebyshev series at many times."""

import numpy as np

from qosc_mech.compiled import compiled
from qosc_mech.matrices import Array

TERMS = 17


@compiled
def evaluate(edges: Array, series: Array, starts: Array, lengths: Array, shares: Array, out: Array) -> None:
    """out[i, j, channel] is the value at starts[i] + lengths[i]·shares[j].

    The sum is never formed, since it would round away the shape of a very narrow pulse.
    """
    piece = 0
    last = len(edges) - 2
    for i in range(len(starts)):
        if starts[i] < edges[piece]:
            piece = 0
        while piece < last and edges[piece + 1] <= starts[i]:
            piece += 1
        own = piece
        for j in range(len(shares)):
            offset = lengths[i] * shares[j]
            while own < last and offset > edges[own + 1] - starts[i]:
                own += 1
            twice = 4 * (starts[i] - edges[own] + offset) / (edges[own + 1] - edges[own]) - 2
            for channel in range(series.shape[1]):
                later = 0.0
                latest = 0.0
                for k in range(TERMS - 1, 0, -1):
                    later, latest = latest, twice * latest + (series[own, channel, k] - later)
                out[i, j, channel] = twice / 2 * latest + (series[own, channel, 0] - later)


@compiled
def count_misses(
    left: Array, right: Array, series: Array, slack: Array, spans: Array, times: Array, values: Array
) -> Array:
    """For each cell, how many of the samples numbered in its span lie farther than its slack from it."""
    misses = np.zeros(len(left), np.int64)
    for cell in range(len(left)):
        start = left[cell]
        scale = 4 / (right[cell] - left[cell])
        allowed = slack[cell]
        count = 0
        for sample in range(np.uint64(spans[cell, 0]), np.uint64(spans[cell, 1])):
            twice = (times[sample] - start) * scale - 2
            later = 0.0
            latest = 0.0
            for k in range(TERMS - 1, 0, -1):
                later, latest = latest, twice * latest + (series[cell, k] - later)
            count += abs(twice / 2 * latest + (series[cell, 0] - later) - values[sample]) > allowed
        misses[cell] = count
    return misses
