"""Rods, bobs and springs in SI units, whose small swings are an apparatus's motion.

The pivots stand in a row. A rod is centred on its pivot, and gravity on its bob is its anchor. A
positive angle moves whatever is below the pivot to the right.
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
    pivot: float  # m along the row
    bob_depth: float  # m below the pivot; above it if negative
    bob_mass: float  # kg
    rod_mass: float  # kg


class PendulumSpring(NamedTuple):
    """A spring between points on two rods."""

    kind: str
    on: tuple[int, int]  # the left rod, then the right
    depths: tuple[float, float]  # m below the pivots
    stiffness: float  # N/m
    rest_length: float  # m


@dataclass(frozen=True)
class PendulumLayout:
    rods: list[PendulumRod]
    springs: list[PendulumSpring]
    actuators: Parts  # the parts that act as torques from the measured angles and rates


def lay_out_pendulums(parts: Parts, masses: Array, scales: PendulumScales) -> PendulumLayout:
    per_radian = scales.inertia / scales.seconds_per_unit**2  # N·m for each unit of stiffness
    anchors = np.zeros(len(masses))
    if "anchor" in parts:
        np.add.at(anchors, parts["anchor"].on[:, 0], parts["anchor"].values)
    rods = [
        _rod(i, len(masses), float(m), float(anchors[i] * per_radian), scales) for i, m in enumerate(masses)
    ]
    links = []
    for part in each_part({kind: parts[kind] for kind in ("spring", "lever") if kind in parts}):
        on = min(part.on), max(part.on)
        arm = scales.attachment_depths.get(on, 0.5) * scales.rod_half_length
        gap = rods[on[1]].pivot - rods[on[0]].pivot
        if part.kind == "spring":
            links.append(PendulumSpring("spring", on, (arm, arm), part.value * per_radian / arm**2, gap))
            continue
        # One slanted spring would pull unequally to left and right, an error of first order in the
        # swing. Two that cross cancel it. Each acts with the squared cosine of its slant.
        length = math.hypot(gap, 2 * arm)
        stiffness = part.value * per_radian / 2 / (arm * gap / length) ** 2
        links += [
            PendulumSpring("lever", on, (side * arm, -side * arm), stiffness, length) for side in (1, -1)
        ]
    actuators = {kind: group for kind, group in parts.items() if kind not in {"anchor", "spring", "lever"}}
    return PendulumLayout(rods, links, actuators)


def _rod(index: int, count: int, mass: float, anchor: float, scales: PendulumScales) -> PendulumRod:
    bob_mass = BOB_MASS * mass
    depth = anchor / (bob_mass * GRAVITY)
    if not (1e-6 < mass < 1e6 and abs(depth) <= scales.rod_half_length):
        reason = (
            "its bob would be off its rod" if 1e-6 < mass < 1e6 else f"its mass of {mass:g} is too far from 1"
        )
        raise QoscError(f'pendulum {index} cannot be laid out: {reason}; use apparatus.kind = "springs"')
    # The rod supplies the inertia that the bob does not.
    rod_mass = 3 * (mass * scales.inertia - bob_mass * depth**2) / scales.rod_half_length**2
    return PendulumRod((index - (count - 1) / 2) * scales.pivot_spacing, depth, bob_mass, rod_mass)
