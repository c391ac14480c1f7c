"""Solve a quantum model exactly, by whichever method suits it.

A constant Hermitian Hamiltonian is diagonalised, any other constant equation is exponentiated, and a
time-dependent one is solved by Taylor series.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qosc_mech.matrices import EPSILON, Array, Matrix, dense, is_dense
from qosc_mech.quantum import liouvillian, states
from qosc_mech.quantum.closed_forms import cayley_klein_propagator
from qosc_mech.quantum.exact.exponential import STIFF_PHASE, apply_exponential, dense_is_cheaper
from qosc_mech.quantum.model import Model

if TYPE_CHECKING:
    from qosc_mech.quantum.exact.driven import DrivenSolver

_MAX_STIFF_WORK = 2**26  # samples × levels³; above this the careful method for stiff runs is too slow
# These fractions of a run come from the golden ratio, so they are unlikely to be output times already.
_IRREGULAR_FRACTIONS = np.array([0.1459, 0.382, 0.618, 0.9098])


class _Eigensystem(NamedTuple):
    """An _Eigensystem holds the eigenvalues and eigenvectors of a Hermitian Hamiltonian."""

    mean_energy: float
    energies: Array  # counted from the mean
    vectors: Array  # one in each column


class Propagator:
    """A propagator carries a ket or a density matrix of one model from any time to later ones.

    Time-dependent signals must be searched for pulses first. That is done one cycle at a time, so that the
    app can play on without end. A cycle lasts `cycle_length`, which is usually the length of the run. By
    default it is the last of the times in the first call.
    """

    def __init__(self, model: Model, cycle_length: float = 0.0) -> None:
        self._model = model
        self._cycle_length = cycle_length
        self._uses_kets = model.has_ket and not model.is_open
        self.initial_state = model.state if self._uses_kets else model.density
        self._latest_solver: tuple[int, DrivenSolver] | None = None  # with the number of its cycle

    def __call__(self, state: Array, start: float, times: Array) -> Array:
        """Return the states at the increasing `times`, given the `state` at the time `start`.

        The state has the shape of `initial_state`, and the result has one more axis in front.
        """
        elapsed = times - start
        vector = np.append(state, 1) if self._model.has_constant_inflow else state.ravel()
        with np.errstate(over="ignore", invalid="ignore"):
            if self._model.signals:
                flat_states = self._evolve_driven(vector, start, times)
            elif not self._should_diagonalise(elapsed):
                generator, _ = self._equation
                flat_states = apply_exponential(generator, vector, elapsed)
            elif self._needs_stiff_method(elapsed):
                return self._evolve_stiff_unitary(state, elapsed)
            else:
                return self._evolve_unitary(state, elapsed)
        return flat_states[:, : state.size].reshape(len(times), *state.shape)

    def estimate_error(self, times: Array, solution: Array) -> float:
        """Estimate the largest relative error in `solution`, the states at `times` from `initial_state`."""
        is_constant = not self._model.signals
        if is_constant and self._should_diagonalise(times) and not self._needs_stiff_method(times):
            # The rounding of the energies becomes an error of phase, which grows with time.
            mean_energy, energies, _ = self._eigensystem
            return EPSILON * (abs(mean_energy) + float(np.abs(energies).max())) * times[-1]

        # Solve again with a few more output times. The steps then differ, and so do their rounding errors.
        more_times = np.union1d(times, times[-1] * _IRREGULAR_FRACTIONS)
        second_solution = self(self.initial_state, 0.0, more_times)[np.searchsorted(more_times, times)]
        differences = states.largest_differences(second_solution, solution) / states.error_scales(solution)
        error = float(differences.max())
        if self._latest_solver is not None:
            _, solver = self._latest_solver
            error += solver.noise_error
        return error

    @property
    def cell_edges(self) -> Array:
        """Return the times in the first cycle between which every signal was found to be smooth."""
        return self._solver_for(0).edges

    @cached_property
    def _equation(self) -> tuple[Matrix, list[liouvillian.DrivenTerm]]:
        """Return the constant matrix and the time-dependent terms of the equation of motion."""
        if self._uses_kets:
            return liouvillian.schrodinger_equation(self._model)
        return liouvillian.master_equation(self._model)

    def _should_diagonalise(self, elapsed: Array) -> bool:
        """Return whether the motion is unitary, and a dense method is the cheapest way to these times."""
        hamiltonian = self._model.hamiltonian
        if not self._model.hermitian or self._model.is_open:
            return False
        return not self._uses_kets or is_dense(hamiltonian) or dense_is_cheaper(hamiltonian, elapsed, 1)

    def _needs_stiff_method(self, elapsed: Array) -> bool:
        """Return whether eigenvalues are too coarse for so long a run, and the alternative is affordable.

        Every eigenvalue carries the rounding error of the largest, which spoils slow motion beside fast.
        """
        is_affordable = len(elapsed) * self._model.size**3 <= _MAX_STIFF_WORK
        return is_affordable and float(np.ptp(self._eigensystem.energies)) * elapsed[-1] > STIFF_PHASE

    @cached_property
    def _eigensystem(self) -> _Eigensystem:
        hamiltonian = dense(self._model.hamiltonian)
        # A large common energy would cost the splittings their digits, so it is taken out first.
        mean_energy = float(hamiltonian.diagonal().real.mean())
        energies, vectors = np.linalg.eigh(hamiltonian - mean_energy * np.eye(len(hamiltonian)))
        return _Eigensystem(mean_energy, energies, vectors)

    def _evolve_unitary(self, state: Array, elapsed: Array) -> Array:
        """Return Uψ or UρU† at each elapsed time, with U = e^(−iHt) from the eigenvectors of H."""
        if state.shape == (2,):
            return cayley_klein_propagator(self._model.hamiltonian, elapsed) @ state
        mean_energy, energies, vectors = self._eigensystem
        phases = np.exp(-1j * np.outer(elapsed, energies))  # times × eigenvectors
        to_eigenbasis = vectors.conj().T
        if state.ndim == 1:
            global_phases = np.exp(-1j * mean_energy * elapsed)
            return (phases * (to_eigenbasis @ state)) @ vectors.T * global_phases[:, None]
        relative_phases = states.densities(phases)  # e^(−i(Eⱼ − Eₖ)t), as times × j × k
        return vectors @ (relative_phases * (to_eigenbasis @ state @ vectors)) @ to_eigenbasis

    def _evolve_stiff_unitary(self, state: Array, elapsed: Array) -> Array:
        """Return Uψ or UρU† at each elapsed time, with U = e^(−iHt) from the matrix exponential."""
        hamiltonian = dense(self._model.hamiltonian)
        identity = np.eye(self._model.size)
        # Counted from the most populated level, the energies that matter most keep their digits.
        fullest_level = int(states.populations(state[None]).argmax())
        reference_energy = hamiltonian[fullest_level, fullest_level].real
        generator = -1j * (hamiltonian - reference_energy * identity)
        if state.ndim == 1:
            global_phases = np.exp(-1j * reference_energy * elapsed)
            return apply_exponential(generator, state, elapsed) * global_phases[:, None]
        unitaries = apply_exponential(generator, identity, elapsed)
        return unitaries @ state @ unitaries.conj().swapaxes(1, 2)

    def _solver_for(self, cycle: int) -> "DrivenSolver":
        """Return the solver for the cycle with this number. Only the latest one is cached."""
        from qosc_mech.quantum.exact.driven import DrivenSolver  # imported late, since it loads Numba

        if self._latest_solver is not None:
            cached_cycle, solver = self._latest_solver
            if cached_cycle == cycle:
                return solver
        solver = DrivenSolver(*self._equation, cycle * self._cycle_length, (cycle + 1) * self._cycle_length)
        self._latest_solver = (cycle, solver)
        return solver

    def _evolve_driven(self, state: Array, start: float, times: Array) -> Array:
        """Carry a flattened state from `start` to each time, through one cycle after another."""
        result = np.tile(state.astype(complex), (len(times), 1))
        if not self._cycle_length:
            self._cycle_length = float(times[-1])
        cycles_elapsed = start / self._cycle_length if self._cycle_length else start
        # Begin one cycle early, in case the division rounded up. A cycle that is already over is skipped.
        cycle = max(math.floor(cycles_elapsed) - 1, 0)

        while start < times[-1]:
            stop = min((cycle + 1) * self._cycle_length, times[-1])
            if stop > start:
                in_cycle = (start < times) & (times <= stop)
                cycle_states = self._solver_for(cycle)(state, start, np.union1d(times[in_cycle], [stop]))
                result[in_cycle] = cycle_states[: in_cycle.sum()]
                state = cycle_states[-1]
                start = stop
            cycle += 1
        return result
