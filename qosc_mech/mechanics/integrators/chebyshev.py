"""For large conservative apparatus: cos(s√−K) and sin(s√−K)/√−K as Chebyshev polynomials in K.

One sequence of products Tₖ(K)·x serves a whole block of samples. On an even grid the identity
x(t + s) = 2cos(s√−K)·x(t) − x(t − s) does without the velocities, which halves the work.
"""

import math

import numpy as np
from scipy import sparse

from qosc_mech import progress
from qosc_mech.matrices import Array, Matrix, is_dense, norm
from qosc_mech.mechanics.integrators.grid import TASK, even_spacing

_BLOCK_PHASE = 160  # radians of the fastest mode; longer blocks save products but cost more in sums
_BLOCK_SAMPLES = 48
_HELD_BYTES = 2**28


class GrowingModeError(Exception):
    """K has a positive eigenvalue, where these polynomials are no approximation."""


class Chebyshev:
    def __init__(self, stiffness: Matrix, accuracy: float) -> None:
        size = stiffness.shape[0]
        self._stiffness, self._accuracy = stiffness, accuracy
        self._rate = math.sqrt(norm(stiffness))
        unit = np.eye(size) if is_dense(stiffness) else sparse.eye_array(size, format="csr")
        # Twice the operator whose spectrum is −1 to 1, as the recurrence wants it.
        self._twice = in_fastest_storage(stiffness * (-4 / self._rate**2) - 2 * unit)

    def positions(self, x0: Array, v0: Array, times: Array) -> Array:
        result = np.empty((len(times), len(x0)))
        interval = even_spacing(times)
        if interval is None:
            self._by_velocities(result, x0, v0, times)
            return result
        block = int(np.clip(_BLOCK_PHASE / (self._rate * interval), 1, _BLOCK_SAMPLES))
        known = min(len(times), 2 + block // 4)
        self._by_velocities(result[:known], x0, v0, times[:known])
        while known < len(times):
            progress.report(TASK, known / len(times))
            count = min(block, known - 1, len(times) - known)
            later = result[known : known + count]
            cosines, _ = self._coefficients(interval * np.arange(1, count + 1))
            self._sum(2 * cosines, result[known - 1], later)
            later -= result[known - 1 - count : known - 1][::-1]
            known += count
        return result

    def _by_velocities(self, result: Array, x: Array, v: Array, times: Array) -> None:
        now, known = 0.0, 0
        while known < len(times):
            progress.report(TASK, known / len(times) if len(times) > _BLOCK_SAMPLES else 0)
            reach = int(np.searchsorted(times, now + _BLOCK_PHASE / self._rate))
            end = min(max(reach, known + 1), known + _BLOCK_SAMPLES)
            cosines, sines = self._coefficients(times[known:end] - now)
            from_x, from_v = np.empty((2, end - known + 1, len(x)))
            self._sum(np.vstack([cosines, sines[-1]]), x, from_x)
            self._sum(np.vstack([sines, cosines[-1]]), v, from_v)
            np.add(from_x[:-1], from_v[:-1], out=result[known:end])
            x, v = result[end - 1], self._stiffness @ from_x[-1] + from_v[-1]
            now, known = times[end - 1], end

    def _coefficients(self, spans: Array) -> tuple[Array, Array]:
        """The series of cos(ωs) and of sin(ωs)/ω, a row for each span s."""
        phase = self._rate * spans[-1]
        # Past this order the Bessel functions in the coefficients are below the accuracy.
        order = phase + (1.5 * math.log(1 / self._accuracy)) ** (2 / 3) * (phase / 2) ** (1 / 3) + 4
        terms = math.ceil(order / 2) + 1
        frequencies = self._rate * np.cos(np.pi * np.arange(2 * terms) / (2 * terms))
        angles = np.outer(spans, frequencies)
        values = np.array([np.cos(angles), spans[:, None] * np.sinc(angles / np.pi)])
        series = np.fft.rfft(values).real[..., :terms] / terms
        series[..., 0] /= 2
        return series[0], series[1]

    def _sum(self, coefficients: Array, vector: Array, out: Array) -> None:
        """out[i] = Σₖ coefficients[i, k]·Tₖ·vector."""
        terms = coefficients.shape[1]
        held = np.empty((min(terms, 256, max(4, _HELD_BYTES // vector.nbytes)), len(vector)))
        before, current = self._twice @ vector / 2, vector  # T₋₁ = T₁
        for first in range(0, terms, len(held)):
            rows = held[: terms - first]
            for index, row in enumerate(rows):
                if first + index:
                    np.subtract(self._twice @ current, before, out=row)
                    before, current = current, row
                else:
                    row[:] = vector
            if first:
                out += coefficients[:, first : first + len(rows)] @ rows
            else:
                np.matmul(coefficients[:, : len(rows)], rows, out=out)
        if not np.linalg.norm(current) <= 100 * np.linalg.norm(vector):
            raise GrowingModeError


def in_fastest_storage(matrix: Matrix) -> Matrix:
    """A lattice has few diagonals, and products along diagonals need no index lookups."""
    if is_dense(matrix):
        return matrix
    size = matrix.shape[0]
    offsets = matrix.indices - np.repeat(np.arange(size), np.diff(matrix.indptr)) + size
    present = np.flatnonzero(np.bincount(offsets))
    if len(present) * size > 2 * matrix.nnz:
        return matrix
    diagonals = np.zeros((len(present), size))
    diagonals[np.searchsorted(present, offsets), matrix.indices] = matrix.data
    return sparse.dia_array((diagonals, present - size), shape=matrix.shape)


def products(rate: float, times: Array) -> float:
    blocks = min(len(times), rate * times[-1] / _BLOCK_PHASE + len(times) / _BLOCK_SAMPLES + 3)
    return (rate * times[-1] / 2 + 25 * blocks) * (1 if even_spacing(times) else 2)
