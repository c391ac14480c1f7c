"""The part of the sheet that says what to buy, how to put it together and how to tune it."""

import math
from collections import Counter

import numpy as np

from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.bench import clearances
from qosc_mech.mechanics.bench import dimensions as sizes
from qosc_mech.mechanics.bench.dimensions import BenchDimensions
from qosc_mech.mechanics.bench.engine import BenchEngine
from qosc_mech.realize.bench import tuning
from qosc_mech.realize.bench.servos import servos_of
from qosc_mech.realize.bench.sheet.pages import Pages, mm
from qosc_mech.simulation.machine import Machine


def what_to_buy(pages: Pages, machine: Machine, bench: BenchEngine, poses: Array) -> None:
    dimensions = bench.dimensions
    rods = dimensions.rods
    springs = dimensions.springs
    span = np.ptp([rod.pivot for rod in rods])
    drop = max(rod.below for rod in rods)
    width = math.ceil(10 * clearances.swept_width(dimensions, poses)) / 10
    rows = [
        [
            "1",
            f"Stiff bar, {mm(span + 0.2)} mm, clamped level {mm(drop + 0.05)} mm above the table, "
            f"with {mm(width)} mm free to swing in",
        ],
        [
            f"{len(rods)}",
            "Axle with a ball bearing, and a hub that grips a rod; a rod alone must keep half its swing for "
            f"{_half_life(bench)} swings",
        ],
        *(
            [f"{count}", f"Rod, {mm(length)} mm long and {mm(mass)} g, such as 7 mm aluminium"]
            for (length, mass), count in Counter((round(r.above + r.below, 4), r.mass) for r in rods).items()
        ),
        [
            f"{len(rods)}",
            f"Bob of steel washers, {mm(2 * sizes.BOB_RADIUS)} mm across, that slides and locks; "
            "weigh each to 1% as below",
        ],
        *(
            [
                f"{count}",
                f"Extension spring{f' “{s.name[:24]}”' * (s.name != f'{s.rate:g} N/m')}, {s.rate:g} "
                f"N/m ±10%, {mm(s.free_length)} mm free, good to {mm(s.longest)} mm, about {mm(s.mass)} g",
            ]
            for s, count in Counter(spring.stock for spring in springs).items()
        ),
        *(
            [
                f"{2 * count}",
                f"Sliding clamp, about {mm(sizes.CLAMP_MASS)} g, with a peg that reaches "
                f"{mm(offset)} mm in front of the rod's axis",
            ]
            for offset, count in sorted(Counter(spring.offset for spring in springs).items())
        ),
        [
            "",
            f"Thin cord that does not stretch, {math.ceil(sum(s.cord + 0.3 for s in springs))} m; "
            "stiff card; a wedge or a peg to hold each rod still",
        ],
        ["", "A ruler; scales that read 0.1 g, and washers as test loads; a phone that films, for timing"],
    ]
    if servos := servos_of(machine)[1]:
        torque = (
            max(max_abs(servo.stiffness) for servo in servos) * max_abs(poses - bench.bodies.rest_angles) * 2
        )
        rows.append(
            [
                f"{len({end for servo in servos for end in servo.on})}",
                f"Servo at a pivot: an angle sensor and a direct-drive motor of {torque:.2g} N·m, and "
                "one controller",
            ]
        )
    pages.heading("What to buy")
    pages.table(["Number", "Part"], rows)


def _half_life(bench: BenchEngine) -> str:
    """In swings, from the widest that tuning uses."""
    loss = math.pi / bench.dimensions.q + 4 * bench.dimensions.dry / 0.036
    return f"{math.log(2) / loss:.0f}" if loss else "very many"


def assembly(pages: Pages, bench: BenchEngine) -> None:
    dimensions = bench.dimensions
    bodies = bench.bodies
    pages.heading("1. Hang the rods")
    pages.paragraph(
        "Fix the axles along the bar, hang the rods, and lock each bob with its centre at its depth."
    )
    pages.table(
        [
            "Rod",
            "Pivot, mm from\nthe leftmost",
            "Rod above\nthe pivot, mm",
            "Rod below\nthe pivot, mm",
            "Bob, g",
            "Bob's\nheight, mm",
            "Bob's\ndepth, mm",
        ],
        [
            [
                f"{index}",
                *map(
                    mm,
                    (
                        r.pivot - bodies.pivots.min(),
                        r.above,
                        r.below,
                        r.bob_mass,
                        sizes.bob_height(r.bob_mass),
                        r.bob_depth,
                    ),
                ),
            ]
            for index, r in enumerate(dimensions.rods)
        ],
    )
    if not dimensions.springs:
        return
    pages.heading("2. Fit the clamps, and tie the springs")
    pages.paragraph(
        "Fit every clamp now, with its peg to the front, but hang no spring yet. Tie a cord to each end of "
        "each spring, so that the whole measures the length below from the inside of one loop to that of "
        "the other, lying straight and unstretched. If its coils press together, take its free length as "
        "the one from which its stretch is in proportion to the load. The spring sits in the middle. A "
        "spring that passes a rod runs in front of it, touching nothing."
    )
    stretches = bodies.spring_stretches(bodies.rest_angles)
    pages.table(
        [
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
        ],
        [
            [
                f"S{number}",
                f"{s.stock.rate:g}",
                f"{s.on[0]}",
                mm(s.depths[0]),
                f"{s.on[1]}",
                mm(s.depths[1]),
                *map(mm, (s.offset, s.slack_length, stretches[number])),
                ", ".join(map(str, dimensions.rods_passed_by(s))) or "–",
            ]
            for number, s in enumerate(dimensions.springs)
        ],
    )


