"""An amplitude or a rate given as samples, in the scene or in a file. It is zero outside them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from qosc_mech import files
from qosc_mech.errors import QoscError, match_choice, prefix_errors, require_keys, shorten
from qosc_mech.matrices import Array
from qosc_mech.quantum.functions import Interpolant
from qosc_mech.scene.operators import OperatorReader, referenced_file

_DEGREES = {"hold": 0, "linear": 1, "cubic": 3}


def read_sampled_function(
    table: dict[str, Any], key: str, operators: OperatorReader, origin: float
) -> Interpolant:
    """In the time since `origin`."""
    from scipy.interpolate import make_interp_spline

    with prefix_errors(key):
        require_keys(table, ("file",) if "file" in table else ("times", "values"), ("join",))
    degree = _DEGREES[match_choice(table.get("join", "linear"), _DEGREES, f"{key}.join")]
    if "file" in table:
        with prefix_errors(key), prefix_errors(str(table["file"])):
            times, values = _from_a_file(table["file"], operators)
    else:
        times, values = (_listed(table[name], f"{key}.{name}", operators) for name in ("times", "values"))
    with prefix_errors(key):
        if len(times) != len(values) or len(times) < 2:
            raise QoscError(
                f"found {len(times)} times and {len(values)} values; give as many of each, and 2 or more"
            )
        if times.imag.any() or (backward := np.diff(times.real - origin) <= 0).any():
            place = "" if times.imag.any() else f", as after {times[backward.argmax()]:g}"
            raise QoscError(f"its times must be real and must increase, and they do not{place}")
    knots = times.real - origin
    curve = make_interp_spline(knots, values, k=min(degree, len(knots) - 1))
    return Interpolant(partial(_within, curve, knots[0], knots[-1]), knots)


def _within(curve: Callable[[Array], Array], first: float, last: float, times: Array) -> Array:
    return curve(times.clip(first, last)) * ((first <= times) & (times < last))


def _listed(value: Any, key: str, operators: OperatorReader) -> Array:
    numbers = np.asarray(operators.read_array(value, key)) if isinstance(value, list | np.ndarray) else None
    if (
        numbers is None
        or numbers.ndim != 1
        or numbers.dtype.kind not in "iufc"
        or not np.isfinite(numbers).all()
    ):
        raise QoscError(f"{key}: found {shorten(value)}; expected a list of finite numbers")
    return numbers * 1.0


def _from_a_file(written: Any, operators: OperatorReader) -> tuple[Array, Array]:
    from qosc_mech.scene.matrix_files.columns import read_columns

    if not isinstance(written, str) or "\0" in written:
        raise QoscError("expected the name of a file, in quotes")
    columns = read_columns(files.read_text(referenced_file(operators.folder, written)))
    order = sorted(range(len(columns.names)), key=lambda index: index != columns.time_column)
    values = columns.values[:, order]
    lines = columns.line_numbers
    if not np.isfinite(values).all():
        raise QoscError(
            f"line {lines[np.isfinite(values).all(axis=1).argmin()]}: a number is missing, or not finite"
        )
    # A third column could as well be an index, or another channel.
    if len(order) == 3 and columns.names[order[-1]].lower().startswith(("im", "q")):
        return values[:, 0], values[:, 1] + 1j * values[:, 2]
    if values.shape[1] != 2:
        raise QoscError(
            f"has {values.shape[1]} columns; give the time and the value, or under the header "
            "time, re, im the value's two parts"
        )
    return values[:, 0], values[:, 1]
