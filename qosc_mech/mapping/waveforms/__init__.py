"""Fit a time-dependent signal once with polynomial pieces, so that no pulse can hide from the machine.

`waveform` defines the result, a piecewise Chebyshev series, and `clenshaw` evaluates it in compiled loops.
`resolving` makes a waveform from a signal: it cuts time into cells until a polynomial fits on each, and asks
`breaks` where jumps and corners lie. Every fit must also agree with the samples of a `survey`. For a formula
those are placed by the bounds of `complex_intervals`. For a Python function they lie on a fine grid, and
`pointwise` finds whether the whole grid can be evaluated in one call. `noise` fits the cells in which a
signal's own rounding keeps any polynomial from passing through its values.

Importing `clenshaw` loads Numba, so code that constant models use imports these modules late.
"""
