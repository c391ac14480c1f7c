"""This module joins the files of separate sensors, one for each oscillator, into one record.

The sensors may have different rates, and their clocks may have started at different moments. A mode moves as
exp(rate·t), so a clock that is off turns the phase of each mode in that sensor's channel.
"""

import math
from collections.abc import Sequence

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array
from qosc_mech.measurement import modes
from qosc_mech.measurement.tracks import MIN_RECORD_ROWS, MotionRecord, resampled

_PHASE_STEP = 0.01  # radians of the fastest mode, between the lags that are tried
_MAX_LAGS = 100_000  # to either side of 0


def on_overlapping_clocks(sensors: Sequence[MotionRecord]) -> list[MotionRecord]:
    """Return the sensors as they are if their times overlap, and else moved to start with the first."""
    if max(sensor.times[0] for sensor in sensors) < min(sensor.times[-1] for sensor in sensors):
        return list(sensors)
    return with_lags(sensors, np.array([sensor.times[0] - sensors[0].times[0] for sensor in sensors]))


def with_lags(sensors: Sequence[MotionRecord], lags: Array) -> list[MotionRecord]:
    """Return the sensors with each one's lag taken off its times."""
    return [sensor._replace(times=sensor.times - lag) for sensor, lag in zip(sensors, lags, strict=True)]


def joined(sensors: Sequence[MotionRecord]) -> MotionRecord:
    """Return one record with a channel for each sensor, at the times of the slowest while all were on."""
    slowest = max(sensors, key=lambda sensor: float(np.median(np.diff(sensor.times))))
    start = max(sensor.times[0] for sensor in sensors)
    end = min(sensor.times[-1] for sensor in sensors)
    times = slowest.times[(start <= slowest.times) & (slowest.times <= end)]
    if len(times) < MIN_RECORD_ROWS:
        raise QoscError(f"the sensors were all on for only {len(times)} rows; start them together")
    return MotionRecord(
        name=" + ".join(sensor.name for sensor in sensors),
        times=times,
        values=np.column_stack([resampled(sensor.times, sensor.values[:, 0], times) for sensor in sensors]),
        channels=[f"{sensor.channels[0]} of {sensor.name}" for sensor in sensors],
        time_name=sensors[0].time_name,
        is_in_seconds=all(sensor.is_in_seconds for sensor in sensors),
        column_names=list(dict.fromkeys(name for sensor in sensors for name in sensor.unused_columns)),
    )


def clock_lags(record: MotionRecord) -> Array:
    """Estimate how far each channel's clock is ahead of the first one's, from a record of free motion.

    With light friction, the masses of a mode move in phase or in opposition. Each lag is the one that comes
    nearest to that, within half the slowest beat. Rows of an orthogonal matrix of shapes are orthogonal, so
    two masses must be in phase in some mode and opposed in another.
    """
    max_frequency = modes.highest_frequency([record])
    samples = modes.normalised_samples(record, max_frequency, np.nanstd(record.values, axis=0))
    rates = modes.find_rates([samples], len(record.channels), max_frequency)
    amplitudes, _ = modes.fit_amplitudes(rates, modes.subsample(samples))  # channels × modes
    frequencies = -rates.imag

    half_beat = math.pi / max(np.diff(frequencies).min(), math.tau / samples.times[-1])
    step = _PHASE_STEP / frequencies.max()
    count = min(int(half_beat / step), _MAX_LAGS)
    trial_lags = np.arange(-count, count + 1) * step
    turns = np.exp(-1j * np.outer(trial_lags, frequencies))  # lags × modes

    lags = [0.0]
    for channel_amplitudes in amplitudes[1:]:
        products = channel_amplitudes * amplitudes[0].conj() * turns
        out_of_phase = (products.imag**2).sum(axis=1)
        has_both_signs = (products.real.min(axis=1) < 0) & (products.real.max(axis=1) > 0)
        lags.append(trial_lags[np.where(has_both_signs, out_of_phase, np.inf).argmin()])
    return np.array(lags)
