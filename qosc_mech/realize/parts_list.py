"""A parts list in SI units, with the peak force and travel of each part and the starting conditions."""

import csv
import io
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import QoscError, warn
from qosc_mech.matrices import Array, largest
from qosc_mech.mechanics.alteration import on_the_places_of
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.mechanics.bench.dimensions import GRAVITY
from qosc_mech.mechanics.energy import end_forces
from qosc_mech.mechanics.modes import fastest_rate
from qosc_mech.mechanics.parts import LAWS, Part, PartGroup, Parts, all_values, at_their_strongest, each_part
from qosc_mech.mechanics.pendulums.layout import lay_out
from qosc_mech.mechanics.pendulums.scales import BOB_MASS
from qosc_mech.realize.timetable import timetable, warn_of_kicks
from qosc_mech.simulation.hardware import scales_for
from qosc_mech.simulation.machine import Machine

Row = dict[str, Any]

# The power of time in a part's value, and its unit on a rail and on a pivot.
_DIMENSIONS = {
    "position": (2, "N/m", "N·m/rad"),
    "velocity": (1, "N·s/m", "N·m·s/rad"),
    "nothing": (2, "N", "N·m"),
}


@dataclass(frozen=True)
class Scale:
    mass: float = 0.5  # kg for each unit of mass; of a bob, for pendulums
    frequency: float = 1.0  # Hz, of the fastest mode
    amplitude: float = 0.05  # m for each unit of position


def seconds_per_unit(machine: Machine, frequency: float) -> float:
    """The time scale that puts the fastest mode at `frequency`."""
    rate = fastest_rate(replace(machine.apparatus, groups=machine.programme.strongest))
    return (rate or 1 / (machine.setup.duration or 1.0)) / (math.tau * frequency)


def parts_list(machine: Machine, listed: list[Row]) -> str:
    if machine.programme.is_stepped:
        warn(
            "the drive changes the parts: the list gives each one's starting "
            "value and range, not the schedule"
        )
    else:
        warn_of_kicks(machine)
    rows = [
        {"part": "scene", "label": f"Scene: {machine.setup.title}"},
        *listed,
    ]
    leading = ["part", "on_a", "on_b", "label", "value", "unit"]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys([*leading, *(name for row in rows for name in row)])))
    writer.writeheader()
    writer.writerows({**row, "label": _as_text(row.get("label", ""))} for row in rows)
    return text.getvalue()


