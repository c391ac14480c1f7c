"""The forces of the parts that vary in time are summed here, as power series, for one batch of machines.

The parts come in *groups* that vary in proportion. A group's *strength* is the product of two coefficients,
each of which is a polynomial in time. Its force is a fixed matrix times a *response*, which is the strength
times what the group senses. The series of a response is therefore the convolution of two series. Convolving
before the matrix is applied costs far less than keeping a matrix for each power of time.

What the groups sense is held as a `series` of vectors, with the axes sense × order × oscillator. The senses
are the positions, the velocities, and a constant 1 for the loads. The oscillators are padded to whole strips.
"""

from typing import Any, NamedTuple

import numpy as np

from qosc_mech.compiled import subroutine
from qosc_mech.matrices import Array, distinct_keys
from qosc_mech.mechanics.block_sparse import LOAD
from qosc_mech.mechanics.integrators.simd import broadcast
from qosc_mech.mechanics.row_kernels.strips import STRIP_WIDTH, add_multiple, read_strip, write_strip
from qosc_mech.mechanics.row_kernels.vector_arrays import Vectors, as_vectors, zero_vectors
from qosc_mech.mechanics.row_kernels.vectors import Vector, larger, largest_lane


class VaryingLaw(NamedTuple):
    """A VaryingLaw lists the entries of a force law mass by mass, and the strips of responses that they need.

    Its indices are unsigned, so that Numba does not test them for being negative.
    """

    row_starts: Array  # each mass's first entry, and then the end of the last
    entry_values: Array
    entry_responses: Array  # the index of each entry's response, counted across all the strips
    strips: Array  # strips × 3: the group, the sense and the first oscillator of each
    group_factors: Array  # groups × 2: the two coefficients whose product is the strength
    group_norms: Array  # groups × senses: the largest absolute row sum of K, C and f at strength 1
    degrees: Array  # of the strengths on the present step
    strengths: Array  # groups × powers × lanes
    responses: Array  # 1 × the strips side by side × lanes


def varying_law(law: Any, powers: int) -> VaryingLaw:
    """Prepare a `GroupedLaw` for a kernel. Its coefficients are polynomials with this many powers."""
    senses, rows = law.contribution_places()
    columns = law.slot_columns[law.contribution_slots]
    used_groups, _, groups = distinct_keys(law.contribution_groups)
    strip_of_entry = np.column_stack([groups, senses, columns - columns % STRIP_WIDTH])
    _, first_entries, strips = distinct_keys(strip_of_entry @ [(LOAD + 1) * law.size, law.size, 1])

    row_sums = np.zeros((len(used_groups), LOAD + 1, law.size))
    np.add.at(row_sums, (groups, senses, rows), np.abs(law.contribution_values))
    order = rows.argsort(kind="stable")
    return VaryingLaw(
        row_starts=rows[order].searchsorted(np.arange(law.size + 1)).astype(np.uint64),
        entry_values=law.contribution_values[order],
        entry_responses=(STRIP_WIDTH * strips + columns % STRIP_WIDTH)[order].astype(np.uint64),
        strips=strip_of_entry[first_entries],
        group_factors=law.group_factors[used_groups],
        group_norms=row_sums.max(axis=2),
        degrees=np.zeros(len(used_groups), np.int64),
        strengths=zero_vectors(len(used_groups), 2 * powers - 1),
        responses=zero_vectors(1, STRIP_WIDTH * len(first_entries)),
    )


@subroutine
def fill_strengths(
    law: VaryingLaw, polynomials: Vectors, degrees: Array, fraction: float, norms: Array
) -> int:
    """Set the strengths for a step that covers `fraction` of a segment, and return their highest degree.

    `polynomials` is coefficients × powers, in the fraction of the segment since the step began, and `degrees`
    holds the highest power of each. The strengths are polynomials in the fraction of the step. Bounds on the
    absolute row sums of their K, C and f are added to `norms`, which is senses × powers.
    """
    strengths = as_vectors(law.strengths)
    highest_degree = 0
    for group in range(len(strengths)):
        first = law.group_factors[group, 0]
        second = law.group_factors[group, 1]
        law.degrees[group] = degrees[first] + degrees[second]
        highest_degree = max(highest_degree, law.degrees[group])
        fraction_to_power = 1.0
        for power in range(law.degrees[group] + 1):
            strength = broadcast(0.0)
            for first_power in range(max(0, power - degrees[second]), min(power, degrees[first]) + 1):
                strength += polynomials[first, first_power] * polynomials[second, power - first_power]
            strength *= fraction_to_power
            strengths[group, power] = strength
            fraction_to_power *= fraction

            magnitude = largest_lane(larger(strength, 0 - strength))
            for sense in range(LOAD + 1):
                norms[sense, power] += magnitude * law.group_norms[group, sense]
    return highest_degree


@subroutine
def fill_responses(law: VaryingLaw, series: Vectors, order: int) -> None:
    """Set the responses to the terms of this order in their series."""
    zero = broadcast(0.0)
    for strip in range(len(law.strips)):
        group = law.strips[strip, 0]
        strengths = as_vectors(law.strengths)[group]
        sensed = series[law.strips[strip, 1]]
        sums = (zero, zero, zero, zero)
        for power in range(min(law.degrees[np.uint64(group)], order) + 1):
            sums = add_multiple(
                sums, strengths[power], read_strip(sensed, order - power, law.strips[strip, 2])
            )
        write_strip(as_vectors(law.responses), 0, STRIP_WIDTH * strip, sums)


@subroutine
def varying_force(law: VaryingLaw, mass: int) -> Vector:
    """Return the force that the present responses put on one mass."""
    responses = as_vectors(law.responses)[0]
    force = broadcast(0.0)
    for entry in range(law.row_starts[mass], law.row_starts[mass + 1]):
        force += law.entry_values[entry] * responses[law.entry_responses[entry]]
    return force
