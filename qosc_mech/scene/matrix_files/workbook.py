"""This module reads a matrix, or columns of numbers, from a sheet of an Excel workbook.

The argument `data` is always the whole file.
"""

import io
import re
from typing import Any
from zipfile import BadZipFile, ZipFile

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Matrix
from qosc_mech.scene.matrix_files.cells import CellRow, normalise_number_spelling, read_rows
from qosc_mech.scene.matrix_files.separators import with_decimal_points
from qosc_mech.scene.matrix_files.table import matrix_from_rows
from qosc_mech.scene.matrix_files.triangle import hermitian_from_triangle
from qosc_mech.scene.matrix_files.variables import choose_variable

_Sheet = list[tuple[Any, ...]]  # its rows of values: numbers, text, or None for an empty cell

_MAX_CELLS = 4_000_000  # in all sheets together; it bounds the time and the memory that reading takes
_FORMULA_WITHOUT_VALUE = re.compile(rb'<c r="\w+"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def read_workbook(archive: ZipFile, data: bytes, name: str | None, length: int | None) -> Matrix:
    """Return the square matrix, or the vector of `length`, on the sheet `name` or the only one with numbers.

    `archive` is the same file as `data`, opened as the zip archive that it is.
    """
    _refuse_formulas_without_values(archive)
    sheets = _load_sheets(data, "save so large a matrix as .npz")
    tables = {title: _sheet_as_rows(sheet) for title, sheet in sheets.items()}
    has_numbers = {title: any(row.numbers for row in rows) for title, rows in tables.items() if rows}
    if not has_numbers:
        raise QoscError("the workbook is empty")

    rows = tables[choose_variable(has_numbers, name)]
    try:
        return matrix_from_rows(rows, length)
    except QoscError:
        completed = hermitian_from_triangle([rows]) if length is None else None
        if completed is None:
            raise
        return completed


def longest_sheet_as_text(data: bytes) -> str:
    """Return the sheet that gives the longest text, with a line for each row and tabs between the cells."""
    try:
        sheets = _load_sheets(data, "save so long a record as CSV")
    except (BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise QoscError("is no workbook that can be read; save it as .xlsx or as CSV") from error
    texts = ("\n".join(map(_row_as_text, sheet)) for sheet in sheets.values())
    return max(texts, key=len, default="")


def _row_as_text(row: tuple[Any, ...]) -> str:
    """Return a row's values with tabs between them. Any white space inside a cell becomes one space."""
    return "\t".join("" if value is None else " ".join(str(value).split()) for value in row)


def _refuse_formulas_without_values(archive: ZipFile) -> None:
    """Raise an error if a sheet's XML has a formula with no stored result, which would read as a blank."""
    for member in archive.namelist():
        if member.startswith("xl/worksheets/") and _FORMULA_WITHOUT_VALUE.search(archive.read(member)):
            raise QoscError(
                "holds formulas whose values were never stored; open it in a spreadsheet and save it"
            )


def _load_sheets(data: bytes, too_large_advice: str) -> dict[str, _Sheet]:
    """Return every sheet by its title, with the stored results of its formulas. Refuse too many cells."""
    from openpyxl import load_workbook

    sheets: dict[str, _Sheet] = {}
    cell_count = 0
    for worksheet in load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        worksheet.reset_dimensions()  # some programs record them wrongly
        rows = []
        for row in worksheet.iter_rows(values_only=True):
            cell_count += len(row) + 1  # an empty row takes time too
            if cell_count > _MAX_CELLS:
                raise QoscError(f"has more than {_MAX_CELLS:,} cells; {too_large_advice}")
            rows.append(row)
        sheets[worksheet.title] = rows
    return sheets


def _sheet_as_rows(sheet: _Sheet) -> list[CellRow]:
    """Turn a sheet into rows of cells, as if it had been read from text.

    Only a cell that was typed as text can hold a decimal comma. The commas are therefore settled on those
    cells alone, and the cells that Excel stores as numbers are filled in afterwards.
    """
    text_lines = []
    for row_number, row in enumerate(sheet, 1):
        cells = [normalise_number_spelling(value).strip() if isinstance(value, str) else "" for value in row]
        text_lines.append((row_number, cells))

    lines = with_decimal_points(text_lines)
    for row, (_, cells) in zip(sheet, lines, strict=True):
        for column, value in enumerate(row):
            if value is not None and not isinstance(value, str):
                cells[column] = str(value)
    return read_rows(lines)
