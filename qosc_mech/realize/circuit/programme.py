"""Write the SPICE lines that make a circuit follow a drive, which changes the parts and kicks the masses.

The position of oscillator i is the voltage of node x{i}, and a current into that node is a momentum. A
varying inductor would not do for a varying spring, since it acts on the flux and a spring on the
displacement. So each part keeps its starting value, and multipliers (SPICE's B sources) make up the rest:

- Node u{k} carries control voltage k, which is piecewise linear in time.
- The current through Vw{i} is the velocity of oscillator i.
- Node s{i} integrates the added forces on oscillator i, and a current source feeds the result into x{i}.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array, Matrix, nonzero_entries
from qosc_mech.mechanics.parts import LAWS, Part, Sense, all_values, each_part
from qosc_mech.realize.parts.timetable import interpolate_linearly, tabulate_programme
from qosc_mech.simulation.machine import Machine

_INTERPOLATION_ERROR = 2e-3  # in the positions. It is a bound, and far from reached
_POINTS_PER_LINE = 4


class _MultiplierTerm(NamedTuple):
    """A term acts on one oscillator with factor × a control voltage × what it senses of an oscillator."""

    pushed: int
    factor: float
    senses: Sense  # the position, the velocity, or nothing for a constant
    sensed: int
    is_force: bool = True  # otherwise it is a momentum, and needs no integrating


class _ControlVoltage(NamedTuple):
    """A control voltage takes `values` at `times`, in the scene's time, and multiplies each of its terms."""

    description: str
    times: Array
    values: Array
    terms: list[_MultiplierTerm]


def programme_lines(
    machine: Machine, seconds: float, farads: float, volts: float, jump_duration: float
) -> list[str]:
    """Return the lines that apply the machine's drive to the circuit, or none if it has no drive.

    `seconds`, `farads` and `volts` stand for one unit of time, mass and position. SPICE cannot follow a true
    jump, so each becomes a ramp that lasts `jump_duration` of the scene's time.
    """
    if not machine.programme.varies:
        return []

    lines: list[str] = []
    products: dict[tuple[int, bool], list[str]] = {}  # by the oscillator pushed, and whether they are forces
    sensed_velocities = set()
    for number, control in enumerate(_control_voltages(machine, jump_duration)):
        lines.append(f"* {control.description}")
        lines += _piecewise_linear_source(f"Vu{number} u{number} 0", control.times * seconds, control.values)
        for term in control.terms:
            product = f"+ {term.factor:+.15g}*v(u{number})*{_sensed_expression(term, volts)}"
            products.setdefault((term.pushed, term.is_force), []).append(product)
            if term.senses == "velocity":
                sensed_velocities.add(term.sensed)

    for oscillator in sorted(sensed_velocities):
        lines += _velocity_sensor_lines(oscillator, machine.apparatus.x0[oscillator] * volts, seconds)
    for (oscillator, is_force), summands in sorted(products.items()):
        if is_force:
            lines += _force_lines(oscillator, summands, seconds, farads)
        else:
            lines += _momentum_lines(oscillator, summands, seconds, farads)
    return lines


def _sensed_expression(term: _MultiplierTerm, volts: float) -> str:
    """Return the SPICE expression for the position, velocity or constant that the term multiplies."""
    if term.senses == "position":
        return f"v(x{term.sensed})"
    if term.senses == "velocity":
        return f"i(Vw{term.sensed})"
    return f"{volts:.15g}"


def _velocity_sensor_lines(i: int, starting_volts: float, seconds: float) -> list[str]:
    """Return a differentiator for oscillator `i`: a copy of its voltage drives a capacitor and an ammeter."""
    return [
        f"* the velocity of oscillator {i}",
        f"Ew{i} w{i} 0 x{i} 0 1",
        f"Cw{i} w{i} z{i} {seconds:.15g} ic={starting_volts:.15g}",
        f"Vw{i} z{i} 0 0",
    ]


