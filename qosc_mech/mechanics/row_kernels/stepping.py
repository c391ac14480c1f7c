"""This kernel moves a row of machines by Taylor steps. It is the one that can follow parts that vary.

Time is cut into *segments*. On each, a *coefficient* is a polynomial in the fraction of the segment that has
passed: it is the machine's own number, times either 1, a *shape*, or a shape's time derivative. Every segment
opens with a kick, which sets the velocities from the positions. The eight machines of a batch share their
steps, which `taylor_step` takes.
"""

from typing import Any, NamedTuple

import numpy as np

from qosc_mech.compiled import compiled, subroutine
from qosc_mech.matrices import Array
from qosc_mech.mechanics.block_sparse import FRICTION, LANES, LOAD, STIFFNESS
from qosc_mech.mechanics.integrators.kernel_step import (
    BEST_ACCURACY,
    MAX_TERMS,
    STEP_GROWTH,
    STEP_REDUCTION,
    norm_table,
)
from qosc_mech.mechanics.integrators.simd import broadcast
from qosc_mech.mechanics.row_kernels.law import BatchLaw, apply_kick, batch_law, law_norm, sum_slots
from qosc_mech.mechanics.row_kernels.strips import padded_to_strips
from qosc_mech.mechanics.row_kernels.taylor_step import (
    POSITIONS,
    VELOCITIES,
    Machines,
    finish_step,
    integrate_over_step,
    sample_within_step,
    try_step,
)
from qosc_mech.mechanics.row_kernels.varying_law import fill_strengths, varying_law
from qosc_mech.mechanics.row_kernels.vector_arrays import (
    Vectors,
    as_vectors,
    split_into_batches,
    zero_vectors,
)
from qosc_mech.mechanics.row_kernels.vectors import largest_lane

_CONSTANT_STEP_PHASE = 3.5  # in radians of the fastest mode; a much longer step would only fail
_MAX_STEPS_IN_SEGMENT = 1e9  # A batch that needs more has overflowed, and its results are left as nan.


class _Coefficients(NamedTuple):
    """_Coefficients holds the coefficients of an `ApparatusRow`, and room for their present polynomials."""

    values: Array  # coefficients × batches × lanes
    shape_indices: Array
    is_derivative: Array
    polynomials: Array  # coefficients × powers × lanes
    degrees: Array


def step_row(row: Any, shapes: Any, times: Array, accuracy: float, averages: bool) -> Array:
    """Move an `ApparatusRow` with its `RowShapes` through the increasing times, to `accuracy` in each step.

    Return the positions, as machines × times × oscillators. With `averages` there must be one time, and the
    result is the mean of the positions until then.
    """
    powers = shapes.polynomials.shape[2]
    coefficients = _Coefficients(
        split_into_batches(row.coefficients),
        row.shape_indices,
        row.is_derivative,
        zero_vectors(len(row.coefficients), powers),
        np.zeros(len(row.coefficients), np.int64),
    )
    group_varies = (row.shape_indices >= 0)[row.forces.group_factors].any(axis=1)
    series = zero_vectors(LOAD + 1, MAX_TERMS, padded_to_strips(row.size))
    series[LOAD, 0, 0] = 1
    machines = Machines(
        batch_law(row.forces.of_groups(~group_varies)),
        varying_law(row.forces.of_groups(group_varies), powers),
        series,
        norm_table(2 * powers),
    )

    x0 = split_into_batches(row.x0.T)
    positions = np.full((x0.shape[1], len(times), row.size, LANES), np.nan)
    _step_row(
        machines,
        batch_law(row.kick),
        coefficients,
        shapes,
        x0,
        np.array(times, float),
        max(accuracy, BEST_ACCURACY),
        averages,
        zero_vectors(row.size),
        positions,
    )
    return np.moveaxis(positions, -1, 1).reshape(-1, len(times), row.size)[: len(row.x0)]


