"""This module maps a quantum model to the carrier picture's masses joined by springs, and back.

Each mass stands for one complex amplitude, and all swing near a common frequency Ω, the carrier. They
reproduce H with its mean energy replaced by Ω, which changes only the global phase. A time-dependent H is a
constant one plus, for each channel (a fixed operator), that operator times a real weight. An operator with
complex energies is written H − iG/2, and G is called its loss.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from qosc_mech import limits
from qosc_mech.errors import prefix_errors, warn
from qosc_mech.mapping import stability
from qosc_mech.mapping.carrier.constant import ConstantLaw
from qosc_mech.mapping.carrier.couplings import COUPLINGS
from qosc_mech.mapping.carrier.law import CarrierLaw
from qosc_mech.mapping.carrier.levels import (
    CarrierDemands,
    LevelMatrices,
    carrier_demands,
    choose_carrier,
    round_up_to_two_figures,
)
from qosc_mech.mapping.coordinates import Coordinates, mirror_signs
from qosc_mech.mapping.drives import channels
from qosc_mech.mapping.flow import check_rate_range
from qosc_mech.mapping.mapping import GrowthRates, Mapping
from qosc_mech.mapping.pictures.carrier import Carrier, energy_and_loss
from qosc_mech.mapping.reduction import reachable
from qosc_mech.mapping.request import LOOSEST_FIT_TOLERANCE, MappingRequest
from qosc_mech.matrices import Array, Matrix, dense, identity_like, is_dense, max_abs, submatrix
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.mechanics.parts import Parts
from qosc_mech.mechanics.programme import InitialConditions, Programme

if TYPE_CHECKING:
    from qosc_mech.mapping.carrier.driven import DrivenLaw
    from qosc_mech.mapping.waveforms.waveform import Waveform

_TIME_ZERO = np.zeros(1)
# A drive that begins level leaves initial velocities below this fraction of Ω, from its fitted slope.
_NEGLIGIBLE_VELOCITY = 1e-11
# A frame that turns by this sine of an angle puts the swings off the populations by about as much.
_MAX_TURN = 0.05
# Radians of the carrier over the run, times oscillators. A driven machine is stepped through every swing,
# so its default carrier is not raised past this for the sake of the frame.
_MAX_DRIVEN_WORK = 2e5


class CarrierMapping(Mapping):
    """A CarrierMapping puts masses on a carrier frequency, for a model with a ket and no jumps."""

    picture: Carrier
    carrier: float

    def __init__(self, request: MappingRequest) -> None:
        super().__init__(request)
        self.picture = Carrier(request.model, request.options.offset)
        self._channels = channels.channels_of(request.model)
        self._run_weights = self._fit_weights(0) if self._channels else None

        operators = self._operators()
        self.mean_energy = self._initial_mean_energy(operators)
        operators[0] = operators[0] - self.mean_energy * identity_like(operators[0])
        self.coordinates, self._levels = self._choose_oscillators(operators)
        self.is_reduced = self.size < len(self.picture.start)
        self.is_conservative = self._levels.losses is None

        demands = carrier_demands(self._levels, self._run_weights, request)
        carrier = choose_carrier(demands, request)
        check_rate_range(carrier)
        self._law: CarrierLaw
        if self._channels:
            self.carrier, self._law = self._choose_driven_law(carrier)
        else:
            self.carrier, self._law = self._choose_constant_law(demands, carrier)
        self.approximation = self._describe_approximation(demands)

    def _fit_weights(self, cycle: int) -> "Waveform":
        """Return the channels' weights, as piecewise polynomials, over one cycle.

        Cycle 0 is the run. The app plays on past its end, in further cycles of the same length.
        """
        length = self.request.cycle_length
        tolerance = min(self.request.tolerance, LOOSEST_FIT_TOLERANCE)
        start, stop = cycle * length, (cycle + 1) * length
        return channels.fit_weights(self.model, self._channels, start, stop, tolerance).made_continuous()

    def _operators(self) -> list[Matrix]:
        """Return the constant Hamiltonian, and then the operator of each channel.

        A complex operator whose weight stays at 0, such as that for the imaginary part of a real amplitude,
        is replaced by 0. It would otherwise double the number of masses for nothing.
        """
        operators = [self.model.hamiltonian]
        if self._run_weights is not None:
            is_ever_on = np.asarray(self._run_weights.series.any(axis=(0, 2)))
            for channel, is_on in zip(self._channels, is_ever_on, strict=True):
                is_idle_and_complex = not is_on and max_abs(channel.operator.imag) > 0
                operators.append(0 * channel.operator if is_idle_and_complex else channel.operator)
        return operators

    def _initial_mean_energy(self, operators: list[Matrix]) -> float:
        """Return Re Tr H(0)/N, given the constant Hamiltonian and the channels' operators."""
        weights = np.ones(1)
        if self._run_weights is not None:
            weights = np.append(weights, self._run_weights(_TIME_ZERO))
        return float(weights @ [operator.diagonal().real.mean() for operator in operators])

    def _choose_oscillators(self, operators: list[Matrix]) -> tuple[Coordinates, LevelMatrices]:
        """Settle which amplitudes get a mass, and return that with the operators as they act on the masses.

        Each operator is split into its energy and its loss, and those are made real and symmetric. Then the
        amplitudes that nothing reaches are left out (if `reduce` is on), and the mirrored ones are reversed.
        """
        energies, losses = zip(*map(energy_and_loss, operators), strict=True)
        has_loss = any(max_abs(loss) for loss in losses)
        matrices = [*energies, *losses] if has_loss else list(energies)
        self.picture.double_if_complex(matrices)
        matrices = [self.picture.real_symmetric(matrix) for matrix in matrices]

        start = self.picture.start
        kept = np.arange(len(start))
        resting_values = None
        if self.options.reduce:
            links = sum(abs(sparse.csr_array(matrix)) for matrix in matrices)
            kept = np.flatnonzero(reachable(links, start != 0))
            resting_values = 0 * start
            matrices = [submatrix(matrix, kept) for matrix in matrices]
        signs = mirror_signs(self.options.mirror, len(kept))

        if self._channels:  # the driven law works with dense matrices
            with prefix_errors("mapping.picture"):
                limits.DRIVEN_CARRIER_OSCILLATORS.check(
                    len(kept), 'use "schrodinger", with mapping.drive = "smooth" for no kicks'
                )
            matrices = [dense(matrix) for matrix in matrices]
        if self.options.mirror:
            matrices = [_mirrored(matrix, signs) for matrix in matrices]

        count = len(operators)
        levels = LevelMatrices(energies=matrices[:count], losses=matrices[count:] if has_loss else None)
        return Coordinates(kept, resting_values, signs), levels

    def _describe_approximation(self, demands: CarrierDemands) -> str:
        """Return the reasons why the masses follow this model only approximately, or "" if they are exact."""
        coupling = COUPLINGS[self.options.coupling]
        negligible_error = self.request.tolerance / 10
        reasons = []
        # The squared coupling is exact as long as H stands still, and the weak one never is.
        if coupling.flaw and (not coupling.is_squared or demands.max_slope):
            reasons.append(coupling.flaw)
        if demands.total_jumps / self.carrier > negligible_error:
            reasons.append("an amplitude jumps, and nothing kicks the masses")
        if demands.total_corners / self.carrier**2 > negligible_error:
            reasons.append("an amplitude has a corner")
        if demands.max_loss:
            reasons.append("friction only resembles a complex energy")
        return "; ".join(reasons)

    def _raised(self, carrier: float, factor: float) -> float:
        """Return a carrier times a factor, rounded up to two figures in the user's unit of energy."""
        unit = self.request.energy_unit
        return round_up_to_two_figures(factor * carrier / unit) * unit

    def _choose_constant_law(self, demands: CarrierDemands, carrier: float) -> tuple[float, CarrierLaw]:
        """Return the carrier and the force law for a constant model."""
        coupling = COUPLINGS[self.options.coupling]
        return carrier, ConstantLaw(self._levels, demands, carrier, coupling, self.options.drop)

    def _choose_driven_law(self, carrier: float) -> tuple[float, CarrierLaw]:
        """Return the carrier and the force law under a drive, such that each mass swings for its own level.

        A drive turns the frame by an angle that falls as 1/Ω². The default carrier is raised until that is
        small. If the user fixed the carrier, or a high enough one would be too slow to run, this warns.
        """
        law = self._driven_law(carrier)
        if not COUPLINGS[self.options.coupling].has_derivative_terms:  # the other couplings have no rotation
            return carrier, law
        level_of_mass = np.array([self.level_of(mass) for mass in range(self.size)])
        first_turn = law.largest_turn(level_of_mass)
        if first_turn <= _MAX_TURN:
            return carrier, law

        if self.options.carrier is None:
            highest = _MAX_DRIVEN_WORK / (self.request.cycle_length * self.size)
            raised = carrier
            turn = first_turn
            # Each try aims a fifth below the limit, since the angle is only roughly ∝ 1/Ω².
            while (raised := self._raised(raised, math.sqrt(turn / (0.8 * _MAX_TURN)))) <= highest:
                raised_law = self._driven_law(raised)
                turn = raised_law.largest_turn(level_of_mass)
                if turn <= _MAX_TURN:
                    return raised, raised_law

        degrees = math.degrees(math.asin(min(first_turn, 1.0)))
        warn(
            f"mapping.carrier: at {carrier / self.request.energy_unit:g} the drive turns the frame by "
            f"{degrees:.0f}° or more, so the swings are not the populations, though the read-out allows "
            "for it; raise the carrier, since the angle falls as its square, or shorten the run"
        )
        return carrier, law

    def _driven_law(self, carrier: float) -> "DrivenLaw":
        """Return the smoothly varying springs that play the model on this carrier."""
        # This import loads Numba, which a constant model does without.
        from qosc_mech.mapping.carrier.driven import DrivenLaw

        run_weights = self._run_weights
        assert run_weights is not None

        def weights_for_cycle(cycle: int) -> "Waveform":
            return self._fit_weights(cycle) if cycle else run_weights

        return DrivenLaw(self._levels, weights_for_cycle, carrier, self.request)

    @cached_property
    def initial_conditions(self) -> InitialConditions:
        """Return unit masses, placed for the initial ket.

        They start from rest, unless the drive is already changing. Masses let go by hand always do.
        """
        amplitudes = self.coordinates.to_positions(self.picture.start[None]) + 0j
        x, v = self._law.motion_from_amplitudes(amplitudes, _TIME_ZERO)
        is_moving = max_abs(v) > _NEGLIGIBLE_VELOCITY * self.carrier and not self.request.is_operated_by_hand
        velocities = v[0] + 0.0 if is_moving else np.zeros(self.size)  # adding 0.0 turns −0.0 into 0.0
        return InitialConditions(np.ones(self.size), x[0], velocities)

    def _initial_parts(self) -> Parts:
        """Return the force law's parts at t = 0."""
        return self._law.initial_parts()

    def _varying_programme(self) -> Programme | None:
        """Return the force law's rule for changing the parts over time, or None for a constant H."""
        return self._law.programme()

    def _phase_correction(self, times: Array) -> Array:
        """Return exp(i(Ω − mean energy)t) as a column. It turns the masses' global phase into the model's.

        The two factors are found apart, since subtracting a large mean energy would cost Ω its digits.
        """
        return (np.exp(1j * self.carrier * times) * np.exp(-1j * self.mean_energy * times))[:, None]

    def read_states(self, motion: Motion, times: Array) -> Array:
        """Return the kets, as times × levels, that the masses' positions and velocities stand for."""
        amplitudes = self._law.amplitudes_from_motion(motion.x, motion.v, times)
        kets = self.picture.kets_from_amplitudes(self.coordinates.to_components(amplitudes))
        kets = kets * self._phase_correction(times)
        if self.request.is_operated_by_hand:  # a real bench loses energy, so it is read relative to the total
            kets /= np.maximum(np.linalg.norm(kets, axis=1, keepdims=True), 1e-300)
        return kets

    def states_prepared_by(self, x: Array, v: Array) -> Array:
        """Return an initial ket for each row of positions, taking the masses to be let go from rest.

        The amplitudes' imaginary parts, which the velocities hold, are dropped to keep a real model real.
        """
        amplitudes = self._law.amplitudes_from_motion(x, v, np.zeros(len(x))).real
        return self.picture.kets_from_amplitudes(self.coordinates.to_components(amplitudes)) + 0j

    def positions_for_states(self, series: list[Array], times: Array) -> Array:
        """Return times × masses positions, given the kets of each model that the picture tracks."""
        amplitudes = self.picture.amplitudes_from_kets(series) / self._phase_correction(times)
        x, _ = self._law.motion_from_amplitudes(self.coordinates.to_positions(amplitudes), times)
        return x

    def growth_rates(self, coefficients: Array) -> GrowthRates:
        """Return the model's fastest growth over the run, whatever the coefficients. Errors share it."""
        if self._levels.losses is None:
            return GrowthRates()
        return GrowthRates(of_model=self._fastest_growth, of_errors=self._fastest_growth)

    @cached_property
    def _fastest_growth(self) -> float:
        """Return the largest real part of an eigenvalue of −iH − G/2, for a model that has a loss G.

        Under a drive it is sought at the start, and wherever a weight is least or greatest.
        """
        assert self._levels.losses is not None
        generators = [
            -1j * energy - loss / 2
            for energy, loss in zip(self._levels.energies, self._levels.losses, strict=True)
        ]
        if self._run_weights is None:
            return stability.spectral_abscissa(generators[0])

        samples = self._run_weights.at_nodes().reshape(-1, len(self._channels))
        extreme_samples = samples[np.unique([0, *samples.argmin(axis=0), *samples.argmax(axis=0)])]
        return max(
            stability.spectral_abscissa(generators[0] + np.tensordot(weights, generators[1:], 1))
            for weights in extreme_samples
        )

    def reachable_growth_rates(self, coefficients: Array) -> GrowthRates:
        """Return the model's growth rate, or 0 if it decays. Errors have no modes of their own here."""
        return GrowthRates(of_model=max(self.growth_rates(coefficients).of_model, 0.0))

    def is_quantum_mode(self, shape: Array, rate: complex) -> bool:
        """Return True: every position and velocity stands for an amplitude, so every mode is the model's."""
        return True


def _mirrored(matrix: Matrix, signs: Array) -> Matrix:
    """Return a dense or sparse matrix with row i and column i each multiplied by signs[i]."""
    if is_dense(matrix):
        return matrix * np.outer(signs, signs)
    flip = sparse.diags_array(signs, format="csr")
    return flip @ matrix @ flip
