import threading

import numpy as np
import pygame
import pytest
from helpers import assert_close, slow
from PIL import Image

import qosc_mech
from qosc_mech import progress
from qosc_mech.app import exports
from qosc_mech.app.actions import ACTION_NAME_BY_KEY, ACTIONS, help_rows
from qosc_mech.app.jobs import BackgroundJob
from qosc_mech.render.apparatus.row import RowView
from qosc_mech.render.panels.apparatus import ApparatusPanel
from qosc_mech.render.panels.modes import ModesPanel
from qosc_mech.render.recording import record
from qosc_mech.scene.reading import number_reader_for
from qosc_mech.scene.source import open_scene

CTRL = pygame.KMOD_LCTRL


def view(user):
    return user.app.screen.panel_grid.find_panel(ApparatusPanel).view


def parameters(user):
    return number_reader_for(user.source.document).parameters


def drag_mass(user, index, by):
    x, y = view(user).mass_boxes[index].center
    reach = view(user).layout.reach / view(user).amplitude
    across, up = (0, by * reach) if isinstance(view(user), RowView) else (by * reach, 0)
    user.drag((x, y), (x + across / 2, y - up / 2), (x + across, y - up))


def test_dragging_a_mass_prepares_a_state_and_undoes_in_one_step(drive):
    user = drive("dimer")
    drag_mass(user, 1, 0.6)
    assert_close(user.frame.states[0], [0.8, 0.6], 0.02)
    assert_close(user.frame.v[0, 2:], -np.array([[5, 0.5], [0.5, 5]]) @ user.frame.x[0, :2])
    assert user.timeline.frame(500).errors[0] < 1e-9
    user.key("z", CTRL)
    assert_close(user.frame.states[0], [1, 0])
    user.key("y", CTRL)
    assert_close(user.frame.states[0], [0.8, 0.6], 0.02)


def test_dragging_a_bloch_vector_keeps_it_in_the_sphere(drive):
    user = drive("bloch")
    drag_mass(user, 2, 0.4)
    assert_close(user.frame.x[0], [0.3, 0, 0.4], 0.015)


def test_dragging_a_ket_of_an_ensemble_keeps_its_weights(drive):
    user = drive("mixed")
    drag_mass(user, 1, 0.5)
    assert_close(np.linalg.eigvalsh(user.frame.states[0]), [0.2, 0.2, 0.6])
    assert user.frame.x[0, 1] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("weight", ["0.6", "1/3"])
def test_the_exact_positions_of_an_ensemble_sit_on_its_masses(drive, weight):
    user = drive("mixed")
    user.change({"p": weight})
    user.settle()
    frame = user.timeline.frame(300)
    assert frame.x.shape == frame.exact_positions.shape == (1, 6 if weight == "0.6" else 0)
    assert_close(frame.exact_positions, frame.x)


def test_leaving_a_field_applies_it_and_escape_does_not(drive):
    user = drive("dimer")
    for text, leave in ("7", lambda: user.drag((800, 700))), ("9", lambda: user.key("escape")):
        user.key("tab")
        user.post(pygame.TEXTINPUT, text=text)
        leave()
        assert parameters(user)["w0"] == 7 and user.app.widgets.named["field w0"].text == "7"


def test_extreme_values_with_part_errors_can_be_drawn(drive):
    user = drive("bloch")
    user.key("tab")
    user.enter("1e-300")
    user.key("b")
    assert user.state.part_error and not user.app.message.is_error


def test_dragging_a_pendulum(drive):
    user = drive("pendulums-straight")
    x, y = view(user).mass_boxes[1].center
    user.drag((x, y), (x + 30, y))
    assert user.frame.x[0, 1] > 0.2


def test_a_shift_drag_is_a_bare_push(drive):
    user = drive("dimer")
    user.post(pygame.KEYDOWN, key=pygame.K_LSHIFT, mod=pygame.KMOD_LSHIFT, unicode="")
    drag_mass(user, 1, 0.5)
    assert_close(user.frame.x[0], [1, 0.5, 0, 0], 0.02)
    assert_close(user.frame.v[0], [0, 0, -5, -0.5])
    assert user.timeline.samples_at(np.arange(user.timeline.frame(300).steps[0])).errors.max() > 0.3
    user.key("z", CTRL)
    assert user.timeline.frame(300).errors[0] < 1e-9


