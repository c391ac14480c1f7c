"""H and the jumps as QuTiP takes them, turned into a scene's tables without importing QuTiP."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qosc_mech.api.coefficients import CoefficientReader
from qosc_mech.api.operator_functions import OperatorFunction
from qosc_mech.errors import QoscError, shorten
from qosc_mech.matrices import Array, Matrix, adjoint
from qosc_mech.quantum import checks
from qosc_mech.scene.operators import OperatorReader

Table = dict[str, Any]


def operand(value: Any) -> Any:
    """Nested sequences of numbers become one array; anything else is left for the scene reader."""
    if not isinstance(value, list | tuple):
        return value
    try:
        array = np.array(value)
    except (ValueError, TypeError):
        return list(value)
    return array if array.dtype.kind in "iufc" else [operand(entry) for entry in value]


def _is_operator(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and all(
            isinstance(row, list | tuple | np.ndarray) and np.iterable(row) and _is_row(row) for row in value
        )
    return len(getattr(value, "shape", ())) == 2


def _is_row(row: Any) -> bool:
    return all(isinstance(entry, Number | str) for entry in row[:2])


def _is_function(value: Any) -> bool:
    """One that gives an operator, or a `QobjEvo`."""
    return callable(value) and (hasattr(value, "to_list") or not hasattr(value, "shape"))


def _is_pair(value: Any) -> bool:
    """[operator, coefficient]; a Pauli string counts only beside a function, since it may be a number."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        return False
    if _is_operator(value[1]) or _is_pair(value[1]):
        return False
    return _is_operator(value[0]) or (isinstance(value[0], str) and callable(value[1]))


def _is_a_sum(value: Any) -> bool:
    return _is_function(value) or (
        isinstance(value, list | tuple)
        and any(_is_operator(term) or _is_pair(term) or _is_function(term) for term in value)
    )


class _Term(NamedTuple):
    matrix: Matrix
    coefficient: Any  # None if it has none
    is_super: bool


