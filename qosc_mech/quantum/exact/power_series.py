"""Steps of ẏ = Σ aₘ(t)·Aₘ·y as power series, with each aₘ a polynomial across a step."""

import numpy as np

from qosc_mech.compiled import compiled
from qosc_mech.matrices import Array

_MOST_TERMS = 160
_LARGEST_TERM = 1e4


@compiled
def carry(
    firsts: Array,
    columns: Array,
    entries: Array,
    acting: Array,
    powers: Array,
    rows: Array,
    state: Array,
    out: Array,
) -> bool:
    """Move the state, and store it in `out` after the steps whose `rows` say so. False if a series diverged.

    The matrices lie one under the other in compressed rows. powers[step, m] belongs to matrix
    acting[m], and is multiplied by the step already.
    """
    size = len(state)
    terms = np.empty((_MOST_TERMS, size), np.complex128)
    mixed = np.empty(size, np.complex128)
    lengths = np.empty(len(acting), np.int64)
    for step in range(len(powers)):
        memory = 1
        scale = 0.0
        quiet = 0
        order = 0
        for m in range(len(acting)):
            lengths[m] = 0
            for power in range(powers.shape[2]):
                if powers[step, m, power] != 0:
                    lengths[m] = power + 1
            memory = max(memory, lengths[m])
        for i in range(size):
            terms[0, i] = state[i]
            scale += abs(state[i].real) + abs(state[i].imag)
        while quiet < memory:
            order += 1
            if order == _MOST_TERMS:
                return False
            for i in range(size):
                terms[order, i] = 0
            for m in range(len(acting)):
                if not lengths[m]:
                    continue
                for i in range(size):
                    mixed[i] = 0
                for power in range(min(lengths[m], order)):
                    factor = powers[step, m, power] * (1 / order)
                    for i in range(size):
                        mixed[i] += factor * terms[order - 1 - power, i]
                for i in range(size):
                    total = 0j
                    for entry in range(firsts[acting[m] * size + i], firsts[acting[m] * size + i + 1]):
                        total += entries[entry] * mixed[columns[entry]]
                    terms[order, i] += total
            length = 0.0
            for i in range(size):
                length += abs(terms[order, i].real) + abs(terms[order, i].imag)
            if length > _LARGEST_TERM * scale:
                return False
            quiet = 0 if length > 1e-17 * scale else quiet + 1
        for k in range(order - 1, -1, -1):
            for i in range(size):
                terms[order, i] += terms[k, i]
        for i in range(size):
            state[i] = terms[order, i]
            if rows[step] >= 0:
                out[rows[step], i] = state[i]
    return True