def _force_lines(i: int, summands: list[str], seconds: float, farads: float) -> list[str]:
    """Return the lines that integrate a sum of forces on a capacitor, and feed that into oscillator `i`."""
    return [
        f"* the varying force on oscillator {i}",
        f"Bs{i} 0 s{i} I=0",
        *summands,
        f"Cs{i} s{i} 0 {seconds:.15g} ic=0",
        f"Gs{i} 0 x{i} s{i} 0 {farads / seconds:.15g}",
    ]


def _momentum_lines(i: int, summands: list[str], seconds: float, farads: float) -> list[str]:
    """Return the lines that feed a sum of momenta straight into oscillator `i`, as a current."""
    return [f"* the kicks on oscillator {i}", f"Bk{i} 0 x{i} I={farads / seconds:.15g}*(0", *summands, "+ )"]


def _control_voltages(machine: Machine, jump_duration: float) -> Iterator[_ControlVoltage]:
    """Yield a control voltage for each part that changes, and then one for each kick."""
    times, parts = tabulate_programme(machine, interpolate_linearly, _INTERPOLATION_ERROR)

    # A jump is two rows with the same time. They are moved apart, but not as far as the next row.
    jump_rows = np.flatnonzero(np.diff(times) == 0)
    shortest_gap = np.diff(np.unique(times)).min()
    ramp_offsets = min(jump_duration, shortest_gap / 2) * np.array([-0.5, 0.5])
    times[jump_rows[:, None] + np.arange(2)] += ramp_offsets

    for part, values in zip(each_part(machine.programme.strongest_parts), all_values(parts).T, strict=True):
        changes_beyond_rounding = np.ptp(values) > 1e-12 * abs(part.value)
        if changes_beyond_rounding:
            ends = " and ".join(map(str, part.on))
            description = f"{part.kind} on {ends}: its value less that at the start"
            yield _ControlVoltage(description, times, values - values[0], _part_terms(part))

    for time, gain, bias in machine.programme.kicks():
        description = "a kick: 0 before it, and 1 after"
        yield _ControlVoltage(description, time + ramp_offsets, np.array([0, 1]), _kick_terms(gain, bias))


def _part_terms(part: Part) -> list[_MultiplierTerm]:
    """Return the terms of the forces that the part would apply to its ends if its value were 1."""
    law = LAWS[part.kind]
    terms = []
    for pushed, signs in zip(part.on, law.pattern, strict=True):
        for sensed, sign in zip(part.on, signs, strict=True):
            if sign:
                terms.append(_MultiplierTerm(pushed, sign, law.senses, sensed))
    return terms


def _kick_terms(gain: Matrix, bias: Array) -> list[_MultiplierTerm]:
    """Return the terms that, once switched on at a kick, add gain·x + bias to the velocities.

    The x here is the position at the moment of the kick, which the circuit does not store. It is recovered
    as the present position less the integral of the velocity since the kick.
    """
    terms = []
    for oscillator, value in enumerate(bias.tolist()):
        if value:
            terms.append(_MultiplierTerm(oscillator, value, "nothing", oscillator, is_force=False))

    rows, columns, values = nonzero_entries(gain)
    for pushed, sensed, value in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
        terms.append(_MultiplierTerm(pushed, value, "position", sensed, is_force=False))
        terms.append(_MultiplierTerm(pushed, -value, "velocity", sensed))
    return terms


def _piecewise_linear_source(name_and_nodes: str, times: Array, values: Array) -> list[str]:
    """Return the lines of a source that joins the `values` at `times`, in seconds, by straight lines."""
    points = [
        f"{time:.16g} {value:.12g}" for time, value in zip(times.tolist(), values.tolist(), strict=True)
    ]
    lines = [f"{name_and_nodes} PWL("]
    for first in range(0, len(points), _POINTS_PER_LINE):
        lines.append("+ " + " ".join(points[first : first + _POINTS_PER_LINE]))
    return [*lines, "+ )"]
