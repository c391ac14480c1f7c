"""Write the apparatus as a SPICE netlist.

The position of oscillator i is the voltage of node x{i}, and its mass is a capacitor from there to ground,
which is node 0. A force is the rate of change of a current, so a spring is an inductor and friction is a
resistor. An anchor and a drag act between a mass and the wall. A lever is a spring that pulls on the sum of
two positions instead of their difference.

The first letter of a line names its element: C, L and R are passive, V and I are sources, E is a voltage
controlled by a voltage, F a current controlled by a current, and G a current controlled by a voltage. A V
source of 0 volts serves as an ammeter. Each part has a `name`, which makes its elements and nodes unique.
"""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qosc_mech.errors import QoscError, shorten, warn
from qosc_mech.mechanics.apparatus import Apparatus
from qosc_mech.mechanics.integrators.verlet import step_for_tolerance
from qosc_mech.mechanics.parts import Part
from qosc_mech.realize.circuit.component_limits import CircuitScale
from qosc_mech.realize.circuit.programme import programme_lines
from qosc_mech.realize.parts.parts_list import seconds_per_unit
from qosc_mech.simulation.machine import Machine

_ACCURACY = 1e-4  # the error in the positions that SPICE's time step is chosen for
_MIN_STEPS = 2000
_JUMPS_PER_STEP = 100  # a jump of the drive is a ramp, this many times shorter than a time step
_SLOW_RUN_WORK = 5e7  # steps × lines of the netlist, beyond which ngspice takes minutes
_MAX_COMMENT_LENGTH = 120
_ASCII_SPELLINGS = str.maketrans(
    {"⟨": "<", "⟩": ">", "ψ": "psi", "ρ": "rho", "σ": "sigma ", "−": "-", "√": "sqrt "}
)


@dataclass(frozen=True)
class _CircuitUnits:
    """These convert the quantities of the apparatus to those of the circuit."""

    farads: float  # for each unit of mass
    seconds: float  # for each unit of time
    volts: float  # for each unit of position
    run_seconds: float  # the length of the whole run

    def henries(self, stiffness: float) -> float:
        """Return the inductance that stands for a spring, ignoring the sign of its stiffness."""
        return self.seconds**2 / (abs(stiffness) * self.farads)

    def siemens(self, friction: float) -> float:
        """Return the conductance that stands for a coefficient of friction."""
        return friction * self.farads / self.seconds

    def amperes(self, momentum: float) -> float:
        """Return the current that stands for a momentum."""
        return momentum * self.farads * self.volts / self.seconds


def _node(part: Part, end: int = 0) -> str:
    """Return the node of the oscillator at one end of the part."""
    return f"x{part.on[end]}"


def _inductor_or_resistor(name: str, part: Part, units: _CircuitUnits, node: str, other_node: str) -> str:
    """Return the line that joins two nodes by an inductor if the part is elastic, or else by a resistor."""
    if part.kind in {"anchor", "spring", "lever"}:
        return f"L{name} {node} {other_node} {units.henries(part.value):.15g}"
    return f"R{name} {node} {other_node} {1 / units.siemens(part.value):.15g}"


def _grounded_lines(name: str, part: Part, units: _CircuitUnits) -> list[str]:
    """Return the lines for an anchor or a drag. A negative one takes a controlled source."""
    node = _node(part)
    if part.value > 0:
        return [_inductor_or_resistor(name, part, units, node, "0")]
    if part.kind == "drag":
        return [f"G{name} 0 {node} {node} 0 {-units.siemens(part.value):.15g}"]
    return _integrating_source_lines(name, part.value, units, sensed_node=node, fed_node=node, sign=1)


def _integrating_source_lines(
    name: str, stiffness: float, units: _CircuitUnits, sensed_node: str, fed_node: str, sign: int
) -> list[str]:
    """Return the lines for a force of sign·|stiffness| times one position, on the same or another mass.

    A copy of the sensed node's voltage drives an inductor, and a copy of its current goes into the fed node.
    """
    return [
        f"E{name} a{name} 0 {sensed_node} 0 1",
        f"L{name} a{name} b{name} {units.henries(stiffness):.15g}",
        f"V{name} b{name} 0 0",
        f"F{name} 0 {fed_node} V{name} {sign}",
    ]


