"""Bound a formula over discs of complex time, by circular (midpoint–radius) interval arithmetic.

A function that is analytic and modest on a disc is close to a polynomial on the middle of its diameter.
So one evaluation here proves that no pulse lies between the samples of a cell of time.

Each operation has a rule in `RULES`. A rule takes `centre`, which is the operation's value at the centres of
its operands, and then the operands' discs. It returns a disc that holds every value of the result. In the
docstrings, z is the centre of the first operand and r is its radius.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.quantum.functions import Formula, Instruction

# These take one operand or another, so the one that is not taken need not be analytic.
_SELECTING_OPERATIONS = {"if", "min", "max"}


class Disc(NamedTuple):
    """A Disc is the set of values within `radius` of `centre`, with magnitudes between `low` and `high`.

    Each field is a number, or an array with an entry for each cell of time. The magnitudes survive an
    overflow that the radius does not, as in 1/cosh. Where `analytic` is false, the function may have a jump,
    a corner or a branch cut, and the bounds hold for real times only.
    """

    centre: Any
    radius: Any
    low: Any = 0.0
    high: Any = math.inf
    analytic: Any = True


_UnaryRule = Callable[[Any, Disc], Disc]


def bound_formula(formula: Formula, centres: Array, radii: Array) -> Disc:
    """Return bounds on the formula's values over each disc of time with the given centre and radius."""
    with np.errstate(all="ignore"):
        return formula.evaluate_with(_tighten(Disc(centres, radii)), _apply_instruction)


def _apply_instruction(instruction: Instruction, operands: list[Any]) -> Disc:
    """Bound the result of one operation of a formula. Each operand is a disc or a plain number."""
    discs = [_as_disc(operand) for operand in operands]
    centre = instruction.action(*(disc.centre for disc in discs))
    result = _tighten(RULES[instruction.name](centre, *discs))
    if instruction.name in _SELECTING_OPERATIONS:
        return result
    # Every other operation has one operand or two.
    return result._replace(analytic=result.analytic & discs[0].analytic & discs[-1].analytic)


def _as_disc(operand: Any) -> Disc:
    """Return a disc as it is, and a number as a disc of radius 0."""
    return operand if isinstance(operand, Disc) else Disc(operand, 0.0, abs(operand), abs(operand))


def _tighten(disc: Disc) -> Disc:
    """Improve the radius and the bounds on the magnitude, each from the other, by the triangle inequality."""
    # fmin and fmax pass over the nan of inf − inf or 0·inf, which says nothing.
    magnitude = np.abs(disc.centre)
    high = np.fmin(np.fmin(disc.high, magnitude + disc.radius), math.inf)
    low = np.fmax(np.fmax(disc.low, magnitude - disc.radius), 0.0)
    radius = np.fmin(np.fmin(disc.radius, magnitude + high), math.inf)
    return Disc(disc.centre, radius, low, high, disc.analytic)


def _bound_reflection(centre: Any, a: Disc) -> Disc:
    """Bound −a or the conjugate of a, which change neither distances nor magnitudes."""
    return a._replace(centre=centre)


def _bound_abs(centre: Any, a: Disc) -> Disc:
    """Bound |a|, which is smooth in time only while a stays away from 0."""
    return a._replace(centre=centre, analytic=a.low > 0)


def _bound_real_or_imag(centre: Any, a: Disc) -> Disc:
    """Bound the real or the imaginary part of a, which moves no farther than a does."""
    return Disc(centre, a.radius)


def _bound_sum(centre: Any, a: Disc, b: Disc) -> Disc:
    """Bound a + b or a − b, by the triangle inequality."""
    return Disc(centre, a.radius + b.radius, np.fmax(a.low - b.high, b.low - a.high), a.high + b.high)


def _bound_product(centre: Any, a: Disc, b: Disc) -> Disc:
    """Bound a·b, whose change from the centre is δa·b + z·δb."""
    return Disc(centre, a.radius * b.high + np.abs(a.centre) * b.radius, a.low * b.low, a.high * b.high)