@compiled
def _step_row(
    machines: Machines,
    kick: BatchLaw,
    coefficients: _Coefficients,
    shapes: Any,
    x0: Array,
    times: Array,
    accuracy: float,
    averages: bool,
    integrals: Array,
    positions: Array,
) -> None:
    """Do the work of `step_row`, whose call shows what each argument holds."""
    series = as_vectors(machines.series)
    polynomials = as_vectors(coefficients.polynomials)
    size = len(x0)
    for batch in range(len(positions)):
        sum_slots(machines.constant, as_vectors(coefficients.values), batch)
        constant_norms = (
            largest_lane(law_norm(machines.constant, STIFFNESS)),
            largest_lane(law_norm(machines.constant, FRICTION)),
            largest_lane(law_norm(machines.constant, LOAD)),
        )
        for mass in range(size):
            series[POSITIONS, 0, mass] = as_vectors(x0)[mass, batch]
            as_vectors(integrals)[mass] = broadcast(0.0)
        longest_step = np.inf
        last_segment = shapes.segment_ranges[batch, 1] - 1
        sample = 0
        fraction_left = 0.0

        for segment in range(shapes.segment_ranges[batch, 0], last_segment + 1):
            is_constant = _fill_polynomials(coefficients, shapes, batch, segment) == 0
            sum_slots(kick, polynomials, 0)  # The power 0 holds the values at the start of the segment.
            apply_kick(kick, series[POSITIONS, 0], 1.0, series[VELOCITIES, 0])

            duration = shapes.durations[segment]
            fraction_left = 1.0
            if is_constant:  # The steps that a strong pulse needed say nothing of the pause after it.
                _prepare_forces(machines, coefficients, constant_norms, 1.0)
                rate = np.sqrt(machines.norms[STIFFNESS, 0]) + machines.norms[FRICTION, 0]
                longest_step = _CONSTANT_STEP_PHASE / rate
            while fraction_left > 0:
                # The small subtraction keeps rounding from adding a step.
                steps_left = max(1.0, np.ceil(fraction_left * duration / longest_step - 1e-9))
                if steps_left > _MAX_STEPS_IN_SEGMENT:
                    break
                fraction = fraction_left / steps_left
                step = fraction * duration
                degree = _prepare_forces(machines, coefficients, constant_norms, fraction)
                order = try_step(machines, degree, step, accuracy)
                if not order:
                    longest_step = STEP_REDUCTION * step
                    continue
                longest_step *= STEP_GROWTH

                step_start = shapes.starts[segment] + (1 - fraction_left) * duration
                ends_run = segment == last_segment and steps_left == 1
                if averages:
                    integrate_over_step(series, order, step, as_vectors(integrals))
                while (
                    not averages and sample < len(times) and (ends_run or times[sample] <= step_start + step)
                ):
                    passed = min((times[sample] - step_start) / step, 1.0)
                    sample_within_step(series, order, passed, as_vectors(positions)[batch, sample])
                    sample += 1
                finish_step(series, size, order)

                fraction_left = 0.0 if steps_left == 1 else fraction_left - fraction
                if fraction_left > 0:
                    _shift_polynomials(polynomials, coefficients.degrees, fraction)
            if fraction_left > 0:
                break

        if averages and fraction_left == 0:
            for mass in range(size):
                as_vectors(positions)[batch, 0, mass] = as_vectors(integrals)[mass] / times[0]


@subroutine
def _fill_polynomials(coefficients: _Coefficients, shapes: Any, batch: int, segment: int) -> int:
    """Set the coefficients' polynomials for one batch on one segment, and return their highest degree."""
    polynomials = as_vectors(coefficients.polynomials)
    highest_degree = 0
    for coefficient, shape in enumerate(coefficients.shape_indices):
        value = as_vectors(coefficients.values)[coefficient, batch]
        if shape < 0:
            coefficients.degrees[coefficient] = 0
            polynomials[coefficient, 0] = value
            continue

        shape_polynomial = as_vectors(shapes.polynomials)[segment, shape]
        degree = shapes.degrees[segment, shape]
        highest_degree = max(highest_degree, degree)
        if coefficients.is_derivative[coefficient]:
            coefficients.degrees[coefficient] = max(degree - 1, 0)
            polynomials[coefficient, 0] = broadcast(0.0)
            for power in range(1, degree + 1):
                slope = shape_polynomial[power] * (power / shapes.durations[segment])
                polynomials[coefficient, power - 1] = value * slope
        else:
            coefficients.degrees[coefficient] = degree
            for power in range(degree + 1):
                polynomials[coefficient, power] = value * shape_polynomial[power]
    return highest_degree


@subroutine
def _prepare_forces(
    machines: Machines,
    coefficients: _Coefficients,
    constant_norms: tuple[float, float, float],
    fraction: float,
) -> int:
    """Set the strengths and the norms of the forces for the next `fraction` of a segment.

    Return the highest power in the strengths.
    """
    polynomials = as_vectors(coefficients.polynomials)
    for sense in range(LOAD + 1):
        machines.norms[sense, 0] = constant_norms[sense]
        for power in range(1, 2 * polynomials.shape[1] - 1):
            machines.norms[sense, power] = 0.0
    return fill_strengths(machines.varying, polynomials, coefficients.degrees, fraction, machines.norms)


@subroutine
def _shift_polynomials(polynomials: Vectors, degrees: Array, shift: float) -> None:
    """Replace each polynomial p(s) by p(s + shift), using Horner's scheme for a Taylor shift."""
    for coefficient, degree in enumerate(degrees):
        for lowest in range(degree):
            for power in range(degree - 1, lowest - 1, -1):
                polynomials[coefficient, power] += shift * polynomials[coefficient, power + 1]
