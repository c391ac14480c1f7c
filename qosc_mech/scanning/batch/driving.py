"""A row of driven machines gets its shapes in time here.

A *signal* is a drive's amplitude or a jump's rate. Its real and imaginary parts are two *channels*, and a
*shape* is a sum of channels that multiplies some of the parts. Signals that all points share are fitted once.
Those that differ are fitted for each slice of the row, when it is about to run.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qosc_mech.mapping.forms import Form
from qosc_mech.mapping.pictures.picture import FlowPicture
from qosc_mech.matrices import Array, infinity_norm, max_abs
from qosc_mech.mechanics.block_sparse import LANES
from qosc_mech.mechanics.row import RowShapes, in_batches
from qosc_mech.scanning.batch import own_shapes
from qosc_mech.scanning.batch.machines import map_row
from qosc_mech.scanning.batch.model import BatchModel
from qosc_mech.scanning.batch.shapes import SharedSignals, as_row_shapes, mean_magnitudes

_SHARE_FOR_LOW_DEGREE = 1.0  # of the tolerance, for the terms that are left out of all the shapes together
_HERMITIAN_TOLERANCE = 1e-8  # Conjugate drives are fitted one by one, so they cancel only this closely.


class FittedShapes(NamedTuple):
    """FittedShapes holds the shapes for a slice of the row."""

    shapes: RowShapes
    rates: Array  # for each machine, roughly the rate of its fastest mode, averaged over the run
    is_doubtful: Array


class RowDrive:
    """This maps a driven model to a row of machines, and fits their shapes closely enough for `tolerance`."""

    def __init__(self, model: BatchModel, picture: FlowPicture, form: Form, tolerance: float) -> None:
        self._model = model
        self._duration = model.reference.duration
        self._tolerance = tolerance
        self._signal_budgets = tolerance / self._signal_rates()
        self._shared_shapes = None
        if model.own_signals:
            self.mapped = map_row(model, picture, form, list(map(own_shapes.is_complex, model.own_signals)))
            return

        signals = SharedSignals(model.shared_signals, self._signal_budgets, self._duration)
        self.mapped = map_row(model, picture, form, signals.is_complex)
        pieces = signals.pieces(self.mapped.mixing)
        self._shared_shapes = as_row_shapes(pieces, self._shape_budgets(slice(None)), self._duration)
        rates = self.mapped.row.rates + mean_magnitudes(pieces) @ self.mapped.shape_rates
        is_doubtful = self.mapped.is_doubtful | self._breaks_hermiticity(signals)
        self.mapped = replace(self.mapped, row=replace(self.mapped.row, rates=rates), is_doubtful=is_doubtful)

    def _signal_rates(self) -> Array:
        """Estimate how fast each signal can move the state when its value is 1, at the worst point."""
        model = self._model
        rates = np.zeros(len(model.shared_signals) + len(model.own_signals))
        for term in model.terms:
            if term.signal is not None:
                norm = infinity_norm(term.operator)
                weight = max_abs(np.where(model.is_doubtful, 0, term.weight))
                rates[term.signal] += 2 * weight * (norm**2 if term.kind == "jump" else norm)
        return np.where(rates > 0, rates, 1 / self._duration)  # Any scale will do for one that moves nothing.

    def _shape_budgets(self, machines: slice) -> Array:
        """Return the error that is allowed in the integral of each shape."""
        rates = self.mapped.shape_rates[:, machines].max(axis=1)
        return _SHARE_FOR_LOW_DEGREE * self._tolerance / np.maximum(len(rates) * rates, 1e-200)

    def _breaks_hermiticity(self, signals: SharedSignals) -> Array:
        """Mark the points at which the anti-Hermitian parts of shared drives do not cancel at every time."""
        shares = self.mapped.antihermitian_shares
        channels = np.flatnonzero(np.abs(shares).max(axis=1) > _HERMITIAN_TOLERANCE)
        if not len(channels):
            return np.zeros(self._model.count, bool)
        series = signals.pieces(np.eye(len(shares))[:, channels]).series
        # The triangle of a QR decomposition gives the norm of any sum of the channels, in a few numbers.
        triangle = np.linalg.qr(np.moveaxis(series, 1, -1).reshape(-1, len(channels)), mode="r")
        return np.abs(triangle @ shares[channels]).max(axis=0) > _HERMITIAN_TOLERANCE * max_abs(triangle)

    def shapes_for(self, machines: slice) -> FittedShapes | None:
        """Return the shapes for a slice of the row, or None if there are too many cells to fit at once."""
        rates = self.mapped.row.rates[machines]
        if self._shared_shapes is not None:
            segment_ranges = np.tile(self._shared_shapes.segment_ranges, (-(-len(rates) // LANES), 1))
            shapes = self._shared_shapes._replace(segment_ranges=segment_ranges)
            return FittedShapes(shapes, rates, np.zeros(len(rates), bool))

        try:
            channels, is_doubtful = own_shapes.fit_own_signals(self._model, machines, self._signal_budgets)
        except own_shapes.TooManyCellsError:
            return None
        shares = self.mapped.antihermitian_shares[:, machines]
        if max_abs(shares) > _HERMITIAN_TOLERANCE:
            residuals = np.einsum("pcl,pclt->plt", in_batches(shares.T)[channels.batches], channels.series)
            sizes = np.abs(channels.series).max(axis=(1, 3))
            pieces, lanes = np.nonzero(np.abs(residuals).max(axis=2) > _HERMITIAN_TOLERANCE * sizes)
            is_doubtful[(LANES * channels.batches[pieces] + lanes).clip(max=len(rates) - 1)] = True

        series = np.moveaxis(np.tensordot(self.mapped.mixing, channels.series, (0, 1)), 0, 1)
        shape_pieces = channels._replace(series=series)
        shapes = as_row_shapes(shape_pieces, self._shape_budgets(machines), self._duration)
        rates = rates + mean_magnitudes(shape_pieces) @ self.mapped.shape_rates[:, machines]
        return FittedShapes(shapes, rates, is_doubtful)
