"""A parts list in SI units, with the peak force and travel of each part and the starting conditions."""

import csv
import io
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import warn
from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.mechanics.energy import end_forces
from qosc_mech.mechanics.modes import fastest_rate
from qosc_mech.mechanics.parts import LAWS, PartGroup, Parts, all_values, each_part, strongest_in_stack
from qosc_mech.realize.parts.timetable import tabulate_programme, warn_of_kicks
from qosc_mech.simulation.machine import Machine

PartsListRow = dict[str, Any]

# The power of time in a part's value, and its unit on a rail and on a pivot.
UNITS_BY_SENSE = {
    "position": (2, "N/m", "N·m/rad"),
    "velocity": (1, "N·s/m", "N·m·s/rad"),
    "nothing": (2, "N", "N·m"),
}


@dataclass(frozen=True)
class PhysicalScale:
    mass: float = 0.5  # kg for each unit of mass; of a bob, for pendulums
    frequency: float = 1.0  # Hz, of the fastest mode
    amplitude: float = 0.05  # m for each unit of position


def seconds_per_unit(machine: Machine, frequency: float) -> float:
    """The time scale that puts the fastest mode at `frequency`."""
    rate = fastest_rate(replace(machine.apparatus, groups=machine.programme.strongest_parts))
    return (rate or 1 / (machine.setup.duration or 1.0)) / (math.tau * frequency)


def parts_list_csv(machine: Machine, listed: list[PartsListRow]) -> str:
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


def finely_sampled_run(machine: Machine) -> tuple[Motion, Parts]:
    """The linear motion at 32 samples to the fastest period, and the parts at those times."""
    setup = machine.setup
    rate = replace(machine.apparatus, groups=machine.programme.strongest_parts).forces.rate_bound
    most = (
        limits.STORED_NUMBERS.maximum
        // 20
        // (
            1
            + sum(len(group.on) for group in machine.programme.strongest_parts.values())
            + setup.mapping.size
        )
    )
    times = np.linspace(0, setup.duration or 1.0, int(np.clip(5 * rate * setup.duration, 201, max(most, 2))))
    return machine.as_springs().run(times)[0], machine.programme.parts_at(times)


def peak_forces_and_travels(parts: Parts, motion: Motion) -> list[tuple[float, float]]:
    """Each part's largest force, and the largest displacement across it."""
    forces = [np.zeros(0)]
    travels = [np.zeros(0)]
    for kind, group in parts.items():
        forces.append(np.abs(end_forces(kind, group, motion.x, motion.v)).max(axis=(0, 2)))
        travels.append(np.abs(motion.x[:, group.on] @ np.array(LAWS[kind].pattern).T).max(axis=(0, 2)))
    return list(zip(np.concatenate(forces).tolist(), np.concatenate(travels).tolist(), strict=True))


def identifying_columns(kind: str, on: tuple[int, ...]) -> PartsListRow:
    return {"part": kind, **dict(zip(("on_a", "on_b"), on, strict=False))}


def scale_rows(machine: Machine, seconds: float, name: str, size: float, unit: str) -> list[PartsListRow]:
    per_time = f"per {machine.setup.time_unit or 'unit of time'} of the scene"
    return [
        {"part": "time-scale", "label": per_time, "value": seconds, "unit": "s"},
        {"part": name, "label": "per unit of position", "value": size, "unit": unit},
        {"part": "duration", "label": "of the run", "value": seconds * machine.setup.duration, "unit": "s"},
    ]


def spring_rows(machine: Machine, scale: PhysicalScale) -> list[PartsListRow]:
    apparatus = machine.apparatus
    seconds = seconds_per_unit(machine, scale.frequency)
    metres = scale.amplitude
    motion, parts = finely_sampled_run(machine)
    newtons = scale.mass * metres / seconds**2
    rows = scale_rows(machine, seconds, "amplitude", metres, "m")
    for index, label in enumerate(apparatus.labels):
        rows.append(
            {
                **identifying_columns("mass", (index,)),
                "label": label,
                "value": float(apparatus.masses[index]) * scale.mass,
                "unit": "kg",
                "start_position_m": float(apparatus.x0[index]) * metres,
                "start_velocity_m_per_s": float(apparatus.v0[index]) * metres / seconds,
                "peak_travel_m": max_abs(motion.x[:, index]) * metres,
            }
        )

    def in_si(kind: str) -> tuple[float, str]:
        power, unit, _ = UNITS_BY_SENSE[LAWS[kind].senses]
        return scale.mass / seconds**power * (metres if kind == "load" else 1), unit

    histories: list[Array] = [values for group in parts.values() for values in np.atleast_2d(group.values).T]
    listed = each_part(strongest_in_stack(parts))
    for part, history, (force, travel) in zip(
        listed, histories, peak_forces_and_travels(parts, motion), strict=True
    ):
        factor, unit = in_si(part.kind)
        values = (history * factor).tolist()
        row = {**identifying_columns(part.kind, part.on), "label": part_remark(part.kind, history)}
        row |= {"value": values[0], "unit": unit}
        row |= {"peak_travel_m": travel * metres, "peak_force_N": force * newtons}
        if machine.programme.varies:
            row |= {"lowest": min(values), "highest": max(values)}
        rows.append(row)

    def in_units(parts: Parts) -> Iterator[PartsListRow]:
        for part in each_part(parts):
            factor, unit = in_si(part.kind)
            yield {**identifying_columns(part.kind, part.on), "value": part.value * factor, "unit": unit}

    return rows + programme_rows(machine, seconds, in_units)


def programme_rows(
    machine: Machine, seconds: float, in_units: Callable[[Parts], Iterator[PartsListRow]]
) -> list[PartsListRow]:
    """For each thing that changes, its value at each moment. `in_units` lists the same things every time."""
    if not machine.programme.varies or machine.programme.is_stepped:
        return []
    times, parts = tabulate_programme(machine)
    limits.STORED_NUMBERS.check(
        100 * all_values(parts).size, "use `map --programme`, whose file is far smaller"
    )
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


def part_remark(kind: str, values: Array) -> str:
    if LAWS[kind].needs_power(values).any():
        return "needs power"
    if kind != "anchor" or values.min() >= 0:
        return ""
    return "inverted" if values[0] < 0 else "inverted at times"
