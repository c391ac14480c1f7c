"""This module checks a scene's keys and their types, and words the message for a scene that has a mistake."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from qosc_mech.errors import QoscError, shorten, spelling_hint
from qosc_mech.scene.schema import FORMAT, SceneDocument, SceneTable, table_class_in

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
    top_level = {name: table_class_in(field.annotation) for name, field in SceneDocument.model_fields.items()}
    is_inside_a_table = len(key_path) > 1
    enclosing_table: type[SceneTable] = SceneDocument
    if is_inside_a_table:
        enclosing_table = top_level[str(key_path[0])] or SceneDocument

    if len(key_path) > 3:  # as in apparatus.rods[0].mas
        inner_table = table_class_in(enclosing_table.model_fields[str(key_path[1])].annotation)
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
