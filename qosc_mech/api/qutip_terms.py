"""H and the jumps, as QuTiP takes them, are turned here into a scene's tables without importing QuTiP.

A *table* is a dict with the keys of a scene's [[drive]] or [[jump]]. A `key` argument names the place in the
user's input, such as "H[1]", for error messages.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qosc_mech.api.coefficients import CoefficientReader
from qosc_mech.api.operator_functions import OperatorFunction
from qosc_mech.api.qutip_forms import (
    as_scene_value,
    is_collection,
    is_matrix,
    is_operator_function,
    is_pair,
    is_qobjevo,
    is_sum_of_terms,
    is_superoperator,
)
from qosc_mech.errors import QoscError, shorten, warn
from qosc_mech.matrices import ALWAYS_DENSE_SIZE, Array, Matrix, adjoint
from qosc_mech.quantum import checks
from qosc_mech.scene.operators import OperatorReader
from qosc_mech.simulation.observables import observable_name

Table = dict[str, Any]

# QuTiP has no public way to ask a QobjEvo for its feedback, and `to_list` drops it without a word.
_FEEDBACK_ATTRIBUTES = ("_feedback_functions", "_solver_only_feedback")


class _QutipTerm(NamedTuple):
    """One term of a sum is a fixed matrix times a coefficient."""

    matrix: Matrix
    coefficient: Any  # None if the term is constant
    is_superoperator: bool

    @property
    def factor(self) -> Any:
        """This is the coefficient, or 1 for a constant term."""
        return 1 if self.coefficient is None else self.coefficient

    @property
    def density_entries(self) -> int:
        """This is N², for the system of N levels that the term acts on."""
        rows: int = self.matrix.shape[0]
        return rows if self.is_superoperator else rows**2


@dataclass(frozen=True)
class TermReader:
    """This reads the operators of one call of `simulate`, and checks that their subsystems agree."""

    coefficients: CoefficientReader
    operators: OperatorReader
    span: tuple[float, float]  # the time of the initial state, and that of the last sample
    first_time: float  # of the samples
    edges: Array  # times at which the user says that something changes suddenly
    qutip_dims: dict[str, list[Any]] = field(default_factory=dict)  # of each QuTiP object read so far, by key

    def subsystem_sizes(self) -> list[Any]:
        """Return the subsystems' sizes, from the QuTiP objects or else from the `subsystems` argument."""
        declared = list(self.operators.subsystems.values())
        dims = next(iter(self.qutip_dims.values()), declared)
        if declared and len(dims) > 1 and dims != declared:
            raise QoscError(
                f"subsystems: are {dict(self.operators.subsystems)}, and QuTiP's objects have the dims {dims}"
            )
        return dims

    def read_constant(self, value: Any, key: str) -> Any:
        """Read a state or an observable. A density matrix that QuTiP stacked into a vector is unstacked."""
        self._check_dims(value, key)
        if is_qobjevo(value) and getattr(value, "isconstant", False):
            value = value(0)
        if is_operator_function(value):
            raise QoscError(
                f"{key}: is a function or depends on time, and must be constant; "
                "only H, a jump, an amplitude and a rate may vary"
            )
        if getattr(value, "isoperket", False):
            # In a space of restricted excitations, the dims do not multiply to the number of levels.
            size = math.isqrt(value.shape[0])
            if size**2 != value.shape[0]:
                raise QoscError(f"{key}: is stacked from a matrix that is not square")
            return value.full().reshape(size, size).T
        return as_scene_value(value)

    def read_observables(self, observables: Any) -> Table:
        """Return the table of named operators, given a dict, a list, a single operator or None.

        As in QuTiP's `e_ops`, the operators of a list are known by their positions.
        """
        if not isinstance(observables, Mapping):
            observables = dict(enumerate(_as_list_of_operators(observables)))
        table = {}
        for label, operator in observables.items():
            name = observable_name(label)
            table[name] = self.read_constant(operator, f"observables.{name}")
        return table

    def read_hamiltonian(self, value: Any) -> tuple[Any, list[Table], list[Table]]:
        """Split H into its constant part, the tables of its drives, and jump tables for any Liouvillians."""
        if not is_sum_of_terms(value) and not is_superoperator(value):
            self._check_dims(value, "H")
            return as_scene_value(value), [], []

        terms = self._read_terms(value, "H")
        size = round(terms[0].density_entries ** 0.5)
        constant = np.zeros((size, size)) if size <= ALWAYS_DENSE_SIZE else sparse.csr_array((size, size))
        drives = []
        liouvillians = []
        for term in terms:
            if term.is_superoperator:
                liouvillians.append(_superoperator_table(term))
            elif term.coefficient is None:
                constant = checks.checked_operator(constant + term.matrix, "H")
            else:
                drives.append({"operator": term.matrix, "amplitude": term.coefficient})
        return constant, drives, liouvillians

    def read_jumps(self, jumps: Any) -> list[Table]:
        """Return the jump tables for a list of jumps, for a single one, or for None."""
        tables = []
        for index, jump in enumerate(_as_list_of_operators(jumps)):
            tables += self._read_jump(jump, f"jump[{index}]")
        return tables

    def read_drives(self, drives: Any) -> list[Table]:
        """Return the drive tables for a list of dicts, for a single one, or for None."""
        tables = _as_list_of_operators(drives)
        return [self.read_table(table, f"drive[{index}]") for index, table in enumerate(tables)]

    def read_table(self, table: Any, key: str) -> Table:
        """Read a dict that has a scene's keys already, but may hold QuTiP objects and Python functions."""
        if not isinstance(table, Mapping):
            raise QoscError(f"{key}: found {shorten(table)}; expected a dict with the scene's keys")
        converted = {}
        for name, value in table.items():
            if name in {"amplitude", "rate"}:
                converted[name] = self.coefficients.read(value, key)
            elif name == "superoperator" and hasattr(value, "data_as"):
                converted[name] = self._make_term(value, None, f"{key}.{name}").matrix
            elif name == "matrix" and is_superoperator(value):
                raise QoscError(
                    f"{key}.matrix: acts on Gell-Mann components, and QuTiP's superoperators do not; "
                    "give this one as a jump"
                )
            else:
                converted[name] = self.read_constant(value, f"{key}.{name}")
        return converted

    def _check_dims(self, value: Any, key: str) -> None:
        """Record the subsystem sizes of a QuTiP object, and refuse them if they differ from the first's."""
        if not hasattr(value, "issuper"):
            return
        dims = value.dims[1] if value.isbra else value.dims[0]
        if isinstance(dims[0], list):  # A superoperator or a stacked ρ nests them one level deeper.
            dims = dims[0]
        self.qutip_dims[key] = dims
        first_key, first_dims = next(iter(self.qutip_dims.items()))
        if [size for size in dims if size > 1] != [size for size in first_dims if size > 1]:
            raise QoscError(
                f"{key}: its dims are {dims}, and those of {first_key} are {first_dims}; they must agree"
            )

    def _read_jump(self, value: Any, key: str) -> list[Table]:
        """Return the tables for one jump, which may be a sum of terms that depend on time."""
        if isinstance(value, Mapping):
            if is_superoperator(value.get("operator")) and "superoperator" not in value:
                value = dict(value)
                value["superoperator"] = value.pop("operator")
            return [self.read_table(value, key)]
        if isinstance(value, Number):
            raise QoscError(
                f"{key}: is a number; a jump with a coefficient is a pair of its own, as in [[L, f]]"
            )
        if not (is_sum_of_terms(value) or is_pair(value) or is_superoperator(value)):
            self._check_dims(value, key)
            return [{"operator": as_scene_value(value)}]

        terms = self._read_terms(value, key)
        if all(term.is_superoperator for term in terms):
            return [_superoperator_table(term) for term in terms]
        if any(term.is_superoperator for term in terms):
            raise QoscError(
                f"{key}: is a sum of operators and superoperators; give each kind as a jump of its own"
            )

        # The dissipator of L = Σ fᵢ·Aᵢ has a term for each pair (i, j), at the rate fᵢ·conj(fⱼ).
        tables = []
        for left in terms:
            for right in terms:
                rate = self.coefficients.times_conjugate(left.factor, right.factor, key)
                if left is right:
                    tables.append({"operator": left.matrix, "rate": rate})
                else:
                    tables.append(
                        {"superoperator": _cross_dissipator(left.matrix, right.matrix), "rate": rate}
                    )
        return tables

    def _read_terms(self, value: Any, key: str) -> list[_QutipTerm]:
        """Flatten a list of terms, or a single one, and check that all act on a system of one size."""
        if isinstance(value, list | tuple) and not is_pair(value):
            entries = {f"{key}[{index}]": entry for index, entry in enumerate(value)}
        else:
            entries = {key: value}
        terms: list[_QutipTerm] = []
        for entry_key, entry in entries.items():
            terms += self._terms_of_entry(entry, entry_key)
            if len({term.density_entries for term in terms}) > 1:
                found = "×".join(map(str, terms[-1].matrix.shape))
                needed = "×".join(map(str, terms[0].matrix.shape))
                raise QoscError(f"{entry_key}: found a {found} array; this system needs {needed}")
        return terms

    def _terms_of_entry(self, entry: Any, key: str) -> Iterator[_QutipTerm]:
        """Yield the terms of one entry of a list: a QobjEvo, a function, an operator, or a pair."""
        if is_qobjevo(entry):
            yield from self._terms_of_qobjevo(entry, key)
        elif is_operator_function(entry):
            yield from self._terms_of_function(self.coefficients.function_of_time(entry, key), key)
        elif not is_pair(entry):
            yield self._make_term(entry, None, key)
        elif is_qobjevo(entry[0]):
            raise QoscError(
                f"{key}: a QobjEvo takes no coefficient beside it; multiply it by a qutip.coefficient"
            )
        else:
            yield self._make_term(entry[0], self.coefficients.read(entry[1], key), key)

    def _make_term(self, operator: Any, coefficient: Any, key: str) -> _QutipTerm:
        """Check an operator or a superoperator, and pair its matrix with a coefficient that has been read."""
        self._check_dims(operator, key)
        is_super = is_superoperator(operator)
        if is_super and operator.superrep != "super":
            raise QoscError(f"{key}: is in the {operator.superrep} representation; convert it with to_super")
        entries = operator.data_as() if is_super else as_scene_value(operator)
        return _QutipTerm(self.operators.read_operator(entries, key), coefficient, is_super)

    def _terms_of_qobjevo(self, qobjevo: Any, key: str) -> Iterator[_QutipTerm]:
        """Yield the terms that a QobjEvo lists. If one of them is a function, sample the whole of it."""
        _refuse_feedback(qobjevo, key)
        self._check_dims(qobjevo, key)
        entries = qobjevo.to_list()
        # Such a term, be it a user's function or a Bloch-Redfield tensor, is listed with a dict of arguments.
        holds_a_function = any(isinstance(entry, list) and isinstance(entry[1], dict) for entry in entries)
        if holds_a_function:
            yield from self._terms_of_function(
                _with_arguments(qobjevo, self.coefficients.arguments_for(key), key), key
            )
        else:
            for index, entry in enumerate(entries):
                yield from self._terms_of_entry(entry, f"{key}[{index}]")

    def _terms_of_function(self, function: Any, key: str) -> Iterator[_QutipTerm]:
        """Decompose a function of time that returns an operator into fixed matrices with real weights."""
        decomposition = OperatorFunction(function, key, *self.span, self.edges)
        self._check_dims(decomposition.example, key)
        is_super = is_superoperator(decomposition.example)
        for matrix, weight in decomposition.terms():
            yield _QutipTerm(matrix, weight, is_super)


