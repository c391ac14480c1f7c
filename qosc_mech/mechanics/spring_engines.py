"""These engines move ideal masses and springs on a line, and a scene picks one from the table here.

An engine computes the motion of an apparatus. Where its parts vary, time comes cut into segments, on each
of which the parts' coefficients are constant or polynomial. A segment may open with a kick, which resets
the velocities.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from qosc_mech.errors import QoscError
from qosc_mech.matrices import EPSILON, Array
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.engine import Engine, Segments, chebyshev_fit_matrix
from qosc_mech.mechanics.integrators import kernel_numpy, series, verlet
from qosc_mech.mechanics.parametric_parts import ParametricParts


@dataclass(frozen=True)
class SeriesEngine(Engine):
    """The SeriesEngine, which is the default, sums series of high order in the force law."""

    tolerance: float  # the error allowed over the whole run
    duration: float  # the length of that run
    max_batch_steps = 2**16

    @property
    def error_floor(self) -> float:
        return EPSILON

    def integrate_constant(self, apparatus: Apparatus, times: Array) -> Motion:
        return series.integrate(apparatus, times, _share_of_tolerance(self.tolerance, self.duration, times))

    def integrate_segments(
        self,
        parametric_parts: ParametricParts,
        masses: Array,
        segments: Segments,
        state: Array,
        saved_states: Array,
    ) -> float:
        """Move `state` in place through the segments with the Taylor kernel, and return the largest kick.

        The rows of `saved_states` are read and written as the segments' sources and targets say. The force
        law goes to the kernel as fixed matrices, each with a strength that is a polynomial on every segment.
        """
        advance = _taylor_kernel()
        segment_count, node_count, coefficient_count = segments.coefficients.shape
        law, strengths_at_nodes = parametric_parts.force_law_and_strengths(
            segments.coefficients.reshape(segment_count * node_count, coefficient_count), masses
        )
        strengths = _interpolating_polynomials(strengths_at_nodes.reshape(segment_count, node_count, -1))
        forces = kernel_numpy.PolynomialLaw(law, strengths)
        if parametric_parts.kick is None:
            kick = forces  # The kernel will not read it, but it needs an argument of the right type.
        else:
            kick_strengths = parametric_parts.kick.strengths(segments.coefficients[:, 0])[:, None]
            kick = kernel_numpy.PolynomialLaw(parametric_parts.kick.block_sparse_law, kick_strengths)

        segment = 0
        largest_kick = 0.0
        while segment < segment_count:
            segment, fraction_left, latest_kick = advance(
                forces, kick, segments, segment, state, saved_states
            )
            largest_kick = max(largest_kick, latest_kick)
            if segment == segment_count:
                break

            # The kernel gave up part of the way through this segment, so finish it by the other integrators.
            parts_vary = strengths[segment, 1:].any()
            if parts_vary:
                raise QoscError("a part is too stiff to follow while it varies; look for a wrong value")
            time_left = fraction_left * segments.durations[segment]
            self._cross_segment(
                parametric_parts, masses, segments.coefficients[segment, :1], time_left, state
            )
            if segments.targets[segment] >= 0:
                saved_states[segments.targets[segment]] = state
            segment += 1
        return largest_kick


def _taylor_kernel() -> Callable[..., kernel_numpy.KernelOutcome]:
    """Return the compiled integrator for varying parts, or its NumPy twin if the compiler is switched off."""
    # These are imported late, since they load Numba.
    from qosc_mech.compiled import JIT_IS_ENABLED

    if not JIT_IS_ENABLED:
        return kernel_numpy.advance
    from qosc_mech.mechanics.integrators import kernel

    return kernel.advance


def _interpolating_polynomials(node_values: Array) -> Array:
    """Turn values at Chebyshev nodes into polynomials in the fraction of the segment that has passed.

    The input is segments × nodes × functions, and the result is segments × rising powers × functions.
    """
    node_count = node_values.shape[1]
    if node_count == 1:
        return np.ascontiguousarray(node_values)

    # Fitting the changes from the first node keeps a constant exactly constant.
    chebyshev_series = chebyshev_fit_matrix(node_count) @ (node_values - node_values[:, :1])
    rounding = EPSILON * np.abs(node_values).max(axis=1, keepdims=True)
    is_significant = np.abs(chebyshev_series[:, 1:]) > rounding
    chebyshev_series[:, 1:] *= is_significant
    # Multiplying the two matrices together beforehand would lose half the digits.
    polynomials = chebyshev_to_powers(node_count) @ chebyshev_series
    polynomials[:, 0] += node_values[:, 0]
    return polynomials


@cache
def chebyshev_to_powers(count: int) -> Array:
    """Return the matrix whose column k holds the k-th Chebyshev polynomial on [0, 1], in rising powers."""
    polynomials = np.zeros((count, count))
    for k in range(count):
        polynomials[k, : k + 1] = Chebyshev.basis(k, [0, 1]).convert(kind=Polynomial).coef
    return polynomials.T


@dataclass(frozen=True)
class VerletEngine(Engine):
    """A VerletEngine takes velocity Verlet steps."""

    tolerance: float  # the error allowed over the whole run
    duration: float  # the length of that run
    step: float | None  # the user's time step, or None for one that meets the tolerance

    @property
    def error_floor(self) -> float:
        return self.tolerance / 2

    @property
    def error_explanation(self) -> str:
        if self.step:
            return super().error_explanation
        return "Verlet's own error adds up; use the default integrator"

    def integrate_constant(self, apparatus: Apparatus, times: Array) -> Motion:
        tolerance = _share_of_tolerance(self.tolerance, self.duration, times)
        return verlet.integrate(apparatus, times, tolerance, self.step)


def _share_of_tolerance(run_tolerance: float, run_duration: float, times: Array) -> float:
    """Return the error allowed from 0 to the last of the times, in proportion to that part of the run.

    A stretch of no length gets the whole tolerance, since the integrators cannot aim for zero.
    """
    fraction_of_run = times[-1] / run_duration
    return run_tolerance * fraction_of_run if fraction_of_run else run_tolerance


@dataclass(frozen=True)
class Integrator:
    """An Integrator is one of the integrators that a scene may name."""

    engine: Callable[[float, float, float | None], Engine]  # makes it from the tolerance, duration and step
    takes_a_step: bool  # whether the user may set the time step


INTEGRATORS = {
    "series": Integrator(
        lambda tolerance, duration, step: SeriesEngine(tolerance, duration), takes_a_step=False
    ),
    "verlet": Integrator(VerletEngine, takes_a_step=True),
}
