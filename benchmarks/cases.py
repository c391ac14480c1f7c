"""The constant models that the solvers are timed on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import qutip
from scipy import sparse

import qosc_mech


@dataclass(frozen=True)
class Case:
    name: str
    hamiltonian: Any
    state: np.ndarray
    times: np.ndarray
    jumps: list[Any] = field(default_factory=list)

    def simulate(self) -> qosc_mech.Run:
        return qosc_mech.simulate(self.hamiltonian, self.state, self.times, self.jumps)

    def states(self) -> np.ndarray:
        run = self.simulate()
        return run.rho if self.jumps else run.psi


def random_ket(size: int) -> np.ndarray:
    ket = np.random.default_rng(size).normal(size=(size, 2)) @ [1, 1j]
    return ket / np.linalg.norm(ket)


def chain(size: int, duration: float = 200, samples: int = 101) -> Case:
    """The state is spread over every site, so that no solver gains from zeros."""
    disorder = np.random.default_rng(0).uniform(-0.5, 0.5, size)
    hamiltonian = sparse.diags_array(
        [1.0, disorder, 1.0], offsets=[-1, 0, 1], shape=(size, size), format="csr"
    )
    return Case(f"chain, N = {size:,}", hamiltonian, random_ket(size), np.linspace(0, duration, samples))


def cases() -> Iterator[Case]:
    long = np.linspace(0, 1000, 1001)
    yield Case("qubit", np.array([[0.6, 0.3 - 0.5j], [0.3 + 0.5j, -0.9]]), random_ket(2), long)
    full = np.random.default_rng(1).normal(size=(32, 32, 2)) @ [1, 1j]
    full += full.conj().T
    yield Case("dense, N = 32", 2 * full / np.linalg.norm(full, 2), random_ket(32), long)
    yield from map(chain, (1_000, 10_000, 100_000))

    fmo = qosc_mech.load("fmo")._source.setup.model.hamiltonian  # in radians a femtosecond
    dephasing = [np.diag(site) / math.sqrt(100) for site in np.eye(7)]
    yield Case("FMO, dephasing in 100 fs", fmo, np.eye(7)[0], np.linspace(0, 5000, 1001), dephasing)
    lowering = sparse.csr_array(qutip.destroy(30).full().real)
    glow = qutip.coherent(30, 3).full().ravel()
    yield Case(
        "cavity, N = 30, Q = 10",
        lowering.T @ lowering,
        glow,
        np.linspace(0, 100, 101),
        [lowering / 10**0.5],
    )
