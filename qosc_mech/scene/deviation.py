"""Settle the equilibrium of a deviation matrix, and warn where its user probably expects another.

A deviation is the part of ρ that NMR keeps, such as −Z/2 after an inversion. The equilibrium of [relaxation]
is that of the deviation itself. Jumps are linear, and so have no equilibrium to give a traceless matrix.
"""

import math

import numpy as np

from qosc_mech.errors import warn
from qosc_mech.matrices import Array, Matrix, adjoint, dense, max_abs
from qosc_mech.quantum.model import BlochRelaxation, Model
from qosc_mech.quantum.signals import Signal

_ROUNDING = 1e-9  # relative
_RUN_FRACTIONS = (np.arange(200) + 0.5) / 200  # at which varying rates are compared


def default_magnetisation(deviation: Array) -> float:
    """Return the M0 of a scene that gives none: the trace, all of which ends in level 0, or else 1."""
    return 1.0 if _is_traceless(deviation) else float(np.trace(deviation).real)


def _is_traceless(deviation: Array) -> bool:
    return bool(abs(np.trace(deviation)) <= _ROUNDING * max_abs(deviation))


def warn_of_unexpected_equilibrium(model: Model, has_stated_m0: bool, run_length: float) -> None:
    """Warn if the default M0 does not suit the model's deviation, or if its jumps cannot polarise it."""
    if not _is_traceless(model.state):
        return

    relaxation = model.relaxation
    if isinstance(relaxation, BlochRelaxation) and relaxation.longitudinal and not has_stated_m0:
        magnetisation = float(np.ptp(np.linalg.eigvalsh(model.state)))
        if not math.isclose(magnetisation, 1, rel_tol=_ROUNDING):
            warn(
                f"relaxation.M0: is not given, so a deviation whose magnetisation is {magnetisation:.3g} "
                "relaxes to ⟨σz⟩ = 1; give M0 on the deviation's scale"
            )

    if _jumps_polarise(model, run_length):
        warn(
            "system.deviation: has no trace, so the jumps only damp it, and do not pump it towards their "
            "steady state; for that give the whole ρ as density, or an equilibrium under [relaxation]"
        )


def _jumps_polarise(model: Model, run_length: float) -> bool:
    """Say whether the jumps and superoperators together change the identity matrix at some time."""
    terms: list[tuple[complex | Signal, Matrix, float]] = []  # a weight, what it does to I, and its scale
    for jump in model.jumps:
        gain = jump.operator @ adjoint(jump.operator)
        terms.append((jump.rate, gain - adjoint(jump.operator) @ jump.operator, max_abs(gain)))
    for term in model.superoperators:
        terms.append((term.weight, term.matrix @ np.eye(model.size).ravel(), max_abs(term.matrix)))

    # The changes are summed as seen by one random matrix, so that each is a single number.
    probe = np.random.default_rng(0).normal(size=model.size**2)
    openings = [signal.window.start for signal in model.signals if 0 < signal.window.start < run_length]
    times = np.append(run_length * _RUN_FRACTIONS, openings)
    total_change: Array = np.zeros(len(times), complex)
    total_scale = np.zeros(len(times))
    for weight, change, scale in terms:
        weights = weight(times) if isinstance(weight, Signal) else weight
        total_change += weights * (dense(change).ravel() @ probe)
        total_scale += np.abs(weights) * scale
    return bool((np.abs(total_change) > _ROUNDING * total_scale).any())
