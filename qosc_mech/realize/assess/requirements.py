"""Find how good the parts and the bearings must be, and for how long worse parts stay faithful.

A build is one copy of the apparatus with random errors in its parts. The spread is the largest relative error
of a part, so 0.01 means ±1%. A build is faithful while its distance from the exact quantum solution stays
within the `target`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array

STOCK_SPREAD = 0.10  # of parts as they are bought
TRIMMED_SPREAD = 0.01  # of parts that are measured and adjusted
# These bound the searches.
LOOSEST_SPREAD = 0.5
TIGHTEST_SPREAD = 1e-15
HIGHEST_Q = 1e15
_FIRST_INVERSE_Q = 1e-4
_MAX_SEARCH_STEPS = 16


class PartRequirements(NamedTuple):
    """These are what it takes to keep one measure of the error within the target."""

    part_tolerance: float | None  # the spread at which 95% of builds do; None if perfect parts miss it
    q: float | None  # the lowest quality factor at which perfect parts do; None if there is none
    # For "stock" and "trimmed" parts, the time until which half of the builds do; None is the whole run.
    faithful_for: dict[str, float | None]


def error_percentiles(errors: Array) -> dict[str, float]:
    """Return the median and 95th percentile of each build's largest error, given builds × times."""
    median, p95 = np.percentile(errors.max(axis=1), [50, 95]).tolist()
    return {"median": median, "p95": p95}


def find_requirements(
    errors_at_spread: Callable[[float], Array],
    errors_at_friction: Callable[[float], Array],
    faithful_time_at_spread: Callable[[float], float | None],
    target: float,
) -> PartRequirements:
    """Search for the poorest parts, and the most friction, that keep the error within the target.

    The first two functions run builds and return their errors as builds × times. One takes the spread of
    the parts. The other takes the friction as 1/Q, and uses perfect parts.
    """
    part_tolerance = _largest_acceptable_flaw(
        lambda spread: error_percentiles(errors_at_spread(spread))["p95"],
        target,
        first_guess=TRIMMED_SPREAD,
        smallest=TIGHTEST_SPREAD,
        largest=LOOSEST_SPREAD,
    )
    max_inverse_q = _largest_acceptable_flaw(
        lambda inverse_q: float(errors_at_friction(inverse_q).max()),
        target,
        first_guess=_FIRST_INVERSE_Q,
        smallest=1 / HIGHEST_Q,
        largest=1.0,
    )
    faithful_for = {
        "stock": faithful_time_at_spread(STOCK_SPREAD),
        "trimmed": faithful_time_at_spread(TRIMMED_SPREAD),
    }
    return PartRequirements(
        part_tolerance, None if max_inverse_q is None else 1 / max_inverse_q, faithful_for
    )


def _largest_acceptable_flaw(
    error_at: Callable[[float], float], target: float, first_guess: float, smallest: float, largest: float
) -> float | None:
    """Return the largest flaw for which `error_at(flaw)` is within the target, to about 5%.

    This is a bracketed root search between `smallest` and `largest`. It assumes that the error is in
    proportion to the flaw where that is plausible, and otherwise bisects on a logarithmic scale. The result
    is None if no flaw that was tried is acceptable.
    """
    # The bracket begins outside the range, so that both ends of the range can be tried.
    acceptable = smallest / 2
    too_large = largest * 2
    found_acceptable = False
    flaw = first_guess
    error = error_at(flaw)
    for step in range(_MAX_SEARCH_STEPS):
        if error <= target:
            acceptable = flaw
            found_acceptable = True
        else:
            too_large = flaw

        is_at_end_of_range = acceptable >= largest or too_large <= smallest
        has_converged = too_large < 1.05 * acceptable or 0.95 * target < error <= target
        if is_at_end_of_range or has_converged:
            break
        if step == 2 and not found_acceptable and error_at(smallest) > target:
            break  # even the smallest flaw misses the target

        # The guess aims just below the target, so that it is likely to end the search.
        proportional_guess = float(np.clip(0.98 * flaw * target / max(error, 1e-300), smallest, largest))
        # An error of order 1 has saturated, and no longer tells how large its cause is.
        error_is_informative = error < 0.3 or error > 2
        if error_is_informative and acceptable < proportional_guess < too_large:
            flaw = proportional_guess
        else:
            flaw = float(np.clip(math.sqrt(acceptable * too_large), smallest, largest))
        error = error_at(flaw)
    return acceptable if found_acceptable else None


def faithful_until(times: Array, errors: Array, target: float) -> float | None:
    """Return the time by which half of the builds have left the target, or None if half never do.

    The `errors` are builds × times, and the crossing is interpolated between two samples.
    """
    worst_so_far = np.maximum.accumulate(errors, axis=1)
    median_errors = np.median(worst_so_far, axis=0)
    if median_errors[-1] <= target:
        return None
    first_outside = int((median_errors > target).argmax())
    crossing = slice(max(first_outside - 1, 0), first_outside + 1)
    return float(np.interp(target, median_errors[crossing], times[crossing]))
