"""Check a run against the exact quantum solution, and say why it failed if it did."""

import sys
from dataclasses import dataclass

import numpy as np

from qosc_mech.errors import RunawayError, redirect_warnings
from qosc_mech.mechanics.programme import Switching
from qosc_mech.simulation.causes import diagnose_failure
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.result import Result


@dataclass(frozen=True)
class Verification:
    """A verification says how far a run strayed from the exact solution, and when and why it failed."""

    max_error: float  # the largest difference in any entry of ψ or ρ
    relative_error: float  # less than `max_error` where the state has grown; the tolerance applies to this
    tolerance: float
    switching: Switching  # the switches and kicks that a drive made
    approximation: str | None = None  # why the machine is approximate; the global phase is then ignored
    left_at: float | None = None  # the time of the first sample outside the tolerance
    cause: str | None = None  # why it left the tolerance

    @property
    def passed(self) -> bool:
        return self.left_at is None


def verify(machine: Machine) -> Verification:
    """Run the machine and compare it with the exact solution. An overflow is a failure, not an error."""
    setup = machine.setup
    runaway = None
    try:
        result = Result(machine)
    except RunawayError as error:
        runaway = error
        result = _result_before_overflow(machine, error.time)

    is_within = result._relative_errors <= setup.tolerance  # false for NaN too
    times_outside = result._times[~is_within]
    left_at = float(times_outside[0]) if len(times_outside) else None
    cause = None
    if runaway is not None:
        cause = str(runaway)
        if left_at is None:
            left_at = runaway.time
    elif left_at is not None:
        cause = diagnose_failure(result)

    # The errors are kept finite, since JSON has no infinity.
    return Verification(
        max_error=min(result.max_error(), sys.float_info.max),
        relative_error=min(result.max_error(relative=True), sys.float_info.max),
        tolerance=setup.tolerance,
        switching=result._switching,
        approximation=setup.approximation or None,
        left_at=left_at,
        cause=cause,
    )


def _result_before_overflow(machine: Machine, overflow_time: float) -> Result:
    """Return as much of the run as floating point can hold, given that it overflows by `overflow_time`."""
    times = machine.setup.times[machine.setup.times < overflow_time]
    while True:
        if not len(times) or not times[-1]:  # no sample after t = 0 is left, so one is made up
            times = np.array([0, overflow_time / 4])
        try:
            with redirect_warnings():
                return Result(machine, times)
        except RunawayError as error:
            if not error.time:
                raise
            overflow_time = error.time
            times = times[times < overflow_time]
