"""Choosing the steps of a schedule, so that the run meets its tolerance."""

import math

import numpy as np

from qosc_mech.mapping import schedule
from qosc_mech.mapping.mapper import Mapping
from qosc_mech.matrices import Array, largest
from qosc_mech.simulation.driven import Follower, Plan

_KEPT_ENTRIES = 2**21
# An error in the positions can be twice as large in ρ, and its estimate is not exact.
_SHARE_OF_TOLERANCE = 0.35


def plan_schedule(
    mapping: Mapping, start: float, stop: float, state: Array, tolerance: float, cells: int
) -> Plan:
    """Refine a first mesh until two runs of the apparatus agree; the exact solution has no say."""
    order, size = mapping.choices.order, mapping.size
    mesh = schedule.first_mesh(mapping, start, stop, tolerance, cells)
    if mapping.choices.steps is not None or not mesh.varies.any():
        return Plan(mesh.edges)
    follower = Follower(mapping.steady_twin, np.ones(size), tolerance)
    # A few hundred checkpoints see any error that lasts, in bounded memory.
    stride = 1 + len(mesh.varies) // min(512, 1 + _KEPT_ENTRIES // size)
    checkpoints = np.arange(len(mesh.varies), 0, -stride)[::-1]

    def attempt(factor: int) -> tuple[Plan, Array]:
        edges, places = mesh.refined(factor)
        keeps_all = len(edges) * size <= _KEPT_ENTRIES
        trail = follower.follow(edges, state, np.arange(len(edges)) if keeps_all else places[checkpoints])
        x = trail.states[places[checkpoints] if keeps_all else slice(None), :size]
        return Plan(edges, trail if keeps_all and follower.mapping is mapping else None), x

    # Errors can cancel at the checkpoints and not between them, so each step must also be good alone.
    factor = max(3, math.ceil((mesh.step_error / 8 / tolerance) ** (1 / order)))
    coarse, coarse_factor, last_error = attempt(1)[1], 1, math.inf
    while True:
        plan, fine = attempt(factor)
        error = largest(fine - coarse) / ((factor / coarse_factor) ** order - 1)
        # An error that has stopped falling is rounding, which more steps would only add to.
        at_rounding = last_error / 2 < error < 1e-11 * largest(fine) or error < 1e-15 * largest(fine)
        if not error > _SHARE_OF_TOLERANCE * tolerance or at_rounding:
            return plan
        growth = min(16, max(1.3, (1.5 * error / (_SHARE_OF_TOLERANCE * tolerance)) ** (1 / order)))
        coarse, coarse_factor, factor, last_error = fine, factor, math.ceil(factor * growth), error
