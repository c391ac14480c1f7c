"""This module finds the matrix in a grid of cells, among titles, headers, labels and notes.

Each `CellRow` is one line, with its `cells` as text and their `values`, which are None for text. Its
`numbers` are the unbroken run that ends it, which starts at the cell `numbers_start`. The body of a table is
the rows that hold the matrix. Throughout, `length` is that of the vector wanted, or None for a square matrix.
"""

import cmath
import re
from typing import NamedTuple

import numpy as np

from qosc_mech.errors import QoscError, shorten, warn
from qosc_mech.matrices import Array
from qosc_mech.scene.matrix_files.published import check_level_count, is_a_caption, with_plain_labels
from qosc_mech.scene.matrix_files.shape import check_shape, has_wanted_shape
from qosc_mech.tables.cells import CellRow, read_rows

_LETTER_OF_NO_NUMBER = re.compile("[a-df-hk-zA-DF-HK-Z]")  # any but e, i and j
_TOTALS_LABEL = re.compile(r"(?i)(grand )?(totals?|sum)")
_SPARSE_LIST_HEADER = re.compile(r"(?i)(i|r|rows?) (j|c|col|columns?) \w+")


class _TableSections(NamedTuple):
    above: list[CellRow]  # titles, and then any header
    body: list[CellRow]
    below: list[CellRow]  # notes


def matrix_from_rows(rows: list[CellRow], length: int | None) -> Array:
    """Return the square matrix or the vector in a table. Titles and labels must leave exactly that shape."""
    if not rows:
        raise QoscError("the file is empty")
    if length is not None:
        return _extract_allowing_remarks(rows, length)
    matrix = _extract_allowing_remarks(with_plain_labels(rows), None)
    check_level_count(rows, len(matrix))
    return matrix


def _extract_allowing_remarks(rows: list[CellRow], length: int | None) -> Array:
    """Return the array in the rows. If that fails, try again without any columns of text on the right."""
    number_columns = [index for row in rows for index, value in enumerate(row.values) if value is not None]
    if not number_columns:
        raise QoscError(f"holds no numbers; it starts with {shorten(' '.join(rows[0].cells), 40)}")
    try:
        return _extract_array(rows, length)
    except QoscError as first_error:
        remarks_start = max(number_columns) + 1
        remarks = {cell for row in rows for cell in row.cells[remarks_start:] if cell}
        if not remarks:
            raise
        other_cells = {cell for row in rows for cell in row.cells[:remarks_start]}
        if remarks & other_cells:  # they repeat the header
            raise QoscError("its rows are labelled on the right; put the labels first") from None

        without_remarks = read_rows([(row.line, row.cells[:remarks_start]) for row in rows])
        try:
            return _extract_array(without_remarks, length, had_remarks=True)
        except QoscError:
            raise first_error from None


def _extract_array(rows: list[CellRow], length: int | None, had_remarks: bool = False) -> Array:
    """Return the body's numbers without their labels, as a real array if none has an imaginary part.

    A single number counts as a matrix only if the file holds nothing else. `had_remarks` says that it did
    hold more, in columns that have been removed.
    """
    sections = _split_into_sections(rows)
    above, body, below = sections
    header = above[-1] if above else None
    try:
        matrix = _without_numeric_labels(_body_as_array(body), header, body, length)
        _check_labels(header, body[-len(matrix) :])
        check_shape(matrix.shape, length)
        has_other_cells = had_remarks or len(rows) > 1 or len(rows[0].cells) > 1
        if matrix.size == 1 and has_other_cells:
            raise QoscError("holds no table of numbers")
    except QoscError:
        _raise_if_mistyped(sections)
        raise

    if length is None:
        _warn_of_rows_left_out(above + below, body)
    return matrix if matrix.imag.any() else matrix.real


