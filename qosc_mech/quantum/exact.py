"""The exact propagators that judge the mechanics."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from qosc_mech import limits, progress
from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array, Matrix, count_entries, dense, is_dense, norm
from qosc_mech.quantum import liouvillian, signals, states
from qosc_mech.quantum.closed_forms import cayley_klein_propagator
from qosc_mech.quantum.model import Model

_TASK = "Exact solution"
_LARGEST_DENSE = 4096


class Propagator:
    """Carries a ket or a density matrix of one model from any time to later ones."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._on_kets = model.has_ket and not model.is_open
        self.initial_state = model.state if self._on_kets else model.density

    def __call__(self, state: Array, start: float, times: Array, survey_cells: int = 1024) -> Array:
        model, elapsed = self._model, times - start
        with np.errstate(over="ignore", invalid="ignore"):
            if model.signals:
                flat = self._driven(state.ravel(), start, times, survey_cells)
            elif model.hermitian and not model.is_open and self._can_diagonalise(elapsed):
                return self._unitary(state, elapsed)
            else:
                flat = _exponential(self._equation[0], state.ravel(), elapsed)
        return flat.reshape(len(times), *state.shape)

    @cached_property
    def _equation(self) -> tuple[Matrix, list[liouvillian.Term]]:
        build = liouvillian.schrodinger_equation if self._on_kets else liouvillian.master_equation
        return build(self._model)

    def _can_diagonalise(self, elapsed: Array) -> bool:
        hamiltonian = self._model.hamiltonian
        return not self._on_kets or is_dense(hamiltonian) or _dense_is_cheaper(hamiltonian, elapsed, 1)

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

    def _driven(self, state: Array, start: float, times: Array, survey_cells: int) -> Array:
        from scipy.integrate import solve_ivp

        constant, terms = self._equation
        result = np.tile(state, (len(times), 1))
        if times[-1] == start:
            return result
        found = [term.signal for term in terms]
        span = signals.window_edges(found, start, times[-1])
        survey = signals.survey(found, [norm(term.direct) for term in terms], span, survey_cells, 1e-13)
        phase = norm(constant) * (times[-1] - start) + np.average(
            survey.derivatives[0], weights=np.diff(survey.edges)
        )
        limits.WORK.check(phase * 50 * (count_entries(constant) + 30_000), "shorten the run to verify it")

        def slope(time: float, y: Array, last: float) -> Array:
            now, total = np.array([min(time, last)]), constant @ y
            for term in terms:
                value = term.signal(now)[0]
                total += value * (term.direct @ y)
                if term.conjugate is not None:
                    total += value.conjugate() * (term.conjugate @ y)
            return total

        for begin, end, longest_step in _stretches(survey.edges, span):
            progress.report(_TASK, (begin - start) / (times[-1] - start))
            inside = (begin < times) & (times <= end)
            solution = solve_ivp(
                slope,
                (begin, end),
                state,
                "DOP853",
                np.union1d(times[inside], [end]),
                args=(np.nextafter(end, begin),),
                rtol=1e-12,
                atol=1e-14,
                max_step=longest_step,
            )
            if not solution.success:
                raise QoscError(f"the exact solution fails after t = {begin:.6g}: {solution.message}")
            result[inside], state = solution.y.T[: inside.sum()], solution.y[:, -1]
        return result


def _stretches(edges: Array, span: Array) -> list[tuple[float, float, float]]:
    """Runs of like cells, each with a step too short to jump over what the survey saw."""
    widths = np.diff(edges)
    changes = 1 + np.flatnonzero(np.abs(np.diff(np.log2(widths))) > 0.5)
    cuts = np.union1d(changes, np.searchsorted(edges, span))
    return [(edges[a], edges[b], 4 * widths[a:b].max()) for a, b in pairwise(cuts)]


def _dense_is_cheaper(generator: Matrix, elapsed: Array, exponentials: int) -> bool:
    size = generator.shape[0]
    products = 6 * norm(generator) * elapsed[-1] + 30 * len(elapsed)
    sparse_work = products * (count_entries(generator) + 5 * size + 10_000)
    if size <= _LARGEST_DENSE and exponentials * size**3 / 2 < sparse_work:
        return True
    limits.WORK.check(sparse_work, "shorten the run to verify it")
    return False


def _exponential(generator: Matrix, state: Array, elapsed: Array) -> Array:
    """Never through eigenvectors, which fail at an exceptional point."""
    from scipy.linalg import expm
    from scipy.sparse.linalg import expm_multiply

    steps = np.diff(elapsed, prepend=0.0)
    if len(steps) > 2 and np.ptp(steps[1:]) <= 4 * np.spacing(elapsed[-1]):
        steps[1:] = (elapsed[-1] - elapsed[0]) / (len(steps) - 1)
    as_dense = _dense_is_cheaper(generator, elapsed, len(np.unique(steps)))
    result = np.empty((len(elapsed), len(state)), complex)
    last_step, transfer = None, None
    for index, step in enumerate(steps):
        progress.report(_TASK, index / len(steps))
        if as_dense and step != last_step:
            last_step, transfer = step, expm(step * dense(generator))
        result[index] = state = transfer @ state if as_dense else expm_multiply(step * generator, state)
    return result
