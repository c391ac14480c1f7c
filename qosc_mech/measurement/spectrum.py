"""This module computes the power spectrum of one measured signal."""

import numpy as np

from qosc_mech.matrices import Array


def power_spectrum(times: Array, values: Array) -> tuple[Array, Array]:
    """Return angular frequencies, and the unnormalised periodogram of `values` at each of them.

    The `times` may be uneven and some values may be NaN, so the signal is first interpolated on an even grid.
    Its best straight line is taken out, so that an offset or a drift makes no peak.
    """
    is_present = ~np.isnan(values)
    grid = np.linspace(times[0], times[-1], len(times))
    resampled = np.interp(grid, times[is_present], values[is_present])

    ramp = np.linspace(-1, 1, len(grid))  # It has no mean, so the offset and the slope are fitted apart.
    resampled -= resampled.mean()
    resampled -= ramp * (ramp @ resampled) / (ramp @ ramp)

    frequencies = 2 * np.pi * np.fft.rfftfreq(len(grid), grid[1] - grid[0])
    return frequencies, np.abs(np.fft.rfft(resampled)) ** 2
