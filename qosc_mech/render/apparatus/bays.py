"""This module packs the parts of the lanes view side by side, so that none overlaps another.

In that view each mass is a horizontal rod in its own lane, numbered from the top. Gap g is the space below
lane g. A part that couples two masses is drawn as an arm down from the upper lane, a body (such as a coil)
along one gap, and a second arm down to the lower lane. A load hangs in the gap below its only lane. A
part's bay is the stretch of a gap that its body takes up.

Lengths are in units of a mass's full-scale displacement.
"""

from functools import lru_cache
from typing import NamedTuple

from qosc_mech.render.apparatus.view import PartKey

# A body is long enough to be recognised when its two ends have moved towards each other.
_BODY_LENGTHS = {
    "spring": 2.3,
    "lever": 2.3,
    "dashpot": 3.4,
    "lever-dashpot": 3.4,
    "nonreciprocal": 2.6,
    "load": 1.7,
}
_CLEARANCE = 1.1  # between neighbours in a gap


class Bay(NamedTuple):
    start: float  # from the left edge of the layout
    length: float
    gap: int


class BayLayout(NamedTuple):
    bay_of_part: dict[PartKey, Bay]
    width: float  # of all the bays together


@lru_cache(maxsize=16)
def pack_bays(keys: tuple[PartKey, ...], lane_count: int, with_bodies: bool = True) -> BayLayout:
    """Give each part a bay, in a small total width. A key is a part's kind and the lanes that it is on.

    Greedy packing is tried in three orders, and the narrowest result is returned. Without bodies, each part
    is only a vertical line and its bay has no length.
    """
    layouts = [
        _pack_greedily(sorted(keys, key=order), lane_count, with_bodies)
        for order in (_from_the_top, _from_the_bottom, _shortest_first)
    ]
    return min(layouts, key=lambda layout: layout.width)


def _from_the_top(key: PartKey) -> tuple[int, ...]:
    """Return a sort key that orders parts by their upper lane, and then by their lower lane."""
    _, lanes = key
    return tuple(sorted(lanes))


def _from_the_bottom(key: PartKey) -> tuple[int, ...]:
    """Return a sort key that puts first the parts whose upper lane is lowest on the screen."""
    _, lanes = key
    return -min(lanes), max(lanes)


def _shortest_first(key: PartKey) -> tuple[int, ...]:
    """Return a sort key that orders parts by how many gaps they cross.

    Among those of one span, it groups the parts that share no lane and so can stand one above another.
    """
    _, lanes = key
    span = max(lanes) - min(lanes)
    return span, min(lanes) % (span + 1)


def _pack_greedily(keys: list[PartKey], lane_count: int, with_bodies: bool) -> BayLayout:
    """Place the parts in the given order, each as far left as those before it allow."""
    free_from = [0.0] * lane_count  # for each gap, where its free space begins
    bay_of_part = {}
    for key in keys:
        kind, lanes = key
        top = min(lanes)
        bottom = max(top + 1, *lanes)  # the part crosses gaps top to bottom − 1
        length = _BODY_LENGTHS[kind] if with_bodies else 0.0

        # A lever's upper arm is its bar. The lowest gap makes that longest, so that it rocks least.
        takes_lowest_gap = kind.startswith("lever") or not with_bodies
        possible_gaps = [bottom - 1] if takes_lowest_gap else range(top, bottom)
        start, gap = min((_leftmost_start(free_from, top, gap, bottom, length), gap) for gap in possible_gaps)

        free_from[top:gap] = [start + _CLEARANCE] * (gap - top)
        free_from[gap:bottom] = [start + length + _CLEARANCE] * (bottom - gap)
        bay_of_part[key] = Bay(start, length, gap)

    width = max(max(free_from, default=0) - _CLEARANCE, 0)
    return BayLayout(bay_of_part, width)


def _leftmost_start(free_from: list[float], top: int, gap: int, bottom: int, length: float) -> float:
    """Return how far left a body can start in `gap`, for a part between the lanes `top` and `bottom`.

    The upper arm crosses the gaps above at the body's left end. The lower arm crosses the gaps below at its
    right end, `length` farther on. Each must be clear of `free_from`, the used width of every gap.
    """
    limits_above = free_from[top : gap + 1]
    limits_below = [edge - length for edge in free_from[gap + 1 : bottom]]
    return max(*limits_above, 0, *limits_below)
