"""This module takes one Taylor step of ẍ = A·x + B·ẋ + f in compiled SIMD code.

A, B and f are polynomials in time. `kernel_numpy` derives the recurrence. With cₖ the k-th derivative of the
positions times hᵏ/k!, it is

    (k + 1)(k + 2)·cₖ₊₂ = h²·Σₚ Aₚ·cₖ₋ₚ + h·Σₚ (k + 1 − p)·Bₚ·cₖ₊₁₋ₚ + h²·fₖ.

The matrices are in the layout of `block_sparse`: a *block* is eight rows, and a *slot* is eight entries
of one diagonal within a block. The functions here share these arguments:

- `pattern` is the pair (block_starts, slot_columns): the slots of each block, and each slot's first column.
- `law` holds the slots' values, as powers × slots × lanes, flattened. The polynomials are in the fraction
  of the *segment*, the stretch of time over which they hold, so Aₚ is law[p] times `fraction`ᵖ for a step
  that covers `fraction` of the segment. `degree` is the highest power.
- `series` holds rows of one value for each oscillator, flattened. Row 0 is the velocities, row 1 stays
  zero to stand for c₋₁, and row k + 2 is cₖ. A block of zeros pads each row, since a diagonal may run past
  either end.
- `norms` has a row for the norms of the powers of each of A, B and f, and a last row for those of the cₖ.

Indices are cast to uint64 to spare Numba's test for negative ones.
"""

from typing import Any

import numpy as np
from numba import uint64

from qosc_mech.compiled import inlined
from qosc_mech.matrices import Array
from qosc_mech.mechanics.block_sparse import FRICTION, LANES, LOAD, STIFFNESS
from qosc_mech.mechanics.integrators.simd import (
    add_absolute,
    broadcast,
    load,
    multiply,
    multiply_add,
    store,
    sum_lanes,
)

MAX_TERMS = 64
VELOCITY_ROW = 0
POSITION_ROW = 2
SERIES_ROWS = MAX_TERMS + POSITION_ROW
# The longest step creeps up after each success and drops after each failure, so that few steps are wasted.
STEP_GROWTH = 1.02
STEP_REDUCTION = 0.6
BEST_ACCURACY = 2e-17  # A term this small, beside the state, is lost to rounding in the sum.
# Terms this much larger than the first three would cancel in their sum, and lose it too many digits.
MAX_TERM_GROWTH = 4.0
# The error is judged against the positions. The next terms count a little, for a mass that passes zero.
WEIGHT_OF_MOTION = 1 / 20
_NEGLIGIBLE_POWER = 0.1  # A power of the law is left out if its norm is below this fraction of the accuracy.
TERM_NORMS = LOAD + 1  # the row of `norms` for the series, after those for A, B and f

SlotPattern = tuple[Array, Array]
Vector = Any  # a SIMD vector of eight doubles, which exists only in compiled code


@inlined
def block_product(
    pattern: SlotPattern, term: int, block: int, law: Array, law_start: int, series: Array, row_start: int
) -> Vector:
    """Return one block of a matrix times a row of the series.

    `term` is STIFFNESS or FRICTION. The matrix begins at law[law_start], and the row at series[row_start].
    """
    block_starts, slot_columns = pattern
    product = broadcast(0.0)
    for slot in range(block_starts[term, uint64(block)], block_starts[term, uint64(block + 1)]):
        entries = load(law, law_start + LANES * slot)
        product = multiply_add(entries, load(series, row_start + slot_columns[uint64(slot)]), product)
    return product


@inlined
def block_load(pattern: SlotPattern, block: int, law: Array, law_start: int) -> Vector:
    """Return one block of the load f, for the power that begins at law[law_start]."""
    block_starts = pattern[0]
    slot = block_starts[LOAD, uint64(block)]
    has_load = slot < block_starts[LOAD, uint64(block + 1)]
    return load(law, law_start + LANES * slot) if has_load else broadcast(0.0)


