"""Fits to MuJoCo's motion of lossy benches must name what was built wrongly, and nothing else."""

from pathlib import Path

import mujoco
import numpy as np
import pytest
import tomlkit

from qosc_mech import QoscError, export, fit, load

pytestmark = pytest.mark.filterwarnings("ignore::qosc_mech.QoscWarning")

TIMES = np.arange(0, 20, 1 / 30)
TWO_TRIOS = Path(__file__).with_name("two-trios.toml").read_text("utf-8")


def filmed(folder, design, pulled, damper_factors=None):
    """Let the `pulled` rods go from 0.08 rad, and return a file of the bobs' positions with noise."""
    scene_path = folder / "bench.toml"
    scene_path.write_text(design)
    rods = tomlkit.parse(design).unwrap()["apparatus"]["rods"]
    export(load(scene_path), folder / "rig.xml")
    model = mujoco.MjModel.from_xml_path(str(folder / "rig.xml"))
    for rod, factor in (damper_factors or {}).items():
        model.dof_damping[rod] += (factor - 1) * rods[rod]["damper"] * 1e-3
    data = mujoco.MjData(model)
    data.qpos = model.key("rest").qpos + 0.08 * np.isin(range(len(rods)), pulled)
    rows = []
    for time in TIMES:
        while data.time < time:
            mujoco.mj_step(model, data)
        rows.append([data.time, *np.sin(data.qpos) * [rod["bob_depth"] for rod in rods]])
    table = np.array(rows)
    table[:, 1:] += 0.2 * np.random.default_rng(pulled).normal(size=(len(TIMES), len(rods)))
    path = folder / f"pulled-{pulled[0]}.csv"
    header = ",".join(["t (s)", *(f"x{rod} (mm)" for rod in range(len(rods)))])
    np.savetxt(path, table, delimiter=",", header=header, comments="")
    return path


def test_unconnected_groups_are_fitted_from_the_records_in_which_they_move(tmp_path):
    films = [filmed(tmp_path, TWO_TRIOS, [rod], {2: 1.6}) for rod in (0, 3)]
    found = fit(*films, scene=tmp_path / "bench.toml")
    assert np.ptp(found.as_dict()["stretches"], axis=1).min() > 19.9
    assert not found.stiffness[:3, 3:].any()
    (step,) = [step for step in found.adjustments if step["part"] == "damper"]
    assert step["on"] == [2]
    assert step["measured"] / step["wanted"] == pytest.approx(1.6, abs=0.15)


def test_a_group_that_rests_is_named(tmp_path):
    found = fit(filmed(tmp_path, TWO_TRIOS, [0]), scene=tmp_path / "bench.toml")
    assert "rod 3 is pulled aside" in found.as_dict()["warnings"][-1]


def test_a_refusal_names_the_rod_to_pull(tmp_path):
    """If the outer rods of a trio move as one, the mode in which they swing apart is not excited."""
    path = filmed(tmp_path, TWO_TRIOS, [0, 4])
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    table[:, 4] = table[:, 6] / 2
    np.savetxt(path, table, delimiter=",")
    with pytest.raises(QoscError, match=r"rods 3, 4, 5: .* pull rod 3 aside"):
        fit(path, scene=tmp_path / "bench.toml")
