"""This module maps a quantum model to the carrier picture's masses joined by springs, and back.

Each mass stands for one complex amplitude, and all swing near a common frequency Ω, the carrier. They
reproduce H with its mean energy replaced by Ω, which changes only the global phase. A time-dependent H is a
constant one plus, for each channel (a fixed operator), that operator times a real weight. An operator with
complex energies is written H − iG/2, and G is called its loss.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from qosc_mech import limits
from qosc_mech.errors import prefix_errors
from qosc_mech.mapping import stability
from qosc_mech.mapping.carrier import raising
from qosc_mech.mapping.carrier.chain import ChainLaw
from qosc_mech.mapping.carrier.constant import ConstantLaw
from qosc_mech.mapping.carrier.couplings import COUPLINGS
from qosc_mech.mapping.carrier.law import CarrierLaw
from qosc_mech.mapping.carrier.levels import (
    CarrierDemands,
    LevelMatrices,
    carrier_demands,
    choose_carrier,
)
from qosc_mech.mapping.carrier.lossy import LossyLaw
from qosc_mech.mapping.coordinates import Coordinates, mirror_signs
from qosc_mech.mapping.drives import channels
from qosc_mech.mapping.flow import check_rate_range
from qosc_mech.mapping.mapping import GrowthRates, Mapping
from qosc_mech.mapping.pictures import carrier_class
from qosc_mech.mapping.pictures.carrier import Carrier, CarrierPicture, energy_and_loss
from qosc_mech.mapping.pictures.chain import Chain
from qosc_mech.mapping.request import LOOSEST_FIT_TOLERANCE, MappingRequest
from qosc_mech.matrices import (
    ROUNDING_NOISE,
    Array,
    Matrix,
    dense,
    identity_like,
    is_dense,
    max_abs,
    submatrix,
)
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.mechanics.parts import Parts
from qosc_mech.mechanics.programme import InitialConditions, Programme

if TYPE_CHECKING:
    from qosc_mech.mapping.waveforms.waveform import Waveform

_TIME_ZERO = np.zeros(1)
# A drive that begins level leaves initial velocities below this fraction of Ω, from its fitted slope.
_NEGLIGIBLE_VELOCITY = 1e-11


class CarrierMapping(Mapping):
    """A CarrierMapping puts masses on a carrier frequency, for any constant model or a driven ket."""

    picture: CarrierPicture
    carrier: float

    def __init__(self, request: MappingRequest) -> None:
        super().__init__(request)
        if self.options.basis == "chain":
            self.picture = Chain(self.model, self.options.offset, request.cycle_length)
        else:
            self.picture = carrier_class(self.model)(self.model, self.options.offset)
        can_be_thrown = self.options.phase == "lag" and not request.is_operated_by_hand
        if can_be_thrown and isinstance(self.picture, Carrier):
            self.picture.hold_phases_as_lags()
        self._coupling = COUPLINGS["exact" if self.options.basis == "chain" else self.options.coupling]
        self._channels = channels.channels_of(request.model)
        self._run_weights = self._fit_weights(0) if self._channels else None

        operators = self._operators()
        self._centre = self._initial_mean_energy(operators)
        self.mean_energy = self.picture.removed_energy + self._centre
        operators[0] = operators[0] - self._centre * identity_like(operators[0])
        self.coordinates, self._levels = self._choose_oscillators(operators)
        self._start = self.coordinates.to_positions(self.picture.start[None])[0]
        self.is_reduced = not self.picture.always_reduces and self.size < len(self.picture.start)
        self.is_conservative = self._levels.losses is None
        self._is_loss_exact = not self.is_conservative and self._can_hold_loss_exactly(self.size)

        demands = carrier_demands(self._levels, self._run_weights, request)
        carrier = choose_carrier(demands, request, self._is_loss_exact)
        check_rate_range(carrier)
        self.carrier, self._law = self._choose_law(demands, carrier)
        self.added_decay = self._law.added_decay
        self.approximation = self._describe_approximation(demands)

    def _can_hold_loss_exactly(self, size: int) -> bool:
        """Say whether the exact law for a loss applies to so many masses. It joins every pair of them."""
        is_small = size <= limits.DENSE_CARRIER_OSCILLATORS.maximum
        return is_small and self._coupling.is_squared and not self._channels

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
        operators = [self.picture.hamiltonian]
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
        size = max(operators[0].shape[0], 1)  # the density matrix of one level has no component
        return float(weights @ [operator.diagonal().real.sum() / size for operator in operators])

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
        if self.options.reduce or self.picture.always_reduces:
            links = sum(abs(sparse.csr_array(matrix)) for matrix in matrices)
            kept = self.picture.reached_amplitudes(links)
            resting_values = np.zeros(len(start))
            matrices = [submatrix(matrix, kept) for matrix in matrices]
        signs = mirror_signs(self.options.mirror, len(kept))

        if self._channels:
            with prefix_errors("mapping.picture"):
                limits.DRIVEN_CARRIER_OSCILLATORS.check(
                    len(kept), 'use "schrodinger", with mapping.drive = "smooth" for no kicks'
                )
        if self._channels or (has_loss and self._can_hold_loss_exactly(len(kept))):
            matrices = [dense(matrix) for matrix in matrices]
        if self.options.mirror:
            matrices = [_mirrored(matrix, signs) for matrix in matrices]

        count = len(operators)
        levels = LevelMatrices(energies=matrices[:count], losses=matrices[count:] if has_loss else None)
        return Coordinates(kept, resting_values, signs), levels

    def _describe_approximation(self, demands: CarrierDemands) -> str:
        """Return the reasons why the masses follow this model only approximately, or "" if they are exact."""
        coupling = self._coupling
        negligible_error = self.request.tolerance / 10
        reasons = []
        # The squared coupling is exact as long as H stands still, and the weak one never is.
        if coupling.flaw and (not coupling.is_squared or demands.max_slope):
            reasons.append(coupling.flaw)
        if demands.total_jumps / self.carrier > negligible_error:
            reasons.append("an amplitude jumps, and nothing kicks the masses")
        if demands.total_corners / self.carrier**2 > negligible_error:
            reasons.append("an amplitude has a corner")
        if demands.max_loss and not self._is_loss_exact:
            reasons.append("friction only resembles a complex energy")
        if self.lacks_dashpots:
            reasons.append("the loss couples the masses, and each has only a damper of its own")
        return "; ".join(reasons)

    @property
    def lacks_dashpots(self) -> bool:
        """Say whether the loss itself calls for dashpots between masses, which one operated by hand omits."""
        if not (self.request.is_operated_by_hand and self._is_loss_exact and self._levels.losses):
            return False
        return max_abs(np.triu(self._levels.losses[0], 1)) > ROUNDING_NOISE * self.carrier

    def _choose_law(self, demands: CarrierDemands, carrier: float) -> tuple[float, CarrierLaw]:
        """Return the force law that suits the model, and its carrier, which is at least the one given."""
        request = self.request
        levels = self._levels
        run_weights = self._run_weights
        if run_weights is not None:
            # This import loads Numba, which a constant model does without.
            from qosc_mech.mapping.carrier.driven import DrivenLaw

            def weights_for_cycle(cycle: int) -> "Waveform":
                return self._fit_weights(cycle) if cycle else run_weights

            driven_law = partial(DrivenLaw, levels, weights_for_cycle, request=request)
            level_of_mass = np.array([self.level_of(mass) for mass in range(self.size)])
            return raising.until_frame_holds(driven_law, carrier, level_of_mass, request)

        law_on: Callable[[float], CarrierLaw]
        drop = self.options.drop
        if isinstance(self.picture, Chain):
            energies = levels.energies[0].diagonal()
            law_on = partial(ChainLaw, energies, self._start, self.coordinates.signs, drop=drop)
        elif self._is_loss_exact:
            law_on = partial(LossyLaw, levels, demands, request=request)
        else:
            law_on = partial(ConstantLaw, levels, demands, coupling=self._coupling, drop=drop)
            if not is_dense(
                levels.energies[0]
            ):  # the carrier came from bounds that keep the anchors positive
                return carrier, law_on(carrier)
        return raising.until_passive(law_on, carrier, levels, request)

    @cached_property
    def initial_conditions(self) -> InitialConditions:
        """Return unit masses, placed for the initial state.

        They start from rest, unless the drive is already changing, the state is already decaying, or its
        phases are held as lags. Masses let go by hand always do.
        """
        x, v = self._law.release(self._start)
        negligible_velocity = _NEGLIGIBLE_VELOCITY * self.carrier if self._channels else 0.0
        is_moving = max_abs(v) > negligible_velocity and not self.request.is_operated_by_hand
        velocities = v + 0.0 if is_moving else np.zeros(self.size)  # adding 0.0 turns −0.0 into 0.0
        return InitialConditions(np.ones(self.size), x, velocities)

    def _initial_parts(self) -> Parts:
        """Return the force law's parts at t = 0."""
        return self._law.initial_parts()

    def _varying_programme(self) -> Programme | None:
        """Return the force law's rule for changing the parts over time, or None for a constant H."""
        return self._law.programme()

    def _phase_correction(self, times: Array) -> Array:
        """Return exp(i(Ω − mean energy)t) as a column. It turns the masses' global phase into the model's.

        The factors are found apart, since subtracting a large mean energy would cost Ω its digits.
        """
        mean_phase = np.exp(-1j * self._centre * times) * np.exp(-1j * self.picture.removed_energy * times)
        return (np.exp(1j * self.carrier * times) * mean_phase)[:, None]

    def read_amplitudes(self, motion: Motion, times: Array) -> Array:
        """Return the picture's amplitudes Ψ, as times × components. They are linear in the motion."""
        amplitudes = self._law.amplitudes_from_motion(motion.x, motion.v, times)
        return self.coordinates.to_components(amplitudes) * self._phase_correction(times)

    def read_states(self, motion: Motion, times: Array) -> Array:
        """Return the kets or density matrices that the masses' positions and velocities stand for."""
        amplitudes = self.read_amplitudes(motion, times)
        if self.request.is_operated_by_hand:
            return self.picture.states_read_by_hand(amplitudes, is_lossy=not self.is_conservative)
        return self.picture.states_from_amplitudes(amplitudes)

    def states_prepared_by(self, x: Array, v: Array) -> Array:
        """Return an initial state for each row of positions, taking the masses to be let go from rest.

        The amplitudes' imaginary parts, which the velocities hold, are dropped to keep a real model real.
        """
        amplitudes = self._law.amplitudes_from_motion(x, v, np.zeros(len(x))).real
        return self.picture.states_prepared_by(self.coordinates.to_components(amplitudes))

    def swing_sizes(self, x: Array, v: Array) -> Array:
        """Return how far each mass of a constant machine swings, as rows × oscillators."""
        return self._law.swing_sizes(x, v)

    def positions_for_states(self, series: list[Array], times: Array) -> Array:
        """Return times × masses positions, given the states of each model that the picture tracks."""
        amplitudes = self.picture.amplitudes_from_states(series) / self._phase_correction(times)
        x, _ = self._law.motion_from_amplitudes(self.coordinates.to_positions(amplitudes), times)
        return x

    def growth_rates(self, coefficients: Array) -> GrowthRates:
        """Return the masses' fastest growth over the run, whatever the coefficients. Errors share it."""
        if self._levels.losses is None:
            return GrowthRates()
        return GrowthRates(of_model=self._fastest_growth, of_errors=self._fastest_growth)

    @cached_property
    def _fastest_growth(self) -> float:
        """Return the largest real part of an eigenvalue of −iH − G/2 − γ, for a model that has a loss G.

        γ is the added decay. Under a drive the rate is sought at the start, and wherever a weight is least
        or greatest.
        """
        assert self._levels.losses is not None
        generators = [
            -1j * energy - loss / 2
            for energy, loss in zip(self._levels.energies, self._levels.losses, strict=True)
        ]
        if self._run_weights is None:
            rate = stability.spectral_abscissa(generators[0]) - self.added_decay
            return min(rate, 0.0) if self._is_loss_exact else rate  # passive parts amplify nothing

        samples = self._run_weights.at_nodes().reshape(-1, len(self._channels))
        extreme_samples = samples[np.unique([0, *samples.argmin(axis=0), *samples.argmax(axis=0)])]
        return max(
            stability.spectral_abscissa(generators[0] + np.tensordot(weights, generators[1:], 1))
            for weights in extreme_samples
        )

    def reachable_growth_rates(self, coefficients: Array) -> GrowthRates:
        """Return the masses' growth rate, or 0 if they decay. Errors have no modes of their own here."""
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