def _as_list_of_operators(value: Any) -> list[Any]:
    """Return a list, given any collection of operators, a single one, or None."""
    if value is None:
        return []
    if is_matrix(value) or not is_collection(value):
        return [value]
    return list(value)


def feedback_refusal(key: str) -> QoscError:
    """Return the error for an input that depends on the quantum state, as QuTiP's feedback arguments do."""
    return QoscError(
        f"{key}: takes feedback from the state, which makes the equation nonlinear; a machine is linear"
    )


def _refuse_feedback(qobjevo: Any, key: str) -> None:
    """Refuse a QobjEvo that takes feedback, and also one of which that cannot be found out."""
    if not all(hasattr(qobjevo, name) for name in _FEEDBACK_ATTRIBUTES):
        raise QoscError(
            f"{key}: with this version of QuTiP, qosc-mech cannot tell whether a QobjEvo takes feedback from "
            "the state, which no machine can play; if it takes none, give its to_list() in its place"
        )
    if any(getattr(qobjevo, name) for name in _FEEDBACK_ATTRIBUTES):
        raise feedback_refusal(key)


def _with_arguments(qobjevo: Any, arguments: dict[str, Any], key: str) -> Any:
    """Return a copy of a QobjEvo in which these arguments replace its own, if QuTiP can make one."""
    try:
        return type(qobjevo)(qobjevo, args=arguments)
    except AttributeError:  # QuTiP fails so on a Bloch-Redfield tensor whose spectrum is a function.
        warn(f"{key}: QuTiP cannot hand `parameters` to this QobjEvo, so it keeps the args that it has")
        return qobjevo


def _superoperator_table(term: _QutipTerm) -> Table:
    return {"superoperator": term.matrix, "rate": term.factor}


def _cross_dissipator(left: Matrix, right: Matrix) -> Matrix:
    """Return the matrix of ρ ↦ AρB† − ½{B†A, ρ} for A = left and B = right, with ρ stacked by columns."""
    left = sparse.csr_array(left)
    right = sparse.csr_array(right)
    identity = sparse.eye_array(left.shape[0])
    loss = adjoint(right) @ left
    anticommutator = sparse.kron(identity, loss) + sparse.kron(loss.T, identity)
    return sparse.kron(right.conj(), left, "csr") - anticommutator / 2
