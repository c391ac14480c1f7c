"""What a bench is made of, in SI units.

The rods swing in one plane, on axles that stand out from a bar behind it. A positive angle moves what is
below the pivot to the right. Springs hook on pegs that stand out to the front, so they pass other rods.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

GRAVITY = 9.80665  # m/s²
ROD_DENSITY = 0.1  # kg/m, as of aluminium 7 mm across
ROD_RADIUS = 0.0035
BOB_RADIUS = 0.025
COIL_RADIUS = 0.006
CLAMP_MASS = 0.008
CLAMP_HEIGHT = 0.015  # with its peg
DEFAULT_QUALITY_FACTOR = 500.0
DEFAULT_DRY_FRICTION_ANGLE = 1e-4
_STEEL = 7850.0  # kg/m³

TABLE_WIDTH = 2.5
LONGEST_ROD = 1.2
LIGHTEST_BOB = 0.1
HEAVIEST_BOB = 2.0


def bob_height(mass: float) -> float:
    """A bob is a steel cylinder, or a stack of washers, threaded on its rod."""
    return mass / (_STEEL * math.pi * BOB_RADIUS**2)


class BenchRod(NamedTuple):
    pivot: float  # along the bar
    above: float  # its length over the pivot
    below: float
    mass: float
    bob_mass: float
    bob_depth: float  # of its centre


class StockSpring(NamedTuple):
    """An extension spring as it is sold. Its lengths are from hook to hook."""

    name: str
    rate: float
    free_length: float
    longest: float
    mass: float


class BenchSpring(NamedTuple):
    on: tuple[int, int]  # the left rod, then the right
    depths: tuple[float, float]  # below the pivots. In a crossed pair, which is a lever, one is negative
    cord: float  # in two equal pieces, one at each end
    offset: float  # in front of the rods
    stock: StockSpring

    @property
    def is_crossed(self) -> bool:
        return self.depths[0] * self.depths[1] < 0

    @property
    def slack_length(self) -> float:
        return self.stock.free_length + self.cord


@dataclass(frozen=True)
class BenchDimensions:
    rods: tuple[BenchRod, ...]
    springs: tuple[BenchSpring, ...]
    seconds_per_unit: float  # for each unit of time
    q: float = DEFAULT_QUALITY_FACTOR  # of each rod, from viscous friction
    dry: float = (
        DEFAULT_DRY_FRICTION_ANGLE  # the angle at which dry friction would hold a rod against gravity
    )

    @property
    def springs_by_pair(self) -> dict[tuple[int, int], list[int]]:
        """The numbers of the springs between each pair of rods."""
        found: dict[tuple[int, int], list[int]] = {}
        for number, spring in enumerate(self.springs):
            found.setdefault(spring.on, []).append(number)
        return found

    def swinging_mass(self, index: int) -> float:
        """All that swings with a rod."""
        clamped = (CLAMP_MASS + spring.stock.mass / 2 for spring in self.springs if index in spring.on)
        return self.rods[index].mass + self.rods[index].bob_mass + sum(clamped)

    def rods_passed_by(self, spring: BenchSpring) -> list[int]:
        left, right = sorted(self.rods[end].pivot for end in spring.on)
        return [index for index, rod in enumerate(self.rods) if left < rod.pivot < right]


# Our own choice, around what is sold for classrooms: 2.5 to 14 N/m, and 11 to 22 cm long.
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
