"""Arithmetic in strings. An expression is compiled to a list of operations; it is never Python code."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import QoscError, name_hint, shorten
from qosc_mech.quantum.functions import Formula, Instruction
from qosc_mech.scene.parser import ExpressionParser

CONSTANTS = {"pi": math.pi, "π": math.pi, "inf": math.inf}
_HINTS = {
    "i": "the imaginary unit is written 1j",
    "j": "the imaginary unit is written 1j",
    "e": "write exp(1)",
}

Lookup = Callable[..., Any]  # an operator's name, its subsystem and any levels, to the operator


def _no_operators(name: str, subsystem: str, *levels: Any) -> Any:
    raise QoscError(f"{name}({subsystem}) is an operator, and a number belongs here")


@dataclass(frozen=True)
class Expression:
    text: str
    _program: tuple[Instruction, ...]

    @property
    def names(self) -> set[str]:
        return {step.action for step in self._program if step.name == "name"}

    @property
    def uses_subsystems(self) -> bool:
        return any(step.name == "operator" for step in self._program)

    def evaluate(self, values: Mapping[str, Any], operators: Lookup = _no_operators) -> Any:
        return self._folded(values, None, operators)[0].action

    def as_function_of_time(self, values: Mapping[str, Any]) -> Formula:
        return Formula(tuple(self._folded(values, "t", _no_operators)))

    def _folded(
        self, values: Mapping[str, Any], variable: str | None, operators: Lookup
    ) -> list[Instruction]:
        """The program with everything worked out that does not depend on the variable."""
        steps: list[Instruction] = []
        with np.errstate(all="ignore"):
            for step in self._program:
                first = len(steps) - step.operand_count
                operands = [operand.action for operand in steps[first:]]
                if step.name == "name":
                    is_time = step.action == variable
                    steps.append(
                        Instruction("t")
                        if is_time
                        else Instruction("number", 0, _lookup(step.action, values))
                    )
                elif step.name == "operator":
                    steps[first:] = [Instruction("number", 0, operators(*step.action, *operands))]
                elif operands and all(operand.name == "number" for operand in steps[first:]):
                    steps[first:] = [Instruction("number", 0, step.action(*operands))]
                else:
                    steps.append(step)
        return steps


def _lookup(name: str, values: Mapping[str, Any]) -> Any:
    if name not in values and name not in CONSTANTS:
        if name == "t":
            raise QoscError("t can be used only in a drive's amplitude or a jump's rate")
        raise QoscError(f"{shorten(name)} is not a parameter; {_HINTS.get(name) or name_hint(name, values)}")
    value = values[name] if name in values else CONSTANTS[name]
    # NumPy numbers overflow to inf at once, where Python's would raise, or compute 9**9**9 in full.
    return np.asarray(value * 1.0)[()] if isinstance(value, int | float | complex) else value


@lru_cache(maxsize=256)
def parse_expression(text: str) -> Expression:
    limits.EXPRESSION_LENGTH.check(len(text), "put a large operator in a matrix file")
    try:
        return Expression(text, ExpressionParser(text).parse())
    except RecursionError:
        raise QoscError("its brackets are nested too deeply; name the inner parts as parameters") from None
