import os
import random
import subprocess
import time
import tomllib

import numpy as np
import pytest
from helpers import COMMAND, require_programs
from PIL import ImageGrab


@pytest.fixture
def display():
    require_programs("Xvfb", "xdotool")
    with subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1400x900x24"],
        stdout=subprocess.PIPE,
        text=True,
    ) as server:
        yield f":{server.stdout.readline().strip()}"
        server.terminate()


def wait_for(condition):
    deadline = time.monotonic() + 60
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
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60).stdout

    return run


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
        [*COMMAND, "show"], cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True
    ) as app:
        try:
            window = xdotool("search", "--sync", "--onlyvisible", "--class", "qosc-mech").split()[-1]
            xdotool("windowfocus", "--sync", window)
            for _ in range(60):
                # Below the header, whose buttons lead to files.
                start, end = (
                    ("mousemove", "--window", window, rng.randint(0, 1300), rng.randint(60, 800))
                    for _ in "ab"
                )
                xdotool(*start, "mousedown", 1, *end, "mouseup", 1, "key", *rng.choices(keys, k=3))
            time.sleep(1)
            assert app.poll() is None and not list(tmp_path.rglob("rescued.toml"))
        finally:
            app.kill()


def test_the_app_in_a_real_window(display, environment, xdotool, tmp_path):
    def picture_moves():
        first = np.array(ImageGrab.grab(xdisplay=display))
        time.sleep(0.3)
        return (np.array(ImageGrab.grab(xdisplay=display)) != first).any(axis=2).mean() > 0.002

    with subprocess.Popen(
        [*COMMAND, "show", "dimer"], cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True
    ) as app:
        try:
            window = xdotool("search", "--sync", "--onlyvisible", "--class", "qosc-mech").split()[-1]
            wait_for(picture_moves)
            xdotool(
                "windowsize", "--sync", window, 1100, 700, "windowfocus", "--sync", window, "key", "space"
            )
            wait_for(lambda: not picture_moves())
            # The first parameter's field, at this size of window.
            xdotool(
                "sleep",
                0.5,
                "mousemove",
                "--window",
                window,
                170,
                116,
                "sleep",
                0.3,
                "click",
                1,
                "sleep",
                0.3,
                "key",
                "ctrl+a",
            )
            xdotool("type", "--delay", 60, "2.5")
            for key in "Return", "k", "s", "Return":  # each is let go at once, or it would repeat
                xdotool("sleep", 0.7, "key", key)
            wait_for((tmp_path / "dimer.toml").exists)
            xdotool("key", "ctrl+q")
            assert (app.wait(60), app.stderr.read()) == (0, "")
        finally:
            app.kill()
    saved = tomllib.loads((tmp_path / "dimer.toml").read_text("utf-8"))
    assert (saved["parameters"]["w0"]["value"], saved["apparatus"]["kind"]) == (2.5, "pendulums")
