"""QuTiP's ways of writing a number that depends on time are read here, without importing QuTiP.

A `key` argument names the place in the user's input, such as "H[1]", for error messages.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Number
from typing import Any

import numpy as np

from qosc_mech.api.function_arguments import bind_arguments
from qosc_mech.api.qutip_forms import as_number, is_collection
from qosc_mech.errors import QoscError, prefix_errors, shorten
from qosc_mech.quantum.functions import Formula, Interpolant, TimeFunction
from qosc_mech.scene.expression import UnknownNameError, parse_expression
from qosc_mech.scene.numbers import NumberReader, resolve_parameters


@dataclass(frozen=True)
class CoefficientReader:
    """This converts each coefficient of one call of `simulate` into what a scene takes as an amplitude."""

    times: Any  # the sample times, to which an array of coefficients belongs
    arguments: dict[str, Any]  # what the user gave as `parameters`, which may hold any object
    # These are the places whose functions now hold the arguments' values, where a scene cannot change them.
    keys_holding_arguments: set[str] = field(default_factory=set)

    def arguments_for(self, key: str) -> dict[str, Any]:
        """Return the arguments for a function that will keep their values, and note that it does."""
        if self.arguments:
            self.keys_holding_arguments.add(key)
        return self.arguments

    def function_of_time(self, function: Callable[..., Any], key: str) -> Callable[[Any], Any]:
        """Return a user's function as one of t alone, by giving it the arguments that it takes."""
        bound = bind_arguments(function, self.arguments, key)
        if bound is not function and self.arguments:
            self.keys_holding_arguments.add(key)
        return bound

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """These are the arguments that a scene's expressions can use. The others are for functions alone."""
        values = {name: as_number(value) for name, value in self.arguments.items() if isinstance(name, str)}
        candidates = {name: value for name, value in values.items() if isinstance(value, Number | str)}
        with suppress(QoscError):
            resolve_parameters(candidates)
            return candidates

        # They may refer to each other in any order, so each pass can admit some more.
        usable: dict[str, Any] = {}
        for _ in candidates:
            for name, value in candidates.items():
                if name not in usable:
                    with suppress(QoscError):
                        resolve_parameters(usable | {name: value})
                        usable[name] = value
        return usable

    @cached_property
    def numbers(self) -> NumberReader:
        return resolve_parameters(self.parameters)

    @contextmanager
    def explain_unusable_arguments(self) -> Iterator[None]:
        """If an expression in the block names an argument that it cannot use, say what is wrong with that."""
        try:
            yield
        except UnknownNameError as error:
            if error.name not in self.arguments or error.name in self.parameters:
                raise
            raise self._why_unusable(error.name) from None

    def _why_unusable(self, name: str) -> QoscError:
        """Return the error for an argument that is not among the `parameters`."""
        # Its text may name another such argument, which is then the cause.
        needed = {name: as_number(self.arguments[name])}
        while isinstance(needed[name], Number | str):
            try:
                resolve_parameters(self.parameters | needed)
            except UnknownNameError as error:
                if error.name not in self.arguments or error.name in needed:
                    return error
                name = error.name
                needed[name] = as_number(self.arguments[name])
            except QoscError as error:
                return error
            else:
                break
        return QoscError(
            f"parameters.{name}: found {shorten(needed[name])}, and an expression needs one number there; "
            "run each value in turn, or build the operator in Python"
        )

    def read(self, value: Any, key: str) -> Any:
        """Return a coefficient as a number, an expression, a table of samples, or a function of t alone."""
        if hasattr(value, "replace_arguments"):  # QuTiP's own coefficient holds its arguments.
            return value.replace_arguments(self.arguments_for(key))
        if callable(value) and type(value).__module__.startswith("scipy.interpolate"):
            return _wrap_scipy_interpolant(value)
        if callable(value):
            return self.function_of_time(value, key)
        if isinstance(value, str):
            return self._read_text(value, key)
        if isinstance(value, Mapping):
            return {name: list(entry) if isinstance(entry, tuple) else entry for name, entry in value.items()}
        if is_collection(value):
            return self._spline_through(list(value), key)
        return as_number(value)

    def _spline_through(self, values: list[Any], key: str) -> Interpolant:
        """Join one value for each of the sample times by a cubic spline, as QuTiP does."""
        if len(values) != len(self.times) or len(values) < 2:
            raise QoscError(f"{key}: found {len(values)} coefficients; give one for each of the times")
        from scipy.interpolate import make_interp_spline

        try:
            return _wrap_scipy_interpolant(make_interp_spline(self.times, values, k=min(3, len(values) - 1)))
        except (TypeError, ValueError) as error:
            raise QoscError(f"{key}: no curve passes through its values at the times: {error}") from None

    def _read_text(self, text: str, key: str) -> Any:
        """Return a string as a scene's expression if it is one, and otherwise as an interpreted function.

        An expression is preferred, because interval arithmetic can prove that none of its pulses is missed.
        """
        expression = re.sub(r"\b(np|numpy|math)\.", "", text)
        parse_error = None
        with prefix_errors(key):
            try:
                names = parse_expression(expression).names
            except QoscError as error:
                parse_error = error
            else:
                uses_other_objects = names & (self.arguments.keys() - self.parameters.keys())
                uses_eulers_number = re.search(r"\b(np|numpy|math)\.e\b", text)
                if not uses_other_objects and not uses_eulers_number:
                    return expression
            from qosc_mech.api.python_text import function_from_text

            # Integers stay integers, so that they can serve as indices.
            integers = {name: value for name, value in self.arguments.items() if isinstance(value, int)}
            return function_from_text(
                text, {**self.arguments_for(key), **self.numbers.parameters, **integers}, parse_error
            )

    def times_conjugate(self, first: Any, second: Any, key: str) -> Any:
        """Return the coefficient first(t)·conj(second(t)), given two that `read` has returned."""
        if not (callable(first) or callable(second)):
            return f"({first})*conj({second})"
        if isinstance(first, str) or isinstance(second, str):
            self.arguments_for(key)  # An expression becomes a function here.
        functions = [self.numbers.function_of_time(coefficient, key) for coefficient in (first, second)]
        first_at, second_at = map(_for_any_time, functions)

        def product(time: Any) -> Any:
            first_value = first_at(time)
            second_value = first_value if first is second else second_at(time)
            is_real = isinstance(second_value, float)  # np.conj would cost more than many a coefficient
            return first_value * (second_value if is_real else np.conj(second_value))

        # The product of splines is smooth between their knots, which is worth telling the solvers.
        if all(isinstance(function, Formula | Interpolant) for function in functions):
            knots = [function.knots for function in functions if isinstance(function, Interpolant)]
            return Interpolant(product, np.concatenate(knots))
        return product


def _for_any_time(function: TimeFunction) -> Callable[[Any], Any]:
    """Return a function that takes one time or an array of them. Formulas and splines take arrays only."""
    if isinstance(function, Formula) and function.is_constant:
        constant = function(np.zeros(1)).item()
        return lambda time: constant
    if isinstance(function, Formula | Interpolant):
        return lambda time: function(np.asarray(time))[()]
    return function


def _wrap_scipy_interpolant(curve: Any) -> Interpolant:
    """Pair one of SciPy's interpolants with its knots. As in QuTiP, a spline holds its end values outside."""
    from scipy.interpolate import BPoly, BSpline, PPoly

    knots = np.ravel(getattr(curve, "t", getattr(curve, "x", ())))
    if not isinstance(curve, BSpline | PPoly | BPoly):  # It has its own rule for what lies outside.
        return Interpolant(curve, knots)
    # A B-spline of degree k has k extra knots at each end.
    data_range = knots[curve.k : len(knots) - curve.k] if isinstance(curve, BSpline) else knots
    return Interpolant(lambda times: curve(np.clip(times, data_range.min(), data_range.max())), knots)
