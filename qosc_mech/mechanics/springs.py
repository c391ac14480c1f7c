"""Ideal masses and springs on a line, and the integrators that move them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from qosc_mech.errors import QoscError
from qosc_mech.matrices import EPSILON, Array
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.engine import Engine, Segments, series_from_nodes
from qosc_mech.mechanics.integrators import series, verlet
from qosc_mech.mechanics.rack import Rack

# In a segment whose parts hold still, past which the other methods are quicker; and in any other.
_MOST_STEPS = 256, 10**6


@dataclass(frozen=True)
class Series(Engine):
    tolerance: float
    duration: float  # of the run, whose tolerance a shorter stretch gets a share of
    most_at_once = 2**16

    @property
    def least_error(self) -> float:
        return EPSILON

    def hold(self, apparatus: Apparatus, times: Array) -> Motion:
        return series.integrate(apparatus, times, self.tolerance * (times[-1] / self.duration or 1.0))

    def cross(self, rack: Rack, masses: Array, segments: Segments, state: Array, kept: Array) -> float:
        from qosc_mech.mechanics.integrators import kernel

        count, nodes, dials = segments.dials.shape
        stamps, strengths = rack.summed(segments.dials.reshape(count * nodes, dials), masses)
        strengths = _as_polynomials(strengths.reshape(count, nodes, -1))
        # With no kick, whatever has the right types will do.
        kick, kick_strengths = stamps, strengths
        if rack.kick is not None:
            kick, kick_strengths = rack.kick.stamps, rack.kick.strengths(segments.dials[:, 0])[:, None]
        laws = tuple(stamps), strengths, tuple(kick), kick_strengths
        room = kernel.workspace(stamps, kick, nodes - 1)
        done, largest_kick = 0, 0.0
        while done < count:
            done, jolt, left = kernel.cross(*laws, segments[:5], room, state, kept, done, _MOST_STEPS)
            largest_kick = max(largest_kick, jolt)
            if done < count:
                if strengths[done, 1:].any():
                    raise QoscError("a part is too stiff to follow while it varies; look for a wrong value")
                self._across(rack, masses, segments.dials[done, :1], left * segments.durations[done], state)
                if segments.targets[done] >= 0:
                    kept[segments.targets[done]] = state
                done += 1
        return largest_kick


def _as_polynomials(at_nodes: Array) -> Array:
    """In powers of the share of the segment. One product with both matrices would lose half the digits."""
    if at_nodes.shape[1] == 1:
        return np.ascontiguousarray(at_nodes)
    count = at_nodes.shape[1]
    series = series_from_nodes(count) @ (at_nodes - at_nodes[:, :1])
    series[:, 1:] *= np.abs(series[:, 1:]) > EPSILON * np.abs(at_nodes).max(axis=1, keepdims=True)
    powers = _powers_from_series(count) @ series
    powers[:, 0] += at_nodes[:, 0]
    return powers


@cache
def _powers_from_series(count: int) -> Array:
    columns = [Chebyshev.basis(k, [0, 1]).convert(kind=Polynomial).coef for k in range(count)]
    return np.array([np.pad(column, (0, count - len(column))) for column in columns]).T


@dataclass(frozen=True)
class Verlet(Engine):
    tolerance: float
    duration: float
    step: float | None

    @property
    def least_error(self) -> float:
        return self.tolerance / 2

    @property
    def shortcoming(self) -> str:
        return super().shortcoming if self.step else "Verlet's own error adds up; use the default integrator"

    def hold(self, apparatus: Apparatus, times: Array) -> Motion:
        return verlet.integrate(
            apparatus, times, self.tolerance * (times[-1] / self.duration or 1.0), self.step
        )


@dataclass(frozen=True)
class Integrator:
    engine: Callable[[float, float, float | None], Engine]  # from the tolerance, the duration and the step
    takes_a_step: bool


INTEGRATORS = {
    "series": Integrator(lambda tolerance, duration, step: Series(tolerance, duration), takes_a_step=False),
    "verlet": Integrator(Verlet, takes_a_step=True),
}
