"""In the Schrödinger picture, 2N oscillators hold r = (Re ψ, Im ψ), for any complex H on N levels.

Their flow, the real equation ṙ = Γr + F, is Schrödinger's equation split into its two parts. The user may
add a constant energy, the offset, to H. It changes the springs, and the read-out removes its phase again.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from qosc_mech.mapping.flow import Flow
from qosc_mech.mapping.pictures.picture import FlowPicture
from qosc_mech.matrices import Array, Matrix, identity_like, is_dense, without_rounding_noise
from qosc_mech.quantum.model import Model


class Schrodinger(FlowPicture):
    """This picture holds the real and imaginary parts of one ket.

    A subclass may hold several kets, one after the other.
    """

    name = "schrodinger"
    reads_a_ket = True
    holds_amplitudes = True

    def __init__(self, model: Model, offset: float) -> None:
        super().__init__(model, offset)
        self.kets = self._initial_kets()
        self.start = np.concatenate([self.kets.real, self.kets.imag], axis=1).ravel()

    def _initial_kets(self) -> Array:
        """Return the kets that the oscillators hold at t = 0, as kets × levels. Here there is only one."""
        return self.initial_ket()[None]

    @property
    def shifted_hamiltonian(self) -> Matrix:
        """Return H plus the offset times the identity.

        An energy that the offset cancels becomes exactly 0.
        """
        hamiltonian = self.model.hamiltonian
        if not self.offset:
            return hamiltonian
        shifted = hamiltonian + self.offset * identity_like(hamiltonian)
        return without_rounding_noise(shifted, abs(self.offset))

    def constant_flow(self) -> Flow:
        """Return the flow of the constant part of H, with the offset."""
        return self.hamiltonian_flow(self.shifted_hamiltonian)

    def hamiltonian_flow(self, hamiltonian: Matrix) -> Flow:
        """Return the flow of ψ̇ = −iHψ. For H = Q + iP it has Γ = [[P, Q], [−Q, P]] and F = 0."""
        q, p = hamiltonian.real, hamiltonian.imag
        if is_dense(hamiltonian):
            generator = np.concatenate([np.concatenate([p, q], axis=1), np.concatenate([-q, p], axis=1)])
        else:
            generator = sparse.block_array([[p, q], [-q, p]], format="csr")
        return Flow(without_rounding_noise(generator), np.zeros(generator.shape[0]))

    def level_of(self, component: int) -> int:
        """Return the level whose amplitude this component is the real or imaginary part of."""
        return component % self.model.size

    def label(self, component: int) -> str:
        """Return a component's name, such as "Re ⟨0|ψ⟩"."""
        is_imaginary = (component // self.model.size) % 2 == 1
        part = "Im" if is_imaginary else "Re"
        level_name = self.model.level_name(self.level_of(component))
        return f"{part} ⟨{level_name}|{self._ket_name(component)}⟩"

    def _ket_name(self, component: int) -> str:
        """Return the symbol, for labels, of the ket that a component belongs to."""
        return "ψ"

    def read_states(self, r: Array, velocities: Callable[[], Array], times: Array) -> Array:
        """Return ψ as times × levels, from r as times × components. The velocities are not needed."""
        size = self.model.size
        return self._kets_without_offset(r[:, :size], r[:, size:], times)

    def _kets_without_offset(self, real: Array, imaginary: Array, times: Array) -> Array:
        """Join two times × levels arrays into kets, and undo the offset's phase exp(−i·offset·t)."""
        psi = np.empty(real.shape, complex)
        psi.real, psi.imag = real, imaginary
        if self.offset:
            psi *= np.exp(1j * self.offset * times)[:, None]
        return psi

    @property
    def tracked_models(self) -> list[Model]:
        """Return the model started in each of the kets that the oscillators hold."""
        return [self.model.with_initial_state(ket) for ket in self.kets]

    def positions_for_states(self, series: list[Array], times: Array) -> Array:
        """Return r as times × components, given a times × levels array for each of the kets."""
        offset_phase = np.exp(-1j * self.offset * times)[:, None]
        blocks = [np.zeros((len(times), 0))]  # so that a picture with no ket gives no columns
        for psi in series[: len(self.kets)]:
            shifted = psi * offset_phase
            blocks += [shifted.real, shifted.imag]
        return np.hstack(blocks)
