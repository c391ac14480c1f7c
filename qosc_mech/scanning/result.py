"""The result of a scan is gathered here, as the points are solved."""

from functools import cached_property

import numpy as np

from qosc_mech.errors import QoscError, warn
from qosc_mech.matrices import EPSILON, Array
from qosc_mech.scanning import check
from qosc_mech.scanning.outcome import PointResults, Values
from qosc_mech.scanning.request import ScanRequest

_MAX_WARNINGS = 5  # Further ones usually differ only in a number.
_MAX_POINTS_NAMED = 3


class ScanResult:
    """A ScanResult holds the values at every point of the grid, with nan for the points that failed."""

    def __init__(self, request: ScanRequest) -> None:
        self.request = request
        self.values: Values = {}  # each with one axis for all the points
        self.is_solved = np.zeros(request.grid.size, bool)
        self._solved_count = 0
        self._notes = PointResults()  # all that is known of the points but their values

    @property
    def failures(self) -> dict[int, str]:
        """Return the cause of each failure, by the number of the point."""
        return dict(sorted(self._notes.failures.items()))

    @property
    def left_over(self) -> Array:
        """Return the points that could not join a row of machines."""
        return np.sort(self._notes.left_over)

    @property
    def not_unique(self) -> Array:
        """Return the points that have more than one steady state."""
        return np.sort(self._notes.not_unique)

    @property
    def fraction_done(self) -> float:
        return (self._solved_count + len(self._notes.failures)) / self.request.grid.size

    def add(self, results: PointResults) -> None:
        """Store the results for some more points."""
        for points, values in results.solved:
            if not len(points):
                continue
            # The points rise, and a slice is much quicker to store to.
            has_no_gaps = points[-1] - points[0] == len(points) - 1
            selection = slice(points[0], points[-1] + 1) if has_no_gaps else points
            self.is_solved[selection] = True
            self._solved_count += len(points)
            for name, array in values.items():
                self._store(name, selection, array)
        self._notes.include(results)
        self._notes.solved.clear()

    def _store(self, name: str, points: Array | slice, array: Array) -> None:
        """Put one kind of value in its place, making room for it on first use."""
        if name not in self.values:
            if name == "t" and (array == self._reference_times).all():
                return  # The times are stored only once they are seen to differ between the points.
            filling = self._reference_times if name == "t" else np.nan
            self.values[name] = np.full((self.request.grid.size, *array.shape[1:]), filling)
        if np.iscomplexobj(array) and not np.iscomplexobj(self.values[name]):
            self.values[name] = self.values[name].astype(complex)
        self.values[name][points] = array

    @property
    def _reference_times(self) -> Array:
        return self.request.setup.times + self.request.setup.origin

    def arrays(self) -> dict[str, Array]:
        """Return the values with an axis for each axis of the grid. A history also has its times, "t"."""
        shape = self.request.grid.shape
        arrays = {name: array.reshape(*shape, *array.shape[1:]) for name, array in self.values.items()}
        if self.request.quantity == "history":
            arrays.setdefault("t", self._reference_times)
        return arrays

    @cached_property
    def checked_points(self) -> Array:
        """Return the points that are compared with the exact solution."""
        return check.points_to_check(self.request.grid, self.is_solved, self._notes.longest_run[1])

    @cached_property
    def checked_errors(self) -> Array:
        """Return the difference from the exact solution at each of the checked points."""
        return check.errors_at(self.request, self.values, self.checked_points)

    @property
    def max_error(self) -> float:
        """Return the largest difference from the exact solution at the checked points."""
        return float(self.checked_errors.max())

    def conclude(self) -> None:
        """Tell the user of all that went wrong. If no point has a result, raise the first one's error."""
        grid = self.request.grid
        failures = self.failures
        if len(failures) == grid.size:
            raise QoscError(f"every point failed; at {grid.describe(0)}: {failures[0]}")

        for message, point in list(self._notes.warnings.items())[:_MAX_WARNINGS]:
            warn(message if point is None else f"at {grid.describe(point)}: {message}")
        if failures:
            first = next(iter(failures))
            warn(
                f"{len(failures):,} of {grid.size:,} points failed, and hold nan: "
                f"{self._name_points(list(failures))}. At the first, {failures[first]}"
            )
        if len(self.not_unique):
            warn(
                f"the steady state is not unique at {len(self.not_unique):,} of {grid.size:,} points: "
                f"{self._name_points(self.not_unique.tolist())}. "
                "The one that the scene's initial state reaches is given"
            )

        # Rounding can grow as the square of the phase, so a long run is checked without being asked.
        phase, _ = self._notes.longest_run
        if EPSILON * phase**2 > self.request.tolerance / 10 and self.max_error > self.request.tolerance:
            warn(
                f"rounding has added up over {phase:.2g} radians, to an error of {self.max_error:.2g}; "
                "shorten the run, or write H in a rotating frame"
            )

    def _name_points(self, points: list[int]) -> str:
        """List the first few points for a message."""
        names = [self.request.grid.describe(point) for point in points[:_MAX_POINTS_NAMED]]
        if len(points) > _MAX_POINTS_NAMED:
            names.append(f"and {len(points) - _MAX_POINTS_NAMED:,} more")
        return "; ".join(names)
