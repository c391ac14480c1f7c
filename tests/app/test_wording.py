"""What the window says, and what it holds back: advice, warnings, waits and the answers to questions."""

import gc
import re
import threading

import pytest
from PIL import Image

from qosc_mech import progress
from qosc_mech.app.garbage import CollectorSchedule
from qosc_mech.app.jobs import BackgroundJob
from qosc_mech.app.workspace import RunningExport
from qosc_mech.plots.theme import THEMES
from qosc_mech.render import lesson_frames
from qosc_mech.render.advice import without_commands_and_keys
from qosc_mech.render.panels.apparatus import ApparatusPanel
from qosc_mech.scene.lesson import read_lesson_step
from qosc_mech.scene.source import open_scene

HANG_SECONDS = 600  # only guards against a hang


def go_to_step(user, number):
    user.go_to_step(user.state.lesson_step.lesson, number - 1)
    user.wait_for_changes()  # or one more frame would show the step before
    user.settle()


@pytest.mark.parametrize(
    ("message", "kept"),
    [
        ("It is off by 0.2. Raise mapping.carrier.", "It is off by 0.2."),
        ("it is too large; use --drop; Edit takes a smaller H", "it is too large; Edit takes a smaller H"),
        ("It falls. `design` finds one that stands. It is tall.", "It falls. It is tall."),
        ("run.duration: found -1; use a number above 0", "run.duration: found -1; use a number above 0"),
    ],
)
def test_advice_for_the_command_line_is_left_out(message, kept):
    assert without_commands_and_keys(message) == kept


@pytest.mark.parametrize(("scene", "finding"), [("bloch", "Sensors and motors"), ("stirap", "a blow")])
def test_the_verdict_names_no_command_and_no_key(drive, drawn_texts, scene, finding):
    user = drive(scene, (1600, 1200))  # tall enough for the findings as well as the verdict
    user.wait_for_verdict()
    text = " ".join(drawn_texts)
    assert finding in text
    assert not re.search(r"`|mapping\.|qosc-mech|kicked", text)


@pytest.mark.parametrize(
    ("lesson", "number", "giveaway"),
    [("lesson-8", 2, "random number"), ("lesson-8", 3, "0.64"), ("lesson-4", 2, "from a steady state")],
)
def test_no_panel_gives_an_answer_away(drive, drawn_texts, lesson, number, giveaway):
    user = drive(lesson)
    drawn_texts.clear()
    go_to_step(user, number)
    assert giveaway not in " ".join(drawn_texts)
    user.key("1")
    assert giveaway in " ".join(drawn_texts)


def test_a_decay_is_mentioned_only_if_it_can_be_seen(drive, drawn_texts):
    user = drive("lesson-7")
    assert 0 < user.source.setup.mapping.added_decay < 1e-4
    assert "also decay" not in " ".join(drawn_texts)
    drive("bench-zeno")
    assert "also decay" in " ".join(drawn_texts)


def test_the_components_of_a_density_matrix_take_no_level_s_colour(drive):
    colours = drive("bloch").app.screen.panel_grid.find_panel(ApparatusPanel).view.colours
    assert len(set(colours) - set(THEMES["dark"].series[:2])) == 3


def test_undo_warns_again_of_an_unphysical_t2(drive):
    user = drive("lesson-1")
    user.click("new")
    user.fill("T1", "1")
    user.fill("T2", "5")
    warning = user.app.message.text
    assert "T2" in warning
    user.fill("T2", "1")
    assert user.app.message.text == ""
    user.click("undo")
    assert user.app.message.text == warning


@pytest.mark.parametrize("size", [(1024, 640), (1600, 900)])
def test_the_diagram_s_tools_stay_under_the_pointer(drive, size):
    user = drive("lesson-1", size)
    user.click("new")
    place = user.rect_of("diagram + Level")
    user.click("diagram + Level")
    assert user.rect_of("diagram + Level") == place
    user.click("diagram Decay")
    user.click_levels(1, 0)
    assert user.rect_of("diagram + Level") == place


def test_a_spring_looks_as_it_did_once_a_strong_pulse_is_undone(drive):
    user = drive("lesson-1")
    user.click("new")
    scale = user.app.view_options.coupling_scale
    user.click("diagram Pulse")
    user.drag(user.place_of("coupling", (0, 1)))
    user.key("p")  # another picture takes its scale from the pulse, and so does the carrier after it
    user.click("undo")
    user.click("undo")
    assert user.app.view_options.coupling_scale == scale


