"""The carrier picture has one mass for each complex amplitude Ψⱼ, all swinging near a common frequency.

Springs alone can reproduce, from rest, a real symmetric Hamiltonian with a real initial ket. A real model
is that already, once the ket's global phase is removed. A complex one is doubled to 2N amplitudes: an
operator Q + iP becomes [[Q, −P], [P, Q]], Ψ(0) becomes (Re ψ, Im ψ), and then ψ = Ψ[:N] + i·Ψ[N:].

Here ψ is the model's own ket. `carrier_density` and `chain` give the same treatment to other vectors.
"""

from abc import abstractmethod
from dataclasses import replace

import numpy as np
from scipy import sparse

from qosc_mech.errors import warn
from qosc_mech.mapping.pictures.picture import Picture
from qosc_mech.mapping.reduction import reachable
from qosc_mech.matrices import ROUNDING_NOISE, Array, Matrix, adjoint, is_dense, max_abs, transposed
from qosc_mech.quantum.model import Model


class CarrierPicture(Picture):
    """A CarrierPicture writes a model as i·dψ/dt = Hψ for some vector ψ, and ψ as amplitudes Ψ."""

    name = "carrier"
    hamiltonian: Matrix  # the constant part of that H, which need not be Hermitian
    removed_energy = 0.0  # a constant that has been subtracted from it
    is_doubled = False
    always_reduces = False  # amplitudes that nothing reaches get no mass, even if `reduce` is off

    def __init__(self, model: Model, offset: float) -> None:
        super().__init__(model, offset)
        if offset:
            warn("mapping.offset: changes nothing in the carrier picture; mapping.carrier takes its place")

    @property
    @abstractmethod
    def start(self) -> Array:
        """Return the amplitudes Ψ at t = 0, which are real."""

    @abstractmethod
    def states_from_amplitudes(self, amplitudes: Array) -> Array:
        """Return a ket or a density matrix for each row of amplitudes Ψ."""

    @abstractmethod
    def amplitudes_from_states(self, series: list[Array]) -> Array:
        """Return Ψ with a row for each time, given the states over time of each of `tracked_models`."""

    def states_read_by_hand(self, amplitudes: Array, is_lossy: bool) -> Array:
        """Return the states for the amplitudes of real pendulums, whose friction is not known exactly.

        A ket is normalised, unless the model `is_lossy`, for then its decay is what is to be seen.
        """
        kets = self.states_from_amplitudes(amplitudes)
        if is_lossy:
            return kets
        return kets / np.maximum(np.linalg.norm(kets, axis=1, keepdims=True), 1e-300)

    def states_prepared_by(self, amplitudes: Array) -> Array:
        """Return the initial state that the user means by each row of real amplitudes."""
        return self.states_from_amplitudes(amplitudes) + 0j

    def reached_amplitudes(self, links: Matrix) -> Array:
        """Return the indices of the amplitudes that the start reaches, in the order of their masses.

        Amplitudes i and j are coupled if links[i, j] is not 0.
        """
        return np.flatnonzero(reachable(links, self.start != 0))

    def double_if_complex(self, operators: list[Matrix]) -> None:
        """Switch to 2N amplitudes if any of the model's operators is complex. Call it before all else."""
        self.is_doubled |= any(
            max_abs(operator.imag) > ROUNDING_NOISE * max_abs(operator) for operator in operators
        )

    def real_symmetric(self, hermitian: Matrix) -> Matrix:
        """Return the real symmetric matrix that acts on Ψ as a Hermitian matrix acts on ψ."""
        q, p = hermitian.real, hermitian.imag
        if not self.is_doubled:
            return q
        if is_dense(q):
            return np.block([[q, -p], [p, q]])
        return sparse.block_array([[q, -p], [p, q]], format="csr")


class Carrier(CarrierPicture):
    """A Carrier converts between a model's kets ψ and the amplitudes Ψ of an equivalent real model."""

    reads_a_ket = True
    holds_amplitudes = True

    def __init__(self, model: Model, offset: float) -> None:
        super().__init__(model, offset)
        self.hamiltonian = model.hamiltonian
        self._ket = self.initial_ket()
        largest_amplitude = self._ket[np.abs(self._ket).argmax()]
        self._global_phase = largest_amplitude / abs(largest_amplitude) if largest_amplitude.imag else 1.0
        self._ket_without_phase = self._ket / self._global_phase
        self._is_ket_complex = max_abs(self._ket_without_phase.imag) > ROUNDING_NOISE
        self.is_doubled = self._is_ket_complex

    def hold_phases_as_lags(self) -> None:
        """Keep one mass for each level of a complex ket. The masses must then be thrown, and not let go."""
        self.is_doubled = False

    @property
    def start(self) -> Array:
        """Return the amplitudes Ψ at t = 0, which are real unless the phases are held as lags."""
        if self.is_doubled:
            return np.append(self._ket.real, self._ket.imag)
        return self._ket_without_phase if self._is_ket_complex else self._ket_without_phase.real

    def states_from_amplitudes(self, amplitudes: Array) -> Array:
        """Return the ket ψ for each row of amplitudes Ψ."""
        size = self.model.size
        if self.is_doubled:
            return amplitudes[:, :size] + 1j * amplitudes[:, size:]
        return amplitudes * self._global_phase

    def amplitudes_from_states(self, series: list[Array]) -> Array:
        """Return Ψ with a row for each time, given the times × levels kets of each of `tracked_models`."""
        if not self.is_doubled:
            return series[0] / self._global_phase
        kets, partner_kets = series[0], series[1]
        return np.hstack([kets + partner_kets, (kets - partner_kets) / 1j]) / 2

    @property
    def tracked_models(self) -> list[Model]:
        """Return the models whose exact kets determine Ψ.

        Doubled amplitudes hold a partner ket Ψ[:N] − i·Ψ[N:] besides ψ. It starts as the conjugate of ψ,
        and evolves under the transpose of H.
        """
        model = self.model.with_initial_state(self._ket)
        if not self.is_doubled:
            return [model]
        drives = tuple(replace(drive, operator=transposed(drive.operator)) for drive in model.drives)
        partner = replace(
            model, hamiltonian=transposed(model.hamiltonian), state=self._ket.conj(), drives=drives
        )
        return [model, partner]

    @property
    def tracks_other_models(self) -> bool:
        """Say whether `tracked_models` holds a partner besides the model itself."""
        return self.is_doubled

    def level_of(self, component: int) -> int:
        """Return the quantum level that the amplitude with this index belongs to."""
        return component % self.model.size

    def label(self, component: int) -> str:
        """Return an amplitude's name, such as "|0⟩". If they are doubled, "a" or "b" says which half."""
        name = f"|{self.model.level_name(self.level_of(component))}⟩"
        if not self.is_doubled:
            return name
        half = "a" if component < self.model.size else "b"
        return f"{name} {half}"


def energy_and_loss(operator: Matrix) -> tuple[Matrix, Matrix]:
    """Write an operator as H − iG/2, and return the Hermitian matrices H (energy) and G (loss rate)."""
    return (operator + adjoint(operator)) / 2, 1j * (operator - adjoint(operator))
