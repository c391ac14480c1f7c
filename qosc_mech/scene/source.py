"""This module opens a scene, and changes its values.

A scene is a TOML document that describes a quantum system and how to run it. A `SceneSource` keeps the text
as its user wrote it, and the later changes apart from it, so that it can be saved with its comments.
"""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Self

from qosc_mech import files
from qosc_mech.errors import QoscError, prefix_errors, shorten, spelling_hint
from qosc_mech.scene import schema
from qosc_mech.scene.file_references import find_file_tables, referenced_file
from qosc_mech.scene.reading import read_setup
from qosc_mech.scene.validation import validate
from qosc_mech.simulation.setup import Setup

KeyPath = tuple[str | int, ...]  # the keys and indices that lead to a value, as ("drive", 0, "amplitude")
Change = tuple[KeyPath, Any]  # a place and its new value; a value of None removes the key

# Setting the key on the left removes the keys on the right from the same table.
_EXCLUSIVE_KEYS: dict[KeyPath, tuple[str, ...]] = {
    ("system", "state"): ("density", "deviation"),
    ("system", "density"): ("state", "deviation"),
    ("system", "deviation"): ("state", "density"),
    ("run", "times"): ("duration", "samples"),
    ("run", "duration"): ("times",),
}
_UNQUOTED_EXPRESSION = re.compile(r"\d[ij]\b|[\w)]\s*[*/]")  # as in 1j or 2*pi


@dataclass(frozen=True, eq=False)
class SceneSource:
    """A SceneSource holds a scene's text and the changes to it. It is parsed and checked on first use."""

    name: str  # the file or the bundled scene as the user named it, for messages
    text: str
    folder: Path  # the names of files in the scene are relative to it
    changes: tuple[Change, ...] = ()  # in the order in which they are applied

    @cached_property
    def data(self) -> dict[str, Any]:
        """Return the parsed TOML with the changes applied, as nested dicts and lists that are unchecked."""
        with prefix_errors(self.name):
            data = _parse_toml(self.text)
            for key_path, value in self.changes:
                data = _copy_with_value(data, key_path, value, key_path)
        return data

    @cached_property
    def document(self) -> schema.SceneDocument:
        """Return the scene with its keys and their types checked, and its expressions not yet evaluated."""
        with prefix_errors(self.name):
            return validate(self.data)

    @cached_property
    def setup(self) -> Setup:
        """Return the evaluated scene, ready to simulate. An untitled scene takes the name of its file."""
        with prefix_errors(self.name):
            setup = read_setup(self.document, self.folder)
        return replace(setup, title=setup.title or self.stem)

    @property
    def stem(self) -> str:
        """Return the scene's name without its folder and suffix."""
        return Path(self.name).stem

    def has_same_model_as(self, other: "SceneSource") -> bool:
        """Return whether both come from the same text, and have the same title, levels, H, drives and decay.

        Changes to anything else, such as the values of parameters, do not count.
        """
        return self._model_as_text() == other._model_as_text()

    def _model_as_text(self) -> str:
        """Return a string for comparing models, since their values may be arrays, which == cannot judge."""
        system = self.data["system"]
        tables = [self.data.get(key) for key in ("title", "drive", "jump", "relaxation")]
        return repr([self.text, system["hamiltonian"], system.get("levels"), *tables])

    def refuse_to_overwrite_inputs(self, output: Path) -> None:
        """Raise an error if `output` is one of the files that the scene reads, such as a matrix file."""
        inputs = (referenced_file(self.folder, table["file"]) for table in find_file_tables(self.data))
        files.refuse_to_overwrite_inputs(inputs, output)

    def with_changes(self, values: Mapping[str, Any]) -> Self:
        """Return a copy of the scene with these values set, or removed where they are None.

        Each key is a parameter's name, or a dotted path such as "drive[0].amplitude", as after `--set`.
        """
        changes = list(self.changes)
        for dotted_key, value in values.items():
            with prefix_errors(self.name):
                key_path = self._key_path(dotted_key, value)
            for excluded_key in _EXCLUSIVE_KEYS.get(key_path, ()):
                changes.append(((key_path[0], excluded_key), None))
            changes.append((key_path, value))
        return replace(self, changes=_latest_changes(changes))

    def _key_path(self, dotted_key: str, value: Any) -> KeyPath:
        """Return the place in the scene's data at which `value` goes when the user sets `dotted_key`."""
        parts = [part for part in re.split(r"[.\[\]]", dotted_key.strip()) if part]
        parameters = self.data.get("parameters")
        if not isinstance(parameters, dict):
            parameters = {}

        if len(parts) == 1 and parts[0] in parameters:
            parts.insert(0, "parameters")
        elif not parts or (len(parts) == 1 and parts[0] not in schema.SceneDocument.model_fields):
            raise QoscError(
                f"{shorten(dotted_key)} is not a parameter ({spelling_hint(dotted_key, parameters)}); "
                "other keys need their table, as in mapping.form"
            )

        is_parameter = len(parts) == 2 and parts[0] == "parameters"
        is_bare_value = value is not None and not isinstance(value, dict)
        if is_parameter and is_bare_value and isinstance(parameters.get(parts[1]), dict):
            parts.append("value")  # so that the parameter keeps its slider's range and labels
        return tuple(int(part) if re.fullmatch("[0-9]{1,9}", part) else part for part in parts)


