"""Find where a signal changes, independently of the search that the mechanical machine makes.

The result is a set of cells, which are intervals on which the signal is a polynomial. To be sure that no
narrow pulse is missed, each cell's polynomial is tested at probe times, and this module chooses those.

A Python function is probed on a grid finer than the machine's. In a formula a pulse can only lie where the
argument of some function passes through zero or turns round. So each argument is searched for those
places, from the innermost outwards, and probes are put around them.
"""

import math
from collections.abc import Callable

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.quantum.exact.cells import NODES, Cells, subdivide
from qosc_mech.quantum.functions import Formula, Instruction
from qosc_mech.quantum.signals import Signal

# The narrowest feature of a Python function that is sure to be found, as a fraction of the run.
NARROWEST_FEATURE = 6e-6
_MIN_PROBES = 1021
_PROBE_JITTER = 0.05  # of the grid's spacing, either way
_WIDEST_PROBE_GAP = 1.1  # in grid spacings, with the jitter of both neighbours
_STATE_ERROR_PER_CELL = 1e-14
_STATE_ERROR_PER_NOISY_CELL = 4e-9  # such errors have random signs, and `DrivenSolver` reports their sum
_ARGUMENT_TOLERANCE = 1e-4  # an argument is fitted roughly, since that need only bracket its zeros and turns
# These operations make no narrow feature out of smooth operands.
_SMOOTH_OPERATIONS = {"+", "-", "*", "negative", "conj", "real", "imag"}

# A round of the grid search keeps two of eight intervals, so 26 rounds shrink a bracket by 2⁻⁵², to rounding.
_SEARCH_GRID = np.linspace(0, 1, 9)
_SEARCH_ROUNDS = 26
# Offsets of 0 and ±1, ±1/8, ±1/64 and so on down to rounding, which meet a pulse of any width.
_OFFSETS_AT_ALL_SCALES = np.concatenate([-(8.0 ** -np.arange(17)), [0], 8.0 ** -np.arange(17)])


def smooth_cells(signal: Signal, strength: float, start: float, stop: float) -> Cells | None:
    """Cut the signal's window, from `start` to `stop`, into cells. Return None if it lies outside them.

    `strength` is the norm of the matrices that the signal multiplies in the equation of motion. The
    stronger they are, the closer the fit must be.
    """
    edges = signal.known_edges(start, stop)
    if not len(edges):
        return None

    function = signal.function
    if isinstance(function, Formula) and function.is_constant:
        peaks = np.abs(signal.checked_values(edges[:-1]))
        return Cells(edges, peaks, variations=np.zeros(len(peaks)), misfits=np.zeros(len(peaks)))

    if isinstance(function, Formula):
        probe_times = _add_formula_probes(function, edges, _jittered_grid(edges, _MIN_PROBES))
    else:
        probes_in_run = _WIDEST_PROBE_GAP / NARROWEST_FEATURE
        probe_count = math.ceil(probes_in_run * (edges[-1] - edges[0]) / (stop - start))
        probe_times = _jittered_grid(edges, max(_MIN_PROBES, probe_count))
    area_per_error = 1 / max(strength, 1e-300)
    return subdivide(
        signal.checked_values,
        edges,
        probe_times,
        area_tolerance=_STATE_ERROR_PER_CELL * area_per_error,
        noise_area_tolerance=_STATE_ERROR_PER_NOISY_CELL * area_per_error,
    )


def _jittered_grid(edges: Array, count: int) -> Array:
    """Return `count` nearly even times between the first and the last edge.

    Each is shifted by a chirp, so that no periodic function can keep step with the grid.
    """
    indices = np.arange(count)
    spacing = (edges[-1] - edges[0]) / count
    return edges[0] + spacing * (indices + 0.5 + _PROBE_JITTER * np.sin(indices**2.0))


