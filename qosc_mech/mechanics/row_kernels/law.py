"""The forces of the parts are summed here, and the masses released, for one batch of constant machines."""

from typing import Any, NamedTuple

import numpy as np

from qosc_mech.compiled import subroutine
from qosc_mech.matrices import Array
from qosc_mech.mechanics.block_sparse import FRICTION, LOAD, STIFFNESS
from qosc_mech.mechanics.integrators.simd import add_absolute, broadcast
from qosc_mech.mechanics.row_kernels.vector_arrays import Vectors, as_vectors, zero_vectors
from qosc_mech.mechanics.row_kernels.vectors import Vector, larger, largest_lane, smaller, square_root


class BatchLaw(NamedTuple):
    """A BatchLaw is a `GroupedLaw`, with room for the values that its slots have in one batch.

    Its indices are unsigned, so that Numba does not test them for being negative.
    """

    row_starts: Array
    slot_columns: Array
    contribution_slots: Array
    contribution_factors: Array  # contributions × 2: the two coefficients that multiply each
    contribution_values: Array
    slot_values: Array  # slots × lanes


def batch_law(law: Any) -> BatchLaw:
    """Prepare a `GroupedLaw` for a kernel."""
    return BatchLaw(
        law.row_starts.astype(np.uint64),
        law.slot_columns.astype(np.uint64),
        law.contribution_slots.astype(np.uint64),
        law.group_factors[law.contribution_groups].astype(np.uint64),
        law.contribution_values,
        zero_vectors(len(law.slot_columns)),
    )


@subroutine
def sum_slots(law: BatchLaw, coefficients: Vectors, batch: int) -> None:
    """Set the values of the law's slots for one batch. `coefficients` is coefficients × batches."""
    slots = as_vectors(law.slot_values)
    for slot in range(len(slots)):
        slots[slot] = broadcast(0.0)
    for contribution in range(len(law.contribution_slots)):
        first_factor = coefficients[law.contribution_factors[contribution, 0], batch]
        second_factor = coefficients[law.contribution_factors[contribution, 1], batch]
        strength = first_factor * second_factor
        slots[law.contribution_slots[contribution]] += law.contribution_values[contribution] * strength


@subroutine
def fill_matrix(law: BatchLaw, matrix: Vectors) -> None:
    """Copy the slots into `matrix`, as [K f] for a force law or [G b] for a kick. The rest is left alone."""
    slots = as_vectors(law.slot_values)
    size = law.row_starts.shape[1] - 1
    for row in range(size):
        for slot in range(law.row_starts[STIFFNESS, row], law.row_starts[STIFFNESS, row + 1]):
            matrix[row, law.slot_columns[slot]] = slots[slot]
        for slot in range(law.row_starts[LOAD, row], law.row_starts[LOAD, row + 1]):
            matrix[row, size] = slots[slot]


@subroutine
def change_time_unit(forces: BatchLaw, time_unit: float) -> None:
    """Rescale the slots of a force law, so that it counts time in `time_unit`."""
    slots = as_vectors(forces.slot_values)
    for term in STIFFNESS, FRICTION, LOAD:
        scale = time_unit if term == FRICTION else time_unit * time_unit
        for slot in range(forces.row_starts[term, 0], forces.row_starts[term, -1]):
            slots[slot] *= scale


@subroutine
def release(kick: BatchLaw, x0: Vectors, batch: int, time_unit: float, x: Vectors, v: Vectors) -> None:
    """Set x to one batch's starting positions, and v to the velocities G·x + b per `time_unit`."""
    slots = as_vectors(kick.slot_values)
    size = len(x0)
    for mass in range(size):
        velocity = broadcast(0.0)
        for slot in range(kick.row_starts[STIFFNESS, mass], kick.row_starts[STIFFNESS, mass + 1]):
            velocity += slots[slot] * x0[kick.slot_columns[slot], batch]
        for slot in range(kick.row_starts[LOAD, mass], kick.row_starts[LOAD, mass + 1]):
            velocity += slots[slot]
        x[mass] = x0[mass, batch]
        v[mass] = time_unit * velocity


@subroutine
def rate_bounds(forces: BatchLaw) -> tuple[float, float]:
    """Return bounds on the rate of any mode of a batch, and on its rate of decay.

    A mode's complex rate λ has |λ|² ≤ ‖K‖ + |λ|·‖C‖, which bounds |λ|.
    """
    half_friction = _norm(forces, FRICTION) / 2
    rates = half_friction + square_root(half_friction * half_friction + _norm(forces, STIFFNESS))
    return largest_lane(rates), 2 * largest_lane(half_friction)


@subroutine
def _norm(forces: BatchLaw, term: int) -> Vector:
    """Return the lesser of the largest absolute row sum and the Frobenius norm, for K or for C."""
    slots = as_vectors(forces.slot_values)
    largest_row_sum = broadcast(0.0)
    for mass in range(forces.row_starts.shape[1] - 1):
        row_sum = broadcast(0.0)
        for slot in range(forces.row_starts[term, mass], forces.row_starts[term, mass + 1]):
            row_sum = add_absolute(row_sum, slots[slot])
        largest_row_sum = larger(largest_row_sum, row_sum)

    scale = 1 / largest_row_sum  # This keeps the squares from overflowing.
    squares = broadcast(0.0)
    for slot in range(forces.row_starts[term, 0], forces.row_starts[term, -1]):
        scaled = scale * slots[slot]
        squares += scaled * scaled
    return largest_row_sum * smaller(square_root(squares), broadcast(1.0))
