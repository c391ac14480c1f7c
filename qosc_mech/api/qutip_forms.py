"""This module tells QuTiP's ways of writing an operator apart, without importing QuTiP.

QuTiP writes H(t) = H0 + f(t)·H1 as the list [H0, [H1, f]]. A plain matrix is a nested list too, so the two
have to be told apart by what the lists hold.
"""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse


def as_number(value: Any) -> Any:
    """Turn a boolean, a fraction or an array with no axes into a plain number, and leave anything else."""
    if isinstance(value, np.ndarray | np.generic) and not value.ndim:
        value = value.item()
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, Fraction | Decimal):
        return float(value)
    return value


def as_scene_value(value: Any) -> Any:
    """Turn nested sequences of numbers into one array, and leave anything else for the scene's reader."""
    if not isinstance(value, list | tuple):
        return value
    try:
        array = np.array(value)
    except (ValueError, TypeError):
        return list(value)
    is_numeric = array.dtype.kind in "iufc"
    return array if is_numeric else [as_scene_value(entry) for entry in value]


def is_collection(value: Any) -> bool:
    """Say whether a value holds a row of entries, as a list, a set or a generator does."""
    return np.iterable(value) and not isinstance(value, str | bytes | Mapping) and not sparse.issparse(value)


def is_superoperator(value: Any) -> bool:
    """Say whether a value is one of QuTiP's superoperators, which act on ρ as a vector."""
    return bool(getattr(value, "issuper", False))


def is_qobjevo(value: Any) -> bool:
    """Say whether a value is a `QobjEvo`, QuTiP's operator that depends on time."""
    return hasattr(value, "to_list")


def is_matrix(value: Any) -> bool:
    """Say whether a value is a list of rows, or any object with two axes."""
    if isinstance(value, list | tuple):
        return bool(value) and all(map(_is_row, value))
    return len(getattr(value, "shape", ())) == 2


def _is_row(value: Any) -> bool:
    """Say whether a value starts with numbers or expressions. Two entries tell a row from a pair."""
    if not isinstance(value, list | tuple | np.ndarray) or not np.iterable(value):
        return False
    return all(isinstance(entry, Number | str) for entry in value[:2])


def is_operator_function(value: Any) -> bool:
    """Say whether a value is a function of time or a `QobjEvo`. A `Qobj` is callable too, but is neither."""
    return callable(value) and (is_qobjevo(value) or not hasattr(value, "shape"))


def is_pair(value: Any) -> bool:
    """Say whether a value is [operator, coefficient].

    A string counts as the operator only beside a function, since otherwise it may be an entry of a row.
    """
    if not isinstance(value, list | tuple) or len(value) != 2:
        return False
    operator, coefficient = value
    if is_matrix(coefficient) or is_pair(coefficient):
        return False
    return is_matrix(operator) or (isinstance(operator, str) and callable(coefficient))


def is_sum_of_terms(value: Any) -> bool:
    """Say whether a value is a function or a list of terms, and not one constant operator."""
    if is_operator_function(value):
        return True
    if not isinstance(value, list | tuple):
        return False
    return any(is_matrix(term) or is_pair(term) or is_operator_function(term) for term in value)
