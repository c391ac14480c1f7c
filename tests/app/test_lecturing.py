"""A lecturer's own models and lessons: nothing typed is lost, and the film is what the app shows."""

import numpy as np
import pygame
import pytest
from helpers import assert_close

import qosc_mech
from qosc_mech import progress
from qosc_mech.app.explanations import caption_of
from qosc_mech.app.jobs import FrameGate
from qosc_mech.render import recording
from qosc_mech.render.apparatus.floor_plan import floor_plan_for
from qosc_mech.render.apparatus.view import meaning_of_masses
from qosc_mech.render.panels.energies import EnergiesPanel
from qosc_mech.scene.lesson import read_lesson_steps
from qosc_mech.scene.source import open_scene

CTRL = pygame.KMOD_LCTRL
LESSON = """
parameters = { d = 0 }
system = { hamiltonian = "d*Z + X", state = 0 }
run = { duration = 4 }
[[step]]
caption = "Twice {= 2*d}, {= nonsense} and {d}"
panels = ["energies"]
[[step]]
caption = "Two"
sweep = { d = [0, 3] }
"""


def editor_text(user):
    return user.app.dialog.widgets.named["text"].text


@pytest.mark.parametrize(
    "ending",
    [
        'jump = [{ operator = "Z", rate = -1 }]',
        'apparatus = { kind = "pendulums", swing = 9 }',
    ],
)
def test_a_scene_that_cannot_be_built_stays_in_the_editor(drive, ending):
    user = drive("dimer")
    text = LESSON.split("[[step]]")[0] + ending
    user.key("h")
    user.click("Whole scene")
    user.enter(text, CTRL)
    user.key("escape")
    user.key("h")
    assert editor_text(user) == text and "V" in user.source.document.parameters
    user.click("Discard my text")
    assert "w0" in editor_text(user)


def test_j_is_a_hopping_and_a_state_may_be_typed_as_it_is_shown(drive):
    user = drive("lattice")
    user.key("u")
    user.enter("|1,3>", CTRL)
    assert user.source.setup.model.state[8] == 1
    user.key("h")
    user.enter("[[0, -J], [-J, 0]]", CTRL)
    user.click("Make J a slider")
    assert_close(user.source.setup.model.hamiltonian, [[0, -1], [-1, 0]])
    assert "lattice" not in caption_of(user.source)


def test_quitting_asks_about_a_model_that_another_was_opened_over(drive, tmp_path):
    user = drive("dimer")
    user.key("h")
    user.enter("3*X", CTRL)
    user.app.open("lesson-2")
    user.settle()
    user.post(pygame.QUIT)
    user.click("Bring it back")
    user.post(pygame.QUIT)
    user.click("Save it")
    user.key("return")
    assert "3*X" in (tmp_path / "dimer.toml").read_text("utf-8") and not user.app.running


def test_a_click_in_a_field_selects_it_and_the_caption_follows(drive, tmp_path):
    (tmp_path / "own.toml").write_text(LESSON, "utf-8")
    user = drive(tmp_path / "own.toml")
    user.click("sidebar")
    user.click("field d")
    user.post(pygame.TEXTINPUT, text="-1.5")
    user.key("return")
    assert caption_of(user.source, user.state.lesson_step) == "Twice −3, {= nonsense} and {d}"
    assert "0.75 here" in qosc_mech.load("landau-zener").set(g=0.15, rate=0.5).about


def test_a_sweep_keeps_its_scales_and_a_lesson_stops_at_its_end(drive, tmp_path):
    (tmp_path / "own.toml").write_text(LESSON, "utf-8")
    qosc_mech.load("dimer").save(tmp_path / "week-2.toml")
    user = drive(tmp_path / "own.toml")
    user.key("page down")
    assert user.app.screen.panel_grid.find_panel(EnergiesPanel)._energy_range == pytest.approx(
        2 * np.sqrt(10)
    )
    assert user.app.screen.sliders._ranges["d"][1] == 3
    user.key("page down")
    assert user.state.lesson_step.index == 1 and "ends here" in user.app.message.text


def test_in_a_film_a_step_keeps_the_panels_before(cli, tmp_path, monkeypatch):
    (tmp_path / "own.toml").write_text(LESSON, "utf-8")
    shown = []
    step_frames = recording.lesson_step_frames

    def note_panels(*arguments):
        shown.append(arguments[-1])
        return step_frames(*arguments)

    monkeypatch.setattr(recording, "lesson_step_frames", note_panels)
    assert cli("record", "own.toml", "--lesson", "-o", "f.gif", "--seconds", 0.2).status == 0
    assert shown == [["energies"]] * 2


