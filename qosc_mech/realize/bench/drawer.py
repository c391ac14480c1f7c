"""A builder's own springs, from a CSV file."""

import csv
import math
import re
from pathlib import Path
from typing import NamedTuple

from qosc_mech import files
from qosc_mech.errors import QoscError, shorten
from qosc_mech.mechanics.bench.dimensions import StockSpring
from qosc_mech.scene.matrix_files.cells import normalise_number_spelling, read_cell


class _Column(NamedTuple):
    words: str  # that its header may begin with
    units: dict[str, float]  # in SI; the first is the default
    span: tuple[float, float]  # of what could be meant, in SI


_LENGTHS = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254}
_COLUMNS = {
    "longest": _Column(r"longest(?: length)?|max(?:imum)?(?: length)?", _LENGTHS, (0.005, 3)),
    "free_length": _Column(r"(?:free |rest )?length", _LENGTHS, (0.005, 2)),
    "rate": _Column(
        r"rate|stiffness|spring constant|k",
        {"n m": 1.0, "n cm": 100.0, "n mm": 1e3, "lbf in": 175.127},
        (0.01, 1e5),
    ),
    "mass": _Column(r"mass|weight", {"g": 1e-3, "kg": 1.0}, (0, 0.5)),
    "count": _Column(r"count|quantity|qty|number", {"": 1.0}, (0, 1e6)),
}
_USUAL_MASS = 0.005
_USUAL_STRETCH = 3  # kg, and times the free length
_EXAMPLE = "name, rate (N/m), free length (mm), longest (mm), mass (g), count"


def read_drawer(path: Path) -> tuple[list[StockSpring], list[int]]:
    """The springs, and how many there are of each."""
    lines = files.read_text(path).split("\n")
    for first, separator in ((first, one) for first in range(min(len(lines), 20)) for one in ";\t,"):
        header = _cells(lines[first : first + 1], separator)[0]
        if {"rate", "free_length"} <= {_meaning(cell)[0] for cell in header}:
            break
    else:
        raise QoscError(f"no row names a rate and a free length; begin with the header {_EXAMPLE}")
    columns = _columns(header)
    names = [
        index for index, cell in enumerate(header) if _words(cell) in {"name", "label", "spring", "part"}
    ]
    stock: dict[StockSpring, int] = {}
    for line, cells in enumerate(_cells(lines[first + 1 :], separator), first + 2):
        if not any(cells) or cells[0].startswith("#") or _words(cells[0]) in {"total", "sum"}:
            continue
        if any(cells[len(header) :]):
            raise QoscError(f"line {line}: has more cells than the header; put a decimal comma in quotes")
        cells += [""] * len(header)
        found = {
            key: _number(cells[index], key, unit, line)
            for key, (index, unit) in columns.items()
            if cells[index]
        }
        if missing := {"rate", "free_length"} - found.keys():
            raise QoscError(f"line {line}: has no {min(missing).replace('_', ' ')}")
        longest = found.get("longest", _USUAL_STRETCH * found["free_length"])
        if longest <= found["free_length"]:
            raise QoscError(
                f"line {line}: its longest is no more than its free length; give it from hook to hook"
            )
        name = cells[names[0]] if names and cells[names[0]] else f"{found['rate']:g} N/m"
        spring = StockSpring(
            name, found["rate"], found["free_length"], longest, found.get("mass", _USUAL_MASS)
        )
        stock[spring] = stock.get(spring, 0) + round(
            found.get("count", 1000 if "count" not in columns else 1)
        )
    if not stock:
        raise QoscError("lists no spring under its header")
    return list(stock), list(stock.values())


def _cells(lines: list[str], separator: str) -> list[list[str]]:
    try:
        return [
            [cell.strip() for cell in row]
            for row in csv.reader(lines, delimiter=separator, skipinitialspace=True)
        ]
    except csv.Error as error:
        raise QoscError(f"is not CSV: {error}") from None


def _words(cell: str) -> str:
    return " ".join(
        word for word in re.findall(r"[^\W_]+", normalise_number_spelling(cell).lower()) if word != "per"
    )


def _meaning(cell: str) -> tuple[str, str]:
    """The column that a header names, and its unit."""
    for key, column in _COLUMNS.items():
        if found := re.fullmatch(rf"(?:{column.words})(?: (.*))?", _words(cell)):
            return key, found[1] or next(iter(column.units))
    return "", ""


def _columns(header: list[str]) -> dict[str, tuple[int, float]]:
    columns = {}
    for index, (key, unit) in enumerate(map(_meaning, header)):
        if key in columns:
            raise QoscError(f"two columns give the {key.replace('_', ' ')}; keep one")
        if key and unit not in _COLUMNS[key].units:
            raise QoscError(
                f"the column {shorten(header[index])} has no known unit; the header is like {_EXAMPLE}"
            )
        if key:
            columns[key] = index, _COLUMNS[key].units[unit]
    return columns


def _number(cell: str, key: str, unit: float, line: int) -> float:
    place = f"line {line}: its {key.replace('_', ' ')} of {shorten(cell)}"
    text = normalise_number_spelling(cell)
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
        raise QoscError(
            f"{place} may hold a decimal comma or mark the thousands; write it with a point, or with neither"
        )
    value = read_cell(text.replace(",", "."))
    least, most = _COLUMNS[key].span
    if value is None or value.imag or not math.isfinite(value.real):
        raise QoscError(f"{place} is no number; a unit belongs in the header")
    if not least <= value.real * unit <= most:
        raise QoscError(f"{place} cannot be meant; name the column's unit in the header, as in {_EXAMPLE}")
    return float(f"{value.real * unit:.12g}")
