"""This module solves nonlinear least squares by the Levenberg-Marquardt method, using the normal equations.

A fit here has far more residuals than unknowns, so the small matrix JᵀJ is cheaper to factorise than the
Jacobian J itself, as `scipy.optimize.least_squares` does. With SciPy, a fit of 8 oscillators to 3,000 rows
finds the same minimum, but takes a third longer by its method "lm", and twice as long by "trf".
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qosc_mech import progress
from qosc_mech.matrices import Array

_DIFFERENCE_STEP = 1e-7  # near the root of the machine epsilon, which suits parameters of order one
_MAX_ITERATIONS = 40
_FIRST_DAMPING = 1e-6  # almost a Gauss-Newton step, since the first guesses are good
_MAX_DAMPING = 1e6  # beyond this, steps are too short to matter


class LeastSquaresSolution(NamedTuple):
    """A LeastSquaresSolution holds the best parameters, and what their errors are estimated from."""

    parameters: Array
    normal_matrix: Array  # JᵀJ before the last step; its inverse is the covariance for noise of variance 1
    sum_of_squares: float  # of the residuals at `parameters`


def minimise_residuals(residuals_of: Callable[[Array], Array], first_guess: Array) -> LeastSquaresSolution:
    """Find the real parameters near `first_guess` that minimise the sum of the squared residuals.

    `residuals_of` maps a vector of parameters to a vector of residuals, and its Jacobian J is taken by
    forward differences. If the iterations run out, the best parameters so far are returned.
    """
    parameters = first_guess
    residuals = residuals_of(first_guess)
    damping = _FIRST_DAMPING
    offsets = _DIFFERENCE_STEP * np.eye(len(first_guess))

    for iteration in range(_MAX_ITERATIONS):
        progress.report("Fitting", iteration / _MAX_ITERATIONS)
        differences = np.array([residuals_of(parameters + offset) - residuals for offset in offsets])
        jacobian_t = differences / _DIFFERENCE_STEP  # parameters × residuals
        normal_matrix = jacobian_t @ jacobian_t.T
        downhill = -jacobian_t @ residuals
        cost_before = float(residuals @ residuals)

        # This is Marquardt's scaling, with a floor for any parameter that the residuals do not depend on.
        scaling = np.diag(normal_matrix.diagonal() + 1e-12 * normal_matrix.trace() + 1e-300)
        while damping < _MAX_DAMPING:
            candidate = parameters + np.linalg.solve(normal_matrix + damping * scaling, downhill)
            candidate_residuals = residuals_of(candidate)
            if candidate_residuals @ candidate_residuals <= cost_before:
                parameters = candidate
                residuals = candidate_residuals
                damping /= 10
                break
            damping *= 10

        # A gain of less than a tenth of one sample's variance means nothing statistically.
        if cost_before - residuals @ residuals <= 0.1 * cost_before / len(residuals):
            break
    return LeastSquaresSolution(parameters, normal_matrix, float(residuals @ residuals))
