import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import COMMAND


@pytest.mark.parametrize(
    ("command_line", "status"),
    [
        ("verify bloch-frictionless", 1),
        ("verify missing", 2),
        ("verify --no-such", 2),
        ("run dimer -o run.csv --set system.state=[1,1]", 0),
    ],
)
def test_closed_streams_change_neither_the_work_nor_the_status(tmp_path, command_line, status):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, *command_line.split()], stdout=writer, stderr=writer, cwd=tmp_path)
    os.close(writer)
    assert done.returncode == status and (tmp_path / "run.csv").exists() == (status == 0)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_standard_output_is_one_line():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*COMMAND, "scenes"], stdout=full, stderr=subprocess.PIPE, encoding="utf-8")
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "standard output" in done.stderr


def test_redirected_output_keeps_its_symbols_under_a_legacy_code_page():
    legacy = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "⟨0|ψ⟩" in subprocess.check_output([*COMMAND, "map", "dimer"], env=legacy).decode()


def test_an_output_that_cannot_be_written_is_refused_before_the_scene_is_read(cli):
    Path("kept.csv").write_text("kept")
    Path("kept.csv").chmod(0o444)
    for name, cause in ("kept.csv", "write-protected"), ("n" * 300 + ".csv", "cannot be written"):
        status, _, message = cli("run", "missing", "-o", name)
        assert status == 2 and cause in message and message.count("\n") == 1
    assert Path("kept.csv").read_text("utf-8") == "kept"


def test_an_amplitude_for_pendulums_is_not_ignored_in_silence(cli):
    assert "springs alone" in cli("export", "pendulums-bloch", "-o", "parts.csv", "--amplitude", 0.1)[2]
    assert "springs alone" not in cli("export", "dimer", "-o", "parts.csv", "--amplitude", 0.1)[2]


def test_a_folder_that_cannot_be_entered_is_named(cli, monkeypatch):
    Path("shut").mkdir()
    monkeypatch.setattr(os, "access", lambda path, mode: Path(path).name != "shut")  # root may enter any
    assert "cannot be entered" in cli("verify", "shut/scene.toml").err
    assert "its folder" in cli("run", "dimer", "-o", "shut/run.csv").err


@pytest.mark.parametrize("module", ["qosc_mech.errors", "typer", "numpy"])
def test_ctrl_c_while_a_module_loads_gives_no_traceback(module):
    code = f"""
import signal, sys

def interrupt_the_import(event, arguments):
    if event == "import" and arguments[0] == {module!r}:
        signal.raise_signal(signal.SIGINT)

sys.addaudithook(interrupt_the_import)
from qosc_mech.__main__ import start
start()
"""
    done = subprocess.run(
        [sys.executable, "-c", code, "verify", "dimer"], capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 130 and "Traceback" not in done.stderr