def _bob_table(pages: Pages, bench: BenchEngine, with_springs: bool) -> None:
    timings = [
        tuning.of_a_bob(bench.dimensions, rod, with_springs) for rod in range(len(bench.dimensions.rods))
    ]
    pages.table(
        [
            "Rod",
            "Pull its bob\naside, mm",
            "Count\nswings",
            "They should\ntake, s",
            "One\ntakes, s",
            "For each 0.1 s too long,\nraise the bob, mm",
        ],
        [
            [
                f"{t.rod}",
                mm(t.pull),
                f"{t.counted}",
                f"{t.seconds:.2f}",
                f"{t.seconds / t.counted:.3f}",
                f"{100 * t.slide:.1f}",
            ]
            for t in timings
        ],
    )


def how_to_tune(pages: Pages, bench: BenchEngine) -> None:
    dimensions = bench.dimensions
    pages.heading("3. Tune each rod alone", followed_by=45)
    pages.paragraph(
        "Pull it to either side. A swing is there and back. If the time is too long raise the bob, and if "
        "it is too short lower it as much. Repeat until the time is right to 0.05 s; time it from a video, "
        "since a stopwatch is too coarse."
    )
    _bob_table(pages, bench, False)
    if not dimensions.springs:
        return
    _couplings(pages, dimensions)
    pages.heading("5. Hang all the springs, and tune each rod again", followed_by=50)
    leans = (
        f"{_aside(math.sin(angle) * rod.bob_depth)} (rod {i})"
        for i, (rod, angle) in enumerate(zip(dimensions.rods, bench.bodies.rest_angles, strict=True))
    )
    pages.paragraph(
        f"The bobs should now hang, to 5 mm or so, {', '.join(leans)} of their pivots. For each rod in "
        "turn, hold all the others still where they hang, and slide its bob as in step 3. Go round twice."
    )
    _bob_table(pages, bench, True)


def _couplings(pages: Pages, dimensions: BenchDimensions) -> None:
    pages.heading("4. Tune each coupling", followed_by=60)
    timings = {on: tuning.of_a_link(dimensions, on) for on in dimensions.springs_by_pair}
    if beats := {on: timing for on, timing in timings.items() if timing}:
        pages.paragraph(
            "Take the table line by line: hang only its springs, and let the rods settle. Hold the watched "
            "rod where it hangs, pull the other aside, and let both go. A beat runs from one standstill, "
            "or least swing, of the watched rod to the next, and the first begins as you let go. If the "
            "time is too long, slide all the clamps of that line away from their pivots by the same "
            "amount; if it is too short, towards them. Leave the cords and the bobs as they are. Repeat "
            "until a correction is below 1 mm, then take those springs off."
        )
        header = ["Springs", "Watch\nrod", "Pull\nrod", "At its\nbob, mm", "Count\nbeats"]
        header += ["They should\ntake, s", "For each 1 s too long, slide\nthe clamps outwards, mm"]
        rows = [
            [
                ", ".join(f"S{number}" for number in dimensions.springs_by_pair[on]),
                *(f"{on[1]}", f"{t.rod}", mm(t.pull), f"{t.counted}"),
                *(f"{t.seconds:.1f}", f"{-1e3 * t.slide:.1f}"),
            ]
            for on, t in beats.items()
        ]
        pages.table(header, rows)
    if weighed := [
        number for on, timing in timings.items() if not timing for number in dimensions.springs_by_pair[on]
    ]:
        pages.paragraph(
            "The springs below make no beat that can be timed, so weigh each one instead. Hang it from a "
            "hook with the load on it, add the same load again, and measure how much further it stretches. "
            "If that is too far, slide both its clamps away from their pivots; if too little, towards them. "
            "Measure to 0.5 mm, and do this once."
        )
        header = ["Spring", "Load, g", "It should stretch\na further, mm"]
        header += ["For each 1 mm too far, slide\nits clamps outwards, mm"]
        weighings = ((number, tuning.of_a_spring(dimensions, number)) for number in weighed)
        rows = [
            [f"S{n}", f"{1e3 * w.load:.{int(w.load < 0.1)}f}", mm(w.stretch), f"{w.slide:.2f}"]
            for n, w in weighings
        ]
        pages.table(header, rows)


def _aside(metres: float) -> str:
    return f"{mm(abs(metres))} mm {'right' if metres > 0 else 'left'}"
