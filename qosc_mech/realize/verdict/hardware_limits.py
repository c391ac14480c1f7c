"""The obstacles that belong to a kind of hardware: its swing, and what a table or a catalogue holds."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from qosc_mech.errors import redirect_warnings
from qosc_mech.matrices import Array
from qosc_mech.mechanics.bench import clearances
from qosc_mech.mechanics.bench.dimensions import LONGEST_ROD, TABLE_WIDTH
from qosc_mech.mechanics.parts import FAMILIES, Parts, all_values
from qosc_mech.mechanics.pendulums.layout import lay_out_pendulums
from qosc_mech.realize.trials.bench import BenchTrialRunner
from qosc_mech.realize.trials.pendulums import NARROWEST_SWING
from qosc_mech.realize.trials.runner import TrialRunner
from qosc_mech.realize.verdict.obstacle import Obstacle
from qosc_mech.simulation.bench import RELEASE_ANGLE, bench_of, passive_stiffness
from qosc_mech.simulation.hardware import pendulum_scales
from qosc_mech.simulation.machine import Machine

# N/m. The stiffest swings a block of 2 kg five times a second, and the eye follows no faster.
SOFTEST_SPRING = 0.5
STIFFEST_SPRING = 2000.0
_LANE = 0.1  # m of a table for each block
DROP_ADVICE = "leave out the weakest couplings with the command `design --drop`"
_AGAIN = "`design --aim bench` lay it out again, with --springs if they are your own"
_BENCH = "`design --aim bench` looks for a rig that can be built"


def stiffness_magnitudes(parts: Parts) -> Array:
    values = np.abs(all_values({kind: parts[kind] for kind in FAMILIES["stiffness"] if kind in parts}))
    return values[values > 0]


def spring_obstacles(machine: Machine, workshop: TrialRunner, target: float) -> Iterator[Obstacle]:
    size = machine.apparatus.size
    values = stiffness_magnitudes(machine.programme.strongest_parts)
    if size * _LANE > TABLE_WIDTH:
        yield Obstacle(
            "size",
            f"{size:,} blocks take {size * _LANE:,.1f} m of a {TABLE_WIDTH:g} m table. Use fewer levels, or "
            "mapping.reduce.",
        )
    elif len(values) and values.min() * STIFFEST_SPRING < values.max() * SOFTEST_SPRING:
        yield Obstacle(
            "size",
            f"Its stiffest spring is {values.max() / values.min():,.0f} times its softest, and those that "
            f"are sold for it run from {SOFTEST_SPRING:g} to {STIFFEST_SPRING:g} N/m. One remedy is "
            f"to {DROP_ADVICE}.",
        )


def spring_rate_obstacles(rates: Sequence[float]) -> Iterator[Obstacle]:
    """For springs whose rates are settled, in N/m."""
    if len(rates) and not SOFTEST_SPRING <= min(rates) <= max(rates) <= STIFFEST_SPRING:
        yield Obstacle(
            "size",
            f"Its springs run from {min(rates):.2g} to {max(rates):.2g} N/m, and those that are sold for it "
            f"from {SOFTEST_SPRING:g} to {STIFFEST_SPRING:g}. Change --mass or --frequency, or {DROP_ADVICE}.",
        )


def _of_a_swing(swing: float, cost: float, target: float, remedy: str) -> Iterator[Obstacle]:
    if swing < NARROWEST_SWING:
        yield Obstacle(
            "swing",
            f"A swing of {swing:g} rad is too small to see, and a real pivot would stop it. {remedy}.",
        )
    elif cost > target:
        yield Obstacle(
            "swing",
            f"At a swing of {swing:g} rad even perfect pendulums put the state off by {cost:.2g}, since "
            "they slow as they swing wider. Lower apparatus.swing, or shorten the run.",
        )


def pendulum_obstacles(machine: Machine, workshop: TrialRunner, target: float) -> Iterator[Obstacle]:
    scales = pendulum_scales(machine)
    cost = float(
        workshop.flawless_errors.state_errors.max()
        - workshop.errors_of_machine(workshop.machine).state_errors.max()
    )
    yield from _of_a_swing(scales.swing, cost, target, _BENCH)
    layout = lay_out_pendulums(machine.programme.strongest_parts, machine.apparatus.masses, scales)
    width = scales.pivot_spacing * (len(layout.rods) - 1)
    rates = [link.stiffness for link in layout.springs]
    if width > TABLE_WIDTH or 2 * scales.rod_half_length > LONGEST_ROD * (1 + 1e-9):
        sizes = f"The row is {width:.3g} m long and its rods {2 * scales.rod_half_length:.2g} m"
        yield Obstacle(
            "size", f"{sizes}, for a table of {TABLE_WIDTH:g} m and rods of {LONGEST_ROD:g} m. {_BENCH}."
        )
    elif any(spring_rate_obstacles(rates)):
        yield Obstacle(
            "size", f"Its springs of {min(rates):.2g} to {max(rates):.2g} N/m are not all sold. {_BENCH}."
        )


def bench_obstacles(machine: Machine, workshop: TrialRunner, target: float) -> Iterator[Obstacle]:
    bench = bench_of(machine)
    smooth = replace(machine.hardware, dimensions=replace(bench.dimensions, q=np.inf, dry=0.0))

    def error_at(swing: float) -> float:
        rig = Machine(replace(machine.setup, hardware=replace(smooth, swing=swing)))
        with redirect_warnings():
            return float(BenchTrialRunner(rig, workshop.exact_states).flawless_errors.state_errors.max())

    remedy = f"Set apparatus.swing to {RELEASE_ANGLE:g}"
    wide = error_at(bench.swing)
    narrow = error_at(1e-3)
    rubbing = float(workshop.flawless_errors.state_errors.max())
    yield from _of_a_swing(bench.swing, wide - narrow, target, remedy)
    if wide > target >= wide - narrow:
        yield Obstacle(
            "precision",
            f"As its dimensions stand the state is off by {wide:.2g}: {_most_off(machine)}. Put that right, "
            f"or let {_AGAIN}.",
        )
    elif rubbing > target >= wide:
        yield Obstacle(
            "friction",
            f"Its own friction puts the state off by {rubbing:.2g}. Use better bearings, or shorten the run.",
        )
    if bench.passive_stiffness is not None:
        yield Obstacle(
            "power", "Servos at the pivots must follow the drive. Only a model with no drive does without."
        )
    poses = bench.bodies.rest_angles + bench.swing * _finely(machine)
    faults = [
        *clearances.size_faults(bench.dimensions, poses),
        *clearances.crowding_faults(bench.dimensions),
        *(fault for fault, _ in clearances.motion_faults(bench.dimensions, bench.bodies, poses)),
        *clearances.tangling_faults(bench.dimensions, bench.bodies, poses[:: 1 + len(poses) // 200]),
    ]
    if faults:
        listed = "; ".join(faults[:3]) + f"; and {len(faults) - 3} more" * (len(faults) > 3)
        yield Obstacle("size", f"{listed[0].upper()}{listed[1:]}. Mend that, or let {_AGAIN}.")


def _most_off(machine: Machine) -> str:
    """The stiffness that is farthest from the scene's, and which way to slide something."""
    bench = bench_of(machine)
    wanted = passive_stiffness(machine)
    found = bench.bodies.stiffness * bench.dimensions.seconds_per_unit**2
    misfits = np.abs(np.triu(found - wanted)) * (2 - np.eye(len(wanted)))
    i, j = divmod(int(misfits.argmax()), len(wanted))
    ratio = found[i, j] / wanted[i, j] if wanted[i, j] else 0.0
    if misfits.max() < 1e-3 * np.abs(wanted).max():
        return "the run is too long for the couplings that it has"
    if ratio <= 0:
        return f"pendulums {i} and {j} are not coupled as the scene asks"
    if i == j:
        pace = "fast, so lower" if ratio > 1 else "slow, so raise"
        return f"pendulum {i} swings {abs(ratio**0.5 - 1):.1%} too {pace} its bob"
    way = "strong, so slide its clamps towards" if ratio > 1 else "weak, so slide its clamps away from"
    return f"the coupling of pendulums {i} and {j} is {abs(ratio - 1):.1%} too {way} the pivots"


def _finely(machine: Machine) -> Array:
    """The linear motion, at a dozen moments a swing."""
    count = 2 * (machine.setup.mapping.carrier or 0) * machine.duration
    return machine.as_springs().run(np.linspace(0, machine.duration, int(min(count, 1e5)) + 2))[0].x
