"""An exported parts list or netlist is enough to rebuild an apparatus that moves as the scene does."""

import csv
import re
import subprocess

import numpy as np
import pytest
from helpers import FORCE_LAWS, LOWERING, X, assert_close, require_programs, slow
from scipy.integrate import solve_ivp

from qosc_mech import QoscWarning, export, load, simulate


def every_kind_of_friction():
    return simulate(
        X,
        0,
        np.linspace(0, 5, 41),
        [0.5 * LOWERING + 0.3 * X + np.diag([0.4j, 0.2])],
        form="reciprocal",
        mirror=[1],
    )


def exact_positions(run):
    return run._setup.mapping.positions_for_states([run._exact_states], run.t)


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def ends(row):
    """Return the oscillators that a row's part is attached to."""
    return [int(row[end]) for end in ("on_a", "on_b") if row[end]]


def column(rows, kind, name):
    """Return the numbers in the named column, from the rows of one kind of part."""
    return np.array([float(row[name]) for row in rows if row["part"] == kind])


def integrate_positions(acceleration, x0, v0, times):
    """Solve x″ = acceleration(x, v) with SciPy, and return the positions as times × oscillators."""

    def slope(_, y):
        return np.concatenate([y[len(x0) :], acceleration(*np.split(y, 2))])

    solution = solve_ivp(slope, (0, times[-1]), [*x0, *v0], "DOP853", times, rtol=1e-11, atol=1e-14)
    return solution.y[: len(x0)].T


def listed_forces(rows, x, v):
    total = np.zeros(len(x))
    for row in rows:
        on = ends(row)
        unit_forces = FORCE_LAWS[row["part"]](x[on], v[on])
        total[on] += float(row["value"]) * np.array(unit_forces)
    return total


@pytest.mark.parametrize("name", ["two-level", "driven-spin", "neutrino", "friction"])
def test_an_apparatus_rebuilt_from_the_list_alone_moves_as_the_scene(tmp_path, name):
    run = every_kind_of_friction() if name == "friction" else load(name).run()
    export(run, tmp_path / "parts.csv", mass=0.2, frequency=3, amplitude=0.01)
    rows = rows_of(tmp_path / "parts.csv")
    masses = column(rows, "mass", "value")
    parts = [row for row in rows if row["part"] in FORCE_LAWS]
    start = column(rows, "mass", "start_position_m"), column(rows, "mass", "start_velocity_m_per_s")
    x = integrate_positions(
        lambda x, v: listed_forces(parts, x, v) / masses, *start, run.t * column(rows, "time-scale", "value")
    )
    assert set(masses) == {0.2}
    assert_close(x / 0.01, exact_positions(run), 1e-7)


@pytest.mark.parametrize("name", ["pendulums-crossed", "pendulums-inverted", "pendulums-bloch"])
def test_pendulums_rebuilt_from_the_list_alone(tmp_path, name):
    run = load(name).run()
    export(run, tmp_path / "parts.csv", mass=0.1, frequency=2)
    rows = rows_of(tmp_path / "parts.csv")
    bobs = column(rows, "bob", "value")
    depths = column(rows, "bob", "depth_a_m")
    pivots = column(rows, "rod", "pivot_m")
    inertias = bobs * depths**2 + column(rows, "rod", "value") * column(rows, "rod", "length_m") ** 2 / 12
    springs = [row for row in rows if row["unit"] == "N/m"]
    actuators = [row for row in rows if "N·m" in row["unit"]]

    def acceleration(angles, rates):
        torques = -bobs * 9.80665 * depths * np.sin(angles)
        for row in springs:  # points in the plane are complex numbers
            arms = -1j * np.exp(1j * angles[ends(row)]) * [float(row["depth_a_m"]), float(row["depth_b_m"])]
            span = np.diff(pivots[ends(row)] + arms)[0]
            pull = float(row["value"]) * (abs(span) - float(row["length_m"])) * span / abs(span)
            torques[ends(row)] += (arms.conj() * [pull, -pull]).imag
        return (torques + listed_forces(actuators, angles, rates)) / inertias

    start = column(rows, "rod", "start_angle_rad"), column(rows, "rod", "start_rate_rad_per_s")
    angles = integrate_positions(acceleration, *start, run.t * column(rows, "time-scale", "value"))
    assert_close(angles / column(rows, "swing", "value"), exact_positions(run), 1e-3)


