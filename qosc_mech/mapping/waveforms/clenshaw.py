"""Evaluate piecewise Chebyshev series at many times, by Clenshaw's recurrence in compiled loops.

For a series Σ cₖTₖ(u) with u in [−1, 1], the recurrence is bₖ = cₖ + 2u·bₖ₊₁ − bₖ₊₂, run from the last
term down, and the sum is c₀ + u·b₁ − b₂. Below, `b1` and `b2` hold bₖ₊₁ and bₖ₊₂.
"""

import numpy as np

from qosc_mech.compiled import compiled
from qosc_mech.matrices import Array

# The length of every series, so the degree is 16. More terms would allow longer pieces at more cost for
# each value. As a constant, it lets the compiler unroll the recurrence.
SERIES_TERMS = 17


@compiled
def evaluate(
    edges: Array, series: Array, starts: Array, lengths: Array, fractions: Array, out: Array
) -> None:
    """Set out[i, j, channel] to the value at the time starts[i] + lengths[i]·fractions[j].

    `series` is pieces × channels × terms, and piece p runs from edges[p] to edges[p + 1]. The fractions
    must rise, and rising starts are quickest. The time itself is never formed, since its rounding would
    blur the shape of a very narrow pulse.
    """
    start_piece = 0
    last_piece = len(edges) - 2
    for i in range(len(starts)):
        if starts[i] < edges[start_piece]:
            start_piece = 0
        while start_piece < last_piece and edges[start_piece + 1] <= starts[i]:
            start_piece += 1

        piece = start_piece
        for j in range(len(fractions)):
            offset = lengths[i] * fractions[j]
            while piece < last_piece and offset > edges[piece + 1] - starts[i]:
                piece += 1
            two_u = 4 * (starts[i] - edges[piece] + offset) / (edges[piece + 1] - edges[piece]) - 2
            for channel in range(series.shape[1]):
                b2 = b1 = 0.0
                for k in range(SERIES_TERMS - 1, 0, -1):
                    b2, b1 = b1, two_u * b1 + (series[piece, channel, k] - b2)
                out[i, j, channel] = two_u / 2 * b1 + (series[piece, channel, 0] - b2)


@compiled
def count_misses(
    left: Array,
    right: Array,
    series: Array,
    tolerances: Array,
    sample_ranges: Array,
    times: Array,
    values: Array,
) -> Array:
    """Count, for each cell of time, the samples that its series misses by more than the cell's tolerance.

    Cell c runs from left[c] to right[c], and `series` is cells × terms. The samples are `values` at `times`,
    and those in cell c have the indices from sample_ranges[c, 0] up to, but not including, [c, 1].
    """
    misses = np.zeros(len(left), np.int64)
    for cell in range(len(left)):
        start = left[cell]
        scale = 4 / (right[cell] - left[cell])
        tolerance = tolerances[cell]
        count = 0
        # Unsigned indices spare Numba its test for negative ones.
        for sample in range(np.uint64(sample_ranges[cell, 0]), np.uint64(sample_ranges[cell, 1])):
            two_u = (times[sample] - start) * scale - 2
            b2 = b1 = 0.0
            for k in range(SERIES_TERMS - 1, 0, -1):
                b2, b1 = b1, two_u * b1 + (series[cell, k] - b2)
            fitted = two_u / 2 * b1 + (series[cell, 0] - b2)
            count += abs(fitted - values[sample]) > tolerance
        misses[cell] = count
    return misses
