"""This module finds the level diagram in a scene, or says why the scene cannot be drawn as one."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from qosc_mech.app.expressions import names_in, products_in, syntax_tree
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
    """Return a copy of H's rows, each entry a number or an expression. A Pauli sum is multiplied out."""
    written = source.document.system.hamiltonian
    if isinstance(written, list):
        return [list(row) for row in written]
    if not isinstance(written, str):
        raise NoDiagramError("Its H is given as a list of entries or as a file.")

    numbers = number_reader_for(source.document)
    with suppress(QoscError):
        rows = _rows_of_sum(source, written)
        values = [[numbers.real_or_complex(entry, "H") for entry in row] for row in rows]
        matrix = operator_matrix(source, written)
        if np.abs(np.array(values) - matrix).max() <= 1e-12 * np.abs(matrix).max():
            return rows
    raise NoDiagramError("Its H is a formula that cannot be multiplied out into rows.")


def _rows_of_sum(source: SceneSource, text: str) -> list[list[Any]]:
    """Return the entries of a sum of operators, with its parameters kept as names."""
    tree = syntax_tree(text.replace("^", "**").strip())
    if tree is None:
        raise QoscError("it is no plain sum")
    size = source.setup.model.size
    identity = "I" * (size.bit_length() - 1)  # so that a term with no Pauli string is a matrix too
    matrices: dict[str, Array] = {}  # by the product of parameters that multiplies each; "" for none
    for factors in products_in(tree):
        named = [factor for factor in factors if names_in(factor) & source.document.parameters.keys()]
        unnamed = [factor for factor in factors if factor not in named]
        operator = "*".join([identity, *unnamed])
        product = "*".join(named)
        matrices[product] = matrices.get(product, 0) + operator_matrix(source, operator)
    return [
        [_sum_as_entry({product: matrix[i, j] for product, matrix in matrices.items()}) for j in range(size)]
        for i in range(size)
    ]


def _sum_as_entry(weights: dict[str, complex]) -> float | str:
    """Return a sum of products of parameters, given the weight of each, as a person would write it."""
    terms = []
    for product, weight in weights.items():
        number = f"({weight:.15g})" if weight.imag else f"{weight.real:.15g}"
        if weight and product:
            terms.append({"1": product, "-1": f"-{product}"}.get(number, f"{number}*{product}"))
        elif weight:
            terms.append(number)
    text = " + ".join(terms).replace("+ -", "- ") or "0"
    with suppress(ValueError):
        return float(text)
    return text


def operator_matrix(source: SceneSource, operator: Any) -> Array:
    """Return one of the scene's operators as a dense matrix."""
    reader = operator_reader_for(source.document, source.folder).with_level_count(source.setup.model.size)
    with redirect_warnings():
        return dense(reader.read_operator(operator, "operator"))


def _entries(source: SceneSource, operator: Any) -> list[list[int]]:
    """Return the row and the column of each entry of an operator that is not zero."""
    return np.argwhere(operator_matrix(source, operator)).tolist()
