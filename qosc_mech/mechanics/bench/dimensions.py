"""This module holds the dimensions, in SI units, of a bench: a row of real pendulums joined by springs.

The rods swing in one plane, on axles that stand out from a bar behind it. A positive angle moves what is
below the pivot to the right. A depth is measured along a rod, down from its pivot, and is negative above it.
A spring hooks on two pegs. Each peg stands out to the front from a clamp that slides on a rod, so that the
spring can pass other rods. A rod's damper is an aluminium vane at its foot, which swings between two magnets.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

GRAVITY = 9.80665  # m/s²
ROD_DENSITY = 0.1  # kg/m, as for aluminium 7 mm across
ROD_RADIUS = 0.0035
BOB_RADIUS = 0.025
COIL_RADIUS = 0.006
CLAMP_MASS = 0.008  # with its peg
CLAMP_HEIGHT = 0.015
VANE_HEIGHT = 0.04
VANE_THICKNESS = 0.001
MAGNET_RADIUS = 0.01
_STEEL_DENSITY = 7850.0  # kg/m³
_ALUMINIUM_DENSITY = 2700.0

DEFAULT_QUALITY_FACTOR = 500.0
DEFAULT_DRY_FRICTION_ANGLE = 1e-4

# These limits keep a bench to what can be built and handled on a table.
TABLE_WIDTH = 2.5
LONGEST_ROD = 1.2
LIGHTEST_BOB = 0.1
HEAVIEST_BOB = 2.0


def bob_height(mass: float) -> float:
    """Return the height of a bob of this mass. It is a steel cylinder, or a stack of washers, on its rod."""
    return mass / (_STEEL_DENSITY * math.pi * BOB_RADIUS**2)


class BenchRod(NamedTuple):
    """A BenchRod is a uniform rod with its bob. The names of the fields are also keys of a scene file."""

    pivot: float  # the position of its pivot along the bar
    above: float  # its length above the pivot
    below: float  # its length below the pivot
    mass: float  # without the bob and the clamps
    bob_mass: float
    bob_depth: float  # the depth of the bob's centre
    damper: float = 0.0  # the torque of its magnets for each rad/s, besides the pivot's own friction
    vane_width: float = 0.0  # 0 if it has no damper

    @property
    def vane_depth(self) -> float:
        """Return the depth of the centre of the vane, whose upper edge is at the foot of the rod."""
        return self.below + VANE_HEIGHT / 2

    @property
    def vane_mass(self) -> float:
        return _ALUMINIUM_DENSITY * VANE_THICKNESS * VANE_HEIGHT * self.vane_width

    @property
    def reach(self) -> float:
        """Return the depth of its lowest point, which is on the vane if it has one."""
        return self.below + VANE_HEIGHT if self.vane_width else self.below

    @property
    def half_width(self) -> float:
        """Return how far its bob or its vane stands out to either side."""
        return max(BOB_RADIUS, self.vane_width / 2)


class StockSpring(NamedTuple):
    """A StockSpring is an extension spring as it is sold. Its lengths are from hook to hook."""

    name: str
    rate: float  # the spring constant, in N/m
    free_length: float
    longest: float  # the greatest length to which it may be stretched
    mass: float


class BenchSpring(NamedTuple):
    """A BenchSpring is a stock spring hung between two rods, with a cord at each end to span the distance."""

    on: tuple[int, int]  # the index of the left rod, then of the right
    depths: tuple[float, float]  # the depth of its peg on each of those rods
    cord: float  # the total length of its two equal cords
    offset: float  # how far it runs in front of the rods
    stock: StockSpring

    @property
    def is_crossed(self) -> bool:
        """Say whether the spring runs from below one pivot to above the other.

        Two such springs form an X. That acts as a lever: it pulls the two bobs in opposite directions.
        """
        return self.depths[0] * self.depths[1] < 0

    @property
    def slack_length(self) -> float:
        """Return the distance between the spring's pegs below which it hangs slack."""
        return self.stock.free_length + self.cord


@dataclass(frozen=True)
class BenchDimensions:
    """BenchDimensions describes one bench in full: its rods, its springs, its time scale and its friction."""

    rods: tuple[BenchRod, ...]
    springs: tuple[BenchSpring, ...]
    seconds_per_unit: float  # the real time that stands for one unit of the model's time
    quality_factor: float = DEFAULT_QUALITY_FACTOR  # each rod's quality factor, from viscous friction
    dry_friction_angle: float = (
        DEFAULT_DRY_FRICTION_ANGLE  # the angle at which dry friction would hold a rod against gravity
    )

    @property
    def springs_by_pair(self) -> dict[tuple[int, int], list[int]]:
        """Return the indices of the springs between each pair of joined rods."""
        by_pair: dict[tuple[int, int], list[int]] = {}
        for number, spring in enumerate(self.springs):
            by_pair.setdefault(spring.on, []).append(number)
        return by_pair

    @property
    def has_dampers(self) -> bool:
        return any(rod.vane_width for rod in self.rods)

    def with_dampers(self, strengths: list[float]) -> "BenchDimensions":
        """Return the bench with each rod's damper set to this torque for each rad/s."""
        rods = [rod._replace(damper=strength) for rod, strength in zip(self.rods, strengths, strict=True)]
        return replace(self, rods=tuple(rods))

    def swinging_mass(self, index: int) -> float:
        """Return the mass of a rod with its bob, its vane, its clamps and half of each of its springs."""
        rod = self.rods[index]
        clamped = (CLAMP_MASS + spring.stock.mass / 2 for spring in self.springs if index in spring.on)
        return rod.mass + rod.bob_mass + rod.vane_mass + sum(clamped)

    def rods_passed_by(self, spring: BenchSpring) -> list[int]:
        """Return the indices of the rods that hang between the two ends of a spring."""
        left, right = sorted(self.rods[end].pivot for end in spring.on)
        return [index for index, rod in enumerate(self.rods) if left < rod.pivot < right]


# These sizes are our own choice, around what is sold for classrooms: 2.5 to 14 N/m, and 11 to 22 cm long.
DEFAULT_STOCK = tuple(
    StockSpring(f"{rate:g} N/m", rate, free_length, longest, mass)
    for rate, free_length, longest, mass in [
        (1.0, 0.11, 0.45, 0.003),
        (2.5, 0.11, 0.45, 0.004),
        (4.0, 0.11, 0.45, 0.005),
        (7.0, 0.11, 0.40, 0.006),
        (14.0, 0.11, 0.35, 0.008),
        (25.0, 0.11, 0.30, 0.011),
    ]
)
