"""From a grid of cells to the numbers in it, without its titles and labels."""

import cmath
import re

import numpy as np

from qosc_mech.errors import QoscError, shorten, warn
from qosc_mech.matrices import Array
from qosc_mech.scene.matrix_files.cells import CellRow, read_rows
from qosc_mech.scene.matrix_files.published import check_level_count, is_a_caption, with_plain_labels
from qosc_mech.scene.matrix_files.shape import check_shape, has_wanted_shape


def matrix_from_rows(rows: list[CellRow], length: int | None) -> Array:
    """A square matrix, or a vector of `length`. Whatever is left out must leave exactly that."""
    if not rows:
        raise QoscError("the file is empty")
    if length is not None:
        return _without_remarks(rows, length)
    matrix = _without_remarks(with_plain_labels(rows), None)
    check_level_count(rows, len(matrix))
    return matrix


def _without_remarks(rows: list[CellRow], length: int | None) -> Array:
    numeric = [index for row in rows for index, value in enumerate(row.values) if value is not None]
    if not numeric:
        raise QoscError(f"holds no numbers; it starts with {shorten(' '.join(rows[0].cells), 40)}")
    try:
        return _numbers_in(rows, length)
    except QoscError as error:
        end = max(numeric) + 1
        remarks = {cell for row in rows for cell in row.cells[end:] if cell}
        if not remarks:
            raise
        if remarks & {cell for row in rows for cell in row.cells[:end]}:
            raise QoscError("its rows are labelled on the right; put the labels first") from None
        try:  # without the columns of remarks on the right
            return _numbers_in(read_rows([(row.line, row.cells[:end]) for row in rows]), length, is_cut=True)
        except QoscError:
            raise error from None


def _numbers_in(rows: list[CellRow], length: int | None, is_cut: bool = False) -> Array:
    above, body, below = _separate(rows)
    try:
        matrix = _without_numbered_labels(_rectangle(body), above[-1] if above else None, body, length)
        _check_labels(above, body[-len(matrix) :])
        check_shape(matrix.shape, length)
        if matrix.size == 1 and (is_cut or len(rows) > 1 or len(rows[0].cells) > 1):
            raise QoscError("holds no table of numbers")
    except QoscError:
        # A row with a slip in it looks like a title, and is then the real cause.
        labels = min(body[0].numbers_start, body[-1].numbers_start)
        for row in body:
            _refuse_words(row, labels)
        for row in above[-1:] + below[:1]:
            is_as_long = row.has_any_number and len(row.cells) == len(body[-1].cells)
            if is_as_long or not re.search("[a-df-hk-zA-DF-HK-Z]", "".join(row.cells)):
                _refuse_words(row, labels)
        raise
    if length is None:
        _warn_of_rows_left_out(above + below, body)
    return matrix if matrix.imag.any() else matrix.real


def _warn_of_rows_left_out(rows: list[CellRow], body: list[CellRow]) -> None:
    """A row of the wrong length passes for a title or a note, and what remains may be square."""
    for row in rows:
        is_a_heading = is_a_caption(row) or set(row.numbers) == {len(body)} or _are_labels(row)
        if row.has_any_number and row.label_count == body[0].label_count and not is_a_heading:
            warn(f"line {row.line} was left out as a title or a note, though it looks like a row")


def _separate(rows: list[CellRow]) -> tuple[list[CellRow], list[CellRow], list[CellRow]]:
    """Titles and headers, the rows of the matrix, and notes."""
    widths = [len(row.numbers) for row in rows]
    # The width that accounts for the most numbers; of two, the later, since headers come first.
    counts = np.bincount(widths, widths)
    width = next(w for w in reversed(widths) if counts[w] == counts.max())
    if not width:
        row = next(row for row in rows if row.has_any_number)
        _refuse_words(row, int(row.values[0] is None))
    inside = [i for i, row in enumerate(rows) if widths[i] == width or (widths[i] and not row.numbers_start)]
    start = inside[0]
    stop = inside[-1] + 1
    top = rows[start]
    others = rows[start + 1 : stop]
    if others and _is_a_header(top, others):
        start += 1
    return rows[:start], rows[start:stop], rows[stop:]


