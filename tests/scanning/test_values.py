"""Scans agree with QuTiP and with closed forms, and do so as a row of machines wherever they should."""

from itertools import pairwise, product

import numpy as np
import pytest
import qutip
from helpers import TIGHT, assert_close
from qutip import basis, sigmam, sigmax, sigmay, sigmaz
from scipy.integrate import simpson
from scipy.special import jv

import qosc_mech
from qosc_mech import QoscWarning, scan

X = sigmax()
Y = sigmay()
Z = sigmaz()
UP = basis(2, 0)
DECAY = "jump = [{ operator = [[0, 0], [1, 0]], rate = 0.1 }]\n"


def toml(system='hamiltonian = "0.4*Z", state = 0', rest="", run="duration = 6, samples = 7"):
    parameters = "parameters = { a = 1, b = 1, twice_b = '2*b' }"
    return f"{parameters}\nsystem = {{ {system} }}\nrun = {{ {run} }}\n{rest}"


def driven(*drives, rest=DECAY, **keywords):
    return toml(rest=f"drive = [{', '.join('{' + drive + '}' for drive in drives)}]\n{rest}", **keywords)


def model(H, state=UP, jumps=(), start=0, duration=6, edges=()):
    return {
        "H": H,
        "state": state,
        "jumps": list(jumps),
        "times": start + np.linspace(0, duration, 7),
        "edges": edges,
    }


def lossy(*terms, **keywords):
    return model([0.4 * Z, *terms], jumps=[np.sqrt(0.1) * sigmam()], **keywords)


def qutip_history(H, state, jumps, times, edges):
    """Integrate from edge to edge, so that QuTiP steps over no pulse."""
    stops = np.unique(np.clip([*times, *edges], times[0], times[-1]))
    states = {stops[0]: state}
    for begin, end in pairwise(stops):
        inside = [begin + 1e-13, end - 1e-13]
        if inside[0] < inside[1]:
            state = qutip.mesolve(H, state, inside, jumps, options=TIGHT | {"method": "dop853"}).states[-1]
        states[end] = state
    return [(states[time].proj() if states[time].isket else states[time]).diag().real for time in times]


def bloch_jumps(t1, t2, m0):
    rates = np.array([(1 + m0) / 2 / t1, (1 - m0) / 2 / t1, (1 / t2 - 1 / 2 / t1) / 2])
    return [np.sqrt(rate) * jump for rate, jump in zip(rates, (qutip.sigmap(), sigmam(), Z), strict=True)]


