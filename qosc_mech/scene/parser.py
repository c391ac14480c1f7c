"""This module compiles an expression to instructions in postfix order, with a recursive-descent parser.

The grammar follows Python's, from the loosest binding to the tightest:

    conditional = or ["if" or "else" conditional]
    or          = and {"or" and}
    and         = comparison {"and" comparison}
    comparison  = {"not"} sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
    sum         = product {("+" | "-") product}
    product     = factor {("*" | "/" | "%") factor}
    factor      = ("+" | "-") factor | atom [("**" | "^") factor]
    atom        = number | name | name "(" arguments ")" | "(" conditional ")" | "[" Pauli operators "]"

The instructions have no jumps, so that they can act on whole arrays of times. Logic is therefore compiled to
two kinds of operation. A comparison has one operand, which it compares with 0, and gives 1 or 0. "if" has the
three operands (value if true, condition, value if false).
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import QoscError, choices_hint, shorten
from qosc_mech.quantum.functions import Instruction
from qosc_mech.scene.functions import ARITHMETIC_OPERATIONS, FUNCTIONS, NUMBER_ONLY_OPERATIONS, SYNONYMS

# The quantum operators of a subsystem, each with the number of levels that follow the subsystem's name:
# none in a(cavity), and two in op(atom, 0, 2).
_LEVEL_ARGUMENT_COUNTS = {
    **dict.fromkeys(("a", "adag", "n", "Sx", "Sy", "Sz", "Sp", "Sm", "X", "Y", "Z", "I", "shift"), 0),
    "op": 2,
}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_TYPESET_TO_ASCII = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="})
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?[jJ]?)"
    r"|(?P<name>[^\W\d]\w*)"
    r"|(?P<sign>\*\*|[<>=!]=|\S)"
)
_TOO_COMPLEX_ADVICE = "name the inner parts as parameters"


class _Token(NamedTuple):
    kind: str  # "number", "name", "sign" or "end"; words such as `if` count as names
    text: str


_END = _Token("end", "")


def _adjoint(value: Any) -> Any:
    """Return the complex conjugate of a number, or the Hermitian adjoint of a quantum operator."""
    return value.conjugate() if isinstance(value, np.ndarray | np.number) else value.dag()


def _numbers_only(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap the function called `name`, so that it raises an error if it is given a quantum operator."""

    def apply(*values: Any) -> Any:
        if not all(isinstance(value, np.ndarray | np.number) for value in values):
            raise QoscError(f"{name} takes a number, not an operator")
        return function(*values)

    return apply


