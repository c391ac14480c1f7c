"""Describe how a real build differs from its design, in a form that holds while the parts vary in time.

An alteration is a function from the designed parts to the parts as built. Parts are grouped by kind. In a
group, `on` lists the oscillators that each part acts on, which is its place, and `values` their strengths.
The values may be a stack, with a row for each time or for each build; `stack` is then (rows,), and else ().
An anchor is a spring from one oscillator to the wall.
"""

from collections.abc import Callable

import numpy as np

from qosc_mech.matrices import Array, scatter_add
from qosc_mech.mechanics.parts import FAMILIES, PartGroup, Parts, each_part, group_by_kind, without_zero_parts

Alteration = Callable[[Parts, tuple[int, ...]], Parts]  # takes the designed parts, and the result's `stack`


def scaling_alteration(ratios: Parts, added: Parts, masses: Array | None = None) -> Alteration:
    """Return the alteration that multiplies parts by fixed `ratios`, and adds the constant parts `added`.

    A part with no ratio stays as designed or, if `masses` are given, is multiplied by the mean mass of its
    ends. The ratios and the additions may be stacks, with a row for each build.
    """

    def alter(parts: Parts, stack: tuple[int, ...]) -> Parts:
        scaled = {}
        for kind, (on, values) in parts.items():
            factors = np.ones(len(on)) if masses is None else masses[on].mean(axis=1)
            if kind in ratios:
                factors = _look_up_values(on, ratios[kind], factors)
            scaled[kind] = PartGroup(on, np.broadcast_to(values * factors, (*stack, len(on))))
        return _with_added(scaled, added, stack)

    return alter


def alteration_between(design: Parts, built: Parts, masses: Array) -> Alteration:
    """Return the alteration that turns `design` into `built`, and keeps those ratios as the design varies.

    A designed part that was not built stays absent, and a built part that was not designed is constant. A
    part that only appears later is scaled to suit the `masses` as built.
    """
    designed = {(part.kind, part.on): part for part in each_part(design)}
    ratios = dict.fromkeys(designed, 0.0)
    additions = []
    for part in each_part(built):
        place = (part.kind, part.on)
        if place in designed:
            ratios[place] += part.value / designed[place].value  # several parts in one place add up
        else:
            additions.append(part)
    ratio_parts = [designed[place]._replace(value=ratio) for place, ratio in ratios.items()]
    return scaling_alteration(group_by_kind(ratio_parts), group_by_kind(additions), masses)


def with_tuned_anchors(alter: Alteration, detunings: Array) -> Alteration:
    """Return an alteration that applies `alter`, and then tunes each oscillator with an extra anchor.

    An oscillator's frequency with all the others held still becomes (1 + detuning) times its design,
    whatever `alter` did to it. The last axis of `detunings` runs over the oscillators.
    """
    size = detunings.shape[-1]

    def alter_and_tune(parts: Parts, stack: tuple[int, ...]) -> Parts:
        built = alter(parts, stack)
        wanted_stiffness = _diagonal_stiffness(parts, size) * (1 + detunings) ** 2
        corrections = wanted_stiffness - _diagonal_stiffness(built, size)
        return _with_added(built, {"anchor": PartGroup(np.arange(size)[:, None], corrections)}, stack)

    return alter_and_tune


def _diagonal_stiffness(parts: Parts, size: int) -> Array:
    """Return the total stiffness of the anchors, springs and levers on each of `size` oscillators."""
    total = np.zeros(size)
    for kind in FAMILIES["stiffness"]:
        if kind in parts:
            on, values = parts[kind]
            for oscillators in on.T:  # one end of every part
                total = total + scatter_add(oscillators, np.asarray(values), size)
    return total


