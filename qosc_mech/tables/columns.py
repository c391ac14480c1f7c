"""This module reads the numbers in a table's columns, and finds a column by the name that a user gives it."""

import math
import re
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qosc_mech.errors import QoscError, name_hint, shorten, warn
from qosc_mech.matrices import Array
from qosc_mech.tables.cells import is_missing, read_cell, read_clock
from qosc_mech.tables.headings import Heading, read_heading
from qosc_mech.tables.layout import Table, indices_of_numbers, is_comment
from qosc_mech.tables.separators import NumberedLines, with_decimal_points

NO_NUMBERS = "holds no row of two or more numbers; it needs a column of times, and values beside it"

_CHUNK_LINES = 20_000  # an unusual line sends only its own chunk to the slow reader
_MAX_FOOTER_LINES = 20
_MAX_LINES_LISTED = 5
_SECONDS_IN_A_DAY = 86_400


@dataclass(frozen=True, eq=False)
class Column:
    """A Column holds the numbers under one heading."""

    heading: Heading
    label: str  # a name that no other column has
    values: Array  # one for each row, with NaN where the cell holds no number
    texts: dict[int, str]  # what those cells hold instead, by row, unless they are empty
    line_numbers: Array  # each row's line in the file, counted from 1

    def require_numbers(self, may_be_missing: bool) -> None:
        """Raise an error that names the first cell with no number.

        If `may_be_missing` is true, an empty cell or a mark such as NA is let pass.
        """
        for row, text in self.texts.items():
            if not (may_be_missing and is_missing(text)):
                raise QoscError(f"line {self.line_numbers[row]}: {shorten(text)} is no number{_hint(text)}")
        is_finite = np.isfinite(self.values)
        if not may_be_missing and not is_finite.all():
            line_number = self.line_numbers[is_finite.argmin()]
            raise QoscError(f"line {line_number}: a number is missing, or not finite")


def _hint(text: str) -> str:
    """Return the end of a message that says why a cell that looks like a number is none, if that is plain."""
    if re.fullmatch(r"[-+]?\d*,\d+([eE][-+]?\d+)?", text):
        return ", since others have points; use one decimal mark throughout, and no mark for thousands"
    if re.match(r"[-+]?\.?\d", text) and read_heading(text).unit:
        return "; a unit belongs in the header"
    return ""


class _Chunk(NamedTuple):
    """A _Chunk holds what was read from some successive lines."""

    values: Array  # [row, column]
    texts: list[tuple[int, int, str]]  # the row, the column and the text of each cell that is no number


def read_columns(table: Table) -> list[Column]:
    """Return the table's columns of numbers, without those that are empty or mostly text, such as notes.

    Clock times are given in seconds. There is a warning for any line of numbers that is not read.
    """
    lines = _lines_of_data(table)
    if not lines:
        raise QoscError(NO_NUMBERS)
    blocks = []
    texts: list[dict[int, str]] = [{} for _ in table.headings]
    for start in range(0, len(lines), _CHUNK_LINES):
        chunk = _read_chunk(table, lines[start : start + _CHUNK_LINES])
        blocks.append(chunk.values)
        for row, index, text in chunk.texts:
            texts[index][start + row] = text

    found = []
    for heading, values, column_texts in zip(table.headings, np.vstack(blocks).T, texts, strict=True):
        if _fill_in_clock_times(values, column_texts):
            heading = heading._replace(unit_text="s")
        if _holds_numbers(values, column_texts):
            found.append((heading, values if values.imag.any() else values.real, column_texts))

    labels = _unique_labels([heading for heading, _, _ in found])
    line_numbers = np.array([line_number for line_number, _ in lines])
    return [
        Column(heading, label, values, column_texts, line_numbers)
        for (heading, values, column_texts), label in zip(found, labels, strict=True)
    ]


def _holds_numbers(values: Array, texts: dict[int, str]) -> bool:
    """Return whether a column is meant to hold numbers, even if many of them cannot be read."""
    number_count = int(np.count_nonzero(~np.isnan(values)))
    unread = [text for text in texts.values() if not is_missing(text)]
    if not number_count:
        return 2 * len(set(unread)) > len(values) and bool(_hint(unread[0]))
    return number_count >= sum(any(map(str.isalpha, text)) for text in unread)


