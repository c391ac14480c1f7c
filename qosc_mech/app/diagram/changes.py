"""This module makes the edits of the level diagram, each as an ordinary change to the scene.

Only the keys that an edit concerns are rewritten. A list such as the drives is always replaced whole, so
that the order of the changes never matters. A new coupling is negative, since that is a plain spring.
"""

from pathlib import Path
from typing import Any

import numpy as np

from qosc_mech.app.diagram.pulses import FORMULA, pulse_text, read_pulse
from qosc_mech.app.diagram.reading import (
    COUPLING,
    JUMP,
    LEVEL,
    MAX_LEVELS,
    PULSE,
    Item,
    hamiltonian_rows,
    operator_matrix,
    read_diagram,
)
from qosc_mech.app.edits import is_parameter_used
from qosc_mech.app.expressions import names_in
from qosc_mech.errors import QoscError, warn
from qosc_mech.scene.source import SceneSource

CONSTANT = "Constant"  # the shape of a coupling that is no pulse
UNTITLED = "untitled"
_NEW_SCENE = """format = 1
title = "Untitled model"

[system]
hamiltonian = [[0, -0.5], [-0.5, 1]]
state = 0

[mapping]
picture = "carrier"
phase = "lag"

[run]
duration = 20
"""
# What is added is in proportion to the run: a coupling turns so many radians in it, and so on.
_COUPLING_RADIANS = 10
_PULSE_PEAK_RADIANS = 60
_DECAY_LIFETIMES = 4
_PULSE_WIDTHS_IN_A_RUN = 8


def new_scene(folder: Path) -> SceneSource:
    """Return an untitled model of two coupled levels."""
    return SceneSource(UNTITLED, _NEW_SCENE, folder)


def tables_of(source: SceneSource, key: str) -> list[dict[str, Any]]:
    """Return a copy of the scene's "drive" or "jump" tables."""
    return [dict(table) for table in source.data.get(key, [])]


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _energy_for(source: SceneSource, radians: float) -> float:
    """Return the energy, in the scene's unit, that turns a phase by so many radians in the run."""
    request = source.setup.mapped_model
    return _rounded(radians / request.cycle_length / request.energy_unit)


def unused_name(source: SceneSource, name: str) -> str:
    """Return the name, with a number added if the scene already has a parameter of that name."""
    taken = source.document.parameters
    candidates = [name, *(f"{name}_{number}" for number in range(2, len(taken) + 3))]
    return next(candidate for candidate in candidates if candidate not in taken)


def without_dead_sliders(before: SceneSource, after: SceneSource) -> SceneSource:
    """Return the edited scene without the parameters that the edit left unused, unless a scan needs them."""
    document = after.document
    if document.step or document.scan is not None:
        return after
    dead = [
        name
        for name in document.parameters
        if is_parameter_used(before, name) and not is_parameter_used(after, name)
    ]
    return after.with_changes({f"parameters.{name}": None for name in dead}) if dead else after


# Links


def with_entry(source: SceneSource, levels: tuple[int, ...], value: Any, mirrored: Any = None) -> SceneSource:
    """Return the scene with H[i, j] set for the levels (i, j), and H[j, i] too, to `mirrored` if given."""
    rows = hamiltonian_rows(source)
    rows[levels[-1]][levels[0]] = value if mirrored is None else mirrored
    rows[levels[0]][levels[-1]] = value
    return source.with_changes({"system.hamiltonian": rows})


def with_coupling(source: SceneSource, levels: tuple[int, ...]) -> SceneSource:
    """Return the scene with a constant coupling between two levels, unless it has one there."""
    if hamiltonian_rows(source)[levels[0]][levels[1]] != 0:
        return source
    return with_entry(source, levels, -_energy_for(source, _COUPLING_RADIANS))


