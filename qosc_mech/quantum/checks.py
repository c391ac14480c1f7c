"""From what a user wrote to operators, states and relaxation that can be trusted."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from qosc_mech import limits
from qosc_mech.errors import QoscError, name_hint, prefix_errors, shorten, warn
from qosc_mech.matrices import (
    ALWAYS_DENSE_SIZE,
    Array,
    Matrix,
    adjoint,
    dense,
    in_best_storage,
    max_abs,
    stored_values,
)
from qosc_mech.quantum import basis
from qosc_mech.quantum.model import BlochRelaxation, MatrixRelaxation
from qosc_mech.quantum.signals import NEGATIVE_RATE_ADVICE

_ROUNDING = 1e-11  # of the largest entry: what printing with twelve digits does
_PRINTED_ROUNDING = 0.1  # of the largest coupling: what a paper's table may do


def _numbers(value: Any, key: str) -> Matrix:
    if hasattr(value, "data_as"):  # a QuTiP Qobj, recognised without importing QuTiP
        if value.issuper:
            raise QoscError(f"{key}: found a superoperator; a machine moves one state, so run each in turn")
        value = value.full() if max(value.shape) <= ALWAYS_DENSE_SIZE else value.data_as()
    try:
        numbers = _compressed(value) if sparse.issparse(value) else np.array(value)
        if numbers.dtype.kind not in "fc":
            numbers = numbers.astype(float if numbers.dtype.kind in "biu" else complex)
    except (TypeError, ValueError, OverflowError) as error:
        raise QoscError(f"{key}: found {shorten(value)}; expected numbers in rows of equal length") from error
    if not np.isfinite(stored_values(numbers)).all():
        raise QoscError(f"{key}: holds nan or inf; every entry must be finite")
    return numbers.astype(np.result_type(numbers.dtype, float), copy=False)


def _compressed(matrix: Matrix) -> Matrix:
    """A copy. One that is too large is refused later, before its rows take any memory."""
    is_plain = matrix.ndim == 2 and max(matrix.shape) <= limits.LEVELS.maximum
    return (
        sparse.csr_array(matrix, copy=True)
        if is_plain and matrix.format != "coo"
        else sparse.coo_array(matrix)
    )


def checked_operator(value: Any, key: str, size: int | None = None) -> Matrix:
    matrix = _numbers(value, key)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise QoscError(f"{key}: found {_shape(matrix)}; an operator must be a square matrix")
    if size is not None and matrix.shape[0] != size:
        raise QoscError(f"{key}: found {_shape(matrix)}; this system needs {size}×{size}")
    with prefix_errors(key):
        limits.LEVELS.check(matrix.shape[0], "truncate the model")
    return in_best_storage(matrix)


def _shape(matrix: Matrix) -> str:
    if matrix.ndim < 2:
        return f"a list of {matrix.shape[0]} numbers" if matrix.ndim else "a single number"
    return "a " + "×".join(map(str, matrix.shape)) + " array"


def hermitian_part(matrix: Matrix, key: str, advice: str) -> Matrix:
    """The matrix without its rounding-level asymmetry; any more is refused."""
    asymmetry = matrix - adjoint(matrix)
    worst = max_abs(asymmetry)
    if worst > _ROUNDING * max_abs(matrix):
        row, column = divmod(int(abs(asymmetry).argmax()), matrix.shape[0])
        found = f"entry [{row}, {column}] is {matrix[row, column]:.12g}"
        rest = "and not real" if row == column else f"but [{column}, {row}] is {matrix[column, row]:.12g}"
        raise QoscError(f"{key}: is not Hermitian: {found} {rest}; {advice}")
    return matrix - asymmetry / 2 if worst else matrix


def looks_symmetrizable(matrix: Matrix) -> bool:
    """Whether it looks like one triangle of a Hermitian matrix, or a rounded one."""
    smaller, larger = sorted(map(max_abs, _triangles(matrix)))
    is_near = not smaller or max_abs(matrix - adjoint(matrix)) <= _PRINTED_ROUNDING * larger
    return is_near and not matrix.diagonal().imag.any()


def _triangles(matrix: Matrix) -> tuple[Matrix, Matrix]:
    rows = sparse.csr_array(matrix)
    return sparse.triu(rows, 1, "csr"), sparse.tril(rows, -1, "csr")


def symmetrized(matrix: Matrix, key: str) -> Matrix:
    """A triangle is mirrored, and any other asymmetry is averaged away."""
    upper, lower = _triangles(matrix)
    if not (max_abs(upper) and max_abs(lower)):
        return in_best_storage(sparse.csr_array(matrix) + adjoint(upper + lower))
    if (worst := max_abs(matrix - adjoint(matrix))) > _PRINTED_ROUNDING * max(max_abs(upper), max_abs(lower)):
        warn(
            f"{key}: its two triangles differ by up to {worst:.3g}, which is more than rounding; they "
            "were averaged"
        )
    return (matrix + adjoint(matrix)) / 2


def checked_superoperator(value: Any, key: str, size: int) -> Matrix:
    """From QuTiP's order, in which ρ is read column by column, to ours."""
    require_room_for_density(size, key)
    order = np.arange(size * size).reshape(size, size).T.ravel()
    return in_best_storage(sparse.csr_array(checked_operator(value, key, size * size))[order][:, order])


