"""Realise the apparatus as an electrical circuit.

`netlist` writes the constant parts for SPICE, and `programme` adds the sources that follow a drive.
`component_limits` finds what real components cannot do.
"""
