"""A matrix as text. Each way of cutting it into cells is tried, and exactly one result must come of them."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array
from qosc_mech.scene.matrix_files import printouts
from qosc_mech.scene.matrix_files.cells import UNSIGNED, CellLine, CellRow, read_rows
from qosc_mech.scene.matrix_files.table import matrix_from_rows
from qosc_mech.scene.matrix_files.triangle import hermitian_from_triangle

_SEPARATORS = "\t;,|&"
# A sign with a space on both sides joins; one with a space only before it starts the next number.
_JOINS = re.compile(r"(?<=\S) ([-+*/]) (?=\S)|(?<=[0-9.)])([-+*/]) |(?<=\() | (?=\))")
# NumPy pads the real part, as in "1. +0.j".
_PADDED = re.compile(rf"(?<=[0-9.]) (?=[-+]{UNSIGNED}j)")
_WITH_THOUSANDS = r"[1-9][0-9]{0,2}(?:%s[0-9]{3})+"
_WANNIER = re.compile(r".*\n *\d+ *\n *\d+ *\n(?:[ \d]+\n)+ *-?\d+(?: +-?\d+){4}(?: +-?\d*\.\d+){2} *\n")
_DIGITS_AND_MARKS = re.compile(r"[0-9.,]*[0-9][0-9.,]*")


def read_text_matrix(text: str, length: int | None) -> Array:
    if _WANNIER.match(text[:20_000]):
        raise QoscError(
            "is a Wannier90 file, which lists hoppings between cells; build H(k) or a finite sample "
            "from it first"
        )
    plain = _plain_square(text) if length is None else None
    return _read_every_way(text, length) if plain is None else plain


def _plain_square(text: str) -> Array | None:
    """Large files are written by programs, and NumPy reads those many times faster."""
    body = re.sub(r"\A(?:#.*\n)*", "", text).encode()
    is_complex = body.count(b"(") == body.count(b"j)") > 0
    if (
        body.count(b"\n") < 3
        or not body.strip()
        or body.translate(None, b"0123456789+-.eE,; \t\n" + b"(j)" * is_complex)
    ):
        return None
    delimiter = next((mark for mark in ";," if mark.encode() in body), None)
    try:
        matrix = np.loadtxt(io.BytesIO(body), complex if is_complex else float, delimiter=delimiter, ndmin=2)
    except ValueError:
        return None
    if matrix.shape[0] != matrix.shape[1] or matrix.size < 9 or not np.isfinite(matrix).all():
        return None
    return matrix if is_complex and matrix.imag.any() else matrix.real


def _read_every_way(text: str, length: int | None) -> Array:
    blocks, factor = printouts.read_column_blocks(text, is_vector=length is not None)
    found: list[Array] = []
    failures: list[tuple[float, QoscError]] = []
    unread: list[list[CellRow]] = []
    for separator, cut in cell_splitters("\n".join(line for block in blocks for _, line in block)):
        rows: list[CellRow] = []
        try:
            lines = printouts.join_column_blocks(
                [[(number, cut(line)) for number, line in block] for block in blocks]
            )
            rows = read_rows(with_decimal_points(lines))
            found.append(matrix_from_rows(rows, length))
            if separator not in ", ":  # these mean nothing else, so the spaces are inside cells
                break
        except AmbiguityError as error:
            failures.append((0.99, error))
        except QoscError as error:
            failures.append((_promise(rows), error))
            unread.append(rows)
    if not found:
        if length is None and (triangle := hermitian_from_triangle(unread)) is not None:
            return triangle * factor
        raise max(failures, key=lambda failure: failure[0])[1]
    if any(not np.array_equal(matrix.ravel(), found[0].ravel()) for matrix in found):
        raise QoscError(
            "it can be read in two ways, as a comma may part numbers or mark decimals; use decimal points"
        )
    if found[0].size == 1 and any(promise > 0.5 for promise, _ in failures):
        raise max(failures, key=lambda failure: failure[0])[1]
    return found[0] * factor


def _promise(rows: list[CellRow]) -> float:
    """How much of the text a failed reading made numbers of; the best one's complaint is the one to give."""
    sizes = [
        (len(cell) + 1, value is not None)
        for row in rows
        for cell, value in zip(row.cells, row.values, strict=True)
        if cell
    ]
    return sum(size for size, is_number in sizes if is_number) / (sum(size for size, _ in sizes) or 1)


def cell_splitters(text: str) -> Iterator[tuple[str, Callable[[str], list[str]]]]:
    for separator in _SEPARATORS:
        if separator in text:
            yield separator, partial(_at, separator)
    yield " ", _at_spaces
    if _PADDED.search(" ".join(text.split())):
        yield " ", lambda line: _at_spaces(_PADDED.sub("", " ".join(line.split())))


def _at(separator: str, line: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip().strip("'").strip() for cell in cells]


def _at_spaces(line: str) -> list[str]:
    joined = _JOINS.sub(lambda found: found[1] or found[2] or "", " ".join(line.split()))
    return [cell.strip("'\"") for cell in re.findall(r'"[^"]*"|\S+', joined.replace(", ", " ").rstrip(",;"))]


class AmbiguityError(QoscError):
    pass


def with_decimal_points(lines: list[CellLine]) -> list[CellLine]:
    """Commas left inside numbers mark decimals or thousands, and the file as a whole must show which."""
    if not any("," in cell for _, cells in lines for cell in cells):
        return lines
    runs = [
        (number, run)
        for number, cells in lines
        for cell in cells
        if len(cell) < 200 and not re.search(r"[^-+*/() 0-9.,eEdDijIJm]", cell)
        for run in _DIGITS_AND_MARKS.findall(cell)
    ]
    with_commas = [(number, run) for number, run in runs if "," in run]
    with_points = [run for _, run in runs if "." in run]
    if not with_commas:
        return lines
    english, continental = (
        re.compile(rf"{_WITH_THOUSANDS % group}(?:{mark}[0-9]*)?")
        for group, mark in ((",", r"\."), (r"\.", ","))
    )
    if all(english.fullmatch(run) for _, run in with_commas):
        if not any(not continental.fullmatch(run) for run in with_points) and all(
            run.count(",") == 1 for _, run in with_commas
        ):
            number, run = with_commas[0]
            raise AmbiguityError(
                f"line {number}: {run} is ambiguous, since its comma may mark decimals or thousands; "
                "use decimal points, and no mark for thousands"
            )
        marks = str.maketrans("", "", ",")
    elif all(continental.fullmatch(run) for run in with_points) and (
        not with_points or any("," in run for run in with_points)
    ):
        marks = str.maketrans(",", ".", ".")
    else:
        return lines
    return [(number, [cell.translate(marks) for cell in cells]) for number, cells in lines]
