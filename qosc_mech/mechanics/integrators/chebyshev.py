"""For large conservative apparatus: cos(s√−K) and sin(s√−K)/√−K as Chebyshev polynomials in K.

One sequence of products Tₖ(K)·x serves a whole block of samples. On an even grid the identity
x(t + s) = 2cos(s√−K)·x(t) − x(t − s) does without the velocities, which halves the work.
"""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np

from qosc_mech import progress
from qosc_mech.matrices import Array, Matrix, identity_like, infinity_norm, max_abs, submatrix
from qosc_mech.mechanics.integrators import tiles
from qosc_mech.mechanics.integrators.output_times import PROGRESS_LABEL, even_spacing

_BLOCK_PHASE = 160  # radians of the fastest mode; longer blocks save products but cost more in sums
_BLOCK_SAMPLES = 48
_HELD_BYTES = 2**28
_MOST_THREADS = 4


class GrowingModeError(Exception):
    """K has a positive eigenvalue, where these polynomials are no approximation."""


class ChebyshevIntegrator:
    def __init__(self, stiffness: Matrix, accuracy: float) -> None:
        self._order = tiles.narrowing_order(stiffness)
        self._stiffness = stiffness if self._order is None else submatrix(stiffness, self._order)
        self._rate = math.sqrt(infinity_norm(stiffness))
        self._accuracy = accuracy
        # Twice the operator whose spectrum is −1 to 1, as the recurrence wants it.
        self._twice = self._stiffness * (-4 / self._rate**2) - 2 * identity_like(stiffness)
        self._bandwidth = tiles.bandwidth(self._twice)
        self._tiles: tuple[int, list[tiles.Tile]] = 0, []  # for sums of up to that many terms

    def positions(self, x0: Array, v0: Array, times: Array) -> Array:
        if self._order is None:
            return self._positions(x0, v0, times)
        return self._positions(x0[self._order], v0[self._order], times).take(np.argsort(self._order), axis=1)

    def _positions(self, x0: Array, v0: Array, times: Array) -> Array:
        result = np.empty((len(times), len(x0)))
        interval = even_spacing(times)
        if interval is None:
            self._by_velocities(result, x0, v0, times, len(times))
            return result
        block = int(np.clip(_BLOCK_PHASE / (self._rate * interval), 1, _BLOCK_SAMPLES))
        known = min(len(times), 2 + block // 4)
        self._by_velocities(result[:known], x0, v0, times[:known], len(times))
        doubled_cosines = cache(lambda count: 2 * self._series(np.cos, interval * np.arange(1, count + 1)))
        while known < len(times):
            progress.report(PROGRESS_LABEL, known / len(times))
            count = min(block, known - 1, len(times) - known)
            later = result[known : known + count]
            self._sum(doubled_cosines(count), result[known - 1], later)
            later -= result[known - 1 - count : known - 1][::-1]
            known += count
        return result

    def _by_velocities(self, result: Array, x: Array, v: Array, times: Array, of_all: int) -> None:
        now = 0.0
        known = 0
        while known < len(times):
            progress.report(PROGRESS_LABEL, known / of_all)
            reach = int(np.searchsorted(times, now + _BLOCK_PHASE / self._rate))
            end = min(max(reach, known + 1), known + _BLOCK_SAMPLES)
            spans = times[known:end] - now
            cosines = self._series(np.cos, spans)
            sines = self._series(lambda angles: np.sinc(angles / np.pi), spans) * spans[:, None]
            from_x, from_v = np.empty((2, end - known + 1, len(x)))
            self._sum(np.vstack([cosines, sines[-1]]), x, from_x)
            self._sum(np.vstack([sines, cosines[-1]]), v, from_v)
            np.add(from_x[:-1], from_v[:-1], out=result[known:end])
            x = result[end - 1]
            v = self._stiffness @ from_x[-1] + from_v[-1]
            now = times[end - 1]
            known = end

    def _series(self, function: Callable[[Array], Array], spans: Array) -> Array:
        """The coefficients of an even function of ωs, a row for each span s."""
        phase = self._rate * spans[-1]
        # Past this order the Bessel functions in the coefficients are below the accuracy.
        order = phase + (1.5 * math.log(1 / self._accuracy)) ** (2 / 3) * (phase / 2) ** (1 / 3) + 4
        terms = math.ceil(order / 2) + 1
        frequencies = self._rate * np.cos(np.pi * np.arange(terms + 1) / (2 * terms))
        series = np.fft.irfft(function(np.outer(spans, frequencies)))[:, :terms]
        series[:, 1:] *= 2
        return series

    def _sum(self, coefficients: Array, vector: Array, out: Array) -> None:
        """out[i] = Σₖ coefficients[i, k]·Tₖ·vector."""
        terms = coefficients.shape[1]
        if terms > self._tiles[0]:
            most = max(terms, _BLOCK_PHASE)
            self._tiles = most, tiles.tiles_of(self._twice, most * self._bandwidth)
        pieces = self._tiles[1]
        work = partial(_sum_on_tiles, coefficients, vector, out)
        threads = min(len(pieces) // 2, os.cpu_count() or 1, _MOST_THREADS)
        if threads <= 1:
            work(pieces)
            return
        batches = max(threads, len(pieces) // 8)  # small enough that Ctrl-C need not wait long
        # BLAS's own threads would spin on the cores that the tiles need.
        with _thread_pools().limit(limits=1), ThreadPoolExecutor(threads) as pool:
            list(pool.map(work, [pieces[index::batches] for index in range(batches)]))


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _sum_on_tiles(coefficients: Array, whole: Array, out: Array, some: list[tiles.Tile]) -> None:
    terms = coefficients.shape[1]
    widest = max(tile.operator.shape[0] for tile in some)
    buffer = np.empty((min(terms, 256, max(4, _HELD_BYTES // (8 * widest))), widest))
    for twice, reach, core in some:
        vector = whole[reach]
        inner = slice(core.start - reach.start, core.stop - reach.start)
        if not vector.any():  # the motion has not come this far
            out[:, core] = 0
            continue
        held = buffer[:, : len(vector)]
        before = twice @ vector / 2
        current = vector  # T₋₁ = T₁
        for first in range(0, terms, len(held)):
            rows = held[: terms - first]
            for index, row in enumerate(rows):
                if first + index:
                    np.subtract(twice @ current, before, out=row)
                    before = current
                    current = row
                else:
                    row[:] = vector
            if first:
                out[:, core] += coefficients[:, first : first + len(rows)] @ rows[:, inner]
            else:
                np.matmul(coefficients[:, : len(rows)], rows[:, inner], out=out[:, core])
        if not max_abs(current) <= 1e3 * max_abs(vector):
            raise GrowingModeError


def estimate_products(rate: float, times: Array) -> float:
    blocks = min(len(times), rate * times[-1] / _BLOCK_PHASE + len(times) / _BLOCK_SAMPLES + 3)
    return (rate * times[-1] / 2 + 25 * blocks) * (1 if even_spacing(times) else 2)
