"""Write a parts list in SI units, with the starting conditions and each part's peak force and travel.

An apparatus is simulated in units of its own, and a `PhysicalScale` chooses the kilograms, seconds and metres
that they stand for. The programme is the way in which a drive changes the parts over time. This module makes
the rows for blocks on springs, and holds what the rows for other hardware share.
"""

import csv
import io
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import warn
from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.energy import end_forces
from qosc_mech.mechanics.modes import fastest_rate
from qosc_mech.mechanics.parts import LAWS, PartGroup, Parts, all_values, each_part, strongest_in_stack
from qosc_mech.realize.parts.timetable import tabulate_programme, warn_of_kicks
from qosc_mech.simulation.machine import Machine

PartsListRow = dict[str, Any]  # the cells of one row, by the name of the column

_LEADING_COLUMNS = ("part", "on_a", "on_b", "label", "value", "unit")
_FORMULA_STARTS = ("=", "+", "-", "−", "@")
_SAMPLES_PER_RADIAN = 5  # about 32 to a period, which finds the peak of a sine to 0.5%
_MIN_SAMPLES = 201
# These are rough allowances of memory, in stored numbers.
_NUMBERS_PER_SAMPLED_VALUE = 20
_NUMBERS_PER_ROW = 100


class PartUnits(NamedTuple):
    """These are the SI units of a part's value."""

    time_power: int  # the value is divided by seconds to this power
    linear: str  # on a block that slides
    angular: str  # on a pendulum's pivot


# A part's units follow from what its force is proportional to.
UNITS_BY_SENSE = {
    "position": PartUnits(2, "N/m", "N·m/rad"),
    "velocity": PartUnits(1, "N·s/m", "N·m·s/rad"),
    "nothing": PartUnits(2, "N", "N·m"),
}


@dataclass(frozen=True)
class PhysicalScale:
    """A scale says how heavy, fast and large the apparatus is to be built."""

    mass: float = 0.5  # kg for each unit of mass; for pendulums, the mass of a bob
    frequency: float = 1.0  # Hz, of the fastest mode
    amplitude: float = 0.05  # m for each unit of position


def _apparatus_at_its_stiffest(machine: Machine) -> Apparatus:
    """Return the apparatus with each part at the strongest value that it has during the run."""
    return replace(machine.apparatus, groups=machine.programme.strongest_parts)


def seconds_per_unit(machine: Machine, frequency: float) -> float:
    """Return the seconds for each unit of the scene's time that put the fastest mode at `frequency` Hz."""
    rate = fastest_rate(_apparatus_at_its_stiffest(machine))
    if not rate:  # nothing oscillates, so the whole run stands for one radian
        rate = 1 / (machine.setup.duration or 1.0)
    return rate / (math.tau * frequency)


def parts_list_csv(machine: Machine, part_rows: list[PartsListRow]) -> str:
    """Return the rows as CSV text under the scene's title, and warn of what the list cannot show."""
    if machine.programme.is_stepped:
        warn(
            "the drive changes the parts: the list gives each one's starting "
            "value and range, not the schedule"
        )
    else:
        warn_of_kicks(machine)

    heading = f"Scene: {machine.setup.title}"
    if machine.setup.mapping.meaning:
        heading += f". {machine.setup.mapping.meaning}"
    rows = [{"part": "scene", "label": heading}, *part_rows]
    columns = dict.fromkeys(_LEADING_COLUMNS)  # used as an ordered set
    for row in rows:
        columns.update(dict.fromkeys(row))

    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns))
    writer.writeheader()
    for row in rows:
        writer.writerow({**row, "label": _escape_for_spreadsheet(row.get("label", ""))})
    return text.getvalue()


def _escape_for_spreadsheet(label: str) -> str:
    """Return the label so changed that a spreadsheet takes it as one cell of plain text.

    A spreadsheet runs a cell that starts like a formula, and may split one at a semicolon or a tab.
    """
    label = "".join(character if character.isprintable() and character != ";" else " " for character in label)
    return f"'{label}" if label.lstrip().startswith(_FORMULA_STARTS) else label