@inlined
def _next_two_terms(
    pattern: SlotPattern,
    law: Array,
    degree: int,
    friction_degree: int,
    step: float,
    fraction: float,
    k: int,
    series: Array,
) -> tuple[float, float]:
    """Compute cₖ₊₂ and cₖ₊₃, store them in `series`, and return their 1-norms.

    The two are computed together so that the stiffness is read from memory only once.
    """
    block_starts, slot_columns = pattern
    blocks = block_starts.shape[1] - 1
    power_stride = LANES * len(slot_columns)
    row_stride = LANES * (blocks + 1)
    has_friction = block_starts[FRICTION, blocks] > block_starts[FRICTION, 0]
    row_k = LANES + (k + POSITION_ROW) * row_stride
    first_scale = broadcast(step / ((k + 1) * (k + 2)))
    second_scale = broadcast(step / ((k + 2) * (k + 3)))
    first_norm = broadcast(0.0)
    second_norm = broadcast(0.0)

    for block in range(blocks):
        first = broadcast(0.0)
        second = broadcast(0.0)
        fraction_to_power = 1.0
        for power in range(min(degree, k + 1) + 1):
            law_start = power * power_stride
            row = row_k - power * row_stride
            first_force = block_load(pattern, block, law, law_start) if power == k else broadcast(0.0)
            second_force = block_load(pattern, block, law, law_start) if power == k + 1 else broadcast(0.0)
            for slot in range(
                block_starts[STIFFNESS, uint64(block)], block_starts[STIFFNESS, uint64(block + 1)]
            ):
                entries = load(law, law_start + LANES * slot)
                column = row + slot_columns[uint64(slot)]
                first_force = multiply_add(entries, load(series, column), first_force)
                second_force = multiply_add(entries, load(series, column + row_stride), second_force)
            first = multiply_add(broadcast(fraction_to_power * step), first_force, first)
            second = multiply_add(broadcast(fraction_to_power * step), second_force, second)
            if has_friction and power <= friction_degree:
                drag = block_product(pattern, FRICTION, block, law, law_start, series, row + row_stride)
                first = multiply_add(broadcast(fraction_to_power * (k + 1 - power)), drag, first)
            fraction_to_power *= fraction

        first = multiply(first, first_scale)
        if not has_friction:
            second = multiply(second, second_scale)
        destination = row_k + 2 * row_stride + LANES * block
        store(series, destination, first)
        store(series, destination + row_stride, second)
        first_norm = add_absolute(first_norm, first)
        second_norm = add_absolute(second_norm, second)

    # The friction in cₖ₊₃ acts on the whole of cₖ₊₂, so it needs a second pass.
    if has_friction:
        second_norm = broadcast(0.0)
        for block in range(blocks):
            destination = row_k + 3 * row_stride + LANES * block
            second = load(series, destination)
            fraction_to_power = 1.0
            for power in range(min(friction_degree, k + 1) + 1):
                row = row_k + (2 - power) * row_stride
                drag = block_product(pattern, FRICTION, block, law, power * power_stride, series, row)
                second = multiply_add(broadcast(fraction_to_power * (k + 2 - power)), drag, second)
                fraction_to_power *= fraction
            second = multiply(second, second_scale)
            store(series, destination, second)
            second_norm = add_absolute(second_norm, second)
    return sum_lanes(first_norm), sum_lanes(second_norm)


@inlined
def _start_series(
    pattern: SlotPattern, law: Array, degree: int, step: float, fraction: float, series: Array
) -> tuple[float, float, float]:
    """Store c₁ = h·v, and return the 1-norms of c₀, of c₁ and of how far the load alone could push."""
    blocks = pattern[0].shape[1] - 1
    power_stride = LANES * len(pattern[1])
    row_stride = LANES * (blocks + 1)
    positions = LANES + POSITION_ROW * row_stride
    velocities = LANES + VELOCITY_ROW * row_stride
    position_norm = broadcast(0.0)
    travel_norm = broadcast(0.0)
    push_norm = broadcast(0.0)

    for block in range(blocks):
        travel = multiply(load(series, velocities + LANES * block), broadcast(step))
        store(series, positions + row_stride + LANES * block, travel)
        position_norm = add_absolute(position_norm, load(series, positions + LANES * block))
        travel_norm = add_absolute(travel_norm, travel)
        push_per_load = step * step / 2
        for power in range(degree + 1):
            push = multiply(block_load(pattern, block, law, power * power_stride), broadcast(push_per_load))
            push_norm = add_absolute(push_norm, push)
            push_per_load *= fraction
    return sum_lanes(position_norm), sum_lanes(travel_norm), sum_lanes(push_norm)


