"""This module reads columns of numbers against time, as loggers and spreadsheets write them.

Any lines of text may stand above the columns.

The separator and the numeric columns are found from a sample of the lines. Columns of text, such as notes,
are dropped. Throughout, `numeric_columns` lists the indices of those that are kept.
"""

import math
import re
import warnings
from collections import Counter
from itertools import compress
from typing import NamedTuple

import numpy as np

from qosc_mech.errors import QoscError, shorten
from qosc_mech.matrices import Array
from qosc_mech.scene.matrix_files.brackets import NumberedLines
from qosc_mech.scene.matrix_files.cells import normalise_number_spelling, read_cell
from qosc_mech.scene.matrix_files.separators import CellSplitter, cell_splitters, with_decimal_points

_SAMPLE_LINES = 200  # at most this many, spread over the file, decide its separator and its columns
_MAX_HEADER_LINES = 1000
_ROWS_THAT_END_THE_HEADER = 3  # fewer lines of numbers in succession may be a logger's settings
_CHUNK_LINES = 20_000  # an unusual line sends only its own chunk to the slow reader

_TIME_NAME = re.compile(r"(?i)\W*(t|time|times|timestamp|zeit|temps|tiempo|tempo|tijd|seconds|sec)(\b|_).*")
_PLAIN_NUMBERS = re.compile(r"[-+0-9.,;eE \t]*")
_NO_DATA_REFUSAL = "holds no row of two or more numbers; it needs a column of times, and values beside it"


class NumericColumns(NamedTuple):
    """NumericColumns holds those columns of a file that have numbers in them."""

    headers: list[list[str]]  # for each line above the numbers, its cells over these columns
    values: Array  # [row, column], with nan for an empty cell
    line_numbers: list[int]  # each row's line in the file, counted from 1

    @property
    def names(self) -> list[str]:
        """Return the columns' names, from the last header line that has one for each, or else empty names.

        A line that names a time is preferred, since a line of units may follow it.
        """
        complete_headers = [header for header in self.headers if all(header)]
        for header in reversed(complete_headers):
            if _names_a_time(header):
                return header
        return complete_headers[-1] if complete_headers else [""] * self.values.shape[1]

    @property
    def time_column(self) -> int:
        """Return the index of the first column that is named as the time, or else 0."""
        return next((index for index, name in enumerate(self.names) if _TIME_NAME.fullmatch(name)), 0)


def read_columns(text: str) -> NumericColumns:
    """Return the numeric columns of a text, which must have rows of two or more numbers."""
    lines = [(line_number, line) for line_number, line in enumerate(text.split("\n"), 1) if line.strip()]
    stride = 1 + len(lines) // _SAMPLE_LINES
    sample = [normalise_number_spelling(line) for _, line in lines[::stride]]
    separator, split = _choose_splitter(sample)
    numeric_columns = _find_numeric_columns([split(line) for line in sample])

    top_rows = [split(normalise_number_spelling(line)) for _, line in lines[:_MAX_HEADER_LINES]]
    header_length = _count_header_lines(top_rows, numeric_columns)

    chunks = []
    line_numbers: list[int] = []
    for start in range(header_length, len(lines), _CHUNK_LINES):
        chunk = _without_comments(lines[start : start + _CHUNK_LINES])
        try:
            chunk_values, chunk_line_numbers = _read_with_numpy(chunk, separator, numeric_columns)
        except ValueError:
            chunk_values, chunk_line_numbers = _read_cell_by_cell(chunk, split, numeric_columns)
        chunks.append(chunk_values)
        line_numbers += chunk_line_numbers
    if not line_numbers:  # every row of numbers was commented out
        raise QoscError(_NO_DATA_REFUSAL)
    values = np.vstack(chunks)

    column_has_numbers = ~np.isnan(values).min(axis=0)
    headers = []
    for _, line in lines[:header_length]:
        cells = _cells_in_columns(line.lstrip("#% "), split, numeric_columns)
        headers.append(list(compress(cells, column_has_numbers)))
    return NumericColumns(headers, values[:, column_has_numbers], line_numbers)


def _names_a_time(cells: list[str]) -> bool:
    """Return whether any of the cells is a name for time, such as "t (s)"."""
    return any(_TIME_NAME.fullmatch(cell) for cell in cells)


def _cell_value(cell: str) -> complex | None:
    """Return the number in a cell, nan for an empty cell, or None for text."""
    try:
        return float(cell) if cell else math.nan
    except ValueError:
        return read_cell(cell)


def _numeric_indices(cells: list[str]) -> list[int]:
    """Return the indices of the cells that hold a number, which may have a decimal comma."""
    return [
        index for index, cell in enumerate(cells) if cell and _cell_value(cell.replace(",", ".")) is not None
    ]


