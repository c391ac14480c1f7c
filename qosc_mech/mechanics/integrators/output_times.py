"""The integrators share this module's test for evenly spaced output times, and its progress label."""

import numpy as np

from qosc_mech.matrices import EPSILON, Array

PROGRESS_LABEL = "Simulating"


def even_spacing(times: Array) -> float | None:
    """Return the interval between increasing times if it is the same throughout, and otherwise None.

    The times may stray from an even grid by a few rounding errors. A single time has no interval.
    """
    if len(times) < 2:
        return None
    interval = float(times[-1] - times[0]) / (len(times) - 1)
    even_times = times[0] + interval * np.arange(len(times))
    is_even = np.abs(even_times - times).max() <= 4 * EPSILON * times[-1]
    return interval if is_even else None
