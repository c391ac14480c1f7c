"""Integrate ẍ = Kx + Cẋ + f by velocity Verlet, which is of second order, and symplectic without friction.

Friction makes the closing half step of the velocities implicit. Evaluating it at the old velocity instead,
as the textbook scheme would, drops the method to first order.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from qosc_mech import limits, progress
from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array, count_nonzero, identity_like, is_dense
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.forces import Forces
from qosc_mech.mechanics.integrators.output_times import PROGRESS_LABEL

_STABILITY_LIMIT = 2  # Verlet is stable for ωh below this, where ω is the highest frequency and h the step
_MAX_RADIANS_PER_STEP = 0.2  # a chosen step stays well inside that limit, however loose the tolerance
_STEP_OVERHEAD = 30_000  # the fixed cost of a step in Python, in multiply-adds
_STEPS_PER_REPORT = 4096


def step_for_tolerance(rate: float, duration: float, tolerance: float) -> float:
    """Return a step h at which the phase error ωt·(ωh)²/24 stays below half the tolerance.

    ω is the fastest mode's `rate`, and t is the `duration`. With no motion to follow, the step is infinite.
    """
    if not rate:
        return math.inf
    phase = rate * duration + 4  # a few more radians cover the error in amplitude, which short runs have too
    return min(_MAX_RADIANS_PER_STEP, math.sqrt(12 * tolerance / phase)) / rate


def integrate(apparatus: Apparatus, times: Array, tolerance: float, step: float | None) -> Motion:
    """Return the motion at the increasing `times`, after a release at time 0.

    Each interval between samples is cut into equal steps no longer than `step`. If that is None, it is
    chosen to meet the `tolerance`.
    """
    forces = apparatus.forces
    if step is None:
        step = step_for_tolerance(forces.rate_bound, times[-1], tolerance)
    elif step * Forces(forces.stiffness).rate_bound >= _STABILITY_LIMIT:
        safe_step = _STABILITY_LIMIT / forces.rate_bound
        raise QoscError(f"run.step: Verlet may be unstable at {step:g}; stay below {safe_step:.3g}")

    intervals = np.diff(times, prepend=0.0)
    step_counts = np.maximum(1, np.ceil(intervals / step - 1e-9))  # rounding must not add a step
    work = step_counts.sum() * (count_nonzero(forces.stiffness) + _STEP_OVERHEAD)
    limits.OPERATIONS.check(work, "use the default integrator, or a longer run.step")

    # Evenly spaced times give only a few different steps, which differ by rounding.
    friction_solver_for = lru_cache(maxsize=8)(partial(_friction_solver, forces))
    frictionless = Forces(forces.stiffness, None, forces.load)
    x = apparatus.x0.copy()
    v = apparatus.v0.copy()
    positions, velocities = np.empty((2, len(times), apparatus.size))
    for sample, (interval, step_count) in enumerate(zip(intervals, step_counts, strict=True)):
        h = interval / step_count
        solve_for_velocity = friction_solver_for(h)
        acceleration = forces.acceleration(x, v)
        for steps_done in range(int(step_count)):
            if steps_done % _STEPS_PER_REPORT == 0:
                progress.report(PROGRESS_LABEL, (sample + steps_done / step_count) / len(times))
            v += h / 2 * acceleration
            x += h * v
            acceleration = frictionless.acceleration(x, v)
            v = solve_for_velocity(v + h / 2 * acceleration)
            if forces.friction is not None:
                acceleration += forces.friction @ v
        positions[sample] = x
        velocities[sample] = v
    return Motion(positions, velocities)


def _friction_solver(forces: Forces, step: float) -> Callable[[Array], Array]:
    """Return a function that solves (1 − step·C/2)·v = b for v, which is the implicit half step."""
    if forces.friction is None:
        return lambda v: v
    matrix = identity_like(forces.friction) - step / 2 * forces.friction
    if is_dense(matrix):
        return np.linalg.inv(matrix).dot
    from scipy.sparse.linalg import factorized

    return factorized(matrix.tocsc())
