"""Signals are the numbers in a model that depend on time: drive amplitudes, jump rates and weights.

This module evaluates them as the user gave them, and checks the values. It does not search for where they
change. The mechanical machine and the exact solver each do that in their own way, to stay independent.
An edge is a time at which a signal may jump, or otherwise fail to be smooth.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array
from qosc_mech.quantum.functions import Formula, Interpolant, TimeFunction

NEGATIVE_RATE_ADVICE = (
    "a rate must be real and never negative; a time-local equation with such rates takes a superoperator"
)
_RATE_ROUNDING = 1e-12  # a rate may be negative or imaginary by this fraction of its scale
_LIMIT_OFFSET = 1e-12  # a 0/0 is evaluated this much later, as a fraction of the largest time

Evaluator = Callable[[Array], Array]  # from an array of times to the values at them


class Openings(NamedTuple):
    """Openings holds the times at which a window opens, and the part of each opening that is wanted."""

    times: Array
    begin: float  # counted from the opening
    end: float


class TimeWindow(NamedTuple):
    """A window is open for start ≤ t < stop, and again after each period, `repeats` times in all."""

    start: float = -math.inf
    stop: float = math.inf
    period: float = 0.0  # 0 if it opens only once
    repeats: float = 1  # may be infinite

    @property
    def end(self) -> float:
        """Return the time at which the window closes for the last time, or −∞ if it never opens."""
        return self.stop + self.period * (self.repeats - 1) if self.repeats else -math.inf

    @property
    def length(self) -> float:
        return self.stop - self.start

    def _repeat_numbers(self, times: Array) -> Array:
        """Return the number of the latest opening at or before each time, from 0 to `repeats` − 1."""
        numbers = np.floor((times - self.start) / self.period)
        # The division may round across an opening, so correct it by the arithmetic that `edges` uses.
        is_too_low = self.start + (numbers + 1) * self.period <= times
        numbers += is_too_low
        is_too_high = self.start + numbers * self.period > times
        numbers -= is_too_high
        return numbers.clip(0, max(self.repeats - 1, 0))

    def is_open(self, times: Array) -> Array:
        delays = self._repeat_numbers(times) * self.period if self.period else 0.0
        return (self.start + delays <= times) & (times < self.stop + delays) & (self.repeats > 0)

    def edges(self, start: float, stop: float) -> Array:
        """Return the times at which a repeating window opens and closes, from `start` to `stop`.

        A few may lie just outside that range. A window with no period gives none.
        """
        if not self.period:
            return np.zeros(0)
        first, last = self._repeat_numbers(np.array([start, stop]))
        limits.SWITCHES.check(2 * (last - first), "use a longer period, or a shorter run")
        delays = np.arange(first, last + 1) * self.period
        return np.add.outer(delays, [self.start, self.stop]).ravel()

    def time_since_opening(self, times: Array) -> Array:
        """Return how long before each time a repeating window last opened."""
        return times - (self.start + self._repeat_numbers(times) * self.period)

    def openings(self, start: float, stop: float) -> list[Openings]:
        """Return a repeating window's openings from `start` to `stop`, in order of time.

        Those that lie wholly inside form one group. One that either end cuts short is a group by itself.
        """
        if not self.repeats:
            return []
        times = self.edges(start, stop)[::2]
        begins = np.maximum(start - times, 0)
        ends = np.minimum(stop - times, self.length)
        is_inside = times + begins < times + ends
        spans = np.column_stack([begins, ends])[is_inside]
        distinct_spans, firsts, counts = np.unique(spans, axis=0, return_index=True, return_counts=True)
        groups = [
            Openings(times[is_inside][first : first + count], begin, end)
            for (begin, end), first, count in zip(distinct_spans, firsts, counts, strict=True)
        ]
        return sorted(groups, key=lambda group: group.times[0])

    def tidied_edges(self, edges: Array, start: float, stop: float) -> Array:
        """Return edges that were counted from the openings, in order and within `start` to `stop`.

        Rounding may have put one just past the next, or left a sliver between two windows that touch. Such
        edges are made equal.
        """
        edges = edges.clip(start, stop)
        rounding = 4 * np.spacing(np.abs(edges[1:]) + abs(self.start))
        is_distinct = np.append(np.diff(edges) > rounding, True)
        return np.minimum.accumulate(np.where(is_distinct, edges, math.inf)[::-1])[::-1]


_ALWAYS_OPEN = TimeWindow()


@dataclass(frozen=True, eq=False)
class Signal:
    """A signal is function(t) while its window is open, and zero otherwise.

    A Python function is called with one float at a time. What it would make of an array does not count.
    """

    function: TimeFunction
    key: str  # the name of the setting, for messages
    window: TimeWindow = _ALWAYS_OPEN
    is_rate: bool = False  # if so, it must be real and never negative
    edges: tuple[float, ...] = ()  # the times at which the user says that it jumps, or that a pulse lies
    origin: float = 0.0  # the user's time at t = 0, for messages
    restarts: bool = False  # if so, the window repeats, and the function's t counts from each opening
    is_conjugated: bool = False  # if so, the signal is the complex conjugate of the function

    @property
    def is_python_function(self) -> bool:
        return not isinstance(self.function, Formula | Interpolant)

    def __call__(self, times: Array) -> Array:
        return self._windowed_values(times, None)

    def known_edges(self, start: float, stop: float) -> Array:
        """Return the sorted edges from `start` to `stop` that are known without a search.

        The first and the last are those two times, narrowed to the window's first opening and last closing.
        Between them lie the user's edges, an interpolant's knots and the window's repeats. The result is
        empty if the window lies wholly before or after the range.
        """
        start = max(start, self.window.start)
        stop = min(stop, self.window.end)
        if start >= stop:
            return np.zeros(0)
        knots = self.function.knots if isinstance(self.function, Interpolant) else ()
        window_edges = self.window.edges(start, stop)
        if self.restarts:
            in_pulse = np.concatenate([self._edges_in_pulse(), knots])
            in_pulse = in_pulse[(in_pulse > 0) & (in_pulse < self.window.length)]
            edges = np.append(np.add.outer(window_edges[::2], in_pulse), window_edges)
        else:
            edges = np.concatenate([self.edges, knots, window_edges])
        inner_edges = np.unique(edges[(start < edges) & (edges < stop)])
        return np.concatenate([[start], inner_edges, [stop]])

    def one_pulse(self, openings: Openings) -> "Signal":
        """Return what a restarting signal repeats at these openings, in the time since the first of them."""
        return replace(
            self,
            window=_ALWAYS_OPEN,
            edges=tuple(self._edges_in_pulse()),
            origin=self.origin + openings.times[0],
            restarts=False,
        )

    def _edges_in_pulse(self) -> Array:
        """Return the user's edges as times since an opening, so that one named in any window serves all."""
        edges = np.array(self.edges, float)
        edges = edges[self.window.is_open(edges)]
        offsets = np.sort(self.window.time_since_opening(edges))
        rounding = 4 * np.spacing(np.abs(edges).max(initial=abs(self.window.start)))
        return offsets[np.diff(offsets, prepend=-math.inf) > rounding]

    def checked_values(self, times: Array, shortcut: Evaluator | None = None) -> Array:
        """Return the values at times that lie between the window's first opening and its last closing.

        That saves testing a window that opens only once. `shortcut` is a faster way to evaluate the
        function, and must agree with it wherever its own result is finite.
        """
        if self.window.period:
            return self._windowed_values(times, shortcut)
        return self._unwindowed_values(times, shortcut)

    def format_time(self, time: float) -> str:
        """Write a time for a message, on the user's own clock."""
        return f"t = {time + self.origin:.6g}"

    def _windowed_values(self, times: Array, shortcut: Evaluator | None) -> Array:
        """Return the checked values where the window is open, and zeros elsewhere."""
        is_open = self.window.is_open(times)
        open_values = self._unwindowed_values(times[is_open], shortcut) if is_open.any() else np.zeros(0)
        values = np.zeros(times.shape, open_values.dtype)
        values[is_open] = open_values
        return values

    def _unwindowed_values(self, times: Array, shortcut: Evaluator | None) -> Array:
        """Return the function's values whatever the window, and refuse any that cannot be used."""
        evaluate = self._raw_values if shortcut is None else shortcut
        own_times = self.window.time_since_opening(times) if self.restarts else times
        with np.errstate(all="ignore"):
            values = evaluate(own_times)
            if not np.isfinite(values).all():
                values = self._fill_removable_singularities(own_times, values)
                self._refuse_where(
                    ~np.isfinite(values), times, values, "it must be finite throughout the run"
                )
            if not own_times.all():  # one of the times is 0
                values = self._use_right_limit_at_zero(own_times, values)
        if self.is_conjugated:
            values = values.conj()
        return self._checked_rates(times, values) if self.is_rate else values

    def _checked_rates(self, times: Array, values: Array) -> Array:
        """Return the real parts, and refuse values that are negative or complex by more than rounding."""
        # A rate far below 1/t has no effect by the time t, so that is the least scale to judge by.
        scale = max(np.abs(values).max(), 1 / _time_scale(times))
        rounding = _RATE_ROUNDING * scale
        is_wrong = (values.real < -rounding) | (np.abs(values.imag) > rounding)
        self._refuse_where(is_wrong, times, values, NEGATIVE_RATE_ADVICE)
        return values.real

    def _raw_values(self, times: Array) -> Array:
        """Return the function's values as an array shaped like `times`. They may include nan and inf."""
        if isinstance(self.function, Formula | Interpolant):
            return np.asarray(self.function(times)).reshape(times.shape)
        try:
            results = _call_for_each(self.function, times.ravel().tolist())
            values = np.array(results)
            if values.dtype.kind in "OUS":  # Python objects or text
                self._refuse_none_and_text(results)
            values = values * 1.0  # which fails for anything else that is not a number
        except QoscError:
            raise
        except (TypeError, KeyError, ArithmeticError, ValueError) as error:
            raise QoscError(
                f"{self.key}: its function failed with {error!r}; it must give a number for any t"
            ) from error
        if values.size != times.size:
            raise QoscError(f"{self.key}: its function gives arrays; it must give one number for each t")
        may_be_complex = values.dtype.kind in "cO"
        return values.astype(complex if may_be_complex else float).reshape(times.shape)

    def _refuse_none_and_text(self, results: list[Any]) -> None:
        for result in results:
            if result is None or isinstance(result, str):
                raise QoscError(f"{self.key}: its function gives {result!r}; it must give a number for any t")

    def _fill_removable_singularities(self, times: Array, values: Array) -> Array:
        """Replace each nan by the value just after it.

        So sin(t)/t gets its limit at t = 0, while 1/t stays infinite.
        """
        is_missing = ~np.isfinite(values)
        missing_times = times[is_missing]
        # The values may have come from a shortcut, so ask the function itself.
        retried = self._raw_values(missing_times)
        just_after = self._raw_values(missing_times + _LIMIT_OFFSET * _time_scale(times))

        values = values.astype(np.result_type(values, retried, just_after))
        values[is_missing] = np.where(np.isnan(retried), just_after, retried)
        return values

    def _use_right_limit_at_zero(self, times: Array, values: Array) -> Array:
        """If the function jumps at t = 0, as `t > 0` does, give it there the value that follows the jump.

        The machine's initial velocities are set from the value at 0, and must suit what comes next.
        """
        # Equal values at two tiny times tell a jump from a function that merely rises from its value at 0.
        at_zero, just_after, later = self._raw_values(np.array([0, 1e-300, 1e-200]))
        is_a_jump = np.isfinite(at_zero) and np.isfinite(later) and at_zero != just_after == later
        return np.where(times == 0, just_after, values) if is_a_jump else values

    def _refuse_where(self, is_wrong: Array, times: Array, values: Array, advice: str) -> None:
        """Raise an error that gives the first wrong value and its time, if any value is wrong."""
        if is_wrong.any():
            first = int(np.argmax(is_wrong))
            when = self.format_time(times.flat[first])
            raise QoscError(f"{self.key}: is {values.flat[first]:.3g} at {when}; {advice}")


def _time_scale(times: Array) -> float:
    """Return the largest magnitude among the times, or 1 if all are zero."""
    largest = np.abs(times).max()
    return largest if largest else 1.0


def _call_for_each(function: Callable[[Any], complex], times: list[float]) -> list[complex]:
    """Call a Python function once for each time, with NumPy's floats if Python's divide by zero."""
    try:
        return list(map(function, times))
    except ZeroDivisionError:  # NumPy's floats give nan or inf there, which are judged afterwards
        return [function(np.float64(time)) for time in times]
