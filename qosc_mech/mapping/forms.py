"""This module turns a flow ṙ = Γr + F into Newton's law ẍ = Kx + Cẋ + f, for unit masses.

For any S, the law K = −SΓ, C = Γ + S, f = −SF moves as the flow does: the mismatch u = ẋ − Γx − F
obeys u̇ = Su, and starts at zero. A form is a choice of S, whose modes only errors excite.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qosc_mech import limits
from qosc_mech.mapping.flow import Flow
from qosc_mech.matrices import Array, Matrix, is_dense, transposed

TOO_MANY_PARTS_ADVICE = "use fewer levels or fewer couplings, and a ket picture if the system is closed"


@dataclass(frozen=True)
class Form:
    """A Form is a choice of the matrix S, which decides what becomes of errors in the velocities."""

    error_generator: Callable[[Matrix], Matrix]  # gives S from Γ
    errors_grow: bool = False  # errors grow as fast as the model decays
    has_reference_mass: bool = False  # one more mass, which rests at 1, takes the place of the load f


FORMS = {
    "damped": Form(lambda generator: (transposed(generator) - generator) / 2),
    "reciprocal": Form(transposed),
    "frictionless": Form(lambda generator: -generator, errors_grow=True),
    "augmented": Form(lambda generator: -generator, errors_grow=True, has_reference_mass=True),
}


@dataclass(frozen=True, eq=False)
class NewtonsLaw:
    """NewtonsLaw holds ẍ = Kx + Cẋ + f, with the scales that tell its entries from rounding noise."""

    stiffness: Matrix  # K, which is negative for a restoring force
    friction: Matrix | None  # C, or None for a conservative law
    load: Array  # f
    # The terms that were summed for Kᵢⱼ are of the size row_scale[i]·column_scale[j], those for fᵢ of the
    # size row_scale[i]·inflow_scale, and those for Cᵢⱼ of the size √(friction_scale[i]·friction_scale[j]).
    row_scale: Array
    column_scale: Array
    inflow_scale: Array
    friction_scale: Array


def newtons_law(flow: Flow, form: Form, is_conservative: bool) -> NewtonsLaw:
    """Return the law K = −SΓ, C = Γ + S, f = −SF that reproduces a flow in the given form.

    `is_conservative` says that Γ is antisymmetric, so that every form gives S = −Γ and no friction.
    """
    generator = flow.generator
    check_part_count(generator)
    minus_s = generator if is_conservative else -form.error_generator(generator)

    ones = np.ones(generator.shape[-1])
    row_norms = np.sqrt(_squared_entries(minus_s) @ ones)
    column_norms = row_norms if is_conservative else np.sqrt(ones @ _squared_entries(generator))

    stiffness = minus_s @ generator
    if not is_dense(stiffness):
        stiffness.sort_indices()
    return NewtonsLaw(
        stiffness=stiffness,
        friction=None if is_conservative else generator - minus_s,
        load=minus_s @ flow.inflow,
        row_scale=row_norms,
        column_scale=column_norms,
        inflow_scale=np.sqrt((flow.inflow**2).sum(axis=-1, keepdims=True)),
        friction_scale=column_norms,
    )


def _squared_entries(matrix: Matrix) -> Matrix:
    """Square each entry of a dense or sparse matrix."""
    return matrix * matrix if is_dense(matrix) else matrix.power(2)


def check_part_count(generator: Matrix) -> None:
    """Refuse a matrix whose square would couple too many pairs of oscillators, before it is squared.

    Each coupled pair needs a part, such as a spring. Their number is estimated from the sparsity pattern.
    """
    size = generator.shape[-1]
    pair_count = size * size / 2
    if not is_dense(generator):
        # Two oscillators are coupled when a third is a neighbour of both; most pairs are found twice.
        row_counts = np.diff(generator.indptr)
        column_counts = np.bincount(generator.indices, minlength=size)
        neighbour_counts = np.maximum(row_counts, column_counts)
        pair_count = min(pair_count, float(neighbour_counts @ neighbour_counts.astype(float)) / 4)
    limits.PARTS.check(pair_count, TOO_MANY_PARTS_ADVICE)
