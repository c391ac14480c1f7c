"""This module writes the build sheet's test of the pivots, which tells their viscous friction from their dry.

In each swing, viscous friction takes the fraction π/Q of the amplitude, and dry friction takes four times its
angle. So dry friction shows in a narrow swing, and two counts of the swings to halve give both.
"""

import math

from qosc_mech.mechanics.bench.dampers import RING_DOWN_ANGLE
from qosc_mech.mechanics.bench.dimensions import BenchDimensions
from qosc_mech.realize.bench import tuning
from qosc_mech.realize.bench.sheet.pages import NO_BREAK, Pages
from qosc_mech.realize.trials.bench_needs import HardwareNeeds

_NARROWING = 4  # the first pull over the second
_NARROW_ANGLE = RING_DOWN_ANGLE / _NARROWING
# A swing of A halves in n swings, where 1/n is about π/(Q·ln 2) + 8·dry/A. These solve that for two pulls.
_Q_NUMERATOR = (_NARROWING - 1) * math.pi / math.log(2)
_DRY_DENOMINATOR = 8 * (1 / _NARROW_ANGLE - 1 / RING_DOWN_ANGLE)


def _swings_to_halve(pivots: BenchDimensions | HardwareNeeds) -> list[int]:
    """Return the whole swings in which the wide pull halves on these pivots, and then the narrow one."""
    return [
        int(tuning.swings_to_fade(pivots.quality_factor, pivots.dry_friction_angle, angle, angle / 2))
        for angle in (RING_DOWN_ANGLE, _NARROW_ANGLE)
    ]


def add_pivot_test(pages: Pages, dimensions: BenchDimensions, needs: HardwareNeeds) -> None:
    """Add the test that ends step 2, and what to do if a pivot fails it."""
    wide, narrow = _swings_to_halve(needs)
    pages.add_paragraph(
        "Test each pivot with its rod and bob, before any spring or magnet is on. Tie the neighbouring rods "
        "back, so that nothing can touch. Pull the bob aside by "
        f"{RING_DOWN_ANGLE:.0%} of its depth, and count the swings until the swing has halved. This count, "
        f"N, must be at least {wide}. Then pull it by {_NARROW_ANGLE:.0%}, which shows the dry friction. "
        f"That count, n, must be at least {narrow}. If either falls short, wash the bearings again, and see "
        "that the collars do not squeeze them."
    )
    for_q = f"apparatus.q = {_Q_NUMERATOR:.1f}/({_NARROWING}/N − 1/n)".replace(" ", NO_BREAK)
    for_dry = f"apparatus.dry = (1/n − 1/N)/{_DRY_DENOMINATOR:.0f}".replace(" ", NO_BREAK)
    text = (
        f"If that does not help, put both {for_q} and {for_dry} in the scene. For a negative Q write inf, "
        "and for a negative dry friction 0. Then export this sheet again, and if its second page names a new "
        "obstacle, design the bench again."
    )
    own_wide, own_narrow = _swings_to_halve(dimensions)
    if own_wide < wide or own_narrow < narrow:
        text += (
            f" This sheet is already for such pivots, with counts of {own_wide} and {own_narrow}, and “Will "
            "it work?” allows for them."
        )
    pages.add_paragraph(text)