@pytest.mark.parametrize("is_named", [True, False])
@pytest.mark.parametrize("shape", [(4, 6), (6, 4), (7, 7)])
def test_a_triangular_lattice_lies_flat_with_its_long_side_across(shape, is_named):
    rows, columns = (np.eye(side, k=1) for side in shape)
    hops = np.kron(rows, np.eye(shape[1])) + np.kron(np.eye(shape[0]), columns) + np.kron(rows, columns)
    names = {"subsystems": dict(zip("yx", shape, strict=True))} if is_named else {}
    places = floor_plan_for(qosc_mech.simulate(-hops - hops.T, 0, [0, 1], picture="carrier", **names)._setup)
    points = np.column_stack(places[:2])
    turns = []  # of the triangles, which all turn one way unless the sheet is folded
    for corner in (row * shape[1] + column for row in range(shape[0] - 1) for column in range(shape[1] - 1)):
        turns.append(np.linalg.det(points[[corner + 1, corner + shape[1] + 1]] - points[corner]))
    assert abs(np.sign(turns).sum()) == len(turns)
    assert not is_named or len(set(places.depth.round(6))) == min(shape)


def test_going_back_brings_a_steps_panels_back(drive):
    user = drive("lesson-3")
    last = user.state.lesson_step.step_count - 1
    user.app.session.go_to_step(user.state.lesson_step.lesson, last)
    user.settle()
    assert "energies" not in user.app.panels
    user.click("previous")
    assert "energies" in user.app.panels


def test_a_lessons_caption_says_so_once_its_hamiltonian_is_edited():
    step = read_lesson_steps(open_scene("lesson-3"))[6]
    assert caption_of(step.source.with_changes({"parameters.g": 0.2}), step).startswith("The probability")
    assert caption_of(step.source.with_changes({"system.hamiltonian": "X"}), step).startswith(
        "Before your edit"
    )


def test_a_kept_run_gives_way_to_frames_even_in_its_muted_steps(drive, monkeypatch):
    watchers = []
    user = drive("pendulums-straight")
    monkeypatch.setattr(FrameGate, "give_way", lambda self: watchers.append(progress._watcher.get()))
    user.key("q")
    user.wait_for_jobs()
    assert None in watchers


def test_a_new_hamiltonian_gets_a_new_bench_and_undo_brings_the_old_one_back(drive):
    user = drive("bench-qubit")
    user.key("h")
    user.enter("-0.3*X + 0.2*Z", CTRL)
    assert "new bench" in user.app.message.text
    timeline = user.app.session.timeline
    assert timeline.frame(timeline.page_steps).errors[0] < 0.05
    user.key("z", CTRL)
    assert user.source.document.apparatus.rods


def test_a_pasted_triangle_is_mirrored_with_a_warning(drive):
    user = drive("dimer")
    user.key("h")
    user.enter("1\n2 3\n4 5 6", CTRL)
    assert "one triangle" in user.app.message.text


def test_opening_the_window_leaves_no_progress_bar_in_the_terminal(drive):
    reports = []
    with progress.watched_by(lambda *report: reports.append(report)):
        drive("dimer")
    assert not reports


@pytest.mark.parametrize("button", ["next", "previous"])
def test_the_tooltips_of_next_and_back_leave_the_number_of_the_step_in_view(drive, button):
    user = drive("lesson-1")
    counter = user.app.surface.subsurface(user.app.screen._step_counter)
    before = pygame.image.tobytes(counter, "RGB")
    above = user.app.surface.subsurface(user.app.screen._step_counter.move(0, -30))
    above_before = pygame.image.tobytes(above, "RGB")
    user.post(pygame.MOUSEMOTION, pos=user.rect_of(button).center, rel=(0, 0), buttons=(0, 0, 0))
    assert pygame.image.tobytes(counter, "RGB") == before
    assert pygame.image.tobytes(above, "RGB") != above_before  # where the tooltip is


def test_a_lesson_can_be_exported_while_it_shows_few_controls(drive):
    user = drive("lesson-1")
    assert user.app.screen.sidebar is None
    user.click("export")
    assert user.app.dialog.title == "Export"


def test_the_diagonal_masses_of_a_density_matrix_are_explained_as_they_are_defined():
    def three_levels(populations):
        changes = {"system.density": np.diag(populations).tolist(), "mapping.picture": "liouville"}
        return open_scene("neutrino").with_changes(changes).setup

    assert "first k levels" in meaning_of_masses(three_levels([1, 0, 0]))
    assert "diagonal" not in meaning_of_masses(open_scene("dimer-liouville").setup)
    for populations, signs in ([0.4, 0.4, 0.2], [0, 1]), ([0.1, 0.5, 0.4], [-1, -1]):
        apparatus = three_levels(populations).mapping.apparatus
        diagonals = [apparatus.x0[list(apparatus.labels).index(f"diagonal {k}")] for k in (1, 2)]
        assert np.sign(np.round(diagonals, 12)).tolist() == signs
