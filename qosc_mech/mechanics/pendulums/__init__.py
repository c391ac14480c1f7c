"""This package models an apparatus as ideal rigid pendulums under gravity.

Their springs can have any stiffness, and both push and pull. `scales` chooses the units, the swing and the
time step for a run. `layout` turns the apparatus's parts into rods, bobs and springs at those scales, and
`engine` moves them in pymunk. For pendulums that can be built from stock parts, see
`qosc_mech.mechanics.bench`.
"""
