"""From a valid document to the setup that it describes."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from qosc_mech.errors import QoscError, shorten
from qosc_mech.mapping.mapped_model import MappedModel
from qosc_mech.matrices import Array, Matrix
from qosc_mech.quantum import checks
from qosc_mech.quantum.model import Jump, Model, Relaxation, Superoperator
from qosc_mech.scene import options, schema, units
from qosc_mech.scene.drives_and_jumps import DriveAndJumpReader
from qosc_mech.scene.numbers import NumberReader, resolve_parameters
from qosc_mech.scene.operators import OperatorReader
from qosc_mech.scene.pauli import qubits_needed
from qosc_mech.scene.states import read_state
from qosc_mech.scene.subsystems import read_subsystems
from qosc_mech.simulation.hardware import HARDWARE_KINDS
from qosc_mech.simulation.setup import Setup


def number_reader_for(document: schema.SceneDocument) -> NumberReader:
    return resolve_parameters({name: parameter.value for name, parameter in document.parameters.items()})


def read_units(document: schema.SceneDocument) -> tuple[float, str]:
    """Radians per time unit in one energy unit, and the time unit's name."""
    if document.units is None:
        return 1.0, ""
    energy = units.unit_name(document.units.energy, units.RADIANS_PER_SECOND, "units.energy")
    time = units.unit_name(document.units.time, units.SECONDS, "units.time")
    return units.RADIANS_PER_SECOND[energy] * units.SECONDS[time], time.replace("us", "µs")


def slider_range(
    document: schema.SceneDocument, numbers: NumberReader, name: str
) -> tuple[float | None, float | None]:
    parameter = document.parameters[name]
    low, high = (
        None if end is None else numbers.real(end, f"parameters.{name}.{key}")
        for key, end in (("min", parameter.min), ("max", parameter.max))
    )
    if low is not None and high is not None and low > high:
        raise QoscError(f"parameters.{name}: min is {low:g} and max is {high:g}; min must be the lower")
    return low, high


def read_setup(document: schema.SceneDocument, folder: Path) -> Setup:
    numbers = number_reader_for(document)
    for name in document.parameters:
        slider_range(document, numbers, name)
    energy, time_unit = read_units(document)
    choices = options.read_mapping_options(document.mapping, numbers, energy)
    hardware = options.read_hardware(document.apparatus, document.run, numbers)
    tolerance = numbers.positive_if_given(document.run.tolerance, "run.tolerance")
    origin, shown_times, times = options.read_times(document.run, numbers)
    edges = tuple(numbers.real(edge, f"run.edges[{i}]") for i, edge in enumerate(document.run.edges))
    with np.errstate(over="ignore"):
        operators = operator_reader_for(document, folder)
        model = _model(document, operators, energy, (origin, float(times[-1]) or 1.0), edges)
        observables = _observables(document, operators, model.size)
    kind = HARDWARE_KINDS[hardware.kind]
    if kind.approximation:
        if choices.picture not in {"auto", "carrier"}:
            raise QoscError(
                f'mapping.picture: found "{choices.picture}", and a {hardware.kind} plays only "carrier"'
            )
        choices = replace(choices, picture="carrier")
    options.warn_of_unused_options(choices)
    blueprint = MappedModel(
        model, choices, times, tolerance, kind.tolerance, energy, bool(kind.approximation)
    )
    return Setup(
        blueprint,
        hardware,
        document.title,
        numbers.fill_placeholders(document.about),
        time_unit,
        origin,
        shown_times,
        observables,
        _tracks(document, operators),
        document.units.energy if document.units else "",
    )


def operator_reader_for(document: schema.SceneDocument, folder: Path) -> OperatorReader:
    """With as many qubits as the subsystems hold, or as any operator or the state calls for."""
    numbers = number_reader_for(document)
    system = document.system
    subsystems = read_subsystems(system.subsystems, numbers)
    if subsystems:
        return OperatorReader(numbers, folder, subsystems).with_level_count(math.prod(subsystems.values()))
    written = [system.hamiltonian, system.density, system.deviation, *document.observables.values()]
    written += [None if isinstance(system.state, str) else system.state]
    written += [drive.operator for drive in document.drive] + [jump.operator for jump in document.jump]
    counts = [0]
    for value in written:
        with suppress(QoscError):  # which is named where the operator is read
            counts.append(qubits_needed(value, numbers.parameters))
    state = system.state
    if isinstance(state, str) and re.fullmatch("[01]+", state) and state not in system.levels:
        counts.append(len(state))
    return OperatorReader(numbers, folder, qubits=max(*counts, len(system.levels).bit_length() - 1))


