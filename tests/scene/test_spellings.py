"""Subsystems, states, windows, samples and a start time, against QuTiP and closed forms."""

import csv
import json
import math

import numpy as np
import pytest
import qutip
from helpers import LOWERING, TIGHT, X, Y, Z, assert_close, generators, random_hermitian
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import expm

from qosc_mech import QoscError, QoscWarning, assess, load, simulate
from qosc_mech.matrices import dense
from qosc_mech.scene.numbers import NumberReader
from qosc_mech.scene.operators import OperatorReader

TIMES = np.linspace(0, 4, 9)
SIZES = {"atom": 2, "a": 4, "spin": 3}
QUTIP_OPERATORS = {"a": qutip.destroy, "adag": qutip.create, "n": qutip.num, "I": qutip.qeye}
QUTIP_OPERATORS |= {
    f"S{name}": lambda d, w=w: qutip.jmat((d - 1) / 2, w) for name, w in zip("xyzpm", "xyz+-", strict=True)
}
PAULIS = {"X": qutip.sigmax(), "Y": qutip.sigmay(), "Z": qutip.sigmaz()}


def on_a_subsystem(text, subsystem, local):
    """Return the text, and the QuTiP operator that is `local` on one subsystem and 1 on the others."""
    return text, qutip.tensor([local if name == subsystem else qutip.qeye(d) for name, d in SIZES.items()])


def on_a_qubit(letter, index):
    """Return the text and the QuTiP operator of a Pauli operator on one of three qubits."""
    return f"{letter}{index}", qutip.tensor(
        [PAULIS[letter] if k == index else qutip.qeye(2) for k in range(3)]
    )


SUBSYSTEM_OPERATORS = [
    on_a_subsystem(f"{f}({s})", s, QUTIP_OPERATORS[f](d)) for f in QUTIP_OPERATORS for s, d in SIZES.items()
]
SUBSYSTEM_OPERATORS += [on_a_subsystem(f"{f}(atom)", "atom", pauli) for f, pauli in PAULIS.items()]
SUBSYSTEM_OPERATORS += [on_a_subsystem("op(a, 3, n - 1)", "a", qutip.projection(4, 3, 1))]
INDEXED_PAULIS = [on_a_qubit(letter, index) for letter in PAULIS for index in range(3)]
INDEXED_PAULIS += [("0.5 [Y0 Z2]", 0.5 * qutip.tensor(PAULIS["Y"], qutip.qeye(2), PAULIS["Z"]))]
COMBINATIONS = [
    lambda a, b: (f"({a[0]} + {b[0]})", a[1] + b[1]),
    lambda a, b: (f"({a[0]})*({b[0]})", a[1] * b[1]),
    lambda a, b: (f"dag(0.5j*{a[0]} - {b[0]})", (0.5j * a[1] - b[1]).dag()),
    lambda a, b: (f"(n - {a[0]})**2/4", (2 - a[1]) * (2 - a[1]) / 4),
]


def expressions(leaves):
    """Return a strategy for (text, QuTiP operator) pairs that are built up from the given ones."""

    def joined(inner):
        return st.builds(lambda join, a, b: join(a, b), st.sampled_from(COMBINATIONS), inner, inner)

    return st.recursive(st.sampled_from(leaves), joined, max_leaves=6)


def scene(tmp_path, text):
    (tmp_path / "scene.toml").write_text(text, "utf-8")
    return load(tmp_path / "scene.toml")


def excited_population(amplitude, times=TIMES, **options):
    """Return the final population of level 1 under H = amplitude·X/2, which should be sin²(area/2)."""
    table = {"operator": X / 2, "amplitude": amplitude, **options.pop("window", {})}
    run = simulate(0 * X, 0, times, drives=[table], **options)
    assert run.max_error() < 1e-6
    return run.populations[-1, 1]


@given(expressions(SUBSYSTEM_OPERATORS))
def test_operators_of_subsystems_are_qutips_tensor_products(case):
    text, expected = case
    matrix = OperatorReader(NumberReader({"n": 2.0, "a": 7.0}), None, SIZES).read_operator(text, "H", 24)
    assert_close(dense(matrix), expected.full(), 1e-12 * max(1, np.abs(expected.full()).max()))


