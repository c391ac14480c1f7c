"""This module writes the build sheet's list of what to buy, and step 2, which hangs the rods.

A bench is a row of pendulum rods with sliding bobs, joined by springs that hook on pegs. Its dimensions are
in SI units, and the sheet prints millimetres and grams. A depth is measured down a rod from its pivot.
"""

import math
import textwrap
from collections import Counter

from qosc_mech.mechanics.bench.dimensions import (
    BOB_RADIUS,
    CLAMP_MASS,
    BenchDimensions,
    BenchRod,
    StockSpring,
)
from qosc_mech.realize.bench.sheet.damping import damper_purchases
from qosc_mech.realize.bench.sheet.fittings import WHOLE_AXLE, add_fittings
from qosc_mech.realize.bench.sheet.frame import FrameSize, frame_purchases
from qosc_mech.realize.bench.sheet.pages import Pages, as_grams, as_mm
from qosc_mech.realize.bench.sheet.tuning_steps import takes_a_hook

_SPARE_CORD = 0.3  # m for each spring, for the loops and knots
_PURCHASE_CHARACTERS = 100  # in a line of the list

_Purchase = tuple[str, str]  # how many, and of what


def add_shopping_list(
    pages: Pages, dimensions: BenchDimensions, frame: FrameSize, for_servos: list[_Purchase]
) -> None:
    """Add the table of what to buy."""
    tools = (
        "A ruler, a needle, a pulley, strong cord, a bucket and two stepladders; scales that read 0.1 g; "
        "weights to test the springs; stiff card; a phone that films"
    )
    purchases = [
        *frame_purchases(frame),
        *_pendulums(dimensions),
        *_springs_and_clamps(dimensions),
        *damper_purchases(dimensions),
        *for_servos,
        ("", tools),
    ]
    pages.add_heading("What to buy", room_below=100)
    rows = [(count, textwrap.fill(part, _PURCHASE_CHARACTERS)) for count, part in purchases]
    pages.add_table(["Number", "Part"], rows)


def _pendulums(dimensions: BenchDimensions) -> list[_Purchase]:
    """List the pivots, the rods and the bobs."""
    rods = dimensions.rods
    pivot = f"Pivot: two 608 ball bearings, an 8 mm steel axle {WHOLE_AXLE} mm long, two collars and a hub"
    purchases = [(f"{len(rods)}", pivot)]
    for description, count in Counter(map(_describe_rod, rods)).items():
        purchases.append((f"{count}", description))
    bob = (
        f"Bob: two collars, and steel washers {as_mm(2 * BOB_RADIUS)} mm across that fit the rod, "
        f"{sum(rod.bob_mass for rod in rods):.1f} kg in all; solder wire to trim it"
    )
    purchases.append((f"{len(rods)}", bob))
    return purchases


def _describe_rod(rod: BenchRod) -> str:
    kind = f"tube with a {1e3 * rod.wall:g} mm wall" if rod.bore else "bar"
    mass = rod.mass + rod.mass_per_length * (rod.built_above - rod.above)
    return (
        f"Rod of aluminium {kind}, {1e3 * rod.diameter:g} mm across and {as_mm(rod.built_above + rod.below)} "
        f"mm long, about {as_grams(mass)} g"
    )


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

    cords = [spring.cord + _SPARE_CORD for spring in springs if not takes_a_hook(spring)]
    if cords:
        purchases.append(("", f"Thin braided cord that does not stretch, {math.ceil(sum(cords))} m"))
    if len(cords) < len(springs):
        purchases.append(("", "Steel wire 0.8 mm thick, 1 m, and round-nosed pliers, for hooks"))
    return purchases


def _describe_spring(stock: StockSpring) -> str:
    """Describe a spring for the shopping list. Its name is left out if that only repeats its rate."""
    rate = f"{stock.rate:g} N/m"
    title = "Extension spring" if stock.name == rate else f"Extension spring “{stock.name[:24]}”"
    return (
        f"{title}, {rate} ±10%, {as_mm(stock.free_length)} mm free, good to {as_mm(stock.longest)} mm, "
        f"about {as_grams(stock.mass)} g, with an initial tension of about {stock.initial_tension:g} N"
    )


def add_rod_step(pages: Pages, dimensions: BenchDimensions) -> None:
    """Add step 2, which makes the fittings and hangs the rods, with a table of their lengths and bobs."""
    pages.add_heading("2. Make the pivots, clamps and bobs, and hang the rods", room_below=80)
    add_fittings(pages, dimensions)
    pages.add_paragraph("Hang the rods as below, and lock each bob with its centre at its depth.")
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
        "Its height with\ncollars, mm",
        "Bob's\ndepth, mm",
    ]
    leftmost_pivot = min(rod.pivot for rod in dimensions.rods)
    rows = [
        [
            f"{index}",
            as_mm(rod.pivot - leftmost_pivot),
            as_mm(rod.built_above),
            as_mm(rod.below),
            as_grams(rod.bob_mass),
            as_mm(rod.built_bob_height),
            as_mm(rod.bob_depth),
        ]
        for index, rod in enumerate(dimensions.rods)
    ]
    pages.add_table(header, rows)
