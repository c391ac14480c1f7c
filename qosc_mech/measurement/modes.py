"""The damped modes in some records, with no first guess.

A Hankel matrix of the motion gives the rates roughly. Least squares on the samples as they were taken then
refines them, with every amplitude and offset solved for along the way.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.measurement.descent import descend
from qosc_mech.measurement.tracks import MotionRecord, spectrum

_SAMPLES_A_PERIOD = 24
_MOST_ROWS = 6000
_HANKEL_COLUMNS = 900
_HANKEL_ROWS = 480


class Samples(NamedTuple):
    """A record from its own start, with each channel in units of its spread."""

    times: Array
    values: Array  # 0 where a frame is lost
    weights: Array  # 0 there too


def top_frequency(records: Sequence[MotionRecord]) -> float:
    """The highest at which any channel has a strong peak."""
    tops = [0.0]
    for record in records:
        for column in (one for one in record.values.T if np.isfinite(one).sum() > 2):
            frequencies, power = spectrum(record.times, column)
            tops.append(
                frequencies[power >= max(0.05 * power.max(), min(30 * np.median(power), power.max()))].max()
            )
    return float(max(tops))


def thinned(record: MotionRecord, top: float, scales: Array) -> Samples:
    """Neighbours are averaged where they are far closer than the motion needs; that keeps its frequencies."""
    times = record.times - record.times[0]
    is_there = ~np.isnan(record.values)
    values = np.nan_to_num(
        (record.values - np.nanmean(np.where(is_there.any(axis=0), record.values, 0), axis=0)) / scales
    )
    group = int(len(times) * 2 * math.pi / (_SAMPLES_A_PERIOD * top * times[-1])) if top else 1
    if (group := min(group, len(times) // _MOST_ROWS + 1)) > 1:
        whole = len(times) // group * group
        times, values = (
            one[:whole].reshape(-1, group, *one.shape[1:]).mean(axis=1) for one in (times, values)
        )
        is_there = is_there[:whole].reshape(-1, group, values.shape[1]).min(axis=1)
    return Samples(times, values * is_there, is_there * 1.0)


def some_rows(samples: Samples, until: float = math.inf) -> Samples:
    """At uneven places, so that none of the motion is lost between them."""
    count = int(np.searchsorted(samples.times, until, "right"))
    rows = np.sort(np.random.default_rng(0).permutation(count)[: 2 * _MOST_ROWS])
    return Samples(*(column[rows] for column in samples))


def waves(rates: Array, times: Array) -> Array:
    """Times × modes, for rates of −γ − iω."""
    exponents = np.outer(times, rates)
    return np.exp(np.minimum(exponents.real, 30) + 1j * exponents.imag)


def _rough_rates(samples: Sequence[Samples], count: int, top: float) -> tuple[Array, float]:
    """And the length of the stretch that they are from."""
    step = max(2 * math.pi / top / 5, float(np.median(np.diff(samples[0].times))))
    lengths = [min(int(one.times[-1] / step) + 1, _HANKEL_COLUMNS + _HANKEL_ROWS // count) for one in samples]
    depth = max(3, min(_HANKEL_ROWS // count, min(lengths) // 3))
    blocks = []
    for one, length in zip(samples, lengths, strict=True):
        # The mean over each step, which keeps the noise out.
        edges = (np.arange(length + 1) - 0.5) * step
        even = []
        for values, weights in zip(one.values.T, one.weights.T, strict=True):
            fine = np.linspace(edges[0], edges[-1], 8 * length, endpoint=False) + step / 16
            even.append(
                np.interp(fine, one.times[weights > 0], values[weights > 0]) if weights.any() else 0 * fine
            )
        series = np.array(even).T.reshape(length, 8, count).mean(axis=1)
        windows = np.lib.stride_tricks.sliding_window_view(series, depth, axis=0).transpose(0, 2, 1)
        blocks.append((windows - windows.mean(axis=0)).reshape(len(windows), -1))
    hankel = np.vstack(blocks)
    basis = np.linalg.eigh(hankel.T @ hankel)[1][:, -2 * count :]
    turns = np.linalg.eigvals(np.linalg.lstsq(basis[:-count], basis[count:], rcond=None)[0])
    rates = np.log(turns[np.argsort(turns.imag)[:count]] + 1e-300j) / step
    return np.minimum(rates.real, 0) - 1j * np.maximum(np.abs(rates.imag), 1e-3 * top), step * max(lengths)


def amplitudes(rates: Array, samples: Samples) -> tuple[Array, Array]:
    """Of each mode in each channel, and what is left of the samples."""
    swings = waves(rates, samples.times)
    design = np.column_stack([swings.real, -swings.imag, np.ones(len(swings))])
    whole = design.T @ design
    found = design.T @ samples.values
    whole += (1e-12 * whole.trace() + 1e-300) * np.eye(len(whole))
    for channel, weights in enumerate(samples.weights.T):
        lost = design[weights == 0]
        found[:, channel] = np.linalg.solve(whole - lost.T @ lost, found[:, channel])
    count = len(rates)
    return (found[:count] + 1j * found[count:-1]).T, (samples.values - design @ found) * samples.weights


def find_rates(samples: Sequence[Samples], count: int, top: float) -> Array:
    """By rising frequency. A long record is taken in growing stretches, so that no cycle is miscounted."""
    rates, until = _rough_rates(samples, count, top)
    while True:
        parts = [some_rows(one, until) for one in samples]

        def misfits(numbers: Array, parts: list[Samples] = parts, length: float = until) -> Array:
            return np.concatenate(
                [amplitudes(numbers.view(complex) / length, part)[1].ravel() for part in parts]
            )

        rates = descend(misfits, (rates * until).view(float))[0].view(complex) / until
        if until >= max(one.times[-1] for one in samples):
            rates = rates.real - 1j * np.abs(rates.imag)
            return rates[np.argsort(-rates.imag)]
        until *= 6
