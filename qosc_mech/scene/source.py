"""A scene as its user wrote it, together with the changes made since."""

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
from qosc_mech.scene.operators import find_file_tables, referenced_file
from qosc_mech.scene.reading import read_setup
from qosc_mech.simulation.setup import Setup

KeyPath = tuple[str | int, ...]
Change = tuple[KeyPath, Any]  # a value of None removes the key

# Setting one of these says that the others are no longer meant.
_ALTERNATIVES: dict[KeyPath, tuple[str, ...]] = {
    ("system", "state"): ("density", "deviation"),
    ("system", "density"): ("state", "deviation"),
    ("system", "deviation"): ("state", "density"),
    ("run", "times"): ("duration", "samples"),
    ("run", "duration"): ("times",),
}


@dataclass(frozen=True, eq=False)
class SceneSource:
    name: str  # as the user knows it, for messages
    text: str
    folder: Path
    changes: tuple[Change, ...] = ()

    @cached_property
    def data(self) -> dict[str, Any]:
        with prefix_errors(self.name):
            data = _parse(self.text)
            for key, value in self.changes:
                data = _with_value(data, key, value, key)
        return data

    @cached_property
    def document(self) -> schema.SceneDocument:
        with prefix_errors(self.name):
            return schema.validate(self.data)

    @cached_property
    def setup(self) -> Setup:
        with prefix_errors(self.name):
            setup = read_setup(self.document, self.folder)
        return replace(setup, title=setup.title or self.stem)

    @property
    def stem(self) -> str:
        return Path(self.name).stem

    def has_same_model_as(self, other: "SceneSource") -> bool:
        """As written, whatever the parameters' values."""
        ours, theirs = (
            repr([one.text, one.data["system"]["hamiltonian"], one.data.get("drive"), one.data.get("jump")])
            for one in (self, other)
        )
        return ours == theirs

    def refuse_to_overwrite_inputs(self, output: Path) -> None:
        """A result may have the suffix of the matrix file that it came from, but not its name."""
        files.refuse_to_overwrite_inputs(
            (referenced_file(self.folder, table["file"]) for table in find_file_tables(self.data)), output
        )

    def with_changes(self, values: Mapping[str, Any]) -> Self:
        """Keys are parameters' names or dotted paths, as after `--set`."""
        changes = list(self.changes)
        for written, value in values.items():
            with prefix_errors(self.name):
                key = self._key(written, value)
            replaced = {key, *((key[0], other) for other in _ALTERNATIVES.get(key, ()))}
            changes = [change for change in changes if change[0] not in replaced]
            changes += [((key[0], other), None) for other in _ALTERNATIVES.get(key, ())] + [(key, value)]
        unique = dict(reversed(changes))
        return replace(self, changes=tuple(reversed(unique.items())))

    def _key(self, written: str, value: Any) -> KeyPath:
        steps = [step for step in re.split(r"[.\[\]]", written.strip()) if step]
        parameters = self.data.get("parameters")
        parameters = parameters if isinstance(parameters, dict) else {}
        if len(steps) == 1 and steps[0] in parameters:
            steps.insert(0, "parameters")
        elif not steps or (len(steps) == 1 and steps[0] not in schema.SceneDocument.model_fields):
            raise QoscError(
                f"{shorten(written)} is not a parameter ({spelling_hint(written, parameters)}); "
                "other keys need their table, as in mapping.form"
            )
        is_parameter = len(steps) == 2 and steps[0] == "parameters"
        if is_parameter and isinstance(parameters.get(steps[1]), dict) and not isinstance(value, dict):
            steps.append("value")
        return tuple(int(step) if re.fullmatch("[0-9]{1,9}", step) else step for step in steps)


@lru_cache(maxsize=4)
def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise QoscError(f"is not valid TOML: {error}{_quoted_line(text, str(error))}") from None
    except RecursionError:
        raise QoscError("its brackets are nested too deeply; a scene needs three levels at most") from None


def _quoted_line(text: str, message: str) -> str:
    found = re.search(r"at line (\d+)", message)
    if not found:
        return ""
    line = text.split("\n")[int(found[1]) - 1].strip()
    hint = (
        "; expressions and complex numbers go in quotes" if re.search(r"\d[ij]\b|[\w)]\s*[*/]", line) else ""
    )
    return f", in {shorten(line)}{hint}"


def _with_value(container: Any, key: KeyPath, value: Any, whole: KeyPath) -> Any:
    """A copy with one value changed; what is not on the way to it is shared."""
    if not key:
        return value
    step = key[0]
    place = ".".join(map(str, whole))
    if isinstance(container, list):
        if not isinstance(step, int) or step >= len(container):
            raise QoscError(f"{place}: expected an index from 0 to {len(container) - 1} in place of {step!r}")
        return [
            *container[:step],
            _with_value(container[step], key[1:], value, whole),
            *container[step + 1 :],
        ]
    if not isinstance(container, dict) or isinstance(step, int):
        raise QoscError(f"{place}: there is nothing here that has a {step!r}")
    if value is None and (len(key) == 1 or step not in container):
        return {name: entry for name, entry in container.items() if name != step}
    return {**container, step: _with_value(container.get(step, {}), key[1:], value, whole)}


def parse_typed_value(text: str) -> Any:
    """As TOML, or failing that as a string."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    values = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals:
            raise QoscError(
                f"--set {shorten(setting)}: expected KEY=VALUE, as in --set mapping.form=reciprocal"
            )
        values[key.strip()] = parse_typed_value(text)
    return values


def bundled_scenes() -> dict[str, Path]:
    """In the gallery's order."""
    folder = files.bundled_folder("scenes")
    return {name: folder / f"{name}.toml" for name in (folder / "order.txt").read_text("utf-8").split()}


def open_scene(scene: str | Path) -> SceneSource:
    """A scene file, a matrix file, or the name of a bundled scene."""
    path = Path(scene)
    bundled = bundled_scenes()
    with prefix_errors(str(scene)):
        if not files.exists(path) or (path.is_dir() and str(scene) in bundled):
            if str(scene) not in bundled:
                if files.exists(path.parent) and not os.access(path.parent, os.X_OK):
                    raise QoscError("its folder cannot be entered")
                hint = spelling_hint(path.stem, bundled)
                raise QoscError(f"there is no such file, and no bundled scene of that name; {hint}")
            path = bundled[str(scene)]
        if path.suffix.lower() == ".toml":
            return SceneSource(str(scene), files.read_text(path), path.parent.absolute())
        from qosc_mech.scene.template import is_scene_file, scene_text_for_matrix_file

        text = files.read_text(path) if is_scene_file(path) else scene_text_for_matrix_file(path, path.parent)
        return SceneSource(str(scene), text, path.parent.absolute())
