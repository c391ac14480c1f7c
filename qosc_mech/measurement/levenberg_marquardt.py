"""Least squares through the normal equations. With so many more rows than unknowns, SciPy's SVD is slower."""

from collections.abc import Callable

import numpy as np

from qosc_mech import progress
from qosc_mech.matrices import Array

_NUDGE = 1e-7
_MOST_STEPS = 40


def descend(misfits: Callable[[Array], Array], start: Array) -> tuple[Array, Array, float]:
    """The best numbers, the curvature JᵀJ there, and the sum of the squared misfits."""
    numbers = start
    left = misfits(start)
    caution = 1e-6
    for step in range(_MOST_STEPS):
        progress.report("Fitting", step / _MOST_STEPS)
        slopes = np.array([misfits(numbers + nudge) - left for nudge in _NUDGE * np.eye(len(start))]) / _NUDGE
        curvature = slopes @ slopes.T
        downhill = -slopes @ left
        cost = float(left @ left)
        scales = np.diag(curvature.diagonal() + 1e-12 * curvature.trace() + 1e-300)
        while caution < 1e6:
            tried = numbers + np.linalg.solve(curvature + caution * scales, downhill)
            if (remains := misfits(tried)) @ remains <= cost:
                numbers = tried
                left = remains
                caution = caution / 10
                break
            caution *= 10
        # A gain of less than a tenth of one sample's noise is no gain.
        if cost - left @ left <= 0.1 * cost / len(left):
            break
    return numbers, curvature, float(left @ left)
