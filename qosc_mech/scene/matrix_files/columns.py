"""Columns of numbers under any lines of text, as loggers and spreadsheets write them."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Callable
from itertools import compress
from typing import NamedTuple

import numpy as np

from qosc_mech.errors import QoscError, shorten
from qosc_mech.matrices import Array
from qosc_mech.scene.matrix_files.cells import normalise_number_spelling, read_cell
from qosc_mech.scene.matrix_files.text import cell_splitters, with_decimal_points

_LINES_TRIED = 200
_BLOCK = 20_000
_TIME = re.compile(r"(?i)\W*(t|time|times|timestamp|zeit|temps|tiempo|tempo|tijd|seconds|sec)(\b|_).*")
_PLAIN = re.compile(r"[-+0-9.,;eE \t]*")

Cut = Callable[[str], list[str]]


class NumericColumns(NamedTuple):
    """Those that hold any number."""

    headers: list[list[str]]  # the lines above the numbers, cut into the cells that lie over those columns
    values: Array  # rows × columns; nan for an empty cell
    line_numbers: list[int]  # of the rows

    @property
    def names(self) -> list[str]:
        """From the last of the headers that names every column; otherwise empty."""
        named = [row for row in self.headers if all(row)]
        return next(
            (row for row in named[::-1] if any(map(_TIME.fullmatch, row))),
            named[-1] if named else [""] * self.values.shape[1],
        )

    @property
    def time_column(self) -> int:
        """The column that is named as the time, or else the first."""
        return next((index for index, name in enumerate(self.names) if _TIME.fullmatch(name)), 0)


def _number(cell: str) -> complex | None:
    try:
        return float(cell) if cell else math.nan
    except ValueError:
        return read_cell(cell)


def _numeric(cells: list[str]) -> list[int]:
    return [index for index, cell in enumerate(cells) if cell and _number(cell.replace(",", ".")) is not None]


def read_columns(text: str) -> NumericColumns:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    tried = [normalise_number_spelling(line) for _, line in lines[:: 1 + len(lines) // _LINES_TRIED]]

    def merit(cut: Cut) -> float:
        """A row counts for the share of it that is numbers."""
        rows = ((len(_numeric(cells)), sum(map(bool, cells))) for cells in map(cut, tried))
        return sum(numbers / filled for numbers, filled in rows if numbers > 1)

    separator, cut = max(cell_splitters("\n".join(tried)), key=lambda way: merit(way[1]))
    rows = [cells for cells in map(cut, tried) if len(_numeric(cells)) > 1]
    if not rows:
        raise QoscError(
            "holds no row of two or more numbers; it needs a column of times, and values beside it"
        )
    numbers = Counter(index for cells in rows for index in _numeric(cells))
    filled = Counter(index for cells in rows for index, cell in enumerate(cells) if cell)
    kept = [index for index in range(max(map(len, rows))) if 2 * numbers[index] >= filled[index]]
    while not filled[kept[-1]]:  # after a trailing separator
        kept.pop()

    def cells_of(line: str) -> list[str]:
        cells = cut(line if _PLAIN.fullmatch(line) else normalise_number_spelling(line))
        return [cells[index] if index < len(cells) else "" for index in kept]

    first = _first_row([cut(normalise_number_spelling(line)) for _, line in lines[:1000]], kept)
    blocks = []
    numbered = list[int]()
    for start in range(first, len(lines), _BLOCK):
        block = [
            (number, line) for number, line in lines[start : start + _BLOCK] if line.lstrip()[0] not in "#%"
        ]
        try:  # plain numbers are read far faster so
            parted = None if separator == " " else separator
            with warnings.catch_warnings(action="ignore"):
                blocks.append(
                    np.loadtxt(
                        [line for _, line in block], delimiter=parted, usecols=kept, ndmin=2, comments=None
                    )
                )
            numbered += [number for number, _ in block]
        except ValueError:
            rows_of_cells = ((number, cells_of(line)) for number, line in block)
            body = with_decimal_points([(number, cells) for number, cells in rows_of_cells if any(cells)])
            blocks.append(np.array([_row(number, cells) for number, cells in body]).reshape(-1, len(kept)))
            numbered += [number for number, _ in body]
    values = np.vstack(blocks)
    is_used = ~np.isnan(values).min(axis=0)
    headers = [list(compress(cells_of(line.lstrip("#% ")), is_used)) for _, line in lines[:first]]
    return NumericColumns(headers, values[:, is_used], numbered)


def _first_row(lines: list[list[str]], kept: list[int]) -> int:
    """The start of the first run of rows of numbers, with any spoilt rows just above it."""
    found = [set(_numeric(cells)) & set(kept) for cells in lines]
    is_row = [
        len(own) > 1 and not any(cells[index] for index in set(kept) - own if index < len(cells))
        for cells, own in zip(lines, found, strict=True)
    ]
    starts = [index for index in range(len(lines)) if all(is_row[index : index + 3]) and is_row[index]]
    first = starts[0] if starts else next((index for index, own in enumerate(found) if len(own) > 1), 0)
    while first and found[first - 1] and len(lines[first - 1]) == len(lines[first]):
        if any(map(_TIME.fullmatch, lines[first - 1])):
            break
        first -= 1
    return first


def _row(line: int, cells: list[str]) -> list[complex | None]:
    found = list(map(_number, cells))
    if None in found:
        raise QoscError(f"line {line}: {shorten(cells[found.index(None)])} is no number")
    return found
