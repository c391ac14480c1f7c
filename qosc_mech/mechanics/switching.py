"""An apparatus whose parts are switched, and its masses kicked, from one segment of time to the next."""

from dataclasses import dataclass

import numpy as np

from qosc_mech.matrices import Array, Matrix
from qosc_mech.mechanics.apparatus import Apparatus, Engine
from qosc_mech.mechanics.forces import assemble
from qosc_mech.mechanics.integrators import ladder
from qosc_mech.mechanics.parts import Parts


@dataclass(frozen=True, eq=False)
class Setting:
    """The parts during a segment, and the kick v ← gain·x + bias that opens it. May be a stack."""

    parts: Parts
    gain: Matrix
    bias: Array

    def kicked_velocities(self, x: Array) -> Array:
        return (self.gain @ x if x.ndim == 1 else np.einsum("sij,sj->si", self.gain, x)) + self.bias


def cross(
    engine: Engine, setting: Setting, masses: Array, duration: float, kick: bool, state: Array
) -> Array:
    """The state (x, v, 1) at the end of one segment, moved by any engine."""
    x, v = np.split(state[:-1], 2)
    apparatus = Apparatus(masses, x, setting.kicked_velocities(x) if kick else v, setting.parts)
    motion = engine(apparatus, np.array([duration]))
    return np.concatenate([motion.x[0], motion.v[0], [1.0]])


def transfers(settings: Setting, masses: Array, durations: Array, kicks: Array) -> Array:
    """For a stack of segments, the matrices that kick the state (x, v, 1) and carry it across."""
    n, count = len(masses), len(durations)
    forces = assemble(settings.parts, masses, (count,))
    scaled = ladder.first_order_matrix(forces) * durations[:, None, None]
    phases = forces.top_rate * durations
    width = scaled.shape[-1]
    result = np.zeros((count, 2 * n + 1, 2 * n + 1))
    # One long pause must not cost every short segment its squarings.
    long = phases > 2 * np.median(phases) + 0.5
    for chosen in (long, ~long) if long.any() else (slice(None),):
        result[chosen, :width, :width] = ladder.change_over(scaled[chosen], phases[chosen].max())
    result += np.eye(2 * n + 1)
    by_velocity = result[:, :, n:-1] * kicks[:, None, None]
    result[:, :, :n] += by_velocity @ settings.gain
    result[:, :, -1] += np.einsum("sij,sj->si", by_velocity, settings.bias)
    result[:, :, n:-1] -= by_velocity
    return result


def chained(matrices: Array, state: Array) -> Array:
    """The state before the first matrix and after each. Pairing them keeps the loop out of Python."""
    states = np.empty((len(matrices) + 1, len(state)))
    if len(matrices) <= 16 or len(state) > 32:
        states[0] = state
        for index, matrix in enumerate(matrices):
            states[index + 1] = matrix @ states[index]
        return states
    states[::2] = chained(matrices[1::2] @ matrices[:-1:2], state)
    states[1::2] = np.einsum("sij,sj->si", matrices[::2], states[:-1:2])
    return states
