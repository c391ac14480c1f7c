"""This module writes steps 6 to 8 of a build sheet: how to let a bench go, what is seen, and how to read it.

A bench is a row of pendulums whose swings play a quantum model. The machine's positions and times are in the
model's units. `bench.swing` turns positions into radians, and `seconds_per_unit` turns times into seconds.
A bench under a drive has servos, which change its stiffness over time.
"""

import math

import numpy as np
from matplotlib.axes import Axes

from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.bench.engine import BenchEngine
from qosc_mech.quantum import states
from qosc_mech.realize.bench import read_out
from qosc_mech.realize.bench.servos import servos_of
from qosc_mech.realize.bench.sheet.pages import Pages, with_true_minus
from qosc_mech.realize.trials.runner import solve_exactly
from qosc_mech.simulation.machine import Machine

_ROD_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b8860b", "#56b4e9", "#000000", "#777777")
_ROD_LINE_STYLES = ("-", "--", "-.", ":")
_TIMES_TABULATED = 11
_SERVO_TIMES_TABULATED = 13
_MAX_SERVOS_TABULATED = 8  # the strongest; more would not fit across the page
_INTERPOLATION_ERROR = 0.01  # what reading a swing between two turning points adds to a population's error


def add_servo_table(pages: Pages, machine: Machine) -> None:
    """Add the stiffness of the strongest servos over time. Add nothing if the bench has no servos."""
    servo_times, servos = servos_of(machine)
    if not servos:
        return
    pages.add_heading("The servos", room_below=90)
    pages.add_paragraph(
        "Tune with the servos off. In the run, servo i gives rod i the torque −k·θᵢ, where θᵢ is its angle "
        "from where it hangs. Servo i j gives rod i the torque −k·(θᵢ − θⱼ), and rod j the opposite. Each "
        "k, in N·m/rad, follows this table from the moment of release; the parts list (.csv) has it in "
        "finer steps."
    )
    strongest = sorted(servos, key=lambda servo: -max_abs(servo.stiffness))[:_MAX_SERVOS_TABULATED]
    rows = []
    for time in np.linspace(0, servo_times[-1], _SERVO_TIMES_TABULATED):
        stiffnesses = [np.interp(time, servo_times, servo.stiffness) for servo in strongest]
        rows.append([f"{time:.2f}", *(with_true_minus(f"{stiffness:.4f}") for stiffness in stiffnesses)])
    pages.add_table(["Time, s", *(servo.name for servo in strongest)], rows)


def add_release_step(pages: Pages, machine: Machine, bench: BenchEngine) -> None:
    """Add step 6, which says how far from its rest to hold each bob before all are let go."""
    pages.add_heading("6. Let it go", room_below=50)
    pages.add_paragraph(
        "Wait until all is still, and mark where each bob hangs. Hold the bobs aside from their marks, "
        "measured level and to 0.5 mm. The small offsets matter too. Stops on one strip of card do it "
        "well: whisk it down and away so that all go at once, with no push, and start the clock."
    )
    rows = []
    for index, (rod, label) in enumerate(zip(bench.dimensions.rods, machine.apparatus.labels, strict=True)):
        rest = bench.bodies.rest_angles[index]
        angle = bench.swing * machine.apparatus.x0[index]
        aside = rod.bob_depth * (math.sin(rest + angle) - math.sin(rest))
        degrees = round(math.degrees(angle), 1) + 0.0  # adding 0.0 turns −0 into 0
        level = label[:24].lstrip("−")  # the angle already allows for a mirrored rod's sign
        rows.append([f"{index}", level, _describe_offset(aside), with_true_minus(f"{degrees:.1f}")])
    pages.add_table(["Rod", "Stands for", "Hold its bob", "Degrees"], rows)


def _describe_offset(metres_to_right: float) -> str:
    """Say where to hold a bob, to the nearest half millimetre."""
    if not abs(metres_to_right) > 2.5e-4:
        return "at its mark"
    half_millimetres = abs(round(2e3 * metres_to_right))
    side = "right" if metres_to_right > 0 else "left"
    return f"{half_millimetres / 2:g} mm {side}"


def add_expected_swings(
    pages: Pages, machine: Machine, bench: BenchEngine, times: Array, amplitudes: Array
) -> None:
    """Add step 7: a plot of how wide each bob swings, and a table of that beside the exact populations.

    `amplitudes` is times × rods. It and `times` are in the model's units.
    """
    setup = machine.setup
    seconds_per_unit = bench.dimensions.seconds_per_unit
    seconds = times * seconds_per_unit
    swings_mm = 1e3 * bench.swing * amplitudes * bench.bodies.bob_depths
    pages.add_heading("7. What you should see", room_below=140)
    pages.add_paragraph(
        f"The run lasts {seconds[-1]:.1f} s, and {seconds_per_unit:.4g} s stand for one "
        f"{setup.time_unit or 'unit'} of the model's time. A bob's swing is how far from its mark it turns "
        "back; between two turns, take the value between them in proportion. These figures include the "
        "friction."
    )
    _plot_swings(pages.add_axes(62, label_room=14), seconds, swings_mm)

    header = ["Time,\ns"]
    header += [f"Rod {index},\nmm" for index in range(len(bench.dimensions.rods))]
    header += [f"Exact\nP({setup.model.level_name(level)[:6]})" for level in range(setup.model.size)]
    samples = np.linspace(0, len(times) - 1, _TIMES_TABULATED).astype(int)
    exact_populations = states.populations(solve_exactly(machine, times[samples]))
    rows = []
    for sample, populations in zip(samples, exact_populations, strict=True):
        row = [f"{seconds[sample]:.1f}"]
        row += [f"{swing:.0f}" for swing in swings_mm[sample]]
        row += [f"{population:.2f}" for population in populations]
        rows.append(row)
    pages.add_table(header, rows)


