"""The energy in an apparatus, and the power that its parts take out or put in."""

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.mechanics.parts import LAWS, PartGroup, Parts


def kinetic_energy(masses: Array, v: Array) -> Array:
    return v**2 @ masses / 2


def end_forces(kind: str, group: PartGroup, x: Array, v: Array) -> Array:
    """The force of each part on each of its ends: … × parts × ends."""
    law = LAWS[kind]
    sensed = {"position": x, "velocity": v, "nothing": np.ones_like(x)}[law.senses]
    return sensed[..., group.on] @ np.array(law.pattern, float).T * group.values[..., None]


def potential_energy(parts: Parts, x: Array) -> Array:
    """The potential energy of springs, levers, anchors and loads."""
    total = np.zeros(x.shape[:-1])
    for kind, group in parts.items():
        law = LAWS[kind]
        if law.senses != "velocity" and law.is_reciprocal:
            work = (end_forces(kind, group, x, x) * x[..., group.on]).sum(axis=(-1, -2))
            total -= work / 2 if law.senses == "position" else work
    return total


def dissipated_power(parts: Parts, x: Array, v: Array) -> Array:
    """The power lost in the friction parts that need no supply."""
    total = np.zeros(x.shape[:-1])
    for kind, group in parts.items():
        if LAWS[kind].senses == "velocity":
            passive = PartGroup(group.on, np.maximum(group.values, 0))
            total -= (end_forces(kind, passive, x, v) * v[..., group.on]).sum(axis=(-1, -2))
    return total
