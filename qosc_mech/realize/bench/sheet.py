"""The build sheet: all that a stranger needs to make a bench, tune it and read it."""

import math
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from qosc_mech import files
from qosc_mech.errors import warnings_to
from qosc_mech.matrices import Array, largest
from qosc_mech.mechanics.bench import clearances
from qosc_mech.mechanics.bench import dimensions as sizes
from qosc_mech.mechanics.bench.rig import Bench
from qosc_mech.quantum import states
from qosc_mech.realize import summary
from qosc_mech.realize.bench import drawing, reading, tuning
from qosc_mech.realize.bench.pages import Pages
from qosc_mech.realize.bench.servos import servos_of
from qosc_mech.realize.candidate import Candidate
from qosc_mech.realize.obstacle import Obstacle
from qosc_mech.realize.trials import exact_states
from qosc_mech.simulation.bench import bench_of
from qosc_mech.simulation.machine import Machine

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b8860b", "#56b4e9", "#000000", "#777777")
_STYLES = ("-", "--", "-.", ":")
_ROWS_SEEN = 10


def _mm(metres: float) -> str:
    return f"{round(1e3 * metres)}".replace("-", "−")


def write_sheet(machine: Machine, path: Path) -> list[Obstacle]:
    bench, pages = bench_of(machine), Pages(f"Build sheet: {machine.setup.title}")
    times = np.linspace(0, machine.setup.blueprint.length, reading.MOMENTS)
    inspection = Candidate(machine.setup, None, 0).inspection
    with warnings_to():
        motion = machine.run(times)[0]
    _drawing(pages, machine, bench)
    pages.turn()
    pages.heading("Will it work?")
    pages.paragraph(
        f"{summary.headline(inspection.obstacles)} Tuned as below, 95 builds in 100 keep the state within "
        f"{inspection.tuned_error:.2g} of the quantum model's, on a scale from 0 to 1."
    )
    for obstacle in inspection.obstacles:
        pages.paragraph(obstacle.detail, "•")
    _shopping(pages, machine, bench, bench.bodies.rest + bench.swing * motion.x)
    _assembly(pages, bench)
    _tuning(pages, bench)
    _servos(pages, machine)
    _release(pages, machine, bench)
    _what_is_seen(pages, machine, bench, times, reading.swings(machine, motion, times))
    _read_out(pages, machine, bench)
    with files.replacing(path) as scratch, warnings.catch_warnings(action="ignore", category=UserWarning):
        pages.save(scratch)
    return inspection.obstacles


def _drawing(pages: Pages, machine: Machine, bench: Bench) -> None:
    pages.turn(sideways=True)
    pages.heading(f"Build sheet: {machine.setup.title}", 15)
    pages.paragraph(
        "Seen from the front, and below from above. Lengths are in mm. The figure beside a bob's centre or a "
        "spring's peg is its depth: along the rod, down from the centre of the pivot; a negative one "
        "is above "
        "the pivot. The rods are drawn upright. With the springs on, they lean."
    )
    drawing.front_view(pages.axes(pages.room - 34), bench.dimensions)
    drawing.top_view(pages.axes(32), bench.dimensions)


