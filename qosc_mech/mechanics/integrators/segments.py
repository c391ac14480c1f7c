"""For a schedule: one short Taylor step across each of many segments, each with its own parts."""

import math

import numpy as np

from qosc_mech import limits
from qosc_mech.matrices import Array, row_sums
from qosc_mech.mechanics import stacks
from qosc_mech.mechanics.forces import Forces
from qosc_mech.mechanics.integrators import ladder

# Radians of the fastest mode. A longer segment is left to the ladder, which squares a short step.
_LONGEST = 2.0
_INVERSE_FACTORIALS = np.array([1 / math.factorial(k) for k in range(40)])


def across(
    forces: Forces, durations: Array, x: Array, v: Array, loaded: Array, accuracy: float
) -> tuple[Array, Array]:
    """Positions and velocities at the segments' ends.

    `x` and `v` are segments × oscillators × columns, each column a start of its own, and `loaded`
    says how much of the loads each column feels.
    """
    phases = np.sqrt(row_sums(forces.stiffness).max(axis=1))
    if forces.friction is not None:
        phases += row_sums(forces.friction).max(axis=1)
    phases *= durations
    long = np.flatnonzero(~(phases <= _LONGEST))
    if len(long) == len(durations):
        return _by_ladder(forces, durations, x, v, loaded, phases.max())
    longest = float(phases[long].max(initial=0))
    phases[long], steps = 0, durations.copy()
    steps[long] = durations.min()
    phase, order = phases.max(), 3
    while phase ** (order + 1) * _INVERSE_FACTORIALS[order + 1] > accuracy:
        order += 1
    is_free = forces.friction is None and forces.load is None and x.shape[2] > 1
    ends = (_by_powers if is_free else _by_derivatives)(forces, steps[:, None, None], x, v, loaded, order)
    if len(long):
        ends[0][long], ends[1][long] = _by_ladder(
            forces[long], durations[long], x[long], v[long], loaded, longest
        )
    return ends


def _by_derivatives(
    forces: Forces, steps: Array, x: Array, v: Array, loaded: Array, order: int
) -> tuple[Array, Array]:
    count, size, columns = x.shape
    sensed = size if forces.friction is None else 2 * size
    law = stacks.empty(count, (size, sensed), size if columns > 1 else 0)
    np.multiply(forces.stiffness, steps * steps, out=law[:, :, :size])
    if forces.friction is not None:
        np.multiply(forces.friction, steps, out=law[:, :, size:])
    # The derivatives lie end to end, so that each is one product with the two before it.
    terms = stacks.empty(count, ((order + 1) * size, columns), size if columns > 1 else 0)
    terms[:, :size] = x
    np.multiply(v, steps, out=terms[:, size : 2 * size])
    for k in range(order - 1):
        following = stacks.product(
            law, terms[:, k * size : k * size + sensed], terms[:, (k + 2) * size : (k + 3) * size]
        )
        if k == 0 and forces.load is not None:
            following += forces.load[:, :, None] * (steps * steps) * loaded
    weights = np.array([_INVERSE_FACTORIALS[: order + 1], [0, *_INVERSE_FACTORIALS[:order]]])
    sums = stacks.combined(weights, terms.reshape(count, order + 1, size, columns).swapaxes(0, 1))
    return sums[0], sums[1] / steps


def _by_powers(
    forces: Forces, steps: Array, x: Array, v: Array, loaded: Array, order: int
) -> tuple[Array, Array]:
    """With no friction, the cosine and the sine are both series in K, and share its powers."""
    count, size, columns = x.shape
    degree = max(order // 2, 2)
    stored = stacks.empty(count, (size, size), size, depth=degree)
    np.multiply(forces.stiffness, steps * steps, out=stored[0])
    for k in range(1, degree):
        stacks.product(stored[k - 1], stored[0], stored[k])
    # The last is K·sine, which turns positions into velocities.
    series = np.array([_INVERSE_FACTORIALS[first::2][:degree] for first in (2, 3, 1)])
    cosine, sine, pull = stacks.combined(series, stored)
    for matrices in (cosine, sine):
        np.einsum("sii->si", matrices)[:] += 1
    sine *= steps
    pull /= steps
    if columns > size or x.strides[0]:
        return stacks.product(cosine, x) + stacks.product(sine, v), stacks.product(pull, x) + stacks.product(
            cosine, v
        )
    # Here x is the identity in every segment.
    pull += stacks.product(cosine, v)
    cosine += stacks.product(sine, v)
    return cosine, pull


def _by_ladder(
    forces: Forces, durations: Array, x: Array, v: Array, loaded: Array, phase: float
) -> tuple[Array, Array]:
    size = x.shape[1]
    loads = [] if forces.load is None else [np.broadcast_to(loaded, x[:, :1].shape)]
    friction = np.zeros((size, size)) if forces.friction is None else forces.friction
    states = np.concatenate([x, v - friction @ x, *loads], axis=1)
    limits.PHASE.check(phase, "rounding would leave no digit right, so shorten the run")
    scaled = ladder.first_order_matrix(forces) * durations[:, None, None]
    ladder.carry(states.swapaxes(1, 2), scaled.swapaxes(1, 2), phase)
    return states[:, :size], states[:, size : 2 * size] + friction @ states[:, :size]
