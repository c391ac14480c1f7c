"""Solve the time-dependent quantum equation ẏ = (A₀ + Σ aₖ(t)·Aₖ)·y to rounding error, by Taylor series.

Time is first cut into cells, which are intervals on which every signal aₖ is a polynomial. The cells are
then cut at the output times, and into steps short enough for the Taylor series of y to converge quickly.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre, Polynomial
from scipy import sparse

from qosc_mech import limits, progress
from qosc_mech.errors import QoscError
from qosc_mech.matrices import EPSILON, Array, Matrix, count_nonzero, infinity_norm, stored_like
from qosc_mech.quantum.exact import power_series
from qosc_mech.quantum.exact.cells import NODE_COUNT, Cells, fit_legendre
from qosc_mech.quantum.exact.exponential import PROGRESS_LABEL, apply_exponential
from qosc_mech.quantum.exact.features import smooth_cells
from qosc_mech.quantum.exact.trains import repeated_cells
from qosc_mech.quantum.liouvillian import DrivenTerm
from qosc_mech.quantum.signals import Signal

# Longer steps take fewer terms for each radian, but their terms grow larger and so lose more to rounding.
_RADIANS_PER_STEP = 5.0
_TYPICAL_TERMS = 30  # in the series of one step, for estimates of the work
_MAX_CONSTANT_STEPS = 1000  # an interval in which nothing changes, and that needs more, is one exponential
# Steps go to the compiled loop in batches, which are kept short so that progress can be reported.
_BATCH_WORK_PER_TERM = 2**21
_MAX_BATCH_STEPS = 2**12
_MAX_BATCH_POLYNOMIALS = 2**16  # steps × terms; this bounds the memory that a sequence of many pulses takes
# Each attempt at a batch gives the pieces to cut every step into, and the Legendre terms to keep of a signal.
_ATTEMPTS = ((1, NODE_COUNT), (4, NODE_COUNT), (32, 4))


def _legendre_to_powers() -> Array:
    """Return the matrix whose row k holds the k-th Legendre polynomial on [0, 1], in rising powers."""
    matrix = np.zeros((NODE_COUNT, NODE_COUNT))
    for k in range(NODE_COUNT):
        matrix[k, : k + 1] = Legendre.basis(k, [0, 1]).convert(kind=Polynomial).coef
    return matrix


_LEGENDRE_TO_POWERS = _legendre_to_powers()


class _ResolvedTerm(NamedTuple):
    """A _ResolvedTerm holds a time-dependent term, with the cells on which its signal is a polynomial."""

    signal: Signal
    cells: Cells
    matrices: list[Matrix]  # the one that the signal multiplies, then any that its conjugate multiplies
    first_matrix: int  # the index of the first of those among all the matrices of the equation
    strength: float  # the sum of their norms


class _StepPlan(NamedTuple):
    """A _StepPlan cuts each interval between cell edges and output times into equal steps."""

    edges: Array
    steps_before: Array  # for each edge, the number of steps that lead up to it
    exponential_steps: Array  # the indices of the steps that cross a long constant interval at once
    batch_length: int  # the most steps to take in one call of the compiled loop


class DrivenSolver:
    """A DrivenSolver solves the equation between the times `start` and `stop`.

    It searches the signals over that span once. `constant` is the matrix A₀. The attribute `edges` holds the
    edges of all the cells, and `noise_error` estimates the error in the state that comes from the misfits of
    the signals' polynomials.
    """

    def __init__(self, constant: Matrix, terms: list[DrivenTerm], start: float, stop: float) -> None:
        self._constant = constant
        self._terms: list[_ResolvedTerm] = []
        all_matrices = [constant]
        for term in terms:
            matrices = [term.direct] if term.conjugate is None else [term.direct, term.conjugate]
            strength = sum(map(infinity_norm, matrices))
            search = repeated_cells if term.signal.restarts else smooth_cells
            cells = search(term.signal, strength, start, stop)
            if cells is not None:
                self._terms.append(_ResolvedTerm(term.signal, cells, matrices, len(all_matrices), strength))
                all_matrices += matrices

        self._stacked = sparse.vstack([sparse.csr_array(matrix) for matrix in all_matrices], "csr", complex)
        # This guesses that at most eight matrices act at once, as in a long sequence of pulses.
        self._active_entries = min(self._stacked.nnz, 8 * max(map(count_nonzero, all_matrices)))
        # Each row holds the first and the last time at which one term acts.
        self._windows = np.array([_nonzero_span(term.cells) for term in self._terms]).reshape(-1, 2)

        self.edges = np.unique(np.concatenate([[start, stop], *(term.cells.edges for term in self._terms)]))
        self._rate_bounds, self._varies = self._survey_cells()
        self.noise_error = 0.0
        for resolved in self._terms:
            misfit_areas = resolved.cells.misfits * np.diff(resolved.cells.edges)
            self.noise_error += resolved.strength * float(np.linalg.norm(misfit_areas))

    def _survey_cells(self) -> tuple[Array, Array]:
        """Return, for each cell, a bound on how fast the state turns there, and whether any signal varies."""
        cell_count = len(self.edges) - 1
        rate_bounds = np.full(cell_count, infinity_norm(self._constant))
        varies = np.zeros(cell_count, bool)
        for term in self._terms:
            cells = term.cells
            in_window = slice(*np.searchsorted(self.edges, cells.edges[[0, -1]]))
            # The term's own cells are coarser than the common ones, so find which one each lies in.
            term_cells = np.searchsorted(cells.edges, self.edges[in_window], "right") - 1
            # A signal that varies slows the series down, so its variation is counted in, with a margin.
            rate_bounds[in_window] += term.strength * (cells.peaks + 3 * cells.variations)[term_cells]
            varies[in_window] |= cells.variations[term_cells] > 0
        return rate_bounds, varies

    def __call__(self, state: Array, start: float, times: Array) -> Array:
        """Carry the vector `state` from the time `start` to each increasing time, as times × components."""
        plan = self._plan_steps(start, times, len(state))
        step_count = int(plan.steps_before[-1])
        steps_before_output = plan.steps_before[np.searchsorted(plan.edges, times)]
        state = state.astype(complex)
        output = np.tile(state, (len(times), 1))

        for first, stop in _batches(step_count, plan.batch_length, plan.exponential_steps):
            progress.report(PROGRESS_LABEL, first / step_count)
            step_edges = np.interp(np.arange(first, stop + 1), plan.steps_before, plan.edges)
            outputs_reached = np.arange(*np.searchsorted(steps_before_output, [first + 1, stop + 1]))
            if first in plan.exponential_steps:
                state = apply_exponential(self._generator_at(step_edges[0]), state, np.diff(step_edges))[0]
                output[outputs_reached] = state
            else:
                output_rows = np.full(stop - first, -1)
                output_rows[steps_before_output[outputs_reached] - first - 1] = outputs_reached
                state = self._take_steps_with_retries(step_edges, output_rows, state, output)
        return output

    def _plan_steps(self, start: float, times: Array, state_size: int) -> _StepPlan:
        """Choose the steps from `start` through the output times, and refuse a run that needs too many."""
        cell_edges = self.edges[slice(*np.searchsorted(self.edges, [start, times[-1]]))]
        edges = np.unique(np.concatenate([[start], cell_edges, times]))
        cell_of_interval = np.searchsorted(self.edges, edges[:-1], "right") - 1
        phases = self._rate_bounds[cell_of_interval] * np.diff(edges)
        step_counts = np.maximum(np.ceil(phases / _RADIANS_PER_STEP), 1)
        is_one_exponential = ~self._varies[cell_of_interval] & (step_counts > _MAX_CONSTANT_STEPS)
        step_counts[is_one_exponential] = 1

        # A term of the series costs the matrix products, a polynomial for each component, and some overhead.
        work_per_term = self._active_entries + NODE_COUNT * state_size + 50
        work_per_step = _TYPICAL_TERMS * work_per_term
        limits.OPERATIONS.check(step_counts.sum() * work_per_step, "shorten the run to verify it")

        steps_before = np.concatenate([[0], np.cumsum(step_counts.astype(np.int64))])
        batch_length = int(np.clip(_BATCH_WORK_PER_TERM // work_per_term, 1, _MAX_BATCH_STEPS))
        return _StepPlan(edges, steps_before, steps_before[:-1][is_one_exponential], batch_length)

    def _active_terms(self, start: float, stop: float) -> list[_ResolvedTerm]:
        """Return the terms that may act at some time from `start` to `stop`."""
        is_active = (self._windows[:, 0] < stop) & (start < self._windows[:, 1])
        return [self._terms[index] for index in np.flatnonzero(is_active)]

    def _generator_at(self, time: float) -> Matrix:
        """Return the whole matrix A₀ + Σ aₖ(t)·Aₖ at one time."""
        generator = self._constant
        for term in self._active_terms(time, np.nextafter(time, np.inf)):
            amplitude = term.signal(np.array([time]))[0]
            for factor, matrix in zip((amplitude, amplitude.conjugate()), term.matrices, strict=False):
                if factor:
                    generator = generator + factor * stored_like(matrix, generator)
        return generator

    def _take_steps_with_retries(
        self, step_edges: Array, output_rows: Array, state: Array, output: Array
    ) -> Array:
        """Return the state after a batch of steps, trying shorter steps if a series fails to converge.

        A rough polynomial has large coefficients, which shorter steps tame. What stays rough is noise, so
        the last attempt drops the signals' high terms. The arguments are as for `_try_steps`.
        """
        for pieces, legendre_terms in _ATTEMPTS:
            finer_rows = np.full((len(output_rows), pieces), -1)
            finer_rows[:, -1] = output_rows  # only a step's last piece can end at an output time
            fractional_steps = np.arange(finer_rows.size + 1) / pieces
            finer_edges = np.interp(fractional_steps, np.arange(len(step_edges)), step_edges)
            new_state = state.copy()
            if self._try_steps(finer_edges, finer_rows.ravel(), legendre_terms, new_state, output):
                return new_state
        raise QoscError(
            f"the exact solution fails after t = {step_edges[0]:.6g}: an amplitude is too rough there"
        )

    def _try_steps(
        self, step_edges: Array, output_rows: Array, legendre_terms: int, state: Array, output: Array
    ) -> bool:
        """Move `state` in place across the steps, and return whether every series converged.

        The state after step i is written to output[output_rows[i]], unless that row is −1. Each signal is
        fitted on each step with the given number of Legendre terms.
        """
        terms = self._active_terms(step_edges[0], step_edges[-1])
        half = len(output_rows) // 2
        if half and len(terms) * len(output_rows) > _MAX_BATCH_POLYNOMIALS:
            if not self._try_steps(step_edges[: half + 1], output_rows[:half], legendre_terms, state, output):
                return False
            return self._try_steps(step_edges[half:], output_rows[half:], legendre_terms, state, output)

        # The constant matrix comes first, and its polynomial is 1.
        active_matrices = [0]
        polynomials = [np.eye(1, NODE_COUNT, dtype=complex).repeat(len(output_rows), 0)]
        for term in terms:
            polynomial = _signal_polynomials(term, step_edges[:-1], step_edges[1:], legendre_terms)
            active_matrices.append(term.first_matrix)
            polynomials.append(polynomial)
            if len(term.matrices) == 2:
                active_matrices.append(term.first_matrix + 1)
                polynomials.append(polynomial.conj())

        # Unsigned indices spare the compiled loop its test for negative ones.
        return power_series.take_steps(
            self._stacked.indptr.astype(np.uint64),
            self._stacked.indices.astype(np.uint32),
            self._stacked.data,
            np.array(active_matrices),
            np.stack(polynomials, axis=1) * np.diff(step_edges)[:, None, None],
            output_rows,
            state,
            output,
        )


def _nonzero_span(cells: Cells) -> Array:
    """Return the first and the last time of the cells in which a signal is not zero, or of all if none."""
    nonzero = np.flatnonzero(cells.peaks)
    return cells.edges[[nonzero[0], nonzero[-1] + 1] if len(nonzero) else [0, -1]]


def _signal_polynomials(term: _ResolvedTerm, left: Array, right: Array, legendre_terms: int) -> Array:
    """Fit the term's signal afresh on each step from left[i] to right[i], with that many Legendre terms.

    The result is steps × NODE_COUNT, in rising powers of the fraction of the step. It is zero for the steps
    outside the signal's window.
    """
    cell_edges = term.cells.edges
    polynomials = np.zeros((len(left), NODE_COUNT), complex)
    in_window = (cell_edges[0] <= left) & (right <= cell_edges[-1]) & (left < right)
    if not in_window.any():
        return polynomials

    values, series = fit_legendre(term.signal.checked_values, left[in_window], right[in_window])
    # High Legendre polynomials have huge coefficients as powers, so noise in them would swamp the low ones.
    # Drop every term that is not clearly above the cell's misfit and the rounding of the values.
    misfits = term.cells.misfits[np.searchsorted(cell_edges, left[in_window], "right") - 1]
    rounding = 8 * EPSILON * np.abs(values).max(axis=1)
    is_significant = np.abs(series[:, 1:]) > 2 * np.maximum(misfits, rounding)[:, None]
    series[:, 1:] *= is_significant
    polynomials[in_window] = series[:, :legendre_terms] @ _LEGENDRE_TO_POWERS[:legendre_terms]
    return polynomials


def _batches(step_count: int, max_length: int, lone_steps: Array) -> Iterator[tuple[int, int]]:
    """Yield ranges (first, stop) that cover all the steps. Each of the `lone_steps` is a batch by itself."""
    breaks = np.unique(np.concatenate([[0, step_count], lone_steps, lone_steps + 1])).tolist()
    for start, stop in pairwise(breaks):
        for first in range(start, stop, max_length):
            yield first, min(first + max_length, stop)
