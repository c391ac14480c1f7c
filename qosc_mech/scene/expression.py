"""Arithmetic in strings. An expression is compiled to a list of operations; it is never Python code."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import QoscError, shorten, suggestion
from qosc_mech.quantum.signals import Formula, Step


def _erf(value: Any) -> Any:
    from scipy.special import erf

    return erf(value)


def _power(base: Any, exponent: Any) -> Any:
    if not isinstance(base, np.ndarray | np.number) or not isinstance(exponent, np.ndarray | np.number):
        return base**exponent
    if (exponent == exponent.round()).all() or (base.real >= 0).all():
        return base**exponent
    return (base + 0j) ** exponent


FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "sqrt": np.emath.sqrt,
    "log": np.emath.log,
    "erf": _erf,
    **{
        name: getattr(np, name)
        for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "abs", "conj")
    },
}
CONSTANTS = {"pi": math.pi, "π": math.pi, "inf": math.inf}

_SUMS = {"+": operator.add, "-": operator.sub}
_PRODUCTS = {"*": operator.mul, "/": operator.truediv}
_TYPESET = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*"})
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?[jJ]?)|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|\S)"
)


@dataclass(frozen=True)
class Expression:
    text: str
    _program: tuple[Step, ...]

    @property
    def names(self) -> set[str]:
        return {step.action for step in self._program if step.name == "name"}

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        return self._folded(values, None)[0].action

    def in_time(self, values: Mapping[str, Any]) -> Formula:
        return Formula(tuple(self._folded(values, "t")))

    def _folded(self, values: Mapping[str, Any], variable: str | None) -> list[Step]:
        """The program with everything worked out that does not depend on the variable."""
        steps: list[Step] = []
        with np.errstate(all="ignore"):
            for step in self._program:
                operands = steps[len(steps) - step.operands :]
                if step.name == "name":
                    is_time = step.action == variable
                    steps.append(Step("t") if is_time else Step("number", 0, _lookup(step.action, values)))
                elif operands and all(operand.name == "number" for operand in operands):
                    value = step.action(*(operand.action for operand in operands))
                    steps[-step.operands :] = [Step("number", 0, value)]
                else:
                    steps.append(step)
        return steps


def _lookup(name: str, values: Mapping[str, Any]) -> Any:
    if name not in values and name not in CONSTANTS:
        if name == "t":
            raise QoscError("t can be used only in a drive's amplitude or a jump's rate")
        hint = "the imaginary unit is written 1j" if name in {"i", "j"} else suggestion(name, [*values, "pi"])
        raise QoscError(f"{shorten(name)} is not a parameter; {hint}")
    value = values[name] if name in values else CONSTANTS[name]
    # NumPy numbers overflow to inf at once, where Python's would raise, or compute 9**9**9 in full.
    return np.asarray(value * 1.0)[()] if isinstance(value, int | float | complex) else value


@lru_cache(maxsize=256)
def parse(text: str) -> Expression:
    limits.EXPRESSION_LENGTH.check(len(text), "put a large operator in a matrix file")
    return Expression(text, _Parser(text).program())


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = [(str(m.lastgroup), m.group()) for m in _TOKEN.finditer(text.translate(_TYPESET))]
        self._tokens = [("end", ""), *reversed(self._tokens)]
        self._steps: list[Step] = []

    def program(self) -> tuple[Step, ...]:
        self._sum(0)
        kind, token = self._tokens[-1]
        if kind != "end":
            raise self._unexpected(
                "an operator such as *" if kind != "sign" or token == "(" else "an operator"
            )
        return tuple(self._steps)

    def _take(self, *signs: str) -> str | None:
        return self._tokens.pop()[1] if self._tokens[-1][1] in signs else None

    def _sum(self, depth: int) -> None:
        self._product(depth)
        while sign := self._take(*_SUMS):
            self._product(depth)
            self._steps.append(Step(sign, 2, _SUMS[sign]))

    def _product(self, depth: int) -> None:
        self._factor(depth)
        while sign := self._take(*_PRODUCTS):
            self._factor(depth)
            self._steps.append(Step(sign, 2, _PRODUCTS[sign]))

    def _factor(self, depth: int) -> None:
        limits.EXPRESSION_DEPTH.check(depth, "name the inner parts as parameters")
        if sign := self._take(*_SUMS):
            self._factor(depth + 1)
            if sign == "-":
                self._steps.append(Step("negative", 1, operator.neg))
            return
        self._atom(depth)
        if self._take("**", "^"):
            self._factor(depth + 1)
            self._steps.append(Step("**", 2, _power))

    def _atom(self, depth: int) -> None:
        kind, token = self._tokens[-1]
        if kind not in {"number", "name"} and token != "(":
            raise self._unexpected("a number, a name or (")
        self._tokens.pop()
        if kind == "number":
            value = np.complex128(complex(token)) if token[-1] in "jJ" else np.float64(token)
            self._steps.append(Step("number", 0, value))
        elif kind == "name" and not self._take("("):
            self._steps.append(Step("name", 0, token))
        else:
            if kind == "name" and token not in FUNCTIONS:
                raise QoscError(f"{shorten(token)} is not a function; {suggestion(token, FUNCTIONS)}")
            self._sum(depth + 1)
            if not self._take(")"):
                raise self._unexpected("an operator or )")
            if kind == "name":
                self._steps.append(Step(token, 1, _of_a_number(token)))

    def _unexpected(self, wanted: str) -> QoscError:
        kind, token = self._tokens[-1]
        found = "the end" if kind == "end" else shorten(token, 20)
        return QoscError(f"cannot read {shorten(self._text)}: found {found} where {wanted} belongs")


def _of_a_number(name: str) -> Callable[[Any], Any]:
    def apply(value: Any) -> Any:
        if not isinstance(value, np.ndarray | np.number):
            raise QoscError(f"{name} takes a number, not an operator")
        return FUNCTIONS[name](value)

    return apply
