"""The apparatus as a SPICE netlist.

A position is a node's voltage and a mass is its capacitor. A force is the rate of change of a
current, so a spring is an inductor and friction is a resistor.
"""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qosc_mech.errors import QoscError, shorten, warn
from qosc_mech.mechanics.integrators.verlet import step_for_tolerance
from qosc_mech.mechanics.parts import Part
from qosc_mech.realize.circuit.component_limits import CircuitScale
from qosc_mech.realize.circuit.programme import programme_lines
from qosc_mech.realize.parts.parts_list import seconds_per_unit
from qosc_mech.simulation.machine import Machine

_ACCURACY = 1e-4
_SPELLED_OUT = str.maketrans(
    {"⟨": "<", "⟩": ">", "ψ": "psi", "ρ": "rho", "σ": "sigma ", "−": "-", "√": "sqrt "}
)


@dataclass(frozen=True)
class _Units:
    farads: float
    seconds: float
    volts: float
    duration: float  # s

    def henries(self, stiffness: float) -> str:
        return f"{self.seconds**2 / (abs(stiffness) * self.farads):.15g}"

    def siemens(self, friction: float) -> float:
        return friction * self.farads / self.seconds

    def amperes(self, momentum: float) -> float:
        return momentum * self.farads * self.volts / self.seconds


def _node(part: Part, end: int = 0) -> str:
    return f"x{part.on[end]}"


def _passive(name: str, part: Part, units: _Units, first: str, second: str) -> str:
    if part.kind in {"anchor", "spring", "lever"}:
        return f"L{name} {first} {second} {units.henries(part.value)}"
    return f"R{name} {first} {second} {1 / units.siemens(part.value):.15g}"


def _to_ground(name: str, part: Part, units: _Units) -> list[str]:
    if part.value > 0:
        return [_passive(name, part, units, _node(part), "0")]
    if part.kind == "drag":
        return [f"G{name} 0 {_node(part)} {_node(part)} 0 {-units.siemens(part.value):.15g}"]
    return _integrating_source(name, part.value, units, _node(part), _node(part), 1)


def _integrating_source(
    name: str, value: float, units: _Units, sensed: str, fed: str, sign: int
) -> list[str]:
    """Feeds one node the current that an inductor would draw from a copy of another's voltage."""
    return [
        f"E{name} a{name} 0 {sensed} 0 1",
        f"L{name} a{name} b{name} {units.henries(value)}",
        f"V{name} b{name} 0 0",
        f"F{name} 0 {fed} V{name} {sign}",
    ]


def _straight(name: str, part: Part, units: _Units) -> list[str]:
    return [_passive(name, part, units, _node(part), _node(part, 1))]


def _through_an_inverting_transformer(name: str, part: Part, units: _Units) -> list[str]:
    return [
        _passive(name, part, units, _node(part), f"a{name}"),
        f"V{name} a{name} b{name} 0",
        f"E{name} b{name} 0 {_node(part, 1)} 0 -1",
        f"F{name} {_node(part, 1)} 0 V{name} 1",
    ]


def _nonreciprocal(name: str, part: Part, units: _Units) -> list[str]:
    sign = 1 if part.value > 0 else -1
    first = _node(part)
    second = _node(part, 1)
    forward = _integrating_source(f"{name}f", part.value, units, second, first, sign)
    return forward + _integrating_source(f"{name}r", part.value, units, first, second, -sign)


def _ramp(name: str, part: Part, units: _Units) -> list[str]:
    final = units.amperes(part.value * 2 * units.duration / units.seconds)
    return [f"I{name} 0 {_node(part)} PWL(0 0 {2 * units.duration:.15g} {final:.15g})"]


_ELEMENTS: dict[str, Callable[[str, Part, _Units], list[str]]] = {
    "anchor": _to_ground,
    "drag": _to_ground,
    "spring": _straight,
    "dashpot": _straight,
    "lever": _through_an_inverting_transformer,
    "lever-dashpot": _through_an_inverting_transformer,
    "nonreciprocal": _nonreciprocal,
    "load": _ramp,
}


