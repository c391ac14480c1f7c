"""Derive machines whose parts differ from the design: altered by a rule, or as a builder measured them.

A machine is an apparatus of masses and parts at t = 0, with a programme that says how the parts change over
time. A difference in the parts must be applied to both.
"""

from pathlib import Path

from qosc_mech.errors import prefix_errors
from qosc_mech.matrices import Array
from qosc_mech.mechanics import apparatus_file
from qosc_mech.mechanics.alteration import Alteration
from qosc_mech.mechanics.apparatus import Apparatus
from qosc_mech.mechanics.programme import Programme
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.setup import Setup


def altered_machine(machine: Machine, alter: Alteration, x0: Array, v0: Array) -> Machine:
    """Return the machine with `alter` applied to its parts at all times, and started from `x0` and `v0`."""

    def alter_programme(programme: Programme) -> Programme:
        return programme.altered(alter)

    original = machine.apparatus
    altered_parts = alter(original.groups, ())  # the empty shape asks for one build, not a stack of them
    built = Apparatus(original.masses, x0, v0, altered_parts, original.label)
    return Machine(machine.setup, built, (*machine.programme_changes, alter_programme))


def machine_as_built(machine: Machine, built: Apparatus) -> Machine:
    """Return the machine with the measured apparatus `built` in place of its own.

    If the two would move alike, the machine is returned unchanged.
    """
    design = machine.apparatus
    if built.moves_as(design):
        return machine

    def adapt_programme(programme: Programme) -> Programme:
        return programme.as_built(design, built)

    return Machine(machine.setup, built, (*machine.programme_changes, adapt_programme))


def machine_for(setup: Setup, apparatus_path: Path | None = None) -> Machine:
    """Return the setup's machine, with the measured apparatus of a JSON file if a path is given."""
    if apparatus_path is None:
        return Machine(setup)
    if setup.hardware.kind == "bench":  # the file lists springs, and none of a bench's rods
        setup = setup.as_springs()

    mapping = setup.mapping
    with prefix_errors(str(apparatus_path)):
        document = apparatus_file.read_document(apparatus_path)
        built = apparatus_file.from_document(document, mapping.picture.name, mapping.size)
    return machine_as_built(Machine(setup), built)
