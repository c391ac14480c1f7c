"""A sample of a scan's points is compared here with the exact quantum solution.

Each checked point is read as an ordinary scene, so the check also covers the reading of many points at once.
"""

from itertools import product

import numpy as np

from qosc_mech import progress
from qosc_mech.errors import QoscError, redirect_warnings, warn
from qosc_mech.matrices import Array, dense, infinity_norm, max_abs
from qosc_mech.quantum.exact import Propagator
from qosc_mech.quantum.exact.mean_state import mean_density
from qosc_mech.quantum.exact.steady_state import long_time_limit
from qosc_mech.scanning.constant_drives import with_constant_drives_in_h
from qosc_mech.scanning.grid import Grid
from qosc_mech.scanning.outcome import Values, values_of_states
from qosc_mech.scanning.request import ScanRequest
from qosc_mech.scanning.single import as_history
from qosc_mech.scanning.time_average import time_average
from qosc_mech.simulation.setup import Setup

_SCATTERED_POINTS = 4
_MAX_CORNERS = 64
_MAX_LEVELS_FOR_MEAN_DENSITY = 12  # For more, a quadrature of the kets or of sparse products is quicker.


def points_to_check(grid: Grid, is_solved: Array, longest_running_point: int) -> Array:
    """Choose the corners of the grid, the point that turns through most radians, and a few at random.

    `is_solved` marks the points that have a result, and only those are chosen.
    """
    rng = np.random.default_rng(0)
    ends = [sorted({0, length - 1}) for length in grid.shape]
    corners = np.ravel_multi_index(np.array(list(product(*ends))).T, grid.shape)
    if len(corners) > _MAX_CORNERS:
        corners = rng.choice(corners, _MAX_CORNERS, replace=False)
    solved = np.flatnonzero(is_solved)
    scattered = rng.choice(solved, min(_SCATTERED_POINTS, len(solved)), replace=False)
    chosen = np.unique(np.concatenate([corners, scattered, [longest_running_point]]))
    return chosen[is_solved[chosen]]


def errors_at(request: ScanRequest, values: Values, points: Array) -> Array:
    """Return the difference from the exact solution at each of the points, given the values at all points.

    An observable's error is divided by its operator's norm, and that of a state which has grown by its
    size, wherever those exceed 1. An energy's error is divided by the largest energy. It is infinite at a
    point that the exact solver refuses.
    """
    errors = []
    for count, point in enumerate(points.tolist()):
        progress.report("Checking against the exact solution", count / len(points))
        try:
            with redirect_warnings(), progress.watched_by(None):
                setup = request.source_at(point).setup
                exact_values = _exact_values(request, setup)
        except QoscError as error:
            cause = str(error).removeprefix(f"{request.source.name}: ")
            warn(f"at {request.grid.describe(point)}: the exact solver cannot check this point: {cause}")
            errors.append(np.inf)
            continue
        exact_values.pop("t", None)
        differences = [
            max_abs(values[name][[point]] - exact) / _error_scale(name, exact_values, setup)
            for name, exact in exact_values.items()
        ]
        errors.append(np.max(differences))
    return np.nan_to_num(errors, nan=np.inf, posinf=np.inf)


def _error_scale(name: str, exact_values: Values, setup: Setup) -> float:
    """Return what the error in one of the results, such as "populations", is divided by."""
    if name == "energies":
        largest_energy = max_abs(exact_values[name])
        return largest_energy if largest_energy else 1.0
    state_size = max(1.0, max_abs(exact_values["populations"]))
    if name == "populations":
        return state_size
    return state_size * max(1.0, infinity_norm(setup.observables[name.removeprefix("expect_")]))


def _exact_values(request: ScanRequest, setup: Setup) -> Values:
    """Solve one point's quantum model for the quantity that the scan asks for. Each array has one row."""
    model = with_constant_drives_in_h(setup.model)
    if request.quantity == "energies":
        return {
            "energies": np.linalg.eigvalsh(dense(model.hamiltonian))[None] / setup.mapped_model.energy_unit
        }
    if request.quantity == "steady":
        return values_of_states(long_time_limit(model)[None], setup.observables)
    if request.quantity == "mean" and not model.signals and model.size <= _MAX_LEVELS_FOR_MEAN_DENSITY:
        return values_of_states(mean_density(model, setup.duration)[None], setup.observables)

    propagator = Propagator(model, setup.mapped_model.cycle_length)

    def values_at(times: Array) -> Values:
        return values_of_states(propagator(propagator.initial_state, 0.0, times), setup.observables)

    if request.quantity == "mean":
        edges = propagator.cell_edges if model.signals else np.zeros(0)
        return time_average(values_at, setup.duration, edges, request.tolerance / 20)
    if request.quantity == "end":
        return values_at(setup.times[-1:])
    return as_history(values_at(setup.times), setup, request)