class ExpressionParser:
    """An ExpressionParser compiles one text.

    Each `_parse_…` method consumes the tokens of one rule of the grammar, and appends the instructions that
    compute its value. Its `depth` counts the nesting so far, which is limited.
    """

    def __init__(self, text: str) -> None:
        self._text = text
        matches = _TOKEN.finditer(text.translate(_TYPESET_TO_ASCII))
        tokens = [_Token(str(match.lastgroup), match.group()) for match in matches]
        # This is a stack with the next token last. The two end marks allow a look two tokens ahead.
        self._unread = [_END, _END, *reversed(tokens)]
        self._instructions: list[Instruction] = []

    def parse(self) -> tuple[Instruction, ...]:
        """Return the instructions for the whole text, or raise a QoscError that says what is wrong."""
        self._parse_conditional(0)
        leftover = self._unread[-1]
        if leftover.kind == "end":
            return tuple(self._instructions)
        if leftover.kind != "sign" or leftover.text == "(":  # as in "2 g" or "2(g + 1)"
            raise self._syntax_error("an operator such as *")
        raise self._syntax_error("an operator")

    def _accept(self, *texts: str) -> str | None:
        """Consume the next token and return its text if it is one of `texts`. Otherwise return None."""
        if self._unread[-1].text in texts:
            return self._unread.pop().text
        return None

    def _expect(self, text: str, description: str) -> None:
        """Consume the next token, which must be `text`. `description` tells the user what belongs here."""
        if not self._accept(text):
            raise self._syntax_error(description)

    def _syntax_error(self, expected: str) -> QoscError:
        """Return the error for finding the next token in the place of what was `expected`."""
        token = self._unread[-1]
        found = "the end" if token.kind == "end" else shorten(token.text, 20)
        return QoscError(f"cannot read {shorten(self._text)}: found {found} where {expected} belongs")

    def _emit(self, name: str, operand_count: int) -> None:
        """Append the instruction that applies an operation or a function to the latest values."""
        if name in ARITHMETIC_OPERATIONS:
            action = ARITHMETIC_OPERATIONS[name]
        elif name in NUMBER_ONLY_OPERATIONS:
            action = _numbers_only(name, NUMBER_ONLY_OPERATIONS[name])
        else:
            action = _numbers_only(name, FUNCTIONS[name])
        self._instructions.append(Instruction(name, operand_count, action))

    def _emit_copy(self, start: int, stop: int) -> None:
        """Append a copy of the instructions from `start` up to `stop`, to use their value a second time."""
        limits.EXPRESSION_LENGTH.check(len(self._instructions) + stop - start, _TOO_COMPLEX_ADVICE)
        self._instructions += self._instructions[start:stop]

    def _parse_conditional(self, depth: int) -> None:
        """Parse a whole expression, which may have the form `x if condition else y`."""
        self._parse_or(depth)
        if self._accept("if"):
            self._parse_or(depth)
            self._expect("else", "else")
            self._parse_conditional(depth + 1)
            self._emit("if", 3)

    def _parse_or(self, depth: int) -> None:
        """Parse `a or b`, and compile it as `a if a else b`. A longer chain nests to the right."""
        operand_start = len(self._instructions)
        or_count = 0
        self._parse_and(depth)
        while self._accept("or"):
            self._emit_copy(operand_start, len(self._instructions))
            operand_start = len(self._instructions)
            or_count += 1
            self._parse_and(depth)
        for _ in range(or_count):
            self._emit("if", 3)

    def _parse_and(self, depth: int) -> None:
        """Parse `a and b`, and compile it as `0 if a == 0 else b`. A longer chain nests to the left."""
        start = len(self._instructions)
        self._parse_comparison(depth)
        while self._accept("and"):
            self._instructions.insert(start, Instruction("number", 0, np.float64(0)))
            self._emit("==", 1)
            self._parse_comparison(depth)
            self._emit("if", 3)

    def _parse_comparison(self, depth: int) -> None:
        """Parse a sum, or a chain of comparisons between sums, with any number of `not` in front.

        `a < b < c` is compiled as (a − b < 0)·(b − c < 0), and `not x` as x == 0.
        """
        negation_count = 0
        while self._accept_negation():
            negation_count += 1

        self._parse_sum(depth)
        previous_right_side: tuple[int, int] | None = None  # where its instructions start and stop
        while comparison := self._accept(*_COMPARISONS):
            if previous_right_side is not None:
                self._emit_copy(*previous_right_side)  # it is the left side of this comparison
            start = len(self._instructions)
            self._parse_sum(depth)
            stop = len(self._instructions)
            self._emit("-", 2)
            self._emit(comparison, 1)
            if previous_right_side is not None:
                self._emit("*", 2)
            previous_right_side = start, stop

        for _ in range(negation_count):
            self._emit("==", 1)

    def _accept_negation(self) -> bool:
        """Consume a `not` that has an operand after it. Any other `not` is the name of a parameter."""
        following = self._unread[-2]
        operand_follows = following.kind in {"number", "name"} or following.text == "("
        return operand_follows and self._accept("not") is not None

    def _parse_sum(self, depth: int) -> None:
        """Parse products joined by + and −, which associate to the left."""
        self._parse_product(depth)
        while sign := self._accept("+", "-"):
            self._parse_product(depth)
            self._emit(sign, 2)

    def _parse_product(self, depth: int) -> None:
        """Parse factors joined by *, / and %, which associate to the left."""
        self._parse_factor(depth)
        while sign := self._accept_product_sign():
            self._parse_factor(depth)
            self._emit(sign, 2)

    def _accept_product_sign(self) -> str | None:
        """Consume and return *, / or %, or return None. A * is implied before [, as in 0.5 [X0 Z2]."""
        if self._unread[-1].text == "[":
            return "*"
        return self._accept("*", "/", "%")

    def _parse_factor(self, depth: int) -> None:
        """Parse an atom with any signs before it and any power after it. As in Python, −2**2 is −4."""
        limits.EXPRESSION_DEPTH.check(depth, _TOO_COMPLEX_ADVICE)
        if sign := self._accept("+", "-"):
            self._parse_factor(depth + 1)
            if sign == "-":
                self._emit("negative", 1)
            return
        self._parse_atom(depth)
        if self._accept("**", "^"):
            self._parse_factor(depth + 1)
            self._emit("**", 2)

    def _parse_atom(self, depth: int) -> None:
        """Parse a number, a variable, a call, or something in brackets."""
        kind, text = self._unread[-1]
        if kind not in {"number", "name"} and text not in {"(", "["}:
            raise self._syntax_error("a number, a name or (")
        self._unread.pop()

        if kind == "number":
            value = np.complex128(complex(text)) if text[-1] in "jJ" else np.float64(text)
            self._instructions.append(Instruction("number", 0, value))
        elif text == "(":
            self._parse_conditional(depth + 1)
            self._expect(")", "an operator or )")
        elif text == "[":
            self._parse_pauli_product()
        elif not self._accept("("):
            self._instructions.append(Instruction("name", 0, text))
        elif text in _LEVEL_ARGUMENT_COUNTS:
            self._parse_subsystem_operator(text, depth + 1)
        else:
            self._parse_function_call(SYNONYMS.get(text, text), depth + 1)

    def _parse_pauli_product(self) -> None:
        """Parse what follows the [ of a product of indexed Pauli operators, such as [X0 Z2]."""
        self._instructions.append(Instruction("name", 0, "I0"))  # the empty product is the identity
        while re.fullmatch("[IXYZ][0-9]+", self._unread[-1].text):
            self._instructions.append(Instruction("name", 0, self._unread.pop().text))
            self._emit("*", 2)
        self._expect("]", "a Pauli operator such as X0, or ]")

    def _parse_subsystem_operator(self, name: str, depth: int) -> None:
        """Parse what follows `name(` in a subsystem's operator, such as a(cavity) or op(atom, 0, 2)."""
        if self._unread[-1].kind != "name":
            raise self._syntax_error(
                f"the name of a subsystem, as in {name}(cavity), or a * before the bracket"
            )
        subsystem = self._unread.pop().text
        level_count = _LEVEL_ARGUMENT_COUNTS[name]
        for _ in range(level_count):
            self._expect(",", "a comma and a level")
            self._parse_conditional(depth)
        self._expect(")", ")")
        self._instructions.append(Instruction("operator", level_count, (name, subsystem)))

    def _parse_function_call(self, name: str, depth: int) -> None:
        """Parse what follows `name(` in the call of a function.

        min and max take two or more arguments, and are applied pair by pair. heaviside takes its value at 0
        as an optional second argument. Every other function takes one argument.
        """
        if name not in FUNCTIONS and name != "dag":
            raise QoscError(f"{shorten(name)} is not a function; {choices_hint(name, FUNCTIONS)}")

        self._parse_conditional(depth)
        if name in {"min", "max"}:
            if self._unread[-1].text != ",":
                raise self._syntax_error("a comma and a second number")
            while self._accept(","):
                self._parse_conditional(depth)
                self._emit(name, 2)
        elif name == "heaviside":
            if self._accept(","):
                self._parse_conditional(depth)
                self._emit(name, 2)
            else:
                self._emit(">=", 1)  # so heaviside(0) is 1
        elif name == "dag":
            self._instructions.append(Instruction("conj", 1, _adjoint))
        else:
            self._emit(name, 1)
        self._expect(")", "an operator or )")
