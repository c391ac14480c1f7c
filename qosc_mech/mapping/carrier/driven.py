"""Under a drive, the carrier picture's force law has springs that follow a stiffness K(t), with no kick.

The masses stand for the amplitudes Ψ = q + ip through x = Bq and v = Ḃq + Ω·B⁻ᵀp, where Ω is the carrier
frequency, and `frames` finds the matrices B(t) and K(t). A loss G(t) becomes the friction C = −G.

The parts are set by time-dependent coefficients. Here those are the entries of K, first the diagonal and
then the pairs above it, followed by those of C if there is a loss. Cycle 0 is the run itself, and the app
plays on past its end in further cycles of the same length.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qosc_mech.mapping.carrier.couplings import COUPLINGS
from qosc_mech.mapping.carrier.frames import FrameEquation, solve_frames
from qosc_mech.mapping.carrier.law import CarrierLaw
from qosc_mech.mapping.carrier.levels import LevelMatrices
from qosc_mech.mapping.drives import smooth_steps
from qosc_mech.mapping.request import MappingRequest
from qosc_mech.mapping.splitting import LawEntries, parts_from_entries, zero_below_noise
from qosc_mech.mapping.waveforms.waveform import NODES, Waveform, series_from_values
from qosc_mech.matrices import Array
from qosc_mech.mechanics.parametric_parts import ParametricParts, ProportionalGroups
from qosc_mech.mechanics.parts import FAMILIES, PartGroup, Parts
from qosc_mech.mechanics.programme import Programme
from qosc_mech.mechanics.stepping import TimeSteps
from qosc_mech.mechanics.varying import CycleCache, VaryingProgramme, cycle_index

# An entry of K has been through about this many roundings, each relative to the largest entry.
_ROUNDINGS = 64
# The fitted tail of a pulse may cross 0 by this many times that noise, which must not call for a lever.
_FIT_NOISE_FACTOR = 16
_BATCH_ENTRIES = 2**22  # bounds the memory that is used at once
_TURN_SAMPLE_FRACTIONS = np.array([0.25, 0.5, 0.75, 1.0])  # of each piece of the frames


@dataclass(frozen=True, eq=False)
class _SolvedCycle:
    """A _SolvedCycle holds all that has been worked out for one cycle."""

    equation: FrameEquation
    frames: Waveform  # the entries of B
    time_steps: TimeSteps


class _FrameBatch(NamedTuple):
    """A _FrameBatch holds B and Ḃ at some of a list of times, each as rows × masses × masses."""

    rows: Array  # the indices of those times in the list
    frames: Array
    frame_derivatives: Array


class DrivenLaw(CarrierLaw):
    """A DrivenLaw gives the smoothly varying springs that reproduce a time-dependent H."""

    def __init__(
        self,
        levels: LevelMatrices,
        weights_for_cycle: Callable[[int], Waveform],
        carrier: float,
        request: MappingRequest,
    ) -> None:
        """Take the matrices of H and G, and a function that gives their weights over a numbered cycle."""
        self._levels = levels
        self._weights_for_cycle = weights_for_cycle
        self._carrier = carrier
        self._request = request
        self._coupling = COUPLINGS[request.options.coupling]
        self._size = len(levels.energies[0])
        self._pairs = np.column_stack(np.triu_indices(self._size, 1))
        self._matrix_names = ["stiffness"] if levels.losses is None else ["stiffness", "friction"]
        # The orthogonal factor of B at the start of each cycle that has been reached.
        self._start_rotations = [np.eye(self._size)]
        self._cycles = CycleCache(self._solve_cycle)

    def _solve_cycle(self, cycle: int) -> _SolvedCycle:
        """Work out B, K and the time steps over one cycle, and record the rotation that the next needs."""
        # B carries on from the cycle before, so any earlier cycle that was never solved is solved first.
        while len(self._start_rotations) <= cycle:
            _ = self._cycles[len(self._start_rotations) - 1]

        relative_energies = np.array(self._levels.energies) / self._carrier
        weights = self._weights_for_cycle(cycle)
        constant = np.eye(self._size) + relative_energies[0]
        equation = FrameEquation(constant, relative_energies[1:], weights, self._carrier, self._coupling)
        frames, stiffness, final_rotation = solve_frames(equation, self._start_rotations[cycle])
        # The slice appends, or overwrites if this cycle was solved before and has left the cache.
        self._start_rotations[cycle + 1 : cycle + 2] = [final_rotation]

        coefficients = self._coefficient_waveform(stiffness, weights, frames.edges)
        frequency_bounds = np.sqrt(np.abs(stiffness).sum(axis=3).max(axis=(1, 2)))  # √‖K‖ on each piece
        no_kicks = np.zeros(len(frequency_bounds) - 1, bool)
        time_steps = smooth_steps.smooth_time_steps(
            coefficients, self._shifted_by_carrier_squared, frequency_bounds, no_kicks
        )
        return _SolvedCycle(equation, frames, time_steps)

    def _coefficient_waveform(self, stiffness: Array, weights: Waveform, edges: Array) -> Waveform:
        """Return the coefficients as polynomials on the pieces between `edges`.

        `stiffness` is K as pieces × nodes × masses × masses. C is made from the drive's `weights`.
        """
        matrices = [stiffness]
        losses = self._levels.losses
        if losses is not None:
            weights_at_nodes = weights.at_step_fractions(edges[:-1], np.diff(edges), NODES)
            matrices.append(-losses[0] - np.tensordot(weights_at_nodes, losses[1:], 1))

        diagonal = np.arange(self._size)
        rows = np.append(diagonal, self._pairs[:, 0])
        columns = np.append(diagonal, self._pairs[:, 1])
        values = np.concatenate([matrix[:, :, rows, columns] for matrix in matrices], axis=2)
        series = series_from_values(values.swapaxes(1, 2))
        return Waveform(edges, np.ascontiguousarray(series), np.zeros(series.shape[:2]))

    def _shifted_by_carrier_squared(self, coefficients: Array) -> Array:
        """Add Ω² to the coefficients, for the test of whether a step is short enough to fit them.

        That test is relative to each value's size. A small entry of K needs only the absolute precision of
        the largest, which is about Ω².
        """
        return coefficients + self._carrier**2

    def _parts_for(self, coefficients: Array) -> Parts:
        """Return the parts that supply K and C, with a row of values for each row of coefficients."""
        entries: LawEntries = {}
        oscillators = np.arange(self._size)[:, None]
        blocks = np.split(coefficients, len(self._matrix_names), axis=1)
        for name, block in zip(self._matrix_names, blocks, strict=True):
            diagonal = block[:, : self._size]
            couplings = block[:, self._size :]
            scale = _ROUNDINGS * np.abs(block).max(axis=1, keepdims=True)
            entries[name] = PartGroup(self._pairs, zero_below_noise(couplings, _FIT_NOISE_FACTOR * scale))
            entries[f"{name} diagonal"] = PartGroup(oscillators, diagonal)
            entries[f"{name} scale"] = PartGroup(oscillators, scale)
        return parts_from_entries(entries)

    def _proportional_groups(self) -> ProportionalGroups:
        """Return, for each coefficient, the group of parts that supplies that one entry when it is 1.

        A diagonal entry takes a part of value −1 to the wall. A pair's entry takes a coupling of value 1,
        and a part of value −1 to the wall at each end, to cancel what the coupling adds to the diagonal.
        The strength of each group is simply its coefficient.
        """
        entry_count = self._size + len(self._pairs)
        wall_places = np.concatenate([np.arange(self._size), self._pairs[:, 0], self._pairs[:, 1]])[:, None]
        parts: Parts = {}
        group_numbers = []  # for each part, in the order in which the parts are added
        for index, name in enumerate(self._matrix_names):
            wall_kind, straight_kind, _ = FAMILIES[name]
            groups = index * entry_count + np.arange(entry_count)
            diagonal_groups, pair_groups = np.split(groups, [self._size])
            parts[wall_kind] = PartGroup(wall_places, -np.ones(len(wall_places)))
            group_numbers += [diagonal_groups, pair_groups, pair_groups]
            parts[straight_kind] = PartGroup(self._pairs, np.ones(len(self._pairs)))
            group_numbers.append(pair_groups)
        return ProportionalGroups(parts, np.concatenate(group_numbers), np.asarray)

    @cached_property
    def _programme(self) -> VaryingProgramme:
        """Return the parts as a function of the coefficients, together with the time steps of each cycle."""
        if self._weights_for_cycle(0).is_jump.any():
            needs = "The drive must vary the springs smoothly, and switch them where it jumps."
        else:
            needs = "The drive must vary the springs smoothly."
        parametric_parts = ParametricParts(
            self._parts_for, kick=None, proportional_groups=self._proportional_groups()
        )
        time_steps = CycleCache(lambda cycle: self._cycles[cycle].time_steps)
        programme = VaryingProgramme(parametric_parts, time_steps, needs)
        return smooth_steps.without_weak_couplings(programme, self._request.options.drop)

    def largest_turn(self, level_of_mass: Array) -> float:
        """Return the sine of the largest angle by which the run's frame turns a mass toward other levels.

        The frame is B = O·w^(−1/2), and its rotation O is the orthogonal factor of its polar decomposition.
        A turn between the two masses of one level is not counted, since it moves no population.
        """
        frames = self._cycles[0].frames
        joins_two_levels = level_of_mass[:, None] != level_of_mass
        times = frames.edges[:-1, None] + frames.widths[:, None] * _TURN_SAMPLE_FRACTIONS
        left, _, right = np.linalg.svd(frames(times.ravel()).reshape(-1, self._size, self._size))
        return float(np.linalg.norm(left @ right * joins_two_levels, axis=2).max())

    def programme(self) -> Programme:
        """Return the rule by which the parts change over time."""
        return self._programme

    def initial_parts(self) -> Parts:
        """Return the parts at t = 0."""
        return self._programme.initial_parts

    def _frame_batches(self, times: Array) -> Iterator[_FrameBatch]:
        """Yield B and Ḃ at all the times, in batches that each lie in one cycle and fit in memory."""
        cycle_of_time = cycle_index(times, self._request.cycle_length)
        batch_length = 1 + _BATCH_ENTRIES // self._size**2
        for cycle in np.unique(cycle_of_time).tolist():
            solved = self._cycles[cycle]
            rows_in_cycle = np.flatnonzero(cycle_of_time == cycle)
            for first in range(0, len(rows_in_cycle), batch_length):
                rows = rows_in_cycle[first : first + batch_length]
                # Times repeat when many trials are read at once.
                distinct_times, inverse = np.unique(times[rows], return_inverse=True)
                frames = solved.frames(distinct_times).reshape(-1, self._size, self._size)
                if self._coupling.has_derivative_terms:
                    derivatives = frames @ solved.equation.frame_generator(distinct_times)
                else:
                    derivatives = 0 * frames
                yield _FrameBatch(rows, frames[inverse], derivatives[inverse])

    def motion_from_amplitudes(self, amplitudes: Array, times: Array) -> tuple[Array, Array]:
        """Return x = Bq and v = Ḃq + Ω·B⁻ᵀp for the amplitudes q + ip. All are times × masses."""
        x, v = np.empty((2, *amplitudes.shape))
        for rows, frames, frame_derivatives in self._frame_batches(times):
            columns = amplitudes[rows, :, None]
            q, p = columns.real, columns.imag
            x[rows] = (frames @ q)[:, :, 0]
            velocities = frame_derivatives @ q + self._carrier * np.linalg.solve(frames.swapaxes(1, 2), p)
            v[rows] = velocities[:, :, 0]
        return x, v

    def amplitudes_from_motion(self, x: Array, v: Array, times: Array) -> Array:
        """Return the amplitudes q + ip, with q = B⁻¹x and p = Bᵀ(v − Ḃq)/Ω. All are times × masses."""
        amplitudes = np.empty(x.shape, complex)
        for rows, frames, frame_derivatives in self._frame_batches(times):
            q = np.linalg.solve(frames, x[rows, :, None])
            velocities_in_frame = v[rows, :, None] - frame_derivatives @ q
            i_times_p = 1j / self._carrier * frames.swapaxes(1, 2) @ velocities_in_frame
            amplitudes[rows] = (q + i_times_p)[:, :, 0]
        return amplitudes
