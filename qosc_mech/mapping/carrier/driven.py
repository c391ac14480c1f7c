"""Under a drive: springs that follow K(t), with no kick. The dials are the entries of K and of C."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qosc_mech.mapping.carrier import frames
from qosc_mech.mapping.carrier.couplings import COUPLINGS
from qosc_mech.mapping.carrier.law import CarrierLaw
from qosc_mech.mapping.carrier.levels import LevelMatrices
from qosc_mech.mapping.drives import smooth_steps
from qosc_mech.mapping.request import MappingRequest
from qosc_mech.mapping.splitting import Entries, above_noise, parts_from
from qosc_mech.mapping.waveforms.waveform import NODES, Waveform, fitted
from qosc_mech.matrices import Array
from qosc_mech.mechanics.parametric_parts import ParametricParts, ProportionalGroups
from qosc_mech.mechanics.parts import FAMILIES, PartGroup, Parts
from qosc_mech.mechanics.programme import Programme
from qosc_mech.mechanics.stepping import TimeSteps
from qosc_mech.mechanics.varying import CycleCache, VaryingProgramme, cycle_index

_ROUNDINGS = 64  # that an entry of K has been through
_FITTING = 16  # times that, by which the fitted tail of a pulse may cross 0
_BATCH_ENTRIES = 2**22


@dataclass(frozen=True, eq=False)
class _Lap:
    stiffening: frames.Stiffening
    frames: Waveform
    course: TimeSteps


class DrivenLaw(CarrierLaw):
    def __init__(
        self, levels: LevelMatrices, weights: Callable[[int], Waveform], carrier: float, brief: MappingRequest
    ) -> None:
        self._levels = levels
        self._weights = weights
        self._carrier = carrier
        self._brief = brief
        self._coupling = COUPLINGS[brief.options.coupling]
        self._size = len(levels.energies[0])
        self._pairs = np.column_stack(np.triu_indices(self._size, 1))
        self._names = ["stiffness", "friction"][: 1 + (levels.losses is not None)]
        self._rotations = [np.eye(self._size)]  # at the start of each lap so far
        self._laps = CycleCache(self._lap)

    def _lap(self, number: int) -> _Lap:
        while len(self._rotations) <= number:
            self._laps[len(self._rotations) - 1]
        energies = np.array(self._levels.energies) / self._carrier
        weights = self._weights(number)
        stiffening = frames.Stiffening(
            np.eye(self._size) + energies[0], energies[1:], weights, self._carrier, self._coupling
        )
        found, stiffness, rotation = frames.follow(stiffening, self._rotations[number])
        self._rotations[number + 1 : number + 2] = [rotation]
        laws = [stiffness]
        rates = np.sqrt(np.abs(stiffness).sum(axis=3).max(axis=(1, 2)))
        if (losses := self._levels.losses) is not None:
            laws.append(
                -losses[0]
                - np.tensordot(weights.within(found.edges[:-1], found.widths, NODES), losses[1:], 1)
            )
        rows, columns = (np.append(np.arange(self._size), ends) for ends in self._pairs.T)
        series = fitted(np.concatenate([law[:, :, rows, columns] for law in laws], axis=2).swapaxes(1, 2))
        dials = Waveform(found.edges, np.ascontiguousarray(series), np.zeros(series.shape[:2]))
        course = smooth_steps.course(dials, self._telling, rates, np.zeros(len(rates) - 1, bool))
        return _Lap(stiffening, found, course)

    def _telling(self, dials: Array) -> Array:
        """Each entry needs only the precision of the largest."""
        return dials + self._carrier**2

    def _parts(self, dials: Array) -> Parts:
        entries: Entries = {}
        everyone = np.arange(self._size)[:, None]
        for name, own in zip(self._names, np.split(dials, len(self._names), axis=1), strict=True):
            diagonal = own[:, : self._size]
            scale = _ROUNDINGS * np.abs(own).max(axis=1, keepdims=True)
            entries[name] = PartGroup(self._pairs, above_noise(own[:, self._size :], _FITTING * scale))
            entries[f"{name} diagonal"] = PartGroup(everyone, diagonal)
            entries[f"{name} scale"] = PartGroup(everyone, scale)
        return parts_from(entries)

    def _gangs(self) -> ProportionalGroups:
        parts: Parts = {}
        owners = []
        count = self._size + len(self._pairs)
        for index, name in enumerate(self._names):
            to_wall, straight, _ = FAMILIES[name]
            own, joining = np.split(index * count + np.arange(count), [self._size])
            on = np.concatenate([np.arange(self._size), *self._pairs.T])[:, None]
            parts |= {
                to_wall: PartGroup(on, -np.ones(len(on))),
                straight: PartGroup(self._pairs, np.ones(len(joining))),
            }
            owners += [own, joining, joining, joining]
        return ProportionalGroups(parts, np.concatenate(owners), np.asarray)

    @cached_property
    def _programme(self) -> VaryingProgramme:
        jumps = ", and switch them where it jumps" * bool(self._weights(0).jumps.any())
        needs = f"The drive must vary the springs smoothly{jumps}."
        whole = VaryingProgramme(
            ParametricParts(self._parts, None, self._gangs()),
            CycleCache(lambda lap: self._laps[lap].course),
            needs,
        )
        return smooth_steps.dropping(whole, self._brief.options.drop)

    def programme(self) -> Programme:
        return self._programme

    def first_parts(self) -> Parts:
        return self._programme.initial_parts

    def _frames(self, times: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Some of the rows, with B and Ḃ for each."""
        laps = cycle_index(times, self._brief.cycle_length)
        length = 1 + _BATCH_ENTRIES // self._size**2
        for number in np.unique(laps).tolist():
            lap = self._laps[number]
            own = np.flatnonzero(laps == number)
            for rows in np.split(own, range(length, len(own), length)):
                moments, places = np.unique(times[rows], return_inverse=True)
                frame = lap.frames(moments).reshape(-1, self._size, self._size)
                change = (
                    frame @ lap.stiffening.turning(moments) if self._coupling.follows_changes else 0 * frame
                )
                yield rows, frame[places], change[places]

    def motion(self, amplitudes: Array, times: Array) -> tuple[Array, Array]:
        x, v = np.empty((2, *amplitudes.shape))
        for rows, frame, change in self._frames(times):
            q = amplitudes[rows, :, None].real
            p = amplitudes[rows, :, None].imag
            x[rows] = (frame @ q)[:, :, 0]
            v[rows] = (change @ q + self._carrier * np.linalg.solve(frame.swapaxes(1, 2), p))[:, :, 0]
        return x, v

    def amplitudes(self, x: Array, v: Array, times: Array) -> Array:
        amplitudes = np.empty(x.shape, complex)
        for rows, frame, change in self._frames(times):
            q = np.linalg.solve(frame, x[rows, :, None])
            amplitudes[rows] = (
                q + 1j / self._carrier * frame.swapaxes(1, 2) @ (v[rows, :, None] - change @ q)
            )[:, :, 0]
        return amplitudes
