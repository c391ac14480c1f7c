"""This module writes what a build sheet says of a drive: H(t), and the servos that play it.

A servo is an angle sensor and a motor at a pivot, which act as a torsion spring of changing stiffness.
"""

import math

import numpy as np

from qosc_mech.matrices import Array, dense, max_abs
from qosc_mech.mechanics.bench.dimensions import BenchDimensions
from qosc_mech.mechanics.bench.engine import BenchEngine
from qosc_mech.realize.assess.summary import plus_minus_percent
from qosc_mech.realize.bench import read_out, tuning
from qosc_mech.realize.bench.servos import Servo
from qosc_mech.realize.bench.sheet.fittings import add_servo_drawing
from qosc_mech.realize.bench.sheet.formulas import hamiltonian_formulas
from qosc_mech.realize.bench.sheet.pages import NO_BREAK, Pages, as_mm, format_energy, with_true_minus
from qosc_mech.realize.trials.bench_needs import HardwareNeeds
from qosc_mech.simulation.machine import Machine

_TIMES_TABULATED = 13
_MAX_COLUMNS = 8  # more would not fit across the page, so a table of more is split
_NEGLIGIBLE_CHANGE = 1e-9  # of the largest entry of H
_TORQUE_MARGIN = 2  # a motor is no longer linear near its limit
_TRIGGER_FALL = 0.02  # the fraction of its starting angle by which a rod falls before its release is seen


def driven_rods(servos: list[Servo]) -> list[int]:
    """Return the indices of the rods that need a motor."""
    return sorted({rod for servo in servos for rod in servo.on})


