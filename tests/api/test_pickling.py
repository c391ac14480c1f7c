import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import qutip
from helpers import X, Z, assert_close

import qosc_mech


def copied(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize(
    "name", ["dimer", "bloch", "rabi-lossy", "quantum-walk", "carrier-rabi", "bench-qubit"]
)
def test_a_scene_and_its_run_survive_pickling(name):
    scene = qosc_mech.load(name)
    run = scene.run()
    before_use = copied(run)
    error = run.max_error()
    for copy in (before_use, copied(run), copied(scene).run()):
        assert_close(copy.populations, run.populations, 1e-14)
        assert_close(copy.v, run.v, 1e-12)
        assert copy.max_error() == pytest.approx(error, abs=1e-14)
    assert copied(run.apparatus).labels == run.apparatus.labels


@pytest.mark.parametrize(
    "hamiltonian",
    [
        [[X, lambda t, w: w * t]],
        [[X, "w*t*spe.j0(0)"]],
        [[X, np.linspace(0, 2, 5)]],
        qutip.QobjEvo([qutip.sigmax(), lambda t: 2 * t]),
    ],
    ids=["lambda", "string", "array", "QobjEvo"],
)
def test_a_run_that_holds_functions_survives_pickling(hamiltonian):
    run = copied(qosc_mech.simulate(hamiltonian, 0, np.linspace(0, 1, 5), parameters={"w": 2}))
    assert_close(run.expect(Z), np.cos(2 * run.t**2), 1e-6)
    assert run.max_error() < 1e-6


def test_a_pickled_scene_does_not_need_its_files(tmp_path):
    np.savetxt(tmp_path / "h.txt", X)
    pickled = pickle.dumps(qosc_mech.load(tmp_path / "h.txt"))
    (tmp_path / "h.txt").unlink()
    run = pickle.loads(pickled).run()
    assert_close(run.populations[:, 1], np.sin(run.t) ** 2)


def test_findings_survive_pickling():
    for findings in (qosc_mech.assess("dimer", trials=10, jobs=1), qosc_mech.design("dimer", trials=10)):
        assert repr(copied(findings)) == repr(findings)


def test_scenes_run_in_other_processes():
    couplings = [0.2, 0.7]
    scenes = [qosc_mech.load("dimer").set(V=coupling) for coupling in couplings]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        runs = list(pool.map(qosc_mech.Scene.run, scenes))
    for coupling, run in zip(couplings, runs, strict=True):
        assert_close(run.populations[:, 1], np.sin(coupling * run.t) ** 2)
