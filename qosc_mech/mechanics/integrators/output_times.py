"""What the integrators need to know about the output times."""

import numpy as np

from qosc_mech.matrices import EPSILON, Array

PROGRESS_LABEL = "Simulating"


def even_spacing(times: Array) -> float | None:
    """The interval between the times, if it is the same throughout to within their own rounding."""
    if len(times) < 2:
        return None
    interval = float(times[-1] - times[0]) / (len(times) - 1)
    misfit = np.abs(times[0] + interval * np.arange(len(times)) - times).max()
    return interval if misfit <= 4 * EPSILON * times[-1] else None
