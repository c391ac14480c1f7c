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
    """The largest real part of an eigenvalue, or 0; for a very large matrix, a bound on it."""
    bound = norm(generator + transposed(generator)) / 2
    if not bound or generator.shape[0] > limits.MODES.most:
        return bound
    matrix, scale = dense(generator), norm(generator)
    rates = np.linalg.eigvals(matrix)
    # Rounding splits the repeated rate of an exceptional point by its square root, but keeps the mean.
    close = np.abs(rates[:, None] - rates) < 8 * EPSILON**0.5 * scale
    rate = float((close @ rates.real / close.sum(axis=1)).max())
    return rate if rate > 1e3 * EPSILON * scale else 0.0


def growth(mapping: Mapping, weights: Array, only_touched: bool = False) -> Growth:
    """`only_touched` leaves out the oscillators that stay at exactly zero, however unstable they are."""
    model = mapping.model
    can_gain = not model.hermitian or isinstance(model.relaxation, MatrixRelaxation)
    if mapping.is_rotation or not (can_gain or mapping.form.errors_grow):
        return Growth()
    generator = mapping.flow(weights).generator
    if only_touched:
        links = sum(abs(flow.generator) + abs(transposed(flow.generator)) for flow in mapping.flows)
        sources = np.any([mapping.start, *(flow.inflow for flow in mapping.flows)], axis=0)
        generator = submatrix(generator, np.flatnonzero(reachable(links, sources)))
    of_errors = _growth_rate(mapping.form.error_generator(generator)) if mapping.form.errors_grow else 0.0
    return Growth(_growth_rate(generator) if can_gain else 0.0, of_errors)