def _shopping(pages: Pages, machine: Machine, bench: Bench, poses: Array) -> None:
    dimensions = bench.dimensions
    rods, springs = dimensions.rods, dimensions.springs
    span, drop = np.ptp([rod.pivot for rod in rods]), max(rod.below for rod in rods)
    width = math.ceil(10 * clearances.width_of(dimensions, poses)) / 10
    rows = [
        [
            "1",
            f"Stiff bar, {_mm(span + 0.2)} mm, clamped level {_mm(drop + 0.05)} mm above the table, "
            f"with {_mm(width)} mm free to swing in",
        ],
        [
            f"{len(rods)}",
            "Axle with a ball bearing or a knife edge; alone, a rod should keep half its swing for "
            f"{_half_life(bench)} swings",
        ],
        *(
            [f"{count}", f"Rod, {_mm(length)} mm long and {_mm(mass)} g, such as 7 mm aluminium"]
            for (length, mass), count in Counter((round(r.above + r.below, 4), r.mass) for r in rods).items()
        ),
        [
            f"{len(rods)}",
            f"Bob of steel washers, {_mm(2 * sizes.BOB_RADIUS)} mm across, that slides and locks; "
            "weigh each to 1% as below",
        ],
        *(
            [
                f"{count}",
                f"Extension spring{f' “{s.name[:24]}”' * (s.name != f'{s.rate:g} N/m')}, {s.rate:g} "
                f"N/m ±10%, {_mm(s.free_length)} mm free, good to {_mm(s.longest)} mm, about {_mm(s.mass)} g",
            ]
            for s, count in Counter(spring.stock for spring in springs).items()
        ),
        *(
            [
                f"{2 * count}",
                f"Sliding clamp, about {_mm(sizes.CLAMP_MASS)} g, with a peg that reaches "
                f"{_mm(offset)} mm in front of the rod's axis",
            ]
            for offset, count in sorted(Counter(spring.offset for spring in springs).items())
        ),
        [
            "",
            f"Thin cord that does not stretch, {math.ceil(sum(s.cord + 0.3 for s in springs))} m; a "
            "ruler, scales and a stopwatch",
        ],
    ]
    if servos := servos_of(machine)[1]:
        torque = max(largest(servo.stiffness) for servo in servos) * largest(poses - bench.bodies.rest) * 2
        rows.append(
            [
                f"{len({end for servo in servos for end in servo.on})}",
                f"Servo at a pivot: an angle sensor and a direct-drive motor of {torque:.2g} N·m, and "
                "one controller",
            ]
        )
    pages.heading("What to buy")
    pages.table(["", ""], rows)


def _half_life(bench: Bench) -> str:
    """In swings, from the widest that tuning uses."""
    loss = math.pi / bench.dimensions.q + 4 * bench.dimensions.dry / 0.036
    return f"{math.log(2) / loss:.0f}" if loss else "very many"


def _assembly(pages: Pages, bench: Bench) -> None:
    dimensions, bodies = bench.dimensions, bench.bodies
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
                    _mm,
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
        "Fit every clamp now, with its peg to the front, but hang no spring yet. Tie a cord to each "
        "end of each "
        "spring, so that the whole measures the length below from loop to loop, lying straight and "
        "unstretched. "
        "The spring sits in the middle. A spring that passes a rod runs in front of it, touching nothing."
    )
    stretches = bodies.stretches(bodies.rest)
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
                _mm(s.depths[0]),
                f"{s.on[1]}",
                _mm(s.depths[1]),
                *map(_mm, (s.offset, s.slack_length, stretches[number])),
                ", ".join(map(str, dimensions.passed_by(s))) or "–",
            ]
            for number, s in enumerate(dimensions.springs)
        ],
    )


def _bob_table(pages: Pages, bench: Bench, with_springs: bool) -> None:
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
                _mm(t.pull),
                f"{t.counted}",
                f"{t.seconds:.2f}",
                f"{t.seconds / t.counted:.3f}",
                f"{100 * t.slide:.1f}",
            ]
            for t in timings
        ],
    )