def _bound_quotient(centre: Any, a: Disc, b: Disc) -> Disc:
    """Bound a/b, whose change from the centre is (δa − centre·δb)/b. It is unbounded if b may be 0."""
    return Disc(centre, (a.radius + np.abs(centre) * b.radius) / b.low, a.low / b.high, a.high / b.low)


def _bound_exp(centre: Any, a: Disc) -> Disc:
    """Bound exp(a). The radius |exp z|·(exp r − 1) is so written that it survives an underflow of exp z."""
    high = np.exp(a.centre.real + a.radius)
    return Disc(centre, -high * np.expm1(-a.radius), np.exp(a.centre.real - a.radius), high)


def _sinusoid_rule(derivative: Callable[[Any], Any]) -> _UnaryRule:
    """Return the rule for a function f with f″ = ±f, given its derivative but for the sign.

    By the addition theorem, f changes by at most |f(z)|·(cosh r − 1) + |f′(z)|·sinh r.
    """

    def rule(centre: Any, a: Disc) -> Disc:
        from_curvature = 2 * np.abs(centre) * np.sinh(a.radius / 2) ** 2
        return Disc(centre, from_curvature + np.abs(derivative(a.centre)) * np.sinh(a.radius))

    return rule


def _hyperbolic_rule(derivative: Callable[[Any], Any]) -> _UnaryRule:
    """Return the rule for sinh or cosh, given its derivative.

    It adds to the rule for a sinusoid that both magnitudes lie between sinh|Re a| and cosh|Re a|.
    """

    def rule(centre: Any, a: Disc) -> Disc:
        distance = np.abs(a.centre.real)
        disc = _sinusoid_rule(derivative)(centre, a)
        return disc._replace(low=np.sinh(distance - a.radius), high=np.cosh(distance + a.radius))

    return rule


def _bound_tanh(centre: Any, a: Disc) -> Disc:
    """Bound tanh(a) by the better of two radii.

    One comes from tanh a − tanh z = sinh(a − z)/(cosh a·cosh z). The other holds far from the imaginary
    axis, where tanh is close to ±1 and the first may overflow.
    """
    cosh = _tighten(RULES["cosh"](np.cosh(a.centre), a))
    general_radius = np.sinh(a.radius) / (np.abs(cosh.centre) * cosh.low)
    saturated_radius = 4 / np.expm1(2 * np.fmax(np.abs(a.centre.real) - a.radius, 0))
    return Disc(centre, np.fmin(general_radius, saturated_radius))


def _bound_tan(centre: Any, a: Disc) -> Disc:
    """Bound tan(a), which is −i·tanh(ia) and so has the same radius as tanh(ia)."""
    return _bound_tanh(centre, a._replace(centre=1j * a.centre))


def _bound_erf(centre: Any, a: Disc) -> Disc:
    """Bound erf(a) by r times its largest slope, which is 2/√π·exp(y² − x²) in size at x + iy."""
    largest_y = np.abs(a.centre.imag) + a.radius
    smallest_x = np.fmax(np.abs(a.centre.real) - a.radius, 0)
    return Disc(centre, 2 / math.sqrt(math.pi) * a.radius * np.exp(largest_y**2 - smallest_x**2))


def _bound_sinc(centre: Any, a: Disc) -> Disc:
    """Bound sin(πa)/(πa) by r times its largest slope, which is at most π/2·cosh(π·Im a)."""
    return Disc(centre, math.pi / 2 * a.radius * np.cosh(math.pi * (np.abs(a.centre.imag) + a.radius)))


def _avoids_branch_cut(a: Disc) -> Any:
    """Say for each disc whether its values never cross the negative real axis, where log is cut."""
    is_real_throughout = not np.any(a.centre.imag)  # it then stays on one side of the cut
    return (a.centre.real > a.radius) | (np.abs(a.centre.imag) > a.radius) | is_real_throughout


