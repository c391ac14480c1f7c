"""Find what stands in the way of building the apparatus as a circuit from real components.

In the circuit a mass is a capacitor, a spring is an inductor and friction is a resistor. Their values may not
be sold, some parts may need amplifiers, and real inductors lose energy.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qosc_mech.mechanics.alteration import scaling_alteration
from qosc_mech.mechanics.modes import fastest_rate
from qosc_mech.mechanics.parts import FAMILIES, PartGroup, all_values, count_powered_parts
from qosc_mech.realize.parts.parts_list import seconds_per_unit
from qosc_mech.realize.trials.runner import TrialRunner
from qosc_mech.realize.verdict.hardware_limits import DROP_ADVICE, stiffness_magnitudes
from qosc_mech.realize.verdict.obstacle import Obstacle
from qosc_mech.simulation.as_built import altered_machine
from qosc_mech.simulation.machine import Machine

INDUCTOR_Q = 100.0  # the quality factor of a good ferrite inductor, at the circuit's highest frequency


class _CatalogueRange(NamedTuple):
    lowest: float
    highest: float
    unit: str


# These are the values that are sold in a quality that can resonate.
_CATALOGUE = {
    "inductors": _CatalogueRange(1e-6, 1.0, "H"),
    "capacitors": _CatalogueRange(1e-10, 1e-5, "F"),
    "resistors": _CatalogueRange(1.0, 1e7, "Ω"),
}


@dataclass(frozen=True)
class CircuitScale:
    """A scale says what the units of the apparatus stand for in the circuit."""

    frequency: float = 1e4  # Hz, of the fastest mode
    capacitance: float = 1e-7  # farads for each unit of mass
    volts: float = 1.0  # for each unit of position


def circuit_obstacles(
    runner: TrialRunner, scale: CircuitScale, target: float, simulate_losses: bool = True
) -> Iterator[Obstacle]:
    """Yield the obstacles to building the runner's machine as a circuit at this scale.

    `target` is the state error that the user accepts, and lossy inductors may cost twice that. Finding
    their cost takes two runs, which are skipped unless `simulate_losses`.
    """
    yield from _catalogue_obstacles(runner.machine, scale)
    yield from _amplifier_obstacles(runner.machine)
    if not simulate_losses:
        return
    error = _error_from_inductor_losses(runner)
    if error > 2 * target:
        yield Obstacle(
            "friction",
            f"With inductors of Q = {INDUCTOR_Q:g} the state is off by {error:.2g}. Shorten the run, or let "
            "`design` find an apparatus that takes fewer cycles.",
        )


def _catalogue_obstacles(machine: Machine, scale: CircuitScale) -> Iterator[Obstacle]:
    """Yield an obstacle for each type of component that is needed in a value that is not sold."""
    farads = scale.capacitance
    parts = machine.programme.strongest_parts
    seconds = seconds_per_unit(machine, scale.frequency)
    frictions = np.abs(all_values({kind: parts[kind] for kind in FAMILIES["friction"] if kind in parts}))
    needed_values = {
        "inductors": seconds**2 / farads / stiffness_magnitudes(parts),
        "capacitors": farads * machine.apparatus.masses,
        "resistors": seconds / farads / frictions[frictions > 0],
    }
    for components, sold in _CATALOGUE.items():
        values = needed_values[components]
        if len(values) and not sold.lowest <= values.min() <= values.max() <= sold.highest:
            yield Obstacle(
                "size",
                f"Its {components} run from {values.min():.2g} to {values.max():.2g} {sold.unit}, and those "
                f"that are sold from {sold.lowest:g} to {sold.highest:g}. Change --frequency or "
                f"--capacitance, or {DROP_ADVICE}.",
            )


def _amplifier_obstacles(machine: Machine) -> Iterator[Obstacle]:
    """Yield an obstacle if a negative inductor, a drive or a powered part calls for amplifiers."""
    parts = machine.programme.extreme_parts
    if "anchor" in parts and (parts["anchor"].values < 0).any():
        remedy = "`design --aim no-inverted` does without negative inductors"
    elif machine.programme.varies or count_powered_parts(parts):
        remedy = "Only a passive apparatus with no drive does without"
    else:
        return
    yield Obstacle("power", f"Some of its parts must be amplifiers. {remedy}.")


def _error_from_inductor_losses(runner: TrialRunner) -> float:
    """Return how much the losses of real inductors add to the largest state error.

    Each inductor gets a resistor across it that gives it `INDUCTOR_Q` at the highest frequency. In
    mechanical terms, each spring gets a damper beside it.
    """
    machine = runner.machine
    apparatus = machine.apparatus
    parts = machine.programme.strongest_parts
    top_rate = fastest_rate(apparatus.with_parts(parts)) or math.inf  # no oscillation means no loss
    damping_per_stiffness = 1 / (INDUCTOR_Q * top_rate)

    dampers = {}
    for spring_kind, damper_kind in zip(FAMILIES["stiffness"], FAMILIES["friction"], strict=True):
        if spring_kind in parts:
            springs = parts[spring_kind]
            dampers[damper_kind] = PartGroup(springs.on, damping_per_stiffness * np.abs(springs.values))
    lossy_machine = altered_machine(machine, scaling_alteration({}, dampers), apparatus.x0, apparatus.v0)
    return runner.excess_state_error(lossy_machine, machine)
