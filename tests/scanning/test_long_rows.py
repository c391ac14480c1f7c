"""Rows that are long enough for the compiled kernels agree with QuTiP, SciPy and closed forms."""

import numpy as np
import pytest
import qutip
from helpers import assert_close
from qutip import basis, sigmam, sigmax, sigmaz
from scipy.linalg import expm

import qosc_mech
from qosc_mech import QoscError, QoscWarning, scan
from qosc_mech.mechanics.forces import ForceEntries
from qosc_mech.mechanics.row import NO_SHAPE, ApparatusRow, grouped_law
from qosc_mech.scanning.batch.states import StateReader

# The length is no multiple of eight, and the sample has a point in every lane.
VALUES = np.linspace(-1.5, 2, 517)
SAMPLE = [*range(0, 517, 65), 516]


def toml(system, rest="", run="duration = 9"):
    return f"parameters = {{ p = 1 }}\nsystem = {{ {system} }}\nrun = {{ {run} }}\n{rest}"


def random_model(levels, is_lossy, run="duration = 9"):
    """Return a scene whose every entry of H is linear in p, with its H₀, H₁ and jumps."""
    constant, scanned = (qutip.rand_herm(levels, density=1, seed=seed) for seed in (1, 2))
    pairs = np.stack([constant.full(), scanned.full()], axis=-1).tolist()
    rows = [[f"{entry} + p*{slope}" for entry, slope in row] for row in pairs]
    jump = np.random.default_rng(3).normal(size=(levels, levels)) / 4
    rest = f"jump = [{{ operator = {jump.tolist()} }}]" if is_lossy else ""
    jumps = [qutip.Qobj(jump)] if is_lossy else []
    return toml(f"hamiltonian = {rows}, state = 0", rest, run), constant, scanned, jumps


def scan_in_one_row(*arguments):
    found = scan(*arguments)
    assert len(found._result.left_over) == 0
    return found


@pytest.fixture
def only_squaring(monkeypatch):
    monkeypatch.setattr(ApparatusRow, "estimate_squaring_cost", lambda row, times: 1.0)


@pytest.fixture(params=["squaring", "expansion"])
def each_kernel(monkeypatch, request):
    monkeypatch.setattr(ApparatusRow, f"estimate_{request.param}_cost", lambda row, times: 1.0)


@pytest.mark.usefixtures("only_squaring")
@pytest.mark.parametrize("is_lossy", [False, True])
@pytest.mark.parametrize("levels", [2, 3, 4])
@pytest.mark.parametrize("times", [[0, 40, 80, 120], [0.01, 1, 2, 3, 700]], ids=["even", "uneven"])
def test_squared_histories_are_the_exponential_of_the_liouvillian(scene, levels, is_lossy, times):
    text, constant, scanned, jumps = random_model(levels, is_lossy, f"times = {times}")
    found = scan_in_one_row(scene(text), {"p": VALUES}, "history")
    for point in SAMPLE:
        generator = qutip.liouvillian(constant + VALUES[point] * scanned, jumps).full()
        expected = [expm(generator * time)[:: levels + 1, 0].real for time in times]
        assert_close(found.populations[point], expected, 3e-9)


@pytest.mark.parametrize("levels", [2, 4, 6])
@pytest.mark.parametrize("rate", [0, 0.01, 1, 30])
def test_expanded_ends_are_the_exponential_of_the_liouvillian(scene, monkeypatch, levels, rate):
    monkeypatch.setattr(ApparatusRow, "estimate_expansion_cost", lambda row, times: 1.0)
    duration = 300 / (1 + rate * levels)
    text, constant, scanned, jumps = random_model(levels, True, f"duration = {duration}")
    found = scan_in_one_row(scene(text).set({"jump[0].rate": rate}), {"p": VALUES})
    for point in SAMPLE:
        generator = qutip.liouvillian(constant + VALUES[point] * scanned, [rate**0.5 * jumps[0]]).full()
        assert_close(found.populations[point], expm(generator * duration)[:: levels + 1, 0].real, 1e-9)


@pytest.mark.usefixtures("each_kernel")
@pytest.mark.parametrize("duration", [0.01, 30, 1e3])
def test_a_mean_is_the_integral_of_rabis_formula(scene, duration):
    qubit = scene(toml('hamiltonian = "p/2*Z + X/2", state = 0', run=f"duration = {duration}"))
    found = scan_in_one_row(qubit, {"p": VALUES}, "mean")
    rate = np.hypot(VALUES, 1)
    assert_close(found.populations[:, 1], (1 - np.sinc(duration * rate / np.pi)) / 2 / rate**2, 1e-9)
    assert found.max_error < 1e-9


