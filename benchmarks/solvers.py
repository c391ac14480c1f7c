"""Constant models: the whole mechanical route against solvers of the quantum equation.

The mechanical route maps the model to an apparatus of oscillators, integrates that, and reads the states
back from its motion. All three steps are timed.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import qutip
from qutip.solver.integrator import IntegratorException
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply

import qosc_mech
from benchmarks.cases import ConstantCase, constant_cases
from benchmarks.timing import best_time, best_time_and_result, format_seconds, print_header, print_row
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.mechanics.integrators.tiles import in_fastest_storage
from qosc_mech.mechanics.modes import fastest_rate

_LARGEST_DIAGONALISED = 1000  # entries in a state
_RACE_SECONDS = 12
_LARGEST_ERROR = 1e-6  # a method of QuTiP's counts as accurate up to this, which is far above our own error
_FINALIST_TIME_RATIO = 1.5  # a method that screens slower than the best by more than this is not raced
_DENSE_MATRIX_METHODS = ("diag", "lsoda")  # these hold a matrix of the state's size squared
_KRYLOV_DIMENSIONS = (20, 40, 80)


class _SolverScore(NamedTuple):
    """How a solver did on one case. Scores sort by their time."""

    seconds: float
    error: float  # the largest difference from the exact states


def _score(solve: Callable[[], Any], exact: np.ndarray, budget: float = 1.0) -> _SolverScore:
    """Repeat a solver for `budget` seconds, and return its best time and its error."""
    seconds, states = best_time_and_result(solve, budget)
    if hasattr(states, "states"):  # QuTiP is not charged for turning its objects into an array
        states = np.array([state.full() for state in states.states])
    return _SolverScore(seconds, float(np.abs(states.reshape(exact.shape) - exact).max()))


def _format_score(score: _SolverScore | None) -> str:
    return "–" if score is None else f"{format_seconds(score.seconds)}, {score.error:.0e}"


class _QutipSetting(NamedTuple):
    """One way of asking QuTiP to solve a case."""

    method: str
    storage: str
    krylov_dimension: int = 0

    def solver(self, case: ConstantCase) -> Callable[[], Any]:
        """Return a call that solves the case. The operators are converted here, so that is not timed."""
        options: dict[str, Any] = {"method": self.method}
        if self.method == "krylov":
            options |= {"krylov_dim": self.krylov_dimension, "atol": 1e-10, "nsteps": 10**8}
        elif self.method != "diag":
            options |= {"rtol": 1e-10, "atol": 1e-12, "nsteps": 10**8}
        hamiltonian = qutip.Qobj(case.hamiltonian).to(self.storage)
        jumps = [qutip.Qobj(jump).to(self.storage) for jump in case.jumps]
        return partial(qutip.mesolve, hamiltonian, qutip.Qobj(case.state), case.times, jumps, options=options)


def _qutip_settings(case: ConstantCase, state_entries: int) -> Iterator[_QutipSetting]:
    """Yield every method that the installed QuTiP has for a case and that fits in memory, in two storages."""
    solver_class = qutip.MESolver if case.jumps else qutip.SESolver
    storages = ("Dia", "CSR") if sparse.issparse(case.hamiltonian) else ("Dense", "CSR")
    for method, storage in product(solver_class.avail_integrators(), storages):
        if method == "krylov":
            for dimension in sorted({min(dimension, state_entries) for dimension in _KRYLOV_DIMENSIONS}):
                yield _QutipSetting(method, storage, dimension)
        elif method not in _DENSE_MATRIX_METHODS or state_entries <= _LARGEST_DIAGONALISED:
            yield _QutipSetting(method, storage)


def _qutip_finalists(case: ConstantCase, exact: np.ndarray) -> list[_QutipSetting]:
    """Screen all of QuTiP's settings, and return the accurate ones that are about as fast as the fastest.

    A large case is screened on the first tenth of its run.
    """
    if exact[0].size > _LARGEST_DIAGONALISED:
        case = replace(case, times=case.times[: len(case.times) // 10 + 1])
        exact = exact[: len(case.times)]

    seconds = {}
    for setting in _qutip_settings(case, exact[0].size):
        try:
            score = _score(setting.solver(case), exact, budget=0.1)
        except (IntegratorException, ValueError) as error:
            print(f"{case.name}: QuTiP refuses {setting}: {error}", file=sys.stderr)
            continue
        if score.error <= _LARGEST_ERROR:
            seconds[setting] = score.seconds
    slowest_allowed = _FINALIST_TIME_RATIO * min(seconds.values())
    return [setting for setting in seconds if seconds[setting] <= slowest_allowed]


def _contenders(case: ConstantCase, exact: np.ndarray) -> dict[str, list[Callable[[], Any]]]:
    """Return, for us and for QuTiP's best methods, the ways of calling it, of which the fastest counts."""
    contenders: dict[str, list[Callable[[], Any]]] = {"ours": [case.states]}
    for setting in _qutip_finalists(case, exact):
        contenders.setdefault(setting.method, []).append(setting.solver(case))
    return contenders


