"""rᵢ = ½Tr(λᵢρ): N² − 1 oscillators for any state, with jumps and relaxation.

Complex energies change the trace, which then gets an oscillator of its own.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import warn
from qosc_mech.mapping.flow import Flow
from qosc_mech.mapping.pictures.picture import FlowPicture
from qosc_mech.matrices import (
    Array,
    Matrix,
    adjoint,
    count_nonzero,
    dense,
    identity_like,
    is_dense,
    kron_sum,
    max_abs,
    stored_like,
    transposed,
    without_rounding_noise,
)
from qosc_mech.quantum import basis, soundness, states
from qosc_mech.quantum.model import BlochRelaxation, Model, Relaxation
from qosc_mech.quantum.signals import Signal


class Liouville(FlowPicture):
    name = "liouville"
    reads_a_ket = holds_amplitudes = False

    def __init__(self, model: Model, offset: float) -> None:
        super().__init__(model, offset)
        size = model.size
        self._advice = f"a ket picture needs {2 * size:,} oscillators for these {size:,} levels, not N²"
        limits.OSCILLATORS.check(size * size - 1, self._advice)
        operators = [model.hamiltonian, *(drive.operator for drive in model.drives)]
        entries = sum(2 * size * count_nonzero(operator) for operator in operators)
        entries += sum(count_nonzero(jump.operator) ** 2 for jump in model.jumps)
        entries += sum(count_nonzero(term.matrix) for term in model.superoperators)
        limits.ENTRIES.check(min(4 * entries, size**4), self._advice)
        if model.superoperators:
            soundness.require_proper_superoperators(model, np.zeros(1))
        if offset:
            warn("mapping.offset: changes nothing in the liouville picture, where only energy gaps matter")
        self._basis = basis.gell_mann_rows(size)
        self._columns, self._conjugate = transposed(self._basis), self._basis.conj()
        self._count = size * size - model.hermitian
        self._unit_component = 1 / math.sqrt(2 * size)  # the last rᵢ when the trace is 1
        self.start = basis.gell_mann_components(model.density)[: self._count]

    def constant_flow(self) -> Flow:
        flow = self.hamiltonian_flow(self.model.hamiltonian)
        steady = [(jump.operator, jump.rate) for jump in self.model.jumps if isinstance(jump.rate, float)]
        if steady:
            flow = flow.plus(self._dissipation(steady))
        for term in self.model.superoperators:
            if not isinstance(term.weight, Signal):
                flow = flow.plus(self.superoperator_flow(term.weight * term.matrix))
        if self.model.relaxation is not None:
            flow = flow.plus(self._relaxation(self.model.relaxation))
        return flow

    def hamiltonian_flow(self, hamiltonian: Matrix) -> Flow:
        full = self._in_basis(_on_both_sides(-1j * hamiltonian))
        # A rotation must be antisymmetric exactly, or rounding would read as friction.
        return self._flow((full - transposed(full)) / 2 if self.model.hermitian else full)

    def jump_flow(self, operator: Matrix) -> Flow:
        return self._dissipation([(operator, 1.0)])

    def superoperator_flow(self, matrix: Matrix) -> Flow:
        """Of its share that keeps ρ Hermitian. The rest cancels between the terms."""
        return self._flow(self._projected(stored_like(matrix, self._basis)))

    def _dissipation(self, jumps: list[tuple[Matrix, float]]) -> Flow:
        operators = [
            math.sqrt(rate) * stored_like(operator, self.model.hamiltonian) for operator, rate in jumps
        ]
        loss = sum(adjoint(operator) @ operator for operator in operators)
        gains = [(operator, operator.conj()) for operator in operators]
        return self._flow(self._in_basis(gains + _on_both_sides(-loss / 2)))

    def _in_basis(self, sides: list[tuple[Matrix, Matrix]]) -> Matrix:
        """Of ρ ↦ Σ AρBᵀ."""
        return self._projected(kron_sum(sides, is_dense(self._basis)))

    def _projected(self, superoperator: Matrix) -> Matrix:
        # Cleaning half way keeps the cancellations between diagonal λs from filling a sparse matrix.
        scale = max_abs(superoperator)
        half = without_rounding_noise(superoperator @ self._columns, scale)
        return without_rounding_noise((self._conjugate @ half).real / 2, scale)

    def _flow(self, full: Matrix) -> Flow:
        if not self.model.hermitian:
            return Flow(full, np.zeros(self._count))
        return Flow(full[:-1, :-1], dense(full[:-1, -1:]).ravel() * self._unit_component * self.model.trace)

    def _relaxation(self, relaxation: Relaxation) -> Flow:
        if isinstance(relaxation, BlochRelaxation):
            rates = -np.diag([relaxation.transverse, relaxation.transverse, relaxation.longitudinal])
            equilibrium = np.array([0, 0, relaxation.magnetisation / 2])
        else:
            rates = relaxation.matrix
            equilibrium = relaxation.equilibrium
        if self.model.hermitian:
            return Flow(rates, -(rates @ equilibrium) * self.model.trace)
        return Flow(rates, -(rates @ equilibrium) / self._unit_component).homogeneous()

    @cached_property
    def _pairs(self) -> tuple[Array, ...]:
        return np.triu_indices(self.model.size, 1)

    def label(self, component: int) -> str:
        size = self.model.size
        name = self.model.level_name
        rank = component - size * (size - 1) + 1
        if rank == size:
            return f"Tr ρ/√{2 * size}"
        if size == 2:
            return f"⟨σ{'xyz'[component]}⟩/2"
        if rank > 0:
            return f"diagonal {rank}"
        row, column = (int(levels[component // 2]) for levels in self._pairs)
        return f"{'Im' if component % 2 else 'Re'} ρ({name(column)},{name(row)})"

    def read_states(self, r: Array, velocities: Callable[[], Array], times: Array) -> Array:
        size = self.model.size
        matrices = self._basis[: self._count]
        if is_dense(matrices):  # as real and imaginary pairs, which halves the multiplications
            rho = (r @ matrices.view(float)).view(complex)
        else:
            rho = np.ascontiguousarray((matrices.T @ r.T).T)
        if self.model.hermitian:
            rho[:, :: size + 1] += self.model.trace / size
        return rho.reshape(len(r), size, size)

    def positions_for_states(self, series: list[Array], times: Array) -> Array:
        flat = states.densities(series[0]).reshape(len(times), -1)
        return (self._basis @ flat.conj().T).T.real[:, : self._count] / 2


def _on_both_sides(operator: Matrix) -> list[tuple[Matrix, Matrix]]:
    """ρ ↦ Aρ + ρA†."""
    unit = identity_like(operator)
    return [(operator, unit), (unit, operator.conj())]