def one_mass(stiffness, friction, kick):
    """Return a row of one machine with ẍ = stiffness·x + friction·ẋ, released at x = 1 and ẋ = kick."""

    def entries(value):
        return ForceEntries(np.array([0]), np.array([0]), np.array([0]), np.array([value]))

    constant_group = np.array([[0, 0]])
    return ApparatusRow(
        forces=grouped_law(
            {"position": entries(stiffness), "velocity": entries(friction)}, 1, constant_group
        ),
        kick=grouped_law({"position": entries(kick)}, 1, constant_group),
        coefficients=np.ones((1, 1)),
        shape_indices=np.array([NO_SHAPE]),
        is_derivative=np.array([False]),
        x0=np.ones((1, 1)),
        rates=np.array([2.0]),
    )


@pytest.mark.parametrize("duration", [3.0, 500.0])
def test_a_constant_machine_is_kicked_only_at_its_release(duration):
    # The kick suits a decay, but the spring makes an oscillation. Further kicks would bring the decay back.
    row = one_mass(stiffness=-4.0, friction=0.0, kick=-1.0)
    expected = np.cos(2 * duration) - np.sin(2 * duration) / 2
    assert_close(row.move_by_squaring(np.array([duration]), 1e-10, averages=False)[0, 0, 0], expected)
    assert_close(row.move_by_expansion(duration, 1e-10, averages=False)[0, 0, 0], expected)


def test_an_expansion_halves_its_steps_for_a_mode_that_grows():
    row = one_mass(stiffness=1.0, friction=0.0, kick=0.0)
    assert_close(row.move_by_expansion(200.0, 1e-10, averages=False)[0, 0, 0] / np.cosh(200), 1, 1e-9)
    assert_close(row.move_by_expansion(200.0, 1e-10, averages=True)[0, 0, 0] * 200 / np.sinh(200), 1, 1e-9)
    assert np.isnan(row.move_by_expansion(1000.0, 1e-10, averages=False)).all()  # cosh overflows


def test_an_expansion_follows_a_critically_damped_mass():
    row = one_mass(stiffness=-1.0, friction=-2.0, kick=0.0)
    assert_close(row.move_by_expansion(12.0, 1e-12, averages=False)[0, 0, 0], 13 * np.exp(-12), 1e-11)


@pytest.mark.usefixtures("only_squaring")
def test_machines_of_very_different_speeds_share_a_batch(scene):
    decay = 'jump = [{ operator = [[0, 0], [1, 0]], rate = "p" }]'
    rates = np.tile([0, 1e-9, 1e-3, 0.1, 1, 1e3, 1e12], 75)
    atom = scene(toml('hamiltonian = "0*Z", state = 0', decay))
    assert_close(scan_in_one_row(atom, {"p": rates}).populations[:, 0], np.exp(-9 * rates), 1e-9)
    mean = np.divide(-np.expm1(-9 * rates), 9 * rates, out=np.ones(len(rates)), where=rates > 0)
    assert_close(scan_in_one_row(atom, {"p": rates}, "mean").populations[:, 0], mean, 1e-9)


@pytest.mark.parametrize("levels", [2, 3, 4, 7])
def test_balances_are_qutips_steady_states(scene, levels):
    text, constant, scanned, jumps = random_model(levels, is_lossy=True)
    found = scan_in_one_row(scene(text), {"p": VALUES}, "steady")
    expected = [qutip.steadystate(constant + p * scanned, jumps).diag().real for p in VALUES[SAMPLE]]
    assert_close(found.populations[SAMPLE], expected, 1e-9)


def test_soft_balances_are_refined_and_a_free_one_spoils_no_neighbour(scene):
    decay = 'jump = [{ operator = [[0, 0], [1, 0]], rate = "p" }]'
    spin = scene(toml('hamiltonian = "0.35*Z + 0.45*X", state = 0', decay))
    rates = np.append(np.geomspace(1e-8, 1, 516), 0)
    with pytest.warns(QoscWarning, match="1 of 517 points failed.*never comes to rest"):
        found = scan(spin, {"p": rates}, "steady")
    expected = 0.81 / (4 * 0.49 + 2 * 0.81 + rates**2)
    assert_close(found.populations[:-1, 0], expected[:-1], 1e-7)


def test_a_balance_is_no_steady_state_if_a_mode_grows():
    damping = qutip.lindblad_dissipator(sigmam())
    run = qosc_mech.simulate([sigmax() / 2, [damping, "p"]], basis(2, 0), [0, 1], parameters={"p": 1})
    with pytest.warns(QoscWarning, match="222 of 517 points failed.*never comes to rest"):
        found = scan_in_one_row(run, {"p": VALUES}, "steady")
    assert_close(found.populations[:, 0], np.where(VALUES > 0, 1 / (2 + VALUES**2), np.nan), 1e-9)


@pytest.mark.parametrize("levels", [2, 3, 4, 12])
def test_frequencies_give_the_eigenvalues(scene, levels):
    text, constant, scanned, _ = random_model(levels, is_lossy=False)
    found = scan_in_one_row(scene(text), {"p": VALUES}, "energies")
    expected = np.linalg.eigvalsh(constant.full() + VALUES[:, None, None] * scanned.full())
    assert_close(found.energies, expected, 1e-12)


