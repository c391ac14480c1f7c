"""A time-dependent model as a schedule of constant ones.

A step is a few constant segments, whose weights have the same first moments in time as the drive's. One
segment is of second order, and two are the commutator-free Magnus step of fourth. Three are of sixth
order in all that is linear in the drive, and of fourth in the rest. No more can be had without segments
in which the model runs backwards, and friction with it.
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
    nodes: Array  # where in a step the weights are sampled
    mixtures: Array  # segments × nodes: each segment holds this mixture of the samples
    shares: Array  # of the step, for each segment


@cache
def rule_of(segments: int) -> SegmentRule:
    """The segments meet at Lobatto's points, and the weights are sampled at Gauss's."""
    ends = np.concatenate([[-1], legendre.legroots(legendre.legder(np.eye(segments + 1)[-1])), [1]])
    nodes, weights = legendre.leggauss(segments)
    powers = np.arange(segments)[:, None]
    moments = np.diff(ends ** (powers + 1) / (powers + 1))
    return SegmentRule((nodes + 1) / 2, np.linalg.solve(moments, weights * nodes**powers), np.diff(ends) / 2)


class SchemeOrder(NamedTuple):
    fixed: int  # segments in each of the steps that a user has fixed
    planned: int
    error_constant: float


ORDERS = {2: SchemeOrder(1, 1, 1 / 12), 4: SchemeOrder(2, 3, 1 / 10_000)}


def course(weights: "Waveform", edges: Array, rule: SegmentRule, accuracy: float) -> TimeSteps:
    def settings(starts: Array, lengths: Array) -> Array:
        sampled = weights.within(starts, lengths, rule.nodes)
        # From the first sample, so that a constant weight is held to the last digit.
        first = sampled[:, :1]
        return (first + rule.mixtures @ (sampled - first))[:, :, None]

    # A step may span several pieces, if the user fixed the steps.
    changes = np.concatenate([[0], np.cumsum(weights.varies + np.append(False, weights.leaps.any(axis=1)))])
    first = np.searchsorted(weights.edges, edges[:-1], "right") - 1
    after = np.searchsorted(weights.edges, edges[1:])
    varies = weights.varies[first] | (changes[after] > changes[first + 1])
    opens = varies | np.append(edges[0] > 0, varies[:-1] | (changes[first[1:] + 1] > changes[after[:-1]]))
    # Resetting the velocities where nothing switches would hide the growth of errors.
    return TimeSteps(
        edges, opens, varies, rule.shares, settings, weights, accuracy, is_stepped=bool(varies.any())
    )


def even_edges(weights: "Waveform", steps: int, windows: Array) -> Array:
    limits.SWITCHES.check(2 * steps, "lower mapping.steps")
    start, stop = weights.edges[[0, -1]]
    return np.union1d(np.linspace(start, stop, steps + 1), windows[(start < windows) & (windows < stop)])
