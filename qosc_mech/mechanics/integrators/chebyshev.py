"""Integrate ẍ = Kx for a large conservative apparatus, by Chebyshev expansion.

With Ω = √−K, the motion over a time s is x(t + s) = cos(Ωs)·x(t) + sin(Ωs)/Ω·v(t). Both functions are even
in Ω, so they can be expanded in Chebyshev polynomials Tₖ(Y). Here Y = −2K/rate² − 1, where `rate` bounds
every frequency, so that the eigenvalues of Y lie between −1 and 1.

One sequence of products Tₖ(Y)·x serves a whole block of samples. On an even grid of times the identity
x(t + s) = 2cos(Ωs)·x(t) − x(t − s) does without the velocities, which halves the work. A very large
apparatus is cut into overlapping tiles, which fit in the processor's cache and can go to several cores.
"""

import math
import os
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from qosc_mech import progress
from qosc_mech.matrices import Array, Matrix, identity_like, infinity_norm, max_abs, submatrix
from qosc_mech.mechanics.integrators import tiles
from qosc_mech.mechanics.integrators.output_times import PROGRESS_LABEL, even_spacing
from qosc_mech.parallel import thread_pool

# A block spans at most this many radians of the fastest mode, and this many samples. Longer blocks would
# save products, but cost more in the sums.
_BLOCK_PHASE = 160
_BLOCK_SAMPLES = 48
# The vectors Tₖ(Y)·x are gathered in a buffer, so that one matrix product adds them to every sample.
_BUFFER_BYTES = 2**28
_MIN_BUFFER_ROWS = 4  # a new row must not overwrite the two that the recurrence reads
_MAX_BUFFER_ROWS = 256
_MAX_THREADS = 4
_TILES_PER_BATCH = 8  # few enough that Ctrl-C need not wait long
# |Tₖ| ≤ 1 for every mode that oscillates, so a vector that grows by this factor holds one that does not.
_MAX_GROWTH = 1e3


class GrowingModeError(Exception):
    """K has a positive eigenvalue, which lies outside the range where the expansion holds."""


