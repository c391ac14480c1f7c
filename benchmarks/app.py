"""The app and the recorder against real time. With no display, the copy to the screen is left out.

The app runs its own frame loop, while a script acts as the user. A frame is timed from the moment that it was
due until it is on the screen, so any wait for background work counts.
"""

import os
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pygame

from benchmarks.timing import (
    bare_process_time,
    format_seconds,
    print_comparison,
    print_header,
    print_row,
    whole_process_time,
)
from qosc_mech.app.diagram.reading import Item
from qosc_mech.app.exports import EXPORTS
from qosc_mech.app.player import GO_ON
from qosc_mech.app.window import App, has_display
from qosc_mech.render.recording import RecordingOptions, record
from qosc_mech.scene.source import bundled_scenes, open_scene
from qosc_mech.simulation.machine import Machine

_WINDOW_SIZE = (1600, 900)
_FRAME_SECONDS = 0.016
_FRAMES_OF_EACH_SCENE = 45
_FRAMES_OF_A_DRAG = 120
_CHANGES_TIMED = 10
_FILM_SECONDS = 10
_SLIDERS = {"dimer": "V", "fmo": "E1", "rabi-lossy": "g", "quantum-walk": "barrier"}
_LARGER_SCENES = {
    "a lattice of 256 sites": ("lattice", {"system.subsystems": {"row": 16, "column": 16}}),
    "a walk on 10,000 sites": ("quantum-walk", {"system.subsystems": {"site": 10_000}}),
}
_LAUNCH_SCRIPT = """
import os, qosc_mech.cli.main
from qosc_mech.app.window import App
from qosc_mech.scene.source import open_scene
App(open_scene("fmo"), (1600, 900)).tick(0)
os._exit(0)
"""

# A script acts on the app, and yields to let one frame be made.
Script = Iterator[None]


class ScriptedApp(App):
    """A ScriptedApp follows a script, and files the time of each frame under its present `activity`."""

    def __init__(self, script: Callable[["ScriptedApp"], Script]) -> None:
        super().__init__(open_scene("lesson-1"), _WINDOW_SIZE)
        self.activity = ""
        self.frame_seconds: defaultdict[str, list[float]] = defaultdict(list)
        self.change_seconds: dict[str, float] = {}
        self.last_frame_ended_at = 0.0
        self._script = script(self)
        self._next_frame_due = np.inf

    def make_frame(self, seconds: float) -> None:
        started_at = time.perf_counter()
        self.running = next(self._script, "over") != "over"
        super().make_frame(seconds)
        ended_at = time.perf_counter()
        self.frame_seconds[self.activity].append(ended_at - min(started_at, self._next_frame_due))
        self._next_frame_due = max(started_at + _FRAME_SECONDS, ended_at)
        self.last_frame_ended_at = ended_at
        assert not self.message.is_error, self.message.text

    def wait(self, frames: int = 0) -> Script:
        """Let frames pass until every change, scan and export is finished, and then so many more."""
        yield
        while self.session.is_busy or self.scan.job or self.running_export:
            yield
        yield from [None] * frames

    def drag(self, *points: tuple[float, float]) -> Script:
        """Press the mouse's button at the first point, move to the next at each frame, and let go."""
        pygame.event.post(pygame.Event(pygame.MOUSEBUTTONDOWN, pos=points[0], button=1))
        for point in points[1:]:
            yield
            pygame.event.post(pygame.Event(pygame.MOUSEMOTION, pos=point, rel=(0, 0), buttons=(1, 0, 0)))
        yield
        pygame.event.post(pygame.Event(pygame.MOUSEBUTTONUP, pos=points[-1], button=1))
        yield from self.wait(5)

    def click(self, widget: str) -> Script:
        yield from self.drag(self.widgets.named[widget].rect.center)

    def click_in_diagram(self, kind: str, *levels: int) -> Script:
        yield from self.drag(self.diagram.drawing.place_of(Item(kind, levels)))


def _journeys(app: ScriptedApp, folder: Path) -> Script:
    """Draw a Λ system, scan it and film it. Then make a spin, measure it, and get a bench for it."""
    app.activity = "drawing a Λ system in the level diagram"
    for widget in "new", "diagram + Level", "diagram Pulse":
        yield from app.click(widget)
    yield from app.click_in_diagram("coupling", 0, 1)
    for tool, levels in ("Pulse", (1, 2)), ("Decay", (1, 0)):
        yield from app.click(f"diagram {tool}")
        for level in levels:
            yield from app.click_in_diagram("level", level)
    x, y = app.diagram.drawing.place_of(Item("level", (1,)))
    yield from app.drag(*((x, y + offset / 3) for offset in range(_FRAMES_OF_A_DRAG)))

    app.activity = "its first scan"
    yield from app.click("scan")
    yield from app.wait(30)

    app.activity = "exporting a video of it"
    app.start_export(EXPORTS["video"], {"seconds": "2"}, folder / "clip.mp4")
    yield from app.wait()

    app.activity = "measuring a hundred times"
    yield from app.click("new")
    yield from app.click("measure")
    app.perform_action("measure often")
    yield from app.wait(100)

    app.activity = "designing a bench, and saving its sheet"
    app.session.play_or_pause()
    yield from app.click("bench")
    app.start_export(EXPORTS["sheet"], {}, folder / "sheet.pdf")
    yield from app.wait()

    app.activity = "opening the course's gallery"
    yield from app.click("gallery")
    while app.dialog.thumbnail_job is not None:
        yield
    app.dialog = None
    app.perform_action("levels")
    app.show_default_panels()


