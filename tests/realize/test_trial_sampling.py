"""No figure of `assess` or `design` depends on the scene's samples, or is aliased by a long run."""

import numpy as np
import pytest

from qosc_mech import assess, simulate
from qosc_mech.realize.trials.runner import TrialRunner
from qosc_mech.scene.source import open_scene
from qosc_mech.simulation.machine import Machine

QUICK = {"trials": 20, "jobs": 1}


def faithful_time_of_four_free_masses():
    """Return when half of the ±10% builds of H = 0.1·Z have left a state error of 0.05, in closed form."""
    t = np.linspace(0, 60, 601)
    w = 0.1 * np.sqrt(1 + 0.1 * np.random.default_rng(1).uniform(-1, 1, (4, 2000, 1)))
    upper = 0.6 * (np.cos(w[0] * t) - 0.1j * np.sin(w[1] * t) / w[1])
    lower = 0.8 * (np.cos(w[2] * t) + 0.1j * np.sin(w[3] * t) / w[3])
    overlap = np.abs(0.6 * upper * np.exp(0.1j * t) + 0.8 * lower * np.exp(-0.1j * t)) ** 2
    is_outside = 1 - overlap / (np.abs(upper) ** 2 + np.abs(lower) ** 2) > 0.05**2
    return np.median(np.where(is_outside.any(axis=1), t[is_outside.argmax(axis=1)], np.inf))


@pytest.mark.slow
def test_a_longer_run_does_not_keep_a_build_faithful_for_longer():
    found = []
    for duration in (100, 1e7):
        run = simulate("0.1*Z", [0.6, 0.8], np.linspace(0, duration, 201))
        found.append(assess(run, trials=100, jobs=1).as_dict()["for_the_state"]["faithful_for"]["stock"])
    assert found[0] == pytest.approx(faithful_time_of_four_free_masses(), rel=0.15)  # 100 builds scatter so
    assert found[1] == pytest.approx(found[0], rel=1e-9)


def test_the_figures_are_the_same_at_any_samples():
    # Each of the 51 samples falls where the populations are back at their start.
    duration = 50 * np.pi
    reports = [assess(simulate("X", 0, np.linspace(0, duration, n)), **QUICK).as_dict() for n in (51, 1000)]
    assert reports[0] == reports[1]


@pytest.mark.slow
def test_a_design_is_the_same_at_any_samples(cli):
    options = ["dimer", "--trials", 20, "-o", "better.toml"]
    outcomes = [cli("design", *options, "--set", f"run.samples={n}") for n in (51, 400)]
    assert outcomes[0].status == 0 and "state error when tuned" in outcomes[0].out
    assert outcomes[0].out == outcomes[1].out


def largest_population_error(run, factor):
    """Return the largest population error of the build in which every part is `factor` times too strong."""
    runner = TrialRunner(run._machine)
    flaws = runner.no_flaws(1)
    flaws.part_factors[:] = factor
    return runner.run_trials(flaws).population_errors.max()


@pytest.mark.parametrize("periods", [160, 200, 1e6])
def test_a_whole_number_of_periods_hides_no_error(periods):
    # The population cos²(ωt) slips by the phase 0.01 in the end, where its slope is at most 1.
    duration = periods * 2 * np.pi
    run = simulate("X", 0, np.linspace(0, duration, 201))
    assert largest_population_error(run, (1 + 0.01 / duration) ** 2) == pytest.approx(0.01, rel=0.05)


def test_a_transient_at_the_start_of_a_long_run_is_seen():
    errors = [
        largest_population_error(simulate("X", 0, [0, duration], relaxation={"T1": 2, "T2": 2}), 1.01)
        for duration in (10, 1e6)
    ]
    assert errors[1] == pytest.approx(errors[0], rel=0.02)


@pytest.mark.parametrize("duration", [1e-12, 1, 1e11])
def test_the_times_span_the_run_and_are_bounded_in_number(duration):
    setup = open_scene("dimer").with_changes({"run.duration": duration}).setup
    times = TrialRunner(Machine(setup)).times
    assert times[0] == 0 and times[-1] == duration
    assert (np.diff(times) > 0).all() and 150 < len(times) <= 1300
