"""A *strip* is four neighbouring vectors in a row of a matrix. Its sums stay in the processor's registers."""

import math

from qosc_mech.compiled import subroutine
from qosc_mech.mechanics.row_kernels.vector_arrays import Vectors
from qosc_mech.mechanics.row_kernels.vectors import Vector

STRIP_WIDTH = 4

Strip = tuple[Vector, Vector, Vector, Vector]


def padded_to_strips(columns: int) -> int:
    """Round a number of columns up to whole strips."""
    return STRIP_WIDTH * math.ceil(columns / STRIP_WIDTH)


@subroutine
def read_strip(matrix: Vectors, row: int, column: int) -> Strip:
    return matrix[row, column], matrix[row, column + 1], matrix[row, column + 2], matrix[row, column + 3]


@subroutine
def write_strip(matrix: Vectors, row: int, column: int, strip: Strip) -> None:
    matrix[row, column] = strip[0]
    matrix[row, column + 1] = strip[1]
    matrix[row, column + 2] = strip[2]
    matrix[row, column + 3] = strip[3]


@subroutine
def multiple(factor: float, strip: Strip) -> Strip:
    return factor * strip[0], factor * strip[1], factor * strip[2], factor * strip[3]


@subroutine
def add_multiple(sums: Strip, factor: Vector, strip: Strip) -> Strip:
    """Return sums + factor·strip."""
    return (
        sums[0] + factor * strip[0],
        sums[1] + factor * strip[1],
        sums[2] + factor * strip[2],
        sums[3] + factor * strip[3],
    )
