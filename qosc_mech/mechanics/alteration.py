"""How a real build differs from its design, in a form that holds while the parts change."""

from collections.abc import Callable

import numpy as np

from qosc_mech.matrices import Array, scatter_add
from qosc_mech.mechanics.parts import FAMILIES, PartGroup, Parts, each_part, group_by_kind, without_zero_parts

Alteration = Callable[[Parts, tuple[int, ...]], Parts]  # the design's parts, and their stack shape


def scaling_alteration(ratios: Parts, added: Parts, masses: Array | None = None) -> Alteration:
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


def with_tuned_anchors(alter: Alteration, detunings: Array) -> Alteration:
    """After `alter`, each anchor is set to put its oscillator's own frequency off by just its detuning."""

    def own_stiffness(parts: Parts) -> Array:
        groups = (parts[kind] for kind in FAMILIES["stiffness"] if kind in parts)
        sums = (
            scatter_add(ends, np.asarray(values), detunings.shape[-1])
            for on, values in groups
            for ends in on.T
        )
        return sum(sums, np.zeros(detunings.shape[-1]))

    def tune(parts: Parts, stack: tuple[int, ...]) -> Parts:
        built = alter(parts, stack)
        trim = own_stiffness(parts) * (1 + detunings) ** 2 - own_stiffness(built)
        return _with_added(built, {"anchor": PartGroup(np.arange(trim.shape[-1])[:, None], trim)}, stack)

    return tune


def parts_at_places(places: Parts, parts: Parts, stack: tuple[int, ...]) -> Parts:
    """With just those places; a part that is not there has the value 0."""
    found = {}
    for kind, (on, _) in places.items():
        values = _looked_up(on, parts[kind], np.zeros(len(on))) if kind in parts else np.zeros(len(on))
        found[kind] = PartGroup(on, np.broadcast_to(values, (*stack, len(on))))
    return found


def weak_coupling_removal(strongest: Parts, share: float) -> Alteration:
    """Leaves out the couplings that stay below a share of the strongest. The anchors make up for them."""

    def alter(parts: Parts, stack: tuple[int, ...]) -> Parts:
        result = dict(parts)
        for to_wall, *couplings in FAMILIES.values():
            for kind in (kind for kind in couplings if kind in parts):
                on, values = parts[kind]
                everyone, own = result[to_wall]
                peaks = [strongest[one] for one in couplings if one in strongest]
                floor = share * max((peak.values.max() for peak in peaks), default=0.0)
                is_weak = np.all([_looked_up(on, peak, np.zeros(len(on))) < floor for peak in peaks], axis=0)
                lost = sum(scatter_add(ends, values * is_weak, len(everyone)) for ends in on.T)
                result[kind] = PartGroup(on, values * ~is_weak)
                result[to_wall] = PartGroup(everyone, own + lost)
        return result

    return alter


def combine_rows(parts: Parts, shares: Array) -> Parts:
    """A mixture of the rows of a stack. A coupling that this makes negative becomes the other kind."""
    result = {kind: PartGroup(on, shares @ values) for kind, (on, values) in parts.items()}
    for to_wall, *couplings in FAMILIES.values():
        for kind, other in (couplings, couplings[::-1]):
            if kind in result and (negative := result[kind].values < 0).any():
                on, values = result[kind]
                result[kind] = PartGroup(on, values * ~negative)
                on = on[negative]
                values = values[negative]
                added = {
                    other: PartGroup(on, -values),
                    to_wall: PartGroup(on.reshape(-1, 1), np.repeat(2 * values, 2)),
                }
                result = _with_added(result, added, ())
    return without_zero_parts(result)


def _with_added(parts: Parts, added: Parts, stack: tuple[int, ...]) -> Parts:
    result = dict(parts)
    for kind, (on, values) in added.items():
        values = np.broadcast_to(values, (*stack, len(on)))
        if kind in parts:
            on = np.vstack([parts[kind].on, on])
            values = np.concatenate([parts[kind].values, values], -1)
        result[kind] = PartGroup(on, values)
    return result


def alteration_between(design: Parts, built: Parts, masses: Array) -> Alteration:
    designed = {(part.kind, part.on): part for part in each_part(design)}
    ratios = dict.fromkeys(designed, 0.0)
    additions = []
    for part in each_part(built):
        if (part.kind, part.on) in designed:
            ratios[part.kind, part.on] += part.value / designed[part.kind, part.on].value
        else:
            additions.append(part)
    listed = [designed[place]._replace(value=ratio) for place, ratio in ratios.items()]
    return scaling_alteration(group_by_kind(listed), group_by_kind(additions), masses)
