"""From one machine to another: with parts that are off, or as a builder measured it."""

from pathlib import Path

from qosc_mech.errors import prefix_errors
from qosc_mech.matrices import Array
from qosc_mech.mechanics import apparatus_file
from qosc_mech.mechanics.alteration import Alteration
from qosc_mech.mechanics.apparatus import Apparatus
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.setup import Setup


def altered_machine(machine: Machine, alter: Alteration, x0: Array, v0: Array) -> Machine:
    old = machine.apparatus
    built = Apparatus(old.masses, x0, v0, alter(old.groups, ()), old.label)
    return Machine(
        machine.setup, built, (*machine.programme_changes, lambda programme: programme.altered(alter))
    )


def machine_as_built(machine: Machine, built: Apparatus) -> Machine:
    design = machine.apparatus
    if built.moves_as(design):
        return machine
    return Machine(
        machine.setup,
        built,
        (*machine.programme_changes, lambda programme: programme.as_built(design, built)),
    )


def machine_for(setup: Setup, apparatus_path: Path | None = None) -> Machine:
    if apparatus_path is None:
        return Machine(setup)
    if setup.hardware.kind == "bench":  # a file holds springs, and no rods
        setup = setup.as_springs()
    mapping = setup.mapping
    with prefix_errors(str(apparatus_path)):
        document = apparatus_file.read_document(apparatus_path)
        built = apparatus_file.from_document(document, mapping.picture.name, mapping.size)
    return machine_as_built(Machine(setup), built)