@given(expressions(INDEXED_PAULIS))
def test_indexed_paulis_are_qutips_tensor_products(case):
    text, expected = case
    matrix = OperatorReader(NumberReader({"n": 2.0}), None).read_operator(text, "H", 8)
    assert_close(dense(matrix), expected.full(), 1e-12 * max(1, np.abs(expected.full()).max()))


def test_a_parameter_wins_over_an_indexed_operator_and_may_have_a_functions_name():
    run = simulate("X0*X + min*Z", 0, TIMES, parameters={"X0": 0.5, "min": 0})
    assert_close(run.populations[:, 1], np.sin(TIMES / 2) ** 2)


def test_the_qubits_are_counted_over_the_whole_model():
    assert simulate("Z0", "00", TIMES, drives=[{"operator": "X1", "amplitude": 1}]).populations.shape[1] == 4
    assert simulate("X0", "010", TIMES).populations[-1, 0b110] == pytest.approx(np.sin(4) ** 2)


def test_a_chain_of_twelve_spins_in_ten_lines_verifies(cli, tmp_path):
    bonds = [" + ".join(f"{p}{i}*{p}{i + 1}" for i in range(11)) for p in "XY"]
    text = f'[system]\nhamiltonian = """({bonds[0]}\n + {bonds[1]})/2"""\nstate = "100000000000"\n'
    run = scene(tmp_path, text + "[run]\nduration = 3\nsamples = 7\n").run()
    assert cli("verify", "scene.toml").status == 0
    hopping = np.eye(12, k=1) + np.eye(12, k=-1)
    assert_close(run.populations[-1, 2 ** np.arange(11, -1, -1)], np.abs(expm(-3j * hopping)[0]) ** 2)


def test_large_operators_stay_sparse_and_too_large_ones_are_refused_unbuilt():
    reader = OperatorReader(NumberReader({}), None, {"x": 1000, "y": 1000})
    matrix = reader.read_operator("a(x)*adag(y) + dag(a(x)*adag(y))", "H")
    assert sparse.issparse(matrix) and matrix.nnz == 2 * 999**2
    with pytest.raises(QoscError, match="fewer levels or fewer terms"):
        reader.read_operator("(a(x) + adag(x) + a(y) + adag(y))**16", "H")
    with pytest.raises(QoscError, match=r"subsystems\.y"):
        simulate("n(x)", 0, TIMES, subsystems={"x": 10**5, "y": 10**5})


@pytest.mark.parametrize(("state", "level"), [("0010", 2), ("1000", 8), (1000, 8), ("12", 12), (10, 10)])
def test_bit_strings_and_numbers_of_levels(state, level):
    assert simulate("ZIII", state, [0]).populations[0, level] == 1


def test_digits_that_are_no_bit_string_are_not_taken_in_silence():
    with pytest.raises(QoscError, match="3 digits, and a bit string here has 4"):
        simulate("ZIII", "010", [0])
    with pytest.warns(QoscWarning, match="number of a level"):
        assert simulate("ZIII", "11", [0]).populations[0, 11] == 1
    assert simulate("ZI", "10", [0], levels=["10", "a", "b", "c"]).populations[0, 0] == 1


def test_coherent_and_thermal_states_of_subsystems():
    state = {"q": [0.6, 0.8], "c": {"coherent": "0.6 - 0.3j"}, "m": {"thermal": 0.1}}
    run = simulate("n(c)", state, [0], subsystems={"q": 2, "c": 6, "m": 3})
    coherent = qutip.coherent(6, 0.6 - 0.3j, method="analytic").unit()
    expected = qutip.tensor(qutip.Qobj([0.6, 0.8]).proj(), coherent.proj(), qutip.thermal_dm(3, 0.1))
    assert_close(run.rho[0], expected.full())
    with pytest.warns(QoscWarning, match="cut off"):
        simulate("n(c)", {"c": {"coherent": 3}}, [0], subsystems={"c": 6})