def _choose_splitter(sample: list[str]) -> tuple[str, CellSplitter]:
    """Return the separator, with its splitting function, that best turns the lines into rows of numbers."""
    candidates = cell_splitters("\n".join(sample))
    return max(candidates, key=lambda candidate: _splitter_score(candidate[1], sample))


def _splitter_score(split: CellSplitter, sample: list[str]) -> float:
    """Count the lines that split into two or more numbers, each by the numeric fraction of its cells."""
    fractions = []
    for line in sample:
        cells = split(line)
        number_count = len(_numeric_indices(cells))
        if number_count > 1:
            fractions.append(number_count / sum(1 for cell in cells if cell))
    return sum(fractions)


def _find_numeric_columns(sample_rows: list[list[str]]) -> list[int]:
    """Return the columns in which at least half of the filled cells are numbers.

    Only rows with two or more numbers are counted, which leaves out the header.
    """
    data_rows = [cells for cells in sample_rows if len(_numeric_indices(cells)) > 1]
    if not data_rows:
        raise QoscError(_NO_DATA_REFUSAL)
    number_counts: Counter[int] = Counter()
    filled_counts: Counter[int] = Counter()
    for cells in data_rows:
        number_counts.update(_numeric_indices(cells))
        filled_counts.update(index for index, cell in enumerate(cells) if cell)

    width = max(map(len, data_rows))
    columns = [index for index in range(width) if 2 * number_counts[index] >= filled_counts[index]]
    while not filled_counts[columns[-1]]:  # a separator at the end of each line makes an empty column
        columns.pop()
    return columns


def _count_header_lines(rows: list[list[str]], numeric_columns: list[int]) -> int:
    """Return the index of the first row of data, given the cells of the file's first lines.

    The data starts with the first run of clean rows, which have two or more numbers and no text in the
    numeric columns. Damaged rows just above it count as data too, so that they are reported and not skipped.
    """
    number_counts = []
    is_clean = []
    for cells in rows:
        with_numbers = set(_numeric_indices(cells)) & set(numeric_columns)
        filled = {index for index in numeric_columns if index < len(cells) and cells[index]}
        number_counts.append(len(with_numbers))
        is_clean.append(len(with_numbers) > 1 and filled == with_numbers)

    starts = [index for index in range(len(rows)) if all(is_clean[index : index + _ROWS_THAT_END_THE_HEADER])]
    if not starts:
        starts = [index for index, count in enumerate(number_counts) if count > 1]
    start = starts[0] if starts else 0

    while start > 0:
        above = rows[start - 1]
        looks_like_data = number_counts[start - 1] > 0 and len(above) == len(rows[start])
        if not looks_like_data or _names_a_time(above):
            break
        start -= 1
    return start


def _without_comments(lines: NumberedLines) -> NumberedLines:
    """Return the lines that start with neither # nor %."""
    return [(line_number, line) for line_number, line in lines if line.lstrip()[0] not in "#%"]


def _read_with_numpy(
    lines: NumberedLines, separator: str, numeric_columns: list[int]
) -> tuple[Array, list[int]]:
    """Return the values [row, column] and each row's line, or raise ValueError unless all are plain reals."""
    delimiter = None if separator == " " else separator
    texts = [line for _, line in lines]
    with warnings.catch_warnings(action="ignore"):
        values = np.loadtxt(texts, delimiter=delimiter, usecols=numeric_columns, ndmin=2, comments=None)
    return values, [line_number for line_number, _ in lines]


def _read_cell_by_cell(
    lines: NumberedLines, split: CellSplitter, numeric_columns: list[int]
) -> tuple[Array, list[int]]:
    """Return the values [row, column] and each row's line. This is slow, but reads any spelling, and gaps."""
    filled_lines = []
    for line_number, line in lines:
        cells = _cells_in_columns(line, split, numeric_columns)
        if any(cells):
            filled_lines.append((line_number, cells))

    rows = [_row_values(line_number, cells) for line_number, cells in with_decimal_points(filled_lines)]
    values = np.array(rows).reshape(-1, len(numeric_columns))
    return values, [line_number for line_number, _ in filled_lines]


def _cells_in_columns(line: str, split: CellSplitter, columns: list[int]) -> list[str]:
    """Return the line's cells in the given columns, with empty ones where the line is too short."""
    if not _PLAIN_NUMBERS.fullmatch(line):
        line = normalise_number_spelling(line)
    cells = split(line)
    return [cells[index] if index < len(cells) else "" for index in columns]


def _row_values(line_number: int, cells: list[str]) -> list[complex | None]:
    """Return the numbers in a row of data, with nan for empty cells, or raise an error if any holds text."""
    values = [_cell_value(cell) for cell in cells]
    if None in values:
        raise QoscError(f"line {line_number}: {shorten(cells[values.index(None)])} is no number")
    return values
