"""From a signal to a waveform: cut cells until a polynomial on each meets every sample of the survey."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qosc_mech import limits, progress
from qosc_mech.errors import QoscError, warn
from qosc_mech.mapping.waveforms import clenshaw
from qosc_mech.mapping.waveforms.breaks import sharpest_points
from qosc_mech.mapping.waveforms.clenshaw import TERMS
from qosc_mech.mapping.waveforms.survey import RESOLUTION_WITH_ARRAYS, Survey, survey
from qosc_mech.mapping.waveforms.waveform import AT_NODES, FROM_NODES, NODES, SLOPE, Waveform, fitted
from qosc_mech.matrices import EPSILON, Array
from qosc_mech.quantum.functions import Formula
from qosc_mech.quantum.signals import Signal

# Parts of the area that may be lost: over the whole run, and in one cell that no polynomial fits.
_SHARE_OF_MISFIT = 1e-3
_SHARE_OF_A_CELL = 1e-5
_FIRST_CELLS = np.linspace(0, 1, 9)
_LONELY = 2  # halvings that left the trouble on one side, before a break is looked for
_SLOPES_AT_NODES = FROM_NODES @ SLOPE @ AT_NODES


class _Cells(NamedTuple):
    """After the first, each generation is the left halves and then the right halves of the one before."""

    left: Array
    right: Array
    parent_misfit: Array
    loneliness: Array


class _Pieces(NamedTuple):
    left: Array
    series: Array
    slack: Array


def resolve(signal: Signal, start: float, stop: float, area: float) -> Waveform | None:
    """Over its window, if that is open at all. The channels are the real part, and any imaginary one.

    `area` is the error in the signal's integral that would use up the run's whole tolerance.
    """
    span = signal.known_edges(start, stop)
    if not len(span):
        return None
    if isinstance(signal.function, Formula) and signal.function.is_constant:
        pieces = _Pieces(
            span[:-1], np.eye(1, TERMS) * signal.checked_values(span[:-1])[:, None], 0 * span[:-1]
        )
        return _waveform(pieces, span[-1])
    found = survey(signal, span, stop - start, _SHARE_OF_MISFIT * area / (stop - start))
    resolver = _Resolver(signal, found, found.sample(found.times), area, stop - start)
    waveform = _waveform(resolver.pieces(span), span[-1])
    if found.caveat:
        warn(f"{signal.key}: {found.caveat}")
    if found.reach:
        _warn_of_luck(signal, waveform, span, found.reach)
    return waveform


@dataclass(frozen=True)
class _Resolver:
    signal: Signal
    survey: Survey
    values: Array
    area: float
    length: float

    def pieces(self, span: Array) -> _Pieces:
        edges = (
            span if len(span) > 2 else np.unique(np.append(span[0] + np.diff(span) * _FIRST_CELLS[:-1], span))
        )
        count = len(edges) - 1
        cells = _Cells(edges[:-1], edges[1:], np.full(count, math.inf), np.zeros(count, int))
        done = []
        while len(cells.left):
            progress.report("Reading the drive", 1 - (cells.right - cells.left).sum() / (span[-1] - span[0]))
            count += len(cells.left)
            limits.SWITCHES.check(
                5 * count, f"{self.signal.key} changes too fast or too roughly; shorten the run"
            )
            pieces, cells = self._generation(cells)
            done.append(pieces)
        joined = [np.concatenate(column) for column in zip(*done, strict=True)]
        order = np.argsort(joined[0])
        return _Pieces(*(column[order] for column in joined))

    def _generation(self, cells: _Cells) -> tuple[_Pieces, _Cells]:
        left = cells.left
        right = cells.right
        widths = right - left
        digit = np.spacing(np.maximum(np.abs(left), np.abs(right)))
        values, series = self._fit(left, right)
        size = np.abs(values).max(axis=1)
        variation = np.abs(values - values[:, :1]).max(axis=1)
        noise = 8 * (EPSILON * size + variation * np.minimum(digit / widths, 1e-4))
        misfit = np.abs(series[:, -3:]).max(axis=1)
        allowed = _SHARE_OF_MISFIT * self.area / self.length
        slack = np.where(self._is_noise(cells, misfit, size), 8 * misfit, noise) + allowed
        is_seen = misfit > slack
        # What no polynomial fits may be too slight to matter, unless it is a break yet to be located.
        is_awaited = (cells.loneliness > 0) & (cells.loneliness <= _LONELY)
        is_trifle = is_seen & (variation * widths <= _SHARE_OF_A_CELL * self.area) & ~is_awaited
        if is_trifle.any():  # a straight line from end to end
            series[is_trifle] = 0
            series[is_trifle, :2] = values[is_trifle][:, [0, -1]] @ [[0.5, -0.5], [0.5, 0.5]]
        fits = ~is_seen | is_trifle
        room = 4 * (slack + is_trifle * variation)
        fits[fits] = self._meets_the_survey(left[fits], right[fits], series[fits], room[fits])

        is_sliver = widths <= digit
        self._require_negligible(left, is_sliver * size * widths)
        is_flat = variation <= allowed
        series[is_flat, 0] = np.where(size > allowed, values[:, 0], 0)[is_flat]
        series[:, 1:] *= (np.abs(series[:, 1:]) > EPSILON * size[:, None]) & ~is_flat[:, None]

        kept = fits | is_sliver
        return _Pieces(left[kept], series[kept], slack[kept]), self._halves(cells, ~kept, is_seen, misfit)

    def _fit(self, left: Array, right: Array) -> tuple[Array, Array]:
        widths = (right - left)[:, None]
        times = np.minimum(left[:, None] + widths * NODES, np.nextafter(right, left)[:, None])
        values = self.survey.sample(times)
        # The times are rounded, which on a very narrow pulse shows in the values.
        astray = ((times - left[:, None]) / widths - NODES).clip(-1e-4, 1e-4)
        return values, fitted(values - (values - values[:, :1]) @ _SLOPES_AT_NODES * astray)

    def _is_noise(self, cells: _Cells, misfit: Array, size: Array) -> Array:
        """A small misfit that halving improved on neither side, as from single precision."""
        stalled = misfit > cells.parent_misfit / 4
        if not stalled.any():
            return stalled
        is_narrow = cells.right - cells.left < RESOLUTION_WITH_ARRAYS * self.length
        is_small = misfit < np.maximum(self.area / self.length / 8, 1e-5 * size * is_narrow)
        return stalled & _of_sibling(stalled) & is_small

    def _meets_the_survey(self, left: Array, right: Array, series: Array, slack: Array) -> Array:
        times = self.survey.times
        is_complex = np.iscomplexobj(series) or np.iscomplexobj(self.values)
        spans = np.searchsorted(times, np.column_stack([left, right]))
        meets = np.ones(len(left), bool)
        for part in (np.real, np.imag)[: 1 + is_complex]:
            terms, values = (np.array(part(one), order="C", copy=None) for one in (series, self.values))
            meets &= clenshaw.count_misses(left, right, terms, slack, spans, times, values) == 0
        return meets

    def _require_negligible(self, times: Array, areas: Array) -> None:
        if areas.max() > self.area:
            raise QoscError(
                f"{self.signal.key}: changes faster near {self.signal.format_time(times[areas.argmax()])} than "
                "floating point can follow; it must be finite, and its pulses wider than 1e-12 of their time"
            )

    def _halves(self, cells: _Cells, rough: Array, is_seen: Array, misfit: Array) -> _Cells:
        loneliness = ((cells.loneliness + 1) * ~_of_sibling(rough))[rough]
        left = cells.left[rough]
        right = cells.right[rough]
        cuts = (left + right) / 2
        breaks = (loneliness % (_LONELY + 1) == _LONELY) & is_seen[rough]
        if breaks.any():
            cuts[breaks] = sharpest_points(self.survey.sample, left[breaks], right[breaks])
        pairs = (left, cuts), (cuts, right), (misfit[rough],) * 2, (loneliness,) * 2
        return _Cells(*map(np.concatenate, pairs))


def _of_sibling(values: Array) -> Array:
    half = len(values) // 2
    return np.concatenate([values[half:], values[:half]])


def _waveform(pieces: _Pieces, stop: float) -> Waveform:
    left, series, slack = pieces
    is_flat = np.count_nonzero(series[:, 1:], axis=1) == 0
    kept = np.append(True, ~(is_flat[1:] & is_flat[:-1] & (series[1:, 0] == series[:-1, 0])))
    parts = np.stack([series.real, series.imag], axis=1) if series.imag.any() else series.real[:, None]
    return Waveform(np.append(left[kept], stop), parts[kept], slack[kept, None].repeat(parts.shape[1], 1))


def _warn_of_luck(signal: Signal, waveform: Waveform, span: Array, reach: float) -> None:
    """A square pulse that fits between two samples was found by chance, and others may not have been."""
    jumps = waveform.edges[1:-1][waveform.breaks]
    if len(jumps) < 2:
        return
    widths = np.diff(jumps)
    after = np.searchsorted(span, jumps[:-1] - reach).clip(max=len(span) - 1)
    is_lucky = (1e-6 * reach < widths) & (widths < 0.99 * reach) & (span[after] > jumps[1:] + reach)
    if is_lucky.any():
        first = is_lucky.argmax()
        warn(
            f"{signal.key}: has a pulse of width {widths[first]:.2g} at {signal.format_time(jumps[first])}, and "
            f"its function is only searched for pulses wider than {reach:.2g}, so others may be missed; "
            "name their edges in run.edges"
        )
