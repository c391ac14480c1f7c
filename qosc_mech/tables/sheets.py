"""This module loads the sheets of an Excel workbook."""

import csv
import io
import re
from datetime import timedelta
from typing import Any
from zipfile import ZipFile

from qosc_mech.errors import QoscError

Sheet = list[tuple[Any, ...]]  # its rows of values: numbers, text, or None for an empty cell

_MAX_CELLS = 4_000_000  # in all sheets together; it bounds the time and the memory that reading takes
_FORMULA_WITHOUT_VALUE = re.compile(rb'<c r="\w+"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def is_workbook(archive: ZipFile) -> bool:
    """Return whether a zip archive is an Excel workbook."""
    return "xl/workbook.xml" in archive.namelist()


def load_sheets(archive: ZipFile, data: bytes, too_large_advice: str) -> dict[str, Sheet]:
    """Return every sheet by its title, with the stored results of its formulas. Refuse too many cells.

    `data` is the whole file, and `archive` is the same file opened as the zip archive that it is.
    """
    from openpyxl import load_workbook

    _refuse_formulas_without_values(archive)
    sheets: dict[str, Sheet] = {}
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


def _refuse_formulas_without_values(archive: ZipFile) -> None:
    """Raise an error if a sheet's XML has a formula with no stored result, which would read as a blank."""
    for member in archive.namelist():
        if member.startswith("xl/worksheets/") and _FORMULA_WITHOUT_VALUE.search(archive.read(member)):
            raise QoscError(
                "holds formulas whose values were never stored; open it in a spreadsheet and save it"
            )


def sheet_as_text(sheet: Sheet) -> str:
    """Return a sheet with a line for each row, and tabs between the cells."""
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_cell_as_text, row) for row in sheet)
    return text.getvalue()


def _cell_as_text(value: Any) -> str:
    """Return a cell's value on one line. A duration is written as a clock shows it."""
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else " ".join(str(value).split())
