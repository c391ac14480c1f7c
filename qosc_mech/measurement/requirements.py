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
from qosc_mech.measurement.rig import MeasuredRig, RigFit
from qosc_mech.measurement.tracks import MotionRecord

MAX_RESIDUAL = 0.45  # the fraction of the motion that a fit may leave unexplained
_MAX_OVERALL_NOISE = 0.8  # looser, since it includes channels that hardly move and so are mostly noise
_MIN_SIGNIFICANCE = 12.0  # how many standard errors a mode must stand above the noise
_MIN_BEATS = 0.05  # that a record must hold, between any two modes
_DIED_AWAY = 2.0  # a mode has died away once its amplitude has fallen by e to this power
_MAX_STIFFNESS_ERROR = 0.25  # as a fraction of K's largest entry


def require_sum_of_modes(all_samples: Sequence[Samples], noise: Array) -> None:
    """Raise unless freely fitted modes explain the motion, and it spans all the channels.

    `noise` is each channel's root-mean-square residual, as a fraction of that channel's spread.
    """
    overall_noise = np.sqrt(np.mean(noise**2))
    if overall_noise > _MAX_OVERALL_NOISE or noise.min() > MAX_RESIDUAL:
        raise QoscError(
            f"this is no sum of {len(noise)} modes: {overall_noise:.0%} of it is left over. An "
            "oscillator's column may be missing, or it may be noise, be driven, or be an alias"
        )
    if _lacks_a_direction(all_samples, noise):
        raise _indistinct_modes_error(len(noise))


def are_modes_distinct(
    all_samples: Sequence[Samples], rates: Array, amplitudes: Sequence[Array], noise: Array
) -> bool:
    """Return whether each freely fitted mode stands above the noise, swings, and beats with the others.

    `rates` are in order of rising frequency. `amplitudes` has an array of channels × modes for each record.
    """
    duration = max(samples.times[-1] for samples in all_samples)
    cycles = duration * -rates.imag / (2 * math.pi)
    significances = _mode_significances(all_samples, rates, amplitudes, noise)
    have_beaten = (np.diff(cycles) >= _MIN_BEATS).all()
    return bool(significances.min() >= _MIN_SIGNIFICANCE and cycles.min() >= 1 and have_beaten)


def require_mode_that_dies(rig: MeasuredRig, duration: float) -> None:
    """Raise unless some mode dies away within the `duration`, which alone excuses indistinct modes.

    Whether such a mode is known shows in the errors of the whole fit.
    """
    if rig.decay_rates.max() * duration < _DIED_AWAY:
        raise _indistinct_modes_error(rig.size)


def _indistinct_modes_error(mode_count: int) -> QoscError:
    """Return the refusal of records that show fewer modes than they have channels."""
    if mode_count == 1:
        return QoscError("it holds less than one swing; film for longer")
    return QoscError(
        f"fewer than {mode_count} modes can be told apart, so K cannot be found. Either a mode is not "
        "excited, and another record from another start would add it; or the record is much shorter "
        "than a beat"
    )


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


def require_fast_sampling(records: Sequence[MotionRecord], rig: MeasuredRig) -> None:
    """Raise if a record has under 2.5 samples in a period of the fastest mode, and warn under 5."""
    max_frequency = math.sqrt((rig.frequencies**2 - rig.decay_rates**2).max(initial=0))
    sample_interval = max(float(np.median(np.diff(record.times))) for record in records)
    radians_per_sample = max_frequency * sample_interval
    if radians_per_sample > 2 * math.pi / 2.5:
        raise QoscError("it has under 2.5 samples to a swing, so a frequency may be an alias; film it faster")
    if radians_per_sample > 2 * math.pi / 5:
        warn("it has under 5 samples to a swing; if the rig swings faster than it seems to, this is aliasing")


def require_enough_beats(rig: MeasuredRig, duration: float) -> None:
    """Warn if a record of this `duration` is shorter than the slowest beat, and raise if it is far shorter.

    Until some beat is well under way, wrong stiffness matrices fit as well as the right one, with errors that
    look small. Modes that die away within the record do not count, since a longer one would show no more.
    """
    frequencies = rig.frequencies[rig.decay_rates * duration < _DIED_AWAY]
    if len(frequencies) < 2:
        return
    slowest_beats = duration * np.diff(frequencies).min() / (2 * math.pi)
    fastest_beats = duration * np.ptp(frequencies) / (2 * math.pi)
    problem = f"the record is shorter than a beat: it holds {max(slowest_beats, 0):.2f} of the slowest"
    if slowest_beats < _MIN_BEATS or (slowest_beats < 0.25 and fastest_beats < 0.7):
        raise QoscError(f"{problem}, and no one rig can be told from it; film for longer")
    if slowest_beats < 1:
        warn(f"{problem}, so H is poorly known")


def require_known_rig(rig_fit: RigFit) -> None:
    """Raise if K is all but undetermined, and warn of what strong friction has hidden."""
    rig = rig_fit.rig
    errors = rig_fit.standard_error(lambda rig: rig.stiffness)
    if not errors.max() < _MAX_STIFFNESS_ERROR * np.abs(rig.stiffness).max():
        name = rig_fit.records[0].channels[errors.diagonal().argmax()]
        raise QoscError(
            f"{name} makes too little motion of its own for K to be found: a mode is not excited, or dies at "
            "once. Add a record in which that oscillator is the one that is pulled aside"
        )
    if not rig.played.is_exact:
        warn(
            "a mode is damped too strongly to swing, which no H on a carrier plays; the stiffness and the "
            "damping hold, but H and the losses are only their values for weak friction"
        )
