"""What every kind of operator in an expression does alike."""

from abc import ABC, abstractmethod
from typing import Any, NoReturn, Self

from qosc_mech.errors import QoscError


class OperatorAlgebra(ABC):
    """A number stands for itself times the identity."""

    __array_ufunc__ = None  # so that NumPy numbers leave `number * operator` to us

    @abstractmethod
    def identity_times(self, number: Any) -> Self: ...

    @abstractmethod
    def plus(self, other: Self) -> Self: ...

    @abstractmethod
    def times(self, other: Self) -> Self: ...

    @abstractmethod
    def dag(self) -> Self: ...

    def _like(self, other: Any) -> Self:
        return other if isinstance(other, type(self)) else self.identity_times(other)

    def __add__(self, other: Any) -> Self:
        return self.plus(self._like(other))

    def __mul__(self, other: Any) -> Self:
        return self.times(self._like(other))

    def __neg__(self) -> Self:
        return self * -1

    def __sub__(self, other: Any) -> Self:
        return self + -other

    def __rsub__(self, other: Any) -> Self:
        return -self + other

    def __truediv__(self, other: Any) -> Self:
        return self * (1 / other)

    def __pow__(self, exponent: Any) -> Self:
        if isinstance(exponent, OperatorAlgebra) or exponent not in range(17):
            raise QoscError("an operator's power must be a whole number from 0 to 16")
        result = self.identity_times(1.0)
        for _ in range(int(exponent.real)):
            result *= self
        return result

    def __rtruediv__(self, other: Any) -> NoReturn:
        raise QoscError("an operator can be neither a divisor nor an exponent")

    __radd__ = __add__
    __rmul__ = __mul__
    __rpow__ = __rtruediv__