def _split_into_sections(rows: list[CellRow]) -> _TableSections:
    """Divide the rows into the body, and those above and below it.

    The matrix's width is taken to be the count of numbers in a row that accounts for the most numbers. The
    body runs from the first to the last row that has that width, or that holds nothing but numbers.
    """
    widths = [len(row.numbers) for row in rows]
    numbers_by_width = np.bincount(widths, weights=widths)
    # Of two widths that tie, the later is taken, since headers come first.
    body_width = next(
        width for width in reversed(widths) if numbers_by_width[width] == numbers_by_width.max()
    )
    if body_width == 0:  # every row ends in text, so name the first cell that is in the way
        row = next(row for row in rows if row.has_any_number)
        label_count = 1 if row.values[0] is None else 0
        _require_numbers_from(row, label_count)

    body_indices = [
        index for index, row in enumerate(rows) if widths[index] == body_width or row.numbers_start == 0
    ]
    start = body_indices[0]
    stop = body_indices[-1] + 1
    if stop - start > 1 and _is_numeric_header(rows[start], rows[start + 1 : stop]):
        start += 1
    return _TableSections(rows[:start], rows[start:stop], rows[stop:])


def _is_numeric_header(top_row: CellRow, other_rows: list[CellRow]) -> bool:
    """Return whether the first row of numbers labels the columns or states the size, and holds no entries."""
    last_row = other_rows[-1]
    width = len(last_row.numbers)
    top_numbers = top_row.numbers

    starts_differently = (
        top_row.has_leading_text != last_row.has_leading_text
        or top_row.numbers_start > last_row.numbers_start
    )
    if starts_differently:
        return top_row.has_leading_text or _numbers_are_labels(top_row)

    repeats_first_column = top_numbers == [row.values[0] for row in other_rows]
    if repeats_first_column and len(top_numbers) == width - 1:
        return _numbers_are_labels(top_row)

    size = len(other_rows)
    states_the_size = len(top_numbers) <= 2 and set(top_numbers) == {size}  # as "3" or "3 3"
    return states_the_size and size > 1 and len(top_numbers) != width


def _numbers_are_labels(header: CellRow) -> bool:
    """Return whether a row's numbers name levels: they count, run evenly from m to −m, or are bit strings.

    Any others are more likely the first row of a symmetric matrix with a damaged corner.
    """
    values = np.array(header.numbers)
    if len(values) < 2:
        return len(values) == 1 and values[0] in (0, 1)

    step_sizes = set(np.abs(np.diff(values)))
    are_spin_projections = values[0] == -values[-1] != 0 and step_sizes in ({1}, {2})  # m, or 2m
    cells = header.cells[header.numbers_start :]
    bit_count = len(cells[0])
    bit_strings = [format(level, f"0{bit_count}b") for level in range(len(cells))]
    return _counts_up(values) or are_spin_projections or cells == bit_strings


def _counts_up(values: Array) -> bool:
    """Return whether the values are 0, 1, 2, … or 1, 2, 3, …."""
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _body_as_array(body: list[CellRow]) -> Array:
    """Return the rows' numbers as a complex array, after checking that they are finite and line up."""
    first_row = body[0]
    width = len(first_row.numbers)
    for row in body:
        for cell, value in zip(row.cells[row.numbers_start :], row.numbers, strict=True):
            if not cmath.isfinite(value):
                raise QoscError(
                    f"line {row.line}: {shorten(cell, 40)} is not a finite number, as each must be"
                )
        if len(row.numbers) != width:
            raise QoscError(
                f"the rows are ragged: line {row.line} has {len(row.numbers)} values, "
                f"but line {first_row.line} has {width}; every row needs the same number"
            )
        if row.has_leading_text != first_row.has_leading_text:  # all rows have labels, or none has
            _require_numbers_from(row if row.has_leading_text else first_row, 0)
        # The first cell may number the row. Any later number before a word or a gap would be lost.
        if any(value is not None for value in row.values[1 : row.numbers_start]):
            _require_numbers_from(row, 1)
    return np.array([row.numbers for row in body], complex)