def finely_sampled_run(machine: Machine) -> tuple[Motion, Parts]:
    """Return the linear motion, sampled finely enough to find its peaks, and the parts at the same times."""
    setup = machine.setup
    top_rate = _apparatus_at_its_stiffest(machine).forces.rate_bound
    part_count = sum(len(group.on) for group in machine.programme.strongest_parts.values())
    values_per_sample = 1 + part_count + setup.mapping.size
    max_samples = limits.STORED_NUMBERS.maximum // _NUMBERS_PER_SAMPLED_VALUE // values_per_sample

    wanted_samples = _SAMPLES_PER_RADIAN * top_rate * setup.duration
    sample_count = int(np.clip(wanted_samples, _MIN_SAMPLES, max(max_samples, 2)))
    times = np.linspace(0, setup.duration or 1.0, sample_count)
    motion, _ = machine.as_springs().run(times)
    return motion, machine.programme.parts_at(times)


def peak_forces_and_travels(parts: Parts, motion: Motion) -> list[tuple[float, float]]:
    """Return the largest force of each part, and the largest displacement across it, during the motion."""
    peaks: list[tuple[float, float]] = []
    for kind, group in parts.items():
        # Both arrays are samples × parts × ends.
        forces = end_forces(kind, group, motion.x, motion.v)
        travels = motion.x[:, group.on] @ np.array(LAWS[kind].pattern).T
        peak_forces = np.abs(forces).max(axis=(0, 2))
        peak_travels = np.abs(travels).max(axis=(0, 2))
        peaks += zip(peak_forces.tolist(), peak_travels.tolist(), strict=True)
    return peaks


def identifying_columns(kind: str, on: tuple[int, ...]) -> PartsListRow:
    """Return the cells that name a part: its kind, and the one or two oscillators that it is attached to."""
    return {"part": kind, **dict(zip(("on_a", "on_b"), on, strict=False))}


def scale_rows(
    machine: Machine, seconds: float, position_name: str, position_size: float, position_unit: str
) -> list[PartsListRow]:
    """Return the rows that state the scales of time and position, and the length of the run.

    One unit of the scene's time lasts `seconds`, and one unit of position is `position_size` metres or
    radians, in a row called `position_name`.
    """
    per_time = f"per {machine.setup.time_unit or 'unit of time'} of the scene"
    return [
        {"part": "time-scale", "label": per_time, "value": seconds, "unit": "s"},
        {
            "part": position_name,
            "label": "per unit of position",
            "value": position_size,
            "unit": position_unit,
        },
        {"part": "duration", "label": "of the run", "value": seconds * machine.setup.duration, "unit": "s"},
    ]


def spring_rows(machine: Machine, scale: PhysicalScale) -> list[PartsListRow]:
    """Return the parts list for blocks on springs: the scales, the masses, the parts and the programme."""
    seconds = seconds_per_unit(machine, scale.frequency)
    motion, sampled_parts = finely_sampled_run(machine)

    def value_rows(parts: Parts) -> Iterator[PartsListRow]:
        for part in each_part(parts):
            factor, unit = _si_factor_and_unit(part.kind, scale, seconds)
            yield {**identifying_columns(part.kind, part.on), "value": part.value * factor, "unit": unit}

    return [
        *scale_rows(machine, seconds, "amplitude", scale.amplitude, "m"),
        *_mass_rows(machine.apparatus, motion, scale, seconds),
        *_part_rows(sampled_parts, motion, scale, seconds, with_range=machine.programme.varies),
        *programme_rows(machine, seconds, value_rows),
    ]


