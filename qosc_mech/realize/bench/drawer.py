"""This module reads a drawer, which is the set of springs that a builder owns, from a CSV file.

The file may come from any spreadsheet. So the separator is found by trying, lines before the header are
skipped, a column may go by several names, and its header may name a unit.
"""

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from qosc_mech import files
from qosc_mech.errors import QoscError, shorten
from qosc_mech.mechanics.bench.dimensions import StockSpring
from qosc_mech.scene.matrix_files.cells import normalise_number_spelling, read_cell


class Drawer(NamedTuple):
    """A Drawer holds the springs from which a bench may be made."""

    springs: Sequence[StockSpring]
    counts: Sequence[int] | None  # how many there are of each, or None if more can be bought


class _SpringQuantity(NamedTuple):
    """A _SpringQuantity describes a quantity that a column of the file may give."""

    header_pattern: str  # a regular expression for the words with which its header begins
    units: dict[str, float]  # the size of each unit in SI; the first is the default
    plausible_range: tuple[float, float]  # in SI; a value outside it suggests a wrong unit


class _DrawerColumn(NamedTuple):
    """A _DrawerColumn says which column of a file holds one quantity, and in what unit."""

    position: int
    unit: float  # its size in SI


_LENGTH_UNITS = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254}
_RATE_UNITS = {"n m": 1.0, "n cm": 100.0, "n mm": 1e3, "lbf in": 175.127}  # "N/m" is read as "n m"
_QUANTITIES = {
    "longest": _SpringQuantity(r"longest(?: length)?|max(?:imum)?(?: length)?", _LENGTH_UNITS, (0.005, 3)),
    "free_length": _SpringQuantity(r"(?:free |rest )?length", _LENGTH_UNITS, (0.005, 2)),
    "rate": _SpringQuantity(r"rate|stiffness|spring constant|k", _RATE_UNITS, (0.01, 1e5)),
    "mass": _SpringQuantity(r"mass|weight", {"g": 1e-3, "kg": 1.0}, (0, 0.5)),
    "count": _SpringQuantity(r"count|quantity|qty|number", {"": 1.0}, (0, 1e6)),
}
_REQUIRED_QUANTITIES = {"rate", "free_length"}
_NAME_HEADERS = {"name", "label", "spring", "part"}
_EXAMPLE_HEADER = "name, rate (N/m), free length (mm), longest (mm), mass (g), count"
_SEPARATORS = ";\t,"
_LINES_SEARCHED_FOR_HEADER = 20

_DEFAULT_MASS = 0.005  # kg
_DEFAULT_LONGEST_OVER_FREE_LENGTH = 3
_PLENTY = 1000  # the count of each spring if no column gives it


def read_drawer(path: Path) -> Drawer:
    """Return the springs that a CSV file lists, and how many there are of each. Equal rows are added up."""
    lines = files.read_text(path).split("\n")
    header_index, separator = _find_header(lines)
    header = _split_into_cells([lines[header_index]], separator)[0]
    columns = _columns_of(header)
    name_positions = [position for position, cell in enumerate(header) if _plain_words(cell) in _NAME_HEADERS]
    default_count = 1 if "count" in columns else _PLENTY

    counts: dict[StockSpring, int] = {}
    rows = _split_into_cells(lines[header_index + 1 :], separator)
    for line, cells in enumerate(rows, start=header_index + 2):
        if not any(cells) or cells[0].startswith("#") or _plain_words(cells[0]) in {"total", "sum"}:
            continue
        if any(cells[len(header) :]):
            raise QoscError(f"line {line}: has more cells than the header; put a decimal comma in quotes")
        cells += [""] * len(header)  # a row may stop short

        values = {
            quantity: _read_value(cells[column.position], quantity, column.unit, line)
            for quantity, column in columns.items()
            if cells[column.position]
        }
        name = cells[name_positions[0]] if name_positions else ""
        spring = _spring_from(name, values, line)
        counts[spring] = counts.get(spring, 0) + round(values.get("count", default_count))

    if not counts:
        raise QoscError("lists no spring under its header")
    return Drawer(list(counts), list(counts.values()))


