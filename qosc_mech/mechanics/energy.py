"""Compute the energy in an apparatus, and the power that its friction takes out.

Positions `x` and velocities `v` have the oscillators along their last axis. Any axes before it, such as
one for samples in time, carry through to the result.
"""

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.mechanics.parts import LAWS, PartGroup, Parts


def kinetic_energy(masses: Array, v: Array) -> Array:
    return v**2 @ masses / 2


def end_forces(kind: str, group: PartGroup, x: Array, v: Array) -> Array:
    """Return the force of each part of one kind on each oscillator that it joins, as … × parts × ends."""
    law = LAWS[kind]
    # A part's force is proportional to what it senses at its ends. A load is constant, so it senses 1.
    sensed = {"position": x, "velocity": v, "nothing": np.ones_like(x)}[law.senses]
    unit_forces = sensed[..., group.on] @ np.array(law.pattern, float).T
    return unit_forces * group.values[..., None]


def potential_energy(parts: Parts, x: Array) -> Array:
    """Return the potential energy of the springs, levers, anchors and loads. No other part has one."""
    energy = np.zeros(x.shape[:-1])
    for kind, group in parts.items():
        law = LAWS[kind]
        if law.senses == "velocity" or not law.is_reciprocal:
            continue
        forces = end_forces(kind, group, x, v=x)  # these parts ignore the velocities
        force_times_distance = (forces * x[..., group.on]).sum(axis=(-1, -2))
        # The energy is −F·x/2 for a force that grows with x, and −F·x for a constant load.
        energy -= force_times_distance / 2 if law.senses == "position" else force_times_distance
    return energy


def dissipated_power(parts: Parts, x: Array, v: Array) -> Array:
    """Return the power lost to friction. Parts of negative friction, which supply power, are left out."""
    power = np.zeros(x.shape[:-1])
    for kind, group in parts.items():
        if LAWS[kind].senses == "velocity":
            passive = PartGroup(group.on, np.maximum(group.values, 0))
            power -= (end_forces(kind, passive, x, v) * v[..., group.on]).sum(axis=(-1, -2))
    return power
