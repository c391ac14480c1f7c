"""Where a signal changes, found without the machine's survey.

A Python function is called for one time after another, on a grid finer than the machine's. In a formula
a pulse can only lie where the argument of some function passes through zero or turns, so each argument
is searched for those places, from the innermost out.
"""

import math

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.quantum.exact.cells import NODES, Cells, subdivide
from qosc_mech.quantum.functions import Formula, Instruction
from qosc_mech.quantum.signals import Signal

NARROWEST_FEATURE = 6e-6  # the narrowest feature of a function that is sure to be found, as a part of the run
_FEWEST_MARKS = 1021
_NEGLIGIBLE = 1e-14  # what one cell may do to the state
_LINEAR = {"+", "-", "*", "negative", "conj", "real", "imag"}
_ZOOM = np.linspace(0, 1, 9)
_ASIDE = np.concatenate([-(8.0 ** -np.arange(17)), [0], 8.0 ** -np.arange(17)])


def smooth_cells(signal: Signal, strength: float, start: float, stop: float) -> Cells | None:
    """Within its window. `strength` is the rate of motion for each unit of the signal."""
    span = signal.known_edges(start, stop)
    function = signal.function
    if not len(span):
        return None
    if isinstance(function, Formula) and function.is_constant:
        return Cells(span, np.abs(signal.checked_values(span[:-1])), 0 * span[1:], 0 * span[1:])
    if isinstance(function, Formula):
        marks = _with_landmarks(function, span, _marks(span, _FEWEST_MARKS))
    else:
        marks = _marks(
            span,
            max(_FEWEST_MARKS, math.ceil(1.1 / NARROWEST_FEATURE * (span[-1] - span[0]) / (stop - start))),
        )
    return subdivide(signal.checked_values, span, marks, _NEGLIGIBLE / (strength or 1e-300))


def _marks(span: Array, count: int) -> Array:
    """A chirp on an even grid, so that no period keeps step with it."""
    counting = np.arange(count)
    return span[0] + (span[-1] - span[0]) / count * (counting + 0.5 + 0.05 * np.sin(counting**2.0))


def _with_landmarks(formula: Formula, span: Array, marks: Array) -> Array:
    for name, operands in formula.operations():
        arguments = [] if name in _LINEAR else operands[1:2] if name in {"/", "if"} else operands
        if name in {"min", "max"}:  # which changes sides where they meet
            arguments = [
                Formula(
                    (*operands[0].instructions, *operands[1].instructions, Instruction("-", 2, np.subtract))
                )
            ]
        for argument in (one for one in arguments if not one.is_constant):
            with np.errstate(all="ignore"):
                found = _landmarks(argument, span, marks)
            marks = np.union1d(marks, found[(span[0] <= found) & (found < span[-1])])
    return marks


def _landmarks(argument: Formula, span: Array, marks: Array) -> Array:
    """Its zeros and turns, each with neighbours at every scale, since a pulse may vanish at its centre."""
    edges = subdivide(argument, span, marks, 0.0, 1e-4).edges
    times = np.concatenate(
        [edges[:1], (edges[:-1, None] + np.diff(edges)[:, None] * NODES).ravel(), edges[-1:]]
    )
    values = argument(times)
    found = [(edges[[0, -1], None] + (edges[-1] - edges[0]) * _ASIDE).ravel()]
    for part in (np.real, np.imag)[: 1 + np.iscomplexobj(values)]:
        signs = np.sign(part(values))
        slopes = np.sign(np.diff(part(values)))
        zeros = np.flatnonzero(signs[:-1] != signs[1:])
        turns = np.flatnonzero(slopes[:-1] != slopes[1:])
        low = times[np.append(zeros, turns)]
        high = times[np.append(zeros + 1, turns + 2)]
        # Each is the least of something: of the size at a zero, and of ± the value at a turn.
        facing = np.append(0 * zeros, np.sign(slopes[turns + 1] - slopes[turns]))[:, None]
        widths = high - low
        rows = np.arange(len(low))
        for _ in range(26 * bool(len(low))):
            trials = low[:, None] + (high - low)[:, None] * _ZOOM
            tried = part(argument(trials))
            best = np.where(facing, facing * tried, np.abs(tried)).argmin(axis=1)
            low = trials[rows, np.maximum(best - 1, 0)]
            high = trials[rows, np.minimum(best + 1, len(_ZOOM) - 1)]
        found.append(((low + high)[:, None] / 2 + widths[:, None] * _ASIDE).ravel())
    return np.concatenate(found)
