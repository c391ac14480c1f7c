"""Pendulums against real time, and whole commands against a process that only imports SciPy."""

import tempfile

import numpy as np

import qosc_mech
from benchmarks.timing import (
    bare_process_time,
    best_time_and_result,
    print_comparison,
    print_header,
    whole_process_time,
)


def _print_pendulum_time(name: str, levels: int, jumps: list[np.ndarray]) -> None:
    """Simulate a random Hamiltonian as pendulums, and print that time against how long they would swing."""
    matrix = np.random.default_rng(0).normal(size=(levels, levels, 2)) @ [1, 1j]
    seconds, run = best_time_and_result(
        lambda: qosc_mech.simulate(
            matrix + matrix.conj().T, 0, np.linspace(0, 20, 101), jumps, kind="pendulums"
        )
    )
    real_time = run.t[-1] * run._machine.engine.scales.seconds_per_unit
    remark = (
        f" for {real_time:.0f} s of swinging, {real_time / seconds:.0f}× real time, "
        f"error {run.max_error():.0e}"
    )
    print_comparison(f"{run.apparatus.size} pendulums, {name}, fastest mode 1 Hz", seconds, real_time, remark)


def _print_command_time(command: str, *unprinted_arguments: str, remark: str = "") -> None:
    """Print the time of a qosc-mech command as a whole process, against that of a bare one."""
    seconds = whole_process_time("-m", "qosc_mech", *command.split(), *unprinted_arguments)
    print_comparison(f"`{command}`,{remark} the whole process", seconds, bare_process_time())


def _write_tracks(path: str, masses: int, rows: int) -> None:
    """Write a CSV file for `fit`: random times, and noisy positions of a chain whose first mass is let go."""
    rng = np.random.default_rng(0)
    neighbours = np.eye(masses, k=1) + np.eye(masses, k=-1)
    squared_frequencies, mode_shapes = np.linalg.eigh(16 * np.eye(masses) - 1.2 * neighbours)
    times = np.sort(rng.uniform(0, 120, rows))
    modes = np.cos(np.outer(times, np.sqrt(squared_frequencies))) * mode_shapes[0]
    positions = modes @ mode_shapes.T
    noise = rng.normal(0, 0.01, positions.shape)
    np.savetxt(path, np.column_stack([times, positions + noise]), "%.9g", ",")


def main() -> None:
    """Print the times of ideal pendulums, and of the commands `assess`, `fit` and `design`."""
    print_header("Work", "Takes", "Ratio")
    _print_pendulum_time("closed", 4, [])
    _print_pendulum_time("with friction and actuators", 3, [np.eye(3, k=1) / 3])
    _print_command_time("assess fmo --trials 1000")
    _print_command_time("assess bench-ssh --trials 200")
    with tempfile.TemporaryDirectory() as folder:
        for masses, rows in (2, 4000), (4, 4000), (2, 10**6):
            path = f"{folder}/{masses}-masses-{rows}-rows.csv"
            _write_tracks(path, masses, rows)
            _print_command_time("fit", path, remark=f" {masses} masses, {rows:,} rows,")
        _print_command_time("design bench-ssh --aim bench", "-o", f"{folder}/rig.toml")
        _print_command_time("design bench-landau-zener --aim bench", "-o", f"{folder}/rig.toml")
