"""When rounding alone will carry a run out of its tolerance, foretold from the apparatus's modes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import RunawayError
from qosc_mech.matrices import EPSILON, dense
from qosc_mech.mechanics.apparatus import Apparatus
from qosc_mech.mechanics.integrators import series
from qosc_mech.mechanics.parts import all_values, with_values
from qosc_mech.quantum import states
from qosc_mech.simulation.approximation import estimate_approximation
from qosc_mech.simulation.machine import Machine

_LARGEST_FOR_ROUNDING = 512
_MAGNIFIED = 100


@dataclass(frozen=True)
class Forecast:
    time: float
    message: str


def forecast_failure(machine: Machine) -> Forecast | None:
    """A foreseeable way out of the tolerance, if it comes within the run; and any approximation."""
    if machine.setup.mapping.approximation and machine.duration:
        cost = estimate_approximation(machine.setup)
        return Forecast(cost.leaves_at, cost.message)
    return _growth(machine) or _rounding(machine)


def _growth(machine: Machine) -> Forecast | None:
    setup = machine.setup
    start, stop, (of_model, of_errors) = machine.longest_hold
    rate = max(of_model, of_errors)
    if not rate:
        return None
    folds = max(0.0, math.log(setup.tolerance / machine.engine.error_floor))
    time = start + folds / rate
    if time < stop and of_model:
        time = _outgrown(machine, start, stop, rate, folds)
    if time >= stop:
        return None
    leaves = f"so the run will leave its tolerance of {setup.tolerance:g} at about {setup.format_time(time)}"
    if of_errors <= of_model:
        return Forecast(
            time,
            f"the model can grow at the rate {rate:.3g}, and the smallest errors outgrow this state, "
            f"{leaves}",
        )
    return Forecast(
        time,
        f'in the "{setup.mapping_options.form}" form the smallest errors grow at the rate {rate:.3g}, {leaves}; '
        'the "damped" and "reciprocal" forms would hold',
    )


def _outgrown(machine: Machine, start: float, stop: float, rate: float, folds: float) -> float:
    """When errors pass the tolerance as a part of the state, which may be growing too."""
    times = np.linspace(start, min(stop, start + 300 / rate), 129)
    ideal = Machine(machine.setup.stabilised())
    try:
        grown = np.log(states.error_scales(ideal.run(times)[0].x))
    except RunawayError:  # the run itself will say so
        return math.inf
    outside = rate * (times - start) - (grown - grown[0]) > folds
    return float(times[outside.argmax()]) if outside.any() else math.inf


def _rounding(machine: Machine) -> Forecast | None:
    """A slow or free mode feels the rounding of the stiffest parts that it moves."""
    setup = machine.setup
    mapping = machine.setup.mapping
    if not mapping.size or (setup.model.signals and (not setup.duration or machine.programme.varies)):
        return None
    design = mapping.apparatus
    duration = setup.duration
    tolerance = setup.tolerance
    phase = design.forces.rate_bound * duration
    if EPSILON * phase * phase / 4 <= tolerance or phase > limits.PHASE.maximum:
        return None
    if mapping.size > _LARGEST_FOR_ROUNDING:
        # Too large to look into. The bound is for a start in a free mode alone, so some room is allowed.
        time = duration / phase * math.sqrt(4 * _MAGNIFIED * tolerance / EPSILON)
        instead = "a shorter run"
    elif mapping.is_conservative:
        time = _drift_from_the_modes(design, tolerance)
        instead = "a shorter run, or another picture or mapping.offset,"
    else:
        time = _drift_from_a_twin(design, duration, tolerance)
        instead = "a shorter run, or another form,"
    return (
        None
        if time >= duration
        else Forecast(
            time,
            f"the slowest motion feels the rounding of the stiffest parts, so the run may leave "
            f"its tolerance of {tolerance:g} from about {setup.format_time(time)}; {instead} may hold",
        )
    )


def _drift_from_the_modes(design: Apparatus, tolerance: float) -> float:
    stiffness = dense(design.forces.stiffness)
    squares, shapes = np.linalg.eigh(-stiffness)
    frequencies = np.sqrt(np.maximum(squares, 0))
    sizes = np.abs(shapes)
    felt = EPSILON * np.einsum("na,na->a", sizes, np.abs(stiffness) @ sizes) * sizes.max(axis=0) / 2
    force = np.maximum(felt * np.abs(design.x0 @ shapes), 1e-300)
    # The error of a mode is force·t²/2 within its first period, and force·t/2ω afterwards.
    return float(np.maximum(np.sqrt(2 * tolerance / force), 2 * tolerance * frequencies / force).min())


def _drift_from_a_twin(design: Apparatus, duration: float, tolerance: float) -> float:
    """With friction the modes may be defective, so a copy with magnified rounding is run alongside."""
    values = all_values(design.groups)
    times = np.linspace(0, duration, 65)
    blur = 1 + _MAGNIFIED * EPSILON * np.random.default_rng(0).uniform(-1, 1, len(values))
    twin = replace(design, groups=with_values(design.groups, values * blur))
    with np.errstate(over="ignore", invalid="ignore"):
        apart = np.subtract(*(series.integrate(one, times, tolerance).x for one in (design, twin)))
    outside = np.abs(apart).max(axis=1) > _MAGNIFIED * tolerance
    return float(times[outside.argmax()]) if outside.any() else math.inf
