"""This module defines the functions and arithmetic operations that an expression in a scene may use.

Each acts on NumPy scalars and on arrays alike. One that has no value for its argument gives nan, which is
reported where the expression's result is checked. Indexing with `[()]` turns an array of no axes into a
scalar, and leaves any other array as it is.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

# An imaginary part below this fraction of the real part is taken for rounding, as in exp(1j*pi).
IMAGINARY_ROUNDING = 1e-14


def _erf(value: Any) -> Any:
    """Return the error function. SciPy's is imported on first use, because that import is slow."""
    from scipy.special import erf

    return erf(value)


def power(base: Any, exponent: Any) -> Any:
    """Return base**exponent, with the complex principal value for a fractional power of a negative base."""
    if not isinstance(base, np.ndarray | np.number) or not isinstance(exponent, np.ndarray | np.number):
        return base**exponent  # a quantum operator has its own rules
    if (exponent == exponent.round()).all() or (base.real >= 0).all():
        return base**exponent
    return (base + 0j) ** exponent


def _real_only(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function of real numbers, so that it gives floats, and nan for a complex or nan argument."""

    def apply(*values: Any) -> Any:
        result = function(*(value.real for value in values)) * 1.0
        for value in values:
            is_complex = np.abs(value.imag) > IMAGINARY_ROUNDING * np.abs(value.real)
            result = np.where(np.isnan(value) | is_complex, np.nan, result)
        return result[()]

    return apply


def _analytically_continued(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Wrap a function so that it gives its complex value where it has no real one, as for asin(2)."""

    def apply(value: Any) -> Any:
        with np.errstate(invalid="ignore"):
            result = function(value)
        return function(value + 0j) if np.isnan(result).any() else result

    return apply


def _select(if_true: Any, condition: Any, if_false: Any) -> Any:
    """Return `if_true if condition else if_false` element by element, and nan where the condition is nan."""
    chosen = np.where(condition, if_true, if_false)
    return np.where(np.isnan(condition), np.nan, chosen)[()]


_CIRCULAR_AND_HYPERBOLIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_AS_IN_NUMPY = ("exp", *_CIRCULAR_AND_HYPERBOLIC, "abs", "conj", "real", "imag", "sinc")

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sqrt": np.emath.sqrt,
    "log": np.emath.log,
    "log10": np.emath.log10,
    "erf": _erf,
    **{name: getattr(np, name) for name in _AS_IN_NUMPY},
    **{f"a{name}": _analytically_continued(getattr(np, f"arc{name}")) for name in _CIRCULAR_AND_HYPERBOLIC},
    **{name: _real_only(getattr(np, name)) for name in ("sign", "floor", "ceil", "heaviside")},
    "min": _real_only(np.minimum),
    "max": _real_only(np.maximum),
}

# Other names that users may write, each with its name in FUNCTIONS.
SYNONYMS = {
    "ln": "log",
    "minimum": "min",
    "maximum": "max",
    **{f"arc{name}": f"a{name}" for name in _CIRCULAR_AND_HYPERBOLIC},
}

# These act on quantum operators as well as on numbers.
ARITHMETIC_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": power,
    "negative": operator.neg,
}

# A comparison takes one operand, the left side minus the right side, and gives 1 or 0.
NUMBER_ONLY_OPERATIONS: dict[str, Callable[..., Any]] = {
    "%": _real_only(np.mod),
    "<": _real_only(lambda difference: difference < 0),
    "<=": _real_only(lambda difference: difference <= 0),
    ">": _real_only(lambda difference: difference > 0),
    ">=": _real_only(lambda difference: difference >= 0),
    "==": lambda difference: (difference == 0) * 1.0,
    "!=": lambda difference: (difference != 0) * 1.0,
    "if": _select,
}