@pytest.mark.parametrize("temperature", [0, 1e-3, 200, "inf"])
def test_a_thermal_density_is_in_the_energy_unit(tmp_path, temperature):
    text = '[units]\nenergy = "cm^-1"\ntime = "fs"\n[system]\nhamiltonian = "100*X + 12000"\n'
    run = scene(tmp_path, f'{text}density = {{ thermal = "{temperature}" }}\n[run]\nduration = 50\n').run()
    assert_close(run.expect("X"), -math.tanh(100 / float(temperature)) if temperature else -1)


@given(generators, st.sampled_from(["liouville", "ensemble", "damped", "gain"]))
def test_a_deviation_of_any_trace_moves_as_rho_does(rng, kind):
    hamiltonian = random_hermitian(rng, 2)
    deviation = 3 * random_hermitian(rng, 2)
    if kind == "gain":
        hamiltonian = hamiltonian + 0.1j * Z
    options = {"damped": {"relaxation": {"T1": 2}}, "gain": {"hermitian": False}}.get(kind, {"picture": kind})
    run = simulate(hamiltonian, None, TIMES, deviation=deviation, **options)
    h = qutip.Qobj(hamiltonian)
    jumps = [qutip.sigmap() / np.sqrt(2)] if kind == "damped" else []
    generator = sum(
        map(qutip.lindblad_dissipator, jumps), -1j * (qutip.spre(h) - qutip.spost(h.dag()))
    ).full()
    assert_close(run.rho[-1], (expm(4 * generator) @ deviation.ravel("F")).reshape(2, 2).T, 1e-8)
    assert run.max_error(relative=True) < 1e-9


def test_a_deviation_can_be_assessed_and_is_no_ket():
    run = simulate(Z, None, np.linspace(0, 4, 51), deviation=X)
    assert 1e-3 < assess(run, trials=20, jobs=1).state_error["median"] < 0.05
    with pytest.raises(QoscError, match="a deviation is none"):
        simulate(Z, None, TIMES, deviation=X, picture="schrodinger")


def test_observables_are_the_last_columns(tmp_path):
    run = simulate(X / 2, 0, TIMES, observables={"height": "Z", "lowering": LOWERING})
    run.save(tmp_path / "run.csv")
    header, *rows = csv.reader((tmp_path / "run.csv").read_text("utf-8").splitlines())
    assert header[-3:] == ["height", "lowering_re", "lowering_im"]
    assert_close(np.array(rows, float)[:, -3:].T, [np.cos(TIMES), 0 * TIMES, np.sin(TIMES) / 2])
    assert_close(run.expect("height"), np.cos(TIMES))


@pytest.mark.parametrize("drive", ["kicked", "smooth"])
@pytest.mark.parametrize(
    ("amplitude", "window", "area"),
    [
        (2, {"start": 0.1, "stop": 0.2, "period": 0.3, "count": 7}, 1.4),
        (2, {"start": -0.95, "stop": -0.85, "period": 0.3}, 2.7),
        (1, {"start": 0, "stop": 0.1, "period": 0.1, "count": 13}, 1.3),
        (1e4, {"start": 1e-3, "stop": 1e-3 + 1e-7, "period": 4e-3}, 1.0),
        ("t", {"start": 0, "stop": 0.5, "period": 2}, 1.25),
        (math.cos, {"start": 0, "stop": 1, "period": 3}, math.sin(1) + math.sin(4) - math.sin(3)),
        ({"times": [1, 2, 3], "values": [1, -0.5, 7], "join": "hold"}, {}, 0.5),
        ({"times": [1, 2, 3], "values": [1, -0.5, 2]}, {}, 1.0),
        ({"times": [-1, 0, 1, 2], "values": [-1, 0, 1, 8], "join": "cubic"}, {}, 4.0),
        ("1e6*(2 < t < 2 + 1e-6)", {}, 1.0),
        ("1e5*(t % 0.7 < 1e-6)", {}, 0.6),
        ("max(0, 1e6 - 1e12*abs(t - 3))", {}, 1.0),
        ("floor(t)*sign(t - 1.5)/4 + min(t, 1, 2)", {}, 1.25 + 3.5),
        ("log(t) if t > 1 and not t > 3 else 0", {}, 3 * math.log(3) - 2),
        ("heaviside(t - 3) + (t < 0.5 or t > 3.5 or t == 9)", {}, 2.0),
        ("atan((t - 1)/1e-7)", {}, math.pi),
        ("real(exp(1j*t)) + imag(2j*t)/8 + log10(100)", {}, math.sin(4) + 10),
    ],
)
def test_windows_samples_and_functions_give_their_area(amplitude, window, area, drive):
    assert excited_population(amplitude, window=window, drive=drive) == pytest.approx(
        math.sin(area / 2) ** 2, abs=2e-6
    )


