"""This kernel moves a row of constant machines by a Chebyshev expansion, which takes very long steps.

One kick at the release sets the velocities. From then on only the parts move the masses. For the state
y = (x, v, 1), Newton's law ẍ = Kx + Cẋ + f reads ẏ = Ay. Time is counted in a unit so short that no mode has
a rate above 1. A step of length τ then gives

    y(τ) = Σₖ (Jₖ(τ) + Jₖ₊₂(τ))·yₖ,   with   yₖ₊₁ = 2A·yₖ + yₖ₋₁,   y₀ = y(0)   and   y₋₁ = 0.

The *terms* yₖ are Chebyshev polynomials of the second kind in iA, applied to the state, and the Jₖ are Bessel
functions. These die away once k exceeds τ, so each radian costs little more than one sum of the forces.
Friction makes the terms grow, and a step is taken again in halves if they would cancel too many digits.

A state or a term is held as 2 × oscillators, with the positions first. Its constant is left out, and is 1 in
the even terms and 0 in the odd ones.
"""

from typing import Any, NamedTuple

import numpy as np

from qosc_mech.compiled import compiled, subroutine
from qosc_mech.matrices import Array
from qosc_mech.mechanics.block_sparse import FRICTION, STIFFNESS
from qosc_mech.mechanics.integrators.simd import add_absolute, broadcast, sum_lanes
from qosc_mech.mechanics.row_kernels.law import (
    BatchLaw,
    batch_law,
    change_time_unit,
    load_on,
    rate_bounds,
    release,
    row_product,
    sum_slots,
)
from qosc_mech.mechanics.row_kernels.vector_arrays import (
    Vectors,
    as_vectors,
    join_batches,
    split_into_batches,
    zero_vectors,
)

_POSITIONS = 0
_VELOCITIES = 1
_MAX_STEP = 500.0
# A step spans at most this many decay times of the friction, which seldom needs to be halved.
_MAX_STEP_DECAY = 24.0
_MAX_TERM_GROWTH = 1e4  # as a multiple of the state
_MAX_STEPS = 1e9  # A batch that needs more has overflowed, and its results are left as nan.
_MAX_WEIGHTS = 700  # The longest step needs fewer than this.


class _Workspace(NamedTuple):
    """A _Workspace is the working memory of the kernel. All but the weights are arrays of vectors."""

    end_weights: Array  # the factor of each term in the state at the end of a step
    mean_weights: Array  # and in its mean over the step
    state: Array
    next_state: Array
    even_term: Array
    odd_term: Array
    spring_forces: Array  # K times the positions of the odd term
    step_mean: Array  # of the positions
    run_mean: Array


def expand_row(row: Any, duration: float, tolerance: float, averages: bool) -> Array:
    """Move an `ApparatusRow` for `duration`, with an error below `tolerance` times the size of a batch.

    Return the final positions, or with `averages` their mean over the run, as machines × 1 × oscillators.
    """
    x0 = split_into_batches(row.x0.T)
    positions = np.full(x0.shape, np.nan)
    _expand_row(
        batch_law(row.forces),
        batch_law(row.kick),
        split_into_batches(row.coefficients),
        x0,
        duration,
        tolerance,
        averages,
        _Workspace(*np.zeros((2, _MAX_WEIGHTS)), *zero_vectors(4, 2, row.size), *zero_vectors(3, row.size)),
        positions,
    )
    return join_batches(positions[None], len(row.x0))


@compiled
def _expand_row(
    forces: BatchLaw,
    kick: BatchLaw,
    coefficients: Array,
    x0: Array,
    duration: float,
    tolerance: float,
    averages: bool,
    workspace: _Workspace,
    positions: Array,
) -> None:
    """Do the work of `expand_row`, whose call shows what each argument holds."""
    state = as_vectors(workspace.state)
    for batch in range(x0.shape[1]):
        sum_slots(forces, as_vectors(coefficients), batch)
        fastest_rate, fastest_decay = rate_bounds(forces)
        run_length = max(fastest_rate * duration, 1.0)
        change_time_unit(forces, duration / run_length)
        sum_slots(kick, as_vectors(coefficients), batch)
        release(kick, as_vectors(x0), batch, duration / run_length, state[_POSITIONS], state[_VELOCITIES])

        steps = np.ceil(max(run_length / _MAX_STEP, fastest_decay * duration / _MAX_STEP_DECAY))
        if _run(forces, run_length, steps, tolerance, averages, workspace):
            result = as_vectors(workspace.run_mean) if averages else state[_POSITIONS]
            for mass in range(len(result)):
                as_vectors(positions)[mass, batch] = result[mass]


@subroutine
def _run(
    forces: BatchLaw, run_length: float, steps: float, tolerance: float, averages: bool, workspace: _Workspace
) -> bool:
    """Move the state through the run in `steps` equal steps, or more if need be. Say whether that worked."""
    state = as_vectors(workspace.state)
    next_state = as_vectors(workspace.next_state)
    run_mean = as_vectors(workspace.run_mean)
    for mass in range(len(run_mean)):
        run_mean[mass] = broadcast(0.0)

    steps_taken = 0.0
    weight_count = 0
    while steps_taken < steps < _MAX_STEPS:
        step = run_length / steps
        if not weight_count:
            weight_count = _fill_weights(step, workspace.end_weights, workspace.mean_weights)
        if _try_step(forces, step, weight_count, tolerance / steps, averages, workspace):
            steps_taken += 1
            for mass in range(len(run_mean)):
                state[_POSITIONS, mass] = next_state[_POSITIONS, mass]
                state[_VELOCITIES, mass] = next_state[_VELOCITIES, mass]
                run_mean[mass] += as_vectors(workspace.step_mean)[mass] / steps
        elif step < 1:  # So short a step fails only if the state has overflowed.
            return False
        else:
            steps *= 2
            steps_taken *= 2
            weight_count = 0
    return steps_taken == steps


