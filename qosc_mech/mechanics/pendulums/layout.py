"""This module sizes ideal rods, bobs and springs in SI units, whose small swings follow a linear apparatus.

The pivots stand in a row, and each rod is centred on its pivot. A positive angle moves whatever is below the
pivot to the right. Each kind of part of the apparatus has its own counterpart:

- An anchor, which ties a mass to the ground, becomes gravity on the bob.
- A spring, which acts on the difference of two positions, becomes a level spring between two rods.
- A lever, which acts on their sum, becomes two springs in an X, each from below one pivot to above the other.
- Any other part becomes an actuator, which applies torques worked out from the measured angles and rates.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array
from qosc_mech.mechanics.bench.dimensions import GRAVITY
from qosc_mech.mechanics.parts import Parts, each_part
from qosc_mech.mechanics.pendulums.scales import BOB_MASS, PendulumScales


class PendulumRod(NamedTuple):
    """A PendulumRod is a uniform rod, centred on its pivot, with a point mass for a bob."""

    pivot: float  # m along the row
    bob_depth: float  # m below the pivot, or above it if negative
    bob_mass: float  # kg
    rod_mass: float  # kg


class PendulumSpring(NamedTuple):
    """A PendulumSpring is a spring between points on two rods. It is unstretched while they hang straight."""

    kind: str  # the part that it stands for: "spring", or "lever" if it is one of a crossed pair
    on: tuple[int, int]  # the index of the left rod, then of the right
    depths: tuple[float, float]  # m below each of their pivots
    stiffness: float  # N/m
    rest_length: float  # m


@dataclass(frozen=True)
class PendulumLayout:
    """A PendulumLayout holds the hardware that stands for one setting of an apparatus's parts."""

    rods: list[PendulumRod]
    springs: list[PendulumSpring]
    actuators: Parts  # still in the model's units


def lay_out_pendulums(parts: Parts, masses: Array, scales: PendulumScales) -> PendulumLayout:
    """Return the rods, springs and actuators that stand for these parts and masses at the given scales."""
    torque_unit = scales.inertia / scales.seconds_per_unit**2  # N·m/rad for each unit of stiffness
    anchors = np.zeros(len(masses))
    if "anchor" in parts:
        np.add.at(anchors, parts["anchor"].on[:, 0], parts["anchor"].values)
    rods = [
        _lay_out_rod(index, len(masses), float(mass), float(anchors[index] * torque_unit), scales)
        for index, mass in enumerate(masses)
    ]

    springs = []
    for part in each_part({kind: parts[kind] for kind in ("spring", "lever") if kind in parts}):
        on = min(part.on), max(part.on)
        depth = scales.attachment_depths.get(on, 0.5) * scales.rod_half_length
        gap = rods[on[1]].pivot - rods[on[0]].pivot
        coupling = part.value * torque_unit
        if part.kind == "spring":
            springs.append(PendulumSpring("spring", on, (depth, depth), coupling / depth**2, gap))
        else:
            springs += _crossed_pair(on, depth, gap, coupling)

    actuators = {kind: group for kind, group in parts.items() if kind not in {"anchor", "spring", "lever"}}
    return PendulumLayout(rods, springs, actuators)


def _crossed_pair(on: tuple[int, int], depth: float, gap: float, coupling: float) -> list[PendulumSpring]:
    """Return the two springs of a lever of `coupling` N·m/rad, between rods whose pivots are `gap` apart.

    One slanted spring would pull unequally in a swing to the left and one to the right, an error of first
    order in the swing. Two that cross cancel it. Each acts with the squared cosine of its slant.
    """
    length = math.hypot(gap, 2 * depth)
    moment_arm = depth * gap / length
    stiffness = coupling / 2 / moment_arm**2
    return [
        PendulumSpring("lever", on, (depth, -depth), stiffness, length),
        PendulumSpring("lever", on, (-depth, depth), stiffness, length),
    ]


def _lay_out_rod(index: int, count: int, mass: float, anchor: float, scales: PendulumScales) -> PendulumRod:
    """Return rod `index` of `count`, with the inertia of `mass` and a restoring torque of `anchor` N·m/rad.

    A negative anchor puts the bob above the pivot.
    """
    bob_mass = BOB_MASS * mass
    bob_depth = anchor / (bob_mass * GRAVITY)
    is_mass_usable = 1e-6 < mass < 1e6
    if not (is_mass_usable and abs(bob_depth) <= scales.rod_half_length):
        reason = (
            "its bob would be off its rod" if is_mass_usable else f"its mass of {mass:g} is too far from 1"
        )
        raise QoscError(f'pendulum {index} cannot be laid out: {reason}; use apparatus.kind = "springs"')

    # The rod supplies the inertia that the bob does not.
    rod_inertia = mass * scales.inertia - bob_mass * bob_depth**2
    rod_mass = 3 * rod_inertia / scales.rod_half_length**2
    pivot = (index - (count - 1) / 2) * scales.pivot_spacing
    return PendulumRod(pivot, bob_depth, bob_mass, rod_mass)
