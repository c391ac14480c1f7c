"""The app under a real X server, worked through xdotool."""

import json
import os
import random
import subprocess
import sys
import time
import tomllib

import numpy as np
import pytest
from helpers import COMMAND, require_programs
from PIL import ImageGrab

HANG_SECONDS = 300  # only guards against a hang

# Runs the command line, and writes the app's state after each frame, for a test to wait on.
OBSERVED_COMMAND = """
import json, pathlib, runpy
from qosc_mech.app.player import GO_ON
from qosc_mech.app.window import App
import pygame

def tick_and_report(app, seconds, tick=App.tick):
    pygame.key.set_repeat()  # or a key would repeat whenever a frame is slow
    app.session.player.ending = GO_ON  # so that only a key can pause it
    tick(app, seconds)
    state = {
        "size": app.surface.size,
        "playing": app.session.player.playing,
        "field": app.widgets.focused_field,
        "kind": app.session.source.setup.hardware.kind,
        "is_idle": not (app.session.is_busy or app.running_export or app.dialog),
    }
    pathlib.Path("state.new").write_text(json.dumps(state))
    pathlib.Path("state.new").replace("state.json")

App.tick = tick_and_report
runpy.run_module("qosc_mech", run_name="__main__")
"""


@pytest.fixture
def display():
    require_programs("Xvfb", "xdotool")
    with subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1400x900x24"],
        stdout=subprocess.PIPE,
        encoding="utf-8",
    ) as server:
        yield f":{server.stdout.readline().strip()}"
        server.terminate()


def wait_for(condition):
    deadline = time.monotonic() + HANG_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


@pytest.fixture
def environment(display, tmp_path):
    return {**os.environ, "DISPLAY": display, "SDL_VIDEODRIVER": "x11", "XDG_DATA_HOME": str(tmp_path)}


@pytest.fixture
def xdotool(environment):
    def run(*arguments):
        command = ["xdotool", *map(str, arguments)]
        return subprocess.run(
            command, env=environment, capture_output=True, encoding="utf-8", timeout=HANG_SECONDS
        ).stdout

    return run


@pytest.mark.slow
def test_random_input_in_a_real_window(environment, xdotool, tmp_path):
    rng = random.Random(1)
    keys = [
        "h",
        "u",
        "Escape",
        "Next",
        "y",
        "z",
        "5",
        "BackSpace",
        "shift+Left",
        "ctrl+a",
        "ctrl+c",
        "ctrl+v",
        "7",
    ]
    with subprocess.Popen(
        [*COMMAND, "show"], cwd=tmp_path, env=environment, stderr=subprocess.PIPE, encoding="utf-8"
    ) as app:
        try:
            window = xdotool("search", "--sync", "--onlyvisible", "--pid", app.pid).split()[-1]
            xdotool("windowfocus", "--sync", window)
            for _ in range(60):
                # Below the header, whose buttons lead to files.
                start, end = (
                    ("mousemove", "--window", window, rng.randint(0, 1300), rng.randint(60, 800))
                    for _ in "ab"
                )
                xdotool(*start, "mousedown", 1, *end, "mouseup", 1, "key", *rng.choices(keys, k=3))
            # Input is handled in order, so once the scene is saved all of it has been.
            xdotool("key", "Escape", "Escape", "s", "Return")
            wait_for(lambda: app.poll() is not None or any(tmp_path.glob("*.toml")))
            assert app.poll() is None and not list(tmp_path.rglob("rescued.toml"))
        finally:
            app.kill()


def test_the_app_in_a_real_window(display, environment, xdotool, tmp_path):
    def screenshot():
        return np.array(ImageGrab.grab(xdisplay=display))

    def differs_from(earlier):
        return (screenshot() != earlier).any(axis=2).mean() > 0.002

    def wait_for_state(**wanted):
        path = tmp_path / "state.json"
        wait_for(lambda: path.exists() and wanted.items() <= json.loads(path.read_text("utf-8")).items())

    command = [sys.executable, "-c", OBSERVED_COMMAND, "show", "dimer"]
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, encoding="utf-8"
    ) as app:
        try:
            window = xdotool("search", "--sync", "--onlyvisible", "--pid", app.pid).split()[-1]
            wait_for_state(playing=True)
            first_picture = screenshot()
            wait_for(lambda: differs_from(first_picture))

            xdotool("windowsize", "--sync", window, 1100, 700, "windowfocus", "--sync", window)
            xdotool("key", "space")
            wait_for_state(size=[1100, 700], playing=False)
            wait_for(lambda: not differs_from(screenshot()))

            xdotool("mousemove", "--window", window, 170, 116, "click", 1)  # on the first parameter's field
            wait_for_state(field="field w0")
            xdotool("key", "ctrl+a")
            xdotool("type", "2.5")
            xdotool("key", "Return", "k")
            wait_for_state(kind="pendulums", is_idle=True)

            xdotool("key", "s", "Return")
            wait_for((tmp_path / "dimer.toml").exists)
            wait_for_state(is_idle=True)
            xdotool("key", "ctrl+q")
            assert (app.wait(HANG_SECONDS), app.stderr.read()) == (0, "")
        finally:
            app.kill()
    saved = tomllib.loads((tmp_path / "dimer.toml").read_text("utf-8"))
    assert (saved["parameters"]["w0"]["value"], saved["apparatus"]["kind"]) == (2.5, "pendulums")
