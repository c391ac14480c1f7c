"""The app and the recorder against real time. With no display, the copy to the screen is left out."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pygame

from benchmarks.timing import best_time, duration, header, row
from qosc_mech.app.player import GO_ON
from qosc_mech.app.window import App, has_display
from qosc_mech.render.recording import RecordingOptions, record
from qosc_mech.scene.source import bundled_scenes, open_scene
from qosc_mech.simulation.machine import Machine

_LAUNCH = """
import os, qosc_mech.cli.main
from qosc_mech.app.window import App
from qosc_mech.scene.source import open_scene
App(open_scene("fmo"), (1600, 900)).tick(0)
os._exit(0)
"""


def against(name: str, seconds: float, reference: float, remark: str = "") -> None:
    row(name, duration(seconds) + remark, f"**{seconds / reference:.2f}** of {duration(reference)}")


def bare_process() -> float:
    return best_time(lambda: subprocess.run([sys.executable, "-c", "import scipy.sparse"], check=True))[0]


def _times(count: int, work: Callable[[int], object]) -> np.ndarray:
    stamps = [time.perf_counter()]
    for index in range(count):
        work(index)
        stamps.append(time.perf_counter())
    return np.diff(stamps)


def _frames(scene: str) -> np.ndarray:
    """Whole ticks at 60 a second: the engine, the exact ghost, the panels and the widgets."""
    app = App(open_scene(scene), (1600, 900))
    app.session.player.ending = GO_ON
    times = _times(600, lambda _: app.tick(1 / 60))
    app.close()
    return times


def _change(scene: str, name: str, low: float, high: float) -> None:
    """From the request to the finished frame, in the middle of a run."""
    app = App(open_scene(scene), (1600, 900))
    app.session.player.playing, app.session.player.position = False, app.session.timeline.page_steps // 2

    def change(index: int) -> None:
        app.session.change({name: low + (high - low) * index / 20})
        app.tick(0)
        while app.session.is_busy or app.session.timeline.newest_step < int(app.session.player.position):
            app.tick(0)

    against(f"a change of a parameter of `{scene}`, median", float(np.median(_times(20, change))), 1 / 60)
    app.close()


def main() -> None:
    if not (is_real := has_display()):
        pygame.display.quit()
        os.environ["SDL_VIDEODRIVER"] = "dummy"
    header("At 1600×900" + ", in a real window" * is_real, "Takes", "Ratio")
    frames = {scene: _frames(scene) for scene in bundled_scenes()}
    ranked = sorted(frames, key=lambda scene: frames[scene].mean())
    for scene, rank in ("fmo", ""), (ranked[len(ranked) // 2], ", the median"), (ranked[-1], ", the slowest"):
        within = duration(np.percentile(frames[scene], 95))
        against(f"a frame of `{scene}`{rank}", frames[scene].mean(), 1 / 60, f" (95% within {within})")
    against(
        "launch to the first frame",
        best_time(lambda: subprocess.run([sys.executable, "-c", _LAUNCH], check=True), 4)[0],
        bare_process(),
    )
    for change in (
        ("dimer", "V", 0.2, 1),
        ("fmo", "E1", 100, 300),
        ("rabi-lossy", "g", 0.3, 1),
        ("quantum-walk", "barrier", 0, 2),
    ):
        _change(*change)
    with tempfile.TemporaryDirectory() as folder:
        for scene in "fmo", "quantum-walk":
            start = time.perf_counter()
            record(
                Machine(open_scene(scene).setup),
                Path(folder, "film.mp4"),
                RecordingOptions((1920, 1080), 30, 10),
            )
            against(f"10 s of `{scene}` as 1080p30 MP4", time.perf_counter() - start, 10)
