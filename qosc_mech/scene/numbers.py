"""A scene's numbers: literals, expressions in its parameters, and expressions in time."""

import cmath
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from qosc_mech.errors import QoscError, prefix_errors, shorten
from qosc_mech.quantum.functions import Formula, Instruction, TimeFunction
from qosc_mech.scene.expression import CONSTANTS, parse_expression


@dataclass(frozen=True)
class NumberReader:
    parameters: Mapping[str, complex]

    def real_or_complex(self, value: Any, key: str, may_be_infinite: bool = False) -> complex:
        with prefix_errors(key):
            if isinstance(value, str):
                number = complex(parse_expression(value).evaluate(self.parameters))
            elif isinstance(value, int | float | complex | np.number) and not isinstance(value, bool):
                too_large = isinstance(value, int) and value.bit_length() > 1023
                number = complex(math.inf if too_large else value)
            else:
                raise QoscError(f"found {shorten(value)}; expected a number, or an expression in quotes")
            is_meant = may_be_infinite and (not isinstance(value, str) or bool(parse_expression(value).names))
            if cmath.isnan(number) or (cmath.isinf(number) and not is_meant):
                raise QoscError(
                    f"{shorten(value)} has no finite value; look for an overflow or a division by 0"
                )
        return number if number.imag else number.real

    def real(self, value: Any, key: str, may_be_infinite: bool = False) -> float:
        number = self.real_or_complex(value, key, may_be_infinite)
        if abs(number.imag) > 1e-14 * abs(number.real):
            raise QoscError(f"{key}: found {number:.6g}; it must be real")
        return number.real

    def positive_if_given(self, value: Any, key: str) -> float | None:
        number = None if value is None else self.real(value, key)
        if number is not None and number <= 0:
            raise QoscError(f"{key}: found {number:g}; it must be above 0")
        return number

    def integer(self, value: Any, key: str) -> int:
        number = self.real(value, key)
        if number != round(number):
            raise QoscError(f"{key}: found {number:g}; it must be a whole number")
        return round(number)

    def fill_placeholders(self, caption: str) -> str:
        """With each {= expression} worked out. One that has no value stays as it was written."""

        def value(found: re.Match[str]) -> str:
            try:
                return f"{float(f'{self.real(found[1].strip(), caption):.2g}'):g}".replace("-", "−")
            except QoscError:
                return found[0]

        return re.sub(r"\{=([^{}]{1,200})\}", value, caption)

    def depends_on_time(self, value: Any, key: str) -> bool:
        with prefix_errors(key):
            return (
                isinstance(value, str) and "t" in parse_expression(value).names and "t" not in self.parameters
            )

    def function_of_time(self, value: Any, key: str) -> TimeFunction:
        """Of the scene's time."""
        if callable(value):  # only from Python; a scene file cannot hold one
            return value
        if self.depends_on_time(value, key):
            with prefix_errors(key):
                return parse_expression(value).as_function_of_time(self.parameters)
        if isinstance(value, str) and "t" in parse_expression(value).names:
            raise QoscError(f"{key}: t is a parameter here, so it cannot be the time; rename the parameter")
        return Formula((Instruction("number", 0, np.asarray(self.real_or_complex(value, key))[()]),))


def resolve_parameters(written: Mapping[str, Any]) -> NumberReader:
    """Parameters may use each other, in any order."""
    needs = {}
    for name, value in written.items():
        with prefix_errors(f"parameters.{name}"):
            if not name.isidentifier() or name in CONSTANTS:
                raise QoscError("cannot be a name: use letters, digits and _, and neither pi nor inf")
            needs[name] = parse_expression(value).names & written.keys() if isinstance(value, str) else set()
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        raise QoscError(
            f"parameters: {' → '.join(error.args[1])} go round in a circle; give one a number"
        ) from None
    values: dict[str, complex] = {}
    for name in order:
        values[name] = NumberReader(values).real_or_complex(
            written[name], f"parameters.{name}", may_be_infinite=True
        )
    return NumberReader({name: values[name] for name in written})
