"""The matrix B(t) that puts the masses at x = Bq, and the stiffness K(t), over one lap of a drive.

Both follow from H(t) alone. With w = W/Ω, the exact law is Ḃ = BA for A = −½·ẇw⁻¹, and
K = −B(Ω²w³ + ½ẅ − ¾ẇw⁻¹ẇ)Bᵀ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from qosc_mech import limits, progress
from qosc_mech.errors import QoscError
from qosc_mech.mapping.carrier.couplings import Coupling
from qosc_mech.mapping.waveforms.clenshaw import TERMS
from qosc_mech.mapping.waveforms.waveform import FROM_NODES, NODES, Waveform, fitted, halved
from qosc_mech.matrices import Array, max_abs

_INTEGRALS = (
    FROM_NODES @ chebyshev.chebval(2 * NODES - 1, chebyshev.chebint(np.eye(TERMS), lbnd=-1, scl=0.5))
).T
_PRECISION = 1e-13
_MOST_HALVINGS = 12
_MOST_ITERATIONS = 40
_BATCH_ENTRIES = 2**21


def power(matrices: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * values[..., None, :] ** exponent) @ vectors.swapaxes(-1, -2)


@dataclass(frozen=True, eq=False)
class Stiffening:
    """w(t) = `constant` + Σ weights·`operators`, and what a coupling makes of it."""

    constant: Array
    operators: Array
    weights: Waveform
    carrier: float
    coupling: Coupling

    @cached_property
    def _derivatives(self) -> tuple[Waveform, Waveform]:
        slopes = self.weights.derivative()
        return slopes, slopes.derivative()

    def matrices(self, weights: Array) -> Array:
        return self.constant + np.tensordot(weights, self.operators, 1)

    def turning(self, times: Array) -> Array:
        """A at each time."""
        slopes = np.tensordot(self._derivatives[0](times), self.operators, 1)
        return -0.5 * slopes @ np.linalg.inv(self.matrices(self.weights(times)))

    def across(self, left: Array, right: Array) -> tuple[Array, Array, Array]:
        """B and −K at each cell's nodes, and whether they converged. The exact B begins each cell as 1."""
        lengths = right - left
        unit = np.eye(len(self.constant))
        w = self.matrices(self.weights.within(left, lengths, NODES))
        try:
            np.linalg.cholesky(w)
        except np.linalg.LinAlgError:
            raise QoscError(
                "mapping.carrier: is too low for the spectrum that the drive reaches; raise it"
            ) from None
        if not self.coupling.squares:
            return unit + 0 * w, self.carrier**2 * (2 * w - unit), np.ones(len(w), bool)
        if not self.coupling.follows_changes:
            return power(w, -0.5), self.carrier**2 * w @ w, np.ones(len(w), bool)
        slope, bend = (
            np.tensordot(one.within(left, lengths, NODES), self.operators, 1) for one in self._derivatives
        )
        turning = -0.5 * slope @ np.linalg.inv(w)
        scaled = turning * lengths[:, None, None, None]
        change = 0 * w
        for _ in range(_MOST_ITERATIONS):
            before = change
            change = (_INTEGRALS @ (scaled + change @ scaled).reshape(len(w), TERMS, -1)).reshape(w.shape)
            if max_abs(change - before) < 1e-16:
                break
        frames = unit + change
        core = self.carrier**2 * w @ w @ w + bend / 2 + 1.5 * turning @ slope
        converged = np.abs(change - before).max(axis=(1, 2, 3)) < 1e-15
        return frames, frames @ core @ frames.swapaxes(-1, -2), converged


def follow(stiffening: Stiffening, rotation: Array) -> tuple[Waveform, Array, Array]:
    """B as a waveform of its entries; K at that waveform's nodes; and the rotation at the end.

    B = O·w^(−1/2), and the rotation O is what passes on from piece to piece, even across a jump.
    """
    weights = stiffening.weights
    size = len(rotation)
    edges, frames, stiffness = _resolved(stiffening)
    if stiffening.coupling.follows_changes:
        ends = stiffening.matrices(weights.within(edges[:-1], np.diff(edges), NODES[[0, -1]]))
        opening = power(ends[:, 0], -0.5)
        closing = frames[:, -1] @ power(ends[:, 1], 0.5)
        starts = np.empty_like(opening)
        for piece in range(len(starts)):
            starts[piece] = rotation @ opening[piece]
            rotation = starts[piece] @ closing[piece]
        frames = starts[:, None] @ frames
        stiffness = starts[:, None] @ stiffness @ starts.swapaxes(1, 2)[:, None]
    series = fitted(frames.reshape(len(frames), TERMS, size * size).swapaxes(1, 2))
    return Waveform(edges, np.ascontiguousarray(series), np.zeros(series.shape[:2])), -stiffness, rotation


def _resolved(stiffening: Stiffening) -> tuple[Array, Array, Array]:
    """Halve the pieces of the weights until B and K are polynomials on each."""
    edges = stiffening.weights.edges
    entries = TERMS * stiffening.constant.size
    left = edges[:-1]
    right = edges[1:]
    done = []
    count = len(edges)
    for halvings in range(_MOST_HALVINGS + 1):
        limits.STORED_NUMBERS.check(
            4 * count * entries, "shorten the run, or use a rotating frame or fewer levels"
        )
        rough = np.zeros(len(left), bool)
        for first in range(0, len(left), length := 1 + _BATCH_ENTRIES // entries):
            progress.report("Working out the springs", first / len(left))
            own = slice(first, first + length)
            frames, stiffness, converged = stiffening.across(left[own], right[own])
            rough[own] = (~converged | _is_rough(frames) | _is_rough(stiffness)) & (halvings < _MOST_HALVINGS)
            done.append([values[~rough[own]] for values in (left[own], frames, stiffness)])
        left, right = halved(left[rough], right[rough])
        count = count + rough.sum()
    starts, frames, stiffness = map(np.concatenate, zip(*done, strict=True))
    order = np.argsort(starts)
    return np.append(starts[order], edges[-1]), frames[order], stiffness[order]


def _is_rough(values: Array) -> Array:
    flat = values.reshape(len(values), TERMS, -1)
    tails = np.abs(FROM_NODES.T[-2:] @ (flat - flat[:, :1])).max(axis=(1, 2))
    return ~(tails <= _PRECISION * np.abs(flat).max(axis=(1, 2)))
