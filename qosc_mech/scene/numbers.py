"""A scene's numbers: literals, expressions in its parameters, and expressions in time."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from qosc_mech.errors import QoscError, blaming, shorten
from qosc_mech.matrices import Array
from qosc_mech.quantum.signals import Signal
from qosc_mech.scene.expression import CONSTANTS, FUNCTIONS, Expression, parse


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

    def depends_on_time(self, value: Any, key: str) -> bool:
        with blaming(key):
            return isinstance(value, str) and "t" in parse(value).names and "t" not in self.parameters

    def signal(self, value: Any, key: str, duration: float, **options: Any) -> Signal:
        """A function of time; `options` go to `Signal`."""
        if callable(value):  # only from Python; a scene file cannot hold one
            return Signal(value, key, **options)
        if not self.depends_on_time(value, key):
            if isinstance(value, str) and "t" in parse(value).names:
                raise QoscError(
                    f"{key}: t is a parameter here, so it cannot be the time; rename the parameter"
                )
            number = self.any(value, key)
            return Signal(lambda times: np.full(times.shape, number), key, **options)
        with blaming(key):
            expression = parse(value)
            landmarks = self._landmarks(expression, duration or 1.0)

        def function(times: Array) -> Array:
            return expression.evaluate({**self.parameters, "t": times})

        return Signal(function, key, landmarks=landmarks, **options)

    def _landmarks(self, expression: Expression, duration: float) -> tuple[float, ...]:
        """Where a straight-line subexpression such as t − 61.3 is zero: pulses are centred there."""
        probes = duration * np.array([0, 1, 1 / math.e, 1 / math.pi])
        roots = set()
        with np.errstate(all="ignore"):
            for values in expression.intermediates({**self.parameters, "t": probes}):
                if np.ndim(values) and np.isrealobj(values) and np.isfinite(values).all():
                    rise = values[1] - values[0]
                    misfit = np.abs(values[0] + rise * probes / duration - values).max()
                    if misfit < 1e-12 * abs(rise):
                        roots.add(float(-values[0] / rise * duration))
        ordered = sorted(roots)
        # (t − t₀) and (t − t₀)/σ give the same root, up to rounding.
        return tuple(
            r
            for r, after in zip(ordered, [*ordered[1:], math.inf], strict=False)
            if after - r > 1e-13 * duration
        )


def resolve_parameters(written: Mapping[str, Any]) -> Numbers:
    """Parameters may use each other, in any order."""
    needs = {}
    for name, value in written.items():
        with blaming(f"parameters.{name}"):
            if not name.isidentifier() or name in FUNCTIONS or name in CONSTANTS:
                raise QoscError(
                    "cannot be a name: use letters, digits and _, and no function's or constant's"
                )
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
