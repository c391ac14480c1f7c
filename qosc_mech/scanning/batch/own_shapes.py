"""Signals that differ between the points of a scan, such as a pulse that moves, are fitted here.

The eight machines of a *batch* share their *cells* of time. The cells are first cut where any of the eight
has the edge of a window or a step. They are then halved until interval arithmetic proves that a polynomial
fits every one of the eight formulas, so no pulse can hide between the samples.

Arrays for a set of cells are cells × lanes × 1, or have the nodes of each cell on their last axis.
"""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from qosc_mech.mapping.waveforms.survey import classify_cells
from qosc_mech.mapping.waveforms.waveform import NODES, VALUES_TO_SERIES
from qosc_mech.matrices import Array
from qosc_mech.mechanics.block_sparse import LANES
from qosc_mech.mechanics.row import in_batches
from qosc_mech.quantum.functions import Formula
from qosc_mech.scanning.batch.formulas import with_steps_replaced
from qosc_mech.scanning.batch.model import BatchModel, OwnSignal
from qosc_mech.scanning.batch.shapes import Pieces
from qosc_mech.scanning.batch.values import PerPoint

_FIRST_CELLS = 4
_MAX_CELLS_TIMES_SIGNALS = 2**16  # This keeps the series of one call to some 150 MB.
_NEGLIGIBLE_SHARE = 0.05  # A feature may be missed if its area is below this share of the budget.
_ROUNDING = 1e-12  # A real value may be imaginary, and a rate negative, by this fraction of its size.
# A rate may dip below zero between the nodes, so its polynomial is searched on a finer, even grid.
_SAMPLE_GAPS = 64
_NODES_TO_SAMPLES = (
    VALUES_TO_SERIES @ chebyshev.chebvander(np.linspace(-1, 1, _SAMPLE_GAPS + 1), len(NODES) - 1).T
)


class TooManyCellsError(Exception):
    """This is raised if the signals of some points need more cells than fit in memory together."""


def is_complex(signal: OwnSignal) -> bool:
    """Say whether a signal is written with complex numbers. A rate is always taken to be real."""
    numbers = [step.action for step in signal.formula.instructions if step.name == "number"]
    return not signal.is_rate and any(map(np.iscomplexobj, numbers))


def fit_own_signals(model: BatchModel, points: slice, area_budgets: Array) -> tuple[Pieces, Array]:
    """Fit the signals of some of the model's points, and return the pieces and a mask of doubtful points.

    The pieces hold two shapes for each signal, its real and its imaginary part. An error in the integral of
    signal i as large as `area_budgets[i]` would use up the tolerance.
    """
    duration = model.reference.duration
    with np.errstate(all="ignore"):
        signals = [_BatchedSignal(signal, model, points) for signal in model.own_signals]
        batches, left, right = _first_cells(signals, duration)
        is_doubtful = np.zeros((batches[-1] + 1, LANES), bool)
        finished = []
        cell_count = 0
        while len(left):
            if (cell_count + len(left)) * len(signals) > _MAX_CELLS_TIMES_SIGNALS:
                raise TooManyCellsError
            is_proven = np.ones(len(left), bool)
            for signal, budget in zip(signals, area_budgets, strict=True):
                is_proven &= signal.is_proven(batches, left, right, _NEGLIGIBLE_SHARE * budget / duration)

            pieces = Pieces(batches, left, right, np.zeros(len(left))).select(is_proven)
            series = np.zeros((len(pieces.left), 2 * len(signals), LANES, len(NODES)))
            for index, signal in enumerate(signals):
                signal.interpolate(pieces, series[:, 2 * index : 2 * index + 2], is_doubtful)
            finished.append(pieces._replace(series=series))
            cell_count += len(series)

            middles = (left + right)[~is_proven] / 2
            batches = np.tile(batches[~is_proven], 2)
            left = np.concatenate([left[~is_proven], middles])
            right = np.concatenate([middles, right[~is_proven]])
    count = len(model.is_doubtful[points])
    return Pieces(*map(np.concatenate, zip(*finished, strict=True))), is_doubtful.ravel()[:count]


