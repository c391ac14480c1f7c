"""This module defines the model of a measured rig, and the result of fitting it.

A rig is a real apparatus, modelled as equal masses that obey x'' + C·x' + K·x = 0, for a symmetric stiffness
matrix K and a symmetric damping matrix C. A record is one file of its motion. A channel is the column of a
record that follows one mass, through a sensor of unknown gain and offset. Times are in the records' units.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.measurement.carrier_model import CarrierModel, carrier_model
from qosc_mech.measurement.modes import Samples, mode_exponentials
from qosc_mech.measurement.tracks import MotionRecord

# A perturbation of 1 changes K, C or the drift by this fraction of its natural scale. The motion is far more
# sensitive to those than to the other parameters, and this brings them to a similar scale.
FREQUENCY_PERTURBATION_UNIT = 1e-2
_MAX_LOG_GAIN_CHANGE = 20  # keeps a wild step of the optimiser from overflowing
_ERROR_STEP = 1e-3  # in standard errors, for a forward difference


@dataclass(frozen=True, eq=False)
class MeasuredRig:
    """A MeasuredRig holds all the parameters of the model, and predicts what the sensors read.

    A channel reads offset + gain·x(t), with t counted from the start of its record.
    """

    stiffness: Array  # K
    damping: Array  # C
    gains: Array  # of each channel, relative to the first
    starts: Array  # records × 2·masses: the positions at t = 0, and then the velocities
    offsets: Array  # records × channels
    frequency_scale: float  # a typical angular frequency, which sets the sizes of perturbations
    has_dashpots: bool = True  # whether the entries of C off its diagonal are fitted
    drift: float = 0.0  # the fraction by which all the frequencies change from a record's start to its end

    @property
    def size(self) -> int:
        """Return the number of masses."""
        return len(self.gains)

    @cached_property
    def _eigensystem(self) -> tuple[Array, Array]:
        """Return the 2·masses complex rates, and as columns the states (x, x') that move as exp(rate·t)."""
        generator = np.eye(2 * self.size, k=self.size)
        generator[self.size :] = -np.hstack([self.stiffness, self.damping])
        return np.linalg.eig(generator)

    @cached_property
    def _rate_pairs(self) -> Array:
        """Return the two rates of each mode, as modes × 2, in order of rising frequency.

        They are conjugates if the mode swings. Of the real rates, the slowest goes with the fastest, as they
        do for separate overdamped masses of one frequency.
        """
        rates = self._eigensystem[0]
        swinging = rates[rates.imag > 0]
        creeping = np.sort(rates[rates.imag == 0].real)
        half = len(creeping) // 2
        first = np.concatenate([swinging, creeping[:half]])
        second = np.concatenate([swinging.conj(), creeping[::-1][:half]])
        return np.column_stack([first, second])[np.abs(first * second).argsort()]

    @property
    def frequencies(self) -> Array:
        """Return the angular frequencies that the modes would have without their decay, √(γ² + ω²)."""
        return np.sqrt(np.abs(self._rate_pairs.prod(axis=1)))

    @property
    def decay_rates(self) -> Array:
        """Return the rate γ at which each mode's amplitude decays, or its mean rate if it is overdamped."""
        return -self._rate_pairs.real.mean(axis=1)

    @cached_property
    def played(self) -> CarrierModel:
        """Return the Hamiltonian and the losses that the rig plays."""
        return carrier_model(self.stiffness, self.damping)

    def positions(self, record_index: int, times: Array, derivative: int = 0) -> Array:
        """Return the positions in one record, or a derivative of them, as times × masses."""
        rates, states = self._eigensystem
        amplitudes = np.linalg.solve(states, self.starts[record_index]) * rates**derivative
        # Of two conjugate terms, only one is computed, and it counts twice.
        is_kept = rates.imag >= 0
        shapes = states[: self.size] * amplitudes * np.where(rates.imag > 0, 2, 1)
        return (mode_exponentials(rates[is_kept], times) @ shapes[:, is_kept].T).real

    def kets(self, record_index: int, times: Array) -> Array:
        """Return the unnormalised quantum state that one record's motion stands for, as times × levels."""
        velocities = self.positions(record_index, times, derivative=1)
        return self.played.kets(self.positions(record_index, times), velocities)

    def predicted_readings(self, record_index: int, times: Array) -> Array:
        """Return what the sensors read in one record, as times × channels. `times` must span that record."""
        if self.drift:
            # Frequencies that change linearly about the record's middle act as a quadratic warp of time.
            duration = times[-1]
            times = times + self.drift * (times - duration / 2) ** 2 / (2 * duration)
        return self.positions(record_index, times) * self.gains + self.offsets[record_index]

    @property
    def parameter_count(self) -> int:
        """Return how many real numbers `perturbed` takes, without the optional one for the drift."""
        return sum(self._parameter_group_sizes())

    def _parameter_group_sizes(self) -> list[int]:
        """Return how many real numbers change K, C, the gains, the starts and the offsets."""
        triangle_size = self.size * (self.size + 1) // 2
        return [
            triangle_size,
            triangle_size if self.has_dashpots else self.size,
            self.size - 1,  # the first gain is fixed, since the starts carry the overall scale
            self.starts.size,
            self.offsets.size,
        ]

    def perturbed(self, changes: Array) -> "MeasuredRig":
        """Return a nearby rig. These are the coordinates in which the fit moves, and zeros change nothing.

        `changes` is a real vector with groups for K, C, the gains, the starts and the offsets, and optionally
        one more number for the drift. The gains change by factors, so they keep their signs.
        """
        groups = np.split(changes, np.cumsum(self._parameter_group_sizes()))
        stiffness_entries, damping_entries, log_gains, start_changes, offset_changes, drift_change = groups

        rate_unit = FREQUENCY_PERTURBATION_UNIT * self.frequency_scale
        stiffness_change = self._symmetric(stiffness_entries)
        damping_change = self._symmetric(damping_entries) if self.has_dashpots else np.diag(damping_entries)
        log_gain_factors = np.append(0, log_gains).clip(-_MAX_LOG_GAIN_CHANGE, _MAX_LOG_GAIN_CHANGE)
        start_units = np.repeat([1, self.frequency_scale], self.size)
        return replace(
            self,
            stiffness=self.stiffness + rate_unit * self.frequency_scale * stiffness_change,
            damping=self.damping + rate_unit * damping_change,
            gains=self.gains * np.exp(log_gain_factors),
            starts=self.starts + start_changes.reshape(self.starts.shape) * start_units,
            offsets=self.offsets + offset_changes.reshape(self.offsets.shape),
            drift=self.drift + FREQUENCY_PERTURBATION_UNIT * float(drift_change.sum()),
        )

    def _symmetric(self, entries: Array) -> Array:
        """Return the symmetric matrix that has these entries in its lower triangle, row by row."""
        lower = np.zeros((self.size, self.size))
        lower[np.tri(self.size, dtype=bool)] = entries
        return lower + lower.T - np.diag(lower.diagonal())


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

    @cached_property
    def _nearby_rigs(self) -> list[MeasuredRig]:
        """Return the rig moved a small step along each of the `error_directions`."""
        return [self.rig.perturbed(_ERROR_STEP * row) for row in self.error_directions]

    def standard_error(self, quantity_of: Callable[[MeasuredRig], Array]) -> Array:
        """Return the standard error of each entry of `quantity_of(rig)`, by linear propagation of errors."""
        best = quantity_of(self.rig)
        changes = [(quantity_of(rig) - best) / _ERROR_STEP for rig in self._nearby_rigs]
        return np.sqrt(np.square(changes).sum(axis=0))

    def as_json(self) -> dict[str, Any]:
        """Return the frequencies, quality factors, K, C, H and B, with their errors, as plain lists."""
        rig = self.rig
        # A frequency that drifts is known no better than to half of its drift, which adds to each error.
        drift_errors = abs(self.drift) / 2 * rig.frequencies
        frequency_errors = np.hypot(self.standard_error(lambda rig: rig.frequencies), drift_errors)
        stiffness_drift_errors = np.diag(2 * drift_errors * rig.frequencies)  # δ(ω²) = 2ω·δω
        stiffness_errors = np.hypot(self.standard_error(lambda rig: rig.stiffness), stiffness_drift_errors)
        hamiltonian_errors = np.hypot(
            self.standard_error(lambda rig: rig.played.hamiltonian), drift_errors.mean() / 2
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
            "damping": rig.damping.tolist(),
            "damping_errors": self.standard_error(lambda rig: rig.damping).tolist(),
            "carrier": rig.played.carrier,
            "hamiltonian": rig.played.hamiltonian.tolist(),
            "hamiltonian_errors": hamiltonian_errors.tolist(),
            "losses": rig.played.losses.tolist(),
            "loss_errors": self.standard_error(lambda rig: rig.played.losses).tolist(),
            "uniform_loss": max(float(np.linalg.eigvalsh(rig.played.losses)[0]), 0.0),
            "residual": self.residual,
        }

    def _quality_factors(self) -> tuple[Array, Array]:
        """Return each mode's Q = ω/(2γ) and its standard error, or NaN if γ is within two errors of 0."""
        decay_rates = self.rig.decay_rates
        decay_errors = self.standard_error(lambda rig: rig.decay_rates)
        decays = decay_rates > 2 * decay_errors
        factors = np.where(decays, self.rig.frequencies / 2 / np.maximum(decay_rates, 1e-300), math.nan)
        return factors, factors * decay_errors / np.abs(decay_rates + 1e-300)


def _list_with_none_for_nan(values: Array) -> list[float | None]:
    """Return the values as a list for JSON, which has no NaN."""
    return [None if math.isnan(value) else value for value in values.tolist()]
