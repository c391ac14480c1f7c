"""A run that rounding spoils is warned of beforehand, and one that it leaves alone is not."""

import numpy as np
import pytest

from qosc_mech import QoscWarning, simulate

MUONIUM = """
parameters = { B = 2.1 }
units = { energy = "MHz", time = "us" }
[system]
subsystems = { e = 2, mu = 2, H = 2 }
hamiltonian = '''B*(28024.95*Sz(e) - 135.54*Sz(mu) - 42.577*Sz(H))
  + 580*(Sx(e)*Sx(mu) + Sy(e)*Sy(mu) + Sz(e)*Sz(mu)) + 150*(Sx(e)*Sx(H) + Sy(e)*Sy(H) + Sz(e)*Sz(H))
  + 10*(Sx(e)*Sz(mu) + Sz(e)*Sx(mu))'''
density = "op(mu,0,0)/4"
"""


@pytest.mark.parametrize(("duration", "fails"), [(2, True), (0.02, False)])
def test_muonium_is_warned_of_when_it_will_fail(cli, tmp_path, duration, fails):
    path = tmp_path / "muonium.toml"
    path.write_text(f"{MUONIUM}[run]\nduration = {duration}\n")
    outcome = cli("verify", path)
    assert outcome.status == int(fails)
    assert ("warning: the slowest motion feels the rounding" in outcome.err) == fails


def test_a_free_mode_among_parts_that_are_not_rounded_draws_no_warning():
    assert simulate("Z", [0.6, 0.8], [0, 1e5], picture="liouville").max_error() < 1e-9


def test_a_slow_mode_that_shares_stiff_parts_is_warned_of():
    with pytest.warns(QoscWarning, match="rounding of the stiffest"):
        run = simulate("1e5*(I + 0.6*X + 0.8*Z) + 0.3*Z", 0, np.linspace(0, 30, 11))
    assert run.max_error() > run.tolerance
