"""This module writes the build sheet's sections on what to buy and how to assemble a bench (steps 1 and 2).

A bench is a row of pendulum rods with sliding bobs, joined by springs that hook on pegs. Its dimensions are
in SI units, and the sheet prints millimetres and grams. A depth is measured down a rod from its pivot.
"""

import math
from collections import Counter

import numpy as np

from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.bench import clearances
from qosc_mech.mechanics.bench.dimensions import (
    BOB_RADIUS,
    CLAMP_MASS,
    BenchDimensions,
    StockSpring,
    bob_height,
)
from qosc_mech.mechanics.bench.engine import BenchEngine
from qosc_mech.realize.bench.servos import Servo, servos_of
from qosc_mech.realize.bench.sheet.damping import damper_purchases
from qosc_mech.realize.bench.sheet.pages import Pages, as_grams, as_mm
from qosc_mech.simulation.machine import Machine

_SPARE_BAR = 0.2  # m, for clamping it at its ends
_CLEARANCE_ABOVE_TABLE = 0.05  # m
_SPARE_CORD = 0.3  # m for each spring, for the loops and knots
_MEAN_TUNING_SWING = 0.036  # radians: the mean amplitude while it falls from 0.05, as in tuning, to half that

_Purchase = tuple[str, str]  # how many, and of what


def add_shopping_list(pages: Pages, machine: Machine, bench: BenchEngine, poses: Array) -> None:
    """Add the table of what to buy. `poses` holds the rods' angles over the run, as times × rods."""
    dimensions = bench.dimensions
    purchases = _frame_and_pendulums(dimensions, poses) + _springs_and_clamps(dimensions)
    purchases += damper_purchases(dimensions)
    purchases.append(
        ("", "A ruler; scales that read 0.1 g, and washers as test loads; a phone that films, for timing")
    )
    _, servos = servos_of(machine)
    if servos:
        purchases.append(_motors(servos, widest_angle=max_abs(poses - bench.bodies.rest_angles)))
    pages.add_heading("What to buy")
    pages.add_table(["Number", "Part"], purchases)


def _frame_and_pendulums(dimensions: BenchDimensions, poses: Array) -> list[_Purchase]:
    """List the bar, the axles, the rods and the bobs. The poses set the room that is needed to swing in."""
    rods = dimensions.rods
    bar_length = np.ptp([rod.pivot for rod in rods]) + _SPARE_BAR
    bar_height = max(rod.reach for rod in rods) + _CLEARANCE_ABOVE_TABLE
    free_width = math.ceil(10 * clearances.swept_width(dimensions, poses)) / 10
    bar = (
        f"Stiff bar, {as_mm(bar_length)} mm, clamped level {as_mm(bar_height)} mm above the table, "
        f"with {as_mm(free_width)} mm free to swing in"
    )
    axle = (
        "Axle with a ball bearing, and a hub that grips a rod; a rod alone must keep half its swing for "
        f"{_swings_to_half_amplitude(dimensions)} swings"
    )
    purchases = [("1", bar), (f"{len(rods)}", axle)]

    rod_sizes = Counter((round(rod.above + rod.below, 4), rod.mass) for rod in rods)
    for (length, mass), count in rod_sizes.items():
        purchases.append(
            (f"{count}", f"Rod, {as_mm(length)} mm long and {as_grams(mass)} g, such as 7 mm aluminium")
        )
    bob = (
        f"Bob of steel washers, {as_mm(2 * BOB_RADIUS)} mm across, that slides and locks; "
        "weigh each to 1% as below"
    )
    purchases.append((f"{len(rods)}", bob))
    return purchases


def _swings_to_half_amplitude(dimensions: BenchDimensions) -> str:
    """Return, as text, the number of swings in which the design's friction halves a lone rod's amplitude.

    In each swing, viscous friction takes the fraction π/Q, and dry friction takes four times its angle.
    """
    fraction_lost_per_swing = (
        math.pi / dimensions.quality_factor + 4 * dimensions.dry_friction_angle / _MEAN_TUNING_SWING
    )
    if not fraction_lost_per_swing:
        return "very many"
    return f"{math.log(2) / fraction_lost_per_swing:.0f}"


def _springs_and_clamps(dimensions: BenchDimensions) -> list[_Purchase]:
    """List the springs by type, their clamps by the length of the peg, and the cord."""
    springs = dimensions.springs
    purchases = []
    for stock, count in Counter(spring.stock for spring in springs).items():
        purchases.append((f"{count}", _describe_spring(stock)))
    for offset, count in sorted(Counter(spring.offset for spring in springs).items()):
        clamp = (
            f"Sliding clamp, about {as_grams(CLAMP_MASS)} g, with a peg that reaches {as_mm(offset)} mm in "
            "front of the rod's axis"
        )
        purchases.append((f"{2 * count}", clamp))

    cord_length = math.ceil(sum(spring.cord + _SPARE_CORD for spring in springs))
    sundries = (
        f"Thin cord that does not stretch, {cord_length} m; stiff card; "
        "a wedge or a peg to hold each rod still"
    )
    purchases.append(("", sundries))
    return purchases


