"""Ideal pendulums in pymunk: they follow the linear apparatus, and stray from it as real ones would."""

import json

import numpy as np
import pymunk
import pytest
from helpers import CASES, X, apparatus_of, assert_close, generators, random_hermitian, random_ket, slope
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.special import ellipk

import qosc_mech
from qosc_mech.mechanics.pendulums.engine import PendulumEngine, PymunkPendulums
from qosc_mech.mechanics.pendulums.layout import lay_out_pendulums
from qosc_mech.mechanics.pendulums.scales import choose_pendulum_scales

PENDULUMS = ("--set", "apparatus.kind=pendulums")


def run_as_pendulums(name, swing=None, **changes):
    """Run a scene as ideal pendulums. A keyword such as run_step sets the key run.step."""
    keys = {key.replace("_", "."): value for key, value in changes.items()}
    scene = qosc_mech.load(name).set({"apparatus.kind": "pendulums", "apparatus.swing": swing, **keys})
    return scene.run()


def test_dimer_over_twenty_periods():
    run = run_as_pendulums("dimer", 0.005, run_duration=20 * 2 * np.pi / 5)
    expected = np.exp(-5j * run.t)[:, None] * np.column_stack([np.cos(run.t / 2), -1j * np.sin(run.t / 2)])
    assert_close(run.psi, expected, 1e-3)


@pytest.mark.parametrize("name", ["two-level", "bloch"])
def test_bloch_vectors_at_a_stated_swing(name):
    assert run_as_pendulums(name, 0.002, mapping_picture="liouville").max_error() < 1e-3


@pytest.mark.parametrize("form", ["reciprocal", "augmented"])
def test_dashpots_loads_and_actuators(form):
    assert run_as_pendulums("driven-spin", mapping_form=form, run_duration=6).max_error() < 1e-3


def test_a_drive_schedule():
    run = run_as_pendulums(CASES / "two-pulses.toml")
    assert run.switches > 4
    assert_close(run.populations[-1], [0, 1], 1e-3)


@settings(max_examples=6)
@given(generators, st.sampled_from([2, 3, 8]))
def test_default_swing_and_step_meet_the_tolerance(rng, size):
    hamiltonian = random_hermitian(rng, size)
    ket = random_ket(rng, size)
    times = [0.5, 0.6, 4, 9]
    run = qosc_mech.simulate(hamiltonian, ket, times, kind="pendulums")
    assert_close(run.psi, [expm(-1j * hamiltonian * t) @ ket for t in times], 1e-3)


@pytest.mark.parametrize("name", ["pendulums-straight", "pendulums-crossed"])
def test_error_grows_as_the_square_of_the_swing(name):
    swings = [0.01, 0.02, 0.04, 0.08]
    errors = [run_as_pendulums(name, swing, run_step=2e-4).max_error() for swing in swings]
    assert slope(swings, errors) == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("name", ["dimer", "driven-spin"])
def test_error_falls_as_the_square_of_the_step(name):
    steps = [0.016, 0.008, 0.004]
    errors = [
        run_as_pendulums(name, 1e-5, run_step=step, run_duration=8, run_samples=11).max_error()
        for step in steps
    ]
    assert slope(steps, errors) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(("kind", "direction"), [("lever", -1), ("spring", 1)])
def test_pushing_one_rod_right_moves_its_neighbour(kind, direction):
    apparatus = apparatus_of([("anchor", (0,), 1), ("anchor", (1,), 1), (kind, (0, 1), 1)], [0, 0])
    scales = choose_pendulum_scales(apparatus, apparatus.groups, 1, 1e-3)
    pendulums = PymunkPendulums(
        lay_out_pendulums(apparatus.groups, apparatus.masses, scales), apparatus.masses, scales
    )
    foot = 0, -scales.rod_half_length
    before = [body.local_to_world(foot).x for body in pendulums.bodies]
    pendulums.bodies[0].apply_impulse_at_local_point((1e-3, 0), foot)
    pendulums.advance(1e-3, 100)
    moved = [body.local_to_world(foot).x - x for body, x in zip(pendulums.bodies, before, strict=True)]
    assert np.sign(moved).tolist() == [1, direction]
    springs = [joint for joint in pendulums.space.constraints if isinstance(joint, pymunk.DampedSpring)]
    assert {np.sign(spring.anchor_a.y * spring.anchor_b.y) for spring in springs} == {direction}


def test_gravity_is_the_anchor():
    apparatus = apparatus_of([("anchor", (0,), 2), ("anchor", (1,), -1)], [0, 0, 0])
    layout = lay_out_pendulums(
        apparatus.groups, apparatus.masses, choose_pendulum_scales(apparatus, apparatus.groups, 1, 1e-3)
    )
    assert np.sign([rod.bob_depth for rod in layout.rods]).tolist() == [1, -1, 0]
    assert not layout.springs and not layout.actuators


def test_a_wide_swing_has_the_period_of_a_real_pendulum():
    apparatus = apparatus_of([("anchor", (0,), 1)], [1])
    period = 4 * ellipk(np.sin(0.5) ** 2)
    engine = PendulumEngine(
        choose_pendulum_scales(apparatus, apparatus.groups, period, 1e-3, swing=1.0, step=2e-4)
    )
    assert_close(
        engine.integrate_constant(apparatus, period * np.array([0.25, 0.5, 0.75])).x[:, 0], [0, -1, 0], 1e-3
    )


def test_verify_names_the_swing_and_a_toppled_rod(cli):
    wide = cli("verify", "dimer", *PENDULUMS, "--set", "apparatus.swing=0.2")
    assert wide.status == 1 and "swing of 0.2" in wide.out and "nonlinear" in wide.out
    fallen = cli("verify", "pendulums-inverted", "--set", "apparatus.swing=1.2")
    assert fallen.status == 1 and "topples" in fallen.out and "topples" in fallen.err


@pytest.mark.parametrize(
    ("scene", "setting", "reason"),
    [
        ("fmo", "mapping.picture=liouville", "48 pendulums"),
        ("dimer", "apparatus.swing=2", "cannot be laid out"),
        ("dimer", "apparatus.swing=1e-300", "lost in rounding"),
        ("dimer", "apparatus.swing=nan", "apparatus.swing"),
        ("dimer", "run.step=5", "too long"),
        ("dimer", "run.duration=1e9", "pendulum steps"),
    ],
)
def test_what_cannot_swing_is_refused(cli, scene, setting, reason):
    outcome = cli("run", scene, "-o", "run.npz", *PENDULUMS, "--set", setting)
    assert outcome.status == 2 and reason in outcome.err


@pytest.mark.parametrize("value", [0, 1e-300, 1e-9, 1e4, 1e18, 1e300])
@pytest.mark.parametrize("key", ["mass", "v0", "value"])
def test_no_edited_value_reaches_pymunk_unchecked(cli, tmp_path, key, value):
    document = json.loads(cli("map", "dimer", "--json").out)
    document["parts" if key == "value" else "oscillators"][-1][key] = value
    (tmp_path / "built.json").write_text(json.dumps(document))
    outcome = cli(
        "verify",
        "dimer",
        *PENDULUMS,
        "--set",
        "run.duration=0.2",
        "--set",
        "run.samples=3",
        "--apparatus",
        "built.json",
    )
    assert outcome.status in (1, 2) and "nan" not in outcome.out


def test_an_apparatus_with_no_parts():
    assert_close(qosc_mech.simulate(0 * X, [0.6, 0.8], [0, 5], kind="pendulums").psi[-1], [0.6, 0.8])
