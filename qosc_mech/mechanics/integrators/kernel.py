"""This module holds the compiled Taylor series integrator for parts that change in time.

It does the job of `kernel_numpy`, which is the one to read first, with SIMD arithmetic and adaptive steps.
Time is cut into *segments*. In each, the strength of every group of parts is a polynomial in the fraction
of the segment that has passed. This file walks through the segments, and `kernel_step` takes each step.

The matrices are in the layout of `block_sparse`: a *block* is eight rows, and a *slot* is eight entries
of one diagonal within a block. The compiled functions share these arguments:

- `pattern` is the pair (block_starts, slot_columns): the slots of each block, and each slot's first column.
- `law` holds the slots' present values, as powers × slots × lanes, flattened.
- `series` is the working memory of a step, in rows that are padded by one block. Between steps, its
  POSITION_ROW and VELOCITY_ROW hold the state.
"""

from typing import Any

import numpy as np
from numba import uint64

from qosc_mech.compiled import compiled, inlined
from qosc_mech.matrices import Array
from qosc_mech.mechanics.block_sparse import LANES, STIFFNESS, aligned_zeros
from qosc_mech.mechanics.engine import Segments
from qosc_mech.mechanics.integrators.kernel_numpy import (
    MAX_STEPS_IF_CONSTANT,
    MAX_STEPS_IF_VARYING,
    KernelOutcome,
    PolynomialLaw,
)
from qosc_mech.mechanics.integrators.kernel_step import (
    BEST_ACCURACY,
    POSITION_ROW,
    SERIES_ROWS,
    STEP_GROWTH,
    STEP_REDUCTION,
    VELOCITY_ROW,
    SlotPattern,
    block_load,
    block_product,
    norm_table,
    rate_bound,
    running_maximum,
    shift_polynomials,
    try_taylor_step,
)
from qosc_mech.mechanics.integrators.simd import (
    broadcast,
    load,
    multiply,
    multiply_add,
    store,
)

_SEGMENTS_PER_RATE_ESTIMATE = 16  # The rate only guides where a series ends, so it need not be fresh.


def advance(
    forces: PolynomialLaw,
    kick: PolynomialLaw,
    segments: Segments,
    first_segment: int,
    state: Array,
    saved_states: Array,
) -> KernelOutcome:
    """Move `state`, the positions and then the velocities, in place through the segments.

    A segment may start from a row of `saved_states`, may open with a kick that sets the velocities from
    the positions, and may store its final state in a row of `saved_states`.
    """
    padded_blocks = forces.law.block_starts.shape[1]
    powers = forces.strengths.shape[1]
    series = aligned_zeros(LANES * (padded_blocks * SERIES_ROWS + 1))
    law = aligned_zeros(LANES * len(forces.law.slot_columns) * powers)
    kick_law = aligned_zeros(LANES * len(kick.law.slot_columns))
    # Numba takes plain tuples much faster than named ones.
    outcome = _advance(
        (tuple(forces.law), forces.strengths, law),
        (tuple(kick.law), kick.strengths, kick_law),
        (segments.durations, segments.kicks, segments.accuracies, segments.sources, segments.targets),
        first_segment,
        series,
        norm_table(powers),
        state,
        saved_states,
    )
    return KernelOutcome(*outcome)


