"""This module defines the keys of a scene file, as pydantic models.

It also words the messages for a scene that does not fit them.

Each class is one TOML table, and its fields are the keys that users write. A field of type Any may hold a
number, an expression or an operator, and is checked later, when it is evaluated.
"""

from collections.abc import Mapping
from typing import Annotated, Any, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from qosc_mech.errors import QoscError, shorten, spelling_hint

FORMAT = 1  # the newest version of the scene format that can be read


class SceneTable(BaseModel):
    """This class is the base of every table. It refuses unknown keys and converts no value's type."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, defer_build=True)


class ParameterTable(SceneTable):
    """One entry of [parameters] is a named number, with the range and the labels of its slider."""

    value: Any
    min: Any = None
    max: Any = None
    about: str = ""
    unit: str = ""


class UnitsTable(SceneTable):
    """[units] names the units of energy and time. Without it, ħ = 1."""

    energy: str
    time: str


class SystemTable(SceneTable):
    """[system] holds the Hamiltonian, and the initial state as one of state, density and deviation."""

    subsystems: dict[str, Any] = Field(default_factory=dict)  # each one's levels, in Kronecker order
    hamiltonian: Any
    levels: list[str] = Field(default_factory=list)  # their names
    state: Any = None
    density: Any = None
    deviation: Any = None  # any Hermitian matrix, which evolves as ρ does but is never normalised
    hermitian: bool = True


class WindowedTable(SceneTable):
    """A drive or a jump acts for start ≤ t < stop, and again in every period, `count` times in all."""

    start: Any = "-inf"
    stop: Any = "inf"
    period: Any = None
    count: Any = None
    clock: str | None = None  # "scene", or "window" for a t that counts from each opening


class JumpTable(WindowedTable):
    """[[jump]] adds the Lindblad operator √rate·operator, or else the term rate·superoperator."""

    operator: Any = None
    superoperator: Any = None
    rate: Any = 1


class RelaxationTable(SceneTable):
    """[relaxation] holds Bloch's T1, T2 and M0, or a matrix and an equilibrium in the Gell-Mann basis."""

    T1: Any = None
    T2: Any = None
    M0: Any = None
    matrix: Any = None
    equilibrium: Any = None


class DriveTable(WindowedTable):
    """[[drive]] adds amplitude(t)·operator to the Hamiltonian."""

    operator: Any
    amplitude: Any
    conjugate: bool = False  # whether the Hermitian conjugate of the term is added too


class MappingTable(SceneTable):
    """[mapping] says how the quantum system becomes oscillators. docs/scenes.md explains each key."""

    picture: str = "auto"
    form: str = "damped"
    offset: Any = 0
    mirror: list[int] = Field(default_factory=list)
    reduce: bool = False
    order: int = 4
    kicks: bool = True
    steps: Any = None
    drop: Any = 0
    drive: str = "kicked"
    carrier: Any = None
    coupling: str = "exact"
    basis: str | None = None
    phase: str = "doubled"


class RodTable(SceneTable):
    """One entry of apparatus.rods is a real pendulum, in millimetres and grams."""

    pivot: Any  # its place along the bar
    above: Any = 0  # the rod's length above the pivot
    below: Any
    mass: Any
    bob_mass: Any
    bob_depth: Any  # of the bob's centre, below the pivot
    damper: Any = 0  # the torque of a vane between magnets, in mN·m for each rad/s
    vane_width: Any = 0  # 0 chooses a width for a rod with a damper


class SpringTable(SceneTable):
    """One entry of apparatus.springs is a real spring between two rods, in millimetres and grams."""

    on: list[int]  # the indices of the two rods
    depths: list[Any]  # how far below each pivot it is tied
    cord: Any = 0  # the length of cord in series with it
    offset: Any = 40  # how far in front of the rods it lies
    name: str = ""
    rate: Any  # its stiffness, in N/m
    free_length: Any
    longest: Any = 1000  # the greatest length that it may be stretched to
    mass: Any = 0


class ApparatusTable(SceneTable):
    """[apparatus] names the hardware. The keys from `seconds` on describe a bench of real pendulums."""

    kind: str = "springs"
    swing: Any = None  # a pendulum's angle, in radians, for each unit of position
    seconds: Any = None  # the real seconds in one unit of the scene's time
    q: Any = None  # each rod's quality factor
    dry: Any = None  # the angle at which dry friction would hold a rod against gravity
    rods: list[RodTable] = Field(default_factory=list)
    springs: list[SpringTable] = Field(default_factory=list)


class RunTable(SceneTable):
    """[run] gives the output times, as a duration and samples or as a list, and how to integrate."""

    start: Any = None  # the time of the initial state
    duration: Any = None
    samples: Any = None
    times: Any = None
    tolerance: Any = None
    integrator: str = "series"
    step: Any = None
    edges: list[Any] = Field(default_factory=list)  # times at which a signal jumps or has a narrow pulse


class MeasuredTable(SceneTable):
    """[measured] holds the motion of a real apparatus, as rows of a time and positions."""

    tracks: Any


class ScanTable(SceneTable):
    """[scan] holds the scene's own scan: the values of each parameter, and what to find at each point."""

    over: dict[str, Any]
    of: str = "end"


