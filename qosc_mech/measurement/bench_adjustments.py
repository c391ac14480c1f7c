"""This module works out how to retune a bench of pendulums whose measured stiffness differs from its design.

A bench is a row of rods that hang from pivots. Each rod carries a bob, whose depth below the pivot sets its
frequency. Springs are clamped between the rods, and couple them more strongly the further the clamps are from
the pivots. A stiffness matrix K has the sign of θ'' = −K·θ, and is in 1/s².

A vector of `changes` has one entry for each rod, which lowers its bob by so many metres. Then it has one for
each coupled pair of rods, in the order of `springs_by_pair`, which alters all the springs of that pair.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array
from qosc_mech.mechanics.bench.bodies import bodies_of
from qosc_mech.mechanics.bench.dimensions import BenchDimensions, BenchSpring

# A SpringChange takes a spring and its pair's entry in the changes, and returns the altered spring.
SpringChange = Callable[[BenchSpring, float], BenchSpring]

_MIN_SLIDE = 3e-4  # in metres; a smaller one is not worth asking for
_TYPICAL_CHANGE = 0.01
_NUDGE = 1e-4  # a change that is small enough to act linearly
_MAX_CHANGE = 0.09  # a slide of 9 cm, or 90% of a spring's rate
_RATE_FRACTION_PER_CHANGE = 10  # gives the changes of rates the same scale as the slides
_MAX_RELATIVE_MISMATCH = 0.02  # that may be left in an entry of K


def bench_adjustments(
    design: BenchDimensions, measured: Array, wanted: Array, errors: Array
) -> list[dict[str, Any]]:
    """Return the slides of bobs and clamps that change the `measured` K to the `wanted` one.

    `errors` are the standard errors of the measured K. The difference from the design is first put down to
    misplaced bobs and to springs of the wrong rates, which gives a model of the bench as it was built. The
    slides are then solved for on that model, since a spring's rate cannot be adjusted.
    """
    believed = wanted + _significant_difference(design, measured - wanted, errors)
    building_errors = _solve_for_changes(design, _change_rate, believed, reference=wanted)
    as_built = _changed_bench(design, building_errors, _change_rate)
    slides = _solve_for_changes(as_built, _slide_clamps, wanted, reference=wanted)
    return _describe_slides(
        design, np.where(np.abs(slides) > _slide_errors(design, wanted, errors), slides, 0)
    )


def _significant_difference(design: BenchDimensions, difference: Array, errors: Array) -> Array:
    """Return the part of a `difference` in K that comes from parts which are measurably off.

    One misplaced part alters several entries, so it is the parts that are judged. The method is backward
    elimination: the least significant change is dropped from a weighted linear fit, until all exceed their
    errors.
    """
    entries = _adjustable_entries(design)
    weights = 1 / errors[entries].clip(1e-12)
    nudged = [_changed_bench(design, row, _change_rate) for row in _NUDGE * np.eye(len(weights))]
    unchanged = _symmetric_stiffness(design)
    effects = np.array([_symmetric_stiffness(bench) - unchanged for bench in nudged])  # changes × rods × rods
    while len(effects):
        inverse = np.linalg.pinv((effects[:, *entries] * weights).T)
        changes = inverse @ (difference[entries] * weights)
        significances = np.abs(changes) / np.linalg.norm(inverse, axis=1)
        if significances.min() > 1:
            return np.tensordot(changes, effects, 1)
        effects = np.delete(effects, significances.argmin(), axis=0)
    return np.zeros_like(difference)


def _adjustable_entries(bench: BenchDimensions) -> tuple[Array, Array]:
    """Return the rows and the columns of K's diagonal and of its coupled pairs, one entry for each change."""
    diagonal = [(rod, rod) for rod in range(len(bench.rods))]
    rows, columns = np.array([*diagonal, *bench.springs_by_pair]).T
    return rows, columns


def _symmetric_stiffness(bench: BenchDimensions) -> Array:
    """Return K as a fit sees it, with the geometric mean of the entries that unequal inertias set apart."""
    stiffness = -bodies_of(bench).stiffness
    return np.sign(stiffness) * np.sqrt(np.abs(stiffness * stiffness.T))


def _slide_errors(design: BenchDimensions, stiffness: Array, errors: Array) -> Array:
    """Return roughly the slides that would change K by its `errors`, as a vector of changes.

    A rod's own entry goes inversely as its bob's depth, and a coupling as the square of its clamps' depth.
    """
    bobs = [rod.bob_depth * errors[i, i] / stiffness[i, i] for i, rod in enumerate(design.rods)]
    clamps = [
        design.springs[numbers[0]].depths[0] * errors[pair] / (2 * stiffness[pair])
        for pair, numbers in design.springs_by_pair.items()
    ]
    return np.abs([*bobs, *clamps])


