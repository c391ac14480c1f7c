"""Pulses that repeat with their window, conjugate terms, and sequences of many separate pulses."""

import math

import numpy as np
import pytest
from helpers import CASES, LOWERING, X, Y, Z, assert_close, random_hermitian, random_matrix
from scipy.linalg import expm

import qosc_mech
from qosc_mech import QoscError, QoscWarning, simulate
from qosc_mech.app import edits
from qosc_mech.mapping.drives.channels import channels_of
from qosc_mech.scene.saving import save_scene
from qosc_mech.scene.source import open_scene

pytestmark = pytest.mark.filterwarnings("error::qosc_mech.QoscWarning")

# Each is the ramp 0.2·t, so its area up to the time s is 0.1·s².
RAMPS = ["0.2*t", lambda t: 0.2 * float(t), {"times": [0, 2, 3], "values": [0, 0.4, 0.6]}]


def ramp_areas(times, begin, start, length, period, count):
    """Return the area of a train of ramps from `begin` to each time."""
    openings = start + period * np.arange(count)

    def area_until(time):
        return 0.1 * (np.clip(time - openings, 0, length) ** 2).sum()

    return np.array([area_until(time) - area_until(begin) for time in times])


@pytest.mark.parametrize("ramp", RAMPS, ids=["expression", "function", "samples"])
@pytest.mark.parametrize(
    ("begin", "start", "length", "period", "count"),
    [(0, 1.3, 2, 3.1, 4), (0, -0.7, 2.1, 2.1, 50), (-4.5, -5, 1, 4, 50), (0, 3, 2.5, None, 1)],
    ids=["counted", "touching", "negative start", "once"],
)
def test_a_shape_repeats_with_its_window(ramp, begin, start, length, period, count):
    drive = {"operator": X, "amplitude": ramp, "start": start, "stop": start + length, "clock": "window"}
    if period:
        drive |= {"period": period, "count": count}
    times = np.linspace(begin, 15.6, 14)
    run = simulate(0 * Z, 0, times, drives=[drive])
    angles = ramp_areas(times, begin, start, length, period or 0, count)
    assert_close(run.populations[:, 1], np.sin(angles) ** 2, 1e-6)
    assert run.max_error() < 1e-6


@pytest.mark.parametrize("ramp", RAMPS, ids=["expression", "function", "samples"])
def test_a_rate_repeats_with_its_window(ramp):
    jump = {"operator": LOWERING, "rate": ramp, "start": 1, "stop": 3, "period": 2.5, "clock": "window"}
    times = np.linspace(0, 12, 9)
    run = simulate(Z, 0, times, [jump])
    assert_close(run.populations[:, 0], np.exp(-ramp_areas(times, 0, 1, 2, 2.5, 9)), 1e-6)
    assert run.max_error() < 1e-6


@pytest.mark.parametrize("options", [{"drive": "smooth"}, {"picture": "carrier"}, {"picture": "liouville"}])
def test_a_complex_train_with_its_conjugate_in_every_kind_of_machine(options):
    drive = {"operator": LOWERING, "amplitude": "0.3j*sin(pi*t/2)^2", "conjugate": True, "clock": "window"}
    drive |= {"start": 0.5, "stop": 2.5, "period": 3}
    run = simulate(0 * Z, 0, [0, 3, 6, 9], drives=[drive], **options)
    assert_close(run.expect(X), np.sin(0.6 * np.arange(4)), 1e-5)  # H is the envelope times σy


def test_a_rotating_drive_and_its_conjugate_give_rabi_flopping():
    drive = {"operator": LOWERING, "amplitude": lambda t: 0.4 * np.exp(3j * t), "conjugate": True}
    times = np.linspace(0, 5, 11)
    run = simulate(1.5 * Z, 0, times, drives=[drive])
    assert_close(run.populations[:, 1], np.sin(0.4 * times) ** 2, 1e-6)
    assert run.max_error() < 1e-6


def test_an_edge_named_in_one_window_serves_all():
    def spike(t):
        return 1e6 if 0.25 <= t < 0.25 + 1e-7 else 0.0

    drive = {"operator": X, "amplitude": spike, "start": 1, "stop": 2, "period": 2, "clock": "window"}
    run = simulate(0 * Z, 0, [0, 10], drives=[drive], edges=[3.25, 3.25 + 1e-7])
    assert_close(run.populations[-1, 1], math.sin(0.5) ** 2, 1e-6)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("100*exp(-((t - 0.3137)/1e-6)^2)", 1e-4 * math.sqrt(math.pi)),
        (lambda t: 2.0 if 0.3137 <= t < 0.3139 else 0.0, 4e-4),
    ],
    ids=["expression", "function"],
)
def test_neither_side_misses_a_narrow_pulse_in_any_window_of_a_long_train(pulse, area):
    drive = {"operator": X, "amplitude": pulse, "start": 0.1, "stop": 1.1, "period": 1.7, "clock": "window"}
    counts = np.arange(0, 501, 100)
    run = simulate(0 * Z, 0, 1.7 * counts, drives=[drive])
    assert_close(run.psi[:, 1], -1j * np.sin(area * counts), 1e-6)
    assert run.max_error() < 1e-6


