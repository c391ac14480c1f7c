"""The kinds of function of time: a formula, a curve through samples, or any Python function."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qosc_mech.matrices import Array


class Instruction(NamedTuple):
    name: str  # "t", "number", or an operation
    operand_count: int = 0
    action: Any = None  # the number, or the operation's function


@dataclass(frozen=True, eq=False)
class Formula:
    """Arithmetic in t, in postfix order. All that does not depend on t is a number already."""

    instructions: tuple[Instruction, ...]

    def __call__(self, times: Array) -> Array:
        if self.is_constant:
            return np.full(times.shape, self.instructions[0].action)
        return self.evaluate_with(times, lambda step, operands: step.action(*operands))

    @property
    def is_constant(self) -> bool:
        return self.instructions[-1].name == "number"

    def evaluate_with(self, time: Any, apply: Callable[[Instruction, list[Any]], Any]) -> Any:
        """The value in any arithmetic."""
        stack: list[Any] = []
        for step in self.instructions:
            if step.operand_count:
                stack[-step.operand_count :] = [apply(step, stack[-step.operand_count :])]
            else:
                stack.append(time if step.name == "t" else step.action)
        return stack[0]

    def operations(self) -> Iterator[tuple[str, list["Formula"]]]:
        """Each operation with its operands, the innermost first."""
        firsts: list[int] = []
        for index, step in enumerate(self.instructions):
            if not step.operand_count:
                firsts.append(index)
                continue
            bounds = [*firsts[-step.operand_count :], index]
            yield (
                step.name,
                [Formula(self.instructions[bounds[k] : bounds[k + 1]]) for k in range(step.operand_count)],
            )
            firsts[-step.operand_count :] = bounds[:1]


@dataclass(frozen=True, eq=False)
class Interpolant:
    """A curve through samples. It takes arrays, and is smooth between its knots."""

    function: Callable[[Array], Array]
    knots: Array

    def __call__(self, times: Array) -> Array:
        return self.function(times)


TimeFunction = Formula | Interpolant | Callable[[Any], Any]


def with_time_origin(function: TimeFunction, origin: float) -> TimeFunction:
    """The same function, of the time since `origin`."""
    if not origin:
        return function
    if isinstance(function, Formula):
        later = (
            Instruction("t"),
            Instruction("number", 0, np.float64(origin)),
            Instruction("+", 2, operator.add),
        )
        return Formula(
            tuple(one for step in function.instructions for one in (later if step.name == "t" else [step]))
        )

    def shifted(time: Any) -> Any:
        return function(time + origin)

    return Interpolant(shifted, function.knots - origin) if isinstance(function, Interpolant) else shifted