def _change_rate(spring: BenchSpring, change: float) -> BenchSpring:
    """Return the spring with its rate (its spring constant) raised in proportion to `change`."""
    rate = spring.stock.rate * (1 + _RATE_FRACTION_PER_CHANGE * change)
    return spring._replace(stock=spring.stock._replace(rate=rate))


def _slide_clamps(spring: BenchSpring, distance: float) -> BenchSpring:
    """Return the spring with both its clamps `distance` metres further from their pivots, above or below."""
    left, right = spring.depths
    return spring._replace(depths=(left + np.sign(left) * distance, right + np.sign(right) * distance))


def _changed_bench(bench: BenchDimensions, changes: Array, change_spring: SpringChange) -> BenchDimensions:
    """Apply `changes` to a copy of the bench: lower its bobs, and alter its springs by `change_spring`."""
    bob_changes = changes[: len(bench.rods)].tolist()
    pair_changes = changes[len(bench.rods) :].tolist()
    rods = [
        rod._replace(bob_depth=rod.bob_depth + change)
        for rod, change in zip(bench.rods, bob_changes, strict=True)
    ]
    springs = list(bench.springs)
    for spring_numbers, change in zip(bench.springs_by_pair.values(), pair_changes, strict=True):
        for number in spring_numbers:
            springs[number] = change_spring(springs[number], change)
    return replace(bench, rods=tuple(rods), springs=tuple(springs))


def _solve_for_changes(
    bench: BenchDimensions, change_spring: SpringChange, target: Array, reference: Array
) -> Array:
    """Return the changes that give the bench the stiffness matrix `target`, or raise if none come close.

    Only the diagonal and the entries of coupled pairs are matched, which gives as many equations as changes.
    Each mismatch is measured as a fraction of the same entry in the matrix `reference`.
    """
    from scipy.optimize import least_squares

    rows, columns = _adjustable_entries(bench)
    entry_sizes = np.abs(reference[rows, columns]).clip(1e-9)

    def relative_mismatches(changes: Array) -> Array:
        stiffness = _symmetric_stiffness(_changed_bench(bench, changes, change_spring))
        return (stiffness - target)[rows, columns] / entry_sizes

    solution = least_squares(
        relative_mismatches,
        np.zeros(len(rows)),
        x_scale=_TYPICAL_CHANGE,
        jac="3-point",
        bounds=(-_MAX_CHANGE, _MAX_CHANGE),
    )
    if np.abs(solution.fun).max() > _MAX_RELATIVE_MISMATCH:
        raise QoscError(
            "--scene: no sliding of bobs and clamps turns this rig into its design. Give the columns "
            "in the order of its rods, with right as positive and the time in seconds, and check each "
            "spring against the sheet"
        )
    return solution.x


def _describe_slides(design: BenchDimensions, slides: Array) -> list[dict[str, Any]]:
    """Turn a vector of changes, in metres, into an entry for `fit --json` for each slide worth making."""
    bob_slides = slides[: len(design.rods)].tolist()
    clamp_slides = slides[len(design.rods) :].tolist()
    adjustments: list[dict[str, Any]] = []

    for rod, slide in enumerate(bob_slides):
        if abs(slide) >= _MIN_SLIDE:
            words = f"{'lower' if slide > 0 else 'raise'} bob {rod} by {_distance_text(slide)}"
            adjustments.append({"part": "bob", "on": [rod], "mm": round(1e3 * slide, 1), "words": words})

    for (pair, spring_numbers), slide in zip(design.springs_by_pair.items(), clamp_slides, strict=True):
        if abs(slide) >= _MIN_SLIDE:
            names = " and ".join(f"S{number}" for number in spring_numbers)
            direction = "away from" if slide > 0 else "towards"
            adjustments.append(
                {
                    "part": "clamps",
                    "on": list(pair),
                    "springs": spring_numbers,
                    "mm": round(1e3 * slide, 1),
                    "words": f"slide the clamps of {names} {_distance_text(slide)} {direction} their pivots",
                }
            )
    return adjustments


def _distance_text(metres: float) -> str:
    """Return a distance without its sign, to the nearest half millimetre, such as "2.5 mm"."""
    half_millimetres = abs(round(2e3 * metres))
    return f"{half_millimetres / 2:g} mm"
