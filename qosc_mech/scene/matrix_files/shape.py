"""Is it the shape that is wanted, and if not, what may have happened?"""

import math

from qosc_mech.errors import QoscError


def has_wanted_shape(shape: tuple[int, ...], length: int | None) -> bool:
    if length is None:
        return len(shape) == 2 and shape[0] == shape[1] > 0
    return shape in {(length,), (length, 1), (1, length)}


def check_shape(shape: tuple[int, ...], length: int | None) -> None:
    if has_wanted_shape(shape, length):
        return
    count = math.prod(shape)
    found = "×".join(map(str, shape))
    if length is not None:
        hint = "; a density matrix goes under density" if shape == (length, length) else ""
        hint += "; write complex amplitudes as 0.6+0.8i, not in two columns" * (
            sorted(shape) == sorted((2, length))
        )
        raise QoscError(f"holds {found or 1} values, where one row or one column of {length} is needed{hint}")
    if count in shape and count > 1 and math.isqrt(count) ** 2 == count:
        raise QoscError(
            f"holds {count} values in a single line or column, which does not say whether rows or columns "
            f"come first; write a square of {math.isqrt(count)} lines, one for each row"
        )
    hint = ""
    if len(shape) == 2 and count and max(shape) == 2 * min(shape):
        hint = "; if real and imaginary parts stand apart, join them as 1+2i"
    elif len(shape) == 2 and shape[1] == 3 < shape[0]:
        hint = "; a list of row, column and value needs the Matrix Market format"
    raise QoscError(f"holds {found or 1} values, which is not a square matrix{hint}")