@inlined
def _sum_series(blocks: int, last_order: int, step: float, series: Array) -> None:
    """Replace the positions by Σ cₖ and the velocities by Σ k·cₖ / h, adding the highest orders first."""
    row_stride = LANES * (blocks + 1)
    positions = LANES + POSITION_ROW * row_stride
    velocities = LANES + VELOCITY_ROW * row_stride
    for block in range(blocks):
        position = broadcast(0.0)
        travel = broadcast(0.0)
        for order in range(last_order, -1, -1):
            term = load(series, positions + order * row_stride + LANES * block)
            position = multiply_add(broadcast(1.0), term, position)
            travel = multiply_add(broadcast(order), term, travel)
        store(series, positions + LANES * block, position)
        store(series, velocities + LANES * block, multiply(travel, broadcast(1 / step)))


def norm_table(powers: int) -> Array:
    """Return the working memory `norms` for a law with this many powers."""
    return np.zeros((TERM_NORMS + 1, max(powers, MAX_TERMS)))


@inlined
def _measure_powers(
    pattern: SlotPattern, law: Array, degree: int, step: float, fraction: float, series: Array, norms: Array
) -> None:
    """Store in `norms` the largest absolute row sum of h²·Aₚ, of h·Bₚ and of h²·fₚ, for each power p."""
    power_stride = LANES * len(pattern[1])
    for term in range(LOAD + 1):
        scale = step if term == FRICTION else step * step
        for power in range(degree + 1):
            norms[term, power] = scale * _largest_row_sum(pattern, term, law, power * power_stride, series)
            scale *= fraction


@inlined
def _highest_power(norms: Array, term: int, degree: int, negligible: float) -> int:
    """Return the highest power of one of A, B and f whose norm is more than negligible, or else 0."""
    while degree > 0 and norms[term, degree] <= negligible:
        degree -= 1
    return degree


@inlined
def is_memory_spent(norms: Array, degree: int, last_order: int, negligible: float) -> bool:
    """Say whether the terms so far can add only a negligible amount to each later one.

    An old term comes back once for each power in the law, so small terms may be followed by larger ones.
    """
    for k in range(last_order - 1, last_order + degree + 1):
        bound = LANES * norms[LOAD, k] if k <= degree else 0.0
        for power in range(max(0, k - last_order), min(degree, k) + 1):
            bound += norms[STIFFNESS, power] * norms[TERM_NORMS, k - power]
        for power in range(max(0, k + 1 - last_order), min(degree, k) + 1):
            bound += norms[FRICTION, power] * (k + 1 - power) * norms[TERM_NORMS, k + 1 - power]
        if bound > negligible * (k + 1) * (k + 2):
            return False
    return True


