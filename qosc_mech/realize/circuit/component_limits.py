"""What stands in the way of the circuit: parts that are not sold or need power, and real inductors."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qosc_mech.mechanics.alteration import scaling_alteration
from qosc_mech.mechanics.modes import fastest_rate
from qosc_mech.mechanics.parts import FAMILIES, PartGroup, all_values, count_powered_parts
from qosc_mech.realize.parts.parts_list import seconds_per_unit
from qosc_mech.realize.trials.runner import TrialRunner
from qosc_mech.realize.verdict.hardware_limits import DROP_ADVICE, stiffness_magnitudes
from qosc_mech.realize.verdict.obstacle import Obstacle
from qosc_mech.simulation.as_built import altered_machine

INDUCTOR_Q = 100.0  # a good ferrite one's, at the circuit's highest frequency
# What a catalogue holds, of a quality that can resonate.
SOLD = {"inductors": (1e-6, 1.0, "H"), "capacitors": (1e-10, 1e-5, "F"), "resistors": (1.0, 1e7, "Ω")}


@dataclass(frozen=True)
class CircuitScale:
    frequency: float = 1e4  # Hz, of the fastest mode
    capacitance: float = 1e-7
    volts: float = 1.0


def circuit_obstacles(
    workshop: TrialRunner, electrics: CircuitScale, target: float, is_tried: bool = True
) -> Iterator[Obstacle]:
    machine = workshop.machine
    farads = electrics.capacitance
    parts = machine.programme.strongest_parts
    seconds = seconds_per_unit(machine, electrics.frequency)
    frictions = np.abs(all_values({kind: parts[kind] for kind in FAMILIES["friction"] if kind in parts}))
    values = {
        "inductors": seconds**2 / farads / stiffness_magnitudes(parts),
        "capacitors": farads * machine.apparatus.masses,
        "resistors": seconds / farads / frictions[frictions > 0],
    }
    for name, (least, most, unit) in SOLD.items():
        if len(values[name]) and not least <= values[name].min() <= values[name].max() <= most:
            span = f"{values[name].min():.2g} to {values[name].max():.2g} {unit}"
            yield Obstacle(
                "size",
                f"Its {name} run from {span}, and those that are sold from {least:g} to {most:g}. Change "
                f"--frequency or --capacitance, or {DROP_ADVICE}.",
            )
    is_inverted = "anchor" in parts and bool((machine.programme.extreme_parts["anchor"].values < 0).any())
    if is_inverted or machine.programme.varies or count_powered_parts(machine.programme.extreme_parts):
        remedy = (
            "`design --aim no-inverted` does without negative inductors"
            if is_inverted
            else "Only a passive apparatus with no drive does without"
        )
        yield Obstacle("power", f"Some of its parts must be amplifiers. {remedy}.")
    if is_tried and (cost := _cost_of_winding_resistance(workshop)) > 2 * target:
        yield Obstacle(
            "friction",
            f"With inductors of Q = {INDUCTOR_Q:g} the state is off by {cost:.2g}. Shorten the run, or let "
            "`design` find an apparatus that takes fewer cycles.",
        )


def _cost_of_winding_resistance(workshop: TrialRunner) -> float:
    """Each inductor's loss is taken as that of a resistor across it, with the same Q at the top frequency."""
    machine = workshop.machine
    apparatus = workshop.machine.apparatus
    parts = machine.programme.strongest_parts
    loss = 1 / (INDUCTOR_Q * (fastest_rate(apparatus.with_parts(parts)) or math.inf))
    added = {
        damper: PartGroup(parts[spring].on, loss * np.abs(parts[spring].values))
        for spring, damper in zip(FAMILIES["stiffness"], FAMILIES["friction"], strict=True)
        if spring in parts
    }
    return workshop.excess_state_error(
        altered_machine(machine, scaling_alteration({}, added), apparatus.x0, apparatus.v0), machine
    )