def _race(contenders: dict[str, list[Callable[[], Any]]], exact: np.ndarray) -> dict[str, _SolverScore]:
    """Return each contender's best score. They take turns, so that a busy spell falls on all alike."""
    best = dict.fromkeys(contenders, _SolverScore(np.inf, np.inf))
    seconds_per_turn = 0.15 if exact.size < 10**6 else 3
    deadline = time.perf_counter() + _RACE_SECONDS
    while time.perf_counter() < deadline:
        for name, calls in contenders.items():
            for call in calls:
                best[name] = min(best[name], _score(call, exact, seconds_per_turn))
    return best


def _solve_by_dop853(case: ConstantCase) -> np.ndarray:
    """Integrate our apparatus with SciPy's DOP853 instead of our own method, and return the states."""
    run = replace(case, times=case.times[:1]).simulate()  # this only makes the apparatus
    apparatus = run.apparatus
    size = apparatus.size

    def derivative(_: float, state: np.ndarray) -> np.ndarray:
        x = state[:size]
        v = state[size:]
        return np.concatenate([v, apparatus.forces.acceleration(x, v)])

    start = np.concatenate([apparatus.x0, apparatus.v0])
    solution = solve_ivp(derivative, case.times[[0, -1]], start, "DOP853", case.times, rtol=1e-10, atol=1e-12)
    motion = Motion(solution.y[:size].T, solution.y[size:].T)
    return run._setup.mapping.read_states(motion, case.times)


def _solve_by_eigh(case: ConstantCase) -> np.ndarray:
    """Return the kets of a closed model over time, by diagonalising its Hamiltonian."""
    energies, vectors = np.linalg.eigh(sparse.csr_array(case.hamiltonian).toarray())
    amplitudes = np.exp(-1j * np.outer(case.times, energies)) * (vectors.conj().T @ case.state)
    return amplitudes @ vectors.T


def _solve_by_expm_multiply(case: ConstantCase) -> np.ndarray:
    """Return the kets or the flattened density matrices over time, by the action of a matrix exponential."""
    if not case.jumps:
        generator = -1j * sparse.csr_array(case.hamiltonian)
        return expm_multiply(generator, case.state + 0j, 0, case.times[-1], len(case.times))

    jumps = [qutip.Qobj(jump) for jump in case.jumps]
    liouvillian = qutip.liouvillian(qutip.Qobj(case.hamiltonian), jumps).to("CSR").data_as()
    ket = case.state + 0j
    density = np.outer(ket, ket.conj()).ravel("F")
    # QuTiP stacks the columns of ρ, which transposes it. Since ρ is Hermitian, conjugating undoes that.
    return expm_multiply(liouvillian, density, 0, case.times[-1], len(case.times)).conj()


def _bare_products_time(case: ConstantCase, run: qosc_mech.Run) -> float:
    """Return the time of the fewest products with the stiffness matrix that any polynomial method needs.

    A polynomial in K that follows cos(t√−K) needs a degree of half the phase that the fastest mode gains.
    """
    stiffness = in_fastest_storage(run.apparatus.forces.stiffness)
    x = run.apparatus.x0
    seconds_per_product = best_time(lambda: [stiffness @ x for _ in range(20)], 0.2) / 20
    return seconds_per_product * fastest_rate(run.apparatus) * case.times[-1] / 2


def _print_case(case: ConstantCase) -> None:
    """Score every solver that suits a case, and print its row."""
    run = case.simulate()
    exact = run._exact_states
    is_small = exact[0].size <= _LARGEST_DIAGONALISED
    scores = _race(_contenders(case, exact), exact)
    ours = scores.pop("ours")
    best_method = min(scores, key=lambda method: scores[method])
    dop853 = _score(partial(_solve_by_dop853, case), exact)
    eigh = _score(partial(_solve_by_eigh, case), exact) if is_small and not case.jumps else None
    exponential = _score(partial(_solve_by_expm_multiply, case), exact)

    print_row(
        case.name,
        _format_score(ours),
        f"{_format_score(scores[best_method])}, {best_method}",
        f"**{scores[best_method].seconds / ours.seconds:.3g}×**",
        *(_format_score(score) for score in (dop853, eigh, exponential)),
        f"{ours.seconds / _bare_products_time(case, run):.2g}",
    )


def main(only: str) -> None:
    """Print a row for each case whose name holds `only`."""
    warnings.simplefilter("ignore", FutureWarning)
    print_header(
        "Case",
        "qosc-mech",
        "QuTiP's best",
        "Faster by",
        "DOP853",
        "eigh",
        "expm_multiply",
        "Ours ÷ bare products",
    )
    for case in constant_cases():
        if only in case.name:
            _print_case(case)
