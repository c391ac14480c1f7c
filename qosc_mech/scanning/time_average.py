"""The average of a quantum state's populations and observables over a run is found here by quadrature."""

from collections.abc import Callable

import numpy as np

from qosc_mech import limits
from qosc_mech.matrices import Array, max_abs
from qosc_mech.scanning.outcome import Values

_NODES_PER_PANEL = 12
_FIRST_PANELS = 8


def time_average(
    values_at: Callable[[Array], Values], duration: float, edges: Array, tolerance: float
) -> Values:
    """Average values over the times from 0 to `duration`, by composite Gauss-Legendre quadrature.

    `values_at` gives the values at increasing times. `edges` are times at which they may change abruptly.
    The panels are halved until two averages agree to `tolerance`. Each array of the result has one row.
    """
    if duration == 0:
        return values_at(np.zeros(1))
    nodes, weights = np.polynomial.legendre.leggauss(_NODES_PER_PANEL)
    edges = np.union1d(np.linspace(0, duration, _FIRST_PANELS + 1), edges[(edges > 0) & (edges < duration)])
    previous: Values = {}
    while True:
        limits.SAMPLES.check(
            len(edges) * _NODES_PER_PANEL, "the mean of so long a run is out of reach; shorten it"
        )
        half_widths = np.diff(edges)[:, None] / 2
        # In a panel that is only a few floats wide, some nodes coincide.
        times, time_of_node = np.unique(edges[:-1, None] + half_widths * (1 + nodes), return_inverse=True)
        shares = np.bincount(time_of_node.ravel(), (half_widths * weights).ravel()) / duration
        averages = {name: (shares @ values)[None] for name, values in values_at(times).items()}
        if previous and not any(
            max_abs(average - previous[name]) > tolerance * max(1, max_abs(average))
            for name, average in averages.items()
        ):
            return averages
        previous = averages
        edges = np.union1d(edges, (edges[:-1] + edges[1:]) / 2)
