"""This module writes a bench's build sheet: it adds the opening sections, and puts the others in order."""

from pathlib import Path

from qosc_mech.errors import QoscError, redirect_warnings
from qosc_mech.matrices import dense, max_abs, nonzero_entries
from qosc_mech.mechanics.bench.dimensions import BenchDimensions
from qosc_mech.mechanics.bench.layout import MAX_RODS
from qosc_mech.quantum.model import BlochRelaxation, Jump, Model
from qosc_mech.realize.assess import summary
from qosc_mech.realize.bench import read_out
from qosc_mech.realize.bench.servos import servos_of
from qosc_mech.realize.bench.sheet import (
    building,
    damping,
    drawing,
    drive,
    frame,
    pivots,
    reading,
    running,
    tuning_steps,
)
from qosc_mech.realize.bench.sheet.pages import Pages, format_energy
from qosc_mech.realize.design.candidate import Candidate
from qosc_mech.realize.trials.bench_needs import HardwareNeeds, exported_target, hardware_needs
from qosc_mech.realize.verdict.obstacle import Obstacle
from qosc_mech.simulation.bench import bench_of
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.setup import Setup

_TOP_VIEW_HEIGHT = 32  # mm on the page
_MAX_JUMPS_LISTED = 8


def write_build_sheet(machine: Machine, path: Path) -> list[Obstacle]:
    """Write the build sheet of a bench as a PDF, and return the obstacles to building it that it lists.

    No sheet is written if the bench does not fit together, or its parts collide or go slack.
    """
    bench = bench_of(machine)
    target = exported_target(machine)
    finder = Candidate(machine.setup, None, 0, target=target).obstacle_finder
    for obstacle in finder.obstacles_without_trials:
        if obstacle.kind == "size":
            raise QoscError(f"no sheet is written for a rig that cannot swing. {obstacle.detail}")
    times = read_out.sample_times(machine)
    with redirect_warnings():
        motion = machine.run(times)[0]
    dimensions = bench.dimensions
    angles = bench.swing * motion.x
    frame_size = frame.frame_size(dimensions, bench.bodies.rest_angles + angles)
    needs = hardware_needs(machine, target, finder.trial_runner.reference)
    servo_times, servos = servos_of(machine)

    title = f"Build sheet: {machine.setup.title}"
    pages = Pages(title)
    _add_drawing_page(pages, title, dimensions, drive.driven_rods(servos))
    pages.start_page()
    _add_model(pages, machine.setup)
    drive.add_varying_hamiltonian(pages, machine, bench)
    if machine.setup.mapping.picture.meaning:
        pages.add_paragraph(machine.setup.mapping.picture.meaning)
    _add_prospects(pages, finder.obstacles, finder.tuned_error_p95, needs)
    for_servos = drive.servo_purchases(machine, servos, max_abs(angles), needs)
    building.add_shopping_list(pages, dimensions, frame_size, for_servos)
    frame.add_frame_step(pages, dimensions, frame_size, needs.frame_stiffness)
    building.add_rod_step(pages, dimensions)
    drive.add_servo_fitting(pages, machine, dimensions, servos)
    pivots.add_pivot_test(pages, dimensions, needs)
    tuning_steps.add_tuning_steps(pages, bench, needs)
    damping.add_damper_step(pages, dimensions)
    drive.add_servo_step(pages, machine, bench, servo_times, servos, needs)
    running.add_release_step(pages, machine, bench)
    running.add_expected_swings(pages, machine, bench, times, motion, needs)
    reading.add_read_out_step(pages, machine, bench)
    reading.add_filming_step(pages, bench)

    pages.save(path)
    return finder.obstacles


