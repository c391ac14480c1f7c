"""Fit a signal (a user's function of time) with a waveform (a piecewise Chebyshev series).

The method is adaptive bisection. A cell of time is accepted if the last terms of its series are small and
the series agrees with the survey, which is a set of samples so placed that no pulse hides between them.
Any other cell is cut in two: at its middle, or at a break (a jump or a corner) if it seems to hold one.

Errors are budgeted as areas, since it is the integral of an amplitude over time that moves a quantum state.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qosc_mech import limits, progress
from qosc_mech.errors import QoscError, warn
from qosc_mech.mapping.waveforms import clenshaw, noise
from qosc_mech.mapping.waveforms.breaks import locate_breaks
from qosc_mech.mapping.waveforms.clenshaw import SERIES_TERMS
from qosc_mech.mapping.waveforms.survey import RESOLUTION_WITH_ARRAYS, Survey, survey_signal
from qosc_mech.mapping.waveforms.waveform import (
    NODES,
    SERIES_TO_DERIVATIVE,
    SERIES_TO_VALUES,
    VALUES_TO_SERIES,
    Waveform,
    series_from_values,
)
from qosc_mech.matrices import EPSILON, Array
from qosc_mech.quantum.functions import Formula
from qosc_mech.quantum.signals import Signal

# The fractions of the area budget that may be lost: to misfits over the whole run, and in one cell that no
# polynomial fits. They are small, to leave most of the tolerance for the time steps.
_MISFIT_BUDGET = 1e-3
_UNFITTED_CELL_BUDGET = 1e-5
_INITIAL_FRACTIONS = np.linspace(0, 1, 9)
# A break is looked for after this many cuts in a row that each left just one of the two halves unfitted.
_CUTS_BEFORE_BREAK_SEARCH = 2
# The rounding of a sample's time is allowed for up to this fraction of its cell.
_MAX_TIME_ROUNDING = 1e-4
_MAX_RELATIVE_NOISE = 1e-5  # roughness above this fraction of a signal is never taken for its rounding
_MAX_AVERAGED_CELLS = 256  # in one round; averaging more would cost more samples than halving them does
_VALUES_TO_SLOPES = VALUES_TO_SERIES @ SERIES_TO_DERIVATIVE @ SERIES_TO_VALUES
# From a cell's two end values to the first two terms of the straight line between them.
_ENDS_TO_LINE = np.array([[0.5, -0.5], [0.5, 0.5]])


class _PendingCells(NamedTuple):
    """_PendingCells holds the cells that are yet to be fitted.

    After a cut, all the left halves come before all the right ones.
    """

    left: Array
    right: Array
    parent_misfit: Array  # the misfit of the cell that each was cut from
    one_sided_cuts: Array  # how many ancestors in a row were unfitted while their siblings fitted


class _FittedPieces(NamedTuple):
    """_FittedPieces holds the cells whose series have been accepted."""

    left: Array
    series: Array  # pieces × terms, and perhaps complex
    fit_errors: Array  # how far each series may be from the signal


def resolve_signal(signal: Signal, start: float, stop: float, area_budget: float) -> Waveform | None:
    """Fit a signal where its window is open between `start` and `stop`. Return None if it never is.

    The waveform's channels are the real part and, if there is one, the imaginary part. `area_budget` is the
    error in the signal's integral that would use up the run's whole tolerance.
    """
    known_edges = signal.known_edges(start, stop)
    if not len(known_edges):
        return None
    if isinstance(signal.function, Formula) and signal.function.is_constant:
        left = known_edges[:-1]
        series = np.eye(1, SERIES_TERMS) * signal.checked_values(left)[:, None]
        return _waveform_from_pieces(_FittedPieces(left, series, 0 * left), known_edges[-1])

    run_length = stop - start
    survey = survey_signal(signal, known_edges, run_length, _MISFIT_BUDGET * area_budget / run_length)
    fitter = _AdaptiveFitter(signal, survey, survey.sample(survey.times), area_budget, run_length)
    waveform = _waveform_from_pieces(fitter.fit(known_edges), known_edges[-1])

    if survey.caveat:
        warn(f"{signal.key}: {survey.caveat}")
    if survey.resolution:
        _warn_of_pulses_found_by_chance(signal, waveform, known_edges, survey.resolution)
    return waveform


@dataclass(frozen=True)
class _AdaptiveFitter:
    """An _AdaptiveFitter fits one signal by bisection. Each round treats all the pending cells at once."""

    signal: Signal
    survey: Survey
    survey_values: Array  # the signal at the survey's times
    area_budget: float
    run_length: float

    def fit(self, known_edges: Array) -> _FittedPieces:
        """Return pieces, in order of time, that cover the known edges' range and straddle none of them."""
        start, stop = known_edges[0], known_edges[-1]
        edges = known_edges
        if len(edges) == 2:  # nothing is known inside, so begin with a few even cells
            edges = np.unique(np.append(start + (stop - start) * _INITIAL_FRACTIONS[:-1], known_edges))
        cell_count = len(edges) - 1
        cells = _PendingCells(edges[:-1], edges[1:], np.full(cell_count, math.inf), np.zeros(cell_count, int))

        accepted = []
        while len(cells.left):
            progress.report("Reading the drive", 1 - (cells.right - cells.left).sum() / (stop - start))
            cell_count += len(cells.left)
            # Each cell will cost the apparatus several switches of its parts.
            limits.SWITCHES.check(
                5 * cell_count, f"{self.signal.key} changes too fast or too roughly; shorten the run"
            )
            pieces, cells = self._fit_or_cut(cells)
            accepted.append(pieces)

        left, series, fit_errors = map(np.concatenate, zip(*accepted, strict=True))
        order = np.argsort(left)
        return _FittedPieces(left[order], series[order], fit_errors[order])

    def _fit_or_cut(self, cells: _PendingCells) -> tuple[_FittedPieces, _PendingCells]:
        """Fit a series to each cell. Return the pieces that are accepted, and the halves of the others."""
        left, right = cells.left, cells.right
        widths = right - left
        float_spacing = np.spacing(np.maximum(np.abs(left), np.abs(right)))
        values, series = self._interpolate(left, right)
        size = np.abs(values).max(axis=1)
        variation = np.abs(values - values[:, :1]).max(axis=1)

        # The last terms estimate the misfit. It may be as large as the budget plus the signal's own noise.
        misfit = np.abs(series[:, -3:]).max(axis=1)
        allowed_misfit = _MISFIT_BUDGET * self.area_budget / self.run_length
        rounding = 8 * (EPSILON * size + variation * np.minimum(float_spacing / widths, _MAX_TIME_ROUNDING))
        # Noise is improved by a cut in neither half, where a break would have spoilt only one.
        has_stalled = misfit > cells.parent_misfit / 4
        is_rough = has_stalled & _of_siblings(has_stalled)
        is_slight_noise = is_rough & (misfit < self._negligible_noise(widths, size))
        fit_errors = np.where(is_slight_noise, 8 * misfit, rounding) + allowed_misfit
        is_unconverged = misfit > fit_errors

        # Stronger noise has to be averaged.
        may_be_noise = misfit < noise.largest_noise(widths, self.area_budget, self.run_length)
        candidates = np.flatnonzero(is_rough & is_unconverged & may_be_noise & ~self._is_narrow(widths))
        if 0 < len(candidates) <= _MAX_AVERAGED_CELLS:
            average = noise.fit_through_noise(
                self.survey.sample, left[candidates], right[candidates], self.area_budget, self.run_length
            )
            averaged = candidates[average.is_harmless]
            series = series.astype(np.result_type(series, average.series))
            series[averaged] = average.series[average.is_harmless]
            fit_errors[averaged] += 2 * average.noise[average.is_harmless]
            is_unconverged[averaged] = False

        # What no polynomial fits may be too slight to matter, unless it is a break yet to be located.
        awaits_search = (cells.one_sided_cuts > 0) & (cells.one_sided_cuts <= _CUTS_BEFORE_BREAK_SEARCH)
        has_small_area = variation * widths <= _UNFITTED_CELL_BUDGET * self.area_budget
        is_negligible = is_unconverged & has_small_area & ~awaits_search
        if is_negligible.any():
            series[is_negligible] = 0
            series[is_negligible, :2] = values[is_negligible][:, [0, -1]] @ _ENDS_TO_LINE

        fits = ~is_unconverged | is_negligible
        tolerances = 4 * (fit_errors + is_negligible * variation)
        fits[fits] = self._agrees_with_survey(left[fits], right[fits], series[fits], tolerances[fits])

        is_indivisible = widths <= float_spacing
        self._require_negligible_areas(left, is_indivisible * size * widths)

        # A nearly constant cell becomes exactly so, and terms that are only rounding become 0.
        is_constant = variation <= allowed_misfit
        series[is_constant, 0] = np.where(size > allowed_misfit, values[:, 0], 0)[is_constant]
        series[:, 1:] *= (np.abs(series[:, 1:]) > EPSILON * size[:, None]) & ~is_constant[:, None]

        is_accepted = fits | is_indivisible
        pieces = _FittedPieces(left[is_accepted], series[is_accepted], fit_errors[is_accepted])
        return pieces, self._cut_in_two(cells, ~is_accepted, is_unconverged, misfit)

    def _interpolate(self, left: Array, right: Array) -> tuple[Array, Array]:
        """Return the signal at each cell's nodes (cells × nodes), and its series (cells × terms)."""
        widths = (right - left)[:, None]
        # The last node stays just inside the cell, since a jump at its end belongs to the next.
        times = np.minimum(left[:, None] + widths * NODES, np.nextafter(right, left)[:, None])
        values = self.survey.sample(times)

        # The times are rounded, which on a very narrow pulse shows in the values. Undo it to first order.
        node_shifts = ((times - left[:, None]) / widths - NODES).clip(-_MAX_TIME_ROUNDING, _MAX_TIME_ROUNDING)
        slopes = (values - values[:, :1]) @ _VALUES_TO_SLOPES
        return values, series_from_values(values - slopes * node_shifts)

    def _is_narrow(self, widths: Array) -> Array:
        """Mark the cells that are finer than any survey's grid."""
        return widths < RESOLUTION_WITH_ARRAYS * self.run_length

    def _negligible_noise(self, widths: Array, size: Array) -> Array:
        """Return, for each cell, the misfit up to which the signal's own noise needs no averaging.

        That is well within the budget or, in a narrow cell, a small fraction of `size`, which is the
        signal's largest magnitude there.
        """
        within_budget = noise.COHERENT_BUDGET * self.area_budget / self.run_length
        return np.maximum(within_budget, _MAX_RELATIVE_NOISE * size * self._is_narrow(widths))

    def _agrees_with_survey(self, left: Array, right: Array, series: Array, tolerances: Array) -> Array:
        """Mark the cells whose series is within their tolerance of every survey sample inside them."""
        times = self.survey.times
        sample_ranges = np.searchsorted(times, np.column_stack([left, right]))
        is_complex = np.iscomplexobj(series) or np.iscomplexobj(self.survey_values)

        agrees = np.ones(len(left), bool)
        for part in (np.real, np.imag) if is_complex else (np.real,):
            terms = np.array(part(series), order="C", copy=None)
            values = np.array(part(self.survey_values), order="C", copy=None)
            agrees &= clenshaw.count_misses(left, right, terms, tolerances, sample_ranges, times, values) == 0
        return agrees

    def _require_negligible_areas(self, times: Array, areas: Array) -> None:
        """Raise an error if a cell that is too narrow to cut holds more area than the whole budget.

        `times` are the cells' starts. `areas` is the signal's area in each such cell, and 0 for the others.
        """
        if areas.max() > self.area_budget:
            worst_time = self.signal.format_time(times[areas.argmax()])
            raise QoscError(
                f"{self.signal.key}: changes faster near {worst_time} than "
                "floating point can follow; it must be finite, and its pulses wider than 1e-12 of their time"
            )

    def _cut_in_two(
        self, cells: _PendingCells, is_rejected: Array, is_unconverged: Array, misfit: Array
    ) -> _PendingCells:
        """Return the halves of the rejected cells. The three arrays have an entry for each of `cells`.

        Trouble that keeps staying on one side of the cuts suggests a break. A cell with such a history,
        whose series did not converge, is cut at the break. Any other is cut at its middle.
        """
        one_sided_cuts = np.where(_of_siblings(is_rejected), 0, cells.one_sided_cuts + 1)[is_rejected]
        left, right = cells.left[is_rejected], cells.right[is_rejected]

        cuts = (left + right) / 2
        is_search_due = one_sided_cuts % (_CUTS_BEFORE_BREAK_SEARCH + 1) == _CUTS_BEFORE_BREAK_SEARCH
        has_break = is_search_due & is_unconverged[is_rejected]
        if has_break.any():
            cuts[has_break] = locate_breaks(self.survey.sample, left[has_break], right[has_break])

        return _PendingCells(
            left=np.concatenate([left, cuts]),
            right=np.concatenate([cuts, right]),
            parent_misfit=np.tile(misfit[is_rejected], 2),
            one_sided_cuts=np.tile(one_sided_cuts, 2),
        )