def _tuning(pages: Pages, bench: Bench) -> None:
    dimensions = bench.dimensions
    pages.heading("3. Tune each rod alone", followed_by=45)
    pages.paragraph(
        "A swing is there and back. If the time is too long raise the bob, and if it is too short "
        "lower it as "
        "much. Repeat until the time is right to 0.05 s; a video times it better than a stopwatch."
    )
    _bob_table(pages, bench, False)
    if not dimensions.springs:
        return
    pages.heading("4. Tune each coupling", followed_by=60)
    pages.paragraph(
        "Hang only the springs of one row, and let the rods settle. A beat runs from one standstill of the "
        "watched rod to the next, and the first begins as you let go. To hold a rod, wedge it where it has "
        "settled. If the time is too long, slide all the clamps of that row away from their pivots "
        "by the same "
        "amount; if it is too short, towards them. Leave the cords and the bobs as they are. Repeat until a "
        "correction is below 1 mm, then take those springs off."
    )
    rows = []
    for on, numbers in dimensions.links.items():
        t = tuning.of_a_link(dimensions, on)
        other, counted = (
            f"{'watch' if t.is_a_beat else 'hold'} rod {t.other}",
            "beat" if t.is_a_beat else "swing",
        )
        names = ", ".join(f"S{number}" for number in numbers)
        rows.append(
            [
                names,
                f"{t.rod}",
                _mm(t.pull),
                other,
                f"{t.counted} {counted}{'s' * (t.counted > 1)}",
                f"{t.seconds:.{2 - t.is_a_beat}f}",
                f"{-1e3 * t.slide:.1f}",
            ]
        )
    pages.table(
        [
            "Springs",
            "Pull\nrod",
            "At its\nbob, mm",
            "And",
            "Count",
            "They should\ntake, s",
            "For each 1 s too long, slide\nthe clamps outwards, mm",
        ],
        rows,
    )
    pages.heading("5. Hang all the springs, and tune each rod again", followed_by=50)
    leans = (
        f"{_aside(math.sin(angle) * rod.bob_depth)} (rod {i})"
        for i, (rod, angle) in enumerate(zip(dimensions.rods, bench.bodies.rest, strict=True))
    )
    pages.paragraph(
        f"The bobs should now hang about {', '.join(leans)} of their pivots. For each rod in turn, "
        "hold all the "
        "others where they hang, and slide its bob as in step 3. Go round twice."
    )
    _bob_table(pages, bench, True)


def _aside(metres: float) -> str:
    return f"{_mm(abs(metres))} mm {'right' if metres > 0 else 'left'}"


def _servos(pages: Pages, machine: Machine) -> None:
    times, servos = servos_of(machine)
    if not servos:
        return
    pages.heading("The servos", followed_by=90)
    pages.paragraph(
        "Tune with the servos off. In the run, servo i gives rod i the torque −k·θᵢ, where θᵢ is its "
        "angle from "
        "where it hangs. Servo i j gives rod i the torque −k·(θᵢ − θⱼ), and rod j the opposite. Each k, in "
        "N·m/rad, follows this table from the moment of release; the parts list (.csv) has it in finer steps."
    )
    moments, shown = (
        np.linspace(0, times[-1], 13),
        sorted(servos, key=lambda servo: -largest(servo.stiffness))[:8],
    )
    rows = [
        [f"{t:.2f}", *(f"{np.interp(t, times, servo.stiffness):.4f}".replace("-", "−") for servo in shown)]
        for t in moments
    ]
    pages.table(["Time, s", *(servo.name for servo in shown)], rows)


def _release(pages: Pages, machine: Machine, bench: Bench) -> None:
    rest, angles = bench.bodies.rest, bench.swing * machine.apparatus.x0
    pages.heading("6. Let it go", followed_by=50)
    pages.paragraph(
        "Wait until all is still, and mark where each bob hangs. Hold the bobs aside from their "
        "marks, measured "
        "level and to 0.5 mm. The small offsets matter too. Stops on one strip of card do it well: whisk it "
        "down and away so that all go at once, with no push, and start the clock."
    )
    rows = []
    for index, (rod, label) in enumerate(zip(bench.dimensions.rods, machine.apparatus.labels, strict=True)):
        aside = rod.bob_depth * (math.sin(rest[index] + angles[index]) - math.sin(rest[index]))
        words = (
            f"{abs(round(2e3 * aside)) / 2:g} mm {'right' if aside > 0 else 'left'}"
            if abs(aside) > 2.5e-4
            else "at its mark"
        )
        rows.append(
            [
                f"{index}",
                label[:24].lstrip("−"),
                words,
                f"{round(math.degrees(angles[index]), 2) + 0.0:.2f}".replace("-", "−"),
            ]
        )
    pages.table(["Rod", "Stands for", "Hold its bob", "Degrees"], rows)


