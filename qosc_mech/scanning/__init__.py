"""A scan finds one result, such as the final state, at every point of a grid of parameter values.

`grid` reads the axes, and `request` holds all that is asked for. `runner` hands the points out in chunks.
`batch` solves a whole chunk as one row of machines, which is fast. `single` builds an ordinary machine for
each point that `batch` cannot take. Both give `outcome.PointResults`, which `result.ScanResult` gathers.
`check` compares a sample of the points with the exact solver, which supplies none of the results.
`time_average` serves both `single` and `check`, and `saving` writes the result.
"""