def _latest_changes(changes: list[Change]) -> tuple[Change, ...]:
    """Return one change for each place: its latest value, in the position of its latest change."""
    latest: dict[KeyPath, Any] = {}
    for key_path, value in changes:
        latest.pop(key_path, None)
        latest[key_path] = value
    return tuple(latest.items())


@lru_cache(maxsize=4)
def _parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML, or raise a QoscError. The result is cached and shared, so it must not be modified."""
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise QoscError(f"is not valid TOML: {error}{_quote_faulty_line(text, str(error))}") from None
    except RecursionError:
        raise QoscError("its brackets are nested too deeply; a scene needs three levels at most") from None


def _quote_faulty_line(text: str, message: str) -> str:
    """Return words to add to tomllib's error `message`, which quote the line of `text` that it names."""
    match = re.search(r"at line (\d+)", message)
    if not match:
        return ""
    line = text.split("\n")[int(match[1]) - 1].strip()
    hint = "; expressions and complex numbers go in quotes" if _UNQUOTED_EXPRESSION.search(line) else ""
    return f", in {shorten(line)}{hint}"


def _copy_with_value(container: Any, key_path: KeyPath, value: Any, full_path: KeyPath) -> Any:
    """Return a copy of nested dicts and lists with `value` at `key_path`, or that key removed for None.

    Only the containers along the path are copied, and missing tables are created. `full_path` is the path
    from the top of the scene, for error messages.
    """
    if not key_path:
        return value
    key = key_path[0]
    remaining_path = key_path[1:]
    place = ".".join(map(str, full_path))

    if isinstance(container, list):
        if not isinstance(key, int) or key >= len(container):
            raise QoscError(f"{place}: expected an index from 0 to {len(container) - 1} in place of {key!r}")
        entries = list(container)
        entries[key] = _copy_with_value(container[key], remaining_path, value, full_path)
        return entries

    if not isinstance(container, dict) or isinstance(key, int):
        raise QoscError(f"{place}: there is nothing here that has a {key!r}")
    table = dict(container)
    if value is None and (not remaining_path or key not in table):
        table.pop(key, None)
    else:
        table[key] = _copy_with_value(table.get(key, {}), remaining_path, value, full_path)
    return table


def parse_typed_value(text: str) -> Any:
    """Return what a user typed as a TOML value, or as a string if it is not one, so quotes are optional."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """Return the KEY=VALUE arguments of `--set` as a dict that `SceneSource.with_changes` takes."""
    values = {}
    for setting in settings:
        key, equals_sign, text = setting.partition("=")
        if not equals_sign:
            raise QoscError(
                f"--set {shorten(setting)}: expected KEY=VALUE, as in --set mapping.form=reciprocal"
            )
        values[key.strip()] = parse_typed_value(text)
    return values


def bundled_scenes() -> dict[str, Path]:
    """Return the name and the file of each scene that comes with the package, in the gallery's order."""
    folder = files.bundled_folder("scenes")
    names = (folder / "order.txt").read_text("utf-8").split()
    return {name: folder / f"{name}.toml" for name in names}


def open_scene(scene: str | Path) -> SceneSource:
    """Open a scene file or a bundled scene, or make a default scene whose Hamiltonian is a matrix file."""
    with prefix_errors(str(scene)):
        path = _find_scene_file(scene)
        if path.suffix.lower() == ".toml":
            text = files.read_text(path)
        else:
            from qosc_mech.scene.template import is_scene_file, scene_text_for_matrix_file

            if is_scene_file(path):
                text = files.read_text(path)
            else:
                text = scene_text_for_matrix_file(path, path.parent)
        return SceneSource(str(scene), text, path.parent.absolute())


def _find_scene_file(scene: str | Path) -> Path:
    """Return the path that `scene` means. A file hides a bundled scene of its name, but a folder does not."""
    path = Path(scene)
    exists = files.exists(path)
    if exists and not path.is_dir():
        return path
    bundled = bundled_scenes()
    if str(scene) in bundled:
        return bundled[str(scene)]
    if exists:
        return path

    if files.exists(path.parent) and not os.access(path.parent, os.X_OK):
        raise QoscError("its folder cannot be entered")
    hint = spelling_hint(path.stem, bundled)
    raise QoscError(f"there is no such file, and no bundled scene of that name; {hint}")
