"""This module finds the level diagram in a scene, or says why the scene cannot be drawn as one."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from qosc_mech.errors import QoscError, redirect_warnings
from qosc_mech.matrices import Array, dense
from qosc_mech.scene.reading import number_reader_for, operator_reader_for
from qosc_mech.scene.source import SceneSource

MAX_LEVELS = 8

# The kinds of item. A dephasing is a jump from a level to itself.
MODEL = "model"
LEVEL = "level"
COUPLING = "coupling"
PULSE = "pulse"
JUMP = "jump"


class Item(NamedTuple):
    """An Item names one thing in the diagram."""

    kind: str
    levels: tuple[int, ...] = ()  # the level itself, the two that are joined, or a jump's origin and end
    table: int = 0  # the index of a pulse among the scene's drives, or of a jump among its jumps


@dataclass(frozen=True, eq=False)
class Diagram:
    """A Diagram holds the levels of a scene, and the links between them."""

    names: list[str]
    energies: list[float]  # their real parts, in the scene's unit
    links: list[Item]  # the couplings, the pulses and the jumps

    def holds(self, item: Item) -> bool:
        return item in self.links or (item.kind == LEVEL and item.levels[0] < len(self.names))


class NoDiagramError(QoscError):
    """This says why a scene cannot be drawn as a level diagram."""


def read_diagram(source: SceneSource) -> Diagram:
    """Return the scene's diagram. Raise NoDiagramError if some part of its model would be left out."""
    document = source.document
    model = source.setup.model
    if model.size > MAX_LEVELS:
        raise NoDiagramError(f"It has {model.size:,} levels, and a diagram has room for {MAX_LEVELS}.")
    if document.system.subsystems:
        raise NoDiagramError("It is written in terms of subsystems.")
    if document.relaxation is not None and document.relaxation.matrix is not None:
        raise NoDiagramError("Its relaxation is given as a matrix.")
    rows = hamiltonian_rows(source)

    numbers = number_reader_for(document)
    matrix = np.array([[numbers.real_or_complex(entry, "H") for entry in row] for row in rows], complex)
    couplings = matrix - np.diag(matrix.diagonal())
    if not np.allclose(couplings, couplings.conj().T, rtol=1e-9, atol=0):
        raise NoDiagramError("Some of its couplings differ in the two directions.")

    links = [Item(COUPLING, (i, j)) for i, j in combinations(range(model.size), 2) if rows[i][j] != 0]
    for index, drive in enumerate(document.drive):
        pairs = {tuple(sorted(entry)) for entry in _entries(source, drive.operator)}
        if len(pairs) != 1:
            raise NoDiagramError(f"Its drive number {index + 1} does not act on just one level or one pair.")
        links.append(Item(PULSE, pairs.pop(), index))
    for index, jump in enumerate(document.jump):
        entries = [] if jump.operator is None else _entries(source, jump.operator)
        if len(entries) != 1:
            raise NoDiagramError(f"Its jump number {index + 1} does not lead from one level to one level.")
        end, origin = entries[0]
        links.append(Item(JUMP, (origin, end), index))
    names = [model.level_name(level) for level in range(model.size)]
    return Diagram(names, matrix.diagonal().real.tolist(), links)


def hamiltonian_rows(source: SceneSource) -> list[list[Any]]:
    """Return a copy of H's rows as they are written, each entry a number or an expression."""
    written = source.document.system.hamiltonian
    if not isinstance(written, list):
        raise NoDiagramError("Its H is written as a formula, a list of entries or a file, and not as rows.")
    return [list(row) for row in written]


def operator_matrix(source: SceneSource, operator: Any) -> Array:
    """Return one of the scene's operators as a dense matrix."""
    reader = operator_reader_for(source.document, source.folder).with_level_count(source.setup.model.size)
    with redirect_warnings():
        return dense(reader.read_operator(operator, "operator"))


def _entries(source: SceneSource, operator: Any) -> list[list[int]]:
    """Return the row and the column of each entry of an operator that is not zero."""
    return np.argwhere(operator_matrix(source, operator)).tolist()
