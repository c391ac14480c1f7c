"""The sheet's sections, in order."""

import warnings
from pathlib import Path

import numpy as np

from qosc_mech import files
from qosc_mech.errors import QoscError, redirect_warnings
from qosc_mech.matrices import dense
from qosc_mech.mechanics.bench.engine import BenchEngine
from qosc_mech.realize.assess import summary
from qosc_mech.realize.bench import read_out
from qosc_mech.realize.bench.sheet import building, drawing, running
from qosc_mech.realize.bench.sheet.pages import Pages
from qosc_mech.realize.design.candidate import Candidate
from qosc_mech.realize.verdict.obstacle import Obstacle
from qosc_mech.simulation.bench import bench_of
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.setup import Setup


def write_build_sheet(machine: Machine, path: Path) -> list[Obstacle]:
    bench = bench_of(machine)
    pages = Pages(f"Build sheet: {machine.setup.title}")
    times = np.linspace(0, machine.setup.mapped_model.cycle_length, read_out.MOMENTS)
    inspection = Candidate(machine.setup, None, 0).obstacle_finder
    if faults := [
        obstacle.detail for obstacle in inspection.obstacles_without_trials if obstacle.kind == "size"
    ]:
        raise QoscError(f"no sheet is written for a rig that cannot swing. {faults[0]}")
    with redirect_warnings():
        motion = machine.run(times)[0]
    _drawing(pages, machine, bench)
    pages.turn()
    _model(pages, machine.setup)
    pages.heading("Will it work?")
    pages.paragraph(
        f"{summary.headline(inspection.obstacles)} Tuned as below, 95 builds in 100 keep the state within "
        f"{inspection.tuned_error_p95:.2g} of the quantum model's, on a scale from 0 to 1."
    )
    for obstacle in inspection.obstacles:
        pages.paragraph(obstacle.detail, "•")
    building.what_to_buy(pages, machine, bench, bench.bodies.rest_angles + bench.swing * motion.x)
    building.assembly(pages, bench)
    building.how_to_tune(pages, bench)
    running.servo_table(pages, machine)
    running.release(pages, machine, bench)
    running.what_is_seen(pages, machine, bench, times, read_out.swings(machine, motion, times))
    running.read_out(pages, machine, bench)
    with files.atomic_write(path) as scratch, warnings.catch_warnings(action="ignore", category=UserWarning):
        pages.save(scratch)
    return inspection.obstacles


def _model(pages: Pages, setup: Setup) -> None:
    model = setup.model
    pages.heading("What it plays")
    unit = f" in {setup.energy_unit_name}" * bool(setup.energy_unit_name)
    remark = unit + ", at first" * bool(model.drives)
    pages.paragraph(f"{setup.about[:600]} The quantum system has {model.size} levels, and this H{remark}:")
    names = [model.level_name(level)[:8] for level in range(model.size)]
    energies = dense(model.hamiltonian_at(0.0)) / setup.mapped_model.energy_unit
    cells = ([f"{(v if v.imag else v.real) + 0.0:.5g}".replace("j", "i") for v in row] for row in energies)
    pages.table(["", *names], [[name, *row] for name, row in zip(names, cells, strict=True)])


def _drawing(pages: Pages, machine: Machine, bench: BenchEngine) -> None:
    pages.turn(sideways=True)
    pages.heading(f"Build sheet: {machine.setup.title}", 15)
    pages.paragraph(
        "Seen from the front, and below from above. Lengths are in mm. The figure beside a bob's centre or "
        "a spring's peg is its depth: along the rod, down from the centre of the pivot; a negative one is "
        "above the pivot. The rods are drawn upright. With the springs on, they lean."
    )
    front = pages.axes(pages.room - 34)
    top = pages.axes(32)
    drawing.front_view(front, bench.dimensions)
    drawing.top_view(top, bench.dimensions)
    front.apply_aspect()
    upper = front.get_position()
    lower = top.get_position()
    top.set_position((upper.x0, lower.y0, upper.width, lower.height))
