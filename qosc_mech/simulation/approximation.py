"""What a machine that is approximate by design will cost, and which carrier would do.

It is held against the ordinary ket machine for the same model. The exact solution has no say.
"""

import math
from typing import NamedTuple

from qosc_mech import progress
from qosc_mech.errors import QoscError, redirect_warnings
from qosc_mech.mapping.carrier.levels import round_up_to_two_figures
from qosc_mech.mapping.request import MappingOptions
from qosc_mech.matrices import Array
from qosc_mech.quantum import states
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.setup import Setup

_MOST_SAMPLES = 400
_MOST_ENTRIES = 2**22
_MOST_TRIES = 5
_MOST_RADIANS_TRIED = 1e5  # times oscillators
_AIM = 0.7
_ROOM = 0.9  # of the tolerance


class ApproximationEstimate(NamedTuple):
    error: float
    leaves_at: float  # inf if it stays within the tolerance
    message: str


def estimate_approximation(setup: Setup) -> ApproximationEstimate:
    count = max(2, min(_MOST_SAMPLES, _MOST_ENTRIES // setup.model.size))
    times = setup.times[::-1][:: -(-len(setup.times) // count)][::-1]
    tolerance = setup.tolerance
    carrier = setup.carrier or 1.0
    with redirect_warnings(), progress.watched_by(None):
        kets = _kets(
            setup.with_request(
                options=MappingOptions("schrodinger"), stated_tolerance=min(tolerance / 30, 1e-5)
            ),
            times,
        )
        errors = _errors(setup, times, kets)
        error = float(errors.max())
        is_outside = errors > tolerance
        outlook = f"which is within the tolerance of {tolerance:g}"
        if is_outside.any():
            outlook = f"beyond the tolerance of {tolerance:g}; {_remedy(setup, times, kets, error)}"
    message = (
        f"this machine is approximate: {setup.mapping.approximation}. On a carrier of {carrier:g}, expect an "
        f"error of about {error:.2g}, {outlook}"
    )
    return ApproximationEstimate(
        error, float(times[is_outside.argmax()]) if is_outside.any() else math.inf, message
    )


def _kets(setup: Setup, times: Array) -> Array:
    return setup.mapping.read_states(Machine(setup.as_springs()).run(times)[0], times)


def _errors(setup: Setup, times: Array, kets: Array) -> Array:
    return states.largest_differences(
        states.align_global_phase(_kets(setup, times), kets), kets
    ) / states.error_scales(kets)


def _remedy(setup: Setup, times: Array, kets: Array, error: float) -> str:
    """Each try is run while that is cheap. Past that the error is taken to fall as 1/Ω, or as it has."""
    unit = setup.mapped_model.energy_unit
    tolerance = setup.tolerance
    if (
        setup.mapping_options.drop
        and _errors(setup.with_mapping_options(drop=0.0), times, kets).max() < error / 2
    ):
        return "most of that comes from mapping.drop"
    highest = (
        _MOST_RADIANS_TRIED / (unit * times[-1] * setup.mapping.size) if setup.model.signals else math.inf
    )
    carrier = setup.carrier or 1.0
    order = 1.0
    too_low = setup.carrier or 1.0
    enough = math.inf
    for _ in range(_MOST_TRIES):
        # An error near 1 has stopped growing, and hides how large its cause is.
        guess = carrier * (error / (_AIM * tolerance)) ** (1 / order) * (1 + (error > 0.5))
        tried = round_up_to_two_figures(min(max(guess, 1.3 * too_low), highest))
        if not 1.2 * too_low < tried < enough / 1.3:
            break
        try:
            found = float(_errors(setup.with_mapping_options(carrier=tried * unit), times, kets).max())
        except QoscError:
            break
        too_low, enough = (too_low, tried) if found <= _ROOM * tolerance else (tried, enough)
        order = 2.0 if tried > 3 * carrier and found < error * (carrier / tried) ** 1.8 else order
        carrier = tried
        error = max(found, 1e-300)
    if enough < math.inf:
        return f"mapping.carrier = {enough:g} would meet it"
    if setup.mapping_options.drop:
        return "lower mapping.drop, and raise mapping.carrier"
    return (
        f"a mapping.carrier of roughly {round_up_to_two_figures(2 * carrier * (error / tolerance) ** (1 / order)):g} "
        "should meet it"
    )