def _bound_log(centre: Any, a: Disc) -> Disc:
    """Bound log(a) with the radius −log(1 − r/|z|). That also serves for log10, which changes less."""
    return Disc(centre, np.where(_avoids_branch_cut(a), -np.log1p(-a.radius / np.abs(a.centre)), math.inf))


def _bound_power(centre: Any, a: Disc, b: Disc) -> Disc:
    """Bound a to the power b: by the binomial series for a real constant b, or else as exp(b·log a)."""
    if np.ndim(b.centre) or b.centre.imag:
        logarithm = _tighten(_bound_log(np.emath.log(a.centre), a))
        return _bound_exp(centre, _tighten(_bound_product(logarithm.centre * b.centre, logarithm, b)))

    exponent = b.centre.real
    is_whole = exponent == np.round(exponent)
    relative_radius = a.radius / np.abs(a.centre)
    low, high = a.low**exponent, a.high**exponent
    if exponent < 0:
        low, high = high, low

    if exponent >= 0 and is_whole:  # a polynomial, with the radius (|z| + r)ⁿ − |z|ⁿ
        largest_magnitude = (np.abs(a.centre) + a.radius) ** exponent
        return Disc(centre, -largest_magnitude * np.expm1(-exponent * np.log1p(relative_radius)), low, high)

    analytic = (a.low > 0) & (_avoids_branch_cut(a) | is_whole)
    radius = np.abs(centre) * np.expm1(-abs(exponent) * np.log1p(-relative_radius))
    return Disc(centre, np.where(analytic, radius, math.inf), low, high, analytic)


def _bound_sqrt(centre: Any, a: Disc) -> Disc:
    """Bound √a, as the power ½."""
    return _bound_power(centre, a, Disc(np.float64(0.5), 0.0))


def _bound_step(centre: Any, a: Disc, value_at_zero: Disc | None = None) -> Disc:
    """Bound a function that is constant on each side of a = 0: a sign, a comparison or a Heaviside step.

    It is constant if a avoids 0 or stands still. Otherwise it may jump by 2, as from −1 to 1, and by the
    Heaviside function's `value_at_zero` besides.
    """
    is_constant = (a.low > 0) | ((a.radius == 0) & a.analytic)
    largest_jump = 2.0 if value_at_zero is None else 2 + value_at_zero.high
    return Disc(centre, np.where(is_constant, 0.0, largest_jump), analytic=is_constant)


def _bound_floor_or_ceil(centre: Any, a: Disc) -> Disc:
    """Bound floor(a) or ceil(a), which is constant if a avoids every integer or stands still."""
    avoids_integers = np.abs(a.centre - np.round(a.centre)) > a.radius
    is_constant = avoids_integers | ((a.radius == 0) & a.analytic)
    return Disc(centre, np.where(is_constant, 0.0, a.radius + 1), analytic=is_constant)


def _bound_remainder(centre: Any, a: Disc, b: Disc) -> Disc:
    """Bound a % b = a − floor(a/b)·b. Where the floor may jump, it is only known to be smaller than b."""
    ratio = a.centre / b.centre
    floor = _bound_floor_or_ceil(np.floor(ratio.real), _bound_quotient(ratio, a, b))
    radius = np.where(floor.analytic, a.radius + np.abs(floor.centre) * b.radius, 2 * b.high)
    return Disc(centre, radius, analytic=floor.analytic)


def _bound_selection(
    centre: Any, first: Disc, second: Disc, takes_first: Any, is_settled: Any, unsettled_radius: Any
) -> Disc:
    """Bound a result that is always one of two operands.

    `takes_first` says which is taken at the centre. Where `is_settled`, that one is taken on the whole disc
    and gives the bound. Elsewhere the result may switch between them, and has `unsettled_radius`.
    """
    radius = np.where(takes_first, first.radius, second.radius)
    analytic = np.where(takes_first, first.analytic, second.analytic)
    return Disc(centre, np.where(is_settled, radius, unsettled_radius), analytic=is_settled & analytic)


