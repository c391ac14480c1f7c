"""A row of machines is run here, for the final state, the mean or the history of each point.

Under a drive the parts vary smoothly within each segment of time, and a kick between the segments sets the
velocities from the positions.
"""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from qosc_mech.mapping.forms import FORMS
from qosc_mech.mapping.pictures.liouville import Liouville
from qosc_mech.mapping.pictures.schrodinger import Schrodinger
from qosc_mech.matrices import ALWAYS_DENSE_SIZE, Array
from qosc_mech.mechanics.block_sparse import LANES
from qosc_mech.mechanics.row import ApparatusRow, RowShapes, in_batches, no_shapes
from qosc_mech.scanning.batch.machines import map_row
from qosc_mech.scanning.batch.model import BatchModel
from qosc_mech.scanning.batch.read_out import RowSolver, points_per_task
from qosc_mech.scanning.batch.values import NotBatchableError
from qosc_mech.scanning.outcome import PointResults
from qosc_mech.scanning.request import ScanRequest
from qosc_mech.simulation.machine import RUNAWAY_DISTANCE
from qosc_mech.simulation.setup import Setup

# Past this many nanoseconds for each point, a small machine is quicker by itself, since it can then cross a
# long pause by squaring. No machine may take more than the second, so that a scan can still be interrupted.
_MAX_COST_OF_SMALL_MACHINE = 1e8
_MAX_COST = 3e8
_MAX_UNCOMPILED_COST = 1e6  # Past this, even a short row is worth loading the compiler for.
_MAX_LEVELS_FOR_LIOUVILLE_MEAN = 24
_CONSTANT_TOLERANCE = 1e-9
_STEP_MARGIN = 30  # The steps may lose a thirtieth of the tolerance.
_MAX_SIZE_RATIO = 100  # A machine loses accuracy if one that shares its steps grows this much larger.

_Method = Literal["uncompiled", "squaring", "expansion", "steps"]


def plays_on_ideal_springs(setup: Setup) -> bool:
    """Say whether a scene asks for an exact and stable machine, for which any other such one may stand in."""
    options = setup.mapping_options
    has_default_engine = setup.hardware.kind == "springs" and setup.hardware.integrator == "series"
    has_all_its_parts = options.kicks and options.steps is None and not options.drop
    is_stable = not FORMS[options.form].errors_grow
    return has_default_engine and has_all_its_parts and is_stable and options.picture != "carrier"


