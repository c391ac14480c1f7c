"""Find the level that a user means by a name, a bit string such as "011", or a number."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from qosc_mech.errors import QoscError, name_hint, shorten, warn

# Python refuses to convert enormous integers to or from text. These bounds are far above any level's number.
_LARGEST_SPELLED_NUMBER = 1e30
_MAX_DIGITS = 9


def level_index(value: str | int | np.integer[Any], key: str, size: int, names: Sequence[str]) -> int:
    """Return the index, from 0 to `size` − 1, of the level that `value` stands for.

    The value is tried as one of the levels' `names`, then as a bit string with one digit for each qubit,
    and last as a decimal number. `key` names the setting in messages.
    """
    if isinstance(value, str) and value in names:
        return names.index(value)

    can_be_spelled = isinstance(value, str) or abs(int(value)) < _LARGEST_SPELLED_NUMBER
    digits = str(value) if can_be_spelled else ""
    is_bit_string = bool(re.fullmatch("[01]{2,}", digits))
    if is_bit_string and 2 ** len(digits) == size:
        return int(digits, 2)

    if isinstance(value, str):
        if is_bit_string:
            _report_wrong_bit_count(value, key, size)
        if not (value.isascii() and value.isdigit() and len(value) <= _MAX_DIGITS):
            advice = name_hint(value, names) if names else "name the levels, or give a number or a ket"
            raise QoscError(f"{key}: no level is called {shorten(value)}; {advice}")
    if not 0 <= int(value) < size:
        raise QoscError(f"{key}: there is no level {shorten(value)}; they count from 0 to {size - 1}")
    return int(value)


def _report_wrong_bit_count(bits: str, key: str, size: int) -> None:
    """Object to a string of 0s and 1s that is too long or too short for a system of qubits.

    With a leading 0 it was surely meant as bits, which is an error. Otherwise it may be a decimal number,
    and gets a warning. Nothing is said if both readings agree, as for "01", or if there are no qubits.
    """
    qubits = size.bit_length() - 1
    if size != 2**qubits:
        return
    binary_reading = str(int(bits, 2)).zfill(len(bits))
    if binary_reading == bits:
        return
    problem = f"{key}: {shorten(bits)} has {len(bits)} digits, and a bit string here has {qubits}"
    if bits[0] == "0":
        raise QoscError(f"{problem}; give a bit for each qubit, or the level's number with no leading 0")
    warn(f"{problem}, so it is taken for the number of a level")
