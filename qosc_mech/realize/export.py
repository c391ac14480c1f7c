"""A parts list, a circuit, a MuJoCo model or a build sheet, by the name of the file."""

import math
from pathlib import Path

from qosc_mech import files
from qosc_mech.errors import QoscError, warn, warnings_to
from qosc_mech.realize import sizes
from qosc_mech.realize.circuit import netlist
from qosc_mech.realize.circuit_limits import Electrics, of_a_circuit
from qosc_mech.realize.hardware import BUILDS
from qosc_mech.realize.obstacle import Obstacle
from qosc_mech.realize.parts_list import Scale, parts_list
from qosc_mech.realize.trials import Workshop
from qosc_mech.simulation.machine import Machine

SUFFIXES = (".csv", ".cir", ".sp", ".xml", ".pdf")
_LARGEST_TRIED_CIRCUIT = 512


def export(machine: Machine, path: Path, **given: float | None) -> list[Obstacle]:
    """The options are those of `Scale` and `Electrics`. Gives what stands in the way at that scale."""
    suffix, options = files.output_format(path, SUFFIXES), {k: v for k, v in given.items() if v is not None}
    for name, value in options.items():
        if math.isnan(value) or not 1e-30 <= value <= 1e30:
            raise QoscError(f"{name}: found {value:g}; use a number from 1e-30 to 1e30, in SI units")
    if suffix in {".cir", ".sp"}:
        electrics = Electrics(**{name: float(options[name]) for name in vars(Electrics()).keys() & options})
        text = netlist(machine, path.stem if suffix == ".cir" else None, electrics)
        with warnings_to():
            obstacles = list(
                of_a_circuit(
                    Workshop(machine), electrics, 0.05, machine.apparatus.size <= _LARGEST_TRIED_CIRCUIT
                )
            )
        title, rest = text.split("\n", 1)
        notes = [
            f"* obstacle: {one.kind}: {one.detail}".replace("Ω", "ohm").replace("`", "") for one in obstacles
        ]
        files.write_text(path, "\n".join([title, *notes, rest]))
        return obstacles
    if machine.hardware.kind != "springs" and options.get("amplitude", Scale.amplitude) != Scale.amplitude:
        warn("amplitude applies to springs alone; how far pendulums swing is set in the scene's [apparatus]")
    if suffix == ".csv":
        rows = BUILDS[machine.hardware.kind].rows(
            machine, Scale(**{name: options[name] for name in vars(Scale()).keys() & options})
        )
        # The byte-order mark tells Excel that this is UTF-8.
        files.write_text(path, parts_list(machine, rows), "utf-8-sig")
        rates = [
            abs(row.get("highest") or row["value"])
            for row in rows
            if row.get("unit") == "N/m" and row["part"] != "programme"
        ]
        return list(sizes.of_rates([rate for rate in rates if rate]))
    if suffix == ".xml":
        from qosc_mech.realize.bench.mjcf import mjcf

        files.write_text(path, mjcf(machine))
        return []
    from qosc_mech.realize.bench.sheet.writing import write_sheet

    return write_sheet(machine, path)
