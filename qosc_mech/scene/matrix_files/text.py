"""This module reads a matrix from free text, whose separator and decimal mark are not known.

Each way of splitting the lines into cells is tried, and those that succeed must agree. Throughout, `length`
is that of the vector wanted, or None if a square matrix is wanted.
"""

import io
import re
from typing import NamedTuple

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array
from qosc_mech.scene.matrix_files import printouts
from qosc_mech.scene.matrix_files.table import matrix_from_rows
from qosc_mech.scene.matrix_files.triangle import hermitian_from_triangle
from qosc_mech.tables.cells import CellRow, read_rows
from qosc_mech.tables.separators import (
    AmbiguityError,
    CellSplitter,
    NumberedLines,
    cell_splitters,
    with_decimal_points,
)

# A Wannier90 _hr.dat file has a title, two counts, lines of degeneracies, and then rows of seven numbers.
_WANNIER90_START = re.compile(
    r".*\n *\d+ *\n *\d+ *\n(?:[ \d]+\n)+ *-?\d+(?: +-?\d+){4}(?: +-?\d*\.\d+){2} *\n"
)
_WANNIER90_START_LENGTH = 20_000  # the characters that are searched for it

# An ambiguous comma is reported before any other failure, unless that one read nearly all as numbers.
_AMBIGUITY_PLAUSIBILITY = 0.99


class _FailedReading(NamedTuple):
    plausibility: float  # from 0 to 1; the error of the most plausible reading is the one to report
    error: QoscError


def read_text_matrix(text: str, length: int | None) -> Array:
    """Return the square matrix in the text, or its vector of `length` as one row or one column."""
    if _WANNIER90_START.match(text[:_WANNIER90_START_LENGTH]):
        raise QoscError(
            "is a Wannier90 file, which lists hoppings between cells; build H(k) or a finite sample "
            "from it first"
        )
    if length is None:
        matrix = _read_bare_square(text)
        if matrix is not None:
            return matrix
    return _read_with_every_splitter(text, length)


def _read_bare_square(text: str) -> Array | None:
    """Return the matrix if the text is just a square of finite numbers, at least 3×3, and otherwise None.

    This is a shortcut. Large files are written by programs, and NumPy reads those many times faster.
    """
    body = re.sub(r"\A(?:#.*\n)*", "", text).encode()  # without the comment lines at the top
    is_complex = body.count(b"(") == body.count(b"j)") > 0  # numpy.savetxt writes (1+2j)
    allowed_characters = b"0123456789+-.eE,; \t\n"
    if is_complex:
        allowed_characters += b"(j)"
    other_characters = body.translate(None, delete=allowed_characters)
    if other_characters or body.count(b"\n") < 3 or not body.strip():
        return None

    delimiter = next((mark for mark in ";," if mark.encode() in body), None)
    try:
        matrix = np.loadtxt(io.BytesIO(body), complex if is_complex else float, delimiter=delimiter, ndmin=2)
    except ValueError:
        return None
    row_count, column_count = matrix.shape
    if row_count != column_count or row_count < 3 or not np.isfinite(matrix).all():
        return None
    return matrix if is_complex and matrix.imag.any() else matrix.real


def _read_with_every_splitter(text: str, length: int | None) -> Array:
    """Try each way of splitting the text into cells, and return the one array that results.

    If none gives a full array, the text may be one triangle of a Hermitian matrix. Failing that too, the
    error of the most plausible attempt is raised.
    """
    blocks, scale_factor = printouts.read_column_blocks(text, is_vector=length is not None)
    all_lines = "\n".join(line for block in blocks for _, line in block)

    matrices: list[Array] = []
    failures: list[_FailedReading] = []
    failed_tables: list[list[CellRow]] = []
    for separator, split in cell_splitters(all_lines):
        rows: list[CellRow] = []
        try:
            rows = _split_into_rows(blocks, split)
            matrices.append(matrix_from_rows(rows, length))
            if separator not in {",", " "}:  # only those two can also lie inside a cell, so no doubt is left
                break
        except AmbiguityError as error:
            failures.append(_FailedReading(_AMBIGUITY_PLAUSIBILITY, error))
        except QoscError as error:
            failures.append(_FailedReading(_numeric_fraction(rows), error))
            failed_tables.append(rows)

    if not matrices:
        completed = hermitian_from_triangle(failed_tables) if length is None else None
        if completed is None:
            raise _most_plausible_error(failures)
        return completed * scale_factor

    matrix = matrices[0]
    if any(not np.array_equal(other.ravel(), matrix.ravel()) for other in matrices):
        raise QoscError(
            "it can be read in two ways, as a comma may part numbers or mark decimals; use decimal points"
        )
    # A lone number is likely to be an accident, if another attempt found the text to be mostly numbers.
    if matrix.size == 1 and any(failure.plausibility > 0.5 for failure in failures):
        raise _most_plausible_error(failures)
    return matrix * scale_factor


def _split_into_rows(blocks: list[NumberedLines], split: CellSplitter) -> list[CellRow]:
    """Split every line into cells, join the blocks of columns side by side, and read the cells' numbers."""
    split_blocks = []
    for block in blocks:
        split_blocks.append([(line_number, split(line)) for line_number, line in block])
    lines = printouts.join_column_blocks(split_blocks)
    return read_rows(with_decimal_points(lines))


def _numeric_fraction(rows: list[CellRow]) -> float:
    """Return the fraction of the characters that lie in numbers, with a separator counted for each cell."""
    numeric_length = 0
    total_length = 0
    for row in rows:
        for cell, value in zip(row.cells, row.values, strict=True):
            if cell:
                total_length += len(cell) + 1
            if value is not None:
                numeric_length += len(cell) + 1
    return numeric_length / total_length if total_length else 0.0


def _most_plausible_error(failures: list[_FailedReading]) -> QoscError:
    """Return the error of the attempt that came closest to reading the text, or the first of equals."""
    return max(failures, key=lambda failure: failure.plausibility).error
