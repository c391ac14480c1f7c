"""How a real build differs from its design, in a form that holds through a schedule of switches."""

from collections.abc import Callable

import numpy as np

from qosc_mech.matrices import Array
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


def scaled(
    ratios: dict[tuple[str, tuple[int, ...]], float], added: Parts, masses: Array | None = None
) -> Alteration:
    """Each listed part keeps its ratio to the design through every switch; the added ones never change.

    A part that is not listed is as designed, or made to suit the `masses` if they are given.
    """

    def ratio(kind: str, ends: list[int]) -> float:
        return ratios.get((kind, tuple(ends)), 1.0 if masses is None else float(masses[ends].mean()))

    def alter(parts: Parts, stack: tuple[int, ...]) -> Parts:
        changed = {
            kind: PartGroup(on, values * [ratio(kind, ends) for ends in on.tolist()])
            for kind, (on, values) in parts.items()
        }
        return with_added(changed, added, stack)

    return alter


def measured(design: Parts, built: Parts, masses: Array) -> Alteration:
    designed = {(part.kind, part.on): part.value for part in each_part(design)}
    ratios = dict.fromkeys(designed, 0.0)
    additions = []
    for part in each_part(built):
        if (part.kind, part.on) in designed:
            ratios[part.kind, part.on] += part.value / designed[part.kind, part.on]
        else:
            additions.append(part)
    return scaled(ratios, grouped(additions), masses)
