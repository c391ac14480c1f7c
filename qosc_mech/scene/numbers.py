"""A scene's numbers: literals, expressions in its parameters, and expressions in time."""

import cmath
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from qosc_mech.errors import QoscError, blaming, shorten
from qosc_mech.quantum.functions import Formula, Function, Step
from qosc_mech.scene.expression import CONSTANTS, parse


@dataclass(frozen=True)
class Numbers:
    parameters: Mapping[str, complex]

    def any(self, value: Any, key: str, may_be_infinite: bool = False) -> complex:
        with blaming(key):
            if isinstance(value, str):
                number = complex(parse(value).evaluate(self.parameters))
            elif isinstance(value, int | float | complex | np.number) and not isinstance(value, bool):
                too_large = isinstance(value, int) and value.bit_length() > 1023
                number = complex(math.inf if too_large else value)
            else:
                raise QoscError(f"found {shorten(value)}; expected a number, or an expression in quotes")
            is_meant = may_be_infinite and (not isinstance(value, str) or bool(parse(value).names))
            if cmath.isnan(number) or (cmath.isinf(number) and not is_meant):
                raise QoscError(
                    f"{shorten(value)} has no finite value; look for an overflow or a division by 0"
                )
        return number if number.imag else number.real

    def real(self, value: Any, key: str, may_be_infinite: bool = False) -> float:
        number = self.any(value, key, may_be_infinite)
        if abs(number.imag) > 1e-14 * abs(number.real):
            raise QoscError(f"{key}: found {number:.6g}; it must be real")
        return number.real

    def positive_if_given(self, value: Any, key: str) -> float | None:
        number = None if value is None else self.real(value, key)
        if number is not None and number <= 0:
            raise QoscError(f"{key}: found {number:g}; it must be above 0")
        return number

    def whole(self, value: Any, key: str) -> int:
        number = self.real(value, key)
        if number != round(number):
            raise QoscError(f"{key}: found {number:g}; it must be a whole number")
        return round(number)

    def filled(self, caption: str) -> str:
        """With each {= expression} worked out. One that has no value stays as it was written."""

        def value(found: re.Match[str]) -> str:
            try:
                return f"{float(f'{self.real(found[1].strip(), caption):.2g}'):g}".replace("-", "−")
            except QoscError:
                return found[0]

        return re.sub(r"\{=([^{}]{1,200})\}", value, caption)

    def depends_on_time(self, value: Any, key: str) -> bool:
        with blaming(key):
            return isinstance(value, str) and "t" in parse(value).names and "t" not in self.parameters

    def function(self, value: Any, key: str) -> Function:
        """Of the scene's time."""
        if callable(value):  # only from Python; a scene file cannot hold one
            return value
        if self.depends_on_time(value, key):
            with blaming(key):
                return parse(value).in_time(self.parameters)
        if isinstance(value, str) and "t" in parse(value).names:
            raise QoscError(f"{key}: t is a parameter here, so it cannot be the time; rename the parameter")
        return Formula((Step("number", 0, np.asarray(self.any(value, key))[()]),))


def resolve_parameters(written: Mapping[str, Any]) -> Numbers:
    """Parameters may use each other, in any order."""
    needs = {}
    for name, value in written.items():
        with blaming(f"parameters.{name}"):
            if not name.isidentifier() or name in CONSTANTS:
                raise QoscError("cannot be a name: use letters, digits and _, and neither pi nor inf")
            needs[name] = parse(value).names & written.keys() if isinstance(value, str) else set()
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        raise QoscError(
            f"parameters: {' → '.join(error.args[1])} go round in a circle; give one a number"
        ) from None
    values: dict[str, complex] = {}
    for name in order:
        values[name] = Numbers(values).any(written[name], f"parameters.{name}", may_be_infinite=True)
    return Numbers({name: values[name] for name in written})
