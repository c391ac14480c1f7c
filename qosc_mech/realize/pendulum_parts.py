"""The rows of a parts list for ideal pendulums."""

from collections.abc import Iterator

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.matrices import largest
from qosc_mech.mechanics.alteration import on_the_places_of
from qosc_mech.mechanics.bench.dimensions import GRAVITY
from qosc_mech.mechanics.parts import LAWS, Part, Parts, each_part
from qosc_mech.mechanics.pendulums.layout import lay_out
from qosc_mech.mechanics.pendulums.scales import BOB_MASS
from qosc_mech.realize.parts_list import (
    DIMENSIONS,
    Row,
    Scale,
    finely_sampled,
    peaks,
    place_of,
    programme_rows,
    remark_on,
    scale_rows,
)
from qosc_mech.simulation.hardware import scales_for
from qosc_mech.simulation.machine import Machine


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
                **place_of("rod", (index,)),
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
        rows.append({**place_of("bob", (index,)), "label": "inverted" * (rod.bob_depth < 0), **bob})
    for link in layout.links:
        (left, right), gap = link.on, layout.rods[link.on[1]].pivot - layout.rods[link.on[0]].pivot
        travel = (
            largest(link.depths[1] * angles[:, right] - link.depths[0] * angles[:, left])
            * gap
            / link.rest_length
        )
        rows.append(
            {
                **place_of(link.kind, link.on),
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
        power, _, unit = DIMENSIONS[LAWS[part.kind].senses]
        value = part.value * inertia / scales.seconds**power * (scales.swing if part.kind == "load" else 1)
        return {**place_of(part.kind, part.on), "value": value, "unit": unit}

    def in_units(parts: Parts) -> Iterator[Row]:
        now = lay_out(parts, apparatus.masses, scales)
        for index, rod in enumerate(now.rods):
            yield {**place_of("rod", (index,)), "value": rod.rod_mass * heavier, "unit": "kg"}
            yield {**place_of("bob depth", (index,)), "value": rod.bob_depth, "unit": "m"}
        for link in {(link.kind, link.on): link for link in now.links}.values():  # a lever's two are alike
            yield {**place_of(link.kind, link.on), "value": link.stiffness * heavier, "unit": "N/m"}
        yield from map(actuator, each_part(now.actuators))

    for part, (force, travel) in zip(
        each_part(layout.actuators), peaks(layout.actuators, motion), strict=True
    ):
        rows.append(
            {
                **actuator(part),
                "label": remark_on(part.kind, np.array([part.value])),
                "peak_angle_rad": travel * scales.swing,
                "peak_torque_N_m": force * inertia * scales.swing / scales.seconds**2,
            }
        )
    return rows + programme_rows(machine, scales.seconds, in_units)
