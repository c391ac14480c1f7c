"""The rows of a parts list for ideal pendulums."""

from collections.abc import Iterator

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.matrices import max_abs
from qosc_mech.mechanics.alteration import parts_at_places
from qosc_mech.mechanics.bench.dimensions import GRAVITY
from qosc_mech.mechanics.parts import LAWS, Part, Parts, each_part
from qosc_mech.mechanics.pendulums.layout import lay_out_pendulums
from qosc_mech.mechanics.pendulums.scales import BOB_MASS
from qosc_mech.realize.parts.parts_list import (
    UNITS_BY_SENSE,
    PartsListRow,
    PhysicalScale,
    finely_sampled_run,
    identifying_columns,
    part_remark,
    peak_forces_and_travels,
    programme_rows,
    scale_rows,
)
from qosc_mech.simulation.hardware import pendulum_scales
from qosc_mech.simulation.machine import Machine


def pendulum_rows(machine: Machine, scale: PhysicalScale) -> list[PartsListRow]:
    if machine.programme.is_stepped:
        raise QoscError(
            'pendulums that are kicked step by step have no parts list; set mapping.drive = "smooth"'
        )
    apparatus = machine.apparatus
    scales = pendulum_scales(machine, scale.frequency)
    first = (
        parts_at_places(machine.programme.strongest_parts, apparatus.groups, ())
        if machine.programme.varies
        else apparatus.groups
    )
    layout = lay_out_pendulums(first, apparatus.masses, scales)
    motion = finely_sampled_run(machine)[0]
    # Every mass and every force may be scaled together, since gravity's pull scales with them.
    heavier = scale.mass / BOB_MASS
    angles = motion.x * scales.swing
    rows = scale_rows(machine, scales.seconds_per_unit, "swing", scales.swing, "rad")
    rows.append({"part": "gravity", "value": GRAVITY, "unit": "m/s²"})
    for index, (rod, label) in enumerate(zip(layout.rods, apparatus.labels, strict=True)):
        rows.append(
            {
                **identifying_columns("rod", (index,)),
                "label": label,
                "value": rod.rod_mass * heavier,
                "unit": "kg",
                "pivot_m": rod.pivot,
                "length_m": 2 * scales.rod_half_length,
                "start_angle_rad": float(apparatus.x0[index]) * scales.swing,
                "start_rate_rad_per_s": float(apparatus.v0[index]) * scales.swing / scales.seconds_per_unit,
                "peak_angle_rad": max_abs(angles[:, index]),
            }
        )
        bob = {"value": rod.bob_mass * heavier, "unit": "kg", "depth_a_m": rod.bob_depth}
        rows.append(
            {**identifying_columns("bob", (index,)), "label": "inverted" * (rod.bob_depth < 0), **bob}
        )
    for link in layout.springs:
        left, right = link.on
        gap = layout.rods[link.on[1]].pivot - layout.rods[link.on[0]].pivot
        travel = (
            max_abs(link.depths[1] * angles[:, right] - link.depths[0] * angles[:, left])
            * gap
            / link.rest_length
        )
        rows.append(
            {
                **identifying_columns(link.kind, link.on),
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

    def actuator(part: Part) -> PartsListRow:
        power, _, unit = UNITS_BY_SENSE[LAWS[part.kind].senses]
        value = (
            part.value
            * inertia
            / scales.seconds_per_unit**power
            * (scales.swing if part.kind == "load" else 1)
        )
        return {**identifying_columns(part.kind, part.on), "value": value, "unit": unit}

    def in_units(parts: Parts) -> Iterator[PartsListRow]:
        now = lay_out_pendulums(parts, apparatus.masses, scales)
        for index, rod in enumerate(now.rods):
            yield {**identifying_columns("rod", (index,)), "value": rod.rod_mass * heavier, "unit": "kg"}
            yield {**identifying_columns("bob depth", (index,)), "value": rod.bob_depth, "unit": "m"}
        for link in {(link.kind, link.on): link for link in now.springs}.values():  # a lever's two are alike
            yield {
                **identifying_columns(link.kind, link.on),
                "value": link.stiffness * heavier,
                "unit": "N/m",
            }
        yield from map(actuator, each_part(now.actuators))

    for part, (force, travel) in zip(
        each_part(layout.actuators), peak_forces_and_travels(layout.actuators, motion), strict=True
    ):
        rows.append(
            {
                **actuator(part),
                "label": part_remark(part.kind, np.array([part.value])),
                "peak_angle_rad": travel * scales.swing,
                "peak_torque_N_m": force * inertia * scales.swing / scales.seconds_per_unit**2,
            }
        )
    return rows + programme_rows(machine, scales.seconds_per_unit, in_units)
