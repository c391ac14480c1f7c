"""A parts list, a circuit, a MuJoCo model or a build sheet, by the name of the file."""

import math
from pathlib import Path

from qosc_mech import files
from qosc_mech.errors import QoscError, redirect_warnings, warn
from qosc_mech.realize.circuit.component_limits import CircuitScale, circuit_obstacles
from qosc_mech.realize.circuit.netlist import spice_netlist
from qosc_mech.realize.parts.parts_list import PhysicalScale, parts_list_csv
from qosc_mech.realize.trials.hardware import BUILDS
from qosc_mech.realize.trials.runner import TrialRunner
from qosc_mech.realize.verdict import hardware_limits
from qosc_mech.realize.verdict.obstacle import Obstacle
from qosc_mech.simulation.machine import Machine

SUFFIXES = (".csv", ".cir", ".sp", ".xml", ".pdf")
_LARGEST_TRIED_CIRCUIT = 512


def export(machine: Machine, path: Path, **given: float | None) -> list[Obstacle]:
    """The options are those of `Scale` and `Electrics`. Gives what stands in the way at that scale."""
    suffix = files.check_output_suffix(path, SUFFIXES)
    options = {k: v for k, v in given.items() if v is not None}
    for name, value in options.items():
        if math.isnan(value) or not 1e-30 <= value <= 1e30:
            raise QoscError(f"{name}: found {value:g}; use a number from 1e-30 to 1e30, in SI units")
    if suffix in {".cir", ".sp"}:
        electrics = CircuitScale(
            **{name: float(options[name]) for name in vars(CircuitScale()).keys() & options}
        )
        text = spice_netlist(machine, path.stem if suffix == ".cir" else None, electrics)
        with redirect_warnings():
            obstacles = list(
                circuit_obstacles(
                    TrialRunner(machine), electrics, 0.05, machine.apparatus.size <= _LARGEST_TRIED_CIRCUIT
                )
            )
        title, rest = text.split("\n", 1)
        notes = [
            f"* obstacle: {one.kind}: {one.detail}".replace("Ω", "ohm").replace("`", "") for one in obstacles
        ]
        files.write_text(path, "\n".join([title, *notes, rest]))
        return obstacles
    if (
        machine.hardware.kind != "springs"
        and options.get("amplitude", PhysicalScale.amplitude) != PhysicalScale.amplitude
    ):
        warn("amplitude applies to springs alone; how far pendulums swing is set in the scene's [apparatus]")
    if suffix == ".csv":
        rows = BUILDS[machine.hardware.kind].rows(
            machine, PhysicalScale(**{name: options[name] for name in vars(PhysicalScale()).keys() & options})
        )
        # The byte-order mark tells Excel that this is UTF-8.
        files.write_text(path, parts_list_csv(machine, rows), "utf-8-sig")
        rates = [
            abs(row.get("highest") or row["value"])
            for row in rows
            if row.get("unit") == "N/m" and row["part"] != "programme"
        ]
        return list(hardware_limits.spring_rate_obstacles([rate for rate in rates if rate]))
    if suffix == ".xml":
        from qosc_mech.realize.bench.mjcf import bench_as_mjcf

        files.write_text(path, bench_as_mjcf(machine))
        return []
    from qosc_mech.realize.bench.sheet.document import write_build_sheet

    return write_build_sheet(machine, path)
