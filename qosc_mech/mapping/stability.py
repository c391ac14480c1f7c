"""This module finds how fast the modes grow in an apparatus that reproduces the flow ṙ = Γr + F.

They are the modes of Γ, which are the quantum model's, and the modes of S, which only errors excite. The
form chooses S from Γ. Finding the two sets apart is better conditioned than the apparatus's own
eigenproblem, in which they often coincide.
"""

import numpy as np

from qosc_mech import limits
from qosc_mech.mapping.flow import Flow
from qosc_mech.mapping.forms import Form
from qosc_mech.mapping.mapping import GrowthRates
from qosc_mech.mapping.reduction import reachable
from qosc_mech.matrices import EPSILON, Array, Matrix, adjoint, dense, infinity_norm, submatrix, transposed

# Both are relative to the norm of the matrix. Rounding splits the double eigenvalue of an exceptional point
# by about √ε, and moves a simple one by a modest multiple of ε.
_CLUSTER_WIDTH = 8 * EPSILON**0.5
_NEGLIGIBLE_RATE = 1e3 * EPSILON


def spectral_abscissa(generator: Matrix) -> float:
    """Return the largest real part of an eigenvalue, which is the fastest rate of growth.

    For a very large matrix, return an upper bound on it: the norm of the Hermitian part.
    """
    bound = infinity_norm(generator + adjoint(generator)) / 2
    if not bound or generator.shape[0] > limits.MODE_ANALYSIS_OSCILLATORS.maximum:
        return bound

    scale = infinity_norm(generator)
    eigenvalues = np.linalg.eigvals(dense(generator))
    # Rounding keeps the mean of an eigenvalue that it splits, so each is replaced by its cluster's mean.
    is_close = np.abs(eigenvalues[:, None] - eigenvalues) < _CLUSTER_WIDTH * scale
    cluster_means = is_close @ eigenvalues.real / is_close.sum(axis=1)
    rate = float(cluster_means.max())
    return rate if abs(rate) > _NEGLIGIBLE_RATE * scale else 0.0


def growth_rates(generator: Matrix, form: Form, model_can_grow: bool) -> GrowthRates:
    """Return the fastest growth among the modes of Γ = `generator`, and among those of the form's S.

    `model_can_grow` is false if the model is known not to amplify its state. That settles the answer for
    a stable form that is too large to diagonalise.
    """
    if form.errors_grow or generator.shape[0] <= limits.MODE_ANALYSIS_OSCILLATORS.maximum:
        return GrowthRates(spectral_abscissa(generator), spectral_abscissa(form.error_generator(generator)))
    bound = spectral_abscissa(generator) if model_can_grow else 0.0
    return GrowthRates(bound, bound)


def reachable_block(generator: Matrix, flows: list[Flow], start: Array) -> Matrix:
    """Return the block of `generator` on the components that a run, or its errors, can make nonzero.

    The run begins at r = `start` and follows any combination of `flows`. Errors follow S, which may hold
    the transpose of Γ, so each link counts in both directions.
    """
    links = sum(abs(flow.generator) + abs(transposed(flow.generator)) for flow in flows)
    sources = np.any([start, *(flow.inflow for flow in flows)], axis=0)
    return submatrix(generator, np.flatnonzero(reachable(links, sources)))
