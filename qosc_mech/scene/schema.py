"""The keys of a scene in format 1. Values that may be expressions are checked where they are read."""

from typing import Annotated, Any, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from qosc_mech.errors import QoscError, shorten, spelling_hint

FORMAT = 1


class SceneTable(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, defer_build=True)


class ParameterTable(SceneTable):
    value: Any
    min: Any = None
    max: Any = None
    about: str = ""
    unit: str = ""


class UnitsTable(SceneTable):
    energy: str
    time: str


class SystemTable(SceneTable):
    subsystems: dict[str, Any] = Field(default_factory=dict)
    hamiltonian: Any
    levels: list[str] = Field(default_factory=list)
    state: Any = None
    density: Any = None
    deviation: Any = None
    hermitian: bool = True


class WindowedTable(SceneTable):
    start: Any = "-inf"
    stop: Any = "inf"
    period: Any = None
    count: Any = None


class JumpTable(WindowedTable):
    operator: Any = None
    superoperator: Any = None
    rate: Any = 1


class RelaxationTable(SceneTable):
    T1: Any = None
    T2: Any = None
    M0: Any = None
    matrix: Any = None
    equilibrium: Any = None


class DriveTable(WindowedTable):
    operator: Any
    amplitude: Any


class MappingTable(SceneTable):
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


class RodTable(SceneTable):
    pivot: Any
    above: Any = 0
    below: Any
    mass: Any
    bob_mass: Any
    bob_depth: Any


class SpringTable(SceneTable):
    on: list[int]
    depths: list[Any]
    cord: Any = 0
    offset: Any = 40
    name: str = ""
    rate: Any
    free_length: Any
    longest: Any = 1000
    mass: Any = 0


class ApparatusTable(SceneTable):
    kind: str = "springs"
    swing: Any = None
    seconds: Any = None
    q: Any = None
    dry: Any = None
    rods: list[RodTable] = Field(default_factory=list)
    springs: list[SpringTable] = Field(default_factory=list)


class RunTable(SceneTable):
    start: Any = None
    duration: Any = None
    samples: Any = None
    times: Any = None
    tolerance: Any = None
    integrator: str = "series"
    step: Any = None
    edges: list[Any] = Field(default_factory=list)


class MeasuredTable(SceneTable):
    tracks: Any


class StepTable(SceneTable):
    caption: str = ""
    seconds: Any = None
    scene: str | None = None
    set: dict[str, Any] = Field(default_factory=dict)
    sweep: dict[str, Any] = Field(default_factory=dict)
    times: Any = None
    panels: list[str] = Field(default_factory=list)
    traces: str | None = None
    sliders: list[str] = Field(default_factory=list)


def _as_table(value: Any) -> Any:
    return value if isinstance(value, dict) else {"value": value}


class SceneDocument(SceneTable):
    format: int = FORMAT
    title: str = ""
    about: str = ""
    source: str = ""
    parameters: dict[str, Annotated[ParameterTable, BeforeValidator(_as_table)]] = Field(default_factory=dict)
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
    step: list[StepTable] = Field(default_factory=list)


_EXPECTED = {
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "int_type": "a whole number",
    "list_type": "a list in [ ]",
    "dict_type": "a table",
    "model_type": "a table",
}


def validate(data: dict[str, Any]) -> SceneDocument:
    version = data.get("format", FORMAT)
    if type(version) is not int or version < 1:
        raise QoscError(f"format: found {shorten(version)}; write format = {FORMAT}")
    if version > FORMAT:
        raise QoscError(f"format: found {version}, and this version reads format {FORMAT}; upgrade qosc-mech")
    try:
        return SceneDocument.model_validate(data)
    except ValidationError as failure:
        # A misspelt key also shows as a missing one, and the spelling is the cause.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    place = error["loc"]
    key = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place).lstrip(".")
    if error["type"] == "extra_forbidden":
        raise QoscError(f"{key}: is not a known key; {_nearest(place)}")
    if error["type"] == "missing":
        raise QoscError(f"{key}: is missing, and is required")
    if place in {("jump",), ("drive",), ("step",)}:
        raise QoscError(f"{key}: must be a list of tables; head each one [[{key}]], in double brackets")
    raise QoscError(
        f"{key}: found {shorten(error['input'])}; expected {_EXPECTED.get(error['type'], error['msg'])}"
    )


def _table_in(annotation: Any) -> type[SceneTable] | None:
    if isinstance(annotation, type) and issubclass(annotation, SceneTable):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def _nearest(place: tuple[int | str, ...]) -> str:
    tables = {name: _table_in(field.annotation) for name, field in SceneDocument.model_fields.items()}
    here = (tables[str(place[0])] if len(place) > 1 else None) or SceneDocument
    if len(place) > 3 and (inner := _table_in(here.model_fields[str(place[1])].annotation)):
        return spelling_hint(str(place[-1]), inner.model_fields)
    homes = [name for name, table in tables.items() if table and place[-1] in table.model_fields]
    if place[-1] in tables and not (homes and len(place) > 1):
        return "it belongs at the top, before the first table"
    return f"it belongs under [{homes[0]}]" if homes else spelling_hint(str(place[-1]), here.model_fields)
