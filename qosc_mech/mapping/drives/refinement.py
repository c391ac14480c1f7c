"""Choose the time steps of a kicked drive, so that the run meets its tolerance.

A mesh is a first guess at the steps, and a whole number called the fineness multiplies their number. The
apparatus is run at ever greater fineness, and the error is estimated from the differences between the runs,
as in Richardson extrapolation. The exact quantum solution has no say.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qosc_mech.errors import warn
from qosc_mech.mapping.drives.mesh import Mesh
from qosc_mech.matrices import Array
from qosc_mech.mechanics.parametric_parts import ParametricParts
from qosc_mech.mechanics.programme import InitialConditions
from qosc_mech.mechanics.spring_engines import SeriesEngine
from qosc_mech.mechanics.stepping import Checkpoints, Stepper, TimeSteps

# Runs are compared at a number of times between these two, and at fewer the more oscillators there are.
_MIN_COMPARISONS = 16
_MAX_COMPARISONS = 256
_COMPARED_NUMBERS = 2**17
_MAX_SAVED_NUMBERS = 2**26  # 512 MiB of states, saved so that the last run need not be made again
# An error in the positions can be twice as large in ρ, and its estimate is not exact.
_FRACTION_OF_TOLERANCE = 0.35
_SAFETY_FACTOR = 0.7  # the next run aims this far below the goal, so that one more is seldom needed
_FINENESS_FACTORS = 1.25 ** np.arange(1, 12)  # from one run to the next, it grows by 1.25 to about 12
_GOLDEN_FRACTION = (math.sqrt(5) - 1) / 2


class _RefinementRun(NamedTuple):
    """A _RefinementRun holds the outcome of running the apparatus at one fineness."""

    fineness: int
    difference: float  # the largest difference in a position from the run before


def refine_steps(
    mesh: Mesh,
    steps_for_fineness: Callable[[int], TimeSteps],
    parametric_parts: ParametricParts,
    start: InitialConditions,
    tolerance: float,
    output_times: Array,
) -> tuple[TimeSteps, Checkpoints | None]:
    """Return the first steps tried whose estimated error is within the tolerance, or is only rounding.

    The second result holds states from the last run, at the start of each step that has one of
    `output_times` in it. It is None if no run was needed, or if those states would take too much memory.
    """
    coarsest_steps = steps_for_fineness(1)
    if not coarsest_steps.switches_each_segment.any():  # the drive is piecewise constant, and so exact
        return coarsest_steps, None

    size = len(start.x)
    edges = coarsest_steps.edges
    comparison_times = edges[_scattered_edge_indices(len(edges) - 1, _COMPARED_NUMBERS // size)]
    engine = SeriesEngine(tolerance, float(edges[-1]))
    initial_state = np.concatenate([start.x, start.v])

    def run(steps: TimeSteps, saves_outputs: bool) -> tuple[Checkpoints, Array]:
        """Run the apparatus. Return its saved states, and its positions as comparison times × oscillators."""
        # Finer steps have an edge at each comparison time too, but for rounding.
        compared = np.searchsorted(steps.edges, comparison_times - 4 * np.spacing(comparison_times))
        saved = np.union1d(compared, steps.step_at(output_times)) if saves_outputs else compared
        stepper = Stepper(engine, parametric_parts, start.masses, steps)
        checkpoints = stepper.run_to_checkpoints(edges[0], initial_state, saved, int(saved[-1]))
        return checkpoints, checkpoints.states[np.searchsorted(saved, compared), :size]

    outputs_fit = len(output_times) * len(initial_state) <= _MAX_SAVED_NUMBERS
    goal = _FRACTION_OF_TOLERANCE * tolerance
    _, coarse_positions = run(coarsest_steps, saves_outputs=False)
    runs = [_RefinementRun(1, math.inf)]
    fineness = 2
    while True:
        steps = steps_for_fineness(fineness)
        checkpoints, positions = run(steps, saves_outputs=outputs_fit)
        # A state that has grown is judged against its size.
        state_sizes = np.maximum(1, _largest_in_each_row(positions))
        coarse_positions -= positions
        differences = _largest_in_each_row(coarse_positions) / state_sizes
        runs.append(_RefinementRun(fineness, float(differences.max())))

        error = _estimate_error(runs[-3:], mesh)
        if not error > goal:  # written so that the nan of a runaway stops the search too
            break
        if _has_reached_rounding(runs, mesh):
            _warn_if_beyond_tolerance(runs[-1].difference, tolerance)
            break
        fineness = _next_fineness(mesh, fineness, _SAFETY_FACTOR * goal / error)
        coarse_positions = positions
    return steps, (checkpoints if outputs_fit else None)


def _largest_in_each_row(values: Array) -> Array:
    """Return the largest absolute value in each row, without making a copy of a large array."""
    return np.maximum(values.max(axis=1), -values.min(axis=1))


def _next_fineness(mesh: Mesh, fineness: int, error_ratio: float) -> int:
    """Return the least fineness on offer that should multiply the error by less than `error_ratio`.

    If none is predicted to, return the greatest.
    """
    target = error_ratio * mesh.relative_error(fineness, mesh.order)
    candidates = np.ceil(fineness * _FINENESS_FACTORS).astype(int).tolist()
    for candidate in candidates:
        if mesh.relative_error(candidate, mesh.order) < target:
            return candidate
    return candidates[-1]


def _has_reached_rounding(runs: list[_RefinementRun], mesh: Mesh) -> bool:
    """Say whether the runs have stopped coming closer, so that more steps would only add rounding error.

    That is so if the last two agree to machine precision. It is also so if their difference is small, and
    tripling a fineness that already resolved the fastest motion has not even cut it to a third.
    """
    fineness, difference = runs[-1]
    if not difference > 1e-15:
        return True
    much_coarser = [run for run in runs[1:] if 3 * run.fineness <= fineness]
    if not much_coarser:
        return False
    earlier = much_coarser[-1]
    return mesh.resolves_fastest_motion(earlier.fineness) and earlier.difference / 3 < difference < 1e-3


def _warn_if_beyond_tolerance(rounding_error: float, tolerance: float) -> None:
    """Warn the user if the rounding error, which finer steps cannot lower, exceeds the tolerance."""
    if rounding_error > tolerance:
        warn(
            f"runs with ever finer steps still differ by {rounding_error:.1g}, which is rounding, so this "
            f"one may leave its tolerance of {tolerance:g}; a shorter run, or another form, may hold"
        )


def _scattered_edge_indices(step_count: int, wanted_count: int) -> Array:
    """Return about `wanted_count` indices, within limits, from 1 to `step_count`. The last is among them.

    They are spread by multiples of the golden ratio, so that no periodic drive can keep step with them.
    """
    count = min(_MAX_COMPARISONS, max(wanted_count, _MIN_COMPARISONS))
    if step_count <= count:
        return np.arange(1, step_count + 1)
    fractions = np.arange(count) * _GOLDEN_FRACTION % 1
    return np.unique(step_count - (fractions * step_count).astype(int))


def _estimate_error(runs: list[_RefinementRun], mesh: Mesh) -> float:
    """Estimate the error of the last of two or three successive runs, by Richardson extrapolation.

    The mesh predicts each run's error but for a common factor, and the last measured difference fixes that
    factor. The prediction uses the highest order of convergence that the differences bear out, tried in
    halves down to 1. Two runs cannot show an order, so they are taken to have one less than the scheme's.
    """
    highest_order = mesh.order - 1 if len(runs) == 2 else mesh.order
    for order in np.arange(highest_order, 0.9, -0.5):
        predicted_errors = np.array([mesh.relative_error(run.fineness, order) for run in runs])
        predicted_differences = predicted_errors[:-1] - predicted_errors[1:]
        # Accept this order if the differences fell by at least 0.8 of the factor that it predicts.
        if (
            runs[1].difference * predicted_differences[-1]
            >= 0.8 * runs[-1].difference * predicted_differences[0]
        ):
            break
    return runs[-1].difference * predicted_errors[-1] / predicted_differences[-1]
