"""This module writes what a build sheet says of the dampers: what to buy, how to make them, and their tuning.

A damper is an aluminium vane at the foot of a rod, between two magnets. The sheet prints mm and g.
"""

from collections import Counter

from qosc_mech.mechanics.bench import dampers
from qosc_mech.mechanics.bench.dimensions import MAGNET_RADIUS, VANE_HEIGHT, VANE_THICKNESS, BenchDimensions
from qosc_mech.realize.bench import tuning
from qosc_mech.realize.bench.sheet.pages import Pages, as_grams, as_mm


def damper_purchases(dimensions: BenchDimensions) -> list[tuple[str, str]]:
    """List the vanes, the magnets and their blocks, each as how many and of what."""
    vanes = Counter((rod.vane_width, rod.vane_mass) for rod in dimensions.rods if rod.vane_width)
    purchases = []
    for (width, mass), count in vanes.items():
        size = f"{as_mm(width)} × {as_mm(VANE_HEIGHT)} × {as_mm(VANE_THICKNESS)} mm"
        purchases.append((f"{count}", f"Vane of flat aluminium sheet, {size}, about {as_grams(mass)} g"))
    if vanes:
        magnet = (
            f"Neodymium disc magnet, {as_mm(2 * MAGNET_RADIUS)} mm across and "
            f"{as_mm(dampers.MAGNET_THICKNESS)} mm thick, with a wooden block and a clamp to stand it on"
        )
        purchases.append((f"{2 * vanes.total()}", magnet))
    return purchases


def add_damper_step(pages: Pages, dimensions: BenchDimensions) -> None:
    """Add the instructions for placing the magnets and timing each rod's ring-down, if there are dampers."""
    if not dimensions.has_dampers:
        return
    pages.add_heading("Last of the tuning: set the dampers", room_below=90)
    pages.add_paragraph(
        "Fix each magnet to its block, and clamp two blocks to the base at each vane, one in front and one "
        "behind. The magnets face each other across the middle of the vane as it hangs with all the springs "
        "on, and they must attract. Nothing touches: eddy currents in the vane drag on it in proportion to "
        "its speed. Such magnets pinch hard, so keep a wooden spacer between them while you move them."
    )
    pages.add_paragraph(
        "The gap is between the two magnets' faces, with the vane in its middle. Start from the one below, "
        "which is only an estimate. Hold all the other rods still where they hang, "
        "pull the bob aside, let go, and film it against a ruler. Time how long its swing takes to halve, or "
        "if that is only a few swings, count them and read where it turns back. If it rings too long, close "
        "the gap, and if it dies too soon, open it. Repeat until the time is right to 3%, or that swing to "
        "2%. A swing is there and back, so a count that ends in .5 finds the bob on the far side."
    )
    pages.add_paragraph(
        "The times are those that the model's losses call for. They are for the whole rod, so the magnets "
        "make up only what the pivot's own friction lacks, and a better pivot just needs a narrower gap. If "
        "a rod dies too soon with no magnets at all, test its pivot again as in step 2."
    )
    header = [
        "Rod",
        "Start with a\ngap of, mm",
        "Pull its bob\naside, mm",
        "The swing should\nhalve in, s",
        "Or count\nswings",
        "It should then\nturn back at, mm",
    ]
    rows = []
    for index, rod in enumerate(dimensions.rods):
        if rod.vane_width:
            ring_down = tuning.ring_down(dimensions, index)
            rows.append(
                [
                    f"{index}",
                    as_mm(dampers.magnet_gap(rod)),
                    f"{1e3 * ring_down.pull:.1f}",
                    f"{ring_down.seconds_to_half:.1f}",
                    f"{ring_down.swings:g}",
                    f"{1e3 * ring_down.swing_left:.1f}",
                ]
            )
    pages.add_table(header, rows)
