"""This module completes a Hermitian matrix from one triangle, as papers print it, or names a typo in one.

Each `CellRow` is one line of a table. Its `numbers` are the unbroken run that ends it, which starts at the
cell `numbers_start`. Its `words` are its cells of text, of which `label_count` do not look like mistyped
numbers. The body of a table is the rows that hold the triangle.
"""

import cmath
import re

import numpy as np

from qosc_mech.errors import QoscError, shorten, warn
from qosc_mech.matrices import Array
from qosc_mech.scene.matrix_files.published import check_level_count, is_a_caption, with_plain_labels
from qosc_mech.tables.cells import CellRow, read_cell

_MIN_WORDS_OF_PROSE = 3  # a row with this many labels is a title or a note


def hermitian_from_triangle(tables: list[list[CellRow]]) -> Array | None:
    """Return the Hermitian matrix of the first table that holds a triangle, with its diagonal.

    `tables` are the same text, split into cells in different ways. If none holds a triangle but one nearly
    does, an error names the typo. Otherwise the result is None.
    """
    cleaned_tables = []
    for rows in tables:
        cleaned_tables.append([row for row in with_plain_labels(rows) if not is_a_caption(row)])

    for original_rows, rows in zip(tables, cleaned_tables, strict=True):
        matrix = _complete_triangle(rows)
        if matrix is not None:
            check_level_count(original_rows, len(matrix))
            return matrix
    for rows in cleaned_tables:
        _search_for_typo(rows)
    return None


def _complete_triangle(rows: list[CellRow]) -> Array | None:
    """Return the Hermitian matrix, with a warning, if the rows hold exactly one triangle, or else None."""
    body_indices = [index for index, row in enumerate(rows) if row.is_labels_then_numbers]
    if len(body_indices) < 2:
        return None
    start = body_indices[0]
    stop = body_indices[-1] + 1
    above = rows[:start]
    below = rows[stop:]
    body = [row for row in rows[start:stop] if row.has_any_number]
    if not all(row.is_labels_then_numbers and all(map(cmath.isfinite, row.numbers)) for row in body):
        return None

    body = _with_numbers_joined_to_labels(body)
    indices = _triangle_indices(body)
    if indices is None or any(_may_be_damaged_longest_row(row, body) for row in above + below):
        return None
    if above:
        row_labels = [cell for row in body for cell in row.cells[: row.numbers_start] if cell]
        _check_header(above[-1], row_labels)

    size = len(body)
    triangle = np.zeros((size, size), complex)
    triangle[indices] = [value for row in body for value in row.numbers]
    off_diagonal = triangle - np.diag(triangle.diagonal())
    matrix = triangle + off_diagonal.conj().T
    warn(f"holds one triangle, so it was read as a Hermitian {size}×{size} matrix with that diagonal")
    return matrix if matrix.imag.any() else matrix.real


def _with_numbers_joined_to_labels(body: list[CellRow]) -> list[CellRow]:
    """Count each row's first number as part of its label, if the words alone repeat, as in "BChl 1"."""
    labels = [tuple(row.words) for row in body]
    if all(labels) and len(set(labels)) < len(labels):
        return [row._replace(numbers_start=row.numbers_start + 1) for row in body]
    return body


def _may_be_damaged_longest_row(row: CellRow, body: list[CellRow]) -> bool:
    """Return whether a row outside the body could be the next longer row of the triangle, with one typo."""
    number_count = len(row.filled_cells) - len(row.words)
    return len(row.words) <= len(body[0].words) + 1 and number_count >= len(body)


def _has_mistyped_number(row: CellRow) -> bool:
    """Return whether what passes for a label of the row is likely to be a number, such as "12 410".

    A row's only label may start with a digit, as 2p does.
    """
    if len(row.words) == 1:
        return bool(re.fullmatch(r"[-+0-9.,' ]+", row.words[0]))
    return row.label_count < len(row.words)


