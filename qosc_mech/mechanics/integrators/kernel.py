"""For parts that change: Taylor steps through segment after segment, at any size.

In a segment each gang's strength is a polynomial in time, of degree 0 if the parts are switched. The
arrays are flat and the indices unsigned, which lets the compiler work on many entries at once.
"""

import numpy as np
from numpy import uint64

from qosc_mech.compiled import compiled, inlined
from qosc_mech.matrices import Array
from qosc_mech.mechanics.stamps import Pattern, Table

MOST_TERMS = 64
# Terms this much larger than the first three would lose their sum too many digits.
_LARGEST_TERM = 4.0


@inlined
def _stamp(table: Table, strengths: Array, segment: int, power: int, law: Array, at: uint64) -> None:
    full_gangs, full, firsts, slots, values = table
    width = uint64(full.shape[1])
    for slot in range(width):
        law[at + slot] = 0.0
    for row in range(len(full_gangs)):
        strength = strengths[segment, power, full_gangs[row]]
        if strength != 0:
            for slot in range(width):
                law[at + slot] += strength * full[row, slot]
    if len(slots):
        for gang in range(len(firsts) - 1):
            strength = strengths[segment, power, gang]
            if strength != 0:
                for entry in range(firsts[gang], firsts[gang + 1]):
                    law[at + slots[entry]] += strength * values[entry]


@inlined
def _add_product(
    pattern: Pattern, law: Array, at: uint64, factor: float, terms: Array, source: uint64, target: uint64
) -> None:
    diagonals, firsts, columns = pattern
    for d in range(len(diagonals)):
        to, of, slot = target + diagonals[d, 0], source + diagonals[d, 1], at + diagonals[d, 3]
        for k in range(diagonals[d, 2]):
            terms[to + k] += factor * law[slot + k] * terms[of + k]
    if len(columns):
        for row in range(uint64(len(firsts) - 1)):
            total = 0.0
            for slot in range(firsts[row], firsts[row + uint64(1)]):
                total += law[at + slot] * terms[source + uint64(columns[slot - firsts[0]])]
            terms[target + row] += factor * total


@inlined
def _add_two_products(
    pattern: Pattern, law: Array, at: uint64, terms: Array, source: uint64, sums: Array, size: uint64
) -> None:
    """Of two terms that follow each other, which share the cost of reading the law."""
    diagonals, firsts, columns = pattern
    for d in range(len(diagonals)):
        to, of, slot = diagonals[d, 0], source + diagonals[d, 1], at + diagonals[d, 3]
        for k in range(diagonals[d, 2]):
            value = law[slot + k]
            sums[to + k] += value * terms[of + k]
            sums[size + to + k] += value * terms[size + of + k]
    if len(columns):
        for row in range(size):
            first, second = 0.0, 0.0
            for slot in range(firsts[row], firsts[row + uint64(1)]):
                value, column = law[at + slot], source + uint64(columns[slot - firsts[0]])
                first += value * terms[column]
                second += value * terms[size + column]
            sums[row] += first
            sums[size + row] += second


