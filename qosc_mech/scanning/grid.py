"""The axes of a scan are read here. Each has the name of a parameter or of a key, and a list of values."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import QoscError, prefix_errors, shorten
from qosc_mech.matrices import Array
from qosc_mech.scene.numbers import NumberReader

_SPELLINGS = "write FIRST:LAST:COUNT, as in -3:3:101, or a list, as in 0.1,0.5,1"
_TOO_MANY_POINTS_ADVICE = "use fewer values, or several scans"


@dataclass(frozen=True, eq=False)
class Grid:
    """A grid has a point for every combination of its axes' values. The last axis counts fastest."""

    axes: dict[str, Array]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def size(self) -> int:
        """Return the number of points."""
        return math.prod(self.shape)

    def values_at(self, points: Array) -> dict[str, Array]:
        """Return each axis's value at each of the points, which are given by their numbers."""
        indices = np.unravel_index(points, self.shape)
        return {name: values[index] for (name, values), index in zip(self.axes.items(), indices, strict=True)}

    def settings_at(self, point: int) -> dict[str, float]:
        """Return each axis's value at one point."""
        return {name: float(value) for name, value in self.values_at(np.array(point)).items()}

    def describe(self, point: int) -> str:
        """Write a point for a message, as in "d = 0.5, A = 1"."""
        return ", ".join(f"{name} = {value:.6g}" for name, value in self.settings_at(point).items())


def split_axis_options(options: Iterable[str]) -> dict[str, str]:
    """Split the NAME=VALUES of each --over option on the command line."""
    axes: dict[str, str] = {}
    for option in options:
        name, equals, values = option.partition("=")
        if not equals:
            raise QoscError(f"--over {shorten(option)}: expected NAME=VALUES, as in --over d=-3:3:101")
        if name.strip() in axes:
            raise QoscError(f"--over: {name.strip()} is given twice; give all its values at once")
        axes[name.strip()] = values
    return axes


def read_grid(over: Mapping[str, Any], numbers: NumberReader) -> Grid:
    """Return the grid for axes whose values are each a list, an array, or text as on the command line."""
    if not isinstance(over, Mapping) or not all(isinstance(name, str) for name in over):
        raise QoscError(f'over: found {shorten(over)}; expected names with values, as in {{"d": [0, 1, 2]}}')
    if not over:
        raise QoscError(
            "over: name a parameter and its values, as in --over d=-3:3:101, or add a [scan] table"
        )
    grid = Grid({name: _read_axis(values, f"over.{name}", numbers) for name, values in over.items()})
    limits.SCAN_POINTS.check(grid.size, _TOO_MANY_POINTS_ADVICE)
    return grid


def _read_axis(values: Any, key: str, numbers: NumberReader) -> Array:
    """Return one axis as real numbers. Any of them may be written as an expression, such as 2*pi."""
    if isinstance(values, str) and ":" in values:
        return _read_range(values, key, numbers)
    if isinstance(values, str):
        values = [entry for entry in values.strip("[] ").split(",") if entry.strip()]
    if not np.iterable(values):
        values = [values]

    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "iuf":
        axis = values.astype(float)
    else:
        axis = np.array([numbers.real(value, key, may_be_infinite=True) for value in values])
    if not len(axis) or np.isnan(axis).any():
        raise QoscError(f"{key}: found {shorten(values)}; give at least one number, and no nan")
    return axis


def _read_range(text: str, key: str, numbers: NumberReader) -> Array:
    """Return the evenly spaced values of FIRST:LAST:COUNT, or with :log added, those in a constant ratio."""
    fields = [field.strip() for field in text.split(":")]
    is_logarithmic = fields[3:] == ["log"]
    if len(fields) != 3 and not is_logarithmic:
        raise QoscError(f"{key}: found {shorten(text)}; {_SPELLINGS}")
    first = numbers.real(fields[0], key)
    last = numbers.real(fields[1], key)
    count = numbers.real(fields[2], key)
    with prefix_errors(key):
        if count != round(count) or count < 1 or (count == 1 and first != last):
            raise QoscError(f"its count is {count:g}, and must be a whole number of 2 or more; {_SPELLINGS}")
        limits.SCAN_POINTS.check(count, _TOO_MANY_POINTS_ADVICE)
        if is_logarithmic and not first * last > 0:
            raise QoscError("a logarithmic range can neither touch nor cross 0")
    if is_logarithmic:
        return np.geomspace(first, last, round(count))
    return np.linspace(first, last, round(count))