@pytest.mark.parametrize(
    "text",
    [
        "re;time;im\n0,5;1;0\n0,5;2;1,5\n",
        "# a pulse\nt I Q note\n1 0.5 0 rises\n2 0.5 1.5 ends\n",
        "1,0.5\n2,0.5+1.5i",
    ],
)
def test_a_complex_waveform_from_a_file_follows_its_scene(tmp_path, text):
    (tmp_path / "p.csv").write_text(text, "utf-8")
    (tmp_path / "far").mkdir()
    drive = '[[drive]]\noperator = "Z"\namplitude = { file = "p.csv", join = "linear" }\n'
    body = f'[system]\nhamiltonian = "0*Z"\nhermitian = false\nstate = 1\n{drive}[run]\nduration = 3\n'
    scene(tmp_path, body).save(tmp_path / "far" / "scene.toml")
    assert_close(load(tmp_path / "far" / "scene.toml").run().psi[-1, 1], np.exp(1j * (0.5 + 0.75j)), 1e-6)


def test_a_damaged_first_row_is_not_taken_for_a_header(tmp_path):
    (tmp_path / "p.csv").write_text("t,v\nn/a,1\n1,2\n2,3\n3,4\n")
    with pytest.raises(QoscError, match="line 2: 'n/a' is no number"):
        excited_population({"file": str(tmp_path / "p.csv")})


def test_a_waveform_whose_rows_are_all_comments_is_refused(tmp_path):
    (tmp_path / "p.csv").write_text("# 0 1\n# 1 2\n")
    with pytest.raises(QoscError, match="no row of two or more numbers"):
        excited_population({"file": str(tmp_path / "p.csv")})


def test_a_jump_acts_in_its_window():
    run = simulate(Z, 0, TIMES, [{"operator": LOWERING, "rate": 0.5, "start": 1, "stop": 2.5}])
    assert_close(run.populations[:, 0], np.exp(-0.5 * (TIMES.clip(1, 2.5) - 1)), 1e-6)


@pytest.mark.parametrize("picture", ["schrodinger", "liouville", "carrier"])
@pytest.mark.parametrize("start", [-7.3, 2.5, 1e4])
def test_a_start_time(start, picture):
    times = start + TIMES[1:]
    drives = [{"operator": X, "amplitude": "cos(t)"}, {"operator": Y, "amplitude": lambda t: math.sin(2 * t)}]
    run = simulate(Z, 0, times, drives=drives, start=start, picture=picture)
    terms = [PAULIS["Z"], [PAULIS["X"], lambda t: math.cos(t)], [PAULIS["Y"], drives[1]["amplitude"]]]
    expected = qutip.sesolve(terms, qutip.basis(2, 0), [start, *times], options=TIGHT).states[1:]
    assert_close(run.rho, [state.proj().full() for state in expected], 2e-6)
    assert (run.t == times).all() and run.max_error() < 1e-6


def test_every_time_that_is_shown_is_the_scenes(cli, tmp_path):
    assert_close(load("dimer").set({"run.start": -2}).run().t[[0, -1]], [-2, 2 * np.pi - 2])
    late = ("--set", "run.start=100")
    assert 110 < json.loads(cli("verify", "bloch-frictionless", "--json", *late).out)["left_at"] < 130
    assert cli("map", "carrier-ramsey", "--programme", "p.csv", "--set", "run.start=-2").status == 0
    assert np.loadtxt("p.csv", delimiter=",", skiprows=1)[0, 0] == -2
    assert excited_population(
        1, times=[101, 104], start=100, window={"start": 102, "stop": 103}
    ) == pytest.approx(np.sin(0.5) ** 2)
    with pytest.raises(QoscError, match=r"at t = 10[0-4]"):
        excited_population("1/(t > 102)", times=[104], start=100)