def _si_factor_and_unit(kind: str, scale: PhysicalScale, seconds: float) -> tuple[float, str]:
    """Return the factor that converts the value of this kind of part to SI, and the unit that results."""
    units = UNITS_BY_SENSE[LAWS[kind].senses]
    factor = scale.mass / seconds**units.time_power
    if kind == "load":  # a constant force, where the others are forces for each metre
        factor *= scale.amplitude
    return factor, units.linear


def _mass_rows(
    apparatus: Apparatus, motion: Motion, scale: PhysicalScale, seconds: float
) -> Iterator[PartsListRow]:
    """Yield a row for each block, with its mass, its start and the farthest that it moves."""
    metres = scale.amplitude
    for index, label in enumerate(apparatus.labels):
        yield {
            **identifying_columns("mass", (index,)),
            "label": label,
            "value": float(apparatus.masses[index]) * scale.mass,
            "unit": "kg",
            "start_position_m": float(apparatus.x0[index]) * metres,
            "start_velocity_m_per_s": float(apparatus.v0[index]) * metres / seconds,
            "peak_travel_m": max_abs(motion.x[:, index]) * metres,
        }


def _part_rows(
    sampled_parts: Parts, motion: Motion, scale: PhysicalScale, seconds: float, with_range: bool
) -> Iterator[PartsListRow]:
    """Yield a row for each part, with its starting value and its peaks, and if asked its range of values."""
    metres = scale.amplitude
    newtons = scale.mass * metres / seconds**2
    histories: list[Array] = []  # each part's values over time; a constant part has just one
    for group in sampled_parts.values():
        histories.extend(np.atleast_2d(group.values).T)
    parts = each_part(strongest_in_stack(sampled_parts))
    peaks = peak_forces_and_travels(sampled_parts, motion)

    for part, history, (force, travel) in zip(parts, histories, peaks, strict=True):
        factor, unit = _si_factor_and_unit(part.kind, scale, seconds)
        si_values = (history * factor).tolist()
        row = {
            **identifying_columns(part.kind, part.on),
            "label": part_remark(part.kind, history),
            "value": si_values[0],
            "unit": unit,
            "peak_travel_m": travel * metres,
            "peak_force_N": force * newtons,
        }
        if with_range:
            row |= {"lowest": min(si_values), "highest": max(si_values)}
        yield row


def programme_rows(
    machine: Machine, seconds: float, value_rows: Callable[[Parts], Iterator[PartsListRow]]
) -> list[PartsListRow]:
    """Return a row for each quantity that a smooth drive changes, at each moment of its timetable.

    `value_rows` turns the parts at one moment into rows in SI units, and must list the same quantities in
    the same order every time. One unit of the scene's time lasts `seconds`.
    """
    if not machine.programme.varies or machine.programme.is_stepped:
        return []
    times, parts = tabulate_programme(machine)
    limits.STORED_NUMBERS.check(
        _NUMBERS_PER_ROW * all_values(parts).size, "use `map --programme`, whose file is far smaller"
    )

    rows_by_moment = []
    for moment in range(len(times)):
        parts_now = {kind: PartGroup(on, values[moment]) for kind, (on, values) in parts.items()}
        rows_by_moment.append(list(value_rows(parts_now)))

    rows = []
    for history in zip(*rows_by_moment, strict=True):  # one quantity's rows over time
        values = [row["value"] for row in history]
        changes_beyond_rounding = np.ptp(values) > 1e-12 * np.abs(values).max()
        if changes_beyond_rounding:
            for time, row in zip(times.tolist(), history, strict=True):
                rows.append({**row, "part": "programme", "label": row["part"], "time_s": time * seconds})
    return rows


def part_remark(kind: str, values: Array) -> str:
    """Return the label of a part that takes these values over time, or "" if it is an ordinary one.

    An anchor, which is a spring to the wall, is called inverted if its stiffness is negative.
    """
    if LAWS[kind].needs_power(values).any():
        return "needs power"
    if kind != "anchor" or values.min() >= 0:
        return ""
    return "inverted" if values[0] < 0 else "inverted at times"