def _direct_coupling_lines(name: str, part: Part, units: _CircuitUnits) -> list[str]:
    """Return the line for a spring or a dashpot between two masses."""
    return [_inductor_or_resistor(name, part, units, _node(part), _node(part, 1))]


def _lever_lines(name: str, part: Part, units: _CircuitUnits) -> list[str]:
    """Return the lines for a lever, whose second end is reached through an ideal inverting transformer."""
    return [
        _inductor_or_resistor(name, part, units, _node(part), f"a{name}"),
        f"V{name} a{name} b{name} 0",
        f"E{name} b{name} 0 {_node(part, 1)} 0 -1",
        f"F{name} {_node(part, 1)} 0 V{name} 1",
    ]


def _nonreciprocal_lines(name: str, part: Part, units: _CircuitUnits) -> list[str]:
    """Return the lines for a part that pushes each mass by the other's position, with opposite signs."""
    sign = 1 if part.value > 0 else -1
    first = _node(part)
    second = _node(part, 1)
    on_first = _integrating_source_lines(f"{name}f", part.value, units, second, first, sign)
    on_second = _integrating_source_lines(f"{name}r", part.value, units, first, second, -sign)
    return on_first + on_second


def _load_lines(name: str, part: Part, units: _CircuitUnits) -> list[str]:
    """Return the line for a constant force, which is a current that ramps up until well after the run."""
    ramp_seconds = 2 * units.run_seconds
    final_current = units.amperes(part.value * ramp_seconds / units.seconds)
    return [f"I{name} 0 {_node(part)} PWL(0 0 {ramp_seconds:.15g} {final_current:.15g})"]


_LINES_BY_KIND: dict[str, Callable[[str, Part, _CircuitUnits], list[str]]] = {
    "anchor": _grounded_lines,
    "drag": _grounded_lines,
    "spring": _direct_coupling_lines,
    "dashpot": _direct_coupling_lines,
    "lever": _lever_lines,
    "lever-dashpot": _lever_lines,
    "nonreciprocal": _nonreciprocal_lines,
    "load": _load_lines,
}


def _safe_comment(text: str) -> str:
    """Return the user's text as one short line of plain ASCII.

    ngspice runs some comments as commands and joins some lines, so other characters must not reach it.
    """
    spelled_out = unicodedata.normalize("NFKD", text.translate(_ASCII_SPELLINGS))
    ascii_text = spelled_out.encode("ascii", "ignore").decode()
    words = re.sub(r"[^\w ,:|<>()/+-]", " ", ascii_text).split()
    return " ".join(words)[:_MAX_COMMENT_LENGTH]


def spice_netlist(machine: Machine, data_name: str | None, scale: CircuitScale) -> str:
    """Return the text of a netlist that runs the machine as a transient analysis.

    With a `data_name`, `ngspice -b` writes the voltages to that name plus ".dat". With None the netlist
    prints them, in a way that any SPICE understands.
    """
    _check_netlist_is_possible(machine, data_name)
    seconds = seconds_per_unit(machine, scale.frequency)
    duration = machine.setup.duration or 1.0
    units = _CircuitUnits(scale.capacitance, seconds, scale.volts, duration * seconds)
    step_seconds = seconds * _time_step(machine, duration)
    jump_duration = step_seconds / seconds / _JUMPS_PER_STEP

    lines = [
        f"qosc-mech circuit: {_safe_comment(machine.setup.title)}",
        f"* time-scale {seconds!r}",
        f"* volts {scale.volts!r}",
        *_capacitor_lines(machine.apparatus, units),
        *_part_lines(machine.apparatus, units),
        *programme_lines(machine, seconds, scale.capacitance, scale.volts, jump_duration),
    ]
    step_count = units.run_seconds / step_seconds
    statement_count = sum(not line.startswith("+") for line in lines)  # a plus continues the line before
    if step_count * statement_count > _SLOW_RUN_WORK:
        warn(
            f"ngspice will take minutes or more over these {step_count:,.0f} steps; a shorter run would help"
        )

    lines += _analysis_lines(machine.apparatus.size, step_seconds, units.run_seconds, data_name)
    return "\n".join(lines) + "\n"


