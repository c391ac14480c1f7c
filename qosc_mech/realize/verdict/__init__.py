"""Judge an apparatus whose parts are perfect.

`stability` says whether it is passive, active or unstable. `hardware_limits` finds what real springs, rods
and tables cannot do, and reports each finding as an `obstacle`.
"""
