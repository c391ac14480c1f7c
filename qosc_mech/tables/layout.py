"""This module finds the separator, the header and the rows of a table.

Any lines of text may stand above the header. A row of units may stand under it, and a row that names groups
of columns above it. A caller that knows what the header must say has it found by that. Otherwise the header
is what lies above the first rows of numbers.
"""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from statistics import median_high
from typing import NamedTuple

from qosc_mech.errors import QoscError, prefix_errors
from qosc_mech.tables.cells import is_missing, normalise_number_spelling, read_cell, read_clock
from qosc_mech.tables.file_kinds import read_texts
from qosc_mech.tables.headings import Heading, is_row_of_units, read_heading, unit_in_cell
from qosc_mech.tables.separators import CellSplitter, NumberedLines, cell_splitters

HeaderTest = Callable[[list[Heading]], bool]

_SAMPLE_LINES = 200  # at most this many, spread over the file, decide its separator and its columns
_SAMPLE_RUN = 20
_MAX_HEADER_LINES = 1000
_ROWS_THAT_END_THE_HEADER = 3  # fewer lines of numbers in succession may be a logger's settings

_PLAIN_NUMBERS = re.compile(r"[-+0-9.,;eE \t]*")
# A spreadsheet's errors, such as #REF! and #N/A, begin as a comment does.
_COMMENT = re.compile(r"\s*(?:%|//|#(?![A-Z¡¿/0]+[!?]|N/?[ABDV]\b|#+\s*[,;\t]))")
_SPACE_BETWEEN_HEADINGS = re.compile(r"(?<!/)(?<! in)\s+(?![\s(\[/]|in )(?![^(\[]*[)\]])")


class Table(NamedTuple):
    """A Table holds the headings of some columns, and the lines of text under them."""

    headings: list[Heading]  # one for each column; their text is empty if there is no header
    lines: NumberedLines  # all below the header that are not empty, comments included
    notes: NumberedLines  # the lines above those, apart from the names and the units
    separator: str  # a space stands for any white space
    split: CellSplitter

    def cells(self, line: str) -> list[str]:
        """Return a line's cells, with empty ones added if it is shorter than the header."""
        cells = _cells(line, self.split)
        return cells + [""] * (len(self.headings) - len(cells))


def read_tables(path: Path, is_header: HeaderTest | None = None) -> dict[str, Table]:
    """Return the tables in a file, by the names of their sheets or of their files in an archive.

    A table begins at the first row for which `is_header` is true. Without that test, it must have rows of two
    or more numbers. The result is empty if there is no such table.
    """
    tables = {}
    for name, text in read_texts(path).items():
        lines = _numbered_lines(text)
        with prefix_errors(name):
            table = _table_above_numbers(lines) if is_header is None else _table_under(lines, is_header)
        if table is not None:
            tables[name] = table
    return tables


def parse_table(text: str) -> Table | None:
    """Return the table in a text, or None if it has no rows of two or more numbers."""
    return _table_above_numbers(_numbered_lines(text))


def is_comment(line: str) -> bool:
    """Return whether a line is marked as a comment."""
    return _COMMENT.match(line) is not None


def indices_of_numbers(cells: list[str]) -> set[int]:
    """Return the indices of the cells that hold a number, which may have a decimal comma, or a clock time."""
    return {index for index, cell in enumerate(cells) if cell and _is_number(cell)}


def _is_number(cell: str) -> bool:
    """Return whether a cell holds a number, whichever way its commas are meant, or a clock time."""
    without_commas = re.sub(r"(?<=\d)[.,](?=\d{3}[.,])", "", cell).replace(",", ".")
    return read_cell(without_commas) is not None or read_clock(cell) is not None


def _numbered_lines(text: str) -> NumberedLines:
    """Return the lines that hold more than separators and rules, each with its number from 1.

    A spreadsheet puts a cell with a line break in quotes. Its lines are joined.
    """
    lines: NumberedLines = []
    is_in_quotes = False
    for line_number, line in enumerate(text.split("\n"), 1):
        if is_in_quotes and re.match(r'(?:[^"]|"")*"(?:[,;\t]|$)', line):
            lines[-1] = (lines[-1][0], f"{lines[-1][1]} {line}")
        elif line.strip(' \t,;|"-=:+`\xa0'):
            lines.append((line_number, line))
        is_in_quotes = '"' in line and bool(lines) and _ends_inside_quotes(lines[-1][1])
    return lines


def _ends_inside_quotes(line: str) -> bool:
    """Return whether a line's last cell opens a quotation and does not close it."""
    return line.count('"') % 2 == 1 and re.search(r'(^|[,;\t])"[^"]*$', line) is not None


def _cells(line: str, split: CellSplitter) -> list[str]:
    """Split a line into cells, with their numbers in plain spelling."""
    return split(line if _PLAIN_NUMBERS.fullmatch(line) else normalise_number_spelling(line))


