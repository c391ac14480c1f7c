"""Forecast when the uniform decay that keeps a lossy machine passive will have drowned its motion.

The masses fade by exp(−γt) more than the model does, and the read-out multiplies that back. It multiplies
any error of a fixed size too, such as the limit to which a position can be read.
"""

import math

import numpy as np

from qosc_mech.errors import RunawayError, redirect_warnings
from qosc_mech.quantum import states
from qosc_mech.simulation.machine import Machine

_SAMPLE_COUNT = 129


def forecast_added_decay(machine: Machine) -> tuple[float, str] | None:
    """Return when the read-out magnifies the engine's smallest error past the tolerance, and a warning.

    The tolerance is relative to the state, so a state that grows under gain puts that time off. The result
    is None if it does not come within the run.
    """
    setup = machine.setup
    rate = setup.mapping.added_decay
    if not rate:
        return None
    error_floor = machine.engine.error_floor
    e_foldings = max(0.0, math.log(setup.tolerance / error_floor))
    if rate * machine.duration <= e_foldings:
        return None

    times = np.linspace(e_foldings / rate, machine.duration, _SAMPLE_COUNT)
    try:
        with redirect_warnings(), np.errstate(over="ignore", invalid="ignore"):
            motion, _ = machine.as_springs().run(times)
            log_sizes = np.log(states.error_scales(setup.mapping.read_states(motion, times)))
    except RunawayError:  # the run itself will say so
        return None
    is_outside = rate * (times - times[0]) > log_sizes + 1  # with one e-folding of grace for a growing state
    if not is_outside.any():
        return None

    time = float(times[max(is_outside.argmax() - 1, 0)])
    message = (
        f"to need no power, the masses decay faster than the model, by the rate {rate:.3g}. The read-out "
        f"divides that out, and so magnifies errors: one of {error_floor:.1g} in a position would pass the "
        f"tolerance of {setup.tolerance:g} at about {setup.format_time(time)}; shorten the run, or use "
        "another picture"
    )
    return time, message
