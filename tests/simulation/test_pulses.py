"""No pulse is missed, by the machine or by the exact solver, and neither relies on the other."""

import json
import math
from itertools import pairwise, product

import numpy as np
import pytest
from helpers import CASES, X, Z, assert_close, generators, random_hermitian, random_ket, slow
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp
from scipy.interpolate import CubicSpline, interp1d
from scipy.linalg import expm
from scipy.special import i0e, sici

from qosc_mech import QoscError, QoscWarning, simulate
from qosc_mech.mapping.waveforms import complex_intervals, survey
from qosc_mech.quantum.exact import features
from qosc_mech.scene.expression import parse_expression
from qosc_mech.scene.functions import FUNCTIONS
from qosc_mech.simulation.verification import verify

ROOT_PI = math.sqrt(math.pi)


def run_with_pulse(amplitude, duration=100, **options):
    """Run H = amplitude·X from level 0, which rotates the state by the area under the amplitude."""
    return simulate(0 * Z, 0, [0, duration], drives=[{"operator": X, "amplitude": amplitude}], **options)


def assert_pulse_area(run, area):
    """Check that the machine and the exact solution both end as a pulse of this area would leave them."""
    expected = [math.cos(area), -1j * math.sin(area)]
    assert_close(run.psi[-1], expected, 1e-6)
    assert_close(run._exact_states[-1], expected, 2e-8)


def product_of_exponentials(free, pulsed, edges, ket):
    """Evolve the ket under the two Hamiltonians in turn, `free` first, switching at the edges."""
    for index, (start, stop) in enumerate(pairwise(edges)):
        ket = expm(-1j * (pulsed if index % 2 else free) * (stop - start)) @ ket
    return ket


@settings(max_examples=12)
@given(generators, st.sampled_from([1, 3, 64, 256, 1000]), st.booleans())
def test_square_pulses_of_any_width_place_and_period(rng, count, takes_arrays):
    duration = 10 ** rng.uniform(-3, 3)
    resolution = survey.RESOLUTION_WITH_ARRAYS if takes_arrays else survey.RESOLUTION_WITHOUT_ARRAYS
    period = duration / count
    size = rng.integers(2, 5)
    width = duration * resolution * rng.choice([1, 10 ** rng.uniform(0, 0.5)])
    first = rng.uniform(0, period - width)
    free = random_hermitian(rng, size) * 5 / duration
    pulse_operator = random_hermitian(rng, size) / width
    ket = random_ket(rng, size)

    def train(t):
        is_on = (t - first) % period < width
        return is_on * 1.0 if takes_arrays else int(is_on)

    run = simulate([free, [pulse_operator, train]], ket, [0, duration])
    edges = [0, *(first + period * np.arange(count)[:, None] + [0, width]).ravel(), duration]
    assert_close(run.psi[-1], product_of_exponentials(free, free + pulse_operator, edges, ket), 1e-6)
    assert run.switches == 2 * count


@settings(max_examples=15)
@given(generators, st.sampled_from([1, 8, 32]))
def test_a_comb_in_an_expression_is_found_at_any_width(rng, count):
    period = 100 / count
    free = random_hermitian(rng, 2) / 20
    width = 10 ** rng.uniform(-8.5, -7)
    first = rng.uniform(0.1, 0.9) * period
    area = rng.uniform(0.1, 2)
    comb = f"{area / width}*exp(-pi*({period}/pi*sin(pi*(t - {first})/{period})/{width})**2)"
    run = simulate(free, 0, [0, 100], drives=[{"operator": X, "amplitude": comb}], tolerance=1e-5)
    expected = [1, 0]
    for index, gap in enumerate(np.diff([0, *(first + period * np.arange(count)), 100])):
        if index:  # a pulse comes before every gap but the first
            expected = expm(-1j * area * X) @ expected
        expected = expm(-1j * free * gap) @ expected
    assert_close(run.psi[-1], expected, 1e-5)
    assert_close(run._exact_states[-1], expected, 1e-5)


