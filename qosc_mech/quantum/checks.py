"""Turn what a user wrote into operators, states and relaxation that the rest of the program can trust.

Throughout, `value` is the user's input: nested lists, a NumPy or SciPy array, or a QuTiP Qobj. `key` names
the setting that it came from, and opens every message. `size` is the number of levels. Input that cannot
be used raises a QoscError, and input that is mended or merely doubtful gives a warning.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from qosc_mech import limits
from qosc_mech.errors import QoscError, prefix_errors, shorten, warn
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
from qosc_mech.quantum.levels import level_index
from qosc_mech.quantum.model import BlochRelaxation, MatrixRelaxation
from qosc_mech.quantum.signals import NEGATIVE_RATE_ADVICE

# The asymmetry that printing with twelve digits can cause, as a fraction of the largest entry.
_HERMITIAN_TOLERANCE = 1e-11
# The asymmetry that the rounding in a paper's table can cause, as a fraction of the largest coupling.
_PRINTED_TABLE_TOLERANCE = 0.1
# A state's norm or trace may differ from 1, and its eigenvalues fall below 0, by this much without a word.
_STATE_TOLERANCE = 1e-9


def _finite_array(value: Any, key: str) -> Matrix:
    """Copy the input into a dense or sparse array of finite real or complex floats, of any shape."""
    if hasattr(value, "data_as"):  # a QuTiP Qobj, recognised without importing QuTiP
        if value.issuper:
            raise QoscError(f"{key}: found a superoperator; a machine moves one state, so run each in turn")
        value = value.full() if max(value.shape) <= ALWAYS_DENSE_SIZE else value.data_as()
    try:
        numbers = _sparse_copy(value) if sparse.issparse(value) else np.array(value)
        if numbers.dtype.kind in "biu":  # booleans and integers
            numbers = numbers.astype(float)
        elif numbers.dtype.kind not in "fc":  # neither real nor complex, such as text or Python objects
            numbers = numbers.astype(complex)
    except (TypeError, ValueError, OverflowError) as error:
        raise QoscError(f"{key}: found {shorten(value)}; expected numbers in rows of equal length") from error
    if not np.isfinite(stored_values(numbers)).all():
        raise QoscError(f"{key}: holds nan or inf; every entry must be finite")
    return numbers.astype(np.result_type(numbers.dtype, float), copy=False)


def _sparse_copy(matrix: Matrix) -> Matrix:
    """Copy a sparse matrix into compressed rows (CSR), or else give it in coordinate form (COO).

    CSR takes memory for every row, however empty. So a matrix with too many levels is left in coordinate
    form, to be refused later. So is one that has that form already, or that is not two-dimensional.
    """
    fits_in_rows = matrix.ndim == 2 and max(matrix.shape) <= limits.LEVELS.maximum
    if fits_in_rows and matrix.format != "coo":
        return sparse.csr_array(matrix, copy=True)
    return sparse.coo_array(matrix)


def _describe_shape(matrix: Matrix) -> str:
    if matrix.ndim == 0:
        return "a single number"
    if matrix.ndim == 1:
        return f"a list of {matrix.shape[0]} numbers"
    return "a " + "×".join(map(str, matrix.shape)) + " array"


def checked_operator(value: Any, key: str, size: int | None = None) -> Matrix:
    """Return the input as a square matrix, dense or sparse as suits it. It must have `size` rows if given."""
    matrix = _finite_array(value, key)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise QoscError(f"{key}: found {_describe_shape(matrix)}; an operator must be a square matrix")
    if size is not None and matrix.shape[0] != size:
        raise QoscError(f"{key}: found {_describe_shape(matrix)}; this system needs {size}×{size}")
    with prefix_errors(key):
        limits.LEVELS.check(matrix.shape[0], "truncate the model")
    return in_best_storage(matrix)


def hermitian_part(matrix: Matrix, key: str, advice: str) -> Matrix:
    """Return (M + M†)/2 for a matrix that is Hermitian but for rounding, and refuse any other.

    The error names the worst entry, and ends with the `advice`.
    """
    asymmetry = matrix - adjoint(matrix)
    largest_asymmetry = max_abs(asymmetry)
    if largest_asymmetry > _HERMITIAN_TOLERANCE * max_abs(matrix):
        row, column = divmod(int(abs(asymmetry).argmax()), matrix.shape[0])
        entry = f"entry [{row}, {column}] is {matrix[row, column]:.12g}"
        fault = "and not real" if row == column else f"but [{column}, {row}] is {matrix[column, row]:.12g}"
        raise QoscError(f"{key}: is not Hermitian: {entry} {fault}; {advice}")
    return matrix - asymmetry / 2 if largest_asymmetry else matrix


def looks_symmetrizable(matrix: Matrix) -> bool:
    """Return whether the matrix looks like one triangle of a Hermitian matrix, or like a rounded one."""
    smaller_peak, larger_peak = sorted(map(max_abs, _triangles(matrix)))
    is_triangular = smaller_peak == 0
    is_nearly_hermitian = max_abs(matrix - adjoint(matrix)) <= _PRINTED_TABLE_TOLERANCE * larger_peak
    has_real_diagonal = not matrix.diagonal().imag.any()
    return (is_triangular or is_nearly_hermitian) and has_real_diagonal


def _triangles(matrix: Matrix) -> tuple[Matrix, Matrix]:
    """Return the parts above and below the diagonal, as sparse matrices."""
    compressed = sparse.csr_array(matrix)
    return sparse.triu(compressed, 1, "csr"), sparse.tril(compressed, -1, "csr")


def symmetrized(matrix: Matrix, key: str) -> Matrix:
    """Make a matrix Hermitian: mirror its triangle if it has only one, and otherwise average M and M†."""
    upper, lower = _triangles(matrix)
    if max_abs(upper) == 0 or max_abs(lower) == 0:
        return in_best_storage(sparse.csr_array(matrix) + adjoint(upper + lower))

    largest_asymmetry = max_abs(matrix - adjoint(matrix))
    largest_coupling = max(max_abs(upper), max_abs(lower))
    if largest_asymmetry > _PRINTED_TABLE_TOLERANCE * largest_coupling:
        warn(
            f"{key}: its two triangles differ by up to {largest_asymmetry:.3g}, which is more than "
            "rounding; they were averaged"
        )
    return (matrix + adjoint(matrix)) / 2


def checked_superoperator(value: Any, key: str, size: int) -> Matrix:
    """Return a size² × size² superoperator, reordered to act on ρ flattened row by row.

    The input is in QuTiP's order, in which ρ is flattened column by column.
    """
    require_room_for_density(size, key)
    matrix = sparse.csr_array(checked_operator(value, key, size * size))
    transposing_order = np.arange(size * size).reshape(size, size).T.ravel()
    return in_best_storage(matrix[transposing_order][:, transposing_order])


def checked_state(value: Any, key: str, size: int, levels: Sequence[str] = ()) -> Array:
    """Return a normalised ket or density matrix.

    The input may be either of those, a QuTiP bra, or one level: its number, its bit string, or one of the
    names in `levels`.
    """
    if isinstance(value, str | int | np.integer) and not isinstance(value, bool):
        ket = np.zeros(size, complex)
        ket[level_index(value, key, size, levels)] = 1
        return ket

    numbers = _finite_array(value, key)
    if numbers.shape in {(size,), (size, 1), (1, size)}:
        amplitudes = dense(numbers).ravel().astype(complex)
        if getattr(value, "isbra", False) and size > 1:
            amplitudes = amplitudes.conj()
        return _normalised_ket(amplitudes, key)

    if numbers.shape != (size, size):
        raise QoscError(
            f"{key}: found {_describe_shape(numbers)}; this system needs {size} amplitudes, "
            f"a level, or a {size}×{size} density matrix"
        )
    interpretation = "it was taken for a density matrix, and not for a propagator; "
    return checked_density(numbers, key, size, interpretation)


def _normalised_ket(amplitudes: Array, key: str) -> Array:
    peak = max_abs(amplitudes)
    if not peak:
        raise QoscError(f"{key}: every amplitude is zero; at least one must not be")
    # Dividing by the peak first keeps the squares from overflowing or vanishing.
    norm = peak * float(np.linalg.norm(amplitudes / peak))
    if abs(norm - 1) > _STATE_TOLERANCE:
        warn(f"{key}: its norm is {norm:.10g}, so it was normalised")
    return amplitudes / norm


def require_room_for_density(size: int, key: str) -> None:
    """Refuse a density matrix whose size² − 1 real components would need too many oscillators."""
    with prefix_errors(key):
        limits.OSCILLATORS.check(size * size - 1, f"a ket needs only {2 * size:,}")


def checked_deviation(
    value: Any, key: str, size: int, advice: str = "run its two Hermitian parts in turn"
) -> Array:
    """Return a deviation density matrix, as in NMR: any Hermitian matrix, of any trace or sign.

    `advice` ends the error for a matrix that is not Hermitian.
    """
    require_room_for_density(size, key)
    matrix = dense(checked_operator(value, key, size))
    return hermitian_part(matrix, key, advice).astype(complex)


def checked_density(value: Any, key: str, size: int, interpretation: str = "") -> Array:
    """Return a density matrix, which must be Hermitian and positive, scaled to a trace of 1.

    If the trace was not 1, the warning opens with `interpretation`, which says how the input was understood.
    """
    rho = checked_deviation(value, key, size, "a density matrix must be")
    eigenvalues = np.linalg.eigvalsh(rho)
    lowest, highest = eigenvalues[0], eigenvalues[-1]
    if lowest < -_STATE_TOLERANCE * abs(highest) or highest <= 0:
        raise QoscError(
            f"{key}: is not positive: it has the eigenvalue {lowest:.3g}; "
            "the eigenvalues are probabilities, so use none below 0 and one above, or give it as a deviation"
        )
    trace = float(np.trace(rho).real)
    if abs(trace - 1) > _STATE_TOLERANCE:
        warn(f"{key}: {interpretation}its trace is {trace:.10g}, so it was normalised")
    return rho / trace


def checked_level_names(names: Sequence[str], key: str, size: int) -> tuple[str, ...]:
    """Return the names of the levels. There must be a different one for each level, or none at all."""
    if names and len(names) != size:
        raise QoscError(f"{key}: found {len(names)} names for {size} levels; give one for each")
    if len(set(names)) != len(names):
        raise QoscError(f"{key}: a name is used twice; each level needs its own")
    return tuple(names)


def checked_rate(value: float, key: str) -> float:
    """Return the constant rate of a Lindblad jump, which must not be negative."""
    if value < 0:
        raise QoscError(f"{key}: found {value:g}; {NEGATIVE_RATE_ADVICE}")
    return value


def checked_bloch_relaxation(
    t1: float, t2: float | None, m0: float, key: str, size: int, is_deviation: bool
) -> BlochRelaxation:
    """Return the relaxation of a two-level system with the times T1 and T2, towards ⟨σz⟩ = `m0`.

    T2 defaults to 2·T1, which means no pure dephasing. Unphysical values run, but with a warning. The
    state `is_deviation` if it is never normalised, and then `m0` may have any size.
    """
    if size != 2:
        raise QoscError(f"{key}: T1 and T2 are for two levels, not {size}; use jumps or a relaxation matrix")
    if t2 is None:
        t2 = 2 * t1
    for name, time in (("T1", t1), ("T2", t2)):
        if not time > 0:
            raise QoscError(f"{key}.{name}: found {time:g}; it must be positive, or inf for no relaxation")
    if t2 > 2 * t1 * (1 + 1e-12):  # the margin forgives rounding
        warn(f"{key}: T2 = {t2:g} exceeds 2·T1 = {2 * t1:g}; it runs, but no quantum system relaxes so")
    if abs(m0) > 1 and t1 < math.inf and not is_deviation:
        warn(f"{key}.M0: {m0:g} is outside −1 to 1; it runs, but no quantum state has that ⟨σz⟩")
    return BlochRelaxation(1 / t1, 1 / t2, m0)


def checked_matrix_relaxation(
    matrix: Any, equilibrium: Any, key: str, size: int, is_deviation: bool
) -> MatrixRelaxation:
    """Return the relaxation ṙ = R·(r − r_eq) of the size² − 1 Gell-Mann components r of ρ.

    `matrix` is the real matrix R. `equilibrium` is r_eq, a density matrix, or None for r_eq = 0. If the
    state `is_deviation`, a matrix for `equilibrium` is a deviation too.
    """
    component_count = size * size - 1
    rates = checked_operator(matrix, f"{key}.matrix", component_count)
    if max_abs(rates.imag):
        raise QoscError(f"{key}.matrix: has complex entries; it acts on real components, so it must be real")
    if (rates.diagonal().real > 0).any():
        warn(f"{key}.matrix: a positive diagonal entry means growth; decay rates enter with a minus sign")

    r_eq: Array
    if equilibrium is None:
        r_eq = np.zeros(component_count)
    else:
        r_eq = dense(_finite_array(equilibrium, f"{key}.equilibrium"))
    if r_eq.shape == (size, size):
        check = checked_deviation if is_deviation else checked_density
        rho = check(r_eq, f"{key}.equilibrium", size)
        r_eq = basis.gell_mann_components(rho)[:-1]  # the last one, the trace, does not relax
    if r_eq.size != component_count or max_abs(r_eq.imag):
        raise QoscError(
            f"{key}.equilibrium: found {_describe_shape(r_eq)}; "
            f"give {component_count} real components or a density matrix"
        )
    return MatrixRelaxation(rates.real, r_eq.real.ravel())
