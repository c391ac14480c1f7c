"""How time and memory grow with the number of parts and with the duration."""

import subprocess
import sys
import tempfile
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

import qosc_mech
from benchmarks.cases import Case, chain
from benchmarks.timing import best_time, duration, header, row
from qosc_mech.scene.matrix_files import read_matrix


def _dephased_chain(size: int) -> Case:
    """Its N² − 1 oscillators are all joined, so none is spared."""
    plain = chain(size, duration=20, samples=11)
    return replace(plain, jumps=[sparse.diags_array(np.cos(np.arange(size)) / 4)])


def _measure(case: Case) -> tuple[float, float, int]:
    seconds = best_time(case.states, 2)[0]
    tracemalloc.start()
    run = case.simulate()
    peak = tracemalloc.get_traced_memory()[1] - run.x.nbytes
    tracemalloc.stop()
    return seconds, peak, sum(run.apparatus.counts.values())


def _compare(name: str, small: Case, large: Case) -> None:
    (time_small, bytes_small, parts_small), (time_large, bytes_large, parts_large) = map(
        _measure, (small, large)
    )
    row(
        name,
        f"{parts_small:,} → {parts_large:,}",
        f"{duration(time_small)} → {duration(time_large)}",
        f"**{time_large / time_small:.3g}×**",
        f"{bytes_large / bytes_small:.2g}×",
    )


def _million() -> None:
    case = chain(1_000_000, samples=11)
    seconds, psi = best_time(case.states, 0)
    drift = np.abs(np.linalg.norm(psi, axis=1) - 1).max()
    with Path("/proc/self/status").open() as status:
        peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 2**20
    print(f"A chain of 1,000,000 sites, 11 samples: {duration(seconds)}, norm kept to {drift:.0e}, ", end="")
    print(f"peak memory {peak:.2f} GB")


def _text() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "h.txt"
        np.savetxt(path, np.random.default_rng(0).normal(size=(1000, 1000)))

        def read() -> None:
            path.touch()  # or the matrix would be remembered
            read_matrix(path)

        ours = best_time(read, 3)[0]
        numpys = best_time(partial(np.loadtxt, path), 3)[0]
    print(f"A 1000×1000 matrix from plain text: {duration(ours)}, {ours / numpys:.2g}× numpy.loadtxt")


def _process(*arguments: str) -> float:
    return best_time(
        partial(subprocess.run, [sys.executable, *arguments], capture_output=True, check=True), 4
    )[0]


def main() -> None:
    header("Step", "Parts", "Time", "Time ratio", "Working memory ratio")
    for size in 1_000, 10_000, 100_000:
        samples = 11 if size == 100_000 else 101
        _compare(
            f"chain, {size:,} → {10 * size:,} sites", *(chain(n, samples=samples) for n in (size, 10 * size))
        )
    _compare("chain of 10,000, t = 200 → 2,000", chain(10_000), chain(10_000, duration=2000))
    _compare("dephased chain, Liouville, 64 → 202 sites", _dephased_chain(64), _dephased_chain(202))
    print(flush=True)
    if sys.platform == "linux":
        subprocess.run(
            [sys.executable, "-c", "from benchmarks.scale import _million; _million()"], check=True
        )
    _text()
    whole = _process("-m", qosc_mech.__name__, "verify", "dimer")
    imports = _process("-c", "import scipy.sparse")
    print(
        f"`qosc-mech verify dimer`: {duration(whole)}, {whole / imports:.2g}× a "
        "process that only imports scipy.sparse"
    )
