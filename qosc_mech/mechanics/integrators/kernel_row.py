"""The compiled Taylor series integrator for a row of machines moves eight of them at once.

Each of the eight machines of a *batch* takes one lane of a SIMD vector. A block of `kernel_step` is then one
oscillator of all eight, and a slot is one entry of their force laws, so the steps are those of a single run.

Time is cut into *segments*. On each, a *coefficient* is a polynomial in the fraction of the segment that has
passed. The parts come in groups, and a group's strength is the product of two coefficients. Every segment
opens with a kick, which sets the velocities from the positions. The compiled functions share these arguments:

- `contributions` is the tuple (slots, groups, values, group_factors) of a `GroupedLaw`.
- `pattern` is the pair (row_starts, 8·slot_columns) of that law.
- `law` holds the slots' present values, as powers × slots × lanes, flattened.
- `polynomials` holds the present coefficients, as coefficients × powers × lanes, flattened. `degrees` holds
  the highest power of each.
- `series` is the working memory of a step. Between steps, its POSITION_ROW and VELOCITY_ROW hold the state.
"""

from typing import Any

import numpy as np

from qosc_mech.compiled import compiled, inlined
from qosc_mech.matrices import Array
from qosc_mech.mechanics.block_sparse import LANES, STIFFNESS, aligned_zeros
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
    shift_polynomials,
    try_taylor_step,
)
from qosc_mech.mechanics.integrators.simd import broadcast, load, multiply, multiply_add, store

_CONSTANT_STEP_PHASE = 3.5  # in radians of the fastest mode; a much longer step would only fail
_MAX_STEPS_IN_SEGMENT = 1e9  # A batch that needs more has overflowed, and its results are left as nan.


def advance_row(
    forces: Any,
    kick: Any,
    coefficients: tuple[Array, Array, Array],
    shapes: Any,
    x0: Array,
    times: Array,
    accuracy: float,
    with_integrals: bool,
) -> tuple[Array, Array]:
    """Move every batch from `x0` (batches × oscillators × lanes) through the increasing times.

    `forces` and `kick` are each a `GroupedLaw`, and `shapes` is a `RowShapes`. `coefficients` holds their
    values (batches × coefficients × lanes), the index of each one's shape, and whether each is a derivative.
    Return the positions as batches × times × oscillators × lanes, and their integrals over the whole run
    as batches × oscillators × lanes. Without `with_integrals` those are for no oscillator.
    """
    batches, size, _ = x0.shape
    values, shape_indices, is_derivative = coefficients
    powers = shapes.polynomials.shape[2]
    positions = np.full((batches, len(times), size, LANES), np.nan)
    integrals = np.zeros((batches, size if with_integrals else 0, LANES))

    def kernel_form(law: Any, law_powers: int) -> tuple[Any, ...]:
        """Return a law's pattern, its contributions, and room for its values and its groups' strengths."""
        return (
            (law.row_starts, LANES * law.slot_columns),
            (law.contribution_slots, law.contribution_groups, law.contribution_values, law.group_factors),
            aligned_zeros(LANES * len(law.slot_columns) * law_powers),
            aligned_zeros(LANES * len(law.group_factors) * law_powers),
        )

    _advance_row(
        kernel_form(forces, 2 * powers - 1),
        kernel_form(kick, 1),
        (values.ravel(), shape_indices, is_derivative),
        (shapes.segment_ranges, shapes.starts, shapes.durations, shapes.degrees, shapes.polynomials.ravel()),
        powers,
        x0.ravel(),
        np.array(times, float),
        max(accuracy, BEST_ACCURACY),
        aligned_zeros(LANES * len(shape_indices) * powers),
        aligned_zeros(LANES * ((size + 1) * SERIES_ROWS + 1)),
        norm_table(2 * powers),
        positions.reshape(batches, -1),
        integrals.reshape(batches, LANES * integrals.shape[1]),
    )
    return positions, integrals


