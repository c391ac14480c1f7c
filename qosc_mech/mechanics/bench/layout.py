"""Laying out a bench whose true linearisation, about its true rest, is a given K.

Every rod gets the same inertia, so that equal angles are equal positions. That fixes each bob's mass, and
its depth sets the rod's frequency. A spring's depth sets its coupling.
"""

import math
from dataclasses import replace
from itertools import pairwise, permutations, product

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.mechanics.bench import clearances
from qosc_mech.mechanics.bench.bodies import bodies_of
from qosc_mech.mechanics.bench.dimensions import (
    BOB_RADIUS,
    GRAVITY,
    ROD_DENSITY,
    BenchDimensions,
    BenchRod,
    BenchSpring,
)
from qosc_mech.mechanics.bench.spring_choice import (
    NARROWEST_CROSS,
    ROOM,
    BenchLayoutError,
    LayoutRequest,
    SpringChoice,
    choose_springs,
)

MAX_RODS = 12  # at 0.2 m each, they fill a table
_MOST_PERMUTED = 8
# The depth of the deepest bob, and its mass: the handiest first.
_SIZES = [*product((0.55, 0.7, 0.42, 0.85, 0.32), (0.5, 0.9, 0.25, 0.13, 1.5))]
_OFFSETS = (0.04, 0.06, 0.08, 0.1, 0.12)
_LEANEST_REST = 0.25  # radians


def lay_out_bench(order: LayoutRequest) -> BenchDimensions:
    size = len(order.stiffness)
    if size > MAX_RODS:
        raise BenchLayoutError(f"it takes {size:,} pendulums, and a table holds {MAX_RODS}")
    if order.anchors.min() <= 0:
        raise BenchLayoutError(
            f"pendulum {order.anchors.argmin()} would have to stand on its head at so low a carrier"
        )
    row = _shortest_row(order)
    faults = []
    for depth, mass in _SIZES:
        try:
            return _attempt(order, row, depth, mass)
        except BenchLayoutError as fault:
            faults.append(fault)
    raise faults[0]


def _shortest_row(order: LayoutRequest) -> list[int]:
    """The rods from left to right, so that springs pass the fewest. In doubt they stay in order."""
    from scipy.sparse import csgraph, csr_array

    given = range(len(order.stiffness))
    banded = csgraph.reverse_cuthill_mckee(csr_array(order.stiffness), symmetric_mode=True)
    rows = np.array(list(permutations(given)) if len(given) <= _MOST_PERMUTED else [given, banded])
    places = np.argsort(rows, axis=1)
    lengths = sum((np.abs(places[:, i] - places[:, j]) for i, j in order.pairs), np.zeros(len(rows)))
    return rows[lengths.argmin()].tolist()


def _attempt(order: LayoutRequest, row: list[int], deepest: float, lightest: float) -> BenchDimensions:
    seconds = math.sqrt(order.anchors.min() * deepest / GRAVITY)
    depths = deepest * order.anchors.min() / order.anchors
    inertia = lightest * deepest**2
    below = round(1.12 * deepest + 0.08, 2)
    gap = order.travel(below) + 2 * BOB_RADIUS + 0.08
    pivots = np.argsort(row) * max(gap, 0.25)
    rods = [
        BenchRod(x, 0.0, below, 0.0, inertia / d**2, d)
        for x, d in zip(pivots.tolist(), depths.tolist(), strict=True)
    ]
    inertia += ROD_DENSITY * below**3 / 3
    links = choose_springs(order, rods, inertia / seconds**2)
    above = [
        max([0.0, *(1.15 * (k.depth + abs(k.skew)) + 0.03 for k in links if k.is_crossed and i in k.on)])
        for i in row
    ]
    pivots = np.argsort(row) * max([gap, 0.25, *(NARROWEST_CROSS * k.depth for k in links if k.is_crossed)])
    for index, height in zip(row, above, strict=True):
        height = math.ceil(100 * height) / 100
        rods[index] = rods[index]._replace(
            pivot=float(pivots[index]), above=height, mass=ROD_DENSITY * (height + below)
        )
    for _ in range(2):  # the gaps depend on how the rods lean, and that on the gaps
        found, links = _solve(order, rods, links, seconds, inertia)
        rods = _spaced(order, found, row)
    found = _in_front(order, _rounded(_solve(order, rods, links, seconds, inertia)[0]))
    bodies = bodies_of(found)
    poses = _poses(order, found)
    faults = [
        *clearances.size_faults(found, poses),
        *clearances.crowding_faults(found, ROOM / 2),
        *(fault for fault, _ in clearances.motion_faults(found, bodies, poses)),
        *(f"spring {k} is too long for its gap" for k, spring in enumerate(found.springs) if spring.cord < 0),
        *["the springs pull a rod too far aside"] * bool(np.abs(bodies.rest_angles).max() > _LEANEST_REST),
    ]
    if faults:
        raise BenchLayoutError(faults[0])
    return found


