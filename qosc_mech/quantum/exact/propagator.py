"""Which exact method suits a model."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from qosc_mech.matrices import EPSILON, Array, Matrix, dense, is_dense
from qosc_mech.quantum import liouvillian, states
from qosc_mech.quantum.closed_forms import cayley_klein_propagator
from qosc_mech.quantum.exact.exponential import STIFF, dense_is_cheaper, exponential
from qosc_mech.quantum.model import Model

if TYPE_CHECKING:
    from qosc_mech.quantum.exact.driven import DrivenSolver

_LARGEST_STIFF_WORK = 2**26  # samples × levels³


class Propagator:
    """Carries a ket or a density matrix of one model from any time to later ones.

    A drive is searched in laps of the run's `length`; by default that is the first time asked for.
    """

    def __init__(self, model: Model, length: float = 0.0) -> None:
        self._model = model
        self._length = length
        self._on_kets = model.has_ket and not model.is_open
        self.initial_state = model.state if self._on_kets else model.density
        self._lap: tuple[int, DrivenSolver] | None = None

    def __call__(self, state: Array, start: float, times: Array) -> Array:
        model = self._model
        elapsed = times - start
        with np.errstate(over="ignore", invalid="ignore"):
            if model.signals:
                flat = self._driven(state.ravel(), start, times)
            elif self._is_unitary(elapsed):
                return (self._stiff_unitary if self._is_stiff(elapsed) else self._unitary)(state, elapsed)
            else:
                flat = exponential(self._equation[0], state.ravel(), elapsed)
        return flat.reshape(len(times), *state.shape)

    def estimate_error(self, times: Array, found: Array) -> float:
        """An estimate of its own error in `found`, its states at these times, relative to their size."""
        if not self._model.signals and self._is_unitary(times) and not self._is_stiff(times):
            return EPSILON * (abs(self._spectrum[0]) + float(np.abs(self._spectrum[1]).max())) * times[-1]
        # Other steps round otherwise.
        between = np.union1d(times, times[-1] * np.array([0.1459, 0.382, 0.618, 0.9098]))
        again = self(self.initial_state, 0.0, between)[np.searchsorted(between, times)]
        noise = 0.0 if self._lap is None else self._lap[1].doubt
        return noise + float((states.largest_differences(again, found) / states.error_scales(found)).max())

    @property
    def cell_edges(self) -> Array:
        """Of the cells on which it found the amplitudes smooth, in the first lap."""
        return self._solver(0).edges

    @cached_property
    def _equation(self) -> tuple[Matrix, list[liouvillian.DrivenTerm]]:
        build = liouvillian.schrodinger_equation if self._on_kets else liouvillian.master_equation
        return build(self._model)

    def _is_unitary(self, elapsed: Array) -> bool:
        hamiltonian = self._model.hamiltonian
        if not self._model.hermitian or self._model.is_open:
            return False
        return not self._on_kets or is_dense(hamiltonian) or dense_is_cheaper(hamiltonian, elapsed, 1)

    def _is_stiff(self, elapsed: Array) -> bool:
        """Eigenvalues are only good to the rounding of the largest."""
        is_affordable = len(elapsed) * self._model.size**3 <= _LARGEST_STIFF_WORK
        return is_affordable and float(np.ptp(self._spectrum[1])) * elapsed[-1] > STIFF

    @cached_property
    def _spectrum(self) -> tuple[float, Array, Array]:
        hamiltonian = dense(self._model.hamiltonian)
        # A large common energy would cost the splittings their digits.
        mean = float(hamiltonian.diagonal().real.mean())
        energies, vectors = np.linalg.eigh(hamiltonian - mean * np.eye(len(hamiltonian)))
        return mean, energies, vectors

    def _unitary(self, state: Array, elapsed: Array) -> Array:
        if state.shape == (2,):
            return cayley_klein_propagator(self._model.hamiltonian, elapsed) @ state
        mean, energies, vectors = self._spectrum
        phases = np.exp(-1j * np.outer(elapsed, energies))
        inverse = vectors.conj().T
        if state.ndim == 1:
            return (phases * (inverse @ state)) @ vectors.T * np.exp(-1j * mean * elapsed)[:, None]
        return vectors @ (states.densities(phases) * (inverse @ state @ vectors)) @ inverse

    def _stiff_unitary(self, state: Array, elapsed: Array) -> Array:
        hamiltonian = dense(self._model.hamiltonian)
        unit = np.eye(self._model.size)
        # Counted from the fullest level, the energies that matter most keep their digits.
        level = int(states.populations(state[None]).argmax())
        shift = hamiltonian[level, level].real
        generator = -1j * (hamiltonian - shift * unit)
        if state.ndim == 1:
            return exponential(generator, state, elapsed) * np.exp(-1j * shift * elapsed)[:, None]
        turns = exponential(generator, unit, elapsed)
        return turns @ state @ turns.conj().swapaxes(1, 2)

    def _solver(self, lap: int) -> "DrivenSolver":
        from qosc_mech.quantum.exact.driven import DrivenSolver

        if self._lap is None or self._lap[0] != lap:
            self._lap = lap, DrivenSolver(*self._equation, lap * self._length, (lap + 1) * self._length)
        return self._lap[1]

    def _driven(self, state: Array, start: float, times: Array) -> Array:
        result = np.tile(state.astype(complex), (len(times), 1))
        self._length = self._length or float(times[-1])
        lap = max(math.floor(start / (self._length or 1.0)) - 1, 0)
        while start < times[-1]:
            stop = min((lap + 1) * self._length, times[-1])
            if stop > start:
                inside = (start < times) & (times <= stop)
                found = self._solver(lap)(state, start, np.union1d(times[inside], [stop]))
                result[inside] = found[: inside.sum()]
                state = found[-1]
                start = stop
            lap += 1
        return result
