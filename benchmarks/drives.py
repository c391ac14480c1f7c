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
from benchmarks.timing import best_time, duration, header, row

_ERROR = 1e-6
_METHODS = ("adams", "dop853", "vern7", "vern9")
_RACE_SECONDS = 6


@dataclass(frozen=True)
class Driven:
    """Both sides get these same lists, with Python functions as amplitudes."""

    name: str
    hamiltonian: list[Any]
    state: qutip.Qobj
    times: np.ndarray
    jumps: list[Any] = field(default_factory=list)

    def ours(self, tolerance: float | None) -> np.ndarray:
        run = qosc_mech.simulate(self.hamiltonian, self.state, self.times, self.jumps, tolerance=tolerance)
        return run.rho if self.jumps else run.psi

    def theirs(self, method: str, storage: str) -> Callable[[float], Any]:
        def stored(terms: list[Any]) -> list[Any]:
            return [[t[0].to(storage), t[1]] if isinstance(t, list) else t.to(storage) for t in terms]

        hamiltonian = stored(self.hamiltonian)
        jumps = stored(self.jumps)

        def solve(rtol: float) -> Any:
            options = {"method": method, "rtol": rtol, "atol": rtol / 100, "nsteps": 10**8}
            return qutip.mesolve(hamiltonian, self.state, self.times, jumps, options=options)

        return solve


def shaken_chain(size: int, duration: float = 50) -> Driven:
    hopping = qutip.Qobj(sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(size, size), format="csr"))
    sites = qutip.Qobj(sparse.diags_array(np.cos(0.7 * np.arange(size)), format="csr"))
    terms = [hopping, [sites, lambda t: np.sin(2 * t)]]
    return Driven(
        f"Chain of {size:,} sites, shaken", terms, qutip.Qobj(random_ket(size)), np.linspace(0, duration, 101)
    )


def _rydberg(atoms: int) -> Driven:
    def on(atom: int, operator: qutip.Qobj) -> qutip.Qobj:
        return qutip.expand_operator(operator, [2] * atoms, atom)

    excited = [on(atom, qutip.num(2)) for atom in range(atoms)]
    blockade = sum(60 / (j - i) ** 6 * excited[i] * excited[j] for j in range(atoms) for i in range(j))
    flips = sum(on(atom, qutip.sigmax() / 2) for atom in range(atoms))
    terms = [
        blockade,
        [flips, lambda t: 15 * np.sin(np.pi * t / 4) ** 2],
        [sum(excited), lambda t: 40 - 20 * t],
    ]
    return Driven(f"Rydberg sweep, {atoms} atoms", terms, qutip.basis([2] * atoms), np.linspace(0, 4, 101))


def models() -> Iterator[Driven]:
    x = qutip.sigmax()
    z = qutip.sigmaz()
    yield Driven(
        "Lossy qubit, lab frame",
        [5 * math.pi * z, [math.pi * x, lambda t: np.cos(10 * np.pi * t)]],
        qutip.basis(2, 0),
        np.linspace(0, 4, 101),
        [qutip.sigmap() / math.sqrt(20), z * math.sqrt(0.0375)],
    )
    a = qutip.destroy(12)
    fading = [[a, lambda t: np.sqrt(0.5 * np.exp(-t / 2))]]
    yield Driven(
        "Cavity of 12 levels, fading loss",
        [a.dag() * a],
        qutip.coherent(12, 1.5),
        np.linspace(0, 10, 101),
        fading,
    )
    a = qutip.destroy(9)
    yield Driven(
        "Lossy transmon of 9 levels, one pulse",
        [-0.7 * a.dag() ** 2 * a**2, [a + a.dag(), lambda t: 0.11 * np.exp(-(((t - 20) / 8) ** 2))]],
        qutip.basis(9, 0),
        np.linspace(0, 40, 101),
        [a / 100, a.dag() * a / 100],
    )
    yield _rydberg(6)
    yield shaken_chain(1000)
    first, second = (qutip.Qobj(np.diag(couplings, 1) + np.diag(couplings, -1)) for couplings in np.eye(2))
    yield Driven(
        "STIRAP, by functions that take no arrays",
        [
            qutip.qdiags([0, 1, 0], 0),
            [first, lambda t: 0.7 * math.exp(-((t - 300) ** 2) / 5000)],
            [second, lambda t: 0.7 * math.exp(-((t - 200) ** 2) / 5000)],
        ],
        qutip.basis(3, 0),
        np.linspace(0, 500, 401),
    )


def _as_array(states: Any) -> np.ndarray:
    """Turning QuTiP's objects into an array is not charged to it."""
    return (
        np.array([state.full().squeeze() for state in states.states]) if hasattr(states, "states") else states
    )


def _loosest(solve: Callable[[float], Any], exact: np.ndarray) -> float:
    tolerance = 1e-2
    while not np.abs(_as_array(solve(tolerance)) - exact).max() <= _ERROR:
        tolerance /= 1.3
    return tolerance


def _race(model: Driven) -> float:
    exact = _as_array(model.theirs("vern9", "CSR")(1e-13))
    ways = {
        "ours": [partial(model.ours, _loosest(model.ours, exact))],
        "default": [partial(model.ours, None)],
    }
    for method in _METHODS:
        rtol = _loosest(model.theirs(method, "CSR"), exact)
        storages = ("CSR", "Dia", "Dense")[: 2 + (exact[0].size < 200)]
        ways[method] = [partial(model.theirs(method, storage), rtol) for storage in storages]
    # They take turns, so that a busy spell on the machine falls on all alike.
    best = dict.fromkeys(ways, math.inf)
    deadline = time.perf_counter() + _RACE_SECONDS
    while time.perf_counter() < deadline:
        for name, calls in ways.items():
            best[name] = min(best[name], *(best_time(call, 0.05)[0] for call in calls))
    method = min(_METHODS, key=best.__getitem__)
    error = np.abs(model.ours(None) - exact).max()
    by_default = f"{best[method] / best['default']:.2f}×, error {error:.0e}"
    ratio = best[method] / best["ours"]
    row(
        model.name,
        duration(best["ours"]),
        f"{duration(best[method])}, {method}",
        f"**{ratio:.2f}×**",
        by_default,
    )
    return ratio


def _sizes() -> None:
    header("Oscillators", "Time", "Switches", "Ratio to the row above")
    before = math.nan
    for size in (2, 4, 8, 16, 32, 64, 125, 250, 500, 1000, 2000):
        model = shaken_chain(size)
        seconds, run = best_time(
            partial(qosc_mech.simulate, model.hamiltonian, model.state, model.times), 0.7
        )
        row(
            f"{2 * size:,}", duration(seconds), f"{run.switches:,}", f"{seconds / before:.2f}×" * (before > 0)
        )
        before = seconds


def main(only: str = "") -> None:
    warnings.simplefilter("ignore", FutureWarning)
    header("Model", "qosc-mech", "QuTiP's best", "Faster by", "At our default tolerance")
    ratios = [_race(model) for model in models() if only in model.name]
    print(f"\nGeometric mean: {math.prod(ratios) ** (1 / len(ratios)):.2f}×\n")
    if not only:
        _sizes()