def _plot_swings(axes: Axes, seconds: Array, swings_mm: Array) -> None:
    """Plot a curve for each rod. `swings_mm` is times × rods."""
    for index, curve in enumerate(swings_mm.T):
        style = _ROD_LINE_STYLES[index % len(_ROD_LINE_STYLES)]
        colour = _ROD_COLOURS[index % len(_ROD_COLOURS)]
        axes.plot(seconds, curve, style, color=colour, lw=1.3, label=f"rod {index}")
    axes.set(xlim=(0, seconds[-1]), ylim=(0, 1.25 * swings_mm.max()))  # with room for the legend
    axes.set_xlabel("time from release, s", size=8)
    axes.set_ylabel("swing of the bob, mm", size=8)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(ncols=8, fontsize=7.5, frameon=False, loc="upper center")


def add_read_out_step(pages: Pages, machine: Machine, bench: BenchEngine) -> None:
    """Add step 8: the populations by eye if each rod has its own level, and exactly if there is no drive."""
    mapping = machine.setup.mapping
    pages.add_heading("8. From swings to populations", room_below=50)
    levels = [mapping.level_of(index) for index in range(mapping.size)]
    if len(set(levels)) == len(levels):
        _add_read_out_by_eye(pages, machine, bench)
    else:
        pages.add_paragraph(
            "This model is complex, so two rods share each level, and a swing is not a population. If the "
            "swings are those of step 7, then so are the populations."
        )
    has_servos = bench.passive_stiffness is not None
    if not has_servos:
        _add_exact_read_out(pages, machine, bench)


def _add_read_out_by_eye(pages: Pages, machine: Machine, bench: BenchEngine) -> None:
    """Add the weights that turn the bobs' squared swings into populations, relative to the first rod's.

    A population is in proportion to a rod's frequency times its squared angle, so a weight is the frequency
    over the squared depth of the bob. Servos change the frequencies, and so the weights, over time.
    """
    error = read_out.error_by_eye(machine.as_springs()) + _INTERPOLATION_ERROR
    pages.add_paragraph(
        "Square each bob's swing in mm, multiply by its weight, and divide by the sum over all the "
        f"rods. That is the population of its level, to within {error:.2f} even on a perfect rig. Dividing "
        "by the sum takes out the friction."
    )
    if bench.passive_stiffness is None:  # there are no servos
        times = np.zeros(1)
        titles = ["Weight"]
    else:
        times = np.linspace(0, machine.setup.mapped_model.cycle_length, _TIMES_TABULATED)
        titles = [f"Weight at {time * bench.dimensions.seconds_per_unit:.1f} s" for time in times]

    weights_over_time = read_out.held_frequencies(machine, times) / bench.bodies.bob_depths**2
    rows = []
    for title, weights in zip(titles, weights_over_time, strict=True):
        rows.append([title, *(f"{weight:.2f}" for weight in weights / weights[0])])
    pages.add_table(["", *_rod_titles(bench)], rows)


def _add_exact_read_out(pages: Pages, machine: Machine, bench: BenchEngine) -> None:
    """Add the two tables of coefficients, levels × rods, that turn the angles and rates into amplitudes."""
    pages.add_paragraph(
        "For the exact read-out, film it. Take each rod's angle θ from where it hangs, in radians and "
        "positive with the bob to the right, and its rate ω in radians a second. A level's amplitude is "
        "the sum over the rods of a·θ + i·b·ω. Its population is the squared size of that, over the sum "
        "for all levels."
    )
    by_angle, by_rate = read_out.read_out_matrices(machine)
    tables = {"a": by_angle, "b, s": by_rate * bench.dimensions.seconds_per_unit / 1j}
    for title, matrix in tables.items():
        is_real = max_abs(matrix.imag) < 1e-9
        rows = []
        for level, coefficients in enumerate(matrix.real if is_real else matrix):
            name = machine.setup.model.level_name(level)[:10]
            rows.append([f"Level {name}", *map(_format_coefficient, coefficients)])
        pages.add_table([title, *_rod_titles(bench)], rows)


def _format_coefficient(value: complex) -> str:
    """Format a real or complex number to four decimals."""
    rounded = np.round(value, 4) + 0.0  # adding 0.0 turns −0 into 0
    return with_true_minus(f"{rounded:.4f}").replace("j", "i")


def _rod_titles(bench: BenchEngine) -> list[str]:
    return [f"Rod {index}" for index in range(len(bench.dimensions.rods))]
