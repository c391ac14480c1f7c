"""What the app can write, and the work of writing each."""

from collections.abc import Callable
from dataclasses import dataclass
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
    theme: str
    panels: tuple[str, ...]
    time: float


@dataclass(frozen=True)
class Export:
    suffixes: tuple[str, ...]
    write: Callable[[OnShow, Path], object]


def _scene(shown: OnShow, path: Path) -> None:
    from qosc_mech.scene.saving import save_scene

    save_scene(shown.source, path)


def _still(shown: OnShow, path: Path) -> None:
    record(shown.machine, path, Shot((1920, 1080), theme=shown.theme, panels=shown.panels, time=shown.time))


EXPORTS = {
    "save": Export((".toml",), _scene),
    "data": Export((".npz", ".csv"), lambda shown, path: save_result(Result(shown.machine), path)),
    "still": Export((".png",), _still),
    "video": Export(
        (".mp4", ".webm", ".gif"),
        lambda shown, path: record(shown.machine, path, Shot(theme=shown.theme, panels=shown.panels)),
    ),
    "parts": Export((".csv", ".pdf", ".xml"), lambda shown, path: export(Machine(shown.source.setup), path)),
    "circuit": Export((".cir",), lambda shown, path: export(Machine(shown.source.setup), path)),
}
