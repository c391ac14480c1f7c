"""This module defines the kinds of file that the app can write, and the function that writes each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from qosc_mech.realize.export import export
from qosc_mech.render.recording import RecordingOptions, record
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.result import Result
from qosc_mech.simulation.saving import save_result

_BENCH_TRIALS = 20  # of the comparison with the original, which the app does not show


@dataclass(frozen=True)
class ExportSnapshot:
    """An ExportSnapshot holds what the window showed when an export was asked for.

    The export runs later, in the background.
    """

    source: SceneSource
    machine: Machine  # the one on show, with any part errors
    recording: RecordingOptions  # its `time` is the moment on show
    lesson: SceneSource | None  # the lesson whose step is on show, if there is one


@dataclass(frozen=True)
class ExportKind:
    """An ExportKind describes one kind of file that can be exported."""

    suffixes: tuple[str, ...]  # the first is the default
    write: Callable[[ExportSnapshot, Path], object]
    options: Mapping[str, str] = field(default_factory=dict)  # the file dialog's fields, with their defaults


def _write_scene(snapshot: ExportSnapshot, path: Path) -> None:
    from qosc_mech.scene.saving import save_scene

    save_scene(snapshot.source, path)


def _write_data(snapshot: ExportSnapshot, path: Path) -> None:
    """Run the machine on show, and write its results as numbers."""
    save_result(Result(snapshot.machine), path)


def _write_still(snapshot: ExportSnapshot, path: Path) -> None:
    """Write an image of the moment on show."""
    record(snapshot.machine, path, snapshot.recording)


def _write_video(snapshot: ExportSnapshot, path: Path) -> None:
    """Write a video of the whole run, whatever moment is on show."""
    record(snapshot.machine, path, replace(snapshot.recording, time=None))


def _write_page(snapshot: ExportSnapshot, path: Path) -> None:
    """Write the scene on show as a web page, which starts at the beginning and in the reader's own theme."""
    from qosc_mech.web.page import record_page

    record_page(snapshot.source, snapshot.machine, path, replace(snapshot.recording, theme=None, time=None))


def _write_lesson_page(snapshot: ExportSnapshot, path: Path) -> None:
    """Write every step of the lesson, with its questions, as one web page."""
    from qosc_mech.web.page import record_lesson_page

    assert snapshot.lesson is not None  # the export is offered only in a lesson
    record_lesson_page(snapshot.lesson, path, RecordingOptions())


def _write_design(snapshot: ExportSnapshot, path: Path) -> None:
    """Write a file to build from, for the machine without part errors. The suffix chooses the format."""
    export(Machine(snapshot.source.setup), path)


def as_bench(source: SceneSource) -> SceneSource:
    """Return the scene laid out as real pendulums. If none can play it, the error says why."""
    from qosc_mech.realize.assess.assessment import TrialOptions
    from qosc_mech.realize.redesign import redesign

    return redesign(source, "bench", 0, TrialOptions(trials=_BENCH_TRIALS, jobs=1)).source


def _write_sheet(snapshot: ExportSnapshot, path: Path) -> None:
    """Write the build sheet of the bench on show, or else of one that is designed for the model now."""
    source = snapshot.source
    if source.setup.hardware.kind != "bench":
        source = as_bench(source)
    export(Machine(source.setup), path)


# The keys are the names of the actions that ask for them.
EXPORTS = {
    "save": ExportKind((".toml",), _write_scene),
    "data": ExportKind((".npz", ".csv"), _write_data),
    "still": ExportKind((".png",), _write_still, {"size": "1920x1080"}),
    "video": ExportKind((".mp4", ".webm", ".gif"), _write_video, {"seconds": "", "size": ""}),
    "lesson page": ExportKind((".html",), _write_lesson_page),
    "page": ExportKind((".html",), _write_page),
    "parts": ExportKind((".csv", ".pdf", ".xml"), _write_design),
    "sheet": ExportKind((".pdf",), _write_sheet),
    "circuit": ExportKind((".cir", ".sp"), _write_design),
}
