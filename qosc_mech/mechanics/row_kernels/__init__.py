"""These compiled kernels work on a row of small machines whose parts never change.

They take the machines in *batches* of eight, with one machine in each lane of a SIMD vector. `vectors` and
`vector_arrays` let such a vector be written as if it were one number, so each kernel reads as the method for
a single machine. `law` sums the forces of a batch's parts. `expansion` or `squaring` then moves the
machines, `balance` finds where their forces balance, and `frequencies` finds their normal modes.

Importing any of these modules loads Numba.
"""
