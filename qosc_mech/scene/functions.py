"""The functions and signs of an expression. Each acts on NumPy's numbers and on arrays alike."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np


def _erf(value: Any) -> Any:
    from scipy.special import erf

    return erf(value)


def power(base: Any, exponent: Any) -> Any:
    if not isinstance(base, np.ndarray | np.number) or not isinstance(exponent, np.ndarray | np.number):
        return base**exponent
    if (exponent == exponent.round()).all() or (base.real >= 0).all():
        return base**exponent
    return (base + 0j) ** exponent


def _of_reals(function: Callable[..., Any]) -> Callable[..., Any]:
    """It has no value for a complex number, nor for one that has none."""

    def apply(*values: Any) -> Any:
        result = function(*(value.real for value in values)) * 1.0
        for value in values:
            result = np.where(
                np.isnan(value) | (np.abs(value.imag) > 1e-14 * np.abs(value.real)), np.nan, result
            )
        return result[()]

    return apply


def _continued(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Into the complex numbers, where it has no real value."""

    def apply(value: Any) -> Any:
        with np.errstate(invalid="ignore"):
            result = function(value)
        return function(value + 0j) if np.isnan(result).any() else result

    return apply


_INVERSES = {
    name: _continued(getattr(np, f"arc{name}")) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
}
_PLAIN = ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "abs", "conj", "real", "imag", "sinc")

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sqrt": np.emath.sqrt,
    "log": np.emath.log,
    "log10": np.emath.log10,
    "erf": _erf,
    **{name: getattr(np, name) for name in _PLAIN},
    **{f"a{name}": function for name, function in _INVERSES.items()},
    **{name: _of_reals(getattr(np, name)) for name in ("sign", "floor", "ceil", "heaviside")},
    "min": _of_reals(np.minimum),
    "max": _of_reals(np.maximum),
}
SYNONYMS = {
    "ln": "log",
    "minimum": "min",
    "maximum": "max",
    **{f"arc{name}": f"a{name}" for name in _INVERSES},
}

ARITHMETIC_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": power,
    "negative": operator.neg,
}
# Those that an operator cannot take. A comparison is of the difference with 0, and gives 1 or 0.
NUMBER_ONLY_OPERATIONS: dict[str, Callable[..., Any]] = {
    "%": _of_reals(np.mod),
    "<": _of_reals(lambda difference: difference < 0),
    "<=": _of_reals(lambda difference: difference <= 0),
    ">": _of_reals(lambda difference: difference > 0),
    ">=": _of_reals(lambda difference: difference >= 0),
    "==": lambda difference: (difference == 0) * 1.0,
    "!=": lambda difference: (difference != 0) * 1.0,
    "if": lambda chosen, condition, other: np.where(
        np.isnan(condition), np.nan, np.where(condition, chosen, other)
    )[()],
}