def with_jump(source: SceneSource, origin: int, end: int) -> SceneSource:
    """Return the scene with a decay from one level to another, or with dephasing if they are the same."""
    operator = {"size": source.setup.model.size, "entries": [[end, origin, 1]]}
    rate = _rounded(_DECAY_LIFETIMES / source.setup.mapped_model.cycle_length)
    return source.with_changes({"jump": [*tables_of(source, "jump"), {"operator": operator, "rate": rate}]})


def _usual_pulse_numbers(source: SceneSource) -> dict[str, str]:
    """Return a value for each number that any shape has, which suits the scene's run."""
    duration = source.setup.mapped_model.cycle_length
    peak = _energy_for(source, _PULSE_PEAK_RADIANS)
    numbers = {
        "peak": peak,
        "centre": source.setup.origin + duration / 2,
        "width": _rounded(duration / _PULSE_WIDTHS_IN_A_RUN),
        "frequency": _rounded(2 * _COUPLING_RADIANS / duration),
        "slope": _rounded(2 * peak / duration),
    }
    return {name: f"{value:.12g}" for name, value in numbers.items()}


def with_drive(source: SceneSource, levels: tuple[int, ...], amplitude: str, sign: int = 1) -> SceneSource:
    """Return the scene with sign·amplitude(t) added to H[i, j] for the levels (i, j), and its conjugate."""
    operator = {"size": source.setup.model.size, "entries": [[levels[0], levels[-1], sign]]}
    drive: dict[str, Any] = {"operator": operator, "amplitude": amplitude}
    if levels[0] != levels[-1]:
        drive["conjugate"] = True
    return source.with_changes({"drive": [*tables_of(source, "drive"), drive]})


def with_pulse(source: SceneSource, levels: tuple[int, ...], shape: str = "Gaussian") -> SceneSource:
    """Return the scene with a pulse in place of any constant coupling of two levels, or on one's energy.

    A second pulse that would coincide with the first gets a slider for the delay between them.
    """
    numbers = _usual_pulse_numbers(source)
    is_coupling = levels[0] != levels[1]
    if is_coupling:
        source = with_entry(source, levels, 0)

    drives = tables_of(source, "drive")
    first_shape, first_numbers = read_pulse(drives[0]["amplitude"]) if len(drives) == 1 else (FORMULA, {})
    if "width" in first_numbers and first_numbers["centre"] == numbers["centre"]:
        delay = unused_name(source, "delay")
        width = float(numbers["width"])
        slider = {"value": width, "min": -3 * width, "max": 3 * width, "about": "of the second pulse"}
        first_numbers["centre"] += f" - {delay}/2"
        numbers["centre"] += f" + {delay}/2"
        drives[0]["amplitude"] = pulse_text(first_shape, first_numbers)
        source = source.with_changes({f"parameters.{delay}": slider, "drive": drives})
    return with_drive(source, levels, pulse_text(shape, numbers), -1 if is_coupling else 1)


def with_shape(source: SceneSource, item: Item, shape: str) -> SceneSource:
    """Return the scene with a coupling or a pulse given another shape. A pulse keeps the numbers it can."""
    if item.kind == COUPLING:
        return source if shape == CONSTANT else with_pulse(source, item.levels, shape)
    if shape == CONSTANT:
        return with_coupling(without(source, item), item.levels)
    drives = tables_of(source, "drive")
    _, numbers = read_pulse(drives[item.table]["amplitude"])
    drives[item.table]["amplitude"] = pulse_text(shape, _usual_pulse_numbers(source) | numbers)
    return source.with_changes({"drive": drives})


def without(source: SceneSource, item: Item) -> SceneSource:
    """Return the scene without an item. A level takes its links with it."""
    if item.kind == LEVEL:
        return _without_level(source, item.levels[0])
    if item.kind == COUPLING:
        return with_entry(source, item.levels, 0)
    key = "drive" if item.kind == PULSE else "jump"
    tables = tables_of(source, key)
    del tables[item.table]
    return source.with_changes({key: tables or None})


# Levels


