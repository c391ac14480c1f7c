"""The part of the sheet that says how to let a bench go, what is seen, and how to read it."""

import math

import numpy as np

from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.bench.engine import BenchEngine
from qosc_mech.quantum import states
from qosc_mech.realize.bench import read_out as reading
from qosc_mech.realize.bench.servos import servos_of
from qosc_mech.realize.bench.sheet.pages import Pages
from qosc_mech.realize.trials.runner import solve_exactly
from qosc_mech.simulation.machine import Machine

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b8860b", "#56b4e9", "#000000", "#777777")
_STYLES = ("-", "--", "-.", ":")
_ROWS_SEEN = 10
_READING = 0.01  # that reading between two turns adds to a population's error


def servo_table(pages: Pages, machine: Machine) -> None:
    times, servos = servos_of(machine)
    if not servos:
        return
    pages.heading("The servos", followed_by=90)
    pages.paragraph(
        "Tune with the servos off. In the run, servo i gives rod i the torque −k·θᵢ, where θᵢ is its angle "
        "from where it hangs. Servo i j gives rod i the torque −k·(θᵢ − θⱼ), and rod j the opposite. Each "
        "k, in N·m/rad, follows this table from the moment of release; the parts list (.csv) has it in "
        "finer steps."
    )
    moments = np.linspace(0, times[-1], 13)
    shown = sorted(servos, key=lambda servo: -max_abs(servo.stiffness))[:8]
    rows = [
        [f"{t:.2f}", *(f"{np.interp(t, times, servo.stiffness):.4f}".replace("-", "−") for servo in shown)]
        for t in moments
    ]
    pages.table(["Time, s", *(servo.name for servo in shown)], rows)


def release(pages: Pages, machine: Machine, bench: BenchEngine) -> None:
    rest = bench.bodies.rest_angles
    angles = bench.swing * machine.apparatus.x0
    pages.heading("6. Let it go", followed_by=50)
    pages.paragraph(
        "Wait until all is still, and mark where each bob hangs. Hold the bobs aside from their marks, "
        "measured level and to 0.5 mm. The small offsets matter too. Stops on one strip of card do it "
        "well: whisk it down and away so that all go at once, with no push, and start the clock."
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
                f"{round(math.degrees(angles[index]), 1) + 0.0:.1f}".replace("-", "−"),
            ]
        )
    pages.table(["Rod", "Stands for", "Hold its bob", "Degrees"], rows)


def what_is_seen(pages: Pages, machine: Machine, bench: BenchEngine, times: Array, swings: Array) -> None:
    setup = machine.setup
    dimensions = bench.dimensions
    seconds = times * dimensions.seconds_per_unit
    widths = 1e3 * bench.swing * swings * bench.bodies.bob_depths
    pages.heading("7. What you should see", followed_by=140)
    pages.paragraph(
        f"The run lasts {seconds[-1]:.1f} s, and {dimensions.seconds_per_unit:.4g} s stand for one "
        f"{setup.time_unit or 'unit'} of the model's time. A bob's swing is how far from its mark it turns "
        "back; between two turns, take the value between them in proportion. These figures include the "
        "friction."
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
    rows = np.linspace(0, len(times) - 1, _ROWS_SEEN + 1).astype(int)
    levels = range(setup.model.size)
    populations = states.populations(solve_exactly(machine, times[rows]))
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


def read_out(pages: Pages, machine: Machine, bench: BenchEngine) -> None:
    mapping = machine.setup.mapping
    seconds = bench.dimensions.seconds_per_unit
    rods = [f"Rod {index}" for index in range(mapping.size)]
    pages.heading("8. From swings to populations", followed_by=50)
    levels = [mapping.level_of(index) for index in range(mapping.size)]
    if len(set(levels)) == len(levels):
        moments = np.linspace(0, machine.setup.mapped_model.cycle_length, _ROWS_SEEN + 1)[
            : None if bench.passive_stiffness is not None else 1
        ]
        weights = reading.own_rates(machine, moments) / bench.bodies.bob_depths**2
        pages.paragraph(
            "Square each bob's swing in mm, multiply by its weight, and divide by the sum over all the "
            "rods. That is the population of its level, to within "
            f"{reading.error_by_eye(machine.as_springs()) + _READING:.2f} even on a perfect rig. Dividing "
            "by the sum takes out the friction."
        )
        rows = [
            [f"Weight{f' at {t * seconds:.1f} s' * (len(moments) > 1)}", *(f"{w:.2f}" for w in own / own[0])]
            for t, own in zip(moments, weights, strict=True)
        ]
        pages.table(["", *rods], rows)
    else:
        pages.paragraph(
            "This model is complex, so two rods share each level, and a swing is not a population. If the "
            "swings are those of step 7, then so are the populations."
        )
    if bench.passive_stiffness is not None:
        return
    pages.paragraph(
        "For the exact read-out, film it. Take each rod's angle θ from where it hangs, in radians and "
        "positive with the bob to the right, and its rate ω in radians a second. A level's amplitude is "
        "the sum over the rods of a·θ + i·b·ω. Its population is the squared size of that, over the sum "
        "for all levels."
    )
    by_angle, by_rate = reading.read_out(machine)
    for name, matrix in ("a", by_angle), ("b, s", by_rate * seconds / 1j):
        is_real = max_abs(matrix.imag) < 1e-9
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
