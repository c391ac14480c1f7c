"""`design` finds an easier apparatus for the same physics, and mirrors remove its levers."""

import re
from itertools import combinations, product

import numpy as np
import pytest
from helpers import CASES, assert_close, generators
from hypothesis import given, settings
from hypothesis import strategies as st

from qosc_mech import assess, design, load
from qosc_mech.mechanics.parts import Part, group_by_kind
from qosc_mech.realize.design.mirrors import best_mirrors


def test_the_dimer_becomes_five_times_less_sensitive(cli):
    outcome = cli("design", CASES / "dimer.toml", "-o", "better.toml")
    assert outcome.status == 0 and "before" in outcome.out and cli("verify", "better.toml").status == 0
    before, after = (
        assess(scene, seed=3, jobs=1).error["median"] for scene in (CASES / "dimer.toml", "better.toml")
    )
    assert before > 5 * after
    assert_close(load("better.toml").run().rho, load("dimer").run().rho)


def test_an_offset_alone_makes_the_dimer_about_nine_times_less_sensitive():
    plain, shifted = (
        assess(load("dimer").set({"mapping.offset": offset}), jobs=1).error["median"] for offset in (0, -5.25)
    )
    assert plain / shifted == pytest.approx(9, rel=0.15)


def test_stable_and_passive_come_first():
    redesign = design("bloch-frictionless", trials=20)
    assert redesign.settings["picture"] == "carrier"
    assert redesign.scene.apparatus.counts.keys() == {"anchor", "spring", "drag"}
    assert redesign.scene.run().max_error() < 1e-9


def test_offsets_are_saved_in_the_scenes_energy_unit():
    better = design(load("rabi").set({"system.hamiltonian": "20*I + X/2"}), trials=20).scene
    assert max(part.value for part in better.apparatus.parts) < 100
    assert better.run().max_error() < 1e-9


@pytest.mark.parametrize(
    ("scene", "aim", "meets_aim"),
    [
        ("two-level", "fewest-levers", lambda apparatus: "lever" not in apparatus.counts),
        ("fmo", "no-inverted", lambda apparatus: min(part.value for part in apparatus.parts) > 0),
        ("dimer", "fewest-parts", lambda apparatus: len(apparatus.parts) <= 2),
    ],
)
def test_other_aims(scene, aim, meets_aim):
    better = design(scene, aim=aim, trials=20).scene
    assert meets_aim(better.apparatus) and not meets_aim(load(scene).apparatus)
    assert better.run().max_error() < 1e-9


@pytest.mark.slow
def test_dropping_weak_couplings_states_its_true_cost(cli):
    whole = design("fmo", trials=20)
    rough = design("fmo", drop=0.02, trials=20)
    assert len(rough.scene.apparatus.parts) < len(whole.scene.apparatus.parts)
    rough_run, whole_run = (scene.set({"run.samples": 5001}).run() for scene in (rough.scene, load("fmo")))
    cost = np.abs(rough_run.populations - whole_run.populations).max()
    stated_cost = float(re.search(r"population error of (\S+)", str(rough)).group(1))
    assert stated_cost == pytest.approx(cost, rel=0.01)  # it is stated to three figures
    rough.scene.save("rough.toml")
    assert "mapping.drop" in cli("verify", "rough.toml").out


def levers_left(parts, mirrored):
    """Count the levers after mirroring. Mirroring just one end of a part swaps spring and lever."""
    count = 0
    for part in parts:
        is_swapped = (part.on[0] in mirrored) != (part.on[1] in mirrored)
        was_lever = part.kind == "lever"
        count += was_lever != is_swapped
    return count


@settings(max_examples=100)
@given(generators, st.integers(2, 7))
def test_mirrors_leave_as_few_levers_as_brute_force(rng, size):
    pairs = [pair for pair in combinations(range(size), 2) if rng.random() < 0.6]
    parts = [Part(str(rng.choice(["spring", "lever"])), pair, 1.0) for pair in pairs]
    fewest = min(levers_left(parts, set(np.flatnonzero(flips))) for flips in product([0, 1], repeat=size))
    assert levers_left(parts, best_mirrors(group_by_kind(parts), size)) == fewest


@given(generators)
def test_mirrors_remove_every_lever_of_a_large_apparatus_that_allows_it(rng):
    solution = rng.random(80) < 0.5
    pairs = [(i, j) for i, j in combinations(range(80), 2) if rng.random() < 0.05]
    parts = [Part("spring" if solution[i] == solution[j] else "lever", (i, j), 1.0) for i, j in pairs]
    friction = [Part("lever-dashpot", (i, i + 1), 1.0) for i in range(79)]
    assert levers_left(parts, best_mirrors(group_by_kind(parts + friction), 80)) == 0