class ChebyshevIntegrator:
    """A ChebyshevIntegrator integrates ẍ = Kx for K = `stiffness`.

    Each series is cut off where its terms fall below `accuracy`.
    """

    def __init__(self, stiffness: Matrix, accuracy: float) -> None:
        self._renumbering = tiles.bandwidth_reducing_order(stiffness)
        self._stiffness = stiffness if self._renumbering is None else submatrix(stiffness, self._renumbering)
        self._rate = math.sqrt(infinity_norm(stiffness))
        self._accuracy = accuracy
        # This is 2Y, which is what the recurrence Tₖ₊₁ = 2Y·Tₖ − Tₖ₋₁ needs.
        self._doubled_operator = self._stiffness * (-4 / self._rate**2) - 2 * identity_like(stiffness)
        self._bandwidth = tiles.bandwidth(self._doubled_operator)
        self._tiles: list[tiles.Tile] = []
        self._max_terms_for_tiles = 0  # the longest series for which the tiles overlap enough

    def positions(self, x0: Array, v0: Array, times: Array) -> Array:
        """Return the positions, as times × oscillators, after a release from x0 and v0 at time 0."""
        if self._renumbering is None:
            return self._renumbered_positions(x0, v0, times)
        positions = self._renumbered_positions(x0[self._renumbering], v0[self._renumbering], times)
        return positions.take(np.argsort(self._renumbering), axis=1)

    def _renumbered_positions(self, x0: Array, v0: Array, times: Array) -> Array:
        """Do the work of `positions`, with the oscillators in this object's own order."""
        positions = np.empty((len(times), len(x0)))
        interval = even_spacing(times)
        if interval is None:
            self._fill_using_velocities(positions, x0, v0, times, len(times))
            return positions

        @cache
        def doubled_cosine_series(count: int) -> Array:
            return 2 * self._expand(np.cos, interval * np.arange(1, count + 1))

        # The identity reaches only as far ahead as the known samples reach back, so it needs a few to start.
        block_length = int(np.clip(_BLOCK_PHASE / (self._rate * interval), 1, _BLOCK_SAMPLES))
        done = min(len(times), 2 + block_length // 4)
        self._fill_using_velocities(positions[:done], x0, v0, times[:done], len(times))
        while done < len(times):
            progress.report(PROGRESS_LABEL, done / len(times))
            count = min(block_length, done - 1, len(times) - done)
            latest = done - 1
            block = positions[done : done + count]
            self._sum_series(doubled_cosine_series(count), positions[latest], block)  # 2cos(Ωs)·x(t)
            block -= positions[latest - count : latest][::-1]  # x(t − s)
            done += count
        return positions

    def _fill_using_velocities(
        self, positions: Array, x: Array, v: Array, times: Array, total_samples: int
    ) -> None:
        """Fill `positions` at any increasing times, by carrying both x and v from block to block.

        x and v are given at time 0. `total_samples` counts those of the whole run, for progress reports.
        """
        block_start = 0.0
        done = 0
        while done < len(times):
            progress.report(PROGRESS_LABEL, done / total_samples)
            within_reach = int(np.searchsorted(times, block_start + _BLOCK_PHASE / self._rate))
            stop = min(max(within_reach, done + 1), done + _BLOCK_SAMPLES)
            spans = times[done:stop] - block_start
            cosines = self._expand(np.cos, spans)
            sines = self._expand(lambda angles: np.sinc(angles / np.pi), spans) * spans[:, None]  # sin(Ωs)/Ω

            # One more row in each sum gives the velocity at the block's end, K·sin(Ωs)/Ω·x + cos(Ωs)·v.
            from_x, from_v = np.empty((2, stop - done + 1, len(x)))
            self._sum_series(np.vstack([cosines, sines[-1]]), x, from_x)
            self._sum_series(np.vstack([sines, cosines[-1]]), v, from_v)
            np.add(from_x[:-1], from_v[:-1], out=positions[done:stop])

            x = positions[stop - 1]
            v = self._stiffness @ from_x[-1] + from_v[-1]
            block_start = times[stop - 1]
            done = stop

    def _expand(self, function: Callable[[Array], Array], spans: Array) -> Array:
        """Return the coefficients of function(Ωs) in the Tₖ(Y), as increasing spans s × terms k.

        The function must be even. The coefficients are the cosine transform of its values at the
        frequencies for which Y is at Chebyshev points.
        """
        phase = self._rate * spans[-1]
        # Term k of cos(Ωs) is the Bessel function J₂ₖ(phase), apart from its sign and a factor of 2. By the
        # Airy approximation, those past this order are below the accuracy.
        decay_width = (1.5 * math.log(1 / self._accuracy)) ** (2 / 3) * (phase / 2) ** (1 / 3)
        bessel_order = phase + decay_width + 4
        term_count = math.ceil(bessel_order / 2) + 1

        frequencies = self._rate * np.cos(np.pi * np.arange(term_count + 1) / (2 * term_count))
        coefficients = np.fft.irfft(function(np.outer(spans, frequencies)))[:, :term_count]
        coefficients[:, 1:] *= 2
        return coefficients

    def _sum_series(self, coefficients: Array, vector: Array, out: Array) -> None:
        """Set out[i] = Σₖ coefficients[i, k]·Tₖ(Y)·vector, in several threads if there are enough tiles."""
        term_count = coefficients.shape[1]
        if term_count > self._max_terms_for_tiles:
            # A usual block has fewer terms than radians, so this margin seldom needs to be widened.
            self._max_terms_for_tiles = max(term_count, _BLOCK_PHASE)
            margin = self._max_terms_for_tiles * self._bandwidth
            self._tiles = tiles.cut_into_tiles(self._doubled_operator, margin)

        sum_on = partial(_sum_series_on_tiles, coefficients, vector, out)
        thread_count = min(len(self._tiles) // 2, os.cpu_count() or 1, _MAX_THREADS)
        if thread_count <= 1:
            sum_on(self._tiles)
            return
        batch_count = max(thread_count, len(self._tiles) // _TILES_PER_BATCH)
        batches = [self._tiles[index::batch_count] for index in range(batch_count)]
        with thread_pool(thread_count) as pool:
            list(pool.map(sum_on, batches))  # reading the results raises any thread's exception here


def _sum_series_on_tiles(coefficients: Array, vector: Array, out: Array, batch: list[tiles.Tile]) -> None:
    """Set out[i] = Σₖ coefficients[i, k]·Tₖ(Y)·vector, for the oscillators in the cores of these tiles."""
    term_count = coefficients.shape[1]
    widest_tile = max(tile.operator.shape[0] for tile in batch)
    affordable_rows = max(_MIN_BUFFER_ROWS, _BUFFER_BYTES // (8 * widest_tile))  # 8 bytes for each float
    buffer = np.empty((min(term_count, _MAX_BUFFER_ROWS, affordable_rows), widest_tile))
    for tile in batch:
        tile_vector = vector[tile.extent]
        if tile_vector.any():
            _sum_series_on_tile(coefficients, tile_vector, out, tile, buffer[:, : len(tile_vector)])
        else:  # the motion has not come this far
            out[:, tile.core] = 0


def _sum_series_on_tile(
    coefficients: Array, tile_vector: Array, out: Array, tile: tiles.Tile, buffer: Array
) -> None:
    """Run the Chebyshev recurrence on one tile, and write the sums for its core into those columns of `out`.

    The tile's operator is its piece of 2Y. The vectors Tₖ(Y)·tile_vector fill the rows of `buffer`, and
    are added into the sums each time that it is full.
    """
    term_count = coefficients.shape[1]
    core_in_tile = slice(tile.core.start - tile.extent.start, tile.core.stop - tile.extent.start)
    previous = tile.operator @ tile_vector / 2  # T₋₁ = T₁ = Y, which lets the recurrence start from T₀
    current = tile_vector
    for first_term in range(0, term_count, len(buffer)):
        rows = buffer[: term_count - first_term]
        for k, row in enumerate(rows, start=first_term):
            if k == 0:
                row[:] = tile_vector
            else:
                np.subtract(tile.operator @ current, previous, out=row)
                previous, current = current, row

        weights = coefficients[:, first_term : first_term + len(rows)]
        if first_term == 0:
            np.matmul(weights, rows[:, core_in_tile], out=out[:, tile.core])
        else:
            out[:, tile.core] += weights @ rows[:, core_in_tile]

    if not max_abs(current) <= _MAX_GROWTH * max_abs(tile_vector):  # written so that nan fails too
        raise GrowingModeError


def estimate_products(rate: float, times: Array) -> float:
    """Estimate how many products with K it takes to reach the times, if no frequency exceeds `rate`."""
    phase = rate * times[-1]
    block_count = min(len(times), phase / _BLOCK_PHASE + len(times) / _BLOCK_SAMPLES + 3)
    # A series has one term for every two radians, and about 25 more before its terms have died away.
    products_per_vector = phase / 2 + 25 * block_count
    vector_count = 1 if even_spacing(times) else 2  # uneven times need the velocities too
    return products_per_vector * vector_count
