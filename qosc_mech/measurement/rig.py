"""This module defines the model of a measured rig, and the result of fitting it.

A rig is a real apparatus, modelled as equal masses that obey x'' = −K·x for a symmetric stiffness matrix K,
with a slow decay of each normal mode. A record is one file of its motion. A channel is the column of a record
that follows one mass, through a sensor of unknown gain and offset. Times are in the records' own units.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.measurement.modes import Samples, mode_exponentials
from qosc_mech.measurement.tracks import MotionRecord

# A perturbation of 1 changes a rate, or the drift, by this fraction of a frequency. The motion is far more
# sensitive to those than to the other parameters, and this brings them to a similar scale.
FREQUENCY_PERTURBATION_UNIT = 1e-2
_MAX_LOG_GAIN_CHANGE = 20  # keeps a wild step of the optimiser from overflowing


@dataclass(frozen=True, eq=False)
class MeasuredRig:
    """A MeasuredRig holds all the parameters of the model, and predicts what the sensors read.

    A channel reads offset + gain·Re Σ shape·amplitude·exp(rate·t), summed over the modes, with t counted from
    the start of its record.
    """

    rates: Array  # −γ − iω for each mode, with γ its decay rate and ω its angular frequency
    shapes: Array  # channels × modes; an orthogonal matrix, whose columns are the eigenvectors of K
    gains: Array  # of each channel, relative to the first
    amplitudes: Array  # records × modes; complex
    offsets: Array  # records × channels
    drift: float = 0.0  # the fraction by which all the frequencies change from a record's start to its end

    @property
    def frequencies(self) -> Array:
        """Return the angular frequencies that the modes would have without friction, √(γ² + ω²)."""
        return np.abs(self.rates)

    @property
    def stiffness(self) -> Array:
        """Return the matrix K, whose eigenvalues are the squares of the frequencies."""
        return (self.shapes * self.frequencies**2) @ self.shapes.T

    @property
    def hamiltonian(self) -> Array:
        """Return the Hamiltonian that the rig plays, H = √K − carrier. The carrier is the mean frequency."""
        root_of_stiffness = (self.shapes * self.frequencies) @ self.shapes.T
        return root_of_stiffness - self.frequencies.mean() * np.eye(len(self.rates))

    def complex_positions(self, record_index: int, times: Array) -> Array:
        """Return the sum of the modes in one record, as times × masses. Its real part is the positions."""
        return (mode_exponentials(self.rates, times) * self.amplitudes[record_index]) @ self.shapes.T

    def predicted_readings(self, record_index: int, times: Array) -> Array:
        """Return what the sensors read in one record, as times × channels. `times` must span that record."""
        if self.drift:
            # Frequencies that change linearly about the record's middle act as a quadratic warp of time.
            duration = times[-1]
            times = times + self.drift * (times - duration / 2) ** 2 / (2 * duration)
        return self.complex_positions(record_index, times).real * self.gains + self.offsets[record_index]

    @property
    def parameter_count(self) -> int:
        """Return how many real numbers `perturbed` takes, without the optional one for the drift."""
        return sum(self._parameter_group_sizes())

    def _parameter_group_sizes(self) -> list[int]:
        """Return how many real numbers change the rates, shapes, gains, amplitudes and offsets."""
        mode_count = len(self.rates)
        record_count = len(self.offsets)
        return [
            2 * mode_count,  # complex
            mode_count * (mode_count - 1) // 2,  # an angle of rotation for each pair of modes
            mode_count - 1,  # the first gain is fixed, since the amplitudes carry the overall scale
            2 * mode_count * record_count,  # complex
            mode_count * record_count,
        ]

    def perturbed(self, changes: Array) -> "MeasuredRig":
        """Return a nearby rig. These are the coordinates in which the fit moves, and zeros change nothing.

        `changes` is a real vector with groups for the rates, shapes, gains, amplitudes and offsets, and
        optionally one more number for the drift. The shapes are rotated by the exponential of an
        antisymmetric matrix, so they stay orthogonal. The gains change by factors, so they keep their signs.
        """
        from scipy.linalg import expm

        mode_count = len(self.rates)
        record_count = len(self.offsets)
        groups = np.split(changes, np.cumsum(self._parameter_group_sizes()))
        rate_changes, angles, log_gain_changes, amplitude_changes, offset_changes, drift_change = groups

        upper_angles = np.zeros((mode_count, mode_count))
        upper_angles[np.triu_indices(mode_count, 1)] = angles
        log_gain_factors = np.append(0, log_gain_changes).clip(-_MAX_LOG_GAIN_CHANGE, _MAX_LOG_GAIN_CHANGE)
        rate_shifts = rate_changes.view(complex) * FREQUENCY_PERTURBATION_UNIT * self.frequencies.mean()
        return MeasuredRig(
            rates=self.rates + rate_shifts,
            shapes=self.shapes @ expm(upper_angles - upper_angles.T),
            gains=self.gains * np.exp(log_gain_factors),
            amplitudes=self.amplitudes + amplitude_changes.view(complex).reshape(record_count, mode_count),
            offsets=self.offsets + offset_changes.reshape(record_count, mode_count),
            drift=self.drift + FREQUENCY_PERTURBATION_UNIT * float(drift_change.sum()),
        )

    def sorted_by_frequency(self) -> "MeasuredRig":
        """Return the same rig with its modes in order of rising frequency."""
        order = self.frequencies.argsort()
        return replace(
            self, rates=self.rates[order], shapes=self.shapes[:, order], amplitudes=self.amplitudes[:, order]
        )


@dataclass(frozen=True, eq=False)
class RigFit:
    """A RigFit holds the rig that best fits some records, and how well that rig is known."""

    records: Sequence[MotionRecord]
    samples: Sequence[Samples]  # each record, centred and scaled as it was fitted
    rig: MeasuredRig  # fitted without a drift
    # Each row is an argument for `rig.perturbed` that moves it by one standard error. The rows are
    # statistically independent, so the covariance of the parameters is the sum of their outer products.
    error_directions: Array
    residual: float  # the fraction of the motion that the rig does not explain
    drift: float  # the frequencies' fractional change over a record, or 0 if that is not significant

    def standard_error(self, quantity_of: Callable[[MeasuredRig], Array]) -> Array:
        """Return the standard error of each entry of `quantity_of(rig)`, by linear propagation of errors."""
        step = 1e-3  # in standard errors, for a forward difference
        best = quantity_of(self.rig)
        changes = [
            (quantity_of(self.rig.perturbed(step * row)) - best) / step for row in self.error_directions
        ]
        return np.sqrt(np.square(np.abs(changes)).sum(axis=0))

    def as_json(self) -> dict[str, Any]:
        """Return the frequencies, quality factors, K and H, with their standard errors, as plain lists."""
        rig = self.rig
        # A frequency that drifts is known no better than to half of its drift, which adds to each error.
        drift_errors = abs(self.drift) / 2 * rig.frequencies
        frequency_errors = np.hypot(self.standard_error(lambda rig: rig.frequencies), drift_errors)
        stiffness_drift_errors = np.diag(2 * drift_errors * rig.frequencies)  # δ(ω²) = 2ω·δω
        stiffness_errors = np.hypot(self.standard_error(lambda rig: rig.stiffness), stiffness_drift_errors)
        hamiltonian_errors = np.hypot(
            self.standard_error(lambda rig: rig.hamiltonian), drift_errors.mean() / 2
        )
        quality_factors, quality_factor_errors = self._quality_factors()
        return {
            "columns": self.records[0].channels,
            "frequencies": rig.frequencies.tolist(),
            "frequency_errors": frequency_errors.tolist(),
            "q": _list_with_none_for_nan(quality_factors),
            "q_errors": _list_with_none_for_nan(quality_factor_errors),
            "stiffness": rig.stiffness.tolist(),
            "stiffness_errors": stiffness_errors.tolist(),
            "carrier": float(rig.frequencies.mean()),
            "hamiltonian": rig.hamiltonian.tolist(),
            "hamiltonian_errors": hamiltonian_errors.tolist(),
            "residual": self.residual,
        }

    def _quality_factors(self) -> tuple[Array, Array]:
        """Return each mode's Q = ω/(2γ) and its standard error, or NaN if γ is within two errors of 0."""
        decay_rates = -self.rig.rates.real
        decay_errors = self.standard_error(lambda rig: rig.rates.real)
        decays = decay_rates > 2 * decay_errors
        factors = np.where(decays, self.rig.frequencies / 2 / np.maximum(decay_rates, 1e-300), math.nan)
        return factors, factors * decay_errors / np.abs(decay_rates + 1e-300)


def _list_with_none_for_nan(values: Array) -> list[float | None]:
    """Return the values as a list for JSON, which has no NaN."""
    return [None if math.isnan(value) else value for value in values.tolist()]
