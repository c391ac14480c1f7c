"""Test the force laws and the integrators against closed forms and SciPy's matrix exponential."""

import numpy as np
import pytest
from helpers import apparatus_of, assert_close, slope
from scipy import sparse
from scipy.linalg import expm
from scipy.special import jv

from qosc_mech import QoscError, simulate
from qosc_mech.mechanics import energy
from qosc_mech.mechanics.integrators import chebyshev, series, taylor, verlet
from qosc_mech.mechanics.modes import normal_modes

EVEN = np.linspace(0, 90, 61)
UNEVEN = np.array([0.3, 0.31, 7, 40, 90])
LATE = np.linspace(3, 90, 20)

# The forces on the two masses, from the table of force laws, at x = (2, 5) and v = (3, 7) for a value of 10.
FORCES = [
    ("anchor", (0,), [-20, 0]),
    ("spring", (0, 1), [30, -30]),
    ("lever", (0, 1), [-70, -70]),
    ("nonreciprocal", (0, 1), [50, -20]),
    ("nonreciprocal", (1, 0), [-50, 20]),
    ("drag", (1,), [0, -70]),
    ("dashpot", (0, 1), [40, -40]),
    ("lever-dashpot", (0, 1), [-100, -100]),
    ("load", (1,), [0, 10]),
]


@pytest.mark.parametrize(("kind", "on", "forces"), FORCES)
def test_force_laws(kind, on, forces):
    apparatus = apparatus_of([(kind, on, 10)], [2, 5], [3, 7], masses=[2, 4])
    assert_close(apparatus.forces.acceleration(apparatus.x0, apparatus.v0) * [2, 4], forces, 1e-13)
    assert_close(
        energy.end_forces(kind, apparatus.groups[kind], apparatus.x0, apparatus.v0)[0], np.take(forces, on)
    )


def damped_oscillator(drag, times):
    """Return the apparatus for ẍ = −4x − drag·ẋ + 2, released from rest at 1, and its exact positions."""
    frequency = np.sqrt(4 - drag**2 / 4)
    swing = np.cos(frequency * times) + drag / 2 / frequency * np.sin(frequency * times)
    parts = [("anchor", (0,), 4), ("load", (0,), 2)]
    if drag:
        parts.append(("drag", (0,), drag))
    return apparatus_of(parts, [1]), 0.5 + 0.5 * np.exp(-drag * times / 2) * swing


@pytest.mark.parametrize("drag", [0, 0.4])
def test_verlet_is_second_order(drag):
    times = np.linspace(0, 10, 11)
    steps = [0.04, 0.02, 0.01, 0.005]
    apparatus, expected = damped_oscillator(drag, times)
    errors = [np.abs(verlet.integrate(apparatus, times, 1, step).x[:, 0] - expected).max() for step in steps]
    assert slope(steps, errors) == pytest.approx(2, abs=0.1)


def test_verlet_picks_a_step_and_refuses_an_unstable_one():
    apparatus, expected = damped_oscillator(0, EVEN / 9)
    assert_close(verlet.integrate(apparatus, EVEN / 9, 1e-4, None).x[:, 0], expected, 1e-4)
    with pytest.raises(QoscError, match="unstable"):
        verlet.integrate(apparatus, EVEN, 1e-4, 1.1)


@pytest.mark.parametrize("times", [EVEN, UNEVEN, LATE, np.zeros(1), np.array([5.0])])
def test_series_meets_a_closed_form(times):
    apparatus, expected = damped_oscillator(0.1, times)
    assert_close(series.integrate(apparatus, times, 1e-9).x[:, 0], expected, 1e-12)


def random_chain(size, *extra, anchor=0.5):
    """Return an anchored chain with random masses, couplings and start, and with any extra parts."""
    rng = np.random.default_rng(size)
    parts = [("anchor", (i,), anchor) for i in range(size)]
    parts += [(rng.choice(["spring", "lever"]), (i, i + 1), rng.uniform(0.5, 1)) for i in range(size - 1)]
    x0, v0 = rng.normal(size=(2, size))
    masses = rng.uniform(1, 2, size)
    return apparatus_of([*parts, *extra], x0, v0, masses)


