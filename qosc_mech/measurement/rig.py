"""The rig that makes some records: equal masses with a symmetric K, seen through sensors of unknown gains."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qosc_mech.errors import QoscError, warn
from qosc_mech.matrices import Array
from qosc_mech.measurement import modes
from qosc_mech.measurement.descent import descend
from qosc_mech.measurement.modes import Samples
from qosc_mech.measurement.requirements import WORST_RESIDUAL, require_length, require_modes
from qosc_mech.measurement.tracks import MotionRecord

_MOST_DRIFT = 5e-4


@dataclass(frozen=True, eq=False)
class MeasuredRig:
    """A channel is offset + gain·Re Σ shape·amplitude·e^(rate·t), with t from its record's start."""

    rates: Array  # −γ − iω
    shapes: Array  # orthogonal
    gains: Array
    amplitudes: Array  # records × modes
    offsets: Array  # records × channels
    drift: float = 0.0  # of every frequency, as a part of it, over each record

    @property
    def frequencies(self) -> Array:
        return np.abs(self.rates)

    @property
    def stiffness(self) -> Array:
        return (self.shapes * self.frequencies**2) @ self.shapes.T

    @property
    def root(self) -> Array:
        return (self.shapes * self.frequencies) @ self.shapes.T

    @property
    def hamiltonian(self) -> Array:
        return self.root - self.frequencies.mean() * np.eye(len(self.rates))

    def swings(self, record: int, times: Array) -> Array:
        """Complex: the real part is the position."""
        return (modes.waves(self.rates, times) * self.amplitudes[record]) @ self.shapes.T

    def channels(self, record: int, times: Array) -> Array:
        warped = times + self.drift * (times - times[-1] / 2) ** 2 / (2 * times[-1]) if self.drift else times
        return self.swings(record, warped).real * self.gains + self.offsets[record]

    def moved(self, by: Array) -> "MeasuredRig":
        from scipy.linalg import expm

        count = len(self.rates)
        records = len(self.offsets)
        sizes = 2 * count, count * (count - 1) // 2, count - 1, 2 * count * records, count * records
        rates, turns, gains, amplitudes, offsets, drift = np.split(by, np.cumsum(sizes))
        turn = np.zeros((count, count))
        turn[np.triu_indices(count, 1)] = turns
        return MeasuredRig(
            self.rates + rates.view(complex) * 1e-2 * self.frequencies.mean(),
            self.shapes @ expm(turn - turn.T),
            self.gains * np.exp(np.append(0, gains).clip(-20, 20)),
            self.amplitudes + amplitudes.view(complex).reshape(records, count),
            self.offsets + offsets.reshape(records, count),
            self.drift + 1e-2 * float(drift.sum()),
        )

    def in_order(self) -> "MeasuredRig":
        order = self.frequencies.argsort()
        return replace(
            self, rates=self.rates[order], shapes=self.shapes[:, order], amplitudes=self.amplitudes[:, order]
        )

    @property
    def freedoms(self) -> int:
        count = len(self.rates)
        return 3 * count - 1 + count * (count - 1) // 2 + 3 * count * len(self.offsets)


@dataclass(frozen=True, eq=False)
class RigFit:
    records: Sequence[MotionRecord]
    samples: Sequence[Samples]
    rig: MeasuredRig
    spreads: Array  # each row moves the rig by one standard error, independently of the others
    residual: float
    drift: float  # if it is more than noise, and else 0

    def error_of(self, quantity: Callable[[MeasuredRig], Array]) -> Array:
        """One standard error."""
        changes = [(quantity(self.rig.moved(1e-3 * row)) - quantity(self.rig)) / 1e-3 for row in self.spreads]
        return np.sqrt(np.square(np.abs(changes)).sum(axis=0))

    def as_json(self) -> dict[str, Any]:
        rig = self.rig
        decays = -self.rig.rates.real
        decay_errors = self.error_of(lambda one: one.rates.real)
        hamiltonian = rig.hamiltonian
        # A frequency that drifts is no better known than by half of that.
        wander = abs(self.drift) / 2 * rig.frequencies
        qualities = np.where(
            decays > 2 * decay_errors, rig.frequencies / 2 / np.maximum(decays, 1e-300), math.nan
        )
        return {
            "columns": self.records[0].channels,
            "frequencies": rig.frequencies.tolist(),
            "frequency_errors": np.hypot(self.error_of(lambda one: one.frequencies), wander).tolist(),
            "q": [None if math.isnan(q) else q for q in qualities.tolist()],
            "q_errors": [
                None if math.isnan(e) else e
                for e in (qualities * decay_errors / np.abs(decays + 1e-300)).tolist()
            ],
            "stiffness": rig.stiffness.tolist(),
            "stiffness_errors": np.hypot(
                self.error_of(lambda one: one.stiffness), np.diag(2 * wander * rig.frequencies)
            ).tolist(),
            "carrier": float(rig.frequencies.mean()),
            "hamiltonian": hamiltonian.tolist(),
            "hamiltonian_errors": np.hypot(
                self.error_of(lambda one: one.hamiltonian), wander.mean() / 2
            ).tolist(),
            "residual": self.residual,
        }


