"""The base of the solvers for a row of machines reads populations and observables from the positions."""

from abc import ABC, abstractmethod

import numpy as np

from qosc_mech.mapping.pictures.picture import FlowPicture
from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.block_sparse import LANES
from qosc_mech.quantum import states
from qosc_mech.scanning.batch.model import BatchModel
from qosc_mech.scanning.outcome import PointResults, Values
from qosc_mech.scanning.request import ScanRequest

_TASK_NANOSECONDS = 1e7  # Shorter tasks cost more in Python than they gain, and longer ones share out badly.
_MAX_TASK_NUMBERS = 2**21
_IMAGINARY_ROUNDING = 1e-12


class RowSolver(ABC):
    """A RowSolver finds what `request` asks for at `points`, whose quantum models are `model`."""

    picture: FlowPicture
    points_per_task: int

    def __init__(self, request: ScanRequest, model: BatchModel, points: Array) -> None:
        self.request = request
        self.model = model
        self.points = points

    @abstractmethod
    def solve(self, machines: slice) -> PointResults:
        """Solve a slice of the row."""

    def read_values(self, x: Array, machines: slice) -> Values:
        """Read the populations and observables from positions, which are machines × times × oscillators."""
        count, samples, size = x.shape
        series = self.picture.read_states(x.reshape(-1, size), lambda: x, np.zeros(1))
        shape = (count, *self.request.sample_shape)
        values = {"populations": states.populations(series).reshape(*shape, -1)}
        for name, operator in self.model.observables.items():
            total = np.zeros((count, samples))
            scale = 0.0
            for coefficient, matrix in operator.terms:
                factors = np.broadcast_to(coefficient, self.model.count)[machines, None]
                total = total + factors * states.expectation(series, matrix).reshape(count, samples)
                scale += max_abs(factors) * max_abs(matrix)
            # Terms that are not Hermitian may have a sum that is.
            is_real = len(operator.terms) > 1 and not (np.abs(total.imag) > _IMAGINARY_ROUNDING * scale).any()
            values[f"expect_{name}"] = (total.real if is_real else total).reshape(shape)
        return values

    def results(self, machines: slice, values: Values, is_solved: Array, is_doubtful: Array) -> PointResults:
        """Return the values of the solved machines of a slice, and leave the doubtful ones over."""
        points = self.points[machines]
        if not is_solved.all():
            values = {name: array[is_solved] for name, array in values.items()}
        return PointResults([(points[is_solved], values)], left_over=points[is_doubtful])


def points_per_task(nanoseconds_per_point: float, numbers_per_point: float) -> int:
    """Return how many points make a task of a suitable time and memory. It is a whole number of batches."""
    count = min(_TASK_NANOSECONDS / nanoseconds_per_point, _MAX_TASK_NUMBERS / numbers_per_point)
    return LANES * max(1, round(count / LANES))