CAVITY = qutip.qeye(2) & qutip.destroy(3)
ATOM = sigmam() & qutip.qeye(3)
IN_A_ROW = {
    "Pauli strings": (
        toml('hamiltonian = "a*ZI + twice_b*(XX + YY) + a*b*X0*Z1/3", state = "01"'),
        lambda a, b: model(
            a * (Z & qutip.qeye(2)) + 2 * b * ((X & X) + (Y & Y)) + a * b / 3 * (X & Z), basis([2, 2], [0, 1])
        ),
    ),
    "complex rows": (
        toml('hamiltonian = [[100, "a*exp(1j*b)"], ["a*exp(-1j*b)", 101]], state = ["cos(b)", "1j*sin(b)"]'),
        lambda a, b: model(
            qutip.Qobj([[0, a * np.exp(1j * b)], [a * np.exp(-1j * b), 1]]),
            qutip.Qobj([[np.cos(b)], [1j * np.sin(b)]]),
        ),
    ),
    "gain": (
        toml('hamiltonian = "X + 0.5j*a*Z + b*Y", state = 0, hermitian = false'),
        lambda a, b: model(X + 0.5j * a * Z + b * Y),
    ),
    "subsystems and a jump that is a sum": (
        toml(
            "subsystems = { q = 2, c = 3 }, state = { q = 0, c = 1 }, "
            'hamiltonian = "a*n(c) + 0.5*(a(c)*Sp(q) + dag(a(c)*Sp(q)))"',
            'jump = [{ operator = "a(c) + b*exp(1j*a)*Sm(q)", rate = "0.1*a" }]',
        ),
        lambda a, b: model(
            a * CAVITY.dag() * CAVITY + 0.5 * (CAVITY * ATOM.dag() + CAVITY.dag() * ATOM),
            basis([2, 3], [0, 1]),
            [np.sqrt(0.1 * a) * (CAVITY + b * np.exp(1j * a) * ATOM)],
        ),
    ),
    "relaxation from a mixed state": (
        toml(
            'hamiltonian = "X", density = "(1 + 0.3*a*Y)/2"',
            'relaxation = { T1 = "3*a", T2 = "a", M0 = "b/3" }',
        ),
        lambda a, b: model(X, (1 + 0.3 * a * Y) / 2, bloch_jumps(3 * a, a, b / 3)),
    ),
    "a coherent state": (
        toml(
            'subsystems = { c = 12 }, hamiltonian = "a*(a(c) + adag(c))/9", '
            'state = { c = { coherent = "b/2" } }'
        ),
        lambda a, b: model(
            a * np.sqrt(2) * qutip.position(12) / 9, qutip.coherent(12, b / 2, method="analytic").unit()
        ),
    ),
    "an eigenstate": (
        toml('hamiltonian = "a*Z + b*X", state = { eigenstate = 1 }'),
        lambda a, b: model(a * Z + b * X, (a * Z + b * X).eigenstates()[1][1]),
    ),
    "factors of an amplitude": (
        driven('operator = "X", amplitude = "a*cos(t)/2 - (b + 1)*exp(-(t - 3)**2)/a + b"'),
        lambda a, b: lossy([X, lambda t: a * np.cos(t) / 2 - (b + 1) * np.exp(-((t - 3) ** 2)) / a + b]),
    ),
    "a drive with its conjugate": (
        driven(
            'operator = [[0, "b"], [0, 0]], amplitude = "exp(1j*a)*exp(-2j*t)", conjugate = true', rest=""
        ),
        lambda a, b: model(
            [0.4 * Z, [X, lambda t: b * np.cos(a - 2 * t)], [Y, lambda t: -b * np.sin(a - 2 * t)]]
        ),
    ),
    "two drives that are conjugate": (
        driven(
            'operator = [[0, 1], [0, 0]], amplitude = "b*exp(-1j*a*t)"',
            'operator = [[0, 0], [1, 0]], amplitude = "b*exp(1j*a*t)"',
        ),
        lambda a, b: lossy([X, lambda t: b * np.cos(a * t)], [Y, lambda t: b * np.sin(a * t)]),
    ),
    "samples": (
        driven('operator = "a*X + b*Y", amplitude = { times = [1, 2, 4], values = [0, 1, 0] }'),
        lambda a, b: lossy([a * X + b * Y, lambda t: np.interp(t, [1, 2, 4], [0, 1, 0])], edges=[1, 2, 4]),
    ),
    "a frequency": (
        driven('operator = "X", amplitude = "cos(3*a*t + b)"'),
        lambda a, b: lossy([X, lambda t: np.cos(3 * a * t + b)]),
    ),
    "a narrow pulse that moves": (
        driven('operator = "X", amplitude = "1e5*b*exp(-((t - 2*a)/1e-5)**2)"'),
        lambda a, b: lossy(
            [X, lambda t: 1e5 * b * np.exp(-(((t - 2 * a) / 1e-5) ** 2))],
            edges=2 * a + np.linspace(-6e-5, 6e-5, 7),
        ),
    ),
    "steps and corners that move": (
        driven('operator = "X", amplitude = "(t > a)*(2*t < 5 + b)*abs(t - 2*a) + (sin(a*t) > 0.5)/3"'),
        lambda a, b: lossy(
            [X, lambda t: (t > a) * (2 * t < 5 + b) * abs(t - 2 * a) + (np.sin(a * t) > 0.5) / 3],
            edges=[a, 2 * a, 2.5 + b / 2, *(np.array([1, 5, 13, 17, 25]) * np.pi / 6 / a)],
        ),
    ),
    "a train with its own clock": (
        driven(
            'operator = "X", amplitude = "b*t", start = 0.5, stop = 1, period = "a + 0.5", count = 3, '
            'clock = "window"'
        ),
        lambda a, b: lossy(
            [X, lambda t: sum(b * (t - s) * (s <= t < s + 0.5) for s in 0.5 + np.arange(3) * (a + 0.5))],
            edges=np.add.outer(np.arange(3) * (a + 0.5), [0.5, 1]).ravel(),
        ),
    ),
    "a rate that fades": (
        toml(
            'hamiltonian = "X", state = 0', 'jump = [{ operator = [[0, 0], [1, 0]], rate = "b*exp(-t/a)" }]'
        ),
        lambda a, b: model(X, jumps=[[sigmam(), lambda t: np.sqrt(b * np.exp(-t / a))]]),
    ),
    "the start and the duration": (
        driven('operator = "X", amplitude = "b*t/a"', run='start = "-2*a", duration = "4*a", samples = 7'),
        lambda a, b: lossy([X, lambda t: b * t / a], start=-2 * a, duration=4 * a),
    ),
}
AXES = {"a": np.linspace(0.4, 1.9, 3), "b": np.linspace(0.2, 1.7, 3)}