def _what_is_seen(pages: Pages, machine: Machine, bench: Bench, times: Array, swings: Array) -> None:
    setup, dimensions = machine.setup, bench.dimensions
    seconds, widths = times * dimensions.seconds, 1e3 * bench.swing * swings * bench.bodies.bob_depths
    pages.heading("7. What you should see", followed_by=140)
    pages.paragraph(
        f"The run lasts {seconds[-1]:.1f} s, and {dimensions.seconds:.4g} s stand for one "
        f"{setup.time_unit or 'unit'} of "
        "the model's time. A bob's swing is how far it goes to each side of its mark, about then."
    )
    axes = pages.axes(62, 14)
    for index, width in enumerate(widths.T):
        axes.plot(seconds, width, _STYLES[index % 4], color=_COLOURS[index % 8], lw=1.3, label=f"rod {index}")
    axes.set(xlim=(0, seconds[-1]), ylim=(0, 1.25 * widths.max()))
    axes.set_xlabel("time from release, s", size=8)
    axes.set_ylabel("swing of the bob, mm", size=8)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(ncols=8, fontsize=7.5, frameon=False, loc="upper center")
    rows, levels = np.linspace(0, len(times) - 1, _ROWS_SEEN + 1).astype(int), range(setup.model.size)
    populations = states.populations(exact_states(machine, times[rows]))
    header = [
        "Time,\ns",
        *(f"Rod {i},\nmm" for i in range(len(dimensions.rods))),
        *(f"Exact\nP({setup.model.level_name(j)[:6]})" for j in levels),
    ]
    cells = zip(seconds[rows], widths[rows], populations, strict=True)
    pages.table(
        header,
        [[f"{t:.1f}", *(f"{w:.0f}" for w in own), *(f"{p:.2f}" for p in shares)] for t, own, shares in cells],
    )


def _read_out(pages: Pages, machine: Machine, bench: Bench) -> None:
    mapping, seconds = machine.setup.mapping, bench.dimensions.seconds
    rods = [f"Rod {index}" for index in range(mapping.size)]
    pages.heading("8. From swings to populations", followed_by=50)
    levels = [mapping.level_of(index) for index in range(mapping.size)]
    if len(set(levels)) == len(levels):
        moments = np.linspace(0, machine.setup.blueprint.length, _ROWS_SEEN + 1)[
            : None if bench.share is not None else 1
        ]
        weights = reading.own_rates(machine, moments) / bench.bodies.bob_depths**2
        pages.paragraph(
            "Square each bob's swing in mm, multiply by its weight, and divide by the sum over all "
            "the rods. That is "
            f"the population of its level, to within {reading.error_by_eye(machine.as_springs()):.2f} "
            "even on a perfect "
            "rig. Dividing by the sum takes out the friction."
        )
        rows = [
            [f"Weight{f' at {t * seconds:.1f} s' * (len(moments) > 1)}", *(f"{w:.2f}" for w in own / own[0])]
            for t, own in zip(moments, weights, strict=True)
        ]
        pages.table(["", *rods], rows)
    else:
        pages.paragraph(
            "This model is complex, so two rods share each level, and a swing is not a population."
        )
    if bench.share is not None:
        return
    pages.paragraph(
        "For the exact read-out, film it. Take each rod's angle θ from where it hangs, in radians "
        "and positive "
        "with the bob to the right, and its rate ω in radians a second. A level's amplitude is the "
        "sum over the "
        "rods of a·θ + i·b·ω. Its population is the squared size of that, over the sum for all levels."
    )
    by_angle, by_rate = reading.read_out(machine)
    for name, matrix in ("a", by_angle), ("b, s", by_rate * seconds / 1j):
        is_real = largest(matrix.imag) < 1e-9
        figures = [
            [
                f"{np.round(v.real if is_real else v, 4) + 0.0:.4f}".replace("-", "−").replace("j", "i")
                for v in row
            ]
            for row in matrix
        ]
        pages.table(
            [name, *rods],
            [[f"Level {machine.setup.model.level_name(j)[:10]}", *row] for j, row in enumerate(figures)],
        )
