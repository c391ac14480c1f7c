"""From what is typed or dragged to a changed scene."""

import re
from contextlib import suppress
from typing import Any

from qosc_mech.errors import QoscError, warn
from qosc_mech.matrices import dense
from qosc_mech.scene import bench
from qosc_mech.scene.expression import parse_expression
from qosc_mech.scene.pauli import has_paulis
from qosc_mech.scene.reading import operator_reader_for
from qosc_mech.scene.source import SceneSource, parse_typed_value

# What was written for the old levels cannot stay when their number changes.
_OF_THE_LEVELS = (
    "system.levels",
    "system.subsystems",
    "mapping.mirror",
    "jump",
    "drive",
    "relaxation",
    "observables",
)
_STATES = ("state", "density", "deviation")
_LARGEST_TYPED = 64
_MOST_LABELS = 10_000


def text_of(source: SceneSource, subject: str) -> str:
    from qosc_mech.scene.saving import format_value, scene_text

    system = source.document.system
    if subject == "Whole scene":
        return scene_text(source, source.folder)
    states = (getattr(system, name) for name in _STATES)
    return format_value(
        system.hamiltonian if subject == "H" else next(one for one in states if one is not None)
    )


def usual_states(size: int) -> dict[str, str]:
    states = {"First level": "0", "Last level": str(size - 1)}
    if size <= _LARGEST_TYPED:
        states["All alike"] = f"[{', '.join([f'sqrt(1/{size})'] * size)}]"
    if size == 2:
        states |= {"Opposite": "[sqrt(1/2), -sqrt(1/2)]", "Circular": "[sqrt(1/2), sqrt(1/2)*1j]"}
    return states


def edited(source: SceneSource, subject: str, text: str) -> SceneSource:
    if subject == "Whole scene":
        return SceneSource(source.name, text, source.folder)
    names = set(re.findall(r"(?<![\w.])[^\W\d]\w*", text))
    # In a pasted matrix J or I is the imaginary unit, but here J is a hopping, and a parameter comes first.
    value = (names & {"J", *source.document.parameters} and _unquoted(text)) or _typed(text, subject == "H")
    if subject == "State":
        model = source.setup.model
        label = text.strip().removeprefix("|").rstrip(">⟩")
        if text.strip().startswith("|") and model.size <= _MOST_LABELS:
            value = next((level for level in range(model.size) if model.level_name(level) == label), value)
        is_rows = isinstance(value, list) and bool(value) and isinstance(value[0], list)
        is_operator = (
            isinstance(value, str) and value not in source.setup.model.levels and _is_an_operator(value)
        )
        kept = "deviation" if source.setup.model.is_deviation else "density"
        return source.with_changes({f"system.{kept if is_rows or is_operator else 'state'}": value})
    changed = source.with_changes({"system.hamiltonian": value})
    if source.setup.hardware.dimensions is not None and text.strip() != text_of(source, "H").strip():
        warn("a new bench is laid out for this H. Ctrl+Z brings back the old one")
        changed = changed.with_changes(
            dict.fromkeys([*(f"apparatus.{key}" for key in bench.BENCH_KEYS), "mapping.carrier"])
        )
    size = operator_reader_for(source.document, source.folder).read_operator(value, "H").shape[0]
    return (
        changed
        if size == source.setup.model.size
        else changed.with_changes({"system.state": 0, **dict.fromkeys(_OF_THE_LEVELS)})
    )


def _is_an_operator(text: str) -> bool:
    with suppress(QoscError):
        return parse_expression(text).uses_subsystems or has_paulis(parse_expression(text), {})
    return False


def _typed(text: str, is_a_matrix: bool) -> Any:
    from qosc_mech.scene.matrix_files.text import read_text_matrix

    value = parse_typed_value(text)
    if not isinstance(value, str) or _is_an_operator(value):
        return value
    if not is_a_matrix:
        return _unquoted(value) or value
    try:
        return read_text_matrix(value, None)
    except QoscError:
        is_a_line_of_paulis = (
            set(value) & set("IXYZ") and "\n" not in value and not value.startswith(("[", "{"))
        )
        if rows := _unquoted(value) or (is_a_line_of_paulis and value):
            return rows
        raise


def _unquoted(text: str) -> list[Any] | None:
    """Lists of expressions, such as [[w, max(g, 0)], [g, -w]]."""
    pieces = []
    entry = ""
    depth = 0
    for letter in text:
        depth += (letter == "(") - (letter == ")")
        if letter in "[]," and not depth:
            entry = " ".join(entry.replace('"', " ").split())
            pieces += [f'"{entry}"' * bool(entry), letter]
        entry = "" if letter in "[]," and not depth else entry + letter
    value = parse_typed_value("".join(pieces) + entry)
    return value if isinstance(value, list) else None


def with_parameter(text: str, name: str, table: dict[str, Any]) -> str:
    import tomlkit

    document = tomlkit.parse(text)
    entry = tomlkit.inline_table()
    entry.update(table)
    document.setdefault("parameters", tomlkit.table())[name] = entry
    return tomlkit.dumps(document)


def with_entry(source: SceneSource, at: tuple[int, int], by: float) -> dict[str, Any]:
    """H with one entry and its mirror image changed by that much. Rows keep the parameters that they name."""
    setup = source.setup
    rows = source.document.system.hamiltonian
    if not isinstance(rows, list):
        energies = dense(setup.model.hamiltonian) / setup.mapped_model.energy_unit
        rows = [list(map(_plain, row)) for row in energies]
    rows = [list(row) for row in rows]
    for row, column in {at, at[::-1]}:
        old = rows[row][column]
        rows[row][column] = f"({old}) {by:+g}" if isinstance(old, str) else _plain(old + by)
    return {"system.hamiltonian": rows}


def _plain(value: complex) -> complex:
    return complex(f"{value:.13g}") if value.imag else float(f"{value.real:.13g}") + 0.0


def is_used(source: SceneSource, name: str) -> bool:
    """Whether any value of the scene still names a parameter."""

    def names(node: Any) -> bool:
        if isinstance(node, dict):
            return any(
                names(child)
                for key, child in node.items()
                if key not in {"title", "about", "source", "step", "unit"}
            )
        if isinstance(node, list):
            return any(map(names, node))
        return isinstance(node, str) and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", node) is not None

    return names(source.data)
