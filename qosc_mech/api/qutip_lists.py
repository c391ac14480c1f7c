"""QuTiP's ways of writing time dependence, read without importing QuTiP."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np

from qosc_mech.errors import QoscError, shorten
from qosc_mech.quantum import checks
from qosc_mech.quantum.signals import Interpolant
from qosc_mech.scene.numbers import resolve_parameters
from qosc_mech.scene.operators import Operators


def operand(value: Any) -> Any:
    """Nested sequences of numbers become one array; anything else is left for the scene reader."""
    if not isinstance(value, list | tuple):
        return value
    try:
        array = np.array(value)
    except (ValueError, TypeError):
        return list(value)
    return array if array.dtype.kind in "iufc" else [operand(entry) for entry in value]


def _is_operator(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and all(
            isinstance(row, list | tuple | np.ndarray) and _is_row(row) for row in value
        )
    return len(getattr(value, "shape", ())) == 2


def _is_row(row: Any) -> bool:
    return all(isinstance(entry, Number | str) for entry in row[:2])


def _is_pair(value: Any) -> bool:
    """[operator, coefficient]; a Pauli string counts only beside a function, since it may be a number."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        return False
    return _is_operator(value[0]) or (isinstance(value[0], str) and callable(value[1]))


@dataclass(frozen=True)
class Context:
    times: Any
    parameters: dict[str, Any]

    @property
    def numeric_parameters(self) -> dict[str, Any]:
        return {name: value for name, value in self.parameters.items() if isinstance(value, Number | str)}

    def hamiltonian(self, value: Any) -> tuple[Any, list[dict[str, Any]]]:
        """The constant part, and a drive table for each [operator, coefficient]."""
        if isinstance(value, list | tuple) and any(hasattr(term, "to_list") for term in value):
            value = [
                part for term in value for part in (term.to_list() if hasattr(term, "to_list") else [term])
            ]
        value = value.to_list() if hasattr(value, "to_list") else value
        if callable(value) and not hasattr(value, "shape"):
            raise QoscError("H: found a function; write it as [H0, [H1, f]], with f(t) a number")
        if not isinstance(value, list | tuple) or not any(
            _is_operator(term) or _is_pair(term) for term in value
        ):
            return operand(value), []
        terms = [value] if _is_pair(value) and not (_is_operator(value[1]) or _is_pair(value[1])) else value
        reader = Operators(resolve_parameters(self.numeric_parameters), Path())
        constant: Any = None
        drives = []
        for index, term in enumerate(terms):
            key, varies = f"H[{index}]", _is_pair(term)
            size = None if constant is None else constant.shape[0]
            matrix = reader.operator(operand(term[0] if varies else term), key, size)
            constant = 0 * matrix if constant is None else constant
            if varies:
                drives.append({"operator": matrix, "amplitude": self._coefficient(term[1], key)})
            else:
                constant = checks.operator(constant + matrix, key)
        return constant, drives

    def jumps(self, values: Any) -> list[dict[str, Any]]:
        if values is None:
            return []
        single = isinstance(values, str | Mapping) or _is_operator(values) or not np.iterable(values)
        return [self._jump(value, f"jump[{i}]") for i, value in enumerate([values] if single else values)]

    def _jump(self, value: Any, key: str) -> dict[str, Any]:
        if hasattr(value, "to_list"):
            terms = value.to_list()
            if len(terms) != 1:
                raise QoscError(f"{key}: is a sum of {len(terms)} terms; a jump is one operator times f(t)")
            value = terms[0]
        if isinstance(value, Mapping):
            return self.table(value, key)
        if not _is_pair(value):
            return {"operator": operand(value)}
        # As in QuTiP, the coefficient multiplies the operator, so the rate is its square.
        return {"operator": operand(value[0]), "rate": _squared(self._coefficient(value[1], key))}

    def table(self, table: Any, key: str) -> dict[str, Any]:
        if not isinstance(table, Mapping):
            raise QoscError(f"{key}: found {shorten(table)}; expected a dict with the scene's keys")
        return {
            name: self._coefficient(value, key) if name in {"amplitude", "rate"} else operand(value)
            for name, value in table.items()
        }

    def _coefficient(self, value: Any, key: str) -> Any:
        if hasattr(value, "replace_arguments"):  # QuTiP's own coefficient, which holds its arguments
            return value.replace_arguments(self.parameters)
        if callable(value) and type(value).__module__.startswith("scipy.interpolate"):
            return _interpolant(value)
        if callable(value):
            return self._with_parameters(value)
        if isinstance(value, str):
            return re.sub(r"\bnp\.", "", value)
        if not isinstance(value, list | tuple | np.ndarray):
            return value
        if np.shape(value) != np.shape(self.times) or len(value) < 2:
            raise QoscError(f"{key}: found {len(value)} coefficients; give one for each of the times")
        from scipy.interpolate import make_interp_spline

        return _interpolant(make_interp_spline(self.times, value, k=min(3, len(value) - 1)))

    def _with_parameters(self, function: Callable[..., Any]) -> Callable[[Any], Any]:
        """f(t), f(t, args) and f(t, w=…) are all in use."""
        try:
            _, *others = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            return function
        if others and others[0].name == "args" and others[0].kind is not others[0].VAR_POSITIONAL:
            return lambda time: function(time, self.parameters)
        takes_any = any(other.kind is other.VAR_KEYWORD for other in others)
        names = {other.name for other in others}
        given = {name: value for name, value in self.parameters.items() if takes_any or name in names}
        return (lambda time: function(time, **given)) if given else function


def _interpolant(curve: Any) -> Interpolant:
    """One of SciPy's, whose knots are its `t` or its `x`."""
    return Interpolant(curve, np.ravel(getattr(curve, "t", getattr(curve, "x", ()))))


def _squared(factor: Any) -> Any:
    if not callable(factor):
        return f"abs({factor})**2"

    def rate(time: Any) -> Any:
        return abs(factor(time)) ** 2

    return Interpolant(rate, factor.knots) if isinstance(factor, Interpolant) else rate
