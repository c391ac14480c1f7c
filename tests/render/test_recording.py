import filecmp
import json
import signal
import subprocess
import sys
import time

import av
import numpy as np
import pytest
from helpers import COMMAND, slow
from PIL import Image, ImageSequence

from qosc_mech import progress
from qosc_mech.plots.theme import THEMES
from qosc_mech.render.recording import RecordingOptions, record
from qosc_mech.scene.source import open_scene
from qosc_mech.simulation.machine import Machine


def changed_fraction(first, second):
    """Return the fraction of the colour values that differ clearly between two images."""
    return (np.abs(first.astype(int) - second) > 60).mean()


@pytest.mark.parametrize(("name", "codec"), [("film.mp4", "h264"), ("film.webm", "vp9")])
def test_a_video_has_the_frames_size_and_length_asked_for(cli, name, codec):
    outcome = cli(
        "record", "dimer", "-o", name, "--size", "641x361", "--fps", 12, "--seconds", 1.5, "--theme", "light"
    )
    assert outcome.status == 0 and "642x362" in outcome.err
    with av.open(name) as container:
        stream = container.streams.video[0]
        frames = [frame.to_ndarray(format="rgb24") for frame in container.decode(stream)]
        assert (stream.codec_context.name, stream.codec_context.pix_fmt) == (codec, "yuv420p")
        assert container.duration / av.time_base == pytest.approx(1.5, abs=0.01)
    assert len(frames) == 18 and frames[0].shape == (362, 642, 3)
    assert changed_fraction(frames[0], frames[5]) > 0.005
    np.testing.assert_allclose(frames[0][2, 2], THEMES["light"].background, atol=5)
    # Red and blue are the right way round.
    assert (np.abs(frames[0].astype(int) - THEMES["light"].series[0]).max(axis=2) < 12).mean() > 0.002


@pytest.mark.parametrize("fps", [25, 30])
def test_a_gif_keeps_time_and_ends_on_the_still(cli, fps):
    options = ["bloch", "--size", "801x451", "--panels", "apparatus"]
    assert cli("record", *options, "-o", "film.gif", "--fps", fps, "--seconds", 1).status == 0
    assert cli("record", *options, "-o", "still.png").status == 0
    with Image.open("film.gif") as gif:
        frames = [np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)]
        delays = [frame.info["duration"] for frame in ImageSequence.Iterator(gif)]
    assert len(frames) == fps and sum(delays) == 1000
    assert changed_fraction(frames[0], frames[5]) > 0.005
    assert changed_fraction(frames[-1], np.array(Image.open("still.png"))) < 0.005


def test_a_recording_can_be_repeated(cli, tmp_path):
    for name in "a.gif", "b.gif":
        cli("record", "pendulums-crossed", "-o", name, "--seconds", 0.2)
    assert filecmp.cmp(tmp_path / "a.gif", tmp_path / "b.gif", shallow=False)


@pytest.mark.parametrize("size", [(1, 1), (37, 900), (3000, 20), (1080, 1920), (700, 700)])
@pytest.mark.parametrize("panels", ["apparatus,state,traces,modes,build", "state", "traces,build"])
def test_any_size_and_any_panels(cli, size, panels):
    width, height = size
    outcome = cli("record", "driven-spin", "-o", "s.png", "--size", f"{width}x{height}", "--panels", panels)
    assert outcome.status == 0
    assert Image.open("s.png").size == size


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--size", "big"], "WIDTHxHEIGHT"),
        (["--size", "0x10"], "at least 1"),
        (["--fps", "0"], "fps"),
        (["--seconds", "nan"], "seconds"),
        (["--panels", "stat"], "did you mean 'state'"),
        (["--theme", "pink"], "theme"),
        (["-o", "nowhere/film.mp4"], "does not exist"),
        (["-o", "film.avi"], ".mp4"),
    ],
)
def test_bad_options_write_nothing(cli, tmp_path, options, words):
    outcome = cli("record", "dimer", "-o", "film.mp4", *options)
    assert outcome.status == 2 and words in outcome.err and not list(tmp_path.iterdir())


def test_a_cancelled_recording_leaves_the_old_file(tmp_path):
    def cancel(task, fraction):
        if fraction > 0.5:
            raise KeyboardInterrupt

    path = tmp_path / "film.gif"
    path.write_text("precious")
    with pytest.raises(KeyboardInterrupt), progress.watched_by(cancel):
        record(Machine(open_scene("dimer").setup), path, RecordingOptions(seconds=0.4))
    assert list(tmp_path.iterdir()) == [path] and path.read_text("utf-8") == "precious"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    "interruption", [slow(signal.SIGINT), signal.SIGTERM, slow(getattr(signal, "SIGHUP", signal.SIGTERM))]
)
def test_an_interrupted_process_says_so_and_leaves_nothing(tmp_path, interruption):
    arguments = [*COMMAND, "record", "dimer", "-o", "film.mp4", "--seconds", "300"]
    with subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.PIPE, encoding="utf-8") as process:
        # The signal is sent once the video has begun to be written.
        while not any(path.stat().st_size for path in tmp_path.iterdir()) and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(interruption)
        message = process.communicate(timeout=300)[1]
    assert process.returncode == 130 and "interrupted" in message and "Traceback" not in message
    assert not list(tmp_path.iterdir())


# It records to each file that it is given, and prints the exit statuses and the messages as JSON.
# A limit on the size of a file makes a write fail part of the way through, as a full disk does.
RECORD_TO_A_FULL_DISK = """
import contextlib, io, json, resource, sys
resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))
from qosc_mech.cli.main import execute

outcomes = []
for name in sys.argv[1:]:
    with contextlib.redirect_stderr(io.StringIO()) as messages:
        status = execute(["record", "dimer", "-o", name, "--seconds", "0.5", "--size", "800x450"])
    outcomes.append([status, messages.getvalue()])
print(json.dumps(outcomes))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX resource limits")
def test_a_full_disk_gives_a_message_and_no_broken_file(tmp_path):
    names = ["film.mp4", "film.webm", "film.gif", "film.png"]
    for name in names:
        (tmp_path / name).write_text("precious")
    arguments = [sys.executable, "-B", "-c", RECORD_TO_A_FULL_DISK, *names]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, encoding="utf-8")

    assert done.returncode == 0 and "Traceback" not in done.stderr
    for name, (status, message) in zip(names, json.loads(done.stdout), strict=True):
        assert status == 2 and "cannot be written" in message and "Traceback" not in message, name
    assert {path.name: path.read_text("utf-8") for path in tmp_path.iterdir()} == dict.fromkeys(
        names, "precious"
    )


def test_figures_and_the_fit_report_load_no_pygame():
    program = """
import sys
import qosc_mech.plots.fit_report, qosc_mech.plots.run_figure
sys.exit("pygame" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