def test_typing_a_value_and_a_bad_one(drive):
    user = drive("dimer")
    user.click("field V")
    user.enter("-pi/4")
    assert parameters(user)["V"] == -np.pi / 4 and "spring" in user.timeline.machine.apparatus.counts
    good = user.timeline
    user.click("field V")
    user.enter("fast")
    assert user.app.message.is_error and "'fast' is not a parameter" in user.app.message.text
    assert user.timeline is good and user.app.widgets.named["field V"].text == "-0.785398"


def test_a_slider_keeps_the_moment_and_undoes_in_one_step(drive):
    user = drive("dimer")
    user.click("scrub")
    track = user.rect_of("slider V")
    user.drag(track.center, (track.right - 30, track.centery), (track.right + 50, track.centery + 200))
    assert parameters(user)["V"] == 2 and user.frame.t[0] == pytest.approx(np.pi, abs=0.02)
    user.click("undo")
    assert parameters(user)["V"] == 0.5


def test_menus_switch_picture_form_and_kind(drive):
    user = drive("dimer")
    user.pick("picture", "liouville")
    assert user.timeline.machine.apparatus.size == 3
    user.pick("kind", "pendulums")
    assert 1e-9 < user.timeline.frame(200).errors[0] < 1e-3
    user = drive("bloch")
    user.pick("form", "reciprocal")
    assert "nonreciprocal" not in user.timeline.machine.apparatus.counts
    user.pick("picture", "schrodinger")
    assert (
        "liouville" in user.app.message.text
        and user.app.widgets.named["picture"].selected_option[0] == "liouville"
    )


@pytest.mark.parametrize(("scene", "picture", "masses"), [("bloch", "carrier", 3), ("fmo", "chain", 7)])
def test_the_passive_machines_are_picked_dragged_and_drawn(drive, scene, picture, masses):
    user = drive(scene)
    user.pick("picture", picture)
    assert user.timeline.machine.apparatus.size == masses
    assert user.app.widgets.named["picture"].selected_option[0] == picture
    state_before = user.frame.states[0]
    drag_mass(user, 1, 0.3)
    assert np.abs(user.frame.states[0] - state_before).max() > 0.1
    assert user.timeline.frame(100).errors[0] < 1e-9

    user.pick("picture", "liouville")
    assert "basis" not in user.source.data["mapping"]


def test_playback_does_not_depend_on_the_frame_rate(drive):
    users = drive("two-level"), drive("two-level")
    for user, frames in zip(users, (16, 128), strict=True):
        user.player.playing = True
        for _ in range(frames):
            user.tick(1 / frames)
    assert users[0].frame.t[0] == users[1].frame.t[0] > 1
    assert_close(users[0].frame.x, users[1].frame.x, 1e-13)


def test_scrub_step_speed_and_reset(drive):
    user = drive("dimer")
    track = user.rect_of("scrub")
    user.drag(track.midleft, track.midright)
    assert user.frame.t[0] == pytest.approx(2 * np.pi)
    user.drag(track.center)
    assert_close(user.frame.populations[0], [0, 1], 1e-3)
    now = user.frame.t[0]
    user.key("left")
    assert user.frame.t[0] < now
    user.click("forward")
    user.key("up")
    assert (user.frame.t[0], user.player.speed) == (now, 2)
    user.key("r")
    assert user.frame.t[0] == 0


@pytest.mark.parametrize("scene", ["dimer", "spin-echo"])
def test_the_run_goes_on_past_its_duration_in_a_bounded_history(drive, scene):
    user = drive(scene)
    user.player.position = 3 * user.timeline.page_steps + 7
    user.settle()
    assert user.frame.t[0] > 3 * user.timeline.setup.duration and user.frame.errors[0] < 1e-6
    assert user.timeline.oldest_step > 0
    user.key("r")
    assert user.frame.t[0] == 0


