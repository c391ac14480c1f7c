"""Where the mechanics fails, the product says so."""

import json
import re

import numpy as np
import pytest
from helpers import CASES, Z, assert_close

import qosc_mech
from qosc_mech import QoscWarning

LONG = CASES / "bloch-long.toml"


@pytest.mark.parametrize("form", ["frictionless", "augmented"])
@pytest.mark.parametrize(
    "extra", ["run.samples=101", "relaxation.T2=0.3", "system.state=1", "run.tolerance=1e-3"]
)
def test_the_runaway_comes_within_a_factor_of_two_of_its_forecast(cli, form, extra):
    outcome = cli("verify", LONG, "--json", "--set", f"mapping.form={form}", "--set", extra)
    predicted = float(re.search(r"at about t = ([\d.]+)", outcome.err)[1])
    assert outcome.status == 1 and "damped" in outcome.err and "reciprocal" in outcome.err
    assert 0.5 < json.loads(outcome.out)["left_at"] / predicted < 2


def test_a_runaway_is_one_smooth_motion():
    with pytest.warns(QoscWarning):
        run = qosc_mech.load("bloch-frictionless").set({"run.samples": 841, "run.duration": 45}).run()
    # By now the growing mode is all there is, and it goes as e^((1 ± 5i)t).
    complex_position = run.x[-50:, 0] + 1j * run.x[-50:, 1]
    assert_close(np.abs(complex_position[1:] / complex_position[:-1]), np.exp(45 / 840))


def test_overflow_is_a_message_and_never_a_file(cli, tmp_path):
    overflowing = [LONG, "--set", "mapping.form=frictionless", "--set", "run.duration=2000"]
    outcome = cli("run", *overflowing, "-o", "run.npz")
    assert outcome.status == 2 and "runs away" in outcome.err
    assert not list(tmp_path.iterdir())
    outcome = cli("verify", *overflowing, "--json")
    assert outcome.status == 1 and json.loads(outcome.out)["max_error"] > 1
    assert cli("verify", *overflowing, "--set", "run.samples=2").status == 1


def test_a_long_pause_in_a_drive_is_forecast_too():
    pulse = [{"operator": "X", "amplitude": "sin(t)", "stop": 3}]
    with pytest.warns(QoscWarning, match="at about t = 25"):
        run = qosc_mech.simulate(
            Z, 0, [0, 60], drives=pulse, relaxation={"T1": 2, "T2": 1}, form="frictionless"
        )
    assert run.max_error() > 1


def test_a_free_mode_drifts_and_is_forecast():
    hamiltonian = "0.3*X + 0.7*Y + 1.1*Z"
    with pytest.warns(QoscWarning, match="rounding of the stiffest"):
        qosc_mech.simulate(hamiltonian, 0, [0, 1e6], picture="liouville")
    assert qosc_mech.simulate(hamiltonian, 0, [0, 1e6]).max_error() < 1e-9


def test_a_large_apparatus_is_forecast_by_a_bound():
    with pytest.warns(QoscWarning, match="a shorter run"):
        qosc_mech.simulate("XXXXXXXXX", 0, [0, 1e7])


def edited_apparatus_arguments(cli, tmp_path, scene, change):
    """Write the scene's apparatus file as `change` edits it, and return the arguments that run it."""
    document = json.loads(cli("map", scene, "--json").out)
    change(document)
    (tmp_path / "built.json").write_text(json.dumps(document))
    return scene, "--apparatus", "built.json"


def test_one_part_three_percent_off(cli, tmp_path):
    def stiffen(document):
        next(part for part in document["parts"] if part["on"] == [0, 1])["value"] *= 1.03

    arguments = edited_apparatus_arguments(cli, tmp_path, "dimer", stiffen)
    assert cli("run", *arguments, "-o", "run.npz").status == 0
    run = np.load("run.npz")
    # The lever is stretched only when the two masses move together.
    together = np.cos(np.sqrt(20.25 + 2 * 5.15) * run["t"])
    opposed = np.cos(4.5 * run["t"])
    assert_close(run["x"][:, :2], np.column_stack([together + opposed, together - opposed]) / 2)
    assert cli("verify", *arguments).status == 1


@pytest.mark.parametrize("scene", ["fmo", "driven-spin", "rabi-lossy", "bloch-augmented"])
def test_an_apparatus_scaled_in_mass_and_force_alike_still_verifies(cli, tmp_path, scene):
    def scale(document):
        for entry in document["oscillators"] + document["parts"]:
            entry["mass" if "mass" in entry else "value"] *= 2

    assert cli("verify", *edited_apparatus_arguments(cli, tmp_path, scene, scale)).status == 0


def test_a_measured_part_keeps_its_error_through_a_schedule(cli, tmp_path):
    arguments = edited_apparatus_arguments(
        cli, tmp_path, "rabi-lossy", lambda document: document["parts"][0].update(value=500)
    )
    assert cli("verify", *arguments).status == 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda document: document["parts"][0].update(kind="sprung"), "parts[0]: kind"),
        (lambda document: document["parts"][4].update(on=[1, 1]), "parts[4]: on"),
        (lambda document: document["parts"][4].update(value=-1), "cannot be negative"),
        (lambda document: document["parts"][0].update(value=float("nan")), "finite"),
        (lambda document: document["oscillators"].pop(), "found 3"),
        (lambda document: document["oscillators"][1].update(mass=0), "oscillators[1]: mass"),
        (lambda document: document.update(picture="liouville"), "picture"),
        (lambda document: document.update(format=2), "upgrade"),
        (lambda document: document.pop("parts"), "parts is missing"),
    ],
)
def test_a_bad_apparatus_file_names_its_fault(cli, tmp_path, change, words):
    outcome = cli("verify", *edited_apparatus_arguments(cli, tmp_path, "dimer", change))
    assert outcome.status == 2 and "built.json" in outcome.err and words in outcome.err
