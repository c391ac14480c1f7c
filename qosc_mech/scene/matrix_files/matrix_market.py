"""This module reads a Matrix Market file. Unlike SciPy, it checks the entries against the header.

The first line, the banner, gives the layout (array or coordinate), the field (real, complex, integer or
pattern) and the symmetry. After any comments come a line of sizes, and then one line for each entry.
"""

import io

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Matrix
from qosc_mech.scene.matrix_files.binary import as_numeric_matrix, check_size
from qosc_mech.tables.cells import normalise_number_spelling
from qosc_mech.tables.file_kinds import reporting_damage

_BANNER_START = "%%matrixmarket"


def is_matrix_market(text: str) -> bool:
    """Return whether the text starts with a Matrix Market banner, in any letter case."""
    return text.lstrip()[: len(_BANNER_START)].lower() == _BANNER_START


def read_matrix_market(text: str) -> Matrix:
    """Return the matrix in the text, which is sparse for the coordinate layout and dense otherwise."""
    from scipy.io import mminfo, mmread

    banner, *lines = (line.strip() for line in normalise_number_spelling(text).strip().split("\n"))
    qualifiers = " ".join(banner.lower().split()[1:])
    body = [_as_scipy_reads_it(line) for line in lines if line and not line.startswith("%")]

    with reporting_damage("Matrix Market"):
        _require_only_numbers(body)
        data = "\n".join([f"%%MatrixMarket {qualifiers}", *body, ""]).encode()
        rows, columns, promised_count, layout, field, symmetry = mminfo(io.BytesIO(data))
        check_size((rows, columns), promised_count)

        entries = [line.split() for line in body[1:]]
        numbers_per_entry = _numbers_per_entry(layout, field)
        if rows * columns == 0 or any(len(entry) != numbers_per_entry for entry in entries):
            raise ValueError(f"each line of a {field} {layout} file needs {numbers_per_entry} numbers")

        if layout == "array" and symmetry == "skew-symmetric":
            promised_count = rows * (rows - 1) // 2  # one triangle, without the diagonal
        elif layout == "array" and symmetry != "general":
            promised_count = rows * (rows + 1) // 2
        _check_entries(entries, promised_count, layout, field, symmetry)
        return as_numeric_matrix(mmread(io.BytesIO(data)))


def _as_scipy_reads_it(line: str) -> str:
    """Return a line of numbers without Fortran's D exponents, tabs, or plus signs in front of numbers."""
    return line.lower().replace("d", "e").replace("\t", " ").replace(" +", " ").removeprefix("+")


def _require_only_numbers(lines: list[str]) -> None:
    """Raise ValueError at a word that is no number. SciPy would keep its first digits and drop the rest."""
    for line in lines:
        for word in line.split():
            float(word)


def _numbers_per_entry(layout: str, field: str) -> int:
    """Return how many numbers each entry's line holds: its row and column if it has them, and its value."""
    index_count = 2 if layout == "coordinate" else 0
    value_count = {"complex": 2, "pattern": 0}.get(field, 1)
    return index_count + value_count


def _check_entries(
    entries: list[list[str]], promised_count: int, layout: str, field: str, symmetry: str
) -> None:
    """Raise an error if the entries, each a line's words, contradict the header.

    SciPy would fill in missing entries with zeros, cut off decimals, and add the two triangles, in silence.
    """
    if len(entries) != promised_count:
        raise QoscError(
            f"its header calls for {promised_count} entries, but it holds {len(entries)}; it may be cut short"
        )
    if field == "integer":
        for entry in entries:
            if not entry[-1].lstrip("-").isdigit():
                raise QoscError(f"its header says integer, but it holds {entry[-1]}; write real there")
    if layout == "coordinate" and symmetry != "general":
        places = {(int(entry[0]), int(entry[1])) for entry in entries}
        if any(row != column and (column, row) in places for row, column in places):
            raise QoscError(f"its header says {symmetry}, but it lists both triangles; write general there")
