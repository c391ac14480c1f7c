"""This module holds the types of the public functions' arguments, for editors and type checkers.

QuTiP and SciPy objects are described by what they can do, so that neither library has to be imported.
"""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray


class QutipObject(Protocol):
    """A `qutip.Qobj` or a `qutip.QobjEvo` fits this description."""

    @property
    def dims(self) -> Any: ...

    @property
    def shape(self) -> tuple[int, ...]: ...


class SparseMatrix(Protocol):
    """Any of SciPy's sparse arrays and matrices fits this description."""

    def toarray(self) -> Any: ...


FilePath: TypeAlias = str | PathLike[str]
Times: TypeAlias = Sequence[float] | NDArray[Any]

# An entry is a number, or an expression such as "0.5*g".
Entry: TypeAlias = complex | np.number[Any] | str
Vector: TypeAlias = Sequence[Entry] | NDArray[Any]
# A string is an expression such as "0.5*Z + g*X". A mapping is one of a scene's tables, such as {"file": …}.
Operator: TypeAlias = str | Sequence[Vector] | NDArray[Any] | SparseMatrix | QutipObject | Mapping[str, Any]
# An integer is a level's index, and a string its name or its bits.
State: TypeAlias = int | np.integer[Any] | Vector | Operator

# A coefficient may depend on t: as an expression, a function, a value for each time, or a table of samples.
Coefficient: TypeAlias = Entry | Callable[..., Any] | Vector | Mapping[str, Any]
# A sequence is the pair [operator, coefficient]. A function gives an operator at each time.
OperatorTerm: TypeAlias = Operator | Sequence[Operator | Coefficient] | Callable[..., Operator]
TimeDependentOperator: TypeAlias = OperatorTerm | Sequence[OperatorTerm]
