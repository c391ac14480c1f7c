"""What every later release is held to: files in format 1, and the public names."""

import inspect
import math

import numpy as np
import pytest
import qutip
from helpers import ROOT, TIGHT, assert_close
from scipy.linalg import expm

import qosc_mech

FROZEN = ROOT / "tests" / "frozen"


def test_a_format_1_scene_opens_and_means_the_same():
    run = qosc_mech.load(FROZEN / "scene-format-1.toml").run()
    jumps = [[qutip.sigmap(), lambda t: math.sqrt(0.1 * t)], math.sqrt(0.2 + 1 / 8) * qutip.sigmaz()]
    rho = qutip.basis(2, 0).proj()
    for index, strength in enumerate([0, math.pi / 2, 0]):
        rho = qutip.mesolve(
            strength * qutip.sigmay(), rho, run.t[index : index + 2], jumps, options=TIGHT
        ).states[-1]
        assert_close(run.rho[index + 1], rho.full(), 1e-7)
    assert run.apparatus.labels == ["−⟨σx⟩/2", "⟨σz⟩/2"]


def test_a_format_1_apparatus_opens_and_means_the_same():
    run = qosc_mech.load("bloch").run(FROZEN / "apparatus-format-1.json")
    forces = [
        [-28, 3.5, 0, -0.375, -0.125, 0.25, 0],
        [2.5, -5, -2, -0.125, -0.125, 0, 1],
        [0, -2, -2, 0.25, 0, -0.75, 0],
    ]
    law = np.vstack([np.eye(3, 7, 3), forces / np.array([[2], [1], [0.5]]), np.zeros(7)])
    assert_close(run.x[-1], (expm(law * run.t[-1]) @ [0.5, 0, 0, -0.5, 2.5, 0.2, 1])[:3])


@pytest.mark.parametrize(
    ("name", "hamiltonian", "tolerance"),
    [
        ("lesson-1", -qutip.sigmax() / 4, 1e-6),
        (
            "carrier-landau-zener",
            [-qutip.sigmax() / 4, [qutip.fock_dm(2, 0), lambda t: -5 * math.cos(math.pi * t / 30)]],
            1e-5,
        ),
        ("bench-bridge", qutip.Qobj([[0, -1, 0], [-1, 2, -1], [0, -1, 0]]), 0.05),
    ],
)
def test_a_lesson_a_carrier_and_a_bench_open_and_mean_the_same(name, hamiltonian, tolerance):
    run = qosc_mech.load(FROZEN / f"{name}-format-1.toml").run()
    start = qutip.basis(run.populations.shape[1], 0)
    kets = qutip.sesolve(hamiltonian, start, run.t, options=TIGHT).states
    assert_close(run.populations, [abs(ket.full().ravel()) ** 2 for ket in kets], tolerance)


def test_the_public_names_and_the_order_of_arguments():
    names = {
        "simulate",
        "load",
        "assess",
        "design",
        "export",
        "Run",
        "Scene",
        "Assessment",
        "Design",
        "QoscError",
        "QoscWarning",
    }
    assert names <= {name for name in qosc_mech.__all__ if getattr(qosc_mech, name)}
    assert list(inspect.signature(qosc_mech.simulate).parameters)[:6] == [
        "H",
        "state",
        "times",
        "jumps",
        "picture",
        "form",
    ]
