"""Turn what the user types or drags into a changed scene.

A `SceneSource` is the TOML text of a scene with the changes made since, each under a dotted key such as
"system.state". A change to None removes its key. A *subject* is what the editor dialog is editing: the
Hamiltonian, the initial state or the whole scene.
"""

import re
from contextlib import suppress
from typing import Any

from qosc_mech.app.expressions import names_in, parameter_change, split_off_drives
from qosc_mech.errors import QoscError, warn
from qosc_mech.matrices import dense
from qosc_mech.scene import bench
from qosc_mech.scene.expression import parse_expression
from qosc_mech.scene.pauli import has_paulis
from qosc_mech.scene.reading import operator_reader_for
from qosc_mech.scene.source import SceneSource, parse_typed_value

# The subjects, as the editor's tabs name them.
HAMILTONIAN = "H"
STATE = "State"
WHOLE_SCENE = "Whole scene"

# What was written for the old levels cannot stay when their number changes.
_KEYS_TIED_TO_LEVELS = (
    "system.levels",
    "system.subsystems",
    "mapping.mirror",
    "jump",
    "drive",
    "relaxation",
    "observables",
)
_PROSE_KEYS = {"title", "about", "source", "step", "unit"}  # a name under these is no use of a parameter
_MAX_LEVELS_WRITTEN_OUT = 64  # a longer ket is not offered as text
_MAX_LEVELS_SEARCHED = 10_000  # for a ket's label, which takes a look at each level in turn


def editable_text(source: SceneSource, subject: str) -> str:
    """Return the text that the editor shows for a subject of the scene."""
    from qosc_mech.scene.saving import format_value, scene_text

    system = source.document.system
    if subject == WHOLE_SCENE:
        return scene_text(source, source.folder)
    if subject == HAMILTONIAN:
        return format_value(system.hamiltonian)
    ways_to_give_a_state = (system.state, system.density, system.deviation)
    return format_value(next(state for state in ways_to_give_a_state if state is not None))


def preset_states(level_count: int) -> dict[str, str]:
    """Return the states that the editor offers as buttons, as a map from each label to the state's text."""
    states = {"First level": "0", "Last level": str(level_count - 1)}
    if level_count <= _MAX_LEVELS_WRITTEN_OUT:
        amplitudes = [f"sqrt(1/{level_count})"] * level_count
        states["All alike"] = f"[{', '.join(amplitudes)}]"
    if level_count == 2:
        states["Opposite"] = "[sqrt(1/2), -sqrt(1/2)]"
        states["Circular"] = "[sqrt(1/2), sqrt(1/2)*1j]"
    return states


def with_edited_text(source: SceneSource, subject: str, text: str) -> SceneSource:
    """Return the scene with one subject replaced by the text that was typed for it."""
    if subject == WHOLE_SCENE:
        return SceneSource(source.name, text, source.folder)

    # A pasted matrix may write the imaginary unit as J or I. Here J is more likely a hopping, so a text
    # that names J or a parameter is first tried as a list of expressions.
    value = None
    if names_in(text) & {"t", "J", *source.document.parameters}:
        value = _parse_expression_list(text)
    if not value:
        value = _parse_state_or_matrix(text, is_hamiltonian=subject == HAMILTONIAN)

    if subject == STATE:
        return _with_state(source, text, value)
    return _with_hamiltonian(source, text, value)


def _with_state(source: SceneSource, text: str, value: Any) -> SceneSource:
    """Return the scene with a new initial state, which was typed as `text` and parsed as `value`.

    A level or a ket goes under the key `state`. A matrix or an operator goes under `density`, or under
    `deviation` if that is how the scene gave its state before.
    """
    model = source.setup.model
    is_ket_notation = text.strip().startswith("|")  # as in |1,3⟩, which is how the app shows a level
    if is_ket_notation and model.size <= _MAX_LEVELS_SEARCHED:
        label = text.strip().removeprefix("|").rstrip(">⟩")
        value = next((level for level in range(model.size) if model.level_name(level) == label), value)

    is_matrix = isinstance(value, list) and bool(value) and isinstance(value[0], list)
    is_operator = isinstance(value, str) and value not in model.levels and _is_operator_expression(value)
    if not (is_matrix or is_operator):
        return source.with_changes({"system.state": value})
    key = "system.deviation" if model.is_deviation else "system.density"
    return source.with_changes({key: value})


def _with_hamiltonian(source: SceneSource, text: str, value: Any) -> SceneSource:
    """Return the scene with a new H, typed as `text` and parsed as `value`, less what no longer fits it.

    The dimensions of a bench (real pendulums) are dropped, so that it is designed afresh. If the number of
    levels changes, all that refers to the old levels is dropped, and the run starts in level 0.
    """
    drives: list[dict[str, Any]] = []
    is_rows = isinstance(value, list) and all(isinstance(row, list) for row in value)
    if "t" in names_in(value) - source.document.parameters.keys() and (is_rows or isinstance(value, str)):
        value, drives = split_off_drives(value, len(value))
        warn("What changes with t is now a drive, which Levels and Whole scene show")
    changed = source.with_changes({"system.hamiltonian": value})
    has_bench_dimensions = source.setup.hardware.dimensions is not None
    if has_bench_dimensions and text.strip() != editable_text(source, HAMILTONIAN).strip():
        warn("a new bench is laid out for this H. Ctrl+Z brings back the old one")
        bench_keys = [f"apparatus.{key}" for key in bench.BENCH_KEYS]
        changed = changed.with_changes(dict.fromkeys([*bench_keys, "mapping.carrier"], None))

    hamiltonian = operator_reader_for(source.document, source.folder).read_operator(value, "H")
    if hamiltonian.shape[0] != source.setup.model.size:
        changed = changed.with_changes({"system.state": 0, **dict.fromkeys(_KEYS_TIED_TO_LEVELS, None)})
    return changed.with_changes({"drive": [*changed.data.get("drive", []), *drives]}) if drives else changed


