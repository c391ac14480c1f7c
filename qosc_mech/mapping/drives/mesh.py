"""The first steps of a schedule, and how its error should fall as they are cut."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from qosc_mech import limits
from qosc_mech.mapping.drives.schedule import ORDERS
from qosc_mech.mapping.flow import Flow
from qosc_mech.mapping.waveforms.waveform import Waveform
from qosc_mech.matrices import Array, absolute_row_sums

# The error estimate ignores cancellation, so the first steps are this much longer than it asks.
_OPTIMISM = 24
_LONGEST_FIRST_STEP = 12.0  # times the roughness
_MOST_FIRST_STEPS = 2048  # on a stiff model the estimate asks for far too many
_DEGREES_A_STEP = 6
# In a step of more radians than this, each switch is sudden for the fastest motion, and jolts it.
_SUDDEN = 6.0
_ADVICE = "shorten the run, raise run.tolerance, or use a rotating frame"


@dataclass(frozen=True, eq=False)
class Mesh:
    """Each piece of the weights has its count of even steps. A fineness multiplies those that vary."""

    weights: Waveform
    order: int
    counts: Array
    errors: Array  # of each piece, but for a common factor
    phases: Array  # of the fastest motion, in one of its steps

    def edges(self, fineness: int) -> Array:
        counts = np.where(self.weights.varies, fineness * self.counts, 1)
        limits.SWITCHES.check(ORDERS[self.order].planned * counts.sum(), _ADVICE)
        places = np.concatenate([[0], np.cumsum(counts)])
        return np.interp(np.arange(places[-1] + 1), places, self.weights.edges)

    def is_gentle(self, fineness: int) -> bool:
        return bool(self.errors @ (self.phases > _SUDDEN * fineness) < 0.01 * self.errors.sum())

    def error(self, fineness: float, order: float) -> float:
        """But for a common factor. Sudden switches add up at random, whatever the order."""
        gentleness = np.minimum(1, _SUDDEN * fineness / np.maximum(self.phases, 1e-300))
        return float(self.errors @ gentleness ** (order - 0.5)) / fineness**order


@cache
def _slopes(terms: int, order: int) -> Array:
    """From a series to its value and derivatives at a few points, as terms × (derivatives · points)."""
    points = np.linspace(-0.8, 0.8, 5)
    return np.hstack(
        [chebyshev.chebval(points, chebyshev.chebder(np.eye(terms), j, 2)) for j in range(order + 1)]
    )


def first_mesh(weights: Waveform, flows: list[Flow], order: int, tolerance: float) -> Mesh:
    """Steps that are short where the weights change fast. They are too long, and there to be cut."""
    pulls = np.array([absolute_row_sums(flow.generator) + np.abs(flow.inflow) for flow in flows])
    constant = pulls[0].max()
    strengths = pulls[1:].max(axis=1)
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
    reach = _OPTIMISM * (tolerance / ORDERS[order].error_constant / (roughness.sum() or 1.0)) ** (1 / order)
    # A weak feature passes that estimate unseen unless the steps resolve its shape.
    degrees = (np.abs(series) > tolerance / 100).any(axis=1) * np.arange(series.shape[2])
    reach = max(min(reach, _LONGEST_FIRST_STEP), roughness.sum() / _MOST_FIRST_STEPS)
    counts = np.maximum(roughness / reach, degrees.max(axis=1) / _DEGREES_A_STEP)
    counts = np.maximum(np.ceil(counts), 1).astype(int)
    errors = (
        roughness
        / (roughness.max() or 1.0)
        * (roughness / counts / ((roughness / counts).max() or 1.0)) ** order
    )
    return Mesh(weights, order, counts, errors, phases.max(axis=1) / counts)
