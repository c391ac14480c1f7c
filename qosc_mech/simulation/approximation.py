"""What a machine that is approximate by design will cost, and which carrier would do.

It is held against the ordinary ket machine for the same model. The exact solution has no say.
"""

import math
from typing import NamedTuple

from qosc_mech import progress
from qosc_mech.errors import QoscError, warnings_to
from qosc_mech.mapping.brief import Choices
from qosc_mech.mapping.carrier.levels import rounded_up
from qosc_mech.matrices import Array
from qosc_mech.quantum import states
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.setup import Setup

_MOST_SAMPLES, _MOST_ENTRIES = 400, 2**22
_MOST_TRIES = 5
_MOST_RADIANS_TRIED = 1e5  # times oscillators
_AIM, _ROOM = 0.7, 0.9  # of the tolerance


class Cost(NamedTuple):
    error: float
    leaves_at: float  # inf if it stays within the tolerance
    message: str


def cost_of(setup: Setup) -> Cost:
    count = max(2, min(_MOST_SAMPLES, _MOST_ENTRIES // setup.model.size))
    times = setup.times[::-1][:: -(-len(setup.times) // count)][::-1]
    tolerance, carrier = setup.tolerance, setup.carrier or 1.0
    with warnings_to(), progress.watched_by(None):
        kets = _kets(
            setup.briefed(choices=Choices("schrodinger"), stated_tolerance=min(tolerance / 30, 1e-5)), times
        )
        errors = _errors(setup, times, kets)
        error, is_outside = float(errors.max()), errors > tolerance
        outlook = f"which is within the tolerance of {tolerance:g}"
        if is_outside.any():
            outlook = f"beyond the tolerance of {tolerance:g}; {_remedy(setup, times, kets, error)}"
    message = (
        f"this machine is approximate: {setup.mapping.approximation}. On a carrier of {carrier:g}, expect an "
        f"error of about {error:.2g}, {outlook}"
    )
    return Cost(error, float(times[is_outside.argmax()]) if is_outside.any() else math.inf, message)


def _kets(setup: Setup, times: Array) -> Array:
    return setup.mapping.read(Machine(setup.as_springs()).run(times)[0], times)


def _errors(setup: Setup, times: Array, kets: Array) -> Array:
    return states.distances(states.in_phase(_kets(setup, times), kets), kets) / states.sizes(kets)


def _remedy(setup: Setup, times: Array, kets: Array, error: float) -> str:
    """Each try is run while that is cheap. Past that the error is taken to fall as 1/Ω, or as it has."""
    unit, tolerance = setup.blueprint.energy_unit, setup.tolerance
    if setup.choices.drop and _errors(setup.choosing(drop=0.0), times, kets).max() < error / 2:
        return "most of that comes from mapping.drop"
    highest = (
        _MOST_RADIANS_TRIED / (unit * times[-1] * setup.mapping.size) if setup.model.signals else math.inf
    )
    carrier, order, too_low, enough = setup.carrier or 1.0, 1.0, setup.carrier or 1.0, math.inf
    for _ in range(_MOST_TRIES):
        # An error near 1 has stopped growing, and hides how large its cause is.
        guess = carrier * (error / (_AIM * tolerance)) ** (1 / order) * (1 + (error > 0.5))
        tried = rounded_up(min(max(guess, 1.3 * too_low), highest))
        if not 1.2 * too_low < tried < enough / 1.3:
            break
        try:
            found = float(_errors(setup.choosing(carrier=tried * unit), times, kets).max())
        except QoscError:
            break
        too_low, enough = (too_low, tried) if found <= _ROOM * tolerance else (tried, enough)
        order = 2.0 if tried > 3 * carrier and found < error * (carrier / tried) ** 1.8 else order
        carrier, error = tried, max(found, 1e-300)
    if enough < math.inf:
        return f"mapping.carrier = {enough:g} would meet it"
    if setup.choices.drop:
        return "lower mapping.drop, and raise mapping.carrier"
    return (
        f"a mapping.carrier of roughly {rounded_up(2 * carrier * (error / tolerance) ** (1 / order)):g} "
        "should meet it"
    )