def _describe_spring(stock: StockSpring) -> str:
    """Describe a spring for the shopping list. Its name is left out if that only repeats its rate."""
    rate = f"{stock.rate:g} N/m"
    title = "Extension spring" if stock.name == rate else f"Extension spring “{stock.name[:24]}”"
    return (
        f"{title}, {rate} ±10%, {as_mm(stock.free_length)} mm free, good to {as_mm(stock.longest)} mm, "
        f"about {as_grams(stock.mass)} g"
    )


def _motors(servos: list[Servo], widest_angle: float) -> _Purchase:
    """List a motor for each rod on which a servo acts, strong enough at the widest angle from rest."""
    driven_rods = {rod for servo in servos for rod in servo.on}
    # A servo may act on the difference of two angles, which can be twice the widest.
    torque = max(max_abs(servo.stiffness) for servo in servos) * widest_angle * 2
    motor = (
        f"Servo at a pivot: an angle sensor and a direct-drive motor of {torque:.2g} N·m, and one controller"
    )
    return f"{len(driven_rods)}", motor


def add_assembly_steps(pages: Pages, bench: BenchEngine) -> None:
    """Add step 1, which hangs the rods, and if there are springs step 2, which gets them ready."""
    _add_rod_step(pages, bench.dimensions)
    if bench.dimensions.springs:
        _add_spring_step(pages, bench)


def _add_rod_step(pages: Pages, dimensions: BenchDimensions) -> None:
    """Add step 1, which says how to hang the rods, with a table of their pivots, lengths and bobs."""
    pages.add_heading("1. Hang the rods")
    pages.add_paragraph(
        "Fix the axles along the bar, hang the rods, and lock each bob with its centre at its depth."
    )
    if dimensions.has_dampers:
        pages.add_paragraph(
            "Glue or screw each vane to the foot of its rod, by the middle of a long edge, so that it hangs "
            "below the rod and swings edge first. Use nothing of iron there."
        )
    header = [
        "Rod",
        "Pivot, mm from\nthe leftmost",
        "Rod above\nthe pivot, mm",
        "Rod below\nthe pivot, mm",
        "Bob, g",
        "Bob's\nheight, mm",
        "Bob's\ndepth, mm",
    ]
    leftmost_pivot = min(rod.pivot for rod in dimensions.rods)
    rows = [
        [
            f"{index}",
            as_mm(rod.pivot - leftmost_pivot),
            as_mm(rod.above),
            as_mm(rod.below),
            as_grams(rod.bob_mass),
            as_mm(bob_height(rod.bob_mass)),
            as_mm(rod.bob_depth),
        ]
        for index, rod in enumerate(dimensions.rods)
    ]
    pages.add_table(header, rows)


def _add_spring_step(pages: Pages, bench: BenchEngine) -> None:
    """Add step 2, which says how to fit the clamps and tie the springs, with a table of the springs."""
    pages.add_heading("2. Fit the clamps, and tie the springs")
    pages.add_paragraph(
        "Fit every clamp now, with its peg to the front, but hang no spring yet. Tie a cord to each end of "
        "each spring, so that the whole measures the length below from the inside of one loop to that of "
        "the other, lying straight and unstretched. If its coils press together, take its free length as "
        "the one from which its stretch is in proportion to the load. The spring sits in the middle. A "
        "spring that passes a rod runs in front of it, touching nothing."
    )
    header = [
        "Spring",
        "N/m",
        "Left\nrod",
        "Depth\nthere, mm",
        "Right\nrod",
        "Depth\nthere, mm",
        "Pegs,\nmm",
        "Loop to\nloop, mm",
        "Stretch when\nall hang, mm",
        "Passes\nrod",
    ]
    stretches_at_rest = bench.bodies.spring_stretches(bench.bodies.rest_angles)
    rows = [
        [
            f"S{number}",
            f"{spring.stock.rate:g}",
            f"{spring.on[0]}",
            as_mm(spring.depths[0]),
            f"{spring.on[1]}",
            as_mm(spring.depths[1]),
            as_mm(spring.offset),
            as_mm(spring.slack_length),
            as_mm(stretches_at_rest[number]),
            ", ".join(map(str, bench.dimensions.rods_passed_by(spring))) or "–",
        ]
        for number, spring in enumerate(bench.dimensions.springs)
    ]
    pages.add_table(header, rows)