@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
def test_degenerate_energies_of_any_size(scene, scale):
    values = scale * np.linspace(-1, 1, 513)
    spins = scene(toml('hamiltonian = "p*(XX + YY + ZZ)", state = 0'))
    found = scan_in_one_row(spins, {"p": values[values != 0]}, "energies")
    assert_close(found.energies / scale, np.sort(np.outer(found.axes["p"] / scale, [1, 1, 1, -3])), 1e-13)


def test_entries_that_are_small_differences_of_large_numbers_keep_their_digits(scene):
    system = 'hamiltonian = [["0.3*(p - 1e13)", 1], [1, "0.3*(1e13 - p)"]], state = 0'
    found = scan(scene(toml(system)), {"p": 1e13 + np.arange(5)}, "energies")
    assert_close(found.energies[:, 1], np.hypot(0.3 * np.arange(5), 1), 1e-13)


def test_a_drive_that_never_changes_is_a_term_of_h():
    hamiltonian = [sigmax() / 2, [sigmaz() / 2, "p"]]
    closed = qosc_mech.simulate(hamiltonian, basis(2, 0), [0, 1], parameters={"p": 1})
    found = scan_in_one_row(closed, {"p": VALUES}, "energies")
    assert_close(found.energies[:, 1], np.hypot(VALUES, 1) / 2, 1e-13)
    assert found.max_error < 1e-13

    lossy = qosc_mech.simulate(hamiltonian, basis(2, 0), [0, 1], [sigmam()], parameters={"p": 1})
    found = scan_in_one_row(lossy, {"p": VALUES}, "steady")
    assert_close(found.populations[:, 0], 1 / (4 * VALUES**2 + 3), 1e-12)
    assert found.max_error < 1e-12


def test_a_constant_drive_must_be_hermitian_and_have_no_window(scene):
    drive = 'drive = [{ operator = "X", amplitude = "sqrt(p)" }]'
    qubit = scene(toml('hamiltonian = "Z", state = 0', drive))
    with pytest.warns(QoscWarning, match="1 of 3 points failed.*non-Hermitian"):
        found = scan(qubit, {"p": [-1, 3, 8]}, "energies")
    assert_close(found.energies[:, 1], [np.nan, 2, 3])
    with pytest.raises(QoscError, match="needs a constant H"):
        scan(qubit.set({"drive[0].stop": 2}), {"p": [1, 2]}, "energies")


def gibbs(hamiltonian, temperature):
    return (-hamiltonian / temperature).expm().unit()


STATES = {
    "an eigenstate with a drive": (
        'hamiltonian = "p*Z", state = { eigenstate = 0 }',
        'drive = [{ operator = "Y", amplitude = "cos(t)" }]',
        lambda p: (p * sigmaz() + qutip.sigmay()).groundstate()[1],
    ),
    "a Gibbs state": (
        'hamiltonian = "p*Z + Y", density = { thermal = "p**2" }',
        "",
        lambda p: gibbs(p * sigmaz() + qutip.sigmay(), p**2),
    ),
    "a product of kets": (
        'subsystems = { q = 2, c = 6 }, hamiltonian = "n(c)", '
        'state = { q = ["cos(p)", "sin(p)"], c = { coherent = "0.3j*(p - 1)" } }',
        "",
        lambda p: qutip.Qobj([np.cos(p), np.sin(p)]) & qutip.coherent(6, 0.3j * (p - 1), method="analytic"),
    ),
    "a product with a thermal oscillator": (
        'subsystems = { c = 4, q = 2 }, hamiltonian = "n(c)", state = { c = { thermal = "p/20" }, q = 1 }',
        "",
        lambda p: qutip.thermal_dm(4, p / 20) & basis(2, 1).proj(),
    ),
}


@pytest.mark.parametrize("name", STATES)
def test_initial_states_are_read_at_all_points_at_once(scene, monkeypatch, name):
    system, rest, state_at = STATES[name]
    monkeypatch.delattr(StateReader, "_read_each_state")
    values = [0.3, 1, 2.2]
    size = state_at(1).shape[0]
    probe = qutip.rand_herm(size, density=1, seed=0).full()
    rest += f"\nobservables.probe = {[list(map(str, row)) for row in probe.tolist()]}"
    found = scan_in_one_row(scene(toml(system, rest, "duration = 1, samples = 2")), {"p": values}, "history")
    states = [state_at(p).unit() for p in values]
    expected = [np.trace(probe @ (state.proj() if state.isket else state).full()).real for state in states]
    assert_close(found.observables["probe"][:, 0], expected, 1e-12)


def test_a_degenerate_eigenstate_fails_by_itself(scene):
    qubit = scene(toml('hamiltonian = "p*Z", state = { eigenstate = 0 }'))
    with pytest.warns(QoscWarning, match="1 of 4 points failed.*degenerate"):
        found = scan(qubit, {"p": [-1, 0, 1, 2]})
    assert_close(found.populations[:, 0], [1, np.nan, 0, 0])
