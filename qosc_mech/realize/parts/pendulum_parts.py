"""Make the rows of a parts list for ideal pendulums, in SI units.

Each oscillator is a pivoted rod with a bob, whose depth below the pivot sets its stiffness. Springs join the
rods. Any other part is an actuator, which applies a torque at the pivots. The swing is the angle, in radians,
that stands for one unit of position.

The pendulums are laid out for a standard bob. Since gravity's pull scales with mass, every mass and force can
then be multiplied by one `mass_factor` without changing the motion.
"""

from collections.abc import Iterator

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.alteration import parts_at_places
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.bench.dimensions import GRAVITY
from qosc_mech.mechanics.parts import LAWS, Part, Parts, each_part
from qosc_mech.mechanics.pendulums.layout import PendulumLayout, lay_out_pendulums
from qosc_mech.mechanics.pendulums.scales import BOB_MASS, PendulumScales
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
    """Return the parts list: scales, rods, bobs, springs, actuators, and how a drive changes them."""
    if machine.programme.is_stepped:
        raise QoscError(
            'pendulums that are kicked step by step have no parts list; set mapping.drive = "smooth"'
        )
    apparatus = machine.apparatus
    scales = pendulum_scales(machine, scale.frequency)
    mass_factor = scale.mass / BOB_MASS

    starting_parts = apparatus.groups
    if machine.programme.varies:  # a part that is needed only later is listed too, with the value 0
        starting_parts = parts_at_places(machine.programme.strongest_parts, apparatus.groups, ())
    layout = lay_out_pendulums(starting_parts, apparatus.masses, scales)
    motion, _ = finely_sampled_run(machine)
    angles = motion.x * scales.swing

    def value_rows(parts: Parts) -> Iterator[PartsListRow]:
        return _adjustable_rows(lay_out_pendulums(parts, apparatus.masses, scales), scales, mass_factor)

    return [
        *scale_rows(machine, scales.seconds_per_unit, "swing", scales.swing, "rad"),
        {"part": "gravity", "value": GRAVITY, "unit": "m/s²"},
        *_rod_and_bob_rows(layout, apparatus, angles, scales, mass_factor),
        *_coupling_spring_rows(layout, angles, mass_factor),
        *_actuator_rows(layout.actuators, motion, scales, mass_factor),
        *programme_rows(machine, scales.seconds_per_unit, value_rows),
    ]


def _rod_and_bob_rows(
    layout: PendulumLayout, apparatus: Apparatus, angles: Array, scales: PendulumScales, mass_factor: float
) -> Iterator[PartsListRow]:
    """Yield a row for each rod and one for its bob. The `angles` are in radians, as samples × rods."""
    for index, (rod, label) in enumerate(zip(layout.rods, apparatus.labels, strict=True)):
        yield {
            **identifying_columns("rod", (index,)),
            "label": label,
            "value": rod.rod_mass * mass_factor,
            "unit": "kg",
            "pivot_m": rod.pivot,
            "length_m": 2 * scales.rod_half_length,
            "start_angle_rad": float(apparatus.x0[index]) * scales.swing,
            "start_rate_rad_per_s": float(apparatus.v0[index]) * scales.swing / scales.seconds_per_unit,
            "peak_angle_rad": max_abs(angles[:, index]),
        }
        yield {
            **identifying_columns("bob", (index,)),
            "label": "inverted" if rod.bob_depth < 0 else "",
            "value": rod.bob_mass * mass_factor,
            "unit": "kg",
            "depth_a_m": rod.bob_depth,
        }


def _coupling_spring_rows(
    layout: PendulumLayout, angles: Array, mass_factor: float
) -> Iterator[PartsListRow]:
    """Yield a row for each spring between two rods. The `angles` are in radians, as samples × rods."""
    for spring in layout.springs:
        left, right = spring.on
        left_depth, right_depth = spring.depths
        pivot_distance = layout.rods[right].pivot - layout.rods[left].pivot
        sideways_travel = max_abs(right_depth * angles[:, right] - left_depth * angles[:, left])
        # A slanted spring stretches by the sideways travel times the cosine of its slant.
        travel = sideways_travel * pivot_distance / spring.rest_length
        yield {
            **identifying_columns(spring.kind, spring.on),
            "value": spring.stiffness * mass_factor,
            "unit": "N/m",
            "length_m": spring.rest_length,
            "depth_a_m": left_depth,
            "depth_b_m": right_depth,
            "peak_travel_m": travel,
            "peak_force_N": travel * spring.stiffness * mass_factor,
        }


def _actuator_rows(
    actuators: Parts, motion: Motion, scales: PendulumScales, mass_factor: float
) -> Iterator[PartsListRow]:
    """Yield a row for each actuator, with the largest angle and torque that it meets during the motion."""
    inertia = scales.inertia * mass_factor
    peaks = peak_forces_and_travels(actuators, motion)
    for part, (force, travel) in zip(each_part(actuators), peaks, strict=True):
        yield {
            **_actuator_value_row(part, scales, mass_factor),
            "label": part_remark(part.kind, np.array([part.value])),
            "peak_angle_rad": travel * scales.swing,
            "peak_torque_N_m": force * inertia * scales.swing / scales.seconds_per_unit**2,
        }


def _actuator_value_row(part: Part, scales: PendulumScales, mass_factor: float) -> PartsListRow:
    """Return the cells that name an actuator and give its value in units of torque."""
    units = UNITS_BY_SENSE[LAWS[part.kind].senses]
    inertia = scales.inertia * mass_factor
    value = part.value * inertia / scales.seconds_per_unit**units.time_power
    if part.kind == "load":  # a constant torque, where the others are torques for each radian
        value *= scales.swing
    return {**identifying_columns(part.kind, part.on), "value": value, "unit": units.angular}


def _adjustable_rows(
    layout: PendulumLayout, scales: PendulumScales, mass_factor: float
) -> Iterator[PartsListRow]:
    """Yield the value, in the layout of one moment, of every quantity that a drive may change."""
    for index, rod in enumerate(layout.rods):
        yield {**identifying_columns("rod", (index,)), "value": rod.rod_mass * mass_factor, "unit": "kg"}
        yield {**identifying_columns("bob depth", (index,)), "value": rod.bob_depth, "unit": "m"}

    # A lever is a pair of equal springs, which need only one row.
    distinct_springs = {(spring.kind, spring.on): spring for spring in layout.springs}
    for spring in distinct_springs.values():
        rate = spring.stiffness * mass_factor
        yield {**identifying_columns(spring.kind, spring.on), "value": rate, "unit": "N/m"}

    for part in each_part(layout.actuators):
        yield _actuator_value_row(part, scales, mass_factor)
