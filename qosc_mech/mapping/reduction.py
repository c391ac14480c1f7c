"""Which components of a flow ever move."""

import numpy as np
from scipy import sparse

from qosc_mech.mapping.flow import Flow
from qosc_mech.matrices import ROUNDING_NOISE, Array, Matrix, max_abs

_LARGEST_FOR_DERIVATIVES = 256


def moving_components(flows: list[Flow], start: Array) -> Array:
    """A mask, for any time-dependent mixture of the flows. In doubt a component counts as moving."""
    velocities = [_velocity(flow, start) for flow in flows]
    if len(flows) == 1 and len(start) <= _LARGEST_FOR_DERIVATIVES:
        return _by_derivatives(flows[0].generator, velocities[0])
    return reachable(sum(abs(flow.generator) for flow in flows), np.any(velocities, axis=0))


def _velocity(flow: Flow, r: Array) -> Array:
    velocity = flow.velocity(r)
    felt = abs(flow.generator) @ np.full(len(r), max_abs(r)) + np.abs(flow.inflow)
    return np.where(np.abs(velocity) > ROUNDING_NOISE * felt, velocity, 0)


def _by_derivatives(generator: Matrix, derivative: Array) -> Array:
    """A component rests if its first n derivatives vanish. Unlike a search, this sees symmetries."""
    moving = derivative != 0
    magnitudes = abs(generator)
    for _ in range(len(derivative)):
        if moving.all() or not derivative.any():
            break
        unit = derivative / max_abs(derivative)
        derivative = generator @ unit
        derivative[np.abs(derivative) <= ROUNDING_NOISE * (magnitudes @ np.abs(unit))] = 0
        moving |= derivative != 0
    return moving


def reachable(generator: Matrix, sources: Array) -> Array:
    """A mask of the sources and of everything that they feed, directly or not."""
    from scipy.sparse.csgraph import dijkstra

    if not sources.any():
        return sources
    feeds = sparse.csr_array((generator != 0).T, dtype=float)
    return np.isfinite(dijkstra(feeds, indices=np.flatnonzero(sources), unweighted=True, min_only=True))
