"""Choose the time steps of a smooth programme, in which the parts of the apparatus vary continuously.

The parts are set by coefficients, which are given as a waveform: polynomials on pieces of time. The steps
are made so short that a polynomial through a few Chebyshev nodes fits every part's strength across each.
"""

from collections.abc import Callable

import numpy as np

from qosc_mech import limits, progress
from qosc_mech.mapping.waveforms.waveform import Waveform, halve_intervals
from qosc_mech.matrices import Array
from qosc_mech.mechanics.alteration import weak_coupling_removal
from qosc_mech.mechanics.engine import chebyshev_fit_matrix, chebyshev_nodes
from qosc_mech.mechanics.stepping import TimeSteps
from qosc_mech.mechanics.varying import VaryingProgramme

_NODE_COUNT = 13  # more nodes would allow longer steps, at more cost for each
_RELATIVE_PRECISION = 2e-13  # about a thousand roundings, so that noise does not pass for a misfit
_MAX_HALVINGS = 6  # a piece is a polynomial already, so only rounding can be left after these
# A step spans about one period of the fastest motion, unless that would make too many steps.
_RADIANS_PER_STEP = 6.0
_MAX_INITIAL_STEPS = 20_000
_BATCH_ENTRIES = 2**21  # bounds the memory that is used at once


def smooth_time_steps(
    coefficients: Waveform, strengths: Callable[[Array], Array], rate_bounds: Array, has_kick: Array
) -> TimeSteps:
    """Return steps, of one segment each, across which the strengths of the parts are polynomials.

    `strengths` turns rows of coefficients into rows of the numbers that must be fitted. `rate_bounds` has
    the fastest motion, in radians per unit of time, on each piece of the coefficients. `has_kick` marks the
    edges between pieces at which the parts switch and the velocities are reset.
    """
    edges = _initial_edges(coefficients, rate_bounds)
    edge_batches = [edges]
    left, right = edges[:-1], edges[1:]
    for _ in range(_MAX_HALVINGS):
        limits.SMOOTH_STEPS.check(sum(map(len, edge_batches)), "shorten the run, or use a rotating frame")
        is_unresolved = _find_unresolved_steps(coefficients, strengths, left, right)
        left, right = halve_intervals(left[is_unresolved], right[is_unresolved])
        midpoints = left[1::2]
        edge_batches.append(midpoints)
    edges = np.unique(np.concatenate(edge_batches))

    def segment_coefficients(starts: Array, lengths: Array) -> Array:
        """Return the coefficients across the given steps, as steps × 1 segment × nodes × coefficients."""
        return coefficients.at_step_fractions(starts, lengths, chebyshev_nodes(_NODE_COUNT))[:, None]

    kick_times = coefficients.edges[1:-1][has_kick]
    return TimeSteps(
        edges=edges,
        opens_with_switch=np.isin(edges[:-1], kick_times),
        switches_each_segment=np.zeros(len(edges) - 1, bool),
        segment_fractions=np.ones(1),
        segment_coefficients=segment_coefficients,
        coefficients_at=coefficients,
    )


def _initial_edges(coefficients: Waveform, rate_bounds: Array) -> Array:
    """Cut each varying piece into equal steps of a few radians of its fastest motion, and return the edges.

    A piece with constant coefficients stays one step, however long it is.
    """
    phases = rate_bounds * coefficients.widths * coefficients.varies
    phase_per_step = max(_RADIANS_PER_STEP, phases.sum() / _MAX_INITIAL_STEPS)
    step_counts = np.maximum(np.ceil(phases / phase_per_step), 1)
    steps_before = np.concatenate([[0], np.cumsum(step_counts)])
    return np.unique(np.interp(np.arange(steps_before[-1] + 1), steps_before, coefficients.edges))


def _find_unresolved_steps(
    coefficients: Waveform, strengths: Callable[[Array], Array], left: Array, right: Array
) -> Array:
    """Mark the steps, from `left` to `right`, across which some strength is not yet a polynomial.

    That shows in the last two terms of its Chebyshev series. They are judged against the strength's size in
    the step plus 1% of its peak in the batch, so that the faint tail of a pulse is not cut for ever.
    """
    is_unresolved = np.zeros(len(left), bool)
    strength_count = strengths(coefficients(coefficients.edges[:1])).size
    batch_length = max(1, _BATCH_ENTRIES // (_NODE_COUNT * strength_count))
    for first in range(0, len(left), batch_length):
        progress.report("Planning the programme", first / len(left))
        batch = slice(first, first + batch_length)
        lengths = right[batch] - left[batch]
        at_nodes = coefficients.at_step_fractions(left[batch], lengths, chebyshev_nodes(_NODE_COUNT))
        values = strengths(at_nodes.reshape(-1, at_nodes.shape[2]))
        values = values.reshape(len(lengths), _NODE_COUNT, strength_count)

        last_terms = np.abs(chebyshev_fit_matrix(_NODE_COUNT)[-2:] @ (values - values[:, :1])).max(axis=1)
        sizes = np.abs(values).max(axis=1)  # steps × strengths
        allowed = _RELATIVE_PRECISION * (sizes + sizes.max(axis=0) / 100)
        is_unresolved[batch] = (last_terms > allowed).any(axis=1)
    return is_unresolved


def without_weak_couplings(programme: VaryingProgramme, drop: float) -> VaryingProgramme:
    """Return the programme without the couplings that stay below `drop` times the strongest.

    A coupling is judged at its strongest over the run, since one that came and went would not be smooth.
    """
    if not drop:
        return programme
    return programme.altered(weak_coupling_removal(programme.strongest_parts, drop))
