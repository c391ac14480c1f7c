"""Move a mapped apparatus, read the quantum state from its motion, and compare that with the exact one.

This package is private. Its modules fit together as follows:

- `setup` holds everything that defines a run, and `machine` turns a setup into motion.
- `hardware` makes the engine for springs, pendulums or a `bench`, from what `engine_inputs` lists.
- `as_built` derives a machine whose parts differ from the design.
- `result` holds a finished run, and `saving` writes it to a file.
- `forecast` and `approximation` warn beforehand that a run will leave its tolerance. `verification` checks
  afterwards whether it did, and `causes` finds out why.
- `sampling` chooses the times at which trials and previews look for a run's extremes.
- `preview`, `timeline` and `state_from_positions` serve the window and the recordings.
"""
