"""This module makes first guesses at a rig, for least squares to refine.

A rig is a set of equal masses that obey x'' + C·x' + K·x = 0, each read through a sensor of unknown gain. The
guess from its modes suits light friction, which leaves their shapes real and orthogonal. The guess from its
equation of motion is rougher, but holds however strong and uneven the friction is.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import convolve1d, uniform_filter1d

from qosc_mech.matrices import Array
from qosc_mech.measurement.modes import Samples
from qosc_mech.measurement.rig import MeasuredRig

_SMOOTHING_RADIANS = 0.8  # the width σ of the Gaussian, as a phase of the fastest swing
_MIN_SMOOTHING_STEPS = 1.0  # a narrower Gaussian is sampled too coarsely to give derivatives
_KERNEL_WIDTHS = 4.5  # the Gaussian is cut off this many σ from its middle


def guess_from_modes(rates: Array, amplitudes: Array) -> MeasuredRig:
    """Return a rig with orthogonal mode shapes that comes close to freely fitted modes.

    `amplitudes` is complex, with the axes records × channels × modes.
    """
    # A mode's shape is the real vector that its amplitudes are most nearly multiples of.
    by_mode = np.concatenate([amplitudes.real, amplitudes.imag]).transpose(2, 1, 0)
    leading_vectors = [np.linalg.svd(vectors, full_matrices=False).U[:, 0] for vectors in by_mode]
    sensed_shapes = np.array(leading_vectors).T  # channels × modes

    gains = _orthogonalising_gains(sensed_shapes)
    true_shapes = sensed_shapes / gains[:, None]
    # The nearest orthogonal matrix is the orthogonal factor of the polar decomposition.
    svd = np.linalg.svd(true_shapes / np.linalg.norm(true_shapes, axis=0))
    shapes = svd.U @ svd.Vh

    relative_gains = gains / gains[0]
    mode_amplitudes = np.einsum("rcm,cm->rm", amplitudes / relative_gains[:, None], shapes)
    positions = mode_amplitudes.real @ shapes.T
    velocities = (mode_amplitudes * rates).real @ shapes.T
    return MeasuredRig(
        stiffness=(shapes * np.abs(rates) ** 2) @ shapes.T,
        damping=(shapes * -2 * rates.real) @ shapes.T,
        gains=relative_gains,
        starts=np.hstack([positions, velocities]),
        offsets=np.zeros_like(positions),
        frequency_scale=float(np.abs(rates).mean()),
    )


def _orthogonalising_gains(sensed_shapes: Array) -> Array:
    """Return the sensor gains that, divided out of the shapes (channels × modes), leave them orthogonal.

    With the weights w = 1/gain², two modes a and b are orthogonal if Σ w·a·b = 0 over the channels. Those
    equations are linear in w, so w is their smallest right singular vector, up to a common factor.
    """
    count = len(sensed_shapes)
    first_modes, second_modes = np.triu_indices(count, 1)
    orthogonality = (sensed_shapes[:, first_modes] * sensed_shapes[:, second_modes]).T  # pairs × channels
    # A weak pull towards equal gains settles those that the shapes leave open.
    equal_gains = 1e-3 * (np.eye(count) - 1 / count)
    weights = np.linalg.svd(np.vstack([orthogonality, equal_gains])).Vh[-1]
    return np.abs(weights).clip(1e-6) ** -0.5


def guess_from_equation(all_samples: Sequence[Samples], max_frequency: float) -> MeasuredRig:
    """Return the rig whose equation of motion the smoothed samples obey best, with a diagonal C.

    Smoothing keeps a linear equation true, so each channel's acceleration is regressed on all the positions
    and its own velocity. Rows count in proportion to their motion, since those at rest hold only noise.
    """
    smoothed = [_smoothed_derivatives(samples, max_frequency) for samples in all_samples]
    positions, velocities, accelerations = np.concatenate(smoothed, axis=1)
    size = positions.shape[1]
    row_counts = [derivatives.shape[1] for derivatives in smoothed]
    constants = np.repeat(np.eye(len(smoothed)), row_counts, axis=0)  # for each record's offsets
    motion = (velocities**2).sum(axis=1) + (accelerations**2).sum(axis=1) / max_frequency**2
    weights = np.sqrt(uniform_filter1d(motion, 9).clip(0))

    sensed_stiffness = np.empty((size, size))
    drags = np.empty(size)
    for channel in range(size):
        predictors = np.column_stack([positions, velocities[:, channel], constants])
        coefficients = np.linalg.lstsq(predictors * weights[:, None], -accelerations[:, channel] * weights)[0]
        sensed_stiffness[channel] = coefficients[:size]
        drags[channel] = max(coefficients[size], 0)

    gains = _symmetrising_gains(sensed_stiffness)
    stiffness = sensed_stiffness * gains / gains[:, None]
    return MeasuredRig(
        stiffness=(stiffness + stiffness.T) / 2,
        damping=np.diag(drags),
        gains=gains,
        starts=np.zeros((len(all_samples), 2 * size)),
        offsets=np.zeros((len(all_samples), size)),
        frequency_scale=max_frequency,
        has_dashpots=False,
    )


def _smoothed_derivatives(samples: Samples, max_frequency: float) -> Array:
    """Return the motion convolved with a Gaussian, and its first two derivatives, as 3 × times × channels."""
    times = np.linspace(samples.times[0], samples.times[-1], len(samples.times))
    step = times[1] - times[0]
    even_values = np.zeros_like(samples.values)
    for channel, is_present in enumerate(samples.weights.T > 0):
        if is_present.any():
            known = samples.values[is_present, channel]
            even_values[:, channel] = np.interp(times, samples.times[is_present], known)

    width = max(_SMOOTHING_RADIANS / max_frequency, _MIN_SMOOTHING_STEPS * step)
    reach = min(int(np.ceil(_KERNEL_WIDTHS * width / step)), len(times) // 3)
    lags = np.arange(-reach, reach + 1) * step / width
    gaussian = np.exp(-(lags**2) / 2)
    kernels = [gaussian, -lags * gaussian / width, (lags**2 - 1) * gaussian / width**2]
    return np.array([convolve1d(even_values, kernel, axis=0)[reach:-reach] for kernel in kernels])


def _symmetrising_gains(sensed_stiffness: Array) -> Array:
    """Return the gains g, with the first at 1, that make K symmetric, given the matrix gᵢ·Kᵢⱼ/gⱼ.

    Each pair of entries gives the ratio of two gains. Their logarithms are fitted, trusting strong couplings.
    """
    size = len(sensed_stiffness)
    rows, columns = np.triu_indices(size, 1)
    upper = np.abs(sensed_stiffness[rows, columns]) + 1e-300
    lower = np.abs(sensed_stiffness[columns, rows]) + 1e-300
    weights = upper * lower
    differences = (np.eye(size)[rows] - np.eye(size)[columns]) * weights[:, None]
    log_gains = np.linalg.lstsq(differences, weights * np.log(upper / lower) / 2)[0]
    return np.exp(log_gains - log_gains[0])


def with_fitted_starts(rig: MeasuredRig, all_samples: Sequence[Samples]) -> MeasuredRig:
    """Return the rig with the starts and offsets that suit the samples best, by linear least squares."""
    unit_starts = replace(rig, starts=np.eye(2 * rig.size))
    solutions = []
    for samples in all_samples:
        motions = [unit_starts.positions(index, samples.times) * rig.gains for index in range(2 * rig.size)]
        constants = [np.broadcast_to(row, samples.values.shape) for row in np.eye(rig.size)]
        is_present = samples.weights > 0
        predictors = np.array([*motions, *constants])[:, is_present].T
        solutions.append(np.linalg.lstsq(predictors, samples.values[is_present])[0])
    starts, offsets = np.split(np.array(solutions), [2 * rig.size], axis=1)
    return replace(rig, starts=starts, offsets=offsets)
