"""Whether a Python function may be given many times at once.

Comparing a few values cannot tell: `np.all` or `np.vectorize` may be wrong on an array only inside a
pulse. So the function gets a stand-in for the array, which permits only what acts on each time alone.
"""

import warnings
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from qosc_mech.matrices import Array

_POINTWISE = {np.where, np.clip, np.sinc, np.real, np.imag, np.angle, np.round, np.zeros_like, np.ones_like}
_DIFFER_ON_TRUTH_VALUES = {np.add, np.invert}  # True + True is 2, but on arrays it is True


class _Times(NDArrayOperatorsMixin):
    def __init__(self, values: Array) -> None:
        self._values = values

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or ufunc.signature or ufunc.nout > 1 or options.keys() - {"out"}:
            return NotImplemented
        values = ufunc(*map(_unwrapped, inputs))
        return NotImplemented if values.dtype == bool and ufunc in _DIFFER_ON_TRUTH_VALUES else _Times(values)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function is np.interp:
            return _Times(np.interp(_unwrapped(inputs[0]), *inputs[1:], **options))
        if function not in _POINTWISE or (function is np.where and len(inputs) < 3):
            return NotImplemented
        return _Times(function(*map(_unwrapped, inputs), **options))

    def __array__(self, *arguments: Any, **options: Any) -> NoReturn:
        raise TypeError

    def __bool__(self) -> NoReturn:
        raise TypeError

    @property
    def real(self) -> "_Times":
        return _Times(self._values.real)

    @property
    def imag(self) -> "_Times":
        return _Times(self._values.imag)


def _unwrapped(value: Any) -> Any:
    if isinstance(value, _Times):
        return value._values
    if not isinstance(value, int | float | complex) and np.ndim(value):
        raise TypeError
    return value


def on_arrays(function: Callable[[Any], Any], trial: Array) -> Callable[[Array], Array] | None:
    """The function for arrays, if it is sure to give what it gives for each time alone."""

    def at_once(times: Array) -> Array:
        values = function(_Times(times))._values
        return values.astype(complex if values.dtype.kind == "c" else float, copy=False)

    def agrees() -> bool:  # it may ask what kind of thing it was given
        return np.allclose(at_once(trial), [function(time) for time in trial.tolist()], 1e-9, 0, True)

    return at_once if _succeeds(agrees) else None


def takes_arrays(function: Callable[[Any], Any], trial: Array) -> bool:
    """Whether it gives anything for an array, right or wrong."""
    return _succeeds(lambda: function(trial.copy()) is not None)


def _succeeds(attempt: Callable[[], bool]) -> bool:
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return attempt()
    except Exception:  # written for single numbers, it can fail in any way
        return False