def weak_coupling_removal(strongest: Parts, fraction: float) -> Alteration:
    """Return the alteration that zeroes the couplings which never reach a `fraction` of the strongest one.

    `strongest` holds every part at its peak over the run. Stiffness and friction are judged separately. A
    removed coupling's value is added to the parts that tie its two ends to the wall, so that the diagonal
    of the force law is unchanged. Every oscillator must have such a part.
    """

    def alter(parts: Parts, stack: tuple[int, ...]) -> Parts:
        altered = dict(parts)
        for wall_kind, *coupling_kinds in FAMILIES.values():
            peaks = [strongest[kind] for kind in coupling_kinds if kind in strongest]
            for kind in coupling_kinds:
                if kind not in parts:
                    continue
                on, values = parts[kind]
                is_weak = _stays_weak(on, peaks, fraction)
                altered[kind] = PartGroup(on, values * ~is_weak)

                wall = altered[wall_kind]
                removed = sum(scatter_add(ends, values * is_weak, len(wall.on)) for ends in on.T)
                altered[wall_kind] = PartGroup(wall.on, wall.values + removed)
        return altered

    return alter


def _stays_weak(on: Array, peaks: list[PartGroup], fraction: float) -> Array:
    """Return, for each place, whether its value in every group is below a fraction of the largest of all."""
    threshold = fraction * max((group.values.max() for group in peaks), default=0.0)
    return np.all([_look_up_values(on, group, np.zeros(len(on))) < threshold for group in peaks], axis=0)


def parts_at_places(places: Parts, parts: Parts, stack: tuple[int, ...]) -> Parts:
    """Return groups laid out as `places` are, with their values from `parts`, or 0 where that has none."""
    groups = {}
    for kind, (on, _) in places.items():
        values = np.zeros(len(on))
        if kind in parts:
            values = _look_up_values(on, parts[kind], values)
        groups[kind] = PartGroup(on, np.broadcast_to(values, (*stack, len(on))))
    return groups


def combine_rows(parts: Parts, weights: Array) -> Parts:
    """Return the weighted sum of the rows of a stack, without the parts that come to 0.

    A weight may be negative, but a coupling may not. So a spring of value −k becomes a lever of value k
    with an anchor of −2k at each end, which exerts the same forces. Levers and dashpots change likewise.
    """
    combined = {kind: PartGroup(on, weights @ values) for kind, (on, values) in parts.items()}
    for wall_kind, straight_kind, lever_kind in FAMILIES.values():
        for kind, opposite_kind in ((straight_kind, lever_kind), (lever_kind, straight_kind)):
            if kind not in combined:
                continue
            on, values = combined[kind]
            is_negative = values < 0
            if not is_negative.any():
                continue
            combined[kind] = PartGroup(on, values * ~is_negative)
            replacements = {
                opposite_kind: PartGroup(on[is_negative], -values[is_negative]),
                wall_kind: PartGroup(on[is_negative].reshape(-1, 1), np.repeat(2 * values[is_negative], 2)),
            }
            combined = _with_added(combined, replacements, ())
    return without_zero_parts(combined)


def _look_up_values(on: Array, table: PartGroup, defaults: Array) -> Array:
    """Return the value that `table` has at each place in `on`, or the default where it has no part."""
    if np.array_equal(on, table.on):  # this shortcut also keeps apart two parts that share a place
        return table.values
    wanted_keys = _place_keys(on)
    table_keys = _place_keys(table.on)
    order = np.argsort(table_keys)
    sorted_positions = np.searchsorted(table_keys, wanted_keys, sorter=order)
    candidates = order[sorted_positions.clip(max=len(table_keys) - 1)]
    return np.where(table_keys[candidates] == wanted_keys, table.values[..., candidates], defaults)


def _place_keys(on: Array) -> Array:
    """Pack the first and the last end of each part into one integer, by which places can be sorted."""
    return (on[:, 0].astype(np.int64) << 32) | on[:, -1]


def _with_added(parts: Parts, added: Parts, stack: tuple[int, ...]) -> Parts:
    """Return the parts with the `added` ones appended to their groups, even where a place is taken."""
    groups = dict(parts)
    for kind, (on, values) in added.items():
        values = np.broadcast_to(values, (*stack, len(on)))
        if kind in parts:
            on = np.vstack([parts[kind].on, on])
            values = np.concatenate([parts[kind].values, values], axis=-1)
        groups[kind] = PartGroup(on, values)
    return groups
