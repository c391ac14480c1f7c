"""Sums of Pauli strings, such as "0.5*w*ZI + g*(XX + YY)". The leftmost letter is the highest bit."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from qosc_mech import limits
from qosc_mech.errors import QoscError, shorten
from qosc_mech.matrices import Matrix
from qosc_mech.scene.expression import parse

_STRING = re.compile("[IXYZ]+")
_MOST_PRODUCTS = 250_000


@dataclass(frozen=True)
class _Sum:
    """Σ coefficient·XᵃZᵇ, where the bit masks a and b say on which qubits each acts."""

    qubits: int
    terms: dict[tuple[int, int], complex]

    __array_ufunc__ = None  # so that NumPy numbers leave `number * operator` to us

    def _like(self, other: Any) -> "_Sum":
        if not isinstance(other, _Sum):
            return _Sum(self.qubits, {(0, 0): other})
        if other.qubits != self.qubits:
            raise QoscError(
                f"mixes strings of {self.qubits} and {other.qubits} letters; pad the shorter with I"
            )
        return other

    def __add__(self, other: Any) -> "_Sum":
        terms = dict(self.terms)
        for masks, coefficient in self._like(other).terms.items():
            terms[masks] = terms.get(masks, 0) + coefficient
        return _Sum(self.qubits, terms)

    def __mul__(self, other: Any) -> "_Sum":
        right = self._like(other).terms
        if len(self.terms) * len(right) > _MOST_PRODUCTS:
            raise QoscError(f"a product has more than {_MOST_PRODUCTS:,} terms; give the matrix in a file")
        terms: dict[tuple[int, int], complex] = defaultdict(complex)
        for (x1, z1), first in self.terms.items():
            for (x2, z2), second in right.items():
                terms[x1 ^ x2, z1 ^ z2] += first * second * (-1 if (z1 & x2).bit_count() % 2 else 1)
        return _Sum(self.qubits, dict(terms))

    def __neg__(self) -> "_Sum":
        return self * -1

    def __sub__(self, other: Any) -> "_Sum":
        return self + -other

    def __rsub__(self, other: Any) -> "_Sum":
        return -self + other

    def __truediv__(self, other: Any) -> "_Sum":
        return self * (1 / other)

    def __pow__(self, exponent: Any) -> "_Sum":
        if isinstance(exponent, _Sum) or exponent not in range(17):
            raise QoscError("an operator's power must be a whole number from 0 to 16")
        result = self._like(1.0)
        for _ in range(int(exponent.real)):
            result *= self
        return result

    def __rtruediv__(self, other: Any) -> "_Sum":
        raise QoscError("an operator can be neither a divisor nor an exponent")

    __radd__, __rmul__, __rpow__ = __add__, __mul__, __rtruediv__


def _string(letters: str) -> _Sum:
    most = limits.LEVELS.most.bit_length() - 1
    limits.LEVELS.check(
        2.0 ** min(len(letters), 1000), f"{most} qubits would fit, and this has {len(letters)}"
    )
    flips, signs = (int(letters.translate(str.maketrans("IXYZ", bits)), 2) for bits in ("0110", "0011"))
    return _Sum(len(letters), {(flips, signs): (1, 1j, -1, -1j)[letters.count("Y") % 4]})


def pauli_matrix(text: str, parameters: Mapping[str, complex]) -> Matrix:
    expression = parse(text)
    strings = {name for name in expression.names if _STRING.fullmatch(name)}
    if clashes := strings & parameters.keys():
        raise QoscError(f"{min(clashes)} is both a parameter and a Pauli string; rename the parameter")
    total = expression.evaluate({**parameters, **{name: _string(name) for name in strings}})
    if not isinstance(total, _Sum):
        raise QoscError(
            f'{shorten(text)} is a number, not an operator; give it a Pauli string, as in "0.5*Z"'
        )
    size = 2**total.qubits
    by_flip = defaultdict(list)
    for (flips, signs), coefficient in total.terms.items():
        by_flip[flips].append((signs, coefficient))
    limits.ENTRIES.check(size * max(len(by_flip), len(total.terms) / 20), "use fewer qubits or fewer terms")
    limits.PARTS.check(size * min(len(by_flip) ** 2 / 2, 2 * size), "use fewer qubits or fewer terms")
    rows = np.arange(size, dtype=np.int32)
    columns = rows[:, None] ^ np.array(list(by_flip), np.int32)
    values = np.zeros(columns.shape, complex)
    with np.errstate(all="ignore"):
        for index, terms in enumerate(by_flip.values()):
            for signs, coefficient in terms:
                odd = np.bitwise_count(columns[:, index] & signs) % 2
                values[:, index] += np.where(odd, -coefficient, coefficient)
    starts = np.arange(size + 1) * len(by_flip)
    matrix = sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(size, size))
    matrix.eliminate_zeros()
    return matrix
