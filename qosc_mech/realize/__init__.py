"""Find out whether an apparatus can be built, look for an easier one, and write the files to build it from.

This package is private. Each entry below imports only those after it:

- `export` and `redesign` carry out the commands `export` and `design`.
- `bench` designs and documents a bench, which is a row of real pendulums on a table.
- `design` searches for another mapping of the same model that is easier to build.
- `assess` carries out the command `assess`: it finds the obstacles, and how good the parts must be.
- `circuit` writes the apparatus as a SPICE netlist, and knows the limits of real components.
- `verdict` says whether the apparatus is stable, and knows the limits of mechanical hardware.
- `trials` simulates imperfect builds, and `parts` lists the parts in SI units and over time.
"""
