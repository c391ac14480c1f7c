"""This module refuses, or warns of, measurements that cannot determine the oscillators' stiffness matrix K.

A record is one file of measured positions, with a channel for each oscillator. Its samples are the same data,
centred and scaled to a spread of about 1. A mode moves as exp(rate·t), with a rate of −γ − iω. A beat is one
period of the difference between two modes' frequencies. The thresholds are empirical: they trade refusing a
usable record against reporting a wrong K with small errors.
"""

import math
from collections.abc import Sequence

import numpy as np

from qosc_mech.errors import QoscError, warn
from qosc_mech.matrices import Array
from qosc_mech.measurement.modes import Samples, mode_exponentials
from qosc_mech.measurement.tracks import MotionRecord

MAX_RESIDUAL = 0.45  # the fraction of the motion that a fit may leave unexplained
_MAX_OVERALL_NOISE = 0.8  # looser, since it includes channels that hardly move and so are mostly noise
_MIN_SIGNIFICANCE = 12.0  # how many standard errors a mode must stand above the noise
_MIN_BEATS = 0.05  # that a record must hold, between any two modes


def require_distinct_modes(
    records: Sequence[MotionRecord],
    all_samples: Sequence[Samples],
    rates: Array,
    amplitudes: Sequence[Array],
    noise: Array,
) -> None:
    """Raise unless the fitted modes explain the motion, and each is excited, resolved and not aliased.

    `rates` are in order of rising frequency. `amplitudes` has an array of channels × modes for each record.
    `noise` is each channel's root-mean-square residual, as a fraction of that channel's spread.
    """
    mode_count = len(rates)
    overall_noise = np.sqrt(np.mean(noise**2))
    if overall_noise > _MAX_OVERALL_NOISE or noise.min() > MAX_RESIDUAL:
        raise QoscError(
            f"this is no sum of {mode_count} modes: {overall_noise:.0%} of it is left over. It may "
            "be noise, be driven, or be sampled too slowly for its swings, which is aliasing"
        )

    frequencies = -rates.imag
    duration = max(samples.times[-1] for samples in all_samples)
    beats = duration * np.diff(frequencies) / (2 * math.pi)
    lacks_a_whole_period = (frequencies * duration).min() < 2 * math.pi
    if (
        _mode_significances(all_samples, rates, amplitudes, noise).min() < _MIN_SIGNIFICANCE
        or _lacks_a_direction(all_samples, noise)
        or beats.min() < _MIN_BEATS
        or lacks_a_whole_period
    ):
        raise QoscError(
            f"fewer than {mode_count} modes can be told apart, so K cannot be found. Either a mode is not "
            "excited, and another record from another start would add it; or the record is much shorter "
            "than a beat"
        )
    _require_fast_sampling(records, frequencies[-1])


def _mode_significances(
    all_samples: Sequence[Samples], rates: Array, amplitudes: Sequence[Array], noise: Array
) -> Array:
    """Return each mode's size in standard errors: √Σ(its motion / noise)² over all samples and channels."""
    norms = []  # channels × modes, for each record
    for samples, record_amplitudes in zip(all_samples, amplitudes, strict=True):
        norms.append(record_amplitudes * np.linalg.norm(mode_exponentials(rates, samples.times), axis=0))
    in_noise_units = np.stack(norms, axis=1) / noise[:, None, None]  # channels × records × modes
    # The real part of a complex oscillation has half its power.
    return np.linalg.norm(in_noise_units, axis=(0, 1)) / math.sqrt(2)


def _lacks_a_direction(all_samples: Sequence[Samples], noise: Array) -> bool:
    """Return whether some combination of the channels shows only noise, as when a mode is not excited.

    The smallest singular value of the data gives the weakest combination. For pure noise of variance 1, its
    square would follow a χ² distribution, with a mean of the number of rows and a variance of twice that.
    """
    data = np.vstack([samples.values / noise for samples in all_samples])
    singular_values = np.linalg.svd(data, compute_uv=False)
    weakest, strongest = singular_values[-1], singular_values[0]
    row_count = len(data)

    power_above_noise = weakest**2 - row_count
    needed_power = _MIN_SIGNIFICANCE**2 + 3 * math.sqrt(2 * row_count)
    return bool(power_above_noise < needed_power or weakest < 1e-4 * strongest)


def _require_fast_sampling(records: Sequence[MotionRecord], max_frequency: float) -> None:
    """Raise if a record has under 2.5 samples in a period of this angular frequency, and warn under 5."""
    sample_interval = max(float(np.median(np.diff(record.times))) for record in records)
    radians_per_sample = max_frequency * sample_interval
    if radians_per_sample > 2 * math.pi / 2.5:
        raise QoscError("it has under 2.5 samples to a swing, so a frequency may be an alias; film it faster")
    if radians_per_sample > 2 * math.pi / 5:
        warn("it has under 5 samples to a swing; if the rig swings faster than it seems to, this is aliasing")


def require_enough_beats(frequencies: Array, duration: float) -> None:
    """Warn if a record of this `duration` is shorter than the slowest beat, and raise if it is far shorter.

    `frequencies` are the modes' angular frequencies, in rising order. Until some beat is well under way,
    wrong stiffness matrices fit as well as the right one, with errors that look small.
    """
    slowest_beats = duration * np.diff(frequencies).min() / (2 * math.pi)
    fastest_beats = duration * np.ptp(frequencies) / (2 * math.pi)
    problem = f"the record is shorter than a beat: it holds {max(slowest_beats, 0):.2f} of the slowest"
    if slowest_beats < _MIN_BEATS or (slowest_beats < 0.25 and fastest_beats < 0.7):
        raise QoscError(f"{problem}, and no one rig can be told from it; film for longer")
    if slowest_beats < 1:
        warn(f"{problem}, so H is poorly known")
