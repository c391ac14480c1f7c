"""The whole mechanical route, mapping and read-out included, against solving the quantum equation."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import qutip
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply

from benchmarks.cases import Case, cases
from benchmarks.timing import best_time, duration, header, row
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.mechanics.integrators.tiles import in_fastest_storage
from qosc_mech.mechanics.modes import fastest_rate

_LARGEST_DIAGONALISED = 1000
Timed = tuple[float, float]  # seconds, and the error


def _timed(work: Callable[[], Any], exact: np.ndarray, budget: float = 1.0) -> Timed:
    seconds, states = best_time(work, budget)
    if hasattr(states, "states"):  # turning QuTiP's objects into an array is not charged to it
        states = np.array([state.full() for state in states.states])
    return seconds, float(np.abs(states.reshape(exact.shape) - exact).max())


def _cell(timed: Timed | None) -> str:
    return "–" if timed is None else f"{duration(timed[0])}, {timed[1]:.0e}"


def _qutip(case: Case, method: str, storage: str) -> Callable[[], Any]:
    options = {"method": method} | (
        {} if method == "diag" else {"rtol": 1e-10, "atol": 1e-12, "nsteps": 10**8}
    )
    hamiltonian, *jumps = (qutip.Qobj(one).to(storage) for one in (case.hamiltonian, *case.jumps))
    return partial(qutip.mesolve, hamiltonian, qutip.Qobj(case.state), case.times, jumps, options=options)


def _contenders(case: Case) -> dict[str, list[Callable[[], Any]]]:
    """For each solver, the ways of calling it, of which the fastest counts."""
    storages = ("Dia", "CSR") if sparse.issparse(case.hamiltonian) else ("Dense", "CSR")
    theirs = {
        method: [_qutip(case, method, storage) for storage in storages] for method in ("adams", "vern9")
    }
    return {"ours": [case.states], **theirs}


def _race(contenders: dict[str, list[Callable[[], Any]]], exact: np.ndarray) -> dict[str, Timed]:
    """They take turns, so that a busy spell on the machine falls on all alike."""
    best: dict[str, Timed] = dict.fromkeys(contenders, (np.inf, np.inf))
    deadline = time.perf_counter() + 12
    turn = 0.15 if exact.size < 10**6 else 3
    while time.perf_counter() < deadline:
        for name, ways in contenders.items():
            best[name] = min(best[name], *(_timed(way, exact, turn) for way in ways))
    return best


def _dop853(case: Case) -> np.ndarray:
    """SciPy's integrator on our apparatus."""
    run = Case(case.name, case.hamiltonian, case.state, case.times[:1], case.jumps).simulate()
    apparatus = run.apparatus
    size = run.apparatus.size

    def slope(_: float, y: np.ndarray) -> np.ndarray:
        return np.concatenate([y[size:], apparatus.forces.acceleration(y[:size], y[size:])])

    start = np.concatenate([apparatus.x0, apparatus.v0])
    y = solve_ivp(slope, case.times[[0, -1]], start, "DOP853", case.times, rtol=1e-10, atol=1e-12).y.T
    return run._setup.mapping.read_states(Motion(y[:, :size], y[:, size:]), case.times)


def _eigh(case: Case) -> np.ndarray:
    energies, vectors = np.linalg.eigh(sparse.csr_array(case.hamiltonian).toarray())
    return (np.exp(-1j * np.outer(case.times, energies)) * (vectors.conj().T @ case.state)) @ vectors.T


def _expm_multiply(case: Case) -> np.ndarray:
    generator = -1j * sparse.csr_array(case.hamiltonian)
    state = case.state + 0j
    if case.jumps:
        liouvillian = qutip.liouvillian(
            qutip.Qobj(case.hamiltonian), [qutip.Qobj(jump) for jump in case.jumps]
        )
        generator = liouvillian.to("CSR").data_as()
        state = np.outer(state, state.conj()).ravel("F")
    states = expm_multiply(generator, state, 0, case.times[-1], len(case.times))
    return states.conj() if case.jumps else states  # QuTiP stacks the columns of ρ, which transposes it


def _bare_products(case: Case, run: Any) -> float:
    """The time of the fewest products with the force law that a polynomial method could get by with."""
    stiffness = in_fastest_storage(run.apparatus.forces.stiffness)
    x = run.apparatus.x0
    each = best_time(lambda: [stiffness @ x for _ in range(20)], 0.2)[0] / 20
    return each * fastest_rate(run.apparatus) * case.times[-1] / 2


def main(only: str) -> None:
    warnings.simplefilter("ignore", FutureWarning)
    header(
        "Case",
        "qosc-mech",
        "QuTiP adams",
        "QuTiP vern9",
        "Faster by",
        "DOP853",
        "eigh",
        "expm_multiply",
        "QuTiP diag",
        "Ours ÷ bare products",
    )
    for case in (case for case in cases() if only in case.name):
        run = case.simulate()
        exact = run._exact_states
        is_small = exact[0].size <= _LARGEST_DIAGONALISED
        times = _race(_contenders(case), exact)
        ours = times["ours"]
        theirs = [times["adams"], times["vern9"]]
        others = [
            _timed(partial(_dop853, case), exact),
            _timed(partial(_eigh, case), exact) if is_small and not case.jumps else None,
            _timed(partial(_expm_multiply, case), exact),
            _timed(_qutip(case, "diag", "Dense"), exact) if is_small else None,
        ]
        ratio = min(theirs)[0] / ours[0]
        floor = f"{ours[0] / _bare_products(case, run):.2g}"
        row(
            case.name,
            _cell(ours),
            *map(_cell, theirs),
            f"**{ratio:.3g}×**",
            *map(_cell, others),
            floor,
        )
