"""Count how often the warning about rounding is missed, and how often it is needless.

The models are constant, random and seeded, with rates up to a million times apart. The argument is the
number of models, and a second one is the first seed.
"""

import sys
import warnings
from collections import Counter
from typing import Any

import numpy as np

import qosc_mech

_MAPPINGS_OF_CLOSED_MODELS = ("schrodinger", "liouville", "phase-space", "ensemble")
_FORMS_OF_OPEN_MODELS = ("damped", "reciprocal")


def random_matrix(rng: np.random.Generator, size: int) -> np.ndarray:
    """Return a complex matrix with normally distributed entries."""
    return rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))


def random_arguments(seed: int) -> dict[str, Any]:
    """Return the arguments of `simulate` for a model with one fast term and slow couplings."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 7))
    fast_rate = 10 ** rng.uniform(1, 6)
    slow = random_matrix(rng, size)
    fast = np.diag(rng.integers(-1, 2, size)).astype(complex)
    fast[0, 0] = 1
    if rng.random() < 0.5:  # the fast term then mixes the levels
        basis, _ = np.linalg.qr(random_matrix(rng, size))
        fast = basis @ fast @ basis.conj().T
    hamiltonian = fast_rate * fast + slow
    hamiltonian = (hamiltonian + hamiltonian.conj().T) / 2

    ket = random_matrix(rng, size)[0] if rng.random() < 0.5 else np.eye(size)[0]
    times = np.linspace(0, 10 ** rng.uniform(-1.5, 1.5), rng.choice([11, 201, 1001]))
    arguments = {"H": hamiltonian, "state": ket / np.linalg.norm(ket), "times": times}
    if rng.random() < 0.6:
        return arguments | {"picture": str(rng.choice(_MAPPINGS_OF_CLOSED_MODELS))}
    jump = 10 ** rng.uniform(-2, 2) * np.eye(size, k=1)
    return arguments | {"jumps": [jump], "form": str(rng.choice(_FORMS_OF_OPEN_MODELS))}


def main(count: int = 400, first_seed: int = 0) -> None:
    """Print each wrong forecast, and then the totals."""
    outcomes: Counter[str] = Counter()
    for seed in range(first_seed, first_seed + count):
        arguments = random_arguments(seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                run = qosc_mech.simulate(**arguments)
            except qosc_mech.QoscError:
                outcomes["refused"] += 1
                continue
        was_warned = any("its tolerance" in str(warning.message) for warning in caught)
        excess = run.max_error(relative=True) / run.tolerance
        has_failed = excess > 1
        outcome = f"{'fails' if has_failed else 'passes'}, {'warned' if was_warned else 'not warned'}"
        outcomes[outcome] += 1
        if has_failed != was_warned:
            mapping = arguments.get("picture") or arguments["form"]
            print(f"seed {seed}, {mapping}: {outcome}, at {excess:.2g} of the tolerance")
    for outcome, total in sorted(outcomes.items()):
        print(f"{outcome}: {total}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
