"""Cutting time into cells on which a function is a polynomial, by plain halving."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from qosc_mech import limits, progress
from qosc_mech.matrices import EPSILON, Array

POINTS = 12
_GAUSS = legendre.leggauss(POINTS)[0]
NODES = (_GAUSS + 1) / 2
_FIT = np.linalg.inv(legendre.legvander(_GAUSS, POINTS - 1)).T
_SLOPES = _FIT @ legendre.legval(_GAUSS, legendre.legder(np.eye(POINTS), scl=2))
_AT_THE_ENDS = legendre.legvander(np.array([-1.0, 1.0]), POINTS - 1).T
_NOISY_CELLS = 2**13

Sample = Callable[[Array], Array]


class Cells(NamedTuple):
    edges: Array
    sizes: Array  # the largest value in each
    variations: Array
    misfits: Array


def fit(sample: Sample, left: Array, right: Array) -> tuple[Array, Array]:
    """The values at each cell's nodes, and their Legendre series."""
    widths = (right - left)[:, None]
    times = np.minimum(left[:, None] + widths * NODES, np.nextafter(right, left)[:, None])
    values = sample(times)
    changes = values - values[:, :1]
    # To first order, undo the rounding of the times.
    changes -= changes @ _SLOPES * np.clip((times - left[:, None]) / widths - NODES, -1e-4, 1e-4)
    series = changes @ _FIT
    series[:, 0] += values[:, 0]
    return values, series


def subdivide(sample: Sample, edges: Array, marks: Array, area: float, precision: float = 0.0) -> Cells:
    """Until each misfit, at the cell's ends and at the marks in it, is below `area`/width or is rounding.

    It may also be as large as `precision` times the variation.
    """
    at_marks = sample(marks)
    left = edges[:-1]
    right = edges[1:]
    before = np.full(1, np.inf)
    done = []
    count = 0
    while len(left):
        count += len(left)
        limits.SEARCH_CELLS.check(count, "an amplitude changes too fast or too roughly to verify")
        progress.report("Searching the drive", 1 - (right - left).sum() / (edges[-1] - edges[0]))
        widths = right - left
        digit = np.spacing(np.maximum(np.abs(left), np.abs(right)))
        values, series = fit(sample, left, right)
        ends = sample(np.column_stack([left, np.nextafter(right, left)]))
        values = np.hstack([values, ends])
        sizes = np.abs(values).max(axis=1)
        variations = np.abs(values - values[:, :1]).max(axis=1)
        misfits = np.maximum(np.abs(series @ _AT_THE_ENDS - ends).max(axis=1), np.abs(series[:, -1]))
        rounding = 32 * (EPSILON * sizes + variations * np.minimum(digit / widths, 1e-4))
        allowed = np.maximum(area / widths, rounding + precision * variations)
        # Where very many cells stay slightly rough however they are halved, that is noise.
        if len(left) >= _NOISY_CELLS:
            allowed = np.where((before / 4 < misfits) & (misfits < 1e-5 * sizes), 8 * misfits, allowed)
        rough = misfits > allowed
        plain = np.flatnonzero(~rough)
        rough[plain] = _at_marks(left[plain], right[plain], series[plain], marks, at_marks) > allowed[plain]
        rough &= widths > np.maximum(digit, 1e-36 * (edges[-1] - edges[0]))
        done.append([column[~rough] for column in (left, sizes, variations, misfits)])
        middle = (left[rough] + right[rough]) / 2
        before = np.tile(misfits[rough], 2)
        left = np.append(left[rough], middle)
        right = np.append(middle, right[rough])
    starts, *figures = map(np.concatenate, zip(*done, strict=True))
    order = np.argsort(starts)
    return Cells(np.append(starts[order], edges[-1]), *(column[order] for column in figures))


def _at_marks(left: Array, right: Array, series: Array, marks: Array, values: Array) -> Array:
    """The largest misfit in each cell."""
    first = np.searchsorted(marks, left)
    counts = np.searchsorted(marks, right) - first
    owners = np.repeat(np.arange(len(left)), counts)
    inside = np.arange(len(owners)) + np.repeat(first - np.cumsum(counts) + counts, counts)
    places = 2 * (marks[inside] - left[owners]) / (right - left)[owners] - 1
    misfits = np.abs(legendre.legval(places, series.T.take(owners, axis=1), tensor=False) - values[inside])
    worst = np.zeros(len(left))
    np.fmax.at(worst, owners, misfits)
    return worst
