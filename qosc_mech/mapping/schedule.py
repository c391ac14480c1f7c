"""A time-dependent model as a schedule of constant ones.

Second order holds each step at its midpoint. Fourth order is the commutator-free Magnus step, whose
two exponentials are two constant segments, so it is still a schedule of springs.
"""

import math
from dataclasses import dataclass

import numpy as np

from qosc_mech import limits
from qosc_mech.mapping.mapper import Mapping
from qosc_mech.matrices import Array, largest, norm
from qosc_mech.quantum import checks, signals


@dataclass(frozen=True)
class Rule:
    nodes: tuple[float, ...]  # where in a step the signals are sampled
    lean: tuple[float, ...]  # each segment holds their mean plus this much of their rise
    error_constant: float


_GAUSS = math.sqrt(3) / 6
RULES = {
    2: Rule((0.5,), (0.0,), 1 / 12),
    4: Rule((0.5 - _GAUSS, 0.5 + _GAUSS), (-2 * _GAUSS, 2 * _GAUSS), 1 / 720),
}

SURVEY_CELLS = 256
# The error estimate ignores cancellation, so the first steps are this much longer than it asks.
_OPTIMISM = 12
_GROWTH = 0.4  # how much longer than its neighbour a step may be


def segment_weights(mapping: Mapping, starts: Array, stops: Array) -> Array:
    """The weights held in the segments of each step: steps × segments × channels."""
    rule = RULES[mapping.choices.order]
    times = starts[:, None] + (stops - starts)[:, None] * np.array(rule.nodes)
    sampled = mapping.weights(times.ravel()).reshape(*times.shape, -1)
    first, last = sampled[:, :1], sampled[:, -1:]
    return (first + last) / 2 + (last - first) * np.array(rule.lean)[:, None]


@dataclass(frozen=True, eq=False)
class Mesh:
    edges: Array
    varies: Array  # for each step, whether anything changes during it
    step_error: float = 0.0  # a bound on the error of one step

    def refined(self, factor: int) -> tuple[Array, Array]:
        """The edges with each varying step cut in `factor`, and where the old edges are among them."""
        limits.SWITCHES.check(
            2 * factor * len(self.varies), "shorten the run, raise run.tolerance, or use a rotating frame"
        )
        places = np.concatenate([[0], np.cumsum(np.where(self.varies, factor, 1))])
        return np.interp(np.arange(places[-1] + 1), places, self.edges), places


def first_mesh(mapping: Mapping, start: float, stop: float, tolerance: float, cells: int) -> Mesh:
    """Steps that are short where the signals change fast. They are too long, and there to be cut."""
    model, order = mapping.model, mapping.choices.order
    strengths = np.zeros(len(model.signals))
    for channel, flow in zip(mapping.channels, mapping.flows[1:], strict=True):
        strengths[channel.signal] += norm(flow.generator) + largest(flow.inflow)
    span = signals.window_edges(model.signals, start, stop)
    survey = signals.survey(model.signals, list(strengths), span, cells, tolerance * 1e-5)
    if model.hermitian:
        checks.require_hermitian_drives(model.drives, (survey.edges[1:] + survey.edges[:-1]) / 2)
    if mapping.choices.steps is not None:
        limits.SWITCHES.check(2 * mapping.choices.steps, "lower mapping.steps")
        edges = np.union1d(np.linspace(start, stop, mapping.choices.steps + 1), span)
        return Mesh(edges, np.ones(len(edges) - 1, bool))

    # The error of a step is about the error constant times (roughness·step)^(order + 1).
    length = stop - start
    phases = norm(mapping.flows[0].generator) * length + survey.derivatives[0]
    terms = [survey.derivatives[j] * phases ** (order - j) for j in range(1, order + 1)]
    roughness = np.sum(terms, axis=0) ** (1 / (order + 1)) / length
    total = float(roughness @ np.diff(survey.edges))
    reach = (
        min(1.5, _OPTIMISM * (tolerance / RULES[order].error_constant / total) ** (1 / order))
        if total
        else 1.0
    )
    wanted = reach / np.maximum(roughness, reach / length)
    counts = _step_counts(survey.edges, np.fmin(wanted, _resolving_steps(survey, tolerance)))
    limits.SWITCHES.check(2 * counts[-1], "shorten the run, raise run.tolerance, or use a rotating frame")

    changing = np.concatenate([[0], np.cumsum(roughness > 0)])
    pieces = []
    for first, last in zip(
        *(np.searchsorted(survey.edges, ends) for ends in (span[:-1], span[1:])), strict=True
    ):
        steps = math.ceil(counts[last] - counts[first]) if changing[last] > changing[first] else 1
        pieces.append(
            np.interp(np.linspace(counts[first], counts[last], steps + 1)[1:-1], counts, survey.edges)
        )
    edges = np.unique(np.concatenate([span, *pieces]))
    before = changing[np.searchsorted(survey.edges, edges[:-1], side="right") - 1]
    varies = changing[np.searchsorted(survey.edges, edges[1:])] > before
    return Mesh(edges, varies, RULES[order].error_constant * reach ** (order + 1))


def _resolving_steps(survey: signals.Survey, tolerance: float) -> Array:
    """A weak, narrow feature passes the error estimate unseen unless the steps resolve its shape."""
    _, first, second, third, fourth = survey.derivatives
    with np.errstate(all="ignore"):
        width = np.sqrt(np.fmax(first / third, second / fourth))
        share = np.maximum(2 * width, tolerance / 20 / (first * width + second * width**2))
    return share * (survey.edges[-1] - survey.edges[0])


def _step_counts(edges: Array, wanted: Array) -> Array:
    """How many steps lie before each edge, when steps of the wanted lengths may only grow gradually."""
    lengths = np.minimum(np.append(wanted, math.inf), np.append(math.inf, wanted))
    slope = _GROWTH * edges
    rising = np.minimum.accumulate(lengths - slope) + slope
    falling = np.minimum.accumulate((lengths + slope)[::-1])[::-1] - slope
    lengths = np.maximum(np.minimum(rising, falling), 4 * np.spacing(edges[-1]))
    return np.concatenate([[0], np.cumsum(np.diff(edges) / np.sqrt(lengths[1:] * lengths[:-1]))])
