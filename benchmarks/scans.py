"""Scans are timed here against the quickest QuTiP loop, and against dynamiqs if it is installed.

Every model has H = H₀ + p·H₁ + f(t, p)·V for the scanned parameter p, and starts in level 0. A loop is timed
on a sample of the points, and counts only if it is within 1e-6 there. It builds its solver once, outside
the timing, where `scan` is timed whole, from the scene's file on.
"""

import importlib.util
import math
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import qutip
from scipy.linalg import expm

import qosc_mech
from benchmarks.timing import best_time_and_result, print_header, print_row
from qosc_mech.matrices import Array

POINTS = 5000
_LOOP_POINTS = 25
_ACCURACY = 1e-6
_LOOP_TOLERANCES = (1e-6, 1e-7, 1e-8, 1e-9)
_LOOP_METHODS = ("adams", "vern7", "dop853")

PointSolver = Callable[[float], Array]  # from the parameter to the populations or the energies


@dataclass(frozen=True)
class ScanCase:
    """A ScanCase is one model with the range of its parameter. `drive` is f(t, p) as an expression."""

    name: str
    h0: qutip.Qobj
    h1: qutip.Qobj
    jumps: list[qutip.Qobj]
    span: tuple[float, float]
    of: str = "end"
    drive: str = ""
    v: qutip.Qobj | None = None
    duration: float = 20.0

    def scene_text(self) -> str:
        def rows(matrix: qutip.Qobj, scanned: qutip.Qobj | None = None) -> str:
            factors = 0 * matrix.full() if scanned is None else scanned.full()
            entries = [
                [
                    f"{entry} + p*{factor}" if factor else f"{entry}"
                    for entry, factor in zip(*pair, strict=True)
                ]
                for pair in zip(matrix.full().tolist(), factors.tolist(), strict=True)
            ]
            return str(entries)

        text = f"parameters.p = 1\nrun.duration = {self.duration}\n"
        text += f"[system]\nhamiltonian = {rows(self.h0, self.h1)}\nstate = 0\n"
        for jump in self.jumps:
            text += f"[[jump]]\noperator = {rows(jump)}\n"
        if self.v is not None:
            text += f'[[drive]]\noperator = {rows(self.v)}\namplitude = "{self.drive}"\n'
        return text

    def amplitude(self, library: Any = math) -> Callable[[float, float], float]:
        """Return f(t, p), written with the functions of `library`."""
        return eval(f"lambda t, p: {self.drive}", {"exp": library.exp, "cos": library.cos})


def cases() -> list[ScanCase]:
    x = qutip.sigmax()
    z = qutip.sigmaz()
    decay = [0.2 * qutip.sigmam()]
    a = qutip.destroy(4)
    n = qutip.num(4)
    anharmonicity = -0.5 * n * (n - 1)
    ladder = anharmonicity + 0.3 * (a + a.dag())
    lambda_system = qutip.Qobj([[0, 0.1, 0], [0.1, 0, 0.3], [0, 0.3, 0]])
    lambda_detuning = qutip.qdiags([0, -1, -1], 0)
    dense = qutip.rand_herm(4, density=1, seed=1)
    pulse = "exp(-((t - 10)/3)**2)"
    return [
        ScanCase("Qubit", x / 2, z / 2, [], (-3, 3)),
        ScanCase("Lossy qubit", x / 2, z / 2, decay, (-3, 3)),
        ScanCase("Lossy ladder of 4", ladder, n, [0.2 * a], (-1, 1)),
        ScanCase("Lossy dense 4, long", dense, n, [0.1 * (a + dense)], (-1, 1), duration=100),
        ScanCase("Steady qubit", x / 2, z / 2, decay, (-3, 3), "steady"),
        ScanCase(
            "Steady Λ system", lambda_system, lambda_detuning, [qutip.projection(3, 0, 1)], (-2, 2), "steady"
        ),
        ScanCase("Steady ladder of 4", ladder, n, [0.2 * a], (-1, 1), "steady"),
        ScanCase("Energies of 4", ladder, n, [], (-1, 1), "energies"),
        ScanCase("Lossy qubit, a pulse's detuning", 0 * z, z / 2, decay, (-2, 2), drive=pulse, v=x / 2),
        ScanCase("Lossy qubit, lab frame, amplitude", 2.5 * z, 0 * z, decay, (0, 1), drive="p*cos(5*t)", v=x),
        ScanCase(
            "Ladder of 4, a pulse's amplitude",
            anharmonicity,
            0 * n,
            [],
            (0, 1),
            drive=f"p*{pulse}",
            v=a + a.dag(),
        ),
        ScanCase(
            "Lossy ladder of 4, a pulse's detuning",
            anharmonicity,
            n,
            [0.2 * a],
            (-1, 1),
            drive=pulse,
            v=(a + a.dag()) / 3,
        ),
        ScanCase("Lossy qubit, frequency", 2.5 * z, 0 * z, decay, (4, 6), drive="0.3*cos(p*t)", v=x),
        ScanCase(
            "Lossy qubit, a pulse's length",
            0.2 * z,
            0 * z,
            decay,
            (0.5, 4),
            drive="exp(-((t - 10)/p)**2)",
            v=x,
        ),
        ScanCase(
            "Lossy ladder of 4, frequency",
            2 * n + anharmonicity / 2,
            0 * n,
            [0.2 * a],
            (1, 3),
            drive="0.3*cos(p*t)",
            v=a + a.dag(),
        ),
    ]


