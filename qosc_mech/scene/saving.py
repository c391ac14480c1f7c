"""Writing a changed scene back, with its comments and layout kept."""

from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from scipy import sparse

from qosc_mech import files
from qosc_mech.errors import QoscError
from qosc_mech.scene.operators import file_reference, find_file_tables, referenced_file
from qosc_mech.scene.source import KeyPath, SceneSource


def save_scene(source: SceneSource, path: Path) -> None:
    files.check_output_suffix(path, (".toml",))
    files.write_text(path, scene_text(source, path.parent))


def scene_text(source: SceneSource, folder: Path) -> str:
    """The scene as it must be written to work from `folder`."""
    document = tomlkit.parse(source.text)
    for key, value in source.changes:
        _put(document, key, _plain(value), 0)
    if folder.resolve() != source.folder.resolve():
        for table in find_file_tables(document):
            if not Path(table["file"]).is_absolute():
                table["file"] = file_reference(referenced_file(source.folder, table["file"]), folder)
    return tomlkit.dumps(document)


def format_value(value: Any) -> str:
    """One value as it would be typed: a string bare, and anything else as TOML."""
    return value if isinstance(value, str) else tomlkit.item(_item(_plain(value), 1)).as_string()


def _plain(value: Any) -> Any:
    """As the kinds of value that TOML has."""
    if hasattr(value, "data_as"):
        ket = value.dag() if value.isbra else value
        value = ket.full().ravel() if ket.isket else value.data_as()
    if sparse.issparse(value):
        entries = sparse.coo_array(value)
        rows = zip(entries.row, entries.col, entries.data, strict=True)
        return {"size": value.shape[0], "entries": _plain(list(rows))}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, dict):
        return {name: _plain(entry) for name, entry in value.items() if entry is not None}
    if isinstance(value, complex):
        return f"{value.real!r}{value.imag:+}j" if value.imag else value.real
    if callable(value):
        raise QoscError("a Python function cannot be saved in a scene; give the amplitude as an expression")
    return value


def _put(container: Any, key: KeyPath, value: Any, depth: int) -> None:
    step = key[0]
    rest = key[1:]
    present = isinstance(container, list) or step in container
    if rest and (present or value is not None):
        if not present:
            container[step] = tomlkit.table() if depth == 0 else tomlkit.inline_table()
        _put(container[step], rest, value, depth + 1)
    elif value is not None:
        container[step] = _item(value, depth)
    elif present:
        del container[step]


def _item(value: Any, depth: int) -> Any:
    if isinstance(value, dict):
        table = tomlkit.inline_table() if depth else tomlkit.table()
        table.update({name: _item(entry, depth + 1) for name, entry in value.items()})
        return table
    if isinstance(value, list) and value and not depth and isinstance(value[0], dict):
        tables = tomlkit.aot()
        tables.extend(_item(entry, depth) for entry in value)
        return tables
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return _one_row_a_line([_item(row, depth + 1) if isinstance(row, dict) else row for row in value])
    return value


def _one_row_a_line(rows: list[Any]) -> Any:
    array = tomlkit.array()
    array.extend(rows)
    return array.multiline(True)