@pytest.mark.parametrize(
    ("amplitude", "area"),
    [
        ("exp(-((t - 61.3)/1e-10)**2)/1e-10", ROOT_PI),
        ("exp(-(t/1e-20)**2)*1e20", ROOT_PI / 2),
        ("exp(-((t*t - 3000)/1e-5)**2)*2*t/1e-5", ROOT_PI),
        ("1e3*exp(1e8*(cos(t) - 1))", 31e3 * math.pi * i0e(1e8)),
        ("1e6*(tanh((t - 40)/1e-8) - tanh((t - 40.000001)/1e-8))", 2e6 * (40.000001 - 40)),
        ("1e6*(erf((t - 40)/1e-8) - erf((t - 40.000001)/1e-8))", 2e6 * (40.000001 - 40)),
        ("1e6/(1 + exp((t - 50.000002)*1e8))/(1 + exp((50 - t)*1e8))", 1e6 * (50.000002 - 50)),
        ("1e-7/((t - 33.3)**2 + 1e-14)", math.pi - 1e-7 / 33.3 - 1e-7 / 66.7),
        ("1e6*exp(-abs(t - 7.7)*1e6)", 2),
        ("1e6*exp(-((t - 7.7)*1e6)**20)", 2 * math.gamma(1.05)),
        ("1e18*(t - 7.7)**2*exp(-((t - 7.7)*1e6)**2)", ROOT_PI / 2),
        ("cos(t) + 1e-3*exp(-((t - 5)/1e-2)**2)", math.sin(100) + 1e-5 * ROOT_PI),
        ("(t - 7.7)/abs(t - 7.7)", 100 - 15.4),
        ("(1 - cos(t))/t**2", sici(100)[0] - (1 - math.cos(100)) / 100),
        ("t**0.1", 100**1.1 / 1.1),
        ("2**(-t)", 1 / math.log(2)),
    ],
)
def test_awkward_expressions(amplitude, area):
    assert_pulse_area(run_with_pulse(amplitude), area)


def test_an_expression_with_no_bound_says_so_and_its_corners_are_still_searched():
    with pytest.warns(QoscWarning, match="no bound on it could be found"):
        run = run_with_pulse("5e11*(abs(1e-6 - abs(t - 7.7)) + 1e-6 - abs(t - 7.7))")
    assert_pulse_area(run, 1)


@pytest.mark.parametrize("amplitude", ["exp(-((t - 61.3)/1e-20)**2)/1e-20", "tan(t)"])
def test_what_floating_point_cannot_follow_is_refused(amplitude):
    with pytest.raises(QoscError, match=r"drive\[0\].amplitude: changes faster near t = "):
        run_with_pulse(amplitude)


REAL_ONLY_FUNCTIONS = {"min": "min(u, sin(3*u))", "max": "max(u, 0)", "heaviside": "heaviside(u, 0.5)"}
REAL_ONLY_FUNCTIONS |= {name: f"{name}(u)" for name in ("sign", "floor", "ceil")}
PIECEWISE = [
    *REAL_ONLY_FUNCTIONS.values(),
    "u % 0.7",
    "3 % (u + 3)",
    "(0 < u < 1)*u",
    "u if sin(5*u) > 0 else exp(u)",
]
ANALYTIC = [f"{name}(u)" for name in FUNCTIONS.keys() - REAL_ONLY_FUNCTIONS] + [
    "u**3",
    "u**-2",
    "u**0.3",
    "1/u",
    "2**u",
]


@pytest.mark.parametrize(
    ("text", "inner"),
    [(text, "(t - 2)") for text in PIECEWISE]
    + [*product(sorted(ANALYTIC), ["(t - 2)", "((0.5 + 1j)*t*t - 1)"])],
)
def test_a_complex_interval_contains_the_values(text, inner):
    formula = parse_expression(text.replace("u", inner)).as_function_of_time({})
    rng = np.random.default_rng(0)
    centres = rng.uniform(0, 5, 300)
    radii = 10 ** rng.uniform(-3, 0.5, 300)
    interval = complex_intervals.bound_formula(formula, centres, radii)
    values = formula(centres + radii * np.linspace(-1, 1, 41)[:, None])
    assert np.isfinite(interval.radius).mean() > 0.5
    assert (np.abs(values - interval.centre) <= interval.radius * (1 + 1e-9) + 1e-14).all()
    assert (interval.low * (1 - 1e-9) <= np.abs(values)).all()
    assert (np.abs(values) <= interval.high * (1 + 1e-9)).all()


