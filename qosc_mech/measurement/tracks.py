"""This module reads a record of motion from the file of a video tracker or a sensor.

The file is a table with a column of times. A channel is a column that follows the position of one oscillator.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qosc_mech import files, limits
from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array
from qosc_mech.measurement.column_choice import find_column, swinging_columns, unique_column_names
from qosc_mech.scene.matrix_files.columns import NumericColumns, read_columns

MIN_RECORD_ROWS = 30
_ZIP_SIGNATURE = b"PK"  # an Excel workbook is a zip archive


class MotionRecord(NamedTuple):
    """A MotionRecord holds the channels of one file, in the file's own units."""

    name: str  # of the file
    times: Array  # in increasing order, and perhaps unevenly spaced
    values: Array  # times × channels; NaN where the tracker lost a frame
    channels: list[str]  # their names


def read_record(path: Path, wanted_columns: Sequence[str]) -> MotionRecord:
    """Read the times and the channels from a text table or a workbook.

    `wanted_columns` gives the channels by name, or by number from 1. If it is empty, the columns that
    oscillate are found automatically.
    """
    table = read_columns(_read_table_text(path))
    if len(table.values) < MIN_RECORD_ROWS:
        raise QoscError(
            f"has {len(table.values)} rows, as a matrix might; a record of motion needs "
            f"{MIN_RECORD_ROWS} or more"
        )
    if np.iscomplexobj(table.values) or np.isinf(table.values).any():
        raise QoscError("holds complex or infinite numbers; a record of motion has real ones")

    names = unique_column_names(table)
    time_column = table.time_column
    data_columns = [column for column in range(table.values.shape[1]) if column != time_column]
    rows = _timed_rows(table, data_columns, names[time_column])
    times = table.values[rows, time_column]
    values = table.values[rows]

    if wanted_columns:
        chosen = [find_column(wanted, names) for wanted in wanted_columns]
    else:
        chosen = swinging_columns(times, values, data_columns, names, table.names)
    if time_column in chosen:
        choices = ", ".join(names[column] for column in data_columns)
        raise QoscError(f"column {time_column + 1} is the time; choose two or more of: {choices}")
    if len(chosen) < 2 or len(set(chosen)) < len(chosen):
        raise QoscError(
            "a fit needs two or more different columns that swing, one for each oscillator; "
            "put separate sensors side by side in one file, on one clock"
        )
    limits.FITTED_COLUMNS.check(len(chosen), "name fewer with --columns")
    return MotionRecord(path.name, times, values[:, chosen], [names[column] for column in chosen])


def looks_like_motion_record(path: Path) -> bool:
    """Return whether a file is a table with far more rows than columns, and so is no square matrix."""
    try:
        row_count, column_count = read_columns(_read_table_text(path)).values.shape
    except QoscError:
        return False
    return row_count >= max(MIN_RECORD_ROWS, 2 * column_count)


def _timed_rows(table: NumericColumns, data_columns: list[int], time_name: str) -> Array:
    """Return the indices of the rows that have a time and at least one value in the `data_columns`.

    Raise if there are too few, or if their times run backward or stand still. `time_name` is for the message.
    """
    has_time = ~np.isnan(table.values[:, table.time_column])
    has_data = ~np.isnan(table.values[:, data_columns]).all(axis=1)
    rows = np.flatnonzero(has_time & has_data)

    problem = f"{time_name} must be the time, and must increase; this may be a matrix"
    if len(rows) < MIN_RECORD_ROWS:
        raise QoscError(problem)
    times = table.values[rows, table.time_column]
    steps_backward = np.diff(times) < 0
    if steps_backward.any() or times[-1] == times[0]:
        first_bad_row = rows[steps_backward.argmax() + 1]
        raise QoscError(f"line {table.line_numbers[first_bad_row]}: {problem}")
    return rows


def _read_table_text(path: Path) -> str:
    """Return a text file's contents, or a workbook's longest sheet as text."""
    data = files.read_bytes(path)
    if not data.startswith(_ZIP_SIGNATURE):
        return files.read_text(path)
    from qosc_mech.scene.matrix_files.workbook import longest_sheet_as_text

    return longest_sheet_as_text(data)
