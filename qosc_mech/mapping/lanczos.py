"""The Lanczos recursion finds a basis in which a Hermitian matrix is real and tridiagonal."""

import numpy as np

from qosc_mech.matrices import ROUNDING_NOISE, Array, Matrix, infinity_norm


def lanczos(matrix: Matrix, start: Array, length: int) -> tuple[Array, Array]:
    """Return orthonormal vectors as rows, the first along `start`, and the tridiagonal matrix in their basis.

    There are `length` vectors, or fewer if they already span all that `start` reaches. The entries beside
    the diagonal are negative. Each vector is orthogonalised twice against all before it, since the plain
    three-term recursion loses their orthogonality.
    """
    vectors = np.zeros((length, len(start)), np.result_type(matrix.dtype, start.dtype))
    vectors[0] = start / np.linalg.norm(start)
    noise = ROUNDING_NOISE * infinity_norm(matrix)
    diagonal = []
    couplings = []
    for count in range(1, length + 1):
        found = vectors[:count]
        residual = matrix @ found[-1]
        diagonal.append(np.vdot(found[-1], residual).real)
        for _ in range(2):
            residual = residual - (found @ residual.conj()).conj() @ found
        norm = float(np.linalg.norm(residual))
        if count == length or norm <= noise:
            break
        couplings.append(-norm)
        vectors[count] = -residual / norm
    return vectors[: len(diagonal)], np.diag(diagonal) + np.diag(couplings, 1) + np.diag(couplings, -1)