def add_varying_hamiltonian(pages: Pages, machine: Machine, bench: BenchEngine) -> None:
    """Add the formulas, a plot and a table of the entries of H that change with time, if any do."""
    setup = machine.setup
    if not setup.model.drives:
        return
    times = read_out.sample_times(machine)
    matrices = np.array([dense(setup.model.hamiltonian_at(time)) for time in times])
    matrices = matrices / setup.mapped_model.energy_unit
    changes = np.triu(np.abs(matrices - matrices[0]).max(axis=0))
    rows, columns = np.nonzero(changes > _NEGLIGIBLE_CHANGE * max_abs(matrices))
    if not len(rows):
        return
    entries = matrices[:, rows, columns]  # times × entries
    names = [f"H[{row}, {column}]" for row, column in zip(rows, columns, strict=True)]
    seconds = times * bench.dimensions.seconds_per_unit

    pages.add_paragraph(
        "The drive makes H(t) change with time in the entries below, which count the levels from 0. Those "
        "under the diagonal are their complex conjugates, and all others stay as above. The time t is "
        "the scene's, which the table sets beside the seconds."
    )
    for line in hamiltonian_formulas(setup, list(zip(rows.tolist(), columns.tolist(), strict=True))):
        pages.add_paragraph(line, bullet=" ")
    widest = np.argsort(-changes[rows, columns], kind="stable")[: _MAX_COLUMNS // 2]
    curves = {}
    for entry in widest:
        if entries[:, entry].imag.any():
            curves[f"Re {names[entry]}"] = entries[:, entry].real
            curves[f"Im {names[entry]}"] = entries[:, entry].imag
        else:
            curves[names[entry]] = entries[:, entry].real
    pages.add_plot(seconds, np.array(list(curves.values())).T, list(curves), "H(t)", height=48)

    samples = np.linspace(0, len(times) - 1, _TIMES_TABULATED).astype(int)
    leading = {
        "Time, s": [f"{time:.2f}" for time in seconds[samples]],
        f"t {setup.time_unit}": [f"{time + setup.origin:.4g}" for time in times[samples]],
    }
    rounded = entries[samples].round(4 - math.floor(math.log10(max_abs(entries))))
    cells = {name: list(map(format_energy, column)) for name, column in zip(names, rounded.T, strict=True)}
    pages.add_columns(leading, cells, _MAX_COLUMNS)


def _strongest_stiffness(servos: list[Servo]) -> float:
    """Return the most stiffness that any motor may have to give, in N·m/rad.

    A servo on two rods acts on the difference of their angles, which can be twice either.
    """
    return max(
        max_abs(
            np.sum([len(servo.on) * np.abs(servo.stiffness) for servo in servos if rod in servo.on], axis=0)
        )
        for rod in driven_rods(servos)
    )


def release_trigger(machine: Machine) -> tuple[int, float]:
    """Return the rod whose sensor shows the release, and how long it takes to do so, in the model's units.

    That is the rod which is held furthest aside. It starts to fall as cos(ωt), with ω² = −ẍ/x.
    """
    start = machine.apparatus.x0
    rod = int(np.abs(start).argmax())
    acceleration = (machine.apparatus.forces.stiffness @ start)[rod]
    return rod, math.acos(1 - _TRIGGER_FALL) / math.sqrt(abs(acceleration / start[rod]))


def servo_purchases(
    machine: Machine, servos: list[Servo], widest_angle: float, needs: HardwareNeeds
) -> list[tuple[str, str]]:
    """List a motor for each rod on which a servo acts, with torque to spare at the widest angle from rest."""
    rods = driven_rods(servos)
    if not rods or needs.servos is None:
        return []
    peak = _strongest_stiffness(servos) * widest_angle
    motor = (
        f"Direct-drive motor with a shaft at each end, rated for {_TORQUE_MARGIN * peak:.2g} N·m or more "
        f"(the run takes up to {peak:.2g}), with a driver that sets its current, a bracket and a bellows "
        "coupling"
    )
    bits = math.ceil(math.log2(math.tau / (needs.servos.backlash / 2)))  # a step takes half of the backlash
    sensor_count = len({*rods, release_trigger(machine)[0]})
    return [
        (f"{len(rods)}", motor),
        (f"{sensor_count}", f"Angle sensor with {bits} bits to a turn, or more"),
        ("1", "Controller for all the motors, as “Test and load the servos” specifies, and a power supply"),
        ("", "An oscilloscope with two channels, and a dial gauge, to test the servos"),
    ]


def add_servo_fitting(
    pages: Pages, machine: Machine, dimensions: BenchDimensions, servos: list[Servo]
) -> None:
    """Add the part of step 2 that fits the motors and the sensors, if there are any."""
    if not servos:
        return
    rods = driven_rods(servos)
    add_servo_drawing(pages, dimensions)
    text = (
        f"Fit a servo behind each of these rods: {', '.join(map(str, rods))}. Screw the motor's bracket to "
        "the back of the board, with the shaft in line with the axle, and join the two with the coupling. "
        "The sensor goes on the motor's other shaft. Use no gears, and a motor without cogging, such as a "
        "slotless one: its friction counts as the pivot's. Leave the motors unplugged until step 5 is done."
    )
    trigger_rod = release_trigger(machine)[0]
    if trigger_rod not in rods:
        text += f" Rod {trigger_rod} gets a sensor alone, on the end of its axle, to show the release."
    pages.add_paragraph(text)


def add_servo_step(
    pages: Pages,
    machine: Machine,
    bench: BenchEngine,
    servo_times: Array,
    servos: list[Servo],
    needs: HardwareNeeds,
) -> None:
    """Add the tests, the programme and the starting of the servos, if there are any."""
    if not servos or needs.servos is None:
        return
    pages.add_heading("Test and load the servos", room_below=60)
    pages.add_paragraph(
        "With all the rods hanging still, set each sensor's angle θ to 0. It is in radians, and positive "
        "with the bob to the right. Then test each servo in three ways."
    )
    lag = needs.servos.lag
    pages.add_paragraph(
        f"Lag. Run the controller at {1e-3 / lag:.2g} kHz or faster, and hold the rod still. Have the "
        "controller add a step to the angle that it reads, and switch a spare output at that moment. On the "
        "oscilloscope, measure from that switch until the motor's current has made half of its step. Add "
        "half the time between two updates, and the delay in the sensor's data sheet. The sum may be "
        f"{1e3 * lag:g} ms at most. Put it in the scene as apparatus.servo_lag, in seconds.",
        bullet="•",
    )
    backlash = needs.servos.backlash
    shortest = min(bench.dimensions.rods[rod].below for rod in driven_rods(servos))
    pages.add_paragraph(
        f"Backlash. With the motor off, stand the dial gauge against the rod, {as_mm(shortest)} mm below its "
        "pivot. Ease the rod to one reading of the sensor, first from the left and then from the right, and "
        f"read the gauge each time. The two may differ by {1e3 * backlash * shortest:.2g} mm at most, which "
        f"is {math.degrees(backlash):.2g}°. If they differ by more, tighten the hub and the coupling.",
        bullet="•",
    )
    _add_calibration(pages, bench, servos, needs, needs.servos.gain_error)
    _add_programme(pages, servo_times, servos)

    rod, delay = release_trigger(machine)
    pages.add_paragraph(
        f"The sensor of rod {rod} starts the programme. In step 6, keep each k at its first value while you "
        "set the bobs against their stops. Then arm the controller, which notes that rod's angle, and let "
        f"go. When the angle has fallen by {_TRIGGER_FALL:.0%}, the bobs have been free for "
        f"{delay * bench.dimensions.seconds_per_unit:.3f} s, so the controller then sets its clock to that "
        "time, and not to 0. At the end of the table it switches the motors off."
    )


def _add_programme(pages: Pages, servo_times: Array, servos: list[Servo]) -> None:
    """Add the law of the servos, and a table of their stiffnesses over time."""
    law = f"In the run, “servo{NO_BREAK}i” gives rod{NO_BREAK}i the torque −k·θᵢ."
    if any(len(servo.on) == 2 for servo in servos):
        law += (
            f" The column “servo{NO_BREAK}i{NO_BREAK}j” needs no motor of its own: it adds "
            f"−k·(θᵢ{NO_BREAK}−{NO_BREAK}θⱼ) to the torque on rod{NO_BREAK}i, and the opposite to that on "
            f"rod{NO_BREAK}j."
        )
    pages.add_paragraph(
        f"{law} Each k, in N·m/rad, follows this table from the moment of release. Load the controller from "
        "the parts list, which has finer steps, and interpolate linearly between them. For a scene saved "
        "as rig.toml, this command writes that list:"
    )
    pages.add_paragraph("qosc-mech export rig.toml -o parts.csv", bullet="$")
    times = np.linspace(0, servo_times[-1], _TIMES_TABULATED)
    columns = {
        servo.name: [with_true_minus(f"{k:z.4f}") for k in np.interp(times, servo_times, servo.stiffness)]
        for servo in servos
    }
    pages.add_columns({"Time, s": [f"{time:.2f}" for time in times]}, columns, _MAX_COLUMNS)


def _add_calibration(
    pages: Pages, bench: BenchEngine, servos: list[Servo], needs: HardwareNeeds, gain_error: float
) -> None:
    """Add the timing by which each motor's gain is set: a constant k must quicken its rod by so much."""
    pages.add_paragraph(
        f"Gain. The torque may be off by {plus_minus_percent(gain_error)} at most. Time the rod as in step "
        "4, from the sensor's own record, with the torque −k·θ for the constant k below. If the swings take "
        "too long, raise that motor's gain.",
        bullet="•",
    )
    rows = []
    stiffness = float(f"{_strongest_stiffness(servos):.2g}")
    for rod in driven_rods(servos):
        timing = tuning.bob_timing(bench.dimensions, rod, needs)
        added = stiffness / bench.bodies.inertias[rod] / bench.bodies.held_frequencies[rod] ** 2
        time_ratio = (1 + added) ** -0.5
        tolerance = time_ratio * gain_error * added / (1 + added) / 2
        rows.append(
            [f"{rod}", f"{stiffness:g}", f"{timing.periods}", f"{time_ratio:.5f}", f"±{tolerance:.5f}"]
        )
    header = ["Rod", "k, N·m/rad", "Count\nswings", "Their time, over that\nwith the servo off", "To within"]
    pages.add_table(header, rows)