@dataclass(frozen=True)
class TermReader:
    coefficients: CoefficientReader
    operators: OperatorReader
    span: tuple[float, float]
    edges: Array
    dims: dict[str, list[Any]] = field(default_factory=dict)  # of each QuTiP object so far

    def note(self, value: Any, key: str) -> None:
        """QuTiP's objects must agree on their subsystems."""
        if not hasattr(value, "issuper"):
            return
        dims = value.dims[int(value.isbra)]
        self.dims[key] = dims = dims[0] if isinstance(dims[0], list) else dims
        first, theirs = next(iter(self.dims.items()))
        if [size for size in dims if size > 1] != [size for size in theirs if size > 1]:
            raise QoscError(f"{key}: its dims are {dims}, and those of {first} are {theirs}; they must agree")

    def state(self, value: Any, key: str) -> Any:
        self.note(value, key)
        if getattr(value, "isoperket", False):
            return value.full().reshape(2 * [int(np.prod(self.dims[key]))]).T
        return operand(value)

    def hamiltonian(self, value: Any) -> tuple[Any, list[Table], list[Table]]:
        """The constant part, the drives, and the jumps that hold any Liouvillian."""
        if not _is_a_sum(value) and not getattr(value, "issuper", False):
            self.note(value, "H")
            return operand(value), [], []
        terms = self._terms(value, "H")
        size = round(terms[0].matrix.shape[0] ** (0.5 if terms[0].is_super else 1))
        constant = sparse.csr_array((size, size))
        for term in terms:
            if term.coefficient is None and not term.is_super:
                constant = checks.checked_operator(constant + term.matrix, "H")
        drives = [
            {"operator": m, "amplitude": c} for m, c, is_super in terms if c is not None and not is_super
        ]
        return constant, drives, [_superoperator(term) for term in terms if term.is_super]

    def jumps(self, values: Any) -> list[Table]:
        if values is None:
            return []
        single = isinstance(values, str | Mapping) or _is_operator(values) or not np.iterable(values)
        listed = enumerate([values] if single else values)
        return [table for index, value in listed for table in self._jump(value, f"jump[{index}]")]

    def _jump(self, value: Any, key: str) -> list[Table]:
        if isinstance(value, Mapping):
            return [self.table(value, key)]
        if not (_is_a_sum(value) or _is_pair(value) or getattr(value, "issuper", False)):
            self.note(value, key)
            return [{"operator": operand(value)}]
        terms = self._terms(value, key)
        if all(term.is_super for term in terms):
            return list(map(_superoperator, terms))
        if any(term.is_super for term in terms):
            raise QoscError(
                f"{key}: is a sum of operators and superoperators; give each kind as a jump of its own"
            )
        # As in QuTiP, a coefficient multiplies the operator, so the rate is a product of two.
        factors = [1 if term.coefficient is None else term.coefficient for term in terms]
        tables = []
        for i, j in np.ndindex(len(terms), len(terms)):
            rate = self.coefficients.times_conjugate(factors[i], factors[j], key)
            cross = {"superoperator": _dissipator(terms[i].matrix, terms[j].matrix)} if i != j else None
            tables.append((cross or {"operator": terms[i].matrix}) | {"rate": rate})
        return tables

    def table(self, table: Any, key: str) -> Table:
        if not isinstance(table, Mapping):
            raise QoscError(f"{key}: found {shorten(table)}; expected a dict with the scene's keys")
        found = {}
        for name, value in table.items():
            self.note(value, f"{key}.{name}")
            if name in {"amplitude", "rate"}:
                found[name] = self.coefficients.read(value, key)
            else:
                found[name] = (
                    value.data_as()
                    if name == "superoperator" and hasattr(value, "data_as")
                    else operand(value)
                )
        return found

    def _terms(self, value: Any, key: str) -> list[_Term]:
        is_one = not isinstance(value, list | tuple) or _is_pair(value)
        entries = {key: value} if is_one else {f"{key}[{index}]": one for index, one in enumerate(value)}
        terms: list[_Term] = []
        for place, entry in entries.items():
            terms += self._of_an_entry(entry, place)
            sizes = {term.matrix.shape[0] ** (2 - term.is_super) for term in terms}
            if len(sizes) > 1:
                shapes = ["×".join(map(str, term.matrix.shape)) for term in (terms[-1], terms[0])]
                raise QoscError(f"{place}: found a {shapes[0]} array; this system needs {shapes[1]}")
        return terms

    def _of_an_entry(self, entry: Any, key: str) -> Iterator[_Term]:
        if hasattr(entry, "to_list"):
            yield from self._of_a_qobjevo(entry, key)
        elif _is_function(entry):
            yield from self._of_a_function(self.coefficients.bound(entry), key)
        elif not _is_pair(entry):
            yield self._term(entry, None, key)
        elif hasattr(entry[0], "to_list"):
            raise QoscError(
                f"{key}: a QobjEvo takes no coefficient beside it; multiply it by a qutip.coefficient"
            )
        else:
            yield self._term(entry[0], self.coefficients.read(entry[1], key), key)

    def _term(self, operator: Any, coefficient: Any, key: str) -> _Term:
        self.note(operator, key)
        is_super = getattr(operator, "issuper", False)
        if is_super and operator.superrep != "super":
            raise QoscError(f"{key}: is in the {operator.superrep} representation; convert it with to_super")
        return _Term(
            self.operators.read_operator(operator.data_as() if is_super else operand(operator), key),
            coefficient,
            is_super,
        )

    def _of_a_qobjevo(self, evolving: Any, key: str) -> Iterator[_Term]:
        if getattr(evolving, "_feedback_functions", None) or getattr(evolving, "_solver_only_feedback", None):
            raise feedback_refusal(key)
        self.note(evolving, key)
        listed = evolving.to_list()
        if any(isinstance(term, list) and not hasattr(term[0], "shape") for term in listed):
            yield from self._of_a_function(type(evolving)(evolving, args=self.coefficients.arguments), key)
        else:
            for index, term in enumerate(listed):
                yield from self._of_an_entry(term, f"{key}[{index}]")

    def _of_a_function(self, function: Any, key: str) -> Iterator[_Term]:
        found = OperatorFunction(function, key, *self.span, self.edges)
        self.note(found.example, key)
        return (_Term(*term, getattr(found.example, "issuper", False)) for term in found.terms())


def feedback_refusal(key: str) -> QoscError:
    return QoscError(
        f"{key}: takes feedback from the state, which makes the equation nonlinear; a machine is linear"
    )


def _superoperator(term: _Term) -> Table:
    return {"superoperator": term.matrix, "rate": 1 if term.coefficient is None else term.coefficient}


def _dissipator(first: Matrix, second: Matrix) -> Matrix:
    """ρ ↦ AρB† − ½{B†A, ρ}, with ρ read column by column."""
    first, second, unit = sparse.csr_array(first), sparse.csr_array(second), sparse.eye_array(first.shape[0])
    loss = adjoint(second) @ first
    return (
        sparse.kron(second.conj(), first, "csr") - (sparse.kron(unit, loss) + sparse.kron(loss.T, unit)) / 2
    )
