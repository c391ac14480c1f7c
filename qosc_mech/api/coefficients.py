"""QuTiP's ways of writing a number that depends on time, read without importing QuTiP."""

import inspect
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from numbers import Number
from typing import Any

import numpy as np

from qosc_mech.errors import QoscError, prefix_errors
from qosc_mech.quantum.functions import Formula, Interpolant, TimeFunction
from qosc_mech.scene.expression import parse_expression
from qosc_mech.scene.numbers import NumberReader, resolve_parameters


@dataclass(frozen=True)
class CoefficientReader:
    times: Any
    arguments: dict[str, Any]

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """The arguments that an expression can use. Any other is for functions alone."""
        kept: dict[str, Any] = {}
        left = {
            name: int(value) if isinstance(value, bool | np.bool_) else value
            for name, value in self.arguments.items()
            if isinstance(name, str) and isinstance(value, Number | str | np.bool_)
        }
        with suppress(QoscError):
            resolve_parameters(left)
            return left
        for name in len(left) * list(left):  # they may use each other in any order
            if name not in kept:
                with suppress(QoscError):
                    resolve_parameters(kept | {name: left[name]})
                    kept[name] = left[name]
        return kept

    @cached_property
    def numbers(self) -> NumberReader:
        return resolve_parameters(self.parameters)

    def read(self, value: Any, key: str) -> Any:
        """As a scene's amplitude: a number, an expression, a table of samples, or a function of t alone."""
        if hasattr(value, "replace_arguments"):  # QuTiP's own coefficient, which holds its arguments
            return value.replace_arguments(self.arguments)
        if callable(value) and type(value).__module__.startswith("scipy.interpolate"):
            return _interpolant(value)
        if callable(value):
            return self.bound(value)
        if isinstance(value, str):
            return self._text(value, key)
        if isinstance(value, Mapping):
            return {name: list(entry) if isinstance(entry, tuple) else entry for name, entry in value.items()}
        if not isinstance(value, list | tuple | np.ndarray):
            return value
        if np.shape(value) != np.shape(self.times) or np.size(value) < 2:
            raise QoscError(f"{key}: found {np.size(value)} coefficients; give one for each of the times")
        from scipy.interpolate import make_interp_spline

        try:
            return _interpolant(make_interp_spline(self.times, value, k=min(3, len(value) - 1)))
        except (TypeError, ValueError) as error:
            raise QoscError(f"{key}: no curve passes through its values at the times: {error}") from None

    def _text(self, text: str, key: str) -> Any:
        """Our own expressions can be searched for pulses by proof, so they come first."""
        own = re.sub(r"\b(np|numpy|math)\.", "", text)
        with prefix_errors(key):
            try:
                names = parse_expression(own).names
            except QoscError as error:
                refusal: QoscError | None = error
            else:
                others = self.arguments.keys() - self.parameters.keys()
                if not names & others and not re.search(r"\b(np|numpy|math)\.e\b", text):
                    return own
                refusal = None
            from qosc_mech.api.python_text import function_from

            return function_from(text, {**self.arguments, **self.numbers.parameters, **self._whole}, refusal)

    @property
    def _whole(self) -> dict[str, int]:
        """Which may serve as indices."""
        return {name: value for name, value in self.arguments.items() if isinstance(value, int)}

    def bound(self, function: Callable[..., Any]) -> Callable[[Any], Any]:
        """f(t), f(t, args), f(t, w=…) and f(t, **args) are all in use."""
        try:
            _, *others = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            return function
        if others and others[0].name == "args" and others[0].kind <= others[0].POSITIONAL_OR_KEYWORD:
            return lambda time: function(time, self.arguments)
        takes_any = any(other.kind is other.VAR_KEYWORD for other in others)
        names = {other.name for other in others}
        given = {name: value for name, value in self.arguments.items() if takes_any or name in names}
        return (lambda time: function(time, **given)) if given else function

    def times_conjugate(self, first: Any, second: Any, key: str) -> Any:
        """Of two coefficients that have been read."""
        if not (callable(first) or callable(second)):
            return f"({first})*conj({second})"
        ours, theirs = (self.numbers.function_of_time(one, key) for one in (first, second))

        def product(time: Any) -> Any:
            value = _at(ours, time)
            return value * np.conj(value if first is second else _at(theirs, time))

        if all(isinstance(one, Formula | Interpolant) for one in (ours, theirs)):
            knots = [one.knots for one in (ours, theirs) if isinstance(one, Interpolant)]
            return Interpolant(product, np.concatenate(knots))
        return product


def _at(function: TimeFunction, time: Any) -> Any:
    return function(np.asarray(time))[()] if isinstance(function, Formula | Interpolant) else function(time)


def _interpolant(curve: Any) -> Interpolant:
    """One of SciPy's, whose knots are its `t` or its `x`. As in QuTiP, a spline holds its end values."""
    from scipy.interpolate import BPoly, BSpline, PPoly

    knots = np.ravel(getattr(curve, "t", getattr(curve, "x", ())))
    if not isinstance(curve, BSpline | PPoly | BPoly):  # which has its own rule for what lies outside
        return Interpolant(curve, knots)
    inner = knots[curve.k : len(knots) - curve.k] if isinstance(curve, BSpline) else knots
    return Interpolant(lambda times: curve(np.clip(times, inner.min(), inner.max())), knots)