def _as_text(label: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, and may split one at a semicolon or a tab."""
    label = "".join(character if character.isprintable() and character != ";" else " " for character in label)
    return f"'{label}" if label.lstrip()[:1] in tuple("=+-−@") else label


def finely_sampled(machine: Machine) -> tuple[Motion, Parts]:
    """The linear motion at 32 samples to the fastest period, and the parts at those times."""
    setup = machine.setup
    rate = replace(machine.apparatus, groups=machine.programme.strongest).forces.top_rate
    most = (
        limits.STORED.most
        // 20
        // (1 + sum(len(group.on) for group in machine.programme.strongest.values()) + setup.mapping.size)
    )
    times = np.linspace(0, setup.duration or 1.0, int(np.clip(5 * rate * setup.duration, 201, max(most, 2))))
    return machine.as_springs().run(times)[0], machine.programme.parts_at(times)


def _peaks(parts: Parts, motion: Motion) -> list[tuple[float, float]]:
    """Each part's largest force, and the largest displacement across it."""
    forces, travels = [np.zeros(0)], [np.zeros(0)]
    for kind, group in parts.items():
        forces.append(np.abs(end_forces(kind, group, motion.x, motion.v)).max(axis=(0, 2)))
        travels.append(np.abs(motion.x[:, group.on] @ np.array(LAWS[kind].pattern).T).max(axis=(0, 2)))
    return list(zip(np.concatenate(forces).tolist(), np.concatenate(travels).tolist(), strict=True))


def _place(kind: str, on: tuple[int, ...]) -> Row:
    return {"part": kind, **dict(zip(("on_a", "on_b"), on, strict=False))}


def scale_rows(machine: Machine, seconds: float, name: str, size: float, unit: str) -> list[Row]:
    per_time = f"per {machine.setup.time_unit or 'unit of time'} of the scene"
    return [
        {"part": "time-scale", "label": per_time, "value": seconds, "unit": "s"},
        {"part": name, "label": "per unit of position", "value": size, "unit": unit},
        {"part": "duration", "label": "of the run", "value": seconds * machine.setup.duration, "unit": "s"},
    ]


def spring_rows(machine: Machine, scale: Scale) -> list[Row]:
    apparatus, seconds, metres = (
        machine.apparatus,
        seconds_per_unit(machine, scale.frequency),
        scale.amplitude,
    )
    (motion, parts), newtons = finely_sampled(machine), scale.mass * metres / seconds**2
    rows = scale_rows(machine, seconds, "amplitude", metres, "m")
    for index, label in enumerate(apparatus.labels):
        rows.append(
            {
                **_place("mass", (index,)),
                "label": label,
                "value": float(apparatus.masses[index]) * scale.mass,
                "unit": "kg",
                "start_position_m": float(apparatus.x0[index]) * metres,
                "start_velocity_m_per_s": float(apparatus.v0[index]) * metres / seconds,
                "peak_travel_m": largest(motion.x[:, index]) * metres,
            }
        )
    histories: list[Array] = [values for group in parts.values() for values in np.atleast_2d(group.values).T]
    listed = each_part(at_their_strongest(parts))
    for part, history, (force, travel) in zip(listed, histories, _peaks(parts, motion), strict=True):
        power, unit, _ = _DIMENSIONS[LAWS[part.kind].senses]
        values = history * scale.mass / seconds**power * (metres if part.kind == "load" else 1)
        row = {
            **_place(part.kind, part.on),
            "label": _remark(part.kind, history),
            "value": float(values[0]),
            "unit": unit,
        }
        row |= {"peak_travel_m": travel * metres, "peak_force_N": force * newtons}
        rows.append(
            row
            | (
                {"lowest": float(values.min()), "highest": float(values.max())}
                if machine.programme.varies
                else {}
            )
        )

    def in_units(parts: Parts) -> Iterator[Row]:
        for part in each_part(parts):
            power, unit, _ = _DIMENSIONS[LAWS[part.kind].senses]
            value = part.value * scale.mass / seconds**power * (metres if part.kind == "load" else 1)
            yield {**_place(part.kind, part.on), "value": value, "unit": unit}

    return rows + programme_rows(machine, seconds, in_units)


def programme_rows(machine: Machine, seconds: float, in_units: Callable[[Parts], Iterator[Row]]) -> list[Row]:
    """For each thing that changes, its value at each moment. `in_units` lists the same things every time."""
    if not machine.programme.varies or machine.programme.is_stepped:
        return []
    times, parts = timetable(machine)
    limits.STORED.check(100 * all_values(parts).size, "use `map --programme`, whose file is far smaller")
    moments = [
        list(in_units({kind: PartGroup(on, values[row]) for kind, (on, values) in parts.items()}))
        for row in range(len(times))
    ]
    return [
        {**row, "part": "programme", "label": row["part"], "time_s": time * seconds}
        for history in zip(*moments, strict=True)
        if np.ptp(values := [row["value"] for row in history]) > 1e-12 * np.abs(values).max()
        for time, row in zip(times.tolist(), history, strict=True)
    ]


def _remark(kind: str, values: Array) -> str:
    if LAWS[kind].needs_power(values).any():
        return "needs power"
    if kind != "anchor" or values.min() >= 0:
        return ""
    return "inverted" if values[0] < 0 else "inverted at times"


def pendulum_rows(machine: Machine, scale: Scale) -> list[Row]:
    if machine.programme.is_stepped:
        raise QoscError(
            'pendulums that are kicked step by step have no parts list; set mapping.drive = "smooth"'
        )
    apparatus, scales = machine.apparatus, scales_for(machine, scale.frequency)
    first = (
        on_the_places_of(machine.programme.strongest, apparatus.groups, ())
        if machine.programme.varies
        else apparatus.groups
    )
    layout, motion = lay_out(first, apparatus.masses, scales), finely_sampled(machine)[0]
    # Every mass and every force may be scaled together, since gravity's pull scales with them.
    heavier, angles = scale.mass / BOB_MASS, motion.x * scales.swing
    rows = scale_rows(machine, scales.seconds, "swing", scales.swing, "rad")
    rows.append({"part": "gravity", "value": GRAVITY, "unit": "m/s²"})
    for index, (rod, label) in enumerate(zip(layout.rods, apparatus.labels, strict=True)):
        rows.append(
            {
                **_place("rod", (index,)),
                "label": label,
                "value": rod.rod_mass * heavier,
                "unit": "kg",
                "pivot_m": rod.pivot,
                "length_m": 2 * scales.half_rod,
                "start_angle_rad": float(apparatus.x0[index]) * scales.swing,
                "start_rate_rad_per_s": float(apparatus.v0[index]) * scales.swing / scales.seconds,
                "peak_angle_rad": largest(angles[:, index]),
            }
        )
        bob = {"value": rod.bob_mass * heavier, "unit": "kg", "depth_a_m": rod.bob_depth}
        rows.append({**_place("bob", (index,)), "label": "inverted" * (rod.bob_depth < 0), **bob})
    for link in layout.links:
        (left, right), gap = link.on, layout.rods[link.on[1]].pivot - layout.rods[link.on[0]].pivot
        travel = (
            largest(link.depths[1] * angles[:, right] - link.depths[0] * angles[:, left])
            * gap
            / link.rest_length
        )
        rows.append(
            {
                **_place(link.kind, link.on),
                "value": link.stiffness * heavier,
                "unit": "N/m",
                "length_m": link.rest_length,
                "depth_a_m": link.depths[0],
                "depth_b_m": link.depths[1],
                "peak_travel_m": travel,
                "peak_force_N": travel * link.stiffness * heavier,
            }
        )
    inertia = scales.inertia * heavier

    def actuator(part: Part) -> Row:
        power, _, unit = _DIMENSIONS[LAWS[part.kind].senses]
        value = part.value * inertia / scales.seconds**power * (scales.swing if part.kind == "load" else 1)
        return {**_place(part.kind, part.on), "value": value, "unit": unit}

    def in_units(parts: Parts) -> Iterator[Row]:
        now = lay_out(parts, apparatus.masses, scales)
        for index, rod in enumerate(now.rods):
            yield {**_place("rod", (index,)), "value": rod.rod_mass * heavier, "unit": "kg"}
            yield {**_place("bob depth", (index,)), "value": rod.bob_depth, "unit": "m"}
        for link in {(link.kind, link.on): link for link in now.links}.values():  # a lever's two are alike
            yield {**_place(link.kind, link.on), "value": link.stiffness * heavier, "unit": "N/m"}
        yield from map(actuator, each_part(now.actuators))

    for part, (force, travel) in zip(
        each_part(layout.actuators), _peaks(layout.actuators, motion), strict=True
    ):
        rows.append(
            {
                **actuator(part),
                "label": _remark(part.kind, np.array([part.value])),
                "peak_angle_rad": travel * scales.swing,
                "peak_torque_N_m": force * inertia * scales.swing / scales.seconds**2,
            }
        )
    return rows + programme_rows(machine, scales.seconds, in_units)
