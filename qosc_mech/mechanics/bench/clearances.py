"""Whether a bench fits its table, and whether anything touches, sags or is overstretched as it swings."""

from collections.abc import Iterator
from itertools import combinations, pairwise

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.mechanics.bench import dimensions as sizes
from qosc_mech.mechanics.bench.bodies import BenchBodies
from qosc_mech.mechanics.bench.dimensions import (
    BOB_RADIUS,
    CLAMP_HEIGHT,
    COIL_RADIUS,
    BenchDimensions,
    BenchSpring,
)

SHALLOWEST_CLAMP = 0.04  # nearer the pivot, a ruler cannot set it well enough
_ALONG = np.linspace(0, 1, 65)


def swept_width(dimensions: BenchDimensions, angles: Array) -> float:
    """`angles` are rows of poses, here and below."""
    tips = np.array([rod.pivot for rod in dimensions.rods]) + np.sin(angles) * [
        rod.below for rod in dimensions.rods
    ]
    return float(np.ptp(tips)) + 2 * BOB_RADIUS


def size_faults(dimensions: BenchDimensions, angles: Array) -> Iterator[str]:
    if (width := swept_width(dimensions, angles)) > sizes.TABLE_WIDTH:
        yield f"it is {width:.2f} m wide, and a table {sizes.TABLE_WIDTH:g} m"
    for index, rod in enumerate(dimensions.rods):
        if (length := rod.above + rod.below) >= sizes.LONGEST_ROD:
            yield f"rod {index} is {length:.2f} m long, and must stay under {sizes.LONGEST_ROD:g} m"
        if not sizes.LIGHTEST_BOB <= rod.bob_mass <= sizes.HEAVIEST_BOB:
            span = f"{sizes.LIGHTEST_BOB:g} to {sizes.HEAVIEST_BOB:g} kg"
            yield f"bob {index} weighs {rod.bob_mass:.3g} kg, outside {span}"


def crowding_faults(dimensions: BenchDimensions, room: float = 0.0) -> Iterator[str]:
    """What does not fit on its rod. `room` is to be left between two things, for sliding them."""
    for index, rod in enumerate(dimensions.rods):
        things = [
            (rod.bob_depth, sizes.bob_height(rod.bob_mass), "the bob"),
            (0.0, CLAMP_HEIGHT, "the pivot"),
        ]
        for number, spring in enumerate(dimensions.springs):
            ends = zip(spring.on, spring.depths, strict=True)
            things += [(depth, CLAMP_HEIGHT, f"spring {number}") for end, depth in ends if end == index]
        for depth, height, name in things:
            if depth + height / 2 > rod.below or (depth < 0 and depth - height / 2 < -rod.above):
                yield f"{name} is off the end of rod {index}"
        for (upper, first, name), (lower, second, other) in pairwise(sorted(things)):
            if lower - upper < (first + second) / 2 + room:
                yield f"{name} and {other} are in one place on rod {index}"


def motion_faults(
    dimensions: BenchDimensions, bodies: BenchBodies, angles: Array
) -> Iterator[tuple[str, int]]:
    """What goes wrong in the motion, and the first pose in which it does."""
    stretches = bodies.spring_stretches(angles)
    for number, spring in enumerate(dimensions.springs):
        if (is_slack := stretches[:, number] <= 0).any():
            yield f"spring {number} goes slack", int(is_slack.argmax())
        if (is_long := stretches[:, number] > spring.stock.longest - spring.stock.free_length).any():
            yield f"spring {number} is stretched past its limit", int(is_long.argmax())
    for left, right in pairwise(np.argsort(bodies.pivots).tolist()):
        if (touch := gaps(dimensions, left, right, angles) <= 0).any():
            yield f"pendulums {left} and {right} collide", int(touch.argmax())


def gaps(dimensions: BenchDimensions, left: int, right: int, angles: Array) -> Array:
    """Between two neighbours, as if each were as thick as its bob all along."""
    first = dimensions.rods[left]
    second = dimensions.rods[right]
    closing = np.tan(angles[:, left]) - np.tan(angles[:, right])
    nearest = np.maximum(closing * max(first.below, second.below), -closing * max(first.above, second.above))
    return second.pivot - first.pivot - 2 * BOB_RADIUS - nearest


def tangling_faults(dimensions: BenchDimensions, bodies: BenchBodies, angles: Array) -> Iterator[str]:
    pegs = bodies.peg_positions(angles)
    for number, spring in enumerate(dimensions.springs):
        if spring.offset < BOB_RADIUS + COIL_RADIUS:
            yield f"spring {number} is not far enough in front to clear the bobs"
    for (a, first), (b, second) in combinations(enumerate(dimensions.springs), 2):
        if are_tangled(first, second, pegs[:, a], pegs[:, b]):
            yield f"springs {a} and {b} catch on each other"


def are_tangled(
    first: BenchSpring, second: BenchSpring, ours: Array, theirs: Array, room: float = 0.0
) -> bool:
    """`ours` and `theirs` are poses × 2 pegs. A peg reaches from its rod out to its spring."""
    apart = 2 * COIL_RADIUS + room
    if abs(first.offset - second.offset) < 2 * COIL_RADIUS:
        return (
            _distance(ours, theirs[:, :1] + np.diff(theirs) * _ALONG) < apart
            or _distance(theirs, ours) < apart
        )
    return (_distance(ours, theirs) if first.offset < second.offset else _distance(theirs, ours)) < apart


def _distance(pegs: Array, points: Array) -> float:
    """The least, over the poses, from the line between two pegs to any of the points."""
    start = pegs[:, :1]
    span = np.diff(pegs)
    along = ((points - start) / span).real.clip(0, 1)
    return float(np.abs(points - start - along * span).min())
