"""The eight kinds of part, and parts stored as arrays by kind."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from qosc_mech.matrices import Array

Sense = Literal["position", "velocity", "nothing"]


@dataclass(frozen=True)
class ForceLaw:
    """The forces on a part's ends are value·pattern·(what it senses at its ends)."""

    senses: Sense
    pattern: tuple[tuple[int, ...], ...]

    @property
    def ends(self) -> int:
        return len(self.pattern)

    @property
    def is_reciprocal(self) -> bool:
        return self.pattern == tuple(zip(*self.pattern, strict=True))

    @property
    def must_be_positive(self) -> bool:
        return self.ends == 2 and self.is_reciprocal

    def needs_power(self, values: Array) -> Array:
        if self.senses == "velocity":
            return values < 0
        return np.full(values.shape, not self.is_reciprocal) & (values != 0)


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
# What supplies a matrix's diagonal, its positive entries and its negative ones.
FAMILIES = {"stiffness": ("anchor", "spring", "lever"), "friction": ("drag", "dashpot", "lever-dashpot")}


class PartGroup(NamedTuple):
    """All the parts of one kind."""

    on: Array  # parts × ends
    values: Array  # one for each part; or a row of them for each segment or trial


Parts = dict[str, PartGroup]


class Part(NamedTuple):
    kind: str
    on: tuple[int, ...]
    value: float

    def __str__(self) -> str:
        return f"{self.kind} {'–'.join(map(str, self.on))}"


def each_part(parts: Parts) -> Iterator[Part]:
    for kind, group in parts.items():
        for on, value in zip(group.on.tolist(), group.values.tolist(), strict=True):
            yield Part(kind, tuple(on), value)


def group_by_kind(listed: list[Part]) -> Parts:
    by_kind = {kind: [part for part in listed if part.kind == kind] for kind in LAWS}
    return {
        kind: PartGroup(np.array([part.on for part in found]), np.array([float(p.value) for p in found]))
        for kind, found in by_kind.items()
        if found
    }


def all_values(parts: Parts) -> Array:
    """Every part's value, in the order of `each_part`."""
    return np.concatenate([group.values for group in parts.values()] or [np.zeros(0)], axis=-1)


def with_values(parts: Parts, values: Array) -> Parts:
    result = {}
    first = 0
    for kind, (on, _) in parts.items():
        result[kind] = PartGroup(on, values[..., first : (first := first + len(on))])
    return result


def count_powered_parts(parts: Parts) -> dict[str, int]:
    """How many parts of each kind need power, at any time if the parts are a stack."""
    counts = {
        kind: int(np.atleast_2d(LAWS[kind].needs_power(group.values)).any(axis=0).sum())
        for kind, group in parts.items()
    }
    return {kind: count for kind, count in counts.items() if count}


def without_zero_parts(parts: Parts) -> Parts:
    """Without the parts whose value is 0, throughout if they are a stack."""
    groups = {kind: nonzero_part_group(*group) for kind, group in parts.items()}
    return {kind: group for kind, group in groups.items() if len(group.on)}


def nonzero_part_group(on: Array, values: Array) -> PartGroup:
    is_present = values != 0 if values.ndim == 1 else values.any(axis=0)
    if is_present.all():
        return PartGroup(on, values)
    kept = np.flatnonzero(is_present)
    return PartGroup(on.take(kept, axis=0), values.take(kept, axis=-1))


def stack_shape(parts: Parts) -> tuple[int, ...]:
    """The shape in front of their values."""
    return next((group.values.shape[:-1] for group in parts.values()), ())


def parts_in_row(parts: Parts, row: int) -> Parts:
    """The parts at one moment of a stack. Parts that are no stack are the same at all."""
    if not stack_shape(parts):
        return parts
    return without_zero_parts({kind: PartGroup(on, values[row]) for kind, (on, values) in parts.items()})


def strongest_in_stack(parts: Parts) -> Parts:
    if not stack_shape(parts):
        return parts
    return {
        kind: PartGroup(on, values[np.abs(values).argmax(axis=0), np.arange(len(on))])
        for kind, (on, values) in parts.items()
    }
