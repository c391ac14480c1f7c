"""A quantum system and its initial state, with ħ = 1."""

from dataclasses import dataclass, replace

import numpy as np

from qosc_mech.matrices import Array, Matrix
from qosc_mech.quantum.signals import Signal


@dataclass(frozen=True, eq=False)
class Drive:
    """Adds amplitude(t)·operator to H."""

    operator: Matrix
    amplitude: Signal


@dataclass(frozen=True, eq=False)
class Jump:
    """The Lindblad operator √rate·operator."""

    operator: Matrix
    rate: float | Signal = 1.0


@dataclass(frozen=True, eq=False)
class Superoperator:
    """Adds weight·matrix·ρ to the change of ρ, read row by row. Only their sum need keep ρ Hermitian."""

    matrix: Matrix
    weight: complex | Signal = 1.0


@dataclass(frozen=True)
class BlochRelaxation:
    """Two levels: the rates 1/T1 and 1/T2, and M0, which is ⟨σz⟩ at equilibrium."""

    longitudinal: float
    transverse: float
    magnetisation: float


@dataclass(frozen=True, eq=False)
class MatrixRelaxation:
    """Adds R·(r − r_eq) to the motion of the Gell-Mann components r."""

    matrix: Matrix
    equilibrium: Array


Relaxation = BlochRelaxation | MatrixRelaxation


@dataclass(frozen=True, eq=False)
class Model:
    hamiltonian: Matrix
    state: Array  # a ket or a density matrix, at t = 0
    jumps: tuple[Jump, ...] = ()
    drives: tuple[Drive, ...] = ()
    relaxation: Relaxation | None = None
    hermitian: bool = True
    levels: tuple[str, ...] = ()
    superoperators: tuple[Superoperator, ...] = ()
    is_deviation: bool = False  # the state is then any Hermitian matrix
    subsystems: tuple[int, ...] = ()  # their sizes

    @property
    def trace(self) -> float:
        return float(np.trace(self.state).real) if self.is_deviation else 1.0

    @property
    def size(self) -> int:
        return len(self.state)

    @property
    def has_ket(self) -> bool:
        return self.state.ndim == 1

    @property
    def is_open(self) -> bool:
        return bool(self.jumps or self.superoperators) or self.relaxation is not None

    @property
    def density(self) -> Array:
        return np.outer(self.state, self.state.conj()) if self.has_ket else self.state

    @property
    def signals(self) -> list[Signal]:
        """Everything that depends on time: the drives' amplitudes, then the varying rates and weights."""
        rates = [*(jump.rate for jump in self.jumps), *(term.weight for term in self.superoperators)]
        return [drive.amplitude for drive in self.drives] + [
            rate for rate in rates if isinstance(rate, Signal)
        ]

    def hamiltonian_at(self, time: float) -> Matrix:
        now = np.array([time])
        return sum((drive.amplitude(now)[0] * drive.operator for drive in self.drives), self.hamiltonian)

    def level_name(self, level: int) -> str:
        if self.levels or not self.subsystems:
            return self.levels[level] if self.levels else str(level)
        joint = "" if max(self.subsystems) == 2 else ","
        return joint.join(map(str, np.unravel_index(level, self.subsystems)))

    def with_edges(self, edges: Array) -> "Model":
        """With these among the known edges of every signal."""

        def told(signal: Signal) -> Signal:
            return replace(signal, edges=(*signal.edges, *edges.tolist()))

        drives = (replace(drive, amplitude=told(drive.amplitude)) for drive in self.drives)
        jumps = (replace(j, rate=told(j.rate)) if isinstance(j.rate, Signal) else j for j in self.jumps)
        terms = (
            replace(s, weight=told(s.weight)) if isinstance(s.weight, Signal) else s
            for s in self.superoperators
        )
        return replace(self, drives=tuple(drives), jumps=tuple(jumps), superoperators=tuple(terms))

    def with_initial_state(self, state: Array) -> "Model":
        return replace(self, state=state, is_deviation=False)
