"""What the app can write, and the work of writing each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from qosc_mech.realize.export import export
from qosc_mech.render.recording import RecordingOptions, record
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.result import Result
from qosc_mech.simulation.saving import save_result


@dataclass(frozen=True)
class ExportSnapshot:
    """The window's state when the export was asked for."""

    source: SceneSource
    machine: Machine
    shot: RecordingOptions  # with the moment on show


@dataclass(frozen=True)
class ExportKind:
    suffixes: tuple[str, ...]
    write: Callable[[ExportSnapshot, Path], object]
    options: Mapping[str, str] = field(default_factory=dict)  # that can be chosen, with what is usual


def _scene(shown: ExportSnapshot, path: Path) -> None:
    from qosc_mech.scene.saving import save_scene

    save_scene(shown.source, path)


EXPORTS = {
    "save": ExportKind((".toml",), _scene),
    "data": ExportKind((".npz", ".csv"), lambda shown, path: save_result(Result(shown.machine), path)),
    "still": ExportKind(
        (".png",), lambda shown, path: record(shown.machine, path, shown.shot), {"size": "1920x1080"}
    ),
    "video": ExportKind(
        (".mp4", ".webm", ".gif"),
        lambda shown, path: record(shown.machine, path, replace(shown.shot, time=None)),
        {"seconds": "", "size": ""},
    ),
    "parts": ExportKind(
        (".csv", ".pdf", ".xml"), lambda shown, path: export(Machine(shown.source.setup), path)
    ),
    "circuit": ExportKind((".cir", ".sp"), lambda shown, path: export(Machine(shown.source.setup), path)),
}
