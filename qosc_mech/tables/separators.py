"""This module splits lines of text into cells, and decides what the commas left inside numbers mean."""

import csv
import re
from collections.abc import Callable, Iterator
from functools import partial

from qosc_mech.errors import QoscError
from qosc_mech.tables.cells import MAX_CELL_LENGTH, UNSIGNED, CellLine

NumberedLines = list[tuple[int, str]]  # each line with its number in the file, counted from 1
CellSplitter = Callable[[str], list[str]]  # it takes one line, and returns its cells

_SEPARATORS = "\t;,|&"  # in the order in which they are tried
# A sign with a space on both sides, or only after it, lies inside a number, as in "1 + 2i". One with a space
# only before it starts the next number. A space just inside a bracket separates nothing.
_SPACE_INSIDE_NUMBER = re.compile(r"(?<=\S) ([-+*/]) (?=\S)|(?<=[0-9.)])([-+*/]) |(?<=\() | (?=\))")
_NUMPY_PADDING = re.compile(rf"(?<=[0-9.]) (?=[-+]{UNSIGNED}j)")  # NumPy pads a real part, as in "1. +0.j"

_CHARACTER_OF_NO_NUMBER = re.compile(r"[^-+*/() 0-9.,eEdDijIJm]")
_NUMERAL = re.compile(r"[0-9.,]*[0-9][0-9.,]*")  # a run of digits, points and commas
_THOUSANDS_WITH_COMMAS = re.compile(r"[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]*)?")  # 1,234.5
_THOUSANDS_WITH_POINTS = re.compile(r"[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]*)?")  # 1.234,5
_DROP_COMMAS: dict[int, str | None] = {ord(","): None}
_COMMAS_TO_POINTS: dict[int, str | None] = {ord(","): ".", ord("."): None}


class AmbiguityError(QoscError):
    """This error is raised when the commas in a file's numbers could mark either decimals or thousands."""


def cell_splitters(text: str) -> Iterator[tuple[str, CellSplitter]]:
    """Yield each way of splitting lines that may suit the text, as its separator and its function."""
    for separator in _SEPARATORS:
        if separator in text:
            yield separator, partial(_split_at_separator, separator)
    yield " ", _split_at_spaces
    if _NUMPY_PADDING.search(_with_single_spaces(text)):
        yield " ", _split_numpy_printout


def _with_single_spaces(text: str) -> str:
    """Return the text with each run of white space as one space, and with none at either end."""
    return " ".join(text.split())


def _split_at_separator(separator: str, line: str) -> list[str]:
    """Split a line as CSV, and strip the cells of spaces and quotes. A line that is no CSV is one cell."""
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip().strip("'").strip() for cell in cells]


def _split_at_spaces(line: str) -> list[str]:
    """Split a line at white space, but neither inside double quotes nor inside a number such as 1 + 2i."""
    # Each match is replaced by its sign alone, or by nothing if it has no sign.
    joined = _SPACE_INSIDE_NUMBER.sub(lambda match: match[1] or match[2] or "", _with_single_spaces(line))
    without_punctuation = joined.replace(", ", " ").rstrip(",;")
    return [cell.strip("'\"") for cell in re.findall(r'"[^"]*"|\S+', without_punctuation)]


def _split_numpy_printout(line: str) -> list[str]:
    """Split a line at white space, but not at the space that NumPy prints before an imaginary part."""
    return _split_at_spaces(_NUMPY_PADDING.sub("", _with_single_spaces(line)))


def with_decimal_points(lines: list[CellLine]) -> list[CellLine]:
    """Return the lines with their numbers rewritten to use decimal points, and no marks for thousands.

    A comma inside a number may mark decimals or thousands, and the file as a whole must show which. If both
    fit, an AmbiguityError is raised. If neither fits, the lines come back unchanged.
    """
    if not any("," in cell for _, cells in lines for cell in cells):
        return lines
    translation = _choose_comma_translation(_find_numerals(lines))
    if translation is None:
        return lines
    return [(line_number, [cell.translate(translation) for cell in cells]) for line_number, cells in lines]


def _find_numerals(lines: list[CellLine]) -> list[tuple[int, str]]:
    """Return each run of digits, points and commas in the cells that may be numbers, with its line."""
    numerals = []
    for line_number, cells in lines:
        for cell in cells:
            if len(cell) < MAX_CELL_LENGTH and not _CHARACTER_OF_NO_NUMBER.search(cell):
                numerals += [(line_number, numeral) for numeral in _NUMERAL.findall(cell)]
    return numerals


def _choose_comma_translation(numerals: list[tuple[int, str]]) -> dict[int, str | None] | None:
    """Return the table for `str.translate` that rids these numerals of commas, or None if none fits them."""
    with_commas = [(line_number, numeral) for line_number, numeral in numerals if "," in numeral]
    with_points = [numeral for _, numeral in numerals if "." in numeral]
    if not with_commas:
        return None
    commas_may_mark_thousands = all(_THOUSANDS_WITH_COMMAS.fullmatch(numeral) for _, numeral in with_commas)
    points_may_mark_thousands = all(_THOUSANDS_WITH_POINTS.fullmatch(numeral) for numeral in with_points)

    if commas_may_mark_thousands:
        has_single_commas = all(numeral.count(",") == 1 for _, numeral in with_commas)
        if has_single_commas and points_may_mark_thousands:  # so the commas could mark decimals as well
            line_number, numeral = with_commas[0]
            raise AmbiguityError(
                f"line {line_number}: {numeral} is ambiguous, since its comma may mark decimals or "
                "thousands; use decimal points, and no mark for thousands"
            )
        return _DROP_COMMAS

    # A point is taken to mark thousands only if some number has both marks, as 1.234,5 has.
    has_both_marks = any("," in numeral for numeral in with_points)
    if not with_points or (points_may_mark_thousands and has_both_marks):
        return _COMMAS_TO_POINTS
    return None
