"""Fit a polynomial through the rounding noise of a signal, by least squares on many samples.

No halving of a cell removes noise, but averaging does. What the fit leaves over must then be shown to be
harmless. To first order, a residual moves a quantum state by its Fourier component at a transition's
frequency. So its spectrum is examined, in which a weak pulse or ripple stands out from the noise.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from qosc_mech.mapping.waveforms.clenshaw import SERIES_TERMS
from qosc_mech.matrices import Array

_SAMPLES = 2048  # in each cell
_FRACTIONS = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
_SERIES_TO_SAMPLES = chebyshev.chebvander(2 * _FRACTIONS - 1, SERIES_TERMS - 1).T
_SAMPLES_TO_SERIES = np.linalg.pinv(_SERIES_TO_SAMPLES)

# These fractions of the area budget may go to residuals that add up in step over the whole run, and to the
# errors of the averages, which add up at random.
COHERENT_BUDGET = 1 / 8
_RANDOM_BUDGET = 1 / 16
# White noise stays below these multiples of the root mean square, in its spectrum and in its samples.
_SPECTRAL_PEAK = 4
_SAMPLE_PEAK = 8


class AveragedFit(NamedTuple):
    """An AveragedFit holds a least-squares series for each of some cells."""

    series: Array  # cells × terms
    noise: Array  # the root mean square of each residual
    is_harmless: Array  # whether each residual may be left out


def largest_noise(widths: Array, area_budget: float, run_length: float) -> Array:
    """Return the root mean square of the strongest noise that can be averaged away in cells of these widths.

    A cell's area is uncertain by noise·width/√samples, and the squares of these add up over the run.
    """
    return _RANDOM_BUDGET * area_budget * np.sqrt(_SAMPLES / widths) / np.sqrt(run_length)


def fit_through_noise(
    sample: Callable[[Array], Array], left: Array, right: Array, area_budget: float, run_length: float
) -> AveragedFit:
    """Fit each cell from `left` to `right`. `sample` evaluates the signal on an array of times."""
    widths = right - left
    values = sample(left[:, None] + widths[:, None] * _FRACTIONS)  # cells × samples
    series = values @ _SAMPLES_TO_SERIES
    residuals = values - series @ _SERIES_TO_SAMPLES
    noise = np.sqrt(np.mean(np.abs(residuals) ** 2, axis=1))

    # Padding with zeros finds a ripple whose frequency lies between those of the plain transform.
    strongest_component = np.abs(np.fft.fft(residuals, 2 * _SAMPLES)).max(axis=1) / _SAMPLES
    is_weak = strongest_component <= COHERENT_BUDGET * area_budget / run_length
    is_white = strongest_component <= _SPECTRAL_PEAK * noise / np.sqrt(_SAMPLES)
    # A spike has a white spectrum too, and may be the foot of a tall pulse.
    has_spike = np.abs(residuals).max(axis=1) > _SAMPLE_PEAK * noise
    is_averaged_away = noise <= largest_noise(widths, area_budget, run_length)
    return AveragedFit(series, noise, (is_weak | is_white) & is_averaged_away & ~has_spike)
