"""This module writes steps 3 to 5 of a bench's build sheet, which say how to tune its pendulums and springs.

The figures come from `tuning` in SI units, and the sheet prints millimetres and grams.
"""

import math

from qosc_mech.mechanics.bench.dimensions import BenchDimensions
from qosc_mech.mechanics.bench.engine import BenchEngine
from qosc_mech.realize.bench import tuning
from qosc_mech.realize.bench.sheet.pages import Pages, as_mm


def add_tuning_steps(pages: Pages, bench: BenchEngine) -> None:
    """Add the steps that tune each rod alone and, if there are springs, each coupling and each rod again."""
    dimensions = bench.dimensions
    pages.add_heading("3. Tune each rod alone", room_below=45)
    pages.add_paragraph(
        "Pull it to either side. A swing is there and back. If the time is too long raise the bob, and if "
        "it is too short lower it as much. Repeat until the time is right to 0.05 s; time it from a video, "
        "since a stopwatch is too coarse."
    )
    if dimensions.has_dampers:
        pages.add_paragraph(
            "The vanes stay on, but keep the magnets well away until the bobs and springs are tuned."
        )
    _add_bob_table(pages, dimensions, with_springs=False)
    if not dimensions.springs:
        return

    _add_coupling_step(pages, dimensions)

    pages.add_heading("5. Hang all the springs, and tune each rod again", room_below=50)
    leans = []
    for index, (rod, angle) in enumerate(zip(dimensions.rods, bench.bodies.rest_angles, strict=True)):
        aside = math.sin(angle) * rod.bob_depth
        side = "right" if aside > 0 else "left"
        leans.append(f"{as_mm(abs(aside))} mm {side} (rod {index})")
    pages.add_paragraph(
        f"The bobs should now hang, to 5 mm or so, {', '.join(leans)} of their pivots. For each rod in "
        "turn, hold all the others still where they hang, and slide its bob as in step 3. Go round twice."
    )
    _add_bob_table(pages, dimensions, with_springs=True)


def _add_bob_table(pages: Pages, dimensions: BenchDimensions, with_springs: bool) -> None:
    """Add the table of how long each rod's swings should take, and how far to move its bob if they do not."""
    header = [
        "Rod",
        "Pull its bob\naside, mm",
        "Count\nswings",
        "They should\ntake, s",
        "One\ntakes, s",
        "For each 0.1 s too long,\nraise the bob, mm",
    ]
    rows = []
    for rod in range(len(dimensions.rods)):
        timing = tuning.bob_timing(dimensions, rod, with_springs)
        mm_per_tenth_of_second = 100 * timing.slide
        rows.append(
            [
                f"{rod}",
                as_mm(timing.pull),
                f"{timing.periods}",
                f"{timing.seconds:.2f}",
                f"{timing.seconds / timing.periods:.3f}",
                f"{mm_per_tenth_of_second:.1f}",
            ]
        )
    pages.add_table(header, rows)


def _add_coupling_step(pages: Pages, dimensions: BenchDimensions) -> None:
    """Add step 4. A coupling is tuned by its beat if that can be timed, and else by weighing its springs."""
    beat_timings = {}
    springs_to_weigh = []
    for pair, spring_numbers in dimensions.springs_by_pair.items():
        timing = tuning.beat_timing(dimensions, pair)
        if timing is None:
            springs_to_weigh += spring_numbers
        else:
            beat_timings[pair] = timing

    pages.add_heading("4. Tune each coupling", room_below=60)
    if beat_timings:
        _add_beat_table(pages, dimensions, beat_timings)
    if springs_to_weigh:
        _add_weighing_table(pages, dimensions, springs_to_weigh)


def _add_beat_table(
    pages: Pages, dimensions: BenchDimensions, timings: dict[tuple[int, int], tuning.Timing]
) -> None:
    """Add the instructions for timing beats, and a line for each pair of rods in `timings`."""
    pages.add_paragraph(
        "Take the table line by line: hang only its springs, and let the rods settle. Hold the watched "
        "rod where it hangs, pull the other aside, and let both go. A beat runs from one standstill, "
        "or least swing, of the watched rod to the next, and the first begins as you let go. If the "
        "time is too long, slide all the clamps of that line away from their pivots by the same "
        "amount; if it is too short, towards them. Leave the cords and the bobs as they are. Repeat "
        "until a correction is below 1 mm, then take those springs off."
    )
    header = [
        "Springs",
        "Watch\nrod",
        "Pull\nrod",
        "At its\nbob, mm",
        "Count\nbeats",
        "They should\ntake, s",
        "For each 1 s too long, slide\nthe clamps outwards, mm",
    ]
    rows = []
    for pair, timing in timings.items():
        watched_rod = pair[1]
        mm_outwards_per_second = -1e3 * timing.slide  # the timing's slide is towards the pivots
        rows.append(
            [
                ", ".join(f"S{number}" for number in dimensions.springs_by_pair[pair]),
                f"{watched_rod}",
                f"{timing.rod}",
                as_mm(timing.pull),
                f"{timing.periods}",
                f"{timing.seconds:.1f}",
                f"{mm_outwards_per_second:.1f}",
            ]
        )
    pages.add_table(header, rows)


def _add_weighing_table(pages: Pages, dimensions: BenchDimensions, spring_numbers: list[int]) -> None:
    """Add the instructions for testing springs with a load, and a line for each of these springs."""
    pages.add_paragraph(
        "The springs below make no beat that can be timed, so weigh each one instead. Hang it from a "
        "hook with the load on it, add the same load again, and measure how much further it stretches. "
        "If that is too far, slide both its clamps away from their pivots; if too little, towards them. "
        "Measure to 0.5 mm, and do this once."
    )
    header = [
        "Spring",
        "Load, g",
        "It should stretch\na further, mm",
        "For each 1 mm too far, slide\nits clamps outwards, mm",
    ]
    rows = []
    for number in spring_numbers:
        weighing = tuning.spring_weighing(dimensions, number)
        decimals = 1 if weighing.load < 0.1 else 0
        grams = f"{1e3 * weighing.load:.{decimals}f}"
        rows.append([f"S{number}", grams, as_mm(weighing.stretch), f"{weighing.slide:.2f}"])
    pages.add_table(header, rows)