def checked_state(value: Any, key: str, size: int, levels: Sequence[str] = ()) -> Array:
    """A ket or a density matrix, from either or from a level's name or number."""
    if isinstance(value, str | int | np.integer) and not isinstance(value, bool):
        chosen = np.zeros(size, complex)
        chosen[_level(value, key, size, levels)] = 1
        return chosen
    numbers = _numbers(value, key)
    if numbers.shape in {(size,), (size, 1), (1, size)}:
        amplitudes = dense(numbers).ravel().astype(complex)
        return _ket(amplitudes.conj() if getattr(value, "isbra", False) and size > 1 else amplitudes, key)
    if numbers.shape != (size, size):
        raise QoscError(
            f"{key}: found {_shape(numbers)}; this system needs {size} amplitudes, "
            f"a level, or a {size}×{size} density matrix"
        )
    return checked_density(
        numbers, key, size, "it was taken for a density matrix, and not for a propagator; "
    )


def _level(value: str | int | np.integer[Any], key: str, size: int, levels: Sequence[str]) -> int:
    if isinstance(value, str) and value in levels:
        return levels.index(value)
    digits = str(value) if isinstance(value, str) or abs(int(value)) < 1e30 else ""
    qubits = size.bit_length() - 1
    is_binary = bool(re.fullmatch("[01]{2,}", digits))
    if is_binary and 2 ** len(digits) == size:
        return int(digits, 2)
    if isinstance(value, str):
        if is_binary and size == 2**qubits and digits != str(int(digits, 2)).zfill(len(digits)):
            wrong = f"{key}: {shorten(value)} has {len(digits)} digits, and a bit string here has {qubits}"
            if digits[0] == "0":
                raise QoscError(
                    f"{wrong}; give a bit for each qubit, or the level's number with no leading 0"
                )
            warn(f"{wrong}, so it is taken for the number of a level")
        if not (value.isascii() and value.isdigit() and len(value) < 10):
            advice = name_hint(value, levels) if levels else "name the levels, or give a number or a ket"
            raise QoscError(f"{key}: no level is called {shorten(value)}; {advice}")
    if not 0 <= int(value) < size:
        raise QoscError(f"{key}: there is no level {shorten(value)}; they count from 0 to {size - 1}")
    return int(value)


def _ket(amplitudes: Array, key: str) -> Array:
    peak = max_abs(amplitudes)
    if not peak:
        raise QoscError(f"{key}: every amplitude is zero; at least one must not be")
    length = peak * float(np.linalg.norm(amplitudes / peak))
    if abs(length - 1) > 1e-9:
        warn(f"{key}: its norm is {length:.10g}, so it was normalised")
    return amplitudes / length


