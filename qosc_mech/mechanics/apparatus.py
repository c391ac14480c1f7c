"""An apparatus: masses, the parts that join them, and how they are set moving."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from qosc_mech.matrices import Array
from qosc_mech.mechanics.forces import Forces, assemble_forces
from qosc_mech.mechanics.parts import Part, Parts, each_part


@dataclass(frozen=True, eq=False, repr=False)
class Apparatus:
    masses: Array
    x0: Array
    v0: Array
    groups: Parts
    label: Callable[[int], str] = str  # a function, so that a million oscillators need no million strings
    _summed: list[Forces] = field(default_factory=list, init=False)  # filled on first use

    @property
    def size(self) -> int:
        return len(self.masses)

    @property
    def labels(self) -> Sequence[str]:
        return [self.label(index) for index in range(self.size)]

    @property
    def parts(self) -> list[Part]:
        return list(each_part(self.groups))

    @property
    def counts(self) -> dict[str, int]:
        return {kind: len(group.on) for kind, group in self.groups.items()}

    @property
    def forces(self) -> Forces:
        if not self._summed:
            self._summed.append(assemble_forces(self.groups, self.masses))
        return self._summed[0]

    def moves_as(self, other: "Apparatus") -> bool:
        """Whether the two are the same in all but their labels."""
        starts = zip((self.masses, self.x0, self.v0), (other.masses, other.x0, other.v0), strict=True)
        return all((ours == theirs).all() for ours, theirs in starts) and self.parts == other.parts

    def with_parts(self, parts: Parts) -> Self:
        return replace(self, groups=parts)

    def started(self, masses: Array, x: Array, v: Array) -> Self:
        restarted = replace(self, masses=masses, x0=x, v0=v)
        if masses is self.masses:  # the parts are the same, so their sum is too
            restarted._summed.append(self.forces)
        return restarted

    def __repr__(self) -> str:
        parts = ", ".join(f"{count} {kind}" for kind, count in self.counts.items())
        return f"<Apparatus: {self.size} oscillators; {parts or 'no parts'}>"


class Motion:
    """Positions and velocities, samples × oscillators. Velocities may wait until they are asked for."""

    def __init__(self, x: Array, v: Array | Callable[[], Array]) -> None:
        self.x = x
        self._v = v

    @property
    def v(self) -> Array:
        if callable(self._v):
            self._v = self._v()
        return self._v
