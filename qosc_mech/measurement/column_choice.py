"""This module names the columns of a table of measured motion, and chooses one for each oscillator.

Video trackers export much besides the positions: heights, velocities and pixel coordinates, under headers
such as "x" that repeat for each tracked mass. A header is what the file says, and a name is unique. The
thresholds here are empirical, and the user can overrule them by naming the columns.
"""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from qosc_mech.errors import QoscError, name_hint, shorten
from qosc_mech.matrices import Array
from qosc_mech.measurement.spectrum import power_spectrum
from qosc_mech.scene.matrix_files.columns import NumericColumns

_MAX_MISSING_FRACTION = 0.7
# An oscillation has more than this share of its power in its strongest frequencies, and noise has less.
_MIN_PEAK_POWER_SHARE = 0.4
_POSITION_HEADER = re.compile(r"(?i)([xyzθφ]|theta|phi|angle|pos\w*)(\b|_|[0-9]).*")
# Velocities, accelerations, momenta, radii and pixel coordinates all follow from the positions.
_DERIVED_HEADER = re.compile(
    r"(?i)([vapr]|[vap]_?\{?[xyz]|ω|α|omega|alpha|vel\w*|acc\w*|pixel\w*)(\b|_|[0-9]).*"
)


class _ColumnSwing(NamedTuple):
    """A _ColumnSwing describes the oscillation in one column."""

    frequency: float  # the angular frequency of its highest spectral peak
    size: float  # its standard deviation


def unique_column_names(table: NumericColumns) -> list[str]:
    """Return a different name for each column: its header, without any unit.

    A header that repeats gets the name of its mass from the row above, as in "left x". A column that is
    still unnamed or ambiguous gets its number from 1, as in "column 3".
    """
    headers = [re.sub(r"\s*[(\[/].*", "", header).strip() or header for header in table.names]
    header_row = table.headers.index(table.names) if table.names in table.headers else 0
    row_above = table.headers[header_row - 1] if header_row > 0 else [""] * len(headers)

    names = []
    mass_name = ""
    for column, header in enumerate(headers):
        if row_above[column]:  # a mass is named only over the first of its columns
            mass_name = row_above[column]
        is_repeated = bool(header) and headers.count(header) > 1
        names.append(f"{mass_name} {header}".strip() if is_repeated else header)

    return [
        name if name and names.count(name) == 1 else f"{name} column {number}".strip()
        for number, name in enumerate(names, start=1)
    ]


def find_column(wanted: str, names: list[str]) -> int:
    """Return the index of the column that the user means, ignoring letter case and any unit in brackets.

    `wanted` is one of the `names`, or a number from 1, or the name of a mass, which stands for its x.
    """
    wanted = re.sub(r"\s*[(\[].*", "", wanted).strip()
    lower_names = [name.lower() for name in names]
    if wanted.lower() in lower_names:
        return lower_names.index(wanted.lower())
    # Only nine digits are converted at first, since Python refuses a very long number.
    if wanted.isascii() and wanted.isdigit() and 1 <= int(wanted[:9]) <= len(names):
        return int(wanted) - 1
    if f"{wanted.lower()} x" in lower_names:
        return lower_names.index(f"{wanted.lower()} x")
    raise QoscError(f"--columns: there is no {shorten(wanted)}; {name_hint(wanted, names)}")


def swinging_columns(
    times: Array, values: Array, candidates: list[int], names: list[str], headers: list[str]
) -> list[int]:
    """Return the indices of the columns that hold the oscillators' positions, from among the `candidates`.

    `values` is times × columns, and `names` and `headers` have an entry for each column. If a header repeats,
    the file has a group of columns for each mass, and the same kind of column is taken from every group.
    """
    swings = {}
    for column in candidates:
        swing = _measure_swing(times, values[:, column])
        if swing is not None:
            swings[column] = swing
    if not swings:
        raise QoscError(
            "no column swings: each is noise, a drift, or at rest; to fit some anyway, name them "
            "with --columns"
        )
    positions = _without_derived_columns(list(swings), headers)

    columns_by_header = defaultdict(list)
    for column in candidates:
        columns_by_header[headers[column]].append(column)
    repeated = {
        header: columns
        for header, columns in columns_by_header.items()
        if header and len(columns) > 1 and set(columns) & set(positions)
    }
    if repeated:
        return _choose_repeated_header(repeated, swings, names)
    return _without_height_columns(positions, swings)


def _measure_swing(times: Array, values: Array) -> _ColumnSwing | None:
    """Describe one column's oscillation, or return None if it is mostly empty, constant, a drift or noise."""
    if np.isnan(values).mean() > _MAX_MISSING_FRACTION or not np.nanmax(values) > np.nanmin(values):
        return None
    frequencies, power = power_spectrum(times, values)

    # The peaks are the strongest sixteenth of the frequencies, leaving out the lowest three as slow drift.
    peak_count = max(4, min(len(power) // 16, 2000))
    peak_power = np.sort(power[3:])[-peak_count:].sum()
    has_peaks = peak_power > _MIN_PEAK_POWER_SHARE * power.sum()
    # The spectrum leaves out a straight line, so a column such as the frame number has almost no power.
    is_more_than_a_line = power.sum() > 1e-6 * len(values) ** 2 * np.nanvar(values)
    if has_peaks and is_more_than_a_line:
        return _ColumnSwing(frequencies[power.argmax()], float(np.nanstd(values)))
    return None


def _without_derived_columns(columns: list[int], headers: list[str]) -> list[int]:
    """Drop the columns whose headers show that they say nothing new, unless that would leave none.

    Those are absolute values and, if some column is a position, quantities such as velocities.
    """
    has_positions = any(_POSITION_HEADER.fullmatch(headers[column]) for column in columns)

    def is_derived(header: str) -> bool:
        if has_positions and _DERIVED_HEADER.fullmatch(header):
            return True
        return header.lower().startswith("abs")

    remaining = [column for column in columns if not is_derived(headers[column])]
    return remaining or columns


def _without_height_columns(columns: list[int], swings: dict[int, _ColumnSwing]) -> list[int]:
    """Drop the heights of pendulum bobs, which swing twice as fast as the widest column, and far less."""
    widest = max((swings[column] for column in columns), key=lambda swing: swing.size)

    def is_height(swing: _ColumnSwing) -> bool:
        return abs(swing.frequency / widest.frequency - 2) < 0.3 and swing.size < 0.15 * widest.size

    return [column for column in columns if not is_height(swings[column])]


def _choose_repeated_header(
    columns_by_header: dict[str, list[int]], swings: dict[int, _ColumnSwing], names: list[str]
) -> list[int]:
    """Return the columns under one header: whichever of x, y and z swings most, or else the first header.

    Raise if two of those directions swing comparably. An angle beside a length leaves no such doubt, since
    it is the same swing in other units.
    """

    def total_size(columns: list[int]) -> float:
        return float(sum(swings[column].size for column in columns if column in swings))

    directions = [columns for header, columns in columns_by_header.items() if header[0] in "xyz"]
    if not directions:
        return next(iter(columns_by_header.values()))

    directions.sort(key=total_size, reverse=True)
    if len(directions) > 1 and total_size(directions[1]) > 0.3 * total_size(directions[0]):
        first, second = (names[columns[0]] for columns in directions[:2])
        raise QoscError(f"both {first} and {second} swing; say which to fit, with --columns")
    return directions[0]
