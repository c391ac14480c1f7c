"""Write a model's equation of motion as ẏ = (A₀ + Σ aₖ(t)·Aₖ)·y, for the exact propagators.

y is a ket, or a density matrix flattened row by row. The mapping to oscillators builds its own equation
on purpose, so that a mistake in either shows as a disagreement.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qosc_mech.matrices import Matrix, in_best_storage
from qosc_mech.quantum import basis
from qosc_mech.quantum.model import BlochRelaxation, MatrixRelaxation, Model
from qosc_mech.quantum.signals import Signal


@dataclass(frozen=True, eq=False)
class DrivenTerm:
    """A DrivenTerm adds a(t)·direct + a*(t)·conjugate to the equation, where a is the signal."""

    signal: Signal
    direct: Matrix
    conjugate: Matrix | None = None


def schrodinger_equation(model: Model) -> tuple[Matrix, list[DrivenTerm]]:
    """Return the constant matrix A₀ and the time-dependent terms of ψ̇ = −iH(t)·ψ."""
    terms = [DrivenTerm(drive.amplitude, -1j * drive.operator) for drive in model.drives]
    return -1j * model.hamiltonian, terms


def master_equation(model: Model) -> tuple[Matrix, list[DrivenTerm]]:
    """Return the constant matrix A₀ and the time-dependent terms of the equation for the flattened ρ.

    That is ρ̇ = −i(Hρ − ρH†), plus the model's Lindblad jumps, superoperators and relaxation.
    """
    identity = sparse.eye_array(model.size)
    hamiltonian = model.hamiltonian
    constant = -1j * _sandwich(hamiltonian, identity) + 1j * _sandwich(identity, hamiltonian.conj().T)

    terms = []
    for drive in model.drives:
        from_left = in_best_storage(-1j * _sandwich(drive.operator, identity))
        from_right = in_best_storage(1j * _sandwich(identity, drive.operator.conj().T))
        terms.append(DrivenTerm(drive.amplitude, from_left, from_right))

    for jump in model.jumps:
        dissipator = _dissipator(jump.operator, identity)
        if isinstance(jump.rate, Signal):
            terms.append(DrivenTerm(jump.rate, in_best_storage(dissipator)))
        else:
            constant = constant + jump.rate * dissipator

    for superoperator in model.superoperators:
        if isinstance(superoperator.weight, Signal):
            terms.append(DrivenTerm(superoperator.weight, superoperator.matrix))
        else:
            constant = constant + superoperator.weight * sparse.csr_array(superoperator.matrix)

    if isinstance(model.relaxation, BlochRelaxation):
        constant = constant + _bloch_superoperator(model.relaxation)
    elif model.relaxation is not None:
        constant = constant + _relaxation_superoperator(model.relaxation, model.size)
    return in_best_storage(constant), terms


def _sandwich(left: Matrix, right: Matrix) -> Matrix:
    """Return the sparse matrix of ρ ↦ left·ρ·right, which is left ⊗ rightᵀ."""
    return sparse.kron(sparse.csr_array(left), sparse.csr_array(right).T, format="csr")


def _dissipator(jump: Matrix, identity: Matrix) -> Matrix:
    """Return the matrix of Lindblad's ρ ↦ LρL† − ½(L†Lρ + ρL†L), for the operator L = `jump`."""
    loss = jump.conj().T @ jump
    return _sandwich(jump, jump.conj().T) - (_sandwich(loss, identity) + _sandwich(identity, loss)) / 2


def _bloch_superoperator(relaxation: BlochRelaxation) -> Matrix:
    """Return the matrix of T1 and T2 relaxation on (ρ₀₀, ρ₀₁, ρ₁₀, ρ₁₁). Level 0 is spin up."""
    rate_up = relaxation.longitudinal * (1 + relaxation.magnetisation) / 2
    rate_down = relaxation.longitudinal * (1 - relaxation.magnetisation) / 2
    rates = np.diag([-rate_down, -relaxation.transverse, -relaxation.transverse, -rate_up])
    rates[0, 3] = rate_up
    rates[3, 0] = rate_down
    return sparse.csr_array(rates)


def _relaxation_superoperator(relaxation: MatrixRelaxation, size: int) -> Matrix:
    """Return the matrix on the flattened ρ that gives its Gell-Mann components r the motion R·(r − r_eq).

    r_eq is multiplied by Tr ρ, which makes the motion linear in ρ.
    """
    traceless_basis = sparse.csr_array(basis.gell_mann_rows(size))[:-1]
    to_components = traceless_basis.conj() / 2
    to_trace = sparse.eye_array(size).reshape((1, size * size))
    to_excess = to_components - sparse.csr_array(relaxation.equilibrium[:, None]) @ to_trace  # r − r_eq
    return sparse.csr_array(traceless_basis.T @ (sparse.csr_array(relaxation.matrix) @ to_excess))
