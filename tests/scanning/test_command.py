"""The scan command writes its files, names what fails, and stops cleanly."""

import csv
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_close
from PIL import Image

import qosc_mech
from qosc_mech import QoscError, QoscWarning, progress, scan
from qosc_mech.mapping.pictures.schrodinger import Schrodinger

DECAYING = """
parameters = { g = 1, w = 0 }
system = { hamiltonian = "w*Z", state = 0 }
jump = [{ operator = [[0, 0], [1, 0]], rate = "g" }]
observables = { z = "Z", raising = [[0, 1], [0, 0]] }
run = { duration = 2, samples = 3 }
"""


def test_the_files_hold_each_axis_and_each_result(cli):
    Path("decay.toml").write_text(DECAYING)
    outcome = cli(
        "scan", "decay.toml", "--over", "g=0:2:5", "--over", "w=0.1, pi", "-o", "s.npz", "-o", "s.csv"
    )
    assert (outcome.status, outcome.err) == (0, "")
    assert "PASSED: max_error" in outcome.out
    saved = np.load("s.npz")
    assert_close(saved["w"], [0.1, np.pi], 0)
    assert_close(saved["populations"][..., 0], np.exp(-2 * saved["g"])[:, None] * [1, 1])
    assert_close(saved["expect_z"], 2 * saved["populations"][..., 0] - 1)

    header, *rows = csv.reader(Path("s.csv").read_text("utf-8").splitlines())
    assert header == ["g", "w", "population0", "population1", "z", "raising_re", "raising_im"]
    assert len(rows) == 10
    assert_close(np.array(rows[3], float)[:3], [0.5, np.pi, np.exp(-1)])


def test_a_history_has_a_row_for_each_sample(cli):
    Path("decay.toml").write_text(DECAYING)
    assert cli("scan", "decay.toml", "--over", "g=1:100:3:log", "--of", "history", "-o", "s.csv").status == 0
    table = np.genfromtxt("s.csv", delimiter=",", names=True)
    assert_close(table["g"], np.repeat([1, 10, 100], 3))
    assert_close(table["population0"], np.exp(-table["g"] * table["t"]))


@pytest.mark.parametrize(
    "arguments",
    [
        ["avoided-crossing"],
        ["ssh-bands", "--over", "v=0:2:9", "--of", "history", "--show", "0,19"],
        ["induced-transparency", "--over", "detuning=-1:1:9", "--over", "control=0.5,1", "--of", "steady"],
        ["dimer", "--over", "run.duration=0:3:9", "--of", "history"],
    ],
    ids=lambda arguments: arguments[0],
)
def test_plots_are_written(cli, arguments):
    assert cli("scan", *arguments, "-o", "s.png").status == 0
    assert len(Image.open("s.png").getcolors(2**24)) > 20


def test_the_curves_are_the_results():
    found = scan("avoided-crossing")
    (panel,) = found.plot().axes
    assert_close([line.get_ydata() for line in panel.lines], found.energies.T, 0)


def test_failed_points_are_named_and_the_others_are_kept(cli):
    Path("decay.toml").write_text(DECAYING)
    outcome = cli("scan", "decay.toml", "--over", "g=-1,1,inf,2", "-o", "s.npz", "--json")
    assert outcome.status == 0
    assert "2 of 4 points failed" in outcome.err
    failures = json.loads(outcome.out)["failures"]
    assert [failure["at"]["g"] for failure in failures] == [-1, "inf"]
    assert "never negative" in failures[0]["cause"]
    assert_close(np.load("s.npz")["populations"][:, 0], np.exp([np.nan, -2, np.nan, -4]))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"system.hamiltonian": [[0, 1], ["g", 0]]}, "not Hermitian"),
        ({"drive": [{"operator": "X", "amplitude": "(1 + 1j*(g - 1))*cos(t)"}]}, "non-Hermitian"),
        ({"drive": [{"operator": "X", "amplitude": "exp(1j*(g - 1)*t)"}]}, "non-Hermitian"),
        ({"drive": [{"operator": "X", "amplitude": "sqrt(7 - 4*g + t)"}]}, "non-Hermitian"),
        ({"drive": [{"operator": "X", "amplitude": 1, "start": "g", "stop": 1.5}]}, "before the start"),
        ({"jump.0.rate": "3 - g*t"}, "never negative"),
        ({"system.state": ["2 - g", 0]}, "every amplitude is zero"),
        ({"system.density": "(1 + g*Z)/2"}, "not positive"),
        ({"relaxation.T1": "2 - g"}, "must be positive"),
    ],
)
def test_an_invalid_point_gives_its_own_error(scene, settings, cause):
    with pytest.warns(QoscWarning, match="1 of 3 points failed"):
        found = scan(scene(DECAYING).set(settings), {"g": [2, 1, 1]})
    ((point, message),) = found.failures
    assert point == {"g": 2}
    assert cause in message
    assert found.max_error < 1e-7


def test_a_point_that_never_comes_to_rest_fails(scene):
    with pytest.warns(QoscWarning, match="never comes to rest"):
        found = scan(scene(DECAYING).set({"system.hamiltonian": "X"}), {"g": [0, 1]}, "steady")
    assert_close(found.populations[:, 0], [np.nan, 4 / 9])


def test_a_machine_that_grows_spoils_no_neighbour(scene):
    gain = scene(DECAYING).set(
        {"jump": None, "system.hermitian": False, "system.hamiltonian": "1j*g*Z + w*X"}
    )
    found = scan(gain, {"g": np.tile([0.1, 30], 150)})
    assert_close(found.populations[:, 0] / np.exp(4 * found.axes["g"]), np.ones(300))


