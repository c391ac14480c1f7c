"""This module removes what is not free motion from a record: stray points, and the time before the release.

A record holds the measured positions of some oscillators, as times × channels, with NaN for a lost frame.
The thresholds are empirical. They are set high, since dropping real motion is worse than keeping a flaw.
"""

import numpy as np

from qosc_mech.errors import warn
from qosc_mech.matrices import Array
from qosc_mech.measurement.modes import highest_frequency
from qosc_mech.measurement.tracks import MIN_RECORD_ROWS, MotionRecord

_MAX_WINDOWS = 2000
_MIN_WINDOWS = 8
# These are fractions of the variance that is typical of the record while it swings.
_HELD_VARIANCE = 0.1
_RELEASED_VARIANCE = 0.5


def without_stray_points(record: MotionRecord) -> MotionRecord:
    """Return the record with NaN wherever a tracker marked the wrong thing for one frame, and warn."""
    values = record.values.copy()
    stray_count = 0
    for channel in values.T:
        rows = np.flatnonzero(~np.isnan(channel))
        if len(rows) < MIN_RECORD_ROWS:
            continue
        stray_rows = rows[_spike_indices(channel[rows])]
        channel[stray_rows] = np.nan
        stray_count += len(stray_rows)
    if stray_count:
        warn(f"{stray_count:,} stray points in {record.name} were left out")
    return record._replace(values=values)


def _spike_indices(signal: Array) -> Array:
    """Return the indices of the points that stand far out from both their neighbours, on the same side.

    "Far" is several times a large step of the signal, plus a tenth of its range. Both are taken as
    percentiles, so that the spikes themselves do not raise them.
    """
    above_previous = signal[1:-1] - signal[:-2]
    above_next = signal[1:-1] - signal[2:]
    is_extremum = above_previous * above_next > 0
    prominence = np.minimum(np.abs(above_previous), np.abs(above_next))

    large_step = np.percentile(np.abs(above_previous), 95)
    signal_range = np.ptp(np.percentile(signal, [5, 95]))
    return 1 + np.flatnonzero(is_extremum & (prominence > 6 * large_step + 0.1 * signal_range))


def without_time_before_release(record: MotionRecord) -> MotionRecord:
    """Cut off the start of a record, with a warning, if the oscillators were still being held then.

    Free motion only dies down, so a quiet start cannot be part of it. The variance is taken in sliding
    windows, and the record is kept from the end of the first window in which the oscillators clearly swing.
    """
    times = record.times
    frequency = highest_frequency([record])
    if not frequency:
        return record

    window = 4 * np.pi / frequency  # two periods of the fastest mode
    start_times = np.arange(times[0], times[-1] - window, window / 4)[:_MAX_WINDOWS]
    start_rows = np.unique(np.searchsorted(times, start_times))
    end_rows = np.searchsorted(times, times[start_rows] + window)
    if len(start_rows) < _MIN_WINDOWS:
        return record

    centred = record.values - np.nanmedian(record.values, axis=0)
    standardised = centred / (np.nanstd(record.values, axis=0) + 1e-300)
    windows = (standardised[start:end] for start, end in zip(start_rows, end_rows, strict=True))
    variances = np.array([np.nansum(np.nanvar(values, axis=0)) for values in windows])
    typical_variance = np.percentile(variances, 75)
    if variances[0] > _HELD_VARIANCE * typical_variance:
        return record

    first_swinging_window = (variances > _RELEASED_VARIANCE * typical_variance).argmax()
    first_row = int(end_rows[first_swinging_window])
    if len(times) - first_row < MIN_RECORD_ROWS:
        return record
    warn(
        f"{record.name} is fitted from t = {times[first_row]:.4g} on, since the rig is not yet swinging "
        "at its start"
    )
    return record._replace(times=times[first_row:], values=record.values[first_row:])