def train(amplitude, **keys):
    drive = {"operator": X, "amplitude": amplitude, "start": 0, "stop": 5, "period": 6} | keys
    return simulate(0 * Z, 0, [0, 24], drives=[drive])


@pytest.mark.parametrize(
    ("amplitude", "keys", "words"),
    [
        ("exp(-(t - 2.5)^2)", {}, "fires only once"),
        (lambda t: math.exp(-t), {"count": 2}, "fires only once"),
        ("sin(pi*t/5)^2", {}, "fits only the first window"),
        ("exp(-(t - 2.5)^2)", {"start": 7, "stop": 12}, "misses its windows"),
        ({"times": [0, 5], "values": [1, 0]}, {}, "do not repeat"),
        ({"times": [7, 9], "values": [1, 0]}, {"clock": "window"}, "outside its window"),
    ],
)
def test_a_shape_that_does_not_repeat_gives_a_warning(amplitude, keys, words):
    with pytest.warns(QoscWarning, match=f'{words}.*clock = "window"'):
        train(amplitude, **keys)


@pytest.mark.parametrize("amplitude", ["cos(3*t)", "sin(2*pi*t/5)", "exp(-t/10)", "t/24", "sin(pi*t/6)^2"])
def test_a_carrier_or_a_slow_envelope_gives_no_warning(amplitude):
    train(amplitude)


def test_a_stated_scene_clock_fires_once_without_a_warning():
    run = train("0.1*t*(t < 5)", clock="scene")
    assert_close(run.populations[-1, 1], math.sin(1.25) ** 2, 1e-6)


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"clock": "window"}, "needs a start"), ({"clock": "windw"}, "window"), ({"conjugate": 1}, "true or")],
)
def test_bad_keys_are_refused(keys, words):
    with pytest.raises(QoscError, match=words):
        simulate(Z, 0, [0, 1], drives=[{"operator": X, "amplitude": "t"} | keys])


def test_the_keys_survive_editing_and_saving(tmp_path):
    source = open_scene(CASES / "shaped-train.toml")
    source = source.with_changes({"drive.0.conjugate": True, "system.hamiltonian": "-1e-9*Z"})
    source = source.with_changes({"drive.0.start": 1, "drive.0.stop": 51})
    source = edits.with_edited_text(source, edits.STATE, "{ eigenstate = 1 }")
    assert edits.editable_text(source, edits.STATE) == "{eigenstate = 1}"
    save_scene(source, tmp_path / "saved.toml")
    run = qosc_mech.load(tmp_path / "saved.toml").run()
    assert_close(run.populations[[0, 100, 200], 1], [1, 0, 1], 1e-5)  # twice the drive makes a whole turn


def test_hundreds_of_separate_pulses_are_verified():
    drives = [{"operator": X, "amplitude": 0.01, "start": index, "stop": index + 0.5} for index in range(300)]
    run = simulate(0 * Z, 0, [0, 100, 300], drives=drives)
    assert_close(run.psi[:, 0], np.cos([0, 0.5, 1.5]))
    assert run.max_error() < 1e-9


@pytest.mark.parametrize("size", [2, 3])
def test_pulses_with_different_operators_share_a_few_channels(size):
    rng = np.random.default_rng(0)
    operators = [random_hermitian(rng, size) * 10.0 ** -(index % 3) for index in range(40)]
    drives = [
        {"operator": operator, "amplitude": 0.8, "start": index, "stop": index + 1}
        for index, operator in enumerate(operators)
    ]
    run = simulate(np.zeros((size, size)), 0, [0, 40], drives=drives)
    ket = np.eye(size)[0]
    for operator in operators:
        ket = expm(-0.8j * operator) @ ket
    assert_close(run.psi[-1], ket)
    assert len(channels_of(run._setup.model)) == size**2


def test_jumps_with_different_operators_share_a_few_channels():
    rng = np.random.default_rng(0)
    jumps = [
        {"operator": random_matrix(rng, 2), "rate": 0.1, "start": index, "stop": index + 1}
        for index in range(30)
    ]
    run = simulate(Z, 0, np.arange(31), jumps)
    assert run.max_error() < 1e-9
    assert len(channels_of(run._setup.model)) == 16


def test_a_slightly_different_operator_keeps_its_difference():
    operators = [math.cos(phase) * X + math.sin(phase) * Y for phase in range(12)] + [X + 1e-9 * Z]
    drives = [
        {"operator": operator, "amplitude": 1, "start": index, "stop": index + 1}
        for index, operator in enumerate(operators)
    ]
    run = simulate(0 * Z, 0, [0, 13], drives=drives)
    assert len(channels_of(run._setup.model)) == 3
    assert run.max_error() < 1e-10


def test_one_non_hermitian_pulse_among_many_is_refused():
    drives = [
        {"operator": operator, "amplitude": 1, "start": index, "stop": index + 1}
        for index in range(20)
        for operator in (LOWERING, LOWERING.T)
    ]
    del drives[15]
    with pytest.raises(QoscError, match=r"drive\[14\].*non-Hermitian"):
        simulate(Z, 0, [0, 20], drives=drives)
