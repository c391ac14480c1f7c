"""Take compiled Taylor steps of ẏ = Σₘ aₘ(t)·Aₘ·y, where each amplitude aₘ is a polynomial across a step.

Let s run from 0 to 1 across a step of length h, and write h·aₘ = Σₚ cₘₚ·sᵖ and y = Σₙ yₙ·sⁿ. Matching the
powers of s gives the recurrence yₙ = (1/n)·Σₘ Aₘ·Σₚ cₘₚ·yₙ₋₁₋ₚ. The state after the step is Σₙ yₙ.
"""

import numpy as np

from qosc_mech.compiled import compiled
from qosc_mech.matrices import Array

_MAX_TERMS = 160
# These two are sizes of a term, relative to the state. A larger term than the first would cost the sum too
# many digits, and one below the second is lost in rounding.
_LARGEST_TERM = 1e4
_NEGLIGIBLE_TERM = 1e-17


@compiled
def take_steps(
    row_starts: Array,
    columns: Array,
    entries: Array,
    active_matrices: Array,
    polynomials: Array,
    output_rows: Array,
    state: Array,
    output: Array,
) -> bool:
    """Move `state` in place through a series of steps. Return False if a step's series fails to converge.

    `row_starts`, `columns` and `entries` are the CSR arrays of all the matrices, stacked one under another.
    polynomials[step, m, p] is cₘₚ, and belongs to matrix number active_matrices[m] of that stack. After
    each step the state is copied to output[output_rows[step]], unless that row is −1.
    """
    size = len(state)
    terms = np.empty((_MAX_TERMS, size), np.complex128)  # terms[n] is yₙ
    weighted_sum = np.empty(size, np.complex128)
    polynomial_lengths = np.empty(len(active_matrices), np.int64)  # without their trailing zeros
    for step in range(len(polynomials)):
        longest_polynomial = 1
        for m in range(len(active_matrices)):
            polynomial_lengths[m] = 0
            for power in range(polynomials.shape[2]):
                if polynomials[step, m, power] != 0:
                    polynomial_lengths[m] = power + 1
            longest_polynomial = max(longest_polynomial, polynomial_lengths[m])

        state_norm = 0.0
        for i in range(size):
            terms[0, i] = state[i]
            state_norm += abs(state[i].real) + abs(state[i].imag)

        # The recurrence looks back as far as the longest polynomial. So the series has converged only when
        # that many terms in a row are negligible.
        order = 0
        negligible_in_a_row = 0
        while negligible_in_a_row < longest_polynomial:
            order += 1
            if order == _MAX_TERMS:
                return False
            for i in range(size):
                terms[order, i] = 0
            for m in range(len(active_matrices)):
                if not polynomial_lengths[m]:
                    continue
                # weighted_sum = (1/n)·Σₚ cₘₚ·yₙ₋₁₋ₚ
                for i in range(size):
                    weighted_sum[i] = 0
                for power in range(min(polynomial_lengths[m], order)):
                    factor = polynomials[step, m, power] * (1 / order)
                    for i in range(size):
                        weighted_sum[i] += factor * terms[order - 1 - power, i]
                # yₙ += Aₘ·weighted_sum
                for i in range(size):
                    row = active_matrices[m] * size + i
                    total = 0j
                    for entry in range(row_starts[row], row_starts[row + 1]):
                        total += entries[entry] * weighted_sum[columns[entry]]
                    terms[order, i] += total

            term_norm = 0.0
            for i in range(size):
                term_norm += abs(terms[order, i].real) + abs(terms[order, i].imag)
            if term_norm > _LARGEST_TERM * state_norm:
                return False
            if term_norm > _NEGLIGIBLE_TERM * state_norm:
                negligible_in_a_row = 0
            else:
                negligible_in_a_row += 1

        # Add the terms into the last one, smallest first, to lose the least to rounding.
        for n in range(order - 1, -1, -1):
            for i in range(size):
                terms[order, i] += terms[n, i]
        for i in range(size):
            state[i] = terms[order, i]
            if output_rows[step] >= 0:
                output[output_rows[step], i] = state[i]
    return True
