"""This module works out, from what can be seen of a bench of pendulums, the quantum state that it plays.

A machine here is a set of oscillators that plays a quantum model. Each swings at about one fast frequency,
the carrier, and its slowly changing amplitude stands for that of a level. All is in the model's units.
"""

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.mechanics.forces import assemble_forces
from qosc_mech.quantum import states
from qosc_mech.simulation.machine import Machine

_SAMPLE_COUNT = 241  # about a dozen for each swing of a usual run


def sample_times(machine: Machine) -> Array:
    """Return evenly spaced times over the whole run, at which the swings are plotted and checked."""
    return np.linspace(0, machine.setup.mapped_model.cycle_length, _SAMPLE_COUNT)


def held_frequencies(machine: Machine, times: Array) -> Array:
    """Return the angular frequency of each oscillator while the others are held, as times × oscillators."""
    size = machine.apparatus.size
    stack = times.shape if machine.programme.varies else ()
    stiffness = assemble_forces(machine.programme.parts_at(times), np.ones(size), stack).stiffness
    diagonal = np.diagonal(stiffness, axis1=-2, axis2=-1)
    return np.broadcast_to(np.sqrt(np.abs(diagonal)), (len(times), size))


def swing_amplitudes(machine: Machine, motion: Motion, times: Array) -> Array:
    """Return how far each oscillator swings to either side, √(x² + (v/ω)²), as times × oscillators."""
    return np.hypot(motion.x, motion.v / held_frequencies(machine, times))


def populations_by_eye(machine: Machine, motion: Motion, times: Array) -> Array:
    """Estimate the populations from the swings alone, as times × oscillators.

    An oscillator's action is in proportion to its frequency times its squared amplitude. The estimate is its
    share of the total action.
    """
    actions = swing_amplitudes(machine, motion, times) ** 2 * held_frequencies(machine, times)
    return actions / actions.sum(axis=1, keepdims=True)


def error_by_eye(machine: Machine) -> float:
    """Run the machine, and return the most by which `populations_by_eye` differs from the full read-out.

    The machine must have one oscillator for each level.
    """
    times = sample_times(machine)
    mapping = machine.setup.mapping
    motion = machine.run(times)[0]
    levels = np.array([mapping.level_of(oscillator) for oscillator in range(mapping.size)])
    populations = states.populations(mapping.read_states(motion, times))[:, levels]
    return float(np.abs(populations_by_eye(machine, motion, times) - populations).max())


def read_out_matrices(machine: Machine) -> tuple[Array, Array]:
    """Return the matrices A and B, levels × oscillators, for which ψ = A·x + B·v, up to a global phase.

    The model must be constant. The phase is chosen to make the largest entry of A real and positive.
    """
    # Read by hand, the state is divided by its norm, which would make the read-out nonlinear.
    mapping = machine.setup.with_request(is_operated_by_hand=False).mapping

    # Reading a unit position or velocity of each oscillator, all at time 0, gives the matrices' columns.
    identity = np.eye(mapping.size)
    zeros = np.zeros_like(identity)
    times = np.zeros(mapping.size)
    by_position = mapping.read_states(Motion(identity, zeros), times).T
    by_velocity = mapping.read_states(Motion(zeros, identity), times).T

    largest = by_position.flat[np.abs(by_position).argmax()]
    return by_position * abs(largest) / largest, by_velocity * abs(largest) / largest
