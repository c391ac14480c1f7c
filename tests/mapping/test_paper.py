"""The worked examples of Skinner's paper, with the corrections listed in docs/theory.md."""

import numpy as np
import pytest
from helpers import X, Y, Z, assert_close, generators, values_by_place
from hypothesis import given

import qosc_mech
from qosc_mech.mechanics.modes import normal_modes

TIMES = np.linspace(0, 6, 25)


def two_level(w0, w1, w2, w3, picture):
    """Run H = w0 + w1·σx + w2·σy + w3·σz from level 0."""
    return qosc_mech.simulate(w0 * np.eye(2) + w1 * X + w2 * Y + w3 * Z, 0, TIMES, picture=picture)


def generator_of(run):
    """Return the matrix Γ of the run's first-order equation ṙ = Γr."""
    return run._setup.mapping._flows[0].generator


def signed_coupling(parts, i, j):
    """Return the stiffness between two oscillators: positive for a spring, and negative for a lever."""
    return parts.get(("spring", i, j), 0) - parts.get(("lever", i, j), 0)


@given(generators)
def test_liouville_matrices_and_springs(rng):
    w0, *w = rng.normal(size=4)
    run = two_level(w0, *w, "liouville")
    assert_close(
        generator_of(run), 2 * np.array([[0, -w[2], w[1]], [w[2], 0, -w[0]], [-w[1], w[0], 0]]), 1e-14
    )
    assert_close(run.apparatus.forces.stiffness, 4 * (np.outer(w, w) - np.dot(w, w) * np.eye(3)), 1e-13)
    parts = values_by_place(run.apparatus)
    for i, j, k in (0, 1, 2), (1, 2, 0), (2, 0, 1):
        assert signed_coupling(parts, *sorted((i, j))) / 4 == pytest.approx(w[i] * w[j])
        assert parts["anchor", i] / 4 == pytest.approx(
            w[j] ** 2 + w[k] ** 2 - abs(w[i] * w[j]) - abs(w[i] * w[k])
        )


@given(generators)
def test_schrodinger_matrices_and_springs(rng):
    w0, w1, w2, w3 = rng.normal(size=4)
    d1 = w0 + w3
    d2 = w0 - w3
    run = two_level(w0, w1, w2, w3, "schrodinger")
    assert_close(
        generator_of(run), [[0, -w2, d1, w1], [w2, 0, w1, d2], [-d1, -w1, 0, -w2], [-w1, -d2, w2, 0]], 1e-14
    )
    parts = values_by_place(run.apparatus)
    couplings = [signed_coupling(parts, *pair) for pair in ((0, 1), (2, 3), (0, 3), (1, 2), (0, 2), (1, 3))]
    assert_close(couplings, (d1 + d2) * np.array([-w1, -w1, -w2, w2, 0, 0]), 1e-13)
    anchors = [d**2 + w1**2 + w2**2 - (abs(w1) + abs(w2)) * abs(d1 + d2) for d in (d1, d2, d1, d2)]
    assert_close([parts["anchor", i] for i in range(4)], anchors, 1e-13)


def test_equal_fields_need_no_anchor():
    assert "anchor" not in two_level(0, 0.3, -0.3, 0.3, "liouville").apparatus.counts


def test_dimer_in_the_liouville_picture():
    run = two_level(5, 0.5, 0, 0, "liouville")
    assert values_by_place(run.apparatus) == {("anchor", 1): 1, ("anchor", 2): 1}
    assert_close(run.apparatus.v0, [0, -0.5, 0])
    assert_close(run.x, np.column_stack([0 * TIMES, -np.sin(TIMES), np.cos(TIMES)]) / 2, 1e-13)


def test_dimer_in_the_schrodinger_picture():
    run = two_level(5, 0.5, 0, 0, "schrodinger")
    anchors = {("anchor", i): 4.5**2 for i in range(4)}
    assert values_by_place(run.apparatus) == {**anchors, ("lever", 0, 1): 5, ("lever", 2, 3): 5}
    assert_close(run.apparatus.v0, [0, 0, -5, -0.5])
    beats = np.column_stack([np.cos(TIMES / 2), -1j * np.sin(TIMES / 2)])
    assert_close(run.psi, np.exp(-5j * TIMES)[:, None] * beats, 1e-13)


def test_symmetric_levels_uncouple_one_picture_and_not_the_other():
    assert values_by_place(two_level(0, 0.1, 0.7, 0.3, "schrodinger").apparatus) == pytest.approx(
        {("anchor", i): 0.59 for i in range(4)}
    )
    assert two_level(0, 0.1, 0.7, 0.3, "liouville").apparatus.counts["spring"] == 3


def test_augmented_bloch_matrix_and_its_halves():
    w3 = 5
    t1 = 2
    t2 = 1.25
    m0 = 0.8
    apparatus = qosc_mech.load("bloch-augmented").set(T2=t2).apparatus
    diagonal = 1 / t2**2 - w3**2
    cross = 2 * w3 / t2
    pull = -(m0 / 2) / t1**2
    expected = [[diagonal, cross, 0, 0], [-cross, diagonal, 0, 0], [0, 0, 1 / t1**2, pull], [0, 0, 0, 0]]
    assert_close(apparatus.forces.stiffness, expected, 1e-13)
    pairs = {place: value for place, value in values_by_place(apparatus).items() if place[0] != "anchor"}
    assert pairs == pytest.approx(
        {("lever", 2, 3): -pull / 2, ("nonreciprocal", 0, 1): cross, ("nonreciprocal", 2, 3): pull / 2}
    )
    assert (apparatus.x0[3], apparatus.v0[3]) == (1, 0)
    frequencies = normal_modes(apparatus).rates[-2:] / 1j
    assert_close(sorted(frequencies, key=np.imag), [w3 - 1j / t2, w3 + 1j / t2], 1e-12)
