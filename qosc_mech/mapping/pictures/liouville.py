"""In the Liouville picture, N² − 1 oscillators hold rᵢ = ½Tr(λᵢρ), for any state, jumps and relaxation.

The λᵢ are the generalised Gell-Mann matrices: for each pair of levels a symmetric and an antisymmetric one,
then N − 1 diagonal ones, and last √(2/N) times the identity, so that ρ = Σ rᵢλᵢ. The master equation
becomes a flow, the real equation ṙ = Γr + F. The last component is the trace. If H is Hermitian it is
constant, and its effect on the others is F. Complex energies change it, and it then gets an oscillator.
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
    """The Liouville picture holds the Gell-Mann components of the density matrix."""

    name = "liouville"
    reads_a_ket = False
    holds_amplitudes = False

    def __init__(self, model: Model, offset: float) -> None:
        super().__init__(model, offset)
        _check_size(model)
        if model.superoperators:
            soundness.require_proper_superoperators(model, np.zeros(1))
        if offset:
            warn("mapping.offset: changes nothing in the liouville picture, where only energy gaps matter")

        size = model.size
        self._basis = basis.gell_mann_rows(size)  # row i is λᵢ, flattened row by row
        self._basis_transposed = transposed(self._basis)
        self._basis_conjugated = self._basis.conj()
        self._component_count = size * size - 1 if model.hermitian else size * size
        self._unit_trace_component = 1 / math.sqrt(2 * size)  # the last rᵢ when the trace is 1
        self.start = basis.gell_mann_components(model.density)[: self._component_count]

    def constant_flow(self) -> Flow:
        """Return the sum of the flows of H, the constant jumps and superoperators, and the relaxation."""
        model = self.model
        flow = self.hamiltonian_flow(model.hamiltonian)
        constant_jumps = [(jump.operator, jump.rate) for jump in model.jumps if isinstance(jump.rate, float)]
        if constant_jumps:
            flow = flow.plus(self._dissipator_flow(constant_jumps))
        for term in model.superoperators:
            if not isinstance(term.weight, Signal):
                flow = flow.plus(self.superoperator_flow(term.weight * term.matrix))
        if model.relaxation is not None:
            flow = flow.plus(self.relaxation_flow(model.relaxation))
        return flow

    def hamiltonian_flow(self, hamiltonian: Matrix) -> Flow:
        """Return the flow of ρ̇ = −i(Hρ − ρH†)."""
        generator = self._generator_of_products(_left_and_right_products(-1j * hamiltonian))
        if self.model.hermitian:
            # A rotation must be antisymmetric exactly, or rounding would read as friction.
            generator = (generator - transposed(generator)) / 2
        return self._flow_from_full_generator(generator)

    def jump_flow(self, operator: Matrix) -> Flow:
        """Return the flow of one Lindblad operator at rate 1."""
        return self._dissipator_flow([(operator, 1.0)])

    def superoperator_flow(self, matrix: Matrix) -> Flow:
        """Return the flow of an N² × N² matrix that acts on ρ, flattened row by row.

        Only the part that keeps ρ Hermitian is taken. The rest cancels between the model's terms.
        """
        return self._flow_from_full_generator(self._in_gell_mann_basis(stored_like(matrix, self._basis)))

    def _dissipator_flow(self, jumps: list[tuple[Matrix, float]]) -> Flow:
        """Return the flow of ρ̇ = Σ LρL† − ½{L†L, ρ}, with L = √rate·operator for each (operator, rate)."""
        operators = [
            math.sqrt(rate) * stored_like(operator, self.model.hamiltonian) for operator, rate in jumps
        ]
        loss = sum(adjoint(operator) @ operator for operator in operators)
        jump_products = [(operator, operator.conj()) for operator in operators]
        generator = self._generator_of_products(jump_products + _left_and_right_products(-loss / 2))
        return self._flow_from_full_generator(generator)

    def _generator_of_products(self, products: list[tuple[Matrix, Matrix]]) -> Matrix:
        """Return the matrix, in the Gell-Mann basis, of the map ρ ↦ Σ AρBᵀ over the given pairs (A, B)."""
        return self._in_gell_mann_basis(kron_sum(products, is_dense(self._basis)))

    def _in_gell_mann_basis(self, superoperator: Matrix) -> Matrix:
        """Return the real N² × N² matrix ½·Re Tr(λᵢ·𝓛λⱼ) of a superoperator 𝓛 on the flattened ρ."""
        scale = max_abs(superoperator)
        # Cleaning half way keeps the cancellations between diagonal λs from filling a sparse matrix.
        images = without_rounding_noise(superoperator @ self._basis_transposed, scale)
        return without_rounding_noise((self._basis_conjugated @ images).real / 2, scale)

    def _flow_from_full_generator(self, generator: Matrix) -> Flow:
        """Return the flow of a generator on all N² components. A constant trace turns its column into F."""
        if not self.model.hermitian:
            return Flow(generator, np.zeros(self._component_count))
        trace_column = dense(generator[:-1, -1:]).ravel()
        return Flow(generator[:-1, :-1], trace_column * self._unit_trace_component * self.model.trace)

    def relaxation_flow(self, relaxation: Relaxation) -> Flow:
        """Return the flow of ṙ = R·(r − r_eq·Tr ρ), for Bloch's T1 and T2 or for a given matrix R.

        For a deviation, r_eq is the equilibrium itself, and Tr ρ is left out.
        """
        if isinstance(relaxation, BlochRelaxation):
            rates = -np.diag([relaxation.transverse, relaxation.transverse, relaxation.longitudinal])
            equilibrium = np.array([0, 0, relaxation.magnetisation / 2])
        else:
            rates = relaxation.matrix
            equilibrium = relaxation.equilibrium

        inflow = -(rates @ equilibrium)
        if self.model.hermitian:
            return Flow(rates, inflow)
        if self.model.has_constant_inflow:  # the trace has an oscillator, which relaxation leaves alone
            return Flow(Flow(rates, 0 * inflow).homogeneous().generator, np.append(inflow, 0))
        # The trace varies, so the inflow becomes a column of Γ that acts on the trace's component.
        return Flow(rates, inflow / self._unit_trace_component).homogeneous()

    @cached_property
    def _level_pairs(self) -> tuple[Array, ...]:
        """Return the lower and the higher level of each pair, in the order of the off-diagonal λᵢ."""
        return np.triu_indices(self.model.size, 1)

    def label(self, component: int) -> str:
        """Return a component's name, such as "⟨σx⟩/2", "Re ρ(1,0)" or "diagonal 2"."""
        size = self.model.size
        off_diagonal_count = size * (size - 1)
        diagonal_number = component - off_diagonal_count + 1
        if diagonal_number == size:
            return f"Tr ρ/√{2 * size}"
        if size == 2:
            return f"⟨σ{'xyz'[component]}⟩/2"
        if diagonal_number > 0:
            return f"diagonal {diagonal_number}"

        lower, higher = (self.model.level_name(int(levels[component // 2])) for levels in self._level_pairs)
        part = "Im" if component % 2 else "Re"
        return f"{part} ρ({higher},{lower})"

    def read_states(self, r: Array, velocities: Callable[[], Array], times: Array) -> Array:
        """Return ρ = Σ rᵢλᵢ as times × levels × levels, from r as times × components."""
        size = self.model.size
        matrices = self._basis[: self._component_count]
        if is_dense(matrices):  # taken as real and imaginary pairs, which halves the multiplications
            flat_rho = (r @ matrices.view(float)).view(complex)
        else:
            flat_rho = np.ascontiguousarray((matrices.T @ r.T).T)
        if self.model.hermitian:  # the trace has no oscillator, so it is put back on the diagonal
            flat_rho[:, :: size + 1] += self.model.trace / size
        return flat_rho.reshape(len(r), size, size)

    def positions_for_states(self, series: list[Array], times: Array) -> Array:
        """Return rᵢ = ½Tr(λᵢρ) as times × components, for the kets or density matrices in `series[0]`."""
        flat_rho = states.densities(series[0]).reshape(len(times), -1)
        traces = (self._basis @ flat_rho.conj().T).T.real
        return traces[:, : self._component_count] / 2


def _check_size(model: Model) -> None:
    """Refuse a model that would need too many oscillators or entries of Γ, before Γ is built."""
    size = model.size
    advice = f"a ket picture needs {2 * size:,} oscillators for these {size:,} levels, not N²"
    limits.OSCILLATORS.check(size * size - 1, advice)

    hamiltonians = [model.hamiltonian, *(drive.operator for drive in model.drives)]
    entries = sum(2 * size * count_nonzero(operator) for operator in hamiltonians)
    entries += sum(count_nonzero(jump.operator) ** 2 for jump in model.jumps)
    entries += sum(count_nonzero(term.matrix) for term in model.superoperators)
    # Each off-diagonal element of ρ enters two λs, so one entry of a superoperator can become four.
    limits.ENTRIES.check(min(4 * entries, size**4), advice)


def _left_and_right_products(operator: Matrix) -> list[tuple[Matrix, Matrix]]:
    """Write ρ ↦ Mρ + ρM†, for M = `operator`, as a list of pairs (A, B) that each stand for AρBᵀ."""
    identity = identity_like(operator)
    return [(operator, identity), (identity, operator.conj())]
