"""This module copes with matrices as papers print them.

They may have captions, labels that look like numbers, and factors in their titles.

Each `CellRow` is one line of a table. It has its `cells` as text, and their `values`, which are None where a
cell is not a number.
"""

import re
from itertools import pairwise

import numpy as np

from qosc_mech.errors import QoscError, shorten, warn
from qosc_mech.matrices import Array
from qosc_mech.tables.cells import CellRow, read_rows

_MAX_HEADER_ROW = 20  # a header is looked for only among this many rows at the top

# This matches "H (x 1e-3)" and "in 10^3 Hz", but neither "10 x 10" nor a cell such as 2×10^3.
_FACTOR_IN_TITLE = re.compile(
    r"(?<![0-9] )(?<![0-9a-z.])(?:[×x*]|times|units? of) ?(?:10|1(?:\.0*)?[eE][-+]?[0-9])"
    r"|(?:\bin |[(\[/] ?)(?:10[\^⁻²³⁴-⁹]|1[eE][-+]?[0-9]+ [a-zA-Zµ])"
)
_STARTS_WITH_TEXT = re.compile(r"\s*[^-+.0-9\s\[{]")
_CAPTION = re.compile(r"(?i)(table|tab\.|fig\.|figure) ?[a-z]?[0-9]")


def with_plain_labels(rows: list[CellRow]) -> list[CellRow]:
    """Return the rows with labels such as I, pi or 602 rewritten, so that they no longer read as numbers.

    A header that repeats the first column shows that both name the levels. It is then dropped.
    """
    for header_index in range(min(len(rows), _MAX_HEADER_ROW)):
        body_start = header_index + 1
        level_count = _count_levels_named(rows[header_index], rows[body_start:])
        if level_count:
            body_stop = body_start + level_count
            body = [_with_text_label(row) for row in rows[body_start:body_stop]]
            return rows[:header_index] + body + rows[body_stop:]
    return _with_roman_one_as_text(rows)


def _count_levels_named(header: CellRow, rows_below: list[CellRow]) -> int:
    """Return how many levels `header` names, if the first column below repeats its names, and otherwise 0.

    The header may start with a corner cell, which stands above the labels and is empty or holds text.
    """
    if not rows_below:
        return 0
    has_corner = header.cells[0] != rows_below[0].cells[0]
    if has_corner and header.values[0] is not None:
        return 0
    names_start = 1 if has_corner else 0
    names = header.cells[names_start:]
    body = rows_below[: len(names)]

    are_distinct = len(names) > 1 and len(set(names)) == len(names)
    if not are_distinct or names != [row.cells[0] for row in body]:
        return 0
    has_label_column = any(len(row.cells) > len(names) for row in body)
    has_empty_corner = not header.cells[0] and len(names) > 2
    if (has_label_column or has_empty_corner) and _look_like_level_names(names, header.values[names_start:]):
        return len(names)
    return 0


def _look_like_level_names(names: list[str], values: list[complex | None]) -> bool:
    """Return whether a header's cells, whose numeric `values` are given too, can be the names of levels.

    They must be increasing whole numbers (consecutive, if only two), or else start with letters and not all
    be numbers. Any others are more likely the first row of a symmetric matrix with a damaged corner.
    """
    are_whole_numbers = all(name.isascii() and name.isdigit() for name in names)
    if not are_whole_numbers:
        return None in values and all(name[:1].isalpha() for name in names)
    increments = [int(later) - int(earlier) for earlier, later in pairwise(names)]
    return min(increments) > 0 and (len(increments) > 1 or increments == [1])


def _with_text_label(row: CellRow) -> CellRow:
    """Return the row with a word put in front of its first cell, if that cell would read as a number."""
    if row.values[0] is None:
        return row
    return _with_cells(row, [f"level {row.cells[0]}", *row.cells[1:]])


def _with_cells(row: CellRow, cells: list[str]) -> CellRow:
    """Return the row that results when the same line holds these cells."""
    return read_rows([(row.line, cells)])[0]


def _with_roman_one_as_text(rows: list[CellRow]) -> list[CellRow]:
    """Replace an I that has a II beside it or under it by a word, so that it is not read as √−1."""
    rewritten = []
    for row, row_below in pairwise([*rows, *rows[-1:]]):
        cells = list(row.cells)
        if "II" in cells[1:]:
            cells = ["first" if cell == "I" else cell for cell in cells]
        elif cells[0] == "I" and row_below.cells[0] == "II":
            cells[0] = "first"
        rewritten.append(row if cells == row.cells else _with_cells(row, cells))
    return rewritten


def check_level_count(rows: list[CellRow], size: int) -> None:
    """Raise an error if a header and the first column name more levels than the `size` that was read.

    That happens when an incomplete row was taken for a note, and the rest still formed a matrix.
    """
    for index, header in enumerate(rows[:_MAX_HEADER_ROW]):
        rows_below = rows[index + 1 : index + size + 2]  # one more than the matrix has
        labels = {row.cells[0] for row in rows_below} - {""}
        if len(labels) > size and labels <= set(header.cells):
            raise QoscError(f"line {header.line} names more levels than have a whole row of numbers")


def is_a_caption(row: CellRow) -> bool:
    """Return whether the row starts as a caption does, with "Table 2" or "Fig. S1" for instance."""
    return bool(_CAPTION.match(" ".join(row.filled_cells)))


def warn_of_factor_in_title(text: str) -> None:
    """Warn if a title among the first lines seems to scale the entries, as in "couplings ×10^-3"."""
    for line in text[:2000].split("\n")[:10]:
        if _FACTOR_IN_TITLE.search(line) and _STARTS_WITH_TEXT.match(line):
            warn(f"{shorten(line.strip())} seems to give a factor, which was not applied; multiply it in")


def warn_of_numbered_border(matrix: Array) -> None:
    """Warn if the first row and the first column both count 0, 1, 2, …, since they may be labels."""
    indices = np.arange(len(matrix))
    if len(indices) > 2 and np.array_equal(matrix[0], indices) and np.array_equal(matrix[:, 0], indices):
        warn(
            "its first row and column count 0, 1, 2, …, and were read as entries; if they are "
            "labels, empty the corner"
        )