def test_a_runaway_stops_with_a_message(drive):
    user = drive("bloch-frictionless")
    user.timeline.frame(20 * user.timeline.page_steps)
    user.player.position = user.timeline.newest_step
    user.settle()
    assert "runs away" in user.app.message.text


def test_dropping_a_good_file_a_matrix_and_a_bad_one(drive, tmp_path):
    user = drive("dimer")
    qosc_mech.load("fmo").save("good.toml")
    user.post(pygame.DROPFILE, file=str(tmp_path / "good.toml"))
    assert list(parameters(user)) == ["E1", "J12"] and "field E1" in user.app.widgets.named
    (tmp_path / "h.csv").write_text("0,1,0\n1,0,1\n0,1,0")
    user.post(pygame.DROPFILE, file=str(tmp_path / "h.csv"))
    good = user.timeline
    (tmp_path / "bad.toml").write_text("[system]\nhamiltonain = 1")
    user.post(pygame.DROPFILE, file=str(tmp_path / "bad.toml"))
    assert "did you mean 'hamiltonian'" in user.app.message.text
    assert user.timeline is good and good.setup.model.size == 3 and user.player.playing


def test_a_saved_scene_reopens_with_the_same_run_and_its_comments(drive, tmp_path):
    user = drive("dimer")
    drag_mass(user, 3, -0.4)
    user.key("tab")
    user.enter("3.5")
    user.key("p")
    before = user.timeline.frame(700).x
    user.key("s")
    user.enter("mine")
    assert "# the energy of each site" in (tmp_path / "mine.toml").read_text("utf-8")
    other = drive("fmo")
    other.click("open")
    other.enter("mine.toml")
    other.timeline.frame(other.timeline.page_steps)
    assert_close(
        other.timeline.frame(round(700 * user.timeline.step_duration / other.timeline.step_duration)).x,
        before,
        0.01,
    )
    np.testing.assert_array_equal(qosc_mech.load("mine.toml").run().x, qosc_mech.Scene(user.source).run().x)


def test_saving_asks_before_it_replaces(drive, tmp_path):
    (tmp_path / "dimer.toml").write_text("precious")
    user = drive("dimer")
    user.key("s")
    user.click("Write")
    assert (tmp_path / "dimer.toml").read_text("utf-8") == "precious"
    user.click("Write")
    assert "[system]" in (tmp_path / "dimer.toml").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "size"), [("V*XX + ZI", 4), ('[[0, "V"], ["V", 1]]', 2), ("[1 0 2i; 0 1 0; -2i 0 3]", 3)]
)
def test_the_editor_takes_each_spelling_and_keeps_a_mistake_on_show(drive, text, size):
    user = drive("dimer")
    before = user.timeline
    user.key("h")
    user.enter("[[1, 2], [3, 4]]", CTRL)
    assert user.app.dialog.widgets.named["text"].text == "[[1, 2], [3, 4]]" and user.timeline is before
    user.enter(text, CTRL)
    assert user.app.dialog is None and user.timeline is not before and user.timeline.setup.model.size == size


def test_the_gallery_opens_a_scene(drive):
    user = drive("dimer")
    user.click("gallery")
    for _ in range(4):  # from the first lesson round to the fifth
        user.click("Previous")
    user.click("fmo")
    assert user.app.dialog is None and user.timeline.setup.model.size == 7


def test_hover_names_a_part_and_zoom_keeps_the_point(drive):
    user = drive("dimer")
    box = next(box for box, part in view(user).part_boxes if part.on == (0, 1))
    assert user.app.screen.panel_grid.describe(box.center) == "lever on Re ⟨0|ψ⟩ and Re ⟨1|ψ⟩: stiffness 5"
    point = view(user).mass_boxes[0].center
    user.post(pygame.MOUSEMOTION, pos=point, rel=(0, 0), buttons=(0, 0, 0))
    user.post(pygame.MOUSEWHEEL, x=0, y=3)
    assert user.app.view_options.zoom > 1.5 and view(user).oscillator_at(point) == 0