def _harmless(text: str) -> str:
    """ngspice runs some comments, and joins some lines, so only plain characters pass."""
    letters = unicodedata.normalize("NFKD", text.translate(_SPELLED_OUT)).encode("ascii", "ignore").decode()
    return " ".join(re.sub(r"[^\w ,:|<>()/+-]", " ", letters).split())[:120]


def spice_netlist(machine: Machine, name: str | None, electrics: CircuitScale) -> str:
    """`ngspice -b` writes the voltages to `name`.dat. With no name it prints them, as any SPICE can."""
    setup = machine.setup
    apparatus = machine.apparatus
    frequency = electrics.frequency
    capacitance = electrics.capacitance
    volts = electrics.volts
    if machine.programme.is_stepped:
        raise QoscError(
            "a driven scene that is kicked step by step has no netlist: its inductors would have to "
            "be switched, "
            'and their currents reset, each time; set mapping.drive = "smooth", or mapping.picture = '
            '"carrier"'
        )
    if not apparatus.size:
        raise QoscError("nothing moves in this scene, so there is no circuit; try another picture, unreduced")
    if name is not None and not re.fullmatch(r"[\w .+-]+", name, re.ASCII):
        raise QoscError(
            f"ngspice cannot write {shorten(name + '.dat')}; name the file with letters, digits, - and _"
        )
    seconds = seconds_per_unit(machine, frequency)
    duration = setup.duration or 1.0
    units = _Units(capacitance, seconds, volts, duration * seconds)
    lines = [
        f"qosc-mech circuit: {_harmless(setup.title)}",
        f"* time-scale {seconds!r}",
        f"* volts {volts!r}",
    ]

    # At the start the capacitors must draw mass × velocity, beyond what the resistors pass.
    friction = apparatus.forces.friction
    currents = (
        units.amperes(1)
        * apparatus.masses
        * (apparatus.v0 - (0 if friction is None else friction @ apparatus.x0))
    )
    for index, label in enumerate(apparatus.labels):
        farads = apparatus.masses[index] * capacitance
        start = apparatus.x0[index] * volts
        lines += [
            f"* oscillator {index}: {_harmless(label)}",
            f"C{index} x{index} 0 {farads:.15g} ic={start:.15g}",
        ]
    for number, part in enumerate(part for part in apparatus.parts if part.value):
        elements = _ELEMENTS[part.kind](f"p{number}", part, units)
        if part.kind == "anchor" and part.value > 0:
            elements[0] += f" ic={0.0 - currents[part.on[0]]:.15g}"
            currents[part.on[0]] = 0
        lines += [f"* {part.kind} on {' and '.join(map(str, part.on))}", *elements]
    for node in np.flatnonzero(currents):
        lines += [
            "* a starting current that no inductor holds",
            f"Istart{node} 0 x{node} {currents[node]:.15g}",
        ]

    accuracy = _ACCURACY * machine.engine_tolerance / machine.tolerance
    rate = apparatus.with_parts(machine.programme.strongest_parts).forces.rate_bound
    step = seconds * min(step_for_tolerance(rate, duration, accuracy), duration / 2000)
    lines += programme_lines(machine, seconds, capacitance, volts, step / seconds / 100)
    if (steps := units.duration / step) * sum(line[0] != "+" for line in lines) > 5e7:
        warn(f"ngspice will take minutes or more over these {steps:,.0f} steps; a shorter run would help")
    voltages = " ".join(f"v(x{index})" for index in range(apparatus.size))
    lines += [
        ".options method=trap reltol=1e-6",
        f".tran {step:.6g} {units.duration:.15g} 0 {step:.6g} uic",
    ]
    if name is None:
        lines += [f".print tran {voltages}", ".end"]
    else:
        writing = ["set wr_singlescale", "set numdgt=12", "run", f"wrdata '{name}.dat' {voltages}", "quit"]
        lines += [".control", *writing, ".endc", ".end"]
    return "\n".join(lines) + "\n"
