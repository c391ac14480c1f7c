"""Ideal masses and springs on a line, and the integrators that move them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from qosc_mech.errors import QoscError
from qosc_mech.matrices import EPSILON, Array
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.engine import Engine, Segments, chebyshev_fit_matrix
from qosc_mech.mechanics.integrators import series, verlet
from qosc_mech.mechanics.parametric_parts import ParametricParts

# In a segment whose parts hold still, past which the other methods are quicker; and in any other.
_MOST_STEPS = 256, 10**6


@dataclass(frozen=True)
class SeriesEngine(Engine):
    tolerance: float
    duration: float  # of the run, whose tolerance a shorter stretch gets a share of
    max_batch_steps = 2**16

    @property
    def error_floor(self) -> float:
        return EPSILON

    def integrate_constant(self, apparatus: Apparatus, times: Array) -> Motion:
        return series.integrate(apparatus, times, self.tolerance * (times[-1] / self.duration or 1.0))

    def integrate_segments(
        self,
        parametric_parts: ParametricParts,
        masses: Array,
        segments: Segments,
        state: Array,
        saved_states: Array,
    ) -> float:
        from qosc_mech.mechanics.integrators import kernel

        count, nodes, dials = segments.coefficients.shape
        stamps, strengths = parametric_parts.force_law_and_strengths(
            segments.coefficients.reshape(count * nodes, dials), masses
        )
        strengths = _as_polynomials(strengths.reshape(count, nodes, -1))
        # With no kick, whatever has the right types will do.
        kick = stamps
        kick_strengths = strengths
        if parametric_parts.kick is not None:
            kick = parametric_parts.kick.block_sparse_law
            kick_strengths = parametric_parts.kick.strengths(segments.coefficients[:, 0])[:, None]
        laws = tuple(stamps), strengths, tuple(kick), kick_strengths
        room = kernel.workspace(stamps, kick, nodes - 1)
        done = 0
        largest_kick = 0.0
        while done < count:
            done, jolt, left = kernel.cross(*laws, segments[:5], room, state, saved_states, done, _MOST_STEPS)
            largest_kick = max(largest_kick, jolt)
            if done < count:
                if strengths[done, 1:].any():
                    raise QoscError("a part is too stiff to follow while it varies; look for a wrong value")
                self._across(
                    parametric_parts,
                    masses,
                    segments.coefficients[done, :1],
                    left * segments.durations[done],
                    state,
                )
                if segments.targets[done] >= 0:
                    saved_states[segments.targets[done]] = state
                done += 1
        return largest_kick


def _as_polynomials(at_nodes: Array) -> Array:
    """In powers of the share of the segment. One product with both matrices would lose half the digits."""
    if at_nodes.shape[1] == 1:
        return np.ascontiguousarray(at_nodes)
    count = at_nodes.shape[1]
    series = chebyshev_fit_matrix(count) @ (at_nodes - at_nodes[:, :1])
    series[:, 1:] *= np.abs(series[:, 1:]) > EPSILON * np.abs(at_nodes).max(axis=1, keepdims=True)
    powers = _powers_from_series(count) @ series
    powers[:, 0] += at_nodes[:, 0]
    return powers


@cache
def _powers_from_series(count: int) -> Array:
    columns = [Chebyshev.basis(k, [0, 1]).convert(kind=Polynomial).coef for k in range(count)]
    return np.array([np.pad(column, (0, count - len(column))) for column in columns]).T


@dataclass(frozen=True)
class VerletEngine(Engine):
    tolerance: float
    duration: float
    step: float | None

    @property
    def error_floor(self) -> float:
        return self.tolerance / 2

    @property
    def error_explanation(self) -> str:
        return (
            super().error_explanation
            if self.step
            else "Verlet's own error adds up; use the default integrator"
        )

    def integrate_constant(self, apparatus: Apparatus, times: Array) -> Motion:
        return verlet.integrate(
            apparatus, times, self.tolerance * (times[-1] / self.duration or 1.0), self.step
        )


@dataclass(frozen=True)
class Integrator:
    engine: Callable[[float, float, float | None], Engine]  # from the tolerance, the duration and the step
    takes_a_step: bool


INTEGRATORS = {
    "series": Integrator(
        lambda tolerance, duration, step: SeriesEngine(tolerance, duration), takes_a_step=False
    ),
    "verlet": Integrator(VerletEngine, takes_a_step=True),
}
