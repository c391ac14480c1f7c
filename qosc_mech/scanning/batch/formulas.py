"""An amplitude that depends on scanned parameters is split here into factors and functions of time.

A *formula* is an expression in t as postfix instructions. In a scan, one of its numbers may be an array with
a value for each point. Often those arrays are only factors, as in A·cos(t) + B·sin(t). The functions of time
are then the same at every point, and need to be fitted only once.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qosc_mech.quantum.functions import Formula, Instruction
from qosc_mech.scanning.batch.values import PerPoint

_Instructions = tuple[Instruction, ...]
_ONE: _Instructions = (Instruction("number", 0, np.float64(1)),)
_STEP_FUNCTIONS = {"<", "<=", ">", ">=", "sign", "heaviside"}
_MAX_TERMS = 16  # A longer sum is cheaper to fit whole, for each point.


class _Operand(NamedTuple):
    """An operand is part of a formula, both as it was written and as a sum of factors times formulas."""

    instructions: _Instructions
    terms: list[tuple[PerPoint, _Instructions]]


def differs_between_points(formula: Formula) -> bool:
    """Say whether any number in the formula is an array."""
    return any(
        np.ndim(instruction.action) for instruction in formula.instructions if instruction.name == "number"
    )


def split_factors(formula: Formula) -> list[tuple[PerPoint, Formula]]:
    """Write the formula as a sum of factors times formulas that are the same at every point, if it is one.

    Otherwise return it whole, with the factor 1.
    """
    stack: list[_Operand] = []
    for instruction in formula.instructions:
        first_operand = len(stack) - instruction.operand_count
        stack[first_operand:] = [_apply(instruction, stack[first_operand:])]
    terms = [(factor, Formula(instructions)) for factor, instructions in stack[0].terms]
    if len(terms) > _MAX_TERMS or any(differs_between_points(shape) for _, shape in terms):
        return [(1.0, formula)]
    return terms


def _apply(instruction: Instruction, operands: list[_Operand]) -> _Operand:
    """Apply one instruction, and keep the arrays outside as factors if it is linear in them."""
    written = (*(step for operand in operands for step in operand.instructions), instruction)
    if instruction.name == "number" and np.ndim(instruction.action):
        return _Operand(written, [(instruction.action, _ONE)])
    if not differs_between_points(Formula(written)):
        return _Operand(written, [(1.0, written)])

    terms: list[tuple[Any, _Instructions]] = [(1.0, written)]
    left = operands[0].terms
    right = operands[-1].terms
    if instruction.name == "negative":
        terms = [(-factor, shape) for factor, shape in left]
    elif instruction.name in {"+", "-"}:
        sign = 1 if instruction.name == "+" else -1
        terms = left + [(sign * factor, shape) for factor, shape in right]
    elif instruction.name == "*" and len(left) * len(right) <= _MAX_TERMS:
        terms = [(a * b, _joined(first, second, instruction)) for a, first in left for b, second in right]
    elif instruction.name == "/" and len(right) == 1:
        divisor, divisor_shape = right[0]
        # The terms of a sum may have poles that cancel, so a sum is divided only by a constant.
        if len(left) == 1 or Formula(divisor_shape).is_constant:
            terms = [(factor / divisor, _joined(shape, divisor_shape, instruction)) for factor, shape in left]
    return _Operand(written, terms)


def _joined(first: _Instructions, second: _Instructions, operation: Instruction) -> _Instructions:
    """Return the instructions for an operation on two formulas, worked out at once if both are numbers."""
    if Formula(first).is_constant and Formula(second).is_constant:
        return (Instruction("number", 0, operation.action(first[0].action, second[0].action)),)
    return (*first, *second, operation)


def with_steps_replaced(formula: Formula, value_of: Callable[[Formula, Formula], Any]) -> Formula:
    """Replace each step function of a straight line in t, such as t > 3, by a number.

    `value_of` is given the step and its argument, which is the straight line, and returns that number.
    """
    stack: list[tuple[_Instructions, float]] = []  # each operand, with its degree as a polynomial in t
    for instruction in formula.instructions:
        first_operand = len(stack) - instruction.operand_count
        operands = stack[first_operand:]
        written = (*(step for instructions, _ in operands for step in instructions), instruction)
        degrees = [degree for _, degree in operands]
        if instruction.name in _STEP_FUNCTIONS and degrees[0] == 1 and not any(degrees[1:]):
            value = value_of(Formula(written), Formula(operands[0][0]))
            stack[first_operand:] = [((Instruction("number", 0, value),), math.inf)]
        else:
            stack[first_operand:] = [(written, _degree_in_time(instruction.name, degrees))]
    return Formula(stack[0][0])


def _degree_in_time(operation: str, degrees: list[float]) -> float:
    """Return the degree in t of an operation's result, given those of its operands, or inf if it has none."""
    if operation == "t":
        return 1
    if operation in {"+", "-", "negative"}:
        return max(degrees)
    if operation == "*" or (operation == "/" and degrees[1] == 0):
        return sum(degrees)
    return math.inf if any(degrees) else 0
