"""Operators of named subsystems, as in "g*(a(cavity)*Sp(atom) + adag(cavity)*Sm(atom))"."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from qosc_mech import limits
from qosc_mech.errors import QoscError, name_hint, prefix_errors, shorten
from qosc_mech.matrices import Matrix
from qosc_mech.scene.algebra import OperatorAlgebra
from qosc_mech.scene.expression import Expression
from qosc_mech.scene.numbers import NumberReader

_MOST_DIAGONALS = 4096


@dataclass(frozen=True)
class _Extent(OperatorAlgebra):
    """A bound on an operator's entries, found before it is built."""

    size: int
    in_a_row: float
    diagonals: frozenset[int] | None  # None if they are too many to keep

    def _bounded(self, in_a_row: float, diagonals: frozenset[int] | None) -> "_Extent":
        in_a_row = min(in_a_row, self.size, math.inf if diagonals is None else len(diagonals))
        limits.ENTRIES.check(self.size * in_a_row, "use fewer levels or fewer terms")
        return _Extent(self.size, in_a_row, diagonals if len(diagonals or ()) <= _MOST_DIAGONALS else None)

    def identity_times(self, number: Any) -> "_Extent":
        return _Extent(self.size, 1, frozenset([0]))

    def plus(self, other: "_Extent") -> "_Extent":
        both = self.diagonals and other.diagonals and self.diagonals | other.diagonals
        return self._bounded(self.in_a_row + other.in_a_row, both)

    def times(self, other: "_Extent") -> "_Extent":
        ours = self.diagonals or ()
        theirs = other.diagonals or ()
        is_kept = 0 < len(ours) * len(theirs) <= 16 * _MOST_DIAGONALS
        sums = frozenset(first + second for first in ours for second in theirs) if is_kept else None
        return self._bounded(self.in_a_row * other.in_a_row, sums)

    def dag(self) -> "_Extent":
        return _Extent(self.size, self.in_a_row, self.diagonals and frozenset(-one for one in self.diagonals))


@dataclass(frozen=True, eq=False)
class _Built(OperatorAlgebra):
    matrix: Matrix

    def identity_times(self, number: Any) -> "_Built":
        return _Built(sparse.eye_array(self.matrix.shape[0], format="csr") * number)

    def plus(self, other: "_Built") -> "_Built":
        return _Built(self.matrix + other.matrix)

    def times(self, other: "_Built") -> "_Built":
        return _Built(self.matrix @ other.matrix)

    def dag(self) -> "_Built":
        return _Built(self.matrix.conj().T.tocsr())


def read_subsystems(table: Mapping[str, Any], numbers: NumberReader) -> dict[str, int]:
    sizes = {}
    for name, written in table.items():
        key = f"system.subsystems.{name}"
        sizes[name] = numbers.integer(written, key)
        with prefix_errors(key):
            if not name.isidentifier() or sizes[name] < 1:
                raise QoscError("expected a name of letters, digits and _, and 1 or more levels")
            limits.LEVELS.check(
                math.prod(map(float, sizes.values())), "use fewer subsystems, or smaller ones"
            )
    return sizes


def _local(name: str, size: int, levels: tuple[Any, ...]) -> Matrix:
    """As in QuTiP, the levels are a spin with level 0 on top."""
    if name == "op":
        if any(
            isinstance(level, OperatorAlgebra) or level.imag or level not in range(size) for level in levels
        ):
            raise QoscError(f"op takes two levels of its subsystem, which count from 0 to {size - 1}")
        return sparse.coo_array(([1.0], tuple([int(level.real)] for level in levels)), shape=(size, size))
    if name in "XYZ":
        if size != 2:
            raise QoscError(f"{name} is for a subsystem of two levels, and this one has {size:,}")
        return 2 * _local(f"S{name.lower()}", 2, ())
    counts = np.arange(size, dtype=float)
    diagonals = {"I": 1 + 0 * counts, "n": counts, "Sz": (size - 1) / 2 - counts}
    if name in diagonals:
        return sparse.diags_array(diagonals[name])
    steps = {"a": counts, "adag": counts, "shift": 1 + 0 * counts}.get(name, counts * (size - counts))
    upper = sparse.dia_array((np.sqrt(steps), [1]), shape=(size, size)).tocsr()
    ahead, back = {"adag": (0, 1), "Sm": (0, 1), "Sx": (0.5, 0.5), "Sy": (-0.5j, 0.5j)}.get(name, (1, 0))
    return ahead * upper + back * upper.T


def subsystem_matrix(
    expression: Expression, parameters: Mapping[str, complex], sizes: Mapping[str, int]
) -> Matrix:
    total = math.prod(sizes.values())
    order = list(sizes)

    def placed(name: str, subsystem: str, levels: tuple[Any, ...]) -> tuple[Matrix, int]:
        """Its matrix, and how many levels the subsystems after it have."""
        if subsystem not in sizes:
            hint = name_hint(subsystem, sizes) if sizes else "name each in system.subsystems"
            raise QoscError(f"{shorten(subsystem)} is not a subsystem; {hint}")
        after = math.prod(sizes[other] for other in order[order.index(subsystem) + 1 :])
        return sparse.coo_array(_local(name, sizes[subsystem], levels)), after

    def extent(name: str, subsystem: str, *levels: Any) -> _Extent:
        local, after = placed(name, subsystem, levels)
        diagonals = frozenset((np.unique(local.col - local.row) * np.int64(after)).tolist() or [0])
        return _Extent(total, np.bincount(local.row).max(initial=1), diagonals)

    def built(name: str, subsystem: str, *levels: Any) -> _Built:
        local, after = placed(name, subsystem, levels)
        before = sparse.eye_array(total // after // sizes[subsystem])
        return _Built(sparse.kron(sparse.kron(before, local, "coo"), sparse.eye_array(after), "csr"))

    expression.evaluate(parameters, extent)
    matrix = expression.evaluate(parameters, built).matrix
    matrix.eliminate_zeros()
    return matrix