def test_a_deviation_settles_at_its_equilibrium(scene):
    recovery = scene(DECAYING).set(
        {"jump": None, "system.deviation": "-Z/2", "relaxation": {"T1": "g", "M0": "w"}}
    )
    found = scan(recovery, {"g": [1, 2], "w": [0.3, 5]}, "steady")
    assert_close(found.observables["z"], [[0.3, 5], [0.3, 5]])
    assert found.max_error < 1e-9


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["dimer"], "name a parameter"),
        (["dimer", "--over", "W=0:1:3"], "is not a parameter"),
        (["dimer", "--over", "V=0:1"], "FIRST:LAST:COUNT"),
        (["dimer", "--over", "V=0:1:0.1"], "whole number"),
        (["dimer", "--over", "V=0:1:5000", "--over", "w0=0:1:5000"], "the limit is 20,000,000"),
        (["dimer", "--over", "V=0,1", "--of", "steady"], 'ask for "mean"'),
        (["rabi-lossy", "--over", "g=0,1", "--of", "steady"], "rotating frame"),
        (["induced-transparency", "--of", "energies"], "closed system"),
        (["dimer", "--over", "V=0,1", "--over", "w0=0,1", "--of", "history", "-o", "s.png"], "room for two"),
        (["dimer", "--over", "V=0,1", "--show", "up", "-o", "s.png"], "not an observable or a level"),
        (["dimer", "--over", "run.duration=-1,-2"], "every point failed"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(cli, arguments, cause):
    outcome = cli("scan", *arguments, "-o", "s.csv")
    assert outcome.status == 2
    assert cause in outcome.err
    assert not list(Path().iterdir())


def test_a_wrong_machine_fails_the_check(cli, monkeypatch):
    true_flow = Schrodinger.hamiltonian_flow
    monkeypatch.setattr(Schrodinger, "hamiltonian_flow", lambda self, matrix: true_flow(self, 1.001 * matrix))
    outcome = cli("scan", "dimer", "--over", "V=0.1:1:9", "--over", "w0=4:5:9", "--json")
    report = json.loads(outcome.out)
    assert (outcome.status, report["passed"]) == (1, False)
    assert all({"V": V, "w0": w0} in report["checked"] for V in (0.1, 1) for w0 in (4, 5))


def test_the_scenes_own_hardware_is_used():
    found = scan("pendulums-straight", {"run.duration": [1, 2]})
    assert 1e-8 < found.max_error < found.tolerance == 1e-3


def test_a_scan_reports_its_progress_and_can_be_stopped():
    fractions = []

    def stop_halfway(task, fraction):
        if task == "Scanning":
            fractions.append(fraction)
            if fraction > 0.5:
                raise KeyboardInterrupt

    with progress.watched_by(stop_halfway), pytest.raises(KeyboardInterrupt):
        scan("avoided-crossing", {"detuning": "0:1:50000"}, "energies")
    assert fractions[0] < 0.5 < fractions[-1] < 1


def test_the_number_of_jobs_changes_nothing_and_a_scan_can_be_pickled():
    one, two = (scan("rabi-lossy", {"f": "4:6:200"}, jobs=jobs) for jobs in (1, 2))
    assert_close(pickle.loads(pickle.dumps(two)).populations, one.populations, 0)
    with pytest.raises(QoscError, match="jobs"):
        scan("avoided-crossing", jobs=0)


@pytest.mark.slow
def test_processes_and_a_dask_cluster_give_the_same_result():
    from distributed import LocalCluster

    values = np.linspace(0, 1, 300)
    carrier = qosc_mech.load("dimer").set({"mapping.picture": "carrier"})
    results = [scan(carrier, {"V": values}, jobs=2)]
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        results += [
            scan(scene, {"V": values}, scheduler=cluster.scheduler_address) for scene in ("dimer", carrier)
        ]
    for found in results:
        assert_close(found.populations[:, 1], np.sin(values * carrier.run().t[-1]) ** 2)


def test_the_results_are_kept_if_the_exact_solver_refuses_a_point(cli, monkeypatch):
    def refuse(request, setup):
        raise QoscError("the run is too long")

    monkeypatch.setattr("qosc_mech.scanning.check._exact_values", refuse)
    Path("decay.toml").write_text(DECAYING)
    outcome = cli("scan", "decay.toml", "--over", "g=1,2", "-o", "s.npz")
    assert outcome.status == 1
    assert "at g = 1: the exact solver cannot check this point: the run is too long" in outcome.err
    assert_close(np.load("s.npz")["populations"][:, 0], np.exp([-2, -4]))


def test_a_plot_takes_a_bit_string_and_tells_close_values_apart(scene):
    pair = scene("""
        parameters = { f = { value = 5, unit = "GHz" }, g = 1 }
        system = { hamiltonian = "f*ZI + g*XX", state = "01" }
        run.duration = 1
    """)
    found = scan(pair, {"g": "4.99:5.01:9", "f": [5.0001, 5.0002]})
    (panel,) = found.plot(show="10").axes
    assert [line.get_label() for line in panel.lines] == ["f = 5.0001 GHz", "f = 5.0002 GHz"]
    assert_close(panel.lines[0].get_ydata(), found.populations[:, 0, 2])
    assert len(panel.get_xticks()) <= 7