def _every_scene(app: ScriptedApp) -> Script:
    """Open each bundled scene and each step of a lesson, and play it from its first frame on."""
    for name in bundled_scenes():
        scene = open_scene(name)
        for index in range(len(scene.document.step) or 1):
            app.activity = "while the next scene or step is built"
            if scene.document.step:
                app.session.go_to_step(scene, index)
            else:
                app.open(name)
            opened_last = app.session.saved_source
            while app.session.saved_source is opened_last:
                yield
            app.activity = "the first frame of a scene or a step"
            yield

            app.activity = f"`{name}`, step {index + 1}" if scene.document.step else f"`{name}`"
            app.session.player.playing = True  # without waiting for the answer to a question
            yield from [None] * _FRAMES_OF_EACH_SCENE


def _larger_scenes(app: ScriptedApp) -> Script:
    """Play two scenes that have been made ten times larger."""
    for description, (name, changes) in _LARGER_SCENES.items():
        app.activity = f"opening and playing {description}"
        app.session.open(partial(open_scene(name).with_changes, changes))
        yield from app.wait(_FRAMES_OF_A_DRAG)


def _sliders(app: ScriptedApp) -> Script:
    """Drag a slider of some scenes in mid-run, and then time single changes until they are on show."""
    for name, parameter in _SLIDERS.items():
        app.activity = ""
        app.open(name)
        yield from app.wait()
        player = app.session.player
        player.ending = GO_ON
        player.position = app.session.timeline.page_steps // 2
        yield from app.wait(10)

        app.activity = f"dragging a slider of `{name}`"
        track = app.widgets.named[f"slider {parameter}"].rect
        xs = np.linspace(track.left + 0.2 * track.width, track.right - 0.2 * track.width, _FRAMES_OF_A_DRAG)
        yield from app.drag(*((x, track.centery) for x in xs))

        value = app.session.source.document.parameters[parameter].value
        delays = []
        for index in range(_CHANGES_TIMED):
            asked_at = time.perf_counter()
            app.session.change({parameter: value * (0.9 - 0.05 * index)})
            while app.session.is_busy:
                yield
            yield  # this frame shows it
            delays.append(app.last_frame_ended_at - asked_at)
        app.change_seconds[name] = float(np.median(delays))


def _print_frames(name: str, seconds: list[float]) -> None:
    figures = np.mean(seconds), *np.percentile(seconds, [95, 99]), max(seconds)
    late_count = sum(duration > _FRAME_SECONDS for duration in seconds)
    print_row(name, *map(format_seconds, figures), f"{late_count:,} of {len(seconds):,}")


def _print_frame_times(frame_seconds: dict[str, list[float]]) -> None:
    """Print a row for all the scenes and steps, one for each of the three slowest, and one for each task."""
    scenes = {name: seconds for name, seconds in frame_seconds.items() if name.startswith("`")}
    _print_frames(f"playing all {len(scenes)} scenes and steps", list(np.concatenate([*scenes.values()])))
    for name in sorted(scenes, key=lambda name: -np.percentile(scenes[name], 95))[:3]:
        _print_frames(f"playing {name}", scenes[name])
    for name, seconds in frame_seconds.items():
        if name and name not in scenes:
            _print_frames(name, seconds)


def _print_recording_time(scene: str) -> None:
    """Print the time to record a scene as a film, against the length of that film."""
    options = RecordingOptions((1920, 1080), 30, _FILM_SECONDS)
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        record(Machine(open_scene(scene).setup), Path(folder, "film.mp4"), options)
        seconds = time.perf_counter() - start
    print_comparison(f"{_FILM_SECONDS} s of `{scene}` as 1080p30 MP4", seconds, _FILM_SECONDS)


def main() -> None:
    """Print the times of the frames, of the launch, of changing a parameter, and of recording."""
    if has_display():
        title = "Frames at 1600×900, in a real window"
    else:
        title = "Frames at 1600×900"
        pygame.display.quit()
        os.environ["SDL_VIDEODRIVER"] = "dummy"

    def script(app: ScriptedApp) -> Script:
        with tempfile.TemporaryDirectory() as folder:
            yield from _journeys(app, Path(folder))
        yield from _every_scene(app)
        yield from _sliders(app)
        yield from _larger_scenes(app)

    app = ScriptedApp(script)
    app.run()
    print_header(title, "Mean", "95% within", "99% within", "Worst", "Over 16 ms")
    _print_frame_times(app.frame_seconds)

    print()
    print_header("Work", "Takes", "Ratio")
    launch_seconds = whole_process_time("-c", _LAUNCH_SCRIPT)
    print_comparison("launch to the first frame", launch_seconds, bare_process_time())
    for scene, seconds in app.change_seconds.items():
        print_comparison(f"a change of a parameter of `{scene}`, median", seconds, _FRAME_SECONDS)
    _print_recording_time("fmo")
    _print_recording_time("quantum-walk")