def test_clicking_a_mode_excites_it_alone(drive):
    user = drive("dimer")
    user.drag(user.app.screen.panel_grid.find_panel(ModesPanel)._stem_heads[-1])
    later = user.timeline.frame(400)
    assert_close(later.states[0], user.timeline.frame(0).states[0] * np.exp(-5.5j * later.t[0]))


def test_part_errors_make_the_run_drift_from_the_exact_one(drive):
    user = drive("dimer")
    user.click("part errors")
    assert user.state.part_error == 0.025 and user.timeline.frame(1000).errors[0] > 0.01


def test_the_energies_balance(drive):
    user = drive("bloch-reciprocal")
    first = user.timeline.frame(0).energies[0]
    last = user.timeline.frame(user.timeline.page_steps).energies[0]
    # At the start ½v² + ½kx² is 3.27 + 3.25; at rest the load has sunk by f²/2k = 0.02.
    assert_close([first[:2].sum(), last[2], last[3]], [6.52, 6.54, 0], 1e-3)


def test_exports_and_cancelling_one(drive, tmp_path, monkeypatch):
    user = drive("dimer")
    for key, name in ("d", "run.csv"), ("i", "still"), ("l", "parts"), ("c", "circuit"):
        user.key("e")
        user.key(key)
        user.enter(name)
    assert Image.open("still.png").size == (1920, 1080)

    was_cancelled = threading.Event()
    cancel = BackgroundJob.cancel

    def cancel_and_signal(job):
        cancel(job)
        was_cancelled.set()

    def record_once_cancelled(*arguments):
        progress.pause_hook.set(lambda: was_cancelled.wait(600))  # so that the video cannot finish first
        record(*arguments)

    monkeypatch.setattr(BackgroundJob, "cancel", cancel_and_signal)
    monkeypatch.setattr(exports, "record", record_once_cancelled)
    user.key("v")
    pygame.event.post(pygame.Event(pygame.KEYDOWN, key=pygame.K_RETURN, mod=0, unicode=""))
    while user.app.running_export is None:
        user.tick(0)
    user.key("escape")
    assert "Cancelled" in user.app.message.text
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "circuit.cir",
        "parts.csv",
        "run.csv",
        "still.png",
    ]


def test_the_old_scene_plays_on_while_a_slow_change_is_built(drive):
    user = drive("dimer")
    may_load = threading.Event()

    def load_slowly():
        may_load.wait(600)
        return open_scene("rabi")

    user.open(load_slowly)
    user.player.playing = True
    user.tick_without_waiting(0.1)
    assert user.is_busy and user.source.stem == "dimer" and user.frame.t[0] > 0
    may_load.set()
    user.settle()
    assert user.source.stem == "rabi"


def test_every_action_has_its_own_key_in_the_help():
    assert len(ACTION_NAME_BY_KEY) == len(ACTIONS)
    assert {description for _, description in help_rows()} == {
        action.description for action in ACTIONS.values()
    }


@pytest.mark.parametrize(
    "scene", ["rabi-lossy", "pendulums-bloch", slow("mixed"), slow("quantum-walk"), slow("bench-bridge")]
)
def test_every_action_works_on_every_kind_of_view(drive, scene):
    skipped = {"full screen", "quit", "gallery", "new", "bench"}
    user = drive(scene, (1024, 640))
    for name in ACTIONS:
        if name not in skipped and (name, scene) != ("mix", "quantum-walk"):
            user.app.perform_action(name)
            user.settle(0.01)
            assert "unexpected" not in user.app.message.text
            if user.app.dialog or user.app.widgets.focused_field:
                user.key("escape")


def test_a_run_that_cannot_go_on_pauses_and_starts_again(drive, tmp_path):
    ramp = [{"operator": "Z", "amplitude": "t - 2"}]
    qosc_mech.load("carrier-rabi").set({"drive": ramp, "run.duration": 4}).save(tmp_path / "ramp.toml")
    user = drive(tmp_path / "ramp.toml")
    user.player.playing = True
    user.player.position = 20 * user.timeline.page_steps
    while user.player.playing:
        user.tick(0.01)
    assert "too low" in user.timeline.end_reason
    user.key("r")
    assert user.player.playing and user.player.position == 0
