"""This module checks the shape of an array from a file, and guesses at the cause if it is wrong.

Throughout, `length` is that of the vector wanted, or None if a square matrix is wanted.
"""

import math

from qosc_mech.errors import QoscError


def has_wanted_shape(shape: tuple[int, ...], length: int | None) -> bool:
    """Return whether the shape is square, or is that of a vector of `length`: flat, a column or a row."""
    if length is None:
        return len(shape) == 2 and shape[0] == shape[1] > 0
    return shape in {(length,), (length, 1), (1, length)}


def check_shape(shape: tuple[int, ...], length: int | None) -> None:
    """Raise an error, with a hint at the likely mistake, unless the shape is the one wanted."""
    if has_wanted_shape(shape, length):
        return
    if length is None:
        raise QoscError(_not_square_message(shape))
    raise QoscError(_not_a_vector_message(shape, length))


def _shape_as_text(shape: tuple[int, ...]) -> str:
    """Return a shape as "2×3", and that of a single number as "1"."""
    return "×".join(map(str, shape)) if shape else "1"


def _not_a_vector_message(shape: tuple[int, ...], length: int) -> str:
    """Say that an array is no state vector, and whether it may be a density matrix or split in two parts."""
    message = f"holds {_shape_as_text(shape)} values, where one row or one column of {length} is needed"
    if shape == (length, length):
        message += "; a density matrix goes under density"
    if shape in {(2, length), (length, 2)}:
        message += "; write complex amplitudes as 0.6+0.8i, not in two columns"
    return message


def _not_square_message(shape: tuple[int, ...]) -> str:
    """Say that an array is not square, and whether it may be flattened, split in two parts, or sparse."""
    count = math.prod(shape)
    side = math.isqrt(count)
    is_single_line = count in shape
    if is_single_line and count > 1 and side**2 == count:
        return (
            f"holds {count} values in a single line or column, which does not say whether rows or columns "
            f"come first; write a square of {side} lines, one for each row"
        )

    message = f"holds {_shape_as_text(shape)} values, which is not a square matrix"
    if len(shape) == 2 and count > 0 and max(shape) == 2 * min(shape):
        message += "; if real and imaginary parts stand apart, join them as 1+2i"
    elif len(shape) == 2 and shape[1] == 3 and shape[0] > 3:
        message += "; a list of row, column and value needs the Matrix Market format"
    return message
