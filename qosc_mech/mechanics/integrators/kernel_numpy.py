"""This module applies the Taylor series method to parts that change in time, in plain NumPy.

This is the readable twin of `kernel`, which does the same job in compiled SIMD code. The tests hold the two
against each other, and this one runs when Numba's compiler is switched off.

Time is cut into *segments*. Within one, the motion obeys ẍ = A·x + B·ẋ + f, where the stiffness A, the
friction B and the load f are polynomials in time. Over a step of length h, write the time as h·u, with u
from 0 to 1, and expand x = Σ cₖ·uᵏ and A = Σ Aₚ·uᵖ, and B and f likewise. Equating powers of u gives

    (k + 1)(k + 2)·cₖ₊₂ = h²·Σₚ Aₚ·cₖ₋ₚ + h·Σₚ (k + 1 − p)·Bₚ·cₖ₊₁₋ₚ + h²·fₖ,

starting from c₀ = x and c₁ = h·v. The step ends at x = Σ cₖ and v = Σ k·cₖ / h.
"""

import math
from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import EPSILON, Array, max_abs
from qosc_mech.mechanics.block_sparse import FRICTION, LOAD, STIFFNESS, BlockSparseLaw
from qosc_mech.mechanics.engine import Segments

# A segment that needs more steps than these is left unfinished. If its parts are constant, the integrators
# for a constant apparatus are then quicker. If they vary, the apparatus is too stiff to follow.
MAX_STEPS_IF_CONSTANT = 256
MAX_STEPS_IF_VARYING = 10**6

_RADIANS_PER_STEP = 2.0  # No term then outgrows the state by much, so the sum keeps its digits.
_MAX_TERMS = 200  # It only ends the series of a state that has overflowed.


class PolynomialLaw(NamedTuple):
    """A PolynomialLaw holds a force law or kick rule, with each group of parts' strength in each segment."""

    law: BlockSparseLaw
    strengths: (
        Array  # segments × powers × groups: a polynomial in the fraction of the segment that has passed
    )


class KernelOutcome(NamedTuple):
    """This says how far a kernel came, and the largest change of a velocity at any kick on the way."""

    segment: int  # the one that it left unfinished, or the number of segments if it finished them all
    fraction_left: float  # of the unfinished segment
    largest_kick: float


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
    x, v = np.split(state, 2)
    force_terms = [_SparseTerm(forces.law, term, len(x)) for term in (STIFFNESS, FRICTION, LOAD)]
    kick_gain = _SparseTerm(kick.law, STIFFNESS, len(x))
    kick_bias = _SparseTerm(kick.law, LOAD, len(x))
    largest_kick = 0.0

    for segment in range(first_segment, len(segments.durations)):
        if segments.sources[segment] >= 0:
            state[:] = saved_states[segments.sources[segment]]
        if segments.kicks[segment]:
            strengths = kick.strengths[segment]
            velocities = kick_gain.apply(strengths, x[None]) + kick_bias.load(strengths[0])
            largest_kick = max(largest_kick, max_abs(velocities - v))
            v[:] = velocities
        duration = segments.durations[segment]
        if duration > 0 and not _cross_segment(force_terms, forces.strengths[segment], duration, x, v):
            return KernelOutcome(segment, 1.0, largest_kick)
        if segments.targets[segment] >= 0:
            saved_states[segments.targets[segment]] = state
    return KernelOutcome(len(segments.durations), 0.0, largest_kick)


class _SparseTerm:
    """A _SparseTerm holds one of A, B and f, as entries that each scale with the strength of one group."""

    def __init__(self, law: BlockSparseLaw, term: int, size: int) -> None:
        self._groups, self._rows, self._columns, self._values = law.entries(term)
        self._size = size

    def apply(self, strengths: Array, vectors: Array) -> Array:
        """Return Σₚ Mₚ·vectors[p], where Mₚ is the matrix at strengths[p], over the rows that both have."""
        count = min(len(strengths), len(vectors))
        products = strengths[:count, self._groups] * vectors[:count, self._columns]
        return np.bincount(self._rows, self._values * products.sum(axis=0), self._size)

    def load(self, strengths: Array) -> Array:
        """Return the sum of each row at one strength for each group. For f, that is the load itself."""
        return np.bincount(self._rows, self._values * strengths[self._groups], self._size)

    def norm_bound(self, strengths: Array) -> float:
        """Bound the matrix's largest absolute row sum over a segment, given strengths as powers × groups."""
        largest_strengths = np.abs(strengths).sum(axis=0)
        return max_abs(np.bincount(self._rows, np.abs(self._values) * largest_strengths[self._groups]))


def _cross_segment(terms: list[_SparseTerm], strengths: Array, duration: float, x: Array, v: Array) -> bool:
    """Move x and v through one segment in equal steps. If too many are needed, return False and move none."""
    is_varying = strengths[1:].any()
    if not is_varying:
        strengths = strengths[:1]
    fastest_rate = math.sqrt(terms[STIFFNESS].norm_bound(strengths)) + terms[FRICTION].norm_bound(strengths)
    step_count = max(1, math.ceil(fastest_rate * duration / _RADIANS_PER_STEP))
    if step_count > (MAX_STEPS_IF_VARYING if is_varying else MAX_STEPS_IF_CONSTANT):
        return False

    for step in range(step_count):
        step_strengths = _restrict_polynomials(strengths, step / step_count, 1 / step_count)
        _taylor_step(terms, step_strengths, duration / step_count, x, v)
    return True


def _restrict_polynomials(coefficients: Array, start: float, length: float) -> Array:
    """Given polynomials p(s) as powers × groups, return those of p(start + length·u) in powers of u."""
    shifted = coefficients.copy()
    degree = len(shifted) - 1
    for lowest in range(degree):
        for power in range(degree - 1, lowest - 1, -1):
            shifted[power] += start * shifted[power + 1]
    return shifted * length ** np.arange(degree + 1)[:, None]


def _taylor_step(terms: list[_SparseTerm], strengths: Array, step: float, x: Array, v: Array) -> None:
    """Move x and v in place by one step, using the recurrence above until its terms are below rounding."""
    stiffness, friction, load = terms
    series = np.array([x, step * v])
    # An old term comes back once for each power in the law, so that many in a row must be negligible.
    memory = len(strengths) + 1

    for k in range(_MAX_TERMS):
        slopes = np.arange(k + 2)[:, None] * series
        right_side = step**2 * stiffness.apply(strengths, series[k::-1])
        right_side += step * friction.apply(strengths, slopes[:0:-1])
        if k < len(strengths):
            right_side += step**2 * load.load(strengths[k])
        series = np.vstack([series, right_side / ((k + 1) * (k + 2))])
        if k >= memory and max_abs(series[-memory:]) <= EPSILON / 8 * max_abs(series):
            break

    x[:] = series.sum(axis=0)
    v[:] = np.arange(len(series)) @ series / step