def _hermitian(hamiltonian: Matrix, is_a_table: bool) -> Matrix:
    try:
        return checks.hermitian_part(hamiltonian, "system.hamiltonian", "mend it")
    except QoscError as error:
        advice = "for complex energies set hermitian = false"
        if is_a_table and checks.looks_symmetrizable(hamiltonian):
            advice = "symmetrize a triangle or a rounded matrix with --set system.hamiltonian.symmetrize=true"
        raise QoscError(f"{error}, or {advice}") from None


def _model(
    document: schema.SceneDocument,
    operators: OperatorReader,
    energy: float,
    clock: tuple[float, float],
    edges: tuple[float, ...],
) -> Model:
    """`clock` is the scene's time at the start, and the length of the run."""
    system = document.system
    dims = tuple(operators.subsystems.values())
    hamiltonian = operators.read_operator(
        system.hamiltonian, "system.hamiltonian", math.prod(dims) if dims else None
    )
    if system.hermitian:
        hamiltonian = _hermitian(hamiltonian, isinstance(system.hamiltonian, dict))
    size = hamiltonian.shape[0]
    operators = operators.with_level_count(size)
    levels = checks.checked_level_names(system.levels, "system.levels", size)
    terms = DriveAndJumpReader(operators, size, clock[0], edges, clock[1])
    jumps = [terms.read_jump(jump, f"jump[{i}]") for i, jump in enumerate(document.jump)]
    drives = [terms.read_drive(drive, f"drive[{i}]", energy) for i, drive in enumerate(document.drive)]
    return Model(
        hamiltonian * energy,
        read_state(system, operators, hamiltonian, levels),
        tuple(jump for jump in jumps if isinstance(jump, Jump)),
        tuple(drives),
        _relaxation(document.relaxation, operators.numbers, operators, size),
        system.hermitian,
        levels,
        tuple(jump for jump in jumps if isinstance(jump, Superoperator)),
        system.deviation is not None,
        dims,
    )


def _tracks(document: schema.SceneDocument, operators: OperatorReader) -> Array | None:
    if document.measured is None:
        return None
    rows = document.measured.tracks
    tracks: Array = operators.read_array(rows, "measured.tracks") if isinstance(rows, list) else np.zeros(0)
    if tracks.ndim != 2 or tracks.shape[1] < 2 or np.iscomplexobj(tracks) or not np.isfinite(tracks).all():
        raise QoscError("measured.tracks: expected rows of real numbers, each a time and then positions")
    return tracks


def _observables(document: schema.SceneDocument, operators: OperatorReader, size: int) -> dict[str, Matrix]:
    for name in document.observables:
        if not name.isidentifier() or re.fullmatch("t|(x|v|population)[0-9]+", name):
            raise QoscError(
                f"observables: {shorten(name)} cannot be a name; use letters, digits and _, and not that "
                "of another column of the results"
            )
    return {
        name: operators.read_operator(value, f"observables.{name}", size)
        for name, value in document.observables.items()
    }


def _relaxation(
    table: schema.RelaxationTable | None, numbers: NumberReader, operators: OperatorReader, size: int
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
        matrix = operators.read_array(table.matrix, "relaxation.matrix")
        rest = (
            None
            if table.equilibrium is None
            else operators.read_array(table.equilibrium, "relaxation.equilibrium", size * size - 1)
        )
        return checks.checked_matrix_relaxation(matrix, rest, "relaxation", size)
    if table.matrix is not None or table.equilibrium is not None or not given.keys() & {"T1", "T2"}:
        raise QoscError("relaxation: give either T1, T2 and M0, or a matrix and its equilibrium")
    t1 = given.get("T1", math.inf)
    t2 = given.get("T2")
    m0 = given.get("M0", 1.0)
    return checks.checked_bloch_relaxation(t1, t2, m0, "relaxation", size)
