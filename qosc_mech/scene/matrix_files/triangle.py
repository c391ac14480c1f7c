"""One triangle of a Hermitian matrix, as papers print it, and what is wrong with one that has a slip."""

import cmath
import re

import numpy as np

from qosc_mech.errors import QoscError, shorten, warn
from qosc_mech.matrices import Array
from qosc_mech.scene.matrix_files.cells import CellRow, read_cell
from qosc_mech.scene.matrix_files.published import check_level_count, is_a_caption, with_plain_labels


def hermitian_from_triangle(cuts: list[list[CellRow]]) -> Array | None:
    """The Hermitian matrix that one of the cuts gives; an error for a triangle with a slip; or else None."""
    plain = [[row for row in with_plain_labels(rows) if not is_a_caption(row)] for rows in cuts]
    for written, rows in zip(cuts, plain, strict=True):
        if (matrix := _mirrored(rows)) is not None:
            check_level_count(written, len(matrix))
            return matrix
    for rows in plain:
        inside = [index for index, row in enumerate(rows) if row.label_count < min(len(row.filled_cells), 3)]
        first, last = (inside[0], inside[-1] + 1) if inside else (0, 0)
        _refuse_a_slip(rows[first:last])
        if last - first > 2:  # the slip may have left the shortest row with no number at all
            _refuse_a_slip(rows[max(first - 1, 0) : last])
            _refuse_a_slip(rows[first : last + 1])
    return None


def _mirrored(rows: list[CellRow]) -> Array | None:
    """The rows of numbers must make one triangle, and no other row may look like one of them."""
    inside = [index for index, row in enumerate(rows) if row.is_labels_then_numbers]
    if len(inside) < 2:
        return None
    above = rows[: inside[0]]
    below = rows[inside[-1] + 1 :]
    body = [row for row in rows[inside[0] : inside[-1] + 1] if row.has_any_number]
    if not all(row.is_labels_then_numbers and all(map(cmath.isfinite, row.numbers)) for row in body):
        return None
    body = _with_whole_labels(body)
    size = len(body)
    places = _places(body)
    if places is None or any(
        len(row.words) <= len(body[0].words) + 1 and len(row.filled_cells) - len(row.words) >= size
        for row in above + below
    ):
        return None
    if above:
        _check_header(above[-1], [cell for row in body for cell in row.cells[: row.numbers_start] if cell])
    triangle = np.zeros((size, size), complex)
    triangle[places] = [value for row in body for value in row.numbers]
    matrix = triangle + (triangle - np.diag(triangle.diagonal())).conj().T
    warn(f"holds one triangle, so it was read as a Hermitian {size}×{size} matrix with that diagonal")
    return matrix if matrix.imag.any() else matrix.real


def _with_whole_labels(body: list[CellRow]) -> list[CellRow]:
    """Labels differ, so the 1 and 2 of "BChl 1" and "BChl 2" are part of them."""
    words = [tuple(row.words) for row in body]
    if all(words) and len(set(words)) < len(words):
        return [row._replace(numbers_start=row.numbers_start + 1) for row in body]
    return body


def _has_a_spoiled_number(row: CellRow) -> bool:
    """Such as "12 410", which would pass for a label. One label alone may start with a digit, as 2p does."""
    if len(row.words) == 1:
        return bool(re.fullmatch(r"[-+0-9.,' ]+", row.words[0]))
    return row.label_count < len(row.words)


def _places(body: list[CellRow]) -> tuple[Array, ...] | None:
    size = len(body)
    lengths = [len(row.numbers) for row in body]
    if any(map(_has_a_spoiled_number, body)) or len({len(row.words) for row in body}) > 1:
        return None
    starts_level, ends_level = (
        len(set(edge)) == 1
        for edge in ([row.numbers_start for row in body], [len(row.cells) for row in body])
    )
    # A line with the size, over numbered rows, has the outline of a triangle too.
    is_numbered = size > 2 and [row.numbers[:1] for row in body[1:]] == [[level] for level in range(1, size)]
    if lengths == list(range(1, size + 1)) and starts_level and not is_numbered:
        return np.tril_indices(size)
    if lengths == list(range(size, 0, -1)) and (ends_level or (starts_level and size > 2)):
        return np.triu_indices(size)
    return None


def _check_header(header: CellRow, labels: list[str]) -> None:
    cells = header.filled_cells
    if labels and set(labels) <= set(cells):
        named = cells[next(index for index, cell in enumerate(cells) if cell in labels) :]
        named = named[len(named) > len(labels) and named[0] == named[1] :]  # a corner such as "BChl"
        if named[: len(labels)] != labels or "".join(named[len(labels) :]).isalnum():
            raise QoscError(
                f"its header, line {header.line}, and its first column must name the same levels in the "
                "same order"
            )


def _refuse_a_slip(body: list[CellRow]) -> None:
    """Name the slip, if the outline is a triangle's in all rows but one."""
    size = len(body)
    counts = np.array([len(row.filled_cells) for row in body], int)
    if size < 3 or np.bincount(counts).max() >= size - (size > 3):
        return
    for wanted in (np.arange(1, size + 1), np.arange(size, 0, -1)):
        labels = int(np.median(counts - wanted))
        wrong = np.flatnonzero(counts - labels != wanted)
        if not 0 <= labels <= 2 * max(row.label_count for row in body[1:-1]) or len(wrong) > 1:
            continue
        for index in wrong:
            raise QoscError(
                f"it looks like one triangle of a {size}×{size} matrix, but line {body[index].line} has "
                f"{counts[index] - labels} values where that needs {wanted[index]}"
            )
        for row in body:
            for cell in row.filled_cells[labels:]:
                if (value := read_cell(cell)) is None or not cmath.isfinite(value):
                    what = "a number that reads in one way" if value is None else "finite"
                    raise QoscError(f"line {row.line}: {shorten(cell, 40)} is not {what}")
