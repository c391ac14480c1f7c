"""The spellings of an operator: rows, an expression, sparse entries, or a file."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from qosc_mech import limits
from qosc_mech.errors import QoscError, prefix_errors, require_keys, shorten
from qosc_mech.matrices import Matrix
from qosc_mech.quantum import checks
from qosc_mech.scene.expression import Expression, parse_expression
from qosc_mech.scene.numbers import NumberReader
from qosc_mech.scene.pauli import has_paulis, pauli_matrix
from qosc_mech.scene.subsystems import subsystem_matrix

_FILE_KEYS = {"file", "name", "symmetrize", "join"}


@dataclass(frozen=True)
class OperatorReader:
    numbers: NumberReader
    folder: Path
    subsystems: Mapping[str, int] = field(default_factory=dict)
    qubits: int = 0  # the fewest that indexed Pauli operators act on

    def read_operator(self, value: Any, key: str, size: int | None = None) -> Matrix:
        return checks.checked_operator(self.with_level_count(size).read_array(value, key), key, size)

    def with_level_count(self, size: int | None) -> "OperatorReader":
        return self if size is None else replace(self, qubits=size.bit_length() - 1)

    def read_array(self, value: Any, key: str, length: int | None = None) -> Matrix:
        """A matrix, or a flat list's vector. A file must hold a vector if a `length` is given."""
        if isinstance(value, str):
            with prefix_errors(key):
                return self._expression(parse_expression(value))
        if isinstance(value, list):
            return self._rows(value, key)
        if isinstance(value, dict):
            table = {name: entry for name, entry in value.items() if name != "symmetrize"}
            matrix = self._file(table, key, length) if "file" in table else self._entries(table, key)
            if not isinstance(wanted := value.get("symmetrize", False), bool):
                raise QoscError(f"{key}.symmetrize: found {shorten(wanted)}; expected true or false")
            return checks.symmetrized(checks.checked_operator(matrix, key), key) if wanted else matrix
        if hasattr(value, "shape"):  # an array or a Qobj, from Python
            return value
        raise QoscError(
            f"{key}: found {shorten(value)}; expected rows of numbers, Pauli strings, "
            "{ size, entries } or { file }"
        )

    def _expression(self, expression: Expression) -> Matrix:
        parameters = self.numbers.parameters
        if not expression.uses_subsystems:
            return pauli_matrix(expression, parameters, self.qubits)
        if has_paulis(expression, parameters):
            raise QoscError("mixes Pauli strings with the operators of subsystems; name each one's subsystem")
        return subsystem_matrix(expression, parameters, self.subsystems)

    def _rows(self, rows: list[Any], key: str) -> Matrix:
        if not any(isinstance(row, list) for row in rows):
            return np.array(self._row(rows, key))
        for index, row in enumerate(rows):
            if not isinstance(row, list):
                raise QoscError(f"{key}[{index}]: found {shorten(row)}; expected a row in [ ]")
            if len(row) != len(rows[0]):
                raise QoscError(f"{key}: row {index} has {len(row)} entries, but row 0 has {len(rows[0])}")
        return np.array([self._row(row, f"{key}[{index}]") for index, row in enumerate(rows)])

    def _row(self, row: list[Any], key: str) -> list[complex]:
        number = self.numbers.real_or_complex
        return [x if type(x) is float else number(x, f"{key}[{index}]") for index, x in enumerate(row)]

    def _entries(self, table: dict[str, Any], key: str) -> Matrix:
        with prefix_errors(key):
            require_keys(table, ("size", "entries"), ("file", "symmetrize"))
        size = self.numbers.integer(table["size"], f"{key}.size")
        if size < 1 or not isinstance(table["entries"], list):
            raise QoscError(f"{key}: expected a size of at least 1, and a list of [row, column, value]")
        with prefix_errors(f"{key}.size"):
            limits.LEVELS.check(size, "truncate the model")
        values: dict[tuple[int, int], complex] = {}
        for index, entry in enumerate(table["entries"]):
            place = f"{key}.entries[{index}]"
            if not isinstance(entry, list) or len(entry) != 3:
                raise QoscError(f"{place}: found {shorten(entry)}; expected [row, column, value]")
            row, column = (i if type(i) is int else self.numbers.integer(i, place) for i in entry[:2])
            if not (0 <= row < size and 0 <= column < size):
                raise QoscError(f"{place}: [{row}, {column}] is outside; they count from 0 to {size - 1}")
            if (row, column) in values:
                raise QoscError(f"{place}: [{row}, {column}] is given twice; write the sum once")
            values[row, column] = (
                entry[2] if type(entry[2]) is float else self.numbers.real_or_complex(entry[2], place)
            )
        rows, columns = np.array(list(values), np.int32).reshape(-1, 2).T
        return sparse.csr_array((np.array(list(values.values())), (rows, columns)), shape=(size, size))

    def _file(self, table: dict[str, Any], key: str, length: int | None) -> Matrix:
        from qosc_mech.scene.matrix_files import read_matrix

        with prefix_errors(key):
            require_keys(table, ("file",), ("name", "symmetrize"))
        for name, value in table.items():
            if not isinstance(value, str) or "\0" in value:
                raise QoscError(f"{key}.{name}: found {shorten(value)}; expected text in quotes")
        with prefix_errors(key), prefix_errors(table["file"]):
            return read_matrix(referenced_file(self.folder, table["file"]), table.get("name"), length)


def find_file_tables(node: Any) -> Iterator[Any]:
    """Every { file = … } in a scene's data."""
    if isinstance(node, dict) and isinstance(node.get("file"), str) and node.keys() <= _FILE_KEYS:
        yield node
    elif isinstance(node, dict):
        # Among names that the user chose, `file` is one like any other.
        for key, child in node.items():
            children = child.values() if key == "observables" and isinstance(child, dict) else [child]
            if key not in {"parameters", "subsystems"}:
                yield from (table for one in children for table in find_file_tables(one))
    elif isinstance(node, list):
        yield from (table for child in node if isinstance(child, dict) for table in find_file_tables(child))


def referenced_file(folder: Path, written: str) -> Path:
    """Backslashes count as separators, so that a scene from Windows opens anywhere."""
    return folder / written.replace("\\", "/")


def file_reference(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file.parent.resolve() / file.name, folder.resolve())).as_posix()
    except ValueError:  # another drive on Windows
        return file.resolve().as_posix()
