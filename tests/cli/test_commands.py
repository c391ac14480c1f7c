import json
import math
import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import assert_close
from PIL import Image

from qosc_mech import progress
from qosc_mech.cli import console

# A program starts with this if its standard error is compared, since a slow run would print progress there.
WITHOUT_PROGRESS_LINES = """
from qosc_mech.cli import console
console.PROGRESS_LINE_DELAY_SECONDS = float("inf")
"""


def test_run_writes_the_documented_arrays_and_columns(cli):
    cli("run", "dimer", "-o", "ket.npz")
    cli("run", "dimer", "-o", "rho.NPZ", "--set", "mapping.picture=liouville")
    cli("run", "dimer", "-o", "ket.csv")
    ket = np.load("ket.npz")
    rho = np.load("rho.NPZ")
    assert {name: ket[name].shape for name in ket} == {
        "t": (101,),
        "x": (101, 4),
        "v": (101, 4),
        "populations": (101, 2),
        "psi": (101, 2),
        "format": (),
    }
    assert rho["rho"].shape == (101, 2, 2) and "psi" not in rho
    table = np.genfromtxt("ket.csv", delimiter=",", names=True)
    assert table.dtype.names[::5] == ("t", "v0", "population1")
    assert_close(table.tolist(), np.column_stack([ket[name] for name in ("t", "x", "v", "populations")]), 0)


def test_map_prints_the_documented_json_and_a_table(cli):
    document = json.loads(cli("map", "dimer", "--json", "--set", "V=-1").out)
    assert (document["format"], document["picture"], document["form"]) == (1, "schrodinger", "damped")
    assert document["oscillators"][2] == {"label": "Im ⟨0|ψ⟩", "mass": 1, "x0": 0, "v0": -5}
    assert {"kind": "spring", "on": [0, 1], "value": 10} in document["parts"]
    assert "lever" in cli("map", "dimer").out


def test_warnings_stay_off_the_json(cli):
    outcome = cli("verify", "dimer", "--json", "--set", "system.state=[1, 1]")
    assert json.loads(outcome.out)["passed"] and outcome.err.startswith("warning: ")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["verify", "dimmer"], "did you mean 'dimer'"),
        (["verify", "."], "not a file"),
        (["verify", "dimer", "--set", "v=1"], "did you mean 'V'"),
        (["verify", "dimer", "--set", "V"], "KEY=VALUE"),
        (["verify", "dimer", "--set", "mapping.from=x"], "did you mean 'form'"),
        (["verify", "dimer", "--set", "jump.0.rate=1"], "jump.0.rate"),
        (["verify", "dimer", "--apparatus", "none.json"], "no such file"),
        (["run", "dimer", "-o", "run.txt"], ".npz or .csv"),
        (["run", "dimer"], "--output"),
        (["show", "dimer", "--set", "V=x"], "not a parameter"),
    ],
)
def test_bad_arguments(cli, arguments, words):
    outcome = cli(*arguments)
    assert outcome.status == 2 and words in outcome.err


def test_with_no_display_it_checks_the_scene_and_writes_a_gif(cli, tmp_path):
    (tmp_path / "bloch.gif").write_text("precious")
    outcome = cli("show", "bloch", "--size", "200x112", "--set", "run.duration=1")
    assert outcome.status == 0 and "PASSED" in outcome.out and "bloch-2.gif" in outcome.out
    assert (
        Image.open("bloch-2.gif").n_frames > 100 and (tmp_path / "bloch.gif").read_text("utf-8") == "precious"
    )


@pytest.mark.parametrize(("delay", "expected"), [(2.0, "Work [##########..........] 50%\n"), (math.inf, "")])
def test_a_progress_line_comes_only_after_the_delay(monkeypatch, capsys, delay, expected):
    clock = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(console, "time", SimpleNamespace(monotonic=lambda: clock.seconds))
    monkeypatch.setattr(console, "PROGRESS_LINE_DELAY_SECONDS", delay)
    with console.showing_progress_and_warnings():
        for seconds, fraction in (1.0, 0.25), (3.0, 0.5), (4.0, 0.75):
            clock.seconds = seconds
            progress.report("Work", fraction)
    assert capsys.readouterr().err == expected