def _solve(
    order: LayoutRequest, rods: list[BenchRod], links: list[SpringChoice], seconds: float, inertia: float
) -> tuple[BenchDimensions, list[SpringChoice]]:
    from scipy.optimize import root

    size = len(rods)
    wanted = order.stiffness / seconds**2
    rows, columns = np.array([*((i, i) for i in range(size)), *(link.on for link in links)]).T

    def built(unknowns: Array) -> tuple[BenchDimensions, list[SpringChoice]]:
        angles, masses, depths, arms = np.split(unknowns, [size, 2 * size, 3 * size])
        own = [
            rod._replace(bob_mass=m, bob_depth=d)
            for rod, m, d in zip(rods, masses.tolist(), depths.tolist(), strict=True)
        ]
        moved = [link._replace(depth=arm) for link, arm in zip(links, arms.tolist(), strict=True)]
        taut = BenchDimensions(
            tuple(own), tuple(spring for link in moved for spring in link.springs()), seconds
        )
        # Each cord takes up what the spring, at its stretch, leaves of the gap.
        spare = bodies_of(taut).spring_stretches(angles).tolist()
        springs = (
            s._replace(cord=by - order.stretch(max(map(abs, s.depths))))
            for s, by in zip(taut.springs, spare, strict=True)
        )
        return replace(taut, springs=tuple(springs)), moved

    def misfits(unknowns: Array) -> Array:
        bodies = bodies_of(built(unknowns)[0])
        angles = unknowns[:size]
        stiffness = (bodies.torque_jacobian(angles) / inertia - wanted)[rows, columns] / np.abs(
            wanted[rows, columns]
        )
        return np.concatenate(
            [bodies.torques(angles) / inertia / wanted.diagonal(), bodies.inertias / inertia - 1, stiffness]
        )

    guess = (
        [0.0] * size
        + [rod.bob_mass for rod in rods]
        + [rod.bob_depth for rod in rods]
        + [k.depth for k in links]
    )
    with np.errstate(all="ignore"):
        solution = root(misfits, guess, options={"eps": 1e-10, "xtol": 1e-7, "maxfev": 12 * len(guess)})
    if not np.abs(solution.fun).max() < 1e-5 or solution.x[size:].min() <= 0:
        raise BenchLayoutError("no depths for the bobs and the springs give its stiffnesses")
    return built(solution.x)


def _poses(order: LayoutRequest, dimensions: BenchDimensions) -> Array:
    """The rest, and the widest swings of each rod and each pair."""
    size = len(dimensions.rods)
    single = np.vstack([np.eye(size), -np.eye(size)])
    both = (single[:, None] + single)[np.triu_indices(2 * size, 1)] / math.sqrt(2)
    return bodies_of(dimensions).rest_angles + order.reach * np.vstack([single, both])


def _spaced(order: LayoutRequest, dimensions: BenchDimensions, row: list[int]) -> list[BenchRod]:
    """As close as the swings and the springs allow, in whole centimetres."""
    rods = list(dimensions.rods)
    poses = _poses(order, dimensions)
    place = 0.0
    for left, right in pairwise(row):
        between = [spring.cord - 0.02 for spring in dimensions.springs if spring.on == (left, right)]
        spare = min([clearances.gaps(dimensions, left, right, poses).min() - 2 * ROOM, *between])
        # A crossed pair needs its width, or it would pull mostly up and down.
        narrowest = [
            NARROWEST_CROSS * abs(s.depths[0])
            for s in dimensions.springs
            if s.on == (left, right) and s.is_crossed
        ]
        gap = max([dimensions.rods[right].pivot - dimensions.rods[left].pivot - spare, *narrowest])
        place = round(place + math.ceil(100 * gap) / 100, 2)
        rods[right] = rods[right]._replace(pivot=place)
    return rods


def _rounded(dimensions: BenchDimensions) -> BenchDimensions:
    """To a tenth of a millimetre and of a gram."""
    rods = (BenchRod(*(round(float(value), 4) for value in rod)) for rod in dimensions.rods)
    springs = (
        spring._replace(
            depths=(round(spring.depths[0], 4), round(spring.depths[1], 4)), cord=round(spring.cord, 4)
        )
        for spring in dimensions.springs
    )
    return replace(
        dimensions,
        rods=tuple(rods),
        springs=tuple(springs),
        seconds_per_unit=float(f"{dimensions.seconds_per_unit:.7g}"),
    )


def _in_front(order: LayoutRequest, dimensions: BenchDimensions) -> BenchDimensions:
    """Each spring as near the rods as it can run. Those that pass a rod come last, and so farthest out."""
    pegs = bodies_of(dimensions).peg_positions(_poses(order, dimensions))
    springs = dimensions.springs
    placed: dict[int, BenchSpring] = {}
    for number in sorted(
        range(len(springs)), key=lambda k: (len(dimensions.rods_passed_by(springs[k])), springs[k].is_crossed)
    ):
        for trial in (springs[number]._replace(offset=offset) for offset in _OFFSETS):
            if not any(
                clearances.are_tangled(trial, other, pegs[:, number], pegs[:, k], ROOM / 3)
                for k, other in placed.items()
            ):
                placed[number] = trial
                break
        else:
            raise BenchLayoutError("its springs are too many to pass each other")
    return replace(dimensions, springs=tuple(placed[number] for number in range(len(springs))))
