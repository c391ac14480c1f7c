"""Giving each coupling a bay of its own between two lanes, in as little width as possible.

Widths count in full displacements of a mass. Gap g lies below lane g. A coupling's arm comes down
from its upper lane, its body lies along one gap, and a second arm goes on to its lower lane.
"""

from functools import lru_cache
from typing import NamedTuple

from qosc_mech.render.apparatus.view import PartKey

_BODY = {"spring": 2.3, "lever": 2.3, "dashpot": 3.4, "lever-dashpot": 3.4, "nonreciprocal": 2.6, "load": 1.7}
_CLEARANCE = 1.1


class Bay(NamedTuple):
    start: float
    length: float
    gap: int


class BayLayout(NamedTuple):
    bay_of_part: dict[PartKey, Bay]
    width: float


@lru_cache(maxsize=16)
def pack_bays(keys: tuple[PartKey, ...], lanes: int, with_bodies: bool = True) -> BayLayout:
    orders = (
        sorted(keys, key=lambda key: sorted(key[1])),
        sorted(keys, key=lambda key: (-min(key[1]), max(key[1]))),
        sorted(
            keys, key=lambda key: (max(key[1]) - min(key[1]), min(key[1]) % (max(key[1]) - min(key[1]) + 1))
        ),
    )
    return min((_in_order(order, lanes, with_bodies) for order in orders), key=lambda bays: bays.width)


def _in_order(keys: list[PartKey], lanes: int, with_bodies: bool) -> BayLayout:
    free = [0.0] * lanes
    bays = {}
    for key in keys:
        kind = key[0]
        top = min(key[1])
        bottom = max(top + 1, *key[1])
        length = _BODY[kind] if with_bodies else 0.0
        # A lever's bar should be as long as it can, so that it rocks through a small angle.
        gaps = [bottom - 1] if kind.startswith("lever") or not with_bodies else range(top, bottom)
        start, gap = min(
            (max(*free[top : gap + 1], 0, *(edge - length for edge in free[gap + 1 : bottom])), gap)
            for gap in gaps
        )
        free[top:gap] = [start + _CLEARANCE] * (gap - top)
        free[gap:bottom] = [start + length + _CLEARANCE] * (bottom - gap)
        bays[key] = Bay(start, length, gap)
    return BayLayout(bays, max(max(free, default=0) - _CLEARANCE, 0))