@pytest.mark.parametrize("name", IN_A_ROW)
def test_a_row_of_machines_agrees_with_qutip(scene, name):
    text, reference = IN_A_ROW[name]
    found = scan(scene(text), AXES, "history")
    expected = [qutip_history(**reference(a, b)) for a, b in product(*AXES.values())]
    assert len(found._result.left_over) == 0
    assert_close(
        found.populations, np.reshape(expected, found.populations.shape), 3e-7 * max(1, np.max(expected))
    )
    assert_close(found.t[-1, -1] if found.t.ndim > 1 else found.t, reference(1.9, 1.7)["times"], 1e-12)
    assert_close(scan(scene(text), AXES).populations, found.populations[:, :, -1], 3e-7)


@pytest.mark.parametrize("name", ["complex rows", "relaxation from a mixed state", "a frequency", "samples"])
def test_many_points_and_their_means_agree_with_the_exact_solver(scene, name):
    for of in ("end", "mean"):
        found = scan(scene(IN_A_ROW[name][0]), {"a": "0.4:1.9:37", "b": "0.2:1.7:9"}, of)
        assert len(found._result.left_over) == 0
        assert found.max_error < 1e-7


@pytest.mark.parametrize("settings", [{}, {"mapping.picture": "carrier"}], ids=["in a row", "one by one"])
def test_the_mean_is_over_time_and_not_over_the_samples(scene, settings):
    qubit = scene(toml('hamiltonian = "a/2*Z + b/2*X", state = 0', run="duration = 30, samples = 2")).set(
        settings
    )
    found = scan(qubit, {"a": [0, 0.5, 3]}, "mean")
    rate = np.hypot(found.axes["a"], 1)
    assert_close(found.populations[:, 1], (1 - np.sinc(30 * rate / np.pi)) / 2 / rate**2, 1e-7)
    assert len(found._result.left_over) == 3 * bool(settings)


@pytest.mark.parametrize("settings", [{}, {"mapping.picture": "carrier"}], ids=["in a row", "one by one"])
def test_a_duration_can_be_scanned_from_zero(scene, settings):
    found = scan(
        scene(toml('hamiltonian = "X", state = 0')).set(settings), {"run.duration": "0:3:7"}, "history"
    )
    assert_close(found.t[:, -1], np.linspace(0, 3, 7))
    assert_close(found.populations[..., 1], np.sin(found.t) ** 2)
    assert found.max_error < 1e-9


def test_a_small_difference_of_large_terms_keeps_its_digits(scene):
    qubit = scene(toml('hamiltonian = "a*Z - 1e7*Z + X", state = 0'))
    detuning = np.linspace(-1, 1, 301)
    rate = np.hypot(detuning, 1)
    assert_close(scan(qubit, {"a": 1e7 + detuning}).populations[:, 1], (np.sin(6 * rate) / rate) ** 2, 1e-7)


def test_a_long_run_is_crossed_by_squaring(scene):
    found = scan(scene(toml('hamiltonian = "a*X", state = 0', run="duration = 1e6")), {"a": "1:2:300"})
    assert_close(found.populations[:, 1], np.sin(1e6 * found.axes["a"]) ** 2, 1e-7)


def test_a_long_chain_is_a_bessel_function(scene):
    text = toml('subsystems = { s = 201 }, hamiltonian = "a*(shift(s) + dag(shift(s)))", state = { s = 100 }')
    found = scan(scene(text), {"a": "0:2:9"})
    assert_close(found.populations, jv(np.arange(-100, 101), 12 * found.axes["a"][:, None]) ** 2)


def test_observables_may_be_complex_or_scanned(scene):
    observables = (
        'observables = { raising = [[0, 1], [0, 0]], along = [[0, "exp(-1j*b)"], ["exp(1j*b)", 0]] }'
    )
    found = scan(scene(toml('hamiltonian = "a*Z/2", state = ["sqrt(0.5)", "sqrt(0.5)"]', observables)), AXES)
    a, b = np.meshgrid(*AXES.values(), indexing="ij")
    assert_close(found.observables["raising"], np.exp(6j * a) / 2)
    assert_close(found.observables["along"], np.cos(6 * a - b))
    assert np.isrealobj(found.observables["along"])


