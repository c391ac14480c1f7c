"""This module reads a drive's amplitude or a jump's rate that is given as samples, in the scene or a file.

Every `key` below is the place of a value in the scene, such as "drive[0].amplitude", for error messages.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from qosc_mech.errors import QoscError, match_choice, prefix_errors, prefix_warnings, require_keys, shorten
from qosc_mech.matrices import Array
from qosc_mech.quantum.functions import Interpolant
from qosc_mech.scene.file_references import referenced_file
from qosc_mech.scene.operators import OperatorReader
from qosc_mech.scene.units import SceneUnits

_SPLINE_DEGREES = {"hold": 0, "linear": 1, "cubic": 3}  # for each value of `join`


def read_sampled_function(
    table: dict[str, Any], key: str, operators: OperatorReader, origin: float, units: SceneUnits | None
) -> Interpolant:
    """Return the interpolating spline through the samples, which is zero before and after them.

    `table` holds either `times` and `values`, or a `file`, and may say how to `join` the samples. Its times
    are the scene's, while the result is a function of the time since `origin`. The units in a file's header
    are converted to `units`, which is None if the scene has none.
    """
    from scipy.interpolate import make_interp_spline

    required_keys = ("file",) if "file" in table else ("times", "values")
    optional_keys = ("join", "columns", "units", "name") if "file" in table else ("join",)
    with prefix_errors(key):
        require_keys(table, required_keys, optional_keys)
    join = match_choice(table.get("join", "linear"), _SPLINE_DEGREES, f"{key}.join")

    if "file" in table:
        times, values = _read_sample_file(table, key, operators.folder, units)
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


def _read_sample_file(
    table: dict[str, Any], key: str, folder: Path, units: SceneUnits | None
) -> tuple[Array, Array]:
    """Return the times and the values, in the scene's units, in a file whose name is relative to `folder`."""
    from qosc_mech.scene.waveform_file import read_waveform

    file_name = table["file"]
    with prefix_errors(key), prefix_errors(str(file_name)), prefix_warnings(f"{key}: {file_name}"):
        if not isinstance(file_name, str) or "\0" in file_name:
            raise QoscError("expected the name of a file, in quotes")
        return read_waveform(referenced_file(folder, file_name), table, units, is_rate=key.endswith(".rate"))
