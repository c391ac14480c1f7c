"""List the parts of an apparatus for a builder.

`parts_list` writes the list in SI units, and makes its rows for masses on springs. `pendulum_parts` makes the
rows for pendulums. `timetable` tabulates how a drive changes each part over time.
"""
