"""The four spellings of an operator: rows, Pauli strings, sparse entries, or a file."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from qosc_mech import limits
from qosc_mech.errors import QoscError, blaming, require_keys, shorten
from qosc_mech.matrices import Matrix
from qosc_mech.quantum import checks
from qosc_mech.scene.numbers import Numbers
from qosc_mech.scene.pauli import pauli_matrix


@dataclass(frozen=True)
class Operators:
    numbers: Numbers
    folder: Path

    def operator(self, value: Any, key: str, size: int | None = None) -> Matrix:
        return checks.operator(self.array(value, key), key, size)

    def array(self, value: Any, key: str, length: int | None = None) -> Matrix:
        """A matrix, or a flat list's vector. A file must hold a vector if a `length` is given."""
        if isinstance(value, str):
            with blaming(key):
                return pauli_matrix(value, self.numbers.parameters)
        if isinstance(value, list):
            return self._rows(value, key)
        if isinstance(value, dict):
            return self._file(value, key, length) if "file" in value else self._entries(value, key)
        if hasattr(value, "shape"):  # an array or a Qobj, from Python
            return value
        raise QoscError(
            f"{key}: found {shorten(value)}; expected rows of numbers, Pauli strings, "
            "{ size, entries } or { file }"
        )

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
        number = self.numbers.any
        return [x if type(x) is float else number(x, f"{key}[{index}]") for index, x in enumerate(row)]

    def _entries(self, table: dict[str, Any], key: str) -> Matrix:
        with blaming(key):
            require_keys(table, ("size", "entries"), ("file",))
        size = self.numbers.whole(table["size"], f"{key}.size")
        if size < 1 or not isinstance(table["entries"], list):
            raise QoscError(f"{key}: expected a size of at least 1, and a list of [row, column, value]")
        with blaming(f"{key}.size"):
            limits.LEVELS.check(size, "truncate the model")
        values: dict[tuple[int, int], complex] = {}
        for index, entry in enumerate(table["entries"]):
            place = f"{key}.entries[{index}]"
            if not isinstance(entry, list) or len(entry) != 3:
                raise QoscError(f"{place}: found {shorten(entry)}; expected [row, column, value]")
            row, column = (i if type(i) is int else self.numbers.whole(i, place) for i in entry[:2])
            if not (0 <= row < size and 0 <= column < size):
                raise QoscError(f"{place}: [{row}, {column}] is outside; they count from 0 to {size - 1}")
            if (row, column) in values:
                raise QoscError(f"{place}: [{row}, {column}] is given twice; write the sum once")
            values[row, column] = entry[2] if type(entry[2]) is float else self.numbers.any(entry[2], place)
        rows, columns = np.array(list(values), np.int32).reshape(-1, 2).T
        return sparse.csr_array((np.array(list(values.values())), (rows, columns)), shape=(size, size))

    def _file(self, table: dict[str, Any], key: str, length: int | None) -> Matrix:
        from qosc_mech.scene.matrix_files import read_matrix

        with blaming(key):
            require_keys(table, ("file",), ("name",))
        for name, value in table.items():
            if not isinstance(value, str) or "\0" in value:
                raise QoscError(f"{key}.{name}: found {shorten(value)}; expected text in quotes")
        with blaming(key), blaming(table["file"]):
            return read_matrix(referenced_file(self.folder, table["file"]), table.get("name"), length)


def file_tables(node: Any) -> Iterator[Any]:
    """Every { file = … } in a scene's data."""
    if isinstance(node, dict) and isinstance(node.get("file"), str) and node.keys() <= {"file", "name"}:
        yield node
    elif isinstance(node, dict):
        # Among the parameters, `file` may be a name like any other.
        yield from (
            table for key, child in node.items() if key != "parameters" for table in file_tables(child)
        )
    elif isinstance(node, list):
        yield from (table for child in node if isinstance(child, dict) for table in file_tables(child))


def referenced_file(folder: Path, written: str) -> Path:
    """Backslashes count as separators, so that a scene from Windows opens anywhere."""
    return folder / written.replace("\\", "/")


def file_reference(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file.parent.resolve() / file.name, folder.resolve())).as_posix()
    except ValueError:  # another drive on Windows
        return file.resolve().as_posix()
