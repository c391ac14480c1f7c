"""Search one pulse of a train, and repeat its cells at each opening of the window.

A cell is an interval on which the signal is a polynomial. Only the cells are repeated: the solver still
takes its values from the signal at the true times, which checks the machine's copies of the pulse.
"""

import numpy as np

from qosc_mech import limits
from qosc_mech.quantum.exact.cells import Cells
from qosc_mech.quantum.exact.features import smooth_cells
from qosc_mech.quantum.signals import Signal


def repeated_cells(signal: Signal, strength: float, start: float, stop: float) -> Cells | None:
    """Cut a signal whose clock restarts with its window into cells. All else is as for `smooth_cells`."""
    columns = []
    for group in signal.window.openings(start, stop):
        pulse = smooth_cells(signal.one_pulse(group), strength, group.begin, group.end)
        assert pulse is not None  # its window is always open
        limits.SEARCH_CELLS.check(len(group.times) * len(pulse.edges), "verify a shorter train of pulses")
        # The last edge of each copy begins the pause after it, in which all the figures are 0.
        figures = [np.tile(np.append(figure, 0), len(group.times)) for figure in pulse[1:]]
        columns.append([np.add.outer(group.times, pulse.edges).ravel(), *figures])
    if not columns:
        return None

    left, *figures = map(np.concatenate, zip(*columns, strict=True))
    edges = signal.window.tidied_edges(left, start, stop)
    has_width = np.flatnonzero(np.diff(edges))
    return Cells(np.append(edges[has_width], edges[-1]), *(figure[has_width] for figure in figures))
