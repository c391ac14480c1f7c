"""A scene's drives and jumps: an operator, a number that may depend on time, and a window."""

import math
from dataclasses import dataclass
from typing import Any

from qosc_mech.errors import QoscError, warn
from qosc_mech.quantum import checks
from qosc_mech.quantum.functions import with_time_origin
from qosc_mech.quantum.model import Drive, Jump, Superoperator
from qosc_mech.quantum.signals import Signal, TimeWindow
from qosc_mech.scene import schema
from qosc_mech.scene.operators import OperatorReader
from qosc_mech.scene.samples import read_sampled_function


@dataclass(frozen=True)
class DriveAndJumpReader:
    """What it gives runs on the model's clock, which is 0 at the scene's time `origin`."""

    operators: OperatorReader
    size: int
    origin: float
    edges: tuple[float, ...]
    length: float

    def read_drive(self, table: schema.DriveTable, key: str, energy: float) -> Drive:
        amplitude = self._signal(table.amplitude, f"{key}.amplitude", self._window(table, key))
        return Drive(
            self.operators.read_operator(table.operator, f"{key}.operator", self.size) * energy, amplitude
        )

    def read_jump(self, table: schema.JumpTable, key: str) -> Jump | Superoperator:
        if (table.operator is None) == (table.superoperator is None):
            found = (
                "is missing, and is required"
                if table.operator is None
                else "is given along with superoperator"
            )
            raise QoscError(f"{key}.operator: {found}")
        numbers = self.operators.numbers
        window = self._window(table, key)
        rate = f"{key}.rate"
        varies = (
            callable(table.rate) or isinstance(table.rate, dict) or numbers.depends_on_time(table.rate, rate)
        )
        signal = None
        if varies or window != TimeWindow():
            signal = self._signal(table.rate, rate, window, is_rate=table.superoperator is None)
        if table.superoperator is not None:
            place = f"{key}.superoperator"
            matrix = checks.checked_superoperator(
                self.operators.read_array(table.superoperator, place), place, self.size
            )
            return Superoperator(matrix, signal or numbers.real_or_complex(table.rate, rate))
        operator = self.operators.read_operator(table.operator, f"{key}.operator", self.size)
        return Jump(operator, signal or checks.checked_rate(numbers.real(table.rate, rate), rate))

    def _signal(self, value: Any, key: str, window: TimeWindow, is_rate: bool = False) -> Signal:
        if isinstance(value, dict):
            function: Any = read_sampled_function(value, key, self.operators, self.origin)
            first, last = function.knots[[0, -1]]
            if last <= 0 or first >= self.length:
                warn(
                    f"{key}: its samples lie outside the run, so it does nothing; are they in the "
                    "scene's time unit?"
                )
            elif window.period and window.repeats > 1 and last <= window.start + window.period:
                warn(f"{key}: its samples do not repeat with the window, so the later windows are empty")
        else:
            function = with_time_origin(self.operators.numbers.function_of_time(value, key), self.origin)
        return Signal(
            function, key, window, is_rate, tuple(edge - self.origin for edge in self.edges), self.origin
        )

    def _window(self, table: schema.WindowedTable, key: str) -> TimeWindow:
        numbers = self.operators.numbers
        start = numbers.real(table.start, f"{key}.start", may_be_infinite=True)
        stop = numbers.real(table.stop, f"{key}.stop", may_be_infinite=True)
        if stop < start:
            raise QoscError(f"{key}.stop: {stop:g} comes before the start at {start:g}; exchange them")
        period = numbers.positive_if_given(table.period, f"{key}.period")
        count = math.inf if table.count is None else numbers.integer(table.count, f"{key}.count")
        if period is None and table.count is not None:
            raise QoscError(f"{key}.count: needs a period, after which the window comes again")
        if period is not None and math.isinf(stop - start):
            raise QoscError(f"{key}.period: needs a start and a stop, for the first window")
        if count < 0:
            raise QoscError(f"{key}.count: found {count}; use 1 or more")
        if period is not None and not stop - start <= period * (1 + 1e-12):
            raise QoscError(
                f"{key}.period: {period:g} must not be shorter than the window from start to stop"
            )
        window = TimeWindow(start - self.origin, stop - self.origin, period or 0.0, count if period else 1)
        if start == stop or not count or window.end <= 0:
            why = (
                "its start is its stop"
                if start == stop
                else "it is over before the run starts"
                if count
                else "its count is 0"
            )
            warn(f"{key}: does nothing, since {why}")
        return window
