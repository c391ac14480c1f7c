"""Find the frame B(t) and the stiffness K(t) of the carrier picture under a drive.

The masses stand at x = Bq, where q is the real part of the quantum amplitudes, and obey ẍ = Kx. Both matrices
follow from H(t) alone. With the carrier frequency Ω and w = 1 + H/Ω, the exact coupling has

    Ḃ = BA  for  A = −½·ẇw⁻¹,    and    K = −B(Ω²w³ + ½ẅ − ¾ẇw⁻¹ẇ)Bᵀ.

The "squared" coupling takes B = w^(−1/2) and K = −Ω²w², and the "weak" one B = 1 and K = −Ω²(2w − 1). All are
found at the Chebyshev nodes of short cells of time, on each of which they are polynomials.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from qosc_mech import limits, progress
from qosc_mech.errors import QoscError
from qosc_mech.mapping.carrier.couplings import Coupling
from qosc_mech.mapping.waveforms.clenshaw import SERIES_TERMS
from qosc_mech.mapping.waveforms.waveform import (
    NODES,
    VALUES_TO_SERIES,
    Waveform,
    halve_intervals,
    series_from_values,
)
from qosc_mech.matrices import Array, max_abs

# From values at the nodes of a cell of width 1 to their integrals from its start to each node.
_INTEGRATED_POLYNOMIALS = chebyshev.chebint(np.eye(SERIES_TERMS), lbnd=-1, scl=0.5)
_INTEGRATION_MATRIX = (VALUES_TO_SERIES @ chebyshev.chebval(2 * NODES - 1, _INTEGRATED_POLYNOMIALS)).T

_RELATIVE_PRECISION = 1e-13  # a few hundred roundings, so that noise does not pass for a misfit
# These two bound the work. A cell that has not converged is halved, and after the last halving is accepted.
_MAX_ITERATIONS = 40
_MAX_HALVINGS = 12
_BATCH_ENTRIES = 2**21  # bounds the memory that is used at once


class _CellSolution(NamedTuple):
    """A _CellSolution holds B and −K on some cells, each as cells × nodes × masses × masses."""

    frames: Array
    minus_stiffness: Array
    has_converged: Array  # for each cell


class FrameSolution(NamedTuple):
    """A FrameSolution holds B and K over the whole range of a drive's weights."""

    frames: Waveform  # its channels are the entries of B, row by row
    stiffness: Array  # K at the nodes of that waveform, as pieces × nodes × masses × masses
    final_rotation: Array  # the orthogonal matrix B·w^(1/2) at the end


@dataclass(frozen=True, eq=False)
class FrameEquation:
    """A FrameEquation holds w(t) = constant + Σ weights(t)·operators, and what a coupling makes of it."""

    constant: Array
    operators: Array  # weights × masses × masses
    weights: Waveform
    carrier: float
    coupling: Coupling

    @cached_property
    def _weight_derivatives(self) -> tuple[Waveform, Waveform]:
        """Return the first and the second time derivative of the weights."""
        slopes = self.weights.derivative()
        return slopes, slopes.derivative()

    def w_for(self, weights: Array) -> Array:
        """Return the matrix w for each set of weights along the last axis."""
        return self.constant + np.tensordot(weights, self.operators, 1)

    def frame_generator(self, times: Array) -> Array:
        """Return A = −½·ẇw⁻¹, for which Ḃ = BA, as times × masses × masses."""
        slopes, _ = self._weight_derivatives
        w_dot = np.tensordot(slopes(times), self.operators, 1)
        return -0.5 * w_dot @ np.linalg.inv(self.w_for(self.weights(times)))

    def solve_on_cells(self, left: Array, right: Array) -> _CellSolution:
        """Return B and −K at the nodes of the cells from `left` to `right`.

        Under the exact coupling, B begins each cell as the identity, and the caller must chain the cells.
        """
        lengths = right - left
        identity = np.eye(len(self.constant))
        w = self.w_for(self.weights.at_step_fractions(left, lengths, NODES))
        _require_positive_definite(w)

        all_cells = np.ones(len(w), bool)
        if not self.coupling.is_squared:
            return _CellSolution(identity + 0 * w, self.carrier**2 * (2 * w - identity), all_cells)
        if not self.coupling.has_derivative_terms:
            return _CellSolution(_matrix_power(w, -0.5), self.carrier**2 * w @ w, all_cells)

        w_dot, w_double_dot = (
            np.tensordot(derivative.at_step_fractions(left, lengths, NODES), self.operators, 1)
            for derivative in self._weight_derivatives
        )
        generator = -0.5 * w_dot @ np.linalg.inv(w)
        frame_changes, has_converged = _picard_iteration(generator * lengths[:, None, None, None])
        frames = identity + frame_changes
        bracket = self.carrier**2 * w @ w @ w + w_double_dot / 2 + 1.5 * generator @ w_dot
        return _CellSolution(frames, frames @ bracket @ frames.swapaxes(-1, -2), has_converged)


