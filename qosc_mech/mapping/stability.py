"""How fast the modes of a mapped flow grow.

They are the modes of Γ and those of S. Finding the two sets apart is better conditioned than the
apparatus's own eigenproblem, in which they often coincide.
"""

import numpy as np

from qosc_mech import limits
from qosc_mech.mapping.flow import Flow
from qosc_mech.mapping.forms import Form
from qosc_mech.mapping.mapping import GrowthRates
from qosc_mech.mapping.reduction import reachable
from qosc_mech.matrices import EPSILON, Array, Matrix, adjoint, dense, infinity_norm, submatrix, transposed


def growth_rate(generator: Matrix) -> float:
    """The largest real part of an eigenvalue; for a very large matrix, a bound on it."""
    bound = infinity_norm(generator + adjoint(generator)) / 2
    if not bound or generator.shape[0] > limits.MODE_ANALYSIS_OSCILLATORS.maximum:
        return bound
    matrix = dense(generator)
    scale = infinity_norm(generator)
    rates = np.linalg.eigvals(matrix)
    # Rounding splits the repeated rate of an exceptional point by its square root, but keeps the mean.
    close = np.abs(rates[:, None] - rates) < 8 * EPSILON**0.5 * scale
    rate = float((close @ rates.real / close.sum(axis=1)).max())
    return rate if abs(rate) > 1e3 * EPSILON * scale else 0.0


def growth(generator: Matrix, form: Form, can_gain: bool) -> GrowthRates:
    if form.errors_grow or generator.shape[0] <= limits.MODE_ANALYSIS_OSCILLATORS.maximum:
        return GrowthRates(growth_rate(generator), growth_rate(form.error_generator(generator)))
    return GrowthRates(*[growth_rate(generator) if can_gain else 0.0] * 2)


def touched(generator: Matrix, flows: list[Flow], start: Array) -> Matrix:
    """Its part on the components that a run, or its errors, can reach."""
    links = sum(abs(flow.generator) + abs(transposed(flow.generator)) for flow in flows)
    sources = np.any([start, *(flow.inflow for flow in flows)], axis=0)
    return submatrix(generator, np.flatnonzero(reachable(links, sources)))
