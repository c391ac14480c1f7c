"""Amplitudes Ψ of a real symmetric matrix and a real start, which springs can play from rest.

A real model is that already. A complex one is doubled: an operator Q + iP becomes [[Q, −P], [P, Q]], the
start becomes (Re ψ, Im ψ), and then ψ = Ψ[:N] + i·Ψ[N:].
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from qosc_mech.errors import warn
from qosc_mech.mapping.pictures.picture import Picture
from qosc_mech.matrices import ROUNDING_NOISE, Array, Matrix, adjoint, is_dense, max_abs, transposed
from qosc_mech.quantum.model import Model


class Carrier(Picture):
    name = "carrier"
    reads_a_ket = holds_amplitudes = True

    def __init__(self, model: Model, offset: float) -> None:
        super().__init__(model, offset)
        if offset:
            warn("mapping.offset: changes nothing in the carrier picture; mapping.carrier takes its place")
        self._ket = ket = self.pure_state()
        leading = ket[np.abs(ket).argmax()]
        self._phase = 1.0 if not leading.imag else leading / abs(leading)
        self._real_ket = ket / self._phase
        self.is_doubled = max_abs(self._real_ket.imag) > ROUNDING_NOISE

    def holding(self, operators: list[Matrix]) -> None:
        """Tell it every operator that acts, before anything else is asked."""
        self.is_doubled |= any(max_abs(one.imag) > ROUNDING_NOISE * max_abs(one) for one in operators)

    @property
    def start(self) -> Array:
        return np.append(self._ket.real, self._ket.imag) if self.is_doubled else self._real_ket.real

    def real(self, hermitian: Matrix) -> Matrix:
        q = hermitian.real
        p = hermitian.imag
        if not self.is_doubled:
            return q
        return (
            np.block([[q, -p], [p, q]])
            if is_dense(q)
            else sparse.block_array([[q, -p], [p, q]], format="csr")
        )

    def kets(self, amplitudes: Array) -> Array:
        size = self.model.size
        return (
            amplitudes[:, :size] + 1j * amplitudes[:, size:] if self.is_doubled else amplitudes * self._phase
        )

    def amplitudes(self, series: list[Array]) -> Array:
        """The reverse of `kets`, from a series for each member."""
        if not self.is_doubled:
            return series[0] / self._phase
        return np.hstack([series[0] + series[1], (series[0] - series[1]) / 1j]) / 2

    @property
    def tracked_models(self) -> list[Model]:
        """The doubled masses also hold Ψ[:N] − i·Ψ[N:], which follows the transpose of H."""
        model = self.model.with_initial_state(self._ket)
        if not self.is_doubled:
            return [model]
        drives = tuple(replace(drive, operator=transposed(drive.operator)) for drive in model.drives)
        return [
            model,
            replace(model, hamiltonian=transposed(model.hamiltonian), state=self._ket.conj(), drives=drives),
        ]

    @property
    def tracks_other_models(self) -> bool:
        return self.is_doubled

    def level_of(self, component: int) -> int:
        return component % self.model.size

    def label(self, component: int) -> str:
        name = f"|{self.model.level_name(self.level_of(component))}⟩"
        return f"{name} {'ab'[component // self.model.size]}" if self.is_doubled else name


def energy_and_loss(operator: Matrix) -> tuple[Matrix, Matrix]:
    """H and G, both Hermitian, of H − iG/2."""
    return (operator + adjoint(operator)) / 2, 1j * (operator - adjoint(operator))