@pytest.mark.parametrize("size", [4, pytest.param(3000, marks=pytest.mark.slow)])
def test_energy_holds_for_ten_thousand_periods(size):
    apparatus = random_chain(size)
    # No mode is slower than the anchors make the heaviest mass.
    motion = series.integrate(apparatus, np.linspace(0, 10_000 * 2 * np.pi / 0.5, 21), 1e-9)
    kinetic = energy.kinetic_energy(apparatus.masses, motion.v)
    potential = energy.potential_energy(apparatus.groups, motion.x)
    total = kinetic + potential
    assert np.abs(total / total[0] - 1).max() < 1e-9


def exact_motion(apparatus, times):
    """Return the positions and velocities from the exponential of the matrix that moves (x, v, 1)."""
    n = apparatus.size
    forces = apparatus.forces
    load = forces.acceleration(np.zeros(n), np.zeros(n))
    matrix = np.zeros((2 * n + 1, 2 * n + 1))
    matrix[:n, n:-1] = np.eye(n)
    matrix[n:-1, -1] = load
    matrix[n:-1, :-1] = np.transpose(
        [forces.acceleration(*np.split(unit, 2)) - load for unit in np.eye(2 * n)]
    )
    states = np.array([expm(matrix * t) @ [*apparatus.x0, *apparatus.v0, 1] for t in times])
    return states[:, :n], states[:, n:-1]


@pytest.mark.parametrize("times", [EVEN, UNEVEN, LATE, np.array([0, 700.0, 1400, 2100])])
def test_chebyshev_meets_the_exponential(times):
    apparatus = random_chain(70, anchor=0)
    method = chebyshev.ChebyshevIntegrator(apparatus.forces.stiffness, 1e-16)
    expected = exact_motion(apparatus, times)[0]
    assert_close(method.positions(apparatus.x0, apparatus.v0, times), expected, 1e-9 * np.abs(expected).max())


NONCONSERVATIVE_PARTS = [
    ("nonreciprocal", (3, 9), 0.02),
    ("dashpot", (1, 2), 2),
    ("drag", (5,), 0.3),
    ("load", (7,), 1),
]


@pytest.mark.parametrize("times", [EVEN, UNEVEN])
def test_taylor_meets_the_exponential(times):
    apparatus = random_chain(70, *NONCONSERVATIVE_PARTS)
    motion = taylor.integrate(apparatus.forces, apparatus.x0, apparatus.v0, times, 1e-15)
    assert_close(motion, exact_motion(apparatus, times), 1e-10)


@pytest.mark.parametrize(
    "extra",
    [[], NONCONSERVATIVE_PARTS, [("anchor", (4,), -4)]],
    ids=["conservative", "nonconservative", "toppling"],
)
def test_large_apparatus_with_separate_blocks(extra):
    joined = random_chain(300, *extra)
    cuts = {250, 252, 254, 257, 290}
    parts = [part for part in joined.parts if len(part.on) == 1 or part.on[0] not in cuts]
    moving = np.arange(300) <= 290
    apparatus = apparatus_of(parts, joined.x0 * moving, joined.v0 * moving, joined.masses)
    times = EVEN[:6]
    motion = series.integrate(apparatus, times, 1e-9)
    expected = exact_motion(apparatus, times)
    assert_close((motion.x, motion.v), expected, 1e-11 * np.abs(expected).max())


def test_modes_of_two_coupled_masses():
    apparatus = apparatus_of([("anchor", (0,), 1), ("anchor", (1,), 1), ("lever", (0, 1), 4)], [1, 0])
    modes = normal_modes(apparatus)
    assert_close(modes.rates, [1j, 3j])
    assert modes.shapes[0, 0] == pytest.approx(-modes.shapes[1, 0])


@pytest.mark.parametrize("twist", [0, 0.7], ids=["real", "complex"])
def test_a_chain_long_enough_to_be_cut_into_tiles(twist):
    size = 60_000
    times = np.linspace(0, 60, 7)
    starts = np.arange(200, 59_900, 499)
    hop = np.exp(1j * twist)
    chain = sparse.diags_array([hop, hop.conjugate()], offsets=[-1, 1], shape=(size, size))
    ket = np.zeros(size)
    expected = np.zeros(size, complex)
    distance = np.arange(-190, 191)
    ket[starts] = len(starts) ** -0.5
    # On an endless chain, an amplitude spreads from each start as a Bessel function of the distance.
    for start in starts:
        expected[start + distance] += ket[start] * (-1j * hop) ** distance * jv(distance, 120)
    run = simulate(chain + 0.3 * sparse.eye_array(size), ket, times)
    assert_close(run.psi[-1], expected * np.exp(-18j), 1e-11)
