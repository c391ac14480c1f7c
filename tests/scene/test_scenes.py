"""Whole scenes: their errors, units and encodings, and changing and saving them."""

import math

import numpy as np
import pytest
from helpers import assert_close
from scipy import constants

import qosc_mech
from qosc_mech import QoscWarning

GOOD = '[system]\nhamiltonian = "X"\nstate = 0\n[run]\nduration = 1\n'


def changed(old, new):
    """Return the good scene with one piece of its text replaced."""
    return GOOD.replace(old, new)


MALFORMED = [
    ("format = 2\n" + GOOD, "format: found 2"),
    ("[system", "not valid TOML"),
    ("", "system: is missing"),
    (
        changed("hamiltonian", "hamiltonain"),
        "system.hamiltonain: is not a known key; did you mean 'hamiltonian'",
    ),
    (GOOD + "picture = 'liouville'", "run.picture: is not a known key; it belongs under [mapping]"),
    (
        changed('"X"', "[[1, 0.5], [0.7, 1]]"),
        "system.hamiltonian: is not Hermitian: entry [0, 1] is 0.5 but [1, 0] is 0.7",
    ),
    (changed('"X"', "[[0, 1e-20], [0, 0]]"), "not Hermitian"),
    (changed('"X"', "[[1, 0], [0]]"), "row 1 has 1 entries"),
    (changed('"X"', "[[1, 0]]"), "square"),
    (changed('"X"', "[]"), "square"),
    (changed('"X"', "[[1, nan], [nan, 0]]"), "finite"),
    (changed('"X"', "[[1, true], [1, 0]]"), "system.hamiltonian[0][1]: found True"),
    (changed('"X"', "[[0, 1j], [1, 0]]"), "go in quotes"),
    (changed('"X"', '"X + ZZ"'), "1 and 2 letters"),
    (changed('"X"', '"2"'), "not an operator"),
    (changed('"X"', "1979-05-27"), "expected rows"),
    (changed('"X"', "{ size = 2, entries = [[0, 2, 1]] }"), "entries[0]: [0, 2] is outside"),
    (changed('"X"', "{ size = 2, entries = [[0, 1, 1]] }"), "not Hermitian"),
    (changed('"X"', "{ size = 2, entry = [] }"), "did you mean 'entries'"),
    (changed("state = 0", "state = 2"), "system.state: there is no level 2"),
    (changed("state = 0", "state = 0.5"), "system.state: found a single number"),
    (changed("state = 0", "state = [0, 0]"), "every amplitude is zero"),
    (changed("state = 0", "state = [1, 0, 0]"), "needs 2 amplitudes"),
    (changed("state = 0", 'state = "upp"\nlevels = ["up", "down"]'), "did you mean 'up'"),
    (changed("state = 0", ""), "system.state: is missing"),
    (changed("duration = 1", "duration = -1"), "run.duration: found -1"),
    (changed("duration = 1", "times = [0, 2, 1]"), "run.times: 1 follows 2"),
    (GOOD + "samples = 2.5", "run.samples: found 2.5"),
    (GOOD + '[units]\nenergy = "eV"', "units.time: is missing"),
    (GOOD + '[units]\nenergy = "MeV"\ntime = "s"', "m is milli and M is mega"),
    (GOOD + '[mapping]\nform = "dampt"', "mapping.form: 'dampt' is not known; did you mean 'damped'"),
    (GOOD + '[jump]\noperator = "Z"', "[[jump]]"),
    (GOOD + '[[jump]]\noperator = "ZZ"', "jump[0].operator: found a 4×4 array; this system needs 2×2"),
    (GOOD + '[[drive]]\noperator = "Z"\namplitude = "1/t"', "drive[0].amplitude: is inf at t = 0"),
    (GOOD + '[[drive]]\noperator = "Z"\namplitude = "w*t"', "drive[0].amplitude: 'w' is not a parameter"),
    (GOOD + "[relaxation]\nT1 = 0", "relaxation.T1: found 0"),
    (GOOD + "[parameters]\ng = { value = 1, mx = 2 }", "did you mean 'max'"),
]


