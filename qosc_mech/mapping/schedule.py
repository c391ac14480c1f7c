"""A time-dependent model as a schedule of constant ones.

Second order holds each step at its midpoint. Fourth order is the commutator-free Magnus step, whose
two exponentials are two constant segments, so it is still a schedule of springs.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import chebyshev

from qosc_mech import limits
from qosc_mech.mapping.flow import Flow
from qosc_mech.matrices import Array, row_sums
from qosc_mech.mechanics.course import Course

if TYPE_CHECKING:
    from qosc_mech.mapping.waveforms.waveform import Waveform


@dataclass(frozen=True, eq=False)
class Rule:
    nodes: Array  # where in a step the weights are sampled
    mixtures: Array  # segments × nodes: each segment holds this mixture of the samples
    shares: Array  # of the step, for each segment
    error_constant: float


_GAUSS = math.sqrt(3) / 6
RULES = {
    2: Rule(np.array([0.5]), np.ones((1, 1)), np.ones(1), 1 / 12),
    4: Rule(
        0.5 + _GAUSS * np.array([-1, 1]),
        0.5 + 2 * _GAUSS * np.array([[1, -1], [-1, 1]]),
        np.full(2, 0.5),
        1 / 720,
    ),
}

# The error estimate ignores cancellation, so the first steps are this much longer than it asks.
_OPTIMISM = 24
_LONGEST_FIRST_STEP = 3.0  # times the roughness
_DEGREES_A_STEP = 4
_ADVICE = "shorten the run, raise run.tolerance, or use a rotating frame"


def course(weights: "Waveform", edges: Array, rule: Rule, accuracy: float) -> Course:
    def settings(starts: Array, lengths: Array) -> Array:
        sampled = weights.within(starts, lengths, rule.nodes)
        # From the first sample, so that a constant weight is held to the last digit.
        rises = (sampled[:, node, None] - sampled[:, :1] for node in range(1, len(rule.nodes)))
        held = sum(
            (rise * shares[:, None] for rise, shares in zip(rises, rule.mixtures.T[1:], strict=True)),
            sampled[:, :1],
        )
        return held[:, :, None]

    # A step may span several pieces, if the user fixed the steps.
    changes = np.concatenate([[0], np.cumsum(weights.varies + np.append(False, weights.leaps.any(axis=1)))])
    first, after = (
        np.searchsorted(weights.edges, edges[:-1], "right") - 1,
        np.searchsorted(weights.edges, edges[1:]),
    )
    varies = weights.varies[first] | (changes[after] > changes[first + 1])
    opens = varies | np.append(edges[0] > 0, varies[:-1] | (changes[first[1:] + 1] > changes[after[:-1]]))
    # Resetting the velocities where nothing switches would hide the growth of errors.
    return Course(edges, opens, varies, rule.shares, settings, weights, accuracy)


def even_edges(weights: "Waveform", steps: int, windows: Array) -> Array:
    limits.SWITCHES.check(2 * steps, "lower mapping.steps")
    start, stop = weights.edges[[0, -1]]
    return np.union1d(np.linspace(start, stop, steps + 1), windows[(start < windows) & (windows < stop)])


def divided(edges: Array, counts: Array, order: int) -> Array:
    """Each piece in its count of even steps."""
    limits.SWITCHES.check(len(RULES[order].shares) * counts.sum(), _ADVICE)
    places = np.concatenate([[0], np.cumsum(counts)])
    return np.interp(np.arange(places[-1] + 1), places, edges)


@cache
def _slopes(terms: int, order: int) -> Array:
    """From a series to its value and derivatives at a few points, as terms × (derivatives · points)."""
    points = np.linspace(-0.8, 0.8, 5)
    return np.hstack(
        [chebyshev.chebval(points, chebyshev.chebder(np.eye(terms), j, 2)) for j in range(order + 1)]
    )


def first_counts(weights: "Waveform", flows: list[Flow], order: int, tolerance: float) -> Array:
    """Steps for each piece: short where the weights change fast. They are too long, and there to be cut."""
    pulls = np.array([row_sums(flow.generator) + np.abs(flow.inflow) for flow in flows])
    constant, strengths = pulls[0].max(), pulls[1:].max(axis=1)
    # Channels that act on different oscillators do not add up.
    crowding = (pulls[1:] / np.maximum(strengths, 1e-300)[:, None]).sum(axis=0).max()
    # Time is counted in widths of the piece, so that no figure depends on its unit.
    series = weights.series * (strengths * weights.widths[:, None])[:, :, None]
    sizes = np.abs(series @ _slopes(series.shape[2], order))
    sizes = np.minimum(sizes.sum(axis=1), crowding * sizes.max(axis=1)).reshape(len(series), order + 1, -1)
    phases = constant * weights.widths[:, None] + sizes[:, 0]
    # The error of a step is about the error constant times (roughness·step)^(order + 1).
    terms = sum(sizes[:, j] * phases ** (order - j) for j in range(1, order + 1))
    roughness = np.mean(terms, axis=1) ** (1 / (order + 1))
    reach = _OPTIMISM * (tolerance / RULES[order].error_constant / (roughness.sum() or 1.0)) ** (1 / order)
    # A weak feature passes that estimate unseen unless the steps resolve its shape.
    degrees = (np.abs(series) > tolerance / 100).any(axis=1) * np.arange(series.shape[2])
    counts = np.maximum(roughness / min(reach, _LONGEST_FIRST_STEP), degrees.max(axis=1) / _DEGREES_A_STEP)
    limits.SWITCHES.check(counts.sum(), _ADVICE)
    return np.maximum(np.ceil(counts), 1).astype(int)
