"""What is written down of a programme is enough to move the machine."""

import csv
import json
import re
import subprocess
from itertools import pairwise

import numpy as np
import pytest
from helpers import CASES, FORCE_LAWS, assert_close, require_programs, slow
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from qosc_mech import QoscWarning, export, load

CARRIER = "mapping.picture=carrier"
SMOOTH = "mapping.drive=smooth"


def follow_timetable(places, table, masses, state, times):
    """Integrate Newton's law under a timetable, and return the positions as times × oscillators.

    Each row of the `table` is a time, and then a value for each (kind, ends) of `places`. A spline joins
    the rows between one jump and the next. `state` holds the starting positions and then the velocities.
    """
    size = len(masses)
    positions = []
    for start, stop in pairwise([0, *(np.flatnonzero(np.diff(table[:, 0]) == 0) + 1), len(table)]):
        moments = table[start:stop, 0]
        curve = CubicSpline(table[start:stop, 0], table[start:stop, 1:])

        def slope(t, y, curve=curve):
            forces = np.zeros(size)
            for (kind, on), value in zip(places, curve(t), strict=True):
                forces[on] += value * np.array(FORCE_LAWS[kind](y[:size][on], y[size:][on]))
            return np.concatenate([y[size:], forces / masses])

        longest = (moments[-1] - moments[0]) / 50
        solution = solve_ivp(
            slope,
            moments[[0, -1]],
            state,
            "DOP853",
            dense_output=True,
            rtol=1e-9,
            atol=1e-11,
            max_step=longest,
        )
        inside = times[(moments[0] <= times) & ((times < moments[-1]) | (stop == len(table)))]
        positions += [solution.sol(t)[:size] for t in inside]
        state = solution.y[:, -1]
    return np.array(positions)


@pytest.mark.parametrize(
    ("scene", "settings"),
    [
        slow("landau-zener", [CARRIER]),
        ("carrier-ramsey", []),
        ("carrier-rabi", []),
        (CASES / "two-pulses.toml", [CARRIER]),
        (CASES / "two-pulses.toml", [SMOOTH]),
        (CASES / "ramp-through-zero.toml", [CARRIER, "mapping.carrier=40", "run.duration=1"]),
        ("rabi-lossy", [SMOOTH, "run.duration=1"]),
    ],
)
def test_scipy_moves_the_machine_from_the_two_files_alone(cli, scene, settings):
    options = [word for setting in settings for word in ("--set", setting)]
    oscillators = json.loads(cli("map", scene, "--json", "--programme", "p.csv", *options).out)["oscillators"]
    assert cli("run", scene, "-o", "run.npz", *options).status == 0
    with open("p.csv") as file:  # noqa: PTH123
        first, *names = next(csv.reader(file))
    places = [(kind, [int(end) for end in ends]) for kind, *ends in map(str.split, names)]
    masses, x0, v0 = (np.array([entry[key] for entry in oscillators]) for key in ("mass", "x0", "v0"))
    run = np.load("run.npz")
    table = np.loadtxt("p.csv", delimiter=",", skiprows=1)
    assert first == "t"
    assert_close(follow_timetable(places, table, masses, [*x0, *v0], run["t"]), run["x"], 1e-4)


def test_a_jump_is_two_rows_and_its_kick_a_warning(tmp_path):
    with pytest.warns(QoscWarning, match="must be kicked too"):
        load("spin-echo").set({"mapping.drive": "smooth"}).run().save_programme(tmp_path / "p.csv")
    times = np.loadtxt(tmp_path / "p.csv", delimiter=",", skiprows=1)[:, 0]
    assert times[1:][np.diff(times) == 0] == pytest.approx([0.8, 1.2, 5.8, 6.2])


def test_a_machine_that_is_kicked_step_by_step_has_none(cli, tmp_path):
    outcome = cli("map", "stirap", "--programme", "p.csv")
    assert outcome.status == 2 and "smooth" in outcome.err and not list(tmp_path.iterdir())


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_parts_list_gives_the_programme(tmp_path):
    run = load("carrier-ramsey").run()
    export(run, tmp_path / "parts.csv", mass=0.2, amplitude=0.01)
    rows = rows_of(tmp_path / "parts.csv")
    curves = {}
    for row in (row for row in rows if row["part"] == "programme"):
        place = row["label"], tuple(int(row[end]) for end in ("on_a", "on_b") if row[end])
        curves.setdefault(place, []).append([float(row["time_s"]), float(row["value"])])
    columns = [np.array(curve) for curve in curves.values()]
    table = np.column_stack([columns[0][:, 0], *(column[:, 1] for column in columns)])
    masses = [row for row in rows if row["part"] == "mass"]
    start = [float(row[key]) for key in ("start_position_m", "start_velocity_m_per_s") for row in masses]
    seconds = float(next(row for row in rows if row["part"] == "time-scale")["value"])
    x = follow_timetable(
        [(kind, list(on)) for kind, on in curves], table, np.full(2, 0.2), start, run.t * seconds
    )
    assert_close(x / 0.01, run.x, 1e-4)


def test_pendulums_list_how_their_bobs_slide(tmp_path):
    export(load("carrier-landau-zener").set({"apparatus.kind": "pendulums"}), tmp_path / "parts.csv")
    rows = rows_of(tmp_path / "parts.csv")
    depths = [float(row["value"]) for row in rows if row["label"] == "bob depth" and row["on_a"] == "0"]
    # The anchor goes as the square of the frequency, which rises from Ω − 2.5 to Ω + 7.5, less the coupling.
    assert depths[-1] / depths[0] == pytest.approx((28.5 / 18.5) ** 2, rel=0.03)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        slow("carrier-ramsey", {}),
        slow("carrier-landau-zener", {"run.duration": 16}),
        slow("rabi-lossy", {"mapping.drive": "smooth", "run.duration": 1}),
        ("spin-echo", {"mapping.drive": "smooth"}),
    ],
)
def test_ngspice_follows_the_programme(tmp_path, name, settings):
    require_programs("ngspice")
    run = load(name).set(settings).run()
    export(run, tmp_path / "c.cir", volts=2)
    ngspice = subprocess.run(
        ["ngspice", "-b", "c.cir"], cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=900
    )
    assert "error" not in ngspice.stderr.lower()
    seconds = float(
        re.search(r"^\* time-scale (\S+)$", (tmp_path / "c.cir").read_text("utf-8"), re.MULTILINE)[1]
    )
    data = np.loadtxt(tmp_path / "c.dat")
    positions = [np.interp(run.t * seconds, data[:, 0], voltages) / 2 for voltages in data[:, 1:].T]
    assert_close(
        np.transpose(positions), run._setup.mapping.positions_for_states([run._exact_states], run.t), 1e-3
    )