def window(t):
    return 80.5 if 33.3 <= t <= 33.303 else 0


@pytest.mark.parametrize(
    ("function", "area"),
    [
        slow(np.vectorize(window), 80.5 * 0.003),  # on an array, the first 0 makes every value an integer
        (lambda t: np.cos(t) + 80.5 * np.all([t >= 33.3, t <= 33.303]), math.sin(100) + 80.5 * 0.003),
        (lambda t: (t > 1) + (t > 2), 197),  # on an array, True + True is True
        (lambda t: 0.1 + 0 * t if isinstance(t, float) else 0 * t, 10),
        (lambda t: 0.3, 30),
        (lambda t: math.sin(t) / t, sici(100)[0]),
        (lambda t: round(math.cos(t), 9), math.sin(100)),
    ],
)
def test_a_function_means_what_it_gives_for_single_times(function, area):
    assert_pulse_area(run_with_pulse(function), area)


@pytest.mark.parametrize("join", ["lines", "spline", "held"])
def test_a_sampled_waveform_meets_its_tolerance(join):
    times = np.linspace(0, 4, 41)
    values = np.random.default_rng(1).normal(size=41)
    wave = {
        "lines": lambda t: np.interp(t, times, values),
        "spline": CubicSpline(times, values),
        "held": interp1d(times, values, "previous"),
    }[join]
    expected = [np.array([1 + 0j, 0])]
    for start, stop in pairwise(times):

        def slope(t, y, last=stop - 1e-13):
            return -1j * (Z / 2 + wave(min(t, last)) * X) @ y

        expected.append(
            solve_ivp(slope, (start, stop), expected[-1], "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
        )
    run = simulate([Z / 2, [X, wave]], 0, times)
    assert_close(run.psi, expected, 1e-6)
    assert_close(run._exact_states, expected, 1e-10)


def square(centre, width):
    return lambda t: (abs(t - centre) < width / 2) / width


def test_verify_sees_a_pulse_that_is_too_narrow_for_the_machine_and_edges_mend_it():
    assert features.NARROWEST_FEATURE < 1e-5 < survey.RESOLUTION_WITH_ARRAYS
    pulse = square(33.4, 1e-3)
    verification = verify(run_with_pulse(lambda t: float(pulse(t)))._machine)
    assert not verification.passed
    assert "the machine missed a narrow feature" in verification.cause
    assert "t = 33." in verification.cause
    assert_pulse_area(run_with_pulse(lambda t: float(pulse(t)), edges=[33.3995, 33.4005]), 1)


def test_a_smooth_pulse_needs_only_its_centre_named():
    assert_pulse_area(
        run_with_pulse(lambda t: 1e7 * np.exp(-(((t - 33.3) * 1e7) ** 2)), edges=[33.3]), ROOT_PI
    )


def test_a_pulse_found_by_luck_is_a_warning():
    with pytest.warns(QoscWarning, match="others may be missed"):
        run_with_pulse(lambda t: 1.0 * (t % 1 < 5e-4))


def test_corners_are_found():
    expected = quad(lambda t: abs(math.sin(t)), 0, 100, points=math.pi * np.arange(1, 32), limit=200)[0]
    assert_pulse_area(run_with_pulse(lambda t: abs(math.sin(t))), expected)


@pytest.mark.parametrize(
    ("name", "max_switches"), [("ramp-through-zero", 2000), ("comb-20ps", 30_000), ("cpmg-256", 512)]
)
def test_no_more_switches_than_the_drive_calls_for(cli, name, max_switches):
    report = json.loads(cli("verify", CASES / f"{name}.toml", "--json").out)
    assert report["passed"] and report["switches"] <= max_switches