def _without_numeric_labels(
    matrix: Array, header: CellRow | None, body: list[CellRow], length: int | None
) -> Array:
    """Drop the first row or the first column of the body's numbers, if it only numbers the others.

    pandas and spreadsheets write such labels. `header` is the row just above the body, if there is one.
    """
    header_repeats_first_column = False
    if header is not None:
        header_repeats_first_column = header.numbers == matrix[:, 0].tolist() and _numbers_are_labels(header)
        has_corner_cell = header.numbers_start > 0 and body[0].numbers_start == 0
        if header_repeats_first_column and has_corner_cell:
            return matrix[:, 1:]
    if has_wanted_shape(matrix.shape, length):
        return matrix

    without_first_row = matrix[1:]
    if len(matrix) > 2 and has_wanted_shape(without_first_row.shape, length) and _counts_up(matrix[0]):
        return without_first_row

    without_first_column = matrix[:, 1:]
    if len(matrix) > 1 and has_wanted_shape(without_first_column.shape, length):
        first_column_is_labels = header_repeats_first_column or _counts_up(matrix[:, 0])
        # Two columns of a vector with no header might as well be its real and imaginary parts.
        may_be_two_parts = length is not None and header is None
        if first_column_is_labels and not may_be_two_parts:
            return without_first_column
    return matrix


def _check_labels(header: CellRow | None, body: list[CellRow]) -> None:
    """Raise an error if the labels show that the numbers are not the matrix as it stands.

    They may include totals, be a list of sparse entries, or have their columns in another order than their
    rows. The supposed labels may also be symbols among the entries.
    """
    size = len(body)
    row_labels = [row.filled_cells[0] for row in body]
    if _TOTALS_LABEL.fullmatch(row_labels[-1]):
        raise QoscError(f"line {body[-1].line} holds totals; leave only the matrix and its labels")
    column_labels = row_labels if header is None else header.cells[-size:]
    if header is not None and _SPARSE_LIST_HEADER.fullmatch(" ".join(column_labels)):
        raise QoscError("this is a list of row, column and value; that needs the Matrix Market format")

    first_row = body[0]
    rows_have_labels = len(first_row.filled_cells) > size
    if not rows_have_labels:
        return
    distinct_labels = {tuple(row.cells[:-size]) for row in body}
    if first_row.has_leading_text and len(distinct_labels) < size:  # true labels never repeat
        _require_numbers_from(first_row, 0 if first_row.cells[0] else 1)
    if column_labels != row_labels and sorted(column_labels) == sorted(row_labels):
        raise QoscError("its rows and its columns are labelled in different orders; put them in the same")


def _require_numbers_from(row: CellRow, first_index: int) -> None:
    """Raise an error that names the first cell, from `first_index` on, that is empty or is not a number."""
    for index in range(first_index, row.numbers_start):
        place = f"line {row.line}, cell {index + 1}"
        if not row.cells[index]:
            raise QoscError(f"{place} is empty; write 0 if that is meant")
        if row.values[index] is None:
            raise QoscError(f"{place}: {shorten(row.cells[index], 40)} is not a number that reads in one way")


def _raise_if_mistyped(sections: _TableSections) -> None:
    """Raise an error that names a mistyped or empty entry, if one may be why a table could not be read.

    A first or last row with such an entry passes for a title or a note, so the body's neighbours count too.
    """
    above, body, below = sections
    label_count = min(body[0].numbers_start, body[-1].numbers_start)
    for row in body:
        _require_numbers_from(row, label_count)
    for row in above[-1:] + below[:1]:
        is_shaped_like_body = row.has_any_number and len(row.cells) == len(body[-1].cells)
        if is_shaped_like_body or not _LETTER_OF_NO_NUMBER.search("".join(row.cells)):
            _require_numbers_from(row, label_count)


def _warn_of_rows_left_out(skipped_rows: list[CellRow], body: list[CellRow]) -> None:
    """Warn of each skipped row that has numbers and as many labels as the body's rows have.

    A row of the wrong length passes for a title or a note, and what remains may still be square.
    """
    for row in skipped_rows:
        states_the_size = set(row.numbers) == {len(body)}
        is_heading = is_a_caption(row) or states_the_size or _numbers_are_labels(row)
        if row.has_any_number and row.label_count == body[0].label_count and not is_heading:
            warn(f"line {row.line} was left out as a title or a note, though it looks like a row")
