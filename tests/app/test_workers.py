"""The processes that do the app's long work, and the frames that go on while a change is prepared."""

import os
import subprocess
import sys
import threading
import time
from functools import partial

import numpy as np
import pygame
import pytest
from PIL import Image

from qosc_mech import files, progress
from qosc_mech.app import kept_run, window
from qosc_mech.app.exports import EXPORTS
from qosc_mech.app.jobs import BackgroundJob
from qosc_mech.app.workers import Workers
from qosc_mech.errors import QoscError, warn

HANG_SECONDS = 300  # only guards against a hang
DELEGATE = Workers.delegate

# Ends without any cleaning up, while a worker is writing a file. It has no guard for `__main__`.
ABANDONING_SCRIPT = """
import os, pathlib, threading, time
from qosc_mech import files, progress
from qosc_mech.app.workers import Workers

def write_for_ever():
    with files.atomic_write(pathlib.Path("out.txt")) as scratch:
        scratch.write_text("half")
        while True:
            progress.report("Writing", 0.5)
            time.sleep(0.01)

with progress.watched_by(lambda task, fraction: task and os._exit(0)):
    Workers().delegate("export", write_for_ever)()
"""


@pytest.fixture(scope="module")
def workers():
    workers = Workers()
    yield workers
    workers.close()


def finished(job):
    assert job.finishes_within(HANG_SECONDS)
    return job


def test_a_worker_returns_warns_and_fails_as_the_work_itself_would(workers):
    def succeed():
        print("this must not disturb the replies", flush=True)
        warn("mind this")
        return os.getpid()

    def refuse():
        raise QoscError("it cannot be")

    job = finished(BackgroundJob("Working", workers.delegate("test", succeed)))
    assert job.result not in {None, os.getpid()}
    assert job.warnings == ["mind this"]
    assert finished(BackgroundJob("Working", workers.delegate("test", refuse))).error == "it cannot be"
    assert workers.delegate("other", os.getpid)() == job.result  # the process is used again


def test_cancelled_work_stops_and_removes_its_scratch_file(workers, tmp_path):
    def write_for_ever():
        with files.atomic_write(tmp_path / "out.txt") as scratch:
            scratch.write_text("half")
            while True:
                progress.report("Writing", 0.5)
                time.sleep(0.01)

    job = BackgroundJob("Starting", workers.delegate("test", write_for_ever))
    while (job.task, job.fraction) != ("Writing", 0.5):
        assert not job.finishes_within(0.01), job.error
    waiting = BackgroundJob("Waiting", workers.delegate("test", os.getpid))
    waiting.cancel()
    assert finished(waiting).was_stopped  # before its turn came
    job.cancel()
    assert finished(job).was_stopped
    assert not list(tmp_path.iterdir())


def test_a_worker_that_dies_is_reported_and_replaced_and_closing_ends_the_rest():
    workers = Workers()
    with pytest.raises(QoscError, match="has stopped"):
        workers.delegate("test", partial(os._exit, 1))()
    process_id = workers.delegate("test", os.getpid)()

    has_begun = threading.Event()

    def sleep_in_the_worker():
        with progress.watched_by(lambda *_: has_begun.set()):
            workers.delegate("test", partial(time.sleep, 10 * HANG_SECONDS))()

    job = BackgroundJob("Sleeping", sleep_in_the_worker)
    assert has_begun.wait(HANG_SECONDS)
    workers.close()
    assert "has stopped" in finished(job).error
    with pytest.raises(ProcessLookupError):
        os.kill(process_id, 0)
    with pytest.raises(QoscError, match="closed"):
        workers.delegate("test", os.getpid)()


@pytest.mark.slow
def test_a_worker_cleans_up_and_ends_when_its_app_is_killed(tmp_path):
    # The worker shares the script's standard error, which therefore closes only when both have ended.
    command = [sys.executable, "-c", ABANDONING_SCRIPT]
    outcome = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=HANG_SECONDS)
    assert (outcome.returncode, outcome.stderr) == (0, b"")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_real_workers_judge_scan_draw_and_export_for_the_app(drive, monkeypatch, tmp_path):
    monkeypatch.setattr(Workers, "delegate", DELEGATE)
    user = drive("avoided-crossing")
    user.wait_for_verdict()
    assert isinstance(user.assessment.verdict, list)

    user.click("scan")
    user.wait_for_jobs()
    assert user.app.view_options.scan.plot.max_error < 1e-9

    user.key("q")
    user.wait_for_jobs()
    user.app.start_export(EXPORTS["still"], {"size": "800x450"}, tmp_path / "still.png")
    user.settle()
    assert Image.open(tmp_path / "still.png").size == (800, 450)

    user.key("g")
    assert not finished(user.app.dialog.thumbnail_job).error
    assert user.app.thumbnails


@pytest.mark.parametrize(("scene", "change"), [("dimer", {"V": 0.3}), ("rabi-lossy", {"g": 0.4})])
def test_panels_prepared_over_many_frames_look_as_if_painted_at_once(drive, monkeypatch, scene, change):
    monkeypatch.setattr(window, "_WORKING_SECONDS", 0)  # so that each frame does one stage
    user = drive(scene)
    user.player.position = 50
    user.settle()
    old_timeline = user.timeline
    old_picture = pygame.surfarray.array3d(user.app.surface.subsurface(user.app.screen.stage))

    monkeypatch.setattr(window, "_UNANNOUNCED_SECONDS", HANG_SECONDS)
    user.change(change)
    for _ in range(3):
        user.tick(0)
    assert user.timeline is old_timeline
    stage = user.app.surface.subsurface(user.app.screen.stage)
    assert np.array_equal(pygame.surfarray.array3d(stage), old_picture)

    user.settle()
    prepared = pygame.surfarray.array3d(stage)
    assert not np.array_equal(prepared, old_picture)
    user.app.lay_out()
    user.settle()
    assert np.array_equal(pygame.surfarray.array3d(stage), prepared)


def test_closing_the_window_stops_the_run_that_is_being_kept(drive, monkeypatch):
    def compute_for_ever(_state):
        while True:
            progress.report("Keeping the run", 0)
            time.sleep(0.01)

    monkeypatch.setattr(kept_run, "_whole_run", compute_for_ever)
    user = drive("dimer")
    user.key("q")
    job = user.app.kept_run.job
    user.app.close()
    assert finished(job).was_stopped
