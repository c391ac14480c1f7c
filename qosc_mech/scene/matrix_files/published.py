"""Matrices as papers print them: a caption, labels that read as numbers, a factor in the title."""

import re
from itertools import pairwise

import numpy as np

from qosc_mech.errors import QoscError, shorten, warn
from qosc_mech.matrices import Array
from qosc_mech.scene.matrix_files.cells import CellRow, read_rows

# "H (x 1e-3)" and "in 10^3 Hz", but neither "10 x 10" nor a cell such as 2×10^3.
_FACTOR = re.compile(
    r"(?<![0-9] )(?<![0-9a-z.])(?:[×x*]|times|units? of) ?(?:10|1(?:\.0*)?[eE][-+]?[0-9])"
    r"|(?:\bin |[(\[/] ?)(?:10[\^⁻²³⁴-⁹]|1[eE][-+]?[0-9]+ [a-zA-Zµ])"
)


def with_plain_labels(rows: list[CellRow]) -> list[CellRow]:
    """A header that repeats the first column names the levels, even if it says I, pi or 602."""
    for index, header in enumerate(rows[:20]):
        if len(header.cells) < 2:
            continue
        has_corner = index + 1 < len(rows) and header.cells[0] != rows[index + 1].cells[0]
        names = header.cells[has_corner:]
        values = header.values[has_corner:]
        body = rows[index + 1 : index + 1 + len(names)]
        is_repeated = names == [row.cells[0] for row in body] and len(set(names)) == len(names) > 1
        is_a_header = is_repeated and not (has_corner and header.values[0] is not None)
        has_a_label_column = any(len(row.cells) > len(names) for row in body)
        is_cornerless = not header.cells[0] and len(names) > 2
        if is_a_header and (has_a_label_column or is_cornerless) and _are_names(names, values):
            renamed = [
                (row.line, ["level " * (row.values[0] is not None) + row.cells[0], *row.cells[1:]])
                for row in body
            ]
            return rows[:index] + read_rows(renamed) + rows[index + 1 + len(names) :]
    return _with_numerals(rows)


def _with_numerals(rows: list[CellRow]) -> list[CellRow]:
    """An I with a II beside it or under it is no imaginary unit."""
    found = []
    for row, below in pairwise([*rows, *rows[-1:]]):
        is_a_header = "II" in row.cells[1:]
        heads_the_column = below.cells[0] == "II"
        cells = [
            "first" if cell == "I" and (is_a_header or (heads_the_column and not index)) else cell
            for index, cell in enumerate(row.cells)
        ]
        found += [row] if cells == row.cells else read_rows([(row.line, cells)])
    return found


def _are_names(names: list[str], values: list[complex | None]) -> bool:
    """Other numbers are the first row of a symmetric matrix whose corner is spoiled."""
    if not all(name.isascii() and name.isdigit() for name in names):
        return None in values and all(name[:1].isalpha() for name in names)
    steps = [int(later) - int(earlier) for earlier, later in pairwise(names)]
    return min(steps) > 0 and (len(steps) > 1 or steps == [1])


def check_level_count(rows: list[CellRow], size: int) -> None:
    for index, header in enumerate(rows[:20]):
        labels = {row.cells[0] for row in rows[index + 1 : index + size + 2]} - {""}
        if len(labels) > size and labels <= set(header.cells):
            raise QoscError(f"line {header.line} names more levels than have a whole row of numbers")


def is_a_caption(row: CellRow) -> bool:
    return bool(re.match(r"(?i)(table|tab\.|fig\.|figure) ?[a-z]?[0-9]", " ".join(row.filled_cells)))


def warn_of_factor_in_title(text: str) -> None:
    for line in text[:2000].split("\n")[:10]:
        if _FACTOR.search(line) and re.match(r"\s*[^-+.0-9\s\[{]", line):
            warn(f"{shorten(line.strip())} seems to give a factor, which was not applied; multiply it in")


def warn_of_numbered_border(matrix: Array) -> None:
    count = np.arange(len(matrix))
    if len(count) > 2 and np.array_equal(matrix[0], count) and np.array_equal(matrix[:, 0], count):
        warn(
            "its first row and column count 0, 1, 2, …, and were read as entries; if they are "
            "labels, empty the corner"
        )
