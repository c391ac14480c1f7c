"""How a real build differs from its design, in a form that holds through a schedule of switches."""

from collections.abc import Callable

import numpy as np

from qosc_mech.mechanics.parts import PartGroup, Parts, each_part, grouped

Alteration = Callable[[Parts, tuple[int, ...]], Parts]  # the design's parts, and their stack shape


def with_added(parts: Parts, added: Parts, stack: tuple[int, ...] = ()) -> Parts:
    result = dict(parts)
    for kind, (on, values) in added.items():
        values = np.broadcast_to(values, (*stack, len(on)))
        if kind in parts:
            on, values = np.vstack([parts[kind].on, on]), np.concatenate([parts[kind].values, values], -1)
        result[kind] = PartGroup(on, values)
    return result


def scaled(ratios: dict[tuple[str, tuple[int, ...]], float], added: Parts) -> Alteration:
    """Each listed part keeps its ratio to the design through every switch; the added ones never change."""

    def alter(parts: Parts, stack: tuple[int, ...]) -> Parts:
        changed = {
            kind: PartGroup(on, values * [ratios.get((kind, tuple(ends)), 1.0) for ends in on.tolist()])
            for kind, (on, values) in parts.items()
        }
        return with_added(changed, added, stack)

    return alter


def measured(design: Parts, built: Parts) -> Alteration:
    designed = {(part.kind, part.on): part.value for part in each_part(design)}
    ratios = dict.fromkeys(designed, 0.0)
    additions = []
    for part in each_part(built):
        if (part.kind, part.on) in designed:
            ratios[part.kind, part.on] += part.value / designed[part.kind, part.on]
        else:
            additions.append(part)
    return scaled(ratios, grouped(additions))