class StepTable(SceneTable):
    """[[step]] is one step of a lesson, which the app plays with a caption."""

    caption: str = ""
    seconds: Any = None  # how long it plays on the screen
    scene: str | None = None  # a bundled scene to show in place of the lesson's own
    set: dict[str, Any] = Field(default_factory=dict)  # changes to that scene
    sweep: dict[str, Any] = Field(default_factory=dict)  # [first, last] for each parameter that moves
    times: Any = None  # [first, last] of the simulated time
    panels: list[str] = Field(default_factory=list)
    traces: str | None = None
    sliders: list[str] = Field(default_factory=list)
    question: str = ""  # asked before the step plays
    choices: list[str] = Field(default_factory=list)
    answer: Any = None  # one of the choices or its index, or any text if there are none
    show: str = ""  # the level or the observable that the scan draws
    measure: int = 0  # how many measurements are made when the step has played


def _as_parameter_table(value: Any) -> Any:
    """Expand the short form of a parameter, g = 0.5, to the table g = { value = 0.5 }."""
    return value if isinstance(value, dict) else {"value": value}


_ParameterOrValue = Annotated[ParameterTable, BeforeValidator(_as_parameter_table)]


class SceneDocument(SceneTable):
    """A SceneDocument is a whole scene, with its keys checked and its values not yet evaluated."""

    format: int = FORMAT
    title: str = ""
    about: str = ""
    source: str = ""  # where the scene's numbers come from
    parameters: dict[str, _ParameterOrValue] = Field(default_factory=dict)
    units: UnitsTable | None = None
    system: SystemTable
    jump: list[JumpTable] = Field(default_factory=list)
    relaxation: RelaxationTable | None = None
    drive: list[DriveTable] = Field(default_factory=list)
    observables: dict[str, Any] = Field(default_factory=dict)
    mapping: MappingTable = Field(default_factory=MappingTable)
    apparatus: ApparatusTable = Field(default_factory=ApparatusTable)
    run: RunTable = Field(default_factory=RunTable)
    measured: MeasuredTable | None = None
    scan: ScanTable | None = None
    step: list[StepTable] = Field(default_factory=list)


# What the user should have written, for each type of pydantic error.
_EXPECTED_VALUES = {
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "int_type": "a whole number",
    "list_type": "a list in [ ]",
    "dict_type": "a table",
    "model_type": "a table",
}


def validate(data: dict[str, Any]) -> SceneDocument:
    """Return parsed TOML as a document, or raise a QoscError that names one mistake in it."""
    version = data.get("format", FORMAT)
    if type(version) is not int or version < 1:
        raise QoscError(f"format: found {shorten(version)}; write format = {FORMAT}")
    if version > FORMAT:
        raise QoscError(f"format: found {version}, and this version reads format {FORMAT}; upgrade qosc-mech")

    try:
        return SceneDocument.model_validate(data)
    except ValidationError as failure:
        errors = failure.errors()
    # A misspelt key also shows as a missing one, and the spelling is the cause.
    unknown_key_errors = [error for error in errors if error["type"] == "extra_forbidden"]
    reported_error = unknown_key_errors[0] if unknown_key_errors else errors[0]
    raise QoscError(_error_message(reported_error))


def _error_message(error: Mapping[str, Any]) -> str:
    """Return one of pydantic's errors as a line that names the key, as in drive[0].start, and the remedy."""
    key_path = error["loc"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key_path).lstrip(".")
    if error["type"] == "extra_forbidden":
        return f"{key}: is not a known key; {_hint_for_unknown_key(key_path)}"
    if error["type"] == "missing":
        return f"{key}: is missing, and is required"
    if key_path in {("jump",), ("drive",), ("step",)}:
        return f"{key}: must be a list of tables; head each one [[{key}]], in double brackets"
    expected = _EXPECTED_VALUES.get(error["type"], error["msg"])
    return f"{key}: found {shorten(error['input'])}; expected {expected}"


def _hint_for_unknown_key(key_path: tuple[int | str, ...]) -> str:
    """Say in which table the last key of the path belongs, or else which known key it resembles."""
    unknown_key = str(key_path[-1])
    top_level = {
        name: _table_class_in(field.annotation) for name, field in SceneDocument.model_fields.items()
    }
    is_inside_a_table = len(key_path) > 1
    enclosing_table: type[SceneTable] = SceneDocument
    if is_inside_a_table:
        enclosing_table = top_level[str(key_path[0])] or SceneDocument

    if len(key_path) > 3:  # as in apparatus.rods[0].mas
        inner_table = _table_class_in(enclosing_table.model_fields[str(key_path[1])].annotation)
        if inner_table is not None:
            return spelling_hint(unknown_key, inner_table.model_fields)

    tables_with_key = [
        name for name, table in top_level.items() if table and unknown_key in table.model_fields
    ]
    may_belong_to_another_table = is_inside_a_table and bool(tables_with_key)
    if unknown_key in top_level and not may_belong_to_another_table:
        return "it belongs at the top, before the first table"
    if tables_with_key:
        return f"it belongs under [{tables_with_key[0]}]"
    return spelling_hint(unknown_key, enclosing_table.model_fields)


def _table_class_in(annotation: Any) -> type[SceneTable] | None:
    """Return the table class within a field's type, such as JumpTable in list[JumpTable], or None."""
    if isinstance(annotation, type) and issubclass(annotation, SceneTable):
        return annotation
    for argument in get_args(annotation):
        table_class = _table_class_in(argument)
        if table_class is not None:
            return table_class
    return None
