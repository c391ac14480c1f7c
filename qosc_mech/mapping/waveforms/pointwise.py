"""Find whether a user's Python function of time may be given a whole array of times at once.

Comparing a few values cannot tell: a function that uses `np.all` or `np.vectorize` may be wrong on an array
only inside a pulse. So the function gets a stand-in for the array, which permits only pointwise operations,
those that act on each time alone.
"""

import warnings
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from qosc_mech.matrices import Array

# NumPy's functions that act on each element alone, although they are not ufuncs.
_POINTWISE_FUNCTIONS = {
    np.where,
    np.clip,
    np.sinc,
    np.real,
    np.imag,
    np.angle,
    np.round,
    np.zeros_like,
    np.ones_like,
}
_DIFFERENT_ON_BOOLEAN_ARRAYS = {np.add, np.invert}  # True + True is 2, but on arrays it is True


class _PointwiseArray(NDArrayOperatorsMixin):
    """A _PointwiseArray wraps an array, and raises an exception on any operation that is not pointwise."""

    def __init__(self, values: Array) -> None:
        self._values = values

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """Apply a plain call of an elementwise ufunc. Refuse reductions, matrix products and the like."""
        is_elementwise = method == "__call__" and not ufunc.signature and ufunc.nout == 1
        # `out` comes from operators such as +=. It is ignored, so that the times are never overwritten.
        if not is_elementwise or options.keys() - {"out"}:
            return NotImplemented
        values = ufunc(*map(_unwrap, inputs))
        if values.dtype == bool and ufunc in _DIFFERENT_ON_BOOLEAN_ARRAYS:
            return NotImplemented
        return _PointwiseArray(values)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        """Apply a NumPy function that is known to be pointwise, and refuse any other."""
        if function is np.interp:  # its other arguments are tables, and may be real arrays
            return _PointwiseArray(np.interp(_unwrap(inputs[0]), *inputs[1:], **options))
        returns_indices = function is np.where and len(inputs) < 3
        if function not in _POINTWISE_FUNCTIONS or returns_indices:
            return NotImplemented
        return _PointwiseArray(function(*map(_unwrap, inputs), **options))

    def __array__(self, *arguments: Any, **options: Any) -> NoReturn:
        """Refuse to become a real array, on which anything would be permitted."""
        raise TypeError

    def __bool__(self) -> NoReturn:
        """Refuse a truth value, since an `if` would choose one branch for all the times."""
        raise TypeError

    @property
    def real(self) -> "_PointwiseArray":
        return _PointwiseArray(self._values.real)

    @property
    def imag(self) -> "_PointwiseArray":
        return _PointwiseArray(self._values.imag)


def _unwrap(operand: Any) -> Any:
    """Return the array inside a stand-in, or a scalar as it is.

    Any other array is refused, since NumPy would pair its elements with the times one by one.
    """
    if isinstance(operand, _PointwiseArray):
        return operand._values
    if not isinstance(operand, int | float | complex) and np.ndim(operand):
        raise TypeError
    return operand


def vectorised_if_safe(function: Callable[[Any], Any], test_times: Array) -> Callable[[Array], Array] | None:
    """Return a version of the function for arrays of times, or None if it is not provably pointwise.

    It must work on the stand-in, and agree at `test_times` with calls for one time each. That comparison
    catches a function which asks what type it was given.
    """

    def vectorised(times: Array) -> Array:
        values = function(_PointwiseArray(times))._values
        return values.astype(complex if values.dtype.kind == "c" else float, copy=False)

    def agrees_with_single_calls() -> bool:
        at_once = vectorised(test_times)
        one_by_one = [function(time) for time in test_times.tolist()]
        return np.allclose(at_once, one_by_one, rtol=1e-9, atol=0, equal_nan=True)

    return vectorised if _passes_quietly(agrees_with_single_calls) else None


def accepts_arrays(function: Callable[[Any], Any], test_times: Array) -> bool:
    """Say whether the function returns anything for a real array of times, be it right or wrong."""
    return _passes_quietly(lambda: function(test_times.copy()) is not None)


def _passes_quietly(check: Callable[[], bool]) -> bool:
    """Return the result of a check, run with warnings silenced, or False if it raises an exception."""
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return check()
    except Exception:  # a function written for single numbers can fail in any way
        return False