@compiled
def _step(
    stiffness: Pattern,
    friction: Pattern,
    law: Array,
    degree: int,
    duration: float,
    share: float,
    accuracy: float,
    state: Array,
    terms: Array,
    sums: Array,
) -> int:
    """Across a share of a segment. Gives the number of terms, or 0, unmoved, if the step is too long.

    Row k + 1 of `terms` is the k-th derivative times stepᵏ/k!, and row 0 stays zero.
    """
    size, step, width = uint64(len(state) // 2), duration * share, uint64(len(law) // (degree + 1))
    has_friction = len(friction[1]) > 1
    position, speed = 0.0, 0.0
    for i in range(size):
        terms[size + i], terms[size + size + i] = state[i], state[size + i] * step
        position += abs(state[i])
        speed += abs(state[size + i]) * step
    pushed = 0.0  # how far the loads alone would move the masses
    for power in range(degree + 1):
        for i in range(size):
            pushed += abs(law[uint64(power + 1) * width - size + i]) * step * step * share**power / 2
    before, ceiling, floor, quiet = position + speed, 0.0, 0.0, 0
    for k in range(0, MOST_TERMS - 3, 2):
        new, factor = uint64(k + 3) * size, step * step
        for i in range(size + size):
            terms[new + i] = 0.0
        for power in range(min(degree, k + 1) + 1):
            at = uint64(power) * width
            for i in range(size + size):
                sums[i] = 0.0
            if power >= k:
                for i in range(size):
                    sums[uint64(power - k) * size + i] = law[at + width - size + i]
            _add_two_products(stiffness, law, at, terms, uint64(k + 1 - power) * size, sums, size)
            for i in range(size + size):
                terms[new + i] += factor * sums[i]
            factor *= share
        latest = 0.0
        for order in range(k, k + 2):
            new, factor = uint64(order + 3) * size, step
            for power in range(min(degree, order) + 1 if has_friction else 0):
                at, source = uint64(power) * width, uint64(order + 2 - power) * size
                _add_product(friction, law, at, factor * (order + 1 - power), terms, source, new)
                factor *= share
            length, factor = 0.0, 1.0 / ((order + 1) * (order + 2))
            for i in range(size):
                terms[new + i] *= factor
                length += abs(terms[new + i])
            if order == 0:
                ceiling = _LARGEST_TERM * max(position, speed, length, pushed)
                floor = accuracy * (position + (speed + length + pushed) / 20)
            if length > ceiling:
                return 0
            latest += length
        # The next two terms are smaller again, unless the law changes, when old terms come back.
        quiet = 0 if latest * (1.0 if degree else min(1.0, 4 * latest / before)) > floor else quiet + 2
        before = latest
        if quiet > degree:
            for i in range(size + size):
                state[i] = 0.0
            for order in range(k + 3, -1, -1):
                new, factor = uint64(order + 1) * size, order / step
                for i in range(size):
                    state[i] += terms[new + i]
                    state[size + i] += factor * terms[new + i]
            return k + 4
    return 0


@inlined
def _start_later(law: Array, degree: int, share: float) -> None:
    """Rewrite the law's polynomials about a later moment."""
    width = uint64(len(law) // (degree + 1))
    for lowest in range(degree):
        for power in range(degree - 1, lowest - 1, -1):
            at = uint64(power) * width
            for slot in range(width):
                law[at + slot] += share * law[at + width + slot]


@compiled
def cross(
    stiffness: Pattern,
    friction: Pattern,
    table: Table,
    strengths: Array,
    gain: Pattern,
    kick_table: Table,
    kick_strengths: Array,
    segments: tuple[Array, Array, Array, Array, Array],
    state: Array,
    kept: Array,
    first: int,
    most_steps: int,
) -> tuple[int, float, float]:
    """Move `state` through the segments from `first`; `Segments` says what each array holds.

    Gives where it stopped, the largest kick, and the share of that segment that is left. It stops
    early in one that would take more than `most_steps`.
    """
    durations, kicks, accuracies, sources, targets = segments
    size, degree, width = uint64(len(state) // 2), strengths.shape[1] - 1, uint64(table[1].shape[1])
    law, kick = np.empty((degree + 1) * table[1].shape[1]), np.empty(kick_table[1].shape[1])
    terms, sums = np.empty((MOST_TERMS + 2) * (len(state) // 2)), np.empty(len(state))
    for i in range(size):
        terms[i] = 0.0
    largest_kick, longest = 0.0, np.inf
    for segment in range(first, len(durations)):
        if sources[segment] >= 0:
            longest = np.inf
            for i in range(size + size):
                state[i] = kept[sources[segment], i]
        if kicks[segment]:
            _stamp(kick_table, kick_strengths, segment, 0, kick, uint64(0))
            for i in range(size):
                sums[i], sums[size + i] = state[i], kick[uint64(len(kick)) - size + i]
            _add_product(gain, kick, uint64(0), 1.0, sums, uint64(0), size)
            for i in range(size):
                largest_kick = max(largest_kick, abs(sums[size + i] - state[size + i]))
                state[size + i] = sums[size + i]
        for power in range(degree + 1):
            _stamp(table, strengths, segment, power, law, uint64(power) * width)
        duration, left = durations[segment], 1.0 * (durations[segment] > 0)
        while left > 0:
            steps = max(1.0, np.ceil(left * duration / longest - 1e-9))
            if steps > most_steps:
                return segment, largest_kick, left
            share = left / steps
            accuracy = max(accuracies[segment] * share * share, 2e-17)
            count = _step(stiffness, friction, law, degree, duration, share, accuracy, state, terms, sums)
            if count:
                left, longest = (0.0 if steps == 1 else left - share), longest * 1.02
                _start_later(law, degree * (left > 0), share)
            else:
                longest = 0.6 * share * duration
        if targets[segment] >= 0:
            for i in range(size + size):
                kept[targets[segment], i] = state[i]
    return len(durations), largest_kick, 0.0
