"""How a real build differs from its design, in a form that holds while the parts change."""

from collections.abc import Callable

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.mechanics.parts import PartGroup, Parts, each_part, grouped

Alteration = Callable[[Parts, tuple[int, ...]], Parts]  # the design's parts, and their stack shape


def scaled(ratios: Parts, added: Parts, masses: Array | None = None) -> Alteration:
    """Each listed part keeps its ratio to the design at all times; the added ones never change.

    A part that is not listed is as designed, or made to suit the `masses` if they are given. Ratios and
    additions may be stacks, with a row for each build.
    """

    def alter(parts: Parts, stack: tuple[int, ...]) -> Parts:
        changed = {}
        for kind, (on, values) in parts.items():
            factors = np.ones(len(on)) if masses is None else masses[on].mean(axis=1)
            if kind in ratios:
                factors = _looked_up(on, ratios[kind], factors)
            changed[kind] = PartGroup(on, np.broadcast_to(values * factors, (*stack, len(on))))
        return _with_added(changed, added, stack)

    return alter


def _looked_up(on: Array, listed: PartGroup, otherwise: Array) -> Array:
    if np.array_equal(on, listed.on):  # which also keeps apart two parts in one place
        return listed.values
    wanted, known = (ends[:, 0].astype(np.int64) << 32 | ends[:, -1] for ends in (on, listed.on))
    order = np.argsort(known)
    nearest = order[np.searchsorted(known, wanted, sorter=order).clip(max=len(known) - 1)]
    return np.where(known[nearest] == wanted, listed.values[..., nearest], otherwise)


def _with_added(parts: Parts, added: Parts, stack: tuple[int, ...]) -> Parts:
    result = dict(parts)
    for kind, (on, values) in added.items():
        values = np.broadcast_to(values, (*stack, len(on)))
        if kind in parts:
            on, values = np.vstack([parts[kind].on, on]), np.concatenate([parts[kind].values, values], -1)
        result[kind] = PartGroup(on, values)
    return result


def measured(design: Parts, built: Parts, masses: Array) -> Alteration:
    designed = {(part.kind, part.on): part for part in each_part(design)}
    ratios, additions = dict.fromkeys(designed, 0.0), []
    for part in each_part(built):
        if (part.kind, part.on) in designed:
            ratios[part.kind, part.on] += part.value / designed[part.kind, part.on].value
        else:
            additions.append(part)
    listed = [designed[place]._replace(value=ratio) for place, ratio in ratios.items()]
    return scaled(grouped(listed), grouped(additions), masses)