@pytest.mark.parametrize("decay", [10, 1e-2, 1e-5, 1e-8])
def test_the_steady_state_of_a_driven_spin_is_a_lorentzian(scene, decay):
    spin = scene(
        toml(
            'hamiltonian = "a/2*Z + b/2*X", state = 0',
            f"jump = [{{ operator = [[0, 0], [1, 0]], rate = {decay} }}]",
        )
    )
    found = scan(spin, {"a": "-3:3:41", "b": "0:2:5"}, "steady")
    a, b = np.meshgrid(*found.axes.values(), indexing="ij")
    assert_close(found.populations[..., 0], b**2 / (4 * a**2 + 2 * b**2 + decay**2), 1e-7)
    assert found.max_error < 1e-7


@pytest.mark.parametrize("levels", [4, 9])
def test_the_steady_state_of_a_kerr_cavity_is_qutips(scene, levels):
    system = f"subsystems.c = {levels}, state.c = 0, "
    system += 'hamiltonian = "a*n(c) + n(c)**2/5 + b*(a(c) + adag(c))"'
    found = scan(scene(toml(system, 'jump = [{ operator = "a(c)" }]')), AXES, "steady")
    c = qutip.destroy(levels)
    n = c.dag() * c
    expected = [
        qutip.steadystate(a * n + n**2 / 5 + b * (c + c.dag()), [c]).diag().real
        for a, b in product(*AXES.values())
    ]
    assert_close(found.populations.reshape(9, levels), expected, 1e-8)
    assert found.max_error < 1e-8


def test_of_many_steady_states_the_one_that_the_start_reaches_is_given(scene):
    jumps = """jump = [{ operator = { size = 3, entries = [[0, 2, 1]] }, rate = "a" },
                       { operator = { size = 3, entries = [[1, 2, 1]] }, rate = 1 }]"""
    branching = scene(
        toml('hamiltonian = [[0, 0, 0], [0, 0, 0], [0, 0, 2]], state = ["cos(b)", 0, "sin(b)"]', jumps)
    )
    with pytest.warns(QoscWarning, match="not unique at 9 of 9 points"):
        found = scan(branching, AXES, "steady")
    a, b = np.meshgrid(*AXES.values(), indexing="ij")
    assert_close(found.populations[..., 1], np.sin(b) ** 2 / (1 + a))
    assert found.not_unique[0] == {"a": 0.4, "b": 0.2}
    assert found.max_error < 1e-8


def test_energies_keep_their_sign_and_their_unit(scene):
    system = (
        'hamiltonian = [["a - 5", "1j*b", 0], ["-1j*b", 0, "b"], [0, "b", "-a"]], density = { thermal = 1 }'
    )
    found = scan(
        scene(toml(system, 'units = { energy = "meV", time = "ps" }')),
        {"a": "-9:9:7", "b": [0, 1]},
        "energies",
    )
    expected = [
        qutip.Qobj([[a - 5, 1j * b, 0], [-1j * b, 0, b], [0, b, -a]]).eigenenergies()
        for a, b in product(*found.axes.values())
    ]
    assert_close(found.energies.reshape(-1, 3), expected, 1e-12)
    assert found.populations is None


def test_the_chevron_follows_rabis_formula():
    found = scan("rabi-chevron")
    rate = np.hypot(found.axes["detuning"], 1)[:, None]
    assert_close(found.populations[..., 1], (np.sin(np.pi * rate * found.t) / rate) ** 2)


def test_the_crossing_is_a_hyperbola():
    found = scan("avoided-crossing")
    assert_close(found.energies, np.outer(np.hypot(found.axes["detuning"] / 2, 0.25), [-1, 1]), 1e-13)


def test_the_transparency_follows_the_weak_probe_formula():
    found = scan(qosc_mech.load("induced-transparency").set(probe=1e-3))
    detuning = found.axes["detuning"]
    expected = (detuning / (detuning - 2j * detuning**2 + 0.5j * 0.6**2)).real
    assert_close(found.observables["absorption"], expected, 1e-4)


def test_the_ssh_chain_has_its_edge_states_and_its_bands():
    found = scan("ssh-bands")
    v = found.axes["v"]
    # Deep in the topological phase the edge states split by (1 − v²)·v¹⁰, and at v = w the chain is uniform.
    assert_close(found.energies[:51, 10], ((1 - v**2) * v**10)[:51], 1e-8)
    assert_close(found.energies[100], -2 * np.cos(np.pi * np.arange(1, 21) / 21), 1e-13)
    assert (found.energies[:, 11] >= np.abs(1 - v) - 1e-12).all()


