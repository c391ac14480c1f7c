"""What the app can write, and the work of writing each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from qosc_mech.realize.export import export
from qosc_mech.render.recording import Shot, record
from qosc_mech.scene.source import Source
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.result import Result
from qosc_mech.simulation.saving import save_result


@dataclass(frozen=True)
class OnShow:
    """The window's state when the export was asked for."""

    source: Source
    machine: Machine
    shot: Shot  # with the moment on show


@dataclass(frozen=True)
class Export:
    suffixes: tuple[str, ...]
    write: Callable[[OnShow, Path], object]
    options: Mapping[str, str] = field(default_factory=dict)  # that can be chosen, with what is usual


def _scene(shown: OnShow, path: Path) -> None:
    from qosc_mech.scene.saving import save_scene

    save_scene(shown.source, path)


EXPORTS = {
    "save": Export((".toml",), _scene),
    "data": Export((".npz", ".csv"), lambda shown, path: save_result(Result(shown.machine), path)),
    "still": Export(
        (".png",), lambda shown, path: record(shown.machine, path, shown.shot), {"size": "1920x1080"}
    ),
    "video": Export(
        (".mp4", ".webm", ".gif"),
        lambda shown, path: record(shown.machine, path, replace(shown.shot, time=None)),
        {"seconds": "", "size": ""},
    ),
    "parts": Export((".csv", ".pdf", ".xml"), lambda shown, path: export(Machine(shown.source.setup), path)),
    "circuit": Export((".cir", ".sp"), lambda shown, path: export(Machine(shown.source.setup), path)),
}
