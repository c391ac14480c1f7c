"""The cache of compiled loops never gives a stale result, and never stops a run."""

import errno
import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core.caching import IndexDataCacheFile

import qosc_mech
from qosc_mech import compiled

LOOP = """
from qosc_mech.compiled import compiled
from qosc_mech.example_constants import FACTOR

@compiled
def scale(number):
    return FACTOR * number
"""


@pytest.fixture
def run_loop(tmp_path, monkeypatch, caplog):
    """Import and call a small loop as a new process would, and say whether a compilation was announced."""
    monkeypatch.setattr(qosc_mech, "__path__", [*qosc_mech.__path__, str(tmp_path)])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "example_loop.py").write_text(LOOP)

    def run(factor=2):
        (tmp_path / "example_constants.py").write_text(f"FACTOR = {factor}\n")
        for name in ("example_loop", "example_constants"):
            sys.modules.pop(f"qosc_mech.{name}", None)
        importlib.invalidate_caches()
        compiled._announce_compilation.cache_clear()
        caplog.clear()
        result = importlib.import_module("qosc_mech.example_loop").scale(10)
        return result, "Compiling" in caplog.text

    return run


def test_compiling_is_announced_and_happens_once(run_loop):
    assert run_loop() == (20, True)
    assert run_loop() == (20, False)


def test_a_constant_in_another_file_is_part_of_the_key(run_loop, tmp_path):
    run_loop(factor=2)
    assert run_loop(factor=3) == (30, True)
    assert len(list(tmp_path.rglob("*.nbi"))) == 1


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:40], lambda data: data[::-1]])
def test_a_damaged_cache_is_made_again(run_loop, tmp_path, suffix, damage):
    run_loop()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert run_loop() == (20, True)
    assert run_loop() == (20, False)


def test_a_damaged_cache_that_cannot_be_deleted_is_done_without(run_loop, tmp_path, monkeypatch):
    def refuse(*arguments):
        raise PermissionError

    run_loop()
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    monkeypatch.setattr(Path, "unlink", refuse)
    assert run_loop() == (20, True)


def test_a_full_disk_does_not_stop_the_run(run_loop, monkeypatch):
    def fail(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "save", fail)
    assert run_loop() == (20, True)


def test_a_drive_is_followed_with_the_compiler_switched_off():
    program = (
        "import numpy as np, qosc_mech\n"
        "drive = {'operator': 'X', 'amplitude': 'sin(t)'}\n"
        "for kind in ('kicked', 'smooth'):\n"
        "    run = qosc_mech.simulate('0*Z', 0, [0, 1, 2], drives=[drive], drive=kind)\n"
        "    assert np.abs(run.populations[:, 1] - np.sin(1 - np.cos(run.t))**2).max() < 1e-6\n"
        "    assert run.max_error() < 1e-6\n"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, encoding="utf-8"
    )
    assert (done.returncode, done.stderr) == (0, "")