def test_a_terminal_with_a_legacy_code_page():
    program = WITHOUT_PROGRESS_LINES + "from qosc_mech.__main__ import start; start()"
    legacy = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([sys.executable, "-c", program, "map", "dimer"], capture_output=True, env=legacy)
    assert (done.returncode, done.stderr) == (0, b"")


# The options that pass each limit, and words that its message must hold.
PAST_THE_LIMITS = [
    (["--set", "V=9**9**9"], "no finite value"),
    (["--set", "V=" + "(" * 5000 + "1" + ")" * 5000], "limit is 100"),
    (["--set", "system.hamiltonian=" + "[" * 5000 + "1" + "]" * 5000], "system.hamiltonian"),
    (["--set", "system.hamiltonian=" + "X" * 60], "21 qubits would fit"),
    (["--set", "run.samples=1e11"], "1e+11 samples"),
    (["--set", "run.duration=1e300"], "shorten the run"),
    (["--set", "system.hamiltonian={size = 100000000000, entries = []}"], "levels"),
    (
        [
            "--set",
            "system.state=0",
            "--set",
            "system.hamiltonian=" + "X" * 14,
            "--set",
            "mapping.picture=liouville",
        ],
        "a ket picture needs 32,768",
    ),
    (
        ["--set", "system.state=0", "--set", "system.hamiltonian=" + "X" * 16, "--set", "run.samples=1e6"],
        "samples would fit",
    ),
    (
        [
            "--set",
            "system.state=0",
            "--set",
            "system.hamiltonian=" + "+".join("I" * i + "X" + "I" * (17 - i) for i in range(18)),
        ],
        "parts",
    ),
    (["--set", "run.integrator=verlet", "--set", "run.duration=1e6"], "operations"),
    (["--set", 'drive=[{operator = "X", amplitude = "cos(1e9*t)"}]'], "switches"),
]


# It reads lists of options as JSON, and prints the exit status and the message of each run as JSON.
RUN_EACH_IN_4_GIB = """
import contextlib, io, json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
from qosc_mech.cli.main import execute

outcomes = []
for options in json.load(sys.stdin):
    with contextlib.redirect_stderr(io.StringIO()) as messages:
        status = execute(["run", "dimer", "-o", "x.npz", *options])
    outcomes.append([status, messages.getvalue()])
print(json.dumps(outcomes))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_past_a_limit_it_stops_before_allocating(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_PROGRESS_LINES + RUN_EACH_IN_4_GIB],
        input=json.dumps([options for options, _ in PAST_THE_LIMITS]),
        cwd=tmp_path,
        capture_output=True,
        encoding="utf-8",
    )
    assert (done.returncode, done.stderr) == (0, "")
    for (_, words), (status, message) in zip(PAST_THE_LIMITS, json.loads(done.stdout), strict=True):
        assert status == 2 and words in message and len(message) < 500, (words, message)


def test_limits_on_files_and_frames(cli, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**30)
    assert "bytes" in cli("verify", "huge.csv").err
    (tmp_path / "deep.toml").write_text("a = " + "[" * 5000 + "]" * 5000)
    assert "nested" in cli("verify", "deep.toml").err
    assert "8,192" in cli("record", "dimer", "-o", "a.png", "--size", "100000x100000").err
    assert "seconds would fit" in cli("record", "dimer", "-o", "a.mp4", "--seconds", "1e9").err


@pytest.mark.parametrize("command", ["run", "export"])
def test_an_output_never_replaces_the_matrix_that_it_came_from(cli, tmp_path, command):
    (tmp_path / "h.csv").write_text("0,1\n1,0")
    assert "inputs" in cli(command, "h.csv", "-o", "./h.csv").err
    assert (tmp_path / "h.csv").read_text("utf-8") == "0,1\n1,0"
