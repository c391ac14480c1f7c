"""Driven models against QuTiP, each side at the loosest setting that keeps its true error below 1e-6."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import qutip
from scipy import sparse

import qosc_mech
from benchmarks.cases import random_ket
from benchmarks.timing import best_time, best_time_and_result, format_seconds, print_header, print_row

_ALLOWED_ERROR = 1e-6
_QUTIP_METHODS = ("adams", "dop853", "vern7", "vern9")
_DENSE_STATE_LIMIT = 200  # QuTiP's dense storage is tried only for states with fewer entries
_RACE_SECONDS = 6


@dataclass(frozen=True)
class DrivenCase:
    """A driven model in QuTiP's list format, with Python functions as amplitudes. Both sides get the same."""

    name: str
    hamiltonian: list[Any]
    state: qutip.Qobj
    times: np.ndarray
    jumps: list[Any] = field(default_factory=list)

    def solve_mechanically(self, tolerance: float | None) -> np.ndarray:
        """Return qosc-mech's kets over time, or its density matrices if the model has jumps."""
        run = qosc_mech.simulate(self.hamiltonian, self.state, self.times, self.jumps, tolerance=tolerance)
        return run.rho if self.jumps else run.psi

    def qutip_solver(self, method: str, storage: str) -> Callable[[float], Any]:
        """Return a function that solves the model with QuTiP to a given relative tolerance.

        The operators are converted to `storage` here, so that this is not timed.
        """

        def converted(term: Any) -> Any:
            if isinstance(term, list):
                operator, amplitude = term
                return [operator.to(storage), amplitude]
            return term.to(storage)

        hamiltonian = [converted(term) for term in self.hamiltonian]
        jumps = [converted(term) for term in self.jumps]

        def solve(rtol: float) -> Any:
            options = {"method": method, "rtol": rtol, "atol": rtol / 100, "nsteps": 10**8}
            return qutip.mesolve(hamiltonian, self.state, self.times, jumps, options=options)

        return solve


def _lossy_qubit() -> DrivenCase:
    """Return a qubit that decays and dephases, under a resonant drive with no rotating-wave approximation."""
    x = qutip.sigmax()
    z = qutip.sigmaz()
    terms = [5 * math.pi * z, [math.pi * x, lambda t: np.cos(10 * np.pi * t)]]
    jumps = [qutip.sigmap() / math.sqrt(20), z * math.sqrt(0.0375)]
    return DrivenCase("Lossy qubit, lab frame", terms, qutip.basis(2, 0), np.linspace(0, 4, 101), jumps)


def _cavity_with_fading_loss() -> DrivenCase:
    """Return a cavity in a coherent state, whose rate of loss falls exponentially."""
    a = qutip.destroy(12)
    jumps = [[a, lambda t: np.sqrt(0.5 * np.exp(-t / 2))]]
    times = np.linspace(0, 10, 101)
    return DrivenCase(
        "Cavity of 12 levels, fading loss", [a.dag() * a], qutip.coherent(12, 1.5), times, jumps
    )


def _pulsed_transmon() -> DrivenCase:
    """Return an anharmonic oscillator that decays and dephases, under one Gaussian pulse."""
    a = qutip.destroy(9)
    terms = [-0.7 * a.dag() ** 2 * a**2, [a + a.dag(), lambda t: 0.11 * np.exp(-(((t - 20) / 8) ** 2))]]
    jumps = [a / 100, a.dag() * a / 100]
    times = np.linspace(0, 40, 101)
    return DrivenCase("Lossy transmon of 9 levels, one pulse", terms, qutip.basis(9, 0), times, jumps)


def _rydberg_sweep(atoms: int) -> DrivenCase:
    """Return a row of Rydberg atoms with a 1/r⁶ blockade, under a pulse whose detuning is swept."""

    def on_atom(atom: int, operator: qutip.Qobj) -> qutip.Qobj:
        return qutip.expand_operator(operator, [2] * atoms, atom)

    excited = [on_atom(atom, qutip.num(2)) for atom in range(atoms)]
    blockade = sum(60 / (j - i) ** 6 * excited[i] * excited[j] for j in range(atoms) for i in range(j))
    flips = sum(on_atom(atom, qutip.sigmax() / 2) for atom in range(atoms))
    terms = [
        blockade,
        [flips, lambda t: 15 * np.sin(np.pi * t / 4) ** 2],
        [sum(excited), lambda t: 40 - 20 * t],
    ]
    return DrivenCase(
        f"Rydberg sweep, {atoms} atoms", terms, qutip.basis([2] * atoms), np.linspace(0, 4, 101)
    )