def _header_cells(line: str, split: CellSplitter) -> list[str]:
    """Split a line of the header, which may be marked as a comment."""
    return _cells(line.lstrip("#% "), split)


def _table_under(lines: NumberedLines, is_header: HeaderTest) -> Table | None:
    """Return the table under the first line that passes the test with some separator, or else None."""
    for index, (_, line) in enumerate(lines[:_MAX_HEADER_LINES]):
        for separator, split in cell_splitters(line):
            names = _header_cells(line, split)
            if separator == " ":  # only the row below can tell a header from a sentence
                below = _cells(lines[index + 1][1], split) if index + 1 < len(lines) else []
                if len(indices_of_numbers(below)) < 2:
                    continue
                names = _fitted_header_cells(line, separator, split, len(below))
            if not is_header([read_heading(name) for name in names]):
                continue
            body = lines[index + 1 :]
            units = _header_cells(body[0][1], split) if body else []
            if is_row_of_units(units) and not indices_of_numbers(units):
                return Table(_headings(names, units, []), body[1:], lines[:index], separator, split)
            return Table(_headings(names, [], []), body, lines[:index], separator, split)
    return None


def _table_above_numbers(lines: NumberedLines) -> Table | None:
    """Return the table whose rows have two or more numbers each, or None if there are no such rows."""
    uncommented = [line for _, line in lines if not is_comment(line)]
    # The lines are sampled in runs, since a tracker may fill only every second or fourth row.
    stride = _SAMPLE_RUN * (1 + len(uncommented) // _SAMPLE_LINES)
    starts = range(0, len(uncommented), stride)
    sample = [line for start in starts for line in uncommented[start : start + _SAMPLE_RUN]]
    splitters = cell_splitters(normalise_number_spelling("\n".join(sample)))
    separator, split = max(splitters, key=lambda splitter: _splitter_score(splitter[0], splitter[1], sample))
    rows = [_cells(line, split) for line in sample]
    rows = [cells for cells in rows if len(indices_of_numbers(cells)) > 1]
    if not rows:
        return None

    width = median_high(map(len, rows))
    start = _first_row_of_data(lines[:_MAX_HEADER_LINES], split, _columns_of_numbers(rows))
    header = [_fitted_header_cells(line, separator, split, width) for _, line in lines[:start]]
    names_index, units_index = _find_names_and_units(header, _columns_of_numbers(rows))
    names = [] if names_index is None else header[names_index]
    if header and header[-1][:2] == ["", "0"]:  # pandas numbered the columns, and the rows too
        names = ["index"]
    units = [] if units_index is None else header[units_index]
    groups = header[names_index - 1] if names_index else []
    notes = [line for index, line in enumerate(lines[:start]) if index not in {names_index, units_index}]
    headings = _headings(names + [""] * (width - len(names)), units, groups)
    return Table(headings, lines[start:], notes, separator, split)


def _splitter_score(separator: str, split: CellSplitter, sample: list[str]) -> float:
    """Count the lines that split into two or more numbers, each by the numeric fraction of its cells."""
    fractions = []
    for line in sample:
        cells = _cells(line, split)
        number_count = len(indices_of_numbers(cells))
        if number_count > 1:
            fractions.append(number_count / sum(1 for cell in cells if cell))
    # Splitting at spaces loses empty cells, so it must be clearly better to be chosen.
    return 0.9 * sum(fractions) if separator == " " else sum(fractions)


def _columns_of_numbers(rows: list[list[str]]) -> set[int]:
    """Return the columns that hold a number in more than half of the rows."""
    counts = Counter(index for cells in rows for index in indices_of_numbers(cells))
    return {index for index, count in counts.items() if 2 * count > len(rows)} or set(counts)


def _first_row_of_data(lines: NumberedLines, split: CellSplitter, columns: set[int]) -> int:
    """Return the index of the first line of data, given the `columns` that hold numbers.

    The data starts with the first run of clean rows, which have numbers and no text in those columns. Damaged
    rows just above it count as data too, so that they are reported and not skipped.
    """
    indices = [index for index, (_, line) in enumerate(lines) if not is_comment(line)]
    rows = [_cells(lines[index][1], split) for index in indices]
    numbers = []
    is_clean = []
    for cells in rows:
        all_numbers = indices_of_numbers(cells)
        filled = {index for index, cell in enumerate(cells) if index in columns and not is_missing(cell)}
        numbers.append(all_numbers & columns)
        is_clean.append(len(all_numbers) > 1 and bool(filled) and filled <= all_numbers)
        if sum(is_clean[-_ROWS_THAT_END_THE_HEADER:]) == _ROWS_THAT_END_THE_HEADER:
            break
    runs = (index for index in range(len(is_clean)) if all(is_clean[index:]))
    first_clean = next(runs, is_clean.index(True) if any(is_clean) else 0)

    start = first_clean
    while start > 0 and numbers[start - 1] and len(rows[start - 1]) <= len(rows[first_clean]) + 1:
        if _names_a_time(rows[start - 1]) or len(rows[start - 1]) <= max(columns):
            break
        start -= 1
    if start == 0 or not _names_a_time(rows[start - 1]):
        while start < first_clean and _is_setting(rows[start], columns):
            start += 1
    if _numbers_the_columns(rows[start : start + 2]):
        start += 1
    return indices[start] if indices else len(lines)


def _names_a_time(cells: list[str]) -> bool:
    """Return whether a row has a name for time, such as "t (s)", and is no setting such as "time, 12"."""
    is_setting = len(cells) == 2 and indices_of_numbers(cells) == {1} and cells[1] not in {"0", "1"}
    return not is_setting and any(read_heading(cell).names_a_time for cell in cells)


def _is_setting(cells: list[str], columns: set[int]) -> bool:
    """Return whether a row has a word where the first number should be, as in "Points, 41"."""
    first_cell = cells[min(columns)]
    return bool(re.match(r"[^\W\d]{2}|[nN]$", first_cell)) and not is_missing(first_cell)


def _numbers_the_columns(rows: list[list[str]]) -> bool:
    """Return whether the first of two rows is the 0, 1, 2 that pandas writes over columns with no names."""
    if len(rows) < 2:
        return False
    first, second = rows
    labels = first if first[0] else first[1:]  # the corner over an index is empty
    if labels != [str(number) for number in range(len(labels))]:
        return False
    # Otherwise it may as well be a sample at time 0.
    return not first[0] or read_cell(second[0]) == 0 or second[0].startswith("-")


def _fitted_header_cells(line: str, separator: str, split: CellSplitter, width: int) -> list[str]:
    """Split a line of the header into `width` cells if that can be done, or else as the data is split.

    A header that was typed by hand may have another separator than the numbers, or spaces inside its names.
    """
    cells = _header_cells(line, split)
    if separator != " " and len(cells) > 1:
        return cells
    text = line.lstrip("#%/ ").rstrip()
    attempts = [_cells(text, other) for mark, other in cell_splitters(text) if mark != " "]
    attempts += [re.split(r"\s{2,}", text), _SPACE_BETWEEN_HEADINGS.split(text)]
    if '"' in text:
        attempts.insert(0, cells)
    for attempt in attempts:
        is_title = separator != " " and not _names_a_time(attempt)
        is_sentence = all(read_heading(cell).is_time for cell in attempt)  # as "times", "are in ns" would be
        if len(attempt) == width and not is_title and not is_sentence:
            return attempt
    return cells if len(cells) == width else [text]


def _find_names_and_units(header: list[list[str]], columns: set[int]) -> tuple[int | None, int | None]:
    """Return the indices of the header's row of names and its row of units, with None for one that it lacks.

    The names are in the last row that names a time, or else in the last that is not a row of units. Either
    row must have text over all the `columns` that hold numbers, except that a first one may be an index.
    """
    complete = []
    for index, cells in enumerate(header):
        is_filled = all(column < len(cells) and cells[column] for column in sorted(columns)[1:])
        is_setting = bool(indices_of_numbers(cells) & columns) and not _names_a_time(cells)
        if len(cells) > 1 and (is_filled or _names_a_time(cells)) and not is_setting:
            complete.append(index)

    def is_units(index: int) -> bool:
        cells = [cell for column, cell in enumerate(header[index]) if column in columns]
        return is_row_of_units(cells) and not _names_a_time(cells)

    # A line such as "Time base, slow" is a setting if another header follows it.
    with_time = [index for index in complete[-3:] if _names_a_time(header[index])]
    with_names = [index for index in complete if not is_units(index)]
    names_index = max(with_time or with_names or complete, default=None)
    if names_index is None:
        return None, None
    if is_units(names_index) and "s" in header[names_index]:  # as in "s, Hz", where s is no name
        return names_index, names_index
    below = [index for index in range(names_index + 1, len(header)) if len(header[index]) > 1]
    # A full row under the names gives their units even if none is known, so that they are reported.
    unit_rows = [index for index in below if is_units(index)] + [
        index for index in below if index in complete
    ]
    return names_index, unit_rows[0] if unit_rows else None


def _headings(names: list[str], units: list[str], groups: list[str]) -> list[Heading]:
    """Return a heading for each of the names. The other two rows may be shorter, or empty."""
    headings = []
    group = ""
    for column, name in enumerate(names):
        if column < len(groups) and len(groups) > 1 and groups[column]:
            group = groups[column]  # a group is named only over the first of its columns
        heading = read_heading(name)._replace(group=group)
        unit_text = unit_in_cell(units[column]) if column < len(units) else ""
        if unit_text and (heading.unit is None or heading.name == heading.unit_text):
            heading = heading._replace(name=name, unit_text=unit_text)
        elif unit_text and heading._replace(unit_text=unit_text).unit not in {None, heading.unit}:
            raise QoscError(f"the column {name!r} has a second unit under it, {unit_text!r}; keep one")
        headings.append(heading)
    return headings
