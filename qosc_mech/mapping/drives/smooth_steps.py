"""The steps of a smooth programme: so short that every part is a polynomial across each."""

from collections.abc import Callable

import numpy as np

from qosc_mech import limits, progress
from qosc_mech.mapping.waveforms.waveform import Waveform, halved
from qosc_mech.matrices import Array
from qosc_mech.mechanics.alteration import weak_coupling_removal
from qosc_mech.mechanics.engine import chebyshev_fit_matrix, chebyshev_nodes
from qosc_mech.mechanics.stepping import TimeSteps
from qosc_mech.mechanics.varying import VaryingProgramme

_NODES = 13
_PRECISION = 2e-13
_MOST_HALVINGS = 6  # a piece is a polynomial already, so only rounding can be left after these
_RADIANS_A_STEP = 6.0
_MOST_SHORT_STEPS = 20_000
_BATCH_ENTRIES = 2**21


def course(dials: Waveform, strengths: Callable[[Array], Array], rates: Array, kicked: Array) -> TimeSteps:
    """`rates` bound the motion on each piece of the dials, and `kicked` marks the inner edges with a kick."""
    phases = rates * dials.widths * dials.varies
    counts = np.maximum(np.ceil(phases / max(_RADIANS_A_STEP, phases.sum() / _MOST_SHORT_STEPS)), 1)
    places = np.concatenate([[0], np.cumsum(counts)])
    edges = np.unique(np.interp(np.arange(places[-1] + 1), places, dials.edges))
    left = edges[:-1]
    right = edges[1:]
    found = [edges]
    for _ in range(_MOST_HALVINGS):
        limits.SMOOTH_STEPS.check(sum(map(len, found)), "shorten the run, or use a rotating frame")
        rough = _are_rough(dials, strengths, left, right)
        left, right = halved(left[rough], right[rough])
        found.append(left[1::2])
    edges = np.unique(np.concatenate(found))

    def settings(starts: Array, lengths: Array) -> Array:
        return dials.within(starts, lengths, chebyshev_nodes(_NODES))[:, None]

    opens = np.isin(edges[:-1], dials.edges[1:-1][kicked])
    return TimeSteps(edges, opens, np.zeros(len(opens), bool), np.ones(1), settings, dials)


def _are_rough(dials: Waveform, strengths: Callable[[Array], Array], left: Array, right: Array) -> Array:
    rough = np.zeros(len(left), bool)
    width = strengths(dials(dials.edges[:1])).size
    length = max(1, _BATCH_ENTRIES // (_NODES * width))
    for first in range(0, len(left), length):
        progress.report("Planning the programme", first / len(left))
        own = slice(first, first + length)
        settings = dials.within(left[own], right[own] - left[own], chebyshev_nodes(_NODES))
        values = strengths(settings.reshape(-1, settings.shape[2])).reshape(len(settings), _NODES, width)
        tails = np.abs(chebyshev_fit_matrix(_NODES)[-2:] @ (values - values[:, :1])).max(axis=1)
        sizes = np.abs(values).max(axis=1)
        rough[own] = (tails > _PRECISION * (sizes + sizes.max(axis=0) / 100)).any(axis=1)
    return rough


def dropping(programme: VaryingProgramme, drop: float) -> VaryingProgramme:
    """A coupling is judged at its strongest, since one that came and went would not be smooth."""
    return programme.altered(weak_coupling_removal(programme.strongest_parts, drop)) if drop else programme