@subroutine
def _fill_weights(step: float, end_weights: Array, mean_weights: Array) -> int:
    """Fill in the weights of the terms for a step, and return how many there are.

    The Bessel functions come from Miller's recurrence, which runs downward from an order where they are
    negligible. They are then scaled so that J₀ + 2·(J₂ + J₄ + …) = 1. The integral of Jₖ over the step is
    2·(Jₖ₊₁ + Jₖ₊₃ + …).
    """
    count = 2 * int((step + 18 * step ** (1 / 3) + 16) / 2)
    bessel = 1e-100  # Jₖ, and below Jₖ₊₁ and Jₖ₊₂
    next_bessel = 0.0
    second_next_bessel = 0.0
    integral = 0.0  # of Jₖ, and below of Jₖ₊₁ and Jₖ₊₂
    next_integral = 0.0
    second_next_integral = 0.0
    total = 0.0
    two_over_step = 2 / step
    for k in range(count - 1, -1, -1):
        second_next_bessel = next_bessel
        next_bessel = bessel
        bessel = (k + 1) * two_over_step * next_bessel - second_next_bessel
        second_next_integral = next_integral
        next_integral = integral
        integral = second_next_integral + 2 * next_bessel
        end_weights[k] = bessel + second_next_bessel
        mean_weights[k] = integral + second_next_integral
        if k % 2 == 0:
            total += end_weights[k]
    for k in range(count):
        end_weights[k] *= 1 / total
        mean_weights[k] *= 1 / (total * step)
    return count


@subroutine
def _try_step(
    forces: BatchLaw, step: float, weight_count: int, accuracy: float, averages: bool, workspace: _Workspace
) -> bool:
    """Sum the terms into `next_state` and `step_mean`. Say whether that reached the relative `accuracy`."""
    state = as_vectors(workspace.state)
    next_state = as_vectors(workspace.next_state)
    step_mean = as_vectors(workspace.step_mean)
    even = as_vectors(workspace.even_term)
    odd = as_vectors(workspace.odd_term)
    state_norm = broadcast(0.0)
    for mass in range(len(step_mean)):
        step_mean[mass] = broadcast(0.0)
        state_norm = add_absolute(state_norm, load_on(forces, mass))
        for half in _POSITIONS, _VELOCITIES:
            state_norm = add_absolute(state_norm, state[half, mass])
            even[half, mass] = state[half, mass]
            odd[half, mass] = broadcast(0.0)
            next_state[half, mass] = broadcast(0.0)
    state_size = sum_lanes(state_norm)

    for k in range(0, weight_count, 2):
        _advance_odd_term(forces, even, odd, as_vectors(workspace.spring_forces))
        even_weight = workspace.end_weights[k]
        odd_weight = workspace.end_weights[k + 1]
        term_norm = broadcast(0.0)
        for mass in range(len(step_mean)):
            for half in _POSITIONS, _VELOCITIES:
                next_state[half, mass] += even_weight * even[half, mass] + odd_weight * odd[half, mass]
            term_norm = add_absolute(add_absolute(term_norm, even[_POSITIONS, mass]), odd[_POSITIONS, mass])
        if averages:
            for mass in range(len(step_mean)):
                step_mean[mass] += workspace.mean_weights[k] * even[_POSITIONS, mass]
                step_mean[mass] += workspace.mean_weights[k + 1] * odd[_POSITIONS, mass]

        term_size = (abs(even_weight) + abs(odd_weight)) * (sum_lanes(term_norm) + state_size)
        if not term_size <= _MAX_TERM_GROWTH * state_size:  # written so that nan fails too
            return False
        if k > step and term_size <= accuracy * state_size:
            return True
        _advance_even_term(forces, even, odd, as_vectors(workspace.spring_forces))
    return False


@subroutine
def _advance_odd_term(forces: BatchLaw, even: Vectors, odd: Vectors, spring_forces: Vectors) -> None:
    """Add 2A times the even term to the odd one, and set `spring_forces` to K times its new positions.

    The two products with K are made together, so that K is read from memory only once.
    """
    slots = as_vectors(forces.slot_values)
    for mass in range(len(spring_forces)):
        odd[_POSITIONS, mass] += 2 * even[_VELOCITIES, mass]
    for mass in range(len(spring_forces)):
        even_force = load_on(forces, mass) + row_product(forces, FRICTION, mass, even[_VELOCITIES])
        odd_force = broadcast(0.0)
        for slot in range(forces.row_starts[STIFFNESS, mass], forces.row_starts[STIFFNESS, mass + 1]):
            even_force += slots[slot] * even[_POSITIONS, forces.slot_columns[slot]]
            odd_force += slots[slot] * odd[_POSITIONS, forces.slot_columns[slot]]
        odd[_VELOCITIES, mass] += 2 * even_force
        spring_forces[mass] = odd_force


@subroutine
def _advance_even_term(forces: BatchLaw, even: Vectors, odd: Vectors, spring_forces: Vectors) -> None:
    """Add 2A times the odd term to the even one."""
    for mass in range(len(spring_forces)):
        even[_POSITIONS, mass] += 2 * odd[_VELOCITIES, mass]
        even[_VELOCITIES, mass] += 2 * (
            spring_forces[mass] + row_product(forces, FRICTION, mass, odd[_VELOCITIES])
        )