@inlined
def try_taylor_step(
    pattern: SlotPattern,
    law: Array,
    degree: int,
    fastest_rate: float,
    step: float,
    fraction: float,
    accuracy: float,
    series: Array,
    norms: Array,
) -> int:
    """Move the positions and velocities in `series` on by the time `step`, to a relative `accuracy`.

    Return the order of the last term. The terms from c₁ on stay in `series`. If the series grows too large
    or too long, return 0 with nothing moved: the step must then be shortened.
    """
    position_norm, travel_norm, push_norm = _start_series(pattern, law, degree, step, fraction, series)
    norms[TERM_NORMS, 0] = position_norm
    norms[TERM_NORMS, 1] = travel_norm
    varies = degree > 0
    friction_degree = 0
    if varies:  # Over a short step the highest powers may not matter, and the friction is often constant.
        _measure_powers(pattern, law, degree, step, fraction, series, norms)
        friction_degree = _highest_power(norms, FRICTION, degree, _NEGLIGIBLE_POWER * accuracy)
        load_degree = _highest_power(
            norms, LOAD, degree, _NEGLIGIBLE_POWER * accuracy * position_norm / LANES
        )
        stiffness_degree = _highest_power(norms, STIFFNESS, degree, _NEGLIGIBLE_POWER * accuracy)
        degree = max(stiffness_degree, friction_degree, load_degree)
    previous_pair_norm = position_norm + travel_norm
    largest_allowed = 0.0
    negligible = 0.0
    last_order = 1
    has_converged = False

    while not has_converged:
        if last_order + 2 >= MAX_TERMS:
            return 0
        first_norm, second_norm = _next_two_terms(
            pattern, law, degree, friction_degree, step, fraction, last_order - 1, series
        )
        if last_order == 1:
            largest_allowed = MAX_TERM_GROWTH * max(position_norm, travel_norm, first_norm, push_norm)
            motion_norm = travel_norm + first_norm + push_norm
            negligible = accuracy * (position_norm + motion_norm * WEIGHT_OF_MOTION)
        if first_norm > largest_allowed or second_norm > largest_allowed:
            return 0

        pair_norm = first_norm + second_norm
        if varies:
            norms[TERM_NORMS, last_order + 1] = first_norm
            norms[TERM_NORMS, last_order + 2] = second_norm
            has_converged = not pair_norm > negligible and is_memory_spent(
                norms, degree, last_order + 2, negligible
            )
        else:
            # Under a constant law the next pair shrinks as this one did, with a margin of two, or else as the
            # fastest mode's terms do. That mode may be hidden so far, under a larger slow one.
            observed_ratio = 2 * pair_norm / previous_pair_norm
            fastest_mode_ratio = (fastest_rate * step) ** 2 / ((last_order + 2) * (last_order + 3))
            has_converged = not pair_norm * min(1.0, max(observed_ratio, fastest_mode_ratio)) > negligible
        previous_pair_norm = pair_norm
        last_order += 2

    _sum_series(pattern[0].shape[1] - 1, last_order, step, series)
    return last_order


@inlined
def shift_polynomials(law: Array, power_stride: int, degree: int, shift: float) -> None:
    """Replace each polynomial p(s) in `law` by p(s + shift), using Horner's scheme for a Taylor shift."""
    for lowest in range(degree):
        for power in range(degree - 1, lowest - 1, -1):
            for index in range(power * power_stride, (power + 1) * power_stride, LANES):
                higher = load(law, index + power_stride)
                store(law, index, multiply_add(broadcast(shift), higher, load(law, index)))


@inlined
def rate_bound(pattern: SlotPattern, law: Array, series: Array) -> float:
    """Bound the rate of the fastest mode by √‖stiffness‖ + ‖friction‖, in the largest absolute row sum."""
    rate = 0.0
    for term in range(STIFFNESS, FRICTION + 1):
        norm = _largest_row_sum(pattern, term, law, 0, series)
        rate += norm if term == FRICTION else np.sqrt(norm)
    return rate


@inlined
def _largest_row_sum(pattern: SlotPattern, term: int, law: Array, law_start: int, series: Array) -> float:
    """Return the largest absolute row sum of A, B or f, for the power that begins at law[law_start]."""
    block_starts = pattern[0]
    largest = 0.0
    for block in range(block_starts.shape[1] - 1):
        row_sums = broadcast(0.0)
        for slot in range(block_starts[term, block], block_starts[term, block + 1]):
            row_sums = add_absolute(row_sums, load(law, law_start + LANES * slot))
        largest = running_maximum(row_sums, largest, series)
    return largest


@inlined
def running_maximum(vector: Vector, maximum: float, series: Array) -> float:
    """Return the larger of `maximum` and the largest absolute value in a vector.

    The lanes are compared one by one, through the last block of `series`, only if their sum could win.
    """
    if sum_lanes(add_absolute(broadcast(0.0), vector)) > maximum:
        scratch = len(series) - 2 * LANES
        store(series, scratch, vector)
        for lane in range(LANES):
            maximum = max(maximum, abs(series[uint64(scratch + lane)]))
    return maximum
