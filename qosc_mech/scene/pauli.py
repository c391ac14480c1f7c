"""Sums of Pauli strings, such as "0.5*w*ZI + g*X0*X1". The leftmost letter, qubit 0, is the highest bit."""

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
from qosc_mech.scene.algebra import OperatorAlgebra
from qosc_mech.scene.expression import Expression, parse_expression

_STRING = re.compile("[IXYZ]+")
_INDEXED = re.compile("[IXYZ][0-9]{1,6}")
_MOST_PRODUCTS = 250_000


@dataclass(frozen=True)
class _Sum(OperatorAlgebra):
    """Σ coefficient·XᵃZᵇ, where the bit masks a and b say on which qubits each acts."""

    qubits: int
    terms: dict[tuple[int, int], complex]

    def identity_times(self, number: Any) -> "_Sum":
        return _Sum(self.qubits, {(0, 0): number})

    def plus(self, other: "_Sum") -> "_Sum":
        terms = dict(self.terms)
        for masks, coefficient in other.terms.items():
            terms[masks] = terms.get(masks, 0) + coefficient
        return _Sum(self.qubits, terms)

    def times(self, other: "_Sum") -> "_Sum":
        if len(self.terms) * len(other.terms) > _MOST_PRODUCTS:
            raise QoscError(f"a product has more than {_MOST_PRODUCTS:,} terms; give the matrix in a file")
        terms: dict[tuple[int, int], complex] = defaultdict(complex)
        for (x1, z1), first in self.terms.items():
            for (x2, z2), second in other.terms.items():
                terms[x1 ^ x2, z1 ^ z2] += first * second * (-1 if (z1 & x2).bit_count() % 2 else 1)
        return _Sum(self.qubits, dict(terms))

    def dag(self) -> "_Sum":
        terms = {(x, z): (-1) ** (x & z).bit_count() * c.conjugate() for (x, z), c in self.terms.items()}
        return _Sum(self.qubits, terms)


def _string(letters: str) -> _Sum:
    flips, signs = (int(letters.translate(str.maketrans("IXYZ", bits)), 2) for bits in ("0110", "0011"))
    return _Sum(len(letters), {(flips, signs): (1, 1j, -1, -1j)[letters.count("Y") % 4]})


def _qubits_named(expression: Expression, parameters: Mapping[str, complex]) -> int:
    """The fewest that hold its indexed operators."""
    return max(
        (int(name[1:]) + 1 for name in expression.names - parameters.keys() if _INDEXED.fullmatch(name)),
        default=0,
    )


def qubits_needed(operator: Any, parameters: Mapping[str, complex]) -> int:
    """How many an operator calls for, as far as that shows before it is built."""
    if isinstance(operator, str):
        strings = filter(_STRING.fullmatch, (expression := parse_expression(operator)).names)
        return max([_qubits_named(expression, parameters), *map(len, strings)])
    rows = len(operator) if isinstance(operator, list) else max(getattr(operator, "shape", None) or [1])
    return rows.bit_length() - 1


def has_paulis(expression: Expression, parameters: Mapping[str, complex]) -> bool:
    return any(
        _STRING.fullmatch(name) or _INDEXED.fullmatch(name) for name in expression.names - parameters.keys()
    )


def pauli_matrix(expression: Expression, parameters: Mapping[str, complex], qubits: int) -> Matrix:
    """Indexed operators act on at least that many qubits, unless a string says how many there are."""
    text = expression.text
    strings = {name for name in expression.names if _STRING.fullmatch(name)}
    if clashes := strings & parameters.keys():
        raise QoscError(f"{min(clashes)} is both a parameter and a Pauli string; rename the parameter")
    lengths = sorted({len(name) for name in strings})
    named = _qubits_named(expression, parameters)
    if len(lengths) > 1:
        raise QoscError(f"mixes strings of {lengths[0]} and {lengths[-1]} letters; pad the shorter with I")
    qubits = lengths[0] if lengths else max(qubits, named)
    if named > qubits:
        raise QoscError(f"names qubit {named - 1}, and its strings hold the qubits 0 to {qubits - 1}")
    most = limits.LEVELS.maximum.bit_length() - 1
    limits.LEVELS.check(2.0 ** min(qubits, 1000), f"{most} qubits would fit, and this has {qubits}")
    spelled = {name: name for name in strings} | {
        name: ("I" * int(name[1:]) + name[0]).ljust(qubits, "I")
        for name in expression.names - parameters.keys()
        if _INDEXED.fullmatch(name)
    }
    total = expression.evaluate(
        {**parameters, **{name: _string(letters) for name, letters in spelled.items()}}
    )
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
