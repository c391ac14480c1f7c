"""r = (Re ψ, Im ψ): 2N oscillators for any complex H."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from qosc_mech.mapping.flow import Flow
from qosc_mech.mapping.pictures.picture import FlowPicture
from qosc_mech.matrices import Array, Matrix, identity_like, is_dense, without_rounding_noise
from qosc_mech.quantum.model import Model


class Schrodinger(FlowPicture):
    name = "schrodinger"
    reads_a_ket = holds_amplitudes = True

    def __init__(self, model: Model, offset: float) -> None:
        super().__init__(model, offset)
        self.kets = self._initial_kets()
        self.start = np.concatenate([self.kets.real, self.kets.imag], axis=1).ravel()

    def _initial_kets(self) -> Array:
        return self.pure_state()[None]

    @property
    def shifted_hamiltonian(self) -> Matrix:
        hamiltonian = self.model.hamiltonian
        if not self.offset:
            return hamiltonian
        return without_rounding_noise(
            hamiltonian + self.offset * identity_like(hamiltonian), abs(self.offset)
        )

    def constant_flow(self) -> Flow:
        return self.hamiltonian_flow(self.shifted_hamiltonian)

    def hamiltonian_flow(self, hamiltonian: Matrix) -> Flow:
        q = hamiltonian.real
        p = hamiltonian.imag
        if is_dense(hamiltonian):
            generator = np.concatenate([np.concatenate([p, q], axis=1), np.concatenate([-q, p], axis=1)])
        else:
            generator = sparse.block_array([[p, q], [-q, p]], format="csr")
        return Flow(without_rounding_noise(generator), np.zeros(generator.shape[0]))

    def level_of(self, component: int) -> int:
        return component % self.model.size

    def label(self, component: int) -> str:
        part = "Im" if component // self.model.size % 2 else "Re"
        return f"{part} ⟨{self.model.level_name(self.level_of(component))}|{self._ket_name(component)}⟩"

    def _ket_name(self, component: int) -> str:
        return "ψ"

    def read_states(self, r: Array, velocities: Callable[[], Array], times: Array) -> Array:
        size = self.model.size
        return self._without_offset(r[:, :size], r[:, size:], times)

    def _without_offset(self, real: Array, imaginary: Array, times: Array) -> Array:
        psi = np.empty(real.shape, complex)
        psi.real = real
        psi.imag = imaginary
        if self.offset:
            psi *= np.exp(1j * self.offset * times)[:, None]
        return psi

    @property
    def tracked_models(self) -> list[Model]:
        return [self.model.with_initial_state(ket) for ket in self.kets]

    def positions_for_states(self, series: list[Array], times: Array) -> Array:
        turned = [psi * np.exp(-1j * self.offset * times)[:, None] for psi in series[: len(self.kets)]]
        return np.hstack(
            [np.zeros((len(times), 0)), *(part for psi in turned for part in (psi.real, psi.imag))]
        )
