"""Did a run stay within its tolerance, and if not, why not?"""

from dataclasses import dataclass

import numpy as np

from qosc_mech.errors import RunawayError, warnings_to
from qosc_mech.simulation.driven import Switching
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.result import Result


@dataclass(frozen=True)
class Verification:
    max_error: float
    tolerance: float
    switching: Switching
    left_at: float | None = None  # the first sample outside the tolerance
    cause: str | None = None

    @property
    def passed(self) -> bool:
        return self.left_at is None


def verify(machine: Machine) -> Verification:
    setup, runaway = machine.setup, None
    try:
        result = Result(machine)
    except RunawayError as error:
        runaway, result = error, _before(machine, error.time)
    outside = result.t[~(result._errors <= setup.tolerance)]
    max_error = min(result.max_error(), float(np.finfo(float).max))
    if runaway is not None:
        left_at = float(outside[0]) if len(outside) else runaway.time
        return Verification(max_error, setup.tolerance, result._switching, left_at, str(runaway))
    if not len(outside):
        return Verification(max_error, setup.tolerance, result._switching)
    return Verification(max_error, setup.tolerance, result._switching, float(outside[0]), _cause(result))


def _before(machine: Machine, time: float) -> Result:
    """As much of a run as floating point can hold."""
    times = machine.setup.times[machine.setup.times < time]
    while True:
        if not len(times) or not times[-1]:
            times = np.array([0, time / 4])
        try:
            with warnings_to():
                return Result(machine, times)
        except RunawayError as error:
            if not error.time:
                raise
            time, times = error.time, times[times < error.time]


def _cause(result: Result) -> str:
    machine, setup = result._machine, result._setup
    if toppling := machine.toppling(result.t, result.x):
        return f"{toppling}; lower apparatus.swing"
    if machine.built is not None:
        return "the apparatus given differs from the design"
    if setup.choices.drop:
        return "mapping.drop leaves out the weakest couplings, which makes the apparatus an approximation"
    if machine.is_driven and not setup.choices.kicks:
        return "the kicks are off, so after each switch the velocities no longer suit the positions"
    if result._forecast is not None:
        return result._forecast.message
    if machine.is_driven and setup.choices.steps is not None:
        return "mapping.steps is too few for this drive; leave it out and it is chosen to suit"
    if machine.pendulums is not None:
        bench = machine.pendulums.bench
        if setup.hardware.step is None or bench.swing_error > bench.step_error:
            return (
                f"the swing of {bench.swing:g} rad is too large: real pendulums are nonlinear, and the error "
                "grows as its square; lower apparatus.swing"
            )
    if setup.hardware.step is not None:
        return "run.step is too long; leave it out and it is chosen to suit"
    return (
        "rounding in the parts' values adds up over this run; try a shorter one, or another form or picture"
    )
