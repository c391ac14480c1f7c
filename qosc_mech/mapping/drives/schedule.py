"""Replace a time-dependent model by a schedule of constant ones.

The model is a sum of fixed operators, whose weights vary as a waveform (a piecewise polynomial). Each time
step is cut into a few segments with constant weights, chosen to have the same first moments in time as the
true ones. Between segments the parts of the apparatus switch, and the masses are kicked to new velocities.

One segment is the midpoint rule, of second order. Two are the commutator-free Magnus step of fourth order.
Three are of sixth order in all that is linear in the drive, and of fourth in the rest. No more can be had
without segments in which the model runs backwards, and friction with it.
"""

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from qosc_mech import limits
from qosc_mech.matrices import Array
from qosc_mech.mechanics.stepping import TimeSteps

if TYPE_CHECKING:
    from qosc_mech.mapping.waveforms.waveform import Waveform


@dataclass(frozen=True, eq=False)
class SegmentRule:
    """A SegmentRule says how to cut a step into segments, and which constant weights to hold in each."""

    nodes: Array  # where the true weights are sampled, as fractions of the step
    combinations: Array  # segments × nodes: each segment holds this linear combination of the samples
    segment_fractions: Array  # the length of each segment, as a fraction of the step


@cache
def segment_rule(segment_count: int) -> SegmentRule:
    """Return the rule whose n segments reproduce the moments ∫w(t)·tᵏ dt of a weight w, for all k < n.

    The segments meet at the Gauss–Lobatto points, and the moments are found by Gauss–Legendre quadrature.
    """
    # Here the step runs from −1 to 1. The inner Lobatto points are the roots of the derivative of Pₙ.
    legendre_polynomial = np.eye(segment_count + 1)[-1]
    ends = np.concatenate([[-1], legendre.legroots(legendre.legder(legendre_polynomial)), [1]])
    nodes, quadrature_weights = legendre.leggauss(segment_count)

    powers = np.arange(segment_count)[:, None]
    segment_moments = np.diff(ends ** (powers + 1) / (powers + 1))  # powers × segments
    sample_moments = quadrature_weights * nodes**powers  # powers × nodes
    combinations = np.linalg.solve(segment_moments, sample_moments)
    return SegmentRule((nodes + 1) / 2, combinations, np.diff(ends) / 2)


class SchemeOrder(NamedTuple):
    """A SchemeOrder holds what one value of the option `mapping.order` stands for."""

    fixed_step_segments: int  # the segments in a step, if the user fixed the number of steps
    adaptive_step_segments: int  # the segments in a step otherwise
    error_constant: float  # the rough factor in a step's error, used only to guess the first step lengths


ORDERS = {2: SchemeOrder(1, 1, 1 / 12), 4: SchemeOrder(2, 3, 1 / 10_000)}


def kicked_time_steps(weights: "Waveform", edges: Array, rule: SegmentRule) -> TimeSteps:
    """Return the steps between the times `edges`, each cut into constant segments by the rule."""

    def segment_coefficients(starts: Array, lengths: Array) -> Array:
        """Return the weights to hold in the given steps, as steps × segments × 1 × weights."""
        samples = weights.at_step_fractions(starts, lengths, rule.nodes)
        # Combining the differences from the first sample holds a constant weight to the last digit.
        first_sample = samples[:, :1]
        changes = np.tensordot(samples - first_sample, rule.combinations, (1, 1)).swapaxes(1, 2)
        return (first_sample + changes)[:, :, None]

    opens_with_switch, varies = _find_switches(weights, edges)
    return TimeSteps(
        edges=edges,
        opens_with_switch=opens_with_switch,
        switches_each_segment=varies,
        segment_fractions=rule.segment_fractions,
        segment_coefficients=segment_coefficients,
        coefficients_at=weights,
        is_stepped=bool(varies.any()),
    )


def _find_switches(weights: "Waveform", edges: Array) -> tuple[Array, Array]:
    """Return two masks of the steps: those that begin with a switch, and those in which a weight varies.

    A step whose weights stay as they were gets no switch, since resetting the velocities there would hide
    the growth of errors.
    """
    # A piece of the waveform is a change if it varies, or if it begins at another value than the last ended.
    is_change = weights.varies | np.append(False, weights.edge_gaps.any(axis=1))
    changes_before = np.concatenate([[0], np.cumsum(is_change)])

    # A step covers the pieces from `first_piece` up to but not including `end_piece`. There may be several,
    # if the user fixed the steps.
    first_piece = np.searchsorted(weights.edges, edges[:-1], "right") - 1
    end_piece = np.searchsorted(weights.edges, edges[1:])
    varies = weights.varies[first_piece] | (changes_before[end_piece] > changes_before[first_piece + 1])

    changes_at_edge = changes_before[first_piece[1:] + 1] > changes_before[end_piece[:-1]]
    continues_earlier_steps = edges[0] > 0  # whose last weights are not known here
    differs_from_previous = np.append(continues_earlier_steps, varies[:-1] | changes_at_edge)
    return varies | differs_from_previous, varies


def even_edges(weights: "Waveform", step_count: int, extra_edges: Array) -> Array:
    """Return the edges of `step_count` equal steps across the waveform, and the `extra_edges` inside it."""
    limits.SWITCHES.check(2 * step_count, "lower mapping.steps")
    start, stop = weights.edges[[0, -1]]
    is_inside = (start < extra_edges) & (extra_edges < stop)
    return np.union1d(np.linspace(start, stop, step_count + 1), extra_edges[is_inside])
