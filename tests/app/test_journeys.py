"""What a lecturer does from a first launch, by clicks and keys alone, with the clicks counted."""

import numpy as np
import pytest
import qutip
from PIL import Image

from qosc_mech.render import recording
from qosc_mech.render.panels.scan import ScanPanel
from qosc_mech.scene.source import open_scene


def draw_lambda_system(user):
    user.click("new")
    user.click("diagram + Level")
    user.click("diagram Pulse")
    user.drag(user.place_of("coupling", (0, 1)))
    user.click("diagram Pulse")
    user.click_levels(1, 2)
    user.click("diagram Decay")
    user.click_levels(1, 0)


def final_populations(delay):
    """Solve the drawn Λ system with QuTiP."""

    def pulse(low, centre):
        step = qutip.projection(3, low, low + 1)
        return [-(step + step.dag()), lambda t: 3 * np.exp(-(((t - centre) / 2.5) ** 2))]

    hamiltonian = [qutip.projection(3, 1, 1), pulse(0, 10 - delay / 2), pulse(1, 10 + delay / 2)]
    decay = np.sqrt(0.2) * qutip.projection(3, 0, 1)
    options = {"atol": 1e-11, "rtol": 1e-10, "max_step": 0.1, "nsteps": 10**5}
    return (
        qutip.mesolve(hamiltonian, qutip.basis(3, 0), [0, 20], [decay], options=options)
        .states[-1]
        .diag()
        .real
    )


def play_to_the_end(user):
    user.player.position = user.player.last_step
    user.settle()


def test_a_lambda_system_is_drawn_titled_saved_and_filmed(drive, tmp_path, monkeypatch):
    titles = []
    camera = recording.Camera
    monkeypatch.setattr(recording, "Camera", lambda *given: titles.append(given[4].title) or camera(*given))
    user = drive("lesson-1")
    draw_lambda_system(user)
    assert "The picture is now liouville" in user.app.message.text
    assert user.player.playing
    play_to_the_end(user)
    assert user.frame.populations[0] == pytest.approx(final_populations(2.5), abs=1e-6)

    user.fill("title", "My Λ atom")
    user.click("save")
    user.key("return")
    user.click("export")
    user.click("V")
    for option, text in ("seconds", "0.1"), ("size", "320x180"):  # only to keep the test short
        user.app.dialog.widgets.set_text(option, text)
    user.enter("clip.gif")

    saved = open_scene(tmp_path / "my-λ-atom.toml")
    assert saved.setup.title == "My Λ atom"
    assert list(saved.document.parameters) == ["delay"]
    assert (len(saved.document.drive), len(saved.document.jump), saved.document.step) == (2, 1, [])
    assert titles == ["My Λ atom"]
    assert Image.open(tmp_path / "clip.gif").n_frames > 1
    assert not user.has_unsaved_work
    assert user.clicks == 14


def test_its_transfer_is_scanned_against_the_delay_and_the_best_point_played(drive):
    user = drive("lesson-1")
    draw_lambda_system(user)
    user.clicks = 0
    user.click("scan")
    user.wait_for_jobs()
    panel = user.app.screen.panel_grid.find_panel(ScanPanel)
    transfer = panel.plot.series["|2⟩"]
    best = int(transfer.argmax())
    user.drag((round(panel.area.left + panel.area.width * best / (len(transfer) - 1)), panel.area.top + 3))

    delay = user.source.document.parameters["delay"].value
    assert delay == pytest.approx(panel.plot.x_values[best])
    assert delay < 0  # the counterintuitive order
    assert user.app.scan.job is None  # the curve still holds
    play_to_the_end(user)
    expected = final_populations(delay)[2]
    assert expected > 0.98
    assert [transfer[best], user.frame.populations[0, 2]] == pytest.approx([expected] * 2, abs=1e-6)
    assert user.clicks == 2


@pytest.mark.slow
def test_a_relaxing_spin_gets_a_bench_and_its_build_sheet(drive, tmp_path):
    user = drive("lesson-1")
    user.click("new")
    user.fill("T1", "20")
    user.fill("T2", "10")
    relaxation = user.source.setup.model.relaxation
    assert (relaxation.longitudinal, relaxation.transverse) == pytest.approx((1 / 20, 1 / 10))
    user.click("bench")
    assert user.timeline.setup.hardware.kind == "bench", user.app.message.text
    user.click("sheet")
    user.key("return")
    assert (tmp_path / "untitled-model.pdf").read_bytes().startswith(b"%PDF")
    assert user.clicks == 5

    user.fill("T2", "8")  # the bench was laid out for the old spin
    assert user.timeline.setup.hardware.kind == "springs"
    assert "ideal springs" in user.app.message.text


def test_a_superposition_is_measured_a_hundred_times(drive):
    user = drive("lesson-1")
    user.app.measurer.random = np.random.default_rng(1)
    user.click("new")
    user.tick(0.1)
    user.click("diagram start")
    user.click("Equal superposition")
    user.tick(0.1)
    user.click("measure")
    user.click("measure often")
    user.tick(2)
    tally = user.app.view_options.tally
    assert tally.probabilities == pytest.approx([0.5, 0.5])
    assert tally.counts.sum() == 100
    assert abs(tally.counts[0] - 50) <= 15  # three standard deviations
    assert user.clicks == 5
