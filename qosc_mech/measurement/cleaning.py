"""What a record holds besides free motion: stray points, and the time before the release."""

import numpy as np

from qosc_mech.errors import warn
from qosc_mech.measurement.modes import top_frequency
from qosc_mech.measurement.tracks import FEWEST_ROWS, MotionRecord


def without_strays(record: MotionRecord) -> MotionRecord:
    """A tracker sometimes marks the wrong thing for a frame."""
    values = record.values.copy()
    count = 0
    for column in values.T:
        rows = np.flatnonzero(~np.isnan(column))
        if len(rows) < FEWEST_ROWS:
            continue
        own = column[rows]
        before = own[1:-1] - own[:-2]
        after = own[1:-1] - own[2:]
        # It stands out from both of its neighbours, on the same side.
        jumps = np.minimum(np.abs(before), np.abs(after)) * (before * after > 0)
        is_stray = jumps > 6 * np.percentile(np.abs(before), 95) + 0.1 * np.ptp(np.percentile(own, [5, 95]))
        column[rows[1:-1][is_stray]] = np.nan
        count = count + int(is_stray.sum())
    if count:
        warn(f"{count:,} stray points in {record.name} were left out")
    return record._replace(values=values)


def from_the_release(record: MotionRecord) -> MotionRecord:
    """Free motion is liveliest at its start, so a quiet beginning is the rig being held."""
    times = record.times
    top = top_frequency([record])
    if not top:
        return record
    window = 4 * np.pi / top
    starts = np.unique(np.searchsorted(times, np.arange(times[0], times[-1] - window, window / 4)[:2000]))
    ends = np.searchsorted(times, times[starts] + window)
    scaled = (record.values - np.nanmedian(record.values, axis=0)) / (
        np.nanstd(record.values, axis=0) + 1e-300
    )
    liveliness = np.array(
        [np.nansum(np.nanvar(scaled[a:b], axis=0)) for a, b in zip(starts, ends, strict=True)]
    )
    if len(starts) < 8 or liveliness[0] > 0.1 * np.percentile(liveliness, 75):
        return record
    first = int(ends[(liveliness > 0.5 * np.percentile(liveliness, 75)).argmax()])
    if len(times) - first < FEWEST_ROWS:
        return record
    warn(
        f"{record.name} is fitted from t = {times[first]:.4g} on, since the rig is not yet swinging "
        "at its start"
    )
    return record._replace(times=times[first:], values=record.values[first:])
