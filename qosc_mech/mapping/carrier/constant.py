"""For a constant H: K = −W², which is sparse if H is."""

import math
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from qosc_mech.mapping.carrier.couplings import Coupling
from qosc_mech.mapping.carrier.law import CarrierLaw
from qosc_mech.mapping.carrier.levels import CarrierDemands, LevelMatrices
from qosc_mech.mapping.forms import NewtonsLaw, check_size
from qosc_mech.mapping.splitting import entries_of, parts_from
from qosc_mech.matrices import Array, absolute_row_sums, identity_like, is_dense
from qosc_mech.mechanics.parts import Parts, without_zero_parts


class ConstantLaw(CarrierLaw):
    def __init__(
        self, levels: LevelMatrices, demands: CarrierDemands, carrier: float, coupling: Coupling, drop: float
    ) -> None:
        self._energies = levels.energies[0]
        self._loss = levels.losses[0] if levels.losses else None
        self._ends = (demands.lowest, demands.highest)
        self._carrier = carrier
        self._coupling = coupling
        self._drop = drop

    def first_parts(self) -> Parts:
        energies = self._energies
        carrier = self._carrier
        stiffness = -carrier * (carrier * identity_like(energies) + 2 * energies)
        if self._coupling.squares:
            check_size(energies)
            stiffness = stiffness - energies @ energies
        if not is_dense(stiffness):
            stiffness.sort_indices()
        scale = np.full(energies.shape[0], carrier)
        nothing = np.zeros(energies.shape[0])
        friction, losses = (
            (None, nothing) if self._loss is None else (-self._loss, absolute_row_sums(self._loss))
        )
        law = NewtonsLaw(stiffness, friction, nothing, scale, scale, nothing, losses)
        return without_zero_parts(parts_from(entries_of(law), self._drop))

    def motion(self, amplitudes: Array, times: Array) -> tuple[Array, Array]:
        return self._power(amplitudes.real, -0.5), self._carrier * self._power(amplitudes.imag, 0.5)

    def amplitudes(self, x: Array, v: Array, times: Array) -> Array:
        return self._power(x, 0.5) + 1j / self._carrier * self._power(v, -0.5)

    @cached_property
    def _modes(self) -> tuple[Array, Array]:
        return np.linalg.eigh(self._energies)

    def _power(self, rows: Array, power: float) -> Array:
        """(W/Ω)^power times each row."""
        lowest, highest = self._ends
        carrier = self._carrier
        if not (self._coupling.squares and rows.any()):
            return rows.copy()
        if is_dense(self._energies):
            energies, shapes = self._modes
            return rows + (rows @ shapes * np.expm1(power * np.log1p(energies / carrier))) @ shapes.T
        # A Chebyshev series converges as fast as the spectrum is far from 0.
        middle = (highest + lowest) / 2
        half = (highest - lowest) / 2 or 1e-9 * carrier
        degree = 2 + math.ceil(38 / math.acosh((carrier + middle) / half))
        points = chebyshev.chebpts1(degree + 1)
        series = chebyshev.chebfit(points, (1 + (middle + half * points) / carrier) ** power, degree)
        twice = (self._energies - middle * identity_like(self._energies)) * (2 / half)
        columns = np.ascontiguousarray(rows.T)
        later = 0 * columns
        latest = 0 * columns
        for coefficient in series[:0:-1]:
            later, latest = latest, twice @ latest - later + coefficient * columns
        return (twice @ latest / 2 - later + series[0] * columns).T
