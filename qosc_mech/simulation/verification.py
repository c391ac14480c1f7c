"""Did a run stay within its tolerance, and if not, why not?"""

from dataclasses import dataclass, replace

import numpy as np

from qosc_mech.errors import RunawayError, redirect_warnings
from qosc_mech.mechanics.programme import Switching
from qosc_mech.simulation.causes import diagnose_failure
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.result import Result


@dataclass(frozen=True)
class Verification:
    max_error: float
    relative_error: float  # less than `max_error` where the state has grown
    tolerance: float
    switching: Switching
    approximation: str | None = None  # why the machine is so by design; the global phase is then ignored
    left_at: float | None = None  # the first sample outside the tolerance
    cause: str | None = None

    @property
    def passed(self) -> bool:
        return self.left_at is None


def verify(machine: Machine) -> Verification:
    setup = machine.setup
    runaway = None
    try:
        result = Result(machine)
    except RunawayError as error:
        runaway = error
        result = _before(machine, error.time)
    outside = result._times[~(result._relative_errors <= setup.tolerance)]
    errors = (min(result.max_error(relative), float(np.finfo(float).max)) for relative in (False, True))
    found = Verification(
        next(errors), next(errors), setup.tolerance, result._switching, setup.approximation or None
    )
    if runaway is not None:
        return replace(found, left_at=float(outside[0]) if len(outside) else runaway.time, cause=str(runaway))
    return (
        replace(found, left_at=float(outside[0]), cause=diagnose_failure(result)) if len(outside) else found
    )


def _before(machine: Machine, time: float) -> Result:
    """As much of a run as floating point can hold."""
    times = machine.setup.times[machine.setup.times < time]
    while True:
        if not len(times) or not times[-1]:
            times = np.array([0, time / 4])
        try:
            with redirect_warnings():
                return Result(machine, times)
        except RunawayError as error:
            if not error.time:
                raise
            time = error.time
            times = times[times < error.time]
