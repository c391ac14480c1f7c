"""Numbers that depend on time, and a survey of where they change."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from qosc_mech import limits
from qosc_mech.errors import QoscError
from qosc_mech.matrices import EPSILON, Array


@dataclass(frozen=True, eq=False)
class Signal:
    """function(t) for start ≤ t < stop, and zero outside. The function takes an array of times."""

    function: Callable[[Array], Array]
    key: str
    start: float = -math.inf
    stop: float = math.inf
    is_rate: bool = False
    landmarks: tuple[float, ...] = ()  # where a pulse may hide, however narrow

    def __call__(self, times: Array) -> Array:
        if self.start == -math.inf and self.stop == math.inf:
            return self._checked(times)
        inside = (self.start <= times) & (times < self.stop)
        values = self._checked(times[inside]) if inside.any() else np.zeros(0)
        windowed = np.zeros(times.shape, values.dtype)
        windowed[inside] = values
        return windowed

    def _checked(self, times: Array) -> Array:
        with np.errstate(all="ignore"):
            values = self.function(times)
            if not np.isfinite(values).all():
                # sin(t)/t has a value at 0 although the formula has none; 1/t has neither.
                beside = self.function(times + 1e-12 * (np.abs(times).max() or 1.0))
                values = np.where(np.isnan(values), beside, values)
                self._refuse(~np.isfinite(values), times, values, "it must be finite throughout the run")
        if not self.is_rate:
            return values
        rounding = 1e-12 * np.abs(values).max()
        wrong = (values.real < -rounding) | (np.abs(values.imag) > rounding)
        self._refuse(wrong, times, values, "a rate must be real and never negative; abs(…) would do")
        return values.real

    def _refuse(self, wrong: Array, times: Array, values: Array, advice: str) -> None:
        if wrong.any():
            first = int(np.argmax(wrong))
            raise QoscError(f"{self.key}: is {values[first]:.3g} at t = {times[first]:.6g}; {advice}")


def window_edges(signals: Sequence[Signal], start: float, stop: float) -> Array:
    edges = {edge for signal in signals for edge in (signal.start, signal.stop) if start < edge < stop}
    return np.array([start, *sorted(edges), stop])


@dataclass(frozen=True, eq=False)
class Survey:
    """Cells of time, each so short that every signal is a low polynomial across it."""

    edges: Array
    # Row j: Σ strength·|j-th derivative| over the signals, in each cell, for j = 0 to 4. Time counts in
    # lengths of the survey, so that the figures neither depend on its unit nor overflow.
    derivatives: Array


# The pairs at the ends see both a step at a cell's edge and an odd pulse centred on it.
_NODES = np.concatenate([[0, 1e-7], np.linspace(0, 1, 30)[1:-1], [1 - 1e-7, 1]])
_DEGREE = 7


@cache
def _fitting_matrices() -> tuple[Array, Array]:
    """From the samples of a unit cell: the misfit of a polynomial, and its derivatives at two points."""
    basis = chebyshev.chebvander(2 * _NODES - 1, _DEGREE)
    fit = np.linalg.pinv(basis)
    slopes = [chebyshev.chebval([-0.6, 0.6], chebyshev.chebder(fit, j, scl=2)).T for j in range(5)]
    return np.eye(len(_NODES)) - basis @ fit, np.concatenate(slopes)


def survey(
    signals: Sequence[Signal], strengths: Sequence[float], span: Array, cells: int, negligible: float
) -> Survey:
    """Halve cells until nothing is left in them that could move the state by `negligible`.

    `span` holds the window edges, and a strength is the rate of motion per unit of its signal.
    """
    landmarks = [mark for signal in signals for mark in signal.landmarks if span[0] < mark < span[-1]]
    edges = np.unique(np.concatenate([np.linspace(span[0], span[-1], cells + 1), span, landmarks]))
    left, right = edges[:-1], edges[1:]
    length, shortest = span[-1] - span[0], 64 * EPSILON * span[-1]
    starts, derivatives, total = [], [], 0
    while len(left):
        total += len(left)
        limits.SWITCHES.check(32 * total, "the drive changes too fast or too roughly; shorten the run")
        window_end = np.nextafter(span[np.searchsorted(span, right)], -math.inf)
        times = np.minimum(left + np.outer(_NODES, right - left), window_end)
        rough, sizes = _inspect(
            signals, np.multiply(strengths, length), times, (right - left) / length, negligible
        )
        rough &= right - left > shortest
        starts.append(left[~rough])
        derivatives.append(sizes[:, ~rough])
        middle = (left[rough] + right[rough]) / 2
        left, right = np.concatenate([left[rough], middle]), np.concatenate([middle, right[rough]])
    order = np.argsort(np.concatenate(starts))
    return Survey(np.append(np.concatenate(starts)[order], span[-1]), np.hstack(derivatives)[:, order])


def _inspect(
    signals: Sequence[Signal], strengths: Array, times: Array, widths: Array, negligible: float
) -> tuple[Array, Array]:
    misfit_of, slopes_of = _fitting_matrices()
    rough, sizes = np.zeros(len(widths), bool), np.zeros((5, len(widths)))
    for signal, strength in zip(signals, strengths, strict=True):
        values = signal(times.ravel()).reshape(times.shape)
        change = values - values[0]
        misfit, variation = np.abs(misfit_of @ change).max(axis=0), np.abs(change).max(axis=0)
        rough |= (misfit * strength * widths > negligible) & (misfit > 1e-4 * variation)
        slopes = np.abs(slopes_of @ change).reshape(5, 2, -1).max(axis=1)
        slopes[0] += np.abs(values[0])
        # Differences of rounding errors, over a sliver of a cell, are no derivatives.
        slopes[1:, variation <= 1e3 * EPSILON * slopes[0]] = 0
        sizes += strength * slopes
    return rough, sizes / widths ** np.arange(5)[:, None]
