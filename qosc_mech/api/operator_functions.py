"""A function of time that returns an operator is decomposed here as A(t) = Σ wₖ(t)·Bₖ, with real weights.

A machine can only vary fixed sets of parts, so it needs the fixed matrices Bₖ. They are found from samples of
the function, by Gram-Schmidt orthogonalisation with pivoting. Every later value is checked against them, so
that no term is lost in silence.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qosc_mech import progress
from qosc_mech.errors import QoscError, shorten
from qosc_mech.matrices import Array, Matrix

_SAMPLES = 10_240  # This is enough to find a term that acts for 1e-4 of the run.
_BATCH_SIZE = 256
_MAX_TERMS = 256
_MAX_DENSE_SIZE = 128  # Up to this size, QuTiP gives a dense array faster than a sparse one.
# Relative to the largest sample, a residual this large is a new term while sampling, or an error afterwards.
_NEW_TERM_THRESHOLD = 1e-11
_MISSED_TERM_THRESHOLD = 1e-9
_EXAMPLE_FRACTION = 0.3819  # The example is from no special moment, such as the start or the middle.


class _NonzeroEntries(NamedTuple):
    indices: Array  # in the flattened matrix
    values: Array


class OperatorFunction:
    """This samples `function` between `start` and `stop`, and finds a basis for its operators.

    `edges` are times that the user wants looked at, and `key` names the function in error messages. An
    operator is held as a real vector: the real and imaginary parts, in turn, of the entries at `_indices`.
    `_basis` has one such vector in each row, and the rows are orthonormal.
    """

    def __init__(
        self, function: Callable[[float], Any], key: str, start: float, stop: float, edges: Array
    ) -> None:
        self._function = function
        self._key = key
        self.example = self._call(start + _EXAMPLE_FRACTION * (stop - start))
        self._shape = self.example.shape
        self._indices = np.zeros(1, np.int64)
        self._basis = np.zeros((0, 2))
        self._largest_norm = 0.0
        self._weights_by_time: dict[float, Array] = {}

        times = _sample_times(start, stop, edges)
        for first in range(0, len(times), _BATCH_SIZE):
            progress.report("Reading the operators", first / len(times))
            batch_times = times[first : first + _BATCH_SIZE].tolist()
            self._extend_basis([self._entries_at(time) for time in batch_times])
        if not len(self._basis):  # Every sample was zero. One term is kept, so that later values are checked.
            self._basis = np.eye(1, 2 * len(self._indices))

    def terms(self) -> Iterator[tuple[Matrix, Callable[[float], float]]]:
        """Yield each fixed matrix, with the function of time that gives its weight."""
        rows_and_columns = np.unravel_index(self._indices, self._shape)
        for term, values in enumerate(self._basis.view(complex)):
            matrix = sparse.csr_array((values, rows_and_columns), shape=self._shape)
            matrix.eliminate_zeros()
            yield matrix, partial(self._weight, term)

    def _call(self, time: float) -> Any:
        """Call the user's function, and refuse any result that does not have two axes."""
        try:
            operator = self._function(time)
        except (TypeError, KeyError, ArithmeticError, ValueError) as error:
            raise QoscError(f"{self._key}: its function failed with {error!r} at t = {time:.6g}") from error
        if isinstance(operator, list | tuple):
            operator = np.array(operator)
        if len(getattr(operator, "shape", ())) != 2:
            raise QoscError(f"{self._key}: its function gives {shorten(operator)}; it must give an operator")
        return operator

    def _entries_at(self, time: float) -> _NonzeroEntries:
        """Return the entries of the operator at one time, whether it is dense, sparse or a QuTiP object."""
        operator = self._call(time)
        if operator.shape != self._shape:
            raise QoscError(f"{self._key}: its function gives operators of different sizes")
        if hasattr(operator, "data_as"):
            operator = operator.full() if self._shape[0] <= _MAX_DENSE_SIZE else operator.data_as()

        if sparse.issparse(operator):
            operator = operator.tocsr(copy=True)
            operator.sum_duplicates()
            row_starts = np.arange(self._shape[0], dtype=np.int64) * self._shape[1]
            indices = np.repeat(row_starts, np.diff(operator.indptr)) + operator.indices
            values = operator.data
        else:
            flattened = np.asarray(operator).ravel()
            indices = np.flatnonzero(flattened)
            values = flattened[indices]
        if values.dtype.kind not in "biufc" or not np.isfinite(values).all():
            raise QoscError(
                f"{self._key}: at t = {time:.6g} its function gives an entry that is no finite number"
            )
        return _NonzeroEntries(indices, values)

    def _as_vector(self, entries: _NonzeroEntries) -> tuple[Array, float]:
        """Return an operator as a real vector, and the norm of its entries outside `_indices`."""
        vector = np.zeros(len(self._indices), complex)
        positions = np.searchsorted(self._indices, entries.indices).clip(max=len(vector) - 1)
        is_known = self._indices[positions] == entries.indices
        vector[positions[is_known]] = entries.values[is_known]
        return vector.view(float), float(np.linalg.norm(entries.values[~is_known]))

    def _include_indices(self, batch: list[_NonzeroEntries]) -> None:
        """Widen `_indices` to cover every entry in the batch, and pad the basis with zeros to match."""
        indices = np.unique(np.concatenate([self._indices, *(entries.indices for entries in batch)]))
        basis = np.zeros((len(self._basis), len(indices)), complex)
        basis[:, np.searchsorted(indices, self._indices)] = self._basis.view(complex)
        self._indices = indices
        self._basis = basis.view(float)

    def _extend_basis(self, batch: list[_NonzeroEntries]) -> None:
        """Add basis vectors, the largest residual first, until they span every operator in the batch."""
        self._include_indices(batch)
        residuals = np.array([self._as_vector(entries)[0] for entries in batch])
        self._largest_norm = max(self._largest_norm, float(np.linalg.norm(residuals, axis=1).max()))
        residuals -= residuals @ self._basis.T @ self._basis

        while True:
            norms = np.linalg.norm(residuals, axis=1)
            if not norms.max() > _NEW_TERM_THRESHOLD * self._largest_norm:
                return
            if len(self._basis) == _MAX_TERMS:
                raise QoscError(
                    f"{self._key}: is no sum of {_MAX_TERMS} fixed operators or fewer, each with its own "
                    "coefficient; a drive can only work so many parts"
                )
            # Orthogonalising a second time removes what rounding left of the earlier vectors.
            largest = residuals[norms.argmax()]
            direction = largest - largest @ self._basis.T @ self._basis
            direction = direction / np.linalg.norm(direction)
            self._basis = np.vstack([self._basis, direction])
            residuals -= np.outer(residuals @ direction, direction)

    def _weight(self, term: int, time: float) -> float:
        """Return one term's weight at a time, and refuse an operator that the basis does not span."""
        if time not in self._weights_by_time:
            vector, norm_outside = self._as_vector(self._entries_at(time))
            weights = self._basis @ vector
            residual = norm_outside + np.linalg.norm(vector - weights @ self._basis)
            if residual > _MISSED_TERM_THRESHOLD * self._largest_norm:
                raise QoscError(
                    f"{self._key}: at t = {time:.9g} its function has a term that was not seen before; "
                    "name that time in `edges`"
                )
            self._weights_by_time[time] = weights
        return float(self._weights_by_time[time][term])


def _sample_times(start: float, stop: float, edges: Array) -> Array:
    """Return the ends and the edges, the midpoints between them, and then a fine grid in shuffled order.

    Shuffling spreads each batch over the run, so that a term is first met where it is strong. A small jitter
    keeps the grid from falling in step with a periodic function.
    """
    grid = np.random.default_rng(0).permutation(_SAMPLES)
    jitter = np.random.default_rng(1).uniform(0, 0.02, _SAMPLES)
    edges = np.unique(np.append(edges[(start < edges) & (edges < stop)], [start, stop]))
    midpoints = (edges[1:] + edges[:-1]) / 2
    return np.concatenate([edges, midpoints, start + (grid + jitter) / _SAMPLES * (stop - start)])
