"""The spellings of a state: a ket, a level, a state for each subsystem, a density matrix or a deviation."""

import math
from functools import reduce
from typing import Any

import numpy as np

from qosc_mech.errors import QoscError, name_hint, prefix_errors, shorten, warn
from qosc_mech.matrices import Array, Matrix, dense, max_abs
from qosc_mech.quantum import checks
from qosc_mech.scene import schema
from qosc_mech.scene.operators import OperatorReader

_KEYS = ("state", "density", "deviation")
_MOST_CUT_OFF = 1e-3  # of a coherent or thermal state's population


def read_state(
    system: schema.SystemTable, operators: OperatorReader, hamiltonian: Matrix, levels: tuple[str, ...]
) -> Array:
    """H is in the energy unit."""
    given = [name for name in _KEYS if getattr(system, name) is not None]
    size = hamiltonian.shape[0]
    if len(given) != 1:
        found = f"is given along with system.{given[1]}" if given else "is missing"
        raise QoscError(
            f"system.{(given or _KEYS)[0]}: {found}; give a ket or a level as state, or a matrix as density"
        )
    key = f"system.{given[0]}"
    value = getattr(system, given[0])
    if given == ["deviation"]:
        return checks.checked_deviation(operators.read_array(value, key), key, size)
    is_a_table = isinstance(value, dict) and ("file" not in value or "file" in operators.subsystems)
    if is_a_table and given == ["density"] and value.keys() == {"thermal"}:
        return _gibbs(hamiltonian, operators.numbers.real(value["thermal"], f"{key}.thermal", True), key)
    if is_a_table and operators.subsystems and value.keys() != {"size", "entries"}:
        state = _product(value, key, operators)
        return (
            checks.checked_density(np.outer(state, state.conj()), key, size)
            if given == ["density"] and state.ndim == 1
            else state
        )
    if given == ["density"]:
        return checks.checked_density(operators.read_array(value, key), key, size)
    return _single(value, key, operators, size, levels)


def _single(
    value: Any, key: str, operators: OperatorReader, size: int, levels: tuple[str, ...] = ()
) -> Array:
    if isinstance(value, dict) and value.keys() == {"coherent"}:
        return _coherent(operators.numbers.real_or_complex(value["coherent"], f"{key}.coherent"), key, size)
    if isinstance(value, dict) and value.keys() == {"thermal"}:
        return _thermal(operators.numbers.real(value["thermal"], f"{key}.thermal"), key, size)
    if isinstance(value, list | dict):
        value = operators.read_array(value, key, size)
    return checks.checked_state(value, key, size, levels)


def _product(table: dict[str, Any], key: str, operators: OperatorReader) -> Array:
    sizes = operators.subsystems
    for name in table.keys() - sizes.keys():
        raise QoscError(f"{key}: {shorten(name)} is not a subsystem; {name_hint(name, sizes)}")
    if missing := [name for name in sizes if name not in table]:
        raise QoscError(f"{key}.{missing[0]}: is missing; each subsystem needs its state")
    factors = [_single(table[name], f"{key}.{name}", operators, size) for name, size in sizes.items()]
    if any(factor.ndim == 2 for factor in factors):
        checks.require_room_for_density(math.prod(sizes.values()), key)
        factors = [np.outer(one, one.conj()) if one.ndim == 1 else one for one in factors]
    return reduce(np.kron, factors)


def _warn_of_the_cut(lost: float, key: str, size: int) -> None:
    if lost > _MOST_CUT_OFF:
        warn(f"{key}: {lost:.2g} of it lies above its {size:,} levels, and is cut off; give it more levels")


def _coherent(alpha: complex, key: str, size: int) -> Array:
    if not alpha:
        return np.eye(1, size, dtype=complex)[0]
    counts = np.arange(size)
    length = abs(alpha)
    logarithms = counts * math.log(length) - np.cumsum(np.log(np.maximum(counts, 1))) / 2
    _warn_of_the_cut(1 - float(np.exp(2 * logarithms - length * length).sum()), key, size)
    ket = np.exp(logarithms - logarithms.max()) * (alpha / length + 0j) ** counts
    return ket / np.linalg.norm(ket)


def _thermal(mean: float, key: str, size: int) -> Array:
    if mean < 0:
        raise QoscError(f"{key}.thermal: found {mean:g}; a mean number of quanta cannot be negative")
    checks.require_room_for_density(size, key)
    ratio = mean / (1 + mean)
    _warn_of_the_cut(ratio**size, key, size)
    weights = ratio ** np.arange(size)
    return np.diag(weights / weights.sum() + 0j)


def _gibbs(hamiltonian: Matrix, temperature: float, key: str) -> Array:
    if temperature < 0:
        raise QoscError(f"{key}.thermal: found {temperature:g}; use a kT of 0 or more, in the energy unit")
    checks.require_room_for_density(hamiltonian.shape[0], key)
    with prefix_errors(key):
        hamiltonian = checks.hermitian_part(
            hamiltonian, "system.hamiltonian", "a thermal state needs real energies"
        )
    energies, vectors = np.linalg.eigh(dense(hamiltonian))
    gaps = energies - energies[0]
    gaps[gaps < 1e-13 * max_abs(energies)] = 0  # so that the ground states share alike at kT = 0
    weights = np.exp(-gaps / temperature) if temperature else (gaps == 0) * 1.0
    rho = (vectors * weights / weights.sum()) @ vectors.conj().T
    return (rho + rho.conj().T) / 2 + 0j