def _solver_loop(case: ScanCase, method: str, tolerance: float) -> PointSolver:
    """Reuse one of QuTiP's solvers, and pass it the parameter as an argument."""
    terms: list[Any] = [case.h0]
    if case.h1.norm():
        terms.append([case.h1, lambda t, p: p])
    if case.v is not None:
        terms.append([case.v, case.amplitude()])
    hamiltonian = qutip.QobjEvo(terms, args={"p": 1.0})
    options = {"method": method, "rtol": tolerance, "atol": tolerance / 100, "nsteps": 10**6}
    start = qutip.basis(case.h0.shape[0], 0)
    if case.jumps:
        solver = qutip.MESolver(hamiltonian, case.jumps, options=options)
        start = start.proj()
    else:
        solver = qutip.SESolver(hamiltonian, options=options)

    def solve(p: float) -> Array:
        state = solver.run(start, [0, case.duration], args={"p": p}).states[-1].full()
        return state.diagonal().real if case.jumps else np.abs(state.ravel()) ** 2

    return solve


def _matrix_loops(case: ScanCase, as_arrays: bool) -> PointSolver:
    """Solve a constant model by linear algebra, adding its two terms as QuTiP's objects or as bare arrays."""
    size = case.h0.shape[0]
    if case.jumps:
        terms = [qutip.liouvillian(case.h0, case.jumps), qutip.liouvillian(case.h1)]
    else:
        terms = [case.h0, case.h1]
    constant, scanned = (term.full() if as_arrays else term.to("dense") for term in terms)
    first_unit_vector = np.eye(constant.shape[0])[0]
    trace = np.eye(size).ravel()

    def solve(p: float) -> Array:
        total = constant + p * scanned
        matrix = total if as_arrays else total.full()
        if case.of == "energies":
            return np.linalg.eigvalsh(matrix)
        if case.of == "steady":
            matrix[0] = trace
            return np.linalg.solve(matrix, first_unit_vector)[:: size + 1].real
        if case.jumps:
            return expm(matrix * case.duration)[:: size + 1, 0].real
        return np.abs(expm(-1j * case.duration * matrix)[:, 0]) ** 2

    return solve


def _qutip_loops(case: ScanCase) -> Iterator[list[PointSolver]]:
    """Yield each way to write the loop, as a list of its settings from the loosest to the tightest."""
    if case.v is None:
        yield [_matrix_loops(case, as_arrays=False)]
    if case.of == "end":
        for method in _LOOP_METHODS:
            yield [_solver_loop(case, method, tolerance) for tolerance in _LOOP_TOLERANCES]


