"""An operator that differs between the points of a scan is written here as Σ cₖ·Mₖ.

Each Mₖ is a fixed matrix, and each coefficient cₖ has a value for each point. Whatever is linear in the
operator then needs to be worked out only once for each matrix.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from qosc_mech.errors import QoscError
from qosc_mech.matrices import ALWAYS_DENSE_SIZE, Array, Matrix, adjoint, dense, identity_like
from qosc_mech.scanning.batch.values import NotBatchableError, PerPoint, PointValues
from qosc_mech.scene.algebra import OperatorAlgebra
from qosc_mech.scene.expression import CONSTANTS, parse_expression
from qosc_mech.scene.operators import OperatorReader

_MAX_TERMS = 256  # Products multiply the terms out, and a machine has a group of parts for each pair of them.


@dataclass(frozen=True, eq=False)
class OperatorSum(OperatorAlgebra):
    """An OperatorSum holds pairs (coefficient, matrix). All coefficients but one differ between points."""

    terms: list[tuple[PerPoint, Matrix]]

    def identity_times(self, number: Any) -> "OperatorSum":
        return OperatorSum([(number, identity_like(self.terms[0][1]))])

    def plus(self, other: "OperatorSum") -> "OperatorSum":
        return _collected(self.terms + other.terms)

    def times(self, other: "OperatorSum") -> "OperatorSum":
        return _collected([(a * b, left @ right) for a, left in self.terms for b, right in other.terms])

    def dag(self) -> "OperatorSum":
        return OperatorSum([(np.conj(coefficient), adjoint(matrix)) for coefficient, matrix in self.terms])


def _collected(terms: list[tuple[PerPoint, Matrix]]) -> OperatorSum:
    """Return the sum of the terms, with all those that are the same at every point added into one."""
    varying = [(coefficient, matrix) for coefficient, matrix in terms if np.ndim(coefficient)]
    constant = [coefficient * matrix for coefficient, matrix in terms if not np.ndim(coefficient)]
    if len(varying) > _MAX_TERMS:
        raise NotBatchableError
    if constant:
        return OperatorSum([(1.0, sum(constant[1:], constant[0])), *varying])
    return OperatorSum(varying)


class OperatorSumReader:
    """This reads the operators of a scene for a system of `size` levels, at many points.

    `operators` reads them at one valid point, and supplies every part that is the same at all points.
    """

    def __init__(self, operators: OperatorReader, values: PointValues, size: int) -> None:
        self._operators = operators
        self._values = values
        self._size = size
        self._named_operators: dict[str, OperatorSum] = {}

    def read(self, value: Any) -> OperatorSum:
        """Read an expression, rows, sparse entries or a file. Points that overflow are doubted."""
        if not self._values.varies(value):
            return self._fixed(value)
        if isinstance(value, str):
            total = self._read_expression(value)
        elif isinstance(value, list) and all(isinstance(row, list) for row in value):
            total = self._read_entries(
                [
                    (row, column, entry)
                    for row, entries in enumerate(value)
                    for column, entry in enumerate(entries)
                ]
            )
        elif isinstance(value, dict) and value.keys() == {"size", "entries"}:
            total = self._read_sparse_table(value)
        else:
            raise NotBatchableError
        return OperatorSum(
            [(self._values.finite(coefficient), matrix) for coefficient, matrix in total.terms]
        )

    def _fixed(self, value: Any) -> OperatorSum:
        """Read an operator that is the same at every point."""
        return OperatorSum([(1.0, self._stored(self._operators.read_operator(value, "", self._size)))])

    def _stored(self, matrix: Matrix) -> Matrix:
        """Store all the matrices of one system alike, so that they can be added."""
        return dense(matrix) if self._size <= ALWAYS_DENSE_SIZE else sparse.csr_array(matrix)

    def _named(self, text: str) -> OperatorSum:
        """Return a Pauli string such as "XZ", or an operator of a subsystem such as "a(cavity)"."""
        if text not in self._named_operators:
            self._named_operators[text] = self._fixed(text)
        return self._named_operators[text]

    def _read_expression(self, text: str) -> OperatorSum:
        def subsystem_operator(name: str, subsystem: str, *levels: Any) -> OperatorSum:
            if any(np.ndim(level) for level in levels):
                raise NotBatchableError
            arguments = [subsystem, *(str(int(level.real)) for level in levels)]
            return self._named(f"{name}({', '.join(arguments)})")

        expression = parse_expression(text)
        pauli_names = expression.names - self._values.parameters.keys() - CONSTANTS.keys()
        variables = self._values.parameters | {name: self._named(name) for name in pauli_names}
        try:
            total = expression.evaluate(variables, subsystem_operator)
        except (QoscError, ValueError) as error:  # as for an operator to a scanned power
            raise NotBatchableError from error
        if not isinstance(total, OperatorSum):  # A lone number stands for the identity.
            return self._fixed(np.eye(self._size)) * total
        return total

    def _read_sparse_table(self, table: dict[str, Any]) -> OperatorSum:
        """Read { size, entries }, of which only the values may differ between the points."""
        if self._values.varies([table["size"], *(entry[:2] for entry in table["entries"])]):
            raise NotBatchableError
        integer = self._operators.numbers.integer
        return self._read_entries(
            [(integer(row, ""), integer(column, ""), entry) for row, column, entry in table["entries"]]
        )

    def _read_entries(self, entries: list[tuple[int, int, Any]]) -> OperatorSum:
        """Sum triples (row, column, entry). Entries with the same varying expression share a term."""
        by_coefficient: dict[str, list[tuple[int, int, complex]]] = defaultdict(list)
        for row, column, entry in entries:
            if self._values.varies(entry):
                by_coefficient[entry].append((row, column, 1.0))
            else:
                by_coefficient["1"].append((row, column, self._values.number(entry)))

        terms = []
        for text, triples in by_coefficient.items():
            rows, columns, numbers = map(np.array, zip(*triples, strict=True))
            terms.append((self._values.number(text), self._matrix_of(rows, columns, numbers)))
        return _collected(terms)

    def _matrix_of(self, rows: Array, columns: Array, numbers: Array) -> Matrix:
        """Return the matrix with these entries, stored as `_stored` would."""
        shape = (self._size, self._size)
        if self._size > ALWAYS_DENSE_SIZE:
            return sparse.csr_array((numbers, (rows, columns)), shape=shape)
        matrix = np.zeros(shape, numbers.dtype)
        matrix[rows, columns] = numbers
        return matrix
