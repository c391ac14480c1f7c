"""The results at some points of a scan are held here, under the names that the saved file uses."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from qosc_mech.matrices import Array, Matrix
from qosc_mech.quantum import states

# Each array has the points on its first axis. The keys are "populations" and "expect_NAME", or "energies".
# A history whose sample times differ between the points also has "t".
Values = dict[str, Array]


def _no_points() -> Array:
    return np.zeros(0, int)


@dataclass
class PointResults:
    """PointResults says what became of each of some points, which are given by their numbers in the grid."""

    solved: list[tuple[Array, Values]] = field(default_factory=list)  # groups of points, with their values
    failures: dict[int, str] = field(default_factory=dict)  # why each failed point failed
    left_over: Array = field(default_factory=_no_points)  # points that need a machine of their own
    not_unique: Array = field(default_factory=_no_points)  # points that have more than one steady state
    # Each warning has the first point that gave it, or None if a whole row of machines did.
    warnings: dict[str, int | None] = field(default_factory=dict)
    longest_run: tuple[float, int] = (0.0, 0)  # the most radians that any machine turned, and its point

    def include(self, other: "PointResults") -> None:
        """Add the results for further points."""
        self.solved += other.solved
        self.failures |= other.failures
        self.left_over = np.append(self.left_over, other.left_over)
        self.not_unique = np.append(self.not_unique, other.not_unique)
        for message, point in other.warnings.items():
            self.warnings.setdefault(message, point)
        self.longest_run = max(self.longest_run, other.longest_run)


def values_of_states(series: Array, observables: Mapping[str, Matrix]) -> Values:
    """Return the populations and the expectation values of a series of kets or density matrices."""
    values = {"populations": states.populations(series)}
    for name, operator in observables.items():
        values[f"expect_{name}"] = states.expectation(series, operator)
    return values
