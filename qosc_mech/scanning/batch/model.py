"""A batch model is the quantum model at many points of a scan, as fixed operators with varying weights.

Points may differ in the duration of their runs. Each machine's rates are then multiplied by the ratio of its
duration to that of the reference point, so that all run for the same time. That is only a change of the unit
of time, and it is the *row's clock* that is meant here, which starts at 0.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from qosc_mech.matrices import Array
from qosc_mech.quantum.functions import Formula
from qosc_mech.quantum.signals import Signal
from qosc_mech.scanning.batch.operator_sums import OperatorSum
from qosc_mech.scanning.batch.values import PerPoint
from qosc_mech.simulation.setup import Setup


class WeightedTerm(NamedTuple):
    """A WeightedTerm is one term of the equation of motion: weight·signal(t)·operator."""

    kind: str  # "hamiltonian", "jump" (whose weight is a rate), "superoperator" or "relaxation"
    operator: Any  # a matrix, or else a relaxation
    weight: PerPoint
    signal: int | None = None  # an index into the model's signals, or None for a constant term
    conjugates_signal: bool = False


class OwnSignal(NamedTuple):
    """An OwnSignal is a function of time that differs between the points, with the window in which it acts.

    The formula takes the scene's time, or with `has_own_clock` the time since the window last opened. The
    window is in the scene's time too, and opens `repeats` times, once in each `period`.
    """

    formula: Formula
    start: PerPoint
    stop: PerPoint
    period: PerPoint  # 0 if it opens only once
    repeats: PerPoint  # may be infinite
    has_own_clock: bool
    is_rate: bool  # if so, it must be real and never negative


@dataclass(frozen=True, eq=False)
class BatchModel:
    """A BatchModel holds all that a row of machines needs to know of its points."""

    reference: Setup  # at one valid point, for all that the points share
    terms: list[WeightedTerm]
    shared_signals: list[Signal]  # on the row's clock. If any signal is an own one, then all are.
    own_signals: list[OwnSignal]
    states: Array  # the initial ket or density matrix of each point, or a single one for all
    observables: dict[str, OperatorSum]
    origin: PerPoint  # the scene's time at which each run starts
    time_scale: PerPoint  # the scene's time that passes in one unit of the row's clock
    is_doubtful: Array  # for each point

    @property
    def count(self) -> int:
        """Return the number of points."""
        return len(self.is_doubtful)