def _bound_conditional(centre: Any, if_true: Disc, condition: Disc, if_false: Disc) -> Disc:
    """Bound `if_true if condition else if_false`, where any value but 0 counts as true."""
    is_settled = (condition.low > 0) | (condition.radius == 0)
    radius_of_both = np.abs(if_true.centre - if_false.centre) + np.maximum(if_true.radius, if_false.radius)
    return _bound_selection(centre, if_true, if_false, condition.centre != 0, is_settled, radius_of_both)


def _bound_min_or_max(centre: Any, a: Disc, b: Disc) -> Disc:
    """Bound min(a, b) or max(a, b), which is one operand throughout if their discs do not overlap."""
    are_apart = np.abs(a.centre - b.centre) > a.radius + b.radius
    return _bound_selection(centre, a, b, centre == a.centre, are_apart, np.maximum(a.radius, b.radius))


def _inverse_function_rule(branch_point: complex, exponent: float) -> _UnaryRule:
    """Return the rule for an inverse trigonometric or hyperbolic function.

    Its slope at a has the size 1/|a² − branch_point²| to the power `exponent`. On a disc that is clear of
    both branch points and their cuts, the radius is r times the largest slope.
    """

    def rule(centre: Any, a: Disc) -> Disc:
        distance_to_plus = np.abs(a.centre - branch_point) - a.radius
        distance_to_minus = np.abs(a.centre + branch_point) - a.radius
        is_clear = (distance_to_plus > 0) & (distance_to_minus > 0)
        is_complex = np.any(a.centre.imag)
        if is_complex:  # the cuts lie on the line through the branch points
            is_clear &= np.abs((a.centre / branch_point).imag) > a.radius
        clear_radius = a.radius / np.abs(distance_to_plus * distance_to_minus) ** exponent

        # On any other disc, only a real argument can be bounded.
        if is_complex:
            fallback_radius = math.inf
        elif branch_point.imag:  # asinh and atan, whose slopes are at most 1 on the real line
            fallback_radius = a.radius
        elif exponent < 1:  # asin, acos and acosh, which behave as a square root at ±1
            fallback_radius = 4 * np.sqrt(a.radius) + a.radius
        else:  # atanh, which is infinite at ±1
            fallback_radius = math.inf
        return Disc(centre, np.where(is_clear, clear_radius, fallback_radius), analytic=is_clear)

    return rule


RULES: dict[str, Callable[..., Disc]] = {
    "+": _bound_sum,
    "-": _bound_sum,
    "*": _bound_product,
    "/": _bound_quotient,
    "**": _bound_power,
    "negative": _bound_reflection,
    "conj": _bound_reflection,
    "abs": _bound_abs,
    "sqrt": _bound_sqrt,
    "log": _bound_log,
    "exp": _bound_exp,
    "erf": _bound_erf,
    "sin": _sinusoid_rule(np.cos),
    "cos": _sinusoid_rule(np.sin),
    "tan": _bound_tan,
    "sinh": _hyperbolic_rule(np.cosh),
    "cosh": _hyperbolic_rule(np.sinh),
    "tanh": _bound_tanh,
    "log10": _bound_log,
    "sinc": _bound_sinc,
    **dict.fromkeys(("real", "imag"), _bound_real_or_imag),
    **dict.fromkeys(("asin", "acos", "acosh"), _inverse_function_rule(1, 0.5)),
    "asinh": _inverse_function_rule(1j, 0.5),
    "atan": _inverse_function_rule(1j, 1),
    "atanh": _inverse_function_rule(1, 1),
    # A formula holds a comparison as a test of the difference of its two sides against 0.
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!=", "sign", "heaviside"), _bound_step),
    **dict.fromkeys(("floor", "ceil"), _bound_floor_or_ceil),
    **dict.fromkeys(("min", "max"), _bound_min_or_max),
    "%": _bound_remainder,
    "if": _bound_conditional,
}
