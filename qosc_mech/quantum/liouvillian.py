"""The right-hand side of the quantum equation, ẏ = (A₀ + Σ aₖ(t)·Aₖ)·y, for the exact propagators.

y is a ket, or a density matrix read row by row. The mapping builds its own equation, on purpose.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qosc_mech.matrices import Matrix, in_best_storage
from qosc_mech.quantum import basis
from qosc_mech.quantum.model import BlochRelaxation, Model, Relaxation
from qosc_mech.quantum.signals import Signal


@dataclass(frozen=True, eq=False)
class DrivenTerm:
    """Adds a(t)·direct + a(t)*·conjugate."""

    signal: Signal
    direct: Matrix
    conjugate: Matrix | None = None


def schrodinger_equation(model: Model) -> tuple[Matrix, list[DrivenTerm]]:
    return -1j * model.hamiltonian, [
        DrivenTerm(drive.amplitude, -1j * drive.operator) for drive in model.drives
    ]


def master_equation(model: Model) -> tuple[Matrix, list[DrivenTerm]]:
    unit = sparse.eye_array(model.size)

    def between(left: Matrix, right: Matrix) -> Matrix:
        return sparse.kron(sparse.csr_array(left), sparse.csr_array(right).T, format="csr")

    hamiltonian = model.hamiltonian
    constant = -1j * between(hamiltonian, unit) + 1j * between(unit, hamiltonian.conj().T)
    terms = [
        DrivenTerm(
            drive.amplitude,
            in_best_storage(-1j * between(drive.operator, unit)),
            in_best_storage(1j * between(unit, drive.operator.conj().T)),
        )
        for drive in model.drives
    ]
    for jump in model.jumps:
        dissipator = _dissipator(jump.operator, unit, between)
        if isinstance(jump.rate, Signal):
            terms.append(DrivenTerm(jump.rate, in_best_storage(dissipator)))
        else:
            constant = constant + jump.rate * dissipator
    for term in model.superoperators:
        if isinstance(term.weight, Signal):
            terms.append(DrivenTerm(term.weight, term.matrix))
        else:
            constant = constant + term.weight * sparse.csr_array(term.matrix)
    if model.relaxation is not None:
        constant = constant + _relaxation(model.relaxation, model.size)
    return in_best_storage(constant), terms


def _dissipator(jump: Matrix, unit: Matrix, between: Callable[[Matrix, Matrix], Matrix]) -> Matrix:
    loss = jump.conj().T @ jump
    return between(jump, jump.conj().T) - (between(loss, unit) + between(unit, loss)) / 2


def _relaxation(relaxation: Relaxation, size: int) -> Matrix:
    if isinstance(relaxation, BlochRelaxation):
        to_upper = relaxation.longitudinal * (1 + relaxation.magnetisation) / 2
        to_lower = relaxation.longitudinal * (1 - relaxation.magnetisation) / 2
        rates = np.diag([-to_lower, -relaxation.transverse, -relaxation.transverse, -to_upper])
        rates[0, 3] = to_upper
        rates[3, 0] = to_lower
        return sparse.csr_array(rates)
    matrices = sparse.csr_array(basis.gell_mann_rows(size))[:-1]
    trace = sparse.eye_array(size).reshape((1, size * size))
    excess = matrices.conj() / 2 - sparse.csr_array(relaxation.equilibrium[:, None]) @ trace
    return sparse.csr_array(matrices.T @ (sparse.csr_array(relaxation.matrix) @ excess))
