"""A matrix on a sheet of an Excel workbook."""

import io
import re
from typing import Any
from zipfile import BadZipFile, ZipFile

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Matrix
from qosc_mech.scene.matrix_files.cells import normalise_number_spelling, read_rows
from qosc_mech.scene.matrix_files.table import matrix_from_rows
from qosc_mech.scene.matrix_files.text import with_decimal_points
from qosc_mech.scene.matrix_files.triangle import hermitian_from_triangle
from qosc_mech.scene.matrix_files.variables import choose_variable

_MOST_CELLS = 4_000_000
_UNSOLVED = re.compile(rb'<c r="\w+"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def _sheets(data: bytes, advice: str) -> dict[str, list[tuple[Any, ...]]]:
    from openpyxl import load_workbook

    sheets = dict[str, list[tuple[Any, ...]]]()
    cells = 0
    for sheet in load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # some programs record them wrongly
        sheets[sheet.title] = []
        for row in sheet.iter_rows(values_only=True):
            if (cells := cells + len(row) + 1) > _MOST_CELLS:
                raise QoscError(f"has more than {_MOST_CELLS:,} cells; {advice}")
            sheets[sheet.title].append(row)
    return sheets


def read_workbook(archive: ZipFile, data: bytes, name: str | None, length: int | None) -> Matrix:
    if any(
        _UNSOLVED.search(archive.read(part))
        for part in archive.namelist()
        if part.startswith("xl/worksheets/")
    ):
        raise QoscError("holds formulas whose values were never stored; open it in a spreadsheet and save it")
    sheets = {}
    for title, values in _sheets(data, "save so large a matrix as .npz").items():
        lines = list(enumerate(values, 1))
        # Only what was typed as text can hold a decimal comma.
        typed = with_decimal_points(
            [
                (n, [normalise_number_spelling(v).strip() if isinstance(v, str) else "" for v in row])
                for n, row in lines
            ]
        )
        sheets[title] = read_rows(
            [
                (
                    n,
                    [
                        text if value is None or isinstance(value, str) else str(value)
                        for value, text in zip(row, texts, strict=True)
                    ],
                )
                for (n, row), (_, texts) in zip(lines, typed, strict=True)
            ]
        )
    filled = {title: any(row.numbers for row in rows) for title, rows in sheets.items() if rows}
    if not filled:
        raise QoscError("the workbook is empty")
    rows = sheets[choose_variable(filled, name)]
    try:
        return matrix_from_rows(rows, length)
    except QoscError:
        if length is None and (triangle := hermitian_from_triangle([rows])) is not None:
            return triangle
        raise


def longest_sheet_as_text(data: bytes) -> str:
    """As text, with tabs between its cells."""
    try:
        sheets = _sheets(data, "save so long a record as CSV").values()
    except (BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise QoscError("is no workbook that can be read; save it as .xlsx or as CSV") from error

    def line(row: tuple[Any, ...]) -> str:
        return "\t".join("" if value is None else " ".join(str(value).split()) for value in row)

    return max(("\n".join(map(line, rows)) for rows in sheets), key=len, default="")