def _first_cells(signals: list["_BatchedSignal"], duration: float) -> tuple[Array, Array, Array]:
    """Return the batch, the start and the end of each cell between the edges that are known beforehand."""
    known_edges = [signal.known_edges() for signal in signals]
    even_edges = np.tile(np.linspace(0, duration, _FIRST_CELLS + 1), (len(known_edges[0]), 1))
    edges = np.sort(np.nan_to_num(np.hstack([even_edges, *known_edges])).clip(0, duration), axis=1)
    batches, cells = np.nonzero(edges[:, 1:] > edges[:, :-1])
    return batches, edges[batches, cells], edges[batches, cells + 1]


def _where_lowest(values: Array) -> Array:
    """Return the fraction of its cell at which each polynomial is lowest, given its values at the nodes.

    That is the vertex of a parabola through the lowest of many samples and its two neighbours.
    """
    samples = values @ _NODES_TO_SAMPLES
    lowest = samples.argmin(axis=2, keepdims=True).clip(1, _SAMPLE_GAPS - 1)
    before, middle, after = (np.take_along_axis(samples, lowest + shift, 2) for shift in (-1, 0, 1))
    vertex = lowest + np.nan_to_num((before - after) / (before - 2 * middle + after) / 2).clip(-1, 1)
    return vertex / _SAMPLE_GAPS


