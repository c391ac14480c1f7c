"""Velocity Verlet: second order, and symplectic when there is no friction.

Friction makes the closing half kick implicit. Evaluating it at the old velocity instead, as the
textbook scheme would, drops the method to first order.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from qosc_mech import limits, progress
from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array, count_nonzero, identity_like, is_dense
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.forces import Forces
from qosc_mech.mechanics.integrators.output_times import PROGRESS_LABEL


def step_for_tolerance(rate: float, duration: float, tolerance: float) -> float:
    """A step at which the phase error ωt·(ωh)²/24 stays below half the tolerance."""
    return min(0.2, math.sqrt(12 * tolerance / (rate * duration + 4))) / rate if rate else math.inf


def integrate(apparatus: Apparatus, times: Array, tolerance: float, step: float | None) -> Motion:
    forces = apparatus.forces
    if step is None:
        step = step_for_tolerance(forces.rate_bound, times[-1], tolerance)
    elif step * Forces(forces.stiffness).rate_bound >= 2:
        raise QoscError(
            f"run.step: Verlet may be unstable at {step:g}; stay below {2 / forces.rate_bound:.3g}"
        )
    intervals = np.diff(times, prepend=0.0)
    counts = np.maximum(1, np.ceil(intervals / step - 1e-9))
    work = counts.sum() * (count_nonzero(forces.stiffness) + 30_000)
    limits.OPERATIONS.check(work, "use the default integrator, or a longer run.step")
    solver_for = lru_cache(maxsize=8)(lambda h: _friction_solver(forces, h))
    frictionless = Forces(forces.stiffness, None, forces.load)
    x = apparatus.x0.copy()
    v = apparatus.v0.copy()
    positions, velocities = np.empty((2, len(times), apparatus.size))
    for sample, (interval, count) in enumerate(zip(intervals, counts, strict=True)):
        h = interval / count
        solve = solver_for(h)
        acceleration = forces.acceleration(x, v)
        for done in range(int(count)):
            if not done % 4096:
                progress.report(PROGRESS_LABEL, (sample + done / count) / len(times))
            v += h / 2 * acceleration
            x += h * v
            acceleration = frictionless.acceleration(x, v)
            v = solve(v + h / 2 * acceleration)
            if forces.friction is not None:
                acceleration += forces.friction @ v
        positions[sample] = x
        velocities[sample] = v
    return Motion(positions, velocities)


def _friction_solver(forces: Forces, step: float) -> Callable[[Array], Array]:
    if forces.friction is None:
        return lambda v: v
    matrix = identity_like(forces.friction) - step / 2 * forces.friction
    if is_dense(matrix):
        return np.linalg.inv(matrix).dot
    from scipy.sparse.linalg import factorized

    return factorized(matrix.tocsc())
