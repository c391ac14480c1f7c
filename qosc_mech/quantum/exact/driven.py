"""The exact solution under a drive, over one stretch of time."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre, Polynomial
from scipy import sparse

from qosc_mech import limits, progress
from qosc_mech.errors import QoscError
from qosc_mech.matrices import EPSILON, Array, Matrix, count_nonzero, infinity_norm, stored_like
from qosc_mech.quantum.exact import cells, power_series
from qosc_mech.quantum.exact.exponential import TASK, exponential
from qosc_mech.quantum.exact.features import smooth_cells
from qosc_mech.quantum.liouvillian import DrivenTerm
from qosc_mech.quantum.signals import Signal

_RADIANS_A_STEP = 5.0
_MOST_STEPS_HELD = 1000  # a longer stretch in which nothing changes is one exponential
_BATCH_WORK = 2**21
_LONGEST_BATCH = 2**12
_AS_POWERS = np.array(
    [
        np.pad(Legendre.basis(k, [0, 1]).convert(kind=Polynomial).coef, (0, cells.POINTS - 1 - k))
        for k in range(cells.POINTS)
    ]
)


class _Source(NamedTuple):
    """One signal's share of the equation."""

    signal: Signal
    cells: cells.Cells
    matrices: list[Matrix]  # what it multiplies, and what its conjugate does if anything
    first: int  # the place of those among all the matrices


