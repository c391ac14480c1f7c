"""The forces of constant parts, and the kicks, are summed here for one batch of machines."""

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
    for mass in range(len(x0)):
        x[mass] = x0[mass, batch]
    apply_kick(kick, x, time_unit, v)


@subroutine
def apply_kick(kick: BatchLaw, x: Vectors, time_unit: float, v: Vectors) -> None:
    """Set v to the velocities G·x + b per `time_unit`. The kick holds G in the place of K, and b of f."""
    for mass in range(kick.row_starts.shape[1] - 1):
        v[mass] = time_unit * (row_product(kick, STIFFNESS, mass, x) + load_on(kick, mass))


@subroutine
def row_product(law: BatchLaw, term: int, mass: int, sensed: Vectors) -> Vector:
    """Return one mass's row of K or of C, times the positions or the velocities."""
    total = broadcast(0.0)
    for slot in range(law.row_starts[term, mass], law.row_starts[term, mass + 1]):
        total += as_vectors(law.slot_values)[slot] * sensed[law.slot_columns[slot]]
    return total


@subroutine
def load_on(law: BatchLaw, mass: int) -> Vector:
    """Return one mass's entry of f."""
    slot = law.row_starts[LOAD, mass]
    has_load = slot < law.row_starts[LOAD, mass + 1]
    return as_vectors(law.slot_values)[slot] if has_load else broadcast(0.0)


@subroutine
def rate_bounds(forces: BatchLaw) -> tuple[float, float]:
    """Return bounds on the rate of any mode of a batch, and on its rate of decay.

    A mode's complex rate λ has |λ|² ≤ ‖K‖ + |λ|·‖C‖, which bounds |λ|.
    """
    half_friction = law_norm(forces, FRICTION) / 2
    rates = half_friction + square_root(half_friction * half_friction + law_norm(forces, STIFFNESS))
    return largest_lane(rates), 2 * largest_lane(half_friction)


@subroutine
def law_norm(forces: BatchLaw, term: int) -> Vector:
    """Return the lesser of the largest absolute row sum and the Frobenius norm, for K, C or f."""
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
