"""Guess the first time steps of a kicked drive, and model how their error falls as they are cut finer.

The drive is a constant flow ṙ = Γr + F plus further flows, whose weights are polynomials on pieces of time.
It is imitated by weights that switch between constant values a few times in each step. The guess gives each
piece a number of equal steps, and a whole number called the fineness multiplies those numbers.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from qosc_mech import limits
from qosc_mech.mapping.drives.schedule import ORDERS
from qosc_mech.mapping.flow import Flow
from qosc_mech.mapping.waveforms.waveform import Waveform
from qosc_mech.matrices import Array, absolute_row_sums

# These four are empirical. First steps that are too long cost further runs to refine them, and steps that
# are too short cost needless switches.
# The error estimate ignores cancellation, so the first steps are this much longer than it asks.
_OPTIMISM = 24
_MAX_STEP_ROUGHNESS = 12.0
_MAX_INITIAL_STEPS = 2048  # on a stiff model the estimate asks for far too many
_DEGREES_PER_STEP = 6  # a piece gets at least one step for this many degrees of its polynomial

# In a step of more radians than this, about one period, each switch is sudden for the fastest motion.
_SUDDEN_PHASE = 6.0
_TINY = 1e-300  # keeps a divisor from being 0
_TOO_MANY_SWITCHES_ADVICE = "shorten the run, raise run.tolerance, or use a rotating frame"


@dataclass(frozen=True, eq=False)
class Mesh:
    """A Mesh holds the steps at fineness 1. Each array has an entry for each piece of the weights."""

    weights: Waveform
    order: int  # the order of accuracy of a step
    step_counts: Array
    relative_errors: Array  # each piece's estimated error, but for a common factor
    step_phases: Array  # the radians of the fastest motion in one step

    def edges(self, fineness: int) -> Array:
        """Return the times at which the steps meet. A piece with constant weights is always one step."""
        counts = np.where(self.weights.varies, fineness * self.step_counts, 1)
        switch_count = ORDERS[self.order].adaptive_step_segments * counts.sum()
        limits.SWITCHES.check(switch_count, _TOO_MANY_SWITCHES_ADVICE)
        steps_before = np.concatenate([[0], np.cumsum(counts)])
        return np.interp(np.arange(steps_before[-1] + 1), steps_before, self.weights.edges)

    def resolves_fastest_motion(self, fineness: int) -> bool:
        """Say whether under 1% of the error comes from pieces whose switches are sudden at this fineness."""
        is_sudden = self.step_phases > _SUDDEN_PHASE * fineness
        return bool(self.relative_errors @ is_sudden < 0.01 * self.relative_errors.sum())

    def relative_error(self, fineness: float, order: float) -> float:
        """Predict the run's error at a fineness, but for a factor that is the same for every fineness.

        A piece's error falls as 1/fineness to the power `order` once its steps resolve the fastest motion.
        Until then its sudden switches add up at random, and it falls only as 1/√fineness.
        """
        resolvedness = np.minimum(1, _SUDDEN_PHASE * fineness / np.maximum(self.step_phases, _TINY))
        return float(self.relative_errors @ resolvedness ** (order - 0.5)) / fineness**order


def initial_mesh(weights: Waveform, flows: list[Flow], order: int, tolerance: float) -> Mesh:
    """Return steps that are short where the weights change fast. They are too long, and there to be cut.

    `flows` holds the constant flow, and then the flow that each weight multiplies. The steps equidistribute
    the error: each spans about the same roughness, a pure number such that the error of a step is about the
    scheme's error constant times its roughness to the power order + 1.
    """
    rates = np.array([absolute_row_sums(flow.generator) + np.abs(flow.inflow) for flow in flows])
    constant_rate = rates[0].max()
    rates_per_weight = rates[1:].max(axis=1)
    # The most weights that act fully on any one oscillator. Those on different oscillators do not add up.
    overlap = (rates[1:] / np.maximum(rates_per_weight, _TINY)[:, None]).sum(axis=0).max()

    # Time is counted in widths of the piece, so that rates become phases and nothing depends on its unit.
    phase_series = weights.series * (rates_per_weight * weights.widths[:, None])[:, :, None]
    derivatives = _derivative_sizes(phase_series, order, overlap)
    phases = constant_rate * weights.widths[:, None] + derivatives[:, 0]

    # The leading error is made of commutators of the j-th derivative with order − j factors of Γ.
    error_terms = sum(derivatives[:, j] * phases ** (order - j) for j in range(1, order + 1))
    roughness = np.mean(error_terms, axis=1) ** (1 / (order + 1))

    step_counts = _step_counts(roughness, phase_series, order, tolerance)
    relative_errors = _relative_to_largest(roughness) * _relative_to_largest(roughness / step_counts) ** order
    return Mesh(weights, order, step_counts, relative_errors, phases.max(axis=1) / step_counts)


def _derivative_sizes(series: Array, order: int, overlap: float) -> Array:
    """Return the size of the whole drive and its first `order` derivatives, as pieces × derivatives × points.

    `series` is pieces × weights × Chebyshev terms. The weights' sizes are summed, but the sum is held to
    `overlap` times the largest of them.
    """
    sizes = np.abs(series @ _series_to_derivatives(series.shape[2], order))
    totals = np.minimum(sizes.sum(axis=1), overlap * sizes.max(axis=1))
    return totals.reshape(len(series), order + 1, -1)


@cache
def _series_to_derivatives(term_count: int, order: int) -> Array:
    """Return the matrix from a Chebyshev series to its derivatives 0 to `order` at five inner points.

    It has a row for each term, and a block of five columns for each derivative. Time is counted in widths
    of the series' interval.
    """
    points = np.linspace(-0.8, 0.8, 5)
    derivatives = [chebyshev.chebder(np.eye(term_count), j, scl=2) for j in range(order + 1)]
    return np.hstack([chebyshev.chebval(points, derivative) for derivative in derivatives])


def _step_counts(roughness: Array, phase_series: Array, order: int, tolerance: float) -> Array:
    """Return the number of steps for each piece, given the roughness that the whole piece spans.

    `phase_series` is pieces × weights × Chebyshev terms, scaled to the radians that each term causes.
    """
    # Steps of roughness h have a total error of about error_constant·(total roughness)·h^order.
    total_roughness = roughness.sum()
    allowance = tolerance / ORDERS[order].error_constant
    if total_roughness:
        allowance /= total_roughness
    step_roughness = min(_OPTIMISM * allowance ** (1 / order), _MAX_STEP_ROUGHNESS)
    step_roughness = max(step_roughness, total_roughness / _MAX_INITIAL_STEPS)

    # A weak feature passes that estimate unseen unless the steps resolve its shape.
    term_matters = (np.abs(phase_series) > tolerance / 100).any(axis=1)
    degrees = (term_matters * np.arange(phase_series.shape[2])).max(axis=1)

    counts = np.maximum(roughness / step_roughness, degrees / _DEGREES_PER_STEP)
    return np.maximum(np.ceil(counts), 1).astype(int)


def _relative_to_largest(values: Array) -> Array:
    """Divide non-negative values by the largest of them, unless they are all 0."""
    largest = values.max()
    return values / largest if largest else values