def test_the_video_dialog_gives_its_true_defaults(drive, drawn_texts, tmp_path):
    user = drive("dimer")
    user.key("v")
    assert float(user.app.dialog.widgets.text_of("seconds")) > 1
    user.app.dialog.widgets.set_text("seconds", "0.04")
    user.enter("clip.gif")
    width, height = Image.open(tmp_path / "clip.gif").size
    assert f"{width}x{height} for a GIF" in " ".join(drawn_texts)


def test_a_film_collapses_the_state_after_a_single_measurement(drawn_texts):
    step = read_lesson_step(open_scene("lesson-8"), 1)
    frames = lesson_frames.lesson_step_frames(step, 6, (1600, 900), THEMES["dark"], ["apparatus"])
    populations = []
    for _ in frames:
        populations.append(sorted(text for text in drawn_texts if re.fullmatch(r"\d\.\d\d", text)))
        drawn_texts.clear()
    assert ["0.36", "0.64"] in populations
    assert populations[-1] == ["0.00", "1.00"]


def test_a_job_knows_when_numba_compiles():
    numba = pytest.importorskip("numba")
    if not pytest.importorskip("qosc_mech.compiled").JIT_IS_ENABLED:
        pytest.skip("nothing is compiled")
    is_typing = threading.Event()
    may_go_on = threading.Event()

    def piece():
        """Do nothing. Numba asks for its compiled form in the middle of compiling."""

    @numba.extending.overload(piece)
    def hold_the_compiler():
        is_typing.set()
        may_go_on.wait(HANG_SECONDS)
        return lambda: 1

    job = BackgroundJob("Building", numba.njit(lambda: piece()))
    assert is_typing.wait(HANG_SECONDS)
    assert job.is_compiling
    may_go_on.set()
    assert job.finishes_within(HANG_SECONDS)
    assert (job.result, job.is_compiling) == (1, False)


def test_the_wait_for_the_compiler_is_explained_in_a_lesson_too(drive, drawn_texts, monkeypatch):
    user = drive("lesson-1")
    may_end = threading.Event()
    user.changes.job = BackgroundJob("Building", lambda: may_end.wait(HANG_SECONDS))
    monkeypatch.setattr(BackgroundJob, "is_compiling", True)
    user.tick_without_waiting(0)
    may_end.set()
    assert any(text.startswith("Compiling") for text in drawn_texts)


def test_a_change_behind_a_long_one_is_said_to_wait(drive, drawn_texts, monkeypatch):
    user = drive("dimer")
    may_end = threading.Event()
    user.changes.job = BackgroundJob("Building", lambda: may_end.wait(HANG_SECONDS))
    monkeypatch.setattr(BackgroundJob, "seconds", 10.0)
    user.change({"V": 0.2})
    user.tick_without_waiting(0)
    may_end.set()
    assert any("your next change waits" in text for text in drawn_texts)


def test_quitting_asks_about_an_export_that_is_under_way(drive, tmp_path):
    user = drive("dimer")
    may_end = threading.Event()
    job = BackgroundJob("Writing", lambda: may_end.wait(HANG_SECONDS))
    user.app.running_export = RunningExport(job, tmp_path / "clip.mp4", None, quits_when_done=False)
    user.app.quit()
    assert user.app.running
    assert user.app.dialog.title == "clip.mp4 is still being written"
    may_end.set()
    user.click("Quit anyway")
    assert not user.app.running


def test_a_scan_from_before_a_change_is_marked(drive, drawn_texts, monkeypatch):
    user = drive("dimer")
    user.click("scan")
    user.wait_for_jobs()
    assert "updating…" not in drawn_texts
    may_start = threading.Event()

    def held_job(title, work):
        return BackgroundJob(title, lambda: may_start.wait(HANG_SECONDS) and work())

    monkeypatch.setattr("qosc_mech.app.scans.BackgroundJob", held_job)
    user.change({"run.duration": 7})
    user.settle(1)
    may_start.set()
    assert "updating…" in drawn_texts


def test_a_collection_makes_a_job_give_way_and_the_collector_is_left_as_it_was():
    pauses = []
    thresholds = gc.get_threshold()

    def work():
        progress.pause_hook.set(lambda: pauses.append(threading.current_thread()))
        gc.collect(0)

    with CollectorSchedule() as collector:
        collector.update(is_working=True)
        assert gc.get_threshold() != thresholds
        assert BackgroundJob("Importing", work).finishes_within(HANG_SECONDS)
        gc.collect(0)
    assert pauses and threading.current_thread() not in pauses
    assert gc.get_threshold() == thresholds
