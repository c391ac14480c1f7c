"""Many builds of a bench at once, for trials: the same torques as in pymunk, by Runge-Kutta steps."""

import math
from collections.abc import Callable

import numpy as np

from qosc_mech import progress
from qosc_mech.matrices import Array
from qosc_mech.mechanics.bench.bodies import BenchBodies

_RADIANS_A_STEP = 0.2


def steps_of(bodies: BenchBodies, times: Array) -> Array:
    """In each interval before a time, in seconds."""
    fastest = math.sqrt(np.abs(bodies.stiffness).sum(axis=-1).max())
    return np.ceil(np.diff(times, prepend=0.0) * fastest / _RADIANS_A_STEP).astype(int)


def swing(
    bodies: BenchBodies,
    frictions: tuple[Array, Array],
    angles: Array,
    times: Array,
    servos: Callable[[Array], Array] | None,
) -> tuple[Array, Array]:
    """Angles and rates after a release, builds × times × rods. `servos` gives torques per radian."""
    viscous, dry = frictions
    counts = steps_of(bodies, times)
    places = np.append(0, np.cumsum(counts))
    moments = np.interp(np.arange(2 * places[-1] + 1) / 2, places, np.append(0, times))
    gains = None if servos is None else servos(moments)

    def slope(state: Array, moment: int) -> Array:
        torques = bodies.torques(state[0]) - viscous * state[1] - dry * np.sign(state[1])
        if gains is not None:
            torques += (state[0] - bodies.rest_angles) @ gains[moment].T
        return np.array([state[1], torques / bodies.inertias])

    state = np.array([angles, 0 * angles])
    found = np.full((2, len(angles), len(times), angles.shape[1]), np.nan)
    for sample in range(len(times)):
        progress.report("Swinging", sample / len(times))
        for at in range(2 * places[sample], 2 * places[sample + 1], 2):
            step = moments[at + 2] - moments[at]
            first = slope(state, at)
            second = slope(state + step / 2 * first, at + 1)
            third = slope(state + step / 2 * second, at + 1)
            state = state + step / 6 * (first + 2 * (second + third) + slope(state + step * third, at + 2))
        found[:, :, sample] = state
    return found[0], found[1]