def _is_operator_expression(text: str) -> bool:
    """Return whether the text is an expression in Pauli strings or in operators on subsystems."""
    with suppress(QoscError):
        expression = parse_expression(text)
        return expression.uses_subsystems or has_paulis(expression, {})
    return False


def _parse_state_or_matrix(text: str, is_hamiltonian: bool) -> Any:
    """Return the scene value that a text spells: a number, a list, an array, or a string to be read later.

    A TOML value or an operator expression is taken as it is. Failing that, a Hamiltonian is tried as a pasted
    matrix of numbers, and either subject as a list of expressions without quotes.
    """
    from qosc_mech.scene.matrix_files.text import read_text_matrix

    value = parse_typed_value(text)
    if not isinstance(value, str) or _is_operator_expression(value):
        return value
    if not is_hamiltonian:
        return _parse_expression_list(value) or value
    try:
        return read_text_matrix(value, None)
    except QoscError:
        if rows := _parse_expression_list(value):
            return rows
        # A mistyped Pauli sum is passed on, so that the error is about the expression and not a matrix.
        has_pauli_letters = bool(set(value) & set("IXYZ"))
        if has_pauli_letters and "\n" not in value and not value.startswith(("[", "{")):
            return value
        raise


def _parse_expression_list(text: str) -> list[Any] | None:
    """Parse nested lists of unquoted expressions, such as [[w, max(g, 0)], [g, -w]], into lists of strings.

    Each entry is put in quotes, and the result is read as TOML. Return None if that does not give a list.
    """
    quoted = ""
    entry = ""
    open_parentheses = 0
    for character in text:
        if character == "(":
            open_parentheses += 1
        elif character == ")":
            open_parentheses -= 1

        ends_entry = character in "[]," and open_parentheses == 0
        if not ends_entry:
            entry += character
            continue
        expression = " ".join(entry.replace('"', " ").split())
        if expression:
            quoted += f'"{expression}"'
        quoted += character
        entry = ""

    value = parse_typed_value(quoted + entry)
    return value if isinstance(value, list) else None


def text_with_parameter(scene_text: str, name: str, settings: dict[str, Any]) -> str:
    """Return a scene's TOML text with `name = {settings}` under [parameters], and its comments kept."""
    import tomlkit

    document = tomlkit.parse(scene_text)
    inline_table = tomlkit.inline_table()
    inline_table.update(settings)
    document.setdefault("parameters", tomlkit.table())[name] = inline_table
    return tomlkit.dumps(document)


def hamiltonian_entry_change(source: SceneSource, entry: tuple[int, int], increment: float) -> dict[str, Any]:
    """Return the change that adds `increment`, in the scene's units, to H[i, j] and H[j, i] for entry (i, j).

    If H is written as rows, an entry that one slider sets moves that slider, and any other keeps the
    parameters that it names. If H is written in any other way, it is replaced by a matrix of numbers.
    """
    setup = source.setup
    written = source.document.system.hamiltonian
    rows: list[list[Any]]
    if isinstance(written, list):
        rows = [list(row) for row in written]
        slider_change = parameter_change(source, rows[entry[0]][entry[1]], increment)
        if slider_change is not None:
            return slider_change
    else:
        matrix = dense(setup.model.hamiltonian) / setup.mapped_model.energy_unit
        rows = [list(map(_without_rounding_noise, row)) for row in matrix]

    for row, column in {entry, entry[::-1]}:  # a set, so that a diagonal entry changes only once
        old = rows[row][column]
        if isinstance(old, str):
            rows[row][column] = f"({old}) {increment:+g}"
        else:
            rows[row][column] = _without_rounding_noise(old + increment)
    return {"system.hamiltonian": rows}


def _without_rounding_noise(value: complex) -> complex:
    """Round to 13 digits, and return a float if the value is real, so that it reads well in a saved scene."""
    if value.imag:
        return complex(f"{value:.13g}")
    return float(f"{value.real:.13g}") + 0.0  # adding zero turns −0.0 into 0.0


def is_parameter_used(source: SceneSource, name: str) -> bool:
    """Return whether any expression in the scene names the parameter."""
    whole_word = rf"(?<!\w){re.escape(name)}(?!\w)"

    def is_named_in(node: Any) -> bool:
        if isinstance(node, dict):
            return any(is_named_in(child) for key, child in node.items() if key not in _PROSE_KEYS)
        if isinstance(node, list):
            return any(map(is_named_in, node))
        return isinstance(node, str) and re.search(whole_word, node) is not None

    return is_named_in(source.data)
