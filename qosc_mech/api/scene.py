"""A scene as users hold it."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from qosc_mech.api.run import Run
from qosc_mech.errors import prefix_errors
from qosc_mech.mechanics.apparatus import Apparatus
from qosc_mech.scene.reading import number_reader_for
from qosc_mech.scene.source import SceneSource, open_scene
from qosc_mech.simulation.as_built import machine_for


class Scene:
    """A checked scene. Made by `load`; it never changes, and `set` gives a new one."""

    def __init__(self, source: SceneSource) -> None:
        self._source = source
        self.title: str = source.setup.title
        self.about: str = source.setup.about

    @property
    def parameters(self) -> dict[str, complex]:
        return dict(number_reader_for(self._source.document).parameters)

    @property
    def apparatus(self) -> Apparatus:
        """The masses and parts; for a driven scene, as they are at t = 0."""
        with prefix_errors(self._source.name):
            return self._source.setup.mapping.apparatus

    def set(self, values: Mapping[str, Any] | None = None, /, **parameters: Any) -> "Scene":
        """A changed copy, as with `--set`: `set(g=0.3)`, or `set({"mapping.form": "reciprocal"})`."""
        return Scene(self._source.with_changes({**(values or {}), **parameters}))

    def run(self, apparatus: str | PathLike[str] | None = None) -> Run:
        """Simulate the design or, given an apparatus file, what was really built."""
        with prefix_errors(self._source.name):
            return Run(self._source, machine_for(self._source.setup, Path(apparatus) if apparatus else None))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the scene as a .toml file, with its changes and its comments."""
        from qosc_mech.scene.saving import save_scene

        save_scene(self._source, Path(path))

    def __repr__(self) -> str:
        return f"<Scene {self.title!r}: {self._source.setup.model.size} levels>"


def load(scene: str | PathLike[str]) -> Scene:
    """Open a scene file, a matrix file, or a bundled scene by its name."""
    return Scene(open_scene(scene if isinstance(scene, str) else Path(scene)))
