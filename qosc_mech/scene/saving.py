"""This module writes a changed scene back as TOML, using tomlkit to keep its comments and layout."""

from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from scipy import sparse

from qosc_mech import files
from qosc_mech.errors import QoscError
from qosc_mech.scene.file_references import file_reference, find_file_tables, referenced_file
from qosc_mech.scene.source import KeyPath, SceneSource


def save_scene(source: SceneSource, path: Path) -> None:
    """Write the scene, with its changes, to a .toml file."""
    files.check_output_suffix(path, (".toml",))
    files.write_text(path, scene_text(source, path.parent))


def scene_text(source: SceneSource, folder: Path) -> str:
    """Return the scene's TOML with its changes made, and its relative file names valid from `folder`."""
    document = tomlkit.parse(source.text)
    for key_path, value in source.changes:
        _apply_change(document, key_path, _as_toml_data(value), is_top_level=True)

    if folder.resolve() != source.folder.resolve():
        for table in find_file_tables(document):
            if not Path(table["file"]).is_absolute():
                file = referenced_file(source.folder, table["file"])
                table["file"] = file_reference(file, folder)
    return tomlkit.dumps(document)


def format_value(value: Any) -> str:
    """Return one value as a user would type it: a string without quotes, and anything else as TOML."""
    if isinstance(value, str):
        return value
    item = _with_layout(_as_toml_data(value), is_top_level=False)
    return tomlkit.item(item).as_string()


def _as_toml_data(value: Any) -> Any:
    """Return a value from Python in the types that TOML has, spelled as a scene would spell it.

    Arrays become lists, sparse matrices become { size, entries }, and complex numbers become expressions.
    """
    if hasattr(value, "data_as"):
        value = _qobj_as_array(value)
    if sparse.issparse(value):
        matrix = sparse.coo_array(value)
        entries = list(zip(matrix.row, matrix.col, matrix.data, strict=True))
        return {"size": value.shape[0], "entries": _as_toml_data(entries)}
    if isinstance(value, np.ndarray | np.generic):
        return _as_toml_data(value.tolist())
    if isinstance(value, list | tuple):
        return [_as_toml_data(entry) for entry in value]
    if isinstance(value, dict):
        return {name: _as_toml_data(entry) for name, entry in value.items() if entry is not None}
    if isinstance(value, complex):
        return f"{value.real!r}{value.imag:+}j" if value.imag else value.real
    if callable(value):
        raise QoscError("a Python function cannot be saved in a scene; give the amplitude as an expression")
    return value


def _qobj_as_array(qobj: Any) -> Any:
    """Return a QuTiP ket or bra as the ket's amplitudes, and an operator as its dense or sparse matrix."""
    if qobj.isbra:
        qobj = qobj.dag()
    return qobj.full().ravel() if qobj.isket else qobj.data_as()


def _apply_change(container: Any, key_path: KeyPath, value: Any, is_top_level: bool) -> None:
    """Set the value at `key_path` in a tomlkit table or list, in place, or remove it if `value` is None.

    Missing tables on the way are created. `is_top_level` says that `container` is the document itself.
    """
    key = key_path[0]
    remaining_path = key_path[1:]
    exists = isinstance(container, list) or key in container
    if value is None and not exists:
        return

    if remaining_path:
        if not exists:
            container[key] = _empty_table(is_top_level)
        _apply_change(container[key], remaining_path, value, is_top_level=False)
    elif value is None:
        del container[key]
    else:
        container[key] = _with_layout(value, is_top_level)


def _empty_table(is_top_level: bool) -> Any:
    """Return a table that is written under a [header] at the top level, and in { braces } anywhere else."""
    return tomlkit.table() if is_top_level else tomlkit.inline_table()


def _with_layout(value: Any, is_top_level: bool) -> Any:
    """Return plain data as the tomlkit item that lays it out as a person would.

    At the top level of the document, tables get a [header] and lists of tables get [[headers]]. Any other
    list of rows or of tables has one on each line.
    """
    if isinstance(value, dict):
        table = _empty_table(is_top_level)
        table.update({name: _with_layout(entry, is_top_level=False) for name, entry in value.items()})
        return table

    is_nested_list = isinstance(value, list) and value and isinstance(value[0], list | dict)
    if not is_nested_list:
        return value
    if is_top_level and isinstance(value[0], dict):
        array_of_tables = tomlkit.aot()
        array_of_tables.extend(_with_layout(entry, is_top_level=True) for entry in value)
        return array_of_tables

    rows = tomlkit.array()
    for row in value:
        rows.append(_with_layout(row, is_top_level=False) if isinstance(row, dict) else row)
    return rows.multiline(True)
