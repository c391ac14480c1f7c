"""An apparatus whose parts are switched, and its masses kicked, from one segment of time to the next."""

from dataclasses import dataclass

import numpy as np

from qosc_mech.matrices import Array, Matrix
from qosc_mech.mechanics import stacks
from qosc_mech.mechanics.apparatus import Apparatus, Engine
from qosc_mech.mechanics.forces import assemble
from qosc_mech.mechanics.integrators import segments
from qosc_mech.mechanics.parts import Parts


@dataclass(frozen=True, eq=False)
class Setting:
    """The parts during a segment, and the kick v ← gain·x + bias that opens it. May be a stack."""

    parts: Parts
    gain: Matrix
    bias: Array

    def kicked_velocities(self, x: Array) -> Array:
        return (self.gain @ x if x.ndim == 1 else stacks.applied(self.gain, x)) + self.bias


def cross(
    engine: Engine, setting: Setting, masses: Array, duration: float, kick: bool, state: Array
) -> Array:
    """The state (x, v, 1) at the end of one segment, moved by any engine."""
    x, v = np.split(state[:-1], 2)
    apparatus = Apparatus(masses, x, setting.kicked_velocities(x) if kick else v, setting.parts)
    motion = engine(apparatus, np.array([duration]))
    return np.concatenate([motion.x[0], motion.v[0], [1.0]])


def side_by_side(
    settings: Setting, masses: Array, durations: Array, kicks: Array, states: Array, accuracy: float
) -> Array:
    """Carry each state across segments of its own. The stack is ordered as `kicks`: segments × states."""
    size, count = len(masses), len(states)
    forces = assemble(settings.parts, masses, (kicks.size,))
    x, v = states[:, :size, None], states[:, size:-1, None]
    for index, kicked in enumerate(kicks):
        own = slice(index * count, (index + 1) * count)
        v = np.where(
            kicked[:, None, None], stacks.product(settings.gain[own], x) + settings.bias[own, :, None], v
        )
        x, v = segments.across(forces[own], durations, x, v, np.ones(1), accuracy)
    return np.hstack([x[:, :, 0], v[:, :, 0], states[:, -1:]])


def in_turn(
    settings: Setting, masses: Array, durations: Array, kicks: Array, state: Array, accuracy: float
) -> Array:
    """For a stack of segments that follow each other: the state before the first, and after each."""
    size, count = len(masses), len(durations)
    forces = assemble(settings.parts, masses, (count,))
    # A kick forgets the velocities, and without loads the constant 1 does nothing, so neither is carried.
    coasts, is_loaded = not kicks.all(), forces.load is not None or bool(settings.bias.any())
    width = size * (1 + coasts) + is_loaded
    unit = np.eye(width)
    x, v = np.broadcast_to(unit[:size], (count, size, width)), settings.gain
    if width > size:
        v = stacks.empty(count, (size, width), size)
        v[:, :, :size], v[:, :, size:] = settings.gain, 0
        if is_loaded:
            v[:, :, -1] = settings.bias
        v[~kicks] = unit[size : 2 * size] if coasts else 0
    x, v = segments.across(forces, durations, x, v, unit[-1] * is_loaded, accuracy)
    transfers = x
    if width > size:
        transfers = stacks.empty(count, (width, width), size)
        transfers[:, :size], transfers[:, size:] = x, 0
        if coasts:
            transfers[:, size : 2 * size] = v
        transfers[:, -1, -1] += is_loaded
    carried = stacks.chained(transfers, np.append(state[: width - is_loaded], [1.0] * is_loaded))
    states = np.empty((2 * size + 1, count + 1)).T
    states[0], states[1:, :size], states[1:, -1] = state, carried[1:, :size], 1
    states[1:, size:-1] = stacks.applied(v, carried[:-1])
    return states