def fit_rig(records: Sequence[MotionRecord]) -> RigFit:
    count = len(records[0].channels)
    top = modes.top_frequency(records)
    if not top:
        raise QoscError("nothing in it swings")
    scales = np.sqrt(
        np.mean(
            [np.nanvar(np.where(np.isnan(r.values).all(axis=0), 0, r.values), axis=0) for r in records],
            axis=0,
        )
    )
    if not scales.all():
        raise QoscError(
            f"{records[0].channels[scales.argmin()]} never moves, so a mode is not excited and K "
            "cannot be found"
        )
    whole = [modes.thinned(record, top, scales) for record in records]
    rates = modes.find_rates(whole, count, top)
    samples = [modes.some_rows(one) for one in whole]
    found, leftovers = zip(*(modes.amplitudes(rates, one) for one in samples), strict=True)
    weights = np.vstack([one.weights for one in samples])
    noise = np.maximum(np.sqrt((np.vstack(leftovers) ** 2).sum(axis=0) / weights.sum(axis=0)), 1e-7)
    require_modes(records, samples, rates, found, noise)
    rig, spreads, left = _refined(_symmetric(rates, np.array(found)), samples, noise, False)
    if (np.diff(rig.frequencies) < 0).any():  # it went far from its start, where its errors were taken
        rig, spreads, left = _refined(rig.in_order(), samples, noise, False)
    misfit = float(np.sqrt(np.mean(left**2) / weights.mean()))
    drifting, with_drift, _ = _refined(rig, samples, noise, True)
    drift_error = 1e-2 * float(np.linalg.norm(with_drift[:, -1]))
    drift = drifting.drift * (abs(drifting.drift) > max(_MOST_DRIFT, 5 * drift_error))
    # In the units of the rig, so that a channel that hardly moves does not count for more.
    motion = np.vstack([one.values for one in samples])
    residual = float(np.linalg.norm(left * noise / rig.gains) / np.linalg.norm(motion / rig.gains))
    if residual > WORST_RESIDUAL or (misfit > 3 and residual > 0.1):
        raise QoscError(
            f"no {count} coupled oscillators move so: {residual:.0%} of the motion is left over. Its "
            "frequencies may drift in a wide swing, a hand may have touched it, a column may be a velocity "
            "or a copy of another, or a mass may be missing"
        )
    require_length(rig.frequencies, max(one.times[-1] for one in samples))
    if drift:
        warn(
            f"the frequencies drift by {drift:+.2%} over a record, as in a wide swing that dies down; the "
            "errors allow for that, and a smaller swing would do better"
        )
    return RigFit(records, samples, rig, spreads * _colour(samples, left, rig), residual, drift)


def _symmetric(rates: Array, found: Array) -> MeasuredRig:
    """From each mode's amplitude in each record and channel. The gains make the shapes orthogonal."""
    count = len(rates)
    stacked = np.concatenate([found.real, found.imag]).transpose(2, 1, 0)
    shapes = np.array([np.linalg.svd(one, full_matrices=False)[0][:, 0] for one in stacked]).T
    first, second = np.triu_indices(count, 1)
    overlaps = np.vstack([(shapes[:, first] * shapes[:, second]).T, 1e-3 * (np.eye(count) - 1 / count)])
    weights = np.linalg.svd(overlaps)[2][-1]
    gains = np.abs(weights).clip(1e-6) ** -0.5
    left, _, right = np.linalg.svd(
        (shapes / gains[:, None]) / np.linalg.norm(shapes / gains[:, None], axis=0)
    )
    orthogonal = left @ right
    amplitudes = np.einsum("rck,ck->rk", found / (gains / gains[0])[:, None], orthogonal)
    return MeasuredRig(rates, orthogonal, gains / gains[0], amplitudes, np.zeros((len(found), count)))


def _refined(
    rig: MeasuredRig, samples: Sequence[Samples], noise: Array, drifts: bool
) -> tuple[MeasuredRig, Array, Array]:
    """The best rig, its independent errors, and what it leaves of each sample in units of the noise."""

    def leftovers(by: Array) -> Array:
        moved = rig.moved(by)
        return (
            np.vstack(
                [(one.values - moved.channels(k, one.times)) * one.weights for k, one in enumerate(samples)]
            )
            / noise
        )

    size = rig.freedoms + drifts
    best, curvature, cost = descend(lambda by: leftovers(by).ravel(), np.zeros(size))
    lengths = np.sqrt(curvature.diagonal() + 1e-300)
    curvatures, directions = np.linalg.eigh(curvature / np.outer(lengths, lengths))
    spreads = directions.T / np.sqrt(np.maximum(curvatures, 1e-14))[:, None] / lengths
    variance = cost / max(sum(one.weights.sum() for one in samples) - size, 1)
    # The errors are in steps from the first rig, which is near enough to the best for them to carry over.
    return rig.moved(best), spreads * math.sqrt(variance), leftovers(best)


def _colour(samples: Sequence[Samples], left: Array, rig: MeasuredRig) -> float:
    """What is left near the modes' own frequencies misleads a fit more than white noise would."""
    times = samples[0].times
    own = left[: len(times)]
    gap = 2 * math.pi / times[-1]
    probes = (rig.frequencies[:, None] + gap * np.array([-5, -4, -3, -2, 2, 3, 4, 5])).ravel()
    power = np.mean(np.abs(np.exp(1j * np.outer(probes, times)) @ own) ** 2) / max(
        np.mean((own**2).sum(axis=0)), 1e-300
    )
    return math.sqrt(power) if power > 1.6 else 1.0
