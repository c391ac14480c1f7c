"""This package answers the question of whether an apparatus can be built.

`assessment` runs the trials and gathers the findings. It asks `obstacle_finder` what stands in the way, and
`requirements` how good the parts must be. `summary` puts the findings into words.
"""
