"""The share of a circuit that follows a programme.

A varying inductor would not do, since it acts on the flux and a spring on the displacement. So each
part keeps its starting value, and a multiplier makes up the rest from a control voltage. Node s{i}
integrates the forces on oscillator i, and a current source feeds them in.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array, nonzero_entries
from qosc_mech.mechanics.parts import LAWS, Sense, all_values, each_part
from qosc_mech.realize.parts.timetable import interpolate_linearly, tabulate_programme
from qosc_mech.simulation.machine import Machine

_ERROR = 2e-3  # a bound, and far from reached
_POINTS_A_LINE = 4


class _Term(NamedTuple):
    pushed: int
    factor: float
    senses: Sense
    sensed: int
    is_force: bool = True  # or else it is a momentum, and needs no integrating


class _Control(NamedTuple):
    name: str
    times: Array
    values: Array
    terms: list[_Term]


def programme_lines(
    machine: Machine, seconds: float, farads: float, volts: float, instant: float
) -> list[str]:
    """A jump takes `instant`, in the scene's time."""
    if not machine.programme.varies:
        return []
    readings = {"position": "v(x{})", "velocity": "i(Vw{})", "nothing": f"{volts:.15g}"}
    lines: list[str] = []
    sums: dict[tuple[int, bool], list[str]] = {}
    watched = set()
    for number, control in enumerate(_controls(machine, instant)):
        lines += [
            f"* {control.name}",
            *_source(f"Vu{number} u{number} 0", control.times * seconds, control.values),
        ]
        for term in control.terms:
            product = f"+ {term.factor:+.15g}*v(u{number})*{readings[term.senses].format(term.sensed)}"
            sums.setdefault((term.pushed, term.is_force), []).append(product)
            watched |= {term.sensed} if term.senses == "velocity" else set()
    for i in sorted(watched):
        start = machine.apparatus.x0[i] * volts
        lines += [f"* the velocity of oscillator {i}", f"Ew{i} w{i} 0 x{i} 0 1"]
        lines += [f"Cw{i} w{i} z{i} {seconds:.15g} ic={start:.15g}", f"Vw{i} z{i} 0 0"]
    for (i, is_force), products in sorted(sums.items()):
        if is_force:
            lines += [f"* the varying force on oscillator {i}", f"Bs{i} 0 s{i} I=0", *products]
            lines += [f"Cs{i} s{i} 0 {seconds:.15g} ic=0", f"Gs{i} 0 x{i} s{i} 0 {farads / seconds:.15g}"]
        else:
            lines += [
                f"* the kicks on oscillator {i}",
                f"Bk{i} 0 x{i} I={farads / seconds:.15g}*(0",
                *products,
                "+ )",
            ]
    return lines


def _controls(machine: Machine, instant: float) -> Iterator[_Control]:
    times, parts = tabulate_programme(machine, interpolate_linearly, _ERROR)
    repeated = np.flatnonzero(np.diff(times) == 0)
    either_side = min(instant, np.diff(np.unique(times)).min() / 2) * np.array([-0.5, 0.5])
    times[repeated[:, None] + np.arange(2)] += either_side
    for part, values in zip(each_part(machine.programme.strongest_parts), all_values(parts).T, strict=True):
        if np.ptp(values) > 1e-12 * abs(part.value):
            law = LAWS[part.kind]
            terms = [
                _Term(pushed, sign, law.senses, sensed)
                for pushed, signs in zip(part.on, law.pattern, strict=True)
                for sensed, sign in zip(part.on, signs, strict=True)
                if sign
            ]
            name = f"{part.kind} on {' and '.join(map(str, part.on))}: its value less that at the start"
            yield _Control(name, times, values - values[0], terms)
    for time, gain, bias in machine.programme.kicks():
        # The position at the kick is the present one, less the velocity integrated since.
        terms = [_Term(i, value, "nothing", i, False) for i, value in enumerate(bias.tolist()) if value]
        for i, j, value in zip(*(column.tolist() for column in nonzero_entries(gain)), strict=True):
            terms += [_Term(i, value, "position", j, False), _Term(i, -value, "velocity", j)]
        yield _Control("a kick: 0 before it, and 1 after", time + either_side, np.arange(2), terms)


def _source(head: str, times: Array, values: Array) -> list[str]:
    points = [
        f"{time:.16g} {value:.12g}" for time, value in zip(times.tolist(), values.tolist(), strict=True)
    ]
    rows = (
        " ".join(points[first : first + _POINTS_A_LINE]) for first in range(0, len(points), _POINTS_A_LINE)
    )
    return [f"{head} PWL(", *(f"+ {row}" for row in rows), "+ )"]
