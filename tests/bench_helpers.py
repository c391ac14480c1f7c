"""These read a bench back from the files that it is saved and exported to."""

import tomllib

import mujoco
import numpy as np


def apparatus_table(scene, folder):
    """Return the [apparatus] table as the scene saves it, in millimetres and grams."""
    scene.save(folder / "rig.toml")
    return tomllib.loads((folder / "rig.toml").read_text("utf-8"))["apparatus"]


def positions_in_mujoco(path, times):
    """Return the positions at these times, both in the scene's units, from the exported file alone."""
    model = mujoco.MjModel.from_xml_path(str(path))
    data = mujoco.MjData(model)
    mujoco.mj_resetDataKeyframe(model, data, model.key("release").id)
    half_step = model.opt.timestep / 2
    servo_programmes = [
        (model.numeric("servo-times").data, model.numeric(model.actuator(servo).name).data)
        for servo in range(model.nu)
    ]

    angles_from_rest = []
    for seconds in times * model.numeric("time-scale").data[0]:
        while data.time < seconds - half_step:
            for servo, (servo_times, stiffnesses) in enumerate(servo_programmes):
                data.ctrl[servo] = np.interp(data.time + half_step, servo_times, stiffnesses)
            mujoco.mj_step(model, data)
        angles = data.qpos + (seconds - data.time) * data.qvel
        angles_from_rest.append(angles - model.key("rest").qpos)
    return np.array(angles_from_rest) / model.numeric("swing").data[0]
