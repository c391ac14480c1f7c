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

Indices are cast to uint64 to spare Numba's test for negative ones.
"""

from typing import Any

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
# Terms this much larger than the first three would cancel in their sum, and lose it too many digits.
_MAX_TERM_GROWTH = 4.0
# The error is judged against the positions. The next terms count a little, for a mass that passes zero.
_WEIGHT_OF_MOTION = 1 / 20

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
    pattern: SlotPattern, law: Array, degree: int, step: float, fraction: float, k: int, series: Array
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
            if has_friction:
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
            for power in range(min(degree, k + 1) + 1):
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
) -> bool:
    """Move the positions and velocities in `series` on by the time `step`, to a relative `accuracy`.

    If the series grows too large or too long, return False with nothing moved: the step must be shortened.
    """
    position_norm, travel_norm, push_norm = _start_series(pattern, law, degree, step, fraction, series)
    previous_pair_norm = position_norm + travel_norm
    largest_allowed = 0.0
    negligible = 0.0
    negligible_in_a_row = 0
    last_order = 1

    # An old term comes back once for each power in the law, so that many in a row must be negligible.
    while negligible_in_a_row <= degree:
        if last_order + 2 >= MAX_TERMS:
            return False
        first_norm, second_norm = _next_two_terms(
            pattern, law, degree, step, fraction, last_order - 1, series
        )
        if last_order == 1:
            largest_allowed = _MAX_TERM_GROWTH * max(position_norm, travel_norm, first_norm, push_norm)
            motion_norm = travel_norm + first_norm + push_norm
            negligible = accuracy * (position_norm + motion_norm * _WEIGHT_OF_MOTION)
        if first_norm > largest_allowed or second_norm > largest_allowed:
            return False

        # Under a constant law the next pair shrinks as this one did, with a margin of two, or else as the
        # fastest mode's terms do. That mode may be hidden so far, under a larger slow one.
        pair_norm = first_norm + second_norm
        observed_ratio = 2 * pair_norm / previous_pair_norm
        fastest_mode_ratio = (fastest_rate * step) ** 2 / ((last_order + 2) * (last_order + 3))
        next_ratio = 1.0 if degree else min(1.0, max(observed_ratio, fastest_mode_ratio))
        negligible_in_a_row = 0 if pair_norm * next_ratio > negligible else negligible_in_a_row + 2
        previous_pair_norm = pair_norm
        last_order += 2

    _sum_series(pattern[0].shape[1] - 1, last_order, step, series)
    return True
