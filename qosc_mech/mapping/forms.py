"""From ṙ = Γr + F to Newton's law ẍ = Kx + Cẋ + f.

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
    error_generator: Callable[[Matrix], Matrix]  # S, from Γ
    errors_grow: bool = False
    has_reference_mass: bool = False


FORMS = {
    "damped": Form(lambda generator: (transposed(generator) - generator) / 2),
    "reciprocal": Form(transposed),
    "frictionless": Form(lambda generator: -generator, errors_grow=True),
    "augmented": Form(lambda generator: -generator, errors_grow=True, has_reference_mass=True),
}


@dataclass(frozen=True, eq=False)
class NewtonsLaw:
    stiffness: Matrix
    friction: Matrix | None
    load: Array
    # The lengths of the rows of S, of the columns of Γ and of F: what rounding is relative to.
    row_scale: Array
    column_scale: Array
    inflow_scale: Array
    friction_scale: Array


def newtons_law(flow: Flow, form: Form, is_conservative: bool) -> NewtonsLaw:
    """`is_conservative` says that Γ is antisymmetric, so that every form gives S = −Γ and no friction."""
    generator = flow.generator
    check_size(generator)
    minus_s = generator if is_conservative else -form.error_generator(generator)
    ones = np.ones(generator.shape[-1])
    rows = np.sqrt(_squared(minus_s) @ ones)
    columns = rows if is_conservative else np.sqrt(ones @ _squared(generator))
    stiffness = minus_s @ generator
    if not is_dense(stiffness):
        stiffness.sort_indices()
    return NewtonsLaw(
        stiffness=stiffness,
        friction=None if is_conservative else generator - minus_s,
        load=minus_s @ flow.inflow,
        row_scale=rows,
        column_scale=columns,
        inflow_scale=np.sqrt((flow.inflow**2).sum(axis=-1, keepdims=True)),
        friction_scale=columns,
    )


def _squared(matrix: Matrix) -> Matrix:
    return matrix * matrix if is_dense(matrix) else matrix.power(2)


def check_size(generator: Matrix) -> None:
    size = generator.shape[-1]
    pairs = size * size / 2
    if not is_dense(generator):
        # Two oscillators are coupled when a third is a neighbour of both; most pairs are found twice.
        neighbours = np.maximum(np.diff(generator.indptr), np.bincount(generator.indices, minlength=size))
        pairs = min(pairs, float(neighbours @ neighbours.astype(float)) / 4)
    limits.PARTS.check(pairs, TOO_MANY_PARTS_ADVICE)
