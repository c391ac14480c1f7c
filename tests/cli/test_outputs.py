"""A command writes all of its outputs or none, and says in one line why not."""

import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import slow

import qosc_mech
from qosc_mech import files
from qosc_mech.cli import console

FIT = ["fit", "tracks.csv", "-o", "f.toml", "--report", "f.html"]


@pytest.fixture
def tracks(tmp_path):
    t = np.arange(600) / 30
    slow = np.cos(4 * t)
    fast = np.cos(5 * t)
    np.savetxt(tmp_path / "tracks.csv", np.column_stack([t, slow + fast, slow - fast]), delimiter=",")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def raising(error):
    def fail(*arguments, **options):
        raise error

    return fail


def test_fit_changes_nothing_if_interrupted_at_its_last_output(cli, tracks, tmp_path, monkeypatch):
    Path("f.toml").write_text("precious")
    before = contents(tmp_path)
    monkeypatch.setattr(qosc_mech.Fit, "report", raising(KeyboardInterrupt()))
    outcome = cli(*FIT)
    assert outcome.status == 130 and "Wrote" not in outcome.out
    assert contents(tmp_path) == before


@pytest.mark.skipif(sys.platform == "win32", reason="needs symbolic links")
@pytest.mark.parametrize("exists", [True, False])
def test_two_outputs_that_lead_to_one_file_are_refused(cli, tracks, tmp_path, exists):
    if exists:
        Path("f.toml").write_text("precious")
    Path("f.html").symlink_to("f.toml")
    before = contents(tmp_path)
    outcome = cli(*FIT)
    assert outcome.status == 2 and "f.html: is the same file as the output f.toml" in outcome.err
    assert contents(tmp_path) == before


@pytest.mark.parametrize("command", ["map dimer --json --programme p.csv", "fit tracks.csv --json -o f.toml"])
def test_no_file_is_written_if_the_printed_results_are_lost(cli, tracks, tmp_path, monkeypatch, command):
    monkeypatch.setattr(console, "print_json", raising(qosc_mech.QoscError("cannot print")))
    assert "cannot print" in cli(*command.split()).err
    assert list(contents(tmp_path)) == ["tracks.csv"]


@pytest.mark.parametrize("has_hard_links", [True, False])
@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failure_at_any_renaming_restores_every_file(tmp_path, monkeypatch, has_hard_links, error):
    names = ["old", "new", "older"]
    before = {"old": b"1", "older": b"2"}
    for name, content in before.items():
        (tmp_path / name).write_bytes(content)
    if not has_hard_links:
        monkeypatch.setattr(os, "link", raising(OSError(errno.EPERM, "Operation not permitted")))

    real_replace = Path.replace

    def write_all(failing_step):
        steps = iter(range(100))

        def replace(source, target):  # It can fail just before it acts, or just after.
            if next(steps) == failing_step:
                raise error
            real_replace(source, target)
            if next(steps) == failing_step:
                raise error

        monkeypatch.setattr(Path, "replace", replace)
        with files.all_or_none():
            for name in names:
                files.write_text(tmp_path / name, "written")

    renamings = 3 if has_hard_links else 5
    for step in range(2 * renamings):
        with pytest.raises(qosc_mech.QoscError if isinstance(error, OSError) else KeyboardInterrupt):
            write_all(step)
        assert contents(tmp_path) == before
    write_all(None)
    assert contents(tmp_path) == dict.fromkeys(names, b"written")


# A limit on the size of a file makes a write fail part of the way through, as a full disk does.
ON_A_FULL_DISK = """
import contextlib, io, json, resource, sys
import matplotlib.font_manager
from qosc_mech.cli import console
from qosc_mech.cli.main import execute

console.PROGRESS_LINE_DELAY_SECONDS = float("inf")
outcomes = []
for command, room in json.loads(sys.argv[1]).items():
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
    with contextlib.redirect_stderr(io.StringIO()) as messages:
        outcomes.append([execute(command.split()), messages.getvalue()])
print(json.dumps(outcomes))
"""
EACH_OTHER_KIND = [
    "run dimer -o out.npz",
    "run dimer -o out.csv",
    "new h.txt -o out.toml",
    "map dimer --programme out.csv",
    "export dimer -o out.csv",
    "export dimer -o out.cir",
    "export bench-qubit -o out.xml",
    "design dimer --trials 4 -o out.toml",
    "assess dimer --trials 4 --jobs 1 --report out.html",
]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX resource limits")
@pytest.mark.parametrize(
    "room_of_command",
    [
        {" ".join(FIT): 8000},  # The scene fits, and the report not.
        slow({"export bench-qubit -o out.pdf": 8000} | dict.fromkeys(EACH_OTHER_KIND, 50)),
    ],
)
def test_a_full_disk_gives_one_line_and_changes_no_file(tracks, tmp_path, room_of_command):
    (tmp_path / "h.txt").write_text("1 2\n2 1\n")
    for name in "f.toml", "out.pdf", "out.csv":
        (tmp_path / name).write_text("precious")
    before = contents(tmp_path)
    arguments = [sys.executable, "-B", "-c", ON_A_FULL_DISK, json.dumps(room_of_command)]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, encoding="utf-8")

    assert (done.returncode, done.stderr) == (0, "")
    for command, (status, message) in zip(room_of_command, json.loads(done.stdout), strict=True):
        (line,) = [line for line in message.splitlines() if not line.startswith("warning: ")]
        assert status == 2 and f"{command.split()[-1]}: cannot be written" in line
    assert contents(tmp_path) == before