@pytest.mark.parametrize(("text", "words"), MALFORMED, ids=[words[:30] for _, words in MALFORMED])
def test_a_malformed_scene_names_key_and_cause_and_keeps_the_output(cli, tmp_path, text, words):
    (tmp_path / "bad.toml").write_text(text, "utf-8")
    (tmp_path / "run.npz").write_text("precious")
    outcome = cli("run", "bad.toml", "-o", "run.npz")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert outcome.err.startswith("error: bad.toml: ") and words in outcome.err
    assert (tmp_path / "run.npz").read_text("utf-8") == "precious"


@pytest.fixture
def scene(tmp_path):
    def write(text):
        (tmp_path / "scene.toml").write_text(text, "utf-8")
        return qosc_mech.load(tmp_path / "scene.toml")

    return write


@pytest.mark.parametrize(
    ("energy", "time", "radians"),
    [
        ("MHz", "us", 2 * math.pi),
        ("ghz", "NS", 2 * math.pi),
        ("kHz", "μs", 2e-3 * math.pi),
        ("rad/ns", "ps", 1e-3),
        ("eV", "fs", constants.eV / constants.hbar * 1e-15),
        ("meV", "ps", constants.eV / constants.hbar * 1e-15),
        ("CM^-1", "ps", 2 * math.pi * constants.c * 1e-10),
        ("J", "s", 1 / constants.hbar),
    ],
)
def test_units(scene, energy, time, radians):
    apparatus = scene(GOOD + f'[units]\nenergy = "{energy}"\ntime = "{time}"').apparatus
    assert apparatus.v0[3] == pytest.approx(-radians, rel=1e-12)


def test_amplitudes_are_energies_and_rates_are_not(scene):
    text = changed('"X"', '"0*X"') + '[units]\nenergy = "MHz"\ntime = "us"\n'
    driven = scene(text + '[[drive]]\noperator = "X"\namplitude = 0.1').run()
    assert_close(driven.populations[:, 0], np.cos(0.2 * np.pi * driven.t) ** 2)
    decaying = scene(text + "[[jump]]\noperator = [[0, 0], [1, 0]]\nrate = 0.3").run()
    assert_close(decaying.populations[:, 0], np.exp(-0.3 * decaying.t))


def test_states_are_normalised_with_a_warning(scene):
    with pytest.warns(QoscWarning, match="norm is 5"):
        assert_close(scene(changed("state = 0", "state = [3, 4]")).run().psi[0], [0.6, 0.8])
    with pytest.warns(QoscWarning, match="trace is 4"):
        assert_close(
            scene(changed("state = 0", "density = [[3, 0], [0, 1]]")).run().populations[0], [0.75, 0.25]
        )


def test_asymmetry_at_rounding_level_is_accepted(scene):
    assert scene(changed('"X"', '[[0, "(0.1 + 0.2)*1e9"], [0.3e9, 0]]')).apparatus.counts == {"anchor": 4}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.filterwarnings("ignore:.*was guessed to be")
def test_scenes_as_other_editors_save_them(tmp_path, encoding):
    text = 'title = "Schrödinger – µ"\n' + GOOD + '[mapping]\npicture = "Liouville"\nform = "RECIPROCAL"\n'
    (tmp_path / "scene.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    scene = qosc_mech.load(tmp_path / "scene.toml")
    assert (scene.title, scene.apparatus.size) == ("Schrödinger – µ", 3)


def test_set_reaches_parameters_keys_and_list_entries():
    scene = qosc_mech.load("rabi-lossy").set(
        {"drive[0].amplitude": "0*t", "run.times": [0, 1], "system.density": [[0, 0], [0, 1]]}
    )
    assert_close(scene.set({"run.samples": None}).run().populations[:, 1], np.exp([0, -1 / 20]), 1e-6)
    assert qosc_mech.load("dimer").set(V="w0/5").parameters == {"w0": 5, "V": 1}


def test_a_saved_scene_keeps_comments_and_changes(tmp_path):
    scene = qosc_mech.load("dimer").set(
        {"mapping.mirror": [1], "system.density": np.array([[0.5, 0.1j], [-0.1j, 0.5]])}, V=0.7
    )
    scene.save(tmp_path / "mine.toml")
    assert "# the coupling between them" in (tmp_path / "mine.toml").read_text("utf-8")
    np.testing.assert_array_equal(qosc_mech.load(tmp_path / "mine.toml").run().x, scene.run().x)


def test_a_later_change_replaces_an_earlier_one_that_it_excludes():
    with_times = qosc_mech.load("dimer").set({"run.times": [0, 1]})
    assert with_times.set({"run.duration": 2}).run().t[-1] == 2
