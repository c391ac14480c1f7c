"""Predict, before a run, whether and when it will leave its tolerance.

Three causes can be foreseen: a mapping that is approximate by design, an unstable mode that amplifies the
engine's smallest errors, and the rounding of the parts' values, which makes slow modes drift.
"""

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
from qosc_mech.simulation.added_decay import forecast_added_decay
from qosc_mech.simulation.approximation import estimate_approximation
from qosc_mech.simulation.machine import Machine

_MAX_OSCILLATORS_ANALYSED = 512  # beyond this a bound stands in for the costly analysis of the drift
_BOUND_SLACK = 100  # that bound is for a start in a free mode alone, which is the worst case
_ROUNDING_MAGNIFICATION = 100  # lifts a deliberate perturbation above the integrator's own rounding
_MAX_E_FOLDINGS = 300  # e^300 is about 1e130, so that a growing run stays short of overflow


@dataclass(frozen=True)
class Forecast:
    """A forecast holds a warning for the user, and when the run is expected to leave its tolerance."""

    time: float  # inf for an approximate machine that stays within it
    message: str


def forecast_failure(machine: Machine) -> Forecast | None:
    """Return a forecast if the run is expected to fail, or is approximate by design, and otherwise None."""
    if machine.setup.mapping.approximation and machine.duration:
        estimate = estimate_approximation(machine.setup)
        return Forecast(estimate.leaves_at, estimate.message)
    if outlook := forecast_added_decay(machine):
        return Forecast(*outlook)
    return _forecast_instability(machine) or _forecast_rounding_drift(machine)


def _forecast_instability(machine: Machine) -> Forecast | None:
    """Forecast when a growing mode will have amplified the engine's smallest error to the tolerance.

    Kicks reset the velocities, so only the longest interval without one is examined.
    """
    setup = machine.setup
    start, stop, growth_rates = machine.longest_kick_free_growth
    rate = max(growth_rates.of_model, growth_rates.of_errors)
    if not rate:
        return None

    e_foldings = max(0.0, math.log(setup.tolerance / machine.engine.error_floor))
    time = start + e_foldings / rate
    if time < stop and growth_rates.of_model:
        time = _time_when_errors_outgrow_state(machine, start, stop, rate, e_foldings)
    if time >= stop:
        return None

    outcome = f"so the run will leave its tolerance of {setup.tolerance:g} at about {setup.format_time(time)}"
    if growth_rates.of_errors <= growth_rates.of_model:
        message = (
            f"the model can grow at the rate {rate:.3g}, and the smallest errors outgrow this state, "
            f"{outcome}"
        )
    else:
        message = (
            f'in the "{setup.mapping_options.form}" form the smallest errors grow at the rate {rate:.3g}, '
            f'{outcome}; the "damped" and "reciprocal" forms would hold'
        )
    return Forecast(time, message)


def _time_when_errors_outgrow_state(
    machine: Machine, start: float, stop: float, rate: float, e_foldings: float
) -> float:
    """Return when errors that grow at `rate` from `start` have gained `e_foldings` on the state itself.

    The tolerance is relative to the state, which may be growing too. The result is inf if the errors have
    not gained that much by `stop`.
    """
    times = np.linspace(start, min(stop, start + _MAX_E_FOLDINGS / rate), 129)
    ideal_machine = Machine(machine.setup.stabilised())
    try:
        motion, _ = ideal_machine.run(times)
    except RunawayError:  # the run itself will say so
        return math.inf

    log_sizes = np.log(states.error_scales(motion.x))
    is_outside = rate * (times - start) - (log_sizes - log_sizes[0]) > e_foldings
    return float(times[is_outside.argmax()]) if is_outside.any() else math.inf


def _forecast_rounding_drift(machine: Machine) -> Forecast | None:
    """Forecast when the rounding of stiff parts will have pushed a slow or free mode out of tolerance.

    Rounding leaves a spurious force of about ε·ω², where ω is the fastest frequency, so a free mode drifts
    by about ε·(ωt)². Only an apparatus whose parts are constant is examined.
    """
    setup = machine.setup
    mapping = setup.mapping
    if not mapping.size:
        return None
    if setup.model.signals and (not setup.duration or machine.programme.varies):
        return None

    design = mapping.apparatus
    duration = setup.duration
    tolerance = setup.tolerance
    phase = design.forces.rate_bound * duration
    worst_drift = EPSILON * phase * phase / 4
    if worst_drift <= tolerance or phase > limits.PHASE.maximum:  # a run past the limit is refused anyway
        return None

    if mapping.size > _MAX_OSCILLATORS_ANALYSED:
        time = duration / phase * math.sqrt(4 * _BOUND_SLACK * tolerance / EPSILON)
        advice = "a shorter run"
    elif mapping.is_conservative:
        time = _drift_time_from_modes(design, tolerance)
        advice = "a shorter run, or another picture or mapping.offset,"
    else:
        time = _drift_time_from_perturbed_run(design, duration, tolerance)
        advice = "a shorter run, or another form,"
    if time >= duration:
        return None
    return Forecast(
        time,
        f"the slowest motion feels the rounding of the stiffest parts, so the run may leave "
        f"its tolerance of {tolerance:g} from about {setup.format_time(time)}; {advice} may hold",
    )


def _drift_time_from_modes(design: Apparatus, tolerance: float) -> float:
    """Return when rounding first moves a normal mode of a frictionless apparatus by the tolerance.

    First-order perturbation theory bounds the shift in each mode's ω² by ε·|u|ᵀ|K||u|/2, for the mode's
    shape u and the stiffness matrix K. That shift times the mode's amplitude acts as a spurious force.
    """
    stiffness = dense(design.forces.stiffness)
    squared_frequencies, shapes = np.linalg.eigh(-stiffness)  # the shapes are oscillators × modes
    frequencies = np.sqrt(np.maximum(squared_frequencies, 0))

    magnitudes = np.abs(shapes)
    stiffness_felt = np.einsum("na,na->a", magnitudes, np.abs(stiffness) @ magnitudes)
    force_per_amplitude = EPSILON * stiffness_felt * magnitudes.max(axis=0) / 2  # on the widest-moving mass
    forces = np.maximum(force_per_amplitude * np.abs(design.x0 @ shapes), 1e-300)

    # The error of a mode is force·t²/2 within its first period, and force·t/2ω afterwards.
    time_if_free = np.sqrt(2 * tolerance / forces)
    time_if_oscillating = 2 * tolerance * frequencies / forces
    return float(np.maximum(time_if_free, time_if_oscillating).min())


def _drift_time_from_perturbed_run(design: Apparatus, duration: float, tolerance: float) -> float:
    """Return when rounding first moves a mass by the tolerance, or inf if it does not within `duration`.

    With friction the modes may be defective, so a copy with magnified rounding errors is run instead.
    """
    values = all_values(design.groups)
    times = np.linspace(0, duration, 65)
    factors = 1 + _ROUNDING_MAGNIFICATION * EPSILON * np.random.default_rng(0).uniform(-1, 1, len(values))
    perturbed = replace(design, groups=with_values(design.groups, values * factors))
    with np.errstate(over="ignore", invalid="ignore"):
        x = series.integrate(design, times, tolerance).x
        separation = x - series.integrate(perturbed, times, tolerance).x

    is_outside = np.abs(separation).max(axis=1) > _ROUNDING_MAGNIFICATION * tolerance
    return float(times[is_outside.argmax()]) if is_outside.any() else math.inf