def test_the_fringes_are_qutips_and_vanish_at_a_zero_of_the_bessel_function():
    found = scan("stueckelberg-fringes", {"bias": [1, 1.5], "amplitude": [1.8, 3.8317]}, "mean")
    times = np.linspace(0, 16 * np.pi, 4001)
    for index in np.ndindex(2, 2):
        H = [
            -found.axes["bias"][index[0]] / 2 * Z - 0.15 * X,
            [-found.axes["amplitude"][index[1]] / 2 * Z, lambda t: np.cos(t)],
        ]
        upper = qutip.sesolve(H, UP, times, e_ops=[basis(2, 1).proj()], options=TIGHT).expect[0]
        assert found.populations[index][1] == pytest.approx(simpson(upper, x=times) / times[-1], abs=1e-7)
    assert found.populations[0, 1, 1] < 0.05 < 0.4 < found.populations[0, 0, 1]


def cosine(t, w):
    return 0.3 * np.cos(w * t)


@pytest.mark.parametrize(
    ("hamiltonian", "jumps"),
    [
        ([Z / 2, [X, cosine]], []),
        ([Z / 2, [X, lambda t, args: cosine(t, args["w"])]], []),
        (qutip.QobjEvo([Z / 2, [X, cosine]], args={"w": 0.5}), []),
        (lambda t, w: Z / 2 + cosine(t, w) * X, []),
        (X / 2, [[sigmam(), cosine]]),
        (X / 2, [[[sigmam(), "0.3*cos(w*t)"], [Z, lambda t: 0.1 * t]]]),
    ],
)
def test_a_scanned_parameter_reaches_python_functions(hamiltonian, jumps):
    run = qosc_mech.simulate(hamiltonian, UP, [0, 4], iter(jumps), parameters={"w": 0.5})
    found = scan(run, {"w": [0.5, 1.5]})
    expected = [
        qutip.mesolve(hamiltonian, UP, [0, 4], jumps, e_ops=[UP.proj()], args={"w": w}, options=TIGHT).expect[
            0
        ][-1]
        for w in (0.5, 1.5)
    ]
    assert_close(found.populations[:, 0], expected, 1e-6)


def test_slow_pumping_ends_in_the_trap_or_fails(scene):
    jumps = """jump = [{ operator = { size = 3, entries = [[0, 1, 1]] }, rate = 1 },
                       { operator = { size = 3, entries = [[2, 1, 1]] }, rate = "a" }]"""
    pumped = scene(toml('hamiltonian = [[0, "b", 0], ["b", 0, 0], [0, 0, 1e6]], state = 0', jumps))
    found = scan(pumped, {"a": [1e-2, 1e-6, 1e-11], "b": [0.1]}, "steady")
    assert_close(found.populations[:, 0], [[0, 0, 1]] * 3, 1e-6)
    assert found.max_error < 1e-6
    with pytest.warns(QoscWarning, match="1 of 2 points failed.*rounding would decide"):
        found = scan(pumped, {"a": [1], "b": [1e-3, 1e-6]}, "steady")
    assert_close(found.populations[0, :, 2], [1, np.nan], 1e-6)


@pytest.mark.parametrize("time_unit", [1e-15, 1.0, 1e15])
def test_a_step_that_moves_is_placed_exactly_in_any_unit_of_time(scene, time_unit):
    switched_on = scene(f"""
        parameters.p = 1
        system = {{ hamiltonian = "0*Z", state = 0 }}
        drive = [{{ operator = "X", amplitude = "(t/{time_unit} > p)/{time_unit}" }}]
        run.duration = {3 * time_unit}
    """)
    starts = np.linspace(0.1, 2.9, 11)
    found = scan(switched_on, {"p": starts})
    assert_close(found.populations[:, 1], np.sin(3 - starts) ** 2, 1e-8)


def test_a_rate_that_barely_dips_below_zero_fails_at_those_points_alone(scene):
    atom = scene("""
        parameters.a = 0.5
        system = { hamiltonian = "Z/2", state = 0 }
        jump = [{ operator = [[0, 0], [1, 0]], rate = "0.4*(1 + a*sin(2*t))" }]
        run.duration = 5
    """)
    depths = np.array([0.5, 1.0, 1.002, 1.5])
    with pytest.warns(QoscWarning, match="2 of 4 points failed.*never negative"):
        found = scan(atom, {"a": depths})
    survivals = np.exp(-0.4 * (5 + depths * np.sin(5) ** 2))
    assert_close(found.populations[:, 0], np.where(depths <= 1, survivals, np.nan), 1e-7)
    assert found.max_error < 1e-7
