"""A function that gives an operator, as a few fixed operators with a real weight each.

The operators are found from samples. Every later value is checked against them, so none is lost in silence.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from qosc_mech import progress
from qosc_mech.errors import QoscError, shorten
from qosc_mech.matrices import Array, Matrix

_SAMPLES = 10_240
_BATCH = 256
_MOST_TERMS = 256
_LARGEST_DENSE = 128
_FOUND = 1e-11
_MISSED = 1e-9  # of the largest value: what counts as a new operator, and as a lost one

_Entries = tuple[Array, Array]  # their places in the flattened matrix, and their values


class OperatorFunction:
    def __init__(
        self, function: Callable[[float], Any], key: str, start: float, stop: float, edges: Array
    ) -> None:
        self._function = function
        self._key = key
        self.example = self._call(start + 0.3819 * (stop - start))
        self._shape = self.example.shape
        self._places = np.zeros(1, np.int64)
        self._basis = np.zeros((0, 2))
        self._scale = 0.0
        self._weights: dict[float, Array] = {}
        # In this order each batch is spread over the run, and so finds the terms where they are strong.
        shares = np.random.default_rng(0).permutation(_SAMPLES) + np.random.default_rng(1).uniform(
            0, 0.02, _SAMPLES
        )
        edges = np.unique(np.append(edges[(start < edges) & (edges < stop)], [start, stop]))
        times = np.concatenate(
            [edges, (edges[1:] + edges[:-1]) / 2, start + shares / _SAMPLES * (stop - start)]
        )
        for first in range(0, len(times), _BATCH):
            progress.report("Reading the operators", first / len(times))
            self._learn([self._entries(time) for time in times[first : first + _BATCH].tolist()])
        if not len(self._basis):  # it is still to be watched
            self._basis = np.eye(1, 2 * len(self._places))

    def terms(self) -> Iterator[tuple[Matrix, Callable[[float], float]]]:
        for index, values in enumerate(self._basis.view(complex)):
            matrix = sparse.csr_array(
                (values, np.unravel_index(self._places, self._shape)), shape=self._shape
            )
            matrix.eliminate_zeros()
            yield matrix, partial(self._weight, index)

    def _call(self, time: float) -> Any:
        try:
            value = self._function(time)
        except (TypeError, KeyError, ArithmeticError, ValueError) as error:
            raise QoscError(f"{self._key}: its function failed with {error!r} at t = {time:.6g}") from error
        value = np.array(value) if isinstance(value, list | tuple) else value
        if len(getattr(value, "shape", ())) != 2:
            raise QoscError(f"{self._key}: its function gives {shorten(value)}; it must give an operator")
        return value

    def _entries(self, time: float) -> _Entries:
        value = self._call(time)
        if value.shape != self._shape:
            raise QoscError(f"{self._key}: its function gives operators of different sizes")
        if hasattr(value, "data_as"):
            value = value.full() if self._shape[0] <= _LARGEST_DENSE else value.data_as()
        if sparse.issparse(value):
            value = sparse.csr_array(value).tocoo()
            places = value.row.astype(np.int64) * self._shape[1] + value.col
            values = value.data
        else:
            places = np.flatnonzero(flat := np.asarray(value).ravel())
            values = flat[places]
        if values.dtype.kind not in "biufc" or not np.isfinite(values).all():
            raise QoscError(
                f"{self._key}: at t = {time:.6g} its function gives an entry that is no finite number"
            )
        return places, values

    def _vector(self, entries: _Entries) -> tuple[Array, float]:
        """Real and imaginary parts in turn; and the length of what has no place yet."""
        places, values = entries
        vector = np.zeros(len(self._places), complex)
        columns = np.searchsorted(self._places, places).clip(max=len(vector) - 1)
        is_known = self._places[columns] == places
        vector[columns[is_known]] = values[is_known]
        return vector.view(float), float(np.linalg.norm(values[~is_known]))

    def _learn(self, batch: list[_Entries]) -> None:
        places = np.unique(np.concatenate([self._places, *(places for places, _ in batch)]))
        basis = np.zeros((len(self._basis), len(places)), complex)
        basis[:, np.searchsorted(places, self._places)] = self._basis.view(complex)
        self._places = places
        self._basis = basis.view(float)
        rest = np.array([self._vector(entries)[0] for entries in batch])
        self._scale = max(self._scale, float(np.linalg.norm(rest, axis=1).max()))
        rest -= rest @ self._basis.T @ self._basis
        while (lengths := np.linalg.norm(rest, axis=1)).max() > _FOUND * self._scale:
            if len(self._basis) == _MOST_TERMS:
                raise QoscError(
                    f"{self._key}: is no sum of {_MOST_TERMS} fixed operators or fewer, each with its own "
                    "coefficient; a drive can only work so many parts"
                )
            new = rest[lengths.argmax()] - rest[lengths.argmax()] @ self._basis.T @ self._basis
            self._basis = np.vstack([self._basis, new := new / np.linalg.norm(new)])
            rest -= np.outer(rest @ new, new)

    def _weight(self, index: int, time: float) -> float:
        if time not in self._weights:
            vector, lost = self._vector(self._entries(time))
            weights = self._basis @ vector
            if lost + np.linalg.norm(vector - weights @ self._basis) > _MISSED * self._scale:
                raise QoscError(
                    f"{self._key}: at t = {time:.9g} its function has a term that was not seen before; "
                    "name that time in `edges`"
                )
            self._weights[time] = weights
        return float(self._weights[time][index])