def _of_siblings(values: Array) -> Array:
    """Given a value for each pending cell, return for each the value of the other half of its parent.

    All the left halves come before all the right ones, so this swaps the two halves of the array.
    """
    half = len(values) // 2
    return np.concatenate([values[half:], values[:half]])


def _waveform_from_pieces(pieces: _FittedPieces, stop: float) -> Waveform:
    """Return the pieces as a waveform that ends at `stop`. Neighbours that hold one constant are merged."""
    left, series, fit_errors = pieces
    is_constant = np.count_nonzero(series[:, 1:], axis=1) == 0
    repeats_previous = is_constant[1:] & is_constant[:-1] & (series[1:, 0] == series[:-1, 0])
    is_kept = np.append(True, ~repeats_previous)

    channels = np.stack([series.real, series.imag], axis=1) if series.imag.any() else series.real[:, None]
    channel_errors = fit_errors[is_kept, None].repeat(channels.shape[1], axis=1)
    return Waveform(np.append(left[is_kept], stop), channels[is_kept], channel_errors)


def _warn_of_pulses_found_by_chance(
    signal: Signal, waveform: Waveform, known_edges: Array, resolution: float
) -> None:
    """Warn if the waveform has a square pulse narrower than `resolution`, the gap of the survey's grid.

    Unless it lies by an edge that was known beforehand, it was found by chance, and others may not have been.
    """
    # A function that is rounded climbs in tiny steps, which are no pulses.
    is_above_noise = np.abs(waveform.edge_gaps) > _MAX_RELATIVE_NOISE * np.abs(waveform.series[1:, :, 0])
    jump_times = waveform.edges[1:-1][(waveform.is_jump & is_above_noise).any(axis=1)]
    if len(jump_times) < 2:
        return

    widths = np.diff(jump_times)
    # Two jumps that all but coincide are one edge, and no pulse.
    is_narrow = (1e-6 * resolution < widths) & (widths < 0.99 * resolution)
    next_known = np.searchsorted(known_edges, jump_times[:-1] - resolution).clip(max=len(known_edges) - 1)
    is_unannounced = known_edges[next_known] > jump_times[1:] + resolution
    is_by_chance = is_narrow & is_unannounced
    if is_by_chance.any():
        first = is_by_chance.argmax()
        warn(
            f"{signal.key}: has a pulse of width {widths[first]:.2g} at "
            f"{signal.format_time(jump_times[first])}, and its function is only searched for pulses wider "
            f"than {resolution:.2g}, so others may be missed; name their edges in run.edges"
        )