def with_new_level(source: SceneSource) -> SceneSource:
    """Return the scene with one more level, which is empty, uncoupled and at zero energy."""
    size = source.setup.model.size
    if size >= MAX_LEVELS:
        raise QoscError(f"a diagram has room for {MAX_LEVELS} levels; Edit takes a larger H")
    return source.with_changes(_renumbering(source, [*range(size), None]))


def _without_level(source: SceneSource, level: int) -> SceneSource:
    size = source.setup.model.size
    if size <= 2:
        raise QoscError("a model needs two levels")
    changes = _renumbering(source, [other for other in range(size) if other != level])
    links = read_diagram(source).links
    for kind, key in (PULSE, "drive"), (JUMP, "jump"):
        kept = [changes[key][link.table] for link in links if link.kind == kind and level not in link.levels]
        changes[key] = kept or None
    return source.with_changes(changes)


def _renumbering(source: SceneSource, kept: list[int | None]) -> dict[str, Any]:
    """Return the changes that give the model the old levels in `kept`, and a new level for each None."""
    document = source.document
    if document.relaxation is not None:
        raise QoscError("T1 and T2 belong to a spin of two levels; empty their fields first")
    if document.measured is not None:
        raise QoscError("this model was fitted to measured motion, which has a fixed number of levels")

    changes = {"system.hamiltonian": _selected_rows(hamiltonian_rows(source), kept), "mapping.mirror": None}
    for key in "drive", "jump":
        tables = tables_of(source, key)
        for table in tables:
            table["operator"] = _renumbered_operator(source, table["operator"], kept)
        changes[key] = tables or None
    if document.observables:
        operators = document.observables.items()
        changes["observables"] = {
            name: _renumbered_operator(source, value, kept) for name, value in operators
        }
    names = document.system.levels
    if names:
        spare = next(str(number) for number in range(len(names), 2 * MAX_LEVELS) if str(number) not in names)
        changes["system.levels"] = [spare if level is None else names[level] for level in kept]
    return changes | _renumbered_state(source, kept)


def _selected_rows(rows: list[list[Any]], kept: list[int | None]) -> Any:
    return [[0 if i is None or j is None else rows[i][j] for j in kept] for i in kept]


def _renumbered_operator(source: SceneSource, operator: Any, kept: list[int | None]) -> Any:
    """Return an operator for the new levels. Rows and entries keep their expressions."""
    if isinstance(operator, list):
        return _selected_rows(operator, kept)
    if isinstance(operator, dict) and "entries" in operator:
        entries = [
            [kept.index(i), kept.index(j), value]
            for i, j, value in operator["entries"]
            if i in kept and j in kept
        ]
        return {**operator, "size": len(kept), "entries": entries}
    if names_in(operator) & source.document.parameters.keys():
        raise QoscError(f"the operator {operator} holds a slider, and is written for the present levels")
    return _selected_rows(np.real_if_close(operator_matrix(source, operator)).tolist(), kept)


def _renumbered_state(source: SceneSource, kept: list[int | None]) -> dict[str, Any]:
    """Return the change that keeps the initial state, or that starts in the first level if it cannot stay."""
    model = source.setup.model
    written = source.document.system.state
    state = model.state
    weights = np.abs(state) if state.ndim == 1 else np.abs(state).sum(axis=1)
    if any(weight and level not in kept for level, weight in enumerate(weights)):
        warn("The start had a part in that level, so the run now starts in the first one")
        return {"system.state": 0}
    if state.ndim == 2:
        key = "system.deviation" if model.is_deviation else "system.density"
        return {key: _selected_rows(np.real_if_close(state).tolist(), kept)}
    if isinstance(written, int | str):
        return {"system.state": kept.index(int(weights.argmax()))}
    amplitudes = written if isinstance(written, list) else np.real_if_close(state).tolist()
    return {"system.state": [0 if level is None else amplitudes[level] for level in kept]}
