"""How fast the modes of a mapped apparatus grow.

They are the modes of Γ and those of S. Finding the two sets apart is better conditioned than the
apparatus's own eigenproblem, in which they often coincide.
"""

from typing import NamedTuple

import numpy as np

from qosc_mech import limits
from qosc_mech.mapping.mapper import Mapping
from qosc_mech.mapping.reduction import reachable
from qosc_mech.matrices import EPSILON, Array, Matrix, dense, norm, submatrix, transposed
from qosc_mech.quantum.model import MatrixRelaxation


class Growth(NamedTuple):
    of_model: float = 0.0
    of_errors: float = 0.0  # the modes that only errors excite


def _growth_rate(generator: Matrix) -> float:
    """The largest real part of an eigenvalue; for a very large matrix, a bound on it."""
    bound = norm(generator + transposed(generator)) / 2
    if not bound or generator.shape[0] > limits.MODES.most:
        return bound
    matrix, scale = dense(generator), norm(generator)
    rates = np.linalg.eigvals(matrix)
    # Rounding splits the repeated rate of an exceptional point by its square root, but keeps the mean.
    close = np.abs(rates[:, None] - rates) < 8 * EPSILON**0.5 * scale
    rate = float((close @ rates.real / close.sum(axis=1)).max())
    return rate if abs(rate) > 1e3 * EPSILON * scale else 0.0


def growth(mapping: Mapping, generator: Matrix) -> Growth:
    if mapping.is_rotation:
        return Growth()
    if mapping.form.errors_grow or generator.shape[0] <= limits.MODES.most:
        return Growth(_growth_rate(generator), _growth_rate(mapping.form.error_generator(generator)))
    return Growth(*[_growth_rate(generator) if _can_gain(mapping) else 0.0] * 2)


def _can_gain(mapping: Mapping) -> bool:
    return not mapping.model.hermitian or isinstance(mapping.model.relaxation, MatrixRelaxation)


def growth_in_a_run(mapping: Mapping, weights: Array) -> Growth:
    """At least 0, and without the oscillators that stay at exactly zero, however unstable they are."""
    if mapping.is_rotation or not (_can_gain(mapping) or mapping.form.errors_grow):
        return Growth()
    links = sum(abs(flow.generator) + abs(transposed(flow.generator)) for flow in mapping.flows)
    sources = np.any([mapping.start, *(flow.inflow for flow in mapping.flows)], axis=0)
    touched = np.flatnonzero(reachable(links, sources))
    of_model, of_errors = growth(mapping, submatrix(mapping.flow(weights).generator, touched))
    return Growth(max(of_model, 0.0) * _can_gain(mapping), max(of_errors, 0.0) * mapping.form.errors_grow)