def _triangle_indices(body: list[CellRow]) -> tuple[Array, ...] | None:
    """Return the row and column indices of the body's numbers in reading order, or None if no triangle fits.

    Rows of 1, 2, …, n numbers make a lower triangle, and rows of n, …, 2, 1 make an upper one.
    """
    word_counts = {len(row.words) for row in body}
    if len(word_counts) > 1 or any(map(_has_mistyped_number, body)):
        return None
    size = len(body)
    lengths = [len(row.numbers) for row in body]
    is_left_aligned = len({row.numbers_start for row in body}) == 1
    is_right_aligned = len({len(row.cells) for row in body}) == 1

    # A line with the size, above rows that are numbered from 1, has the outline of a lower triangle too.
    has_numbered_rows = size > 2 and all(body[index].numbers[:1] == [index] for index in range(1, size))
    if lengths == list(range(1, size + 1)) and is_left_aligned and not has_numbered_rows:
        return np.tril_indices(size)
    # Splitting at spaces loses the blanks on the left of an upper triangle.
    if lengths == list(range(size, 0, -1)) and (is_right_aligned or (is_left_aligned and size > 2)):
        return np.triu_indices(size)
    return None


def _check_header(header: CellRow, row_labels: list[str]) -> None:
    """Raise an error if the row above the body has all the rows' labels, but reordered or with more."""
    cells = header.filled_cells
    if not row_labels or not set(row_labels) <= set(cells):
        return  # it is a title
    first_label = next(index for index, cell in enumerate(cells) if cell in row_labels)
    column_labels = cells[first_label:]
    label_count = len(row_labels)
    if len(column_labels) > label_count and column_labels[0] == column_labels[1]:
        column_labels = column_labels[1:]  # the corner of "BChl  BChl 1  BChl 2"

    # What follows the labels may be a unit, such as (meV), but letters and digits alone are one more label.
    has_extra_label = "".join(column_labels[label_count:]).isalnum()
    if column_labels[:label_count] != row_labels or has_extra_label:
        raise QoscError(
            f"its header, line {header.line}, and its first column must name the same levels in the "
            "same order"
        )


def _search_for_typo(rows: list[CellRow]) -> None:
    """Raise an error if the rows, without their titles and notes, are a triangle with a typo in it."""
    body_indices = [
        index
        for index, row in enumerate(rows)
        if row.label_count < min(len(row.filled_cells), _MIN_WORDS_OF_PROSE)
    ]
    if not body_indices:
        return
    start = body_indices[0]
    stop = body_indices[-1] + 1
    _raise_if_nearly_triangular(rows[start:stop])
    if stop - start > 2:  # the typo may have left the shortest row, at either end, with no number at all
        _raise_if_nearly_triangular(rows[max(start - 1, 0) : stop])
        _raise_if_nearly_triangular(rows[start : stop + 1])


def _raise_if_nearly_triangular(body: list[CellRow]) -> None:
    """Name the row of the wrong length or the unreadable cell, if the other rows outline a triangle."""
    size = len(body)
    if size < 3:
        return
    cell_counts = np.array([len(row.filled_cells) for row in body], int)
    # If all rows, or all but one of four or more, are equally long, then a square was meant.
    equal_rows_in_a_square = size - 1 if size > 3 else size
    if np.bincount(cell_counts).max() >= equal_rows_in_a_square:
        return

    max_label_cells = 2 * max(row.label_count for row in body[1:-1])  # "BChl 1" may take two cells
    lower_lengths = np.arange(1, size + 1)
    upper_lengths = lower_lengths[::-1]
    for expected_lengths in lower_lengths, upper_lengths:
        label_cells = int(np.median(cell_counts - expected_lengths))
        lengths = cell_counts - label_cells
        wrong_rows = np.flatnonzero(lengths != expected_lengths)
        if not 0 <= label_cells <= max_label_cells or len(wrong_rows) > 1:
            continue
        if len(wrong_rows) == 1:
            index = wrong_rows[0]
            raise QoscError(
                f"it looks like one triangle of a {size}×{size} matrix, but line {body[index].line} has "
                f"{lengths[index]} values where that needs {expected_lengths[index]}"
            )
        for row in body:
            _require_finite_numbers(row.filled_cells[label_cells:], row.line)


def _require_finite_numbers(cells: list[str], line_number: int) -> None:
    """Raise an error that names the first of the cells that is not a finite number."""
    for cell in cells:
        value = read_cell(cell)
        if value is None:
            raise QoscError(f"line {line_number}: {shorten(cell, 40)} is not a number that reads in one way")
        if not cmath.isfinite(value):
            raise QoscError(f"line {line_number}: {shorten(cell, 40)} is not finite")