def _lines_of_data(table: Table) -> NumberedLines:
    """Return the table's lines without comments and a footer. Warn of lines left out that look like data."""
    lines = [line for line in table.lines if not is_comment(line[1])]
    if not lines:
        return []
    usual = indices_of_numbers(table.cells(lines[len(lines) // 2][1]))

    def is_footer(line: str) -> bool:
        cells = table.cells(line)
        words = [cell for cell in cells[: min(usual, default=0) + 1] if re.match(r"\W*[^\W\d]{2}", cell)]
        return not all(map(is_missing, words)) and min(usual, default=0) not in indices_of_numbers(cells)

    footer: NumberedLines = []
    while len(lines) > 2 and len(footer) < _MAX_FOOTER_LINES and is_footer(lines[-1][1]):
        footer.append(lines.pop())

    comments = [line for line in table.lines if is_comment(line[1])]
    left_out = [number for number, line in footer if indices_of_numbers(table.cells(line)) & usual]
    for number, line in table.notes + comments:
        cells = table.cells(line.lstrip("#%/ "))
        is_column_numbers = [cell for cell in cells if cell][:2] == ["0", "1"] and number < lines[0][0]
        if len(usual) > 1 and indices_of_numbers(cells) == usual and not is_column_numbers:
            left_out.append(number)
    if left_out:
        warn(f"{describe_lines(sorted(left_out))} left out, as a comment or as no part of the table")
    return lines


def describe_lines(line_numbers: list[int]) -> str:
    """Return the start of a sentence about some lines, such as "lines 3, 7 are"."""
    listed = ", ".join(map(str, line_numbers[:_MAX_LINES_LISTED]))
    if len(line_numbers) > _MAX_LINES_LISTED:
        listed += f" and {len(line_numbers) - _MAX_LINES_LISTED:,} more"
    return f"line {listed} is" if len(line_numbers) == 1 else f"lines {listed} are"


def _read_chunk(table: Table, lines: NumberedLines) -> _Chunk:
    """Read some lines, with NumPy if they hold only plain real numbers, and otherwise cell by cell."""
    delimiter = None if table.separator == " " else table.separator
    try:
        with warnings.catch_warnings(action="ignore"):
            texts = [line.rstrip(table.separator) for _, line in lines]
            values = np.loadtxt(texts, delimiter=delimiter, ndmin=2, comments=None)
    except ValueError:
        return _read_cell_by_cell(table, lines)
    missing_columns = len(table.headings) - values.shape[1]
    if missing_columns < 0:
        return _read_cell_by_cell(table, lines)
    return _Chunk(np.pad(values, [(0, 0), (0, missing_columns)], constant_values=math.nan), [])


def _read_cell_by_cell(table: Table, lines: NumberedLines) -> _Chunk:
    """Read some lines slowly, but with their numbers in any spelling, and with gaps and text."""
    width = len(table.headings)
    cell_lines = [(line_number, table.cells(line)) for line_number, line in lines]
    rows = []
    texts = []
    for row, (line_number, cells) in enumerate(with_decimal_points(cell_lines)):
        if 0 in indices_of_numbers(cells[width:]):
            raise QoscError(
                f"line {line_number}: has more numbers than there are columns; put a decimal comma in quotes"
            )
        values = [_cell_value(cell) for cell in cells[:width]]
        if None in values:
            written = cell_lines[row][1]
            texts += [(row, index, written[index]) for index, value in enumerate(values) if value is None]
        rows.append([math.nan if value is None else value for value in values])
    return _Chunk(np.array(rows), texts)


def _cell_value(cell: str) -> complex | None:
    """Return the number in a cell, NaN for an empty cell, or None for text."""
    try:
        return float(cell) if cell else math.nan
    except ValueError:
        return None if ":" in cell or is_missing(cell) else read_cell(cell)


def _fill_in_clock_times(values: Array, texts: dict[int, str]) -> bool:
    """If most of a column is clock times, move them from `texts` into `values` as seconds, and return True.

    Times with a date count from the first row.
    """
    if 2 * len(texts) <= len(values):
        return False
    clocks = {row: clock for row, text in texts.items() if (clock := read_clock(text)) is not None}
    if 2 * len(clocks) <= len(values):
        return False
    seconds = np.array([clock.seconds for clock in clocks.values()])
    passes_midnight = np.diff(seconds, prepend=seconds[0]) < -_SECONDS_IN_A_DAY / 2
    seconds += _SECONDS_IN_A_DAY * np.cumsum(passes_midnight)
    has_date = next(iter(clocks.values())).has_date
    values[list(clocks)] = seconds - seconds[0] if has_date else seconds
    for row in clocks:
        del texts[row]
    return True


def _unique_labels(headings: list[Heading]) -> list[str]:
    """Return a different label for each column: its heading, up to any bracket or slash.

    A heading that repeats gets the name of its group, as in "left x". A column that is still unnamed or
    ambiguous gets its number from 1, as in "column 3".
    """
    names = [_without_unit(heading.text) or heading.text for heading in headings]
    labels = [
        f"{heading.group} {name}".strip() if name and names.count(name) > 1 else name
        for heading, name in zip(headings, names, strict=True)
    ]
    return [
        label if label and labels.count(label) == 1 else f"{label} column {number}".strip()
        for number, label in enumerate(labels, start=1)
    ]


def _without_unit(text: str) -> str:
    """Return the text before any bracket or slash."""
    return re.sub(r"\s*[(\[/].*", "", text).strip()


def find_column(wanted: str, columns: list[Column]) -> Column:
    """Return the column that the user means, ignoring letter case and any unit.

    `wanted` is a heading or a label, or a number from 1 among the columns of numbers, or the name of a
    group, which stands for its x.
    """
    wanted = wanted.strip()
    name = _without_unit(wanted).lower()
    candidates = [
        [column for column in columns if column.heading.text == wanted],
        [column for column in columns if column.label.lower() == name],
        [column for number, column in enumerate(columns, 1) if str(number) == name],
        [column for column in columns if column.heading.name.lower() == name],
        [column for column in columns if column.label.lower() == f"{name} x"],
    ]
    for matches in candidates:
        if len(matches) == 1:
            return matches[0]
    hint = name_hint(wanted, [column.label for column in columns])
    raise QoscError(f"there is no {shorten(wanted)}; {hint}")


def list_labels(columns: list[Column]) -> str:
    """Return the columns' labels for a message, cut short if they are many."""
    labels = [column.label for column in columns]
    return ", ".join(labels if len(labels) <= 12 else [*labels[:12], "…"])
