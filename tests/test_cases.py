"""Every reference case, through the command line."""

import json

import numpy as np
import pytest
from cases.make_expected import expected_values, largest_difference
from helpers import CASES, assert_close

EXPECTED = {path.stem: json.loads(path.read_text("utf-8")) for path in sorted(CASES.glob("*.json"))}
VARIANTS = [(name, variant) for name, expected in EXPECTED.items() for variant in expected["variants"]]


@pytest.mark.parametrize(("name", "variant"), VARIANTS, ids=str)
def test_case_agrees_with_qutip(cli, name, variant):
    options = [word for setting in variant for word in ("--set", setting)]
    assert cli("run", CASES / f"{name}.toml", "-o", "run.npz", *options).status == 0
    expected = EXPECTED[name]
    run = np.load("run.npz")
    rows = expected["rows"]
    coherence = run["rho"][rows, 0, 1] if "rho" in run else run["psi"][rows, 0] * run["psi"][rows, 1].conj()
    assert_close(run["populations"][rows], expected["populations"], expected["tolerance"])
    assert_close(coherence, np.array(expected["coherence"]) @ [1, 1j], expected["tolerance"])
    for observable, values in expected.get("observables", {}).items():
        assert_close(run[f"expect_{observable}"][rows], values, expected["tolerance"])


@pytest.mark.parametrize(
    "name",
    [
        "bloch",
        "deviation",
        "fmo",
        "indexed",
        "inversion-recovery",
        "sweep-from-negative",
        "two-pulses",
        "waveform",
    ],
)
def test_the_script_makes_the_stored_values(name):
    stored = EXPECTED[name]
    assert largest_difference(expected_values(name, stored["rows"]), stored) < stored["tolerance"] / 100
