"""Numbers that depend on time, as the user gave them.

Nothing here looks for where they change. The machine and the exact solver each do that their own way.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array


class Step(NamedTuple):
    name: str  # "t", "number", or an operation
    operands: int = 0
    action: Any = None  # the number, or the operation's function


@dataclass(frozen=True, eq=False)
class Formula:
    """Arithmetic in t, in postfix order. All that does not depend on t is a number already."""

    steps: tuple[Step, ...]

    def __call__(self, times: Array) -> Array:
        if self.is_constant:
            return np.full(times.shape, self.steps[0].action)
        return self.fold(times, lambda step, operands: step.action(*operands))

    @property
    def is_constant(self) -> bool:
        return self.steps[-1].name == "number"

    def fold(self, time: Any, apply: Callable[[Step, list[Any]], Any]) -> Any:
        """The value in any arithmetic."""
        stack: list[Any] = []
        for step in self.steps:
            if step.operands:
                stack[-step.operands :] = [apply(step, stack[-step.operands :])]
            else:
                stack.append(time if step.name == "t" else step.action)
        return stack[0]

    def operations(self) -> Iterator[tuple[str, list["Formula"]]]:
        """Each operation with its operands, the innermost first."""
        firsts: list[int] = []
        for index, step in enumerate(self.steps):
            if not step.operands:
                firsts.append(index)
                continue
            bounds = [*firsts[-step.operands :], index]
            yield step.name, [Formula(self.steps[bounds[k] : bounds[k + 1]]) for k in range(step.operands)]
            firsts[-step.operands :] = bounds[:1]


@dataclass(frozen=True, eq=False)
class Interpolant:
    """A curve through samples. It takes arrays, and is smooth between its knots."""

    function: Callable[[Array], Array]
    knots: Array

    def __call__(self, times: Array) -> Array:
        return self.function(times)


@dataclass(frozen=True, eq=False)
class Signal:
    """function(t) for start ≤ t < stop, and zero outside.

    A Python function means what it gives for one float at a time, whatever it makes of an array.
    """

    function: Formula | Interpolant | Callable[[float], complex]
    key: str
    start: float = -math.inf
    stop: float = math.inf
    is_rate: bool = False
    edges: tuple[float, ...] = ()  # where the user says that it jumps, or that a pulse lies

    @property
    def is_opaque(self) -> bool:
        return not isinstance(self.function, Formula | Interpolant)

    def __call__(self, times: Array) -> Array:
        inside = (self.start <= times) & (times < self.stop)
        values = self.checked(times[inside]) if inside.any() else np.zeros(0)
        windowed = np.zeros(times.shape, values.dtype)
        windowed[inside] = values
        return windowed

    def span(self, start: float, stop: float) -> Array:
        """The ends of the window within these times, and the known edges between them. May be empty."""
        start, stop = max(start, self.start), min(stop, self.stop)
        if start >= stop:
            return np.zeros(0)
        known = np.append(self.edges, self.function.knots if isinstance(self.function, Interpolant) else ())
        return np.concatenate([[start], np.unique(known[(start < known) & (known < stop)]), [stop]])

    def checked(self, times: Array, shortcut: Callable[[Array], Array] | None = None) -> Array:
        """Values inside the window. A shortcut must give what the function does, where it is finite."""
        with np.errstate(all="ignore"):
            values = (shortcut or self._values)(times)
            if not np.isfinite(values).all():
                values = self._mended(times, values)
            if not times.all():
                values = self._from_the_start(times, values)
        if not self.is_rate:
            return values
        rounding = 1e-12 * max(np.abs(values).max(), 1 / (np.abs(times).max() or 1.0))
        wrong = (values.real < -rounding) | (np.abs(values.imag) > rounding)
        self._refuse(wrong, times, values, "a rate must be real and never negative")
        return values.real

    def _values(self, times: Array) -> Array:
        if isinstance(self.function, Formula | Interpolant):
            return np.asarray(self.function(times)).reshape(times.shape)
        try:
            values = np.array(given := self._one_by_one(self.function, times.ravel().tolist()))
            if values.dtype.kind in "OUS" and (odd := [v for v in given if v is None or isinstance(v, str)]):
                raise QoscError(f"{self.key}: its function gives {odd[0]!r}; it must give a number for any t")
            values = values * 1.0
        except QoscError:
            raise
        except (TypeError, KeyError, ArithmeticError, ValueError) as error:
            raise QoscError(
                f"{self.key}: its function failed with {error!r}; it must give a number for any t"
            ) from error
        if values.size != times.size:
            raise QoscError(f"{self.key}: its function gives arrays; it must give one number for each t")
        return values.astype(complex if values.dtype.kind in "cO" else float).reshape(times.shape)

    @staticmethod
    def _one_by_one(function: Callable[[Any], complex], times: list[float]) -> list[complex]:
        try:
            return list(map(function, times))
        except ZeroDivisionError:  # NumPy's floats give nan or inf there, which are judged afterwards
            return [function(np.float64(time)) for time in times]

    def _mended(self, times: Array, values: Array) -> Array:
        """sin(t)/t has a value at 0 although the formula has none; 1/t has neither."""
        lost = ~np.isfinite(values)
        again, beside = (self._values(times[lost] + by * (np.abs(times).max() or 1.0)) for by in (0, 1e-12))
        values = values.astype(np.result_type(values, again, beside))
        values[lost] = np.where(np.isnan(again), beside, again)
        self._refuse(~np.isfinite(values), times, values, "it must be finite throughout the run")
        return values

    def _from_the_start(self, times: Array, values: Array) -> Array:
        """What is on for t > 0 is on at 0 too, since the machine is released for what comes next."""
        at_0, just_after, later = self._values(np.array([0, 1e-300, 1e-200]))
        is_a_jump = np.isfinite(at_0) and np.isfinite(later) and at_0 != just_after == later
        return np.where(times == 0, just_after, values) if is_a_jump else values

    def _refuse(self, wrong: Array, times: Array, values: Array, advice: str) -> None:
        if wrong.any():
            first = int(np.argmax(wrong))
            found = f"is {values.flat[first]:.3g} at t = {times.flat[first]:.6g}"
            raise QoscError(f"{self.key}: {found}; {advice}")
