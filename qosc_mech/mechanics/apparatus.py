"""This module defines an apparatus, which is a set of oscillators ready to be released, and its motion."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from qosc_mech.matrices import Array
from qosc_mech.mechanics.forces import Forces, assemble_forces
from qosc_mech.mechanics.parts import Part, Parts, each_part


@dataclass(frozen=True, eq=False, repr=False)
class Apparatus:
    """An apparatus holds masses, the parts that act on them, and their initial positions and velocities.

    A part is a spring, a lever, a dashpot or the like. `masses`, `x0` and `v0` have one entry for each
    oscillator.
    """

    masses: Array
    x0: Array
    v0: Array
    groups: Parts  # the parts, as arrays for each kind
    label: Callable[[int], str] = str  # a function, so that a million oscillators need no million strings
    # This is a list so that it can be filled on first use, although the class is frozen.
    _cached_forces: list[Forces] = field(default_factory=list, init=False)

    @property
    def size(self) -> int:
        """Return the number of oscillators."""
        return len(self.masses)

    @property
    def labels(self) -> Sequence[str]:
        """Return the name of each oscillator."""
        return [self.label(index) for index in range(self.size)]

    @property
    def parts(self) -> list[Part]:
        """Return every part, with its kind, the oscillators that it is on, and its value."""
        return list(each_part(self.groups))

    @property
    def counts(self) -> dict[str, int]:
        """Return the number of parts of each kind."""
        return {kind: len(group.on) for kind, group in self.groups.items()}

    @property
    def forces(self) -> Forces:
        """Return the sum of all the parts' forces per unit mass, as the linear law ẍ = Kx + Cẋ + f."""
        if not self._cached_forces:
            self._cached_forces.append(assemble_forces(self.groups, self.masses))
        return self._cached_forces[0]

    def moves_as(self, other: "Apparatus") -> bool:
        """Return whether another apparatus of the same size equals this one in all but its labels."""
        array_pairs = ((self.masses, other.masses), (self.x0, other.x0), (self.v0, other.v0))
        return all((ours == theirs).all() for ours, theirs in array_pairs) and self.parts == other.parts

    def with_parts(self, parts: Parts) -> Self:
        """Return a copy with these parts in place of its own."""
        return replace(self, groups=parts)

    def started(self, masses: Array, x: Array, v: Array) -> Self:
        """Return a copy with the same parts on these masses, released from positions x with velocities v."""
        restarted = replace(self, masses=masses, x0=x, v0=v)
        if masses is self.masses:  # the force law is then the same, and need not be summed again
            restarted._cached_forces.append(self.forces)
        return restarted

    def __getstate__(self) -> dict[str, Any]:
        """Return what to pickle. The labels go as a list, since their function holds the whole mapping."""
        return vars(self) | {"label": self.labels.__getitem__}

    def __repr__(self) -> str:
        parts = ", ".join(f"{count} {kind}" for kind, count in self.counts.items())
        return f"<Apparatus: {self.size} oscillators; {parts or 'no parts'}>"


class Motion:
    """A motion holds the positions `x` and the velocities `v`, each as samples × oscillators.

    The velocities may be given as a function, which is called only if and when they are first needed.
    """

    def __init__(self, x: Array, v: Array | Callable[[], Array]) -> None:
        self.x = x
        self._v = v

    @property
    def v(self) -> Array:
        if callable(self._v):
            self._v = self._v()
        return self._v
