"""`simulate`: its arguments become the tables of a scene, so both are read and checked alike."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qosc_mech.api import qutip_lists
from qosc_mech.api.run import Run
from qosc_mech.scene.source import Source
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
) -> Run:
    """Build the apparatus for a quantum system, with ħ = 1, and run it from `state` at t = 0.

    Operators may be lists, arrays, sparse matrices, Pauli strings or QuTiP objects, and `H` may be
    QuTiP's `[H0, [H1, f]]`. Each keyword means what the scene key of the same name means.
    """
    times = np.asarray(times) if isinstance(times, range | tuple) or hasattr(times, "__array__") else times
    context = qutip_lists.Context(times, dict(parameters or {}))
    hamiltonian, listed_drives = context.hamiltonian(H)
    system = {"hamiltonian": hamiltonian, "state": qutip_lists.operand(state), "hermitian": hermitian}
    tables = {
        "parameters": context.numeric_parameters,
        "system": {**system, "levels": list(levels)},
        "jump": context.jumps(jumps),
        "drive": listed_drives + [context.table(table, f"drive[{i}]") for i, table in enumerate(drives)],
        "relaxation": None if relaxation is None else context.table(relaxation, "relaxation"),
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
            "times": times,
            "tolerance": tolerance,
            "integrator": integrator,
            "step": step,
            "edges": np.ravel(list(edges) if np.iterable(edges) else edges).tolist(),
        },
    }
    changes = tuple(((name,), table) for name, table in tables.items() if table)
    source = Source("", "format = 1\n", Path(), changes)
    return Run(source, Machine(source.setup))