class _BatchedSignal:
    """This is one signal at some points. Its arrays are batches × lanes × 1, on the row's clock."""

    def __init__(self, signal: OwnSignal, model: BatchModel, points: slice) -> None:
        def batched(values: PerPoint) -> Array:
            return in_batches(np.broadcast_to(values, model.count)[points])[:, :, None]

        self._signal = signal
        self._is_complex = is_complex(signal)
        self._duration = model.reference.duration
        self._origin = batched(model.origin)
        self._scale = batched(model.time_scale)
        self._start = (batched(signal.start) - self._origin) / self._scale
        self._stop = (batched(signal.stop) - self._origin) / self._scale
        self._period = batched(signal.period) / self._scale
        self._repeats = batched(signal.repeats)
        self._instructions = [
            step._replace(action=batched(step.action))
            if step.name == "number" and np.ndim(step.action)
            else step
            for step in signal.formula.instructions
        ]

    def _delays(self, repeat_numbers: Array, batches: Array | slice) -> Array:
        """Return how much later than the first one these openings of the window come."""
        return repeat_numbers * self._period[batches]

    def _latest_opening(self, times: Array | float, batches: Array | slice) -> Array:
        """Return the number of the last opening at or before each time, or 0 if there was none."""
        period = self._period[batches]
        numbers = np.nan_to_num(np.floor((times - self._start[batches]) / period))
        return np.where(period > 0, numbers.clip(0, np.maximum(self._repeats[batches] - 1, 0)), 0)

    def known_edges(self) -> Array:
        """Return the times at which a window opens or closes or a step falls, as batches × edges."""
        everything = slice(None)
        first = self._latest_opening(0.0, everything)
        opening_count = (self._latest_opening(self._duration, everything) - first).max() + 1
        if opening_count * len(first) > _MAX_CELLS_TIMES_SIGNALS:
            raise TooManyCellsError
        delays = self._delays(first + np.arange(opening_count), everything)
        edges = [self._start + delays, self._stop + delays]

        # A slope that is measured over a much shorter time than the run would lose digits.
        late_time = np.abs(self._origin) + self._scale * self._duration

        def note_step(step: Formula, line: Formula) -> float:
            at_zero = line(np.zeros_like(late_time))
            root = late_time * (at_zero / (at_zero - line(late_time))).real
            if self._signal.has_own_clock:
                edges.append(self._start + delays + root / self._scale)
            else:
                edges.append((root - self._origin) / self._scale)
            return 0.0

        with_steps_replaced(Formula(tuple(self._instructions)), note_step)
        return np.hstack([array.reshape(len(array), -1) for array in edges])

    def _on_cells(
        self, batches: Array, left: Array, right: Array
    ) -> tuple[Array, Array, Formula, Array, Array]:
        """Find the cells in which some lane's window is open, and prepare the formula for them.

        Return the indices of those cells, the mask of their open lanes, the formula with each step replaced
        by its value in the cell, and the formula's own time at the start and at the end of each cell.
        """
        middles = ((left + right) / 2)[:, None, None]
        delays = self._delays(self._latest_opening(middles, batches), batches)
        opening_times = self._start[batches] + delays
        is_open = (
            (opening_times <= middles)
            & (middles < self._stop[batches] + delays)
            & (self._repeats[batches] > 0)
        )
        cells = np.flatnonzero(is_open.any(axis=(1, 2)))

        batches = batches[cells]
        scale = self._scale[batches]
        offsets = -scale * opening_times[cells] if self._signal.has_own_clock else self._origin[batches]
        first_times = offsets + scale * left[cells, None, None]
        last_times = offsets + scale * right[cells, None, None]
        instructions = tuple(
            step._replace(action=step.action[batches])
            if step.name == "number" and np.ndim(step.action)
            else step
            for step in self._instructions
        )

        def value_in_cell(step: Formula, line: Formula) -> Any:
            return step((first_times + last_times) / 2)

        return (
            cells,
            is_open[cells],
            with_steps_replaced(Formula(instructions), value_in_cell),
            first_times,
            last_times,
        )

    def is_proven(self, batches: Array, left: Array, right: Array, negligible: float) -> Array:
        """Mark the cells on which a polynomial is sure to fit every lane, to within `negligible`."""
        is_proven = np.ones(len(left), bool)
        cells, is_open, formula, first_times, last_times = self._on_cells(batches, left, right)
        if len(cells) and not formula.is_constant:
            run_lengths: Any = self._scale[batches[cells]] * self._duration
            is_unproven, _ = classify_cells(formula, first_times, last_times, run_lengths, negligible)
            is_proven[cells] = ~(is_unproven & is_open).any(axis=(1, 2))
        middles = (left + right) / 2
        return is_proven | (middles <= left) | (middles >= right)

    def interpolate(self, pieces: Pieces, series: Array, is_doubtful: Array) -> None:
        """Store the Chebyshev series in `series`, which is pieces × (real, imaginary) × lanes × terms.

        A lane whose values are not finite, or are not real or not positive where they should be, is given 0,
        and is marked in `is_doubtful` (batches × lanes).
        """
        cells, is_open, formula, first_times, last_times = self._on_cells(
            pieces.batches, pieces.left, pieces.right
        )
        if not len(cells):
            return
        times = first_times + (last_times - first_times) * NODES
        values = np.where(is_open, np.broadcast_to(formula(times), times.shape), 0)

        sizes = np.abs(values).max(axis=2)
        is_wrong = ~np.isfinite(sizes)
        if np.iscomplexobj(values) and not self._is_complex:
            is_wrong |= np.abs(values.imag).max(axis=2) > _ROUNDING * sizes
        if self._signal.is_rate:
            lowest_times = first_times + (last_times - first_times) * _where_lowest(values.real)
            lowest_values = np.where(is_open, formula(lowest_times), 0).real
            least = np.minimum(values.real, lowest_values).min(axis=2)
            is_wrong |= least < -_ROUNDING * np.maximum(sizes, 1 / self._duration)
        wrong_cells, wrong_lanes = np.nonzero(is_wrong)
        is_doubtful[pieces.batches[cells[wrong_cells]], wrong_lanes] = True
        values[is_wrong] = 0

        for index, part in enumerate([values.real, values.imag] if self._is_complex else [values.real]):
            series[cells, index] = (part.reshape(-1, len(NODES)) @ VALUES_TO_SERIES).reshape(part.shape)