@pytest.mark.parametrize(
    "window", [{"start": 1, "stop": 1}, {"stop": -1}, {"start": 0, "stop": 1, "period": 2, "count": 0}]
)
def test_a_drive_that_does_nothing_says_so(window):
    with pytest.warns(QoscWarning, match="does nothing"):
        assert excited_population(1, window=window) == 0


@pytest.mark.parametrize("rows", ["1 2j\n0 3", "1 0\n-2j 3", "1 2.01j\n-1.99j 3"])
def test_symmetrize(tmp_path, rows):
    (tmp_path / "h.txt").write_text(rows, "utf-8")
    run = simulate({"file": str(tmp_path / "h.txt"), "symmetrize": True}, 0, TIMES)
    assert_close(run.psi[-1], expm(-4j * np.array([[1, 2j], [-2j, 3]]))[:, 0])


def test_a_bra_is_saved_as_its_ket(tmp_path):
    ket = qutip.Qobj([0.6, 0.8j])
    load("dimer").set({"system.state": ket.dag()}).save(tmp_path / "saved.toml")
    assert_close(load(tmp_path / "saved.toml").run().psi[0], [0.6, 0.8j])


@pytest.mark.parametrize(
    "changes",
    [
        {"parameters.V": "cot(1)"},
        {"parameters.V": "log2(8)"},
        {"parameters.V": "erfc(1)"},
        {"parameters.V": "w2", "parameters.w1": 1},
        {"units": {"energy": "ueV", "time": "ps"}},
        {"jump": [{"operator": "Z", "rate": -1}]},
    ],
)
def test_no_hint_names_another_model(changes):
    with pytest.raises(QoscError) as caught:
        load("dimer").set(changes)
    assert not any(words in str(caught.value) for words in ("did you mean", "abs(", "raising"))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"system.hamiltonian": "a(cavty)"}, "did you mean 'cavity'"),
        ({"system.hamiltonian": "X(cavity)"}, "two levels, and this one has 16"),
        ({"system.hamiltonian": "op(atom, 0, 2)"}, "from 0 to 1"),
        ({"system.hamiltonian": "X0 + n(cavity)"}, "mixes Pauli strings"),
        ({"system.hamiltonian": "exp(n(cavity))"}, "takes a number"),
        ({"system.hamiltonian": "ZZ"}, "needs 32×32"),
        ({"system.state": {"atom": 0}}, "state.cavity: is missing"),
        ({"observables.t": "n(cavity)"}, "cannot be a name"),
        ({"run.duration": "n(cavity)"}, "is an operator"),
        ({"run.times": [-1, 1], "run.start": 0}, "before the state is given"),
        ({"drive": [{"operator": "X(atom)", "amplitude": 1, "count": 3}]}, "needs a period"),
        ({"drive": [{"operator": "X(atom)", "amplitude": 1, "period": 3}]}, "needs a start and a stop"),
        (
            {"drive": [{"operator": "X(atom)", "amplitude": {"times": [1, 1], "values": [0, 1]}}]},
            "must increase",
        ),
    ],
)
def test_mistakes_are_named(changes, words):
    with pytest.raises(QoscError, match=words):
        load("revival").set(changes)


def test_a_small_deviation_is_held_to_a_part_of_its_size():
    drives = [{"operator": X, "amplitude": "4*cos(10*t)"}]
    small, large = (simulate(5 * Z, None, TIMES, deviation=size * Z, drives=drives) for size in (1e-8, 1))
    assert_close(small.rho / 1e-8, large.rho, 2e-6)
    rough = simulate(5 * Z, None, TIMES, deviation=1e-8 * Z, drives=drives, steps=5)
    assert rough.max_error(relative=True) > rough.tolerance


@pytest.mark.parametrize(("first", "window"), [(5, {}), (0, {"start": 0, "stop": 1, "period": 1})])
def test_samples_that_miss_the_run_or_its_windows_say_so(first, window):
    with pytest.warns(QoscWarning, match="its samples"):
        excited_population({"times": [first, first + 1], "values": [1, 1]}, window=window)
