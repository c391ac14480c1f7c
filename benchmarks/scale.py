"""How time and memory grow with the number of mechanical parts and with the duration."""

import subprocess
import sys
import tempfile
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from benchmarks.cases import ConstantCase, disordered_chain
from benchmarks.timing import (
    bare_process_time,
    best_time,
    best_time_and_result,
    format_seconds,
    print_header,
    print_row,
    whole_process_time,
)
from qosc_mech import simulate
from qosc_mech.scene.matrix_files import read_matrix


class _RunCost(NamedTuple):
    """What it takes to simulate one case."""

    seconds: float
    working_bytes: int  # the peak of allocated memory, less the positions that the run returns
    parts: int


def _dephased_chain(size: int) -> ConstantCase:
    """Return a chain with dephasing. Its density matrix takes size² − 1 oscillators, and all are joined."""
    closed = disordered_chain(size, duration=20, samples=11)
    return replace(closed, jumps=[sparse.diags_array(np.cos(np.arange(size)) / 4)])


def _measure(case: ConstantCase) -> _RunCost:
    """Time a case, and then run it again to trace its memory, which would have slowed the timing."""
    seconds = best_time(case.states, 2)
    tracemalloc.start()
    run = case.simulate()
    _, peak_bytes = tracemalloc.get_traced_memory()
    working_bytes = peak_bytes - run.x.nbytes
    tracemalloc.stop()
    return _RunCost(seconds, working_bytes, sum(run.apparatus.counts.values()))


def _print_growth(name: str, small_case: ConstantCase, large_case: ConstantCase) -> None:
    """Print a row that shows how the parts, the time and the memory grow from one case to the other."""
    small = _measure(small_case)
    large = _measure(large_case)
    print_row(
        name,
        f"{small.parts:,} → {large.parts:,}",
        f"{format_seconds(small.seconds)} → {format_seconds(large.seconds)}",
        f"**{large.seconds / small.seconds:.3g}×**",
        f"{large.working_bytes / small.working_bytes:.2g}×",
    )


def print_million_sites() -> None:
    """Print the cost of a chain of a million sites. Its peak memory needs Linux and a fresh process."""
    case = disordered_chain(1_000_000, samples=11)
    seconds, kets = best_time_and_result(case.states, 0)
    norm_drift = np.abs(np.linalg.norm(kets, axis=1) - 1).max()
    print(
        f"A chain of 1,000,000 sites, 11 samples: {format_seconds(seconds)}, norm kept to {norm_drift:.0e}, "
        f"peak memory {_peak_megabytes() / 2**10:.2f} GB"
    )


def print_separate_pulses(count: int) -> None:
    """Print the cost of verifying a qubit under this many drives, each a pulse with a phase of its own."""
    drives = [
        {
            "operator": f"cos({index**2})*X + sin({index**2})*Y",
            "amplitude": f"exp(-(t - {2 * index + 0.5})^2/0.05)",
            "start": 2 * index,
            "stop": 2 * index + 1,
        }
        for index in range(count)
    ]
    times = np.linspace(0, 2 * count, 201)
    seconds, error = best_time_and_result(lambda: simulate("0.3*Z", 0, times, drives=drives).max_error(), 0)
    print(
        f"{count:,} separate pulses on a qubit, run and verified: {format_seconds(seconds)}, "
        f"error {error:.0e}, peak memory {_peak_megabytes():.0f} MB"
    )


def _peak_megabytes() -> float:
    """Return the most memory that this process has held, which only Linux tells."""
    with Path("/proc/self/status").open() as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 2**10


def _print_text_reading_time() -> None:
    """Print the time to read a large matrix from a text file, against numpy.loadtxt."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "h.txt"
        np.savetxt(path, np.random.default_rng(0).normal(size=(1000, 1000)))

        def read() -> None:
            path.touch()  # or the matrix would come from the cache
            read_matrix(path)

        seconds = best_time(read, 3)
        ratio = seconds / best_time(partial(np.loadtxt, path), 3)
    print(f"A 1000×1000 matrix from plain text: {format_seconds(seconds)}, {ratio:.2g}× numpy.loadtxt")


def _print_start_up_time() -> None:
    """Print the time of a small command as a whole process, against that of a bare one."""
    seconds = whole_process_time("-m", "qosc_mech", "verify", "dimer")
    ratio = seconds / bare_process_time(budget=4)
    print(
        f"`qosc-mech verify dimer`: {format_seconds(seconds)}, {ratio:.2g}× a process that only imports "
        "scipy.sparse"
    )


def main() -> None:
    """Print the cost of each tenfold step in size or duration, and then a few single measurements."""
    print_header("Step", "Parts", "Time", "Time ratio", "Working memory ratio")
    for size in 1_000, 10_000, 100_000:
        samples = 11 if size == 100_000 else 101
        _print_growth(
            f"chain, {size:,} → {10 * size:,} sites",
            disordered_chain(size, samples=samples),
            disordered_chain(10 * size, samples=samples),
        )
    _print_growth(
        "chain of 10,000, t = 200 → 2,000", disordered_chain(10_000), disordered_chain(10_000, duration=2000)
    )
    _print_growth("dephased chain, Liouville, 64 → 202 sites", _dephased_chain(64), _dephased_chain(202))
    print(flush=True)

    if sys.platform == "linux":
        for call in "print_million_sites()", "print_separate_pulses(500)", "print_separate_pulses(2000)":
            script = f"from benchmarks import scale; scale.{call}"
            subprocess.run([sys.executable, "-c", script], check=True)
    _print_text_reading_time()
    _print_start_up_time()
