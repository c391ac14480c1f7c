"""What a bench is asked to play, and a spring from stock for each of its couplings."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array
from qosc_mech.mechanics.bench import clearances
from qosc_mech.mechanics.bench.dimensions import (
    CLAMP_HEIGHT,
    DEFAULT_STOCK,
    BenchRod,
    BenchSpring,
    StockSpring,
    bob_height,
)

ROOM = 0.015  # between things on a rod, and between things that swing
NARROWEST_CROSS = 2.6  # its gap over its depth
_HIGHEST_CROSS = 0.25
_SKEWS = (0.0, 0.02, -0.02, 0.04, -0.04)  # of a spring's two ends, to find room for their clamps


class BenchLayoutError(QoscError):
    """No bench can hold this apparatus."""


@dataclass(frozen=True, eq=False)
class LayoutRequest:
    """What is to be laid out."""

    stiffness: Array  # K, symmetric, in the scene's units
    reach: float  # radians: the root of the sum of the squared swings never passes it
    stock: Sequence[StockSpring] = DEFAULT_STOCK
    counts: Sequence[int] | None = None  # how many of each there are, if they cannot be bought

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The strongest first."""
        found = [(i, j) for i, j in np.argwhere(np.triu(self.stiffness, 1)).tolist()]
        return sorted(found, key=lambda pair: -abs(self.stiffness[pair]))

    @property
    def anchors(self) -> Array:
        return -self.stiffness.diagonal() - np.abs(
            np.triu(self.stiffness, 1) + np.tril(self.stiffness, -1)
        ).sum(axis=1)

    def travel(self, depth: float) -> float:
        return math.sqrt(2) * self.reach * depth

    def stretch(self, depth: float) -> float:
        """At rest: enough for the widest swing, with room for a spring that is off its rate."""
        return 1.2 * self.travel(depth) + 0.012


class SpringChoice(NamedTuple):
    on: tuple[int, int]
    is_crossed: bool
    stock: StockSpring
    depth: float
    skew: float = 0.0

    def springs(self) -> list[BenchSpring]:
        left = self.depth + self.skew
        right = self.depth - self.skew
        ends = [(left, -right), (-left, right)] if self.is_crossed else [(left, right)]
        return [BenchSpring(self.on, depths, 0.0, 0.0, self.stock) for depths in ends]


def choose_springs(order: LayoutRequest, rods: list[BenchRod], torque: float) -> list[SpringChoice]:
    """For each coupling the spring that sits nearest a handy depth, and whose clamps find room."""
    taken = [[(rod.bob_depth, bob_height(rod.bob_mass) + 0.16 * rod.bob_depth)] for rod in rods]
    counts: Sequence[float] = order.counts or [math.inf] * len(order.stock)
    left = dict(zip(order.stock, counts, strict=True))
    links = []

    def clamps(link: SpringChoice) -> Iterator[tuple[int, float]]:
        return (place for spring in link.springs() for place in zip(spring.on, spring.depths, strict=True))

    def has_room(link: SpringChoice) -> bool:
        return left[link.stock] > link.is_crossed and all(
            clearances.SHALLOWEST_CLAMP < abs(depth) < rods[rod].below - 0.04
            and all(abs(depth - at) > (CLAMP_HEIGHT + height) / 2 + ROOM for at, height in taken[rod])
            for rod, depth in clamps(link)
        )

    for pair in order.pairs:
        options = list(_options(order, rods, pair, abs(order.stiffness[pair]) * torque))
        link = next(filter(has_room, options), None)
        if link is None:
            reason = "no spring suits" if not options else "there is no room, or no spring left, for"
            raise BenchLayoutError(f"{reason} the coupling of pendulums {pair[0]} and {pair[1]}")
        for rod, depth in clamps(link):
            taken[rod].append((depth, CLAMP_HEIGHT))
        left[link.stock] -= 1 + link.is_crossed
        links.append(link)
    return sorted(links, key=lambda link: [rods[end].pivot for end in link.on])


def _options(
    order: LayoutRequest, rods: list[BenchRod], pair: tuple[int, int], wanted: float
) -> Iterator[SpringChoice]:
    """`wanted` is in N·m for each radian."""
    left, right = sorted(pair, key=lambda end: rods[end].pivot)
    gap = rods[right].pivot - rods[left].pivot
    is_crossed = bool(order.stiffness[pair] < 0)
    handiest = 0.11 if is_crossed else 0.5 * min(rods[end].bob_depth for end in pair)
    found = []
    for stock in order.stock:
        # Each of a crossed pair acts with the squared cosine of its slant.
        steepest = wanted / (2 * stock.rate) * (1 + 4 / NARROWEST_CROSS**2)
        square = (
            1 / max(2 * stock.rate / wanted - 4 / gap**2, 1 / steepest) if is_crossed else wanted / stock.rate
        )
        depth = math.sqrt(square)
        fits = stock.free_length + order.stretch(depth) + 1.2 * order.travel(depth) < stock.longest
        if fits and clearances.SHALLOWEST_CLAMP < depth < (_HIGHEST_CROSS if is_crossed else math.inf):
            found.append(SpringChoice((left, right), is_crossed, stock, depth))
    for skew, link in product(_SKEWS, sorted(found, key=lambda link: abs(math.log(link.depth / handiest)))):
        yield link._replace(depth=math.hypot(link.depth, skew), skew=skew)
