"""Pendulums against real time, and whole commands against a process that only imports SciPy."""

import subprocess
import sys
import tempfile

import numpy as np

import qosc_mech
from benchmarks.app import against, bare_process
from benchmarks.timing import best_time, header


def _pendulums(name: str, size: int, jumps: list[np.ndarray]) -> None:
    full = np.random.default_rng(0).normal(size=(size, size, 2)) @ [1, 1j]
    seconds, run = best_time(
        lambda: qosc_mech.simulate(full + full.conj().T, 0, np.linspace(0, 20, 101), jumps, kind="pendulums")
    )
    real_time = run.t[-1] * run._machine.engine.scales.seconds_per_unit
    remark = (
        f" for {real_time:.0f} s of swinging, {real_time / seconds:.0f}× real "
        f"time, error {run.max_error():.0e}"
    )
    against(f"{run.apparatus.size} pendulums, {name}, fastest mode 1 Hz", seconds, real_time, remark)


def _command(words: str, *unshown: str, remark: str = "") -> None:
    command = [sys.executable, "-m", "qosc_mech", *words.split(), *unshown]
    seconds = best_time(lambda: subprocess.run(command, capture_output=True, check=True), 4)[0]
    against(f"`{words}`,{remark} the whole process", seconds, bare_process())


def _write_tracks(path: str, masses: int, rows: int) -> None:
    rng = np.random.default_rng(0)
    squares, shapes = np.linalg.eigh(16 * np.eye(masses) - 1.2 * (np.eye(masses, k=1) + np.eye(masses, k=-1)))
    times = np.sort(rng.uniform(0, 120, rows))
    motion = (np.cos(np.outer(times, np.sqrt(squares))) * shapes[0]) @ shapes.T
    np.savetxt(path, np.column_stack([times, motion + rng.normal(0, 0.01, motion.shape)]), "%.9g", ",")


def main() -> None:
    header("Work", "Takes", "Ratio")
    _pendulums("closed", 4, [])
    _pendulums("with friction and actuators", 3, [np.eye(3, k=1) / 3])
    _command("assess fmo --trials 1000")
    _command("assess bench-ssh --trials 200")
    with tempfile.TemporaryDirectory() as folder:
        for masses, rows in (2, 4000), (4, 4000), (2, 10**6):
            _write_tracks(f"{folder}/{masses}-masses-{rows}-rows.csv", masses, rows)
            _command(
                "fit",
                f"{folder}/{masses}-masses-{rows}-rows.csv",
                remark=f" {masses} masses, {rows:,} rows,",
            )
        _command("design bench-ssh --aim bench", "-o", f"{folder}/rig.toml")
        _command("design bench-landau-zener --aim bench", "-o", f"{folder}/rig.toml")
