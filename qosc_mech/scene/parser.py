"""From the text of an expression to its steps, in postfix order."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import QoscError, choices_hint, shorten
from qosc_mech.quantum.functions import Instruction
from qosc_mech.scene.functions import ARITHMETIC_OPERATIONS, FUNCTIONS, NUMBER_ONLY_OPERATIONS, SYNONYMS

# Of a subsystem, with how many levels each names after it.
OPERATORS = dict.fromkeys(
    ("a", "adag", "n", "Sx", "Sy", "Sz", "Sp", "Sm", "X", "Y", "Z", "I", "shift"), 0
) | {"op": 2}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_TYPESET = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="})
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?[jJ]?)|(?P<name>[^\W\d]\w*)"
    r"|(?P<sign>\*\*|[<>=!]=|\S)"
)


def _adjoint(value: Any) -> Any:
    return value.conjugate() if isinstance(value, np.ndarray | np.number) else value.dag()


def _of_numbers(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    def apply(*values: Any) -> Any:
        if not all(isinstance(value, np.ndarray | np.number) for value in values):
            raise QoscError(f"{name} takes a number, not an operator")
        return function(*values)

    return apply


class ExpressionParser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = [(str(m.lastgroup), m.group()) for m in _TOKEN.finditer(text.translate(_TYPESET))]
        self._tokens = [("end", ""), ("end", ""), *reversed(self._tokens)]
        self._steps: list[Instruction] = []

    def parse(self) -> tuple[Instruction, ...]:
        self._choice(0)
        kind, token = self._tokens[-1]
        if kind != "end":
            raise self._unexpected(
                "an operator such as *" if kind != "sign" or token == "(" else "an operator"
            )
        return tuple(self._steps)

    def _take(self, *signs: str) -> str | None:
        return self._tokens.pop()[1] if self._tokens[-1][1] in signs else None

    def _require(self, sign: str, wanted: str) -> None:
        if not self._take(sign):
            raise self._unexpected(wanted)

    def _add(self, name: str, operands: int) -> None:
        action = ARITHMETIC_OPERATIONS.get(name) or _of_numbers(
            name, NUMBER_ONLY_OPERATIONS.get(name) or FUNCTIONS[name]
        )
        self._steps.append(Instruction(name, operands, action))

    def _choice(self, depth: int) -> None:
        self._either(depth)
        if self._take("if"):
            self._either(depth)
            self._require("else", "else")
            self._choice(depth + 1)
            self._add("if", 3)

    def _either(self, depth: int) -> None:
        """As in Python, `and` and `or` give one of their operands."""
        first = len(self._steps)
        count = 0
        self._both(depth)
        while self._take("or"):
            self._repeat(first, len(self._steps))
            first = len(self._steps)
            count = count + 1
            self._both(depth)
        for _ in range(count):
            self._add("if", 3)

    def _both(self, depth: int) -> None:
        first = len(self._steps)
        self._comparison(depth)
        while self._take("and"):  # 0 if the first is not so, else the second
            self._steps.insert(first, Instruction("number", 0, np.float64(0)))
            self._add("==", 1)
            self._comparison(depth)
            self._add("if", 3)

    def _repeat(self, first: int, last: int) -> None:
        limits.EXPRESSION_LENGTH.check(len(self._steps) + last - first, "name the inner parts as parameters")
        self._steps += self._steps[first:last]

    def _comparison(self, depth: int) -> None:
        """In a chain such as 1 < t < 2, each link must hold."""
        kind, token = self._tokens[-2]
        denials = 0
        while (kind in {"number", "name"} or token == "(") and self._take("not"):
            kind, token = self._tokens[-2]
            denials = denials + 1
        self._sum(depth)
        middle: tuple[int, int] | None = None
        while sign := self._take(*_COMPARISONS):
            if middle is not None:
                self._repeat(*middle)
            first = len(self._steps)
            self._sum(depth)
            last = len(self._steps)
            self._add("-", 2)
            self._add(sign, 1)
            if middle is not None:
                self._add("*", 2)
            middle = first, last
        for _ in range(denials):
            self._add("==", 1)

    def _sum(self, depth: int) -> None:
        self._product(depth)
        while sign := self._take("+", "-"):
            self._product(depth)
            self._add(sign, 2)

    def _product(self, depth: int) -> None:
        self._factor(depth)
        while sign := self._take("*", "/", "%") or "*" * (self._tokens[-1][1] == "["):
            self._factor(depth)
            self._add(sign, 2)

    def _factor(self, depth: int) -> None:
        limits.EXPRESSION_DEPTH.check(depth, "name the inner parts as parameters")
        if sign := self._take("+", "-"):
            self._factor(depth + 1)
            if sign == "-":
                self._add("negative", 1)
            return
        self._atom(depth)
        if self._take("**", "^"):
            self._factor(depth + 1)
            self._add("**", 2)

    def _atom(self, depth: int) -> None:
        kind, token = self._tokens[-1]
        if kind not in {"number", "name"} and token not in {"(", "["}:
            raise self._unexpected("a number, a name or (")
        self._tokens.pop()
        if kind == "number":
            value = np.complex128(complex(token)) if token[-1] in "jJ" else np.float64(token)
            self._steps.append(Instruction("number", 0, value))
        elif token == "(":
            self._choice(depth + 1)
            self._require(")", "an operator or )")
        elif token == "[":
            self._bracket()
        elif not self._take("("):
            self._steps.append(Instruction("name", 0, token))
        elif token in OPERATORS:
            self._operator(token, depth + 1)
        else:
            self._call(SYNONYMS.get(token, token), depth + 1)

    def _bracket(self) -> None:
        """A product of indexed Pauli operators, as in [X0 Z2]."""
        self._steps.append(Instruction("name", 0, "I0"))
        while re.fullmatch("[IXYZ][0-9]+", self._tokens[-1][1]):
            self._steps.append(Instruction("name", 0, self._tokens.pop()[1]))
            self._add("*", 2)
        self._require("]", "a Pauli operator such as X0, or ]")

    def _operator(self, name: str, depth: int) -> None:
        if self._tokens[-1][0] != "name":
            raise self._unexpected(
                f"the name of a subsystem, as in {name}(cavity), or a * before the bracket"
            )
        subsystem = self._tokens.pop()[1]
        for _ in range(OPERATORS[name]):
            self._require(",", "a comma and a level")
            self._choice(depth)
        self._require(")", ")")
        self._steps.append(Instruction("operator", OPERATORS[name], (name, subsystem)))

    def _call(self, name: str, depth: int) -> None:
        if name not in FUNCTIONS and name != "dag":
            raise QoscError(f"{shorten(name)} is not a function; {choices_hint(name, FUNCTIONS)}")
        self._choice(depth)
        count = 1
        while (name in {"min", "max"} or (name, count) == ("heaviside", 1)) and self._take(","):
            self._choice(depth)
            self._add(name, 2)
            count += 1
        if name in {"min", "max"} and count == 1:
            raise self._unexpected("a comma and a second number")
        self._require(")", "an operator or )")
        if name == "dag":
            self._steps.append(Instruction("conj", 1, _adjoint))
        elif (name, count) == ("heaviside", 1):
            self._add(">=", 1)
        elif count == 1:
            self._add(name, 1)

    def _unexpected(self, wanted: str) -> QoscError:
        kind, token = self._tokens[-1]
        found = "the end" if kind == "end" else shorten(token, 20)
        return QoscError(f"cannot read {shorten(self._text)}: found {found} where {wanted} belongs")
