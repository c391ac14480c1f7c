"""A bench as MJCF, for MuJoCo. It gets shapes and masses, and works out the inertias for itself."""

from collections.abc import Iterable
from xml.etree import ElementTree as tree

import numpy as np

from qosc_mech.errors import warn
from qosc_mech.mechanics.bench import dimensions as sizes
from qosc_mech.mechanics.bench.dimensions import BenchDimensions
from qosc_mech.realize.bench.servos import servos_of
from qosc_mech.simulation.bench import bench_of
from qosc_mech.simulation.machine import Machine

_BEHIND = 0.06  # m from the rods to the bar


def _add(parent: tree.Element, tag: str, **given: str | float | Iterable[float]) -> tree.Element:
    def text(value: str | float | Iterable[float]) -> str:
        return (
            value
            if isinstance(value, str)
            else " ".join(f"{one + 0.0:.12g}" for one in np.ravel(np.array(value)))
        )

    return tree.SubElement(parent, tag, {name: text(value) for name, value in given.items()})


def bench_as_mjcf(machine: Machine) -> str:
    bench = bench_of(machine)
    dimensions = bench.dimensions
    rest = bench.bodies.rest_angles
    root = tree.Element("mujoco", model="".join(filter(str.isprintable, machine.setup.title)))
    _add(root, "compiler", angle="radian")
    _add(root, "option", timestep=0.001, integrator="RK4", gravity=(0, 0, -sizes.GRAVITY))
    _add(_add(root, "default"), "geom", contype=0, conaffinity=0)
    custom = _add(root, "custom")
    _add(custom, "numeric", name="time-scale", data=dimensions.seconds_per_unit)
    _add(custom, "numeric", name="swing", data=bench.swing)
    _add(custom, "numeric", name="duration", data=dimensions.seconds_per_unit * machine.duration)
    _hang(_add(root, "worldbody"), dimensions, *bench.bodies.friction_torques(dimensions.q, dimensions.dry))

    tendons = _add(root, "tendon")
    for number, spring in enumerate(dimensions.springs):
        # Between the two lengths there is no force, so it only pulls.
        length = 0, spring.slack_length
        tendon = _add(
            tendons,
            "spatial",
            name=f"spring {number}",
            stiffness=spring.stock.rate,
            springlength=length,
            width=0.004,
        )
        for end in spring.on:
            _add(tendon, "site", site=f"spring {number} on {end}")

    times, servos = servos_of(machine)
    if servos:
        warn(
            "MJCF cannot hold a programme: set each servo's ctrl from the numeric of its name, at "
            "`servo-times`"
        )
        _add(custom, "numeric", name="servo-times", data=times)
        actuators = _add(root, "actuator")
        for servo in servos:
            _add(custom, "numeric", name=servo.name, data=servo.stiffness)
            sensed = _add(tendons, "fixed", name=servo.name)
            signs = (1, -1)[: len(servo.on)]
            for end, sign in zip(servo.on, signs, strict=True):
                _add(sensed, "joint", joint=f"hinge {end}", coef=sign)
            gain = float(rest[list(servo.on)] @ signs), -1, 0
            _add(actuators, "general", name=servo.name, tendon=servo.name, gaintype="affine", gainprm=gain)

    keys = _add(root, "keyframe")
    _add(keys, "key", name="rest", qpos=rest)
    _add(keys, "key", name="release", qpos=rest + bench.swing * machine.apparatus.x0)
    tree.indent(root)
    return tree.tostring(root, "unicode") + "\n"


def _hang(world: tree.Element, dimensions: BenchDimensions, viscous: np.ndarray, dry: np.ndarray) -> None:
    """x runs along the bar, y away from the viewer, and z up."""
    pivots = [rod.pivot for rod in dimensions.rods]
    _add(world, "light", pos=(sum(pivots) / len(pivots), -2, 1), dir=(0, 2, -1))
    _add(
        world,
        "geom",
        name="bar",
        type="cylinder",
        size=0.012,
        fromto=(min(pivots) - 0.1, _BEHIND, 0, max(pivots) + 0.1, _BEHIND, 0),
    )
    for index, rod in enumerate(dimensions.rods):
        body = _add(world, "body", name=f"pendulum {index}", pos=(rod.pivot, 0, 0))
        _add(
            body,
            "joint",
            name=f"hinge {index}",
            type="hinge",
            axis=(0, -1, 0),
            damping=viscous[index],
            frictionloss=dry[index],
        )
        along = 0, 0, rod.above, 0, 0, -rod.below
        _add(
            body,
            "geom",
            name=f"rod {index}",
            type="cylinder",
            size=sizes.ROD_RADIUS,
            fromto=along,
            mass=rod.mass,
        )
        size = (sizes.BOB_RADIUS, sizes.bob_height(rod.bob_mass) / 2)
        colour = (0.2, 0.55, 0.8, 1)
        _add(
            body,
            "geom",
            name=f"bob {index}",
            type="cylinder",
            size=size,
            pos=(0, 0, -rod.bob_depth),
            mass=rod.bob_mass,
            rgba=colour,
        )
        for number, spring in enumerate(dimensions.springs):
            if index in spring.on:
                depth = spring.depths[spring.on.index(index)]
                mass = sizes.CLAMP_MASS + spring.stock.mass / 2
                _add(
                    body,
                    "geom",
                    name=f"clamp {number} on {index}",
                    type="sphere",
                    size=sizes.CLAMP_HEIGHT / 2,
                    pos=(0, 0, -depth),
                    mass=mass,
                )
                _add(
                    body,
                    "site",
                    name=f"spring {number} on {index}",
                    pos=(0, -spring.offset, -depth),
                    size=0.004,
                )
