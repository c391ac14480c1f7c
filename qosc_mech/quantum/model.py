"""This module describes a quantum system and its initial state, in units with ħ = 1.

A `Signal` is a number that varies in time.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from qosc_mech.matrices import Array, Matrix
from qosc_mech.quantum.signals import Signal

_Weight = TypeVar("_Weight", bound=complex | Signal)
# A density matrix counts as pure if Tr ρ² is within this of 1, which leaves room for rounding.
_PURITY_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Drive:
    """A drive adds amplitude(t)·operator to the Hamiltonian."""

    operator: Matrix
    amplitude: Signal


def with_drives(hamiltonian: Matrix, drives: Iterable[Drive], time: float) -> Matrix:
    """Return a constant Hamiltonian plus the drives as they are at one time."""
    times = np.array([time])
    return sum((drive.amplitude(times)[0] * drive.operator for drive in drives), hamiltonian)


@dataclass(frozen=True, eq=False)
class Jump:
    """A jump is the Lindblad operator √rate·operator."""

    operator: Matrix
    rate: float | Signal = 1.0


@dataclass(frozen=True, eq=False)
class Superoperator:
    """A superoperator adds weight·matrix·ρ to dρ/dt, where ρ is flattened row by row.

    Only the sum of a model's superoperators need keep ρ Hermitian.
    """

    matrix: Matrix
    weight: complex | Signal = 1.0


@dataclass(frozen=True)
class BlochRelaxation:
    """BlochRelaxation describes the relaxation of a two-level system, as in the Bloch equations."""

    longitudinal: float  # the rate 1/T1
    transverse: float  # the rate 1/T2
    magnetisation: float  # M0, which is ⟨σz⟩ at equilibrium


@dataclass(frozen=True, eq=False)
class MatrixRelaxation:
    """This relaxation adds matrix·(r − equilibrium) to dr/dt, for the Gell-Mann components r of ρ."""

    matrix: Matrix
    equilibrium: Array


Relaxation = BlochRelaxation | MatrixRelaxation


@dataclass(frozen=True, eq=False)
class Model:
    """A model holds all the terms of a quantum equation of motion, and the state that it starts from."""

    hamiltonian: Matrix  # the constant part; the drives add to it
    state: Array  # a ket or a density matrix, at t = 0
    jumps: tuple[Jump, ...] = ()
    drives: tuple[Drive, ...] = ()
    relaxation: Relaxation | None = None
    hermitian: bool = True  # False allows a non-Hermitian Hamiltonian, and so gain and loss
    levels: tuple[str, ...] = ()  # the names of the levels, if the user gave any
    superoperators: tuple[Superoperator, ...] = ()
    is_deviation: bool = False  # if so, the state is any Hermitian matrix, and need not be positive
    subsystems: tuple[int, ...] = ()  # the number of levels in each factor of a tensor product

    @property
    def trace(self) -> float:
        """Return the trace of the initial density matrix, which is 1 unless the state is a deviation."""
        return float(np.trace(self.state).real) if self.is_deviation else 1.0

    @property
    def has_constant_inflow(self) -> bool:
        """Say whether the relaxation's equilibrium is fixed, as a deviation's is, and not scaled by Tr ρ."""
        return self.is_deviation and self.relaxation is not None

    @property
    def state_scale(self) -> float:
        """Return 1, or for a deviation the Frobenius norm of it or of its equilibrium, if that is more."""
        if not self.is_deviation:
            return 1.0
        norm = float(np.linalg.norm(self.state))
        if isinstance(self.relaxation, MatrixRelaxation):
            return max(norm, 2**0.5 * float(np.linalg.norm(self.relaxation.equilibrium)))
        if self.relaxation is not None and self.relaxation.longitudinal:
            return max(norm, abs(self.relaxation.magnetisation) / 2**0.5)
        return norm

    @property
    def size(self) -> int:
        """Return the number of levels."""
        return len(self.state)

    @property
    def has_ket(self) -> bool:
        """Say whether the initial state is a ket, and not a density matrix."""
        return self.state.ndim == 1

    @property
    def is_pure(self) -> bool:
        """Say whether the initial state is a ket, or a density matrix that one describes."""
        if self.has_ket:
            return True
        return not self.is_deviation and float(np.vdot(self.state, self.state).real) >= 1 - _PURITY_TOLERANCE

    @property
    def is_open(self) -> bool:
        """Say whether anything besides the Hamiltonian acts, so that a master equation is needed."""
        return bool(self.jumps or self.superoperators) or self.relaxation is not None

    @property
    def density(self) -> Array:
        """Return the initial state as a density matrix."""
        return np.outer(self.state, self.state.conj()) if self.has_ket else self.state

    @property
    def signals(self) -> list[Signal]:
        """Return all that depends on time: the drives' amplitudes, then the varying rates and weights."""
        amplitudes = [drive.amplitude for drive in self.drives]
        rates = [jump.rate for jump in self.jumps if isinstance(jump.rate, Signal)]
        weights = [term.weight for term in self.superoperators if isinstance(term.weight, Signal)]
        return amplitudes + rates + weights

    def hamiltonian_at(self, time: float) -> Matrix:
        """Return the whole Hamiltonian at one time, with the drives added."""
        return with_drives(self.hamiltonian, self.drives, time)

    def level_name(self, level: int) -> str:
        """Return the user's name for a level, or else its index in each subsystem, or else its number.

        The indices of qubits run together, as in "011". Those of larger subsystems take commas, as in "0,2".
        """
        if self.levels:
            return self.levels[level]
        if not self.subsystems:
            return str(level)
        separator = "" if max(self.subsystems) == 2 else ","
        return separator.join(map(str, np.unravel_index(level, self.subsystems)))

    def with_edges(self, edges: Array) -> "Model":
        """Return a copy in which every signal lists these times among those where it may change abruptly."""

        def with_more_edges(weight: _Weight) -> _Weight:
            if isinstance(weight, Signal):
                return replace(weight, edges=(*weight.edges, *edges.tolist()))
            return weight

        drives = tuple(replace(drive, amplitude=with_more_edges(drive.amplitude)) for drive in self.drives)
        jumps = tuple(replace(jump, rate=with_more_edges(jump.rate)) for jump in self.jumps)
        terms = tuple(replace(term, weight=with_more_edges(term.weight)) for term in self.superoperators)
        return replace(self, drives=drives, jumps=jumps, superoperators=terms)

    def with_initial_state(self, state: Array) -> "Model":
        """Return a copy that starts from this ket or true density matrix."""
        return replace(self, state=state, is_deviation=False)
