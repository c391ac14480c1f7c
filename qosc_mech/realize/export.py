"""A parts list or a circuit, by the name of the file."""

import math
from pathlib import Path

from qosc_mech import files
from qosc_mech.errors import QoscError
from qosc_mech.realize.circuit import netlist
from qosc_mech.realize.parts_list import Scale, parts_list
from qosc_mech.simulation.machine import Machine

SUFFIXES = (".csv", ".cir")


def export(
    machine: Machine,
    path: Path,
    mass: float = 0.5,
    frequency: float | None = None,
    amplitude: float = 0.05,
    capacitance: float = 1e-7,
    volts: float = 1.0,
) -> None:
    is_circuit = files.output_format(path, SUFFIXES) == ".cir"
    frequency = (1e4 if is_circuit else 1.0) if frequency is None else frequency
    sizes = {
        "mass": mass,
        "frequency": frequency,
        "amplitude": amplitude,
        "capacitance": capacitance,
        "volts": volts,
    }
    for name, value in sizes.items():
        if math.isnan(value) or not 1e-30 <= value <= 1e30:
            raise QoscError(f"{name}: found {value:g}; use a number from 1e-30 to 1e30, in SI units")
    if is_circuit:
        files.write_text(path, netlist(machine, path.stem, frequency, capacitance, float(volts)))
    else:
        # The byte-order mark tells Excel that this is UTF-8.
        files.write_text(path, parts_list(machine, Scale(mass, frequency, amplitude)), "utf-8-sig")