def _find_header(lines: list[str]) -> tuple[int, str]:
    """Return the index of the first line that names a rate and a free length, and its separator."""
    for index, line in enumerate(lines[:_LINES_SEARCHED_FOR_HEADER]):
        for separator in _SEPARATORS:
            cells = _split_into_cells([line], separator)[0]
            quantities = {_quantity_and_unit(cell)[0] for cell in cells}
            if quantities >= _REQUIRED_QUANTITIES:
                return index, separator
    raise QoscError(f"no row names a rate and a free length; begin with the header {_EXAMPLE_HEADER}")


def _spring_from(name: str, values: dict[str, float], line: int) -> StockSpring:
    """Make a spring from the SI values on one line of the file, with defaults for those left out."""
    missing = _REQUIRED_QUANTITIES - values.keys()
    if missing:
        raise QoscError(f"line {line}: has no {min(missing).replace('_', ' ')}")
    rate = values["rate"]
    free_length = values["free_length"]
    longest = values.get("longest", _DEFAULT_LONGEST_OVER_FREE_LENGTH * free_length)
    if longest <= free_length:
        raise QoscError(
            f"line {line}: its longest is no more than its free length; give it from hook to hook"
        )
    return StockSpring(name or f"{rate:g} N/m", rate, free_length, longest, values.get("mass", _DEFAULT_MASS))


def _split_into_cells(lines: list[str], separator: str) -> list[list[str]]:
    """Parse lines of CSV into rows of cells, without the spaces around each cell."""
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise QoscError(f"is not CSV: {error}") from None
    return [[cell.strip() for cell in row] for row in rows]


def _plain_words(cell: str) -> str:
    """Reduce a cell to its words in lower case, without "per". So "Rate (N per m)" becomes "rate n m"."""
    words = re.findall(r"[^\W_]+", normalise_number_spelling(cell).lower())
    return " ".join(word for word in words if word != "per")


def _quantity_and_unit(header_cell: str) -> tuple[str, str]:
    """Return the quantity that a header cell names, and its unit or else the default. Both are "" if none."""
    for name, quantity in _QUANTITIES.items():
        match = re.fullmatch(rf"(?:{quantity.header_pattern})(?: (.*))?", _plain_words(header_cell))
        if match:
            default_unit = next(iter(quantity.units))
            return name, match[1] or default_unit
    return "", ""


def _columns_of(header: list[str]) -> dict[str, _DrawerColumn]:
    """Return the column of each quantity that the header names. Other columns are ignored."""
    columns = {}
    for position, cell in enumerate(header):
        quantity, unit = _quantity_and_unit(cell)
        if not quantity:
            continue
        if quantity in columns:
            raise QoscError(f"two columns give the {quantity.replace('_', ' ')}; keep one")
        units = _QUANTITIES[quantity].units
        if unit not in units:
            raise QoscError(
                f"the column {shorten(cell)} has no known unit; the header is like {_EXAMPLE_HEADER}"
            )
        columns[quantity] = _DrawerColumn(position, units[unit])
    return columns


def _read_value(cell: str, quantity: str, unit: float, line: int) -> float:
    """Return the number in a cell in SI, given the size of its unit. Refuse one that is unclear or absurd."""
    subject = f"line {line}: its {quantity.replace('_', ' ')} of {shorten(cell)}"
    text = normalise_number_spelling(cell)
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
        raise QoscError(
            f"{subject} may hold a decimal comma or mark the thousands; write it with a point, "
            "or with neither"
        )
    number = read_cell(text.replace(",", "."))
    if number is None or number.imag or not math.isfinite(number.real):
        raise QoscError(f"{subject} is no number; a unit belongs in the header")

    value = number.real * unit
    lowest, highest = _QUANTITIES[quantity].plausible_range
    if not lowest <= value <= highest:
        raise QoscError(
            f"{subject} cannot be meant; name the column's unit in the header, as in {_EXAMPLE_HEADER}"
        )
    return float(f"{value:.12g}")  # without the rounding error of the change of unit
