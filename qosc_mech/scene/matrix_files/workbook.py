"""This module reads a matrix from a sheet of an Excel workbook.

The argument `data` is always the whole file.
"""

from zipfile import ZipFile

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Matrix
from qosc_mech.scene.matrix_files.table import matrix_from_rows
from qosc_mech.scene.matrix_files.triangle import hermitian_from_triangle
from qosc_mech.scene.matrix_files.variables import choose_variable
from qosc_mech.tables.cells import CellRow, normalise_number_spelling, read_rows
from qosc_mech.tables.separators import with_decimal_points
from qosc_mech.tables.sheets import Sheet, load_sheets


def read_workbook(archive: ZipFile, data: bytes, name: str | None, length: int | None) -> Matrix:
    """Return the square matrix, or the vector of `length`, on the sheet `name` or the only one with numbers.

    `archive` is the same file as `data`, opened as the zip archive that it is.
    """
    sheets = load_sheets(archive, data, "save so large a matrix as .npz")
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


def _sheet_as_rows(sheet: Sheet) -> list[CellRow]:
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