def _is_a_header(top: CellRow, others: list[CellRow]) -> bool:
    """For a first row that holds numbers, and yet is not of the matrix."""
    last = others[-1]
    width = len(others[-1].numbers)
    if top.has_leading_text != last.has_leading_text or top.numbers_start > last.numbers_start:
        return top.has_leading_text or _are_labels(top)
    if len(top.numbers) == width - 1 and top.numbers == [row.values[0] for row in others]:
        return _are_labels(top)
    return (
        len(others) > 1 and width != len(top.numbers) <= 2 and set(top.numbers) == {len(others)}
    )  # the size


def _refuse_words(row: CellRow, from_cell: int) -> None:
    for index in range(from_cell, row.numbers_start):
        place = f"line {row.line}, cell {index + 1}"
        if not row.cells[index]:
            raise QoscError(f"{place} is empty; write 0 if that is meant")
        if row.values[index] is None:
            raise QoscError(f"{place}: {shorten(row.cells[index], 40)} is not a number that reads in one way")


def _rectangle(body: list[CellRow]) -> Array:
    for row in body:
        for cell, value in zip(row.cells[row.numbers_start :], row.numbers, strict=True):
            if not cmath.isfinite(value):
                raise QoscError(
                    f"line {row.line}: {shorten(cell, 40)} is not a finite number, as each must be"
                )
        if len(row.numbers) != len(body[0].numbers):
            raise QoscError(
                f"the rows are ragged: line {row.line} has {len(row.numbers)} values, "
                f"but line {body[0].line} has {len(body[0].numbers)}; every row needs the same number"
            )
        if row.has_leading_text != body[0].has_leading_text:
            _refuse_words(row if row.has_leading_text else body[0], 0)
        # Past the row's own number, one that stands before a word or a gap is data that would be lost.
        if any(value is not None for value in row.values[1 : row.numbers_start]):
            _refuse_words(row, 1)
    return np.array([row.numbers for row in body], complex)


def _counts_up(values: Array) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _are_labels(header: CellRow) -> bool:
    """Numbers name levels only if they count, run evenly from m to −m, or are strings of bits.

    Any others are the first row of a symmetric matrix whose corner is spoiled.
    """
    values = np.array(header.numbers)
    names = header.cells[header.numbers_start :]
    if len(values) < 2:
        return len(values) == 1 and values[0] in (0, 1)
    is_a_spin = values[0] == -values[-1] != 0 and set(np.abs(np.diff(values))) in ({1}, {2})
    bits = [format(level, f"0{len(names[0])}b") for level in range(len(names))]
    return _counts_up(values) or is_a_spin or names == bits


def _without_numbered_labels(
    matrix: Array, header: CellRow | None, body: list[CellRow], length: int | None
) -> Array:
    """pandas and spreadsheets number the rows, the columns, or both."""
    is_named = header is not None and header.numbers == matrix[:, 0].tolist() and _are_labels(header)
    if (
        is_named and header is not None and header.numbers_start and not body[0].numbers_start
    ):  # under an empty corner
        return matrix[:, 1:]
    if has_wanted_shape(matrix.shape, length):
        return matrix
    if len(matrix) > 2 and has_wanted_shape(matrix[1:].shape, length) and _counts_up(matrix[0]):
        return matrix[1:]
    if (
        len(matrix) > 1
        and has_wanted_shape(matrix[:, 1:].shape, length)
        and (is_named or _counts_up(matrix[:, 0]))
    ):
        # Two bare columns might as well be real and imaginary parts.
        return matrix[:, 1:] if length is None or header is not None else matrix
    return matrix


def _check_labels(above: list[CellRow], body: list[CellRow]) -> None:
    labels = [row.filled_cells[0] for row in body]
    if re.fullmatch(r"(?i)(grand )?(totals?|sum)", labels[-1]):
        raise QoscError(f"line {body[-1].line} holds totals; leave only the matrix and its labels")
    header = above[-1].cells[-len(labels) :] if above else labels
    if above and re.fullmatch(r"(?i)(i|r|rows?) (j|c|col|columns?) \w+", " ".join(header)):
        raise QoscError("this is a list of row, column and value; that needs the Matrix Market format")
    is_labelled = len(body[0].filled_cells) > len(labels)
    names = [tuple(row.cells[: -len(labels)]) for row in body]
    if is_labelled and body[0].has_leading_text and len(set(names)) < len(names):
        _refuse_words(body[0], int(not body[0].cells[0]))  # labels differ, so these are symbols in the matrix
    if is_labelled and header != labels and sorted(header) == sorted(labels):
        raise QoscError("its rows and its columns are labelled in different orders; put them in the same")
