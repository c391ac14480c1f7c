"""Numbers that depend on time, as the user gave them.

Nothing here looks for where they change. The machine and the exact solver each do that their own way.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array
from qosc_mech.quantum.functions import Formula, Interpolant, TimeFunction

NEGATIVE_RATE_ADVICE = (
    "a rate must be real and never negative; a time-local equation with such rates takes a superoperator"
)


class TimeWindow(NamedTuple):
    """Open for start ≤ t < stop, and again after each period, `repeats` times in all."""

    start: float = -math.inf
    stop: float = math.inf
    period: float = 0.0
    repeats: float = 1

    @property
    def end(self) -> float:
        return self.stop + self.period * (self.repeats - 1) if self.repeats else -math.inf

    def _turns(self, times: Array) -> Array:
        """The last opening that is not after each time, by the same arithmetic as gives the edges."""
        guess = np.floor((times - self.start) / self.period)
        guess += self.start + (guess + 1) * self.period <= times
        return (guess - (self.start + guess * self.period > times)).clip(0, max(self.repeats - 1, 0))

    def is_open(self, times: Array) -> Array:
        delays = self._turns(times) * self.period if self.period else 0.0
        return (self.start + delays <= times) & (times < self.stop + delays) & (self.repeats > 0)

    def edges(self, start: float, stop: float) -> Array:
        """Of its repeats, between these times and a little beyond."""
        if not self.period:
            return np.zeros(0)
        first, last = self._turns(np.array([start, stop]))
        limits.SWITCHES.check(2 * (last - first), "use a longer period, or a shorter run")
        return np.add.outer(np.arange(first, last + 1) * self.period, [self.start, self.stop]).ravel()


_ALWAYS = TimeWindow()


@dataclass(frozen=True, eq=False)
class Signal:
    """function(t) while its window is open, and zero otherwise.

    A Python function means what it gives for one float at a time, whatever it makes of an array.
    """

    function: TimeFunction
    key: str
    window: TimeWindow = _ALWAYS
    is_rate: bool = False
    edges: tuple[float, ...] = ()  # where the user says that it jumps, or that a pulse lies
    origin: float = 0.0  # the user's time at t = 0, for messages

    @property
    def is_python_function(self) -> bool:
        return not isinstance(self.function, Formula | Interpolant)

    def __call__(self, times: Array) -> Array:
        return self._windowed(times, None)

    def _windowed(self, times: Array, shortcut: Callable[[Array], Array] | None) -> Array:
        inside = self.window.is_open(times)
        values = self._checked(times[inside], shortcut) if inside.any() else np.zeros(0)
        windowed = np.zeros(times.shape, values.dtype)
        windowed[inside] = values
        return windowed

    def known_edges(self, start: float, stop: float) -> Array:
        """The ends of the window within these times, and the known edges between them. May be empty."""
        start = max(start, self.window.start)
        stop = min(stop, self.window.end)
        if start >= stop:
            return np.zeros(0)
        knots = self.function.knots if isinstance(self.function, Interpolant) else ()
        known = np.concatenate([self.edges, knots, self.window.edges(start, stop)])
        return np.concatenate([[start], np.unique(known[(start < known) & (known < stop)]), [stop]])

    def checked_values(self, times: Array, shortcut: Callable[[Array], Array] | None = None) -> Array:
        """Values within the span. A shortcut must give what the function does, where it is finite."""
        return (self._windowed if self.window.period else self._checked)(times, shortcut)

    def format_time(self, time: float) -> str:
        return f"t = {time + self.origin:.6g}"

    def _checked(self, times: Array, shortcut: Callable[[Array], Array] | None) -> Array:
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
        self._refuse(wrong, times, values, NEGATIVE_RATE_ADVICE)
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
            found = f"is {values.flat[first]:.3g} at {self.format_time(times.flat[first])}"
            raise QoscError(f"{self.key}: {found}; {advice}")