def test_peak_force_and_travel(tmp_path):
    export("dimer-liouville", tmp_path / "parts.csv", mass=2, frequency=3, amplitude=0.1)
    rows = rows_of(tmp_path / "parts.csv")
    stiffness = 2 * (6 * np.pi) ** 2
    assert column(rows, "anchor", "value") == pytest.approx([stiffness] * 2)
    assert column(rows, "anchor", "peak_travel_m") == pytest.approx([0.05] * 2, rel=0.01)
    assert column(rows, "anchor", "peak_force_N") == pytest.approx([0.05 * stiffness] * 2, rel=0.01)


def test_labels_stay_text(tmp_path):
    scene = load("dimer").set({"title": "=1+1;=2\n=3", "system.levels": ["=A1", "@x"], "mapping.mirror": [0]})
    export(scene, tmp_path / "parts.csv")
    labels = [row["label"] for row in rows_of(tmp_path / "parts.csv")]
    assert not any(re.search("^[-=+@−]|[;\n]", label) for label in labels)


def test_a_driven_scene_has_ranges_and_no_netlist(cli, tmp_path):
    outcome = cli("export", "rabi-lossy", "-o", "c.cir")
    assert outcome.status == 2 and "switched" in outcome.err and not list(tmp_path.iterdir())
    with pytest.warns(QoscWarning, match="range"):
        export("rabi-lossy", "parts.csv")
    rows = rows_of(tmp_path / "parts.csv")
    assert column(rows, "spring", "lowest").max() == 0 < column(rows, "spring", "highest").min()


@pytest.mark.parametrize(
    "name",
    [
        "dimer",
        "two-level",
        "bloch",
        "driven-spin",
        "exceptional-point",
        "friction",
        slow("bloch-augmented"),
        slow("fmo"),
    ],
)
def test_ngspice_runs_the_netlist_and_matches_the_exact_solution(tmp_path, name):
    require_programs("ngspice")
    run = every_kind_of_friction() if name == "friction" else load(name).run()
    export(run, tmp_path / "My circuit.cir", volts=2)
    ngspice = subprocess.run(
        ["ngspice", "-b", "My circuit.cir"], cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=900
    )
    assert "error" not in ngspice.stderr.lower()
    text = (tmp_path / "My circuit.cir").read_text("utf-8")
    data = np.loadtxt(tmp_path / "My circuit.dat")
    seconds, volts = (
        float(re.search(rf"^\* {scale} (\S+)$", text, re.MULTILINE)[1]) for scale in ("time-scale", "volts")
    )
    assert data[-1, 0] == pytest.approx(run.t[-1] * seconds)
    positions = [np.interp(run.t * seconds, data[:, 0], voltages) / volts for voltages in data[:, 1:].T]
    assert_close(np.transpose(positions), exact_positions(run), 1e-3)


def test_the_plain_deck_prints_the_same_motion(tmp_path):
    require_programs("ngspice")
    run = load("dimer").run()
    export(run, tmp_path / "deck.sp")
    text = (tmp_path / "deck.sp").read_text("utf-8")
    printed = subprocess.check_output(
        ["ngspice", "-b", "deck.sp"], cwd=tmp_path, encoding="utf-8", timeout=900
    )
    # A wide table comes a few columns at a time, and the first of those tables starts with oscillator 0.
    rows = np.array([line.split()[1:3] for line in re.findall(r"^\d+\t.*", printed, re.MULTILINE)], float)
    times, voltages = rows[: rows[:, 0].argmax() + 1].T
    seconds = float(re.search(r"time-scale (\S+)", text)[1])
    assert ".control" not in text
    assert_close(np.interp(run.t * seconds, times, voltages), exact_positions(run)[:, 0], 1e-3)


def test_the_friction_case_has_the_parts_that_it_is_there_for():
    assert {"dashpot", "lever-dashpot"} <= every_kind_of_friction().apparatus.counts.keys()


def test_scene_text_cannot_add_a_line_to_a_netlist(cli, tmp_path):
    hostile = "x\n.control\nshell touch made\r.endc\u2028*# shell ls \\\\"
    export("dimer", "plain.cir")
    export(load("dimer").set({"title": hostile, "system.levels": [hostile, "b"]}), "other.cir")
    plain, other = (
        (tmp_path / name).read_text("utf-8").splitlines()[1:] for name in ("plain.cir", "other.cir")
    )
    assert [line for line in plain if line[0] != "*" and "wrdata" not in line] == [
        line for line in other if line[0] != "*" and "wrdata" not in line
    ]
    assert not any(re.search(r"#|\\", line) for line in other)
    assert cli("export", "dimer", "-o", "a';shell ls'.cir").status == 2
