"""A deviation matrix relaxes to the equilibrium that the scene states, whatever its trace."""

import numpy as np
import pytest
from helpers import LOWERING, X, Z, assert_close, random_hermitian

from qosc_mech import QoscWarning, simulate

pytestmark = pytest.mark.filterwarnings("error::qosc_mech.QoscWarning")

TIMES = np.linspace(0, 4, 9)


@pytest.mark.parametrize("form", ["damped", "reciprocal", "frictionless", "augmented"])
@pytest.mark.parametrize(("trace", "m0", "start"), [(0, 1, -1), (3, 40, -40), (0, 0.5, 0), (0, 1, 1e-9)])
def test_the_magnetisation_recovers_to_m0(form, trace, m0, start):
    deviation = (trace * np.eye(2) + start * Z) / 2
    run = simulate(Z, None, TIMES, deviation=deviation, relaxation={"T1": 2, "M0": m0}, form=form)
    assert_close(run.expect(Z), m0 + (start - m0) * np.exp(-TIMES / 2))
    assert run.max_error(relative=True) < run._setup.tolerance


def test_a_driven_deviation_saturates_as_bloch_found():
    drives = [{"operator": X / 2, "amplitude": "2*(t > 1)"}]
    relaxation = {"T1": 1, "T2": 0.5, "M0": 5}
    run = simulate(0 * Z, None, [0, 30], deviation=-Z, relaxation=relaxation, drives=drives)
    assert_close(run.expect(Z)[-1], 5 / (1 + 2**2 * 1 * 0.5), 1e-6)
    assert run.max_error() < 1e-6


def test_recovery_beside_a_loss_of_trace():
    hamiltonian = -0.25j * np.eye(2)  # all of ρ decays at the rate 0.5
    relaxation = {"T1": 1, "M0": 3}
    run = simulate(hamiltonian, None, TIMES, deviation=np.eye(2), relaxation=relaxation, hermitian=False)
    assert_close(run.expect(Z), 2 * (1 - np.exp(-1.5 * TIMES)))
    assert_close(run.populations.sum(axis=1), 2 * np.exp(-0.5 * TIMES))
    assert run.max_error() < 1e-9


def test_a_relaxation_matrix_leads_to_an_equilibrium_that_is_itself_a_deviation():
    start = random_hermitian(np.random.default_rng(0), 3)
    start -= np.trace(start) / 3 * np.eye(3)
    equilibrium = np.diag([4.0, 0, -4])
    relaxation = {"matrix": -0.7 * np.eye(8), "equilibrium": equilibrium}
    run = simulate(np.zeros((3, 3)), None, TIMES, deviation=start, relaxation=relaxation)
    assert_close(run.rho, equilibrium + np.exp(-0.7 * TIMES)[:, None, None] * (start - equilibrium))
    assert run.max_error() < 1e-9


def test_a_default_m0_on_another_scale_gives_a_warning():
    simulate(Z, None, TIMES, deviation=X / 2, relaxation={"T1": 1})
    with pytest.warns(QoscWarning, match="give M0"):
        simulate(Z, None, TIMES, deviation=1e-5 * X, relaxation={"T1": 1})


@pytest.mark.parametrize("window", [{}, {"start": 0, "stop": 9}])
def test_decay_only_damps_a_traceless_deviation_and_says_so(window):
    with pytest.warns(QoscWarning, match="only damp it"):
        run = simulate(Z, None, TIMES, [{"operator": LOWERING} | window], deviation=Z / 2)
    assert_close(run.expect(Z), np.exp(-TIMES))


@pytest.mark.parametrize("jumps", [[Z], [LOWERING, LOWERING.T]])
def test_jumps_that_polarise_nothing_give_no_warning(jumps):
    simulate(Z, None, TIMES, jumps, deviation=Z / 2)