@compiled
def _advance_row(
    forces: Any,
    kick: Any,
    coefficients: Any,
    shapes: Any,
    powers: int,
    x0: Array,
    times: Array,
    accuracy: float,
    polynomials: Array,
    series: Array,
    norms: Array,
    positions: Array,
    integrals: Array,
) -> None:
    """Do the work of `advance_row`, whose call shows what each argument holds."""
    pattern, contributions, law, strengths = forces
    kick_pattern, kick_contributions, kick_law, kick_strengths = kick
    segment_ranges, starts, durations, _, _ = shapes
    size = pattern[0].shape[1] - 1
    position_start = LANES + POSITION_ROW * LANES * (size + 1)
    degrees = np.zeros(len(coefficients[1]), np.int64)
    zero_degrees = np.zeros_like(degrees)

    for batch in range(len(segment_ranges)):
        for index in range(0, LANES * size, LANES):
            store(series, position_start + index, load(x0, batch * LANES * size + index))
        longest_step = np.inf
        batch_positions = positions[batch]
        batch_integrals = integrals[batch]
        last_segment = segment_ranges[batch, 1] - 1
        sample = 0

        for segment in range(segment_ranges[batch, 0], last_segment + 1):
            _fill_coefficients(coefficients, shapes, powers, batch, segment, polynomials, degrees)
            _fill_law(kick_contributions, polynomials, zero_degrees, powers, kick_strengths, kick_law, 1)
            _kick(kick_pattern, kick_law, series)
            degree = _fill_law(contributions, polynomials, degrees, powers, strengths, law, 2 * powers - 1)

            rate = rate_bound(pattern, law, series)
            if degree == 0:  # The steps that a strong pulse needed say nothing of the pause after it.
                longest_step = _CONSTANT_STEP_PHASE / rate
            duration = durations[segment]
            fraction_left = 1.0
            while fraction_left > 0:
                # The small subtraction keeps rounding from adding a step.
                steps_left = max(1.0, np.ceil(fraction_left * duration / longest_step - 1e-9))
                if steps_left > _MAX_STEPS_IN_SEGMENT:
                    break
                fraction = fraction_left / steps_left
                step = fraction * duration
                order = try_taylor_step(pattern, law, degree, rate, step, fraction, accuracy, series, norms)
                if not order:
                    longest_step = STEP_REDUCTION * step
                    continue
                longest_step *= STEP_GROWTH

                step_start = starts[segment] + (1 - fraction_left) * duration
                ends_run = segment == last_segment and steps_left == 1
                while sample < len(times) and (ends_run or times[sample] <= step_start + step):
                    passed = min((times[sample] - step_start) / step, 1.0)
                    _sample_within_step(series, size, order, passed, batch_positions, sample * LANES * size)
                    sample += 1
                if len(batch_integrals):
                    _integrate_over_step(series, size, order, step, batch_integrals)

                fraction_left = 0.0 if steps_left == 1 else fraction_left - fraction
                if fraction_left > 0:
                    shift_polynomials(law, LANES * len(pattern[1]), degree, fraction)
            if fraction_left > 0:
                break


@inlined
def _fill_coefficients(
    coefficients: Any, shapes: Any, powers: int, batch: int, segment: int, polynomials: Array, degrees: Array
) -> None:
    """Set `polynomials` and `degrees` to the coefficients of one batch on one segment.

    Each is the batch's own number, times either 1, a shape, or a shape's time derivative.
    """
    values, shape_indices, is_derivative = coefficients
    _, _, durations, shape_degrees, shape_polynomials = shapes
    for coefficient in range(len(shape_indices)):
        value = load(values, LANES * (batch * len(shape_indices) + coefficient))
        destination = LANES * coefficient * powers
        shape = shape_indices[coefficient]
        if shape < 0:
            degrees[coefficient] = 0
            store(polynomials, destination, value)
            continue

        source = LANES * (segment * shape_degrees.shape[1] + shape) * powers
        degree = shape_degrees[segment, shape]
        if is_derivative[coefficient]:
            degrees[coefficient] = max(degree - 1, 0)
            store(polynomials, destination, broadcast(0.0))
            for power in range(1, degree + 1):
                slope = multiply(
                    load(shape_polynomials, source + LANES * power), broadcast(power / durations[segment])
                )
                store(polynomials, destination + LANES * (power - 1), multiply(value, slope))
        else:
            degrees[coefficient] = degree
            for index in range(0, LANES * (degree + 1), LANES):
                store(
                    polynomials, destination + index, multiply(value, load(shape_polynomials, source + index))
                )