def _time_of_loop(settings: list[PointSolver], values: Array, truth: Array) -> float:
    """Return the seconds for each point at the loosest settings that are accurate, or inf if none is."""
    for solve in settings:
        seconds, found = best_time_and_result(lambda solve=solve: [solve(p) for p in values.tolist()], 0.1)
        if np.abs(found - truth).max() <= _ACCURACY:
            return seconds / len(values)
    return math.inf


def _time_of_dynamiqs(case: ScanCase, values: Array, truth: Array, sample: Array) -> float:
    """Return the seconds for each point of one batched call, once it is compiled, or inf if it has none."""
    if case.of != "end" or importlib.util.find_spec("dynamiqs") is None:
        return math.inf
    import dynamiqs
    import jax.numpy

    dynamiqs.set_precision("double")
    hamiltonian = dynamiqs.constant(case.h0.full() + values[:, None, None] * case.h1.full())
    if case.v is not None:
        amplitude = case.amplitude(jax.numpy)
        hamiltonian += dynamiqs.modulated(
            lambda t: amplitude(t, values) * np.ones(len(values)), case.v.full()
        )
    start = dynamiqs.basis(case.h0.shape[0], 0)
    dynamiqs.set_progress_meter(False)

    def solve(tolerance: float) -> Array:
        method = dynamiqs.method.Tsit5(rtol=tolerance, atol=tolerance)
        times = np.array([0, case.duration])
        if not case.jumps:
            return (
                np.abs(
                    dynamiqs.sesolve(hamiltonian, start, times, method=method).final_state.to_numpy()[..., 0]
                )
                ** 2
            )
        result = dynamiqs.mesolve(
            hamiltonian, [jump.full() for jump in case.jumps], start, times, method=method
        )
        return result.final_state.to_numpy().diagonal(axis1=1, axis2=2).real

    for tolerance in _LOOP_TOLERANCES[1:]:
        if np.abs(solve(tolerance)[sample] - truth).max() <= _ACCURACY:
            return best_time_and_result(lambda tolerance=tolerance: solve(tolerance))[0] / len(values)
    return math.inf


def _microseconds(seconds: float) -> str:
    return "–" if math.isinf(seconds) else f"{float(f'{seconds * 1e6:.3g}'):g} µs"


def _print_case(case: ScanCase, path: Path) -> None:
    path.write_text(case.scene_text(), "utf-8")
    values = np.linspace(*case.span, POINTS)
    sample = np.linspace(0, POINTS - 1, _LOOP_POINTS).astype(int)
    exact = _matrix_loops(case, as_arrays=True) if case.v is None else _solver_loop(case, "vern9", 1e-12)
    truth = np.array([exact(p) for p in values[sample]])

    qosc_mech.scan(path, {"p": values}, case.of).max_error  # noqa: B018  This loads the compiled code.
    seconds, found = best_time_and_result(lambda: qosc_mech.scan(path, {"p": values}, case.of))
    start_of_check = time.perf_counter()
    assert found.max_error <= _ACCURACY
    with_check = seconds + time.perf_counter() - start_of_check
    results = found.energies if case.of == "energies" else found.populations

    loop = min(_time_of_loop(settings, values[sample], truth) for settings in _qutip_loops(case))
    bare_loop = _time_of_loop([exact], values[sample], truth) if case.v is None else math.inf
    print_row(
        case.name,
        f"{_microseconds(seconds / POINTS)}, {np.abs(results[sample] - truth).max():.0e}",
        _microseconds(loop),
        f"**{loop * POINTS / seconds:.0f}×**",
        f"{loop * POINTS / with_check:.0f}×",
        _microseconds(bare_loop),
        _microseconds(_time_of_dynamiqs(case, values, truth, sample)),
    )


def main(only: str = "") -> None:
    print_header(
        "Scan", "qosc-mech", "QuTiP's best loop", "Faster by", "With `max_error`", "NumPy loop", "dynamiqs"
    )
    with tempfile.TemporaryDirectory() as folder:
        for case in cases():
            if only in case.name:
                _print_case(case, Path(folder, "scene.toml"))
