"""This module takes one Taylor step of ẍ = Kx + Cẋ + f, for a batch of machines whose parts may vary.

Over a step of length h, the positions, the velocities and the forces are power series in the fraction of the
step that has passed. Their terms of order k obey

    xₖ₊₁ = h·vₖ/(k + 1)   and   vₖ₊₁ = h·Fₖ/(k + 1),

and Fₖ needs no terms of a higher order than k. The step is judged as in `integrators.kernel_step`.
"""

from typing import NamedTuple

from qosc_mech.compiled import subroutine
from qosc_mech.matrices import Array
from qosc_mech.mechanics.block_sparse import FRICTION, LANES, LOAD, STIFFNESS
from qosc_mech.mechanics.integrators.kernel_step import (
    MAX_TERM_GROWTH,
    MAX_TERMS,
    TERM_NORMS,
    WEIGHT_OF_MOTION,
    is_memory_spent,
)
from qosc_mech.mechanics.integrators.simd import add_absolute, broadcast, sum_lanes
from qosc_mech.mechanics.row_kernels.law import BatchLaw, load_on, row_product
from qosc_mech.mechanics.row_kernels.varying_law import VaryingLaw, fill_responses, varying_force
from qosc_mech.mechanics.row_kernels.vector_arrays import Vectors, as_vectors

# In a series, the positions and the velocities take the indices of the terms that sense them.
POSITIONS = STIFFNESS
VELOCITIES = FRICTION


class Machines(NamedTuple):
    """A Machines tuple holds the forces on one batch of eight machines, and the series of their motion."""

    constant: BatchLaw
    varying: VaryingLaw
    series: Array  # senses × orders × oscillators × lanes; the order 0 holds the present state
    # It has a row for the norms of the powers of each of K, C and f, and a last row for those of the xₖ.
    norms: Array


@subroutine
def try_step(machines: Machines, degree: int, step: float, accuracy: float) -> int:
    """Fill in the series of a step to a relative `accuracy`, and return the order of the last term in x.

    `degree` is the highest power in the forces, whose norms must be in place. If the series grows too large
    or too long, return 0: the step must then be shortened.
    """
    series = as_vectors(machines.series)
    norms = machines.norms
    size = len(machines.varying.row_starts) - 1
    push = 0.0  # how far the loads alone could move one mass
    for power in range(degree + 1):
        norms[STIFFNESS, power] *= step * step
        norms[FRICTION, power] *= step
        norms[LOAD, power] *= step * step
        push += norms[LOAD, power] / 2

    position_norms = broadcast(0.0)
    travel_norms = broadcast(0.0)
    for mass in range(size):
        series[POSITIONS, 1, mass] = step * series[VELOCITIES, 0, mass]
        position_norms = add_absolute(position_norms, series[POSITIONS, 0, mass])
        travel_norms = add_absolute(travel_norms, series[POSITIONS, 1, mass])
    position_norm = sum_lanes(position_norms)
    travel_norm = sum_lanes(travel_norms)
    norms[TERM_NORMS, 0] = position_norm
    norms[TERM_NORMS, 1] = travel_norm

    largest_allowed = 0.0
    negligible = 0.0
    previous_norm = travel_norm
    for order in range(2, MAX_TERMS):
        norm = _add_term(machines, series, order - 2, step)
        norms[TERM_NORMS, order] = norm
        if order == 2:
            largest_allowed = MAX_TERM_GROWTH * max(position_norm, travel_norm, norm, LANES * size * push)
            negligible = accuracy * (position_norm + (travel_norm + norm + push) * WEIGHT_OF_MOTION)
        if norm > largest_allowed:
            return 0
        if not norm + previous_norm > negligible and is_memory_spent(norms, degree, order, negligible):
            return order
        previous_norm = norm
    return 0


@subroutine
def _add_term(machines: Machines, series: Vectors, k: int, step: float) -> float:
    """Sum the forces Fₖ, store vₖ₊₁ and xₖ₊₂, and return the 1-norm of xₖ₊₂."""
    fill_responses(machines.varying, series, k)
    velocity_factor = step / (k + 1)
    position_factor = step / (k + 2)
    norms = broadcast(0.0)
    for mass in range(len(machines.varying.row_starts) - 1):
        force = varying_force(machines.varying, mass)
        force += row_product(machines.constant, STIFFNESS, mass, series[POSITIONS, k])
        force += row_product(machines.constant, FRICTION, mass, series[VELOCITIES, k])
        if k == 0:
            force += load_on(machines.constant, mass)
        velocity = velocity_factor * force
        position = position_factor * velocity
        series[VELOCITIES, k + 1, mass] = velocity
        series[POSITIONS, k + 2, mass] = position
        norms = add_absolute(norms, position)
    return sum_lanes(norms)


@subroutine
def finish_step(series: Vectors, size: int, last_order: int) -> None:
    """Replace the state by the sum of its series, adding the highest orders first."""
    for mass in range(size):
        position = series[POSITIONS, last_order, mass]
        velocity = broadcast(0.0)
        for order in range(last_order - 1, -1, -1):
            position += series[POSITIONS, order, mass]
            velocity += series[VELOCITIES, order, mass]
        series[POSITIONS, 0, mass] = position
        series[VELOCITIES, 0, mass] = velocity


@subroutine
def sample_within_step(series: Vectors, last_order: int, passed: float, positions: Vectors) -> None:
    """Set `positions` to those from when the fraction `passed` of the step has gone by."""
    for mass in range(len(positions)):
        position = broadcast(0.0)
        for order in range(last_order, -1, -1):
            position = passed * position + series[POSITIONS, order, mass]
        positions[mass] = position


@subroutine
def integrate_over_step(series: Vectors, last_order: int, step: float, integrals: Vectors) -> None:
    """Add the integral of the positions over the step to `integrals`."""
    for order in range(last_order + 1):
        weight = step / (order + 1)
        for mass in range(len(integrals)):
            integrals[mass] += weight * series[POSITIONS, order, mass]
