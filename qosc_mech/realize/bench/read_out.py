"""From what can be seen of a bench to populations."""

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.mechanics.forces import assemble_forces
from qosc_mech.quantum import states
from qosc_mech.simulation.machine import Machine

MOMENTS = 241


def own_rates(machine: Machine, times: Array) -> Array:
    """Of each oscillator while the others are held: times × oscillators."""
    parts = machine.programme.parts_at(times)
    size = machine.apparatus.size
    stack = times.shape if machine.programme.varies else ()
    diagonal = np.diagonal(assemble_forces(parts, np.ones(size), stack).stiffness, axis1=-2, axis2=-1)
    return np.broadcast_to(np.sqrt(np.abs(diagonal)), (len(times), size))


def swings(machine: Machine, motion: Motion, times: Array) -> Array:
    """How far each would go to either side, if it went on as it moves now."""
    return np.hypot(motion.x, motion.v / own_rates(machine, times))


def shares(machine: Machine, motion: Motion, times: Array) -> Array:
    """Each swing squared, times its frequency, as a part of the total."""
    actions = swings(machine, motion, times) ** 2 * own_rates(machine, times)
    return actions / actions.sum(axis=1, keepdims=True)


def error_by_eye(machine: Machine) -> float:
    """Of taking those shares for populations, on a machine with a mass for each level."""
    times = np.linspace(0, machine.setup.mapped_model.cycle_length, MOMENTS)
    mapping = machine.setup.mapping
    motion = machine.run(times)[0]
    levels = np.array(list(map(mapping.level_of, range(mapping.size))))
    return float(
        np.abs(
            shares(machine, motion, times) - states.populations(mapping.read_states(motion, times))[:, levels]
        ).max()
    )


def read_out(machine: Machine) -> tuple[Array, Array]:
    """For a constant model: ψ is the first times the positions plus the second times the velocities."""
    mapping = machine.setup.with_request(is_operated_by_hand=False).mapping
    unit = np.eye(mapping.size)
    start = np.zeros(mapping.size)
    by_position, by_velocity = (
        mapping.read_states(Motion(x, v), start).T for x, v in ((unit, 0 * unit), (0 * unit, unit))
    )
    leading = by_position.flat[np.abs(by_position).argmax()]
    return by_position * abs(leading) / leading, by_velocity * abs(leading) / leading
