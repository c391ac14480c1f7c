"""This module finds and resolves a scene's references to other files, as in { file = "h.npy" }."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_FILE_TABLE_KEYS = {"file", "name", "symmetrize", "join", "columns", "units"}


def find_file_tables(node: Any) -> Iterator[Any]:
    """Yield every table { file = … } within `node`, which is a scene's nested dicts and lists."""
    if isinstance(node, list):
        for child in node:
            if isinstance(child, dict):  # A list within a list is a row of a matrix, and names no file.
                yield from find_file_tables(child)
    elif _is_file_table(node):
        yield node
    elif isinstance(node, dict):
        # The user chooses the keys of three tables, where `file` is a name like any other.
        for key, child in node.items():
            if key == "observables" and isinstance(child, dict):
                for observable in child.values():
                    yield from find_file_tables(observable)
            elif key not in {"parameters", "subsystems"}:
                yield from find_file_tables(child)


def _is_file_table(node: Any) -> bool:
    """Return whether `node` is a table with a file's name, and with no keys but those that go with it."""
    return isinstance(node, dict) and isinstance(node.get("file"), str) and node.keys() <= _FILE_TABLE_KEYS


def referenced_file(folder: Path, reference: str) -> Path:
    """Return the path of the file that a scene in `folder` calls `reference`.

    Backslashes count as separators, so that a scene from Windows opens anywhere.
    """
    return folder / reference.replace("\\", "/")


def file_reference(file: Path, folder: Path) -> str:
    """Return the text by which a scene in `folder` refers to `file`: a relative path, if there is one."""
    try:
        return Path(os.path.relpath(file.parent.resolve() / file.name, folder.resolve())).as_posix()
    except ValueError:  # the file is on another drive, under Windows
        return file.resolve().as_posix()