def _add_drawing_page(pages: Pages, title: str, dimensions: BenchDimensions, driven_rods: list[int]) -> None:
    """Add the first page: the bench from the front, and lined up under that, the bench from above."""
    pages.start_page(landscape=True)
    pages.add_heading(title, size=15)
    pages.add_paragraph("This design has been tried in simulation only. Nobody has built it yet.")
    pages.add_paragraph(
        "The first drawing is seen from the front, and the second from above. Lengths are in mm. "
        "The figure beside a bob's centre or a spring's peg is its depth: along the rod, down from the "
        "centre of the pivot; a negative one is above the pivot. The rods are drawn upright. With the "
        "springs on, they lean. Step 1 shows the frame."
    )
    front_view = pages.add_axes(pages.height_left - (_TOP_VIEW_HEIGHT + 2))
    drawing.draw_front_view(front_view, dimensions, driven_rods)
    drawing.draw_top_view(pages.add_axes(_TOP_VIEW_HEIGHT), dimensions, driven_rods, front_view.get_xlim())


def _add_model(pages: Pages, setup: Setup) -> None:
    """Add the scene's description, and its Hamiltonian at the start as a table if that fits the page."""
    model = setup.model
    pages.add_heading("What it plays")
    sentence = f"The quantum system has {model.size} levels"
    if model.size > MAX_RODS:
        pages.add_paragraph(f"{setup.about[:600]} {sentence}.")
        return
    sentence += ", and this H"
    if setup.energy_unit_name:
        sentence += f" in {setup.energy_unit_name}"
    if model.drives:
        sentence += ", at first"
    pages.add_paragraph(f"{setup.about[:600]} {sentence}:")

    names = [model.level_name(level)[:8] for level in range(model.size)]
    hamiltonian = dense(model.hamiltonian_at(0.0)) / setup.mapped_model.energy_unit
    rows = [[name, *map(format_energy, row)] for name, row in zip(names, hamiltonian, strict=True)]
    pages.add_table(["", *names], rows)
    if model.is_open:
        pages.add_paragraph(_describe_losses(setup))


def _describe_losses(setup: Setup) -> str:
    """Say which jumps and which relaxation an open model has, with their rates."""
    model = setup.model
    time_unit = setup.time_unit or "units of time"
    losses = [_describe_jump(jump, model, setup.time_unit) for jump in model.jumps[:_MAX_JUMPS_LISTED]]
    if len(model.jumps) > _MAX_JUMPS_LISTED:
        losses.append(f"{len(model.jumps) - _MAX_JUMPS_LISTED} more jumps")
    if isinstance(model.relaxation, BlochRelaxation):
        for name, rate in ("T1", model.relaxation.longitudinal), ("T2", model.relaxation.transverse):
            if rate:
                losses.append(f"{name} = {1 / rate:.4g} {time_unit}")
    elif model.relaxation is not None:
        losses.append("the scene's relaxation matrix")
    if model.superoperators:
        losses.append("the scene's superoperators")
    return f"Its losses are: {'; '.join(losses)}."


def _describe_jump(jump: Jump, model: Model, time_unit: str) -> str:
    """Name a jump by its levels and its rate, if it joins only two levels at a constant rate."""
    rows, columns, values = nonzero_entries(jump.operator)
    if len(values) != 1 or not isinstance(jump.rate, int | float):
        return "one of the scene's jump operators"
    source = model.level_name(int(columns[0]))
    target = model.level_name(int(rows[0]))
    process = f"dephasing of |{source}⟩" if source == target else f"decay from |{source}⟩ to |{target}⟩"
    return f"{process} at {jump.rate * abs(values[0]) ** 2:.4g} per {time_unit or 'unit of time'}"


def _add_prospects(pages: Pages, obstacles: list[Obstacle], tuned_error: float, needs: HardwareNeeds) -> None:
    """Add the section on whether it will work. 95% of tuned builds have a state error below `tuned_error`."""
    pages.add_heading("Will it work?")
    pages.add_paragraph(
        f"{summary.headline(obstacles)} Tuned as below, 95 builds in 100 keep the state within "
        f"{tuned_error:.2g} of the quantum model's, on a scale from 0 to 1."
    )
    for obstacle in obstacles:
        pages.add_paragraph(obstacle.detail, bullet="•")
    pages.add_paragraph(
        "That is with a rigid frame. Real hardware must meet these needs, which the steps below test. "
        f"{summary.needs_paragraph(needs)}"
    )