class MovingRow(RowSolver):
    """This runs the machines, and reads them at the end, at every sample, or on average."""

    def __init__(self, request: ScanRequest, model: BatchModel, points: Array) -> None:
        super().__init__(request, model, points)
        setup = model.reference
        self._times = setup.times if request.quantity == "history" else setup.times[-1:]
        self._averages = request.quantity == "mean"
        self._tolerance = request.tolerance
        self._choose_picture()

        form = FORMS[setup.mapping_options.form]
        self._drive = None
        if model.shared_signals or model.own_signals:
            from qosc_mech.scanning.batch.driving import RowDrive  # imported late, since it loads Numba

            self._drive = RowDrive(model, self.picture, form, self._tolerance)
            self._mapped = self._drive.mapped
        else:
            self._tolerance = min(self._tolerance, _CONSTANT_TOLERANCE)
            self._mapped = map_row(model, self.picture, form, [])

        row = self._mapped.row
        self._method, cost = _choose_method(row, self._times, self._averages)
        numbers_per_point = len(self._times) * 2 * setup.model.size ** (1 if self.picture.reads_a_ket else 2)
        if self._method == "uncompiled":
            numbers_per_point += 40 * row.size**2
        self.points_per_task = points_per_task(
            cost, numbers_per_point, self._method in {"squaring", "expansion"}
        )
        if model.own_signals:
            self.points_per_task = min(self.points_per_task, 512)

    def _choose_picture(self) -> None:
        """Hold kets where that will do. A mean needs ρ, whose populations are linear in the positions."""
        model = self.model.reference.model
        is_ket = model.has_ket and not model.is_open
        if is_ket and not self._averages:
            self.picture = Schrodinger(model, offset=0.0)
        elif model.size == 1 or (is_ket and model.size > _MAX_LEVELS_FOR_LIOUVILLE_MEAN):
            raise NotBatchableError
        else:
            self.picture = Liouville(model, offset=0.0)

    def solve(self, machines: slice) -> PointResults:
        row = self._mapped.row.select(machines)
        is_doubtful = self._mapped.is_doubtful[machines]
        shapes = None
        if self._drive is not None:
            fitted = self._drive.shapes_for(machines)
            if fitted is None:
                return self._solve_in_halves(machines)
            shapes = fitted.shapes
            row = replace(row, rates=fitted.rates)
            is_doubtful = is_doubtful | fitted.is_doubtful

        with np.errstate(all="ignore"):
            x = self._move(row, shapes)
            is_doubtful = is_doubtful | _has_lost_accuracy(
                x, shares_steps=self._method in {"expansion", "steps"}
            )
            values = self.read_values(x, machines)
        if self.request.quantity == "history" and (
            np.ndim(self.model.origin) or np.ndim(self.model.time_scale)
        ):
            origins = np.broadcast_to(self.model.origin, self.model.count)[machines, None]
            values["t"] = (
                origins
                + np.broadcast_to(self.model.time_scale, self.model.count)[machines, None] * self._times
            )

        results = self.results(machines, values, ~is_doubtful, is_doubtful)
        phases = np.where(is_doubtful, 0, row.rates * self._times[-1])
        results.longest_run = (float(phases.max()), int(self.points[machines][phases.argmax()]))
        return results

    def _move(self, row: ApparatusRow, shapes: RowShapes | None) -> Array:
        """Return the positions, or for a mean their average, as machines × times × oscillators."""
        if self._method == "uncompiled":
            return row.move_uncompiled(self._times)
        if self._method == "squaring":
            return row.move_by_squaring(self._times, self._tolerance, self._averages)
        if self._method == "expansion":
            return row.move_by_expansion(
                float(self._times[-1]), self._tolerance / _STEP_MARGIN, self._averages
            )
        if shapes is None:
            shapes = no_shapes(len(row.x0), self._times[-1])
        # An error in a velocity acts until the next kick, so errors add up as the square of the phase.
        phase = float(row.rates.max()) * self._times[-1]
        segments = int(np.diff(shapes.segment_ranges).max())
        amplification = segments * (1 + phase / segments) ** 2
        accuracy = self._tolerance / _STEP_MARGIN / amplification
        return row.move_by_steps(shapes, self._times, accuracy, self._averages)

    def _solve_in_halves(self, machines: slice) -> PointResults:
        """Solve a slice whose signals are too intricate to fit at once. A single batch is left over whole."""
        first, stop, _ = machines.indices(self.model.count)
        if stop - first <= LANES:
            return PointResults(left_over=self.points[machines])
        middle = first + LANES * max(1, (stop - first) // (2 * LANES))
        results = self.solve(slice(first, middle))
        results.include(self.solve(slice(middle, stop)))
        return results


def _choose_method(row: ApparatusRow, times: Array, averages: bool) -> tuple[_Method, float]:
    """Return how to move the row, and the nanoseconds that it will take for each machine.

    The row is refused if no method can move it in a reasonable time.
    """
    uncompiled_cost = math.inf if averages else row.estimate_uncompiled_cost(times)
    if uncompiled_cost < _MAX_UNCOMPILED_COST and not row.suits_kernels:
        return "uncompiled", uncompiled_cost

    from qosc_mech.compiled import JIT_IS_ENABLED  # imported late, since it loads Numba

    costs: dict[_Method, float] = {"uncompiled": uncompiled_cost}
    if JIT_IS_ENABLED:
        costs["squaring"] = row.estimate_squaring_cost(times)
        max_cost = _MAX_COST_OF_SMALL_MACHINE if row.size <= ALWAYS_DENSE_SIZE else _MAX_COST
        if (stepping_cost := row.estimate_stepping_cost(times)) < max_cost:
            costs["steps"] = stepping_cost
        if (expansion_cost := row.estimate_expansion_cost(times)) < max_cost:
            costs["expansion"] = expansion_cost
    method = min(costs, key=costs.__getitem__)
    if costs[method] == math.inf:
        raise NotBatchableError
    return method, costs[method]


def _has_lost_accuracy(x: Array, shares_steps: bool) -> Array:
    """Mark the machines that ran away, or that shared their steps with a far larger one.

    `x` is machines × times × oscillators.
    """
    sizes = np.abs(x[:, -1]).max(axis=1, initial=1)
    is_lost = ~(sizes < RUNAWAY_DISTANCE)
    if shares_steps:
        largest_in_batch = np.repeat(in_batches(sizes).max(axis=1), LANES)[: len(sizes)]
        is_lost |= ~(largest_in_batch < _MAX_SIZE_RATIO * sizes)
    return is_lost
