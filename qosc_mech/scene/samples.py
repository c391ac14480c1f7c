"""This module reads a drive's amplitude or a jump's rate that is given as samples, in the scene or a file.

Every `key` below is the place of a value in the scene, such as "drive[0].amplitude", for error messages.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from qosc_mech import files
from qosc_mech.errors import QoscError, match_choice, prefix_errors, require_keys, shorten
from qosc_mech.matrices import Array
from qosc_mech.quantum.functions import Interpolant
from qosc_mech.scene.file_references import referenced_file
from qosc_mech.scene.operators import OperatorReader

_SPLINE_DEGREES = {"hold": 0, "linear": 1, "cubic": 3}  # for each value of `join`


def read_sampled_function(
    table: dict[str, Any], key: str, operators: OperatorReader, origin: float
) -> Interpolant:
    """Return the interpolating spline through the samples, which is zero before and after them.

    `table` holds either `times` and `values`, or a `file`, and may say how to `join` the samples. Its times
    are the scene's, while the result is a function of the time since `origin`.
    """
    from scipy.interpolate import make_interp_spline

    required_keys = ("file",) if "file" in table else ("times", "values")
    with prefix_errors(key):
        require_keys(table, required_keys, ("join",))
    join = match_choice(table.get("join", "linear"), _SPLINE_DEGREES, f"{key}.join")

    if "file" in table:
        with prefix_errors(key), prefix_errors(str(table["file"])):
            times, values = _read_sample_file(table["file"], operators.folder)
    else:
        times = _read_finite_vector(table["times"], f"{key}.times", operators)
        values = _read_finite_vector(table["values"], f"{key}.values", operators)
    with prefix_errors(key):
        _check_samples(times, values, origin)

    knots = times.real - origin
    degree = min(_SPLINE_DEGREES[join], len(knots) - 1)
    spline = make_interp_spline(knots, values, k=degree)
    return Interpolant(partial(_evaluate_inside, spline, knots[0], knots[-1]), knots)


def _check_samples(times: Array, values: Array, origin: float) -> None:
    """Require two or more samples, at real times that still increase once `origin` is subtracted."""
    if len(times) != len(values) or len(times) < 2:
        raise QoscError(
            f"found {len(times)} times and {len(values)} values; give as many of each, and 2 or more"
        )
    complaint = "its times must be real and must increase, and they do not"
    if times.imag.any():
        raise QoscError(complaint)
    is_backward_step = np.diff(times.real - origin) <= 0
    if is_backward_step.any():
        raise QoscError(f"{complaint}, as after {times[is_backward_step.argmax()]:g}")


def _evaluate_inside(spline: Callable[[Array], Array], first: float, last: float, times: Array) -> Array:
    """Return the spline's value at those `times` with first ≤ t < last, and zero at all others."""
    is_inside = (first <= times) & (times < last)
    return spline(times.clip(first, last)) * is_inside


def _read_finite_vector(value: Any, key: str, operators: OperatorReader) -> Array:
    """Return a flat list or array of finite numbers as a vector of floats or complex numbers."""
    if isinstance(value, list | np.ndarray):
        vector = np.asarray(operators.read_array(value, key))
        if vector.ndim == 1 and vector.dtype.kind in "iufc" and np.isfinite(vector).all():
            return vector * 1.0
    raise QoscError(f"{key}: found {shorten(value)}; expected a list of finite numbers")


def _read_sample_file(file_name: Any, folder: Path) -> tuple[Array, Array]:
    """Return the times and the values in a text file whose name is relative to `folder`.

    The file has a column of times, and either one column of values or two for their real and imaginary parts.
    """
    from qosc_mech.scene.matrix_files.columns import read_columns

    if not isinstance(file_name, str) or "\0" in file_name:
        raise QoscError("expected the name of a file, in quotes")
    columns = read_columns(files.read_text(referenced_file(folder, file_name)))
    is_finite_row = np.isfinite(columns.values).all(axis=1)
    if not is_finite_row.all():
        line_number = columns.line_numbers[is_finite_row.argmin()]
        raise QoscError(f"line {line_number}: a number is missing, or not finite")

    column_count = len(columns.names)
    value_columns = [index for index in range(column_count) if index != columns.time_column]
    if len(value_columns) == 1:
        values = columns.values[:, value_columns[0]]
    # A third column could as well be an index or another channel, so its name must say "im" or "Q".
    elif len(value_columns) == 2 and columns.names[value_columns[1]].lower().startswith(("im", "q")):
        real, imaginary = columns.values[:, value_columns].T
        values = real + 1j * imaginary
    else:
        raise QoscError(
            f"has {column_count} columns; give the time and the value, or under the header "
            "time, re, im the value's two parts"
        )
    return columns.values[:, columns.time_column], values
