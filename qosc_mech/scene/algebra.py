"""This module defines the arithmetic that is shared by every kind of quantum operator in an expression."""

from abc import ABC, abstractmethod
from typing import Any, NoReturn, Self

from qosc_mech.errors import QoscError

_MAX_POWER = 16  # a power is taken by repeated multiplication, so this bounds the work


class OperatorAlgebra(ABC):
    """This base class builds Python's arithmetic signs from four methods of a quantum operator.

    A plain number that is combined with an operator stands for that number times the identity.
    """

    __array_ufunc__ = None  # so that NumPy numbers leave `number * operator` to this class

    @abstractmethod
    def identity_times(self, number: Any) -> Self:
        """Return `number` times the identity of the space that this operator acts on."""

    @abstractmethod
    def plus(self, other: Self) -> Self:
        """Return the sum of the two operators."""

    @abstractmethod
    def times(self, other: Self) -> Self:
        """Return the operator product, with this operator on the left."""

    @abstractmethod
    def dag(self) -> Self:
        """Return the Hermitian adjoint."""

    def _as_operator(self, other: Any) -> Self:
        """Return `other` if it is an operator already, or else that number times the identity."""
        return other if isinstance(other, type(self)) else self.identity_times(other)

    def __add__(self, other: Any) -> Self:
        return self.plus(self._as_operator(other))

    def __mul__(self, other: Any) -> Self:
        return self.times(self._as_operator(other))

    def __neg__(self) -> Self:
        return self * -1

    def __sub__(self, other: Any) -> Self:
        return self + -other

    def __rsub__(self, other: Any) -> Self:
        return -self + other

    def __truediv__(self, other: Any) -> Self:
        return self * (1 / other)

    def __pow__(self, exponent: Any) -> Self:
        if isinstance(exponent, OperatorAlgebra) or exponent not in range(_MAX_POWER + 1):
            raise QoscError(f"an operator's power must be a whole number from 0 to {_MAX_POWER}")
        result = self.identity_times(1.0)
        for _ in range(int(exponent.real)):
            result *= self
        return result

    def __rtruediv__(self, other: Any) -> NoReturn:
        raise QoscError("an operator can be neither a divisor nor an exponent")

    # Python calls these only when the left operand is a number, which commutes with every operator.
    __radd__ = __add__
    __rmul__ = __mul__

    __rpow__ = __rtruediv__  # refused with the same message