def _add_formula_probes(formula: Formula, edges: Array, probe_times: Array) -> Array:
    """Return the probe times, with more around every place where the formula could hide a pulse."""
    for name, operands in formula.operations():
        for argument in _critical_arguments(name, operands):
            if argument.is_constant:
                continue
            with np.errstate(all="ignore"):
                new_probes = _probes_near_zeros_and_turns(argument, edges, probe_times)
            is_inside = (edges[0] <= new_probes) & (new_probes < edges[-1])
            probe_times = np.union1d(probe_times, new_probes[is_inside])
    return probe_times


def _critical_arguments(operation: str, operands: list[Formula]) -> list[Formula]:
    """Return the formulas at whose zeros and turning points this operation could make a narrow feature."""
    if operation in _SMOOTH_OPERATIONS:
        return []
    if operation in {"/", "if"}:
        return [operands[1]]  # the divisor, or the condition
    if operation in {"min", "max"}:  # these change sides where the difference of their operands is zero
        subtract = Instruction("-", 2, np.subtract)
        return [Formula((*operands[0].instructions, *operands[1].instructions, subtract))]
    return operands


def _probes_near_zeros_and_turns(argument: Formula, edges: Array, probe_times: Array) -> Array:
    """Return new probe times around the argument's zeros and turning points, and around both ends.

    Each such place gets neighbours at every scale, since a pulse may vanish at its very centre.
    `probe_times` are those found so far, which help to resolve the argument itself.
    """
    cell_edges = subdivide(argument, edges, probe_times, 0.0, _ARGUMENT_TOLERANCE).edges
    node_times = cell_edges[:-1, None] + np.diff(cell_edges)[:, None] * NODES
    times = np.concatenate([cell_edges[:1], node_times.ravel(), cell_edges[-1:]])
    values = argument(times)

    duration = cell_edges[-1] - cell_edges[0]
    new_probes = [cell_edges[[0, -1], None] + duration * _OFFSETS_AT_ALL_SCALES]
    components: list[Callable[[Array], Array]] = [np.real, np.imag] if np.iscomplexobj(values) else [np.real]
    for component in components:
        low, high, directions = _bracket_zeros_and_turns(times, component(values))
        if len(low):
            centres = _search_brackets(argument, component, low, high, directions)
            new_probes.append(centres[:, None] + (high - low)[:, None] * _OFFSETS_AT_ALL_SCALES)
    return np.concatenate(new_probes).ravel()


def _bracket_zeros_and_turns(times: Array, values: Array) -> tuple[Array, Array, Array]:
    """Return the times before and after each zero and turning point of the samples, and its direction.

    The direction is 0 for a zero, +1 for a minimum and −1 for a maximum.
    """
    signs = np.sign(values)
    slope_signs = np.sign(np.diff(values))
    zeros = np.flatnonzero(signs[:-1] != signs[1:])
    turns = np.flatnonzero(slope_signs[:-1] != slope_signs[1:])
    low = times[np.append(zeros, turns)]
    high = times[np.append(zeros + 1, turns + 2)]
    directions = np.append(np.zeros_like(zeros), np.sign(slope_signs[turns + 1] - slope_signs[turns]))
    return low, high, directions


def _search_brackets(
    argument: Formula, component: Callable[[Array], Array], low: Array, high: Array, directions: Array
) -> Array:
    """Return the time of the zero or turning point in each bracket, by a repeated grid search.

    The function f is the real or imaginary `component` of the argument. Each search is for a minimum: of
    |f| where the direction is 0, and otherwise of direction·f.
    """
    brackets = np.arange(len(low))
    direction = directions[:, None]
    for _ in range(_SEARCH_ROUNDS):
        grid = low[:, None] + (high - low)[:, None] * _SEARCH_GRID  # brackets × grid points
        values = component(argument(grid))
        best = np.where(direction, direction * values, np.abs(values)).argmin(axis=1)
        low = grid[brackets, np.maximum(best - 1, 0)]
        high = grid[brackets, np.minimum(best + 1, len(_SEARCH_GRID) - 1)]
    return (low + high) / 2
