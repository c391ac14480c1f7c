"""When rounding alone will carry a run out of its tolerance, foretold from the apparatus's modes."""

import math
from dataclasses import dataclass

import numpy as np

from qosc_mech.matrices import EPSILON, largest, norm
from qosc_mech.mechanics.modes import normal_modes
from qosc_mech.simulation.machine import Machine

_LARGEST_FOR_DRIFT = 512


@dataclass(frozen=True)
class Forecast:
    time: float
    message: str


def forecast(machine: Machine) -> Forecast | None:
    """The first foreseeable way out of the tolerance, if it comes within the run."""
    found = [outlook for outlook in (_growth(machine), _drift(machine)) if outlook is not None]
    return min(found, key=lambda outlook: outlook.time, default=None)


def _growth(machine: Machine) -> Forecast | None:
    setup = machine.setup
    start, stop, (of_model, of_errors) = machine.longest_hold
    rate = max(of_model, of_errors)
    if not rate:
        return None
    seed = EPSILON if machine.has_default_engine else machine.engine_tolerance / 2
    time = start + max(0.0, math.log(setup.tolerance / seed)) / rate
    if time >= stop:
        return None
    leaves = f"so the run will leave its tolerance of {setup.tolerance:g} at about {setup.moment(time)}"
    if of_errors <= of_model:
        return Forecast(
            time, f"the model grows at the rate {rate:.3g}, and the smallest errors with it, {leaves}"
        )
    return Forecast(
        time,
        f'in the "{setup.choices.form}" form the smallest errors grow at the rate {rate:.3g}, {leaves}; '
        'the "damped" and "reciprocal" forms would hold',
    )


def _drift(machine: Machine) -> Forecast | None:
    """A slow or free mode feels the rounding of the stiffest parts that it moves."""
    setup = machine.setup
    if machine.is_driven or setup.mapping.size > _LARGEST_FOR_DRIFT or not setup.mapping.is_rotation:
        return None
    duration, design = setup.duration, setup.mapping.apparatus
    if EPSILON * norm(design.forces.stiffness) * duration * duration / 4 <= setup.tolerance:
        return None
    modes = normal_modes(design)
    shapes, frequencies = np.abs(modes.shapes), np.abs(modes.rates)
    felt = EPSILON * np.einsum("na,na->a", shapes, abs(design.forces.stiffness) @ shapes)
    force = np.maximum(felt * np.abs(design.x0 @ modes.shapes) * shapes.max(axis=0) / 2, 1e-300)
    # The error of a mode is force·t²/2 within its first period, and force·t/2ω afterwards.
    times = np.maximum(np.sqrt(2 * setup.tolerance / force), 2 * setup.tolerance * frequencies / force)
    time = float(times.min())
    if time >= duration:
        return None
    return Forecast(
        time,
        f"over {largest(frequencies) * duration / math.tau:.2g} periods the "
        "rounding of the parts' values adds up, "
        f"so the run may leave its tolerance of {setup.tolerance:g} from about {setup.moment(time)}; "
        "a shorter run, or another picture or mapping.offset, may hold",
    )
