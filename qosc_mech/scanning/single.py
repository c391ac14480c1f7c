"""The points of a scan that cannot join a row of machines are solved here, one at a time.

Each gets the scene's own machine, with its own mapping and hardware, and an invalid one gives its own error.
"""

import numpy as np

from qosc_mech import progress
from qosc_mech.errors import QoscError, redirect_warnings
from qosc_mech.matrices import Array
from qosc_mech.scanning.batch.solving import solve_alone
from qosc_mech.scanning.outcome import PointResults, Values, values_of_states
from qosc_mech.scanning.request import ScanRequest
from qosc_mech.scanning.time_average import time_average
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.result import Result
from qosc_mech.simulation.setup import Setup


def solve_one_by_one(request: ScanRequest, points: Array) -> PointResults:
    """Solve each of the points. A point that fails is recorded with the cause, and the rest go on."""
    results = PointResults()
    for point in points.tolist():
        messages: list[str] = []
        try:
            with redirect_warnings(messages.append), progress.watched_by(None):
                results.include(_solve_point(request, point))
        except QoscError as error:
            results.failures[point] = str(error).removeprefix(f"{request.source.name}: ")
        else:
            results.include(PointResults(warnings=dict.fromkeys(messages, point)))
    return results


def _solve_point(request: ScanRequest, point: int) -> PointResults:
    """Solve one point, or raise the error that its scene or its machine gives."""
    source = request.source_at(point)
    setup = source.setup
    if setup.model.size != request.setup.model.size:
        raise QoscError(
            f"has {setup.model.size:,} levels, and other points have {request.setup.model.size:,}; "
            "scan each size by itself"
        )
    if request.quantity in {"steady", "energies"}:
        return solve_alone(request, source, point)

    machine = Machine(setup)

    def values_at(times: Array) -> Values:
        return values_of_states(Result(machine, times)._states, setup.observables)

    if request.quantity == "mean":
        values = time_average(values_at, setup.duration, machine.programme.edges, request.tolerance / 4)
    elif request.quantity == "end":
        values = values_at(setup.times[-1:])
    else:
        values = as_history(values_at(setup.times), setup, request)
    return PointResults([(np.array([point]), values)])


def as_history(values: Values, setup: Setup, request: ScanRequest) -> Values:
    """Turn the values at a run's samples into those of one point of a history, and add the times."""
    (samples,) = request.sample_shape
    if setup.duration > 0 and len(setup.times) != samples:
        raise QoscError(f"has {len(setup.times):,} samples, and other points have {samples:,}")
    values = values | {"t": setup.times + setup.origin}
    # A run of no duration has one sample, which stands for them all.
    return {name: np.broadcast_to(array, (1, samples, *array.shape[1:])) for name, array in values.items()}