def _check_netlist_is_possible(machine: Machine, data_name: str | None) -> None:
    """Raise an error for a machine that has no circuit, or a file name that is unsafe to give to ngspice."""
    if machine.programme.is_stepped:
        raise QoscError(
            "a driven scene that is kicked step by step has no netlist: its inductors would have to be "
            'switched, and their currents reset, each time; set mapping.drive = "smooth", or '
            'mapping.picture = "carrier"'
        )
    if not machine.apparatus.size:
        raise QoscError("nothing moves in this scene, so there is no circuit; try another picture, unreduced")
    if data_name is not None and not re.fullmatch(r"[\w .+-]+", data_name, re.ASCII):
        raise QoscError(
            f"ngspice cannot write {shorten(data_name + '.dat')}; name the file with letters, digits, - and _"
        )


def _time_step(machine: Machine, duration: float) -> float:
    """Return SPICE's longest step, in the scene's time.

    Its trapezoidal rule is of second order, so the step is chosen as it is for Verlet's method. It is
    shorter for an apparatus that amplifies errors.
    """
    accuracy = _ACCURACY * machine.engine_tolerance / machine.tolerance
    top_rate = machine.apparatus.with_parts(machine.programme.strongest_parts).forces.rate_bound
    return min(step_for_tolerance(top_rate, duration, accuracy), duration / _MIN_STEPS)


def _capacitor_lines(apparatus: Apparatus, units: _CircuitUnits) -> list[str]:
    """Return a capacitor for each mass, charged to its starting position."""
    lines = []
    for index, label in enumerate(apparatus.labels):
        farads = apparatus.masses[index] * units.farads
        starting_volts = apparatus.x0[index] * units.volts
        lines.append(f"* oscillator {index}: {_safe_comment(label)}")
        lines.append(f"C{index} x{index} 0 {farads:.15g} ic={starting_volts:.15g}")
    return lines


def _part_lines(apparatus: Apparatus, units: _CircuitUnits) -> list[str]:
    """Return the elements of all the parts, with the currents that give each mass its starting velocity.

    An anchor's inductor carries that current where there is one, and a constant source does elsewhere.
    """
    # At the start the capacitors must draw mass × velocity, beyond what the resistors pass.
    friction = apparatus.forces.friction
    velocity_from_resistors = 0 if friction is None else friction @ apparatus.x0
    missing_currents = units.amperes(1) * apparatus.masses * (apparatus.v0 - velocity_from_resistors)

    lines = []
    nonzero_parts = [part for part in apparatus.parts if part.value]
    for number, part in enumerate(nonzero_parts):
        elements = _LINES_BY_KIND[part.kind](f"p{number}", part, units)
        if part.kind == "anchor" and part.value > 0:
            oscillator = part.on[0]
            current_to_ground = 0.0 - missing_currents[oscillator]  # a plain minus would print "-0"
            elements[0] += f" ic={current_to_ground:.15g}"
            missing_currents[oscillator] = 0
        lines.append(f"* {part.kind} on {' and '.join(map(str, part.on))}")
        lines += elements

    for oscillator in np.flatnonzero(missing_currents).tolist():
        lines.append("* a starting current that no inductor holds")
        lines.append(f"Istart{oscillator} 0 x{oscillator} {missing_currents[oscillator]:.15g}")
    return lines


def _analysis_lines(
    oscillator_count: int, step_seconds: float, run_seconds: float, data_name: str | None
) -> list[str]:
    """Return the closing lines, which run the circuit and print its voltages or write them to a file."""
    voltages = " ".join(f"v(x{index})" for index in range(oscillator_count))
    analysis = [
        ".options method=trap reltol=1e-6",  # Gear's method would damp the oscillations
        f".tran {step_seconds:.6g} {run_seconds:.15g} 0 {step_seconds:.6g} uic",  # uic applies each ic=
    ]
    if data_name is None:
        return [*analysis, f".print tran {voltages}", ".end"]
    commands = ["set wr_singlescale", "set numdgt=12", "run", f"wrdata '{data_name}.dat' {voltages}", "quit"]
    return [*analysis, ".control", *commands, ".endc", ".end"]
