"""This kernel moves a row of small constant machines by scaling and squaring their transfer matrices.

One kick at the release sets the velocities to G·x + b. From then on only the parts move the masses, by
ẍ = Kx + Cẋ + f. The *state* lists the positions, then the velocities, and then a 1 that multiplies the loads.
The state after a short step is linear in the state before it, and the matrix between them is the *transfer
matrix*. It is summed as a Taylor series. Squaring it gives two such steps, then four, and so on.

The matrix is kept in two halves, called *responses*. Entry [j, i] of the position response is the change in
the position of mass i that one unit of entry j of the state causes, and the velocity response is alike.
Keeping only the changes saves what a slow mode does in one step from being rounded away. The velocity
response is the time derivative of the position response, so Newton's law gives it cheaply. Both are padded
with zeros, to an even number of rows and to whole strips of columns.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qosc_mech.compiled import compiled, subroutine
from qosc_mech.matrices import EPSILON, Array
from qosc_mech.mechanics.integrators.output_times import even_spacing
from qosc_mech.mechanics.integrators.simd import broadcast
from qosc_mech.mechanics.row_kernels.law import (
    BatchLaw,
    batch_law,
    change_time_unit,
    rate_bounds,
    release,
    sum_slots,
)
from qosc_mech.mechanics.row_kernels.strips import (
    STRIP_WIDTH,
    add_multiple,
    multiple,
    padded_to_strips,
    read_strip,
    write_strip,
)
from qosc_mech.mechanics.row_kernels.vector_arrays import (
    Vectors,
    as_vectors,
    join_batches,
    split_into_batches,
    zero_vectors,
)

_TAYLOR_ORDER = 12
_ERROR_DIVISOR = math.factorial(_TAYLOR_ORDER + 1)
_MAX_STEP_PHASE = 1.0  # in radians of the fastest mode
# Differentiating costs less than squaring the velocity response, but it amplifies rounding every time.
_MAX_SQUARINGS_BY_DERIVATIVE = 3
_LEAST_RATE = 1e-100  # This stands in for the rate of a batch that does not move.


class _SlotsBySensedEntry(NamedTuple):
    """This lists the slots of a force law in the order of the entries of the state that they multiply."""

    starts: Array  # where the slots of each entry begin in the two lists below, and then the end of the last
    slots: Array
    pushed_masses: Array


def square_row(row: Any, times: Array, tolerance: float, averages: bool) -> Array:
    """Move an `ApparatusRow` through the increasing times, with a relative error below `tolerance`.

    Return the positions, as machines × times × oscillators. With `averages` there must be one time, and the
    result is the mean of the positions until then.
    """
    intervals = np.diff(times, prepend=0.0)
    spacing = even_spacing(times)
    if spacing is not None:  # Intervals that are equal share one transfer matrix.
        intervals[1:] = spacing

    x0 = split_into_batches(row.x0.T)
    state_length = 2 * row.size + 2  # with the 1 for the loads, and a 0 that makes the length even
    # One more column keeps the rows from competing for the same places in the processor's cache.
    width = padded_to_strips(row.size) + 1
    positions = np.empty((len(times), *x0.shape))
    _square_row(
        batch_law(row.forces),
        _sort_by_sensed_entry(row.forces, state_length),
        batch_law(row.kick),
        split_into_batches(row.coefficients),
        x0,
        intervals,
        float(times[-1]),
        tolerance,
        averages,
        zero_vectors(4, state_length, width),
        zero_vectors(2, state_length),
        positions,
    )
    return join_batches(positions, len(row.x0))


def _sort_by_sensed_entry(law: Any, state_length: int) -> _SlotsBySensedEntry:
    """Sort the slots of a `GroupedLaw`. K senses the positions, C the velocities, and f the constant 1."""
    slots_per_row = np.diff(law.row_starts).ravel()
    terms, pushed_masses = np.divmod(np.repeat(np.arange(len(slots_per_row)), slots_per_row), law.size)
    sensed_entries = terms * law.size + law.slot_columns
    order = np.argsort(sensed_entries, kind="stable")
    starts = np.searchsorted(sensed_entries[order], np.arange(state_length + 1))
    return _SlotsBySensedEntry(
        starts.astype(np.uint64), order.astype(np.uint64), pushed_masses[order].astype(np.uint64)
    )


@compiled
def _square_row(
    forces: BatchLaw,
    sensing: _SlotsBySensedEntry,
    kick: BatchLaw,
    coefficients: Array,
    x0: Array,
    intervals: Array,
    duration: float,
    tolerance: float,
    averages: bool,
    responses: Array,
    states: Array,
    positions: Array,
) -> None:
    """Do the work of `square_row`, whose call shows what each argument holds.

    Each batch counts time in its longest step, so that no power of a rate overflows.
    """
    size = len(x0)
    position_response = as_vectors(responses)[0]
    velocity_response = as_vectors(responses)[1]
    doubled_positions = as_vectors(responses)[2]
    doubled_velocities = as_vectors(responses)[3]
    state = as_vectors(states)[0]
    change = as_vectors(states)[1]
    state[2 * size] = broadcast(1.0)

    for batch in range(x0.shape[1]):
        sum_slots(forces, as_vectors(coefficients), batch)
        longest_step = _longest_step(forces, duration, tolerance)
        change_time_unit(forces, longest_step)
        sum_slots(kick, as_vectors(coefficients), batch)
        release(kick, as_vectors(x0), batch, longest_step, state, change)
        for mass in range(size):
            state[size + mass] = change[mass]

        repeats = 0
        for sample, interval in enumerate(intervals):
            if sample == 0 or interval != intervals[sample - 1]:
                # Applying a matrix a few times is cheaper than squaring it, unless many samples will.
                shares_matrix = sample + 1 < len(intervals) and intervals[sample + 1] == interval
                max_repeats = 1 if averages or shares_matrix else size + 1
                steps = max(interval / longest_step, 1.0)
                squarings = max(math.ceil(math.log2(steps / max_repeats)), 0)
                repeats = min(math.ceil(steps / 2.0**squarings), max_repeats)
                step = interval / longest_step / repeats / 2.0**squarings

                if averages:  # The state becomes its mean over one step, and then over each doubled one.
                    _sum_series(forces, sensing, step, 1, position_response, velocity_response)
                    _add_changes(position_response, velocity_response, 1.0, state, change)
                _sum_series(forces, sensing, step, 0, position_response, velocity_response)
                for squaring in range(squarings):
                    if averages:
                        _add_changes(position_response, velocity_response, 0.5, state, change)
                    _double_step(position_response, velocity_response, position_response, doubled_positions)
                    if squaring < _MAX_SQUARINGS_BY_DERIVATIVE:
                        _differentiate(forces, sensing, doubled_positions, 1.0, doubled_velocities)
                    else:
                        _double_step(
                            position_response, velocity_response, velocity_response, doubled_velocities
                        )
                    position_response, doubled_positions = doubled_positions, position_response
                    velocity_response, doubled_velocities = doubled_velocities, velocity_response

            for _ in range(0 if averages else repeats):
                _add_changes(position_response, velocity_response, 1.0, state, change)
            for mass in range(size):
                as_vectors(positions)[sample, mass, batch] = state[mass]


@subroutine
def _longest_step(forces: BatchLaw, duration: float, tolerance: float) -> float:
    """Return the longest step with which a batch keeps to the tolerance over the whole run.

    The series leaves out (phase of a step)^order/(order + 1)! for each radian of the run.
    """
    fastest_rate, _ = rate_bounds(forces)
    error_per_radian = max(tolerance / max(fastest_rate * duration, 1.0), EPSILON / 4)
    step_phase = min(float((_ERROR_DIVISOR * error_per_radian) ** (1 / _TAYLOR_ORDER)), _MAX_STEP_PHASE)
    return step_phase / max(fastest_rate, _LEAST_RATE)


@subroutine
def _differentiate(
    forces: BatchLaw, sensing: _SlotsBySensedEntry, response: Vectors, weight: float, derivative: Vectors
) -> None:
    """Set `derivative` to `weight` times the time derivative of a response, by Newton's law.

    Waiting a moment longer is the same as starting from the state of a moment later. In that moment each
    velocity has added to its position, and each force has added to the velocity of the mass that it pushes.
    """
    slots = as_vectors(forces.slot_values)
    size = forces.row_starts.shape[1] - 1
    zero = broadcast(0.0)
    for column in range(0, response.shape[1] - 1, STRIP_WIDTH):
        for entry in range(2 * size + 1):
            is_velocity = size <= entry < 2 * size
            sums = read_strip(response, entry - size, column) if is_velocity else (zero, zero, zero, zero)
            for index in range(sensing.starts[entry], sensing.starts[entry + 1]):
                pushed_velocity = np.uint64(size) + sensing.pushed_masses[index]
                strip = read_strip(response, pushed_velocity, column)
                sums = add_multiple(sums, slots[sensing.slots[index]], strip)
            write_strip(derivative, entry, column, multiple(weight, sums))


@subroutine
def _sum_series(
    forces: BatchLaw,
    sensing: _SlotsBySensedEntry,
    step: float,
    shift: int,
    position_response: Vectors,
    velocity_response: Vectors,
) -> None:
    """Set the responses to the sums of their k-th derivatives times stepᵏ/(k + shift)!, by Horner's scheme.

    With the shift 0 that is the Taylor series of the step, and with 1 it is its mean over the step.
    """
    size = forces.row_starts.shape[1] - 1
    # The partial sum passes to and fro between the two, and an even order leaves it among the positions.
    partial_sum = velocity_response
    spare = position_response
    for entry in range(len(partial_sum)):
        for mass in range(size):
            partial_sum[entry, mass] = broadcast(0.0)

    for k in range(_TAYLOR_ORDER, 0, -1):
        weight = step / (k + shift)
        if k < _TAYLOR_ORDER:
            _differentiate(forces, sensing, partial_sum, weight, spare)
            partial_sum, spare = spare, partial_sum
        for mass in range(size):  # Each mass also coasts with the velocity that it already has.
            partial_sum[size + mass, mass] += broadcast(weight)
    _differentiate(forces, sensing, position_response, 1.0, velocity_response)


@subroutine
def _double_step(
    position_response: Vectors, velocity_response: Vectors, response: Vectors, doubled: Vectors
) -> None:
    """Set `doubled` to what `response`, which is one of the two, becomes for a step twice as long.

    If D holds both responses, that is one half of (1 + D)² − 1 = 2D + D².
    """
    size = len(position_response) // 2 - 1
    for column in range(0, position_response.shape[1] - 1, STRIP_WIDTH):
        for entry in range(0, len(position_response), 2):  # Two rows share each strip that is read.
            upper = read_strip(response, entry, column)
            lower = read_strip(response, entry + 1, column)
            upper = add_multiple(upper, broadcast(1.0), upper)
            lower = add_multiple(lower, broadcast(1.0), lower)
            for mass in range(size):
                strip = read_strip(response, mass, column)
                upper = add_multiple(upper, position_response[entry, mass], strip)
                lower = add_multiple(lower, position_response[entry + 1, mass], strip)
                strip = read_strip(response, size + mass, column)
                upper = add_multiple(upper, velocity_response[entry, mass], strip)
                lower = add_multiple(lower, velocity_response[entry + 1, mass], strip)
            write_strip(doubled, entry, column, upper)
            write_strip(doubled, entry + 1, column, lower)


@subroutine
def _add_changes(
    position_response: Vectors, velocity_response: Vectors, weight: float, state: Vectors, change: Vectors
) -> None:
    """Add to the state `weight` times the changes that it causes in one step. `change` is working memory."""
    size = len(state) // 2 - 1
    for mass in range(size):
        position_change = broadcast(0.0)
        velocity_change = broadcast(0.0)
        for entry in range(2 * size + 1):
            position_change += position_response[entry, mass] * state[entry]
            velocity_change += velocity_response[entry, mass] * state[entry]
        change[mass] = position_change
        change[size + mass] = velocity_change
    for entry in range(2 * size):
        state[entry] += weight * change[entry]
