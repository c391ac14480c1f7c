"""`simulate`: its arguments become the tables of a scene, so both are read and checked alike."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qosc_mech.api.coefficients import CoefficientReader
from qosc_mech.api.qutip_terms import TermReader, feedback_refusal
from qosc_mech.api.run import Run
from qosc_mech.errors import QoscError, warn
from qosc_mech.matrices import max_abs
from qosc_mech.scene import schema
from qosc_mech.scene.operators import OperatorReader
from qosc_mech.scene.options import read_times
from qosc_mech.scene.source import SceneSource
from qosc_mech.scene.subsystems import read_subsystems
from qosc_mech.simulation.machine import Machine


def simulate(
    H: Any,
    state: Any,
    times: Any,
    jumps: Any = (),
    picture: str = "auto",
    form: str = "damped",
    *,
    drives: Iterable[Mapping[str, Any]] = (),
    relaxation: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    hermitian: bool = True,
    levels: Sequence[str] = (),
    offset: float = 0.0,
    mirror: Iterable[int] = (),
    reduce: bool = False,
    order: int = 4,
    kicks: bool = True,
    steps: int | None = None,
    kind: str = "springs",
    swing: float | None = None,
    integrator: str = "series",
    step: float | None = None,
    tolerance: float | None = None,
    edges: Iterable[float] = (),
    drive: str = "kicked",
    carrier: float | None = None,
    coupling: str = "exact",
    drop: float = 0.0,
    start: float | None = None,
    subsystems: Mapping[str, int] | None = None,
    observables: Mapping[str, Any] | None = None,
    density: Any = None,
    deviation: Any = None,
) -> Run:
    """Build the apparatus for a quantum system, with ħ = 1, and run it from `state` at `start`.

    Operators may be lists, arrays, sparse matrices, Pauli strings or QuTiP objects, and `H` and the jumps
    may be whatever QuTiP's `mesolve` takes. Each keyword means what the scene key of the same name means.
    """
    times = np.asarray(times) if isinstance(times, range | tuple) or hasattr(times, "__array__") else times
    edges = np.ravel(list(edges) if np.iterable(edges) else edges).tolist()
    coefficients = CoefficientReader(times, dict(parameters or {}))
    for name, value in coefficients.arguments.items():
        if type(value).__name__.endswith("Feedback"):
            raise feedback_refusal(f"parameters.{name}")
    numbers = coefficients.numbers
    origin, shown, _ = read_times(schema.RunTable(times=times, start=start), numbers)
    operators = OperatorReader(numbers, Path(), read_subsystems(subsystems or {}, numbers))
    marks = np.array([numbers.real(edge, f"run.edges[{index}]") for index, edge in enumerate(edges)])
    terms = TermReader(coefficients, operators, (origin, float(shown[-1])), marks)
    hamiltonian, listed_drives, liouvillian = terms.hamiltonian(H)
    if (
        isinstance(density, Mapping)
        and "thermal" in density
        and (listed_drives or liouvillian)
        and not max_abs(hamiltonian)
    ):
        raise QoscError(
            "density: a thermal state is that of H's constant terms, and this H has none; give the matrix"
        )
    states = {"state": state, "density": density, "deviation": deviation}
    tables = {
        "parameters": coefficients.parameters,
        "system": {
            **({"subsystems": dict(subsystems)} if subsystems else {}),
            "hamiltonian": hamiltonian,
            **{name: terms.state(value, name) for name, value in states.items() if value is not None},
            "hermitian": hermitian,
            "levels": list(levels),
        },
        "jump": terms.jumps(jumps) + liouvillian,
        "drive": listed_drives + [terms.table(table, f"drive[{i}]") for i, table in enumerate(drives)],
        "relaxation": None if relaxation is None else terms.table(relaxation, "relaxation"),
        "observables": {
            name: terms.state(value, f"observables.{name}") for name, value in (observables or {}).items()
        },
        "mapping": {
            "picture": picture,
            "form": form,
            "offset": offset,
            "mirror": np.asarray(mirror).tolist(),
            "reduce": reduce,
            "order": order,
            "kicks": kicks,
            "steps": steps,
            "drive": drive,
            "carrier": carrier,
            "coupling": coupling,
            "drop": drop,
        },
        "apparatus": {"kind": kind, "swing": swing},
        "run": {
            "start": start,
            "times": times,
            "tolerance": tolerance,
            "integrator": integrator,
            "step": step,
            "edges": edges,
        },
    }
    dims = next(iter(terms.dims.values()), list(operators.subsystems.values()))
    if operators.subsystems and dims != list(operators.subsystems.values()) and len(dims) > 1:
        raise QoscError(
            f"subsystems: are {dict(operators.subsystems)}, and QuTiP's objects have the dims {dims}"
        )
    if terms.dims and start is None and shown[0] > 0:
        warn(
            f"the state is taken to be at t = 0, where QuTiP would put it at {shown[0]:g}; "
            f"give start=0 or start={shown[0]:g}"
        )
    if terms.dims and not hermitian:
        warn(
            "the state keeps the norm that H gives it, where QuTiP by default would normalise it at each time"
        )
    changes = tuple(((name,), table) for name, table in tables.items() if table)
    source = SceneSource("", "format = 1\n", Path(), changes)
    return Run(source, Machine(source.setup), dims)