def shaken_chain(size: int, duration: float = 50) -> DrivenCase:
    """Return a chain whose site energies oscillate, starting from a random ket."""
    hopping = qutip.Qobj(sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(size, size), format="csr"))
    site_energies = qutip.Qobj(sparse.diags_array(np.cos(0.7 * np.arange(size)), format="csr"))
    terms = [hopping, [site_energies, lambda t: np.sin(2 * t)]]
    times = np.linspace(0, duration, 101)
    return DrivenCase(f"Chain of {size:,} sites, shaken", terms, qutip.Qobj(random_ket(size)), times)


def _stirap() -> DrivenCase:
    """Return three levels under two Gaussian pulses, whose functions can take only one time at once."""
    pump, stokes = (qutip.Qobj(np.diag(bonds, 1) + np.diag(bonds, -1)) for bonds in np.eye(2))
    terms = [
        qutip.qdiags([0, 1, 0], 0),
        [pump, lambda t: 0.7 * math.exp(-((t - 300) ** 2) / 5000)],
        [stokes, lambda t: 0.7 * math.exp(-((t - 200) ** 2) / 5000)],
    ]
    times = np.linspace(0, 500, 401)
    return DrivenCase("STIRAP, by functions that take no arrays", terms, qutip.basis(3, 0), times)


def driven_cases() -> Iterator[DrivenCase]:
    yield _lossy_qubit()
    yield _cavity_with_fading_loss()
    yield _pulsed_transmon()
    yield _rydberg_sweep(6)
    yield shaken_chain(1000)
    yield _stirap()


def _as_array(result: Any) -> np.ndarray:
    """Return the states of a QuTiP result as one array, and an array as it is. This is never timed."""
    if hasattr(result, "states"):
        return np.array([state.full().squeeze() for state in result.states])
    return result


def _loosest_tolerance(solve: Callable[[float], Any], exact: np.ndarray) -> float:
    """Tighten the tolerance in small steps, and return the first whose true error is small enough."""
    tolerance = 1e-2
    while not np.abs(_as_array(solve(tolerance)) - exact).max() <= _ALLOWED_ERROR:
        tolerance /= 1.3
    return tolerance


def _race(case: DrivenCase) -> float:
    """Print the row for one model, and return how many times faster we are than QuTiP's best method."""
    exact = _as_array(case.qutip_solver("vern9", "CSR")(1e-13))
    # Each contender has one or more ways of being called, of which the fastest counts.
    contenders = {
        "ours": [partial(case.solve_mechanically, _loosest_tolerance(case.solve_mechanically, exact))],
        "default": [partial(case.solve_mechanically, None)],
    }
    storages = ["CSR", "Dia"]
    if exact[0].size < _DENSE_STATE_LIMIT:
        storages.append("Dense")
    for method in _QUTIP_METHODS:
        rtol = _loosest_tolerance(case.qutip_solver(method, "CSR"), exact)
        contenders[method] = [partial(case.qutip_solver(method, storage), rtol) for storage in storages]

    # They take turns, so that a busy spell on the machine falls on all alike.
    seconds = dict.fromkeys(contenders, math.inf)
    deadline = time.perf_counter() + _RACE_SECONDS
    while time.perf_counter() < deadline:
        for name, calls in contenders.items():
            for call in calls:
                seconds[name] = min(seconds[name], best_time(call, 0.05))

    best_method = min(_QUTIP_METHODS, key=lambda method: seconds[method])
    speedup = seconds[best_method] / seconds["ours"]
    default_error = np.abs(case.solve_mechanically(None) - exact).max()
    print_row(
        case.name,
        format_seconds(seconds["ours"]),
        f"{format_seconds(seconds[best_method])}, {best_method}",
        f"**{speedup:.2f}×**",
        f"{seconds[best_method] / seconds['default']:.2f}×, error {default_error:.0e}",
    )
    return speedup


def _print_growth_with_size() -> None:
    """Print how our time grows as a shaken chain doubles in length. Each site takes two oscillators."""
    print_header("Oscillators", "Time", "Switches", "Ratio to the row above")
    previous_seconds = None
    for size in (2, 4, 8, 16, 32, 64, 125, 250, 500, 1000, 2000):
        case = shaken_chain(size)
        simulate = partial(qosc_mech.simulate, case.hamiltonian, case.state, case.times)
        seconds, run = best_time_and_result(simulate, 0.7)
        ratio = "" if previous_seconds is None else f"{seconds / previous_seconds:.2f}×"
        print_row(f"{2 * size:,}", format_seconds(seconds), f"{run.switches:,}", ratio)
        previous_seconds = seconds


def main(only: str = "") -> None:
    """Race the models whose name holds `only`. If that is empty, also print how the time grows with size."""
    warnings.simplefilter("ignore", FutureWarning)
    print_header("Model", "qosc-mech", "QuTiP's best", "Faster by", "At our default tolerance")
    speedups = [_race(case) for case in driven_cases() if only in case.name]
    print(f"\nGeometric mean: {math.prod(speedups) ** (1 / len(speedups)):.2f}×\n")
    if not only:
        _print_growth_with_size()
