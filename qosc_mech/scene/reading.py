"""From a valid document to the setup that it describes."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.mapping.blueprint import Blueprint
from qosc_mech.matrices import Array
from qosc_mech.quantum import checks
from qosc_mech.quantum.model import Drive, Jump, Model, Relaxation
from qosc_mech.scene import options, schema, units
from qosc_mech.scene.numbers import Numbers, resolve_parameters
from qosc_mech.scene.operators import Operators
from qosc_mech.simulation.hardware import KINDS
from qosc_mech.simulation.setup import Setup


def numbers_of(document: schema.Document) -> Numbers:
    return resolve_parameters({name: parameter.value for name, parameter in document.parameters.items()})


def units_of(document: schema.Document) -> tuple[float, str]:
    """Radians per time unit in one energy unit, and the time unit's name."""
    if document.units is None:
        return 1.0, ""
    energy = units.unit_name(document.units.energy, units.RADIANS_PER_SECOND, "units.energy")
    time = units.unit_name(document.units.time, units.SECONDS, "units.time")
    return units.RADIANS_PER_SECOND[energy] * units.SECONDS[time], time.replace("us", "µs")


def slider_range(document: schema.Document, numbers: Numbers, name: str) -> tuple[float | None, float | None]:
    parameter = document.parameters[name]
    low, high = (
        None if end is None else numbers.real(end, f"parameters.{name}.{key}")
        for key, end in (("min", parameter.min), ("max", parameter.max))
    )
    if low is not None and high is not None and low > high:
        raise QoscError(f"parameters.{name}: min is {low:g} and max is {high:g}; min must be the lower")
    return low, high


def read_setup(document: schema.Document, folder: Path) -> Setup:
    numbers = numbers_of(document)
    for name in document.parameters:
        slider_range(document, numbers, name)
    energy, time_unit = units_of(document)
    choices = options.read_choices(document.mapping, numbers, energy)
    hardware = options.read_hardware(document.apparatus, document.run, numbers)
    tolerance = numbers.positive_if_given(document.run.tolerance, "run.tolerance")
    times = options.read_times(document.run, numbers)
    edges = tuple(numbers.real(edge, f"run.edges[{i}]") for i, edge in enumerate(document.run.edges))
    with np.errstate(over="ignore"):
        model = _model(document, Operators(numbers, folder), energy, edges)
    kind = KINDS[hardware.kind]
    if kind.approximation:
        if choices.picture not in {"auto", "carrier"}:
            raise QoscError(
                f'mapping.picture: found "{choices.picture}", and a {hardware.kind} plays only "carrier"'
            )
        choices = replace(choices, picture="carrier")
    options.warn_of_idle_choices(choices)
    blueprint = Blueprint(model, choices, times, tolerance, kind.tolerance, energy, bool(kind.approximation))
    return Setup(blueprint, hardware, document.title, document.about, time_unit)


def _model(document: schema.Document, operators: Operators, energy: float, edges: tuple[float, ...]) -> Model:
    system, numbers = document.system, operators.numbers
    hamiltonian = operators.operator(system.hamiltonian, "system.hamiltonian")
    if system.hermitian:
        advice = "mend it, or for complex energies set hermitian = false"
        hamiltonian = checks.hermitian_part(hamiltonian, "system.hamiltonian", advice)
    size = hamiltonian.shape[0]
    levels = checks.level_names(system.levels, "system.levels", size)
    jumps = [_jump(jump, f"jump[{i}]", operators, size, edges) for i, jump in enumerate(document.jump)]
    drives = [_drive(drive, f"drive[{i}]", operators, size, edges) for i, drive in enumerate(document.drive)]
    return Model(
        hamiltonian * energy,
        _state(system, operators, size, levels),
        tuple(jumps),
        tuple(replace(drive, operator=drive.operator * energy) for drive in drives),
        _relaxation(document.relaxation, numbers, operators, size),
        system.hermitian,
        levels,
    )


def _state(system: schema.System, operators: Operators, size: int, levels: tuple[str, ...]) -> Array:
    if (system.state is None) == (system.density is None):
        found = "is missing" if system.state is None else "is given along with system.density"
        raise QoscError(f"system.state: {found}; give a ket or a level as state, or a matrix as density")
    if system.density is not None:
        return checks.density(operators.array(system.density, "system.density"), "system.density", size)
    state = system.state
    if isinstance(state, list | dict):
        state = operators.array(state, "system.state", size)
    return checks.state(state, "system.state", size, levels)


def _jump(jump: schema.Jump, key: str, operators: Operators, size: int, edges: tuple[float, ...]) -> Jump:
    operator, numbers = operators.operator(jump.operator, f"{key}.operator", size), operators.numbers
    key = f"{key}.rate"
    if callable(jump.rate) or numbers.depends_on_time(jump.rate, key):
        return Jump(operator, numbers.signal(jump.rate, key, is_rate=True, edges=edges))
    return Jump(operator, checks.rate(numbers.real(jump.rate, key), key))


def _drive(drive: schema.Drive, key: str, operators: Operators, size: int, edges: tuple[float, ...]) -> Drive:
    numbers = operators.numbers
    start = numbers.real(drive.start, f"{key}.start", may_be_infinite=True)
    stop = numbers.real(drive.stop, f"{key}.stop", may_be_infinite=True)
    if stop < start:
        raise QoscError(f"{key}.stop: {stop:g} comes before the start at {start:g}; exchange them")
    amplitude = numbers.signal(drive.amplitude, f"{key}.amplitude", start=start, stop=stop, edges=edges)
    return Drive(operators.operator(drive.operator, f"{key}.operator", size), amplitude)


def _relaxation(
    table: schema.Relaxation | None, numbers: Numbers, operators: Operators, size: int
) -> Relaxation | None:
    if table is None:
        return None
    bloch = {"T1": table.T1, "T2": table.T2, "M0": table.M0}
    given = {
        name: numbers.real(value, f"relaxation.{name}", may_be_infinite=name != "M0")
        for name, value in bloch.items()
        if value is not None
    }
    if table.matrix is not None and not given:
        matrix = operators.array(table.matrix, "relaxation.matrix")
        rest = (
            None
            if table.equilibrium is None
            else operators.array(table.equilibrium, "relaxation.equilibrium", size * size - 1)
        )
        return checks.matrix_relaxation(matrix, rest, "relaxation", size)
    if table.matrix is not None or table.equilibrium is not None or not given.keys() & {"T1", "T2"}:
        raise QoscError("relaxation: give either T1, T2 and M0, or a matrix and its equilibrium")
    t1, t2, m0 = given.get("T1", math.inf), given.get("T2"), given.get("M0", 1.0)
    return checks.bloch_relaxation(t1, t2, m0, "relaxation", size)