def _require_positive_definite(w: Array) -> None:
    """Raise an error if any matrix w is not positive definite, as a mode would have no positive frequency."""
    try:
        np.linalg.cholesky(w)
    except np.linalg.LinAlgError:
        raise QoscError(
            "mapping.carrier: is too low for the spectrum that the drive reaches; raise it"
        ) from None


def _matrix_power(matrices: Array, exponent: float) -> Array:
    """Raise each of a stack of symmetric, positive definite matrices to a power, by diagonalising it."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * values[..., None, :] ** exponent) @ vectors.swapaxes(-1, -2)


def _picard_iteration(generator: Array) -> tuple[Array, Array]:
    """Solve Ḃ = BA from B = 1 across each cell, by Picard iteration on its Chebyshev nodes.

    `generator` is A times the cell's length, as cells × nodes × masses × masses. Return B − 1 in that shape,
    and for each cell whether the iteration converged to within a few roundings of 1.
    """
    change = 0 * generator
    for _ in range(_MAX_ITERATIONS):
        previous = change
        integrand = (generator + previous @ generator).reshape(len(generator), SERIES_TERMS, -1)
        change = (_INTEGRATION_MATRIX @ integrand).reshape(generator.shape)
        if max_abs(change - previous) < 1e-16:
            break
    return change, np.abs(change - previous).max(axis=(1, 2, 3)) < 1e-15


def solve_frames(equation: FrameEquation, rotation: Array) -> FrameSolution:
    """Return B and K over the whole range of the equation's weights.

    B is always O·w^(−1/2) for an orthogonal matrix O, and `rotation` is O at the start. O is what passes on
    from one piece to the next, since it stays the same even where w jumps.
    """
    size = len(rotation)
    edges, frames, minus_stiffness = _solve_on_adaptive_cells(equation)

    if equation.coupling.has_derivative_terms:
        end_weights = equation.weights.at_step_fractions(edges[:-1], np.diff(edges), NODES[[0, -1]])
        w_at_ends = equation.w_for(end_weights)
        rotation_to_start = _matrix_power(w_at_ends[:, 0], -0.5)
        start_to_next_rotation = frames[:, -1] @ _matrix_power(w_at_ends[:, 1], 0.5)

        start_frames = np.empty_like(rotation_to_start)
        for piece in range(len(start_frames)):
            start_frames[piece] = rotation @ rotation_to_start[piece]
            rotation = start_frames[piece] @ start_to_next_rotation[piece]

        # Each piece was solved from B = 1, so its true B at the start multiplies its results.
        frames = start_frames[:, None] @ frames
        minus_stiffness = start_frames[:, None] @ minus_stiffness @ start_frames.swapaxes(1, 2)[:, None]

    series = series_from_values(frames.reshape(len(frames), SERIES_TERMS, size * size).swapaxes(1, 2))
    waveform = Waveform(edges, np.ascontiguousarray(series), np.zeros(series.shape[:2]))
    return FrameSolution(waveform, -minus_stiffness, rotation)


def _solve_on_adaptive_cells(equation: FrameEquation) -> tuple[Array, Array, Array]:
    """Halve the pieces of the weights until B and K are polynomials on each.

    Return the edges of the resulting cells, and B and −K as `solve_on_cells` gives them, in order of time.
    """
    edges = equation.weights.edges
    entries_per_cell = SERIES_TERMS * equation.constant.size
    batch_length = 1 + _BATCH_ENTRIES // entries_per_cell
    left, right = edges[:-1], edges[1:]
    edge_count = len(edges)
    accepted = []
    for halvings in range(_MAX_HALVINGS + 1):
        # B and K are each held twice: as values, and as series.
        limits.STORED_NUMBERS.check(
            4 * edge_count * entries_per_cell, "shorten the run, or use a rotating frame or fewer levels"
        )
        needs_halving = np.zeros(len(left), bool)
        for first in range(0, len(left), batch_length):
            progress.report("Working out the springs", first / len(left))
            batch = slice(first, first + batch_length)
            frames, minus_stiffness, has_converged = equation.solve_on_cells(left[batch], right[batch])
            if halvings < _MAX_HALVINGS:
                is_resolved = _is_polynomial(frames) & _is_polynomial(minus_stiffness)
                needs_halving[batch] = ~(has_converged & is_resolved)
            is_done = ~needs_halving[batch]
            accepted.append((left[batch][is_done], frames[is_done], minus_stiffness[is_done]))
        left, right = halve_intervals(left[needs_halving], right[needs_halving])
        edge_count += int(needs_halving.sum())

    starts, frames, minus_stiffness = map(np.concatenate, zip(*accepted, strict=True))
    order = np.argsort(starts)
    return np.append(starts[order], edges[-1]), frames[order], minus_stiffness[order]


def _is_polynomial(matrices: Array) -> Array:
    """Say for each cell whether the last two Chebyshev terms of a matrix are negligible beside its entries.

    `matrices` is cells × nodes × masses × masses.
    """
    flat = matrices.reshape(len(matrices), SERIES_TERMS, -1)
    last_terms = np.abs(VALUES_TO_SERIES.T[-2:] @ (flat - flat[:, :1])).max(axis=(1, 2))
    return last_terms <= _RELATIVE_PRECISION * np.abs(flat).max(axis=(1, 2))
