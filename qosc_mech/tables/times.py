"""This module tells the columns that hold times from those that only number the rows."""

import numpy as np

from qosc_mech.tables.columns import Column
from qosc_mech.tables.units import TIME


def time_columns(columns: list[Column]) -> list[Column]:
    """Return the columns whose names or units say that they hold times.

    If some of them increase, the others are left out, as "t_left" may be, or a period in seconds.
    """
    named = [column for column in columns if column.heading.is_time]
    return [column for column in named if increases(column)] or [
        column for column in named if column.heading.names_a_time
    ][:1]


def increases(column: Column) -> bool:
    """Return whether a column's numbers rise from first to last, and seldom fall, as at a mistyped time."""
    values = column.values.real[np.isfinite(column.values)]
    if len(values) < 2:
        return False
    return bool(values[-1] > values[0] and np.mean(np.diff(values) < 0) < 0.03)


def counts_rows(column: Column) -> bool:
    """Return whether a column holds rising whole numbers that mostly go up by 1, as an index does."""
    values = column.values.real[np.isfinite(column.values)]
    steps = np.diff(values)
    if not len(steps) or (values % 1).any() or (steps <= 0).any():
        return False
    return bool(np.median(steps) == 1 or (column.heading.text and column.heading.may_be_index))


def seconds_per_unit(column: Column) -> float | None:
    """Return the length of the column's unit in seconds, or None if it names no unit of time."""
    unit = column.heading.unit
    return unit.size if unit is not None and unit.dimension == TIME else None
