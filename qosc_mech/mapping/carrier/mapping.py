"""From a model to masses on a carrier, and back."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from qosc_mech import limits
from qosc_mech.errors import prefix_errors
from qosc_mech.mapping import stability
from qosc_mech.mapping.carrier.constant import ConstantLaw
from qosc_mech.mapping.carrier.couplings import COUPLINGS
from qosc_mech.mapping.carrier.law import CarrierLaw
from qosc_mech.mapping.carrier.levels import CarrierDemands, LevelMatrices, carrier_for, demands_of
from qosc_mech.mapping.coordinates import Coordinates, mirror_signs
from qosc_mech.mapping.drives import channels
from qosc_mech.mapping.flow import check_scale
from qosc_mech.mapping.mapping import GrowthRates, Mapping
from qosc_mech.mapping.pictures.carrier import Carrier, energy_and_loss
from qosc_mech.mapping.reduction import reachable
from qosc_mech.mapping.request import LOOSEST_FIT_TOLERANCE, MappingRequest
from qosc_mech.matrices import Array, Matrix, dense, identity_like, is_dense, max_abs, submatrix
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.mechanics.parts import Parts
from qosc_mech.mechanics.programme import InitialConditions, Programme

if TYPE_CHECKING:
    from qosc_mech.mapping.waveforms.waveform import Waveform

_AT_THE_START = np.zeros(1)


class CarrierMapping(Mapping):
    picture: Carrier
    carrier: float

    def __init__(self, brief: MappingRequest) -> None:
        super().__init__(brief)
        model = brief.model
        self.picture = Carrier(brief.model, brief.options.offset)
        self._channels = channels.channels_of(model)
        self._first_weights = self._weights_over(0) if self._channels else None
        operators = [model.hamiltonian, *(channel.operator for channel in self._channels)]
        first = np.ones(1)
        if self._first_weights is not None:
            first = np.append(first, self._first_weights(_AT_THE_START))
            # A channel that stays at 0, such as the imaginary part of a real amplitude, is not in the model.
            acts = np.append(True, self._first_weights.series.any(axis=(0, 2)))
            operators = [
                one if is_on or not max_abs(one.imag) else 0 * one
                for one, is_on in zip(operators, acts, strict=True)
            ]
        self.mean_energy = float(first @ [one.diagonal().real.mean() for one in operators])
        operators[0] = operators[0] - self.mean_energy * identity_like(operators[0])
        self._levels = self._arranged(operators)
        self.is_conservative = self._levels.losses is None

        demands = demands_of(self._levels, self._first_weights, brief)
        self.carrier = carrier = carrier_for(demands, brief)
        check_scale(carrier)
        self.approximation = self._approximation(demands, carrier)
        self._law = self._law_for(demands, carrier)

    def _weights_over(self, lap: int) -> "Waveform":
        length = self.request.cycle_length
        tolerance = min(self.request.tolerance, LOOSEST_FIT_TOLERANCE)
        return channels.weights(
            self.model, self._channels, lap * length, (lap + 1) * length, tolerance
        ).joined()

    def _arranged(self, operators: list[Matrix]) -> LevelMatrices:
        """Made real, reduced and mirrored. This also settles the coordinates."""
        energies, losses = zip(*map(energy_and_loss, operators), strict=True)
        matrices = [*energies, *(losses if any(map(max_abs, losses)) else [])]
        self.picture.holding(matrices)
        matrices = [self.picture.real(matrix) for matrix in matrices]
        start = self.picture.start
        kept = np.arange(len(start))
        resting = None
        if self.options.reduce:
            links = sum(abs(sparse.csr_array(matrix)) for matrix in matrices)
            kept = np.flatnonzero(reachable(links, start != 0))
            resting = 0 * start
            matrices = [submatrix(matrix, kept) for matrix in matrices]
        self.coordinates = Coordinates(kept, resting, signs := mirror_signs(self.options.mirror, len(kept)))
        self.is_reduced = len(kept) < len(start)
        if self._channels:
            with prefix_errors("mapping.picture"):
                limits.DRIVEN_CARRIER_OSCILLATORS.check(
                    len(kept), 'use "schrodinger", with mapping.drive = "smooth" for no kicks'
                )
            matrices = list(map(dense, matrices))
        if self.options.mirror:
            flip = sparse.diags_array(signs, format="csr")
            matrices = [m * np.outer(signs, signs) if is_dense(m) else flip @ m @ flip for m in matrices]
        return LevelMatrices(matrices[: len(operators)], matrices[len(operators) :] or None)

    def _approximation(self, demands: CarrierDemands, carrier: float) -> str:
        coupling = COUPLINGS[self.options.coupling]
        negligible = self.request.tolerance / 10
        reasons = {
            coupling.flaw: not coupling.squares or bool(demands.slope),
            "an amplitude jumps, and nothing kicks the masses": demands.jumps / carrier > negligible,
            "an amplitude has a corner": demands.corners / carrier**2 > negligible,
            "friction only resembles a complex energy": bool(demands.loss),
        }
        return "; ".join(reason for reason, holds in reasons.items() if reason and holds)

    def _law_for(self, demands: CarrierDemands, carrier: float) -> CarrierLaw:
        first = self._first_weights
        choices = self.options
        if first is None:
            return ConstantLaw(self._levels, demands, carrier, COUPLINGS[choices.coupling], choices.drop)
        from qosc_mech.mapping.carrier.driven import DrivenLaw

        return DrivenLaw(
            self._levels, lambda lap: self._weights_over(lap) if lap else first, carrier, self.request
        )

    @cached_property
    def initial_conditions(self) -> InitialConditions:
        x, v = self._law.motion(self.coordinates.positions(self.picture.start[None]) + 0j, _AT_THE_START)
        # A drive that begins level leaves only the rounding of its slope.
        return InitialConditions(
            np.ones(self.size),
            x[0],
            v[0] * (max_abs(v) > 1e-11 * self.carrier and not self.request.is_operated_by_hand) + 0.0,
        )

    def _first_parts(self) -> Parts:
        return self._law.first_parts()

    def _varying_programme(self) -> Programme | None:
        return self._law.programme()

    def _common_phase(self, times: Array) -> Array:
        """What the read-out takes off again. Apart, since a large mean energy would cost Ω its digits."""
        return (np.exp(1j * self.carrier * times) * np.exp(-1j * self.mean_energy * times))[:, None]

    def read_states(self, motion: Motion, times: Array) -> Array:
        amplitudes = self._law.amplitudes(motion.x, motion.v, times)
        kets = self.picture.kets(self.coordinates.components(amplitudes)) * self._common_phase(times)
        if self.request.is_operated_by_hand:
            kets /= np.maximum(np.linalg.norm(kets, axis=1, keepdims=True), 1e-300)
        return kets

    def states_prepared_by(self, x: Array, v: Array) -> Array:
        """From rest, so that a real model stays real."""
        amplitudes = self._law.amplitudes(x, v, np.zeros(len(x))).real
        return self.picture.kets(self.coordinates.components(amplitudes)) + 0j

    def positions_for_states(self, series: list[Array], times: Array) -> Array:
        amplitudes = self.picture.amplitudes(series) / self._common_phase(times)
        return self._law.motion(self.coordinates.positions(amplitudes), times)[0]

    def growth_rates(self, dials: Array) -> GrowthRates:
        if self._levels.losses is None:
            return GrowthRates()
        return GrowthRates(*[self._gain] * 2)

    @cached_property
    def _gain(self) -> float:
        """The fastest growth of the model, at the start and at the ends of each weight's range."""
        levels = self._levels
        weights = self._first_weights
        generators = [
            -1j * one - loss / 2 for one, loss in zip(levels.energies, levels.losses or [], strict=True)
        ]
        if weights is None:
            return stability.growth_rate(generators[0])
        values = weights.at_nodes().reshape(-1, len(generators) - 1)
        rows = values[np.unique([0, *values.argmin(axis=0), *values.argmax(axis=0)])]
        return max(
            stability.growth_rate(generators[0] + np.tensordot(row, generators[1:], 1)) for row in rows
        )

    def reachable_growth_rates(self, dials: Array) -> GrowthRates:
        return GrowthRates(max(self.growth_rates(dials).of_model, 0.0))

    def is_quantum_mode(self, shape: Array, rate: complex) -> bool:
        return True