@compiled
def _advance(
    forces: tuple[Any, Array, Array],
    kick: tuple[Any, Array, Array],
    segments: tuple[Array, Array, Array, Array, Array],
    first_segment: int,
    series: Array,
    norms: Array,
    state: Array,
    saved_states: Array,
) -> tuple[int, float, float]:
    """Do the work of `advance`, whose call shows what each tuple holds, and return the outcome's fields.

    It stops early in a segment that would take too many steps.
    """
    contributions, strengths, law = forces
    kick_contributions, kick_strengths, kick_law = kick
    durations, opens_with_kick, accuracies, sources, targets = segments
    pattern = contributions[:2]
    largest_kick = 0.0
    longest_step = np.inf
    fastest_rate = 0.0
    fraction_left = 0.0
    segment = first_segment

    _copy_state(state, series, True)
    while segment < len(durations):
        starts_from_saved_state = sources[segment] >= 0
        if starts_from_saved_state:
            longest_step = np.inf
            _copy_state(saved_states[sources[segment]], series, True)
        if opens_with_kick[segment]:
            _fill_slots(kick_contributions, kick_strengths, segment, 0, kick_law)
            largest_kick = _apply_kick(kick_contributions[:2], kick_law, series, largest_kick)

        degree = _polynomial_degree(strengths, segment)
        for power in range(degree + 1):
            _fill_slots(contributions, strengths, segment, power, law)
        if (segment - first_segment) % _SEGMENTS_PER_RATE_ESTIMATE == 0 or starts_from_saved_state:
            fastest_rate = rate_bound(pattern, law, series)

        duration = durations[segment]
        max_steps = MAX_STEPS_IF_VARYING if degree else MAX_STEPS_IF_CONSTANT
        fraction_left = 1.0 if duration > 0 else 0.0
        while fraction_left > 0:
            # The small subtraction keeps rounding from adding a step.
            steps_left = max(1.0, np.ceil(fraction_left * duration / longest_step - 1e-9))
            if steps_left > max_steps:
                break
            fraction = fraction_left / steps_left
            step = fraction * duration
            accuracy = max(accuracies[segment] * fraction * fraction, BEST_ACCURACY)
            if not try_taylor_step(
                pattern, law, degree, fastest_rate, step, fraction, accuracy, series, norms
            ):
                longest_step = STEP_REDUCTION * fraction * duration
                continue
            longest_step *= STEP_GROWTH
            if steps_left == 1:
                fraction_left = 0.0
            else:
                fraction_left -= fraction
                shift_polynomials(law, LANES * len(pattern[1]), degree, fraction)

        if fraction_left > 0:
            break
        if targets[segment] >= 0:
            _copy_state(saved_states[targets[segment]], series, False)
        segment += 1
    _copy_state(state, series, False)
    return segment, fraction_left, largest_kick


@inlined
def _fill_slots(contributions: Any, strengths: Array, segment: int, power: int, law: Array) -> None:
    """Set one power of `law` to the sum of each group's contributions times its strength in this segment.

    `contributions` is a `BlockSparseLaw` as a plain tuple, and `strengths` is segments × powers × groups.
    """
    _, slot_columns, slots, groups, values = contributions
    slot_count = len(slot_columns)
    first_slot = power * slot_count
    # The first contributions are one for each slot in turn, and overwrite it.
    for index in range(slot_count):
        strength = broadcast(strengths[segment, power, uint64(groups[uint64(index)])])
        store(law, LANES * (first_slot + index), multiply(strength, load(values, LANES * index)))
    for index in range(slot_count, len(slots)):
        strength = broadcast(strengths[segment, power, uint64(groups[uint64(index)])])
        destination = LANES * (first_slot + slots[uint64(index)])
        store(law, destination, multiply_add(strength, load(values, LANES * index), load(law, destination)))


@inlined
def _polynomial_degree(strengths: Array, segment: int) -> int:
    """Return the highest power that any group has in a segment, given segments × powers × groups."""
    for power in range(strengths.shape[1] - 1, 0, -1):
        for group in range(strengths.shape[2]):
            if strengths[segment, power, group] != 0:
                return power
    return 0


@inlined
def _apply_kick(pattern: SlotPattern, kick_law: Array, series: Array, largest_kick: float) -> float:
    """Set the velocities to G·x + b, and return the largest change of a velocity at any kick so far.

    The kick's law holds G in the place of a stiffness, and b in the place of a load.
    """
    blocks = pattern[0].shape[1] - 1
    row_stride = LANES * (blocks + 1)
    positions = LANES + POSITION_ROW * row_stride
    velocities = LANES + VELOCITY_ROW * row_stride
    for block in range(blocks):
        from_positions = block_product(pattern, STIFFNESS, block, kick_law, 0, series, positions)
        new_velocities = multiply_add(broadcast(1.0), from_positions, block_load(pattern, block, kick_law, 0))
        destination = velocities + LANES * block
        change = multiply_add(broadcast(-1.0), load(series, destination), new_velocities)
        store(series, destination, new_velocities)
        largest_kick = running_maximum(change, largest_kick, series)
    return largest_kick


@inlined
def _copy_state(state: Array, series: Array, into_series: bool) -> None:
    """Copy a state, the positions and then the velocities, into its two rows of `series` or out of them."""
    size = len(state) // 2
    row_stride = (len(series) - LANES) // SERIES_ROWS
    for half in range(2):
        row = VELOCITY_ROW if half else POSITION_ROW
        series_start = uint64(LANES + row * row_stride)
        state_start = uint64(half * size)
        for oscillator in range(uint64(size)):
            if into_series:
                series[series_start + oscillator] = state[state_start + oscillator]
            else:
                state[state_start + oscillator] = series[series_start + oscillator]
