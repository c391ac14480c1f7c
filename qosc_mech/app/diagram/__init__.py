"""This package is the level diagram, in which a model is drawn as a physicist would draw it.

The scene is the only record of the model. `reading` finds the diagram in it, `changes` rewrites it for each
edit, and `fields` does both for the numbers that can be typed, with `pulses` for the shapes of amplitudes.
None of those draws anything. `drawing` draws the diagram, `inspector` makes the fields beneath it, and
`editor` joins them to the pointer and the session.
"""