@inlined
def _fill_law(
    contributions: Any,
    polynomials: Array,
    degrees: Array,
    powers: int,
    strengths: Array,
    law: Array,
    law_powers: int,
) -> int:
    """Sum the groups' contributions into `law`, which has room for `law_powers`, and return its degree.

    `strengths` is working memory for the groups' polynomials, as groups × law_powers × lanes.
    """
    slots, groups, values, group_factors = contributions
    power_stride = len(law) // law_powers
    law_degree = 0
    for group in range(len(group_factors)):
        first = group_factors[group, 0]
        second = group_factors[group, 1]
        law_degree = max(law_degree, degrees[first] + degrees[second])
        for power in range(degrees[first] + degrees[second] + 1):
            strength = broadcast(0.0)
            for first_power in range(max(0, power - degrees[second]), min(power, degrees[first]) + 1):
                first_factor = load(polynomials, LANES * (first * powers + first_power))
                second_factor = load(polynomials, LANES * (second * powers + power - first_power))
                strength = multiply_add(first_factor, second_factor, strength)
            store(strengths, LANES * (group * law_powers + power), strength)

    for index in range(0, (law_degree + 1) * power_stride, LANES):
        store(law, index, broadcast(0.0))
    for contribution in range(len(slots)):
        group = groups[contribution]
        value = broadcast(values[contribution])
        for power in range(degrees[group_factors[group, 0]] + degrees[group_factors[group, 1]] + 1):
            destination = power * power_stride + LANES * slots[contribution]
            strength = load(strengths, LANES * (group * law_powers + power))
            store(law, destination, multiply_add(value, strength, load(law, destination)))
    return law_degree


@inlined
def _kick(pattern: SlotPattern, law: Array, series: Array) -> None:
    """Set the velocities to G·x + b, where `law` holds G in the place of a stiffness and b of a load."""
    size = pattern[0].shape[1] - 1
    position_start = LANES + POSITION_ROW * LANES * (size + 1)
    velocity_start = LANES + VELOCITY_ROW * LANES * (size + 1)
    for oscillator in range(size):
        from_positions = block_product(pattern, STIFFNESS, oscillator, law, 0, series, position_start)
        velocity = multiply_add(broadcast(1.0), from_positions, block_load(pattern, oscillator, law, 0))
        store(series, velocity_start + LANES * oscillator, velocity)


@inlined
def _sample_within_step(
    series: Array, size: int, order: int, passed: float, out: Array, out_start: int
) -> None:
    """Store the positions from when the fraction u = `passed` of the step just taken had gone by.

    The step left its final positions in the place of c₀, so they are x(1) + Σ cₖ·(uᵏ − 1), for k from 1.
    """
    row_stride = LANES * (size + 1)
    for index in range(0, LANES * size, LANES):
        first_term = LANES + POSITION_ROW * row_stride + index
        position = load(series, first_term)
        passed_to_power = 1.0
        for k in range(1, order + 1):
            passed_to_power *= passed
            position = multiply_add(
                broadcast(passed_to_power - 1), load(series, first_term + k * row_stride), position
            )
        store(out, out_start + index, position)


@inlined
def _integrate_over_step(series: Array, size: int, order: int, step: float, integrals: Array) -> None:
    """Add to `integrals` the ∫x dt of the step just taken, which is h·(x(1) − Σ cₖ·k/(k + 1))."""
    row_stride = LANES * (size + 1)
    for k in range(order + 1):
        weight = broadcast(-step * k / (k + 1) if k else step)
        row = LANES + (POSITION_ROW + k) * row_stride
        for index in range(0, LANES * size, LANES):
            store(integrals, index, multiply_add(weight, load(series, row + index), load(integrals, index)))