class DrivenSolver:
    def __init__(self, constant: Matrix, terms: list[DrivenTerm], start: float, stop: float) -> None:
        self._constant = constant
        matrices = [constant]
        self._sources: list[_Source] = []
        for term in terms:
            own = [term.direct] if term.conjugate is None else [term.direct, term.conjugate]
            if (found := smooth_cells(term.signal, sum(map(infinity_norm, own)), start, stop)) is not None:
                self._sources.append(_Source(term.signal, found, own, len(matrices)))
                matrices += own
        self._stack = sparse.vstack([sparse.csr_array(matrix) for matrix in matrices], "csr", complex)
        self._entries = min(self._stack.nnz, 8 * max(map(count_nonzero, matrices)))  # in use at once, roughly
        self._windows = np.array([source.cells.edges[[0, -1]] for source in self._sources]).reshape(-1, 2)

        self.edges = np.unique(
            np.concatenate([[start, stop], *(source.cells.edges for source in self._sources)])
        )
        self.doubt = 0.0  # what the signals' noise may have cost
        self._rates, self._varies = (
            np.full(len(self.edges) - 1, infinity_norm(constant)),
            np.zeros(len(self.edges) - 1, bool),
        )
        for source in self._sources:
            edges, sizes, variations, misfits = source.cells
            strength = sum(map(infinity_norm, source.matrices))
            inside = slice(*np.searchsorted(self.edges, edges[[0, -1]]))
            owners = np.searchsorted(edges, self.edges[inside], "right") - 1
            self._rates[inside] += strength * (sizes + 3 * variations)[owners]
            self._varies[inside] |= variations[owners] > 0
            self.doubt += strength * float(np.linalg.norm(misfits * np.diff(edges)))

    def __call__(self, state: Array, start: float, times: Array) -> Array:
        own = self.edges[slice(*np.searchsorted(self.edges, [start, times[-1]]))]
        edges = np.unique(np.concatenate([[start], own, times]))
        owners = np.searchsorted(self.edges, edges[:-1], "right") - 1
        counts = np.maximum(np.ceil(self._rates[owners] * np.diff(edges) / _RADIANS_A_STEP), 1)
        is_held = ~self._varies[owners] & (counts > _MOST_STEPS_HELD)
        counts[is_held] = 1
        step_work = 30 * (self._entries + 12 * len(state) + 50)
        limits.OPERATIONS.check(counts.sum() * step_work, "shorten the run to verify it")
        places = np.concatenate([[0], np.cumsum(counts.astype(np.int64))])
        sampled = places[np.searchsorted(edges, times)]
        held = places[:-1][is_held]
        state, result = state.astype(complex), np.tile(state.astype(complex), (len(times), 1))
        length = int(np.clip(30 * _BATCH_WORK // step_work, 1, _LONGEST_BATCH))
        for first, last in _batches(int(places[-1]), length, held):
            progress.report(TASK, first / places[-1])
            steps = np.interp(np.arange(first, last + 1), places, edges)
            rows = np.full(last - first, -1)
            reached = np.arange(*np.searchsorted(sampled, [first + 1, last + 1]))
            rows[sampled[reached] - first - 1] = reached
            if first in held:
                state = result[reached] = exponential(self._generator(steps[0]), state, np.diff(steps))[0]
            else:
                state = self._carried(steps, rows, state, result)
        return result

    def _generator(self, time: float) -> Matrix:
        total = self._constant
        for source in self._sources:
            value = source.signal(np.array([time]))[0]
            for factor, matrix in zip((value, value.conjugate()), source.matrices, strict=False):
                total = total + factor * stored_like(matrix, total) if factor else total
        return total

    def _carried(self, steps: Array, rows: Array, state: Array, result: Array) -> Array:
        """A rough polynomial has large powers, and shorter steps tame them. What stays rough is noise."""
        for cuts, terms in (1, cells.POINTS), (4, cells.POINTS), (32, 4):
            moved = state.copy()
            finer_rows = np.full((len(rows), cuts), -1)
            finer_rows[:, -1] = rows
            finer = np.interp(np.arange(finer_rows.size + 1) / cuts, np.arange(len(steps)), steps)
            if self._carry(finer, finer_rows.ravel(), terms, moved, result):
                return moved
        raise QoscError(f"the exact solution fails after t = {steps[0]:.6g}: an amplitude is too rough there")

    def _carry(self, steps: Array, rows: Array, terms: int, state: Array, result: Array) -> bool:
        is_open = (self._windows[:, 0] < steps[-1]) & (steps[0] < self._windows[:, 1])
        columns = [np.eye(1, cells.POINTS, dtype=complex).repeat(len(rows), 0)]
        numbers = [0]
        for source in (self._sources[index] for index in np.flatnonzero(is_open)):
            own = _as_powers(source, steps[:-1], steps[1:], terms)
            columns += [own, own.conj()][: len(source.matrices)]
            numbers += range(source.first, source.first + len(source.matrices))
        powers = np.stack(columns, axis=1) * np.diff(steps)[:, None, None]
        acting = np.array(numbers)
        stack = self._stack.indptr.astype(np.uint64), self._stack.indices.astype(np.uint32), self._stack.data
        return power_series.carry(*stack, acting, powers, rows, state, result)


def _as_powers(source: _Source, left: Array, right: Array, terms: int) -> Array:
    """The signal itself is sampled again on each step."""
    edges = source.cells.edges
    powers = np.zeros((len(left), cells.POINTS), complex)
    inside = (edges[0] <= left) & (right <= edges[-1]) & (left < right)
    if inside.any():
        values, series = cells.fit(source.signal.checked_values, left[inside], right[inside])
        # Noise in a high term would swamp the low ones as powers.
        noise = source.cells.misfits[np.searchsorted(edges, left[inside], "right") - 1]
        series[:, 1:] *= (
            np.abs(series[:, 1:]) > 2 * np.maximum(noise, 8 * EPSILON * np.abs(values).max(axis=1))[:, None]
        )
        powers[inside] = series[:, :terms] @ _AS_POWERS[:terms]
    return powers


def _batches(steps: int, length: int, held: Array) -> Iterator[tuple[int, int]]:
    """A held step is a batch of its own."""
    for start, stop in pairwise(np.unique(np.concatenate([[0, steps], held, held + 1])).tolist()):
        yield from ((first, min(first + length, stop)) for first in range(start, stop, length))
