"""This module defines the eight kinds of part that act on the oscillators, and the arrays that store parts.

A part acts on one or two oscillators, its ends, with a strength called its value. An anchor is a spring to
the wall. A lever is a spring across a fulcrum, which responds to the sum of two positions and not to their
difference. A drag, a dashpot and a lever-dashpot are the same three for velocities.

Parts are a stack if their values have one more axis in front, with a row for each time or for each trial.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from qosc_mech.matrices import Array

Sense = Literal["position", "velocity", "nothing"]  # what a part's force is proportional to


@dataclass(frozen=True)
class ForceLaw:
    """The force on end i of a part is value·Σⱼ pattern[i][j]·sⱼ.

    sⱼ is what the part senses at end j: the position, the velocity, or just 1 if it senses nothing.
    """

    senses: Sense
    pattern: tuple[tuple[int, ...], ...]

    @property
    def ends(self) -> int:
        """Return the number of oscillators that the part acts on."""
        return len(self.pattern)

    @property
    def is_reciprocal(self) -> bool:
        """Say whether the pattern is symmetric, so that each end acts on the other alike."""
        transposed_pattern = tuple(zip(*self.pattern, strict=True))
        return self.pattern == transposed_pattern

    @property
    def must_be_positive(self) -> bool:
        """Say whether a negative value is forbidden, because another kind couples with the opposite sign."""
        return self.ends == 2 and self.is_reciprocal

    def needs_power(self, values: Array) -> Array:
        """Return which of these values need a supply of energy: negative friction, or nonreciprocity."""
        if self.senses == "velocity":
            return values < 0
        if self.is_reciprocal:
            return np.zeros(values.shape, bool)
        return values != 0


_TO_THE_WALL = ((-1,),)
_STRAIGHT = ((-1, 1), (1, -1))
_ACROSS_A_FULCRUM = ((-1, -1), (-1, -1))

LAWS = {
    "anchor": ForceLaw("position", _TO_THE_WALL),
    "spring": ForceLaw("position", _STRAIGHT),
    "lever": ForceLaw("position", _ACROSS_A_FULCRUM),
    "nonreciprocal": ForceLaw("position", ((0, 1), (-1, 0))),
    "drag": ForceLaw("velocity", _TO_THE_WALL),
    "dashpot": ForceLaw("velocity", _STRAIGHT),
    "lever-dashpot": ForceLaw("velocity", _ACROSS_A_FULCRUM),
    "load": ForceLaw("nothing", ((1,),)),
}
# For each matrix of the force law, the kinds that supply its diagonal, its positive couplings and its
# negative couplings.
FAMILIES = {"stiffness": ("anchor", "spring", "lever"), "friction": ("drag", "dashpot", "lever-dashpot")}


class PartGroup(NamedTuple):
    """A group holds all the parts of one kind."""

    on: Array  # parts × ends: the indices of the oscillators that each part acts on
    values: Array  # one for each part, or rows × parts for a stack


Parts = dict[str, PartGroup]  # by kind


class Part(NamedTuple):
    """A Part holds one part's kind, the indices of the oscillators that it acts on, and its strength."""

    kind: str
    on: tuple[int, ...]
    value: float

    def __str__(self) -> str:
        return f"{self.kind} {'–'.join(map(str, self.on))}"


def each_part(parts: Parts) -> Iterator[Part]:
    """Yield the parts one by one, kind after kind. They must not be a stack."""
    for kind, group in parts.items():
        for on, value in zip(group.on.tolist(), group.values.tolist(), strict=True):
            yield Part(kind, tuple(on), value)


def group_by_kind(part_list: list[Part]) -> Parts:
    """Gather single parts into one group of arrays for each kind that occurs, in the order of `LAWS`."""
    groups = {}
    for kind in LAWS:
        members = [part for part in part_list if part.kind == kind]
        if members:
            on = np.array([part.on for part in members])
            values = np.array([float(part.value) for part in members])
            groups[kind] = PartGroup(on, values)
    return groups


def all_values(parts: Parts) -> Array:
    """Return every part's value along the last axis of one array, in the order of `each_part`."""
    if not parts:
        return np.zeros(0)
    return np.concatenate([group.values for group in parts.values()], axis=-1)


def with_values(parts: Parts, values: Array) -> Parts:
    """Return the same parts with new values, which are laid out as `all_values` gives them."""
    groups = {}
    start = 0
    for kind, group in parts.items():
        stop = start + len(group.on)
        groups[kind] = PartGroup(group.on, values[..., start:stop])
        start = stop
    return groups


def count_powered_parts(parts: Parts) -> dict[str, int]:
    """Count the parts that need power, in any row of a stack. Kinds with none are left out."""
    counts = {}
    for kind, group in parts.items():
        needs_power = np.atleast_2d(LAWS[kind].needs_power(group.values)).any(axis=0)
        if needs_power.any():
            counts[kind] = int(needs_power.sum())
    return counts


def without_zero_parts(parts: Parts) -> Parts:
    """Leave out the parts whose value is 0, in every row of a stack, and any kind that is then empty."""
    groups = {kind: nonzero_part_group(group.on, group.values) for kind, group in parts.items()}
    return {kind: group for kind, group in groups.items() if len(group.on)}


def nonzero_part_group(on: Array, values: Array) -> PartGroup:
    """Return a group of these parts, without those whose value is 0 in every row."""
    is_nonzero = values != 0 if values.ndim == 1 else values.any(axis=0)
    if is_nonzero.all():
        return PartGroup(on, values)
    nonzero = np.flatnonzero(is_nonzero)
    return PartGroup(on.take(nonzero, axis=0), values.take(nonzero, axis=-1))


def stack_shape(parts: Parts) -> tuple[int, ...]:
    """Return (rows,) if the parts are a stack, and () if they have single values or there are none."""
    return next((group.values.shape[:-1] for group in parts.values()), ())


def parts_in_row(parts: Parts, row: int) -> Parts:
    """Return the nonzero parts in one row of a stack. Parts that are not a stack come back unchanged."""
    if not stack_shape(parts):
        return parts
    return without_zero_parts({kind: PartGroup(on, values[row]) for kind, (on, values) in parts.items()})


def strongest_in_stack(parts: Parts) -> Parts:
    """Give each part of a stack its one value of largest magnitude, with the sign kept."""
    if not stack_shape(parts):
        return parts
    strongest = {}
    for kind, (on, values) in parts.items():
        peak_rows = np.abs(values).argmax(axis=0)
        strongest[kind] = PartGroup(on, values[peak_rows, np.arange(len(on))])
    return strongest
