"""How good the parts and the bearings must be, and how long worse ones stay faithful."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.realize.trials.runner import TrialErrors

STOCK_SPREAD = 0.10
TRIMMED_SPREAD = 0.01
LOOSEST_SPREAD = 0.5
TIGHTEST_SPREAD = 1e-15  # part tolerances
HIGHEST_Q = 1e15


class PartRequirements(NamedTuple):
    """What one measure of the error asks for, if it is to stay within the target."""

    part_tolerance: float | None  # None if even perfect parts miss the target
    q: float | None
    faithful_for: dict[str, float | None]  # None is the whole run


def error_percentiles(errors: Array) -> dict[str, float]:
    median, p95 = np.percentile(errors.max(axis=1), [50, 95]).tolist()
    return {"median": median, "p95": p95}


def find_requirements(
    measure: int,
    at_spread: Callable[[float], TrialErrors],
    at_friction: Callable[[float], TrialErrors],
    times: Array,
    target: float,
) -> PartRequirements:
    """`measure` picks one of the errors. The tolerance is that at which 95 builds in 100 keep the target."""
    tolerance = _largest_flaw(
        lambda flaw: error_percentiles(at_spread(flaw)[measure])["p95"],
        TRIMMED_SPREAD,
        target,
        (TIGHTEST_SPREAD, LOOSEST_SPREAD),
    )
    friction = _largest_flaw(
        lambda flaw: float(at_friction(flaw)[measure].max()), 1e-4, target, (1 / HIGHEST_Q, 1.0)
    )
    grades = {"stock": STOCK_SPREAD, "trimmed": TRIMMED_SPREAD}
    faithful_for = {
        name: _faithful_for(times, at_spread(spread)[measure], target) for name, spread in grades.items()
    }
    return PartRequirements(tolerance, None if friction is None else 1 / friction, faithful_for)


def _largest_flaw(
    error_at: Callable[[float], float], flaw: float, target: float, span: tuple[float, float]
) -> float | None:
    """The largest flaw in the span whose error stays within the target, to about 5%."""
    error = error_at(flaw)
    good, bad = (span[0] / 2, span[1] * 2)
    ever_good = False
    for tries in range(16):
        if error <= target:
            good = flaw
            ever_good = True
        else:
            bad = flaw
        if good >= span[1] or bad <= span[0] or bad < 1.05 * good or 0.95 * target < error <= target:
            break
        if tries == 2 and not ever_good and error_at(span[0]) > target:
            break
        # Small errors are in proportion to their cause; halving the bracket covers the rest.
        guess = float(np.clip(0.98 * flaw * target / max(error, 1e-300), *span))
        flaw = (
            guess
            if good < guess < bad and (error < 0.3 or error > 2)
            else float(np.clip(math.sqrt(good * bad), *span))
        )
        error = error_at(flaw)
    return good if ever_good else None


def _faithful_for(times: Array, errors: Array, target: float) -> float | None:
    """When half of the builds have first left the target."""
    typical = np.median(np.maximum.accumulate(errors, axis=1), axis=0)
    if typical[-1] <= target:
        return None
    after = int((typical > target).argmax())
    return float(
        np.interp(target, typical[max(after - 1, 0) : after + 1], times[max(after - 1, 0) : after + 1])
    )
