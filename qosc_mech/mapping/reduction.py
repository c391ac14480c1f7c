"""Find which components of a flow ṙ = Γr + F ever move, so that the others need no oscillator."""

import numpy as np
from scipy import sparse

from qosc_mech.mapping.flow import Flow
from qosc_mech.matrices import ROUNDING_NOISE, Array, Matrix, max_abs

# The test by derivatives takes a matrix product for each component, so larger flows get a graph search.
_MAX_SIZE_FOR_DERIVATIVES = 256


def moving_components(flows: list[Flow], start: Array) -> Array:
    """Return a mask of the components that may leave their values in `start`.

    It holds for any time-dependent linear combination of the flows. In doubt a component counts as moving.
    """
    velocities = [_velocity_above_noise(flow, start) for flow in flows]
    if len(flows) == 1 and len(start) <= _MAX_SIZE_FOR_DERIVATIVES:
        return _moving_by_derivatives(flows[0].generator, velocities[0])
    links = sum(abs(flow.generator) for flow in flows)
    return reachable(links, np.any(velocities, axis=0))


def _velocity_above_noise(flow: Flow, r: Array) -> Array:
    """Return Γr + F, with 0 for each entry that is only rounding noise beside the terms summed for it."""
    velocity = flow.velocity(r)
    term_sizes = abs(flow.generator) @ np.full(len(r), max_abs(r)) + np.abs(flow.inflow)
    return np.where(np.abs(velocity) > ROUNDING_NOISE * term_sizes, velocity, 0)


def _moving_by_derivatives(generator: Matrix, velocity: Array) -> Array:
    """Return a mask of the components that move under a constant Γ, given ṙ at t = 0.

    By the Cayley–Hamilton theorem, one of n components rests if its first n time derivatives vanish. Unlike
    a graph search, this sees the cancellations that a symmetry causes.
    """
    derivative = velocity
    is_moving = derivative != 0
    magnitudes = abs(generator)
    for _ in range(len(velocity)):
        if is_moving.all() or not derivative.any():
            break
        normalised = derivative / max_abs(derivative)  # or high derivatives would overflow
        derivative = generator @ normalised
        derivative[np.abs(derivative) <= ROUNDING_NOISE * (magnitudes @ np.abs(normalised))] = 0
        is_moving |= derivative != 0
    return is_moving


def reachable(links: Matrix, sources: Array) -> Array:
    """Return a mask of the components in the mask `sources`, and of all that they drive, directly or not.

    Component j drives component i directly if links[i, j] is not 0.
    """
    from scipy.sparse.csgraph import dijkstra

    if not sources.any():
        return sources
    graph = sparse.csr_array((links != 0).T, dtype=float)
    distances = dijkstra(graph, indices=np.flatnonzero(sources), unweighted=True, min_only=True)
    return np.isfinite(distances)