def require_room_for_density(size: int, key: str) -> None:
    with prefix_errors(key):
        limits.OSCILLATORS.check(size * size - 1, f"a ket needs only {2 * size:,}")


def checked_deviation(
    value: Any, key: str, size: int, advice: str = "run its two Hermitian parts in turn"
) -> Array:
    require_room_for_density(size, key)
    return hermitian_part(dense(checked_operator(value, key, size)), key, advice).astype(complex)


def checked_density(value: Any, key: str, size: int, reading: str = "") -> Array:
    """`reading` is said first, if it must be normalised."""
    rho = checked_deviation(value, key, size, "a density matrix must be")
    weights = np.linalg.eigvalsh(rho)
    if weights[0] < -1e-9 * abs(weights[-1]) or weights[-1] <= 0:
        raise QoscError(
            f"{key}: is not positive: it has the eigenvalue {weights[0]:.3g}; "
            "the eigenvalues are probabilities, so use none below 0 and one above, or give it as a deviation"
        )
    trace = float(np.trace(rho).real)
    if abs(trace - 1) > 1e-9:
        warn(f"{key}: {reading}its trace is {trace:.10g}, so it was normalised")
    return rho / trace


def checked_level_names(names: Sequence[str], key: str, size: int) -> tuple[str, ...]:
    if names and len(names) != size:
        raise QoscError(f"{key}: found {len(names)} names for {size} levels; give one for each")
    if len(set(names)) != len(names):
        raise QoscError(f"{key}: a name is used twice; each level needs its own")
    return tuple(names)


def checked_rate(value: float, key: str) -> float:
    if value < 0:
        raise QoscError(f"{key}: found {value:g}; {NEGATIVE_RATE_ADVICE}")
    return value


def checked_bloch_relaxation(t1: float, t2: float | None, m0: float, key: str, size: int) -> BlochRelaxation:
    if size != 2:
        raise QoscError(f"{key}: T1 and T2 are for two levels, not {size}; use jumps or a relaxation matrix")
    t2 = 2 * t1 if t2 is None else t2
    for name, time in (("T1", t1), ("T2", t2)):
        if not time > 0:
            raise QoscError(f"{key}.{name}: found {time:g}; it must be positive, or inf for no relaxation")
    if t2 > 2 * t1 * (1 + 1e-12):
        warn(f"{key}: T2 = {t2:g} exceeds 2·T1 = {2 * t1:g}; it runs, but no quantum system relaxes so")
    if abs(m0) > 1 and t1 < math.inf:
        warn(f"{key}.M0: {m0:g} is outside −1 to 1; it runs, but no quantum state has that ⟨σz⟩")
    return BlochRelaxation(1 / t1, 1 / t2, m0)


def checked_matrix_relaxation(matrix: Any, equilibrium: Any, key: str, size: int) -> MatrixRelaxation:
    count = size * size - 1
    rates = checked_operator(matrix, f"{key}.matrix", count)
    if max_abs(rates.imag):
        raise QoscError(f"{key}.matrix: has complex entries; it acts on real components, so it must be real")
    if (rates.diagonal().real > 0).any():
        warn(f"{key}.matrix: a positive diagonal entry means growth; decay rates enter with a minus sign")
    rest = np.zeros(count) if equilibrium is None else dense(_numbers(equilibrium, f"{key}.equilibrium"))
    if rest.shape == (size, size):
        rest = basis.gell_mann_components(checked_density(rest, f"{key}.equilibrium", size))[:-1]
    if rest.size != count or max_abs(rest.imag):
        raise QoscError(
            f"{key}.equilibrium: found {_shape(rest)}; give {count} real components or a density matrix"
        )
    return MatrixRelaxation(rates.real, rest.real.ravel())
