"""Bounds on a formula over discs of complex time.

A function that is analytic and modest on a disc is close to a polynomial on the middle of its diameter.
So one evaluation here proves that no pulse lies between the samples of a cell.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.quantum.functions import Formula, Instruction

_CHOOSING = {"if", "min", "max"}


class Disc(NamedTuple):
    """The values lie within `radius` of the centre, and their size between `low` and `high`.

    The sizes survive an overflow that the radius does not, as in 1/cosh. Where the function may not be
    analytic, the bounds hold for real times only.
    """

    centre: Any
    radius: Any
    low: Any = 0.0
    high: Any = math.inf
    analytic: Any = True


def bound_formula(formula: Formula, centres: Array, radii: Array) -> Disc:
    with np.errstate(all="ignore"):
        return formula.evaluate_with(_tightened(Disc(centres, radii)), _apply)


def _apply(step: Instruction, operands: list[Any]) -> Disc:
    discs = [one if isinstance(one, Disc) else Disc(one, 0.0, abs(one), abs(one)) for one in operands]
    result = _tightened(RULES[step.name](step.action(*(disc.centre for disc in discs)), *discs))
    if step.name in _CHOOSING:  # what is not chosen does not count
        return result
    return result._replace(analytic=result.analytic & discs[0].analytic & discs[-1].analytic)


def _tightened(disc: Disc) -> Disc:
    # fmin and fmax pass over the nan of inf − inf or 0·inf, which says nothing.
    size = np.abs(disc.centre)
    high = np.fmin(np.fmin(disc.high, size + disc.radius), math.inf)
    low = np.fmax(np.fmax(disc.low, size - disc.radius), 0.0)
    return Disc(disc.centre, np.fmin(np.fmin(disc.radius, size + high), math.inf), low, high, disc.analytic)


def _same(centre: Any, a: Disc) -> Disc:
    return a._replace(centre=centre)


def _sum(centre: Any, a: Disc, b: Disc) -> Disc:
    return Disc(centre, a.radius + b.radius, np.fmax(a.low - b.high, b.low - a.high), a.high + b.high)


def _product(centre: Any, a: Disc, b: Disc) -> Disc:
    return Disc(centre, a.radius * b.high + np.abs(a.centre) * b.radius, a.low * b.low, a.high * b.high)


def _quotient(centre: Any, a: Disc, b: Disc) -> Disc:
    return Disc(centre, (a.radius + np.abs(centre) * b.radius) / b.low, a.low / b.high, a.high / b.low)


def _exp(centre: Any, a: Disc) -> Disc:
    high = np.exp(a.centre.real + a.radius)
    return Disc(centre, -high * np.expm1(-a.radius), np.exp(a.centre.real - a.radius), high)


def _wave(slope: Callable[[Any], Any]) -> Callable[[Any, Disc], Disc]:
    """For a function whose second derivative is itself, but for the sign."""

    def rule(centre: Any, a: Disc) -> Disc:
        bending = 2 * np.abs(centre) * np.sinh(a.radius / 2) ** 2
        return Disc(centre, bending + np.abs(slope(a.centre)) * np.sinh(a.radius))

    return rule


def _hyperbolic(slope: Callable[[Any], Any]) -> Callable[[Any, Disc], Disc]:
    def rule(centre: Any, a: Disc) -> Disc:
        far = np.abs(a.centre.real)
        return _wave(slope)(centre, a)._replace(low=np.sinh(far - a.radius), high=np.cosh(far + a.radius))

    return rule


def _tanh(centre: Any, a: Disc) -> Disc:
    cosh = _tightened(RULES["cosh"](np.cosh(a.centre), a))
    saturated = 4 / np.expm1(2 * np.fmax(np.abs(a.centre.real) - a.radius, 0))
    return Disc(centre, np.fmin(np.sinh(a.radius) / (np.abs(cosh.centre) * cosh.low), saturated))


def _tan(centre: Any, a: Disc) -> Disc:
    return _tanh(centre, a._replace(centre=1j * a.centre))


def _erf(centre: Any, a: Disc) -> Disc:
    across = np.abs(a.centre.imag) + a.radius
    along = np.fmax(np.abs(a.centre.real) - a.radius, 0)
    return Disc(centre, 2 / math.sqrt(math.pi) * a.radius * np.exp(across**2 - along**2))


def _avoids_the_cut(a: Disc) -> Any:
    # What is real throughout stays on one side of the cut.
    return (a.centre.real > a.radius) | (np.abs(a.centre.imag) > a.radius) | (not np.any(a.centre.imag))


def _log(centre: Any, a: Disc) -> Disc:
    return Disc(centre, np.where(_avoids_the_cut(a), -np.log1p(-a.radius / np.abs(a.centre)), math.inf))


def _power(centre: Any, a: Disc, b: Disc) -> Disc:
    if np.ndim(b.centre) or b.centre.imag:
        logarithm = _tightened(_log(np.emath.log(a.centre), a))
        return _exp(centre, _tightened(_product(logarithm.centre * b.centre, logarithm, b)))
    power = b.centre.real
    share = a.radius / np.abs(a.centre)
    low, high = (a.low**power, a.high**power)[:: 1 if power >= 0 else -1]
    if power >= 0 and power == np.round(power):
        radius = -((np.abs(a.centre) + a.radius) ** power) * np.expm1(-power * np.log1p(share))
        return Disc(centre, radius, low, high)
    analytic = (a.low > 0) & (_avoids_the_cut(a) | (power == np.round(power)))
    radius = np.where(analytic, np.abs(centre) * np.expm1(-abs(power) * np.log1p(-share)), math.inf)
    return Disc(centre, radius, low, high, analytic)


def _step(centre: Any, a: Disc, at_zero: Disc | None = None) -> Disc:
    """For a function that is constant on each side of 0. An argument that stands still stays on its side."""
    is_clear = (a.low > 0) | ((a.radius == 0) & a.analytic)
    return Disc(
        centre, np.where(is_clear, 0.0, 2.0 if at_zero is None else 2 + at_zero.high), analytic=is_clear
    )


def _stairs(centre: Any, a: Disc) -> Disc:
    is_clear = (np.abs(a.centre - np.round(a.centre)) > a.radius) | ((a.radius == 0) & a.analytic)
    return Disc(centre, np.where(is_clear, 0.0, a.radius + 1), analytic=is_clear)


def _remainder(centre: Any, a: Disc, b: Disc) -> Disc:
    ratio = a.centre / b.centre
    turns = _stairs(np.floor(ratio.real), _quotient(ratio, a, b))
    radius = np.where(turns.analytic, a.radius + np.abs(turns.centre) * b.radius, 2 * b.high)
    return Disc(centre, radius, analytic=turns.analytic)


def _choice(centre: Any, first: Disc, second: Disc, is_first: Any, is_clear: Any, spread: Any) -> Disc:
    """`spread` bounds the values where it is not clear which of the two is taken."""
    radius, analytic = (
        np.where(is_first, *pair)
        for pair in ((first.radius, second.radius), (first.analytic, second.analytic))
    )
    return Disc(centre, np.where(is_clear, radius, spread), analytic=is_clear & analytic)


def _conditional(centre: Any, chosen: Disc, condition: Disc, other: Disc) -> Disc:
    is_clear = (condition.low > 0) | (condition.radius == 0)
    spread = np.abs(chosen.centre - other.centre) + np.maximum(chosen.radius, other.radius)
    return _choice(centre, chosen, other, condition.centre != 0, is_clear, spread)


def _extreme(centre: Any, a: Disc, b: Disc) -> Disc:
    is_clear = np.abs(a.centre - b.centre) > a.radius + b.radius
    return _choice(centre, a, b, centre == a.centre, is_clear, np.maximum(a.radius, b.radius))


def _inverse(pole: complex, power: float) -> Callable[[Any, Disc], Disc]:
    """For a function whose slope has the size |z² − pole²| to the minus `power`."""

    def rule(centre: Any, a: Disc) -> Disc:
        ahead, behind = (np.abs(a.centre - side * pole) - a.radius for side in (1, -1))
        is_clear = (ahead > 0) & (behind > 0)
        if np.any(a.centre.imag):  # the cuts lie on the line through the poles
            is_clear &= np.abs((a.centre / pole).imag) > a.radius
        # On the real line, a slope that is infinite as a root is still gives a root.
        near = a.radius if pole.imag else 4 * np.sqrt(a.radius) + a.radius if power < 1 else math.inf
        near = math.inf if np.any(a.centre.imag) else near
        return Disc(
            centre, np.where(is_clear, a.radius / np.abs(ahead * behind) ** power, near), analytic=is_clear
        )

    return rule


def _sinc(centre: Any, a: Disc) -> Disc:
    return Disc(centre, math.pi / 2 * a.radius * np.cosh(math.pi * (np.abs(a.centre.imag) + a.radius)))


# Each takes the value at the centre, and the operands.
RULES: dict[str, Callable[..., Disc]] = {
    "+": _sum,
    "-": _sum,
    "*": _product,
    "/": _quotient,
    "**": _power,
    "negative": _same,
    "conj": _same,
    "abs": lambda centre, a: a._replace(centre=centre, analytic=a.low > 0),
    "sqrt": lambda centre, a: _power(centre, a, Disc(np.float64(0.5), 0.0)),
    "log": _log,
    "exp": _exp,
    "erf": _erf,
    "sin": _wave(np.cos),
    "cos": _wave(np.sin),
    "tan": _tan,
    "sinh": _hyperbolic(np.cosh),
    "cosh": _hyperbolic(np.sinh),
    "tanh": _tanh,
    "log10": _log,
    "sinc": _sinc,
    **dict.fromkeys(("real", "imag"), lambda centre, a: Disc(centre, a.radius)),
    **dict.fromkeys(("asin", "acos", "acosh"), _inverse(1, 0.5)),
    "asinh": _inverse(1j, 0.5),
    "atan": _inverse(1j, 1),
    "atanh": _inverse(1, 1),
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!=", "sign", "heaviside"), _step),
    **dict.fromkeys(("floor", "ceil"), _stairs),
    **dict.fromkeys(("min", "max"), _extreme),
    "%": _remainder,
    "if": _conditional,
}
