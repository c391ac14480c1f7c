"""This module reads a scene's [[drive]] and [[jump]] tables.

A drive adds amplitude(t)·operator to the Hamiltonian. A jump adds the Lindblad operator √rate·operator, or
else rate·superoperator to the equation of the density matrix. Each acts only inside its window, which is the
interval from `start` to `stop`, and may come again every `period`. The t of an amplitude or a rate is
the scene's time, or with `clock = "window"` the time since the window opened.

A scene's own time may start anywhere, while the model's clock starts at 0. Every `key` below is the place
of a value in the scene, such as "drive[0]", for use in messages.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from qosc_mech.errors import QoscError, match_choice, warn
from qosc_mech.matrices import adjoint
from qosc_mech.quantum import checks
from qosc_mech.quantum.functions import Formula, Interpolant, TimeFunction, with_time_origin
from qosc_mech.quantum.model import Drive, Jump, Superoperator
from qosc_mech.quantum.signals import Signal, TimeWindow
from qosc_mech.scene import schema
from qosc_mech.scene.operators import OperatorReader
from qosc_mech.scene.repeated_shapes import warn_if_shape_does_not_repeat
from qosc_mech.scene.samples import read_sampled_function
from qosc_mech.scene.units import SceneUnits

_CLOCKS = ("scene", "window")
_PERIOD_ROUNDING = 1e-12  # relative; it lets stop − start equal the period in spite of rounding


@dataclass(frozen=True)
class DriveAndJumpReader:
    """A DriveAndJumpReader reads drives and jumps. Its results run on the model's clock."""

    operators: OperatorReader
    level_count: int
    origin: float  # the scene's time at which the model's clock reads 0
    edges: tuple[float, ...]  # the scene's times at which the user says that a signal jumps or has a pulse
    run_length: float
    units: SceneUnits | None  # to which those in a file of samples are converted

    def read_drive(self, table: schema.DriveTable, key: str, energy_unit: float) -> list[Drive]:
        """Return the drive, and then its Hermitian conjugate if the table asks for that.

        The operator is scaled by `energy_unit`, in radians per unit of time.
        """
        window = self._read_window(table, key)
        clock = _read_clock(table, key, window)
        amplitude = self._read_signal(table.amplitude, f"{key}.amplitude", window, clock)
        operator = self.operators.read_operator(table.operator, f"{key}.operator", self.level_count)
        drive = Drive(operator * energy_unit, amplitude)
        if not table.conjugate:
            return [drive]
        return [drive, Drive(adjoint(drive.operator), replace(amplitude, is_conjugated=True))]

    def read_jump(self, table: schema.JumpTable, key: str) -> Jump | Superoperator:
        """Return a Lindblad jump or a superoperator, whichever the table gives.

        Its rate is a plain number if it is constant and always on, and otherwise a `Signal`.
        """
        if table.operator is None and table.superoperator is None:
            raise QoscError(f"{key}.operator: is missing, and is required")
        if table.operator is not None and table.superoperator is not None:
            raise QoscError(f"{key}.operator: is given along with superoperator")

        numbers = self.operators.numbers
        window = self._read_window(table, key)
        clock = _read_clock(table, key, window)
        rate_key = f"{key}.rate"
        is_sampled = isinstance(table.rate, dict)
        rate_varies = callable(table.rate) or is_sampled or numbers.depends_on_time(table.rate, rate_key)
        is_always_on = window == TimeWindow()
        varying_rate = None
        if rate_varies or not is_always_on:
            is_lindblad = table.superoperator is None
            varying_rate = self._read_signal(table.rate, rate_key, window, clock, is_rate=is_lindblad)

        if table.superoperator is not None:
            matrix_key = f"{key}.superoperator"
            unchecked = self.operators.read_array(table.superoperator, matrix_key)
            matrix = checks.checked_superoperator(unchecked, matrix_key, self.level_count)
            if varying_rate is not None:
                return Superoperator(matrix, varying_rate)
            return Superoperator(matrix, numbers.real_or_complex(table.rate, rate_key))

        operator = self.operators.read_operator(table.operator, f"{key}.operator", self.level_count)
        if varying_rate is not None:
            return Jump(operator, varying_rate)
        return Jump(operator, checks.checked_rate(numbers.real(table.rate, rate_key), rate_key))

    def read_signal(self, table: schema.WindowedTable, value: Any, key: str, is_rate: bool) -> Signal:
        """Return an amplitude or a rate `value` as a signal, with the window and the clock of a table."""
        window = self._read_window(table, key)
        return self._read_signal(value, key, window, _read_clock(table, key, window), is_rate)

    def _read_signal(
        self, value: Any, key: str, window: TimeWindow, clock: str | None, is_rate: bool = False
    ) -> Signal:
        """Return an amplitude or a rate as a function of the model's time that is zero outside `window`.

        `value` is a table of samples, a number, an expression in t, or a Python function. `is_rate` marks
        the rate of a Lindblad operator, which must be real and not negative. `clock` is None if the scene
        leaves it unsaid.
        """
        restarts = clock == "window" and bool(window.period)
        # This is the user's t at the zero of the time that the function will be given.
        if restarts:
            origin = 0.0
        elif clock == "window":
            origin = -window.start
        else:
            origin = self.origin

        function: TimeFunction
        if isinstance(value, dict):
            function = read_sampled_function(value, key, self.operators, origin, self.units)
        else:
            function = with_time_origin(self.operators.numbers.function_of_time(value, key), origin)
        if isinstance(function, Formula) and function.is_constant:
            restarts = False

        signal = Signal(function, key, window, is_rate, self._model_edges, self.origin, restarts)
        if complaint := self._misplacement_of_samples(signal):
            warn(f"{key}: {complaint}")
        elif clock is None:
            warn_if_shape_does_not_repeat(signal, self.run_length)
        return signal

    @cached_property
    def _model_edges(self) -> tuple[float, ...]:
        return tuple(edge - self.origin for edge in self.edges)

    def _misplacement_of_samples(self, signal: Signal) -> str:
        """Say so if a signal has samples that all miss the run or its window, or else return ""."""
        if not isinstance(signal.function, Interpolant):
            return ""
        first_time, last_time = signal.function.knots[[0, -1]]
        window = signal.window
        if signal.restarts:
            misses_window = last_time <= 0 or first_time >= window.length
        elif last_time <= 0 or first_time >= self.run_length:
            return "its samples lie outside the run, so it does nothing; are they in the scene's time unit?"
        else:
            misses_window = last_time <= window.start or first_time >= window.end
        if misses_window:
            return (
                "its samples lie outside its window, so it does nothing; their times count from the "
                'opening with clock = "window", and are otherwise the scene\'s'
            )
        return ""

    def _read_window(self, table: schema.WindowedTable, key: str) -> TimeWindow:
        """Return when a drive or a jump acts, on the model's clock. Warn if it never does."""
        numbers = self.operators.numbers
        start = numbers.real(table.start, f"{key}.start", may_be_infinite=True)
        stop = numbers.real(table.stop, f"{key}.stop", may_be_infinite=True)
        if stop < start:
            raise QoscError(f"{key}.stop: {stop:g} comes before the start at {start:g}; exchange them")

        period = numbers.positive_if_given(table.period, f"{key}.period")
        count = math.inf if table.count is None else numbers.integer(table.count, f"{key}.count")
        if period is None:
            if table.count is not None:
                raise QoscError(f"{key}.count: needs a period, after which the window comes again")
            window = TimeWindow(start - self.origin, stop - self.origin, 0.0, 1)
        else:
            _check_repetition(stop - start, period, count, key)
            window = TimeWindow(start - self.origin, stop - self.origin, period, count)

        if start == stop:
            warn(f"{key}: does nothing, since its start is its stop")
        elif count == 0:
            warn(f"{key}: does nothing, since its count is 0")
        elif window.end <= 0:
            warn(f"{key}: does nothing, since it is over before the run starts")
        return window


def _read_clock(table: schema.WindowedTable, key: str, window: TimeWindow) -> str | None:
    """Return the name of the clock that a drive's or a jump's t is read from, or None if it names none."""
    if table.clock is None:
        return None
    clock = match_choice(table.clock, _CLOCKS, f"{key}.clock")
    if clock == "window" and math.isinf(window.start):
        raise QoscError(f'{key}.clock: "window" needs a start, from which t then counts')
    return clock


def _check_repetition(window_length: float, period: float, count: float, key: str) -> None:
    """Raise an error unless a window of this length can open `count` times, once in every `period`."""
    if math.isinf(window_length):
        raise QoscError(f"{key}.period: needs a start and a stop, for the first window")
    if count < 0:
        raise QoscError(f"{key}.count: found {count}; use 1 or more")
    if not window_length <= period * (1 + _PERIOD_ROUNDING):
        raise QoscError(f"{key}.period: {period:g} must not be shorter than the window from start to stop")
